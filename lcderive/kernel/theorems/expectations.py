"""The mean of a function of any random variable, from its moments, its tail or its transform."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

# A weight, and the mean, the chance or the integral that it multiplies.
Weighted = Iterable[tuple[sp.Expr, sp.Expr]]


def _combined(parts: Weighted) -> sp.Expr:
    return Terms(
        *(
            -Factors(-weight, part) if weight.could_extract_minus_sign() else Factors(weight, part)
            for weight, part in parts
        )
    )


@theorem("the linearity of means", "the function is this sum, and no two parts are infinite with opposite signs",
         PROBABILITY, universal=True)  # fmt: skip
def term_by_term(mean: sp.Expr, parts: Weighted) -> sp.Basic:
    return equation(mean, _combined(parts))


@theorem("integration by parts", "a function that is smooth but for some kinks and steps", ANALYSIS, universal=True)
def by_parts(mean: sp.Expr, parts: Weighted) -> sp.Basic:
    """E g(X) = g(a) + ∫ P(X > x) dg(x) from the least value a on. A step of g counts with the chance of passing it."""
    return equation(mean, _combined(parts))


@theorem("the uniqueness of transforms", "the variable is not negative", ANALYSIS, universal=True)
def ramp_from_transform(ramp: sp.Expr, x: sp.Symbol, order: int, transform: sp.Expr, s: sp.Symbol) -> sp.Basic:
    """`ramp` is E max(x - X, 0)^order, and `transform` is E exp(-sX)."""
    right = Quotient(Factors(sp.factorial(order), transform), s ** (order + 1))
    return equation(sp.Integral(Factors(sp.exp(-s * x), ramp), (x, 0, sp.oo)), right)


@theorem(
    "monotone convergence",
    "of the positive and the negative part, just one has an infinite mean",
    ANALYSIS,
    universal=True,
)
def diverges(mean: sp.Expr, infinity: sp.Expr) -> sp.Basic:
    return equation(mean, infinity)
