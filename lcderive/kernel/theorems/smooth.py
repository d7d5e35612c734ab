"""Theorems on paths whose decay or rates vary smoothly, or are left unspecified."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation, less
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL


@theorem("a solution of finite mass is the steady state", "finitely many jumps come in a finite time", BRILL)
def finite_mass(*areas: sp.Expr) -> Iterator[sp.Basic]:
    return (less(area, sp.oo) for area in areas)


@theorem("a level that is never reached has no mass", "the drift would take for ever to get there", BRILL)
def never_reached(mass: sp.Expr) -> sp.Basic:
    return equation(mass, 0)


@theorem("Neumann's series", "a Volterra equation whose kernel has an integrable bound", ANALYSIS)
def iterated(function: sp.Expr, scale: sp.Expr, term: sp.Expr, index: sp.Symbol) -> sp.Basic:
    """Each term is the kernel applied to the one before."""
    return equation(function, Factors(scale, sp.Sum(term, (index, 1, sp.oo))))
