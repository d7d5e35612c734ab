"""Closed forms for a node whose speed is a function of the number present."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.networks.stations import Node
from lcderive.rules.writing import is_long


def speeds_multiplied(node: Node) -> sp.Expr | None:
    """The product of its speeds up to n, if that is short."""
    k = sp.Dummy(integer=True, positive=True)
    if node.speed.free_symbols != {COUNT} or not node.speed.is_rational_function(COUNT):
        return None
    if any(
        sp.degree(part, COUNT) > 1
        for side in sp.together(node.speed).as_numer_denom()
        for part, _ in sp.factor_list(side)[1]
    ):
        return None
    product = sp.combsimp(sp.product(sp.factor(node.speed).xreplace({COUNT: k}), (k, 1, COUNT)))
    return None if product.has(sp.Product, sp.gamma, sp.RisingFactorial, sp.I) or is_long(product) else product


def factors_summed(weight: sp.Expr, load: sp.Symbol) -> sp.Expr | None:
    """Σ weight·loadⁿ, if the weight is a polynomial times a power: each factor n differentiates a geometric series."""
    powers = [part for part in sp.Mul.make_args(weight) if part.is_Pow and part.exp.has(COUNT)]
    ratio = sp.Mul(*(part.base ** part.exp.diff(COUNT) for part in powers))
    polynomial = sp.powsimp(weight / ratio**COUNT)
    if not (ratio.is_Rational and polynomial.is_polynomial(COUNT)):
        return None
    total, series = sp.S.Zero, 1 / (1 - ratio * load)
    for coefficient in reversed(sp.Poly(polynomial, COUNT).all_coeffs()):
        total, series = total + coefficient * series, load * series.diff(load)
    return None if is_long(total := sp.factor(total)) else total


def with_positive_factors(ratio: sp.Expr, load: sp.Symbol) -> sp.Expr:
    """In factors that are positive at a light load: 2 - ρ, and not ρ - 2."""
    sides = []
    for side in sp.cancel(ratio).as_numer_denom():
        constant, factors = sp.factor_list(side, load)
        parts = []
        for factor, power in factors:
            sign = -1 if factor.xreplace({load: sp.S.Zero}).is_negative else 1
            constant *= sign**power
            parts.append(Terms(*(c * load**k for (k,), c in reversed(sp.Poly(sign * factor, load).terms()))) ** power)
        sides.append((constant, parts))
    (top, above), (bottom, below) = sides
    scale = top / bottom
    numerator, denominator = Factors(scale.p, *above), Factors(scale.q, *below)
    return numerator if denominator == 1 else Quotient(numerator, denominator)
