"""The numerical solver against laws that are known by other routes. A value must lie within its own error estimate."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

from lcderive.algebra.digits import approximate, refine
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.errors import InputError, Unsupported
from lcderive.model.loading import load_model


def up(rate, size, **more):
    return {"direction": "up", "rate": rate, "size": size, **more}


def down(rate, size, **more):
    return {"direction": "down", "rate": rate, "size": size, **more}


def solved(*jumps, move=(), **level):
    return solve_numerically(load_model({"level": level, "jump": list(jumps), "move": list(move)}))


def holds(found, expected, digits=10):
    ball, guaranteed = refine(found, 60)
    assert not guaranteed
    assert abs(float(ball.real.mid()) - float(expected)) <= float(ball.real.rad()) + 1e-16 * abs(float(expected))
    assert approximate(found).digits >= digits


@pytest.mark.parametrize(
    ("size", "first", "second"),
    [
        ("Gamma(1/2, 1)", R(1, 2), R(3, 4)),
        ("Weibull(1/2, 2)", 1, 6),
        ("Uniform(1/2, 3/2)", 1, R(13, 12)),
        ("HypoExp([3, 3.001, 3])", R(2, 3) + R(1000, 3001), R(2, 9) + R(1000, 3001) ** 2 + R(9002, 9003) ** 2),
        ("LogNormal(-1/2, 1)", 1, sp.E),
    ],
)
def test_pollaczek_khinchine(size, first, second):
    law, load = solved(up("1/2", size)), first / sp.S(2)
    holds(law.atom(R(0)), 1 - load, 12)
    holds(law.pdf(R(0)), (1 - load) / 2)
    holds(law.mean, second / (4 * (1 - load)))
    assert law.error < 1e-12 and law.residual() < 1e-10


def test_a_power_tail_has_some_moments_and_not_others():
    law = solved(up("1/2", "Pareto(5/2, 1)"))
    holds(law.mean, R(15, 2))
    assert law.var == law.moment(R(2)) == sp.oo
    with pytest.raises(Unsupported):
        law.lst(R(-1))


def test_an_age_with_a_falling_hazard_has_a_lomax_tail():
    law = solved({"rate": "2/(1 + x)", "to": 0}, decay=-1)
    holds(law.sf(R(10**6)), R(1, 10**6 + 1))
    assert law.mean == sp.oo


def test_a_far_tail_is_refined_on_demand_and_claims_no_digits_beyond_reach():
    law = solved(up(1, "Exp(2)"))
    holds(law.sf(R(70)), sp.exp(-70) / 2)
    holds(law.ppf(R(9, 10)), sp.log(5))
    holds(law.lst(R(3)), R(5, 8))
    assert law.ppf(R(1, 4)) == 0
    assert approximate(law.sf(R(900))).digits == 0


def test_fixed_jumps_far_into_the_tail():
    with mp.workdps(80):
        rate, x = mp.mpf(3) / 4, 20
        below = (1 - rate) * sum(mp.exp(rate * (x - k)) * (rate * (k - x)) ** k / mp.factorial(k) for k in range(x))
        holds(solved(up("3/4", "Det(1)")).sf(R(x)), 1 - below)


def test_a_density_that_is_infinite_at_a_zero_of_the_decay():
    law = solved(up("1/5", "Exp(1)"), decay="x")
    holds(law.cdf(R(1, 10**6)), mp.gammainc(0.2, 0, mp.mpf(10) ** -6, regularized=True))
    holds(law.var, R(1, 5))
    assert law.pdf(R(0)) == sp.oo and law.atom(R(0)) == 0


def test_a_zero_of_the_decay_inside_an_unbounded_range():
    law = solved(up(1, "Exp(1)"), down("1/2", "Exp(2)"), decay="3*x - 1", lower="-oo")
    holds(law.mean, R(7, 12))
    holds(law.var, R(3, 8))


def test_a_root_decay_reaches_its_zero_and_rests_there():
    spread = mp.quad(lambda t: 2 * mp.exp(2 * t - t * t), [0, 2, mp.inf])
    holds(solved(up(1, "Exp(1)"), decay="sqrt(x)").atom(R(0)), 1 / (1 + spread))


def test_dickman():
    law = solved(up(1, "Det(1)"), decay="x")
    holds(law.pdf(R(2)), sp.exp(-sp.EulerGamma) * (1 - sp.log(2)))


def test_a_lattice_with_no_decay():
    law = solved(up(1, "Det(1/10)"), down(2, "Det(1/10)"), decay=0)
    holds(law.atom(R(3, 10)), R(1, 16), 12)
    holds(law.cdf(R(3, 10)), R(15, 16), 12)
    assert law.pdf(R(1)) == 0 and law.atom(R(1, 4)) == 0 and law.ppf(R(4, 5)) == R(1, 5)
    assert law.on_array("cdf", np.array([0.1 + 0.2, 0.29])) == pytest.approx([15 / 16, 7 / 8])


def test_a_stock_with_no_decay_is_a_renewal_function():
    law = solved(down(2, "Exp(1)"), lower=1, upper=5, decay=0, at_lower={"restart": 5})
    holds(law.atom(R(5)), R(1, 5), 12)
    holds(law.pdf(R(2)), R(1, 5))


def test_jumps_that_depend_on_the_level():
    holds(solved({"rate": 1, "to": "x/2"}, decay=-1).moment(R(2)), R(16, 3))
    holds(solved(down(1, "Uniform(0, x)"), decay=-1).pdf(R(1)), sp.exp(-1))
    holds(solved(up(1, "Det(5 - x)", when="x < 2"), upper=5).atom(R(0)), sp.exp(-2) / 4)


def test_rejection_and_overflow_differ():
    assert float(solved(up(2, "Exp(1)"), upper=3, at_upper="reject").atom(R(0))) == pytest.approx(
        0.0866234963682, 1e-11
    )
    holds(solved(up(2, "Exp(1)"), upper=3).atom(R(0)), 1 / (2 * sp.exp(3) - 1))


def test_lines_give_erlangs_formula():
    moves = [{"from": "P0", "to": "P1", "rate": 1}, {"from": "P1", "to": "P0", "rate": 1}]
    law = solved(up(1, "Exp(2)", **{"from": ["P1", "page"]}), move=moves, lines=["P0", "P1"], at_lower={"line": "P1"})
    holds(law.lines["P0"], R(1, 3))
    holds(law.atom(R(0)), R(2, 3))
    points = np.array([[-1, 0], [0.5, np.nan]])
    assert law.on_array("sf", points) == pytest.approx(np.array([[1, 1 / 3], [np.exp(-0.5) / 3, np.nan]]), nan_ok=True)


def test_a_heavy_load_costs_digits_and_says_so():
    law = solved(up("0.999999", "Exp(1)"))
    holds(law.mean, 999999, 5)
    assert approximate(law.mean).digits < 12


@pytest.mark.parametrize(
    ("jumps", "level"),
    [
        ([up(2, "Exp(1)")], {}),
        ([up(1, "Exp(1)")], {}),
        ([up(1, "Uniform(0, 1)", when="x < 2")], {"decay": "1 if x < 5 else -1", "upper": 10}),
        ([up(1, "Det(1)"), down(1, "Det(sqrt(2))")], {"decay": 0}),
    ],
    ids=["unstable", "critical", "two traps", "dense atoms"],
)
def test_what_cannot_be_solved_gets_no_number(jumps, level):
    with pytest.raises(Unsupported):
        solved(*jumps, **level)


def test_a_symbol_needs_a_value():
    with pytest.raises(InputError, match="mu"):
        solved(up(1, "Exp(mu)"))
    with pytest.raises(Unsupported, match="no closed form"):
        solved(up(1, "Exp(1)"), upper=1).pdf(sp.Symbol("y", positive=True))
