"""Choosing between the cases of a formula: by proof where there is one, and else by one admissible point."""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import decided_sign
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError, Unsupported

MOST_STEPS = 8


class Cases:
    """The point has the given `values`, and seeded admissible values for the other symbols."""

    def __init__(self, domain: Domain, values: Mapping[sp.Basic, sp.Expr] | None = None) -> None:
        self.domain, self.values = domain, dict(values or {})
        self.algebra = Algebra(domain)

    def given(self, *conditions: sp.Basic) -> "Cases":
        domain = self.domain.given(*conditions)
        return self if domain is self.domain else Cases(domain, self.values)

    @cached_property
    def point(self) -> Point:
        if (found := next(self.domain.points(fixed=self.values), None)) is None:
            needs = ", ".join(map(str, self.domain.conditions))
            raise InputError(f"No values were found that meet all of the model's conditions: {needs}.")
        return found

    def sign(self, expression: sp.Expr) -> int:
        proved = self.algebra.sign(expression) if expression.free_symbols or expression.has(AppliedUndef) else None
        return self.sign_at_point(expression) if proved is None else proved

    def sign_at_point(self, expression: sp.Expr) -> int:
        if names := {call.func for call in expression.atoms(AppliedUndef)}:
            raise Unsupported(
                f"A sign that is needed depends on the size of {min(map(str, names))}, which is left unspecified and "
                "is only known to be positive. Let it stand for a whole speed or rate, or write a formula for it."
            )
        return decided_sign(expression.xreplace(self.point) if expression.free_symbols else expression)


def settled(expression: sp.Expr, algebra: Algebra) -> sp.Expr:
    """With every case that the domain decides taken, inside integrals and sums too."""
    if not expression.has(sp.Piecewise, sp.floor, sp.ceiling):
        return expression
    if isinstance(expression, sp.floor | sp.ceiling):
        inner, side = settled(expression.args[0], algebra), 1 if isinstance(expression, sp.floor) else -1
        rooms = ((k, side * (inner - k)) for k in range(MOST_STEPS))
        steps = (k for k, room in rooms if algebra.sign(room - 1) == -1 and algebra.sign(room, strict=False) in (0, 1))
        return next(map(sp.Integer, steps), expression.func(inner))
    if isinstance(expression, sp.Integral | sp.Sum) and len(expression.limits) == 1:
        variable, low, high = limits = settled(expression.limits[0], algebra)
        expression = expression.func(expression.function, limits)
        if (parts := _cut(expression, algebra)) is not None:
            return sp.Add(*(settled(part, algebra) for part in parts))
        if algebra.holds(low <= high):
            order = sp.Lt if isinstance(expression, sp.Integral) else sp.Le
            inside = Algebra(algebra.domain.given(order(low, variable), order(variable, high)))
            body = settled(expression.function, inside)
            return body if body == 0 else expression.func(body, *expression.limits)
    if isinstance(expression, sp.Piecewise):
        tests = {test for _, when in expression.args for test in when.atoms(sp.Rel)}
        known = {test: sp.true if holds else sp.false for test in tests if (holds := algebra.holds(test)) is not None}
        return sp.Piecewise(*((settled(value, algebra), when.xreplace(known)) for value, when in expression.args))
    return expression.func(*(settled(part, algebra) for part in expression.args))


def tests_in(expression: sp.Basic) -> set[sp.Rel]:
    return {test for cases in expression.atoms(sp.Piecewise) for _, when in cases.args for test in when.atoms(sp.Rel)}


def _cut(total: sp.Integral | sp.Sum, algebra: Algebra) -> list[sp.Expr] | None:
    """Two parts, on either side of a point at which the case is shown to change."""
    ((variable, low, high),), body, step = total.limits, total.function, int(isinstance(total, sp.Sum))
    for test in sorted(tests_in(body), key=sp.default_sort_key):
        gap = test.lhs - test.rhs
        if not (slope := gap.diff(variable)).is_Rational or slope == 0 or not gap.free_symbols <= body.free_symbols:
            continue
        point = -gap.xreplace({variable: 0}) / slope
        # The term at the point goes with those for which the test comes out the same.
        last = point - step * (test.func(0, 0) != test.func(-slope, 0))
        if step and not (last.is_integer and test.rel_op[0] in "<>"):
            continue
        if algebra.holds(low < last + step) and algebra.holds(last < high):
            return [total.func(body, (variable, low, last)), total.func(body, (variable, last + step, high))]
    return None
