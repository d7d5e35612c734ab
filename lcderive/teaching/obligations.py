"""What a typed formula takes for granted: divisors that are not zero, roots and logarithms that are real, and series
and integrals that converge. They are noted as it is built, since SymPy cancels x/x on sight."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.model.expressions import Builder
from lcderive.model.syntax import Call, Conditional, Name, Node, Operation
from lcderive.rules.arguments import bound_symbols

Kind = Literal["defined", "real", "finite"]

# For each function of one argument, what must be positive (or with False, not negative) for its value to be real.
_REAL_WHERE: dict[str, Callable[[sp.Expr], list[tuple[sp.Expr, bool]]]] = {
    **dict.fromkeys(("sqrt", "cbrt"), lambda a: [(a, False)]),
    **dict.fromkeys(("log", "ln", "log2", "log10", "lgamma", "ci", "chi"), lambda a: [(a, True)]),
    **dict.fromkeys(("asin", "acos", "arcsin", "arccos"), lambda a: [(1 - a, False), (1 + a, False)]),
    **dict.fromkeys(("atanh", "erfinv"), lambda a: [(1 - a, True), (1 + a, True)]),
    "erfcinv": lambda a: [(a, True), (2 - a, True)],
    "acosh": lambda a: [(a - 1, False)],
    "lambertw": lambda a: [(a + sp.exp(-1), False)],
}
_DIVISORS = {"tan": sp.cos, "cot": sp.sin, "coth": sp.sinh}
_LAST_POLE = {"gamma": 0, "digamma": 0, "factorial": -1, "harmonic": -1}


@dataclass(frozen=True)
class Obligation:
    """`subject operator 0` wherever the `guards` hold: those of the cases, sums and integrals around it.

    One that is to be "finite" has a series or an integral as its subject, and no operator.
    """

    kind: Kind
    subject: sp.Expr
    operator: str
    guards: tuple[sp.Basic, ...]
    bound: frozenset[sp.Symbol]

    @property
    def condition(self) -> sp.Basic:
        return sp.Rel(self.subject, 0, self.operator, evaluate=False)


@dataclass(frozen=True)
class CarefulBuilder(Builder):
    """Notes the obligations of what it builds. It leaves out the cases that do not apply, which may divide by zero."""

    obligations: list[Obligation] = field(default_factory=list)
    guards: tuple[sp.Basic, ...] = ()
    built: dict[int, sp.Expr] = field(default_factory=dict)

    def build(self, node: Node) -> sp.Basic:
        if isinstance(node, Conditional):
            value = self._cases(node)
        else:
            value = Builder.build(self._inside(node), node)
            bound = frozenset(self.bound.values())
            # The variable of a sum over roots is complex, and has no range.
            self.obligations.extend(
                Obligation(kind, subject, operator, (*self.guards, *guards), bound)
                for kind, subject, operator, *guards in self._needs(node, value)
                if all(symbol.is_real for symbol in subject.free_symbols & bound)
            )
        self.built[id(node)] = value
        return value

    def _cases(self, node: Conditional) -> sp.Basic:
        cases: list[tuple[sp.Expr, sp.Basic]] = []
        rest = self
        for value, test in node.branches:
            if (condition := rest._condition(test)) == sp.true:
                return sp.Piecewise(*cases, (rest._value(value), True))
            if condition != sp.false:
                cases.append((rest._given(condition)._value(value), condition))
                rest = rest._given(~condition)
        return sp.Piecewise(*cases, (rest._value(node.otherwise), True))

    def _given(self, *conditions: sp.Basic) -> "CarefulBuilder":
        return replace(self, guards=(*self.guards, *conditions))

    def _inside(self, node: Node) -> "CarefulBuilder":
        """For a sum or an integral, with its variable in its range."""
        if not (isinstance(node, Call) and len(node.arguments) == 4 and (bound := bound_symbols([node]))):
            return self
        (variable,) = bound.values()
        if not variable.is_real:
            return self
        low, high = map(self._value, node.arguments[2:])
        low, high = (high, low) if not variable.is_integer and (high - low).is_extended_negative else (low, high)
        order = sp.Le if variable.is_integer else sp.Lt
        return self._given(order(low, variable), order(variable, high))

    def _needs(self, node: Node, value: sp.Basic) -> Iterator[tuple]:
        match node:
            case Operation("reciprocal", (divisor,)):
                yield from (("defined", factor, "!=") for factor in factors_of(self.built[id(divisor)]))
            case Operation("^", (first, second)) if id(first) in self.built:
                base, exponent = self.built[id(first)], self.built[id(second)]
                if not exponent.is_extended_nonnegative and exponent.is_extended_real:
                    yield from (("defined", factor, "!=", exponent < 0) for factor in factors_of(base))
                if not exponent.is_integer:
                    yield "real", base, ">="
            case Call(Name(name), arguments) if isinstance(value, sp.Sum | sp.Integral) and bound_symbols([node]):
                yield "finite", value, ""
            case Call(Name(name), arguments) if all(id(argument) in self.built for argument in arguments):
                yield from _of_function(name.lower(), [self.built[id(argument)] for argument in arguments])


def factors_of(product: sp.Expr) -> Iterator[sp.Expr]:
    """The parts of which one must vanish if the product does."""
    for factor in sp.Mul.make_args(product):
        if isinstance(factor, sp.Pow | sp.Abs):
            yield from factors_of(factor.args[0])
        elif not (
            isinstance(factor, sp.exp | sp.gamma | sp.factorial) or (factor.has(AppliedUndef) and factor.is_positive)
        ):
            yield factor


def _of_function(name: str, arguments: list[sp.Expr]) -> Iterator[tuple[Kind, sp.Expr, str]]:
    if name in _REAL_WHERE:
        for argument in arguments if name == "log" else arguments[:1]:
            yield from (("real", part, ">" if strict else ">=") for part, strict in _REAL_WHERE[name](argument))
    if name in _DIVISORS:
        yield "defined", _DIVISORS[name](arguments[0]), "!="
    if name in _LAST_POLE and not arguments[0].is_number:
        yield "defined", arguments[0] - _LAST_POLE[name], ">"
    if name in ("mod", "log") and len(arguments) == 2:
        yield "defined", arguments[1] - int(name == "log"), "!="
