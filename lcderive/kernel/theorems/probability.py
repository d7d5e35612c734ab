"""What holds of every random variable, and of every queue."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY, ROSS


@theorem("Little's law", "a steady state, in which all who enter leave", ROSS)
def little(number: sp.Expr, rate: sp.Expr, time: sp.Expr, for_time: bool = False) -> sp.Basic:
    return equation(time, number / rate) if for_time else equation(number, rate * time)


@theorem("the linearity of means", "each mean is finite, or no part is negative", PROBABILITY)
def mean_of_sum(whole: sp.Expr, parts: Iterable[sp.Expr]) -> sp.Basic:
    return equation(whole, Terms(*parts))


@theorem("total probability", "exactly one of the cases happens", PROBABILITY)
def by_cases(whole: sp.Expr, cases: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Basic:
    """Each case is its chance, and the mean or the chance given it."""
    return equation(whole, Terms(*(Factors(chance, given) for chance, given in cases)))


@theorem("independence", "the parts of the sum are independent", PROBABILITY)
def transform_of_sum(whole: sp.Expr, parts: Iterable[sp.Expr]) -> sp.Basic:
    return equation(whole, Factors(*parts))


@theorem("integration by parts", "a variable bounded below, and a monotone function", ANALYSIS, universal=True)
def mean_from_tail(
    variable: sp.Expr, function: sp.Expr, x: sp.Symbol, low: sp.Expr, tails: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr]]
) -> sp.Basic:
    """E g(X) = g(low) + ∫ g'(x) P(X > x) dx. The tail is given between pairs of levels."""
    constant, slope = sp.powsimp(function.diff(x)).as_independent(x, as_Add=False)
    areas = Terms(*(sp.Integral(Factors(slope, tail), (x, start, end)) for start, end, tail in tails))
    total = -Factors(-constant, areas) if constant.could_extract_minus_sign() else Factors(constant, areas)
    return equation(Mean(function.xreplace({x: variable})), Terms(function.subs(x, low), total))


@theorem("differentiation under the mean", "the variable is not negative", ANALYSIS, universal=True)
def moment_from_transform(variable: sp.Expr, order: int, transform: sp.FunctionClass) -> sp.Basic:
    return equation(Mean(variable**order), (-1) ** order * Prime(transform(0), order))


@theorem("differentiation under the mean", "the variable is a count", ANALYSIS, universal=True)
def moment_from_generating_function(variable: sp.Expr, order: int, generating: sp.FunctionClass) -> sp.Basic:
    """The derivatives at 1 are the factorial moments, which Stirling's numbers of the second kind turn into powers."""
    stirling = sp.functions.combinatorial.numbers.stirling
    terms = (Factors(stirling(order, k), Prime(generating(1), k)) for k in range(order, 0, -1))
    return equation(Mean(variable**order), Terms(*terms))


@theorem("the uniqueness of transforms", "the variable is not negative", ANALYSIS, universal=True)
def cumulative_from_transform(below: sp.Expr, x: sp.Symbol, transform: sp.Expr, s: sp.Symbol) -> sp.Basic:
    """`below` is P(X ≤ x), and `transform` is E exp(-sX)."""
    return equation(sp.Integral(Factors(sp.exp(-s * x), below), (x, 0, sp.oo)), Quotient(transform, s))


@theorem(
    "the uniqueness of transforms", "the variable is not negative, and its only atom is at 0", ANALYSIS, universal=True
)
def density_from_transform(density: sp.Expr, x: sp.Symbol, transform: sp.Expr, s: sp.Symbol, atom: sp.Expr) -> sp.Basic:
    return equation(sp.Integral(Factors(sp.exp(-s * x), density), (x, 0, sp.oo)), Terms(transform, -atom))


@theorem("Taylor's theorem", "the variable is a count", ANALYSIS, universal=True)
def chances_from_series(chance: sp.Expr, n: sp.Symbol, generating: sp.Expr, z: sp.Symbol, cumulative: bool) -> sp.Basic:
    """`chance` is P(N = n), or with `cumulative` P(N ≤ n)."""
    series = sp.Sum(Factors(z**n, chance), (n, 0, sp.oo))
    return equation(series, Quotient(generating, 1 - z) if cumulative else generating)


@theorem(
    "monotone convergence",
    "the sum or integral of positive terms that defines the mean diverges",
    ANALYSIS,
    universal=True,
)
def infinite(*means: sp.Expr) -> tuple[sp.Basic, ...]:
    return tuple(equation(mean, sp.oo) for mean in means)


@theorem("the solver's value, which no printed formula confirms", "the solver is right", "lcderive's tests")
def reported(*values: sp.Basic) -> tuple[sp.Basic, ...]:
    return values
