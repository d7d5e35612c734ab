"""One long sample path, produced piece by piece."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_floats
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.base import expressions_in
from lcderive.model.laws import Geometric, Law
from lcderive.model.laws.mixture import parts_of
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.model.zones import DOWN, STILL, Zones, sign_of
from lcderive.simulate.draws import Random, draws_from, endless, pick, sample, sizes_by_level
from lcderive.simulate.flows import flow_in

RESTING = -1
MOST_REMEMBERED = 100_000
MOST_REDRAWS = 100_000


@dataclass(frozen=True)
class Trace:
    """Stretches of drift or rest; a jump leads from the end of each to the start of the next, or to `final`.

    `places` holds the index of a stretch's zone, RESTING, or RESTING - 1 - k in line k. `areas` holds ∫ x dt.
    """

    starts: np.ndarray
    ends: np.ndarray
    times: np.ndarray
    areas: np.ndarray
    places: np.ndarray
    final: float

    @property
    def landings(self) -> np.ndarray:
        return np.append(self.starts[1:], self.final)


@dataclass(frozen=True)
class _Exits:
    """The ways to leave a place: the rate of each, and where it leads, as functions of the level."""

    rates: list[Callable[[float], float]]
    results: list[Callable[[float], float | int]]


class Walk:
    """An event is a jump, a move between lines or a restart. The path starts at its lowest named level."""

    def __init__(self, path: SamplePath, random: Random) -> None:
        self.path, self.zones, self._random = path, Zones(path), random
        self.flows = [flow_in(zone) if zone.heading != STILL else None for zone in self.zones.zones]
        self._hazard, self._uniform = endless(random.standard_exponential), endless(random.random)
        self._known = {self._key(level): level for level in self.zones.borders}
        self._in_zones = [self._exits(zone.jumps) for zone in self.zones.zones]
        self._at_borders = {level: self._exits(border.jumps) for level, border in self.zones.borders.items()}
        self._in_lines = [self._exits(self.zones.jumps_from(line, path.lower), line) for line in path.lines]
        restart = self.zones.restart
        self._restart = draws_from(restart, random) if isinstance(restart, Law) else None
        self._landing = path.lines.index(path.landing) if path.landing else None
        self._level, self._line = self._start(), self._landing

    def _start(self) -> float:
        """Not on a level at which the drift only slows to nothing, as the path might never leave it."""
        lowest = min(self.zones.borders, default=0.0)
        zone = next(zone for zone in self.zones.zones if zone.high > lowest or zone is self.zones.zones[-1])
        slows = zone.low == lowest and zone.heading != STILL and zone.speed(DOWN) == 0 and not zone.arrives
        return lowest + min(1.0, (zone.high - lowest) / 2) if slows and self._landing is None else lowest

    @staticmethod
    def _key(level: float) -> float:
        return round(level, 10)

    def _exits(self, jumps: tuple[Jump, ...], line: str | None = None) -> _Exits:
        moves = [move for move in self.path.moves if move.source == line]
        rates = [on_floats(jump.rate, LEVEL) for jump in jumps] + [on_floats(move.rate, LEVEL) for move in moves]
        targets = [on_line(self.path.lines.index(move.target)) for move in moves]
        return _Exits(rates, [*map(self._landing_of, jumps), *targets])

    def _landing_of(self, jump: Jump) -> Callable[[float], float]:
        if jump.size is None:
            assert jump.to is not None
            land, is_lattice = on_floats(jump.to, LEVEL), jump.to.has(LEVEL)
        else:
            size, sign = sizes_by_level(jump.size, self._random), sign_of(jump)
            is_lattice = any(part.atoms() or isinstance(part, Geometric) for part in parts_of(jump.size))

            def land(level: float) -> float:
                return level + sign * size(level)

        if not is_lattice:
            return land

        def snapped(level: float) -> float:
            """Ten steps of 1/10 must end at 1, and each point of a lattice must be one float."""
            reached = land(level)
            if abs(reached) < 1e-9 and abs(level) < 1e-6:
                return reached
            if len(self._known) < MOST_REMEMBERED and self.zones.at(level).heading == STILL:
                return self._known.setdefault(self._key(reached), reached)
            return self._known.get(self._key(reached), reached)

        return snapped

    def _restarted(self) -> float:
        if self._restart is None:
            return float(self.zones.restart)
        for _ in range(MOST_REDRAWS):
            level = self.zones.lower + self._restart()
            if level > self.zones.lower and (level <= self.zones.upper or self.path.at_upper == "stay"):
                return min(level, self.zones.upper)
        raise Unsupported("The restart hardly ever draws a level between the bounds.")

    def run(self, events: int) -> Trace:
        if self._is_workload():
            return self._workload(events)
        zones, flows, borders, hazard = self.zones, self.flows, self.zones.borders, self._hazard
        lower, upper, highs = zones.lower, zones.upper, [zone.high for zone in zones.zones[:-1]]
        restarts, rejects = zones.restart is not None, self.path.at_upper == "reject"
        level, line, rows = self._level, self._line, []
        while events:
            if level == lower and line is None:
                line = self._landing
                if restarts:
                    rows.append((lower, lower, 0.0, 0.0, RESTING))
                    level, events = self._restarted(), events - 1
                    continue
            place, border = bisect_left(highs, level), borders.get(level)
            flow, exits = flows[place], self._in_zones[place]
            if line is not None:
                flow, exits = None, self._in_lines[line]
            elif border and border.heading == STILL:
                flow, exits = None, self._at_borders[level]
            elif border and border.heading > 0 and level != lower:
                place += 1
                flow, exits = flows[place], self._in_zones[place]
            if flow:
                start, (level, time, area) = level, flow.advance(level, hazard())
                if not abs(level) < 1e290:
                    raise NoSteadyState("There is no steady state: the simulated path runs away to infinity.")
                if time == inf:
                    raise _stopped(flow.end)
                rows.append((start, level, time, area, place))
                if level == flow.end:
                    continue
                chosen = 0 if len(exits.rates) == 1 else pick([rate(level) for rate in exits.rates], self._uniform())
            else:
                rates = [rate(level) for rate in exits.rates]
                if not (total := sum(rates)) > 0:
                    raise _stopped(level)
                time = hazard() / total
                rows.append((level, level, time, level * time, RESTING if line is None else RESTING - 1 - line))
                chosen = 0 if len(rates) == 1 else pick(rates, self._uniform())
            result, events = exits.results[chosen](level), events - 1
            if isinstance(result, int):
                line = result
            elif result <= upper or not rejects:
                level, line = lower if result < lower else upper if result > upper else result, None
        self._level, self._line = level, line
        starts, ends, times, areas, places = np.array(rows).T
        return Trace(starts, ends, times, areas, places.astype(int), level)

    def curve(self, trace: Trace, first: int, last: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, levels and places of points along these stretches, enough to draw them."""
        clock = np.append(0, np.cumsum(trace.times[first:last]))
        times, levels, places = [], [], []
        for k in range(first, last):
            flow = self.flows[trace.places[k]] if trace.places[k] > RESTING else None
            along = np.linspace(trace.starts[k], trace.ends[k], 12 if flow and flow.zone.decay.has(LEVEL) else 2)
            elapsed = flow.clock(along[:-1]) - flow.clock(along[:1]) if flow else np.zeros(1)
            times += (clock[k - first] + np.append(elapsed, trace.times[k])).tolist()
            levels += along.tolist()
            places += [trace.places[k]] * len(along)
        return np.array(times), np.array(levels), np.array(places)

    def _is_workload(self) -> bool:
        """Whether the path is the work in an M/G/1 queue, which can be run without a loop."""
        path, zones = self.path, self.zones
        plain = not (path.lines or zones.restart) and zones.upper == inf and zones.lower > -inf and bool(path.jumps)
        constant = not any(part.has(LEVEL) for part in expressions_in([path.decay, path.jumps]))
        upward = all(
            jump.direction == "up" and jump.when == sp.true and jump.rate > 0 for jump in path.jumps if constant
        )
        return bool(plain and constant and upward and path.decay > 0)

    def _workload(self, events: int) -> Trace:
        """The level before each jump is a random walk, less its lowest point so far below the floor (Lindley)."""
        random, jumps, lower, speed = self._random, self.path.jumps, self.zones.lower, float(self.path.decay)
        rates = np.array([float(jump.rate) for jump in jumps])
        gaps = random.standard_exponential(events) / rates.sum()
        counts = random.multinomial(events, rates / rates.sum()).tolist()
        laws = [jump.size for jump in jumps if jump.size is not None]
        sizes = np.concatenate([sample(law, random, count) for law, count in zip(laws, counts, strict=True)])
        if len(jumps) > 1:
            random.shuffle(sizes)
        first = self._level - lower
        free = np.cumsum(np.append(first, sizes[:-1]) - speed * gaps)
        ends = free - np.minimum(np.minimum.accumulate(free), 0)
        starts = np.append(first, ends[:-1] + sizes[:-1])
        times = np.where(ends == 0, np.minimum(starts / speed, gaps), gaps)
        emptied = np.flatnonzero(ends == 0)
        self._level = lower + float(ends[-1] + sizes[-1])
        starts, ends = (lower + np.insert(levels, emptied + 1, 0.0) for levels in (starts, ends))
        times = np.insert(times, emptied + 1, (gaps - times)[emptied])
        places = np.insert(np.zeros(events, dtype=int), emptied + 1, RESTING)
        return Trace(starts, ends, times, times * (starts + ends) / 2, places, self._level)


def on_line(index: int) -> Callable[[float], int]:
    return lambda level: index


def _stopped(level: float) -> Unsupported:
    return Unsupported(f"The simulated path comes to rest for good at x = {level:.6g}, so there is nothing to average.")
