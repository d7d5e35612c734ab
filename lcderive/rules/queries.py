"""Reads what users ask for, such as `wait.cdf(2)`, `cpu.short.L`, `stationary(up)` or `L - lambda*W`."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, Unsupported, suggestion
from lcderive.laws.distribution import TAIL_FEATURES, Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import CONSTANTS, Builder, wrong_count
from lcderive.model.operations import is_operation
from lcderive.model.quantity_names import match_name, place_of, state_label
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Name, Node, Text
from lcderive.model.writing import write_expression
from lcderive.rules.arguments import AT_INFINITY, Integrand, Limit, Span, bound_symbols, span_of
from lcderive.rules.asked import Asked, Operated
from lcderive.rules.over_time import Both
from lcderive.rules.solution import ByName, Solution
from lcderive.rules.vocabulary import Vocabulary


class Solver(Protocol):
    def __call__(self, model: Model, asked: Iterable[str] = (), *, guide: Point | None = None) -> "Queries": ...


# The value of a derivative or a limit, given the variables of the sums and integrals around it.
Calculus = Callable[["Queries", Node, Mapping[str, sp.Symbol]], sp.Expr]


class Queries(Vocabulary):
    """The values of the quantities of a solution.

    `needs` are what the symbolic arguments of the last text must meet, and `counted` the names in its whole arguments.
    `solve` gives the quantities of the same model at other values.
    """

    def __init__(
        self, solution: Solution, model: Model, solve: "Solver | None" = None, calculus: Calculus | None = None
    ) -> None:
        super().__init__(solution, model)
        self.solve, self.calculus = solve, calculus
        self.taken: dict[Hashable, Any] = {}  # the derivatives and limits so far
        self._apart: list[sp.Basic] | None = None
        self.needs: list[sp.Basic] = []
        self.counted: set[str] = set()
        self._bound: dict[str, sp.Symbol] = {}
        self._cases: list[tuple[sp.Expr, sp.Basic]] = []

    @cached_property
    def _described(self) -> tuple[sp.Basic, ...]:
        return self.model.conditions()

    def conditions(self) -> list[sp.Basic]:
        """What the remaining symbols must meet for the formulas to hold."""
        if self._apart is not None and not self._computed:
            return self._apart
        of_parameters = (need for need in self._described if not need.has(LEVEL))  # a jump's law may use the level
        needed = (need.xreplace(self.model.values) for need in (*of_parameters, *self.solution.conditions()))
        return [
            need
            for need in dict.fromkeys([*needed, *(self._apart or ())])
            if need.free_symbols or need.has(AppliedUndef)
        ]

    def stands_apart(self, conditions: Iterable[sp.Basic]) -> None:
        """Notes an answer from other solutions, as a limit is. This one's conditions wait until it is itself used."""
        self._apart = list(dict.fromkeys([*(self._apart or ()), *conditions]))

    def value(self, text: str) -> sp.Expr:
        """The exact number or formula that a text asks for."""
        tree = self.parsed(text)
        self.needs, self.counted, self._bound = [], set(), bound_symbols(syntax.walk(tree))
        value = Builder(self.names, {"positive": True}, self.resolve_strictly).build(tree)
        if not isinstance(value, sp.Expr | sp.MatrixBase):
            raise InputError(f"'{text}' is not a number or a formula. To test a claim, use lcderive check.")
        return settled(value, self._algebra()) if self._bound and isinstance(value, sp.Expr) else value

    def find(self, text: str | Node) -> Any:
        """Whatever a text names: a formula, a random variable, a function or a group of quantities."""
        if not isinstance(text, str):
            return self._follow(text)
        node = self.parsed(text)
        if isinstance(node, Name | Text) and not self._is_hidden(node.name):
            return self.member(self.quantities, node.name)
        return self._follow(node) if self._is_quantity(node) else self.value(text)

    def of(self, ask: Asked, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> Any:
        """Whatever a quantity that has been read names, with these values in its arguments."""
        if isinstance(ask, Operated):
            return self.value(ask.source)
        found: Any = self.quantities
        for name, arguments in zip(ask.names, ask.arguments, strict=True):
            found = self.member(found, name)
            if arguments and not isinstance(found, sp.Basic):
                given = (each if isinstance(each, str) else each.xreplace(values or {}) for each in arguments)
                function = found.function if isinstance(found, ByName) else found
                is_mean = isinstance(span_of(name, function), Integrand)
                found = function(*given, domain=self.domain) if is_mean else function(*given)
        return plain(sp.S(found)) if isinstance(found, sp.Basic | int) else found

    def asymptote(self, owner: Asked, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> Any:
        """What the tail of a random variable is like far up."""
        return self.of(owner, values).asymptote(self._algebra())

    def resolve(self, node: Node) -> sp.Basic | None:
        """For `expressions.build`: the value of a node that is a quantity, and None for any other."""
        if is_operation(node):
            if self.calculus is None:
                raise Unsupported("Derivatives and limits are not given here. Ask eval or derive for them.")
            return self.calculus(self, node, self._bound)
        if not self._is_quantity(node):
            return None
        return self._by_cases(lambda: _as_value(self._follow(node), _written(node)))

    def _by_cases(self, inside: Callable[[], sp.Basic]) -> sp.Basic:
        """A formula, with a case for each limit that its arguments are allowed to pass."""
        outer, self._cases = self._cases, []
        try:
            value = inside()
            return sp.Piecewise(*self._cases, (value, True)) if self._cases else value
        finally:
            self._cases = outer

    def member(self, owner: Any, typed: str, owner_name: str = "") -> Any:
        """A quantity of a group, or a method or property of a random variable."""
        if isinstance(owner, Distribution):
            if (name := match_name(typed, owner.OFFERED)) in TAIL_FEATURES:
                value, needs = owner.of_tail(name, self._algebra())
                self.needs += needs
                return value
            if name == "mode":
                return owner.mode_in(self.domain)
            if name:
                return getattr(owner, name)
            raise InputError(f"The random variable {owner_name} has no '{typed}'. {suggestion(typed, owner.OFFERED)}")
        if not isinstance(owner, Mapping):
            _as_value(owner, owner_name)
            raise InputError(f"{owner_name} is a number, and has no '.{typed}'.")
        return super().member(owner, typed, owner_name)

    def resolve_strictly(self, node: Node) -> sp.Basic | None:
        return self.resolve(node) if self.names_quantity(node) else None

    def _follow(self, node: Node) -> Any:
        if isinstance(node, Attribute):
            return self.member(self._follow(node.owner), node.name, _written(node.owner))
        if not isinstance(node, Call):
            return self.member(self.quantities, _written(node))
        function, name = self._follow(node.function), _written(node.function)
        arguments = node.arguments
        if isinstance(function, ByName) and arguments:
            if (label := state_label(arguments[0], function.names)) is None:
                states = suggestion("", function.names)
                raise InputError(f"The name of a state is needed; put an unusual one in quotes. {states}")
            chosen = choose(label, function.names)
            function, arguments = partial(function.function, chosen), arguments[1:]
            name += f"({chosen}, ...)"
        if isinstance(function, sp.Basic) and not arguments:
            return function
        if isinstance(function, sp.Basic) or not callable(function):
            if isinstance(self.solution, Both) and name in self.own_keys & self.solution.over_time.quantities().keys():
                raise InputError(f"'{name}' names a part of this model. Give that another name to ask for {name}(...).")
            _as_value(function, name)
            raise InputError(f"{name} is a number, and takes no argument. For a product, write {name}*(...).")
        if not takes(function, arguments):
            raise wrong_count(self.usage(name.partition("(")[0], self._follow(node.function)), node.arguments)
        known = match_name(name.partition("(")[0], self.quantities) or name
        spans = [span_of(known, function, place, self.model) for place in range(len(arguments))]
        return self._applied(function, node, spans)

    def usage(self, name: str, function: Any) -> str:
        return _usage(name, function) + f" or {name}(u, t)" * (name in self.solution.shorthands)

    def _applied(self, function: Callable[..., Any], call: Call, spans: Sequence[Span]) -> Any:
        """The function at the last arguments of the call, of which there is one for each span."""
        nodes = call.arguments[len(call.arguments) - len(spans) :]
        if spans and isinstance(spans[0], Integrand):
            return self._expected(function, self.integrand(nodes[0], spans[0].assumptions), call)
        arguments = [self.argument(node, span.assumptions) for node, span in zip(nodes, spans, strict=True)]
        algebra = self._algebra()
        for node, span, argument in zip(nodes, spans, arguments, strict=True):
            self.counted |= {part.name for part in syntax.walk(node) if isinstance(part, Name) and span.whole}
            for limit in span.limits(argument, algebra):
                if (holds := algebra.holds(limit.condition)) is None:
                    self._respect(limit, call)
                elif not holds and limit.outside is not sp.nan:
                    return limit.outside
                elif not holds:
                    refusal = Unsupported if limit.kind == "convergence" else InputError
                    needed = write_expression(limit.condition)
                    raise refusal(f"The formula for {_written(call)} needs {needed}, and that is never so.")
        return spans[0].value(function, arguments[0], algebra) if len(spans) == 1 else function(*arguments)

    def _expected(self, expect: Callable[..., sp.Expr], function: sp.Expr, call: Call) -> sp.Expr:
        from lcderive.algebra.kinks import needs_of

        value, needs = needs_of(expect(function, domain=self.domain))
        for need in needs:
            self._respect(Limit("convergence", need, inside=need), call)
        return value

    def integrand(self, node: Node, assumptions: Mapping[str, bool]) -> sp.Expr:
        """The argument of `expect`. Whatever x and n stand for outside it, here they are the random variable."""
        tests = (test for test in syntax.walk(node) if isinstance(test, syntax.Comparison))
        if any(
            CONSTANTS.get(side.name.lower()) == sp.oo
            for test in tests
            for side in test.operands
            if isinstance(side, Name)
        ):
            raise Unsupported(AT_INFINITY)
        outer, self._bound = self._bound, {**VARIABLES, **self._bound}
        try:
            return self.argument(node, assumptions)
        finally:
            self._bound = outer

    def _respect(self, limit: Limit, call: Call) -> None:
        """The variable of a sum or an integral goes where it will, and any other is kept within the limit."""
        if limit.condition.has(*self._bound.values()):
            self._cases.append((limit.outside, ~limit.condition))
        else:
            self.needs.append(limit.condition)

    def _algebra(self) -> Algebra:
        return Algebra(self.domain)

    @property
    def domain(self) -> Domain:
        """What is known of the symbols that have no values."""
        return Domain(self._free).given(*self.conditions() if self._free else ())

    @cached_property
    def _free(self) -> frozenset[sp.Symbol]:
        return frozenset(self.model.parameters).difference(self.model.values)

    def in_argument(self, node: Node) -> sp.Basic | None:
        """As `resolve`, where a new name is a variable."""
        if isinstance(node, Name) and (node.name in (*self.names, *CONSTANTS) or node.name not in self.quantities):
            return None
        if isinstance(node, Name) and node.name in self.streams.values():
            return None
        is_variable = isinstance(node, Name) and node.name in self.own_keys and len(node.name) == 1
        return None if is_variable else self.resolve(node)

    def argument(self, node: Node, assumptions: Mapping[str, bool]) -> sp.Expr:
        value = Builder(self.names | self._bound, assumptions, self.in_argument).build(node)
        if not isinstance(value, sp.Expr) or (value.is_number and value.is_extended_real is False):
            raise InputError("The argument of a quantity is a real number or a formula.")
        for symbol in value.free_symbols - {*VARIABLES.values(), *self._bound.values()}:
            self.names.setdefault(symbol.name, symbol)
        return value


def choose(typed: str, names: tuple[str, ...]) -> str:
    """One of the states, or an error that lists them."""
    if (place := place_of(typed, names)) is None:
        raise InputError(f"'{typed}' is not a state. {suggestion(typed, names)}")
    return names[place]


def _written(node: Node) -> str:
    if isinstance(node, Attribute):
        return f"{_written(node.owner)}.{node.name}"
    return f"{_written(node.function)}(...)" if isinstance(node, Call) else getattr(node, "name", "")


def assumptions_for(name: str, function: Callable[..., Any]) -> dict[str, bool]:
    """What a new symbol in an argument is taken to be."""
    return span_of(name, function).assumptions


def takes(function: Any, arguments: Sequence[Any]) -> bool:
    """Whether they are as many as it needs."""
    try:
        inspect.signature(function.function if isinstance(function, ByName) else function).bind(*arguments)
    except TypeError:
        return False
    return True


def _usage(name: str, function: Any) -> str:
    parameters = inspect.signature(function.function if isinstance(function, ByName) else function).parameters
    arguments = [name for name, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
    return f"{name}({', '.join(['STATE', *arguments[1:]] if isinstance(function, ByName) else arguments)})"


def _as_value(found: Any, name: str) -> sp.Basic:
    if isinstance(found, sp.Basic):
        return plain(found)
    if isinstance(found, int):
        return sp.Integer(found)
    if isinstance(found, Distribution):
        raise InputError(
            f"{name} is a random variable. Ask for {name}.mean, or another of: {', '.join(found.OFFERED)}."
        )
    if isinstance(found, Mapping):
        raise InputError(
            f"{name} has several quantities. Ask for one of: {', '.join(f'{name}.{key}' for key in found)}."
        )
    raise InputError(f"{name} needs an argument: {_usage(name, found)}.")
