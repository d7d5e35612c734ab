"""What a piece of a sample path adds to the sums: exact times below levels, and counts of crossings."""

from math import ceil, floor, log10

import numpy as np

from lcderive.simulate.batches import Sums
from lcderive.simulate.places import RESTING, Places
from lcderive.simulate.walks import RESTARTING, Trace

BINS = 30
LEFT_OUT = 0.01
MOST_ATOMS = 200


class Tally:
    """The `edges` of the bins and the `atoms` are chosen from a `pilot` piece of the path.

    `marked` are levels that jumps land on again and again, at which the density may jump.
    """

    def __init__(self, places: Places, pilot: Trace) -> None:
        self._places = places
        levels, counts = np.unique(pilot.landings[pilot.landings != pilot.ends], return_counts=True)
        repeated = levels[counts > 1][np.argsort(-counts[counts > 1])][:MOST_ATOMS]
        self.marked = np.union1d(repeated, list(places.borders))
        pilot = pilot.for_averages()
        rested = pilot.starts[(pilot.courses <= RESTING) & (pilot.times > 0)]
        self.atoms = self.marked[np.isin(self.marked, rested)]
        self.edges = self._edges(pilot)
        # A level on a lattice that should equal an edge is counted at or below it, however it was rounded.
        self._levels = self.edges + 1e-12 * np.abs(self.edges)

    def _edges(self, pilot: Trace) -> np.ndarray:
        spread = (pilot.courses > RESTING) | ~np.isin(pilot.starts, self.atoms)
        chosen = spread if pilot.times[spread].sum() > 1e-3 * pilot.times.sum() else np.ones_like(spread)
        weights = pilot.times[chosen]

        def quantile(levels: np.ndarray, share: float) -> float:
            order = np.argsort(levels)
            return float(levels[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])

        low = quantile(np.minimum(pilot.starts, pilot.ends)[chosen], LEFT_OUT)
        high = quantile(np.maximum(pilot.starts, pilot.ends)[chosen], 1 - 2 * LEFT_OUT)
        lower, upper, span = self._places.lower, self._places.upper, (high - low) or 1.0
        low = lower if low - lower < span / 2 else low
        high = upper if upper - high < span / 2 else max(high, low + span)
        low = low if low < high else high - span
        unit = 10.0 ** floor(log10((high - low) / BINS))
        step = next(size * unit for size in (1, 2, 2.5, 5, 10) if size * unit >= 0.8 * (high - low) / BINS)
        edges = np.arange(floor(low / step + 1e-9), ceil(high / step - 1e-9) + 1) * step
        return np.unique(np.clip([float(f"{edge:.13g}") for edge in edges], lower, upper))

    def _across(self, first: np.ndarray, last: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """For each edge, the total weight of the ranges of edges [first, last) that hold it."""
        size = len(self.edges) + 1
        return np.cumsum(np.bincount(first, weights, size) - np.bincount(last, weights, size))[:-1]

    def __call__(self, trace: Trace) -> Sums:
        """With noise, "time" is what the levels that were seen stand for, and the counts of crossings mean nothing."""
        size, clock, trace = len(self.edges) + 1, trace.times.sum(), trace.for_averages()
        starts, ends = np.searchsorted(self._levels, trace.starts), np.searchsorted(self._levels, trace.ends)
        landings = np.append(starts[1:], np.searchsorted(self._levels, trace.final))
        lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
        below = np.cumsum(np.bincount(highs, trace.times, size))[:-1]
        for course, flow in enumerate(self._places.flows):
            chosen = np.flatnonzero((trace.courses == course) & (lows < highs))
            if not len(chosen):
                continue
            # A stretch across an edge is below it before the crossing if it rises, and after if it falls.
            heading, first, last = flow.zone.heading, lows[chosen], highs[chosen]
            clocks = flow.clock(trace.starts[chosen]) + (trace.times[chosen] if heading < 0 else 0)
            counts = self._across(first, last)
            crossed = counts > 0
            below[crossed] += heading * (
                counts[crossed] * flow.clock(self._levels[crossed]) - self._across(first, last, clocks)[crossed]
            )
        resting = np.flatnonzero(trace.courses <= RESTING)
        at, times = trace.starts[resting], trace.times[resting]
        nearest = np.searchsorted(self.atoms, at)
        on_atom = np.append(self.atoms, np.nan)[nearest] == at
        return {
            "time": trace.times.sum(),
            "clock": clock,
            "area": trace.areas.sum(),
            "below": below,
            "atoms": np.bincount(nearest[on_atom], times[on_atom], len(self.atoms)),
            "state times": np.bincount(trace.states, trace.times, len(self._places.names)),
            "state areas": np.bincount(trace.states, trace.areas, len(self._places.names)),
            "restarts": np.count_nonzero(trace.courses == RESTARTING),
            "gaps": len(trace.found),
            "found below": np.cumsum(np.bincount(np.searchsorted(self._levels, trace.found), minlength=size))[:-1],
            "drift down": self._across(lows, starts),
            "drift up": self._across(starts, highs),
            "jumps up": self._across(ends, np.maximum(ends, landings)),
            "jumps down": self._across(np.minimum(ends, landings), ends),
        }

    def in_bins(self, below: np.ndarray, atoms: np.ndarray) -> np.ndarray:
        """The time in each bin that was not spent at an atom, from rows of these two sums."""
        return np.diff(below - atoms @ (self.atoms[:, None] <= self._levels), axis=1)
