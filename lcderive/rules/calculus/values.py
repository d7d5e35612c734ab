"""The value of `diff(...)` or `limit(...)`, where a quantity stands."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.model import syntax
from lcderive.model.operations import taken
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Name, Node
from lcderive.rules.calculus.curves import Curve
from lcderive.rules.calculus.derivatives import derivative_of
from lcderive.rules.calculus.estimates import Estimate
from lcderive.rules.calculus.limits import limit_of
from lcderive.rules.queries import Queries


@dataclass(frozen=True)
class Outcome:
    """The `value` holds under the `conditions`. With an `estimate`, it was had from values alone.

    A limit is taken from the `sides`. A derivative `is_smooth` if it is that of one formula on both sides of the point.
    """

    value: sp.Expr
    conditions: tuple[sp.Basic, ...]
    estimate: Estimate | None
    sides: tuple[int, ...] = ()
    is_smooth: bool = False


def operated(queries: Queries, node: Node, bound: Mapping[str, sp.Symbol]) -> sp.Expr:
    """What the other symbols must meet is added to the `needs`. `bound` are the variables of the sums around it."""
    curve, outcome = outcome_of(queries, node, bound)
    conditions = [test for test in outcome.conditions if not test.has(*bound.values())]
    for symbol in outcome.value.free_symbols - {*VARIABLES.values(), *bound.values()}:
        queries.names.setdefault(symbol.name, symbol)
    is_general = bool(outcome.sides) and curve.is_parameter
    queries.stands_apart(test for test in conditions if is_general and test.free_symbols <= set(curve.model.parameters))
    known = Algebra(Domain().given(*queries.conditions())) if conditions and not is_general else Algebra()
    queries.needs += [test for test in conditions if not known.holds(test)]
    return outcome.value


def outcome_of(queries: Queries, node: Node, bound: Mapping[str, sp.Symbol]) -> tuple[Curve, Outcome]:
    meanings = tuple(queries.names.get(part.name) for part in syntax.walk(node) if isinstance(part, Name))
    if (key := (node, meanings, tuple(bound.values()))) not in queries.taken:
        curve = Curve(queries, asked := taken(node), bound)
        queries.taken[key] = curve, _derivative(curve) if asked.end is None else _limit(curve, curve.read(asked.end))
    return queries.taken[key]


def _derivative(curve: Curve) -> Outcome:
    slope = derivative_of(curve)
    return Outcome(slope.value, slope.conditions, slope.estimate, is_smooth=slope.is_smooth)


def _limit(curve: Curve, end: sp.Expr) -> Outcome:
    sides = limit_of(curve, end)
    best = min(sides, key=lambda each: each.estimate.ball.rad() if each.estimate else -1)
    conditions = tuple(dict.fromkeys(test for each in sides for test in each.conditions))
    return Outcome(best.value, conditions, best.estimate, tuple(each.approach.side for each in sides))
