"""Laws that the reflection principle gives for a Brownian motion with drift.

A path with drift ν toward a level at distance d, and variance s² per unit time, has reached it by time t with
chance Φ((νt - d)/(s√t)) + exp(2νd/s²)·Φ(-(νt + d)/(s√t)). The running maximum passes d exactly when it has.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.powers import exponential
from lcderive.kernel.theorems.diffusions import bell
from lcderive.laws.distribution import compare
from lcderive.laws.normal import normal_cdf
from lcderive.laws.passage import PassageLaw

_TIME = sp.Dummy(positive=True)


def by_sign(value: sp.Expr, positive: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    sign = compare(value, sp.S.Zero)
    return sp.Piecewise((positive, value > 0), (otherwise, True)) if sign is None else (otherwise, positive)[sign == 1]


class BrownianPassage(PassageLaw):
    """A caller that treats only one case of the symbols may give its own `chance` and `moments`."""

    def __init__(
        self,
        distance: sp.Expr,
        drift: sp.Expr,
        variance: sp.Expr,
        chance: Callable[[], sp.Expr] | None = None,
        moments: Callable[[int], sp.Expr] | None = None,
    ) -> None:
        self.distance, self.drift, self.variance = distance, drift, variance
        self.mirror = exponential(2 * drift * distance / variance)
        super().__init__(chance or (lambda: by_sign(-drift, self.mirror, sp.S.One)), moments or self._from_transform)

    def scores(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        spread = sp.sqrt(self.variance * t)
        return (self.drift * t - self.distance) / spread, -(self.drift * t + self.distance) / spread

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        direct, reflected = self.scores(x)
        return normal_cdf(direct) + self.mirror * normal_cdf(reflected)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        direct, reflected = self.scores(x)
        return normal_cdf(-direct) - self.mirror * normal_cdf(reflected)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return x if x == 0 else self.distance / x * bell(self.distance, self.drift * x, self.variance * x)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self.distance * (self.drift - sp.sqrt(self.drift**2 + 2 * self.variance * s)) / self.variance)

    def _from_transform(self, order: int) -> sp.Expr:
        """The transform's equation gives m(k+1) = (2k - 1)·(s²/ν²)·m(k) + (d/ν)²·m(k-1)."""
        if compare(self.drift, sp.S.Zero) in (0, -1):
            return sp.oo
        before, moment = sp.S.One, (mean := self.distance / self.drift)
        for k in range(1, order):
            before, moment = (
                moment,
                Algebra().tidy((2 * k - 1) * self.variance / self.drift**2 * moment + mean**2 * before),
            )
        return by_sign(self.drift, moment, sp.oo)


class PassageToCentre(PassageLaw):
    """For a path drawn to a level in proportion to its distance, the law is as symmetric there as a Brownian one."""

    def __init__(self, law_at: Callable[[sp.Expr], tuple[sp.Expr, sp.Expr]], general: PassageLaw) -> None:
        super().__init__(general.chance, general._moment)
        self._law_at, self.general = cache(law_at), general

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.general.lst(s)

    def _gap_and_variance(self, x: sp.Expr) -> tuple[sp.Expr, ...]:
        """The formulas are tidied once, and not for each number."""
        return self._law_at(x) if x.free_symbols else tuple(substitute(e, {_TIME: x}) for e in self._law_at(_TIME))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        gap, variance = self._gap_and_variance(x)
        return 2 * normal_cdf(-gap / sp.sqrt(variance))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        gap, variance = self._gap_and_variance(x)
        return sp.erf(gap / sp.sqrt(2 * variance))
