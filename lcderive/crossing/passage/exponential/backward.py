"""The backward equation of a course as a linear problem.

A cell has the function u(x) that is sought. A jump under way has, in each of its phases, the mean w(x) of what it will
find at its end. Each function is fixed where it leaves its band, by the value of the place that it enters there.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.operator import distinct_roots
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.phases import phases_of
from lcderive.crossing.pages.exponential.system import Strands, phases_in, strands_of
from lcderive.crossing.pages.places import Cell, Channel, Passing, Place, Restart, Spot, Transfer, Way
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.exponential.far_out import FarClass
from lcderive.crossing.passage.exponential.linear import Band, Condition, Form, Problem
from lcderive.crossing.passage.layout import CourseLayout

# The value that is paid for each unit of the drift that the upper bound holds back.
OVERFLOW = "overflow"


@dataclass(frozen=True)
class Ending:
    """The course stops with the path at a level, or in a jump that has reached that level in some phase."""

    stop: Stop
    level: sp.Expr
    channel: Channel | None = None
    phase: int | None = None


@dataclass(frozen=True)
class Landing:
    """The value of a function at a level to which the path leaps from anywhere in a band."""

    reading: At


@dataclass(frozen=True, eq=False)
class Reasoned(Condition):
    """It says that the sums on the `left` and the `right` are equal, because of the transfers out of a place."""

    place: Place | FarClass | Landing | None = None
    transfers: tuple[Transfer, ...] = ()
    left: Form = ()
    right: Form = ()


def has_constant_rates(layout: CourseLayout) -> bool:
    """And tails of exponential type, and no jump that goes on beyond a stop."""
    channels = {each.target.channel for each in layout.transfers if isinstance(each.target, Passing)}
    return (
        all(each.to is None and not each.rate.has(LEVEL) for each in layout.transfers)
        and not any(each.way is Way.END and layout.ending(each) for each in layout.transfers)
        and not any(cell.decay.has(LEVEL) for cell in layout.cells)
        and all(channel.ceiling is None and phases_of(channel.law) for channel in channels)
    )


class Readings:
    """How the value of each place is read off the functions."""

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
            return any(
                isinstance(each, Restart) or (isinstance(each, Passing) and each.channel.redrawn) for each in onward
            )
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
        transfers = self.layout.leaving[place]
        whole = sp.Add(*(each.rate for each in transfers))
        return [(each.rate / whole * weight, own) for each in transfers for weight, own in self.after(each)]

    def after(self, transfer: Transfer, phase: int | None = None) -> Form:
        """The value once it has been made, at its mark or else at x. A jump under way keeps its phase."""
        target, level = transfer.target, LEVEL if transfer.mark is None else self.layout.levels[transfer.mark]
        if not isinstance(target, Passing):
            stop = self.layout.ending(transfer)
            return [(sp.S.One, Ending(stop, level))] if stop else self.of(target, level)
        if transfer.way is Way.ONWARD:
            return self.of(target, level, phase)
        starts = zip(phases_in(target).start, phases_in(target).numbers, strict=True)
        return [(share * w, own) for share, first in starts if share != 0 for w, own in self.of(target, level, first)]

    @cached_property
    def start(self) -> Form:
        entries = self.layout.entries
        return [(each.chance * w, own) for each in entries for w, own in self.of(each.place, each.level, each.phase)]


class Backward:
    """For a value of s, which may be a symbol. At 0, the functions vanish far out in the classes that `escape`."""

    def __init__(self, readings: Readings, s: sp.Expr, escape: tuple[FarClass, ...] = ()) -> None:
        self.readings, self.layout, self.s, self.escape = readings, readings.layout, s, escape
        domain = self.layout.cases.domain
        self.cases = Cases(replace(domain, parameters=domain.parameters | s.free_symbols), self.layout.cases.values)
        self.variable = self.layout.root
        self.landings: dict[Landing, None] = {}

    @cached_property
    def problem(self) -> Problem:
        bands = {band: self._band(band) for band in self.layout.live_bands}
        points = [*filter(self.readings.is_named, self.layout.places), *self.landings]
        return Problem(self.cases, bands, points, self.conditions)

    def distinct_roots(self) -> list[sp.Basic]:
        """What the formulas need of the parameters. Roots that meet at single values of s do no harm."""
        if not self.cases.domain.parameters or self.s != 0:
            return []
        bands = self.problem.bands.values()
        groups = [[*(each.polynomial for each in band.families), band.zero.polynomial] for band in bands]
        return distinct_roots(self.cases, self.cases.algebra.index(self.variable), groups)

    def _band(self, band: int) -> Band:
        system = Strands(self.layout, band, self.variable, self.cases, sign=-1)
        forces: dict[Hashable, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
        for number, strand in enumerate(system.strands):
            for weight, reading in self.changes(strand):
                if isinstance(reading, At):
                    system.shares[number][system.numbers[reading.place, reading.phase]] += weight
                else:
                    forces[reading][number] += weight
        return Band(system, forces)

    def changes(self, strand: At) -> Iterator[tuple[sp.Expr, Hashable]]:
        """The terms that add up to minus its velocity times its derivative."""
        place, transfers = strand.place, self.layout.leaving[strand.place]
        if isinstance(place, Passing):
            phases, phase = phases_in(place), strand.phase or 0
            yield from ((rate, own) for rate, own in zip(phases.rates.row(phase), strands_of(place), strict=True))
            ends = (each for each in transfers if each.way is Way.END)
            yield from ((phases.ending(phase) * w, own) for each in ends for w, own in self.readings.after(each))
            return
        yield -self.s, strand
        for transfer in (each for each in transfers if each.way is not Way.DRIFT):
            yield -transfer.rate, strand
            yield from ((transfer.rate * weight, self.landed(own)) for weight, own in self.readings.after(transfer))

    def landed(self, reading: Hashable) -> Hashable:
        if not isinstance(reading, At) or reading.level == LEVEL:
            return reading
        self.landings[Landing(reading)] = None
        return Landing(reading)

    @cached_property
    def conditions(self) -> list[Reasoned]:
        """From the bottom up. The bands must have been posed."""
        found = [condition for place in self.layout.places for condition in self._at(place)]
        found += [_equal(each, (), [(sp.S.One, each)], [(sp.S.One, each.reading)]) for each in self.landings]
        return found + [_equal(each, (), [(sp.S.One, At(each.cells[0], each.end))], []) for each in self.escape]

    def _at(self, place: Place) -> Iterator[Reasoned]:
        layout, readings, transfers = self.layout, self.readings, tuple(self.layout.leaving[place])
        if isinstance(place, Cell | Passing):
            for each in transfers:
                if each.way in (Way.DRIFT, Way.ONWARD) and readings.limits.get(each.target) is not each:
                    level = layout.levels[place.band + (place.direction > 0)]
                    for strand in strands_of(place, level):
                        yield _equal(place, (each,), [(sp.S.One, strand)], readings.after(each, strand.phase))
        elif isinstance(place, Spot) or readings.is_named(place):
            ((_, own),), s = readings.of(place, layout.levels[place.mark]), self.s if isinstance(place, Spot) else 0
            right = [(each.rate * weight, other) for each in transfers for weight, other in readings.after(each)]
            right += [(speed, OVERFLOW) for speed in self.held_back(place)]
            left = [(sp.Add(s, *(each.rate for each in transfers)), own)]
            yield _equal(place, transfers, left, right, own if isinstance(place, Spot) else None)

    def held_back(self, place: Spot | Restart) -> list[sp.Expr]:
        """The speed of the drift, if the place is a rest at the upper bound and the drift is upward."""
        layout = self.layout
        if not isinstance(place, Spot) or layout.levels[place.mark] != layout.path.upper:
            return []
        level = layout.path.upper
        speed = -layout.settled(layout.states[place.state].decay, level).xreplace({LEVEL: level})
        return [speed] if layout.cases.sign(speed) > 0 else []

    @cached_property
    def endings(self) -> list[Ending]:
        problem = self.problem
        forms = (*(each.form for each in problem.conditions), self.readings.start)
        keys = (*(key for band in problem.bands.values() for key in band.forces), *(key for f in forms for _, key in f))
        return [key for key in dict.fromkeys(keys) if isinstance(key, Ending)]


def _equal(
    place: Place | FarClass | Landing, transfers: tuple[Transfer, ...], left: Form, right: Form, timed: Hashable = None
) -> Reasoned:
    return Reasoned([*left, *((-weight, reading) for weight, reading in right)], timed, place, transfers, left, right)
