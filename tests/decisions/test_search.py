"""The search that needs no formula, on decisions whose answers are known in other ways."""

import random

import mpmath
import pytest
import sympy as sp
from flint import arb, ctx

import lcderive
from lcderive.algebra.balls import enclose
from lcderive.decisions.optimum import Optimum
from lcderive.decisions.problem import Decision
from lcderive.decisions.reading import read_decision
from lcderive.decisions.search import trials
from lcderive.decisions.search.rule import by_search
from lcderive.errors import Unsupported

SETUP = "qbd-setup-time"  # L = 1/(mu - 1) + 1/theta


def search(objective, over, *constraints, model="M/M/1"):
    return by_search(read_decision(model, {"lambda": 1}, objective, None, over.split(), constraints))


def holds(best, *values, digits):
    """Whether the balls hold these values, and are that narrow."""
    with ctx.workprec(200):
        pairs = zip((*best.point.values(), best.value), map(sp.S, values), strict=True)
        balls = [(enclose(found).real, enclose(value).real) for found, value in pairs]
        return all(found.overlaps(value) and found.rad() < arb(10) ** -digits for found, value in balls)


@pytest.mark.parametrize(
    ("objective", "over", "constraints", "point", "value", "digits"),
    [
        ("mu + 2*L", "mu=0:oo", (), "1 + sqrt(2)", "1 + 2*sqrt(2)", 15),
        ("mu + L/10^6", "mu=0:1000", (), "1001/1000", "501/500", 12),
        ("mu", "mu=0:100", ("2*mu + 8*L <= 10.0001",), "(120001 - sqrt(160001))/40000", None, 20),
        ("mu", "mu=0:100", ("L = 700",), "701/700", None, 20),
        ("max(L, mu/3)", "mu=0:100", (), "(1 + sqrt(13))/2", "(1 + sqrt(13))/6", 7),
        ("1 + (L - 0.7)^4", "mu=0:100", (), "17/7", "1", 4),
    ],
)
def test_the_balls_hold_the_optimum(objective, over, constraints, point, value, digits):
    best = search(objective, over, *constraints)
    assert holds(best, point, value or point, digits=digits) and not Optimum(best).is_global


def test_the_best_of_several_dips_is_taken():
    wanted = mpmath.findroot(lambda mu: mpmath.cos(mu) - 1 / (mu - 1) ** 2, 17.3)
    assert float(Optimum(search("L + sin(mu)", "mu=0:20"))["mu"]) == pytest.approx(float(wanted), rel=1e-13)


def test_ends_are_exact_and_open_ones_are_named():
    assert Optimum(search("L", "mu=0:7")).exact() == sp.Rational(1, 6)
    assert Optimum(search("L", "mu=3:3")).is_global
    assert search("mu", "mu=0:100").open_end == "there is no steady state"
    assert search("-L", "mu=0:100").value == -sp.oo
    assert list(search("L", "mu=0:oo").point.values()) == [sp.oo]
    assert str(search("mu", "mu=0:100", "L < 3").open_end) == "L < 3"
    assert search("mu", "mu=0:100", "2*mu + 8*L <= 9").point is None
    assert "level" in search("max(L, 1)", "mu=0:100").grounds


def test_points_beyond_the_engine_do_not_end_it(monkeypatch):
    outcome, limit = Decision.outcome, 2

    def failing(decision, point):
        if 1 < min(point.values()) < limit:
            raise Unsupported("too near instability")
        return outcome(decision, point)

    monkeypatch.setattr(Decision, "outcome", failing)
    best = search("2*mu + 8*L", "mu=0:10")
    assert holds(best, 3, 10, digits=15) and "beyond the engine" in best.grounds
    assert "could go no further" in search("mu", "mu=0:10").grounds
    limit = 11
    with pytest.raises(Unsupported, match="too near"):
        search("L", "mu=2:10")


def test_two_parameters():
    best = search("mu + 4*theta", "mu=0:10 theta=0:10", "L <= 1", model=SETUP)
    assert holds(best, 4, "3/2", 10, digits=14) and best.binding


def test_a_quantile_with_no_formula_is_brought_to_its_limit():
    best = lcderive.optimize("gamma-service", minimize="mu", over="mu=1:10", subject_to="wait.ppf(0.95) <= 2")
    mu = mpmath.mpf(str(best.answers(20)["mu"].text))
    chance = mpmath.invertlaplace(lambda s: (1 - 2.5 / mu) / (s - 1 + (mu / (mu + s)) ** 2.5), 2, method="dehoog")
    assert chance == pytest.approx(0.95, abs=1e-10) and best.shown_by == "search"


def test_the_document_says_what_was_searched():
    text = " ".join(Optimum(search("2*mu + 8*L", "mu=0:10")).render(figures=False).split())
    assert "The scan" in text and "no steady state" in text and "a better one is not ruled out" in text


def test_the_radius_allows_for_the_error_of_the_solver(monkeypatch):
    ball, generator = trials._ball, random.Random(1)
    monkeypatch.setattr(trials, "_ball", lambda value: ball(value) + arb(generator.uniform(-1e-8, 1e-8), 1e-8))
    for price in (2, 50):
        assert holds(search(f"mu + {price}*L", "mu=0:oo"), 1 + sp.sqrt(price), 1 + 2 * sp.sqrt(price), digits=3)


def test_steps_and_jumps():
    """P(N > n) is mu^-(n + 1), so the 90% point of N falls to n at the (n + 1)th root of 10."""
    assert holds(search("mu", "mu=0:10", "number.ppf(0.9) <= 3"), "10**(1/4)", "10**(1/4)", digits=9)
    assert holds(search("mu", "mu=0:10", "number.ppf(0.9) < 3"), "10**(1/3)", "10**(1/3)", digits=9)
    jump = search("L + floor(mu)", "mu=2:10")
    assert (list(jump.point.values()), jump.open_end) == ([3], "the objective jumps")


def test_an_edge_at_which_the_model_is_valid_is_attained():
    dam = {"level": {"upper": 2}, "jump": [{"direction": "up", "rate": "a - x", "size": "Exp(1)"}]}
    assert Optimum(by_search(read_decision(dam, {}, "a", None, "a=0:10"))).exact("a") == 2
