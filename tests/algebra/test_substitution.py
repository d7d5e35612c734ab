import sympy as sp

from lcderive.algebra.calculus import substitute


def test_values_put_into_a_condition_choose_the_case():
    c = sp.Symbol("c", integer=True, positive=True)
    cases = sp.Piecewise((c, c >= 4), (0, True))
    assert [substitute(cases, {c: sp.Integer(value)}) for value in (3, 4, 5)] == [0, 4, 5]
