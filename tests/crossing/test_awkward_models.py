"""Values and corners that are hard on the algebra. Each is compared with the numerical solver, and fully derived."""

import math

import numpy as np
import pytest
import sympy as sp

import lcderive
from lcderive.api.answers import answer
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.numeric.solver import solve_numerically


def jump(direction, size, rate=1, **more):
    return {"direction": direction, "rate": rate, "size": size, **more}


def path(*jumps, move=(), **level):
    return {"level": level, "jump": list(jumps), "move": list(move)}


CUBIC_STOCK = path(jump("down", "Erlang(3, 3.1)", 2.3), lower=1, upper=5, decay=0.7, at_lower={"restart": 5})
LINES = {"lines": ["A", "B"], "at_lower": {"line": "B"}, "move": [{"from": "B", "to": "A", "rate": 2}]}
MODELS = {
    "a transcendental rate": path(jump("up", "Erlang(7, exp(2))", "pi/4")),
    "a radical rate": path(jump("up", "Erlang(2, sqrt(17))")),
    "both ways": path(jump("up", "Exp(sqrt(2))", 2), jump("down", "Exp(exp(-1))")),
    "a hidden tie": path(jump("up", "Exp(sqrt(2) + 1)", "1/(sqrt(2) - 1)"), upper=3),
    "six digits in an exponent": path(jump("up", "Exp(1.96039)", 1.00531), decay="1.01005 + 0.502493*x"),
    "a cubic on a bounded stretch": CUBIC_STOCK,
    "rejection from a line": path(
        jump("up", "Exp(1)", **{"from": ["A", "B", "page"]}), upper=2, at_upper="reject", **LINES
    ),
    "a rejected leap": path({"rate": 1, "to": "2*x + 1"}, upper=2, at_upper="reject"),
    "a restart on a watershed": path(
        jump("up", "Exp(1)"), jump("down", "Exp(2)"), upper=4, decay="1 if x < 2 else -3", at_lower={"restart": 2}
    ),
    "a leap to a watershed": path(jump("up", "Exp(1)"), {"rate": 1, "to": 2}, upper=4, decay="1 if x <= 2 else -3"),
    "two cubics": path(
        jump("down", "HyperExp([1/3, 2/3], [2, 1])", "1 if x < 2 else 2/3"), {"rate": 2, "to": 0}, upper=3, decay=-3
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_is_derived_and_agrees_with_the_solver(name):
    derived, numeric = lcderive.derive(MODELS[name]), solve_numerically(lcderive.load(MODELS[name]).substituted())
    assert derived.level.cdf(1.5) == pytest.approx(float(numeric.cdf(sp.Rational(3, 2))), rel=1e-9)
    assert float(derived.level.var) == pytest.approx(float(numeric.var), rel=1e-9)
    assert {step.verdict for step in derived.steps}.isdisjoint({"unknown", "refuted"})


def test_a_rejected_jump_does_not_leave_its_line():
    derived = lcderive.derive(MODELS["rejection from a line"])
    assert derived["A"] / derived["B"] == pytest.approx(2 / (1 - math.exp(-2)))


def test_an_undisturbed_path_settles_at_the_zero_of_its_decay():
    model = path(jump("up", "Det(2)", when="x < 1"), decay="x - 1")
    assert lcderive.derive(model).level.atom(1) == 1


def test_a_long_exact_form_keeps_its_value():
    derived = lcderive.derive(path(jump("up", "Erlang(3, 4)")))
    density = derived.exact("level.pdf(x)")
    assert not density.atoms(sp.Float)
    assert sp.lambdify(density.free_symbols.pop(), density, "math")(2.0) == pytest.approx(derived.level.pdf(2))


def test_an_exact_form_too_long_to_print_is_given_in_decimals():
    variance = with_values_put_in(lcderive.load(CUBIC_STOCK)).value("level.var")
    found = answer(variance, exact=True)
    assert found.text == answer(variance).text and "too long" in found.caveat


def test_a_level_that_only_creeps_toward_its_capacity_has_no_steady_state():
    with pytest.raises(lcderive.NoSteadyState, match="ever rarer"):
        lcderive.derive(path(jump("up", "Exp(1)"), decay=0, upper=4, at_upper="reject"))


@pytest.mark.parametrize(("size", "edge", "top"), [("Det(0.8)", 2.5, 3.3), ("Uniform(0, 2)", 1, 3)])
def test_bounded_jumps_from_below_a_threshold_bound_the_level(size, edge, top):
    level = lcderive.derive(path(jump("up", size, 1.2, when=f"x <= {edge}"))).level
    assert [float(end) for end in level.support()] == [0, top]


def test_fixed_jumps_near_full_load_have_quantiles_and_a_picture():
    derived = lcderive.derive(path(jump("up", "Det(1)", 0.9)))
    numeric = solve_numerically(lcderive.load(path(jump("up", "Det(1)", 0.9))))
    assert derived.level.ppf(0.99) == pytest.approx(float(numeric.ppf(sp.Rational(99, 100))), rel=1e-9)
    assert derived.level.pdf([0.5, 7.3]) == pytest.approx(numeric.on_array("pdf", np.array([0.5, 7.3])), rel=1e-9)
    assert "Figure 2" in derived.render("text")


@pytest.mark.parametrize("decay", [1, "1 if x < 3 else 2", "x"])
def test_a_stock_is_ordered_as_often_as_it_runs_down(decay):
    """Each order is one downcrossing of the level just under the top, where only the drift crosses."""
    stock = lcderive.derive(path(jump("down", "Exp(1)"), lower=1, upper=5, decay=decay, at_lower={"restart": 5}))
    speed = {1: 1, "x": 5}.get(decay, 2)
    assert stock.restarts == pytest.approx(speed * stock.level.pdf(5))


def test_two_cubics_in_symbols_are_tried_at_their_real_roots():
    model = path(jump("down", "Erlang(3, b)", "a if x <= 2 else 7/10"), upper=4, decay="-3/2")
    derived = lcderive.derive(model)
    assert {step.verdict for step in derived.steps}.isdisjoint({"unknown", "refuted"})
    assert "some values meet" not in derived.render("text")


def test_ruin_is_derived_where_the_dual_store_has_no_closed_form():
    derived = lcderive.derive({"kind": "risk", "premium": "2 + x/10", "rate": "1/2", "claim": "Uniform(0, 2)"})
    assert {step.verdict for step in derived.steps}.isdisjoint({"unknown", "refuted"})
    assert "ψ(u) = " in derived.render("text")
