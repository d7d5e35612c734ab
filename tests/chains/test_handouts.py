"""Documents for chains, renewals, networks and diffusions make one argument, and say what it means."""

import math

import pytest
import sympy as sp

from lcderive.api.documents import Request, write_document
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.output import render
from lcderive.rules.remarks import HEADING

SWITCH = {"kind": "chain", "time": "continuous", "states": ["on", "off"], "start": "on", "matrix": [[-1, 1], [3, -3]]}
STARTED = {"kind": "chain", "time": "discrete", "states": ["a", "b"], "matrix": [[0, 1], [1, 0]]}


def written(model, *wanted):
    return write_document(load_model(model), Request(wanted=wanted))


def text(document):
    return " ".join(render(document, "text", Detail.NORMAL).split())


def diffusion(drift, volatility, **keys):
    return {"kind": "diffusion", "drift": drift, "volatility": volatility, **keys}


@pytest.mark.parametrize(
    ("model", "aside", "result"),
    [
        (SWITCH, "Hitting times", "hitting(off).mean"),
        ("gamblers-ruin", "after a number of steps", "absorption(0)"),
        ("tandem-with-rework", "reversed network", "W"),
        ("central-server", "Mean-value analysis", "disk.L"),
        (diffusion(1, 1, start=0), "Reaching a level", "hits_before(a, b)"),
        (diffusion(0, "x", start=1), "Black–Scholes prices", "at(t).var"),
        (diffusion(0, 1, start=0, functions=["x^3"]), "The law at a given time", "at(t).var"),
    ],
)
def test_a_side_argument_is_hidden_and_nothing_shown_leans_on_it(model, aside, result):
    document = written(model)
    assert aside not in text(document) and any(aside in step.section for step in document.steps)
    assert result in [each.name for each in document.results]
    hidden = {step for step in document.steps if step.detail == Detail.FULL}
    shown = (step for step in document.steps if step not in hidden and step.rule != "worked numbers")
    assert [step.rule for step in shown if hidden & set(step.uses)] == []


@pytest.mark.parametrize(
    ("model", "words", "values"),
    [
        # The eigenvalues are 0 and -4, and a cycle lasts 1 + 1/3.
        (SWITCH, "time scale 1/4", [4 / 3]),
        (STARTED | {"start": "a"}, "never settle", [2]),
        (STARTED | {"start": ["1/2", "1/2"]}, "need not settle", [2]),
        # Two phases: the squared coefficient of variation is 1/2.
        ({"kind": "renewal", "lifetime": "Erlang(2, 1)"}, "inspection paradox", [-1 / 4, 3 / 2]),
        # Each job is made 4/3 times, in 1/2 each, and tested as often, in 1/3 each.
        ("tandem-with-rework", "bottleneck is station make", [2 / 3, 3 / 2, 10 / 9]),
        ("central-server", "bottleneck is node disk", [3]),
        (diffusion("2 - x", 2, start=0), "forgotten", [2]),
        (diffusion("-x", 1, start=0, jump=[{"rate": "a", "size": 1}]), "jumps cease", [1 / 2]),
        ("workload-by-ito", "As λ tends to μ/2", [math.inf]),
    ],
)
def test_remarks(model, words, values):
    document = written(model)
    remarks = [step for step in document.steps if step.section == HEADING]
    assert words in text(document) and len(remarks) <= 3
    assert all(step.verdict in ("exact", "numeric") for step in remarks)
    ends = [step.statements[-1].args[-1] for step in remarks]
    numbers = [float(end) for end in ends if isinstance(end, sp.Number)]
    assert numbers[-len(values) :] == pytest.approx(values, rel=1e-5)


def test_a_variance_without_limit_does_not_rule_out_a_steady_state():
    assert "never settles" not in text(written(diffusion("1 - x", "2*x", start=1)))


@pytest.mark.parametrize(
    ("model", "quantity", "words"),
    [
        (SWITCH, "hitting(off).mean", ["We seek the mean of the time to reach off.", "A box marks"]),
        ("tandem-with-rework", "test.Wq", ["We seek the mean wait at station test."]),
        ({"kind": "renewal", "lifetime": "Exp(1)"}, "residual.var", ["variance of the time to the next renewal"]),
        (diffusion(0, 1, start=0), "exit(-1, 2).mean", ["time to reach either −1 or 2", "first reaches −1"]),
    ],
)
def test_the_opening_says_what_is_sought(model, quantity, words):
    said = text(written(model, quantity))
    assert [each for each in words if each not in said] == []


def test_names_are_not_nouns():
    nodes = [{"name": "server", "rate": 2, "arrivals": 1}, {"name": "customer", "rate": 3}]
    words = {"server": "clerk", "customer": "letter"}
    said = text(written({"kind": "network", "node": nodes, "routing": [[0, 1], [0, 0]], "words": words}))
    assert "Node server has one clerk" in said and "Node customer has" in said and "Letters move" in said
    said = text(written(SWITCH | {"states": ["jump", "rest"], "start": "jump", "words": {"jump": "move"}}))
    assert "It starts in jump." in said and "rate of a move" in said


def test_a_diffusion_takes_the_name_of_its_level():
    said = text(written(diffusion("-x", 1, start=0, words={"level": "speed"})))
    assert "the speed has a stationary density" in said and "the level" not in said.lower()


def one_node(rate):
    return {"kind": "network", "node": [{"name": "shop", "rate": rate, "arrivals": 1}], "routing": [[0]]}


@pytest.mark.parametrize(
    ("model", "present", "absent"),
    [
        ("black-scholes", ["do not depend on μ", "τ be the time left", "E[X(t)] = x₀ e^(μt)"], ["erfc", "P(x"]),
        (diffusion("r*x", "s*x", start=1, strike=1, maturity=1, interest="r"), ["V_put"], ["do not depend on"]),
        (diffusion("k*(1 - x)", 1, start=0, parameters={"k": 1}), ["toward 1 at the rate k > 0", "is normal:"], []),
        (diffusion("1 - x", 1, start=1, lower=0), ["thin strip"], ["is normal:", "gamma law"]),
        (diffusion("t", 1, start=0), [], ["followed up to"]),
        ("ito-calculus", ["d(e^(X−t/2)) = e^(X−t/2) dB"], ["derived law"]),
        ("semi-markov", ["0 < p < 1"], ["dν"]),
        # G is 2·3·4, and the sum of (n + 1)zⁿ is 1/(1 - z)².
        ("jackson-network", ["q_ward) = 24", "2ⁿ/(n + 1)", "(2 − ρ_ward)²/4", "ρ_lab/2 = 1/2"], ["last equation"]),
        (one_node("n^2"), ["a speed of its own"], ["unknown"]),
        # With the users left out, G(n) is 1 + 2 + ... + 2ⁿ.
        ("central-server", ["g₀(0) = 1", "φ_users(n) = n", "27/8 31"], []),
    ],
)
def test_a_sentence_is_made_from_its_fact(model, present, absent):
    said = text(written(model))
    assert [each for each in present if each not in said] == [] == [each for each in absent if each in said]


def test_the_moments_of_a_lifetime_are_integrated():
    steps = written({"kind": "renewal", "lifetime": "Erlang(3, 2)"}).steps
    (moment,) = (step for step in steps if step.rule == "moment")
    assert moment.verdict == "exact" and moment.statements[0].args[-1] == sp.Rational(3 * 4, 2**2)
