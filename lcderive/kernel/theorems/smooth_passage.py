"""The theorems on passage times of a path whose speeds and rates vary with the level."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Probability, equation, less
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY


@theorem("integrating a derivative", "a derivative that is continuous inside the range", ANALYSIS)
def from_its_slope(function: sp.Expr, constant: sp.Expr, integral: sp.Expr, factor: sp.Expr = sp.S.One) -> sp.Basic:
    """The `integral` is that of the slope of the function over the `factor`."""
    if integral == 0:
        return equation(function, Factors(constant, factor))
    weight, rest = (sp.S.One, integral) if constant != 0 else integral.as_independent(sp.Integral, as_Add=False)
    return equation(function, Factors(weight * factor, Terms(constant, rest)))


@theorem("the solutions of Kummer's equation", "two solutions that are not in proportion", ANALYSIS)
def confluent_solutions(function: sp.Expr, terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> Iterator[sp.Basic]:
    yield equation(function, Terms(*(Factors(*pair) for pair in terms)))


@theorem("the test of scale", "no chance can vary with the level and stay bounded toward an end", PROBABILITY)
def turns_back(time: sp.Expr) -> sp.Basic:
    return equation(Probability(less(time, sp.oo)), 1)


least_solution = in_words(
    "the limit of a nearer bound", "an end that is never reached, and from near which the path returns", PROBABILITY
)
