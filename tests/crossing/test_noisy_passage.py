"""First passage and ruin with Brownian noise, against formulas worked out apart, and against the other routes."""

import mpmath as mp
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import as_float
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.exponential.route import ByExponentials
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.rules import route_for
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model.loading import load_model

pytestmark = pytest.mark.filterwarnings("ignore:.*the error is estimated")
R = sp.Rational


def jump(direction, rate, size):
    return {"rate": rate, "direction": direction, "size": size}


def path(*jumps, **level):
    return {"level": {"lower": "-oo", "decay": 0, "volatility": 1, "start": 0, **level}, "jump": list(jumps)}


def risk(**more):
    arrivals = {} if "gap" in more else {"rate": 1}
    return {"kind": "risk", "premium": "3/2", "claim": "Exp(1)", "volatility": 1, **arrivals, **more}


def formula(model, quantity, **at):
    found = lcderive.derive(model, only=quantity).exact(quantity)
    return as_float(found.xreplace({symbol: sp.S(at[symbol.name]) for symbol in found.free_symbols}))


def number(model, quantity):
    return float(lcderive.derive(model, only=quantity)[quantity])


BOTH_WAYS = path(jump("up", 1, "Exp(2)"), jump("down", 1, "Exp(3)"))
RESETS = path({"rate": "r", "to": 0})


def test_a_search_with_resets_takes_the_mean_time_that_renewal_gives():
    """Each try succeeds with the chance exp(-a√(2r)), and lasts an exponential time at most."""
    assert formula(RESETS, "hitting(a).mean", a=2, r=3) == pytest.approx(mp.expm1(2 * mp.sqrt(6)) / 3, rel=1e-13)


def test_the_transform_with_jumps_both_ways_is_fixed_by_two_martingales():
    """exp(βX - st) is one for each of the two positive roots, and a jump leaves an exponential overshoot."""
    s = mp.mpf(1) / 3
    roots = [
        mp.findroot(lambda b: b * b / 2 + 2 / (2 - b) + 3 / (3 + b) - 2 - s, ends, solver="anderson")
        for ends in ((0.1, 1.5), (2.5, 5))
    ]
    creeps, jumps = mp.lu_solve([[1, 2 / (2 - b)] for b in roots], [mp.exp(-b) for b in roots])
    assert formula(BOTH_WAYS, "hitting(1).lst(s)", s=R(1, 3)) == pytest.approx(creeps + jumps, rel=1e-12)


def test_the_overshoot_has_an_atom_and_meets_walds_identity():
    mean, excess = (number(BOTH_WAYS, name) for name in ("hitting(1).mean", "overshoot(1).mean"))
    assert mean * (1 / 2 - 1 / 3) == pytest.approx(1 + excess, rel=1e-12)
    assert number(BOTH_WAYS, "overshoot(1).atom(0)") == pytest.approx(1 - 2 * excess, rel=1e-12)


@pytest.mark.parametrize(("sigma", "time"), [(R(1), R(1, 2)), (R(1, 20), R(21, 20))])
def test_the_inverted_time_of_a_drift_with_noise_is_inverse_gaussian(sigma, time):
    route = ByExponentials(CourseLayout(Course(load_model(path(decay=-1, volatility=str(sigma))), (Stop(R(1), True),))))
    spread = float(sigma) * mp.sqrt(time)
    expected = mp.ncdf(float(time - 1) / spread) + mp.exp(2 / sigma**2) * mp.ncdf(-float(time + 1) / spread)
    assert float(route.invertible().ball(time, 48, summed=True)) == pytest.approx(expected, rel=1e-10)


def test_a_bound_that_reflects_is_reached_and_sends_the_path_back():
    """With no drift, the mean time to leave (-3, 3) from 1 is 9 - 1."""
    assert number(path(lower=0, start=1), "hitting(3).mean") == pytest.approx(8, rel=1e-13)
    assert number(path(lower=0, upper=3, start=1), "hitting(3).mean") == pytest.approx(8, rel=1e-13)
    assert number(path(lower=0, start=1, decay=2), "hitting(0).mean") == pytest.approx(1 / 2, rel=1e-13)


def test_a_change_of_volatility_leaves_a_fair_game_fair():
    assert number(path(volatility="1 if x < 1 else 5"), "hits_before(3, -1)") == pytest.approx(1 / 4, rel=1e-13)


def pages(first, second, *moves, **level):
    named = [{"name": "a", **first}, {"name": "b", **second}]
    ways = [{"from": "ab"[k], "to": "ba"[k], **move} for k, move in enumerate(moves)]
    return {"level": {"start": 1, **level}, "page": named, "move": ways}


COURSES = [
    pages({"decay": -1, "volatility": 1}, {"decay": 2}, {"rate": 1}, {"rate": 2}),
    pages({"decay": -1}, {"decay": 0, "volatility": 2}, {"when": "x >= 2"}, {"when": "x <= 1/2"}),
    path(jump("up", 1, "Erlang(2, 3)"), lower=0, start=1, decay="1 if x < 2 else 2", at_lower={"restart": "Exp(1)"}),
    path({"gap": "Erlang(5, 5)", "direction": "down", "size": "HyperExp([1/2, 1/2], [2, 3])"}, decay=-1),
    path({"gap": "Erlang(8, 8)", "direction": "up", "size": "Exp(1)"}, lower=0),
]


@pytest.mark.parametrize("model", COURSES)
def test_the_exact_rule_agrees_with_the_numerical_solver(model):
    layout = CourseLayout(Course(load_model(model), (Stop(R(3), True),)))
    exact, other = route_for(layout), Numerical(layout)
    assert isinstance(exact, ByExponentials)
    for ask in (lambda route: route.moment(2), lambda route: route.transform(R(1, 2))):
        assert as_float(ask(exact)) == pytest.approx(as_float(ask(other)), rel=1e-7)


def test_ruin_splits_into_creeping_and_claims_as_two_martingales_say():
    rates = [2 - mp.sqrt(3), 2 + mp.sqrt(3)]
    creeps, claims = mp.lu_solve([[1, 1 / (1 - r)] for r in rates], [mp.exp(-2 * r) for r in rates])
    assert number(risk(), "ruin(2)") == pytest.approx(creeps + claims, rel=1e-12)
    assert number(risk(), "deficit(2).atom(0)") == pytest.approx(creeps / (creeps + claims), rel=1e-12)
    assert number(risk(), "adjustment") == pytest.approx(rates[0], rel=1e-12)


def test_no_surplus_is_ruined_at_once():
    assert [number(risk(), name) for name in ("ruin(0)", "ruin(0, 1)", "deficit(0).mean")] == [1, 1, 0]
    assert [number(risk(barrier=b), f"dividends({u}, 1)") for b, u in ((2, 0), (0, 3))] == [0, 3]


@pytest.mark.parametrize(
    "more",
    [
        {"gap": "HyperExp([1/2, 1/2], [2/3, 2])"},
        {"premium": "2 if x < 1 else 3/2"},
        {"volatility": "min(1 + x, 2)"},
    ],
)
def test_the_dual_store_and_the_surplus_give_one_probability_of_ruin(more):
    assert number(risk(**more), "ruin(3/2)") == pytest.approx(number(risk(**more), "ruin_time(3/2).cdf(oo)"), rel=1e-7)


@pytest.mark.parametrize("more", [{"gap": "Erlang(2, 2)"}, {"claim": "Erlang(3, 3)", "volatility": 4}])
def test_the_adjustment_coefficient_is_the_rate_at_which_ruin_decays(more):
    near, far = (number(risk(**more), f"ruin_time({u}).cdf(oo)") for u in (60, 61))
    assert number(risk(**more), "adjustment") == pytest.approx(mp.log(near / far), rel=1e-9)


def test_a_volatility_that_jumps_has_no_dual_and_is_solved_on_the_surplus():
    """Claims are all but absent, so ruin follows the scale function, with the slope exp(-∫2c/σ²)."""
    model = risk(premium=1, rate="1/10^12", volatility="1 if x < 1 else 2")
    beyond = 2 * mp.exp(-2)
    assert number(model, "ruin(1)") == pytest.approx(beyond / (-mp.expm1(-2) / 2 + beyond), rel=1e-9)
    with pytest.raises(InputError, match="constant volatility"):
        number(model, "adjustment")


def test_what_noise_rules_out_is_refused():
    with pytest.raises(NoSteadyState, match="noise together"):
        number(risk(premium="2 + x/10", volatility="1 + x"), "ruin(1)")
    with pytest.raises(Unsupported, match="positive at a surplus of 0"):
        number(risk(volatility="x/5"), "ruin(1, 1)")


def test_undiscounted_dividends_are_what_the_surplus_gains_until_ruin():
    names = "dividends(2, 0)", "ruin_time(2).mean", "deficit(2).mean"
    paid, time, deficit = (number(risk(barrier=3), name) for name in names)
    assert paid == pytest.approx(2 + time / 2 + deficit, rel=1e-12)


DOCUMENTS = [
    (BOTH_WAYS, ["hitting(1).mean", "hitting(1).cdf(1)"]),
    (path({"rate": 1, "to": 0}, lower=0, start=2, decay="2 if x < 1 else 1"), ["hitting(4).mean"]),
    (COURSES[1], ["hitting(3).mean"]),
    (risk(barrier=3), ["dividends(2, 1/10)"]),
    (risk(gap="Erlang(2, 2)"), []),
    (risk(volatility="1 if x < 1 else 2"), ["ruin(2)"]),
]


@pytest.mark.parametrize(("model", "requests"), DOCUMENTS)
def test_a_document_is_settled_and_has_a_second_route(model, requests):
    document = lcderive.derive(model, only=requests).document
    notes = [step.finding.note for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    assert (notes, document.unconfirmed) == ([], ())
