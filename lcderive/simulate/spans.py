"""A range of a noisy page in which no formula changes, and the longest step that may be taken at each level of it."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from enum import Enum, auto
from math import inf, isfinite, isinf
from typing import NamedTuple

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays, on_floats
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, Unsupported
from lcderive.model.zones import DOWN, UP, Zone

# In the time in which a rate changes much, thinning allows a step of this length whatever the accuracy.
THINNING = 0.2


class Kind(Enum):
    OPEN = auto()  # there is no end
    WALL = auto()  # the noise reaches it
    SINK = auto()  # the noise vanishes, and the drift does not lead away
    SPRING = auto()  # the drift leads away, and the path never comes back
    WEAK_SPRING = auto()  # the drift leads away, but the noise, though it vanishes, brings the path back


class End(NamedTuple):
    level: float
    kind: Kind
    noise: float
    drift: float


def total_rate(zone: Zone) -> sp.Expr:
    return sp.Add(*(jump.rate for jump in zone.jumps))


def end_of(zone: Zone, side: int) -> End:
    level, noise, drift = zone.end(side), zone.noise(side), -zone.speed(side)
    if isinf(level) or (0 < noise < inf and isfinite(drift)):
        return End(level, Kind.OPEN if isinf(level) else Kind.WALL, noise, drift)
    if noise == 0 and 0 <= side * drift < inf:
        return End(level, Kind.SINK, noise, drift)
    if noise < inf and side * drift < 0 and not zone.reaches(side):
        return End(level, Kind.SPRING, noise, drift)
    if noise == 0 and isfinite(drift):
        sigma = on_floats(zone.volatility, LEVEL)
        near, nearer = (sigma(level - side * gap) ** 2 / gap for gap in (1e-5, 1e-10))
        if nearer > 1.5 * near:
            raise Unsupported(
                f"The volatility vanishes at x = {level:.6g} more slowly than a square root, so steps in time would be "
                "biased."
            )
        return End(level, Kind.WEAK_SPRING, noise, drift)
    raise Unsupported(f"The drift or the volatility is infinite at x = {level:.6g}, so steps in time would be biased.")


class Span:
    """Made of `zones` that have the same formulas. A step is at most a `share` of the time in which they change much.

    `drift` and `noise` are numbers where they are constant. Beside an end where σ vanishes, the steps would shrink to
    nothing, and are held at the `shortest`.
    """

    def __init__(self, zones: Sequence[Zone], share: float) -> None:
        self.bottom, self.top = end_of(zones[0], DOWN), end_of(zones[-1], UP)
        self.low, self.high = self.bottom.level, self.top.level
        formulas = -zones[0].decay, zones[0].volatility, total_rate(zones[0])
        self.drift_at, self.noise_at, self.rate_at = (on_floats(formula, LEVEL) for formula in formulas)
        self.drift = self._continued(self.drift_at) if formulas[0].has(LEVEL) else float(formulas[0])
        self.noise = self._continued(self.noise_at) if formulas[1].has(LEVEL) else float(formulas[1])
        self.is_exact = not (callable(self.drift) or callable(self.noise))
        self._cuts: list[float] = []
        self._longest, self.shortest = [inf], 0.0
        if any(formula.has(LEVEL) for formula in formulas):
            self._cuts, self._longest, self.shortest = self._table(formulas, share)

    def longest(self, level: float) -> float:
        return self._longest[bisect_left(self._cuts, level)]

    def _continued(self, function: Callable[[float], float]) -> Callable[[float], float]:
        """A step looks a little past an end, where the formula need have no meaning."""
        low, high, inset = self.low, self.high, 1e-9 * min(self.high - self.low, 1)

        def continued(level: float) -> float:
            if low < level < high:
                return function(level)
            end, inward = (self.bottom, inset) if level <= low else (self.top, -inset)
            edge = function(end.level + inward * (abs(end.level) or 1e-100))
            mirrored = 2 * end.level - level
            return 2 * edge - function(mirrored) if end.kind == Kind.WALL and low < mirrored < high else edge

        return continued

    def _nodes(self) -> tuple[np.ndarray, float]:
        """They lie closer together toward each end and toward 0, and come with a level in the midst of them."""
        low, high = self.low, self.high
        ends, ladder = [end for end in (low, high) if isfinite(end)], np.exp(np.arange(-16, 28, 0.04))
        middle = sum(ends) / 2 if ends[1:] else ends[0] + (1 if isinf(high) else -1) if ends else 0.0
        ladder *= min(high - low, 1)
        centre = ends[0] if len(ends) == 1 else 0.0
        even = np.linspace(low, high, 301) if ends[1:] else centre + np.linspace(-30, 30, 601)
        nodes = np.unique(np.concatenate([even, *(at + side * ladder for at in {0.0, *ends} for side in (-1, 1))]))
        nodes = nodes[(nodes > low) & (nodes < high)]
        room = np.minimum(nodes - low, high - nodes)
        return nodes[room > 1e-9 * np.abs(nodes)], middle

    def _table(self, formulas: Sequence[sp.Expr], share: float) -> tuple[list[float], list[float], float]:
        nodes, middle = self._nodes()
        nudge = np.minimum(np.minimum(nodes - self.low, self.high - nodes) / 20, 1e-3 * np.maximum(np.abs(nodes), 0.1))
        with np.errstate(all="ignore"):
            (b, b1, b2), (sigma, s1, s2), (rate, r1, r2) = (_with_slopes(each, nodes, nudge) for each in formulas)
            if (rate < -1e-12).any():
                raise InputError(f"A rate is negative at x = {nodes[np.argmax(rate < -1e-12)]:.4g}.")
            b = np.abs(b)
            of_motion = [b1, (sigma * b2) ** (2 / 3), (b * b2) ** 0.5, 2 * s1 * s1, sigma * s2, b * s1 / sigma]
            of_rate = [(sigma * r1) ** (2 / 3), (b * r1) ** 0.5, sigma * r2**0.5]
            longest = np.fmin(share / np.fmax.reduce(of_motion), THINNING / np.fmax.reduce(of_rate))
            is_known = np.isfinite(b + sigma + rate) & (longest > 0)
            if not is_known.any():
                raise InputError(f"A rate, the decay or the volatility has no value near x = {middle:.4g}.")
            nodes, longest, b, sigma, rate = (each[is_known] for each in (nodes, longest, b, sigma, rate))
            centre = min(int(np.searchsorted(nodes, middle)), len(nodes) - 1)
            shortest = float(share * min(longest[centre], share / abs(rate[centre])) / 4)
            for end, beside in ((self.bottom, slice(centre)), (self.top, slice(centre, None))):
                if end.kind not in (Kind.OPEN, Kind.WALL):
                    longest[beside] = np.maximum(longest[beside], shortest)
            gaps = np.diff(nodes)
            by_noise, by_drift = (gaps / np.maximum(each[1:], each[:-1]) for each in (4 * sigma, 2 * b))
        steps = _eased(longest.tolist(), by_noise.tolist(), by_drift.tolist())
        return nodes.tolist(), list(map(min, [steps[0], *steps], [*steps, steps[-1]])), shortest


def _with_slopes(formula: sp.Expr, nodes: np.ndarray, nudge: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its values, and the sizes of its first two derivatives. A difference that is only rounding counts as none."""
    function = on_arrays(formula, LEVEL)
    below, at, above = (function(nodes + side * nudge) for side in (-1, 0, 1))
    first, second = (
        np.maximum(np.abs(each) - 1e-13 * np.abs(at), 0) for each in (above - below, above + below - 2 * at)
    )
    return at, first / (2 * nudge), second / nudge**2


def _eased(steps: list[float], by_noise: list[float], by_drift: list[float]) -> list[float]:
    """No step may be long enough to reach a node that needs a far shorter one."""
    count = len(steps) - 1
    for source, target in (*((k, k + 1) for k in range(count)), *((k + 1, k) for k in reversed(range(count)))):
        if steps[source] < steps[target]:
            gap = min(source, target)
            root = steps[source] ** 0.5 + by_noise[gap]
            steps[target] = min(steps[target], root * root, steps[source] + by_drift[gap])
    return steps
