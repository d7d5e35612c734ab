"""A costly function at many points, from polynomials through a few of them.

A chart lays an interval along the whole line of positions t, so that each step in t multiplies the distance from an
end by the same factor. Powers and exponential tails then have smooth logarithms. The line is cut into panels, and a
panel is halved until the last Chebyshev coefficients on it are negligible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.polynomial import Chebyshev, chebyshev

from lcderive.algebra.digits import as_float

PANEL = 2.0
DEGREE = 16
NARROWEST = 2.0**-40

Fit = Callable[[float, float], Callable[[np.ndarray], np.ndarray] | None]


@dataclass(frozen=True)
class Chart:
    """Position 0 is midway between finite ends, `scale` from the only finite one, and otherwise at `centre`."""

    low: sp.Expr
    high: sp.Expr
    centre: float
    scale: float

    @cached_property
    def ends(self) -> tuple[float, float]:
        return as_float(self.low), as_float(self.high)

    @cached_property
    def _width(self) -> float:
        return as_float(self.high - self.low) if np.isfinite(self.ends).all() else np.inf

    def _distance(self, t: np.ndarray) -> np.ndarray:
        """From the lower end; with -t, from the upper."""
        return self._width / (1 + np.exp(-t)) if self._width < np.inf else self.scale * np.exp(t)

    def _is_told_from_below(self, t: np.ndarray) -> np.ndarray:
        return np.where(self._width < np.inf, t < 0, self.ends[0] > -np.inf)

    def level(self, t: np.ndarray) -> np.ndarray:
        low, high = self.ends
        if np.isinf(self.ends).all():
            return self.centre + self.scale * np.sinh(t)
        return np.where(self._is_told_from_below(t), low + self._distance(t), high - self._distance(-t))

    def exact_level(self, t: float) -> sp.Expr:
        """It stays inside the interval even where no float is so close to the end."""
        position = np.array(t)
        if np.isinf(self.ends).all():
            return sp.Rational(float(self.level(position)))
        if self._is_told_from_below(position):
            return self.low + sp.Rational(float(self._distance(position)))
        return self.high - sp.Rational(float(self._distance(-position)))

    def slope(self, t: np.ndarray) -> np.ndarray:
        if np.isinf(self.ends).all():
            return self.scale * np.cosh(t)
        if self._width < np.inf:
            return self._distance(t) / (1 + np.exp(t))
        return self._distance(t if self.ends[0] > -np.inf else -t)

    def position(self, x: np.ndarray) -> np.ndarray:
        low, high = self.ends
        if np.isinf(self.ends).all():
            return np.arcsinh((x - self.centre) / self.scale)
        return np.log((x - low if low > -np.inf else self.scale) / (high - x if high < np.inf else self.scale))


def nodes(start: float, end: float, degree: int = DEGREE) -> np.ndarray:
    """Chebyshev points, with both ends, so that no jump can hide beyond the outermost."""
    return start + (end - start) * (chebyshev.chebpts2(degree + 1) + 1) / 2


def through(points: np.ndarray, values: np.ndarray) -> tuple[Chebyshev, float]:
    """The polynomial through the points, and an estimate of its error."""
    polynomial = Chebyshev.fit(points, values, len(points) - 1)
    return polynomial, float(np.abs(polynomial.coef[-3:]).max())


def interpolated(t: np.ndarray, fit: Fit, fitted: Callable[[float, float], bool]) -> np.ndarray:
    """The function at each position, and NaN where it is no dearer to work the points out one by one.

    `fit` gives its polynomial on a panel, or None, and `fitted` says whether that panel has been tried before.
    """
    values = np.full(t.shape, np.nan)
    order = np.argsort(t)
    starts, first = np.unique(np.floor(t[order] / PANEL) * PANEL, return_index=True)
    waiting = [(a, a + PANEL, places) for a, places in zip(starts.tolist(), np.split(order, first)[1:], strict=True)]
    while waiting:
        start, end, places = waiting.pop()
        if not places.size or end - start < NARROWEST or (places.size <= 2 * DEGREE and not fitted(start, end)):
            continue
        left = t[places] < (middle := (start + end) / 2)
        # A half with no point in it is not worth its nodes, which far out in a tail can be very dear.
        if (fitted(start, end) or min(left.sum(), (~left).sum()) > 1) and (polynomial := fit(start, end)):
            values[places] = polynomial(t[places])
        else:
            waiting += [(start, middle, places[left]), (middle, end, places[~left])]
    return values
