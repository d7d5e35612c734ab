"""Moments that may be infinite, or are finite only under a condition."""

from collections.abc import Iterable

import sympy as sp

from lcderive.model.laws import Law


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
