"""A sum of Poisson jumps whose sizes are whole multiples of one step."""

from collections.abc import Mapping, Sequence
from math import comb
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    from lcderive.laws.expected.function import Function
    from lcderive.laws.tails.asymptote import Asymptote

MOST_STEPS = 3000


class StepCount(Distribution):
    """The number of steps, where `means` give the mean number of jumps of each size. Masses by Panjer's recursion."""

    discrete = True

    def __init__(self, means: Mapping[int, sp.Expr]) -> None:
        self.means, self._weights = means, [sp.S.One]

    def weight(self, count: int) -> sp.Expr:
        """Its mass, over that of 0."""
        if count > MOST_STEPS:
            raise Unsupported(f"This lies more than {MOST_STEPS} steps from the start. Use lcderive simulate.")
        weights = self._weights
        for n in range(len(weights), count + 1):
            weights.append(
                sp.expand(sp.Add(*(k * mean * weights[n - k] for k, mean in self.means.items() if k <= n)) / n)
            )
        return weights[count]

    def _of(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        if not last.is_Integer:
            raise Unsupported("This distribution has no formula. Ask for it at a number, and at a time that is one.")
        return sp.Add(*map(self.weight, range(first, last + 1))) * sp.exp(-sp.Add(*self.means.values()))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._of(n, n)

    def _moment(self, order: int) -> sp.Expr:
        """The cumulant of order j is the sum of mean·size^j."""
        moments = [sp.S.One]
        for k in range(1, order + 1):
            parts = (
                (comb(k - 1, j - 1) * size**j, mean, j) for j in range(1, k + 1) for size, mean in self.means.items()
            )
            moments.append(sp.expand(sp.Add(*(weight * mean * moments[k - j] for weight, mean, j in parts))))
        return moments[order]

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(sp.Add(*(mean * (sp.exp(-s * size) - 1) for size, mean in self.means.items())))

    _transform_below_zero = _transform

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._of(sp.S.Zero, x)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import light

        return light("falls faster than every exponential, as that of a Poisson number of bounded steps does")


class OnLattice(Distribution):
    """The count times a positive step."""

    def __init__(self, count: StepCount, step: sp.Expr) -> None:
        self.count, self.step = count, step

    @property
    def spacing(self) -> sp.Expr:
        return self.step

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        raise Unsupported("This variable has infinitely many atoms. Ask for .atom(x), .cdf(x) or a moment.")

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self.count.pmf(x / self.step)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.count.sf(x / self.step)

    def _expectation(self, g: "Function") -> sp.Expr:
        return self.count._expectation(g.under(self.count, scale=self.step))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.step * self.count.ppf(p)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.count.asymptote(algebra)
