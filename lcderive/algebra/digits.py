"""Decimal digits that are all right: the precision rises until the ball fixes them."""

from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from functools import partial
from math import ceil, log2

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import is_exactly_zero
from lcderive.algebra.precision import GUARD_BITS, PATIENT_BITS, refined, refined_sign
from lcderive.errors import InputError, Unsupported

# A ball that still holds a halfway point with this many bits to spare is a tie, and may be rounded either way.
TIE_BITS = 16

refine = partial(refined, is_zero=is_exactly_zero)
sign_of_number = partial(refined_sign, is_zero=is_exactly_zero)


@dataclass(frozen=True)
class Approximation:
    """A decimal with `digits` right significant digits; with none, all that is known is |value| ≤ `bound`."""

    text: str
    digits: int
    guaranteed: bool = True
    bound: str | None = None


def approximate(expression: sp.Expr, digits: int = 15) -> Approximation:
    """The real number to so many significant digits, or to as many as can be had."""
    if expression in (sp.oo, -sp.oo):
        return Approximation(str(expression), digits)
    if expression.is_Rational and expression.q.bit_length() + expression.p.bit_length() < 4000:
        context = Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN)
        return Approximation(_written(context.divide(Decimal(expression.p), Decimal(expression.q)), digits), digits)
    bits = ceil(digits * log2(10)) + GUARD_BITS
    ball, guaranteed = refine(expression, bits)
    if bits <= ball.rel_accuracy_bits() < bits + TIE_BITS and not _fixes(ball.real, digits):
        ball, guaranteed = refine(expression, bits + TIE_BITS)
    if not ball.is_finite() and expression.has(Computed, sp.Integral, sp.Sum):
        raise Unsupported("The value could not be computed: the numerical method does not settle at these values.")
    if not ball.is_finite():
        raise Unsupported("The value could not be computed: it is infinite or undefined at these values.")
    if not ball.imag.contains(0):
        raise InputError("The value is not a real number at these values.")
    if ball.real.is_zero() or (ball.real.contains(0) and is_exactly_zero(expression)):
        return Approximation("0", digits)
    right = min(digits, int((ball.real.rel_accuracy_bits() - 1) / log2(10)))
    while right > 0 and ball.real.rel_accuracy_bits() < bits + TIE_BITS and not _fixes(ball.real, right):
        right -= 1
    if right < 1:
        return Approximation("0", 0, guaranteed, _written(_rounded(2 * ball.real.abs_upper(), 1), 1))
    return Approximation(_written(_rounded(ball.real, right), right), right, guaranteed)


def rounded_ball(ball: arb, digits: int) -> str | None:
    """The text of `approximate`, if all of the ball is rounded to one decimal that is not 0."""
    return _written(_rounded(ball, digits), digits) if not ball.contains(0) and _fixes(ball, digits) else None


def decided_sign(expression: sp.Expr) -> int:
    """The sign of a number that may well be zero. It is taken to be if thousands of bits do not tell it from zero."""
    if expression.is_Rational:
        return (expression.p > 0) - (expression.p < 0)
    ball, guaranteed = refine(expression, 2)
    if ball.is_finite() and not ball.real.contains(0):
        return 1 if ball.real > 0 else -1
    if ball.real.is_zero() or (guaranteed and ball.rad() < arb(2) ** -PATIENT_BITS) or is_exactly_zero(expression):
        return 0
    raise Unsupported("The answer turns on which of two numbers is greater, and they are too close to tell apart.")


def whole_part(value: sp.Expr) -> sp.Expr:
    """The floor. A whole number need not look like one, as log(8)/log(2) does not."""
    if value.is_Rational or not value.is_number:
        return sp.floor(value)
    nearest = to_float(value, 64 + int(abs(to_float(value))).bit_length()).round()
    return nearest - int(decided_sign(value - nearest) < 0)


def to_float(expression: sp.Expr, bits: int = 53) -> sp.Expr:
    """A number whose sign is not known becomes a bound on its size, marked as SymPy marks a float with no digits."""
    ball = refine(expression, bits + GUARD_BITS)[0]
    if not ball.is_finite():
        return sp.nan
    if ball.contains(0) and not ball.is_zero():
        return _float(ball.abs_upper(), 1)
    real, imaginary = (_float(part, bits) for part in (ball.real, ball.imag))
    return real + sp.I * imaginary


def as_float(value: sp.Expr) -> float:
    """nan for one that is not real, so that a curve has a gap there."""
    number = value if value.is_Number else to_float(value)
    return float("nan" if number.has(sp.I) else number)


def _float(ball: arb, bits: int) -> sp.Expr:
    if ball.contains(0):
        return sp.S.Zero
    mantissa, exponent = ball.mid().man_exp()
    return sp.Float((int(mantissa < 0), abs(int(mantissa)), int(exponent)), precision=bits)


def _fixes(ball: arb, digits: int) -> bool:
    """Whether all of the ball is rounded to one decimal."""
    with ctx.workprec(4 * digits + 64):
        return _rounded(ball.lower(), digits) == _rounded(ball.upper(), digits)


def _rounded(ball: arb, digits: int) -> Decimal:
    middle, _, exponent = ball.mid().mid_rad_10exp(digits + 10)
    if abs(exponent) > MAX_EMAX // 2:
        raise Unsupported("The value is too far from 1 to write as a decimal.")
    return Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN).create_decimal(f"{middle}e{exponent}")


def _written(value: Decimal, digits: int) -> str:
    """Plain notation for ordinary sizes and exponent notation otherwise, with no trailing zeros."""
    mantissa, mark, exponent = format(value, "f" if -5 <= value.adjusted() < digits else "e").partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return mantissa + mark + exponent.removeprefix("+")
