"""The rate at which one stream of jumps crosses given levels, from a point or from a panel.

From a panel it is ∫ f(y) λ(y) P(size > |x - y|) dy. Each range is cut at the panel's strips and at the tail's
knots, so that a Gauss rule meets only smooth pieces, however the two scales differ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.tails import Tail
from lcderive.errors import InputError
from lcderive.model.zones import DOWN, SAME, UP

EXTRA_NODES = 4
MOST_PIECES = 4000


@dataclass(frozen=True)
class Cuts:
    """Levels to be crossed. A side of 1 or -1 puts a cut just above or just below its level, as an atom needs."""

    levels: np.ndarray
    sides: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Cuts":
        return Cuts(self.levels[chosen], self.sides[chosen])

    def __len__(self) -> int:
        return len(self.levels)

    def beyond(self, level: float, sign: int) -> np.ndarray:
        """Which cuts lie above the level, for a sign of 1, or below it."""
        return (sign * (self.levels - level) > 0) | ((self.levels == level) & (sign * self.sides > 0))


class Aim:
    """A level as a function of the level before the jump, monotone within a zone."""

    def __init__(self, expression: sp.Expr) -> None:
        self.expression = expression
        self.at = on_arrays(expression, LEVEL)
        slope = expression.diff(LEVEL)
        self.line = (float(slope), float(expression.xreplace({LEVEL: sp.S.Zero}))) if slope.is_number else None

    def origins(self, targets: np.ndarray, low: float, high: float) -> np.ndarray:
        """The level in (low, high) that aims at each target, or NaN."""
        if self.line:
            slope, shift = self.line
            found = (targets - shift) / slope if slope else np.full(len(targets), np.nan)
            return np.where((found > low) & (found < high), found, np.nan)
        first, last = self.at(np.nextafter([low, high], [high, low]))
        found, reached = np.full(len(targets), np.nan), (targets - first) * (targets - last) < 0
        wanted = targets[reached]
        below, above = np.full(len(wanted), low), np.full(len(wanted), high)
        for _ in range(60 if len(wanted) else 0):
            middle = (below + above) / 2
            short = (self.at(middle) < wanted) == (first < last)
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        found[reached] = above
        return found


class Stream:
    """Jumps in one direction, by a size or else `to` a level. Those that would pass `ceiling` do not happen."""

    def __init__(self, rate: sp.Expr, sign: int, tail: Tail | None, to: sp.Expr | None, ceiling: float | None) -> None:
        self.sign, self.tail, self.ceiling = sign, tail, ceiling if sign == UP else None
        # Jumps `to` a level are two streams, of which one stands for their starts.
        self.counts_starts = tail is not None or sign == UP
        self.rate_formula, self._rate = rate, on_arrays(rate, LEVEL)
        kinks = tail.kinks if tail else []
        self.aims = [Aim(sp.expand(LEVEL + sign * kink)) for kink in kinks] if tail else [Aim(to)]
        self.exact_aims = [aim for k, aim in enumerate(self.aims) if not tail or kinks[k] in tail.atoms]
        self._move = on_arrays(sp.S.Zero if to is None else to - LEVEL, LEVEL)
        self._moving = [aim for k, aim in enumerate(self.aims) if not tail or kinks[k].has(LEVEL)]

    def rate(self, levels: np.ndarray | float, checked: bool = True) -> np.ndarray:
        rates = self._rate(levels)
        if checked and (rates < -1e-12).any():
            place = np.broadcast_to(levels, rates.shape)[rates < -1e-12][0]
            raise InputError(f"The rate {self.rate_formula} is negative at x = {place:.4g}.")
        return rates

    @cached_property
    def _lines(self) -> np.ndarray | None:
        return np.array([aim.line for aim in self.aims]).reshape(-1, 2) if all(a.line for a in self.aims) else None

    def aimed_from(self, level: float, exactly: bool = False) -> np.ndarray:
        """Where the kinks of the law land, or only its atoms."""
        if self._lines is not None and (not exactly or len(self.exact_aims) == len(self.aims)):
            return self._lines[:, 0] * level + self._lines[:, 1]
        return np.array([float(aim.at(level)) for aim in (self.exact_aims if exactly else self.aims)])

    def reach_from(self, starts: np.ndarray) -> np.ndarray:
        """The length of a jump `to` a level, which is negative where it goes the other way."""
        return self.sign * self._move(starts)

    def chance_past(self, start: np.ndarray | float, levels: np.ndarray) -> np.ndarray:
        """That a jump passes levels which lie in its direction, whatever the bounds."""
        return self._kernel(self.sign * (levels - start), np.asarray(start), levels)

    def from_point(self, level: float, cuts: Cuts, snap: Callable[[float, float], float]) -> np.ndarray:
        """The rate of crossing each cut in this stream's direction, for all probability at the level."""
        ahead, rates = cuts.beyond(level, self.sign), np.zeros(len(cuts))
        rates[ahead] = self._passing(level, cuts[ahead], snap) - self.rejected(level, snap)
        return rates * self.rate(level)

    def rejected(self, level: float, snap: Callable[[float, float], float]) -> float:
        if self.ceiling is None:
            return 0.0
        return float(self._passing(level, Cuts(np.array([self.ceiling]), np.ones(1)), snap)[0])

    def _passing(self, level: float, cuts: Cuts, snap: Callable[[float, float], float]) -> np.ndarray:
        landings = self.aimed_from(level, exactly=True)
        if self.tail is None:
            return cuts.beyond(snap(landings[0], level), -self.sign).astype(float)
        sizes = self.sign * (cuts.levels - level)
        if len(landings) and len(cuts):
            # Whether an atom of the law passes a cut at its own landing place is not left to rounding.
            landings = np.sort(landings)
            nearest = landings[np.searchsorted((landings[1:] + landings[:-1]) / 2, cuts.levels)]
            room = 2 * SAME * (abs(level) + np.abs(nearest))
            for row in np.flatnonzero(np.abs(nearest - cuts.levels) <= room):
                gap = snap(nearest[row], level) - cuts.levels[row] or -cuts.sides[row]
                sizes[row] = max(0, self.sign * (nearest[row] - level) - np.sign(self.sign * gap) * room[row] / 100)
        return self.tail.at(sizes, level)

    def from_panel(self, panel: Panel, cuts: Cuts, degree: int) -> np.ndarray:
        """The same for each of the panel's basis functions: a row for each cut."""
        levels = cuts.levels
        targets = levels if self.tail else np.nextafter(levels, levels + cuts.sides * (1 + np.abs(levels)))
        rates = self._integral(panel, levels, targets, degree)
        if self.ceiling is not None:
            rates -= self.rejections(panel, levels, degree)
            rates[(levels >= self.ceiling) & (bool(self.tail) | (cuts.sides != DOWN))] = 0
        return rates

    def rejections(self, panel: Panel, levels: np.ndarray, degree: int) -> np.ndarray:
        """The rate of the jumps that would pass the ceiling, from the part of a panel below each level."""
        limits, places = np.unique(np.clip(levels, panel.low, panel.high), return_inverse=True)
        return self._integral(panel, limits, np.full(len(limits), self.ceiling), degree)[places]

    def _kernel(self, sizes: np.ndarray, starts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if self.tail is None:
            return self.sign * (self.aims[0].at(starts) - targets) > 0
        return self.tail.at(sizes, starts if self.tail.depends_on_level else 0.0)

    def _integral(self, panel: Panel, limits: np.ndarray, targets: np.ndarray, degree: int) -> np.ndarray:
        """Over the starting levels before each limit, of the rate of passing its target.

        Offsets are multiplied by the sign, so that every jump goes toward larger ones.
        """
        sign, total = self.sign, np.zeros((len(limits), degree))
        ratio = self.tail.by_ratio if self.tail else None
        knots = ratio.knots if ratio else self.tail.knots if self.tail else np.array([0, np.inf])
        units, chances = (np.abs(targets), ratio.at) if ratio else (np.ones(len(targets)), self._kernel)
        strips = (sign * panel.strips)[::sign]
        limit, target = sign * (limits - panel.origin), sign * (targets - panel.origin)
        row, strip = np.nonzero(
            (limit[:, None] > strips[:-1]) & (target[:, None] - strips[1:] < knots[-1] * units[:, None])
        )
        if not len(row):
            return total
        back, front = strips[strip], np.minimum(strips[strip + 1], limit[row])
        for aim in () if ratio else self._moving:
            turn = sign * (aim.origins(targets, panel.low, panel.high) - panel.origin)[row]
            cut = (turn > back) & (turn < front)
            row, strip = np.append(row, row[cut]), np.append(strip, strip[cut])
            back, front = np.append(back, turn[cut]), np.append(np.where(cut, turn, front), front[cut])
        near, far = target[row] - front, target[row] - back
        unit = np.maximum(units[row], 1e-150)
        least = 1e-14 * np.minimum(far, unit if ratio else self.tail.typical) if self.tail else 0
        first = np.searchsorted(knots, np.maximum(near, least) / unit, "right")
        counts = np.maximum(np.minimum(np.searchsorted(knots, far / unit), len(knots) - 1) - first, 0) + 1
        whole = (counts == 1) & (back == strips[strip]) & (front == strips[strip + 1]) & (far <= knots[-1] * unit)

        offsets, weights = (part[::sign] for part in panel.rule(degree + EXTRA_NODES))
        starts = panel.origin + offsets
        weighted = panel.basis(offsets, degree) * (weights * self.rate(starts))[..., None]
        for k in np.unique(strip[whole]):
            rows = row[whole & (strip == k)]
            sizes = target[rows, None] - sign * offsets[k]
            total[rows] += chances(sizes, starts[k], targets[rows, None]) @ weighted[k]

        ragged = np.flatnonzero(~whole)
        owner = np.repeat(ragged, counts[ragged])
        place = np.arange(len(owner)) - np.repeat(np.cumsum(counts[ragged]) - counts[ragged], counts[ragged])
        knot, rows = np.minimum(first[owner] + place, len(knots) - 1), row[owner]
        shortest = np.where(place == 0, near[owner], knots[knot - 1] * unit[owner])
        longest = np.minimum(far[owner], knots[knot] * unit[owner])
        ahead = np.where(place == 0, front[owner], target[rows] - shortest)
        behind = np.where(longest == far[owner], back[owner], target[rows] - longest)
        # A length is a difference of sizes or of offsets: whichever are smaller lose less to rounding.
        lengths = np.where(longest < np.abs(behind), longest - shortest, ahead - behind)
        nodes, unit_weights = gauss(degree + EXTRA_NODES)
        for start in range(0, len(rows), MOST_PIECES):
            part = slice(start, start + MOST_PIECES)
            steps = lengths[part, None] * nodes
            offsets = sign * np.clip(ahead[part, None] - steps, strips[0], strips[-1])
            starts = panel.origin + offsets
            kernel = chances(shortest[part, None] + steps, starts, targets[rows[part], None])
            terms = kernel * self.rate(starts) * (lengths[part, None] * unit_weights)
            np.add.at(total, rows[part], panel.against_basis(offsets, terms, degree))
        return total
