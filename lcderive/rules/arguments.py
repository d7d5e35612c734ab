"""What the arguments of a quantity may be.

At a number a quantity looks after itself. At a symbolic argument it gives the formula for the inside: of the support,
of the time axis, of the whole numbers, or of the interval in which a transform converges. The limits say where that is.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError
from lcderive.laws.abscissa import S, convergence
from lcderive.laws.distribution import Distribution
from lcderive.model.base import Model
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Conditional, Name, Node, parts

ZERO, ONE = sp.S.Zero, sp.S.One
AT_INFINITY = (
    "In expect, nothing can be compared with oo. Where a variable is infinite, the function counts with its limit. "
    "To leave that case out, write a number instead of oo."
)
_AT = sp.Dummy(real=True)
_BOUND = {"integral": {"real": True}, "sum": {"integer": True}, "product": {"integer": True}, "root": {}, "rootsum": {}}


@dataclass(frozen=True)
class Limit:
    """A formula is right where the `condition` holds. Elsewhere the value is `outside`, or is not known if that is nan.

    `inside` is the part that one has in mind when no range is given, and is None if one has all values in mind.
    """

    kind: Literal["low", "high", "whole", "convergence"]
    condition: sp.Basic
    outside: sp.Expr = sp.nan
    inside: sp.Basic | None = None


@dataclass(frozen=True)
class Span:
    """The values from `low` to `high`, and what the quantity is `below` and `above` them, as a formula in _AT.

    `ends` says which ends belong to it, as in "[)". Between whole numbers it is `between`, or else constant if `steps`.
    A new symbol is taken to be `positive` if that is set, or if no value is negative.
    """

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    ends: str = "[]"
    below: sp.Expr = sp.nan
    above: sp.Expr = sp.nan
    whole: bool = False
    between: sp.Expr = sp.nan
    steps: bool = False
    positive: bool = False

    @property
    def assumptions(self) -> dict[str, bool]:
        """What a new symbol in the argument is taken to be."""
        if self.whole:
            return {"integer": True, "nonnegative": True}
        return {"positive" if self.positive or self.low.is_nonnegative else "real": True}

    def limits(self, value: sp.Expr, algebra: Algebra) -> Iterator[Limit]:
        for end, bracket, outside in zip((self.low, self.high), self.ends, (self.below, self.above), strict=True):
            if not end.is_infinite and not value.is_infinite and (value.free_symbols or end.free_symbols):
                order = ">" if bracket in "[(" else "<"
                condition = sp.Rel(value, end, order + "=" * (bracket in "[]"), evaluate=False)
                # An argument such as max(0, x - 1) rests at the end for many values, and they all count.
                is_open = not self.whole and value.is_rational_function()
                inside = sp.Rel(value, end, order, evaluate=False) if is_open else condition
                inside = None if self.low == self.high else inside
                yield Limit("low" if order == ">" else "high", condition, outside.xreplace({_AT: value}), inside)
        if self.whole and not self.steps and value.free_symbols and not value.is_integer:
            yield Limit("whole", sp.Eq(sp.floor(value), value, evaluate=False), self.between)

    def value(self, function: Callable[..., Any], argument: sp.Expr, algebra: Algebra) -> Any:
        """Of a function of this one argument, by the formula for the inside."""
        return function(sp.floor(argument) if self.steps and argument.free_symbols else argument)


@dataclass(frozen=True)
class _Transform(Span):
    """The argument s of E exp(-sX), or with `of_powers` the z of E z^X."""

    law: Any = None
    of_powers: bool = False

    def limits(self, value: sp.Expr, algebra: Algebra) -> Iterator[Limit]:
        yield from super().limits(value, algebra)
        if value.is_infinite or (self.of_powers and value.is_nonpositive):
            return
        if value.free_symbols or algebra.domain.parameters:
            is_variable = value.is_Symbol and value not in algebra.domain.parameters
            for condition in convergence(self.law, -sp.log(value) if self.of_powers else value, algebra):
                yield Limit("convergence", condition, inside=condition if is_variable else None)

    def value(self, function: Callable[..., Any], argument: sp.Expr, algebra: Algebra) -> Any:
        """A law in symbols cannot tell whether it has a transform at a negative number, but the limits can."""
        if not self.of_powers and argument.is_number and argument.is_negative and algebra.domain.parameters:
            return function(S).xreplace({S: argument})
        return function(argument)


@dataclass(frozen=True)
class Integrand(Span):
    """The argument of `expect`, in which x and n are bound."""


_ANY, _FREE, _POSITIVE, _TIME = Span(), Span(positive=True), Span(ZERO, ends="()"), Span(ZERO)
_COUNT, _ORDINAL = Span(ZERO, below=ZERO, whole=True, between=ZERO), Span(ONE, whole=True)
# By the name of the function. The last span serves for any further arguments.
_SPANS: dict[str, tuple[Span, ...]] = {
    **dict.fromkeys(("transient", "renewals", "count", "at", "covariance", "maximum", "minimum"), (_TIME,)),
    **dict.fromkeys(("exit", "hitting", "hits_before", "overshoot", "upcrossings", "above", "below"), (_ANY,)),
    **dict.fromkeys(("arrival", "channel_busy"), (_ORDINAL,)),
    **dict.fromkeys(("call", "put"), (_POSITIVE, _TIME, _FREE)),
    **dict.fromkeys(("ruin_time", "deficit", "dividends"), (_TIME,)),
    "bridge": (_TIME, _POSITIVE, _FREE),
    "integral": (_FREE, _TIME),
    "joint": (_COUNT,),
}


def bound_symbols(nodes: Iterable[Node]) -> dict[str, sp.Symbol]:
    """The variables of the sums and integrals among the nodes. A diffusion's integral(f, T) has none."""
    return {
        node.arguments[1].name: sp.Symbol(node.arguments[1].name, **_BOUND[node.function.name.lower()])
        for node in nodes
        if isinstance(node, Call) and isinstance(node.function, Name) and node.function.name.lower() in _BOUND
        if len(node.arguments) > 2 and isinstance(node.arguments[1], Name)
    }


def is_expectation(node: Node) -> bool:
    return isinstance(node, Call) and isinstance(node.function, Attribute) and node.function.name.lower() == "expect"


def free_nodes(node: Node, bound: bool = False) -> Iterator[Node]:
    """As `walk`, but without the x, the n and the cases in the argument of `expect`, which are its own affair."""
    if not (bound and (isinstance(node, Conditional) or (isinstance(node, Name) and node.name in VARIABLES))):
        yield node
    for place, part in enumerate(parts(node)):
        yield from free_nodes(part, bound or (place > 0 and is_expectation(node)))


def refuse_negative_time(name: str, time: sp.Expr) -> None:
    """For the second argument of a shorthand, as in ruin(u, t)."""
    if time.is_extended_negative:
        raise InputError(f"{name}(u, t) needs a time t from 0 on, and t is {time}.")


def span_of(name: str, function: Callable[..., Any], place: int = 0, model: Model | None = None) -> Span:
    """Of the argument in this place, not counting the name of a state."""
    law, method = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(law, Distribution):
        return _of_method(law, method)
    if name == "transient" and getattr(model, "time", "") == "discrete":
        return Span(ZERO, whole=True)
    spans = _SPANS.get(name, (_FREE,))
    return spans[min(place, len(spans) - 1)]


def _of_method(law: Distribution, method: str) -> Span:
    low, high, counts = law.lower, law.upper, law.discrete
    match method:
        case "cdf" | "sf":
            below = ONE if method == "sf" else ZERO
            return Span(low, high, "[)", below, 1 - below, whole=counts, steps=counts)
        case "pdf" | "pmf" | "atom" if counts or method == "pdf":
            return Span(low, high, "[]", ZERO, ZERO, whole=counts, between=ZERO)
        case "pmf" | "atom":
            return _FREE if low.is_nonnegative else _ANY
        case "ppf":
            below, above = (sp.Piecewise((end, sp.Eq(_AT, p)), (sp.nan, True)) for p, end in enumerate((low, high)))
            return Span(ZERO, ONE, "()", below, above)
        case "moment":
            return Span(ZERO, whole=True)
        case "expect":
            return Integrand(positive=bool(low.is_nonnegative))
        case "lst":
            return _Transform(positive=True, law=law)
        case "pgf":
            return _Transform(ZERO, law=law, of_powers=True)
    return _FREE
