"""Why a point of several ranges is the best."""

from collections.abc import Iterable

import sympy as sp

from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.theorems.sources import ANALYSIS


@theorem(
    "the first-order conditions of an optimum",
    "smooth functions, and independent gradients of the constraints that are just met",
    ANALYSIS,
    universal=True,
)
def first_order(conditions: Iterable[sp.Basic]) -> Iterable[sp.Basic]:
    return conditions


by_convexity = in_words(
    "the sufficiency of the first-order conditions", "a Lagrangian that is convex on a convex set", ANALYSIS
)
by_exclusion = in_words("exclusion by bounds on boxes", "bounds that are rounded outward", ANALYSIS)
