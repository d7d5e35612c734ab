"""The series that solve a linear ODE whose one varying coefficient is a sum of exponentials."""

from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import ANALYSIS

# A term weight·dʲ·exp(μd) of that coefficient, as μ, j and the weight. Here d is the level less the capacity.
Part = tuple[sp.Expr, int, sp.Expr]


def corrected(
    ratio: sp.FunctionClass, r: sp.Symbol, parts: Sequence[Part], term: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """What a `term` with the exponent r calls for, where exp(rd) on the right side calls for `ratio` times itself."""
    products = ((weight, j, Factors(ratio(r + rate), term(r + rate))) for rate, j, weight in parts)
    return Terms(*(Factors(weight, sp.Derivative(each, (r, j)) if j else each) for weight, j, each in products))


@theorem("successive approximations", "a linear ODE, and a series of corrections that converges", ANALYSIS)
def corrections(
    series: sp.FunctionClass, ratio: sp.FunctionClass, r: sp.Symbol, x: sp.Symbol, d: sp.Expr, parts: Sequence[Part]
) -> Iterator[sp.Basic]:
    """With no parts it is stated in words."""
    if parts:
        rest = corrected(ratio, r, parts, lambda root: series(root, x))
        yield equation(series(r, x), Terms(sp.exp(Factors(r, d)), *(rest.args if parts[1:] else [rest])))


@theorem(corrections.name, corrections.conditions, ANALYSIS)
def spanned(function: sp.Expr, terms: Sequence[sp.Expr]) -> sp.Basic:
    return equation(function, Terms(*terms))


@theorem("the hypergeometric series", "the ratio of one term to the last is rational in its number", ANALYSIS)
def hypergeometric(
    series: sp.FunctionClass, r: sp.Symbol, x: sp.Symbol, d: sp.Expr, rate: sp.Expr, scale: sp.Expr,
    zeros: Sequence[sp.Expr], poles: Sequence[sp.Expr],
) -> sp.Basic:  # fmt: skip
    """Term k is the last times scale·exp(rate·d)·Π(s - zero)/Π(s - pole), at s = r + k·rate."""

    def parameter(root: sp.Expr) -> sp.Expr:
        whole = -root / rate if (root / rate).is_Integer else sp.S.Zero
        return 1 + whole + (r - root - whole * rate) / rate

    above, below = (list(map(parameter, roots)) for roots in (zeros, poles))
    argument = scale * rate ** (len(zeros) - len(poles)) * sp.exp(Factors(rate, d))
    return equation(series(r, x), Factors(sp.exp(Factors(r, d)), sp.hyper([1, *above], below, argument)))
