"""The flows of a sample path, and the values of its level, from a piece of the path and its ledger.

The level is seen once in each stretch, at a time drawn evenly from it, and that stands for the whole stretch. So the
mean of any function of the level is unbiased, whatever its kinks and steps.
"""

from itertools import chain

import numpy as np

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.model.factors import Share
from lcderive.model.flow_names import amount_keys, stream_keys
from lcderive.model.sample_path import PAGE, Jump, line_key
from lcderive.simulate.batches import Batches, Sums
from lcderive.simulate.ledger import Ledger
from lcderive.simulate.measures import Measures
from lcderive.simulate.places import RESTING, SHAKEN, Places
from lcderive.simulate.questions import Key
from lcderive.simulate.report import Derived, Row
from lcderive.simulate.walks import Trace

MOST_STREAMS = 10


def levels_seen(places: Places, trace: Trace, random: np.random.Generator) -> np.ndarray:
    """One for each stretch of a trace that is fit `for_averages`."""
    levels, moving = trace.starts.copy(), np.flatnonzero((trace.courses > RESTING) & (trace.times > 0))
    after, times = [flow.after for flow in places.flows], trace.times[moving] * random.random(len(moving))
    stretches = zip(trace.courses[moving].tolist(), levels[moving].tolist(), times.tolist(), strict=True)
    levels[moving] = [after[course](start, time)[0] for course, start, time in stretches]
    return levels


class Accounts:
    """Jumps that bear one name are counted together."""

    def __init__(self, places: Places, measures: Measures) -> None:
        self._places, self._measures = places, measures
        self._streams: dict[str, list[int]] = {}
        self._amounts, keys = amount_keys(places.path), stream_keys(places.path)
        for stream, jump in enumerate(places.path.jumps):
            if jump.name:
                self._streams.setdefault(keys[jump.name], []).append(stream)
        self._pages = {line_key(page.name): state for state, page in enumerate(places.pages)}
        self._refusing = [key for key in self._streams if measures.wants(key, "refused")]

    def __call__(self, trace: Trace, ledger: Ledger) -> Sums:
        measures, (below, above) = self._measures, self._pushes(trace)
        sums = {"shortfall": ledger.cut[0] + below, "overflow": ledger.cut[1] + above}
        streams, found = np.fromiter(chain.from_iterable(ledger.made), float).reshape(-1, 2).T
        for key, own in self._streams.items():
            measures.see((key, "before"), before := found[np.isin(streams, own)])
            sums[f"{key}.made"] = len(before)
        if self._refusing or measures.wants("level") or any(measures.wants(key, "level") for key in self._pages):
            trace = trace.for_averages()
            levels = levels_seen(self._places, trace, measures.random)
            measures.see(("level",), levels, trace.times)
            for key, state in self._pages.items():
                measures.see((key, "level"), levels, trace.times * (trace.states == state))
            for key in self._refusing:
                sums[f"{key}.refused"] = self._refused(self._streams[key], ledger, streams, levels, trace)
        return sums

    def offer(self, batches: Batches) -> None:
        measures, clock, times = self._measures, batches["clock"], batches["state times"]
        measures.offer(
            {key: (batches[name], clock) for name, key in (self._amounts | {"restarts": "restarts"}).items()}
        )
        for state, name in enumerate(self._places.names):
            share, key = (times[:, state], batches["time"]), line_key(name)
            if key in self._pages:
                measures.offer({"probability": share}, key)
                measures.offer({"mean": (batches["state areas"][:, state], times[:, state])}, key, "level")
            else:
                measures.offer({key: share})
        for key in self._streams:
            measures.offer({"rate": (batches[f"{key}.made"], clock)}, key)
        for key in self._refusing:
            refused = batches[f"{key}.refused"]
            measures.offer({"refused": (refused, refused + batches[f"{key}.made"])}, key)

    def rows(self, batches: Batches, derived: Derived) -> list[Row]:
        """For the usual report: the overflow, if there was any, and the rates of the first few streams."""
        sums: dict[Key, str] = {(self._amounts["overflow"],): "overflow"} if batches["overflow"].any() else {}
        sums |= {(key, "rate"): f"{key}.made" for key in list(self._streams)[:MOST_STREAMS]}
        return [Row.of(".".join(key), batches.ratio(name, "clock"), derived.number(*key)) for key, name in sums.items()]

    def _pushes(self, trace: Trace) -> tuple[float, float]:
        """What the lower and the upper bound hold back of the drift and of the noise."""
        places, totals = self._places, []
        resting = np.flatnonzero((trace.courses == RESTING) & (trace.times > 0))
        for bound, side in ((places.lower, 1), (places.upper, -1)):
            there = resting[trace.starts[resting] == bound]
            times = np.bincount(trace.states[there], trace.times[there], len(places.names))
            pages = ((page, time) for page, time in zip(places.pages, times, strict=False) if time)
            totals.append(sum(time * max(side * on_arrays(page.decay, LEVEL)(bound), 0) for page, time in pages))
        for level, spell in zip(trace.starts[trace.courses == SHAKEN].tolist(), trace.spells, strict=True):
            for _, reached, _, push in spell:
                # A step from a bound has only the right mean push, and may have one of either sign.
                if level == places.lower or (push > 0 and level != places.upper):
                    totals[0] += push
                else:
                    totals[1] -= push
                level = reached
        return float(totals[0]), float(totals[1])

    def _refused(self, streams: list[int], ledger: Ledger, made: np.ndarray, levels: np.ndarray, trace: Trace) -> float:
        """A Poisson stream is not run where its condition fails, so there its rate stands for its occurrences."""
        jumps, total = self._places.path.jumps, 0.0
        gaps = {
            stream: sum(ledger.gaps[place, state] for state in np.flatnonzero(self._can_start(jumps[stream])).tolist())
            for place, stream in enumerate(self._places.gaps)
        }
        for stream in streams:
            total += gaps[stream] - np.count_nonzero(made == stream) if stream in gaps else ledger.rejected[stream]
        wholes = dict(_whole(jumps[stream], stream) for stream in streams if stream not in gaps)
        for jump in wholes.values():
            barred = (
                self._can_start(jump)[trace.states] & (on_arrays(jump.when, LEVEL)(levels) == 0) & (trace.times > 0)
            )
            rates = on_arrays(jump.rate, LEVEL)(levels[barred])
            total += np.fmax(rates, 0) @ trace.times[barred]
        return total

    def _can_start(self, jump: Jump) -> np.ndarray:
        pages = len(self._places.pages) * (PAGE in jump.sources)
        return np.array([state < pages or name in jump.sources for state, name in enumerate(self._places.names)])


def _whole(jump: Jump, stream: int) -> tuple[int, Jump]:
    """As it was described, before its factor was taken apart."""
    return (jump.number, jump.whole) if isinstance(jump, Share) else (-1 - stream, jump)
