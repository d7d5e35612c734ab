"""Given moments are accepted exactly when some law has them."""

import random
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import linprog

import lcderive
from lcderive.errors import InputError
from lcderive.model.general_laws import with_moments
from lcderive.model.laws.moments import moment_fault

RISK = {"kind": "risk", "premium": 4, "rate": 1, "claim": "General(B)"}
PLACES = [
    "M/G/1",
    "M/G/inf",
    "General(B)",
    "Mixture([1/2, 1/2], [Exp(1), General(B)])",
    {"kind": "queue", "arrival": "General(B)", "service": "Exp(1)"},
    {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(1)", "batch": "General(B)"},
    {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(1)", "patience": "General(B)"},
    {"kind": "queue", "discipline": "priority", "class": [{"name": "a", "rate": 1, "service": "General(B)"}]},
    {"kind": "renewal", "lifetime": "General(B)"},
    {"kind": "risk", "premium": 2, "rate": 1, "claim": "General(B)"},
    {"kind": "chain", "time": "semi-markov", "states": ["a"], "matrix": [[1]], "holding": ["General(B)"]},
    {"kind": "diffusion", "drift": 0, "volatility": 1, "jump": [{"rate": 1, "size": "General(B)"}]},
    {"jump": [{"rate": 1, "direction": "up", "size": "General(B)"}]},
    {"level": {"at_lower": {"restart": "General(B)"}}},
]


@pytest.mark.parametrize("model", PLACES, ids=str)
def test_a_negative_variance_is_refused_wherever_the_law_stands(model):
    with pytest.raises(InputError, match=r"variance B2 - B1\^2 would be -2100"):
        lcderive.load(model, B1=50, B2=400)
    lcderive.load(model, B1=50, B2=2500)


@pytest.mark.parametrize(
    ("moments", "cause"),
    [
        ({"B1": -1}, "must be positive"),
        ({"B1": 2, "B3": 7}, "Lyapunov"),
        ({"B1": 1, "B2": 2, "B3": 3}, "Lyapunov"),
        ({"B1": 1, "B2": 2, "B3": 6, "B4": 19}, "Hankel"),
        ({"B1": 1, "B2": 1, "B3": 2}, "one positive value"),
        ({"B1": 2, "B2": 5, "B3": 14, "B4": 41, "B5": 123}, "a few points"),
        ({"B2": "oo", "B3": 5}, "infinite"),
        ({"B1": "1/mu", "B2": "1/(2*mu^2)"}, "variance"),
    ],
)
def test_the_cause_is_named(moments, cause):
    with pytest.raises(InputError, match=cause):
        lcderive.load("M/G/1", moments)


def test_the_moments_of_laws_on_a_few_points_pass_in_every_subset():
    for points in ([3], [0, 2], [1, 3], [0, 1, 4], [1, 2, 7]):
        moments = {k: sp.Rational(sum(x**k for x in points), len(points)) for k in range(1, 7)}
        for orders in (orders for count in (2, 3, 4, 6) for orders in combinations(moments, count)):
            assert moment_fault("B", {k: moments[k] for k in orders}) is None


def test_the_least_next_moment_is_that_of_a_linear_programme():
    generator, grid = random.Random(1), np.linspace(0, 6, 1201)
    for _ in range(12):
        *lower, top = sorted(generator.sample(range(1, 7), generator.choice([3, 4, 5])))
        given = {k: sp.Rational(sum(x**k for x in (1, 2, 3, 5, 8)), 5 * 2**k) for k in lower}
        rows = [grid**k for k in (0, *lower)]
        least = linprog(grid**top, A_eq=rows, b_eq=[1, *map(float, given.values())]).fun
        assert moment_fault("B", given | {top: sp.Rational(least * 1.0001)}) is None
        assert moment_fault("B", given | {top: sp.Rational(least * 0.9999)})


def test_a_batch_takes_whole_values():
    batches = {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(9)", "batch": "General(X)"}
    lcderive.load(batches, X1="3/2", X2="5/2")
    with pytest.raises(InputError, match="whole values: X2 is at least 5/2"):
        lcderive.load(batches, X1="3/2", X2="9/4")


def test_moments_may_be_formulas_or_infinite():
    mu, rate = sp.symbols("mu lambda", positive=True)
    exponential = lcderive.derive("M/G/1", B1="1/mu", B2="2/mu^2")
    assert sp.simplify(exponential.Wq - rate / (mu * (mu - rate))) == 0
    assert lcderive.derive("M/G/1", lambda_="1/2", B1=1, B2="oo").digits("Wq") == "oo"


def test_named_moments_are_bound_by_the_conditions_of_the_model():
    first, second = sp.symbols("B1 B2", positive=True)
    model = with_moments(lcderive.load("M/G/1"), [first, second, "C1"])
    assert [symbol.name for symbol in model.parameters] == ["B1", "B2", "lambda"]
    assert model.conditions() == (second >= first**2,)


@pytest.mark.parametrize(
    ("model", "result", "value"),
    [
        ({"kind": "queue", "arrival": "Exp(1/2)", "service": "General(B)"}, "Wq", "1.5"),
        ({"kind": "queue", "arrival": "Exp(1/2)", "service": "General(B)", "discipline": "ps"}, "W", "2"),
        ({"kind": "queue", "arrival": "Exp(1)", "service": "General(B)", "capacity": 1}, "P_block", "0.5"),
        ({"kind": "renewal", "lifetime": "General(B)"}, "residual.mean", "1.5"),
        (RISK, "ruin(0)", "0.25"),
        (RISK | {"claim": "Mixture([1/2, 1/2], [Exp(1), General(B)])"}, "ruin(0)", "0.25"),
    ],
)
def test_a_derivation_ends_with_the_numbers_that_the_moments_fix(model, result, value):
    document = lcderive.derive(model, B1=1, B2=3).document
    assert {found.name: found.value for found in document.results}[result] == value
    assert {step.verdict for step in document.all_steps()}.isdisjoint({"unknown", "refuted"})


def test_a_plot_says_that_moments_do_not_fix_a_law():
    with pytest.raises(lcderive.Unsupported, match="moments do not fix a law"):
        lcderive.derive("General(B)", B1=1, B2=3).plot()


def test_a_law_that_changes_with_the_level_must_be_one_at_every_level():
    jump = {"rate": 1, "direction": "up", "size": "Exp(3 - x)"}
    lcderive.load({"level": {"upper": 3}, "jump": [jump]})
    lcderive.load({"jump": [jump | {"when": "x < 3"}]})
    lcderive.load({"jump": [jump | {"size": "Det(1 - x)"}]})
    for size in ("Exp(3 - x)", "HyperExp([x, 1 - x], [2, 3])"):
        with pytest.raises(InputError, match="is not a law near x"):
            lcderive.load({"level": {"upper": 5}, "jump": [jump | {"size": size}]})
