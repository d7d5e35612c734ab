"""Documents for chains and renewal processes pass their own checks, whatever the structure."""

import numpy as np
import pytest
from brute_force import written
from pytest import approx

import lcderive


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
    "reducible": (chain(walk(4, "p", "1 - p"), start="s1"), "No stationary law is unique"),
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


@pytest.mark.parametrize(
    ("model", "quantity", "words"),
    [
        ("wear-and-repair", "return_time", "time of return"),
        ("semi-markov", "return_time", "time of return"),
        ("gamblers-ruin", "occupation", "before absorption"),
        ("gamblers-ruin", "transient", "partial fractions"),
        ("renewal", "count", "lifetimes have ended"),
    ],
)
def test_a_side_argument_is_written_on_request(model, quantity, words):
    assert words in written(model, wanted=(quantity,))


def test_a_hitting_time_on_an_array():
    time = lcderive.derive(IN_SERIES, {"a": 1, "b": 2}).hitting("s2")
    x = np.array([-1, 0, 1e-6, 0.5, 3, 40])
    assert time.cdf(x) == approx(np.expm1(-np.maximum(x, 0)) ** 2, rel=1e-11, abs=0)
    assert time.pdf(x[3:]) == approx(2 * (np.exp(-x[3:]) - np.exp(-2 * x[3:])), rel=1e-11, abs=0)
    steps = lcderive.derive(chain([["2/3", "1/3"], [0, 1]])).hitting("s1")
    assert steps.pmf(np.array([0, 1, 2.5, 4])) == approx([0, 1 / 3, 0, 8 / 81])
