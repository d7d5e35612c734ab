"""Every step of a derivation is checked, and simulated paths agree with the derived laws."""

import math
from dataclasses import replace
from statistics import NormalDist

import pytest
import sympy as sp

from lcderive.api.documents import Request, doubts, write_document
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.solve import solve
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.theorems.probability import reported
from lcderive.laws.brownian import BrownianPassage
from lcderive.model.loading import load_model
from lcderive.simulate.batches import Settings
from lcderive.simulate.diffusion import diffusion_report


def model(drift, volatility, **keys):
    return load_model({"kind": "diffusion", "drift": drift, "volatility": volatility, **keys})


def verdicts(described, *wanted):
    return {str(step.verdict) for step in write_document(described, Request(wanted=wanted)).all_steps()}


@pytest.mark.parametrize(
    "described",
    [
        model("mu", "sigma", start="x0"),
        model("mu*x", "sigma*x", start=1, parameters={"mu": "1/2", "sigma": 1}),
        model("theta*(m - x)", 1, parameters={"theta": 0, "m": 1}),
        model("-a*sign(x)", "sigma"),
        model("-x", "sqrt(x)", start=1),
        model("x/10", "x/5", start=-1),
        model("mu", 1, lower=0, upper="K"),
        model("mu", 1, lower=0, parameters={"mu": 1}),
        model("x*(1 - x/K)", "x", start=1),
        model("1 - 3*x", "sqrt(x*(1 - x))", start="1/2"),
        model("a*(x - 1)", "s*(x - 1)", start=2),
        model("sin(t)", "exp(-t)", functions=["x^3", "t*x"]),
        model(0, "sigma*x", start=1, jump=[{"rate": "lambda", "factor": "LogNormal(m, s)"}]),
        model(-1, "sigma", lower=0, jump=[{"rate": "lambda", "size": "General(B)"}]),
    ],
)
def test_every_step_is_settled(described):
    assert verdicts(described, "all") <= {"given", "theorem", "exact", "numeric"}


@pytest.mark.parametrize(
    ("described", "quantity", "expected"),
    [
        (model(0, 1, start=0), "exit(-1, 2).mean", 2),
        (model(0, 1, start=0), "exit(1, -1).var", 2 / 3),
        (model(0, 1, start=0, lower=0), "hitting(2).var", 32 / 3),
        (model(-1, 2, start=0), "hitting(-3).var", 12),
        (model(0, 1, start=0), "minimum(1).cdf(-1)", math.erfc(0.5**0.5)),
        (model("-sign(x)", 1, start=0), "hitting(1).mean", math.e**2 - 2),
        (model(0, "t*x", start=1), "call(1, 3, 0)", math.erf(1.5 / 2**0.5)),
        (model(0, 1, start=0), "integral(1 if t < 1 else 2, 3).var", 9),
        (model("1 - x", 2, start=0), "level.moment(3)", 7),
        (model("1 - x", 2, start=0), "level.ppf(0.8)", NormalDist(1, 2**0.5).inv_cdf(0.8)),
        (model(0, 1, start=0), "exit(-1, 1).moment(3)", 61 / 15),
        (model(0, 1, start=0), "maximum(1).mean", (2 / math.pi) ** 0.5),
        (model(0, 1, start=0), "bridge(3, 2, 1).moment(2)", 2),
        (model("mu", 1, start=0, parameters={"mu": -1}), "hitting(1).cdf(oo)", math.exp(-2)),
        (model(-1, 1, start=0), "hitting(1).median", math.inf),
        (model(0, 1, start="c", parameters={"c": 1}), "exit(1, 2).atom(0)", 1),
        (model(0, "x", start=4), "one_period(5, 8, 2, 0).put", 2),
    ],
)
def test_steps_end_with_the_number_asked_for(described, quantity, expected):
    document = write_document(described, Request(wanted=(quantity,)))
    assert not list(doubts(document))
    assert all(step.finding.note != reported.name for step in document.steps)
    last = [step for step in document.steps if step.statements][-1]
    assert float(last.statements[-1].args[1]) == pytest.approx(expected, rel=1e-5)


def test_a_wrong_variance_is_refuted(monkeypatch):
    true = Gaussian._variance
    monkeypatch.setattr(Gaussian, "_variance", lambda self, *times, **named: 2 * true(self, *times, **named))
    assert "refuted" in verdicts(model("-theta*x", "sigma"))


def test_a_wrong_mirror_weight_is_refuted(monkeypatch):
    true = BrownianPassage.__init__

    def wrong(self, *arguments):
        true(self, *arguments)
        self.mirror = sp.sqrt(self.mirror)

    monkeypatch.setattr(BrownianPassage, "__init__", wrong)
    assert "refuted" in verdicts(model("mu", "sigma"))


def test_a_reflected_law_must_hold_all_the_probability(monkeypatch):
    true = theorems.reflected_tails
    monkeypatch.setattr(theorems, "reflected_tails", lambda *parts: [2 * tail for tail in true(*parts)])
    document = write_document(model(-1, 1, lower=0, start=1), Request(wanted=("at",)))
    assert [step.verdict for step in document.steps if step.rule == "the total probability"] == ["refuted"]


def test_the_option_of_the_model_is_worked_out():
    results = {result.name: result.value for result in write_document(load_model("black-scholes"), Request()).results}
    assert float(results["call(K, T, r)"]) == pytest.approx(4.7594, abs=1e-4)


@pytest.mark.parametrize("name", ["reflected-brownian-motion", "square-root-diffusion", "jump-diffusion"])
def test_simulation_agrees(name):
    described = load_model(name).substituted()
    report = diffusion_report(described, solve(described), Settings(events=40_000))
    assert report.agrees
    assert report["level.mean"].derived is not None


def test_simulation_notices_another_law():
    described = load_model("ornstein-uhlenbeck").substituted()
    solution = solve(described)
    solution.form = replace(solution.form, noise=2 * solution.form.noise)
    assert diffusion_report(described, solution, Settings(events=20_000)).agrees is False
