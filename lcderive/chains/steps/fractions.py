"""The partial fractions of a transform, as the step before it is inverted."""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.mode_sums import Mode
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import Follows
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


def in_fractions(
    working: Working, transforms: Sequence[sp.Expr], inverses: Sequence[Sequence[Mode]], s: sp.Symbol, uses: list[Step]
) -> list[Step]:
    """The step, if there is one to be read: of all the transforms, or of the first if they would be too long."""
    if any(mode.over is not None or (mode.power and mode.frequency != 0) for modes in inverses for mode in modes):
        return []
    sums = (Terms(*(_fraction(mode, s) for mode in modes)) for modes in inverses)
    statements, text = list(map(equation, transforms, sums)), "In partial fractions,"
    if not fits(*statements):
        statements, text = statements[:1], "Split each transform into partial fractions. For the first,"
    step = working.attempt(Follows(), "partial fractions", text, *statements, uses=uses) if fits(*statements) else None
    return [step] if step else []


def _fraction(mode: Mode, s: sp.Symbol) -> sp.Expr:
    shifted = Terms(s, -mode.rate)
    if mode.frequency == 0:
        weight = mode.weight * sp.factorial(mode.power)
        sign = -1 if weight.could_extract_minus_sign() else 1
        above, below = sp.fraction(sp.together(sign * weight))
        return sign * Quotient(above, Factors(below, shifted ** (mode.power + 1)))
    above = Terms(Factors(mode.weight, shifted), sp.expand(mode.sine_weight * mode.frequency))
    return Quotient(above, Terms(shifted**2, mode.frequency**2))
