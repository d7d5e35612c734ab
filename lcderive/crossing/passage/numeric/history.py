"""The mean of a payoff as a function of time, without what the pulses add to it.

The pulses are run by themselves on the same grid and taken from the whole law, so that their errors cancel. A grid is
fitted to the transform at a frequency, and higher ones are tried while they gain digits. The error is the most that a
coarser solution differs by at any time nearby, as next to a kink the two can agree at one time by chance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import ceil, inf, isinf, log

import numpy as np
from numpy.polynomial import polynomial

from lcderive.crossing.numeric.estimates import EPSILON, Estimate
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.passage.numeric.evolution import STEPS, Evolution
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.readings import ROUGH_DEGREE, Goal, Payoff, Reading
from lcderive.crossing.passage.numeric.rows import Piece
from lcderive.crossing.passage.numeric.solver import Solver
from lcderive.crossing.passage.numeric.system import System
from lcderive.errors import Unsupported

# For each effort: the frequency in units of the horizon, the most unknowns, and the relative error that calls for it.
EFFORTS = ((12, 450, 0.0), (60, 600, 3e-11), (250, 720, 1e-9), (600, 1100, 8e-9))
POINTS = 12
# Right at a kink, the error of the finer solution is about three times its difference from the coarser.
SAFETY = 12
SHORTEST, LONGEST = 1e-60, 1e90


@dataclass(frozen=True)
class Window:
    """At even steps of time up to the `horizon`: the values, what a coarser grid changes, and the error of both."""

    horizon: float
    values: np.ndarray
    changes: np.ndarray
    floor: np.ndarray
    reach: int

    def at(self, time: float, slope: bool) -> Estimate:
        place = time / self.horizon * STEPS
        step, per_time = int(place), STEPS / self.horizon if slope else 1
        value, rough = (_interpolated(self.values, place, points, slope) for points in (POINTS, POINTS - 2))
        near = self.changes[step - self.reach : step + self.reach + 2]
        error = SAFETY * (np.abs(np.diff(near) if slope else near).max() + abs(value - rough))
        error += self.floor[step] / 20 if slope else self.floor[step]
        return Estimate(value * per_time, float(error) * per_time) if np.isfinite(value + error) else Estimate(0.0, inf)


@cache
def _powers(points: int) -> np.ndarray:
    """Takes values at the whole numbers around (0, 1) to the coefficients of their polynomial."""
    nodes = np.arange(points) + 1.0 - points // 2
    others = [np.delete(nodes, k) for k in range(points)]
    return np.array([polynomial.polyfromroots(o) / np.prod(x - o) for x, o in zip(nodes, others, strict=True)]).T


def _interpolated(row: np.ndarray, place: float, points: int, slope: bool) -> float:
    step = int(place)
    powers = _powers(points) @ (row[step + 1 - points // 2 : step + 1 + points // 2] - row[step])
    return float(polynomial.polyval(place - step, polynomial.polyder(powers, int(slope))) + row[step] * (not slope))


class History:
    """`sharp` gives the system of the pulses on the grid of another, if they matter."""

    def __init__(self, solver: Solver, payoff: Payoff, sharp: Callable[[System], System | None]) -> None:
        self.solver, self.payoff, self.sharp = solver, payoff, sharp
        self._fitted: Callable[[int, int], tuple[Grid, float]] = cache(self._fit)
        self._window, self._real = cache(self._new_window), cache(self._discounted)

    def _discounted(self, number: int) -> tuple[Reading, float]:
        """The transform at a real rate, with that rate times the horizon. A mean that grows calls for a higher one."""
        horizon = _horizon(number)
        for rate in (3, 8, 20):
            goal = Goal(self.payoff, rate / horizon, enough=_least(self.payoff, horizon), time=horizon / 5)
            reading = self.solver.refined(goal, wanted=1e-11, most=700)
            if sum(reading.by_end.values()) <= max(1e-6 * abs(reading.value), goal.enough):
                break
        if reading.error < inf:
            self.solver.test(reading)
        return reading, rate

    def _fit(self, number: int, effort: int) -> tuple[Grid, float]:
        """With the size of the transform at a real rate."""
        horizon, (frequency, most, _) = _horizon(number), EFFORTS[effort]
        if effort:
            grid, size = self._fitted(number, effort - 1)
        else:
            real = self._real(number)[0]
            grid, size = real.system.grid, abs(real.value)
        s = complex(self._real(number)[1], frequency) / horizon
        goal = Goal(self.payoff, s, enough=1e-10 * size + _least(self.payoff, horizon), is_cut=True)
        grid = self.solver.refined(goal, grid, most=most).system.grid
        return self._filled(grid, s.real, most) if effort > 1 else grid, size

    def _filled(self, grid: Grid, s: float, most: int) -> Grid:
        """A train of kinks shows only at its own frequencies, so any room left goes to the panels that count."""
        reading = self.solver.read(grid, Goal(self.payoff, s, is_cut=True))
        system, weights = reading.system, dict[Panel, float]()
        for block, span in system.spans.items():
            if isinstance(block, Piece) and block.panel.anchor is None:
                weight = abs(reading.occupation[span.start] * reading.values[span.start])
                weights[block.panel] = weights.get(block.panel, 0.0) + weight * block.panel.width**3
        for _ in range(int((most / system.size - 1) * len(reading.by_panel)) if weights else 0):
            panel = max(weights, key=weights.__getitem__)
            grid, weight = grid.split([panel]), weights.pop(panel)
            parts = (part for part in grid.panels if panel.low <= part.low < panel.high and part != panel)
            if not (weights := weights | {part: weight * (part.width / panel.width) ** 4 for part in parts}):
                break
        return grid

    def _table(self, system: System, horizon: float, leaks: bool) -> np.ndarray:
        """The values, those on the coarser grid, and the size of their terms."""
        outer = (system.past(end, near) for end, (near, _) in system.grid.cuts.items() if isinf(end.level))
        coarse = np.all([system.modes < ROUGH_DEGREE, *(~own for own in outer)], axis=0)
        with np.errstate(all="ignore"):
            fine, rough = (
                Evolution(system, kept, leaks).table(self.payoff, horizon)
                for kept in (np.ones(system.size, bool), coarse)
            )
        return np.array([fine[0], rough[0], fine[1]])

    def _new_window(self, number: int, effort: int) -> Window:
        horizon, grid = _horizon(number), self._fitted(number, effort)[0]
        if effort and grid == self._fitted(number, effort - 1)[0]:
            return self._window(number, effort - 1)
        rate = self._real(number)[1]
        reading = self.solver.read(grid, Goal(self.payoff, rate / horizon, time=horizon / 5))
        values, rough, sizes = self._table(reading.system, horizon, False)
        if sharp := self.sharp(reading.system):
            values, rough, sizes = np.array([values, rough, sizes]) + [[-1], [-1], [1]] * self._table(
                sharp, horizon, True
            )
        shared = np.exp(rate * np.arange(STEPS) / STEPS) * (reading.floor + reading.shared) if reading.is_timed else inf
        floor = 100 * EPSILON * sizes + shared * (rate / horizon if self.payoff.rates else 1)
        return Window(horizon, values, values - rough, floor, STEPS // EFFORTS[effort][0] // 2 + 4)

    def at(self, time: float, slope: bool = False, enough: float = 0.0, beside: float = 0.0) -> Estimate:
        """An error below `enough` will do. The value is to be added to one of the size `beside`."""
        if not SHORTEST < time < LONGEST:
            raise Unsupported(f"The numerical solver takes times from {SHORTEST:g} to {LONGEST:g} only.")
        number, best, gain = ceil(log(time, 4) - 1e-9), Estimate(0.0, inf), 0.0
        for effort, (_, _, share) in enumerate(EFFORTS):
            # The last effort is costly, and right at a kink it would not gain a digit.
            is_in_vain = effort == len(EFFORTS) - 1 and (enough or gain > 0.03)
            if best.error <= max(share * (abs(best.value) + beside), enough) or is_in_vain:
                break
            found = self._window(number, effort).at(time, slope)
            best, gain = min(best, found, key=lambda each: each.error), found.error / best.error
            if gain > 1 / 2 and best.error < 1e-10:
                break
        return best


def _least(payoff: Payoff, horizon: float) -> float:
    """An error in the transform that no time would show."""
    return 1e-15 * (horizon if payoff.rates else 1)


def _horizon(number: int) -> float:
    """A little later than the last time that it serves."""
    return 1.06 * 4.0**number
