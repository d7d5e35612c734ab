"""The laws that an observer meets who arrives at a random time: of the lifetime in progress, and of its two parts."""

from collections.abc import Sequence
from functools import singledispatch
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.modes import inverse_transform
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import is_long, uppergamma
from lcderive.laws.distribution import Distribution
from lcderive.model.laws import (
    Det,
    Discrete,
    Erlang,
    Gamma,
    Geometric,
    Law,
    LogNormal,
    Mixture,
    Pareto,
    Uniform,
    Weibull,
)
from lcderive.model.laws.base import SIZE

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote


class _Sampled(Distribution):
    def __init__(self, law: Law) -> None:
        self.law, self.upper = law, _longest(law)

    def _over_mean(self, moment: sp.Expr) -> sp.Expr:
        return moment if moment == sp.oo else self._tidy(moment / self.law.mean)


class Residual(_Sampled):
    """The age has this law too."""

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.law.tail(x) / self.law.mean

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else excess(self.law, x) / self.law.mean

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self._tidy((1 - self.law.transform(s)) / (s * self.law.mean))

    def _moment(self, order: int) -> sp.Expr:
        return self._over_mean(self.law.moment(order + 1) / (order + 1))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.formulas import of_integral, of_law

        return of_integral(of_law(self.law, algebra)).times(1 / self.law.mean)


class Spread(_Sampled):
    """The whole lifetime in progress, which is chosen in proportion to its length."""

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(value, value * mass / self.law.mean) for value, mass in self.law.atoms() if value != 0]

    def atom(self, x: sp.Expr) -> sp.Expr:
        if isinstance(self.law, Geometric) and x.is_Integer and x > 0:
            return x * self.law.p**2 * long_power(1 - self.law.p, x - 1)
        return super().atom(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return x * self.law.density(x) / self.law.mean

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else (x * self.law.tail(x) + excess(self.law, x)) / self.law.mean

    def _transform(self, s: sp.Expr) -> sp.Expr:
        at = sp.Dummy(positive=True)
        return sp.S.One if s == 0 else self._tidy(-self.law.transform(at).diff(at).xreplace({at: s}) / self.law.mean)

    def _moment(self, order: int) -> sp.Expr:
        return self._over_mean(self.law.moment(order + 1))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.formulas import of_law, of_weighted

        return of_weighted(of_law(self.law, algebra)).times(1 / self.law.mean)


def _longest(law: Law) -> sp.Expr:
    if isinstance(law, Mixture):
        return sp.Max(*(_longest(part) for _, part in law.parts))
    if isinstance(law, Det | Discrete):
        return sp.Max(*(value for value, _ in law.atoms()))
    return law.b if isinstance(law, Uniform) else sp.oo


@singledispatch
def excess(law: Law, x: sp.Expr) -> sp.Expr:
    """E (X - x)⁺, the integral of the tail from x on, for x > 0."""
    s = sp.Dummy()
    if (transform := law.rational_transform(s)) is None:
        return sp.Integral(law.tail(SIZE), (SIZE, x, sp.oo))
    return inverse_transform((law.mean - (1 - transform) / s) / s, s, x, law.conditions(), radicals_up_to=2)


@excess.register
def _(law: Mixture, x: sp.Expr) -> sp.Expr:
    return sp.Add(*(weight * excess(part, x) for weight, part in law.parts))


@excess.register
def _(law: Det | Discrete, x: sp.Expr) -> sp.Expr:
    return sp.Add(*(sp.Piecewise((mass * (value - x), x < value), (0, True)) for value, mass in law.atoms()))


@excess.register
def _(law: Geometric, x: sp.Expr) -> sp.Expr:
    return law.tail(x) * (1 / law.p - x + sp.floor(x))


@excess.register
def _(law: Uniform, x: sp.Expr) -> sp.Expr:
    flat = [] if law.a == 0 else [(law.mean - x, x < law.a)]
    return sp.Piecewise(*flat, ((law.b - x) ** 2 / (2 * (law.b - law.a)), x < law.b), (0, True))


@excess.register
def _(law: Gamma | Erlang, x: sp.Expr) -> sp.Expr:
    shape, rate = law.mean * law.rate, law.rate
    if shape.is_Integer and not is_long(shape):
        terms = ((shape - j) * rate ** (j - 1) * x**j / sp.factorial(j) for j in range(shape))
        return sp.exp(-rate * x) * sp.Add(*terms)
    return law.mean * Gamma(shape + 1, rate).tail(x) - x * law.tail(x)


@excess.register
def _(law: LogNormal, x: sp.Expr) -> sp.Expr:
    return law.mean * LogNormal(law.m + law.sigma**2, law.sigma).tail(x) - x * law.tail(x)


@excess.register
def _(law: Weibull, x: sp.Expr) -> sp.Expr:
    upper = uppergamma if is_long(1 / law.shape) else sp.uppergamma
    return upper(1 / law.shape, long_power(law.rate * x, law.shape)) / (law.shape * law.rate)


@excess.register
def _(law: Pareto, x: sp.Expr) -> sp.Expr:
    return sp.Piecewise(
        (law.mean - x, x <= law.minimum), (x * long_power(law.minimum / x, law.shape) / (law.shape - 1), True)
    )
