"""Moments that may be infinite, and the load that they set."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.errors import NoSteadyState
from lcderive.laws.distribution import compare
from lcderive.model.laws import Law
from lcderive.queues.measures import tidy

SHORT = 4


def finite_moment(law: Law, order: int) -> tuple[sp.Expr, sp.Basic]:
    """The moment's formula where it is finite, and the condition for that."""
    moment = law.moment(order)
    cases = {case: case.args[0] for case in moment.atoms(sp.Piecewise) if case.args[-1].expr == sp.oo}
    value = moment.xreplace({case: finite.expr for case, finite in cases.items()})
    if any(sp.oo in sp.Mul.make_args(term) for term in sp.Add.make_args(value)):
        return sp.oo, sp.false
    return value, sp.And(*(finite.cond for finite in cases.values()))


def mean_of(law: Law) -> sp.Expr:
    return finite_moment(law, 1)[0]


def where_finite(laws: Iterable[Law], order: int) -> sp.Basic:
    return sp.And(*(finite_moment(law, order)[1] for law in laws))


def or_infinite(value: sp.Expr, finite: sp.Basic) -> sp.Expr:
    return sp.Piecewise((value, finite), (sp.oo, True))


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
