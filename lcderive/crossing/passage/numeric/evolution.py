"""exp(tL) on one grid, by squaring.

What is squared is held as exp(tL) - 1, and after each squaring its rows are made to add up to nothing again. So neither
a very fast panel nor a very long time lets rounding pass for a way out.
"""

from math import ceil, log2

import numpy as np

from lcderive.crossing.passage.numeric.readings import Payoff
from lcderive.crossing.passage.numeric.stops import Exit
from lcderive.crossing.passage.numeric.system import System

STRIDE = 64
STEPS = STRIDE**2
# Products of smaller numbers underflow, which is slow.
NOTHING = 1e-150


class Evolution:
    """Of the `kept` unknowns of a system that take time, then its `ways` out, and last whatever else is lost.

    A law is held as its mean of each polynomial. A system that `leaks` loses more than goes to other unknowns.
    """

    def __init__(self, system: System, kept: np.ndarray, leaks: bool = False) -> None:
        self.system, self.ways = system, list({**system.exits, **system.at_once})
        constant, none = system.modes == 0, np.zeros(system.size)
        exits = [system.exits.get(way, none) for way in self.ways]
        lost = system.matrix[:, constant & ~kept].sum(axis=1)
        lost = lost - (system.matrix[:, constant].sum(axis=1) + sum(exits) if leaks else 0)
        self._own, instant = kept & (system.masses > 0), kept & (system.masses == 0)
        columns = np.column_stack([system.matrix[:, self._own], *exits, lost])
        start = np.array([*system.start[self._own], *(system.at_once.get(way, 0.0) for way in self.ways), 0.0])
        onward = np.linalg.solve(-system.matrix[np.ix_(instant, instant)], columns[instant])
        rates = columns[self._own] + system.matrix[np.ix_(self._own, instant)] @ onward
        self.start, self._masses = start + system.start[instant] @ onward, system.masses[self._own]
        self.generator = np.vstack([rates / self._masses[:, None], np.zeros((len(exits) + 1, len(start)))])
        modes = np.append(system.modes[self._own], np.zeros(len(exits) + 1, int))
        self._ones, self._diagonal = (modes == 0).astype(float), (np.arange(len(modes)), np.arange(len(modes)) - modes)

    def _squared(self, change: np.ndarray, times: int) -> np.ndarray:
        for _ in range(times):
            change = change @ change + 2 * change
            change[np.abs(change) < NOTHING] = 0
            change[self._diagonal] -= change @ self._ones
        return change

    def _change(self, time: float) -> np.ndarray:
        if not np.isfinite(self.generator).all():
            return np.full(self.generator.shape, np.nan)
        halvings = max(ceil(log2(4 * time * np.abs(self.generator).sum(axis=1).max() + NOTHING)), 1)
        first = self.generator * (time / 2.0**halvings)
        first[np.abs(first) < NOTHING] = 0
        second = first @ first
        third = second @ first
        series = first + second / 2 + third / 6 + third @ (first / 24 + second / 120 + third / 720)
        return self._squared(series, halvings)

    def _weights(self, payoff: Payoff) -> np.ndarray:
        running = self.system.vector(payoff.rates)[self._own] if payoff.rates else 0
        return np.array([*running / self._masses, *(payoff.lumps.get(way, 0.0) for way in self.ways), 0.0])

    def table(self, payoff: Payoff, horizon: float) -> np.ndarray:
        """At STEPS even times from 0 on: the mean of the payoff, and the size of its terms."""
        step, laws, means = self._change(horizon / STEPS), [self.start], [self._weights(payoff)]
        stride = self._squared(step, round(log2(STRIDE)))
        for _ in range(STRIDE - 1):
            laws.append(laws[-1] + laws[-1] @ stride)
            means.append(means[-1] + step @ means[-1])
        return np.array([np.array(laws) @ np.array(means).T, np.abs(laws) @ np.abs(means).T]).reshape(2, STEPS)

    def law_at(self, time: float) -> tuple[np.ndarray, dict[Exit, float]]:
        """The coefficients of the densities, and the chance of each way out."""
        step, law, found = self._change(time / STRIDE), self.start, np.zeros(self.system.size)
        for _ in range(STRIDE):
            law = law + law @ step
        found[self._own] = law[: len(self._masses)] / self._masses
        return found, dict(zip(self.ways, law[len(self._masses) : -1].tolist(), strict=True))
