"""The backward equation for the transform of the time that a diffusion takes to reach a level."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems.diffusions import CALCULUS, Function, on
from lcderive.kernel.theorems.sources import PROBABILITY


def discounted(drift: sp.Expr, variance: sp.Expr, u: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(Terms(Factors(variance / 2, Prime(u, 2)), Factors(drift, Prime(u))), Factors(s, u))


@theorem("the Markov property", "the coefficients do not depend on time, and the start is short of the level", CALCULUS)
def first_instant(u: sp.Expr, later: sp.Expr, s: sp.Symbol, h: sp.Symbol) -> sp.Basic:
    """`later` is the level after the time h."""
    return equation(u, Terms(Factors(sp.exp(-s * h), Mean(u.func(later))), sp.Function("o")(h)))


@theorem("Kolmogorov's backward equation", "the volatility is not zero on the way", CALCULUS)
def backward(u: sp.Expr, s: sp.Symbol, pieces: Iterable[tuple[sp.Expr, sp.Expr, sp.Basic]]) -> Iterator[sp.Basic]:
    """Each piece is a drift, a variance, and where they hold."""
    return (on(discounted(drift, variance, u, s), where) for drift, variance, where in pieces)


@theorem("the definition of the time", "the path starts at the level", PROBABILITY)
def at_once(u: Function, levels: Iterable[sp.Expr]) -> Iterator[sp.Basic]:
    return (equation(u(level), 1) for level in levels)


_ENDS = ("Feller's boundary conditions", "the end reflects, or the scale and speed densities class it", CALCULUS)
at_an_open_end = in_words(*_ENDS)


@theorem(*_ENDS)
def flat_at(u: Function, bound: sp.Expr) -> sp.Basic:
    return equation(Prime(u(bound)), 0)


@theorem("the maximum principle", "s > 0, so that only one solution meets the conditions at both ends", CALCULUS)
def only_solution(transform: sp.Expr, shares: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Basic:
    """Each share is a solution that suits the other end: its value at the start, and that at a level."""
    return equation(transform, Terms(*(Quotient(here, there) for here, there in shares)))
