"""The backward equation of a course as a linear problem.

A cell has the function u(x) that is sought. A jump under way has, in each of its phases, the mean w(x) of what it will
find at its end. Each function is fixed where it leaves its band, by the value of the place that it enters there.
With noise it leaves by both ends, and its equation is of the second order.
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
from lcderive.crossing.pages.places import Cell, Passing, Transfer, Way
from lcderive.crossing.passage.exponential.far_out import FarClass
from lcderive.crossing.passage.exponential.linear import Band, Condition, Problem
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import BY_AN_END, Ending, Form, Join, Readings


def has_constant_rates(layout: CourseLayout) -> bool:
    """And tails of exponential type, and no jump that goes on beyond a stop."""
    channels = {each.target.channel for each in layout.transfers if isinstance(each.target, Passing)}
    return (
        all(each.to is None and not each.rate.has(LEVEL) for each in layout.transfers)
        and not any(each.way is Way.END and layout.ending(each) for each in layout.transfers)
        and not any(cell.decay.has(LEVEL) or cell.volatility.has(LEVEL) for cell in layout.cells)
        and all(channel.ceiling is None and phases_of(channel.law) for channel in channels)
    )


@dataclass(frozen=True)
class Landing:
    """The value of a function at a level to which the path leaps from anywhere in a band."""

    reading: At


class InPhases(Readings):
    """A jump is followed through its phases."""

    def strands(self, place: Cell | Passing, level: sp.Expr) -> list[At]:
        return strands_of(place, level)

    def in_jump(self, transfer: Transfer, target: Passing, level: sp.Expr, phase: int | None) -> Form:
        if transfer.way is Way.ONWARD:
            return self.of(target, level, phase)
        starts = zip(phases_in(target).start, phases_in(target).numbers, strict=True)
        return [(share * w, own) for share, first in starts if share != 0 for w, own in self.of(target, level, first)]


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
        return Problem(self.cases, bands, points, [Condition(each.form, each.timed) for each in self.joins])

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
            if isinstance(strand.place, Cell) and strand.place.is_noisy:
                system.diffusivities[number] = strand.place.diffusivity
            for weight, reading in self.changes(strand):
                if isinstance(reading, At):
                    system.shares[number][system.numbers[reading.place, reading.phase]] += weight
                else:
                    forces[reading][number] += weight
        return Band(system, forces)

    def changes(self, strand: At) -> Iterator[tuple[sp.Expr, Hashable]]:
        """The terms that add up to minus its velocity times its derivative, less the term of its noise."""
        place, transfers = strand.place, self.layout.leaving[strand.place]
        if isinstance(place, Passing):
            phases, phase = phases_in(place), strand.phase or 0
            yield from ((rate, own) for rate, own in zip(phases.rates.row(phase), strands_of(place), strict=True))
            ends = (each for each in transfers if each.way is Way.END)
            yield from ((phases.ending(phase) * w, own) for each in ends for w, own in self.readings.after(each))
            return
        yield -self.s, strand
        for transfer in (each for each in transfers if each.way not in BY_AN_END):
            yield -transfer.rate, strand
            yield from ((transfer.rate * weight, self.landed(own)) for weight, own in self.readings.after(transfer))

    def landed(self, reading: Hashable) -> Hashable:
        if not isinstance(reading, At) or reading.level == LEVEL:
            return reading
        self.landings[Landing(reading)] = None
        return Landing(reading)

    @cached_property
    def joins(self) -> list[Join]:
        """From the bottom up. The bands must have been posed."""
        found = list(self.readings.joins(self.s))
        found += [Join(each, (), [(sp.S.One, each)], [(sp.S.One, each.reading)]) for each in self.landings]
        return found + [Join(each, (), [(sp.S.One, At(each.cells[0], each.end))], []) for each in self.escape]

    @cached_property
    def endings(self) -> list[Ending]:
        problem = self.problem
        forms = (*(each.form for each in problem.conditions), self.readings.start)
        keys = (*(key for band in problem.bands.values() for key in band.forces), *(key for f in forms for _, key in f))
        return [key for key in dict.fromkeys(keys) if isinstance(key, Ending)]
