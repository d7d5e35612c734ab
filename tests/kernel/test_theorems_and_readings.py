"""A theorem states itself, a second route tests it, and a printed formula is read back for its numbers."""

import math
import pickle

import pytest
import sympy as sp

import lcderive
from lcderive.algebra.nodes import Prime
from lcderive.kernel.checker import theorem
from lcderive.kernel.document import unconfirmed
from lcderive.kernel.statements import Approx, Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.rules.working import Working

a, b, c = sp.symbols("a b c", real=True)
s, t = sp.symbols("s t", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
f, p = sp.Function("f"), sp.IndexedBase("p")


@theorem("a law of the model", "none", "this test")
def doubles(left, right):
    return equation(left, 2 * right)


@pytest.fixture
def working():
    sheet = Working(lcderive.load("M/M/1"), provisional=True)
    for variable in (s, t, k):
        sheet.declare(variable)
    return sheet


def test_a_step_may_state_only_what_its_theorem_wrote(working):
    assert working.theorem(doubles(a, b), "rule", "So").statements == (equation(a, 2 * b),)
    assert working.theorem(doubles(a, b), "rule", "So", equation(a, 3 * b)).verdict == "refuted"


@pytest.mark.parametrize(("other_value", "verdict", "is_confirmed"), [(6, "exact", True), (7, "refuted", False)])
def test_only_a_second_route_that_passes_confirms(working, other_value, verdict, is_confirmed):
    law, given = working.theorem(doubles(a, b), "law", "So"), working.given("b", "Let", equation(b, 3))
    result = working.follows("result", "So", equation(a, 6), uses=[law, given], boxed=True)
    assert unconfirmed(working.steps) == {result: [law]}
    other = working.given("another argument", "Also", equation(c, other_value))
    assert working.follows("check", "So", equation(a, c), uses=[result, other], second_route=True).verdict == verdict
    assert (unconfirmed(working.steps) == {}) == is_confirmed


def test_a_second_route_confirms_nothing_that_it_does_not_rest_on(working):
    law = working.theorem(doubles(a, b), "law", "So", boxed=True)
    working.follows("check", "So", equation(c + c, 2 * c), second_route=True)
    assert unconfirmed(working.steps) == {law: [law]}


READINGS = {
    "a Laplace transform is inverted": (
        equation(sp.Integral(sp.exp(-s * t) * f(t), (t, 0, sp.oo)), 1 / (s + 1) ** 2),
        f(2),
        2 * math.exp(-2),
    ),
    "a generating function gives its terms": (
        equation(sp.Sum(s**k * p[k], (k, 0, sp.oo)), sp.exp(s - 1)),
        p[4],
        math.exp(-1) / 24,
    ),
    "a fixed point is the least": (equation(f(s), 3 / (4 + s - f(s))), f(1), (5 - math.sqrt(13)) / 2),
    "a slope at 0/0 is its limit": (equation(f(s), (1 - sp.exp(-3 * s)) / s), Prime(f(0), 1), -4.5),
}


@pytest.mark.parametrize("name", READINGS)
@pytest.mark.parametrize(("factor", "verdict"), [(1, "numeric"), (1.1, "refuted")])
def test_a_number_is_read_from_the_printed_formula(working, name, factor, verdict):
    formula, asked, value = READINGS[name]
    stated = working.given("formula", "Let", formula)
    claim = Approx(asked, sp.Float(f"{factor * value:.6g}", 6))
    step = working.step(Evaluates({}), "number", "So", claim, uses=[stated])
    assert step.verdict == verdict, step.finding.note


def test_pickles_find_a_class_under_its_first_name():
    assert pickle.loads(b"clcderive.proof.step\nStep\n.") is Step


def test_quadrature_does_not_count_a_pole_twice_that_lies_just_outside_a_piece(working):
    warrant = ByQuadrature({f: lambda level: level**-0.75}, {}, breaks=lambda point: (1e-40, 1e-12))
    assert working.step(warrant, "area", "So", equation(sp.Integral(f(t), (t, 0, 1)), 4)).verdict == "numeric"


def test_a_quadrature_that_does_not_converge_refutes_nothing(working):
    area = equation(sp.Integral(f(t), (t, 0, 1)), sp.Rational(1, 10))
    comb = ByQuadrature({f: lambda level: float(level * 9973 % 1 < 0.1)}, {})
    assert working.step(comb, "area", "So", area).verdict == "unknown"


@pytest.mark.parametrize(("factor", "verdict"), [(1, "numeric"), (2, "refuted")])
def test_a_name_for_an_integral_does_not_hide_its_value(working, factor, verdict):
    area = sp.Integral(sp.exp(-sp.cosh(t)), (t, 0, sp.oo))
    named = working.given("mean", "Let", equation(Mean(a), area))
    assert working.follows("value", "So", equation(area, factor * sp.besselk(0, 1)), uses=[named]).verdict == verdict
