"""The theorems for moments by their recursion, and for a level that jumps by a factor."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY


@theorem("Dynkin's formula in a steady state", "a power of the level that has a finite mean", PROBABILITY)
def power_has_no_trend(variable: sp.Symbol, weights: Iterable[tuple[int, sp.Expr]]) -> sp.Basic:
    """The mean rate of change of the power is a polynomial, which has these weights."""
    return equation(Terms(*(Factors(weight, Mean(variable**k)) if k else weight for k, weight in weights)), 0)


@theorem(power_has_no_trend.name, power_has_no_trend.conditions, PROBABILITY)
def powers_have_no_trend(rows: Iterable[Iterable[tuple[sp.Expr, sp.Expr]]]) -> Iterator[sp.Basic]:
    """For a power of the level on each page: the moments in its mean rate of change, each after its weight."""
    return (equation(Terms(*(Factors(*pair) for pair in row)), 0) for row in rows)


@theorem(
    "a moment that does not settle",
    "moves that take powers to polynomials, and a power that does not shrink far out, or whose mean a jump lacks",
    PROBABILITY,
)
def moment_diverges(means: Iterable[sp.Expr]) -> Iterator[sp.Basic]:
    return (equation(mean, sp.oo) for mean in means)


@theorem(
    "the ratio test, and differentiation term by term",
    "terms that each cancel what the one before leaves of a linear equation, which has one solution up to a factor",
    ANALYSIS,
)
def series_solves(function: sp.Expr, front: sp.Expr, term: sp.Expr, index: sp.Symbol) -> sp.Basic:
    return equation(function, Factors(front, sp.Sum(term, (index, 0, sp.oo))))


@theorem("integration term by term", "a series whose integrated terms converge absolutely", ANALYSIS)
def integrated_termwise(integral: sp.Expr, front: sp.Expr, term: sp.Expr, index: sp.Symbol) -> sp.Basic:
    """`term` is the integral of one term."""
    return equation(integral, Factors(front, sp.Sum(term, (index, 0, sp.oo))))


@theorem(
    "Euler's product, after integration term by term",
    "a series in powers of q < 1; where single terms have no integral, both sides are analytic in the power",
    ANALYSIS,
)
def euler_integrals(means: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr]]) -> Iterator[sp.Basic]:
    """Each has the mean of a power of the level, what stands before the series of the integrals, and its product."""
    return (equation(mean, Factors(front, product)) for mean, front, product in means)
