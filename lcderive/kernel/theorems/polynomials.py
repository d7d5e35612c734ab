"""Where the roots of a polynomial lie."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import greater, less
from lcderive.kernel.theorems.sources import ANALYSIS

simple_roots = in_words("an irreducible polynomial has simple roots", "real coefficients", ANALYSIS)


@theorem("the intermediate value theorem", "the polynomial changes sign as often as its degree", ANALYSIS)
def real_roots(discriminant: sp.Symbol, degree: int) -> sp.Basic:
    """Cardano's discriminant has the other sign."""
    return (greater if degree == 2 else less)(discriminant, 0)


@theorem("Vieta's relations", "a quadratic whose coefficients have known signs", ANALYSIS)
def signs_by_coefficients(parts: Iterable[sp.Expr], sign: int) -> Iterator[sp.Basic]:
    """Each part is the real part of a root."""
    return ((greater if sign > 0 else less)(part, 0) for part in parts)
