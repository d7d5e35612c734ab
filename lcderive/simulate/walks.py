"""A sample path, produced piece by piece."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model.base import expressions_in
from lcderive.model.sample_path import Exit, SamplePath
from lcderive.model.zones import DOWN, STILL
from lcderive.simulate.bridges import filled
from lcderive.simulate.draws import Random, draws_from, endless, pick, sample
from lcderive.simulate.ledger import Ledger
from lcderive.simulate.noise import FOR_DRAWING, Fineness, Spell
from lcderive.simulate.places import RESTING, SHAKEN, Places

RESTARTING = RESTING - 1
MOST_AT_ONCE = 10_000
# Two times that differ by less than this share of their size are one time that rounding has split.
TIE = 1e-11
# How many points show the noise: in a whole picture, or else in each stretch of a long one.
POINTS_DRAWN, POINTS_IN_STRETCH = 600, 30


@dataclass(frozen=True)
class Trace:
    """Stretches of drift or rest; a jump or a move leads from the end of each to the start of the next, or to `final`.

    `courses` holds the index of a stretch's flow, RESTING or RESTARTING, and `states` its page or line. `areas` holds
    ∫ x dt. A restart and a forced move are stretches that take no time. `found` is the level at the end of each gap.
    A stretch that is SHAKEN has no area, and its steps are one of the `spells`.
    """

    starts: np.ndarray
    ends: np.ndarray
    times: np.ndarray
    areas: np.ndarray
    courses: np.ndarray
    states: np.ndarray
    final: float
    found: list[float] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)

    @property
    def landings(self) -> np.ndarray:
        return np.append(self.starts[1:], self.final)

    def for_averages(self) -> "Trace":
        """With each spell as rests at the levels where it was seen, for the times that they stand for.

        The stretches are then out of order, so it has no crossings to count.
        """
        if not self.spells:
            return self
        _, levels, times, _ = np.fromiter(chain.from_iterable(chain.from_iterable(self.spells)), float).reshape(-1, 4).T
        quiet, seen = self.courses != SHAKEN, times > 0
        states = np.repeat(self.states[~quiet], list(map(len, self.spells)))
        added = (levels, levels, times, levels * times, np.full(len(times), RESTING), states)
        own = (self.starts, self.ends, self.times, self.areas, self.courses, self.states)
        starts, ends, times, areas, courses, states = (
            np.append(old[quiet], new[seen]) for old, new in zip(own, added, strict=True)
        )
        return Trace(starts, ends, times, areas, courses, states, self.final, self.found)


class Ending(Enum):
    """Why a path was followed no further, if it was not for want of events."""

    STOP = auto()
    TIME = auto()
    REST = auto()
    AWAY = auto()


class Position(NamedTuple):
    """`waits` has the time left of each gap, and after those the time left of the run, if that is limited."""

    level: float
    state: int
    has_moved: bool
    waits: list[float]


class Leg(NamedTuple):
    """A Trace before it is put into arrays, which a short run can do without."""

    rows: list[tuple[float, float, float, float, int, int]]
    final: float
    found: list[float]
    ending: Ending | None
    spells: list[Spell]

    def then(self, later: "Leg") -> "Leg":
        return later._replace(
            rows=self.rows + later.rows, found=self.found + later.found, spells=self.spells + later.spells
        )

    def trace(self) -> Trace:
        table = np.fromiter(chain.from_iterable(self.rows), float, 6 * len(self.rows))
        starts, ends, times, areas, courses, states = table.reshape(-1, 6).T.copy()
        return Trace(
            starts, ends, times, areas, courses.astype(int), states.astype(int), self.final, self.found, self.spells
        )


class Walk:
    """An event is a jump, a move, a restart, the end of a gap, or a spell of noise.

    Until it is told to `begin`, the path starts on its first page, at its lowest named level. No stretch crosses one
    of the `marks`, unless it is by noise. What the path does is entered in the `ledger`, if there is one.
    """

    def __init__(
        self,
        path: SamplePath,
        random: Random,
        marks: Sequence[sp.Expr] = (),
        fineness: Fineness = FOR_DRAWING,
        floor: sp.Expr | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self.path, self.places, self._random = path, Places(path, random, marks, fineness, floor), random
        self._ledger = ledger
        self._hazard, self._uniform = endless(random.standard_exponential), endless(random.random)
        self._gaps = [draws_from(gap, random) for gap in self.places.gaps.values()]
        if any(gap.tail(sp.S.Zero) == 0 for gap in self.places.gaps.values()):
            raise InputError("A gap that is always 0 would make jumps for ever at one instant.")
        self.position = Position(self._start(), 0, False, [gap() for gap in self._gaps])

    @cached_property
    def origin(self) -> tuple[float, int]:
        level, name = self.path.origin
        return float(level), self.places.names.index(name)

    def begin(self, until: float = inf) -> Position:
        """Puts the path where time 0 finds it, for a run that ends after all that happens at the time `until`."""
        self.position = Position(*self.origin, True, [gap() for gap in self._gaps] + [until] * (until < inf))
        return self.position

    def _start(self) -> float:
        """Not on a level at which the drift only slows to nothing, as the path might never leave it."""
        lowest, at_lower = min(self.places.borders, default=0.0), self.places.pages[0].at_lower
        if not (isinstance(at_lower, Exit) and at_lower.line):
            for zone in (zone for zones in self.places.zones for zone in zones.zones if zone.low == lowest):
                if zone.heading != STILL and zone.speed(DOWN) == 0 and not zone.arrives:
                    return lowest + min(1.0, (zone.high - lowest) / 2)
        return lowest

    def run(self, events: int) -> Trace:
        """A piece of one long path."""
        if self._is_workload:
            return self._workload(events)
        leg = self.follow(events)
        if leg.ending == Ending.REST:
            raise Unsupported(
                f"The simulated path comes to rest for good at x = {leg.final:.6g}, so there is nothing to average."
            )
        if leg.ending:
            raise NoSteadyState("There is no steady state: the simulated path runs away to infinity.")
        return leg.trace()

    def follow(self, events: int, low: float = -inf, high: float = inf) -> Leg:
        """For as long as the level is strictly between `low` and `high`. The drift stops only at a border."""
        sheets, lower, upper, hazard = self.places.sheets, self.places.lower, self.places.upper, self._hazard
        (level, state, has_moved, waits), streams, ending = self.position, len(self._gaps), None
        rows: list[tuple[float, float, float, float, int, int]] = []
        found: list[float] = []
        spells: list[Spell] = []
        at_once, rows_then, ledger = [state], -1, self._ledger
        while events and low < level < high:
            points, highs, zones, noise = sheets[state]
            place = points.get(level) or zones[bisect_left(highs, level)]
            flow, way = place.flow, place.forced
            if way or place.rule or place.soon:
                way = way or (None if has_moved and place.can_leave else place.rule) or place.soon
            if way:
                at_once = at_once if len(rows) == rows_then else []
                at_once.append(state)
                if len(at_once) > MOST_AT_ONCE:
                    raise self._looping(at_once, level)
                if way.land or way is not place.rule:
                    rows.append((level, level, 0.0, 0.0, RESTARTING if way.land else RESTING, state))
                    # A loop must not use up the events, or it would pass for a run.
                    events -= len(at_once) <= 2
                rows_then = len(rows)
            elif waits and 0.0 in waits:
                stream, events = waits.index(0.0), events - 1
                if stream == streams:
                    ending = Ending.TIME
                    break
                waits[stream], way = self._gaps[stream](), place.due.get(stream)
                found.append(level)
                if ledger:
                    ledger.gaps[stream, state] += 1
                # Each of several jumps at one instant crosses levels of its own.
                if not rows or rows[-1][1] != level or rows[-1][5] != state:
                    rows.append((level, level, 0.0, 0.0, RESTING, state))
                if not way:
                    continue
            elif noise and place.course == SHAKEN:
                start, events, has_moved = level, events - 1, False
                spells.append([])
                level, time, is_due = noise.follow(level, min(waits, default=inf), low, high, spells[-1])
                if not abs(level) < 1e100:
                    ending, spells = Ending.AWAY, spells[:-1]
                    break
                rows.append((start, level, time, 0.0, SHAKEN, state))
                waits = [left - time if left - time > TIE * left else 0.0 for left in waits]
                if not is_due:
                    continue
                place = zones[bisect_left(highs, level)]
                if not (ways := place.ways):
                    continue
                way = ways[pick([rate(level) for rate in place.rates], self._uniform()) if ways[1:] else 0]
            else:
                start = level
                if flow:
                    level, time, area = flow.advance(level, hazard())
                else:
                    rates = [rate(level) for rate in place.rates]
                    time = hazard() / total if (total := sum(rates)) > 0 else inf
                    area = level * time
                is_cut = False
                if waits:
                    # A path that no stream can move on is left to rest for good, or to run away.
                    can_go_on = time < inf or place.due or (flow and start in points) or len(waits) > streams
                    if can_go_on and (is_cut := time > (wait := min(waits)) * (1 + TIE)):
                        time, (level, area) = wait, flow.after(start, wait) if flow else (start, start * wait)
                    waits = [left - time if left - time > TIE * left else 0.0 for left in waits]
                if not abs(level) < 1e290:
                    ending = Ending.AWAY
                    break
                if time == inf:
                    level, ending = flow.end if flow else level, Ending.REST
                    break
                rows.append((start, level, time, area, place.course, state))
                if is_cut or (flow and level == flow.end):
                    continue
                ways, events = place.ways, events - 1
                if len(ways) == 1:
                    way = ways[0]
                else:
                    way = ways[pick([rate(level) for rate in place.rates] if flow else rates, self._uniform())]
            target, land, ceiling, named = way
            if land is None:
                state, has_moved = target, True
            elif (reached := land(level)) <= ceiling:
                if ledger and named is not None:
                    ledger.made.append((named, level))
                level = lower if reached < lower else upper if reached > upper else reached
                if ledger and level != reached:
                    ledger.cut[reached > upper] += abs(reached - level)
                state, has_moved = target, False
            elif ledger and named is not None:
                ledger.rejected[named] += 1
        if not (ending or low < level < high):
            ending = Ending.STOP if abs(level) < inf else Ending.AWAY
        self.position = Position(level, state, has_moved, waits)
        return Leg(rows, level, found, ending, spells)

    def _looping(self, states: list[int], level: float) -> InputError:
        names = ", ".join(f"'{self.places.names[state]}'" for state in sorted(set(states[len(states) // 2 :])))
        return InputError(
            f"At x = {level:.6g} the forced moves and the rules of the bounds loop for ever at one instant, through "
            f"{names}. Leave some room between the level at which the path leaves and the one at which it returns."
        )

    def curve(
        self, trace: Trace, first: int, last: int, stops: Sequence[float] = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times and levels of points along these stretches, enough to draw them, and the stretch that each is in.

        Noise is drawn on this side of the `stops`.
        """
        grain = trace.times[first:last].sum() / max(POINTS_DRAWN, POINTS_IN_STRETCH * (last - first)) or 1.0
        spells = iter(trace.spells[np.count_nonzero(trace.courses[:first] == SHAKEN) :])
        clock = np.append(0, np.cumsum(trace.times[first:last]))
        times, levels, stretches = [], [], []
        for k in range(first, last):
            if trace.courses[k] == SHAKEN:
                elapsed, along = self._shaken(trace.states[k], trace.starts[k], next(spells), stops, grain)
            else:
                flow = self.places.flows[trace.courses[k]] if trace.courses[k] > RESTING else None
                along = np.linspace(trace.starts[k], trace.ends[k], 12 if flow and flow.zone.decay.has(LEVEL) else 2)
                elapsed = flow.clock(along[:-1]) - flow.clock(along[:1]) if flow else np.zeros(1)
            times += (clock[k - first] + np.append(elapsed[: len(along) - 1], trace.times[k])).tolist()
            levels += along.tolist()
            stretches += [k] * len(along)
        return np.array(times), np.array(levels), np.array(stretches)

    def _shaken(
        self, state: int, start: float, spell: Spell, stops: Sequence[float], grain: float
    ) -> tuple[np.ndarray, np.ndarray]:
        places, noise = self.places, self.places.sheets[state].noise
        walls = np.unique([places.lower, places.upper, *stops, *(noise.taken if noise else ())])
        return filled(start, spell, on_arrays(places.pages[state].volatility, LEVEL), walls, grain, self._random)

    @cached_property
    def _is_workload(self) -> bool:
        """Whether the path is the work in an M/G/1 queue, which can be run without a loop."""
        path = self.path
        if (
            path.has_noise
            or path.has_pages
            or path.lines
            or path.restart is not None
            or path.lower.is_infinite
            or path.upper.is_finite
        ):
            return False
        constant = not any(part.has(LEVEL) for part in expressions_in([path.decay, path.jumps]))
        upward = all(
            jump.direction == "up" and jump.when == sp.true and jump.rate > 0 for jump in path.jumps if constant
        )
        return bool(path.jumps and constant and upward and path.decay > 0 and not self.places.marks)

    def _workload(self, events: int) -> Trace:
        """The level before each jump is a random walk, less its lowest point so far below the floor (Lindley)."""
        random, jumps, lower, speed = self._random, self.path.jumps, self.places.lower, float(self.path.decay)
        rates = np.array([float(jump.rate) for jump in jumps])
        gaps = random.standard_exponential(events) / rates.sum()
        counts = random.multinomial(events, rates / rates.sum()).tolist()
        laws = [jump.size for jump in jumps if jump.size is not None]
        sizes = np.concatenate([sample(law, random, count) for law, count in zip(laws, counts, strict=True)])
        streams = np.repeat(np.arange(len(jumps)), counts)
        if len(jumps) > 1:
            order = random.permutation(events)
            sizes, streams = sizes[order], streams[order]
        first = self.position.level - lower
        free = np.cumsum(np.append(first, sizes[:-1]) - speed * gaps)
        ends = free - np.minimum(np.minimum.accumulate(free), 0)
        starts = np.append(first, ends[:-1] + sizes[:-1])
        times = np.where(ends == 0, np.minimum(starts / speed, gaps), gaps)
        if self._ledger:
            named = np.array([bool(jump.name) for jump in jumps])[streams]
            self._ledger.made += zip(streams[named].tolist(), (lower + ends[named]).tolist(), strict=True)
        emptied = np.flatnonzero(ends == 0)
        final = lower + float(ends[-1] + sizes[-1])
        self.position = self.position._replace(level=final)
        starts, ends = (lower + np.insert(levels, emptied + 1, 0.0) for levels in (starts, ends))
        times = np.insert(times, emptied + 1, (gaps - times)[emptied])
        courses = np.insert(np.zeros(events, dtype=int), emptied + 1, RESTING)
        return Trace(starts, ends, times, times * (starts + ends) / 2, courses, np.zeros_like(courses), final)
