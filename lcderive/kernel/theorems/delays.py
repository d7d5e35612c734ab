"""The theorems of the method of steps, and of a crossing equation that one exponential solves."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL

CROSSING, ONE_WAY = "the crossing theorem", "jumps of one direction against a constant decay"
# The rate of some jumps over the speed of the drift, with the mean of a function at the level that they come from.
Delayed = Sequence[tuple[sp.Expr, sp.Expr]]


@theorem(CROSSING, ONE_WAY, BRILL)
def delay_equation(function: sp.Expr, scale: sp.Expr, own: sp.Expr, delayed: Delayed) -> sp.Eq:
    """The rates are `scale` times their shares, and the shares add up to `own`."""
    terms = (-Factors(share, mean) for share, mean in delayed)
    return equation(Prime(function), Factors(scale, Terms(Factors(own, function), *terms)))


@theorem(CROSSING, ONE_WAY, BRILL)
def in_proportion(function: sp.Expr, scale: sp.Expr, solution: sp.Expr) -> sp.Basic:
    """The function meets the delay equation of `solution`, which starts from 1."""
    return equation(function, Factors(scale, solution))


@theorem(CROSSING, "a level that only the drift and the jumps from other regions cross", BRILL)
def fed_alone(density: sp.Expr, speed: sp.Expr, fed: sp.Expr) -> sp.Basic:
    return equation(density, Factors(1 / speed, fed))


@theorem("the method of steps", "each term starts from 0 and meets its share of the delay equation", ANALYSIS)
def by_steps(function: sp.Expr, start: sp.Expr, total: sp.Expr) -> sp.Basic:
    return equation(function, Factors(start, total))


@theorem("the transform of a power", "a rational transform, expanded in falling powers", ANALYSIS)
def term_by_term(term: sp.Expr, formula: sp.Expr) -> sp.Basic:
    return equation(term, formula)


@theorem("variation of constants", "a linear delay equation with constant coefficients", ANALYSIS)
def convolved(
    functions: tuple[sp.Expr, sp.Expr], before: sp.Expr, speed: sp.Expr, fed: sp.Expr, areas: tuple[sp.Expr, sp.Expr]
) -> Iterator[sp.Basic]:
    """For the mass and the density. The `areas` convolve what is `fed` with the unit solution and with its slope."""
    yield equation(functions[0], Terms(before, Factors(1 / speed, areas[0])))
    yield equation(functions[1], Factors(1 / speed, Terms(fed, areas[1])))


@theorem("integration by parts", "a bounded level", ANALYSIS, universal=True)
def mean_below(function: sp.Expr, at_end: sp.Expr, scale: sp.Expr, area: sp.Expr) -> sp.Basic:
    """E g(X) is g at the far end, less the integral of g' against the distribution function."""
    return equation(Mean(function), Terms(at_end, Factors(-scale, area)))


@theorem("Fubini's theorem", "jumps of one direction against a decay that is constant in each region", ANALYSIS)
def region_balances(
    fed: Sequence[sp.Expr], regions: Iterable[tuple[sp.Expr, Sequence[sp.Expr], Sequence[sp.Expr]]]
) -> Iterator[sp.Basic]:
    """The crossing equations against 1 and the height. A region has its speed, and those two integrals of the rate of
    its jumps that are longer than a height, and of its density. `fed` is what jumps from the bound add.
    """
    listed = list(regions)
    for k in range(2):
        spare = (Factors(Terms(speed, -weights[0]), heights[k]) for speed, weights, heights in listed)
        lower = (Factors(weights[1], heights[0]) for _, weights, heights in listed if k)
        yield equation(Terms(*spare), Terms(fed[k], *lower))


one_root = in_words(
    "the intermediate value theorem", "two continuous rates, of which one falls and one does not", ANALYSIS
)


@theorem("the transform of a tail", "a density that is one exponential", ANALYSIS)
def one_exponential(
    outward: Iterable[sp.Expr], inward: Iterable[sp.Expr], at_bound: tuple[sp.Expr, sp.Expr] | None
) -> Iterator[sp.Basic]:
    """The rates of crossing, over the density. Exponential jumps bring a second exponential, whose terms cancel."""
    yield equation(Terms(*outward), Terms(*inward))
    yield from [equation(*at_bound)] if at_bound else []
