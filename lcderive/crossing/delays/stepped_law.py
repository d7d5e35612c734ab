"""The law of an ascent. Its sums alternate, so its numbers come from a march in ball arithmetic and not from them."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from math import comb
from typing import TYPE_CHECKING, TypeVar

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import as_float, refine, sign_of_number
from lcderive.algebra.nodes import Computed, Held
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent, Zone
from lcderive.crossing.delays.formulas import Formulas
from lcderive.crossing.delays.march import March, Marches, Place
from lcderive.crossing.delays.ramps import TooLong
from lcderive.crossing.integrated import Integrated
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.base import expressions_in
from lcderive.model.laws import Law
from lcderive.model.sample_path import SamplePath

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.expected.function import Function
    from lcderive.laws.tails.asymptote import Asymptote
from lcderive.model.laws import Det, Discrete

Read = TypeVar("Read")
U = sp.Dummy("u", positive=True)
FIRST_BITS, LEAST_FLOAT = 128, 1e-50
# A number keeps its formula while that has at most so many terms.
MOST_KEPT_TERMS, MOST_WRITTEN_TERMS = 64, 5000


class _Deferred(Held):
    """Its formula is written only if it is asked for."""

    write: Callable[[], sp.Expr]

    def __new__(cls, enclose: Callable[[int], arb], write: Callable[[], sp.Expr]) -> "_Deferred":
        self = Computed.__new__(cls, enclose)
        assert isinstance(self, _Deferred)
        self.write = write
        return self

    @cached_property
    def exact(self) -> sp.Expr:  # type: ignore[override]
        return self.write()


class SteppedLaw(Distribution):
    """Raises TooLong for a number that needs too many terms. The `integrated` equation has tidier moments."""

    def __init__(self, path: Ascent, integrated: Integrated | None = None) -> None:
        self.path, self.integrated, self.formulas = path, integrated, Formulas(path)
        self._symbols = sp.Tuple(*expressions_in([path])).free_symbols
        self.has_numbers = not self._symbols
        self.marches, self._partial = Marches(path), cache(self._of_power)
        self._reached = highest_reached(path) if self.has_numbers else None
        self.lower, self.upper = (path.origin, path.level(self._reached or path.top))[:: path.sign]

    @cached_property
    def unknown(self) -> sp.Expr:
        """The one mass, or the rate of restarts."""
        if self.integrated:
            return self.integrated.value
        return self._tidy(1 / (self.path.resting + self.path.heights(0, self._partial)[0]))

    @cached_property
    def _unknown_written(self) -> sp.Expr:
        if self.integrated or not self.has_numbers:
            return self.unknown
        return 1 / (self.path.resting + self.path.heights(0, lambda k, _: self.formulas.integral(k, lambda u: 1))[0])

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        if not expression.free_symbols or expression.has(sp.Integral, sp.hyper, sp.Piecewise, sp.Min, sp.Max):
            return expression
        marks = {total: sp.Dummy() for total in expression.atoms(sp.Sum)}
        return Algebra().tidy(expression.xreplace(marks)).xreplace({mark: total for total, mark in marks.items()})

    def _number(self, read: Callable[[March], arb], write: Callable[[], sp.Expr], place: int, u: sp.Expr) -> sp.Expr:
        """It keeps its formula if that is a short sum, for the height u of a zone."""
        if not self.has_numbers or u.free_symbols:
            return write()
        try:
            with ctx.workprec(FIRST_BITS):
                first = self.marches.ball(read, _wanted(FIRST_BITS))
        except TooLong:
            # Under a very light load no one exponential stands for the tail, and the terms are best added as written.
            laws = [law for _, law in self.path.starts]
            is_one_size = len(kernels.delays(self.path.starts)) == 1 and all(
                isinstance(law, Det | Discrete) for law in laws
            )
            if is_one_size and self._is_short(place, u, MOST_WRITTEN_TERMS):
                return write()
            raise

        @cache
        def ball(bits: int) -> arb:
            with suppress(TooLong):
                return first if bits <= FIRST_BITS else self.marches.ball(read, _wanted(bits))
            return first

        return _Deferred(ball, write) if self._is_short(place, u) else Computed(ball)

    def _is_short(self, place: int, u: sp.Expr, most: int = MOST_KEPT_TERMS) -> bool:
        return not place and self.path.is_plain and self.formulas.series(0).length(u) <= most

    def _of_power(self, place: int, power: int) -> sp.Expr:
        return self._integral(place, power, sp.S.Zero)

    def _integral(self, place: int, power: int, s: sp.Expr) -> sp.Expr:
        high = self.path.zones[place].high

        def write() -> sp.Expr:
            return self.formulas.integral(place, lambda u: u**power * sp.exp(-s * u))

        if s.free_symbols or not s.is_extended_real:
            return write()
        return self._number(lambda march: march.stage(place).integral(Place.of(high), power, s), write, place, high)

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [] if self.path.rest is None else [(self.path.level(self.path.rest), self.unknown)]

    def _by_zone(self, x: sp.Expr, value: Callable[[int, sp.Expr], sp.Expr]) -> sp.Expr:
        """Where two zones meet, it is that of the lower levels."""
        path, cases = self.path, list[tuple[sp.Expr, sp.Basic]]()
        ordered = list(enumerate(path.zones))[:: path.sign]
        for place, zone in ordered:
            end = path.level(zone.high if path.sign > 0 else zone.low)
            if (order := -1 if place == ordered[-1][0] else compare(x, end)) != 1:
                u = path.height(x)
                own = substitute(value(place, U), {U: u}) if u.free_symbols - self._symbols else value(place, u)
                if order is not None:
                    return sp.Piecewise(*cases, (own, True)) if cases else own
                cases.append((own, x <= end))
        raise AssertionError

    def _scale(self, u: sp.Expr) -> sp.Expr:
        return self._unknown_written if u.free_symbols else self.unknown

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._by_zone(x, self._density_in)

    def _density_in(self, place: int, u: sp.Expr) -> sp.Expr:
        path = self.path
        if u == self._reached:
            return sp.S.Zero
        if u == 0:
            leaving = sp.Add(*(rate * (law.tail(u) if law else 1) for rate, law in path.starts))
            return self.unknown * leaving / path.zones[0].speed

        def read(march: March) -> arb:
            return march.stage(place).density(Place.of(u), from_below=u == path.zones[place].high)

        return self._scale(u) * self._number(read, lambda: self.formulas.density(place, u), place, u)

    def _near(self, place: int, u: sp.Expr) -> sp.Expr:
        """The chance of a height of at most u, which is not the far end."""
        path, in_symbols = self.path, bool(u.free_symbols)
        lower = (self.formulas.mass(k, path.zones[k].high) if in_symbols else self._partial(k, 0) for k in range(place))
        own = sp.S.Zero if u == 0 else self._number(
            lambda march: march.stage(place).integral(Place.of(u)), lambda: self.formulas.mass(place, u), place, u
        )  # fmt: skip
        return self._scale(u) * sp.Add(int(path.rest == 0), *lower, own)

    def _far(self, place: int, u: sp.Expr) -> sp.Expr:
        """The chance of a greater height. Far out it is not left to a difference from 1."""
        path, rest = self.path, 1 - self._near(place, u)
        if not rest.has(Computed) or u.free_symbols or place < len(path.zones) - 1 or self._is_short(place, u):
            return rest

        def read(march: March) -> arb:
            scale, tail = march.ramps.number(self.unknown).real, march.stage(place).far_tail(Place.of(u))
            return arb(0) if tail is None else scale * (tail + int(path.resting and path.is_swept))

        @cache
        def ball(bits: int) -> arb:
            with suppress(TooLong):
                if not (tail := self.marches.ball(read, _wanted(bits))).is_zero():
                    return tail
            return min(enclose(rest).real, ball(FIRST_BITS), key=arb.rad) if bits > FIRST_BITS else enclose(rest).real

        return Computed(ball)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        if x == self.lower:
            return self.atom(x)
        return self._by_zone(x, self._near if self.path.sign > 0 else self._far)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if x == self.lower:
            return 1 - self.atom(x)
        return self._by_zone(x, self._far if self.path.sign > 0 else self._near)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        found = super()._quantile(p)
        refine(found, 2)  # so that a sum that is too long shows now
        return found

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """The tail is nearly exponential, and a quantile would add up the long sum again and again."""
        if len(self.path.zones) > 1 or not self.path.is_plain:
            return super().far_up(chance)
        busy, longest = 1 - self.unknown, max(kernels.delays(self.path.starts), key=as_float)
        reach = (self.mean - self.lower) / busy * sp.log(busy / chance)
        return self.lower + reach + sp.Min(longest, reach)

    def rough(self, method: str, x: float) -> float:
        """The density, or the chance of a height up to that of x, at a level inside the range."""
        path, (origin, scale, highs, below) = self.path, self._floats
        at = Place(path.sign * (x - origin))
        place = sum(at.near > high or (at.near == high and path.sign < 0) for high in highs[:-1])
        if method == "pdf":
            return scale * self.marches.rough(lambda march: march.stage(place).density(at))
        return below[place] + scale * self.marches.rough(lambda m: m.stage(place).integral(at))

    @cached_property
    def _floats(self) -> tuple[float, float, list[float], list[float]]:
        zones = self.path.zones
        below = [as_float(self._near(max(k - 1, 0), zone.low)) for k, zone in enumerate(zones)]
        return as_float(self.path.origin), as_float(self.unknown), [as_float(zone.high) for zone in zones], below

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        values = super().at_once(method, points)
        if self.has_numbers and method in ("pdf", "cdf", "sf") and LEAST_FLOAT < self._floats[1] < 1 / LEAST_FLOAT:
            low, high, is_near = as_float(self.lower), as_float(self.upper), (method == "cdf") == (self.path.sign > 0)
            edges = self._edges
            for place, x in enumerate(points.flat):
                is_clear = low < x < high and all(abs(x - edge) > 1e-6 * abs(edge) for edge in edges)
                if is_clear and method == "pdf":
                    values.flat[place] = self.rough(method, float(x))
                elif is_clear and ((near := self.rough(method, float(x))) < 0.99 or is_near):
                    values.flat[place] = near if is_near else 1 - near
            values[values < LEAST_FLOAT] = float("nan")
        return values

    @cached_property
    def _edges(self) -> list[float]:
        """Where the density may leap, so that a float could be on the wrong side."""
        path = self.path
        sizes = kernels.delays(path.starts)
        return [as_float(path.level(u)) for u in (sp.S.Zero, *sizes, *(z.high for z in path.zones)) if u != sp.oo]

    def _moment(self, order: int) -> sp.Expr:
        if self.integrated:
            return self.integrated.moment(order)
        path, heights = self.path, self.path.heights(order, self._partial)
        spread = (comb(order, k) * path.origin ** (order - k) * path.sign**k * heights[k] for k in range(order + 1))
        at_rest = 0 if path.rest is None else path.level(path.rest) ** order
        return self._tidy(self.unknown * (at_rest + sp.Add(*spread)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        path, rate = self.path, self.path.sign * s
        if s == 0:
            return sp.S.One
        if path.top == sp.oo and rate.is_number and rate.is_extended_negative:
            last, moves = path.zones[-1], sum((zone.moves for zone in path.zones), path.starts)
            if not (self.has_numbers and kernels.is_bounded(moves)):
                return super()._transform_below_zero(s)
            if sign_of_number(last.speed - kernels.transform(last.moves, rate)) != 1:
                return sp.oo
        if self.integrated:
            return self.integrated.transform(s)
        at_rest = 0 if path.rest is None else sp.exp(-rate * path.rest)
        spread = path.damped(rate, lambda place: self._integral(place, 0, rate))
        return sp.exp(-s * path.origin) * self._scale(s) * (at_rest + spread)

    _transform_below_zero = _transform

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.crossing.upward_tail import upward_asymptote

        zones = [(zone.speed, zone.moves) for zone in self.path.zones]
        height = upward_asymptote(self.path.starts, zones, algebra, lambda place, s: self._integral(place, 0, s))
        return height.times(self.unknown).shifted(self.path.origin)


class OrSolved(Distribution):
    """The `exact` law, with the numbers of the solver, or of another law, wherever its sum is too long."""

    def __init__(self, exact: SteppedLaw, other: SamplePath | Distribution) -> None:
        self.exact, self._other, self.lower, self.upper = exact, other, exact.lower, exact.upper

    @cached_property
    def solved(self) -> Distribution:
        if isinstance(self._other, Distribution):
            return self._other
        from lcderive.crossing.numerical import solved_with_values

        return solved_with_values(self._other.substituted(), "crossing equation")

    def _either(self, read: Callable[[Distribution], Read]) -> Read:
        try:
            return read(self.exact)
        except TooLong:
            return read(self.solved)

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return self.exact.atoms()

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.pdf(x))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.cdf(x))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.sf(x))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.ppf(p))

    def _moment(self, order: int) -> sp.Expr:
        return self._either(lambda law: law.moment(sp.Integer(order)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.lst(s))

    _transform_below_zero = _transform

    def _expectation(self, g: "Function") -> sp.Expr:
        """A density that has integrals of sums in it is too long to integrate once more."""
        if len(g.formula.free_symbols) == 1 and not g.formula.is_polynomial():
            with suppress(Unsupported):
                if self.pdf(sp.Dummy(positive=True)).has(sp.Integral):
                    return self.solved._expectation(g.under(self.solved))
        return super()._expectation(g)

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.far_up(chance))

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        with suppress(TooLong):
            return self.exact.at_once(method, points)
        return super().at_once(method, points)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self._either(lambda law: law.on_array(method, points))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self._either(lambda law: law.asymptote(algebra))


def workload(rate: sp.Expr, service: Law, otherwise: Distribution) -> Distribution:
    """Of M/G/1, for a service time that has a series."""
    moves = ((rate, service),)
    path = Ascent(sp.S.Zero, 1, moves, (Zone(sp.S.Zero, sp.oo, sp.S.One, moves),), sp.S.Zero)
    return OrSolved(SteppedLaw(path), otherwise)


def _wanted(precision: int) -> int:
    return precision * 5 // 8


def highest_reached(path: Ascent) -> sp.Expr | None:
    """The height at which the longest jumps end, if it is in the range. None where the path gets past every other."""
    if path.is_swept or not kernels.is_bounded(sum((zone.moves for zone in path.zones), path.starts)):
        return None
    reach = max(kernels.delays(path.starts), key=as_float, default=sp.S.Zero)
    for zone in path.zones:
        if compare(reach, zone.low) != 1:
            break
        reach = max([reach, *(zone.high + delay for delay in kernels.delays(zone.moves))], key=as_float)
    return reach if compare(reach, path.top) != 1 and reach != sp.oo else None
