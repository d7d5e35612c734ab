"""Choosing between the cases of a formula: by proof where there is one, and else by one admissible point."""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError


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
        proved = self.algebra.sign(expression) if expression.free_symbols else None
        return self.sign_at_point(expression) if proved is None else proved

    def sign_at_point(self, expression: sp.Expr) -> int:
        if not expression.free_symbols:
            return sign_of_number(expression) or 0
        return sign_of_number(expression.xreplace(self.point)) or 0
