"""A density in series at many points, for pictures and quadrature: in floats, as a polynomial on each panel."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from flint import ctx
from numpy.polynomial import Chebyshev
from numpy.polynomial.polynomial import polyval

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import as_float
from lcderive.algebra.interpolation import nodes, through
from lcderive.crossing.rejection.piece import SeriesPiece
from lcderive.crossing.rejection.series import LEAST_BITS, MOST_BITS
from lcderive.errors import Unsupported
from lcderive.laws.piecewise import Atoms

DEGREE, BISECTIONS = 24, 52
# The error allowed on a panel: beside its largest value, beside its least, and outright.
OF_LARGEST, OF_LEAST, FLOOR = 1e-12, 1e-9, 1e-120
# Of one operation in floats, and how much more an error in the values may show in the coefficients.
ROUNDING, SPREAD = 1e-15, 4
# With no lower end, the panels go down by so many times the slowest scale of the density.
DEPTH = 60


class Rough:
    """The density of a piece in floats. Where its terms cancel too much for that, it is worked out in balls."""

    def __init__(self, piece: SeriesPiece) -> None:
        self.piece, terms, self._doubt, self._sigma = piece, [], 0.0, 0.0
        with ctx.workprec(LEAST_BITS):
            for start, unit, weight in piece.weights:
                series, factor = piece.basis.series(start), unit * enclose(weight)
                terms += [(complex(rate), (w * factor).coeffs()) for rate, w in series.terms]
                self._doubt += float((series.error * factor).abs_upper())
                self._sigma = float(series.sigma)
        self._rates = np.array([rate for rate, _ in terms], dtype=complex)
        self._weights = np.zeros((max((len(w) for _, w in terms), default=1), len(terms)), dtype=complex)
        radii = np.zeros(self._weights.shape)
        for k, (_, w) in enumerate(terms):
            self._weights[: len(w), k], radii[: len(w), k] = list(map(complex, w)), [float(c.rad()) for c in w]
        self._doubts = radii + ROUNDING * np.abs(self._weights)

    def _at(self, levels: Sequence[sp.Expr]) -> tuple[np.ndarray, float]:
        """The values, and how far off they may be."""
        u = np.array([as_float(level - self.piece.high) for level in levels])
        with np.errstate(all="ignore"):
            scales = np.exp(np.outer(self._rates, u))
            values = (polyval(u, self._weights) * scales).sum(axis=0).real
            doubts = (polyval(-u, self._doubts) * np.abs(scales)).sum(axis=0) + self._doubt * np.exp(self._sigma * u)
        bits = LEAST_BITS
        while not SPREAD * doubts.max() <= _allowed(values) < np.inf and bits <= MOST_BITS:
            with ctx.workprec(bits):
                balls = [enclose(self.piece.density(level)).real for level in levels]
            values, doubts = np.array([(float(ball), float(ball.rad())) for ball in balls]).T
            bits *= 2
        return values, doubts.max()

    def fitted(self, start: sp.Expr, end: sp.Expr) -> Iterator[Chebyshev]:
        shares = nodes(0, 1, DEGREE)
        values, doubt = self._at([start + (end - start) * sp.Rational(share) for share in shares])
        if not np.isfinite(doubt):
            raise Unsupported("The terms of the series cancel too much for the density to be drawn.")
        polynomial, error = through(shares, values)
        if error <= max(_allowed(values), SPREAD * doubt):
            yield Chebyshev(polynomial.coef, [as_float(start), as_float(end)])
        else:
            yield from (*self.fitted(start, (start + end) / 2), *self.fitted((start + end) / 2, end))


def _allowed(values: np.ndarray) -> float:
    """The density may be 0 at an end."""
    return max(OF_LARGEST * np.abs(values).max(), OF_LEAST * np.abs(values[1:-1]).min(), FLOOR)


def _bottom(piece: SeriesPiece) -> sp.Expr:
    if piece.low.is_finite:
        return piece.low
    return piece.high - (sp.Rational(DEPTH / as_float(piece.slowest)) if piece.weights else 1)


class Panels:
    """Where two pieces meet, the density is that of the lower."""

    def __init__(self, pieces: Sequence[SeriesPiece], atoms: Atoms) -> None:
        self._fits = [fit for piece in pieces for fit in Rough(piece).fitted(_bottom(piece), piece.high)]
        self._atoms = [(as_float(place), as_float(mass)) for place, mass in atoms]
        self._edges = np.array([self._fits[0].domain[0], *(fit.domain[1] for fit in self._fits)])
        self._slopes, self._areas = [fit.deriv() for fit in self._fits], list[Chebyshev]()
        for fit in self._fits:
            before = self._areas[-1](fit.domain[0]) if self._areas else 0.0
            self._areas.append(fit.integ(lbnd=fit.domain[0]) + before)

    def _read(self, polynomials: Sequence[Chebyshev], x: np.ndarray) -> np.ndarray:
        """It is 0 outside."""
        places, found = np.searchsorted(self._edges[1:-1], x), np.where(np.isnan(x), np.nan, 0.0)
        inside = (self._edges[0] <= x) & (x <= self._edges[-1])
        for place in set(places[inside].tolist()):
            own = inside & (places == place)
            found[own] = polynomials[place](x[own])
        return found

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._read(self._fits, x), 0)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self._read(self._slopes, x)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        spread = self._read(self._areas, np.minimum(x, self._edges[-1]))
        return np.clip(spread + sum(mass * (x >= place) for place, mass in self._atoms), 0, 1)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return 1 - self.cdf(x)

    def ppf(self, chances: np.ndarray) -> np.ndarray:
        low, high = (np.full(chances.shape, edge) for edge in self._edges[[0, -1]])
        for _ in range(BISECTIONS):
            is_reached = self.cdf(middle := (low + high) / 2) >= chances
            low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
        for place, _ in self._atoms:
            high = np.where((low <= place) & (place <= high), place, high)
        return np.where((chances >= 0) & (chances <= 1), high, np.nan)
