"""The checker accepts true steps, refutes false ones, and passes nothing that it cannot decide."""

from dataclasses import dataclass

import pytest
import sympy as sp

from lcderive.algebra.nodes import Prime, SumOverRoots
from lcderive.algebra.variables import LEVEL as x
from lcderive.kernel.checker import Multiple
from lcderive.kernel.statements import Approx, Chain, Mean, Where, equation, greater, less
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.base import Model
from lcderive.rules.working import Working

lam, mu = sp.symbols("lambda mu", positive=True)
y, r, a, b, c = sp.symbols("y r a b c", real=True)
f = sp.Function("f")
exp, Integral = sp.exp, sp.Integral


@dataclass(frozen=True, kw_only=True)
class TwoRates(Model):
    rates: tuple


@pytest.fixture
def w():
    working = Working(TwoRates(rates=(lam, mu)))
    working.assume("stable", lam < mu)
    working.declare(y)
    working.declare(r)
    return working


def verdict(w, statement, *premises):
    return w.follows("test", "", statement, uses=[w.given("test", "", *premises)]).verdict


IDENTITIES = [
    (Integral(exp(-(mu - lam) * y) * y, (y, 0, sp.oo)), 1 / (mu - lam) ** 2),
    (Integral(exp(-mu * y) * sp.cos(lam * y), (y, 0, sp.oo)), mu / (mu**2 + lam**2)),
    (Integral(f(y), (y, 0, a)) + Integral(f(r), (r, a, b)), Integral(f(y), (y, 0, b))),
    (Integral(exp(x - y) * f(y), (y, 0, x)), exp(x) * Integral(exp(-y) * f(y), (y, 0, x))),
    (sp.sin(a + sp.pi / 3), sp.sin(a) / 2 + sp.sqrt(3) * sp.cos(a) / 2),
    (sp.sqrt(4 * lam * mu**2 + 4 * mu**3), 2 * mu * sp.sqrt(lam + mu)),
    (1 / (1 - exp(mu)) + 1 / (1 - exp(-mu)), 1),
    (mu ** (lam / mu - 1) * mu, exp(lam * sp.log(mu) / mu)),
    ((lam / mu) ** (a + 1), lam ** (a + 1) * mu ** (-a) / mu),
    (sp.gamma(lam + 2), lam * (lam + 1) * sp.gamma(lam)),
    (SumOverRoots(r**5 + lam * r + mu, r, 1 / r), -lam / mu),
    (SumOverRoots(r**5 + lam * r**3 + mu, r, r**2), -2 * lam),
    (sp.Max(lam, mu) + sp.Abs(lam - mu), 2 * mu - lam),
]


@pytest.mark.parametrize(("left", "right"), IDENTITIES)
def test_identities_are_exact_and_tiny_errors_refuted(w, left, right):
    assert verdict(w, equation(left, right)) == "exact"
    assert verdict(w, equation(left, right + sp.Rational(1, 10**30))) == "refuted"
    assert verdict(w, equation(left, -right)) == "refuted"


def test_a_root_of_a_square_keeps_its_sign(w):
    assert verdict(w, equation(sp.sqrt(sp.expand((mu - lam) ** 2)), mu - lam)) == "exact"
    assert verdict(w, equation(sp.sqrt(sp.expand((mu - lam) ** 2)), lam - mu)) == "refuted"


def test_a_divergent_integral_is_no_pass(w):
    assert verdict(w, equation(Integral(exp((mu - lam) * y), (y, 0, sp.oo)), 1 / (lam - mu))) in ("unknown", "refuted")


def test_an_identity_that_algebra_misses_is_only_numeric(w):
    assert verdict(w, equation(Integral(exp(-lam * y**2), (y, 0, sp.oo)), sp.sqrt(sp.pi / lam) / 2)) == "numeric"


def test_linear_equations_are_solved_together(w):
    premises = equation(a + b, 1), equation(lam * a, mu * b)
    assert verdict(w, equation(a, mu / (lam + mu)), *premises) == "exact"
    assert verdict(w, equation(a, lam / (lam + mu)), *premises) == "refuted"
    assert verdict(w, equation(a, mu / (lam + mu)), premises[0]) == "refuted"


def test_contradictory_premises_prove_nothing(w):
    assert verdict(w, equation(c, 7), equation(a + b, 1), equation(a + b, 2)) == "unknown"


def test_a_root_is_used_modulo_its_polynomial(w):
    root = equation(a**3 + lam * a + mu, 0)
    assert verdict(w, equation(1 / a, -(a**2 + lam) / mu), root) == "exact"
    assert verdict(w, equation(1 / a, (a**2 + lam) / mu), root) == "refuted"


def test_a_value_at_a_parameter_defines_no_function(w):
    assert verdict(w, equation(f(1), 1), equation(f(mu), mu)) == "refuted"
    assert verdict(w, equation(f(1), 1), equation(f(x), x)) == "exact"


def test_differentiation_under_the_integral(w):
    convolution = Integral(exp(-mu * (x - y)) * f(y), (y, 0, x))
    balance = w.given("test", "", equation(f(x), lam * convolution))
    for sign, expected in ((1, "exact"), (-1, "refuted")):
        claim = equation(Prime(f(x)), lam * f(x) - sign * lam * mu * convolution)
        assert w.follows("test", "", claim, multiples=[Multiple(balance, by=(x,))]).verdict == expected


def test_a_bound_variable_is_not_captured(w):
    definition = equation(f(x), Integral(x * y, (y, 0, 1)))
    assert verdict(w, equation(Integral(f(y), (y, 0, 1)), sp.Rational(1, 4)), definition) == "exact"


def test_every_link_of_a_chain_is_checked(w):
    assert verdict(w, Chain(Mean(a), 2 * lam / lam, sp.Integer(2)), equation(Mean(a), 2)) == "exact"
    assert verdict(w, Chain(Mean(a), sp.Integer(3), sp.Integer(2)), equation(Mean(a), 2)) == "refuted"


def test_inequalities(w):
    assert verdict(w, less(lam**2, mu**2)) == "exact"
    assert verdict(w, less(2 * lam, mu)) == "refuted"
    assert verdict(w, Where(greater(exp(x), 1 + x), x > 0)) == "numeric"


def test_a_step_that_states_nothing_is_no_pass(w):
    assert w.follows("test", "").verdict == "unknown"


@pytest.mark.parametrize(("decimal", "expected"), [("1.41421", "numeric"), ("1.41424", "refuted")])
def test_worked_numbers_are_compared_with_the_printed_formula(w, decimal, expected):
    formula = w.given("test", "", equation(Mean(a), sp.sqrt(b)), equation(b, mu / lam))
    warrant = Evaluates({lam: sp.S.One, mu: sp.Integer(2)})
    assert w.step(warrant, "test", "", Approx(Mean(a), sp.Float(decimal, 6)), uses=[formula]).verdict == expected


def test_an_exact_value_with_its_decimals_is_checked_in_both_links(w):
    known = w.given("test", "", equation(a, lam / mu))

    def judged(fraction, decimal):
        statement = Approx(equation(a, sp.Rational(fraction)), sp.Float(decimal, 3))
        return w.step(Evaluates({lam: sp.S(2), mu: sp.S(7)}), "test", "", statement, uses=[known]).verdict

    assert (judged("2/7", "0.286"), judged("3/7", "0.429"), judged("2/7", "0.289")) == ("numeric", "refuted", "refuted")
