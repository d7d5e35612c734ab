"""Documents for chains and renewal processes pass their own checks, whatever the structure."""

import numpy as np
import pytest
import sympy as sp
from brute_force import written
from chains.on_request import derived
from pytest import approx

import lcderive
from lcderive.kernel.matrix_terms import exponential
from lcderive.kernel.statements import equation
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.rules.working import Working


def chain(matrix, time="discrete", **more):
    return {
        "kind": "chain",
        "time": time,
        "states": [f"s{i}" for i in range(len(matrix))],
        "matrix": matrix,
        "start": "s0",
        **more,
    }


def walk(size, up, down):
    rows = [[{1: up, -1: down}.get(j - i, 0) for j in range(size)] for i in range(size)]
    return [[1] + [0] * (size - 1), *rows[1:-1], [0] * (size - 1) + [1]]


def ring(size):
    return np.roll(np.eye(size, dtype=int), 1, axis=1).tolist()


IN_SERIES = chain([["-a", "a", 0], [0, "-b", "b"], [0, 0, 0]], "continuous")
MODELS = {
    "complex eigenvalues in symbols": (
        chain([["-a", "a", 0], [0, "-b", "b"], ["c", 0, "-c"]], "continuous", parameters={"a": 1, "b": 2, "c": 3}),
        "complex pair",
    ),
    "eigenvalues that meet at the values": (IN_SERIES | {"parameters": {"a": 1, "b": 1}}, "Absorption"),
    "an eigenvalue of 0": (chain([["1 - a", "a"], ["b", "1 - b"]], parameters={"a": 0.5, "b": 0.5}), "n ≥ 1"),
    "a value that closes a state": (chain([["1 - a", "a"], ["b", "1 - b"]], parameters={"a": 1, "b": 0}), "absorbing"),
    "periodic": (chain(ring(5)), "divisible by 5"),
    "reducible": (chain(walk(4, "p", "1 - p"), start="s1"), "The stationary law is not unique"),
    "large and reducible": (chain(walk(12, "2/5", "3/5"), start="s5"), "too large to print"),
    "large and semi-Markov": (
        chain(ring(10), "semi-markov", holding=[f"Det({i + 1})" for i in range(10)]),
        "share of time",
    ),
    "one state": (chain([[1]]), "all the probability"),
    "any lifetime": ({"kind": "renewal", "lifetime": "General(B)"}, "level crossing"),
    "fixed lifetimes": ({"kind": "renewal", "lifetime": "Det(d)", "parameters": {"d": 2}}, "delayed steps"),
    "uniform lifetimes": ({"kind": "renewal", "lifetime": "Uniform(0, 1)"}, "not rational"),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_step_is_confirmed(name):
    description, words = MODELS[name]
    assert words in written(description)


def test_a_hitting_time_on_an_array():
    time = lcderive.derive(IN_SERIES, {"a": 1, "b": 2}).hitting("s2")
    x = np.array([-1, 0, 1e-6, 0.5, 3, 40])
    assert time.cdf(x) == approx(np.expm1(-np.maximum(x, 0)) ** 2, rel=1e-11, abs=0)
    assert time.pdf(x[3:]) == approx(2 * (np.exp(-x[3:]) - np.exp(-2 * x[3:])), rel=1e-11, abs=0)
    steps = lcderive.derive(chain([["2/3", "1/3"], [0, 1]])).hitting("s1")
    assert steps.pmf(np.array([0, 1, 2.5, 4])) == approx([0, 1 / 3, 0, 8 / 81])


REDUCIBLE = chain([[0.2, 0.3, 0.5, 0], [0, 0, 0, 1], [0, 0, 1, 0], [0, 1, 0, 0]])
TIMED = chain([[0.5, 0.5], [1, 0]], "semi-markov", holding=["Det(1)", "Uniform(0, 2)"])
ERLANG = {"kind": "renewal", "lifetime": "Erlang(2, 1)"}


@pytest.mark.parametrize(
    ("model", "quantity", "value"),
    [
        (IN_SERIES | {"parameters": {"a": 1, "b": 2}}, "hitting(s2).cdf(1)", (1 - np.exp(-1)) ** 2),
        (IN_SERIES | {"parameters": {"a": 1, "b": 1}}, "absorption_time.pdf(2)", 2 * np.exp(-2)),
        (chain([["2/3", "1/3"], [0, 1]]), "hitting(s1).var", 6),
        (chain([["-2", "2"], [3, -3]], "continuous"), "return_time(s0).var", 1 / 4 + 1 / 9),
        (chain(ring(12)), "transient(s5, 17)", 1),
        (REDUCIBLE, "reaches(s3)", 3 / 8),
        (REDUCIBLE, "long_run(s1)", 3 / 16),
        (REDUCIBLE, "hitting(s2).sf(oo)", 3 / 8),
        (REDUCIBLE, "hitting(s2).ppf(0.9)", np.inf),
        (REDUCIBLE, "transient(s2, oo)", 5 / 8),
        (chain(ring(12)), "return_time(s5).mean", 12),
        (TIMED, "hitting(s1).var", 2),
        (TIMED, "hitting(s1).cdf(5/2)", 3 / 4),
        ({"kind": "renewal", "lifetime": "Uniform(0, 1)"}, "renewals(1/2)", np.exp(0.5) - 1),
        (ERLANG, "count(1).pmf(1)", np.exp(-1) * (1 / 2 + 1 / 6)),
        (ERLANG, "age.sf(1)", 1.5 * np.exp(-1)),
        (ERLANG, "spread.var", 3),
    ],
)
def test_the_steps_reach_what_is_asked(model, quantity, value):
    assert derived(model, quantity) == approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "quantity", "words"),
    [
        (REDUCIBLE, "hitting(s2).mean", "can be infinite"),
        (REDUCIBLE, "occupation(s1)", "is infinite"),
        (REDUCIBLE, "hitting(s0).cdf(1)", "this time is 0"),
        (chain(ring(2), "semi-markov", holding=["Pareto(1, 1)", "Exp(1)"]), "stationary(s1)", "share 0"),
        ({"kind": "renewal", "lifetime": "Erlang(9, 9)"}, "renewals(2)", "too many to write"),
    ],
)
def test_an_answer_that_needs_no_formula(model, quantity, words):
    assert words in written(model, wanted=(quantity,))


def test_a_wrong_value_of_a_matrix_exponential_is_refuted():
    working, rates = Working(lcderive.load("M/M/1")), sp.MatrixSymbol("T", 1, 1)
    check = InMatrices(formulas={rates: [[sp.Integer(-2)]]})
    steps = (working.step(check, "", "", equation(exponential(rates, sp.Integer(3)), sp.exp(k))) for k in (-6, -5))
    assert [step.verdict for step in steps] == ["numeric", "refuted"]
