"""The states of a path on common zones, and where the path goes on from when it comes to a state at a level.

The states are the pages, then the lines, and then the restarts. A restart is a state that is left by one jump of
rate 1, so what would be its probability is the rate at which it is passed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from math import isinf

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model.laws import Law
from lcderive.model.sample_path import PAGE, Jump, SamplePath
from lcderive.model.states import Landing, State, states_of
from lcderive.model.zones import DOWN, STILL, UP, Border, Motion, Zone, Zones


@dataclass(frozen=True, kw_only=True)
class Change(Landing):
    """A move, as a jump to the same level, so that zones end where its rate or its condition changes."""

    stream: int = -1
    is_forced: bool = False


@dataclass(frozen=True, eq=False)
class Post:
    """A state that has one level: a line, or a restart, which is `instant`."""

    level: float
    jumps: tuple[Jump, ...]
    instant: bool = False


Place = Zone | Border | Post


def landings(place: Place) -> list[Landing]:
    return [jump for jump in place.jumps if isinstance(jump, Landing) and not isinstance(jump, Change)]


def moves(place: Place) -> list[Change]:
    return [jump for jump in place.jumps if isinstance(jump, Change) and not jump.is_forced]


class States:
    """`exits` takes a page and the level of a bound to the state that it hands the path on to."""

    def __init__(self, path: SamplePath) -> None:
        self.path, self.described = path, states_of(path)
        self.exits: dict[tuple[int, float], int] = {}
        posts = [(state.level, _changes(state)) for state in self.described if state.level is not None]
        pages = self.described[: len(self.described) - len(posts)]
        for page, state in enumerate(pages):
            for bound, level in ((state.at_lower, path.lower), (state.at_upper, path.upper)):
                if bound.hands_on:
                    self.exits[page, float(level)] = len(pages) + len(posts) if bound.line is None else bound.line
                    posts += self._restarts(page, level, bound.restart, len(pages) + len(posts))
        named = [replace(jump, sources=(str(k),)) for k, (_, jumps) in enumerate(posts) for jump in jumps]
        self.pages = self._zones(
            [(s.decay, (*_changes(s), *(() if k else named)), s.volatility) for k, s in enumerate(pages)]
        )
        self.posts = {
            state: Post(float(level), self.pages[0].jumps_from(str(k), level), state >= len(self.described))
            for k, (state, (level, _)) in enumerate(enumerate(posts, len(pages)))
        }
        self.count = len(pages) + len(posts)
        self.noisy = {page for page, zones in enumerate(self.pages) if zones.zones[0].is_noisy}
        self._forced, self.arrival = cache(self._forced_target), cache(self._arrival)
        self._refuse_endless_restarts()

    def _restarts(
        self, page: int, level: sp.Expr, restart: sp.Expr | Law | None, state: int
    ) -> Iterator[tuple[sp.Expr, tuple[Landing, ...]]]:
        """A draw goes up from the lower bound, so from the upper one the path goes there first."""
        if isinstance(restart, Law):
            if level != self.path.lower:
                yield level, (Landing(rate=sp.S.One, to=self.path.lower, target=state + 1, stream=-1),)
            yield self.path.lower, (Landing(rate=sp.S.One, direction="up", size=restart, target=page, stream=-1),)
        elif restart is not None:
            yield level, (Landing(rate=sp.S.One, to=restart, target=page, stream=-1),)

    def _zones(self, motions: list[Motion]) -> list[Zones]:
        own = [Zones(self.path, motion) for motion in motions]
        levels = [border.exact for zones in own for border in zones.borders.values()]
        restarts = (bound.restart for state in self.described for bound in (state.at_lower, state.at_upper))
        levels += [level for level in restarts if isinstance(level, sp.Expr)]
        return [
            zones if zones.borders.keys() == set(map(float, levels)) else Zones(self.path, motion, levels)
            for zones, motion in zip(own, motions, strict=True)
        ]

    def _refuse_endless_restarts(self) -> None:
        for state in self.posts:
            seen = set()
            while state in self.posts and self.posts[state].instant:
                (jump,) = landings(self.posts[state])
                if jump.to is None:
                    break
                if state in seen:
                    raise _loop(self.posts[state].level)
                seen.add(state)
                state = self.arrival(jump.target, float(jump.to))[0]

    def refuse_lost_pages(self) -> None:
        """Each page must be reached, in some phase, from every state."""
        links = [(page, state) for (page, _), state in self.exits.items()]
        for k, state in enumerate(self.described):
            links += [(k, change.target) for change in _changes(state) if change.rate != 0]
        reached = [{k} for k in range(self.count)]
        for _ in range(self.count):
            for source, target in links:
                reached[source] |= reached[target]
        for k, state in enumerate(self.described):
            names = {self.described[other].name for other in reached[k] if other < len(self.pages)}
            if len(self.pages) > 1 and (lost := [p.name for p in self.path.whole_pages if p.name not in names]):
                raise Unsupported(f"From '{state.name}' the path never gets to the page '{lost[0]}'.")

    def place(self, state: int, level: float) -> Place:
        return self.posts.get(state) or self.pages[state].at(level)

    def zone_beside(self, page: int, level: float, side: int) -> Zone:
        zones = self.pages[page].zones
        if side == UP:
            return next((zone for zone in zones if zone.high > level), zones[-1])
        return next((zone for zone in reversed(zones) if zone.low < level), zones[0])

    def _forced_target(self, state: int, place: Place) -> int | None:
        jumps = self.pages[state].jumps_from(PAGE, place.exact) if isinstance(place, Border) else place.jumps
        return next((jump.target for jump in jumps if isinstance(jump, Change) and jump.is_forced), None)

    def settled(self, page: int, level: float, side: int) -> int:
        """The page that forced moves lead to in the zone beside a level."""
        for _ in self.pages:
            if (target := self._forced(page, self.zone_beside(page, level, side))) is None:
                return page
            page = target
        raise _loop(level)

    def held(self, level: float, side: int) -> dict[int, Zone]:
        """The pages that no move is forced from in the zone beside a level, each with that zone."""
        pages = sorted({self.settled(page, level, side) for page in range(len(self.pages))})
        return {page: self.zone_beside(page, level, side) for page in pages}

    def creeping(self, page: int, zone: Zone) -> dict[int, Zone]:
        """The pages that the path moves among, if it then only draws nearer to an end of the zone for ever."""
        if zone.heading == STILL or isinf(zone.end(zone.heading)):
            return {}
        held, found, waiting = self.held(zone.low, UP), dict[int, Zone](), [page]
        while waiting:
            page = waiting.pop()
            own = found[page] = held[page]
            if own.heading == -zone.heading or own.is_noisy or own.arrives or landings(own):
                return {}
            waiting += {self.settled(move.target, zone.low, UP) for move in moves(own)} - {*found, *waiting}
        return found

    def _is_held(self, page: int, level: float) -> bool:
        """Whether the level is a bound at which the noise dies, and from which the drift does not lead away."""
        zones = self.pages[page]
        ends = ((zones.lower, zones.zones[0].noise(DOWN)), (zones.upper, zones.zones[-1].noise(UP)))
        return (level, 0) in ends and zones.at(level).heading == STILL

    def _arrival(self, state: int, level: float, by_move: bool = False) -> tuple[int, int]:
        """The state in which the path then rests, or leaves the level, and its heading.

        Noise is on both sides of a level at once. The side that is downwind stands for the two.
        """
        past = []
        for _ in range(2 * self.count + 1):
            place = self.place(state, level)
            heading = STILL if isinstance(place, Post) else place.heading
            if (target := self._forced(state, place)) is not None:
                state, by_move = target, True
            elif (state, level) in self.exits and not (by_move and heading and state not in self.noisy):
                state = self.exits[state, level]
            elif state in self.noisy and not self._is_held(state, level):
                above, below = (self.zone_beside(state, level, side) for side in (UP, DOWN))
                targets = [target for zone in (above, below) if (target := self._forced(state, zone)) is not None]
                if not targets:
                    sides = {self.pages[state].lower: UP, self.pages[state].upper: DOWN}
                    return state, sides.get(level, DOWN if above.heading + below.heading < 0 else UP)
                state, by_move = targets[0], True
            elif heading == STILL:
                return state, STILL
            elif (target := self._forced(state, self.zone_beside(state, level, heading))) is None:
                return state, heading
            else:
                # A condition such as x > 3 is met as soon as the path leaves 3, and the new page goes on from 3 itself.
                entered = self.settled(state, level, heading)
                speed = self.zone_beside(entered, level, heading).speed(DOWN if heading == UP else UP)
                if heading * speed < 0 and entered not in self.noisy:
                    past.append((entered, heading))
                state, by_move = target, True
        # Moves that loop at the level alone are left behind, if the page beyond it carries the path on.
        if past:
            return past[0]
        raise _loop(level)


def _changes(state: State) -> tuple[Landing, ...]:
    switches = (
        Change(
            rate=sp.S.One if each.rate is None else each.rate,
            to=LEVEL,
            when=each.when,
            target=each.target,
            is_forced=each.rate is None,
        )
        for each in (*state.moves, *state.forced)
    )
    return (*state.jumps, *switches)


def _loop(level: float) -> Unsupported:
    return Unsupported(f"Near x = {level:.6g}, forced moves or restarts follow each other for ever at one instant.")
