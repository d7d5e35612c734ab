"""The value of `diff(...)` or `limit(...)`, where a quantity stands."""

from collections.abc import Mapping

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.model.operations import taken
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Node
from lcderive.rules.calculus.curves import Curve
from lcderive.rules.calculus.derivatives import derivative_of
from lcderive.rules.calculus.limits import limit_of
from lcderive.rules.queries import Queries


def operated(queries: Queries, node: Node, bound: Mapping[str, sp.Symbol]) -> sp.Expr:
    """What the other symbols must meet is added to the `needs`. `bound` are the variables of the sums around it."""
    asked = taken(node)
    curve = Curve(queries, asked, bound)
    if asked.end is None:
        slope = derivative_of(curve)
        value, conditions = slope.value, slope.conditions
    else:
        sides = limit_of(curve, curve.read(asked.end))
        value = min(sides, key=lambda each: each.estimate.ball.rad() if each.estimate else -1).value
        conditions = tuple(test for each in sides for test in each.conditions)
    conditions = tuple(test for test in dict.fromkeys(conditions) if not test.has(*bound.values()))
    for symbol in value.free_symbols - {*VARIABLES.values(), *bound.values()}:
        queries.names.setdefault(symbol.name, symbol)
    is_general = asked.end is not None and curve.is_parameter
    queries.stands_apart(test for test in conditions if is_general and test.free_symbols <= set(curve.model.parameters))
    known = Algebra(Domain().given(*queries.conditions())) if conditions and asked.end is None else Algebra()
    queries.needs += [test for test in conditions if not known.holds(test)]
    return value
