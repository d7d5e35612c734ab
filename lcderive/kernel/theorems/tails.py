"""How a tail falls far out: P(X > x) ~ C·exp(-ηx), and for a count the same along whole numbers."""

import sympy as sp

from lcderive.algebra.nodes import Quotient
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

_slowest = theorem("the slowest term", "its weight is not 0, and every other term falls faster", ANALYSIS, True)
_pole = theorem(
    "the first pole of a transform", "it is simple, and every other singularity lies further out", ANALYSIS, True
)
_lundberg = theorem(
    "the Cramér-Lundberg approximation", "constant rates far up, and no jump whose own tail is slower", PROBABILITY
)


def _balanced(zero: sp.Expr) -> sp.Basic:
    """With each term on the side where it has no minus sign. A bracket takes in the sign, if that empties a side."""
    terms = sp.Add.make_args(zero)
    if all(term.could_extract_minus_sign() for term in terms):
        terms = tuple(_turned(term) for term in terms)
    right = [term for term in terms if term.as_coeff_Mul()[0] < 0]
    return equation(sp.Add(*(term for term in terms if term not in right)), sp.Add(*(-term for term in right)))


def _turned(term: sp.Expr) -> sp.Expr:
    bracket = next((factor for factor in sp.Mul.make_args(term) if factor.is_Add), None)
    return term if bracket is None else -term / bracket * -bracket


@_slowest
def rate_of_term(rate: sp.Symbol, roots: list[sp.Expr], discrete: bool) -> sp.Basic:
    """Of the slowest among the terms exp(root·x), or rootⁿ."""
    rates = [-sp.log(root, evaluate=False) if discrete else -root for root in roots]
    return equation(rate, sp.Min(*rates, evaluate=False) if rates[1:] else rates[0])


@_slowest
def rate_of_root(polynomial: sp.Expr) -> sp.Basic:
    """For a sum over its roots, of which it has been given the one with the greatest real part."""
    return equation(polynomial, 0)


@_slowest
def constant_of_term(constant: sp.Symbol, weight: sp.Expr, rate: sp.Symbol, root: sp.Expr, of: str) -> sp.Basic:
    """The term is one of the tail ("sf"), the density ("pdf") or the probabilities ("pmf")."""
    summed = {"sf": weight, "pdf": Quotient(weight, rate), "pmf": weight * root / (1 - root)}
    return equation(constant, summed[of])


@_pole
def place_of_pole(denominator: sp.Expr) -> sp.Basic:
    """At s = -η, or for a generating function at z = exp(η)."""
    return _balanced(denominator)


@_pole
def constant_of_pole(constant: sp.Symbol, top: sp.Expr, slope: sp.Expr, rate: sp.Symbol, discrete: bool) -> sp.Basic:
    """From the numerator and the slope of the denominator there."""
    top = top / (sp.exp(rate) * (1 - sp.exp(rate)) if discrete else rate)
    return equation(constant, Quotient(top, slope))


@_lundberg
def no_drift(growth: sp.Expr) -> sp.Basic:
    """`growth` is the rate at which the mean of exp(ηX) changes far up, as a share of it."""
    return _balanced(growth)


@_lundberg
def constant_of_residue(constant: sp.Symbol, residue: sp.Expr) -> sp.Basic:
    return equation(constant, residue)


@theorem("the branch point of a busy period", "the work has a transform that grows without bound", ANALYSIS)
def branch_point(rate: sp.Symbol, gain: sp.Expr, tilt: sp.Symbol) -> tuple[sp.Basic, ...]:
    """`gain` is θ less the rate at which the mean of exp(θ·work) grows."""
    return equation(gain.diff(tilt), 0), equation(rate, gain)


perron = in_words("the theorem of Perron and Frobenius", "a matrix with no negative entry off its diagonal", ANALYSIS)
far_form = in_words("the form of a tail far out", "it is read from the way in which the law is represented", ANALYSIS)
