"""Renewal processes. `life` is a lifetime, `tail` its tail and `star` its Laplace transform."""

from collections.abc import Iterable

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.special import incomplete_gamma
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Chain, Mean, Probability, Where, equation
from lcderive.kernel.theorems.chains import REWARD
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, PROBABILITY, ROSS
from lcderive.kernel.theorems.transforms import laplace

_ALIKE = "lifetimes are independent and alike"
_CONVOLUTION = "the convolution theorem", _ALIKE, ANALYSIS
_BY_PARTS = "integration by parts", "a lifetime has a finite mean", ANALYSIS

length_bias = in_words(*REWARD)


@theorem("the renewal argument", _ALIKE, ROSS)
def renewal_equation(
    m: sp.FunctionClass,
    t: sp.Symbol,
    life: sp.Symbol,
    tail: sp.FunctionClass,
    density: tuple[sp.Symbol, sp.Expr] | None,
    at_zero: Iterable[sp.Expr],
) -> sp.Basic:
    """With a variable and the `density` in it, and any mass `at_zero`, the mean over the lifetime is written out."""
    afresh = Mean(m(t - life))
    if density:
        y, formula = density
        afresh = Terms(*(Factors(mass, m(t)) for mass in at_zero), sp.Integral(Factors(m(t - y), formula), (y, 0, t)))
    return equation(m(t), Terms(1, -tail(t), afresh))


@theorem(*_CONVOLUTION)
def renewal_transformed(transform: sp.Expr, star: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(transform, Terms(Quotient(star, s), Factors(star, transform)))


def mean_successes(span: sp.Expr, chance: sp.Expr, t: sp.Expr) -> sp.Expr:
    return chance * sp.floor(t / span)


@theorem("the mean of a binomial count", "each multiple of the span is a renewal with the same chance", PROBABILITY)
def renewals_at_trials(m: sp.FunctionClass, span: sp.Expr, chance: sp.Expr, t: sp.Symbol) -> sp.Basic:
    return equation(m(t), mean_successes(span, chance, t))


@theorem("the elementary renewal theorem", _ALIKE, ROSS)
def renewal_rate(rate: sp.Expr, life: sp.Symbol) -> sp.Basic:
    return equation(rate, Quotient(1, Mean(life)))


@theorem("the level-crossing theorem", "a lifetime has a finite mean", BRILL)
def age_crossings(density: sp.FunctionClass, rate: sp.Expr, tail: sp.FunctionClass, x: sp.Symbol) -> sp.Basic:
    return Where(equation(density(x), Factors(rate, tail(x))), x > 0)


@theorem(*_BY_PARTS)
def residual_moment(residual: sp.Symbol, life: sp.Symbol, k: int, density: sp.Expr | None = None) -> sp.Basic:
    """With the `density` at x, the integral that defines the moment is shown too."""
    value = Quotient(Mean(life ** (k + 1)), Factors(k + 1, Mean(life)))
    if density is None:
        return equation(Mean(residual**k), value)
    (x,) = density.args
    return Chain(Mean(residual**k), sp.Integral(Factors(x**k, density), (x, 0, sp.oo)), value)


@theorem(*_BY_PARTS)
def residual_transform(transform: sp.Expr, life: sp.Symbol, star: sp.FunctionClass, s: sp.Expr) -> sp.Basic:
    return equation(transform, Quotient(Terms(1, -star(s)), Factors(s, Mean(life))))


@theorem(*REWARD)
def by_length(feature: sp.Expr, life: sp.Symbol, *factors: sp.Expr) -> sp.Basic:
    """E g(S) = E[X g(X)]/E X for the lifetime S in progress, from the factors of E[X g(X)]."""
    return equation(feature, Quotient(Factors(*factors), Mean(life)))


@theorem(*_CONVOLUTION)
def count_reaches(count: sp.Expr, n: sp.Symbol, t: sp.Symbol, star: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(laplace(Probability(count >= n), t, s), Quotient(star**n, s))


def gammas_end(count: sp.Expr, shape: sp.Expr, rate: sp.Expr, t: sp.Expr) -> sp.Expr:
    """The chance that so many gamma lifetimes have ended by t."""
    return incomplete_gamma(count * shape, rate * t, upper=False)


@theorem("the sum of gamma variables", "they are independent, with one rate", ROSS)
def count_of_gammas(chance: sp.Expr, method: str, n: sp.Expr, *law_and_time: sp.Expr) -> sp.Basic:
    """The sf, cdf or pmf of the number of renewals, from a lifetime's shape and rate, and the time."""
    beyond = gammas_end(n + 1, *law_and_time)
    if method == "pmf":
        return Where(equation(chance, Terms(gammas_end(n, *law_and_time), -beyond)), n >= 1)
    return equation(chance, beyond if method == "sf" else Terms(1, -beyond))


def count_transform(method: str, at: sp.Expr | int, star: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The transform in time of a moment, lst, sf, cdf or pmf of the number of renewals."""
    lost = Terms(1, -star)
    if method == "moment":  # the kth binomial moment has the kth power of F*/(1 - F*)
        powers = (Factors(stirling(at, k) * sp.factorial(k), Quotient(star, lost) ** k) for k in range(1, int(at) + 1))
        return Quotient(Terms(*powers), s)
    if method == "lst":
        return Quotient(Quotient(lost, Terms(1, -sp.exp(-at) * star)), s)
    beyond = star ** (at + 1)
    return Quotient({"sf": beyond, "cdf": Terms(1, -beyond), "pmf": Factors(star**at, lost)}[method], s)


@theorem(*_CONVOLUTION)
def count_feature(feature: sp.Expr, method: str, at: sp.Expr, t: sp.Symbol, star: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(laplace(feature, t, s), count_transform(method, at, star, s))
