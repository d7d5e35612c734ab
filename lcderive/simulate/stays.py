"""The stays of one long path above and below a level.

A path that is on one side for an instant, as at a bound that restarts it, has a stay of length 0 there.
"""

import numpy as np
import sympy as sp

from lcderive.errors import Unsupported
from lcderive.simulate.batches import Batches, Settings, Sums
from lcderive.simulate.samples import FEWEST_VALUES, Sample
from lcderive.simulate.walks import Trace, Walk


def changes_of_side(trace: Trace, level: float, was_above: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When the path changes side, whether upward, and in which stretch. The level is one of the walk's marks."""
    sides = np.column_stack([trace.starts, np.maximum(trace.starts, trace.ends), trace.ends]).ravel() > level
    clock = np.append(0, np.cumsum(trace.times))
    changes = np.flatnonzero(sides != np.append(was_above, sides[:-1]))
    return clock[(changes + 1) // 3], sides[changes], changes // 3


class Stays:
    def __init__(self, walk: Walk, level: sp.Expr, settings: Settings) -> None:
        """The level is one of the walk's marks."""
        self._walk, self._level = walk, float(level)
        if any(sheet.noise and sheet.noise.crosses(self._level) for sheet in self._walk.places.sheets):
            raise Unsupported(
                f"Noise crosses the level {level} infinitely often each time that it gets there, so there are no "
                "crossings to count, and no stays to time."
            )
        self._is_above = bool(settings.warmed_up(self._walk.run).ends[-1] > self._level)
        self._age = np.nan  # the first stay began unseen
        self._ended: list[tuple[np.ndarray, np.ndarray]] = []
        self.upcrossings = Batches(self._advance, settings).ratio("up")
        self.note = f"From one run of {settings.events:,} events, after a warm-up of {settings.warm_up:,} more."

    def _advance(self, events: int) -> Sums:
        trace = self._walk.run(events)
        times, upward, _ = changes_of_side(trace, self._level, self._is_above)
        lengths = np.diff(np.concatenate([[-self._age], times, np.cumsum(trace.times)[-1:]]))
        self._ended.append((lengths[:-1], upward))
        self._age, self._is_above = lengths[-1], bool(trace.ends[-1] > self._level)
        return {"time": trace.times.sum(), "up": np.count_nonzero(upward)}

    def lengths(self, above: bool) -> Sample:
        lengths, upward = map(np.concatenate, zip(*self._ended, strict=True))
        lengths = lengths[(upward != above) & ~np.isnan(lengths)]
        few = ", which is too few: run more --events" * (len(lengths) < FEWEST_VALUES)
        return Sample.of(lengths, f"{self.note} It has {len(lengths):,} such stays{few}.")
