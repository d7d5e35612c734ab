"""The part of a path's law that travels as single points, which no polynomial can follow.

A pulse moves with the drift. It stays a pulse through a restart at a level, and through an event after which the path
is in the same place whenever that came: a move between pages of one speed, or a fixed jump under a constant decay. Such
an event takes x to φ(x) with speed(φ(x)) = φ'(x)·speed(x). Every other event spreads what it takes, and so
does noise.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from math import inf, isinf

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.panels import gauss
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.passage.numeric import flights
from lcderive.crossing.passage.numeric.grid import FARTHEST, Grid, Levels
from lcderive.crossing.passage.numeric.rows import Arrival, Block, Entry, Piece, Rows
from lcderive.crossing.passage.numeric.shaking import Shaking
from lcderive.crossing.passage.numeric.stops import Stops
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, SAME, STILL, UP, Zone

NOTHING, MOST_WORK, MOST_PULSES = 1e-18, 60_000, 1500
# A state, a level, and the way that the path goes from there.
Pulse = tuple[int, float, int]


class Sharp:
    """The rows of the generator without the events that spread a pulse, which only take it away."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.dynamics = rows, rows.dynamics
        self.leaps: Callable[[Zone], list[tuple[Stream, int]]] = cache(self._leaps)
        self.keeps = cache(self._keeps)

    def _leaps(self, zone: Zone) -> list[tuple[Stream, int]]:
        """The moves, the jumps to a level that moves with the start, and a leap for each atom of a size."""
        found = list(self.dynamics.moves(zone))
        for stream, target in self.dynamics.jumps(zone):
            if not stream.tail:
                found += [(stream, target)] * (flights.fixed_aim(stream) is None)
            elif not stream.tail.depends_on_level:
                for size, chance in zip(*flights.atoms_of(stream.tail, 0.0), strict=True):
                    rate, to = stream.rate_formula * sp.Rational(chance), LEVEL + stream.sign * sp.Rational(size)
                    signs = {stream.sign, UP} if chance > NOTHING else ()
                    found += [(Stream(rate, sign, None, to, stream.ceiling), target) for sign in signs]
        return found

    def _keeps(self, zone: Zone, leap: Stream, onto: Zone) -> bool:
        aim, scale = leap.aims[0], self.dynamics.scale
        low = max(zone.low, min(zone.high, 0) - 10 * scale)
        levels = low + (min(zone.high, low + 20 * scale) - low) * np.array([0.137, 0.419, 0.883])
        after = on_arrays(onto.decay, LEVEL)(aim.at(levels))
        before = on_arrays(zone.decay * aim.expression.diff(LEVEL), LEVEL)(levels)
        return bool(zone.heading and not onto.is_noisy and np.allclose(after, before, rtol=1e-12, atol=0))

    def _is_one_place(self, stops: Stops, target: Arrival | Block, grid: Grid) -> bool:
        """Of a restart. A draw spreads a pulse, but for the part that passes a stop or is cut off at a bound."""
        if not isinstance(target, Arrival):
            return isinstance(target, Piece) and bool(stops.covers(target.panel))
        level = min(max(target.level, self.dynamics.lower), self.dynamics.upper)
        return not isinf(target.level) or bool(stops.met(level)) or level in (grid.low, grid.high)

    def changes(self, stops: Stops, block: Block, grid: Grid) -> Iterator[Entry]:
        """A jump past a stop comes at no fixed time, so that too only takes a pulse away."""
        rows = self.rows
        if isinstance(block, Point):
            for target, rates in rows.events(block, grid):
                if target == block or (block.instant and self._is_one_place(stops, target, grid)):
                    yield target, rates
            return
        zone = rows.zone(block)
        for stream, _ in (*self.dynamics.moves(zone), *self.dynamics.jumps(zone)):
            yield from [(block, -rows.starting(stream, block.panel))] * stream.counts_starts
        for leap, state in self.leaps(zone):
            starts = [(block, rows.starting(leap, block.panel))] * leap.counts_starts
            for onto, rates in (*rows.jump(block, leap, state, grid), *starts):
                if isinstance(onto, Piece) and not stops.covers(onto.panel) and self.keeps(zone, leap, rows.zone(onto)):
                    yield onto, rates


class Pulses:
    """Follows them in time. `impulses` has each time up to `now` at which one has met a stop, with its mass."""

    def __init__(self, sharp: Sharp, stops: Stops, grid: Grid, entries: Iterable[tuple[Arrival, float]]) -> None:
        self.sharp, self.stops, self.grid, self.dynamics = sharp, stops, grid, sharp.dynamics
        self.states, self.now, self._work = self.dynamics.states, 0.0, 0
        self.impulses: dict[float, float] = defaultdict(float)
        self.masses: dict[Pulse, float] = defaultdict(float)
        self._shaking = Shaking(sharp.rows, grid, stops)
        self._at_rest = cache(lambda point: list(sharp.changes(stops, point, grid)))
        named = np.array([*self.dynamics.zones.borders, *stops.levels.values()])
        origins = [
            leap.aims[0].origins(named, max(zone.low, -FARTHEST), min(zone.high, FARTHEST))
            for _, zone in self.dynamics.ranges
            for leap, _ in sharp.leaps(zone)
        ]
        # Between two of these levels, the same events keep a pulse.
        self._turns = Levels(named.tolist())
        for level in np.concatenate([np.empty(0), *origins]).tolist():
            if level == level:
                self._turns.snapped(level, self.dynamics.scale)
        self._is_plain = not any(zone.decay.has(LEVEL) for _, zone in self.dynamics.ranges)
        # The share of a time or a mass that is in doubt.
        self.doubt = 4e-13 if self._is_plain else 2e-11
        for entry, mass in entries:
            self._arrive(entry, mass)

    def _arrive(self, arrival: Arrival, mass: float) -> None:
        """Restarts at the two bounds may send it back and forth many times in one instant."""
        due: dict[Arrival, float] = defaultdict(float, {arrival: mass})
        while due:
            arrival = next(iter(due))
            for onward, share in self._restarted(arrival, due.pop(arrival)):
                due[onward] += share

    def _restarted(self, arrival: Arrival, mass: float) -> Iterator[tuple[Arrival, float]]:
        """Records what stops or stays, and gives what a restart sends on."""
        states, dynamics = self.states, self.dynamics
        state, level, heading = arrival.state, min(max(arrival.level, dynamics.lower), dynamics.upper), STILL
        if not (state in states.posts and states.posts[state].instant):
            if not self.stops.met(level):
                state, heading = self._shaking.arrival(state, level, arrival.by_move)
            if self.stops.met(level, heading):
                self.impulses[self.now] += mass
                return
        if state in states.posts and states.posts[state].instant:
            entries = self._at_rest(point := Point(states.posts[state].level, state, True))
            whole = -sum(rates[0, 0] for target, rates in entries if target == point)
            for target, rates in entries:
                if isinstance(target, Piece):
                    self.impulses[self.now] += mass * rates[0, 0] / whole
                elif isinstance(target, Arrival) and (share := mass * rates[0, 0] / whole) > NOTHING:
                    yield target, share
        elif not self._zone((state, level, heading)).is_noisy if heading else not self.stops.levels:
            self.masses[state, level, heading] += mass

    def _zone(self, pulse: Pulse) -> Zone:
        return self.states.zone_beside(*pulse)

    def _next_turn(self, pulse: Pulse) -> tuple[float, float]:
        """The time that it takes to get there, and its level."""
        (_, level, heading), turns = pulse, self._turns.sorted
        place = bisect_right(turns, level) if heading == UP else bisect_left(turns, level) - 1
        if not heading or not 0 <= place < len(turns):
            return inf, level
        zone, turn = self._zone(pulse), turns[place]
        if turn == zone.end(heading) and not zone.arrives:
            return inf, level
        return travel_time(self.dynamics.decay(zone), zone, level, turn), turn

    def _children(self, pulse: Pulse, known: Levels) -> Iterator[tuple[Stream, Pulse]]:
        (_, level, heading), dynamics = pulse, self.dynamics
        for leap, target in self.sharp.leaps(zone := self._zone(pulse)) if heading else ():
            aim = leap.aims[0]
            landing = known.snapped(float(aim.at(level)), self.doubt / SAME * dynamics.scale)
            rises = (
                aim.line[0] > 0
                if aim.line
                else aim.at(level + 1e-6 * heading * dynamics.scale) * heading > landing * heading
            )
            way = heading if rises else -heading
            is_inside = dynamics.lower < landing < dynamics.upper or (landing, way) in (
                (dynamics.lower, UP),
                (dynamics.upper, DOWN),
            )
            ahead = np.nextafter(landing, way * inf)
            if leap.counts_starts and is_inside and not self.stops.met(ahead):
                child = (self.states.settled(target, landing, way), landing, way)
                if self.sharp.keeps(zone, leap, self._zone(child)):
                    yield leap, child

    def _family(self, span: float) -> tuple[list[Pulse], list[tuple[int, int, Stream]], float]:
        """The pulses, with all that they may give rise to within a time, and that time, which ends at the next turn."""
        pulses, links = list(self.masses), []
        numbers, known = {p: k for k, p in enumerate(pulses)}, Levels([*self._turns.sorted, *(p[1] for p in pulses)])
        bounds, depths = list(self.masses.values()), [0] * len(pulses)
        span = min(span, *(self._next_turn(pulse)[0] for pulse in pulses))
        for k, pulse in enumerate(pulses):
            children = list(self._children(pulse, known))
            rate = sum(self._most(leap, pulse) for leap, _ in children)
            span = min(span, 4 / rate) if rate else span
            bound = bounds[k] * rate * span / (depths[k] + 1)
            for leap, child in children:
                if child not in numbers and bound > NOTHING:
                    numbers[child], span = len(pulses), min(span, self._next_turn(child)[0])
                    pulses.append(child)
                    bounds.append(bound)
                    depths.append(depths[k] + 1)
                elif child in numbers and bound > bounds[numbers[child]]:
                    bounds[numbers[child]], depths[numbers[child]] = bound, depths[k] + 1
                links += [(k, numbers[child], leap)] if child in numbers else []
            self._work += 1 + 20 * (not k)
            if self._work > MOST_WORK or len(pulses) > MOST_PULSES:
                raise Unsupported("The law has too many atoms to follow so far. Estimate it with lcderive simulate.")
        return pulses, links, span

    def _most(self, leap: Stream, pulse: Pulse) -> float:
        """About the highest rate before the next turn."""
        _, level, heading = pulse
        if not leap.rate_formula.free_symbols:
            return float(leap.rate(level))
        end = turn if (turn := self._next_turn(pulse)[1]) != level else self._zone(pulse).end(heading)
        end = level + heading * 10 * self.dynamics.scale if isinf(end) else end
        return 2 * float(leap.rate(level + (end - level) * np.linspace(0.001, 0.999, 9)).max())

    def advance(self, until: float) -> None:
        """A turn that is due at that very time is taken."""
        while self.masses and (left := until - self.now) > self.doubt * self.now:
            pulses, links, span = self._family(left)
            turns = [self._next_turn(pulse) for pulse in pulses]
            levels, masses = self._moved(pulses, links, span)
            self.now, self.masses = self.now + span, defaultdict(float)
            known = Levels(self._turns.sorted)
            for (state, _, heading), (time, turn), level, mass in zip(pulses, turns, levels, masses, strict=True):
                if mass > NOTHING and time <= span + self.doubt * self.now:
                    self._arrive(Arrival(state, turn), mass)
                elif mass > NOTHING:
                    self.masses[state, known.snapped(level) if self._is_plain else level, heading] += mass

    def _moved(
        self, pulses: Sequence[Pulse], links: Sequence[tuple[int, int, Stream]], span: float
    ) -> tuple[list[float], list[float]]:
        count, dynamics = len(pulses), self.dynamics
        starts, masses = np.array([p[1] for p in pulses]), np.array([self.masses.get(p, 0.0) for p in pulses])
        zones, by_leap, resting = defaultdict(list), defaultdict(list), np.zeros(count)
        for k, pulse in enumerate(pulses):
            if pulse[2]:
                zones[self._zone(pulse)].append(k)
            else:
                resting[k] = -sum(rates[0, 0] for _, rates in self._at_rest(Point(pulse[1], pulse[0])))
        for source, target, leap in links:
            by_leap[leap].append((source, target))
        changes = {
            zone: [s for s, _ in (*dynamics.moves(zone), *dynamics.jumps(zone)) if s.counts_starts] for zone in zones
        }

        def rates_at(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            speeds, rates = np.zeros(count), np.diag(-resting)
            for zone, own in zones.items():
                levels[own] = at = np.clip(levels[own], *np.nextafter([zone.low, zone.high], [inf, -inf]))
                speeds[own] = -dynamics.decay(zone)(at)
                for stream in changes[zone]:
                    rejected = 0 if stream.ceiling is None else stream.chance_past(at, np.full(len(at), stream.ceiling))
                    rates[own, own] -= stream.rate(at) * (1 - rejected)
            for leap, pairs in by_leap.items():
                sources, targets = np.array(pairs).T
                rates[sources, targets] += leap.rate(levels[sources])
            return speeds, rates

        varies = (s.rate_formula.has(LEVEL) or s.ceiling is not None for own in changes.values() for s in own)
        if not any(zone.decay.has(LEVEL) for zone in zones) and not any(varies):
            speeds, rates = rates_at(starts.copy())
            return (starts + span * speeds).tolist(), _after(masses, span * rates).tolist()
        self.doubt, self._work = max(self.doubt, 2e-11), self._work + 300
        levels, masses = _integrated(rates_at, starts, masses, span, dynamics.scale)
        return levels.tolist(), masses.tolist()


def _after(masses: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """masses·exp(rates), as a sum of terms that are all positive."""
    leaving = -np.diag(rates)
    if not (rates + np.diag(leaving)).any():
        return masses * np.exp(-leaving)
    steps = int(leaving.max() / 30) + 1
    onward = (rates + leaving.max() * np.eye(len(masses))) / steps
    for _ in range(steps):
        term = masses = masses * np.exp(-leaving.max() / steps)
        for k in range(1, 200):
            term = term @ onward / k
            masses = masses + term
            if term.sum() <= 1e-20 * masses.sum():
                break
    return masses


def _integrated(
    rates_at: Callable, starts: np.ndarray, masses: np.ndarray, span: float, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """It ends early where no mass is left."""
    from scipy.integrate import DOP853

    count = len(starts)

    def slopes(_: float, values: np.ndarray) -> np.ndarray:
        speeds, rates = rates_at(values[:count].copy())
        return np.append(speeds, values[count:] @ rates)

    tolerances = np.repeat([1e-20 * scale, NOTHING], count)
    stepper = DOP853(slopes, 0, np.append(starts, masses), span, rtol=3e-14, atol=tolerances)
    for _ in range(5000):
        stepper.step()
        if stepper.status == "finished" or stepper.y[count:].max() < NOTHING:
            return stepper.y[:count], stepper.y[count:]
        if stepper.status == "failed":
            break
    raise Unsupported("The drift is too fast or too rough to follow for so long.")


def travel_time(decay: Callable, zone: Zone, start: float, end: float) -> float:
    """By the drift, within one zone. Next to an end at which the speed is 0, that is taken to be a power."""
    if not zone.decay.has(LEVEL):
        return abs((end - start) / float(zone.decay))
    length, nodes, weights = abs(end - start), *gauss(flights.NODES)
    least = max(1e-60, 1e-9 * abs(end) / length)
    near = 2.0 ** -np.arange(4, max(-np.log2(least), 5))
    shares = np.unique([*near, *np.arange(1, 33) / 32, *(1 - near[near > 1e-12])])
    levels = end + (start - end) * (shares[:-1, None] + np.diff(shares)[:, None] * nodes)
    total = length * np.diff(shares) @ (1 / np.abs(decay(levels)) @ weights)
    last = end + (start - end) * shares[0] * np.array([1, 1 / 2])
    distances, speeds = np.abs(last - end), np.abs(decay(last))
    if distances[0] == distances[1]:  # too close to the end for floats to tell apart
        return float(total)
    power = np.log(speeds[1] / speeds[0]) / np.log(distances[1] / distances[0])
    return float(total + distances[0] / speeds[0] / (1 - power))
