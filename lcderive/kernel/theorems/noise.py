"""The theorems for a level with Brownian noise."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import PROBABILITY


@theorem("the local time of a noisy path is continuous", "noise on both sides of a level", PROBABILITY)
def same_on_both_sides(sides: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Basic:
    """Each side has the square of its volatility, or 1 if the two are equal, and its density at the level."""
    return equation(*(Factors(*side) for side in sides))


@theorem("an absorbing level", "noise right up to a level at which the path is taken away", PROBABILITY)
def absorbing(density: sp.Expr) -> sp.Basic:
    return equation(density, 0)


drift_against_noise = in_words(
    "the scale and speed of a diffusion", "far out, the variance grows as a power and the jumps are short", PROBABILITY
)
