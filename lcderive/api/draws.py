"""Many quantiles at once, by inverting polynomials that stand for the distribution function.

The panels are fixed by the law alone, so the quantile of a level does not depend on what was asked before.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.interpolation import NARROWEST, PANEL, Chart, nodes, through
from lcderive.api.arrays import LawInFloats
from lcderive.laws.distribution import exact_number

DEGREE = 12
GRID = 512
# The error allowed in the distribution function, on its own and as a share of the nearer tail.
TOLERANCE, SHARE_OF_TAIL, NOISE = 1e-7, 1e-3, 1e-11
FEW_COUNTS = 64
FEW_LEVELS = 8
SECANT_STEPS = 4
BRACKET, MARGIN = 1e-10, 1e-13

# The distribution function at some positions, or at some counts.
Cumulative = Callable[[np.ndarray], np.ndarray]


class Quantiles:
    def __init__(self, table: LawInFloats) -> None:
        self.table, self.law = table, table.law
        self._on_chart = cache(lambda chart: _remembered(partial(self._cdf_on_chart, chart)))
        self._on_lattice = _remembered(self._cdf_on_lattice)

    def draws(self, levels: np.ndarray) -> np.ndarray:
        """One for each uniform level. If the law can be drawn from directly, the first level seeds that."""
        if self.law.sampler and levels.size:
            found = self.law.sampler(np.random.default_rng(int(levels[0] * 2**53)), levels.size)
            if found is not None:
                return found
        return self.rough(levels) if levels.size else levels

    def rough(self, levels: np.ndarray) -> np.ndarray:
        """Points at which the distribution function is within TOLERANCE of the levels: enough for random draws."""
        order = np.argsort(levels)
        found = np.empty(levels.shape)
        with np.errstate(all="ignore"):
            found[order] = (self._between_atoms if self.law.spacing is None else self._multiples)(levels[order])
        return found

    def precise(self, chances: np.ndarray, from_above: bool = False) -> np.ndarray:
        """The quantiles of the chances, or with `from_above` of their complements; NaN outside 0 to 1."""
        flat = chances.ravel()
        found = np.full(flat.shape, np.nan)
        inside = (flat > NOISE) & (flat < 1 - NOISE)
        if inside.sum() > FEW_LEVELS:
            with np.errstate(all="ignore"):
                found[inside] = self._polished(flat[inside], from_above)
        left = np.isnan(found) & (flat >= 0) & (flat <= 1)
        distinct, places = np.unique(flat[left], return_inverse=True)
        exact = [1 - exact_number(p) if from_above else exact_number(p) for p in distinct.tolist()]
        found[left] = np.array([float(ball.mid()) for ball in self.table.balls("ppf", exact)])[places]
        return found.reshape(chances.shape)

    def _polished(self, chances: np.ndarray, from_above: bool) -> np.ndarray:
        """NaN wherever the precise distribution function does not confirm the quantile from both sides."""
        upper, tails = (chances > 0.5) != from_above, np.minimum(chances, 1 - chances)

        def excess(x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            values = np.full(x.shape, np.nan)
            for method, side in (("cdf", chosen & ~upper), ("sf", chosen & upper)):
                values[side] = self.table.values(method, x[side])
            return np.where(upper, -1, 1) * np.log(values / tails)

        def is_confirmed(x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            room = BRACKET * np.abs(x) + np.finfo(float).tiny
            return (excess(x - room, chosen) < -MARGIN) & (excess(x + room, chosen) > MARGIN)

        first = self.rough(1 - chances if from_above else chances)
        found = np.where(is_confirmed(first, np.isfinite(first)), first, np.nan)
        if self.law.spacing is None:
            loose = np.isnan(found) & np.isfinite(first)
            x, before = first, first * (1 + 1e-7)
            miss_before = excess(before, loose)
            for _ in range(SECANT_STEPS):
                miss = excess(x, loose)
                step = np.nan_to_num(miss * (x - before) / (miss - miss_before), posinf=0, neginf=0)
                x, before, miss_before = x - step, x, miss
            found = np.where(is_confirmed(x, loose), x, found)
        return found

    @cached_property
    def _steps(self) -> np.ndarray:
        """The distribution function just inside the two ends of each chart."""
        law, masses = self.law, dict(self.law.atoms())

        def just_below(end: sp.Expr) -> float:
            return 1.0 if end.is_infinite else as_float(law.cdf(end) - masses.get(end, 0))

        lows = [as_float(law.cdf(chart.low)) if chart.low in masses else 0.0 for chart in self.table.charts]
        return np.array([lows, [just_below(chart.high) for chart in self.table.charts]]).T

    def _between_atoms(self, levels: np.ndarray) -> np.ndarray:
        found = np.full(levels.shape, as_float(self.law.lower))
        for chart, (bottom, top) in zip(self.table.charts, self._steps, strict=True):
            first, last = np.searchsorted(levels, [bottom, top], "right")
            found[last:] = chart.ends[1]
            if first < last:
                found[first:last] = chart.level(self._positions(chart, levels[first:last]))
        return found

    def _positions(self, chart: Chart, levels: np.ndarray) -> np.ndarray:
        cdf = self._on_chart(chart)

        def can_move(t: float) -> bool:
            return bool(chart.ends[0] < chart.level(np.array(t)) < chart.ends[1])

        edges = [0.0]
        while cdf(np.array(edges[:1]))[0] >= levels[0] and can_move(edges[0] - PANEL):
            edges.insert(0, edges[0] - PANEL)
        while self._falls_short(cdf(np.array(edges)), levels) and can_move(edges[-1] + PANEL):
            edges.append(edges[-1] + PANEL)
        return _inverted(cdf, edges, levels, whole=False)

    def _multiples(self, levels: np.ndarray) -> np.ndarray:
        first = as_float(sp.floor(self.law.lower / self.law.spacing))
        edges = [first - 1, first]
        while self._falls_short(self._on_lattice(np.array(edges)), levels):
            edges.append(2 * edges[-1] - edges[0])
        return _inverted(self._on_lattice, edges, levels, whole=True) * as_float(self.law.spacing)

    def _falls_short(self, reached: np.ndarray, levels: np.ndarray) -> bool:
        """Whether the next level lies farther out. If the search has gained nothing, the variable may be infinite."""
        if reached[-1] >= levels[-1]:
            return False
        is_stuck = len(reached) % 4 == 0 and reached[-1] - reached[-3] < NOISE
        return not (is_stuck and self.law.ppf(exact_number(float(levels[levels > reached[-1]][0]))) == sp.oo)

    def _cdf_on_chart(self, chart: Chart, t: np.ndarray) -> np.ndarray:
        values = self.law.on_array("cdf", chart.level(t))
        exact = [chart.exact_level(position) for position in t[np.isnan(values)].tolist()]
        values[np.isnan(values)] = [float(ball.mid()) for ball in self.table.balls("cdf", exact)]
        return values

    def _cdf_on_lattice(self, counts: np.ndarray) -> np.ndarray:
        points = [sp.Integer(int(count)) * self.law.spacing for count in counts]
        return np.array([float(ball.mid()) for ball in self.table.balls("cdf", points)])


def _remembered(function: Cumulative) -> Cumulative:
    known: dict[float, float] = {}

    def at(points: np.ndarray) -> np.ndarray:
        if new := [point for point in points.tolist() if point not in known]:
            known.update(zip(new, function(np.array(new)).tolist(), strict=True))
        return np.array([known[point] for point in points.tolist()])

    return at


def _inverted(cdf: Cumulative, edges: list[float], levels: np.ndarray, whole: bool) -> np.ndarray:
    """For sorted levels. Those that the edges do not bracket come out infinite."""
    cuts = np.searchsorted(levels, np.maximum.accumulate(cdf(np.array(edges))), "right")
    parts = np.split(levels, cuts)
    inner = (_in_panel(cdf, a, b, part, whole) for a, b, part in zip(edges, edges[1:], parts[1:-1], strict=False))
    return np.concatenate([np.full(len(parts[0]), -np.inf), *inner, np.full(len(parts[-1]), np.inf)])


def _in_panel(cdf: Cumulative, start: float, end: float, levels: np.ndarray, whole: bool) -> np.ndarray:
    if not levels.size or end - start <= (1 if whole else NARROWEST):
        return np.full(levels.shape, end)
    if not whole or (end - start > FEW_COUNTS and levels.size > DEGREE):
        points = np.round(nodes(start, end, DEGREE)) if whole else nodes(start, end, DEGREE)
        polynomial, error = through(points, values := cdf(points))
        if error < min(TOLERANCE, SHARE_OF_TAIL * min(values[0], 1 - values[-1]) + NOISE):
            grid = np.linspace(start, end, GRID)
            heights = np.maximum.accumulate(polynomial(grid))
            guess = np.interp(levels, heights, grid)
            found = np.interp(2 * levels - polynomial(guess), heights, grid)
            return np.clip(np.ceil(found), start + 1, end) if whole else found
    middle = (start + end) // 2 if whole else (start + end) / 2
    cut = np.searchsorted(levels, cdf(np.array([middle]))[0], "right")
    halves = ((start, middle, levels[:cut]), (middle, end, levels[cut:]))
    return np.concatenate([_in_panel(cdf, *half, whole) for half in halves])
