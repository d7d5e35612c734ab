"""A formula in one variable, with its numbers as a reader wants them."""

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.kernel.statements import Approx, equation
from lcderive.rules.writing import DIGITS

LARGEST_EXACT = 1000


def in_decimals(left: sp.Expr, formula: sp.Expr) -> sp.Basic:
    rounded = _rounded(formula)
    return (Approx if rounded.has(sp.Float) else equation)(left, rounded)


def _rounded(formula: sp.Expr) -> sp.Expr:
    if (
        not isinstance(formula, sp.Expr)
        or formula.is_Symbol
        or (formula.is_Rational and max(abs(formula.p), formula.q) < LARGEST_EXACT)
    ):
        return formula
    if not formula.free_symbols:
        found = approximate(formula, DIGITS)
        return sp.Float(found.text, found.digits) if found.text != "0" else sp.S.Zero
    formula = _constants_outside(formula)
    if not formula.is_Mul:
        # Whole numbers in a sum stay, as the sum may be the small difference of its terms.
        return formula.func(*(part if part.is_Integer else _rounded(part) for part in formula.args))
    constant, varying = formula.as_independent(*formula.free_symbols, as_Add=False)
    return sp.Mul(_rounded(constant), *map(_rounded, sp.Mul.make_args(varying)))


def _constants_outside(product: sp.Expr) -> sp.Expr:
    """SymPy would take a decimal out of an exponent by itself, and so round it twice."""
    factors = []
    for factor in sp.Mul.make_args(product):
        parts = factor.exp.as_independent(*factor.free_symbols, as_Add=True) if isinstance(factor, sp.exp) else ()
        factors += [sp.exp(part) for part in parts] or [factor]
    return sp.Mul(*factors)
