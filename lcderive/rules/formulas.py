"""Quantities as formulas in the parameters that vary, and their values at a point."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import LONG_NUMBER, Evaluator, enclose
from lcderive.algebra.domain import Point, admits, condition_at
from lcderive.algebra.fractions import Fractions, as_rational
from lcderive.algebra.nodes import Computed, Held
from lcderive.errors import LcderiveError, Unsupported
from lcderive.model.functions import with_values

BITS = 128
PLAIN_DENOMINATOR = 10**9
# A value that is finite at none of these is taken to have a divisor that vanishes.
PRECISIONS = (BITS, 4 * BITS, 16 * BITS)


@dataclass(frozen=True)
class Formulas:
    """The `values` of some texts in the symbols that vary. They are right wherever the `conditions` hold.

    Outside there may be no steady state, or only other formulas. `stability` are those of the conditions beyond which
    there is none. Where one of the `borders` is 0 the model may change its form, so such a point is left to the solver.
    `notes` are what the solver said of them.
    """

    values: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...]
    stability: tuple[sp.Basic, ...] = ()
    borders: tuple[sp.Expr, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def symbols(self) -> frozenset[sp.Basic]:
        return frozenset().union(*(value.free_symbols for value in self.values))

    @cached_property
    def is_closed(self) -> bool:
        """Whether balls give them quickly and with a proven bound: no integral, endless series or estimate is left."""
        if any(value.is_Matrix for value in self.values):
            return False
        values = sp.Tuple(*self.values)
        if values.has(sp.Integral, AppliedUndef) or not all(number.guaranteed for number in values.atoms(Computed)):
            return False
        return not any(series.has(sp.oo) for series in values.atoms(sp.Sum, sp.Product))

    @cached_property
    def has_series(self) -> bool:
        """Then the time that they take depends on the point."""
        return sp.Tuple(*self.values, *self.conditions).has(sp.Sum, sp.Product, sp.hyper)

    @cached_property
    def _apart(self) -> tuple[sp.Basic, ...]:
        return tuple(sp.Ne(border, 0, evaluate=False) for border in self.borders)

    def covers(self, point: Point) -> bool:
        return _At(point).meets((*self.conditions, *self._apart))

    def bears_on(self, point: Point) -> bool:
        return self.covers(point) or self.is_unstable(point)

    def around(self, point: Point) -> "Formulas":
        """Kept to the side of each border on which the point lies."""
        at = _At(point)
        sides = ((sp.Gt(border, 0, evaluate=False), sp.Lt(border, 0, evaluate=False)) for border in self.borders)
        kept = (above if at.holds(above) else below for above, below in sides)
        return replace(self, conditions=(*self.conditions, *kept), borders=())

    def is_unstable(self, point: Point) -> bool:
        """True only where that is certain, for a description that makes sense at the point."""
        at, others = _At(point), [need for need in self.conditions if need not in self.stability]
        beyond = (sp.Gt(need.lts, need.gts, evaluate=False) for need in self.stability)
        past = (need for need in beyond if need.free_symbols <= point.keys())
        return any(at.holds(need) for need in past) and at.meets((*others, *self._apart))

    @cached_property
    def _long(self) -> frozenset[sp.Expr]:
        return frozenset(value for value in self.values if len([*sp.preorder_traversal(value)]) > LONG_NUMBER)

    def at(self, point: Point, hold_long: bool = False) -> tuple[sp.Expr, ...] | None:
        """None where they do not cover the point. A number that is too long to write out comes as a ball.

        With `hold_long`, a long formula is filled in only if its exact form is asked for, which is much quicker.
        """
        if not (at := _At(point)).meets((*self.conditions, *self._apart)):
            return None
        is_number = self.is_closed and self.symbols <= point.keys()
        held = self._long if hold_long else frozenset()
        try:
            return tuple(at.number(value, value in held) if is_number else at.formula(value) for value in self.values)
        except (LcderiveError, ZeroDivisionError):
            return None

    def balls_at(self, point: Point, bits: int) -> tuple[sp.Rational | acb, ...] | None:
        """As `at`, for those who want only digits: each is a fraction, or a proven ball with so many right bits."""
        if not (self.is_closed and (at := _At(point)).meets((*self.conditions, *self._apart))):
            return None
        try:
            return tuple(at.ball(v, bits) if (f := at.fractions(v)) is None else as_rational(f) for v in self.values)
        except (LcderiveError, ZeroDivisionError):
            return None


class _At:
    """One point, in fractions where they will do, and else in balls."""

    def __init__(self, point: Point) -> None:
        self.point, self.fractions = point, Fractions(point)
        self._in_balls: dict[int, Evaluator] = {}

    def meets(self, conditions: Sequence[sp.Basic]) -> bool:
        """One about other symbols, or about an unspecified law, is for the caller to keep to."""
        if not all(admits(s, v) and (v.is_Rational or v.is_real is not False) for s, v in self.point.items()):
            return False
        return all(self.holds(need) or not self._decides(need) for need in conditions)

    def _decides(self, condition: sp.Basic) -> bool:
        return condition.free_symbols <= self.point.keys() and not condition.has(AppliedUndef)

    def holds(self, condition: sp.Basic) -> bool:
        """Whether it is shown to."""
        with suppress(ZeroDivisionError, Unsupported):
            if (holds := self.fractions.holds(condition)) is not None:
                return holds
            with ctx.workprec(BITS):
                holds = self._evaluator().holds(condition)
            return holds or (holds is None and condition_at(condition, self.point) == sp.true)
        return False

    def _evaluator(self) -> Evaluator:
        if ctx.prec not in self._in_balls:
            self._in_balls[ctx.prec] = Evaluator({symbol: enclose(value) for symbol, value in self.point.items()})
        return self._in_balls[ctx.prec]

    def ball(self, value: sp.Expr, bits: int | None = None) -> acb:
        """One that is finite and may be real, at the least."""
        for precision in PRECISIONS:
            with ctx.workprec(precision * (1 + (bits or 0) // (BITS - 32))):
                ball = (evaluate := self._evaluator())(value)
            is_narrow = bits is None or ball.rel_accuracy_bits() >= bits
            if ball.is_finite() and ball.imag.contains(0) and evaluate.guaranteed and is_narrow:
                return ball
        raise Unsupported("The formula gives no number here.")

    def number(self, value: sp.Expr, hold: bool) -> sp.Expr:
        if (fraction := self.fractions(value)) is not None:
            return as_rational(fraction)
        ball = self.ball(value).real  # SymPy overlooks a divisor that is 0 only once it is simplified
        in_balls = cache(lambda bits: self._evaluator()(value).real)
        if self.fractions.is_long:
            return Computed(in_balls)
        if hold and not _may_be_a_fraction(ball):  # a tie with a fraction is shown only by the exact form
            return _Unfilled(in_balls, lambda: self.formula(value))
        return self.formula(value)

    def formula(self, value: sp.Expr) -> sp.Expr:
        if (filled := with_values(value, self.point)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise Unsupported("The formula gives no finite value here.")
        return filled


class _Unfilled(Held):
    """Its formula is written only when it is read."""

    _write: Callable[[], sp.Expr]

    def __new__(cls, enclose: Callable[[int], arb], write: Callable[[], sp.Expr]) -> "_Unfilled":
        self: Any = Computed.__new__(cls, enclose)
        self._write = write
        return self

    @cached_property
    def exact(self) -> sp.Expr:
        return self._write()


def _may_be_a_fraction(ball: arb) -> bool:
    with ctx.workprec(BITS):
        if not ball.abs_upper() < 2**BITS:
            return True
        nearest = Fraction(int((ball.mid() * 2**BITS).floor().mid().unique_fmpz()), 2**BITS)
        nearest = nearest.limit_denominator(PLAIN_DENOMINATOR)
        return ball.overlaps(arb(fmpq(nearest.numerator, nearest.denominator)))
