"""From normal forms back to SymPy, in the shape that a reader expects."""

import sympy as sp
from flint import fmpq

from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.signs import Signs

MOST_TERMS_TO_FACTOR = 400


def write_number(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def write_expanded(polynomial: Ratio) -> sp.Expr:
    meaning = polynomial.ring.meaning
    return sp.Add(
        *(
            sp.Mul(write_number(number), *(meaning(index) ** int(power) for index, power in enumerate(powers) if power))
            for powers, number in polynomial.parts[0].terms()
        )
    )


def write_ratio(ratio: Ratio, signs: Signs) -> sp.Expr:
    """Factored, with each factor turned so that it is positive where its sign is known: μ - λ, not λ - μ."""
    if (number := ratio.as_number()) is not None:
        return write_number(number)
    if ratio.size > MOST_TERMS_TO_FACTOR:
        return write_expanded(ratio.numerator) / write_expanded(ratio.denominator)
    number, factors = ratio.factors()
    turned: list[tuple[Ratio, int]] = []
    free: list[int] = []
    for factor, power in factors:
        sign = 1 if factor.size == 2 else signs.sign(factor)
        mixed = len({coefficient > 0 for coefficient in factor.parts[0].coeffs()}) == 2
        if sign is None and mixed and power % 2:
            free.append(len(turned))
        turned.append((factor * (sign or 1), power))
        number *= (sign or 1) ** abs(power)
    if number < 0 and free:
        factor, power = turned[free[0]]
        turned[free[0]], number = (-factor, power), -number
    product = sp.Mul(*(write_expanded(factor) ** power for factor, power in turned))
    if product.is_Add and abs(number) != 1:  # SymPy would multiply the number in
        return sp.Mul(write_number(number), product, evaluate=False)
    return write_number(number) * product


def write_sum(value: ExpSum, signs: Signs) -> sp.Expr:
    return sp.Add(
        *(write_ratio(c, signs) * sp.exp(write_ratio(e, signs)) if e else write_ratio(c, signs) for e, c in value)
    )


def write_polynomial(polynomial: Ratio, index: int, signs: Signs) -> sp.Expr:
    """Gathered by powers of one generator, each coefficient factored."""
    variable = polynomial.ring.meaning(index)
    return sp.Add(*(write_ratio(c, signs) * variable**k for k, c in enumerate(polynomial.coefficients(index))))


def shortest(*forms: sp.Expr) -> sp.Expr:
    """Of equal expressions, the one that takes least reading; the first on a tie."""
    return min(forms, key=lambda form: sum(node.is_Atom and node != -1 for node in sp.preorder_traversal(form)))
