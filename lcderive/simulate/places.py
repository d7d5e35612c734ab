"""Where a path can be, on each page and in each line, and what can happen to it there.

The states are the pages and then the lines. Each page is cut into zones as a path of its own, in which every way out
is written as a jump, so that its condition and its rate are settled for each zone and each border.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.arrays import on_floats
from lcderive.algebra.thresholds import beside
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model.base import mapped
from lcderive.model.laws import Geometric, Law
from lcderive.model.laws.mixture import parts_of
from lcderive.model.sample_path import PAGE, Exit, Jump, Page, SamplePath
from lcderive.model.zones import DOWN, STILL, UP, Border, Zone, Zones, sign_of
from lcderive.simulate.draws import Random, draws_from, sizes_by_level
from lcderive.simulate.flows import Flow, flow_in
from lcderive.simulate.noise import FOR_DRAWING, Fineness, Noise

RESTING, SHAKEN = -1, -3
MOST_REMEMBERED = 100_000
MOST_REDRAWS = 100_000


class Way(NamedTuple):
    """To a state, and to a level that follows from the one before. A move has no `land`, and keeps the level.

    A named jump has its place among those of the path as its `stream`.
    """

    state: int
    land: Callable[[float], float] | None = None
    rejected_above: float = inf
    stream: int | None = None


@dataclass(frozen=True, slots=True)
class Place:
    """A zone, a border or a line. `course` is the index of its `flow`, RESTING, or on a noisy page SHAKEN.

    The `ways` are taken at their `rates`, and those that are `due` when the gap of that renewal stream ends. Before
    any time passes, the first of these is taken that there is: the move that is `forced` here, the `rule` of a bound,
    and the move that is forced as `soon` as the path drifts off. `can_leave` tells whether a path that a move has put
    at a bound gets away from its rule.
    """

    flow: Flow | None = None
    course: int = RESTING
    rates: list[Callable[[float], float]] = field(default_factory=list)
    ways: list[Way] = field(default_factory=list)
    due: dict[int, Way] = field(default_factory=dict)
    forced: Way | None = None
    rule: Way | None = None
    soon: Way | None = None
    can_leave: bool = False


class Sheet(NamedTuple):
    """The places of one state: those that are points, and the zones, with the levels that part them."""

    points: dict[float, Place]
    highs: list[float]
    zones: list[Place]
    noise: Noise | None = None


@dataclass(frozen=True, kw_only=True)
class _Change(Jump):
    """A way out, onto the state `target`. One that is forced, or due in a `stream`, has an unused rate of 1.

    A jump has its `number` among those of the path.
    """

    target: int
    is_move: bool = False
    is_forced: bool = False
    stream: int | None = None
    number: int | None = None

    @property
    def has_rate(self) -> bool:
        return not self.is_forced and self.stream is None


class Places:
    """The `marks` are further borders, so that the path meets each of them exactly.

    If the path is followed only until it falls below a `floor`, its noise may vanish there, as at a bound.
    """

    def __init__(
        self,
        path: SamplePath,
        random: Random,
        marks: Sequence[sp.Expr] = (),
        fineness: Fineness = FOR_DRAWING,
        floor: sp.Expr | None = None,
    ) -> None:
        self.fineness, self._floor = fineness, floor
        self.path, self.pages, self._random, self.marks = path, path.whole_pages, random, marks
        self.lower, self.upper = float(path.lower), float(path.upper)
        self.names = [*(page.name for page in self.pages), *path.lines]
        self.gaps = {number: jump.gap for number, jump in enumerate(path.jumps) if jump.gap}
        self.line_levels = path.line_levels()
        self._states = {name: state for state, name in enumerate(self.names)}
        self.zones = [self._zones_of(page) for page in self.pages]
        self.borders = {level: border.exact for zones in self.zones for level, border in zones.borders.items()}
        self._known = {_key(level): level for level in self.borders}
        self.flows: list[Flow] = []
        self.sheets = [*map(self._page, range(len(self.pages))), *self._lines()]

    @property
    def stepping(self) -> str:
        """What a report says of the steps in time, if there are any."""
        noises = [sheet.noise for sheet in self.sheets if sheet.noise]
        if all(noise.is_exact for noise in noises):
            return (
                "Each step of the noise is exact in law, with a Brownian bridge for the levels that it meets."
                * bool(noises)
            )
        return (
            "Time is stepped by a scheme of weak order 2, with a Brownian bridge for the levels that a step meets. "
            "The steps shrink as the run grows, to keep their bias below the intervals."
        )

    def _changes(self, name: str) -> Iterator[_Change]:
        is_page = name not in self.line_levels
        sources = (PAGE if is_page else name,)
        for number, jump in enumerate(self.path.jumps):
            if name in jump.sources or (is_page and PAGE in jump.sources):
                yield _Change(
                    rate=sp.S.One if jump.gap else jump.rate,
                    direction=jump.direction,
                    size=jump.size,
                    to=jump.to,
                    when=jump.when,
                    sources=sources,
                    target=self._states[jump.onto or (name if is_page else self.names[0])],
                    stream=list(self.gaps).index(number) if jump.gap else None,
                    name=jump.name,
                    number=number,
                )
        for move in self.path.moves:
            if move.source == name != move.target:
                when = sp.true if move.when is None else move.when
                if is_page and (bound := self.line_levels.get(move.target)) is not None:
                    when &= bound >= LEVEL if bound == self.path.lower else bound <= LEVEL
                yield _Change(
                    rate=move.rate if move.when is None else sp.S.One,
                    to=LEVEL,
                    when=when,
                    sources=sources,
                    target=self._states[move.target],
                    is_move=True,
                    is_forced=move.when is not None,
                )

    def _zones_of(self, page: Page) -> Zones:
        restart = page.at_lower.restart if isinstance(page.at_lower, Exit) else None
        lower, floor, noise = self.path.lower, self._floor, page.volatility
        if (
            floor is not None
            and noise
            and noise.has(LEVEL)
            and beside(noise, LEVEL, floor, 1).xreplace({LEVEL: floor}) == 0
        ):
            lower = floor
        bounds, changes = {"lower": lower, "upper": self.path.upper}, tuple(self._changes(page.name))
        zones = Zones(
            SamplePath(**bounds, decay=page.decay, volatility=page.volatility, restart=restart, jumps=changes)
        )
        own = [border.exact for border in zones.borders.values()]
        return Zones(zones.path, levels=[*own, *self.marks]) if self.marks else zones

    def _page(self, state: int) -> Sheet:
        zones = self.zones[state]
        inside = [self._place(zone.jumps, zone) for zone in zones.zones]
        points = {level: self._border(state, border, inside) for level, border in zones.borders.items()}
        shaken = [_with_rates(zone) for zone, place in zip(zones.zones, inside, strict=True) if place.course == SHAKEN]
        taken = {level for level, place in points.items() if place.forced or place.rule or place.soon}
        noise = Noise(shaken, taken, self.fineness, self._random) if shaken else None
        return Sheet(points, [zone.high for zone in zones.zones[:-1]], inside, noise)

    def _lines(self) -> Iterator[Sheet]:
        path = self.path
        changes = tuple(change for line in path.lines for change in self._changes(line))
        zones = Zones(SamplePath(lower=path.lower, upper=path.upper, lines=path.lines, jumps=changes))
        for line, level in self.line_levels.items():
            yield Sheet({float(level): self._place(zones.jumps_from(line, level))}, [], [])

    def _place(self, jumps: tuple[Jump, ...], zone: Zone | None = None) -> Place:
        changes = [change for change in jumps if isinstance(change, _Change)]
        rated = tuple(change for change in changes if change.has_rate)
        forced = next((Way(change.target) for change in changes if change.is_forced), None)
        if forced:
            return Place(forced=forced)
        is_shaken = zone is not None and zone.is_noisy
        flow = flow_in(_with_rates(zone)) if zone and zone.heading != STILL and not is_shaken else None
        is_still = not (flow or is_shaken)
        self.flows += [flow] if flow else []
        return Place(
            flow,
            len(self.flows) - 1 if flow else SHAKEN if is_shaken else RESTING,
            [on_floats(change.rate, LEVEL) for change in rated],
            [self._way(change, is_still) for change in rated],
            {change.stream: self._way(change, is_still) for change in changes if change.stream is not None},
        )

    def _border(self, state: int, border: Border, inside: list[Place]) -> Place:
        zones, rule = self.zones[state], self._rule(state, border)
        sides = [
            (zone, place, side)
            for side in (DOWN, UP)
            for zone, place in zip(zones.zones, inside, strict=True)
            if zone.end(side) == border.level
        ]
        is_shaken = any(_noise_reaches(zone, side) for zone, _, side in sides)
        if border.heading == STILL and not is_shaken:
            return replace(self._place(border.jumps), rule=rule)
        # A path spends no time here, so the rates are those of the zone that it enters.
        here = self._place(tuple(j for j in zones.jumps_from(PAGE, border.exact) if not _has_rate(j)))
        if is_shaken:
            soon = next((place.forced for _, place, _ in sides if place.forced), None)
            return Place(course=SHAKEN, due=here.due, forced=here.forced, rule=rule, soon=soon)
        ahead = next(place for _, place, side in sides if side == -border.heading)
        return replace(ahead, due=here.due, forced=here.forced, rule=rule, soon=ahead.forced, can_leave=True)

    def _rule(self, state: int, border: Border) -> Way | None:
        page = self.pages[state]
        way = {self.lower: page.at_lower, self.upper: page.at_upper}.get(border.level)
        if not isinstance(way, Exit):
            return None
        if way.line:
            return Way(self._states[way.line])
        restart = mapped(way.restart, lambda part: part.xreplace({LEVEL: border.exact}))
        if not isinstance(restart, Law):
            return Way(state, on_floats(restart, LEVEL))
        rejects = page.at_upper == "reject"
        draw, lower, upper = draws_from(restart, self._random), self.lower, self.upper

        def restarted(bound: float) -> float:
            """A draw that leaves the path at its bound is made again."""
            draws = 0
            while (level := lower + draw()) == bound or (level > upper and (rejects or bound == upper)):
                if (draws := draws + 1) == MOST_REDRAWS:
                    raise Unsupported("The restart hardly ever draws a level between the bounds.")
            return level

        return Way(state, restarted)

    def _way(self, change: _Change, is_still: bool) -> Way:
        if change.is_move:
            return Way(change.target)
        rejects = change.target < len(self.pages) and self.pages[change.target].at_upper == "reject"
        stream = change.number if change.name else None
        return Way(change.target, self._landing_of(change, is_still), self.upper if rejects else inf, stream)

    def _landing_of(self, jump: Jump, is_still: bool) -> Callable[[float], float]:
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
            if is_still and len(self._known) < MOST_REMEMBERED:
                return self._known.setdefault(_key(reached), reached)
            return self._known.get(_key(reached), reached)

        return snapped


def _has_rate(jump: Jump) -> bool:
    return isinstance(jump, _Change) and jump.has_rate


def _with_rates(zone: Zone) -> Zone:
    return replace(zone, jumps=tuple(filter(_has_rate, zone.jumps)))


def _noise_reaches(zone: Zone, side: int) -> bool:
    """At once, from that end of the zone. A drift that leads away infinitely fast is too strong for it."""
    return zone.noise(side) > 0 and side * zone.speed(side) < inf


def _key(level: float) -> float:
    return round(level, 10)
