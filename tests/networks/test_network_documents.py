"""Documents for networks pass their own checks, and the array form agrees with the model."""

import numpy as np
import pytest
from brute_force import asker, written
from chains.on_request import derived
from corruption import judged
from pytest import approx

from lcderive import load, solve_closed
from lcderive.api.documents import Request, write_document
from lcderive.errors import InputError


def network(nodes, **more):
    return {"kind": "network", "node": [{"name": f"n{i}", **node} for i, node in enumerate(nodes)], **more}


def ring(size, share=1):
    return (share * np.roll(np.eye(size, dtype=int), 1, axis=1)).tolist()


SHARED = [{"discipline": "ps"}, {"rate": 3, "servers": 2}]
OPEN = {"name": "jobs", "arrivals": [0.5, 0], "rates": [4, 3], "routing": ring(2, 0.5)}
MODELS = {
    "feedback": (network([{"rate": "mu", "arrivals": "lambda"}], routing=[["p"]]), "reversed network"),
    "large and open": (network([{"rate": 9, "arrivals": 1}] * 8, routing=ring(8, 0.5)), "Jackson's theorem"),
    "closed in symbols": (network([{"rate": "a"}, {"rate": "b"}], routing=ring(2), population=2), "Buzen's table"),
    "varying speeds": (
        network([{"rate": 1, "servers": 4}, {"rate": "sqrt(n)"}], routing=ring(2), population=60),
        "varying speed",
    ),
    "open classes": (network(SHARED, **{"class": [OPEN, OPEN | {"name": "more", "rates": [2, 3]}]}), "Baskett"),
    "mixed": (
        network(SHARED, **{"class": [OPEN, {"name": "users", "population": 3, "rates": [2, 3], "routing": ring(2)}]}),
        "open classes",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_step_is_confirmed(name):
    description, words = MODELS[name]
    assert words in written(description)


def test_a_wrong_general_formula_fails_in_one_case():
    document = judged(write_document, load("bcmp-network"), Request())
    general = [step for step in document.steps if step.rule in ("product form", "convolution", "law at a node")]
    assert [document.outcome(step, 0) for step in general] == ["caught"] * 3


def test_mean_values_alone_need_no_constant():
    assert "Buzen's table" not in written("central-server", method="mva")


def test_arrays_agree_with_the_model():
    ask = asker(
        network([{"rate": 1}, {"rate": "1/3"}, {"rate": "1/5", "servers": "oo"}], routing=ring(3), population=7)
    )
    found = solve_closed([1, 3], 7, think=5)
    assert (found.throughput, *found.L) == approx((ask("throughput"), ask("n0.L"), ask("n1.L")), rel=1e-14)
    with pytest.raises(InputError, match="population"):
        solve_closed([1, 3], 2.5)


TANDEM = network([{"rate": 2, "arrivals": 1}, {"rate": 1, "servers": 2}], routing=[[0, 1], [0, 0]])
# The first node holds 0, 1 or 2 customers with the chances 1/7, 2/7 and 4/7.
CYCLE = network([{"rate": 1}, {"rate": 2}], routing=ring(2), population=2)


@pytest.mark.parametrize(
    ("model", "quantity", "value"),
    [
        (TANDEM, "n1.Wq", 1 / 3),
        (TANDEM, "n1.P_wait", 1 / 3),
        (TANDEM, "n0.sojourn.sf(2)", np.exp(-2)),
        (TANDEM, "n0.number.var", 2),
        (TANDEM, "joint(1, 0)", 1 / 12),
        (CYCLE, "n0.utilization", 6 / 7),
        (CYCLE, "n0.Lq", 4 / 7),
        (CYCLE, "n0.number.var", 26 / 49),
        (CYCLE, "W", 7 / 3),
        (CYCLE, "joint(1, 1)", 2 / 7),
        (MODELS["large and open"][0], "n5.Lq", (2 / 9) ** 2 / (1 - 2 / 9)),
        # The loads at the first node are 1/6 and 1/3, and each class alone is geometric there.
        (MODELS["open classes"][0], "n0.jobs.number.pmf(1)", 3 / 16),
    ],
)
def test_the_steps_reach_what_is_asked(model, quantity, value):
    assert derived(model, quantity) == approx(value, rel=1e-12)


def test_an_open_node_with_any_number_of_servers():
    assert "c servers" in written(network([{"rate": "mu", "arrivals": "lambda", "servers": "c"}]))


def test_visits_need_no_customers():
    assert asker(CYCLE | {"population": 0})("n1.visits") == 1
