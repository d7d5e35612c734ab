"""Why a point is the best."""

from collections.abc import Iterable

import sympy as sp

from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.theorems.sources import ANALYSIS

by_slopes = in_words("the mean value theorem", "a derivative of one sign on an interval", ANALYSIS)


@theorem("comparison of the candidates", "no other feasible point can be better", ANALYSIS, universal=True)
def best_candidate(statements: Iterable[sp.Basic]) -> Iterable[sp.Basic]:
    return statements
