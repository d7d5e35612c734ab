"""Powers with a long fraction in the exponent, such as 1.01005^2.00064.

SymPy would raise each prime of the base to the exponent's numerator and factor the result, which takes hours when the
values have six digits. It leaves a power alone whose exponent it does not see as a fraction. So a long fraction goes
into an exponent as an `Exponent`, which keeps the power safe whatever is later put in for its base.
"""

from typing import Any

import sympy as sp
from sympy.core.cache import cacheit

HIGHEST_ROOT = 64
# SymPy's search for perfect powers overflows on a number that is too long for a float.
MOST_BITS_UNDER_A_ROOT = 1000


class Exponent(sp.UnevaluatedExpr):
    """A positive fraction that is not whole. It prints and evaluates as the fraction."""

    is_commutative = is_positive = is_rational = True
    is_integer = False

    def __new__(cls, value: sp.Expr) -> sp.Expr:
        if not (value.is_Rational and value.q > 1):
            return value
        return sp.Expr.__new__(cls, value) if value > 0 else -cls(-value)

    def doit(self, **hints: Any) -> "Exponent":
        return self

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.args[0]._eval_evalf(prec)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, for an exponent that may hold a long fraction."""
    exponent = folded(exponent)
    fraction = base.as_coeff_Mul(rational=True)[0]
    highest = min(HIGHEST_ROOT, MOST_BITS_UNDER_A_ROOT // max(abs(fraction.p), fraction.q).bit_length() + 1)
    if base.is_Rational and base > 0 and exponent.is_Rational and exponent.q > highest:
        (top, is_whole), (bottom, is_whole_too) = (sp.integer_nthroot(part, exponent.q) for part in (base.p, base.q))
        if is_whole and is_whole_too:
            return sp.Rational(top, bottom) ** exponent.p
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(exponent))
    is_long = any(number.q > highest for number in exponent.atoms(sp.Rational))
    return base ** (sp.Add(*(_hidden(number, highest) * rest for number, rest in terms)) if is_long else exponent)


def _hidden(number: sp.Expr, highest: int = HIGHEST_ROOT) -> sp.Expr:
    return Exponent(number) if number.is_Rational and number.q > highest else number


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent). SymPy turns exp(k·log a) into a^k, so that is done here first."""
    powers, rest = [], []
    for term in sp.Add.make_args(exponent):
        number, factor = term.as_coeff_Mul()
        if isinstance(factor, sp.log) and number.is_Rational and number.q > HIGHEST_ROOT:
            powers.append(power(factor.args[0], number))
        else:
            rest.append(term)
    return sp.Mul(*powers, sp.exp(sp.Add(*rest))) if powers else sp.exp(exponent)


def built(function: Any, *arguments: sp.Basic) -> sp.Basic:
    """`function(*arguments)`, with the care that a power needs."""
    return (power if function is sp.Pow else exponential if function is sp.exp else function)(*arguments)


@cacheit
def folded(expression: sp.Basic) -> sp.Basic:
    """The same with the arithmetic on long exponents done: one in each power, and plain fractions elsewhere."""
    if isinstance(expression, Exponent):
        return expression.args[0]
    parts = [folded(part) if part.args else part for part in expression.args]
    if expression.is_Mul and any(part.is_Pow and part.exp.has(Exponent) for part in parts):
        return _joined(parts)
    if isinstance(expression, sp.uppergamma | sp.lowergamma) and (order := _hidden(parts[0])) != parts[0]:
        return expression.func(order, parts[1], evaluate=False)  # its derivative is a power of that order
    if tuple(parts) == expression.args:
        return expression
    return expression.func(*parts, evaluate=False) if expression.is_Relational else built(expression.func, *parts)


def _joined(factors: list[sp.Expr]) -> sp.Expr:
    exponents = {factor.base: sp.S.Zero for factor in factors if factor.is_Pow and factor.exp.has(Exponent)}
    others = []
    for factor in factors:
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base in exponents:
            exponents[base] += exponent
        else:
            others.append(factor)
    return sp.Mul(*others, *(power(base, exponent) for base, exponent in exponents.items()))
