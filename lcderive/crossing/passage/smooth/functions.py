"""One function of a course: its general solution on each band, and the constants that meet its conditions."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.algebra.writing import shortest
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Passing
from lcderive.crossing.pages.smooth.bands import summed
from lcderive.crossing.passage.exponential.backward import Backward
from lcderive.crossing.passage.readings import Form
from lcderive.crossing.passage.smooth.bands import Band, Running, Strand, is_elementary, read
from lcderive.crossing.smooth.powers import without_logarithms
from lcderive.crossing.smooth.proportions import eliminated
from lcderive.crossing.smooth.strips import ONE, ZERO, Beyond, Combination, combined
from lcderive.laws.integrated import nonzero_divisors

LONGEST_TIDIED, LONGEST_INTEGRATED = 150, 40
Value = Callable[[Hashable], sp.Expr]


class General(Protocol):
    """The solutions on a band that suit its far end. In a combination, 1 stands for the part that has no constant."""

    band: Band
    constants: list[sp.Symbol]

    def at(self, reading: At) -> Combination: ...


class Integrated:
    """By the integrating factor. The difference has the constant `free`, and the base the constant `level`.

    A far end drops one: the first if the path surely returns from there, and else the second.
    """

    def __init__(self, band: Band, gained: Value | None, name: Callable[[], sp.Symbol] = sp.Dummy) -> None:
        self.band, base = band, band.base
        cells = (each for each in band.strands if isinstance(each.place, Cell))
        self.gains: Mapping[Strand, sp.Expr] = {each: gained(each.at) for each in cells} if gained else {}
        self.free = name() if band.is_pair and (band.escapes or not band.far) else None
        self.level = None if band.escapes else name()
        self.constants = [each for each in (self.free, self.level) if each]
        self.anchor, self.is_read_at_a_limit = band.ends[base.rises], False

    @cached_property
    def gathered(self) -> Running:
        """The factor times the difference, without its constant."""
        band = self.band
        anchor = band.ends[band.far.rises] if band.far else band.regular_level
        return Running(band, band.forcing(self.gains) if self.gains else ZERO, anchor)

    @cached_property
    def difference(self) -> Combination:
        band = self.band
        if not band.is_pair:
            return summed((1 / each.rate, {ONE: gain}) for each, gain in self.gains.items() if each.velocity == 0)
        forced = {ONE: band.product(1 / band.factor, self.gathered.formula)} if self.gains else {}
        return ({self.free: band.product(1 / band.factor)} if self.free else {}) | forced

    @cached_property
    def rises(self) -> dict[sp.Expr, Running]:
        """Of the base, from its anchor."""
        band, base = self.band, self.band.base
        slopes = {name: band.product(-base.turning, part) for name, part in self.difference.items()}
        if base in self.gains:
            slopes[ONE] = slopes.get(ONE, ZERO) - base.place.direction * self.gains[base] / base.speed
        return {name: Running(band, slope, self.anchor) for name, slope in slopes.items()}

    def difference_at(self, level: sp.Expr) -> Combination:
        band = self.band
        if not (band.is_pair and level in band.ends):
            return {name: read(band, part, level) for name, part in self.difference.items()}
        if not (self.free or self.gains):
            return {}
        unit = read(band, band.product(1 / band.factor), level)
        return ({self.free: unit} if self.free else {}) | ({ONE: unit * self.gathered.at(level)} if self.gains else {})

    def at(self, reading: At) -> Combination:
        ends = self.band.ends
        self.is_read_at_a_limit |= reading.level in ends and not self.band.is_regular(reading.level == ends[1])
        base = {name: rise.at(reading.level) for name, rise in self.rises.items()}
        base |= {self.level: ONE} if self.level else {}
        is_base = reading.place == self.band.base.place
        return summed([(ONE, base), (ONE, {} if is_base else self.difference_at(reading.level))])


class Function:
    """`given` is the value of an ending or of the overflow, and `gained` what a place adds in a unit of time."""

    def __init__(
        self,
        backward: Backward,
        bands: Mapping[int, General],
        given: Value,
        gained: Value | None,
        name: Value = lambda _: sp.Dummy(),
    ) -> None:
        self.backward, self.bands, self.given, self.gained = backward, bands, given, gained
        self.points = {place: name(place) for place in backward.layout.places if backward.readings.is_named(place)}
        self._known: dict[Hashable, Combination] = {}

    def _of(self, reading: Hashable) -> Combination:
        if reading not in self._known:
            if isinstance(reading, At):
                assert isinstance(reading.place, Cell | Passing)
                self._known[reading] = self.bands[reading.place.band].at(reading)
            else:
                self._known[reading] = (
                    {self.points[reading]: ONE} if reading in self.points else {ONE: self.given(reading)}
                )
        return self._known[reading]

    def combination(self, form: Form) -> Combination:
        return summed((weight, self._of(reading)) for weight, reading in form)

    @cached_property
    def constants(self) -> Combination:
        """Integrals and special functions are held as letters meanwhile, so that no work is spent on them."""
        rows = [
            summed([(ONE, self.combination(join.form)), (-ONE, {ONE: self.gained(join.timed)})])
            if join.timed and self.gained
            else self.combination(join.form)
            for join in self.backward.joins
        ]
        letters: dict[sp.Expr, sp.Expr] = {}

        def held(part: sp.Expr) -> sp.Expr:
            if part.is_Add or part.is_Mul:
                return part.func(*map(held, part.args))
            is_plain = not part.has(sp.Integral, sp.Function) and part.is_rational_function()
            return part if is_plain else letters.setdefault(part, sp.Dummy())

        rows = sorted(({name: held(part) for name, part in row.items()} for row in rows), key=len)
        unknowns = [*self.points.values(), *(name for band in self.bands.values() for name in band.constants[::-1])]
        if len(solved := eliminated(rows, unknowns, Algebra())) < len(unknowns):
            raise Beyond
        back = {letter: part for part, letter in letters.items()}
        return {name: _flat(_tidy(solved[name].get(ONE, ZERO)).xreplace(back)) for name in unknowns}

    def read(self, form: Form) -> sp.Expr:
        return combined(self.combination(form)).xreplace(self.constants)

    def value(self, form: Form) -> sp.Expr:
        """The same, in a short form."""
        value = self.read(form)
        if value.has(sp.Integral, sp.erfc) or sp.count_ops(value) > LONGEST_TIDIED:
            return value
        algebra = self.backward.cases.algebra
        return _flat(shortest(value, algebra.tidy(value), plain(collected(value, algebra))))

    @property
    def needs(self) -> tuple[sp.Basic, ...]:
        """What its formulas need of the symbols."""
        cases, known = self.backward.cases, (part for own in self._known.values() for part in own.values())
        return nonzero_divisors([*self.constants.values(), *known], cases.domain, cases.values)

    def __call__(self, reading: Hashable) -> sp.Expr:
        return self.read([(ONE, reading)])

    @property
    def is_closed(self) -> bool:
        """Whether it is a short and elementary function of the level."""
        return all(is_elementary(each) and sp.count_ops(each) < LONGEST_INTEGRATED for each in self._formulas)

    @property
    def _formulas(self) -> list[sp.Expr]:
        return [part for cell in self.backward.layout.cells for part in self._of(At(cell, x)).values()]

    def depth(self, named: int) -> int:
        """Of its integrals within integrals, where the moment before it has the depth `named`."""
        return max((_depth(each, {x}, named) for each in self._formulas), default=0)


def _depth(formula: sp.Basic, variables: set[sp.Basic], named: int) -> int:
    """An integral that is free of the variables is only a number."""
    if variables.isdisjoint(formula.free_symbols):
        return 0
    if isinstance(formula, sp.Integral):
        return 1 + _depth(formula.function, variables | {*formula.variables}, named)
    inner = (_depth(part, variables, named) for part in formula.args)
    return named if isinstance(formula, AppliedUndef) else max(inner, default=0)


def _flat(value: sp.Expr) -> sp.Expr:
    """With no fraction in a sum that it is divided by."""
    value = without_logarithms(value)
    if not value.free_symbols or not any(part.is_Add for part in sp.Mul.make_args(sp.denom(value))):
        return value
    return joined_powers(sp.together(value))


def _tidy(value: sp.Expr) -> sp.Expr:
    return min(value, Algebra().tidy(value), key=sp.count_ops) if sp.count_ops(value) < LONGEST_TIDIED else value
