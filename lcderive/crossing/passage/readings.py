"""The value of each place of a course, as read off its functions, and the conditions that join them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Channel, Passing, Place, Restart, Spot, Transfer, Way
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout

# A sum of weights times readings. Each is a function `At` a level, an unknown number, or else a given value.
Form = Sequence[tuple[sp.Expr, Hashable]]
# What is paid for each unit of the drift and the noise that the upper bound holds back.
OVERFLOW = "overflow"
BY_AN_END = (Way.DRIFT, Way.NOISE)


@dataclass(frozen=True)
class Ending:
    """The course stops with the path at a level, or in a jump that has reached that level in some phase."""

    stop: Stop
    level: sp.Expr
    channel: Channel | None = None
    phase: int | None = None


@dataclass(frozen=True)
class Drawn:
    """The mean value on a state at the end of a jump from a level. With no `channel`, the value at that level."""

    state: int
    level: sp.Expr
    channel: Channel | None = None


@dataclass(frozen=True, eq=False)
class Join:
    """The sums are equal, because of the `transfers` out of its `source`. The left has s times what is `timed`."""

    source: Hashable
    transfers: tuple[Transfer, ...]
    left: Form
    right: Form
    timed: Hashable = None

    @property
    def form(self) -> Form:
        return [*self.left, *((-weight, reading) for weight, reading in self.right)]


class Readings:
    def __init__(self, layout: CourseLayout) -> None:
        self.layout = layout
        drifts = (each for each in layout.transfers if each.way is Way.DRIFT and layout.is_live(each))
        resting = (each for each in drifts if isinstance(each.target, Spot) and each.target.state == each.source.state)
        # A point that the drift of its page runs into has the limit of that page's function.
        self.limits: dict[Place, Transfer] = {each.target: each for each in resting}

    def is_named(self, place: Place) -> bool:
        """Whether its value is an unknown of its own."""
        if isinstance(place, Restart):
            onward = (each.target for each in self.layout.leaving[place])
            return any(isinstance(p, Restart) or (isinstance(p, Passing) and p.channel.redrawn) for p in onward)
        return isinstance(place, Spot) and place not in self.limits

    def of(self, place: Place, level: sp.Expr, phase: int | None = None) -> Form:
        if stop := self.layout.stop_at(place):
            return [(sp.S.One, Ending(stop, level, getattr(place, "channel", None), phase))]
        if place in self.layout.lost:
            return []
        if isinstance(place, Cell | Passing):
            return [(sp.S.One, At(place, level, phase))]
        if place in self.limits:
            return self.of(self.limits[place].source, level)
        if self.is_named(place):
            return [(sp.S.One, place)]
        transfers = self.changes(place)
        whole = sp.Add(*(each.rate for each in transfers))
        return [(each.rate / whole * weight, own) for each in transfers for weight, own in self.after(each)]

    def changes(self, place: Place) -> list[Transfer]:
        """Those not by drift or noise. A leap to a function of x is listed once, wherever it may end."""
        transfers = [each for each in self.layout.leaving[place] if each.way not in BY_AN_END]
        leaps = {each.stream: each for each in transfers if each.to is not None and each.to.has(LEVEL)}
        return [each for each in transfers if leaps.get(each.stream, each) is each]

    def after(self, transfer: Transfer, phase: int | None = None) -> Form:
        """The value once it has been made, at its mark or else at x."""
        target, level = transfer.target, LEVEL if transfer.mark is None else self.layout.levels[transfer.mark]
        if isinstance(target, Passing) and target not in self.layout.lost:
            return self.in_jump(transfer, target, level, phase)
        if transfer.to is not None:
            return [(sp.S.One, Drawn(target.state, transfer.to))]
        stop = self.layout.ending(transfer)
        return [(sp.S.One, Ending(stop, level))] if stop else self.of(target, level)

    def in_jump(self, transfer: Transfer, target: Passing, level: sp.Expr, phase: int | None) -> Form:
        return [(sp.S.One, Drawn(target.channel.onto, level, target.channel))]

    def strands(self, place: Cell | Passing, level: sp.Expr) -> list[At]:
        """The functions of a place."""
        return [At(place, level)] * isinstance(place, Cell)

    @cached_property
    def start(self) -> Form:
        entries = self.layout.entries
        return [(each.chance * w, own) for each in entries for w, own in self.of(each.place, each.level, each.phase)]

    def joins(self, s: sp.Expr) -> Iterator[Join]:
        """Each function is fixed where it leaves its band, by the place that it enters there."""
        for place in self.layout.places:
            if isinstance(place, Cell) and place.is_noisy:
                yield from self._at_both_ends(place)
            elif isinstance(place, Cell | Passing):
                yield from self._at_the_end(place)
            elif isinstance(place, Spot) or self.is_named(place):
                yield self._at_a_point(place, s)

    def _at_the_end(self, place: Cell | Passing) -> Iterator[Join]:
        for each in self.layout.leaving[place]:
            if each.way in (Way.DRIFT, Way.ONWARD) and self.limits.get(each.target) is not each:
                for strand in self.strands(place, self.layout.levels[place.band + (place.direction > 0)]):
                    yield Join(place, (each,), [(sp.S.One, strand)], self.after(each, strand.phase))

    def _at_both_ends(self, cell: Cell) -> Iterator[Join]:
        """Where two cells of a page meet, the lower one joins the values and the upper one the slopes."""
        layout = self.layout
        exits = {each.mark: each for each in layout.leaving[cell] if each.way is Way.NOISE}
        for mark in (cell.band, cell.band + 1):
            level, transfer = layout.levels[mark], exits.get(mark)
            slope = [(sp.S.One, At(cell, level, order=1))]
            if transfer is None:
                if not level.is_infinite and layout.is_shaken_at(cell, level):
                    yield Join(cell, (), slope, [(sp.S.One, OVERFLOW)] * (mark > cell.band))
            elif mark and transfer.target == layout.cell(cell.state, mark - 1) and layout.is_live(transfer):
                yield Join(cell, (transfer,), [(sp.S.One, At(transfer.target, level, order=1))], slope)
            else:
                yield Join(cell, (transfer,), [(sp.S.One, At(cell, level))], self.after(transfer))

    def _at_a_point(self, place: Spot | Restart, s: sp.Expr) -> Join:
        ((_, own),), transfers = self.of(place, self.layout.levels[place.mark]), tuple(self.changes(place))
        right = [(each.rate * weight, other) for each in transfers for weight, other in self.after(each)]
        leaving = sp.Add(*(each.rate for each in transfers))
        if isinstance(place, Restart):
            return Join(place, transfers, [(leaving, own)], right)
        return Join(place, transfers, [(leaving + s, own)], [*right, *self._held_back(place)], own)

    def _held_back(self, spot: Spot) -> Form:
        layout, level = self.layout, self.layout.levels[spot.mark]
        if level != layout.path.upper:
            return []
        speed = -layout.settled(layout.states[spot.state].decay, level).xreplace({LEVEL: level})
        return [(speed, OVERFLOW)] if layout.cases.sign(speed) > 0 else []
