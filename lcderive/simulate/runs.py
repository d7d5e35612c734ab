"""Independent runs from the start: to a fixed time, or until the path meets a level.

A pilot sets the number of runs, so that it does not depend on how they turn out. Runs to a level go forward together,
in rounds that double in length, until all have ended, the rest are running away, or the events are used up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import exp, inf

import numpy as np

from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.simulate.batches import Settings
from lcderive.simulate.escapes import path_is_free, run_away
from lcderive.simulate.features import SAME
from lcderive.simulate.places import SHAKEN
from lcderive.simulate.samples import FEWEST_VALUES, Sample
from lcderive.simulate.walks import Ending, Leg, Walk

PILOT_RUNS, MOST_RUNS = 32, 10**6
# Long runs may take this many times the events that were asked for, as few runs would say little.
OVERRUN = 16
FIRST_ROUND = 16


def run_count(settings: Settings, cost: float) -> int:
    """For runs of about so many events each."""
    events = settings.events
    wanted = min(max(events / cost, events / 100), events / 10, OVERRUN * events / (2 * cost))
    return int(min(max(wanted, FEWEST_VALUES), MOST_RUNS))


def at_time(run: Callable[[int], tuple[float | None, int]], settings: Settings) -> Sample:
    """`run(most)` gives the value at the time, or None if it takes more events than that, and the events taken."""

    def runs(count: int, most: int) -> np.ndarray:
        found = []
        for _ in range(count):
            value, events = run(most)
            if value is None:
                raise Unsupported(
                    f"A run had not reached that time after {most:,} events. Ask for an earlier time, or for more "
                    "--events."
                )
            found.append((value, events + 1))
            settings.tell(events)
        return np.array(found, dtype=float).T

    most = OVERRUN * settings.events // FEWEST_VALUES
    count = run_count(settings, runs(PILOT_RUNS, most)[1].mean())
    return Sample.of(runs(count, OVERRUN * most)[0], f"From {count:,} independent runs.")


def level_at(walk: Walk, time: float) -> Callable[[int], tuple[float | None, int]]:
    def run(most: int) -> tuple[float | None, int]:
        walk.begin(time)
        leg = walk.follow(most)
        if leg.ending == Ending.AWAY:
            raise Unsupported(f"A simulated path runs off to infinity before time {time:g}.")
        return leg.final if leg.ending else None, len(leg.rows)

    return run


@dataclass(frozen=True)
class Arrivals:
    """Of each run, the time and the level at which it met a stop or was `cut` off, and what it `earned` until then.

    The time is infinite for a run that never meets one.
    """

    times: np.ndarray
    levels: np.ndarray
    cut: np.ndarray
    earned: np.ndarray
    note: str
    is_certain: bool = False

    @property
    def met(self) -> np.ndarray:
        return ~self.cut & (self.times < inf)

    def time(self) -> Sample:
        earliest = np.where(self.cut, self.times * (1 + 3 * SAME), self.times)
        return Sample(earliest, np.where(self.cut, inf, self.times), self.note, self.is_certain)

    def excess(self, level: float) -> Sample:
        """Given that the stop is met."""
        kept, excess = self.times < inf, np.abs(self.levels - level)
        excess[excess < 1e-300] = 0  # noise passes a level by nothing
        least, most = (np.where(self.cut, unknown, excess)[kept] for unknown in (0, inf))
        return Sample(least, most, self.note, self.is_certain)


def at_once(level: float, time: float) -> Arrivals:
    """Where the description leaves nothing to chance: the time is 0, or else infinite."""
    note = "The path starts there." if time == 0 else "The path cannot get there."
    times, levels, nothing = (np.full(MOST_RUNS // 100, value) for value in (time, level, 0.0))
    return Arrivals(times, levels, nothing > 0, nothing, note, True)


def ending_note(count: int, never: int, gone: int, cut: np.ndarray, until: float) -> str:
    """`cut` holds the times of the runs that were cut off."""
    note = f"From {count:,} independent runs."
    if never:
        note += f" {never:,} of them can never arrive."
    if gone:
        note += f" {gone:,} were cut off while running away, long after the last arrival, and count as never arriving."
    if len(cut) and cut.min() >= until * (1 - SAME):
        note += f" {len(cut):,} were still going at time {until:.6g}, after which nothing is asked."
    elif len(cut):
        note += (
            f" {len(cut):,} were cut off, the earliest at time {cut.min():.3g}. No estimate is given that depends on "
            "how they would have ended; more --events may help."
        )
    return note


@dataclass(frozen=True)
class Race:
    """Runs until the level is at or past `low` or `high`, or until a time.

    The path earns what its upper bound holds back of the drift and the noise, discounted at the force of `interest`.
    """

    walk: Walk
    low: float
    high: float
    until: float = inf
    interest: float | None = None

    @cached_property
    def rise(self) -> float:
        """The drift at the upper bound."""
        return -float(self.walk.path.decay.xreplace({LEVEL: self.walk.path.upper}))

    def arrivals(self, settings: Settings) -> Arrivals:
        level, places = self.walk.origin[0], self.walk.places
        if not self.low < level < self.high:
            return at_once(level, 0.0)
        if (self.low == -inf or self.low < places.lower) and (self.high == inf or self.high > places.upper):
            return at_once(level, inf)
        events, is_settled = self._runs(PILOT_RUNS, OVERRUN * settings.events // 4, settings)[1:]
        # If the pilot is cut off, only the early part of the law can be had, and many short runs are best for that.
        count = run_count(settings, events / PILOT_RUNS if is_settled else 100)
        return self._runs(count, OVERRUN * settings.events, settings)[0]

    def _runs(self, count: int, budget: int, settings: Settings) -> tuple[Arrivals, int, bool]:
        """With the events that they took, and whether those were enough."""
        walk, spent, length = self.walk, 0, 0
        going = {run: walk.begin(self.until) for run in range(count)}
        times, levels, earned, cut = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
        history: list[tuple[np.ndarray, int]] = []
        gone: list[int] = []
        while going and (more := min(length or FIRST_ROUND, (budget - spent) // len(going))) >= max(length // 8, 1):
            before, arrived = spent, 0
            for run, walk.position in list(going.items()):  # noqa: B020 - the walk takes up each run in turn
                leg = walk.follow(more, self.low, self.high)
                if self.interest is not None:
                    earned[run] += self._earned(leg, times[run], self.interest)
                times[run] += inf if leg.ending in (Ending.REST, Ending.AWAY) else sum(row[2] for row in leg.rows)
                levels[run], going[run], spent = leg.final, walk.position, spent + len(leg.rows) + 1
                if leg.ending:
                    cut[run], arrived = leg.ending == Ending.TIME, arrived + (leg.ending == Ending.STOP)
                    del going[run]
            length += more
            settings.tell(spent - before)
            history = [*history[-2:], (levels.copy(), arrived)]
            if going and self._are_gone(list(going), length, history):
                gone, going = list(going), {}
        never, cut[list(going)] = np.count_nonzero(times == inf), True
        times[gone] = inf
        note = ending_note(count, int(never), len(gone), times[cut], self.until)
        return Arrivals(times, levels, cut, earned, note), spent, not going

    def _are_gone(self, runs: list[int], length: int, history: list[tuple[np.ndarray, int]]) -> bool:
        """`history` has the levels after each of the last three rounds, and how many runs arrived in it."""
        side, stop = (1, self.low) if self.high == inf else (-1, self.high)
        early, late = (side * (history[k][0][runs] - stop) for k in (0, -1))
        is_seen = inf in (self.high, -self.low) and run_away(early, late, sum(count for _, count in history[1:]))
        return is_seen and path_is_free(self.walk.places, side, stop + side * late.min(), length)

    def _earned(self, leg: Leg, clock: float, interest: float) -> float:
        total, upper, spells = 0.0, self.walk.places.upper, iter(leg.spells)
        for start, end, time, _, course, _ in leg.rows:
            if course == SHAKEN:
                now = clock
                for step, _, _, push in next(spells):
                    total, now = total - push * exp(-interest * (now + step / 2)), now + step
            elif start == end == upper:
                total += self.rise * (
                    -exp(-interest * clock) * np.expm1(-interest * time) / interest if interest else time
                )
            clock += time
        return total
