"""The shortest form of a ratio of two formulas of the steady state, which often share a long factor."""

from collections import defaultdict

import sympy as sp

from lcderive.algebra.balls import as_one_number
from lcderive.algebra.nodes import Computed, SumOverRoots
from lcderive.algebra.normal_form import Algebra

MOST_OPERATIONS, MOST_TERMS = 400, 100


def tidied(value: sp.Expr, algebra: Algebra) -> sp.Expr:
    if value.has(Computed):  # or SymPy would work out its sign again for each product that it enters
        return as_one_number(value)
    if value.has(SumOverRoots, sp.Integral, sp.Sum, sp.Piecewise, sp.floor, sp.oo):
        return value
    if sp.count_ops(value) > MOST_OPERATIONS:
        return value
    cancelled = _cancelled(value, algebra)
    forms = (sp.powsimp(form, combine="exp") for form in (algebra.tidy(cancelled), cancelled))
    return min([*forms, value], key=sp.count_ops)


def _cancelled(value: sp.Expr, algebra: Algebra) -> sp.Expr:
    """As one fraction, where each term of an exponent gives a letter of its own."""
    letters: dict[sp.Expr, sp.Symbol] = defaultdict(lambda: sp.Dummy(positive=True))

    def in_letters(exponent: sp.Expr) -> sp.Expr:
        terms = (term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(sp.expand(exponent)))
        return sp.Mul(*(letters[rest / share.q] ** share.p for share, rest in terms))

    waves = value.atoms(sp.exp)
    if not waves or any(abs(number.p) > MOST_TERMS for wave in waves for number in wave.atoms(sp.Rational)):
        return value
    whole = algebra.ratio(value.xreplace({wave: in_letters(wave.exp) for wave in waves}))
    if whole.size > MOST_TERMS:
        return value
    written = sp.powsimp(algebra.write(whole).xreplace({name: sp.exp(term) for term, name in letters.items()}))
    return written.replace(sp.exp, lambda exponent: sp.exp(algebra.tidy(exponent)))
