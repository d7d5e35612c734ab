"""The generator of a path on smooth steps, read from the description and knowing nothing of crossings or of a mesh.

    Lφ(y) = -decay(y)·φ'(y) + σ(y)²·φ''(y)/2 + Σ rate(y)·E[φ(level after the jump) - φ(y)]

A step rises across a window inside the bounds, with slope (1 - t²)⁴ for t in (-1, 1). So a jump that is cut off at a
bound changes φ as much as a whole one would, and the mean change is ∫ φ'(y ± u) P(size > u) du.

Half a step ends at a border with its steepest slope, which tests the condition that the noise must meet there.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.panels import gauss
from lcderive.crossing.numeric.tails import Tail
from lcderive.model.sample_path import Jump
from lcderive.model.states import Landing
from lcderive.model.zones import DOWN, SAME, STILL, UP, Zone, sign_of

NODES = 11


@dataclass(frozen=True)
class Window:
    """Half a step is `cut` at its end on that side."""

    low: float
    high: float
    cut: int = STILL

    def _share(self, above_low: np.ndarray) -> np.ndarray:
        share = np.clip(above_low / (self.high - self.low), 0, 1)
        return (share + (self.cut == DOWN)) / 2 if self.cut else share

    def slope(self, above_low: np.ndarray) -> np.ndarray:
        share = self._share(above_low)
        return np.square(np.square(4 * share * (1 - share)))

    def bend(self, above_low: np.ndarray) -> np.ndarray:
        """φ''."""
        share = self._share(above_low)
        return 16 * (4 * share * (1 - share)) ** 3 * (1 - 2 * share) / (self.high - self.low) / (1 + abs(self.cut))

    def rise(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, last = (np.clip(levels, self.low, self.high)[:, None] for levels in (starts, ends))
        nodes, weights = gauss(5)
        return (self.slope(first - self.low + (last - first) * nodes) * (last - first)) @ weights


class Generator:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self._formula = cache(lambda formula: on_arrays(formula, LEVEL))

    def formula(self, expression: sp.Expr, levels: np.ndarray) -> np.ndarray:
        return self._formula(expression)(levels)

    def between_jumps(self, zone: Zone, window: Window, levels: np.ndarray) -> list[np.ndarray]:
        """The terms of the drift and of the noise, at levels inside the window."""
        terms = [-self.dynamics.decay(zone)(levels) * window.slope(levels - window.low)]
        if zone.is_noisy:
            terms.append(self.formula(zone.volatility, levels) ** 2 / 2 * window.bend(levels - window.low))
        return terms

    def log_reach(self, jump: Jump, window: Window, starts: np.ndarray) -> np.ndarray:
        """The logarithm of the rate of jumps from each start that get as far as the window."""
        rates = np.log(np.maximum(self.formula(jump.rate, starts), 0))
        if jump.size is None:
            ends = self.formula(jump.to, starts)
            return np.where(
                (np.maximum(starts, ends) > window.low) & (np.minimum(starts, ends) < window.high), rates, -np.inf
            )
        near, far = self._distances(jump, window, starts)
        return np.where(far > 0, rates + self.dynamics.tail(jump.size).log_at(near, starts), -np.inf)

    def changes(self, jump: Landing, window: Window, starts: np.ndarray) -> list[np.ndarray]:
        """Terms that add up to the mean change in φ at one jump, where a rejected jump changes nothing."""
        ceiling = self.dynamics.ceiling(jump)
        if jump.size is None:
            ends = self.formula(jump.to, starts)
            return [window.rise(starts, ends) * (ceiling is None or ends <= ceiling + SAME * abs(ceiling))]
        tail, sign = self.dynamics.tail(jump.size), sign_of(jump)
        terms = [sign * self._against(tail, sign, window, starts, *self._distances(jump, window, starts))]
        if sign == UP and ceiling is not None:
            too_long = tail.at(ceiling - starts + SAME * (abs(ceiling) + np.abs(starts)), starts)
            terms.append(-too_long * window.rise(starts, np.full(len(starts), ceiling)))
        return terms

    @staticmethod
    def _distances(jump: Jump, window: Window, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        near, far = (sign_of(jump) * (end - starts) for end in (window.low, window.high)[:: sign_of(jump)])
        return np.maximum(near, 0), np.maximum(far, 0)

    def _against(
        self, tail: Tail, sign: int, window: Window, starts: np.ndarray, near: np.ndarray, far: np.ndarray
    ) -> np.ndarray:
        """∫ φ'(start + sign·u) P(size > u) du from `near` to `far`, in pieces on which the tail is smooth."""
        knots = tail.knots
        if not tail.depends_on_level:
            # The integral can stop where no area is left. A power tail is low long before that.
            areas = np.diff(knots) * np.abs(tail.at(knots[:-1], 0.0))
            left = np.cumsum(areas[::-1])[::-1]
            negligible = 1e-17 * tail.at(near, 0.0) * min(tail.typical, window.high - window.low)
            far = np.minimum(far, knots[np.searchsorted(-left, -negligible)])
        first = np.searchsorted(knots, np.maximum(near, 1e-12 * np.minimum(far, tail.typical)), "right")
        counts = np.maximum(np.searchsorted(knots, far) - first, 0)
        rows = np.repeat(np.arange(len(starts)), counts)
        inner = knots[first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)]
        moving = [np.clip(self.formula(kink, starts), near, far) for kink in tail.kinks if kink.has(LEVEL)]
        if tail.by_ratio and window.low <= 0 <= window.high:
            # The chance that a factor takes the path next to 0 can have a root singularity there.
            moving += [np.clip(np.abs(starts) * (1 - 8.0**-k), near, far) for k in range(1, 7)]
        sizes = np.concatenate([inner, near, np.maximum(far, near), *moving])
        rows = np.concatenate([rows, np.tile(np.arange(len(starts)), 2 + len(moving))])
        order = np.lexsort((sizes, rows))
        sizes, rows = sizes[order], rows[order]
        pieces = np.flatnonzero((rows[1:] == rows[:-1]) & (sizes[1:] > sizes[:-1]))
        lengths, rows = (sizes[pieces + 1] - sizes[pieces])[:, None], rows[pieces]
        nodes, weights = gauss(NODES)
        sizes, start = sizes[pieces, None] + lengths * nodes, starts[rows, None]
        terms = window.slope(start - window.low + sign * sizes) * tail.at(
            sizes, start if tail.depends_on_level else 0.0
        )
        return np.bincount(rows, (terms * lengths) @ weights, len(starts)).astype(float)
