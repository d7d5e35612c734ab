import pytest
import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.relations import Undecided


def test_values_put_into_a_condition_choose_the_case():
    c = sp.Symbol("c", integer=True, positive=True)
    cases = sp.Piecewise((c, c >= 4), (0, True))
    assert [substitute(cases, {c: sp.Integer(value)}) for value in (3, 4, 5)] == [0, 4, 5]


def test_a_derivative_with_no_formula_is_undecided():
    s = sp.Symbol("s", positive=True)
    with pytest.raises(Undecided):
        substitute(sp.Derivative(sp.hyper([1], [s + 1], 2), s), {s: sp.S.Zero})
