"""Statements about matrices, and outcomes of long recursions, pass when true and are refuted when corrupted."""

from dataclasses import dataclass

import pytest
import sympy as sp
from flint import arb, arb_mat

from lcderive.algebra.nodes import Computed
from lcderive.kernel.matrix_terms import exponential
from lcderive.kernel.statements import Approx, Chain, equation, less
from lcderive.kernel.theorems import chains
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.matrices import InMatrices, read_off
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.model.base import Model
from lcderive.rules.working import Working

a, b, total = sp.symbols("a b L", positive=True)
Q, ROW, ONES = sp.MatrixSymbol("Q", 2, 2), sp.MatrixSymbol("pi", 1, 2), sp.OneMatrix(2, 1)
TINY = sp.Rational(1, 10**20)


@dataclass(frozen=True, kw_only=True)
class TwoRates(Model):
    rates: tuple = (a, b)


@pytest.fixture
def w():
    return Working(TwoRates())


def balance(w, *statements):
    equations = equation(sp.MatMul(ROW, Q), sp.ZeroMatrix(1, 2)), equation(sp.MatMul(ROW, ONES), 1)
    return w.theorem("balance", "test", "", *equations, uses=[w.given("test", "", *statements)])


@pytest.mark.parametrize(
    ("row", "expected"),
    [([b, a], "exact"), ([a, b], "refuted"), ([2 * b, 2 * a], "refuted"), ([b + TINY, a], "refuted")],
)
def test_a_solution_is_put_into_its_equations(w, row, expected):
    equations = balance(w, equation(Q, sp.ImmutableMatrix([[-a, a], [b, -b]])))
    stated = equation(ROW, sp.ImmutableMatrix([row]) / (a + b))
    assert w.step(InMatrices((equations,)), "test", "", stated, uses=[equations]).verdict == expected


@pytest.mark.parametrize(("error", "expected"), [(0, "numeric"), (1e-20, "refuted")])
def test_unprinted_matrices_are_multiplied_in_balls(error, expected):
    w = Working(TwoRates(), provisional=True)  # that there is no other solution is left as a condition
    equations, formulas = balance(w), {Q: sp.Matrix([[-1, 1], [2, -2]]).tolist()}
    warrant = InMatrices((equations,), {ROW: lambda: arb_mat([[arb(2) / 3 + error, arb(1) / 3]])}, formulas)
    assert w.step(warrant, "test", "", uses=[equations]).verdict == expected


def test_inverses_numbers_and_inequalities(w):
    given = w.given(
        "test", "", equation(Q, sp.ImmutableMatrix([[2, 1], [0, 1]])), equation(ROW, sp.ImmutableMatrix([[1, 2]]))
    )
    product = sp.MatMul(ROW, sp.MatPow(Q, -2), ONES)

    def verdict(statement):
        return w.step(InMatrices(), "test", "", statement, uses=[given]).verdict

    assert verdict(Chain(total, product, sp.Rational(3, 2))) == "exact"
    assert verdict(Chain(total, product, Computed(lambda bits: arb(1.5)))) == "numeric"
    assert verdict(Chain(total, product, Computed(lambda bits: arb(1.5001)))) == "refuted"
    assert (verdict(less(product, 2)), verdict(less(product, 1))) == ("exact", "refuted")


def test_what_is_not_known_is_no_pass(w):
    equations = balance(w)
    assert w.step(InMatrices((equations,)), "test", "", uses=[equations]).verdict == "unknown"
    assert w.step(InMatrices(), "test", "").verdict == "unknown"
    vague = InMatrices(
        (equations,), {ROW: lambda: arb_mat([[arb(0.5, 1)] * 2]), Q: lambda: arb_mat([[-1, 1], [1, -1]])}
    )
    assert w.step(vague, "test", "", uses=[equations]).verdict == "unknown"


@pytest.mark.parametrize(("stated", "expected"), [(a + b, "exact"), (a - b, "refuted")])
def test_a_second_route(w, stated, expected):
    warrant = Agrees({total: (a**2 - b**2) / (a - b)}, "another route")
    assert w.step(warrant, "test", "", equation(total, stated)).verdict == expected


def test_an_equation_is_not_solved_for_a_computed_number(w):
    time = sp.Symbol("W", positive=True)
    given = w.given("test", "", equation(total, Computed(lambda bits: arb(3))), equation(total, 2 * time))
    assert w.follows("test", "", equation(time, sp.Rational(3, 2)), uses=[given]).verdict == "numeric"
    assert w.follows("test", "", equation(time, 2), uses=[given]).verdict == "refuted"


def test_worked_numbers_use_the_latest_equation_for_a_function(w):
    t, m = w.variable("t"), sp.Function("m")
    implicit = w.given("test", "", equation(m(t), sp.Symbol("X") + t))
    explicit = w.given("test", "", equation(m(t), a * t), uses=[implicit])
    assert (
        w.step(Evaluates({a: sp.Integer(2)}), "test", "", equation(m(t), 2 * t), uses=[explicit]).verdict != "unknown"
    )


@pytest.mark.parametrize(("decimal", "expected"), [("0.135335", "numeric"), ("0.135345", "refuted")])
def test_a_number_is_worked_out_from_a_formula_in_matrices(w, decimal, expected):
    x, point, tail = w.variable("t"), sp.Symbol("x_p"), sp.Function("G")
    given = w.given(
        "test",
        "",
        equation(Q, sp.ImmutableMatrix([[-a, a], [0, -b]])),
        equation(tail(x), sp.MatMul(ROW, exponential(Q, x), ONES)),
    )
    evaluates = InMatrices(formulas={ROW: [[sp.S.Zero, sp.S.One]]}).at({a: sp.S.One, b: sp.S(4)}, {point: sp.S.Half})
    assert w.step(evaluates, "test", "", Approx(tail(point), sp.Float(decimal, 6)), uses=[given]).verdict == expected


def test_a_theorem_is_only_for_the_matrix_that_was_printed(w):
    rates = sp.ImmutableMatrix([[-a, a], [b, -b]])
    ground = read_off(chains.balance, equation(Q, rates), False, dict(enumerate(sp.symbols("p q"))))
    steps = (w.theorem(ground, "test", "", uses=[w.given("test", "", equation(Q, k * rates))]) for k in (1, 2))
    assert [step.verdict for step in steps] == ["theorem", "refuted"]
