"""A formula is used only where it holds: on its side of 0, where it is real, and between its steps."""

import math

import pytest
from scipy.optimize import minimize_scalar

import lcderive
from lcderive.errors import InputError

MM1 = {"lambda": 1, "mu": 2}


def least(function, low, high):
    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-10})
    return pytest.approx((found.x, found.fun), abs=1e-6)


def pair(best, name):
    return float(best[name]), float(best.value)


@pytest.mark.parametrize(
    ("objective", "subject_to", "expected"),
    [("(k + 1)^2*L", (), (-1, 0)), ("abs(k)*L + k/2", (), (0, 0)), ("k + L", "k >= 0", (0, 1))],
)
def test_a_range_may_reach_below_zero(objective, subject_to, expected):
    best = lcderive.optimize("M/M/1", MM1, minimize=objective, subject_to=subject_to, over="k=-3:20")
    assert pair(best, "k") == expected
    assert best.is_global


def test_the_median_of_a_normal_law_may_be_negative():
    best = lcderive.optimize("ornstein-uhlenbeck", m=-1, minimize="level.expect(abs(x - a))", over="a=-3:13")
    assert pair(best, "a") == pytest.approx((-1, math.sqrt(2 / math.pi) / 2))


def test_a_target_below_the_start_has_its_own_formula():
    best = lcderive.optimize("search-with-resets", minimize="hitting(a).mean + 30*(a + 1)^2", over="a=-2:5")
    assert pair(best, "a") == least(lambda a: math.expm1(2 * abs(a)) / 2 + 30 * (a + 1) ** 2, -2, 0)


def test_a_range_stops_where_the_model_does():
    # With s = 0 a cycle has 1 + 5 demands at rate 2, and a lead time of mean 1.
    best = lcderive.optimize("lead-time", minimize="delivery.rate", over="s=-2:10")
    assert pair(best, "s") == (0, 1 / 4)


def test_the_time_of_a_diffusion_may_vary():
    best = lcderive.optimize("ornstein-uhlenbeck", maximize="at(t).var - t/4", over="t=0:2")
    assert float(best["t"]) == pytest.approx(math.log(4) / 4)


@pytest.mark.parametrize(
    ("objective", "function", "low"),
    [
        ("mu - log(2 - L)", lambda mu: mu - math.log(2 - 1 / (mu - 1)), 1.5),
        ("(mu - 3)^1.5 + L", lambda mu: (mu - 3) ** 1.5 + 1 / (mu - 1), 3),
        ("asin(L) + mu", lambda mu: math.asin(1 / (mu - 1)) + mu, 2),
    ],
)
def test_a_point_with_no_real_value_is_not_feasible(objective, function, low):
    best = lcderive.optimize("M/M/1", {"lambda": 1}, minimize=objective, over="mu=0:20")
    assert pair(best, "mu") == least(function, low, 20)


def test_nor_is_such_a_whole_point():
    # L is 16.8 with 11 servers, 12.25 with 12, and 10.95 with 13.
    assert lcderive.optimize("M/M/c", {"lambda": 10, "mu": 1}, maximize="log(12 - L) - c", over="c=1:50")["c"] == 13


def test_a_cost_may_move_in_steps():
    best = lcderive.optimize("M/M/1", {"lambda": 1}, minimize="8*L + 2*ceil(mu)", over="mu=0:8")
    assert (*pair(best, "mu"), best.is_global) == (3, 10, True)
    assert [step for step in best.document.all_steps() if step.verdict in ("unknown", "refuted")] == []
    best = lcderive.optimize("M/M/1", {"lambda": 1}, minimize="8*L + 2*floor(mu)", over="mu=0:8")
    assert "falls toward 8 as mu tends to 3" in best.statement


def test_a_formula_says_which_sign_it_needs_of_a_factor():
    best = lcderive.optimize("M/M/1", {"lambda": 1, "a": "a"}, minimize="(a - 2)*(mu + L)", over="mu=0:oo")
    assert "hold where a - 2 > 0" in best.statement


def test_a_key_of_the_model_is_not_taken_for_a_price():
    with pytest.raises(InputError, match="a key of the model"):
        lcderive.optimize("central-server", maximize="throughput^3/population", over="population=1:30")


def test_the_argument_can_be_drawn_for_a_barrier_at_zero():
    # All of the surplus is paid at once, and then the premium until the first claim: 2 + 1.5/(1 + 0.5).
    best = lcderive.optimize("dividend-barrier", maximize="dividends(2, 0.5)", over="b=0:50")
    assert pair(best, "b") == (0, 3)
    assert "greatest value over the whole range" in " ".join(best.render("text").split())


def test_a_quantity_cannot_be_set_or_varied():
    model = {"kind": "queue", "arrival": "Exp(lambda)", "service": "Exp(mu)"}
    model["quantities"] = {"rho": "lambda/mu", "idle": "1 - rho"}
    with pytest.raises(InputError, match="cannot be set or varied"):
        lcderive.optimize(model, MM1, minimize="L", over="rho=0:1")


POISSON = {"kind": "poisson", "rate": 3, "quantities": {"short": "count(2).expect(max(n - k, 0))"}}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (POISSON, {"minimize": "k + 10*short", "over": "k=0:30", "whole": "k"}),
        ("ornstein-uhlenbeck", {"maximize": "at(t).pdf(2)", "over": "t=0:2"}),
        (
            {"kind": "risk", "premium": 2, "rate": 1, "claim": "Exp(1)"},
            {"minimize": "u + 5*ruin(u)", "over": "u=-10:10"},
        ),
        ("M/M/1", {"values": MM1, "minimize": "sojourn.moment(k)", "over": "k=1:5"}),
        ("M/M/1", {"values": {"lambda": 1}, "maximize": "log(2 - L) - mu", "over": "mu=0:20"}),
    ],
)
def test_the_argument_holds_where_an_argument_is_special(model, options):
    best = lcderive.optimize(model, **options)
    assert best.render("text")
    assert [step for step in best.document.all_steps() if step.verdict in ("unknown", "refuted")] == []
