"""The transform φₙ(s) of the time that a birth-death chain takes to step down from n.

It is the chance of stepping down before a catastrophe of rate s, so φₙ = μₙ/(λₙ + μₙ + s - λₙφₙ₊₁). With
1 - φₙ = pₙ/qₙ this continued fraction is linear, and free of subtraction:

    pₙ = s·qₙ₊₁ + λₙ·pₙ₊₁,    qₙ = μₙ·qₙ₊₁ + pₙ.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, arb_poly, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import from_coefficients, taylor
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.kernel.theorems.busy import fixed_point, kummer_ratio
from lcderive.queues.birth_death.ball_sums import as_function
from lcderive.queues.birth_death.pieces import linear_parts, within
from lcderive.queues.birth_death.rates import Rates

MOST_NESTED = 40
MOST_UNSPECIFIED = 3  # each state brings two rates of its own, and the terms multiply
FIRST_DEPTH, MOST_DEPTH = 64, 2_000_000
SPARE_BITS = 24

Pair = tuple[Any, Any]


class Band(NamedTuple):
    """The states first ≤ n ≤ last, on which each rate has one formula."""

    first: sp.Expr
    last: sp.Expr
    birth: sp.Expr
    death: sp.Expr

    @property
    def is_constant(self) -> bool:
        return not (self.birth.has(COUNT) or self.death.has(COUNT))

    @property
    def slope(self) -> sp.Expr | None:
        """What each state adds to the deaths, if births are constant. The recurrence is then Kummer's."""
        parts = None if self.birth.has(COUNT) else linear_parts(self.death)
        return parts[0] if parts else None

    def at(self, n: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return self.birth.xreplace({COUNT: n}), self.death.xreplace({COUNT: n})


class Descent:
    """From `level` to the state below it."""

    def __init__(self, rates: Rates, level: sp.Expr) -> None:
        self.rates, self.level = rates, level
        self._compiled: dict[tuple[Band, int], tuple[Callable[[int], arb], ...]] = {}

    @cached_property
    def bands(self) -> list[Band]:
        """From the level up. A finite chain ends with its top state, where nobody is born."""
        rates = self.rates
        found: list[Band] = []
        for birth in within(rates.births, self.level, rates.top - 1, rates.facts):
            for death in within(rates.deaths, birth.first, birth.last, rates.facts):
                band = Band(death.first, death.last, birth.rate, death.rate)
                if found and band.is_constant and found[-1].at(found[-1].last) == band[2:]:
                    band = band._replace(first=band.first - 1)
                    found[-1] = found[-1]._replace(last=band.first - 1)
                found.append(band)
        if rates.top != sp.oo:
            found.append(Band(rates.top, rates.top, sp.S.Zero, rates.death(rates.top)))
        return [band for band in found if band.last + 1 != band.first]

    @property
    def is_numeric(self) -> bool:
        return not self._is_unspecified and all(part.free_symbols <= {COUNT} for band in self.bands for part in band)

    @property
    def _is_unspecified(self) -> bool:
        return any(part.has(AppliedUndef) for band in self.bands for part in band)

    @property
    def is_endless(self) -> bool:
        return self.rates.top == sp.oo

    @property
    def has_exact_start(self) -> bool:
        """Whether the fraction ends: at the top state, or where the rates stop changing."""
        return self.bands[-1].is_constant

    @property
    def depth(self) -> sp.Expr:
        """The number of states below the last band."""
        return self.bands[-1].first - self.level

    def states_below(self) -> list[sp.Expr] | None:
        """The states below the last band, from the top down, if they are few."""
        if not (self.depth.is_Integer and self.depth <= (MOST_UNSPECIFIED if self._is_unspecified else MOST_NESTED)):
            return None
        return [self.level + j for j in reversed(range(int(self.depth)))]

    def formula(self, s: sp.Expr) -> sp.Expr | None:
        """The transform, if it can be written down."""
        *lower, last = self.bands
        if (value := start_of(last, s)) is None:
            return None
        for band in reversed(lower):
            count = band.last - band.first + 1
            if count.is_Integer and count <= MOST_NESTED:
                for j in range(int(count)):
                    birth, death = band.at(band.last - j)
                    value = plain(step_down(s, birth, death, value))
            elif band.is_constant:
                small, large = (plain(fixed_point(s, band.birth, band.death, sign)) for sign in (-1, 1))
                value = plain(from_odds(plain(odds_after(count, value, small, large)), small, large))
            else:
                return None
        return value

    def exact_series(self, order: int) -> sp.Expr | None:
        """The coefficient of s^order in the transform, for a short fraction that ends."""
        if not self.has_exact_start or (states := self.states_below()) is None:
            return None
        algebra = Algebra()
        index = algebra.index(sp.Dummy("s"))
        s, (birth, death) = algebra.ring.generator(index), map(algebra.ratio, self.bands[-1][2:])
        p, q = from_coefficients(_settled_series(birth, death, order), s), algebra.ring.one
        for n in states:
            p = s * q + algebra.ratio(self.rates.birth(n)) * p
            q = algebra.ratio(self.rates.death(n)) * q + p
        return algebra.write(-taylor(p / q, index, 0, order + 1)[order])

    def series_ball(self, order: int) -> arb:
        """The same as a ball. If the fraction does not end, the radius is an estimate."""

        def coefficient(start: Pair, below: int) -> arb:
            p, q = self._carried(start, below, arb_poly([0, 1]), lambda value: value.truncate(order + 1))
            series: list[arb] = []
            for j in range(order + 1):
                series.append((p[j] - sum((q[i] * series[j - i] for i in range(1, j + 1)), arb(0))) / q[0])
            return -series[order]

        last, one = self.bands[-1], arb_poly([1])
        if self.has_exact_start:
            series = _settled_series(enclose(last.birth).real, enclose(last.death).real, order)
            return coefficient((arb_poly(series), one), int(last.first))
        return self._deepened(lambda cut: coefficient((0 * one, one), cut).union(coefficient((0 * one, one), 2 * cut)))

    def complement(self, s: arb | acb) -> arb | acb:
        """1 - φ(s), for Re s > 0. For real s the ball is a proven bound, as φ rises with the value put at a cut."""
        is_real, last = isinstance(s, arb), self.bands[-1]

        def carried(start: Pair, below: int) -> Any:
            p, q = self._carried(start, below, s, (lambda value: value) if is_real else acb.mid)
            return p / q

        def cut_at(cut: int) -> Any:
            if not (self.has_exact_start and 4 * cut >= last.first):
                return carried((0 * s, 0 * s + 1), cut).union(carried((0 * s + 1, 0 * s + 1), cut))
            birth, death = (enclose(rate).real for rate in last[2:])
            gap = 2 * (birth * death).sqrt()
            # Nothing may cancel here, as the steps down keep only the midpoint of a complex ball.
            spare = enclose(last.death - last.birth).real
            root = (spare * spare / (birth + death + gap) + s).sqrt() * (birth + death + s + gap).sqrt()
            lost = 4 * death * s / (root + spare - s) if abs(s) < spare else s - spare + root
            return carried((lost, birth + death + s + root), int(last.first))

        return self._deepened(cut_at)

    def _deepened(self, cut_at: Callable[[int], Any]) -> Any:
        """Cuts the fraction further and further up, until that no longer matters."""
        depth = FIRST_DEPTH
        while depth <= MOST_DEPTH:
            value, cut = cut_at(int(self.level) + depth), self.level + depth
            if value.rel_accuracy_bits() > ctx.prec - SPARE_BITS - depth.bit_length():
                return value
            if self.has_exact_start and 4 * cut >= self.bands[-1].first:
                return value
            depth *= 2
        raise Unsupported("The continued fraction of the busy period converges too slowly at these values.")

    def _carried(self, pair: Pair, below: int, s: Any, kept: Callable[[Any], Any]) -> Pair:
        """Takes (p, q) from the state `below` down to the level."""
        for band in reversed(self.bands):
            states = range(int(min(band.last, below - 1)), int(band.first) - 1, -1)
            birth, death = self._functions(band)
            if band.is_constant and len(states) > MOST_NESTED:
                pair = _repeated(((birth(0) + 0 * s, s), (birth(0) + 0 * s, s + death(0))), len(states), pair, kept)
                continue
            p, q = pair
            for n in states:
                p = kept(s * q + birth(n) * p)
                q = kept(death(n) * q + p)
            pair = p, q
        return pair

    def _functions(self, band: Band) -> tuple[Callable[[int], arb], ...]:
        if (key := (band, ctx.prec)) not in self._compiled:
            self._compiled[key] = (cache(as_function(band.birth)), cache(as_function(band.death)))
        return self._compiled[key]


def step_down(s: sp.Expr, birth: sp.Expr, death: sp.Expr, above: sp.Expr) -> sp.Expr:
    """One turn of the fraction. The birth rate goes above the line, if the transform `above` is a fraction too."""
    back = Quotient(birth * above.args[0], above.args[1]) if isinstance(above, Quotient) else Factors(birth, above)
    return Quotient(death, Terms(birth, death, s, -back))


def odds(value: sp.Expr, small: sp.Expr, large: sp.Expr) -> sp.Expr:
    """Measured so from the two fixed points of constant rates, each step down is a multiplication."""
    return Quotient(Terms(value, -small), Terms(value, -large))


def odds_after(steps: sp.Expr, value: sp.Expr, small: sp.Expr, large: sp.Expr) -> sp.Expr:
    return Factors((small / large) ** steps, odds(value, small, large))


def from_odds(ratio: sp.Expr, small: sp.Expr, large: sp.Expr) -> sp.Expr:
    return Quotient(Terms(small, -ratio * large), 1 - ratio)


def start_of(band: Band, s: sp.Expr) -> sp.Expr | None:
    """The transform at the first state of the last band."""
    if band.birth == 0:
        return band.death / (band.death + s)
    if band.is_constant:
        return plain(fixed_point(s, *band[2:], -1))
    return None if band.slope is None else plain(sp.Mul(*kummer_ratio(s, *band.at(band.first), band.slope)))


def _settled_series(birth: Any, death: Any, order: int) -> list[Any]:
    """The coefficients of u = 1 - φ where the rates are constant, from (μ - λ)u + λu² + su = s."""
    series = [0 * death, 1 / (death - birth)]
    for j in range(2, order + 1):
        square = sum((series[i] * series[j - i] for i in range(1, j)), 0 * death)
        series.append(-(birth * square + series[j - 1]) / (death - birth))
    return series


def _repeated(matrix: tuple[Pair, Pair], times: int, pair: Pair, kept: Callable[[Any], Any]) -> Pair:
    def applied(vector: Pair) -> Pair:
        first, second = (kept(row[0] * vector[0] + row[1] * vector[1]) for row in matrix)
        return first, second

    while times:
        pair = applied(pair) if times % 2 else pair
        (a, c), (b, d) = (applied(column) for column in zip(*matrix, strict=True))
        matrix, times = ((a, b), (c, d)), times // 2
    return pair
