"""Where the roots of a polynomial lie."""

import sympy as sp

from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import greater, less
from lcderive.kernel.theorems.sources import ANALYSIS

simple_roots = in_words("an irreducible polynomial has simple roots", "real coefficients", ANALYSIS)


@theorem("the intermediate value theorem", "the polynomial changes sign as often as its degree", ANALYSIS)
def real_roots(discriminant: sp.Symbol, degree: int) -> sp.Basic:
    """Cardano's discriminant has the other sign."""
    return (greater if degree == 2 else less)(discriminant, 0)
