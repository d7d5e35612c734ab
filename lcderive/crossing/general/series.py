"""Upward jumps of any law against a constant decay c, up to a level K: a top, or a change of rate, law or speed.

Below K the crossing equation does not know of K. So the density there is P₀·g, where g = k + k*g for the kernel
k = Σ rate·tail/c. Above K, the equations integrated against powers give P₀ and the moments in terms of g.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.flows import Tail, written_out
from lcderive.crossing.integrated import Streams, lost, weight
from lcderive.crossing.layout import Layout
from lcderive.errors import Unsupported
from lcderive.kernel.theorems.general import Side, two_sided_balance
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.moments import or_infinite, where_finite
from lcderive.model.writing import write_expression


class Rates(NamedTuple):
    """Of one region."""

    speed: sp.Expr
    streams: Streams

    def kernel(self, size: sp.Expr, tail: Tail = written_out) -> sp.Expr:
        return sp.Add(*(rate * tail(law, size) for rate, law in self.streams)) / self.speed

    def side(self, moments: Sequence[sp.Expr], resting: sp.Expr = sp.S.Zero) -> Side:
        return Side(self.speed, [weight(self.streams, j) for j in range(len(moments))], moments, resting)


@dataclass(frozen=True, eq=False)
class Halves:
    """`above` is None where K is the top."""

    layout: Layout
    below: Rates
    above: Rates | None

    @property
    def level(self) -> sp.Expr:
        return self.layout.regions[0].high

    @property
    def streams(self) -> Streams:
        return self.below.streams + (self.above.streams if self.above else [])

    @property
    def spare(self) -> sp.Expr:
        """The mean speed at which the level falls above K."""
        assert self.above
        return self.above.speed - weight(self.above.streams, 0)

    def empty(self, scaled: sp.Expr, brought: sp.Expr | None = None) -> sp.Expr:
        """P₀, where P(X ≤ K) is `scaled` times that. `brought` may name the mean speed of the jumps below K."""
        if self.above is None:
            return 1 / scaled
        brought = weight(self.below.streams, 0) if brought is None else brought
        return self.spare / (self.below.speed + (brought - self.below.speed + self.spare) * scaled)

    def beyond(self, empty: sp.Expr, lower: Sequence[sp.Expr], upper: Sequence[sp.Expr]) -> sp.Expr:
        """The next of the moments above K, from the `upper` ones before it, and the `lower` ones up to its order."""
        assert self.above
        sides = self.below.side(lower, empty * self.layout.lower ** len(upper)), self.above.side([*upper, sp.S.Zero])
        down, up = map(plain, (two_sided_balance(*sides).statements or ())[0].args)
        return (up - down) / self.spare


class SeriesLaw(Distribution):
    """In terms of g, which is a name: it is for a path with a law left unspecified."""

    def __init__(self, halves: Halves, letter: str) -> None:
        self.halves, self.letter, self.lower, self.upper = halves, letter, halves.layout.lower, halves.layout.upper
        self.y = halves.layout.start

    @cached_property
    def _shape(self) -> sp.Expr:
        """g(x). It takes the parameters that it depends on, so that nobody takes it for a constant in them."""
        kernel, y = self.halves.below.kernel, self.y
        others = sorted(kernel(x - self.lower).free_symbols - {x}, key=str)
        g = sp.Function(self.letter)
        renewed = kernel(x - self.lower) + sp.Integral(kernel(x - y) * g(y, *others), (y, self.lower, x))
        meaning = f"{write_expression(g(x, *others))} = {write_expression(renewed)}, and derive gives it as a series"
        return sp.Function(self.letter, meaning=meaning)(x, *others)

    def _summed(self, function: sp.Expr, top: sp.Expr) -> sp.Expr:
        """The mean of a function of x over the levels up to `top`, divided by P₀."""
        area = sp.Integral(substitute(function * self._shape, {x: self.y}), (self.y, self.lower, top))
        return substitute(function, {x: self.lower}) + (0 if top == self.lower else area)

    @cached_property
    def _empty(self) -> sp.Expr:
        return self.halves.empty(self._summed(sp.S.One, self.halves.level))

    def _lower_mean(self, function: sp.Expr) -> sp.Expr:
        return self._empty * self._summed(function, self.halves.level)

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(self.lower, self._empty)]

    def _upper_density(self, level: sp.Expr) -> sp.Expr:
        above = self.halves.above
        if above is None or above.streams:
            raise Unsupported(
                f"While a law is left unspecified, the density has a formula only below {self.halves.level}."
            )
        point = sp.Dummy(real=True)
        crossing = self._lower_mean(Rates(above.speed, self.halves.below.streams).kernel(point - x))
        return substitute(crossing, {point: level})

    def _by_side(self, level: sp.Expr, below: sp.Expr, above: Callable[[], sp.Expr]) -> sp.Expr:
        order = -1 if self.halves.above is None else compare(level, self.halves.level)
        if order is None:
            return sp.Piecewise((below, level <= self.halves.level), (above(), True))
        return below if order < 1 else above()

    def _density(self, level: sp.Expr) -> sp.Expr:
        below = self._empty * substitute(self._shape, {x: level})
        return self._by_side(level, below, lambda: self._upper_density(level))

    def _cumulative(self, level: sp.Expr) -> sp.Expr:
        def above() -> sp.Expr:
            z = sp.Dummy("z", real=True)
            return 1 - sp.Integral(self._upper_density(z), (z, level, sp.oo))

        return self._by_side(level, self._empty * self._summed(sp.S.One, level), above)

    def _tail(self, level: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(level)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        raise Unsupported("While a law is left unspecified, a quantile has no formula.")

    def _moment(self, order: int) -> sp.Expr:
        if (halves := self.halves).above is None:
            return self._lower_mean(x**order)
        if (needs := where_finite((law for _, law in halves.streams), order + 1)) == sp.false:
            return sp.oo
        empty, *sums = names = sp.symbols(f"a:{order + 2}", cls=sp.Dummy)
        lower = [empty * each for each in sums]
        upper = [1 - lower[0]]
        for k in range(1, order + 1):
            upper.append(sp.expand(halves.beyond(empty, lower[: k + 1], upper)))
        value = sp.collect(lower[-1] + upper[-1], empty, lambda part: sp.collect(part, sums, sp.factor))
        values = [self._empty, *(self._summed(x**k, halves.level) for k in range(order + 1))]
        return or_infinite(value.xreplace(dict(zip(names, values, strict=True))), needs)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        below, above, point = self.halves.below, self.halves.above, sp.Dummy(positive=True)
        lower = substitute(self._lower_mean(sp.exp(-point * x)), {point: s})
        if s == 0 or above is None:
            return sp.S.One if s == 0 else lower
        spread = lower - self._empty * sp.exp(-s * self.lower)
        return lower + (lost(below.streams, s) * lower - below.speed * s * spread) / (
            above.speed * s - lost(above.streams, s)
        )

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return expression
