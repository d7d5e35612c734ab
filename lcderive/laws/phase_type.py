"""The law of a time that a chain takes, such as the time to reach a state or a customer's wait.

Each has P(t < X < ∞) = start·exp(Tt)·end, or start·(I + T)ᵗ·end in discrete time. What this lacks of 1 at t = 0 is
an atom at 0 and the chance `never` that X is infinite.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from math import factorial
from typing import TYPE_CHECKING

import sympy as sp
from flint import ctx
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.digits import to_float
from lcderive.algebra.fields import Scalar
from lcderive.algebra.normal_form import Algebra
from lcderive.laws.curve import MOST_STATES_FOR_ROOTS, Curve, TimeFunction
from lcderive.laws.distribution import Distribution, compare

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.expected.function import Function
    from lcderive.laws.tails.asymptote import Asymptote

SMALLEST_DIFFERENCE = 1e-3


class Defective(Distribution):
    """A time that is infinite with probability `never`."""

    never: sp.Expr = sp.S.Zero

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._tidy(1 - self.never) if x == sp.oo else super().cdf(x)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self.never if x == sp.oo else super().sf(x)

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self.never if x == sp.oo else super().atom(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        order = -1 if self.never == 0 else compare(p, 1 - self.never)
        return sp.oo if order == 1 or (order == 0 and not self._ends()) else super()._quantile(p)

    def _ends(self) -> bool:
        """Whether the finite values are bounded."""
        return False


class Passage(Defective):
    def __init__(
        self,
        tail: Calculation[Curve],
        size: int,
        discrete: bool = False,
        never: sp.Expr = sp.S.Zero,
        at_zero: sp.Expr = sp.S.Zero,
    ) -> None:
        self.finite_tail = TimeFunction(tail, size, discrete)
        self.discrete, self.never, self.at_zero = discrete, never, at_zero
        self._curve = tail

    @cached_property
    def _slope(self) -> TimeFunction:
        return self.finite_tail.slope()

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return () if self.discrete or self.at_zero == 0 else ((sp.S.Zero, self.at_zero),)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return -self._slope(x)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if n == 0:
            return self.at_zero
        later = -self._slope(n - 1)
        return later if n.is_positive else sp.Piecewise((self.at_zero, sp.Eq(n, 0)), (later, True))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.never + self.finite_tail(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.at_zero if x == 0 else 1 - self._tail(x)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        shift = sp.exp(s) - 1 if self.discrete else s

        def lost(curve: Curve) -> Scalar:
            value = curve.field.number(shift)
            return curve.transform(value) * value

        return self._tidy(1 - self.never - self._curve.value(lost, shift))

    def _expectation(self, g: "Function") -> sp.Expr:
        from lcderive.laws.expected.routes import by_law, by_moments_or

        return by_moments_or(partial(by_law, formulas=self.has_short_formula or bool(g.symbols)), g)

    @property
    def has_short_formula(self) -> bool:
        return self._curve.symbolic or self.finite_tail.size <= MOST_STATES_FOR_ROOTS

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        is_usual = method in ("sf", "cdf", "pmf" if self.discrete else "pdf") and not self._curve.symbolic
        inside = np.isfinite(points) & (points >= 1 if self.discrete else points > 0) & is_usual
        inside &= (points == np.floor(points)) | (not self.discrete)
        if not inside.any() or not self.finite_tail.size:
            return super().at_once(method, points)
        curve = self._curve if method in ("sf", "cdf") else self._slope.curve
        with ctx.workprec(128):
            found = curve.record(curve.balls()).on_array(points[inside] - (method == "pmf"), self.discrete)
        if found is None:
            return super().at_once(method, points)
        never, values = float(to_float(self.never)), np.full(points.shape, np.nan)
        values[inside] = never + found if method == "sf" else 1 - never - found if method == "cdf" else -found
        # A small value of the cdf has lost its digits in the subtraction.
        return np.where(values > (SMALLEST_DIFFERENCE if method == "cdf" else 0), values, np.nan)

    def _ends(self) -> bool:
        size = self.finite_tail.size
        return size == 0 or (self.discrete and self.finite_tail(sp.Integer(size)) == 0)

    def _moment(self, order: int) -> sp.Expr:
        if self.never != 0:
            return sp.oo

        def moment(curve: Curve) -> Scalar:
            # In discrete time the binomial moments come first: E C(X, k) = start·Pᵏ⁻¹(I - P)⁻ᵏ·end.
            column, total = curve.end, curve.field.zero
            for k in range(1, order + 1):
                before, column = column, curve.generator.gathered(column)
                weight = int(stirling(order, k)) if self.discrete else int(k == order)
                total = total + curve.field.dot(curve.start, column) * (weight * factorial(k))
                if self.discrete:
                    column = [new - old for new, old in zip(column, before, strict=True)]
            return total

        return self._curve.value(moment)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import bounded, defect
        from lcderive.laws.tails.chains import of_curve
        from lcderive.laws.tails.exponentials import of_modes

        work, size = self._curve, self.finite_tail.size
        if lost := defect(self.never, algebra):
            return lost
        if size == 0:
            return bounded()
        if not work.symbolic and (work.arithmetic != "exact" or size > MOST_STATES_FOR_ROOTS or work.names):
            return of_curve(work, size, self.discrete)
        return of_modes(self.finite_tail.modes.with_each(work.unnamed), algebra, self.discrete)
