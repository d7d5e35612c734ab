"""Raises the precision until a number's ball is narrow enough. None shows a zero, so a test for that is passed in."""

from collections.abc import Callable, Mapping

import sympy as sp
from flint import acb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.nodes import Computed

GUARD_BITS = 8
ROUGH_BITS = 48
MOST_BITS = 2**16
MOST_ESTIMATED_BITS = 2**10
PATIENT_BITS = 2**12

Values = Mapping[sp.Basic, sp.Expr]
ZeroTest = Callable[[sp.Expr], bool]


def refined(expression: sp.Expr, bits: int, values: Values | None = None, *, is_zero: ZeroTest) -> tuple[acb, bool]:
    """A ball with so many right bits where that can be had, and whether its radius is a proven bound."""
    # Precisions come from one short list, so that roots and solutions found for one number serve the next.
    precision = 128
    while precision < bits + 32:
        precision *= 2
    previous, failures = None, 0
    while True:
        with ctx.workprec(precision):
            evaluate = Evaluator({name: Evaluator({})(value) for name, value in (values or {}).items()})
            ball = evaluate(expression)
        if ball.is_zero() or (ball.is_finite() and ball.rel_accuracy_bits() >= bits):
            return ball, evaluate.guaranteed
        stalled = previous is not None and ball.is_finite() and not 16 * ball.rad() < previous.rad()
        # The ball of exp(h) - 1 does not shrink until the precision reaches h, so a closed form is given longer.
        stalled &= precision >= PATIENT_BITS or not evaluate.guaranteed or expression.has(Computed, sp.Integral)
        failures += not ball.is_finite()
        limit = max(MOST_BITS if evaluate.guaranteed else MOST_ESTIMATED_BITS, 2 * bits)
        if (stalled and previous is not None and previous.is_finite()) or failures > 5 or precision >= limit:
            return ball, evaluate.guaranteed
        if precision == 512 and ball.contains(0) and not values and is_zero(expression):
            return acb(0), True
        previous, precision = ball, 2 * precision


def refined_sign(expression: sp.Expr, values: Values | None = None, *, is_zero: ZeroTest) -> int | None:
    """The sign of the real part, or None where no precision shows it."""
    if expression.is_Rational:
        return (expression.p > 0) - (expression.p < 0)
    real = refined(expression, 2, values, is_zero=is_zero)[0].real
    return 1 if real > 0 else -1 if real < 0 else 0 if real.is_zero() else None


def rough_sign(expression: sp.Expr) -> int | None:
    """For a real number that is costly to work out: its sign if a few digits leave no doubt of it."""
    with ctx.workprec(ROUGH_BITS):
        ball = Evaluator({})(expression)
    is_clear = ball.imag.contains(0) and ball.real.rel_accuracy_bits() > GUARD_BITS
    return (ball.real > 0) - (ball.real < 0) if is_clear else None
