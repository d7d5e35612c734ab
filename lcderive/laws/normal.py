"""The normal law and its exponential. Each tail is an erfc, so that nothing cancels far out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import bound_name, exponential_of
from lcderive.kernel.theorems.diffusions import bell, moment_terms
from lcderive.laws.distribution import Distribution, compare

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote


def normal_cdf(z: sp.Expr) -> sp.Expr:
    return sp.erfc(-z / sp.sqrt(2), evaluate=z.is_zero is True) / 2


@dataclass
class NormalLaw(Distribution):
    centre: sp.Expr
    variance: sp.Expr
    lower = -sp.oo

    def _score(self, x: sp.Expr) -> sp.Expr:
        return (x - self.centre) / sp.sqrt(self.variance)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return bell(x, self.centre, self.variance)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return normal_cdf(self._score(x))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return normal_cdf(-self._score(x))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.centre + s**2 * self.variance / 2)

    _transform_below_zero = _transform

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(*moment_terms(order, self.centre, self.variance, None))

    @property
    def var(self) -> sp.Expr:
        return self.variance

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        side = -1 if compare(p, sp.S.Half) == -1 else 1
        return self.centre + side * sp.sqrt(2 * self.variance) * sp.erfcinv(2 * (p if side < 0 else 1 - p))

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        if method not in ("pdf", "cdf", "sf") or (self.centre + self.variance).free_symbols:
            return super().at_once(method, points)
        from scipy.stats import norm

        centre, spread = (float(to_float(part)) for part in (self.centre, sp.sqrt(self.variance)))
        return getattr(norm(centre, spread), method)(points)

    def excess(self, level: sp.Expr, side: int) -> sp.Expr:
        """The mean of the amount by which the variable passes a level, upward (side 1) or downward (side -1)."""
        gap = side * (self.centre - level)
        return gap * normal_cdf(-side * self._score(level)) + self.variance * self._density(level)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import light

        return light("falls faster than every exponential, as that of a normal law does")


@dataclass
class LogNormalLaw(Distribution):
    """The law of lower + exp(Y), for a normal Y."""

    logarithm: NormalLaw
    lower: sp.Expr = sp.S.Zero

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == self.lower else self.logarithm.pdf(sp.log(x - self.lower)) / (x - self.lower)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == self.lower else self.logarithm.cdf(sp.log(x - self.lower))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == self.lower else self.logarithm.sf(sp.log(x - self.lower))

    def _moment(self, order: int) -> sp.Expr:
        centre, variance = self.logarithm.centre, self.logarithm.variance
        return sp.Add(*moment_terms(order, centre, variance, self.lower, lambda e: exponential_of(sp.expand_mul(e))))

    @property
    def var(self) -> sp.Expr:
        return (self.mean - self.lower) ** 2 * (sp.exp(self.logarithm.variance) - 1)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.lower + sp.exp(self.logarithm.ppf(p))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        z = bound_name(s, self.lower, self.logarithm.centre, self.logarithm.variance)
        level = self.lower + sp.exp(self.logarithm.centre + sp.sqrt(self.logarithm.variance) * z)
        return sp.Integral(sp.exp(-s * level) * bell(z), (z, -sp.oo, sp.oo))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return sp.oo

    def excess(self, level: sp.Expr, side: int) -> sp.Expr:
        """As for the normal law. Weighting by exp(Y) moves the mean of Y up by its variance."""
        if compare(level, self.lower) in (0, -1):
            return self.mean - level if side == 1 else sp.S.Zero
        spread = sp.sqrt(self.logarithm.variance)
        score = (self.logarithm.centre - sp.log(level - self.lower)) / spread
        gain = (self.mean - self.lower) * normal_cdf(side * (score + spread))
        return side * (gain - (level - self.lower) * normal_cdf(side * score))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import heavy

        return heavy("falls more slowly than every exponential, as that of a lognormal law does")
