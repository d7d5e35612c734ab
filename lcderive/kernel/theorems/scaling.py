"""The theorems for moments by their recursion, and for a level that jumps by a factor."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems.sources import PROBABILITY


@theorem("Dynkin's formula in a steady state", "a power of the level that has a finite mean", PROBABILITY)
def power_has_no_trend(variable: sp.Symbol, weights: Iterable[tuple[int, sp.Expr]]) -> sp.Basic:
    """The mean rate of change of the power is a polynomial, which has these weights."""
    return equation(Terms(*(Factors(weight, Mean(variable**k)) if k else weight for k, weight in weights)), 0)


@theorem(
    "a moment that does not settle",
    "moves that take powers to polynomials, and a power that does not shrink far out, or whose mean a jump lacks",
    PROBABILITY,
)
def moment_diverges(means: Iterable[sp.Expr]) -> Iterator[sp.Basic]:
    return (equation(mean, sp.oo) for mean in means)
