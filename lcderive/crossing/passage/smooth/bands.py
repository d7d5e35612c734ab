"""The backward equation on one band, where it has at most two functions, at s = 0.

Each obeys u' = turning·(u - the other) - gain/velocity. So their difference obeys an equation of first order, which an
integrating factor solves, and one more integration gives either of them. The factor is the flow of the steady state.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.asymptotics import integrable_at_end, limit_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.pieces import bound_name
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import strands_of, velocity_of
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.pages.smooth.bands import ELEMENTARY
from lcderive.crossing.passage.exponential.backward import Backward
from lcderive.crossing.smooth.powers import in_positive_factors, without_logarithms
from lcderive.crossing.smooth.strips import ONE, ZERO, Beyond, finite_limit, integrating_factor

ROUGH = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling)
# Integrals of a higher power are written out in as many terms, which cancel.
HIGHEST_POWER = 30
NOT_FINITE = (sp.oo, -sp.oo, sp.zoo, sp.nan)


@dataclass(frozen=True, eq=False)
class Strand:
    """It hands over to the other at this `rate`. It `leaves` its band unless the end ahead is never reached."""

    at: At
    velocity: sp.Expr
    rate: sp.Expr
    leaves: bool

    @property
    def place(self) -> Cell | Passing:
        assert isinstance(self.at.place, Cell | Passing)
        return self.at.place

    @property
    def rises(self) -> bool:
        return self.place.direction > 0

    @property
    def turning(self) -> sp.Expr:
        return self.place.direction * self.rate / self.speed

    @property
    def speed(self) -> sp.Expr:
        return self.place.direction * self.velocity


class Band:
    """`base` is the strand that is integrated, and the difference is the `other` less that. One of them may be `far`:
    it heads for an end that it never reaches. The other may instead stand still.
    """

    def __init__(self, backward: Backward, number: int) -> None:
        self.layout, self.number = (layout := backward.layout), number
        self.ends = layout.levels[number], layout.levels[number + 1]
        functions = [each for place in layout.in_band(number) for each in strands_of(place)]
        self.strands = [_strand(backward, each, functions) for each in functions]
        self.moving = [each for each in self.strands if each.velocity != 0]
        self.far = next((each for each in self.moving if not each.leaves), None)
        if len(functions) > 2 or not any(each.leaves for each in self.strands):
            raise Beyond
        if self.far and not self.far.rate:
            raise Beyond
        for each in self.moving:
            if not all(self._turns_finitely(each, upper) for upper in (False, True) if self.passes(each, upper)):
                raise Beyond

    @property
    def stretch(self) -> Stretch:
        return Stretch(x, *self.ends, self.layout.cases.domain)

    def passes(self, strand: Strand, upper: bool) -> bool:
        """Whether it can be at an end, on its way in or out."""
        place, end = strand.place, self.ends[upper]
        return not end.is_infinite and (isinstance(place, Passing) or self.layout.flow_at(place, end) != 0)

    def _turns_finitely(self, strand: Strand, upper: bool) -> bool:
        if not self.ends[upper].is_infinite and not substitute(strand.turning, {x: self.ends[upper]}).has(*NOT_FINITE):
            return True
        return self.stretch.algebra.holds(integrable_at_end(strand.turning, self.stretch, upper) or sp.false) is True

    def is_regular(self, upper: bool) -> bool:
        return all(self.passes(each, upper) for each in self.moving)

    def product(self, *factors: sp.Expr) -> sp.Expr:
        return in_positive_factors(sp.Mul(*factors), self.stretch)

    def spread(self, factor: sp.Expr, total: sp.Expr) -> sp.Expr:
        """The factor times each term."""
        inner = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(total))
        return sp.Add(*(self.product(factor, weight, term) for weight, own in inner for term in sp.Add.make_args(own)))

    @cached_property
    def growth(self) -> sp.Expr:
        return sp.Add(*(each.turning for each in self.moving))

    @cached_property
    def factor(self) -> sp.Expr:
        if self.growth == 0:
            return ONE
        if (found := integrating_factor(-self.growth, self.stretch)) is not None:
            if any(each.exp.is_number and abs(each.exp) > HIGHEST_POWER for each in found.atoms(sp.Pow)):
                raise Beyond
            return self.product(sp.expand_power_base(found)).as_independent(x, as_Add=False)[1]
        return sp.exp(-Running(self, self.growth, self.regular_level).stated(x))

    @cached_property
    def regular_level(self) -> sp.Expr:
        """Where the drift leaves the band, if it can be: a rest or a stop there gives the shortest condition."""
        sides = (*(each.rises for each in self.moving if each.place in self.layout.cells), False, True)
        return next((self.ends[upper] for upper in sides if self.is_regular(upper)), self.stretch.point)

    def converges(self, integrand: sp.Expr, preferred: bool) -> bool:
        """At the far end. Where symbols leave that open, their values decide, or else the preferred case is assumed."""
        assert self.far
        if (test := integrable_at_end(integrand, self.stretch, self.far.rises)) is None:
            raise Beyond
        return (
            self.layout._compare(test.lts, test.gts, -1 if preferred else 1) < 0 if test.is_Relational else bool(test)
        )

    @cached_property
    def scale(self) -> sp.Expr:
        """The slope of a chance on the far strand, to a constant factor."""
        assert self.far
        return self.product(self.far.rate / self.far.speed, 1 / self.factor)

    @cached_property
    def is_tame(self) -> bool:
        """The far end is a level that the other strand passes, and the rate of turning back does not die out there."""
        assert self.far
        other = next(each for each in self.moving if each is not self.far)
        if not self.passes(other, self.far.rises):
            return False
        rate = substitute(self.far.rate, {x: self.ends[self.far.rises]})
        return not rate.has(*NOT_FINITE) and self.stretch.algebra.sign(rate) == 1

    @cached_property
    def escapes(self) -> bool:
        """Whether the path may tend to the far end. It does if a chance can vary with the level and stay bounded."""
        return bool(self.far) and not self.is_tame and self.converges(self.scale, not self.layout.course.returns)

    @cached_property
    def returns_fast(self) -> bool:
        """Whether the far end is seen to leave every moment finite.

        At an infinite one, a factor that falls faster than any power keeps each moment below a power of the level.
        """
        if not self.far or self.is_tame:
            return True
        parts = sp.Tuple(*(part for each in self.moving for part in (each.rate, each.velocity)))
        if not self.ends[self.far.rises].is_infinite or any(each.has(x) for each in parts.atoms(sp.Function)):
            return False
        is_algebraic = not any(power.exp.has(x) for power in parts.atoms(sp.Pow))
        return is_algebraic and limit_at_end(self.spread(x, self.growth), self.stretch, self.far.rises) == sp.oo

    @cached_property
    def base(self) -> Strand:
        def drawbacks(strand: Strand) -> tuple[bool, ...]:
            is_stuck = not (self.passes(strand, not strand.rises) or self.ends[not strand.rises].is_infinite)
            stops = any(self.layout.ending(each) for each in self.layout.leaving[strand.place])
            return not strand.leaves, is_stuck, not stops, isinstance(strand.place, Cell)

        return self.far if self.far and self.escapes else min(self.moving, key=drawbacks)

    @property
    def other(self) -> Strand | None:
        return next((each for each in self.strands if each is not self.base), None)

    @property
    def is_pair(self) -> bool:
        return len(self.moving) == 2

    def forcing(self, gains: Mapping[Strand, sp.Expr]) -> sp.Expr:
        """Of the equation for the difference, times the factor."""
        signs = ((each, 1 if each is self.base else -1) for each in gains)
        return sp.Add(*(s * e.place.direction * self.spread(self.factor / e.speed, gains[e]) for e, s in signs))


def _strand(backward: Backward, at: At, functions: list[At]) -> Strand:
    layout, changes = backward.layout, [pair for pair in backward.changes(at) if pair[0] != 0]
    rate = sp.Add(*(weight for weight, reading in changes if reading != at))
    velocity, transfers = velocity_of(at), layout.leaving[at.place]
    is_closed = all(reading in functions for _, reading in changes) and sp.Add(*(w for w, _ in changes)).expand() == 0
    if not is_closed or sp.Tuple(rate, velocity).has(*ROUGH):
        raise Beyond
    return Strand(at, velocity, rate, any(each.way in (Way.DRIFT, Way.ONWARD) for each in transfers))


@dataclass(frozen=True, eq=False)
class Running:
    """The integral from the `anchor` to a level of the band."""

    band: Band
    integrand: sp.Expr
    anchor: sp.Expr

    def _limits(self, level: sp.Expr) -> tuple[int, sp.Symbol, sp.Expr, sp.Expr]:
        y = bound_name(self.integrand, level, *self.band.ends, *self.band.stretch.domain.parameters)
        is_reversed = self.anchor == self.band.ends[1] or level == self.band.ends[0]
        return (-1, y, level, self.anchor) if is_reversed else (1, y, self.anchor, level)

    def stated(self, level: sp.Expr) -> sp.Expr:
        if self.integrand == 0 or level == self.anchor:
            return ZERO
        sign, y, low, high = self._limits(level)
        weight, shape = sp.factor_terms(self.integrand).as_independent(x, as_Add=False)
        return sign * weight * sp.Integral(substitute(shape, {x: y}), (y, low, high))

    def _worked_out(self, level: sp.Expr) -> sp.Expr:
        stated = self.stated(level)
        if stated == 0 or not is_elementary(self.integrand) or self.anchor not in self.band.ends:
            return stated
        (sign, y, low, high), stretch = self._limits(level), self.band.stretch
        domain = stretch.domain.given(*stretch.inside) if level == x else stretch.domain
        if (
            found := definite_integral(substitute(self.integrand, {x: y}), Stretch(y, low, high, domain))
        ) in NOT_FINITE:
            raise Beyond
        return stated if isinstance(found, sp.Integral) else sign * without_logarithms(found)

    @cached_property
    def formula(self) -> sp.Expr:
        return self._worked_out(x)

    def at(self, level: sp.Expr) -> sp.Expr:
        ends = self.band.ends
        if level == self.anchor or (level in ends and not self.band.is_regular(level == ends[1])):
            return self._worked_out(level)
        return substitute(self.formula, {x: level})


def is_elementary(formula: sp.Basic) -> bool:
    """And plain enough to integrate: a search for the integral of any other is slow to fail."""
    functions = [each for each in formula.atoms(sp.Function, sp.Integral) if x in each.free_symbols]
    exponents = [each.exp for each in functions if isinstance(each, sp.exp)]
    counts = (sum(term.has(x) for term in sp.Add.make_args(sp.expand(each))) for each in exponents)
    bases = {power.base for power in formula.atoms(sp.Pow) if power.base.has(x) and not power.is_polynomial(x)}
    is_mixed = max(counts, default=0) > 2 or (bool(exponents) and len(bases) > 1)
    is_nested = any(part.has(x) for each in exponents if each.is_Add for part in each.atoms(sp.Function))
    return not (is_mixed or is_nested) and all(isinstance(each, ELEMENTARY) for each in functions)


def read(band: Band, formula: sp.Expr, level: sp.Expr) -> sp.Expr:
    """At an end, its limit."""
    if level not in band.ends:
        return substitute(formula, {x: level})
    return finite_limit(formula, band.stretch, level == band.ends[1])
