"""Formulas at a point of fractions. FLINT does the arithmetic, which is many times quicker than SymPy's."""

import operator
from collections.abc import Mapping
from math import prod

import sympy as sp
from flint import fmpq

from lcderive.algebra.balls import LONGEST_POWER, rational

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}


class Fractions:
    """Evaluates at one point, and shared parts once. Raises ZeroDivisionError."""

    def __init__(self, point: Mapping[sp.Basic, sp.Expr]) -> None:
        self._known: dict[sp.Basic, fmpq | None] = {s: rational(v) for s, v in point.items() if v.is_Rational}

    def __call__(self, expression: sp.Basic) -> fmpq | None:
        """None unless sums, products and whole powers of moderate length are all that it takes."""
        if expression.is_Rational:
            return rational(expression)
        if expression not in self._known:
            self._known[expression] = self._evaluate(expression)
        return self._known[expression]

    def _evaluate(self, e: sp.Basic) -> fmpq | None:
        if not (e.is_Add or e.is_Mul or e.is_Pow):
            return None
        parts = [part for part in map(self, e.args) if part is not None]
        if len(parts) < len(e.args):
            return None
        if not e.is_Pow:
            return sum(parts[1:], parts[0]) if e.is_Add else prod(parts[1:], start=parts[0])
        base, exponent = parts
        is_short = exponent.q == 1 and abs(exponent.p) * base.height_bits() <= LONGEST_POWER
        return base ** int(exponent.p) if is_short else None

    def holds(self, condition: sp.Basic) -> bool | None:
        """None unless it compares two fractions."""
        if not condition.is_Relational:
            return None
        left, right = self(condition.lhs), self(condition.rhs)
        return None if left is None or right is None else ORDERS[condition.rel_op](left, right)


def as_rational(fraction: fmpq) -> sp.Rational:
    return sp.Rational(int(fraction.p), int(fraction.q))
