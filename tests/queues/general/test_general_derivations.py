"""Every kind of derivation is written to the end, and the checker passes each step."""

from dataclasses import replace
from math import exp

import pytest
import sympy as sp
from corruption import judged
from general_queues import classes, exact, queue

from lcderive.api.documents import Request, write_document
from lcderive.errors import InputError
from lcderive.kernel.checker import check
from lcderive.kernel.theorems.probability import reported
from lcderive.model.loading import load_model
from lcderive.rules.working import Working

ALL = Request(wanted=("all",))
STREAMS = (("lambda1", "Exp(mu)"), ("1/10", "Det(2)"), ("1/10", "General(S)"))
BATCH = "Discrete([1, 3], [1/2, 1/2])"
CASES = [
    ("M/D/1", Request(wanted=("busy",))),
    (queue("Exp(lambda)", "Uniform(a, b)"), Request()),
    (queue("Exp(lambda)", "Pareto(a, 1)", parameters={"lambda": 0.1, "a": 1.5}), Request(method="residual-work")),
    *(("M/H2/1", Request(method=name)) for name in ("embedded-chain", "residual-work", "poisson-sde")),
    *((model, Request()) for model in ("G/M/1", "H2/M/1", "M/D/c", "M/G/1/3", "M/G/c/c", "M/G/inf", "G/G/c")),
    *((classes(discipline, *STREAMS), Request()) for discipline in ("fcfs", "priority", "preemptive", "ps")),
    (queue("Det(1/lambda)", "Exp(1)", servers="c", parameters={"lambda": 2, "c": 3}), ALL),
    (queue("HyperExp([1/2, 1/2], [a, 1])", "Exp(1)", servers=2, parameters={"a": 1}), Request()),
    (queue("Exp(2)", "Det(1)", capacity=40), Request()),
    (queue("Exp(1)", "Det(1)", servers=2, discipline="ps"), Request()),
    (queue("Det(3)", "Det(1)", population=5, discipline="ps"), Request()),
    (queue("Det(3)", "Det(1)", population=5, capacity=3, servers=2, discipline="ps"), Request()),
    (queue("Exp(1/2)", "Det(1)", servers="c", parameters={"c": 1}), Request()),
    (queue("Weibull(a, 1)", "Exp(2)", parameters={"a": 1}), Request()),
    (queue("Exp(lambda)", "General(B)", batch="Geometric(p)"), Request()),
    (queue("Exp(lambda)", "Exp(mu)", batch=BATCH, servers=2, capacity=3), Request()),
    (queue("Exp(5)", "Exp(1)", batch=BATCH, servers=10, capacity=12), Request()),
    *(
        ({"kind": "law", "law": law}, Request())
        for law in ("Gamma(k, r)", "Uniform(a, b)", "Geometric(p)", "Coxian([1, 2], [1/2])")
    ),
]


@pytest.mark.parametrize(("model", "asked"), CASES)
def test_every_step_passes(model, asked):
    document = write_document(load_model(model), asked)
    assert [step for step in document.all_steps() if step.verdict in ("unknown", "refuted")] == []
    assert any(step.verdict == "exact" for step in document.steps)
    assert document.results


def test_all_gives_the_variances():
    document = write_document(load_model("M/G/1"), ALL)
    assert {f"{name}.var" for name in ("wait", "sojourn", "number", "busy")} <= {r.name for r in document.results}
    assert not document.unconfirmed


@pytest.mark.parametrize(
    "model",
    [
        queue("Exp(1/4)", "Uniform(1, 3)"),
        queue("Erlang(2, 2)", "Exp(1)", servers=2),
        queue("Exp(2)", "Det(1)", servers=3),
        queue("Exp(2)", "Det(1)", capacity=3),
        queue("Exp(1)", "Exp(1)", batch=BATCH, servers=3),
    ],
)
def test_second_routes_confirm_every_result_and_refute_a_wrong_one(model):
    found = judged(write_document, load_model(model), Request())
    assert not found.document.unconfirmed
    checks = [step for step in found.steps if step.second_route]
    assert {found.outcome(step, place) for step in checks for place in range(len(step.statements))} == {"caught"}


TWO = (("1/4", "Exp(1)"), ("1/10", "Det(2)"))
SIDE_ARGUMENTS = [
    (queue("Exp(1)", "Erlang(2, 4)"), "sojourn.cdf(2) number.var busy.var busy.lst(1) P_wait utilization"),
    (queue("Exp(1/10)", "Pareto(5/2, 1)"), "sojourn.var busy.var"),
    (queue("Erlang(2, 4)", "Exp(1)", servers=3), "P0 sigma found.mean number.var sojourn.var wait.lst busy.mean"),
    (queue("Exp(1)", "Det(1)", servers=2), "wait.var sojourn.pdf(3/2) number.var"),
    (queue("Exp(1)", "Det(1)", capacity=3), "P_wait utilization number.var busy.mean"),
    (classes("priority", *TWO), "b.wait.var b.Lq Wq busy.var"),
    (classes("preemptive", *TWO), "b.wait.var b.number.var P_wait"),
    (classes("ps", *TWO), "b.number.var a.Lq busy.mean"),
    (classes("fcfs", *TWO, servers="oo"), "number.var a.sojourn.var"),
    (queue("Exp(1/4)", "Det(1)", batch="Discrete([0, 3], [1/2, 1/2])"), "wait.var P_wait busy.var busy.atom(3)"),
    (queue("Exp(1)", "Exp(1)", batch=BATCH, servers=3), "sojourn.var number.var P_wait"),
    (queue("Exp(1)", "Exp(1)", batch=BATCH, servers=2, capacity=4), "wait.var utilization"),
]


@pytest.mark.parametrize(("model", "names"), SIDE_ARGUMENTS)
def test_side_arguments_reach_the_numbers_that_eval_gives(model, names):
    """The worked numbers compare each printed formula with a solution that shares none of its working."""
    document = write_document(load_model(model), Request(wanted=tuple(names.split())))
    assert [step for step in document.all_steps() if step.verdict in ("unknown", "refuted")] == []
    assert {name for name in names.split() if not name.endswith("lst")} <= {r.name for r in document.results}
    assert reported.name not in {step.finding.note for step in document.all_steps()}


def test_numbers_are_read_off_the_transform():
    """By hand, T*(s) = 8/(s² + 7s + 8), and the number found has T*(1 - z) = 8/(z² - 9z + 16)."""
    model = load_model("M/E2/1", {"lambda": 1, "mu": 4})
    document = write_document(model, Request(("sojourn.moment(3)", "sojourn.ppf(0.9)", "seen.pmf(2)")))
    third, quantile, two = (float(result.value) for result in document.results[-3:])
    slow, fast = (7 - 17**0.5) / 2, (7 + 17**0.5) / 2
    assert (third, two) == pytest.approx((6 * (7**3 - 2 * 7 * 8) / 8**3, (81 - 16) / 512))
    assert (fast * exp(-slow * quantile) - slow * exp(-fast * quantile)) / (fast - slow) == pytest.approx(0.1)


def test_priorities_do_not_lend_the_number_found_in_order_of_arrival():
    with pytest.raises(InputError):
        exact(classes("priority", *TWO))("seen.mean")


@pytest.mark.parametrize("method", ["level-crossing", "embedded-chain", "residual-work", "poisson-sde"])
def test_all_routes_reach_one_mean_wait(method):
    document = write_document(load_model(queue("Exp(1/4)", "Uniform(1, 3)")), Request(method=method))
    assert {result.name: result.formula for result in document.results}["Wq"] == sp.Rational(13, 12)


def test_a_wrong_moment_is_refuted():
    model = load_model({"kind": "law", "law": "Gamma(k, r)"})
    step = next(step for step in write_document(model, Request()).steps if step.rule == "a moment")
    *sides, value = step.statements[0].args
    corrupted = replace(step, statements=(step.statements[0].func(*sides, value * sp.Rational(1001, 1000)),))
    assert check(corrupted, Working(model).domain).verdict == "refuted"
