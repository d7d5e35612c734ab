"""E g(X) for a Python function g, in floating point.

The body of the law is cut at its quantiles. Beyond it, panels that each multiply the distance by the same factor are
added until they no longer matter, so no scale is assumed. Under a power tail they form a geometric series, which is
summed or found to diverge. The same sums with g = 1 must give the probability that the law itself states.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from lcderive.algebra.digits import as_float, refine
from lcderive.algebra.interpolation import NARROWEST, PANEL, Chart, nodes
from lcderive.api.arrays import ESTIMATED_BITS
from lcderive.api.draws import Quantiles
from lcderive.errors import InputError, Unsupported
from lcderive.laws.distribution import compare

CUTS = np.concatenate([[1e-4], np.linspace(0, 1, 17)[1:-1], [1 - 1e-4]])
# The first cells are this narrow, in positions, so that g is seen at about every thousandth of the level.
CELL = 1 / 64
TOLERANCE, NEGLIGIBLE, ACCEPTED = 1e-13, 1e-16, 1e-9
MOST_LEFT = 100  # times the mass of the last step
MOST_CELLS = 20_000
MOST_TERMS = 2**22
# Positions, in powers of e. A power that holds as far as FAR, a factor of 10³⁰, is taken to hold for good.
FAR, FARTHEST = 70.0, 230.0
_NO_SUM = "This mean is infinite, or converges too slowly to be found in floating point."


class Part(NamedTuple):
    """The integrals of g, of |g| and of 1 against the law, over some range."""

    total: float
    size: float
    mass: float


def _weights(degree: int) -> np.ndarray:
    integrals = [1 / (1 - k * k) if k % 2 == 0 else 0 for k in range(degree + 1)]
    return np.linalg.solve(chebyshev.chebvander(chebyshev.chebpts2(degree + 1), degree).T, integrals)


_FINE, _COARSE, _UNIT = _weights(16), _weights(8), nodes(0, 1, 16)


class Expectation:
    """Over low ≤ X ≤ high. `breaks` are levels at which the function is not smooth."""

    def __init__(
        self, quantiles: Quantiles, function: Callable, low: sp.Expr, high: sp.Expr, breaks: Sequence[float]
    ) -> None:
        self.quantiles, self.table, self.law = quantiles, quantiles.table, quantiles.law
        self.function, self.low, self.high, self.breaks = function, low, high, breaks
        self._total = self._size = self._mass = self._log_chance = 0.0

    def value(self, conditional: bool) -> float:
        if compare(self.low, self.high) == 1:
            raise InputError(f"lb must not be above ub, and they are {self.low} and {self.high}.")
        self.table.begin_request()
        chance = self._chance()
        if chance == 0 or (ball := refine(chance, 40)[0].real).is_zero():
            return np.nan if conditional else 0.0
        if not ball > 0:
            raise Unsupported("The probability of this range is too small to be found.")
        # All masses are divided by the chance, so that a window far out in the tail does not underflow.
        self._log_chance = float(ball.log())
        with np.errstate(all="ignore"):
            if self.law.spacing is None:
                self._over_atoms()
                self._over_charts()
            elif self.law.discrete and self.law.atoms():
                self._over_atoms()
            else:
                self._over_multiples()
        if np.isfinite(self._total) and abs(self._mass - 1) > ACCEPTED:
            self._rest_at_infinity()
        return float(self._total if conditional or np.isinf(self._total) else self._total * float(ball))

    @property
    def _is_estimated(self) -> bool:
        """Whether the density has few digits to spare. Each is then dear, and less of a tail is followed."""
        return self.table.doubt > TOLERANCE / 100

    def _chance(self) -> sp.Expr:
        law = self.law
        at_low = 0 if self.low.is_infinite or compare(self.low, law.lower) == -1 else law.atom(self.low)
        return law.sf(self.low) - (0 if self.high == sp.oo else law.sf(self.high)) + at_low

    def _rest_at_infinity(self) -> None:
        """What the sums did not find must be the chance that the variable is infinite."""
        found = 1 - (1 - self._mass) * np.exp(self._log_chance) * (1 - 1e-6)
        if not (self.high == sp.oo and 0 < found < 1 and self.law.ppf(sp.Rational(found)) == sp.oo):
            raise Unsupported(f"The quadrature finds {self._mass:.10g} times the probability that it should.")
        self._total += (1 - self._mass) * self._g(np.array([np.inf]))[0]

    def _g(self, levels: np.ndarray) -> np.ndarray:
        def at(level: float) -> float:
            try:
                return float(self.function(int(level) if self.law.discrete and np.isfinite(level) else level))
            except OverflowError:
                return np.inf

        return np.array([at(level) for level in levels.tolist()])

    def _terms(self, levels: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """g times the masses, and the masses. g is not called where there is no mass."""
        logs, terms = logs - self._log_chance, np.zeros(levels.shape)
        g = self._g(levels[present := logs > -1500])
        terms[present] = np.sign(g) * np.exp(np.log(np.abs(g)) + logs[present])
        return terms, np.exp(logs)

    def _add(self, part: Part) -> None:
        self._total, self._size, self._mass = self._total + part.total, self._size + part.size, self._mass + part.mass

    def _at_points(self, levels: np.ndarray, logs: np.ndarray) -> Part:
        terms, masses = self._terms(levels, logs)
        return Part(terms.sum(), np.abs(terms).sum(), masses.sum())

    def _over_atoms(self) -> None:
        inside = [x for x, _ in self.law.atoms() if compare(x, self.low) != -1 and compare(x, self.high) != 1]
        self._add(self._at_points(np.array([as_float(x) for x in inside]), self.table.logs("atom", inside)))

    def _over_multiples(self) -> None:
        spacing, law = self.law.spacing, self.law
        first = int(sp.ceiling(sp.Max(self.low, law.lower) / spacing))
        last = as_float(sp.floor(sp.Min(self.high, law.upper) / spacing))
        middle = int(np.clip(np.round(self.quantiles.rough(np.array([0.5]))[0] / as_float(spacing)), first, last))
        self._outward([self._blocks(spacing, middle - 1, first, -1), self._blocks(spacing, middle, last, 1)])

    def _blocks(self, spacing: sp.Expr, start: int, end: float, side: int) -> Iterator[None]:
        """Adds blocks of doubling length."""
        length = 8
        beyond = spacing * (sp.oo if np.isinf(end) else int(end) - (side < 0))
        while (counts := start + side * np.arange(min(length, side * (end - start) + 1))).size:
            if length > MOST_TERMS:
                raise Unsupported(_NO_SUM)
            if self.law.discrete:
                logs = self.table.log_density(chart := self.table.charts[0], chart.position(counts))
            else:
                logs = self.table.logs("atom", [int(n) * spacing for n in counts])
            self._add(part := self._at_points(counts * as_float(spacing), logs))
            reached = (int(counts[-1]) - (side < 0)) * spacing
            if self._is_spent(part) and self._mass_between(reached, beyond, side) <= MOST_LEFT * part.mass:
                return
            start, length = start + side * length, 2 * length
            yield

    def _over_charts(self) -> None:
        cuts, bounds = np.append(self.quantiles.rough(CUTS), self.breaks), (as_float(self.low), as_float(self.high))
        tails = []
        for chart in self.table.charts:
            low, high = max(bounds[0], chart.ends[0]), min(bounds[1], chart.ends[1])
            if low < high:
                ends = [-np.inf if low == chart.ends[0] else chart.position(np.array(low))]
                ends += [np.inf if high == chart.ends[1] else chart.position(np.array(high))]
                inner = chart.position(cuts[(low < cuts) & (cuts < high)])
                edges = np.unique([*inner, *filter(np.isfinite, ends)] or [0.0])
                self._add(self._integral(chart, edges))
                tails += [self._tail(chart, edges[-(side > 0)], side) for side in (-1, 1) if np.isinf(ends[side > 0])]
        self._outward(tails)

    def _outward(self, tails: list[Iterator[None]]) -> None:
        """The tails take turns, since what one of them finds can make the rest of another negligible."""
        for _ in zip_longest(*tails):
            if np.isinf(self._total):
                return

    def _tail(self, chart: Chart, edge: float, side: int) -> Iterator[None]:
        """Adds steps, which widen only while the mass falls slowly: a density far beyond need can be very dear."""
        width, before, share, owed = PANEL / 16, 0.0, 1.0, 0.0
        steady: list[Part] = []
        while side * edge < FARTHEST:
            end = side * (np.floor(side * edge / width) + 1) * width
            self.table.estimated_bits = ESTIMATED_BITS if share > 1e-6 else ESTIMATED_BITS // 2
            self._add(part := self._integral(chart, np.sort([edge, end])))
            owed -= 2 * part.mass
            share = max(part.mass / (self._mass or 1), part.size / (self._size or 1))
            steady = [*steady[-2:], part] if abs(end - edge) == PANEL else []
            may_stop = side * end > FAR or (self._size and share < (1e-5 if self._is_estimated else ACCEPTED))
            rest = self._as_a_power(np.array(steady), side * end > FAR) if len(steady) == 3 and may_stop else None
            if rest or self._is_spent(part):
                left = self._mass_between(chart.exact_level(end), chart.high if side > 0 else chart.low, side)
                if left <= MOST_LEFT * max(part.mass, rest.mass if rest else 0):
                    if owed > 2 * left:
                        raise Unsupported("This law has a peak that is too narrow to find. Name it in `points`.")
                    self._add(rest or Part(0, 0, 0))
                    return
                owed = max(owed, left)
            width = min(2 * width, PANEL) if part.mass >= before * np.exp(-2) or not part.mass else width
            edge, before = end, part.mass
            yield
        raise Unsupported(_NO_SUM)

    def _as_a_power(self, parts: np.ndarray, is_far: bool) -> Part | None:
        """All further parts together, if these change by one factor."""
        ratios = np.nan_to_num(parts[1:] / parts[:-1])
        change, ratio, last = np.abs(ratios[1] - ratios[0]), ratios[1], parts[-1]
        if is_far and ratio[0] > 1 - TOLERANCE and change[0] < ACCEPTED and ratio[2] < 1:
            return Part(np.inf * np.sign(last[0]), np.inf, 0.0)
        doubt = change * np.abs(last) / (1 - ratio) ** 2
        is_sure = (doubt <= ACCEPTED / 100 * np.array([self._size, self._size, self._mass])).all()
        return Part(*(last * ratio / (1 - ratio))) if last[2] and is_sure and (np.abs(ratio) < 1 - 1e-6).all() else None

    def _is_spent(self, part: Part) -> bool:
        """Whether neither the mass of this part nor its share of the mean matters."""
        if np.isnan(part.total):
            raise Unsupported(_NO_SUM)
        negligible = 1e-12 if self._is_estimated else NEGLIGIBLE
        is_small = part.mass < negligible * self._mass and part.size <= negligible * self._size
        return is_small and bool(self._size or not part.mass)

    def _mass_between(self, reached: sp.Expr, end: sp.Expr, side: int) -> float:
        """As the law itself states it, which shows a further mode that the terms so far give no sign of."""
        law = self.law
        left = law.sf(reached) - law.sf(end) if side > 0 else law.cdf(reached) - law.cdf(end)
        left -= dict(law.atoms()).get(end, 0) if side > 0 and law.spacing is None else 0
        ball = refine(left, 2)[0].real
        return np.exp(float(ball.log()) - self._log_chance) if ball > 0 else 0.0

    def _integral(self, chart: Chart, edges: np.ndarray) -> Part:
        """Of g, of |g| and of 1 against the density, by Clenshaw and Curtis's rule on cells that are halved."""
        grid = np.arange(np.ceil(edges[0] / CELL), edges[-1] / CELL) * CELL
        starts, widths = (edges := np.union1d(edges, grid))[:-1], np.diff(edges)
        sums = np.zeros(3)
        while starts.size:
            t = (starts[:, None] + widths[:, None] * _UNIT).ravel()
            logs = self.table.log_density(chart, t) + np.log(chart.slope(t))
            inside = np.clip(chart.level(t), *np.nextafter(chart.ends, chart.ends[::-1]))
            terms, masses = self._terms(inside, logs)
            values = np.array([terms, np.abs(terms), masses]).reshape(3, len(starts), -1)
            fine, coarse = values @ _FINE * widths, values[:, :, ::2] @ _COARSE * widths
            if not np.isfinite(fine).all():
                raise Unsupported(_NO_SUM)
            size, mass = sums[1:] + fine[1:].sum(axis=1) + (self._size, self._mass)
            room = TOLERANCE * np.array([[size], [mass]]) + min(self.table.doubt, 1e-6) * fine[1:]
            rough = (np.abs(fine - coarse)[::2] > room).any(axis=0) & (widths > NARROWEST)
            sums += fine[:, ~rough].sum(axis=1)
            if rough.sum() > MOST_CELLS:
                raise Unsupported("This function is too rough for its mean to be found by quadrature.")
            half = widths[rough] / 2
            starts, widths = np.append(starts[rough], starts[rough] + half), np.tile(half, 2)
        return Part(*sums)
