"""Theorems on paths whose decay or rates vary smoothly, or are left unspecified."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation, less
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, PROBABILITY


@theorem("a solution of finite mass is the steady state", "finitely many jumps come in a finite time", BRILL)
def finite_mass(*areas: sp.Expr) -> Iterator[sp.Basic]:
    return (less(area, sp.oo) for area in areas)


@theorem("a level that is never reached has no mass", "the drift would take for ever to get there", BRILL)
def never_reached(mass: sp.Expr) -> sp.Basic:
    return equation(mass, 0)


@theorem("Neumann's series", "a Volterra equation whose kernel has an integrable bound", ANALYSIS)
def iterates_bounded(term: sp.Expr, first: sp.Expr, area: sp.Expr, rounds: sp.Symbol) -> sp.Basic:
    """`area` is the integral of that bound, and `first` bounds the term that the kernel is applied to."""
    return sp.Le(term, Factors(first / sp.factorial(rounds), area**rounds), evaluate=False)


@theorem("Neumann's series", "a Volterra equation whose kernel has an integrable bound", ANALYSIS)
def iterated(function: sp.Expr, scale: sp.Expr, term: sp.Expr, index: sp.Symbol) -> sp.Basic:
    """Each term is the kernel applied to the one before."""
    return equation(function, Factors(scale, sp.Sum(term, (index, 1, sp.oo))))


@theorem("the cumulants of shot noise", "a linear decay that meets no bound, and Poisson jumps", PROBABILITY)
def cumulants(name: sp.Expr, order: sp.Expr, slope: sp.Expr, added: sp.Expr) -> sp.Basic:
    """`added` is the sum of the rates times the moments of the signed sizes."""
    return equation(name, Quotient(added, order * slope))


@theorem("a transform fixes its law", "a product of the transforms of two gamma laws", PROBABILITY)
def gamma_difference(
    density: sp.Expr, distance: sp.Expr, y: sp.Symbol, ahead: tuple[sp.Expr, sp.Expr], back: tuple[sp.Expr, sp.Expr]
) -> sp.Basic:
    """The density of one gamma variable less another, at a positive distance. Each has a shape and a rate."""
    (a, m), (b, n) = ahead, back
    overlap = Factors((distance + y) ** (a - 1), y ** (b - 1), sp.exp(-m * distance - (m + n) * y))
    scale = Quotient(m**a * n**b, sp.gamma(a) * sp.gamma(b))
    return equation(density, Factors(scale, sp.Integral(overlap, (y, 0, sp.oo))))


@theorem("a density is integrable", "an unbounded region, and a solution that grows there", PROBABILITY)
def no_growth(*constants: sp.Expr) -> Iterator[sp.Basic]:
    return (equation(constant, 0) for constant in constants)
