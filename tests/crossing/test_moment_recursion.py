"""Moments by their recursion, against formulas worked by hand and against the numerical solver."""

import pytest
import sympy as sp

import lcderive
from lcderive import theories
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.model.factors import without_factors

R = sp.Rational


def path(*jumps, **level):
    return {"level": {"decay": -1, **level}, "jump": list(jumps)}


def times(factor, rate=1):
    return {"rate": rate, "factor": factor}


def plus(size, rate=1, direction="up"):
    return {"rate": rate, "direction": direction, "size": size}


def law_of(description):
    return theories.solve(lcderive.load(description).substituted()).quantities()["level"]()


@pytest.mark.parametrize(
    "description",
    [
        path(times("Uniform(1/4, 5/4)", 2)),
        path(times("1/2"), plus("Exp(1)", direction="down"), lower="-oo"),
        path({"rate": 2, "to": "1 - x/2"}, decay="x", lower="-oo"),
        path(times("Uniform(1/4, 3/4)"), decay="x - 1", upper=1),
        path(plus("Uniform(0, 1)", "1 + x/2"), decay="x"),
    ],
)
def test_they_agree_with_the_solver(description):
    exact, solved = law_of(description), solve_numerically(without_factors(lcderive.load(description)))
    for order in map(sp.Integer, (2, 3)):
        assert exact.moment(order).is_Rational
        assert float(exact.moment(order)) == pytest.approx(float(solved.moment(order)), rel=1e-7)


def test_a_steady_growth_gives_a_product():
    """m(n) = n m(n - 1)/(λ(1 - E Uⁿ)), and for Beta(2, 3) the means of the powers are 2/5, 1/5 and 4/35."""
    third = law_of(path(times("Beta(2, 3)", "lambda"))).moment(R(3))
    (rate,) = third.free_symbols
    assert third == 6 / (rate**3 * R(3, 5) * R(4, 5) * R(31, 35))


def test_noise_adds_to_the_growth_of_a_power():
    """With halving at rate 2, 0 = 1 - m(1) and 0 = 2 m(1) + (1/4 - 3/2) m(2). For the fifth power 5/2 > 31/16."""
    law = law_of(path(times("1/2", 2), volatility="x/2"))
    assert [law.moment(R(order)) for order in (1, 2, 5)] == [1, R(8, 5), sp.oo]


def test_a_moment_that_does_not_settle_is_infinite():
    """Against resets at rate 1, the powers of x grow at the rates 2/5, 4/5 + 1/40 and 6/5 + 3/40."""
    law = law_of(path({"rate": 1, "to": 1}, times("Discrete([1/2, 3/2], [1/2, 1/2])", "1/10"), decay="-2*x/5"))
    assert (law.mean, law.moment(R(3)), law.moment(R(4))) == (R(5, 3), sp.oo, sp.oo)
    assert law_of(path(times("Discrete([1/4, 2], [1/2, 1/2])"))).mean == sp.oo
    assert law_of(path(times("1/2"), plus("Pareto(3/2, 1)"), decay="x")).var == sp.oo
    assert law_of(path(times("Discrete([1/4, 2], [1/2, 1/2])"), decay=1, lower="-oo", upper=0)).mean == -sp.oo


def test_in_symbols_a_moment_comes_with_its_condition():
    second = law_of(path(times("LogNormal(-1, s)"))).moment(R(2))
    (spread,) = second.free_symbols
    assert second.subs(spread, R(11, 10)) == sp.oo
    wanted = 2 / ((1 - sp.exp(R(-7, 8))) * (1 - sp.exp(R(-3, 2))))
    assert float(second.subs(spread, R(1, 2))) == pytest.approx(float(wanted))


def test_they_close_over_the_phases_of_a_gap():
    """Just after a halving the mean is E T, and the mean age of a gap T is E T²/(2 E T). So E X = 2/λ + 3/(2λ)."""
    mean = law_of(path({"gap": "Erlang(2, lambda)", "factor": "1/2"})).mean
    assert mean * next(iter(mean.free_symbols)) == R(7, 2)
    second = law_of(path({"gap": "Erlang(2, 1)", "factor": "1/2"}, decay="-1 - r*x")).moment(R(2))
    # It is finite if E exp(2rT)/4 < 1, which is r < 1/4.
    assert [second.subs(*second.free_symbols, r).is_finite for r in (R(24, 100), R(26, 100))] == [True, False]


def test_a_bound_or_a_fast_pull_keeps_a_moment_finite():
    """A jump that is cut off at 0 is a reset, and a steady growth between resets is exponential."""
    assert law_of(path(times("-1/2"))).mean == 1
    heavy = theories.solve(lcderive.load(path(plus("Pareto(1/2, 1)"), times("1/2", "x"))))
    assert heavy.route.moments is None


def test_a_bound_that_cuts_a_jump_off_leaves_the_moments_to_the_solver():
    assert not law_of(path(times("1/2"), upper=2)).mean.is_Rational


def test_the_steps_are_checked_and_confirmed():
    done = lcderive.derive(path(times("Uniform(1/4, 3/4)", "lambda")), only="level.moment(3)")
    verdicts = {step.rule: step.verdict.value for step in done.steps}
    assert (verdicts["moment"], "unknown" in verdicts.values()) == ("exact", False)
    assert '"unconfirmed": []' in done.render("json")
