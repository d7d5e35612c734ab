"""The levels that hold atoms, and those at which the density may not be smooth.

Both start from the levels that the description names, and spread along the jumps' atoms and kinks. The `order` of
a kink is that of the first derivative that may jump there; it rises with each integration that it passes through.
"""

import heapq
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterable, Iterator
from math import inf, isfinite, nextafter

import numpy as np
import sympy as sp

from lcderive.algebra.digits import sign_of_number
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.streams import Stream
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, SAME, STILL, UP, Zone, is_rounded

MOST_ATOMS = 3000
MOST_KINKS = 1500
HIGHEST_ORDER = 12


class Landmarks:
    """Those from `low` to `high`, which are the bounds, or else levels at which the solver cuts the path off."""

    def __init__(self, dynamics: Dynamics, low: float, high: float) -> None:
        self.dynamics, self.low, self.high = dynamics, low, high
        self._levels = sorted(dynamics.zones.borders)
        self.orders = dict.fromkeys(self._levels, 0)
        self.atoms: set[float] = set()
        self.rests: set[tuple[int, float]] = set()  # the atoms, each with its page
        self.overshot: set[int] = set()  # the ends that a jump from an atom can pass
        self.slack = 0.0  # the largest share by which a kink was moved onto another
        states = dynamics.states
        self._sources = [(zone, *jump) for _, zone in dynamics.ranges for jump in dynamics.jumps(zone)]
        self._spread_atoms()
        places = [*states.posts.values(), *(states.place(*rest) for rest in self.rests)]
        everything = [*(s for _, s, _ in self._sources), *(s for place in places for s in dynamics.streams(place))]
        spreads = any(stream.tail and not stream.tail.is_atomic for stream in everything)
        self.has_density = spreads or not all(zone.is_still for _, zone in dynamics.ranges)
        if self.has_density:
            self._spread_kinks()

    def snap(self, level: float, start: float = 0.0) -> float:
        """The landmark that a level reached from `start` differs from only by rounding, or else the level."""
        return self.same_as(level, abs(start) + 1e-6 * self.dynamics.finest)

    def same_as(self, level: float, beside: float = 0.0) -> float:
        """The same for a level that was worked out from numbers no larger than itself and `beside`."""
        place, room = bisect_left(self._levels, level), SAME * (abs(level) + beside)
        return next((near for near in self._levels[max(place - 1, 0) : place + 1] if abs(near - level) < room), level)

    def float_for(self, exact: sp.Expr) -> float:
        """For a level that is asked about. One such as 1 - 1e-20 stays on its own side of a landmark at 1."""
        level = self.same_as(min(max(float(exact), -1e300), 1e300))
        if level not in self.orders:
            return level
        border, short = self.dynamics.zones.borders.get(level), sp.Rational(f"{level:.10g}")
        meant = border.exact if border else short if abs(float(short) - level) <= SAME * abs(level) / 10 else exact
        if is_rounded(meant) or not (side := sign_of_number(exact - meant)):
            return level
        return side * max(side * float(exact), side * nextafter(level, side * inf))

    def kink_within(self, low: float, high: float) -> float | None:
        """Of the roughest kinks between two levels, the nearest to their middle."""
        inside = [x for x in self._levels[bisect_left(self._levels, low) : bisect_left(self._levels, high)] if x > low]
        return min(inside, key=lambda x: (self.orders[x], abs(2 * x - low - high)), default=None)

    def _mark(self, level: float, start: float, order: int) -> float | None:
        """Records a kink, and returns its level if it lies within the ends."""
        aimed, level = float(level), self.snap(float(level), start)
        if not self.low <= level <= self.high:
            return None
        self.slack = max(self.slack, abs(aimed - level) / (abs(level) + self.dynamics.scale))
        if level not in self.orders:
            insort(self._levels, level)
        self.orders[level] = min(order, self.orders.get(level, order))
        return level

    def _fed_borders(self) -> Iterator[tuple[int, float]]:
        dynamics = self.dynamics
        yield from ((page, zone.end(zone.heading)) for page, zone in dynamics.ranges if dynamics.drains(page, zone))
        for page, zone in dynamics.ranges if dynamics.has_noise else ():
            yield from ((page, zone.end(side)) for side in (DOWN, UP) if zone.is_noisy and zone.reaches(side))
        for zone, stream, target in self._sources:
            yield from ((target, aim.line[1]) for aim in stream.exact_aims if aim.line and aim.line[0] == 0)
            bound = dynamics.upper if stream.sign == UP else dynamics.lower
            if isfinite(bound) and stream.ceiling is None and self._can_pass(zone, stream, bound):
                yield target, bound

    def _can_pass(self, zone: Zone, stream: Stream, bound: float) -> bool:
        low, high = max(zone.low, self.low), min(zone.high, self.high)
        starts = low + (high - low) * np.array([1e-9, 1e-4, 0.01, 0.5, 0.99, 1 - 1e-4, 1 - 1e-9])
        if stream.tail:
            return bool((stream.tail.at(np.abs(bound - starts), starts) > 0).any()) or not stream.aims
        return bool((stream.sign * (stream.aims[0].at(starts) - bound) >= 0).any())

    def _spread_atoms(self) -> None:
        dynamics, states = self.dynamics, self.dynamics.states
        waiting = deque((state, post.level) for state, post in states.posts.items())

        def land(state: int, levels: Iterable[float], start: float, clips: bool = True, by_move: bool = False) -> None:
            for aimed in levels:
                level = self._mark(aimed, start, 0)
                if level is None and (aimed < dynamics.lower or (aimed > dynamics.upper and clips)):
                    level = dynamics.lower if aimed < dynamics.lower else dynamics.upper
                if level is None:
                    self.overshot.add(UP if aimed > self.high else DOWN)
                elif state not in states.posts:
                    page, heading = states.arrival(state, level, by_move)
                    if heading == STILL and page not in states.posts and (page, level) not in self.rests:
                        self.rests.add((page, level))
                        self.atoms.add(level)
                        waiting.append((page, level))

        for state, level in self._fed_borders():
            land(state, [level], 0.0)
        for state, post in states.posts.items():
            land(states.arrival(state, post.level)[0], [post.level], 0.0)
        if not self.atoms and not states.exits and all(zone.is_still for _, zone in dynamics.ranges):
            # With nothing to draw it there, a path with no drift is taken to start at its lowest named level.
            is_lattice = all(not stream.tail or stream.tail.is_atomic for _, stream, _ in self._sources)
            land(0, [dynamics.core[0]] * (is_lattice and bool(self._sources or dynamics.has_one_page)), 0.0)
        while waiting:
            state, start = waiting.popleft()
            place = states.place(state, start)
            for _, target in dynamics.moves(place):
                land(target, [start], start, by_move=True)
            for stream, target in dynamics.jumps(place):
                clips = stream.ceiling is None
                land(target, stream.aimed_from(start, exactly=True).tolist(), start, clips)
                if stream.tail and target != state and stream.tail.at(np.zeros(1), start)[0] < 1 - SAME:
                    land(target, [start], start)
                if stream.tail and not stream.tail.is_atomic:
                    room = abs((dynamics.upper if stream.sign == UP else dynamics.lower) - start)
                    if not (isfinite(room) and stream.aims and stream.tail.at(np.array([room]), start)[0] == 0):
                        land(target, [stream.sign * np.inf], start, clips)
                    for kink in stream.aimed_from(start).tolist():
                        self._mark(kink, start, 1)
            if len(self.rests) > MOST_ATOMS:
                raise Unsupported(f"The level can rest at more than {MOST_ATOMS} points, too many for the solver.")

    def _spread_kinks(self) -> None:
        dynamics = self.dynamics
        sources = {(zone.low, stream): zone for zone, stream, _ in self._sources if stream.aims}
        for (_, stream), zone in sources.items():
            if stream.ceiling is not None:
                for aim in stream.aims:
                    origin = aim.origins(np.array([stream.ceiling]), max(zone.low, self.low), zone.high)[0]
                    self._mark(origin, stream.ceiling, 0)
        middle = sum(dynamics.core) / 2
        waiting = [(order, abs(level - middle), level) for level, order in self.orders.items() if sources]
        heapq.heapify(waiting)
        done: set[float] = set()
        while waiting and len(self.orders) < MOST_KINKS + len(self.atoms):
            order, _, start = heapq.heappop(waiting)
            if start in done or order >= HIGHEST_ORDER:
                continue
            done.add(start)
            for (_, stream), zone in sources.items():
                if not zone.low <= start <= zone.high:
                    continue
                rise = int(len(stream.exact_aims) < len(stream.aims))
                for aimed in stream.aimed_from(start).tolist():
                    if dynamics.lower < aimed < dynamics.upper:
                        moving = not any(own.is_still for own in dynamics.held(aimed, DOWN).values())
                        if (level := self._mark(aimed, start, order + rise + moving)) is not None:
                            heapq.heappush(waiting, (self.orders[level], abs(level - middle), level))
