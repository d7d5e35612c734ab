"""Ratios read as polynomials in one generator, whose coefficients are rational in the others."""

from collections.abc import Sequence

from lcderive.algebra.ratio import Ratio, split


def from_coefficients(coefficients: Sequence[Ratio], variable: Ratio) -> Ratio:
    total = variable.ring.zero
    for coefficient in reversed(coefficients):
        total = total * variable + coefficient
    return total


def monic(polynomial: Ratio, index: int) -> Ratio:
    return polynomial / polynomial.leading(index)


def remainder(polynomial: Ratio, modulus: Ratio, index: int) -> Ratio:
    """Reduces the numerator and leaves the denominator."""
    ring, degree = polynomial.ring, modulus.degree(index)
    if polynomial.degree(index) < degree:
        return polynomial
    *lower, lead = split(modulus.parts[0], index)
    rest, scalings = split(polynomial.parts[0], index), 0
    # Pseudo-division keeps to polynomials, and so takes no gcd inside the loop.
    while len(rest) > degree:
        if (top := rest.pop()).is_zero():
            continue
        if not lead.is_one():
            rest, scalings = [lead * coefficient for coefficient in rest], scalings + 1
        for place, coefficient in enumerate(lower, len(rest) - degree):
            rest[place] -= top * coefficient
    reduced = from_coefficients([ring.polynomial(coefficient) for coefficient in rest], ring.generator(index))
    return reduced / (ring.polynomial(lead) ** scalings * polynomial.denominator)


def divide(dividend: Ratio, divisor: Ratio, index: int) -> tuple[Ratio, Ratio]:
    rest = remainder(dividend, divisor, index)
    return (dividend - rest) / divisor, rest


def residue(ratio: Ratio, modulus: Ratio, index: int) -> Ratio:
    """The polynomial of least degree that equals the ratio at every root of the modulus."""
    result = remainder(ratio.numerator, modulus, index)
    if ratio.is_polynomial_in(index) or not result:
        return result / ratio.denominator
    number, factors = ratio.denominator.factors()
    for factor, power in factors:
        inverse = _inverse(factor, modulus, index)
        for _ in range(power):
            result = remainder(result * inverse, modulus, index)
    return result / number


def _inverse(polynomial: Ratio, modulus: Ratio, index: int) -> Ratio:
    """The extended Euclidean algorithm; a common root ends in ZeroDivisionError."""
    ring = polynomial.ring
    previous, current = (modulus, ring.zero), (polynomial, ring.one)
    while current[0].degree(index) > 0:
        quotient, rest = divide(previous[0], current[0], index)
        previous, current = current, (rest, previous[1] - quotient * current[1])
    return current[1] / current[0]


def irreducible_factors(polynomial: Ratio, index: int) -> list[tuple[Ratio, int]]:
    """The monic factors that hold the generator, with their multiplicities, by rising degree."""
    factors = [(factor, power) for factor, power in polynomial.numerator.factors()[1] if factor.degree(index) > 0]
    return sorted(((monic(f, index), power) for f, power in factors), key=lambda pair: pair[0].degree(index))


def discriminant(polynomial: Ratio, index: int) -> Ratio:
    scale = polynomial.denominator ** (2 * polynomial.degree(index) - 2)
    return polynomial.ring.polynomial(polynomial.parts[0].discriminant(index)) / scale


def taylor(ratio: Ratio, index: int, point: Ratio | int, count: int) -> list[Ratio]:
    """The first Taylor coefficients about a point that is no pole."""
    ring = ratio.ring
    shifted = ratio.at(index, ring.generator(index) + point)
    top, bottom = shifted.numerator.coefficients(index), shifted.denominator.coefficients(index)
    series: list[Ratio] = []
    for order in range(count):
        known = ring.total(bottom[k] * series[order - k] for k in range(1, min(order + 1, len(bottom))))
        series.append(((top[order] if order < len(top) else ring.zero) - known) / bottom[0])
    return series


def series_at_infinity(ratio: Ratio, index: int, count: int) -> list[Ratio]:
    """The coefficients of 1/r, 1/r², ... in a proper ratio: the derivatives at 0 of the function it transforms."""
    reciprocal = 1 / ratio.ring.generator(index)
    return taylor(ratio.at(index, reciprocal) * reciprocal, index, 0, count)
