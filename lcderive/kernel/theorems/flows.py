"""The theorems on the flows of a path in its steady state."""

import sympy as sp

from lcderive.algebra.nodes import Quotient
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

_GAINS = "a steady state, and gains whose mean rate depends only on the page and the level"


@theorem("the ergodic theorem", _GAINS, PROBABILITY)
def long_run_rate(name: sp.Expr, weighed: sp.Expr) -> sp.Basic:
    return equation(name, weighed)


@theorem("the push of a reflecting bound", "a steady state, and noise that reaches the bound", PROBABILITY)
def reflected(name: sp.Expr, pushes: sp.Expr) -> sp.Basic:
    return equation(name, pushes)


@theorem("the mean excess, by parts", "the variable is not negative", ANALYSIS, universal=True)
def mean_excess(name: sp.Expr, tail: sp.Expr, size: sp.Symbol, room: sp.Expr) -> sp.Basic:
    return equation(name, sp.Integral(tail, (size, room, sp.oo)))


@theorem("Bayes' rule for jumps", "a steady state, and a rate that depends only on the page and level", PROBABILITY)
def found_by_jumps(name: sp.Expr, weighted: sp.Expr, rate: sp.Expr) -> sp.Basic:
    return equation(name, Quotient(weighted, rate))
