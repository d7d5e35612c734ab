"""The route for tails of exponential type reads as a textbook's: short conditions, each argument once, true words."""

import json
from functools import cache

import pytest
import sympy as sp
from random_paths import random_path

from lcderive.algebra.nodes import Prime, plain
from lcderive.api.documents import Request, doubts, write_document
from lcderive.crossing.checks import SHOWN_RULE
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.output import render

lam, mu, b, v, c1, c2 = sp.symbols("lambda mu b v c1 c2", positive=True)
f1, f2 = sp.Function("f1"), sp.Function("f2")


def path(size, direction="up", rate="lambda", values=None, **level):
    return {"parameters": values or {}, "level": level, "jump": [{"direction": direction, "rate": rate, "size": size}]}


MODELS = {
    "first order": path("Exp(mu)"),
    "two speeds": path("Exp(mu)", decay="c1 if x < b else c2"),
    "two rates": path("Erlang(2, mu)", rate="lambda if x < b else lambda/2", decay="1 if x < b else v"),
    "two cubics": path("Erlang(3, b)", "down", "a if x <= 2 else 7/10", {"a": 1, "b": "3/2"}, upper=4, decay="-3/2"),
    "rates out of order": path("HyperExp([p, 1 - p], [mu, 4*mu])"),
    "many rates": path("HyperExp([1/5, 1/5, 1/5, 1/5, 1/5], [a, b, c, d, g])"),
    "no jumps above": path("Exp(mu)", rate="lambda if x < b else 0"),
    "one integral twice": random_path(85),
    "three regions": random_path(17),
    "restarts": "stock-erlang",
}


@cache
def document(name):
    return write_document(load_model(MODELS[name]), Request())


def shown(name, *rules):
    return [step for step in document(name).steps if step.detail < Detail.FULL and (step.rule in rules or not rules)]


def words(name):
    return " ".join(render(document(name), "text").split())


def differences(name, rule):
    return [plain(each.lhs - each.rhs) for step in shown(name, rule) for each in step.statements]


def test_the_drift_carries_the_same_flow_on_both_sides_of_a_threshold():
    assert differences("two speeds", "conditions at a threshold") == [c1 * f1(b) - c2 * f2(b)]


def test_the_slopes_at_a_threshold_differ_by_the_rates_of_jumps():
    """By hand: the derivative of λ∫B̄(x - y)f(y)dy is λf(x) and an integral, which is continuous."""
    slopes = Prime(f1(b)) - lam * f1(b) - v * Prime(f2(b)) + lam / 2 * f2(b)
    assert differences("two rates", "conditions at a threshold") == [f1(b) - v * f2(b), slopes]


@pytest.mark.parametrize("name", MODELS)
def test_every_step_is_decided_and_none_that_is_shown_is_long(name):
    steps = json.loads(render(document(name), "json"))["steps"]
    assert list(doubts(document(name))) == []
    assert max(len(step["latex"] or "") for step in steps if step["detail"] != "full") <= 700


def test_an_argument_is_told_once():
    assert [words("two cubics").count(phrase) for phrase in ("Leibniz", "removes the square")] == [1, 1]
    assert len(shown("two rates", "discriminant")) == 1
    assert not shown("two rates", "sign of the discriminant")


@pytest.mark.parametrize("name", ["first order", "two speeds", "no jumps above"])
def test_a_first_order_equation_needs_no_operator_and_no_polynomial(name):
    assert not shown(name, "characteristic polynomial") and "operator" not in words(name)


def test_an_equation_that_gives_the_density_is_not_differentiated():
    assert len(shown("no jumps above", "differential equation")) == 1 and "outright" in words("no jumps above")


def test_sentences_are_made_from_their_facts():
    assert "lower limit gives minus its integrand" in words("two cubics")
    assert "minus its integrand" not in words("first order")
    assert "damped" not in words("two cubics")
    assert "between −4μ and −μ" in words("rates out of order")


def test_the_check_shows_an_integral_worked_out():
    for name in ("first order", "two rates"):
        (stated, *_), *_ = (step.statements for step in shown(name, SHOWN_RULE))
        sides = stated.args[0].args if name == "first order" else stated.args
        assert sides[0].has(sp.Integral) and sides[1].has(sp.exp) and not sides[1].has(sp.Integral)


def test_a_variance_is_given_or_not_announced():
    assert not shown("two rates", "variance")
    assert not shown("two cubics", "variance")
    assert "variance of the level" in words("two cubics")


def test_the_check_shows_that_the_exponentials_of_the_tail_cancel():
    """By hand: the integral of (1 + μu)·exp(-μu) against exp(ry) has -μ/(r + μ) times x·exp(-μx)."""
    *_, last = differences("two rates", SHOWN_RULE)
    C1, C2, P0, r1, r2 = sorted(last.free_symbols - {lam, mu}, key=str)
    assert sp.simplify(last - lam * mu * (C1 / (r1 + mu) + C2 / (r2 + mu) - P0)) == 0
    assert "That is not shown here" in words("two cubics")


def test_a_check_in_numbers_names_its_values_if_the_model_has_any():
    assert "was checked in numbers, say at a = 1 and b = 3/2." in words("two cubics")
    assert "was checked in numbers." in words("three regions")


def test_a_case_is_assumed_in_the_parameters_and_leaves_out_a_double_root():
    """By hand: the discriminant of kr² - (λ + 2μk)r + μ(2λ + μk) is λ(λ - 4μk)."""
    assert "the case λ < 4μk. If λ > 4μk they hold in complex numbers, but not if λ = 4μk" in words("restarts")
    assert "The root 0 leaves a constant" in words("restarts")


def test_unsolved_masses_are_listed_with_the_constants():
    listed = [each.args[0].name for step in shown("two cubics", "roots and constants") for each in step.statements]
    assert any(name.startswith("P") for name in listed)


def test_one_exponential_is_not_integrated_term_by_term():
    assert "term by term" not in words("first order") and "Each exponential" not in words("first order")


def test_a_mass_that_comes_to_zero_leaves_no_step_in_doubt():
    document = write_document(load_model(random_path(12)), Request())
    assert not {step.verdict for step in document.all_steps()} & {"unknown", "refuted"}
