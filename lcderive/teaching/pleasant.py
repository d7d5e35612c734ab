"""Parameter values that are easy to work with by hand."""

from math import log2
from random import Random

import sympy as sp

IRRATIONAL = 12
_FRACTIONS = [sp.Rational(p, q) for p, q in ((1, 2), (1, 3), (2, 3), (1, 4), (3, 4), (1, 5), (2, 5), (3, 5), (4, 5))]


def pleasant_value(symbol: sp.Basic, generator: Random, wide: bool) -> sp.Expr:
    """A small whole number; with `wide`, perhaps a larger one, a simple fraction or a negative."""
    if not wide:
        return sp.Integer(generator.randint(1, 5))
    chance = generator.random()
    if chance < 0.25 and not symbol.is_integer:
        value = generator.choice(_FRACTIONS)
    else:
        value = sp.Integer(generator.randint(1, 8 if chance < 0.85 else 20 if chance < 0.97 else 200))
    if not symbol.is_positive and generator.random() < 0.2:
        return sp.S.Zero if symbol.is_nonnegative else -value
    return value


def bits_of(number: sp.Expr) -> float:
    """How hard a number is to work with: the bits of a fraction, and more for any other."""
    return log2(max(abs(number.p), 1) * number.q) if number.is_Rational else IRRATIONAL
