"""Antiderivatives of rational functions, by partial fractions and Hermite's reduction."""

import sympy as sp

from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import divide, remainder, residue
from lcderive.algebra.ratio import Ratio

MOST_DEGREE = 40
# log|q|, until the sign of q on the interval is known.
LOG_OF_SIZE = sp.Function("_log_of_size")


def integrate_rational(integrand: sp.Expr, x: sp.Symbol, algebra: Algebra) -> sp.Expr | None:
    """None where a factor of the denominator has roots that cannot be written, or told to be real or not."""
    ratio, index = algebra.ratio(integrand), algebra.index(x)
    if ratio.denominator.degree(index) > MOST_DEGREE:
        return None
    whole, rest = divide(ratio.numerator, ratio.denominator, index)
    polynomial = ExpSum.of(whole).antiderivative(index).as_ratio() or algebra.ring.zero
    parts = [algebra.write(coefficient) * x**power for power, coefficient in enumerate(polynomial.coefficients(index))]
    for factor, power in ratio.denominator.factors()[1]:
        if factor.degree(index) < 1:
            continue
        top = residue(rest * factor**power / ratio.denominator, factor**power, index)
        slope = factor.derivative(index)
        for lower in range(power - 1, 0, -1):
            # top/q^(k+1) = (b/q^k)' + (new top)/q^k, when top + k·b·q' is a multiple of q.
            b = residue(-remainder(top, factor, index) / (slope * lower), factor, index)
            parts.append(algebra.write(b / factor**lower))
            top = (top + b * slope * lower) / factor - b.derivative(index)
        if (part := _simple_fraction(top, factor, index, algebra)) is None:
            return None
        parts.append(part)
    return sp.Add(*parts)


def _simple_fraction(top: Ratio, factor: Ratio, index: int, algebra: Algebra) -> sp.Expr | None:
    slope = factor.derivative(index)
    share, rest = divide(top, slope, index)
    logarithm = algebra.write(share) * LOG_OF_SIZE(algebra.write(factor))
    if not rest:
        return logarithm
    if factor.degree(index) > 2:
        return None
    c, b, a = factor.coefficients(index)
    discriminant = algebra.write(b * b - a * c * 4)
    if not (sign := algebra.sign(discriminant)):
        return None
    root, derivative = algebra.tidy(sp.sqrt(sign * discriminant)), algebra.write(slope)
    scale = algebra.write(rest) / root
    if sign < 0:
        return logarithm + 2 * scale * sp.atan(sp.factor_terms(derivative / root))
    return logarithm + scale * LOG_OF_SIZE(derivative - root) - scale * LOG_OF_SIZE(derivative + root)
