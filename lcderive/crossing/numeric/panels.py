"""The pieces on which the density is a polynomial.

On a panel with coordinate t in (-1, 1), the probability of dt is Σ cₖ Pₖ(t) dt/2, so c₀ is the panel's mass. The
coordinate is linear in the level, or in the logarithm of its distance from an anchor. Powers of that distance,
which is what heavy tails and singular densities are, then become exponentials, and need few panels.

On the side of a deep valley the density changes by hundreds of e-folds. There the polynomial is multiplied by
exp(g(t)), where the `tilt` g is a guess at its logarithm, and only the error of that guess has to be resolved.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from math import ceil, log

import numpy as np
from numpy.polynomial import legendre

# The distances from its anchor that one Gauss rule spans differ by at most this factor.
WIDEST_RATIO = 4
FOLDS_IN_A_STRIP = 5


@cache
def gauss(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def to_legendre(order: int) -> np.ndarray:
    """Takes values at the Gauss nodes, along the last axis, to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(2 * gauss(order)[0] - 1, order - 1)).T


@cache
def _derivatives(degree: int) -> np.ndarray:
    return legendre.legder(np.eye(degree))


@dataclass(frozen=True)
class Panel:
    """Points inside are given as offsets from `origin`, which keeps those next to it apart."""

    low: float
    high: float
    anchor: float | None = None
    tilt: tuple[float, ...] = ()

    @property
    def origin(self) -> float:
        if self.anchor is not None:
            return self.anchor
        return self.low if abs(self.low) <= abs(self.high) else self.high

    @property
    def width(self) -> float:
        return self.high - self.low

    @cached_property
    def ends(self) -> tuple[float, float]:
        return self.low - self.origin, self.high - self.origin

    @cached_property
    def _span(self) -> float:
        first, last = self.ends
        return last - first if self.anchor is None else log(last / first)

    def share(self, offsets: np.ndarray) -> np.ndarray:
        """(t + 1)/2."""
        first = self.ends[0]
        return (offsets - first if self.anchor is None else np.log(offsets / first)) / self._span

    def offsets(self, shares: np.ndarray) -> np.ndarray:
        first = self.ends[0]
        return first + shares * self._span if self.anchor is None else first * np.exp(shares * self._span)

    def levels(self, shares: np.ndarray) -> np.ndarray:
        return self.origin + self.offsets(shares)

    def stretch(self, offsets: np.ndarray) -> np.ndarray | float:
        """The derivative of the share."""
        return 1 / self._span if self.anchor is None else 1 / (self._span * offsets)

    def weight(self, offsets: np.ndarray) -> np.ndarray | float:
        """The density that the first coefficient stands for."""
        if not self.tilt:
            return self.stretch(offsets)
        return self.stretch(offsets) * np.exp(legendre.legval(2 * self.share(offsets) - 1, self.tilt))

    @cached_property
    def folds(self) -> float:
        """The e-folds that the tilt would make over the whole panel at its steepest."""
        slopes = legendre.legval(np.linspace(-1, 1, 9), legendre.legder(self.tilt)) if self.tilt else np.zeros(1)
        return 2 * float(np.abs(slopes).max())

    def masses(self, degree: int) -> np.ndarray:
        """The probability that each coefficient stands for."""
        return self.strip_masses(degree).sum(axis=0) if self.tilt else np.eye(degree)[0]

    def strip_masses(self, degree: int) -> np.ndarray:
        return self.against_basis(*self.rule(degree + 4), degree)

    def basis(self, offsets: np.ndarray, degree: int) -> np.ndarray:
        """The density that each of `degree` coefficients stands for, along a new last axis."""
        polynomials = legendre.legvander(2 * self.share(offsets) - 1, degree - 1)
        return polynomials * np.expand_dims(self.weight(offsets), -1)

    def slopes(self, offsets: np.ndarray, degree: int) -> np.ndarray:
        """The derivative of the `basis`, with a row for each offset."""
        t, rate = 2 * self.share(offsets) - 1, 2 * self.stretch(offsets) * np.ones_like(offsets)
        growth = rate * legendre.legval(t, legendre.legder(self.tilt or (0,)))
        growth -= 0 if self.anchor is None else 1 / offsets
        polynomials = legendre.legvander(t, degree - 1)
        slopes = rate[:, None] * (polynomials[:, :-1] @ _derivatives(degree)) + growth[:, None] * polynomials
        return slopes * np.expand_dims(self.weight(offsets), -1)

    def against_basis(self, offsets: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
        """Σ weights·basis along each row, without holding the whole basis in memory."""
        t = 2 * self.share(offsets) - 1
        previous, current = np.zeros_like(t), weights * self.weight(offsets)
        sums, ones = np.empty((degree, len(t))), np.ones(t.shape[1])
        for k in range(degree):
            sums[k] = current @ ones
            previous *= -k / (k + 1)
            previous += (2 * k + 1) / (k + 1) * t * current
            previous, current = current, previous
        return sums.T

    @cached_property
    def strips(self) -> np.ndarray:
        """Offsets that cut the panel into strips on which a Gauss rule in the level is accurate."""
        count = 1 if self.anchor is None else ceil(abs(self._span) / log(WIDEST_RATIO))
        count = max(count, ceil(self.folds / FOLDS_IN_A_STRIP))
        return np.array([self.ends[0], *self.offsets(np.arange(1, count) / count), self.ends[1]])

    def rule(self, order: int, cuts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Offsets and weights, with a row for each strip. `cuts` are further offsets at which to start a strip."""
        ends = self.strips
        if cuts is not None:
            ends = np.union1d(ends, cuts[(cuts > ends[0]) & (cuts < ends[-1])])
        nodes, weights = gauss(order)
        lengths = np.diff(ends)[:, None]
        return ends[:-1, None] + lengths * nodes, lengths * weights


@lru_cache(maxsize=2048)
def basis_at(panel: Panel, level: float, degree: int) -> np.ndarray:
    """In one row. The ends of a panel are read for each page, in each round of refinement."""
    return panel.basis(np.array([level - panel.origin]), degree)
