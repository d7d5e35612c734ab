"""All the zeros of a formula in closed form, for the shapes that have one.

The formula is read as Σ pₖ(x)·exp(aₖx) with polynomials pₖ. One such term needs only its polynomial solved. Two give a
logarithm, or Lambert's W if their polynomials differ by a linear factor. Three evenly spaced rates give a quadratic.
"""

from collections import defaultdict

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.special import LambertW

LONGEST_READ = 1500

Term = tuple[sp.Expr, sp.Expr]


def exponential_terms(formula: sp.Expr, x: sp.Symbol) -> list[Term] | None:
    """Each rate with its polynomial, if the formula is such a sum."""
    if sp.count_ops(formula) > LONGEST_READ:
        return None
    algebra, grouped = Algebra(), defaultdict[sp.Expr, sp.Expr](lambda: sp.S.Zero)
    try:
        for exponent, coefficient in algebra.relations.reduced(algebra.read(formula)):
            power, factor = algebra.write(exponent), algebra.write(coefficient)
            if (rate := algebra.tidy(power.diff(x))).has(x) or not factor.is_polynomial(x):
                return None
            grouped[rate] += factor * sp.exp(power.xreplace({x: sp.S.Zero}))
    except (Undecided, ZeroDivisionError):
        return None
    return list(grouped.items())


def closed_zeros(formula: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """Every real zero is among them, for general values of any other symbols. Some of them may not be real."""
    match exponential_terms(formula, x):
        case [(_, polynomial)]:
            return _of_polynomial(polynomial, x)
        case [first, second]:
            return _of_two(first, second, x)
        case [_, _, _] as terms if not any(polynomial.has(x) for _, polynomial in terms):
            return _of_three(terms)
    return None


def factored(formula: sp.Expr) -> sp.Expr:
    """With common factors cancelled, though they hold exponentials."""
    algebra = Algebra()
    return algebra.write(algebra.ratio(formula))


def _of_polynomial(polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    found: list[sp.Expr] = []
    for factor in sp.Mul.make_args(polynomial):
        if not (base := factor.as_base_exp()[0]).has(x):
            continue
        leading, *middle, last = (Algebra().tidy(each) for each in sp.Poly(base, x).all_coeffs())
        if not middle:
            found.append(-last / leading)
        elif len(middle) == 1:
            found += _of_quadratic(leading, middle[0], last)
        elif all(each == 0 for each in middle):
            power, degree = -last / leading, len(middle) + 1
            found += [sp.root(power, degree), -sp.root(-power if degree % 2 else power, degree)]
        else:
            return None
    return found


def _of_quadratic(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[sp.Expr]:
    centre = Algebra().tidy(-b / (2 * a))
    reach = sp.sqrt(Algebra().tidy(centre**2 - c / a))
    return [centre + reach, centre - reach]


def _of_two(first: Term, second: Term, x: sp.Symbol) -> list[sp.Expr] | None:
    """ratio(x)·exp(rate·x) = 1."""
    algebra = Algebra()
    rate, ratio = algebra.tidy(first[0] - second[0]), factored(-first[1] / second[1])
    if not ratio.is_polynomial(x) or (not ratio.has(x) and rate.could_extract_minus_sign()):
        rate, ratio, second = -rate, factored(1 / ratio), first
    if not ratio.is_polynomial(x) or sp.degree(ratio, x) > 1 or (common := _of_polynomial(second[1], x)) is None:
        return None
    if not ratio.has(x):
        return [*common, sp.log(factored(1 / ratio)) / rate]
    slope, constant = sp.Poly(ratio, x).all_coeffs()
    shift = algebra.tidy(constant / slope)
    argument = algebra.tidy(rate / slope) * sp.exp(algebra.tidy(rate * shift))
    return [*common, *(LambertW(argument, branch) / rate - shift for branch in (0, -1))]


def _of_three(terms: list[Term]) -> list[sp.Expr] | None:
    algebra = Algebra()
    for place, (middle, b) in enumerate(terms):
        (one, a), (other, c) = terms[:place] + terms[place + 1 :]
        if algebra.is_zero(one + other - 2 * middle):
            return [sp.log(root) / algebra.tidy(one - middle) for root in _of_quadratic(a, b, c) if root != 0]
    return None
