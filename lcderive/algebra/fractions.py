"""Formulas at a point of fractions. FLINT does the arithmetic, which is many times quicker than SymPy's."""

import operator as op
from collections.abc import Mapping
from math import prod

import sympy as sp
from flint import fmpq, fmpz

from lcderive.algebra.balls import LONGEST_POWER, rational

ORDERS = {"<": op.lt, "<=": op.le, ">": op.gt, ">=": op.ge, "==": op.eq, "!=": op.ne}
MOST_TERMS = 400
LARGEST_FACTORIAL = 1000


class Fractions:
    """Evaluates at one point, and shared parts once. Raises ZeroDivisionError.

    `is_long` turns true when a part was left because it would take too many digits or terms.
    """

    def __init__(self, point: Mapping[sp.Basic, sp.Expr]) -> None:
        self._point = point
        self._known: dict[sp.Basic, fmpq | None] = {s: rational(v) for s, v in point.items() if v.is_Rational}
        self.is_long = False

    def __call__(self, expression: sp.Basic) -> fmpq | None:
        """None unless arithmetic on fractions is all that it takes."""
        if expression.is_Rational:
            return rational(expression)
        if expression not in self._known:
            self._known[expression] = self._evaluate(expression)
        return self._known[expression]

    def holds(self, condition: sp.Basic) -> bool | None:
        """None unless it compares two fractions."""
        if not condition.is_Relational:
            return None
        left, right = self(condition.lhs), self(condition.rhs)
        return None if left is None or right is None else ORDERS[condition.rel_op](left, right)

    def _evaluate(self, e: sp.Basic) -> fmpq | None:
        if e.is_Piecewise:
            for value, condition in e.args:
                if (holds := condition is sp.true or self.holds(condition)) is not False:
                    return self(value) if holds else None
            return None
        if isinstance(e, sp.Sum | sp.Product):
            return self._series(e)
        if not (e.is_Add or e.is_Mul or e.is_Pow or e.is_Function):
            return None
        parts = [part for part in map(self, e.args) if part is not None]
        if len(parts) < len(e.args):
            return None
        if e.is_Add or e.is_Mul:
            return sum(parts[1:], parts[0]) if e.is_Add else prod(parts[1:], start=parts[0])
        if e.is_Pow:
            base, exponent = parts
            is_short = self._is_short(abs(exponent.floor()) * (base.height_bits() - 1), LONGEST_POWER)
            return base ** int(exponent.p) if is_short and exponent.q == 1 else None
        if e.func is sp.floor:
            return fmpq(parts[0].floor())
        if e.func is sp.factorial and self._is_short(parts[0], LARGEST_FACTORIAL) and parts[0].q == 1 <= parts[0] + 1:
            return fmpq(fmpz.fac_ui(int(parts[0].p)))
        return None

    def _series(self, e: sp.Sum | sp.Product) -> fmpq | None:
        *inner, (variable, low, high) = e.limits
        first, last = self(low), self(high)
        if inner or first is None or last is None or not (first.q == last.q == 1 and first <= last + 1):
            return None
        if not self._is_short(last - first, MOST_TERMS):
            return None
        terms = []
        for count in range(int(first.p), int(last.p) + 1):
            if (term := (at := Fractions({**self._point, variable: sp.Integer(count)}))(e.function)) is None:
                self.is_long |= at.is_long
                return None
            terms.append(term)
        return sum(terms, fmpq(0)) if isinstance(e, sp.Sum) else prod(terms, start=fmpq(1))

    def _is_short(self, size: fmpq | fmpz, most: int) -> bool:
        self.is_long |= size > most
        return bool(size <= most)


def as_rational(fraction: fmpq) -> sp.Rational:
    return sp.Rational.from_coprime_ints(int(fraction.p), int(fraction.q))
