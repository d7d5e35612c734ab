"""The density of an ascent and its integrals in symbols, with the unknown as 1.

In a plain first zone they are finite sums. In any other, the crossings that start lower down are a known function g,
and the distribution function rises by the convolution of g with the zone's own sum.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent, Zone
from lcderive.crossing.delays.series import MOST_WRITTEN_TERMS, Series, T, series_of
from lcderive.crossing.flows import Tail, written_out
from lcderive.laws.distribution import compare
from lcderive.model.base import expressions_in
from lcderive.rules.names import Names

OfLevel = Callable[[sp.Expr], sp.Expr]


def index_names(count: int) -> list[tuple[str, ...]]:
    """The candidates for each of so many counts, and then for an inner index."""
    few = [("j", "k", "i"), ("k", "l", "i"), ("l", "i", "q")][:count]
    return [*(few if count <= 3 else ((f"j_{k + 1}", f"k_{k + 1}") for k in range(count))), ("i", "q", "h")]


def fed_by(
    path: Ascent, zone: Zone, x: sp.Expr, y: sp.Symbol, mass: OfLevel, density: OfLevel, tail: Tail = written_out
) -> list[sp.Expr]:
    """The rates at which the zone's jumps cross a level x beyond it. `mass` is that from the origin to a level."""
    flows, sign, (near, far) = [], path.sign, map(path.level, (zone.low, zone.high))
    for rate, law in zone.moves:
        if law is None:
            flows.append(Factors(rate, Terms(mass(far), -mass(near))))
        elif kernels.is_on_points(law):
            for size, own in kernels.fixed_sizes(((rate, law),)).items():
                start, end = x - sign * size, far + sign * size
                if compare(zone.high - zone.low, size) not in (0, 1):
                    start = (sp.Max if sign > 0 else sp.Min)(near, start)
                reaches = x < end if sign > 0 else x > end
                flows.append(sp.Piecewise((Factors(own, Terms(mass(far), -mass(start))), reaches), (0, True)))
        else:
            crossing = Factors(tail(law, sign * (x - y)), density(y))
            flows.append(Factors(rate, sp.Integral(crossing, (y, *(near, far)[::sign]))))
    return flows


def _slope(term: sp.Expr) -> sp.Expr:
    """With each special function written once."""
    slope = differentiate(term, T)
    if not (marks := {call: sp.Dummy() for call in slope.atoms(sp.hyper)}) or slope.has(sp.Sum):
        return slope
    marked = slope.xreplace(marks)
    parts = (sp.powsimp(sp.factor_terms(marked.diff(mark))) * call for call, mark in marks.items())
    return sp.factor_terms(sp.Add(*parts, marked.xreplace(dict.fromkeys(marks.values(), 0))))


class Formulas:
    def __init__(self, path: Ascent) -> None:
        self.path = path
        self._names = Names(["x", *sp.Tuple(*expressions_in([path])).free_symbols])
        self._indices: dict[int, list[sp.Symbol]] = {}

    @cached_property
    def _variables(self) -> list[tuple[sp.Symbol, sp.Symbol]]:
        """Of integration, two for each zone."""
        return [(self._names.symbol("y", "v"), self._names.symbol("z", "w")) for _ in self.path.zones]

    def series(self, place: int) -> Series:
        zone = self.path.zones[place]
        found = series_of(zone.moves, zone.speed)
        assert found
        return found

    def _total(self, place: int, u: sp.Expr, change: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
        series = self.series(place)
        if place not in self._indices:
            names = index_names(len(series.echoes))
            self._indices[place] = [self._names.symbol(*each, integer=True, nonnegative=True) for each in names]
        return series.total(u, self._indices[place], change)

    def _sum(self, place: int, u: sp.Expr, slopes: int = 0) -> sp.Expr:
        """The zone's W, or its slope."""
        series = self.series(place)
        if slopes and series.order == 1 and series.started(u, MOST_WRITTEN_TERMS) is None:
            # By the delay equation. A sum that ends below its start is empty.
            rate, _ = series.coefficients(series.bottom)
            later = (echo.weight * self._sum(place, u - echo.delay) for echo in series.echoes)
            return sp.Add(-rate * self._sum(place, u), *later)
        return self._total(place, u, lambda term, start: substitute(_slope(term) if slopes else term, {T: u - start}))

    def _area(self, function: sp.Expr, y: sp.Symbol, u: sp.Expr) -> sp.Expr:
        """The integral of the function against the first zone's W, in which each term has its own start."""
        if function == 0:
            return sp.S.Zero
        total = self._total(
            0, u, lambda term, start: sp.Integral(function * substitute(term, {T: y - start}), (y, start, u))
        )
        return total if total.has(sp.Sum, sp.hyper) else Algebra().tidy(total)

    @cached_property
    def _first_density(self) -> sp.Expr:
        """Of a swept path, at its origin."""
        return self.path.starts[0][0] / self.path.zones[0].speed

    def _is_plain(self, place: int) -> bool:
        return not place and self.path.is_plain

    def _fed(self, place: int, u: sp.Expr) -> sp.Expr:
        path, y = self.path, self._variables[place][1]
        flows = [rate * (law.tail(u) if law else 1) for rate, law in path.starts]
        for lower, zone in enumerate(path.zones[:place]):
            mass, density = partial(self.mass, lower), partial(self.density, lower)
            flows += map(plain, fed_by(replace(path, origin=sp.S.Zero, sign=1), zone, u, y, mass, density))
        return sp.Add(*flows) / path.zones[place].speed

    def density(self, place: int, u: sp.Expr) -> sp.Expr:
        if self._is_plain(place):
            return self._first_density * self._sum(0, u) if self.path.is_swept else self._sum(0, u, 1)
        return self._fed(place, u) + (self._convolved(place, u, 1) if self.path.zones[place].moves else 0)

    def mass(self, place: int, u: sp.Expr) -> sp.Expr:
        """Of the density, from the start of the zone."""
        if u == self.path.zones[place].low:
            return sp.S.Zero
        if place == 1 and not self.path.zones[1].moves and self.path.has_fixed_sizes_first:
            return self._past_the_first(u)
        if not self._is_plain(place):
            return self._convolved(place, u, 0)
        if self.path.is_swept:
            return self._first_density * self._area(sp.S.One, self._variables[0][0], u)
        return self._sum(0, u) - 1

    def _past_the_first(self, u: sp.Expr) -> sp.Expr:
        """Where nothing jumps, each size adds the integral of W(edge) - W(y - size) for as far as it reaches."""
        (first, second, *_), y, parts = self.path.zones, self._variables[0][0], []
        for size, rate in kernels.fixed_sizes(first.moves).items():
            end = sp.Min(u, first.high + size)
            passed, before = (self._area(sp.S.One, y, sp.Max(0, at - size)) for at in (end, first.high))
            parts.append(rate * ((end - first.high) * self._sum(0, first.high) - passed + before))
        return sp.Add(*parts) / second.speed

    def _convolved(self, place: int, u: sp.Expr, slopes: int) -> sp.Expr:
        y, low = self._variables[place][0], self.path.zones[place].low
        return sp.Integral(self._sum(place, u - y, slopes) * self._fed(place, y), (y, low, u))

    def integral(self, place: int, function: OfLevel) -> sp.Expr:
        """Of the function against the density, over a bounded zone."""
        zone, y = self.path.zones[place], sp.Symbol(self._names.fresh("u", "t"), real=True)
        if function(y) == 1:
            return self.mass(place, zone.high)
        if not self._is_plain(place):
            return sp.Integral(function(y) * self.density(place, y), (y, zone.low, zone.high))
        if self.path.is_swept:
            return self._first_density * self._area(function(y), y, zone.high)
        at_ends = function(zone.high) * self._sum(0, zone.high) - function(sp.S.Zero)
        return at_ends - self._area(function(y).diff(y), y, zone.high)
