"""A limit in a parameter passes only if it is the limit, and the assumptions let the parameter go there."""

import pytest
import sympy as sp

import lcderive
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.warrants.limits import Tends
from lcderive.rules.remarks import Approach, limit_remark
from lcderive.rules.working import Working

lam, mu = sp.symbols("lambda mu", positive=True)
rho, hidden, mean = sp.Symbol("rho"), sp.Symbol("C"), Mean(sp.Symbol("N"))


@pytest.fixture
def sheet():
    working = Working(lcderive.load("M/M/1"), provisional=True)
    working.assume("Stability", lam < mu)
    load = working.given("load", "", equation(rho, lam / mu))
    return working, [load, working.given("mean", "", equation(mean, rho / (1 - rho)), uses=[load])]


@pytest.mark.parametrize(
    ("quantity", "approach", "value", "verdict"),
    [
        ((1 - rho) * mean, Approach(lam, mu), 1, "exact"),
        ((1 - rho) * mean, Approach(lam, mu), 2, "refuted"),
        ((1 - rho) * mean, Approach(lam, mu), sp.oo, "refuted"),
        ((1 - rho) * mean, Approach(lam, mu), rho, "unknown"),
        (mean, Approach(lam, mu), sp.oo, "exact"),
        (mean, Approach(lam, mu), 1, "refuted"),
        (mu * mean, Approach(mu, sp.oo), lam, "exact"),
        (mean, Approach(lam, sp.oo), -1, "unknown"),  # the formula does tend to −1, but the queue is then unstable
        (mean, Approach(lam, mu, from_above=True), -sp.oo, "unknown"),
        (hidden / mu, Approach(mu, sp.oo), 0, "unknown"),  # C may grow with μ
    ],
)
def test_a_limit_is_judged(sheet, quantity, approach, value, verdict):
    working, steps = sheet
    assert working.step(Tends(), "limit", "", equation(approach.of(quantity), value), uses=steps).verdict == verdict


def test_a_remark_is_made_from_the_limit_that_was_found(sheet):
    working, (_, last) = sheet
    step = limit_remark(working, [mu * mean], Approach(mu, sp.oo), [last], lambda values: f"It tends to {values[0]}.")
    assert step.text.parts == ("It tends to lambda.",) and step.verdict == "exact"
    assert limit_remark(working, [hidden], Approach(mu, sp.oo), [last], lambda _: "Never said.") is None
