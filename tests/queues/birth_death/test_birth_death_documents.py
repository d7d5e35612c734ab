"""Derivations are written to the end, pass the checker, and read as a textbook does."""

from dataclasses import replace
from math import exp, log

import pytest
import sympy as sp
from birth_death_oracle import chain, of_queue, queue

from lcderive.algebra.nodes import plain
from lcderive.algebra.variables import LEVEL
from lcderive.api.documents import Request, doubts, write_document
from lcderive.kernel.checker import check
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Verdict
from lcderive.kernel.theorems.birth_death import Line
from lcderive.kernel.theorems.probability import reported
from lcderive.model.loading import load_model
from lcderive.rules.working import Working
from lcderive.theories import solve

CASES = [
    ("M/M/1/K", {"lambda": 2, "mu": 1, "K": 1}),
    ("M/M/1/K", {"lambda": 1, "mu": 1, "K": 5}),
    ("M/M/1/2", {}),
    ("M/M/c/3/5", {"lambda": 1, "mu": 2, "c": 2}),
    (chain("lambda*max(m - n, 0)", "mu*min(n, c)"), {"lambda": 3, "mu": 1, "m": 7, "c": 2}),
    ("M/M/c/c", {"lambda": 100_000, "mu": 1, "c": 100_000}),
    (queue(14, patience="1/3", arrival=15, service=1), {}),
    (queue(1, "L", arrival="W", service="P"), {}),
    (chain("n + a", "n + b"), {"a": 1, "b": 6}),
    (chain("lambda*n", "mu*n"), {"lambda": 1, "mu": 2}),
    (chain("n", "n"), {}),
    (chain("1 if n < m else a", "2", capacity="K"), {"a": 3, "m": 3, "K": 2}),
    (chain("lambda*(n + 2)", "mu*(n + 1)", capacity="K"), {"lambda": 1, "mu": 1, "K": 9}),
    (chain("2", "mu*(n - 2) if n > 2 else 0"), {}),
    (chain("lambda*p^n", "mu"), {"lambda": 2, "mu": 1, "p": "1/2"}),
]


def written(model, values=None, wanted=()):
    document = write_document(load_model(model, values), Request(wanted=wanted))
    assert not list(doubts(document))
    return document


@pytest.mark.parametrize(("model", "values"), CASES, ids=str)
@pytest.mark.filterwarnings("ignore::lcderive.InputNote")
def test_every_step_passes(model, values):
    written(model, values)


@pytest.mark.parametrize("system", [(2, 1, 2, 4)], ids=str)
def test_asked_quantities_are_worked_out(system):
    expected = of_queue(*system)
    asked = [f"{name}.{method}" for name in ("wait", "sojourn") for method in ("cdf(0.7)", "pdf(0.7)", "lst(0.4)")]
    asked += ["wait.moment(2)", "busy.moment(2)", "number.var"]
    values = {"lambda": system[0], "mu": system[1]}
    others = ("number.pmf(9)", "number.pgf(z)", "number.median", "wait.ppf(0.9)", "seen", "P_abandon")
    found = {result.name: result.value for result in written(queue(*system[2:]), values, (*asked, *others)).results}
    assert {name: float(found[name]) for name in asked} == pytest.approx({name: expected[name] for name in asked})


def checked_values(model, values, asked):
    document = written(model, values, tuple(asked))
    assert not [step for step in document.steps if step.finding.note == reported.name]
    return {result.name: float(result.value) for result in document.results if result.name in asked}


def test_with_abandonment_and_several_channels():
    expected = of_queue(3, 1, 2, 5, patience=2)
    asked = ["sojourn.moment(3)", "wait.moment(2)", "channel_busy(2).moment(3)", "channel_busy(2).sf(0.7)", "seen.mean"]
    found = checked_values(queue(2, "K", patience=2, arrival=3, service=1), {"K": 5}, asked)
    assert found == pytest.approx({name: expected[name] for name in asked})


def test_one_number_of_two_servers_comes_from_the_cuts():
    """The wait is 0 with probability 5/14, and else exponential with rate 1."""
    expected = {"sojourn.moment(3)": 7.5, "wait.ppf(0.99)": log(100 * 9 / 14)}
    assert checked_values("M/M/2", {"lambda": 3, "mu": 2}, expected) == pytest.approx(expected)


def test_a_very_long_busy_period_is_not_missed_by_differences():
    """It ends at once with probability near 1/90, and else is nearly exponential."""
    found = checked_values("M/M/inf", {"lambda": 90, "mu": 1}, ["busy.moment(2)"])
    assert found["busy.moment(2)"] == pytest.approx(2 * (exp(90) / 90) ** 2 / (1 - 1 / 90), rel=1e-3)


@pytest.mark.parametrize(
    "model", [queue(1, 2, patience=1), chain("2", "n^2", servers=1, abandonment=0)], ids=["queue", "chain"]
)
def test_every_box_has_a_second_route(model):
    assert not written(model).unconfirmed


def test_the_generator_refutes_a_wrong_theorem(monkeypatch):
    """The line is made to move too slowly."""
    monkeypatch.setattr(Line, "unmoved", property(lambda line: sp.exp(-line.rate * LEVEL / 2)))
    document = write_document(load_model("M/M/1/K"), Request(wanted=("wait",)))
    assert any(step.second_route and step.verdict == Verdict.REFUTED for step in document.steps)


def test_the_density_of_the_ladder_has_a_checked_number():
    """Erlang's delay formula gives 128/231, and the rest of the wait is exponential with rate 1."""
    document = write_document(load_model("erlang-c"), Request(wanted=("wait.pdf(3/2)",), method="level-crossing"))
    assert not list(doubts(document))
    found = {result.name: result.value for result in document.results}
    assert float(found["wait.pdf(3/2)"]) == pytest.approx(128 / 231 * exp(-1.5))


def test_one_server_is_written_in_its_load():
    document = write_document(load_model("M/M/1"), Request(method="cuts"))
    chains = [statement for step in document.steps for statement in step.statements if isinstance(statement, Chain)]
    sides = {(str(statement.args[0]), str(plain(side))) for statement in chains for side in statement.args}
    assert {("P_0", "1 - rho"), ("L_q", "rho**2/(1 - rho)"), ("L", "rho/(1 - rho)")} <= sides


def doubled(statement):
    if isinstance(statement, Where):
        return Where(doubled(statement.args[0]), statement.args[1])
    *others, last = statement.args
    return (Chain if isinstance(statement, Chain) else equation)(*others, 2 * last + sp.Rational(1, 7))


def test_corrupted_steps_are_refuted():
    model = load_model("M/M/1/K")
    working = Working(model, provisional=True)
    solve(model).explain(working)
    checked = [step for step in working.steps if step.verdict == Verdict.EXACT]
    assert {"the weights", "moments of the busy period"} <= {step.rule for step in checked}
    for step in checked:
        wrong = replace(step, statements=(*step.statements[:-1], doubled(step.statements[-1])))
        assert check(wrong, working.domain).verdict == Verdict.REFUTED, step.rule
