"""Where a stay begins: the pages, and the phases of the jumps, in which the level is crossed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from lcderive.crossing.pages.balances import At, Over, carried
from lcderive.crossing.pages.exponential.numbers import Form
from lcderive.crossing.pages.exponential.system import phases_in, strands_of
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Spot, Way, height
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout, Entry
from lcderive.crossing.stays.ways import Crossing


class Door(NamedTuple):
    """A place of the steady state. It crosses the level, in some `phase`, or else leaps take it to a `mark` beyond."""

    place: Place
    phase: int | None = None
    mark: int | None = None


def doors(layout: PageLayout, band: int, level: sp.Expr, ways: Sequence[Crossing]) -> dict[Door, Form]:
    """With the rate of each, for constant rates. The `ways` across the level all go in one direction."""
    found: dict[Door, list] = defaultdict(list)
    for place in (place for place in layout.in_band(band) if ways and place.direction == 2 * ways[0].upward - 1):
        for strand in strands_of(place, level):
            found[Door(place, strand.phase)] += _flow(layout, strand)
    for way in ways:
        if way.transfer and way.transfer.way is Way.LEAP:
            reading = Over(way.source, *way.ends) if isinstance(way.source, Cell) and way.ends else way.source
            found[Door(way.transfer.target, mark=way.transfer.mark)].append((way.rate, reading))
    return {door: form for door, form in found.items() if form}


def _flow(layout: PageLayout, strand: At) -> Form:
    """What sets out from points at the level itself is read from them, which needs no density."""
    place = strand.place
    entering = [each for each in layout.entering[place] if each.mark is not None]
    if strand.level != layout.levels[place.band] or place.direction < 0 or any(
        isinstance(each.source, Cell | Passing) for each in entering
    ):  # fmt: skip
        return [(place.speed if isinstance(place, Cell) else sp.S.One, strand)]
    share = phases_in(place).start[strand.phase or 0] if isinstance(place, Passing) else sp.S.One
    return [(share * each.rate, carried(layout, each).reading) for each in entering if share != 0]


@dataclass(frozen=True)
class Side:
    """Of a level in a band of the steady state. `order` is what is assumed of the symbols."""

    steady: PageLayout
    level: sp.Expr
    band: int
    above: bool
    order: tuple[sp.Basic, ...]

    @property
    def places(self) -> list[Place]:
        """Those that lie on it, wholly or in part."""
        here, is_lowest = 2 * self.band + 1, self.level == self.steady.levels[self.band]
        if self.above:
            return [place for place in self.steady.places if height(place) >= here]
        return [place for place in self.steady.places if height(place) < here + (not is_lowest)]


class StayLayout(CourseLayout):
    """A course that begins at each door with its chance, and stops where the level is crossed back.

    With no doors it begins anywhere on its side, which serves for its equations alone.
    """

    def __init__(self, side: Side, chances: dict[Door, sp.Expr] | None = None) -> None:
        self.side, self.chances = side, chances
        stop = Stop(side.level, upward=not side.above, strictly=not side.above)
        path = side.steady.path
        if path.start is None and path.lower.is_infinite:  # a course must have a start, though this one ignores it
            path = replace(path, start=sp.S.Zero if path.upper.is_infinite else path.upper)
        super().__init__(Course(path, (stop,)))
        self.assumed = [test for test in self.assumed if test not in side.order]

    def _order(self) -> list[sp.Basic]:
        return list(self.side.order)

    def _entries(self) -> Iterator[Entry]:
        if self.chances is not None:
            yield from (self._through(door, chance) for door, chance in self.chances.items())
            return
        side, own = self.side, self.position(self.side.level)
        for place in side.places:
            if isinstance(place, Spot | Restart):
                yield self._at_mark(place, place.mark, sp.S.One)
            elif isinstance(place, Cell):
                bands = range(self.position(place.low), self.position(place.high))
                cells = (self.cell(place.state, band) for band in bands if (band >= own) == side.above)
                yield from (Entry(sp.S.One, cell, side.level) for cell in cells)

    def _at_mark(self, place: Place, mark: int, chance: sp.Expr) -> Entry:
        own = self.position(self.side.steady.levels[mark])
        if isinstance(place, Spot | Restart):
            return Entry(chance, type(place)(place.state, own), self.levels[own])
        return Entry(chance, self.cell(place.state, own - (place.band < mark)), self.levels[own])

    def _through(self, door: Door, chance: sp.Expr) -> Entry:
        if door.mark is not None:
            return self._at_mark(door.place, door.mark, chance)
        place, mark = door.place, self.position(self.side.level)
        over = self.ways.passing(place.channel, mark) if isinstance(place, Passing) else self.cell(place.state, mark)
        if self.side.above:
            return Entry(chance, over, self.levels[mark], door.phase)
        (onward,) = (each.target for each in self.ways.leaving(over) if each.way in (Way.DRIFT, Way.ONWARD))
        return Entry(chance, onward, self.levels[mark], door.phase if isinstance(onward, Passing) else None)
