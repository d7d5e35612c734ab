"""Jumps that are rejected at a capacity: the series, against the solver, the integrating factor and mpmath."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly

import lcderive
from lcderive.algebra.digits import approximate
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.rejection.basis import NoSeries
from lcderive.crossing.rejection.route import InSeries, in_series
from lcderive.crossing.rejection.series import Equation
from lcderive.crossing.solve import solve

R = sp.Rational
CYCLE = "PhaseType([1, 0, 0], [[-9, 9, 0], [0, -9, 9], [9/8, 0, -9]])"


def jump(direction, size, rate=1, **more):
    return {"direction": direction, "rate": rate, "size": size, **more}


def path(*jumps, move=(), **level):
    return {"level": {"upper": 3, "at_upper": "reject", **level}, "jump": list(jumps), "move": list(move)}


def route_of(description):
    return solve(lcderive.load(description).substituted()).route


UP, STAGES, DOWN = jump("up", "Exp(1)", 2), jump("up", "Erlang(2, 3)"), jump("down", "Exp(3)")
LINES = {"lines": ["A", "B"], "at_lower": {"line": "B"}, "move": [{"from": "B", "to": "A", "rate": 2}]}
MODELS = {
    "two rates": path(UP, jump("up", "Exp(5/2)")),
    "an exponent that meets a root": path(UP, DOWN, decay="1/2"),
    "a repeated root": path(jump("up", "Erlang(2, 2)")),
    "complex roots": path(jump("up", "Erlang(3, 4)"), DOWN),
    "complex rates": path(jump("up", CYCLE, "1/4"), upper=1),
    "a threshold and a restart": path(STAGES, DOWN, decay="1 if x < 2 else 3", at_lower={"restart": "Exp(1)"}),
    "an atom at the capacity": path(UP, DOWN, {"rate": 1, "to": 1}, decay=-1),
    "no lower bound": path(STAGES, lower="-oo", decay="-2 if x < 1 else 1"),
    "standing still": path(STAGES, DOWN, decay="0 if x <= 1 else 2"),
    "lines": path(jump("up", "Erlang(2, 3)", **{"from": ["A", "page"]}), **LINES),
    "noise": path(STAGES, volatility=1),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_series_agree_with_the_solver(name):
    route, numeric = route_of(MODELS[name]), solve_numerically(lcderive.load(MODELS[name]).substituted())
    assert isinstance(route, InSeries)
    for method, at in (("pdf", R(5, 7)), ("cdf", R(9, 10)), ("sf", R(7, 3)), ("moment", R(2)), ("ppf", R(49, 50))):
        found = approximate(getattr(route.law, method)(at), 12)
        assert found.guaranteed and found.digits == 12
        assert float(found.text) == pytest.approx(float(getattr(numeric, method)(at)), rel=1e-8)
    points = np.array([0.1, 0.7, 0.95, 2.9])
    for method in ("pdf", "cdf"):
        assert route.law.on_array(method, points) == pytest.approx(numeric.on_array(method, points), abs=1e-8)


@pytest.mark.parametrize("name", ["complex roots", "a threshold and a restart", "no lower bound", "standing still"])
def test_every_step_is_settled(name):
    steps = lcderive.derive(MODELS[name]).steps
    assert {step.verdict for step in steps}.isdisjoint({"unknown", "refuted"})
    assert {"convergence", "the answer put back", "no function has a trend"} <= {step.rule for step in steps}


def test_a_law_that_is_tiny_over_most_of_its_range_is_confirmed():
    steps = lcderive.derive(path(jump("up", "Erlang(2, 3)", 3), upper=60)).steps
    assert [step.verdict for step in steps if step.rule == "no function has a trend"] == ["numeric"]


def test_the_series_is_not_read_as_a_definition_without_end():
    steps = lcderive.derive("rejection-erlang", only="level.pdf(x)").steps
    assert {step.verdict for step in steps}.isdisjoint({"unknown", "refuted"})


@pytest.mark.parametrize("rate", [1, 2, "1/3", 40])
def test_one_stream_agrees_with_the_integrating_factor_to_thirty_digits(rate):
    """At the rate 1 a root is repeated, at 2 an exponent meets one, and at 40 the terms cancel."""
    by_factor = route_of(path(jump("up", "Exp(1)", rate)))
    law = in_series(by_factor.problem).law
    with mpmath.workdps(40):
        speed = mpmath.mpf(R(rate).p) / R(rate).q

        def shape(x):
            rejected = mpmath.exp(x - 3) - mpmath.exp(-3)
            return speed * (1 - mpmath.exp(x - 3)) * mpmath.exp((speed - 1) * x - speed * rejected)

        def area(weight):
            return mpmath.quad(lambda x: weight(x) * shape(x), mpmath.linspace(0, 3, 7))

        total = 1 + area(lambda x: 1)
        expected = [1 / total, area(lambda x: x) / total, (1 + area(lambda x: mpmath.exp(-x))) / total]
        for value, wanted in zip((law.atom(R(0)), law.mean, law.lst(R(1))), expected, strict=True):
            assert abs(mpmath.mpf(approximate(value, 32).text) / wanted - 1) < 1e-30


@pytest.mark.parametrize("work", [70, 100, 10_000])
def test_a_series_that_is_cut_short_still_holds_its_sum(work):
    """f' = f/2 - 2·exp(u)·f has the solution exp(u/2 - 2·exp(u))."""
    equation = Equation(fmpq_poly([fmpq(-1, 2), 1]), fmpq_poly([1]), (fmpq_poly([2]), fmpq_poly([1, 1])), R(0))
    with ctx.workprec(128):
        series, u = equation.series(equation.starts[0], work), arb(-1) / 8
        value = (u / 2 - 2 * u.exp()).exp()
        found, area = series.derivatives(u, 2), series.integral(None, arb(0))
        assert series.is_cut == (work < 1000) and found[0].rad() < 1e-3
        assert found[0].overlaps(acb(value)) and found[1].overlaps(acb(value * (0.5 - 2 * u.exp())))
        assert area.overlaps(acb((arb.pi() / 2).sqrt() * arb(2).sqrt().erf()))


def test_the_printed_sum_is_checked_against_the_terms():
    steps = {step.rule: step for step in lcderive.derive("rejected-deliveries").steps}
    assert steps["the sum in numbers"].verdict == "numeric"


def test_jumps_that_are_rejected_only_from_an_atom_need_no_series():
    """They leave 0 at the rate 1 - exp(-3). Each then falls back in a time equal to its size."""
    route = route_of(path(jump("up", "Exp(1)", when="x == 0")))
    assert route.law.atom(R(0)).equals(1 / (2 - 4 * sp.exp(-3)))


def test_what_is_zero_is_exactly_zero():
    law = route_of(path(STAGES, DOWN, {"rate": 1, "to": 1}, upper=4)).law
    assert law.pdf(R(4)) == 0 and law.pdf(R(39, 10)) > 0
    above = path({**STAGES, "when": "x > 2"}, {"rate": 1, "to": 0}, decay="-1 if x < 1 else 1")
    assert route_of(above).law.sf(R(1)) == 0


def test_the_transform_of_a_level_with_no_lower_bound_ends_at_its_slowest_exponent():
    law = route_of(path(UP, DOWN, lower="-oo", decay="1/2")).law
    assert law.lst(R(1)) == sp.oo
    points = np.linspace(-80, 3, 40_001)
    assert float(law.lst(R(1, 2))) == pytest.approx(
        (np.exp(-points / 2) * law.on_array("pdf", points)).mean() * 83, 1e-3
    )


@pytest.mark.parametrize(
    ("description", "reason"),
    [
        (path(STAGES, DOWN, decay=0), "stands still"),
        (path(jump("up", "Erlang(2, 3)", "sqrt(2)")), "irrational"),
        (path(jump("up", "HyperExp([1/4, 1/4, 1/4, 1/4], [1.013, 1.217, 1.49, 1.9071])", 9)), "too many terms"),
    ],
)
def test_the_solver_takes_what_the_series_cannot(description, reason):
    route = route_of(description)
    assert not isinstance(route, InSeries)
    with pytest.raises(NoSeries, match=reason):
        in_series(route.problem)


def test_symbols_are_derived_and_numbers_need_values():
    derived = lcderive.derive(path(jump("up", "Erlang(2, mu)", "lambda"), upper="K"))
    verdicts = {step.rule: step.verdict for step in derived.steps}
    assert verdicts["differential equation"] == "exact" and verdicts["the answer put back"] == "numeric"
    with pytest.raises(lcderive.Unsupported, match="infinite series"):
        _ = derived.level.mean
