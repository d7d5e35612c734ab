"""Whether a queue has a steady state."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.errors import NoSteadyState
from lcderive.laws.distribution import compare
from lcderive.laws.moments import where_finite
from lcderive.model.laws import Law
from lcderive.queues.measures import tidy

SHORT = 4


def stability(offered: sp.Expr, servers: sp.Expr, laws: Iterable[Law]) -> tuple[sp.Basic, ...]:
    """What the symbols must meet for work to arrive more slowly than the servers clear it."""
    if (finite := where_finite(laws, 1)) == sp.false:
        raise NoSteadyState("There is no steady state: the mean service time is infinite. Give it a lighter tail.")
    if (order := compare(offered, servers)) in (0, 1):
        load = offered / servers
        shown = load if load.is_Rational or load.free_symbols else approximate(load, 6).text
        raise NoSteadyState(
            f"There is no steady state: the load is {shown}, and a stable queue needs it to be less than 1. "
            "Lower the arrival rate, or serve faster."
        )
    if order is None and sp.count_ops(offered) > SHORT:
        offered = min(offered, tidy(offered), key=sp.count_ops)
    needs = (*sp.And.make_args(finite), sp.true if order == -1 else sp.Lt(offered, servers, evaluate=False))
    return tuple(need for need in needs if need != sp.true)
