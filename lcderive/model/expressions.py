"""Reads text as SymPy expressions. Only what the grammar and the table of functions name can be built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from textwrap import shorten

import sympy as sp
from sympy.core.function import UndefinedFunction
from sympy.logic.boolalg import Boolean

from lcderive.algebra.nodes import PositiveRoot, Root, SumOverRoots
from lcderive.errors import InputError, suggestion
from lcderive.model import limits, syntax
from lcderive.model.functions import FUNCTIONS, applied, magnitude
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Comparison, Conditional, ListOf, Name, Node, Operation, Primed
from lcderive.model.unspecified import may_be_unspecified, unspecified

Resolver = Callable[[Node], sp.Basic | None]

CONSTANTS = {"oo": sp.oo, "inf": sp.oo, "infinity": sp.oo, "pi": sp.pi, "true": sp.true, "false": sp.false}
AMBIGUOUS_E = "'e' is ambiguous: it is both a parameter and the base in e^. Write exp(...), or rename the parameter."
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_LOGIC = {"and": sp.And, "or": sp.Or, "not": sp.Not}
_BINDERS = {
    "integral": "integral(f, y, from, to)",
    "sum": "sum(term, k, from, to)",
    "product": "product(term, k, from, to)",
    "root": "root(polynomial, r, index) or root(f, s)",
    "rootsum": "rootsum(polynomial, r, term) or rootsum(polynomial, r, term, side)",
}
_SPELLINGS = {name.lower(): name for name in (*FUNCTIONS, *_BINDERS)}


def build(node: Node, names: Mapping[str, sp.Basic] | None = None, *, real: bool = False) -> sp.Basic:
    """A name outside `names` is a positive symbol, or a real one if `real` is set."""
    return Builder(names or {}, {"real" if real else "positive": True}).build(node)


def is_function(name: str) -> bool:
    return name.lower() in _SPELLINGS


def cannot_read(text: str, error: InputError) -> str:
    shown = shorten(text, 70, placeholder="...") if " " in text[:60] else text[:70]
    return f"Cannot read {shown!r}. {error}"


def wrong_count(usage: str, arguments: tuple[Node, ...]) -> InputError:
    """The error for a call with too few or too many arguments."""
    whole = [isinstance(node, syntax.Number) and node.value.denominator == 1 for node in arguments]
    hint = f" {syntax.DECIMAL_COMMA}" if any(map(all, zip(whole, whole[1:], strict=False))) else ""
    return InputError(f"Expected {usage}, but found {len(arguments)} argument{'s' * (len(arguments) != 1)}.{hint}")


@dataclass(frozen=True)
class Builder:
    """Turns trees into SymPy objects. New names become symbols with the given `assumptions`.

    `resolve` is asked first about each Name, Text, Call, Attribute and Primed node, outermost first, and returns None
    to leave it to the usual rules. In a `description`, a new name applied to x or n is a function left unspecified.
    """

    names: Mapping[str, sp.Basic] = field(default_factory=dict)
    assumptions: Mapping[str, bool] = field(default_factory=dict)
    resolve: Resolver | None = None
    bound: Mapping[str, sp.Symbol] = field(default_factory=dict)
    meanings_of_e: set[str] = field(default_factory=set)
    description: bool = False

    def build(self, node: Node) -> sp.Basic:
        if isinstance(node, Name) and node.name in self.bound:
            return self.bound[node.name]
        named = isinstance(node, Name | syntax.Text | Call | Attribute | Primed)
        if named and self.resolve and (resolved := self.resolve(node)) is not None:
            return resolved
        match node:
            case syntax.Number(value):
                return sp.Rational(value.numerator, value.denominator)
            case Name(name):
                return self._name(name)
            case ListOf(items):
                limits.ENTRIES.enforce(len(items))
                return sp.Tuple(*map(self.build, items))
            case Operation(operator, operands):
                return self._operation(operator, operands)
            case Comparison(operands, operators):
                sides = [self._value(operand) for operand in operands]
                return sp.And(*(applied(_RELATIONS[sign], sides[at : at + 2]) for at, sign in enumerate(operators)))
            case Conditional(branches, otherwise):
                pairs = [(self._value(value), self._condition(condition)) for value, condition in branches]
                return applied(sp.Piecewise, [*pairs, (self._value(otherwise), sp.true)])
            case Call(Name(name), arguments):
                return self._call(name, arguments)
            case Call(function, _):
                self.build(function)
                raise InputError("Only a function can be called.")
            case Attribute(_, name):
                raise InputError(f"'.{name}' has no meaning here.")
        raise InputError("A quotation mark or prime has no meaning here.")

    def _value(self, node: Node) -> sp.Expr:
        built = self.build(node)
        if not isinstance(built, sp.Expr):
            raise InputError("A list or a condition stands where a number is needed. For cases, write a if c else b.")
        return built

    def _condition(self, node: Node) -> Boolean:
        built = self.build(node)
        if isinstance(built, sp.Expr) or not isinstance(built, Boolean):
            raise InputError("A condition, such as x < 2, is needed after 'if' and around 'and', 'or' and 'not'.")
        return built

    def _name(self, name: str) -> sp.Basic:
        if name == "e":
            self._note_e("parameter")
        if name in self.names:
            return self.names[name]
        if name in CONSTANTS or name.lower() in ("inf", "infinity", "true", "false"):
            return CONSTANTS[name.lower()]
        if name in ("exp", "log", "ln", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"):
            raise InputError(f"'{name}' is a function: write {name}(...).")
        if name.lower() == "nan":
            raise InputError("'nan' is not a number.")
        return VARIABLES[name] if name in VARIABLES else sp.Symbol(name, **self.assumptions)

    def _note_e(self, meaning: str) -> None:
        self.meanings_of_e.add(meaning)
        if "base" in self.meanings_of_e and ("e" in self.names or "parameter" in self.meanings_of_e):
            raise InputError(AMBIGUOUS_E)

    def _operation(self, operator: str, operands: tuple[Node, ...]) -> sp.Basic:
        if operator in _LOGIC:
            return _LOGIC[operator](*map(self._condition, operands))
        if operator == "^" and operands[0] == syntax.EULER and "e" not in self.bound:
            self._note_e("base")
            return applied(sp.exp, [self._value(operands[1])])
        values = [self._value(operand) for operand in operands]
        if operator == "negative":
            return -values[0]
        if operator == "reciprocal":
            return applied(sp.Pow, [values[0], sp.S.NegativeOne])
        return applied({"+": sp.Add, "*": sp.Mul, "^": sp.Pow}[operator], values)

    def _call(self, typed: str, arguments: tuple[Node, ...]) -> sp.Basic:
        name = _SPELLINGS.get(typed.lower())
        if (
            name is None
            and typed in self.names
            and len(arguments) == 1
            and isinstance(self.names[typed], UndefinedFunction)
        ):
            return self.names[typed](self._value(arguments[0]))
        may_be_open = self.description and len(arguments) == 1 and may_be_unspecified(typed, _SPELLINGS)
        # The beta function has two arguments, so beta(n) is a rate.
        if name in (None, "beta") and may_be_open and arguments[0] in (Name("x"), Name("n")):
            return unspecified(typed)(self._value(arguments[0]))
        if name is None:
            product = f" For a product, write {typed}*(...)." if len(arguments) == 1 else ""
            if may_be_open:
                raise InputError(
                    f"'{typed}' is not a function.{product} A function that is left unspecified takes the variable "
                    f"alone, as in {typed}(x) or {typed}(n)."
                )
            hint = suggestion(typed, _SPELLINGS.values())
            raise InputError(f"'{typed}' is not a function.{product}{f' {hint}' * hint.startswith('Did')}")
        if name in _BINDERS:
            return self._binder(name, arguments)
        function = FUNCTIONS[name]
        if not function.fewest <= len(arguments) <= function.most:
            raise wrong_count(f"{name}({', '.join('abc'[: function.fewest])})", arguments)
        if name != "hyper":
            return applied(function.build, [self._value(argument) for argument in arguments])
        lists = [argument.items for argument in arguments[:2] if isinstance(argument, ListOf)]
        if len(lists) != 2:
            raise InputError("Expected hyper([a, ...], [b, ...], z).")
        return applied(sp.hyper, [*(sp.Tuple(*map(self._value, items)) for items in lists), self._value(arguments[2])])

    def _binder(self, name: str, arguments: tuple[Node, ...]) -> sp.Expr:
        counts = {"root": (2, 3), "rootsum": (3, 4)}.get(name, (4,))
        if len(arguments) not in counts or not isinstance(arguments[1], Name):
            raise InputError(f"Expected {_BINDERS[name]}.")
        kind = {"integral": {"real": True}, "sum": {"integer": True}, "product": {"integer": True}}.get(name, {})
        variable = sp.Symbol(arguments[1].name, **kind)
        inside = replace(self, bound={**self.bound, variable.name: variable})
        body = inside._value(arguments[0])
        # A resolver knows nothing of what is bound, and may have made its own symbol of that name.
        body = body.xreplace({symbol: variable for symbol in body.free_symbols if symbol.name == variable.name})
        if name == "root" and not arguments[2:]:
            if not body.has(variable) or body.is_polynomial(variable):
                raise InputError("The root of a polynomial needs its index, as in root(r^2 - 2, r, 1).")
            return PositiveRoot(body, variable)
        if name == "root":
            return _root(body, variable, self._value(arguments[2]))
        if name == "rootsum":
            side = self._value(arguments[3]) if arguments[3:] else sp.S.Zero
            if side not in (-1, 0, 1):
                raise InputError("The side of a rootsum is -1, 0 or 1.")
            _degree(body, variable)
            return SumOverRoots(body, variable, inside._value(arguments[2]), int(side))
        start, end = map(self._value, arguments[2:])
        if name != "integral":
            limits.TERMS.enforce(magnitude(end - start))
        operator = {"integral": sp.Integral, "sum": sp.Sum, "product": sp.Product}[name]
        return applied(operator, [body, sp.Tuple(variable, start, end)])


def _degree(polynomial: sp.Expr, variable: sp.Symbol) -> int:
    if not (polynomial.has(variable) and polynomial.is_polynomial(variable)):
        raise InputError(f"Roots are taken of a polynomial in {variable}.")
    powers = [power.exp for power in polynomial.atoms(sp.Pow) if power.base.has(variable)]
    limits.DEGREE.enforce(max(map(magnitude, powers), default=1))
    return max(sp.degree(polynomial, variable), 0)


def _root(polynomial: sp.Expr, variable: sp.Symbol, index: sp.Expr) -> Root:
    degree = _degree(polynomial, variable)
    if not (index.is_Integer and 1 <= index <= degree):
        raise InputError(f"The index of a root is a whole number from 1 to the degree, {degree}.")
    return Root(polynomial, variable, int(index))
