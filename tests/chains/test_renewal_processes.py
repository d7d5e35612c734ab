"""Renewal processes against the renewal equation and quadrature."""

import math

import numpy as np
import pytest
from brute_force import asker
from pytest import approx
from scipy import stats
from scipy.integrate import quad

from lcderive.errors import NoSteadyState

SMOOTH = {
    "Erlang(3, 2)": stats.gamma(3, scale=1 / 2),
    "Gamma(5/2, 2)": stats.gamma(2.5, scale=1 / 2),
    "Uniform(0, 2)": stats.uniform(0, 2),
    "Uniform(1/2, 2)": stats.uniform(0.5, 1.5),
    "Weibull(2, 1/2)": stats.weibull_min(2, scale=2),
    "LogNormal(0, 1/2)": stats.lognorm(0.5),
    "Pareto(4, 1)": stats.pareto(4),
}


def renewal(lifetime):
    return asker({"kind": "renewal", "lifetime": lifetime})


def by_the_renewal_equation(cdf, t, cells=1200):
    grid = np.linspace(0, t, cells + 1)
    mass, m = np.diff(cdf(grid)), np.zeros(cells + 1)
    for i in range(1, cells + 1):
        known = mass[:i] @ (m[i - 1 :: -1] + m[i:0:-1]) / 2
        m[i] = (cdf(grid[i]) + known) / (1 - mass[0] / 2)
    return m[-1]


@pytest.mark.parametrize("lifetime", SMOOTH)
def test_against_quadrature(lifetime):
    ask, law = renewal(lifetime), SMOOTH[lifetime]
    assert ask("residual.cdf(1.25)") == approx(quad(law.sf, 0, 1.25, points=[0.5, 1])[0] / law.mean())
    assert ask("spread.cdf(1.25)") == approx(law.expect(lambda x: x, ub=1.25) / law.mean(), rel=1e-6)
    assert ask("age.mean") == approx(law.moment(2) / 2 / law.mean())


@pytest.mark.parametrize("lifetime", list(SMOOTH)[:4])
def test_against_the_renewal_equation(lifetime):
    assert renewal(lifetime)("renewals(3)") == approx(by_the_renewal_equation(SMOOTH[lifetime].cdf, 3), rel=1e-5)


@pytest.mark.parametrize("lifetime", list(SMOOTH)[:4])
def test_no_renewal_comes_before_the_first_lifetime_ends(lifetime):
    assert renewal(lifetime)("count(1.5).pmf(0)") == approx(SMOOTH[lifetime].sf(1.5))


def test_closed_forms():
    assert renewal("Erlang(2, 3)")("renewals(2)") == approx(3 - (1 - math.exp(-12)) / 4, rel=1e-14)
    assert renewal("Uniform(0, 1)")("renewals(1)") == approx(math.e - 1, rel=1e-14)
    assert renewal("Exp(2)")("count(3).var") == approx(6)
    assert renewal("Det(2)")("renewals(4)") == 2
    assert renewal("Geometric(1/4)")("renewals(8.5)") == 2
    assert renewal("Geometric(1/4)")("residual.sf(1.5)") == approx((0.75 / 2 + 0.75**2 * 4) / 4)
    # Renewals fall at 1, 2 and 3 with the chances 1/2, 3/4 and 5/8.
    assert renewal("Discrete([1, 2], [1/2, 1/2])")("renewals(3)") == 15 / 8
    assert renewal("Discrete([0, 1], [1/2, 1/2])")("renewals(2)") == 5


def test_an_infinite_mean():
    ask = renewal("Pareto(1/2, 1)")
    assert ask("renewals(1.5)") == approx(1 - 1.5**-0.5)
    with pytest.raises(NoSteadyState):
        ask("residual.mean")
    assert renewal("Pareto(3/2, 1)")("residual.mean") == math.inf


@pytest.mark.parametrize("t", [30, 100, 400])
def test_uniform_lifetimes_reach_their_trend(t):
    assert renewal("Uniform(0, 1)")(f"renewals({t})") == approx(2 * t - 1 / 3, rel=1e-13)


def test_a_mixture_with_a_uniform_part_reaches_its_trend():
    # The mean is 1/4 + 1/10, and the second moment 1/6 + 1/25.
    mean, second = 0.35, 31 / 150
    found = renewal("Mixture([1/2, 1/2], [Uniform(0, 1), Exp(5)])")("renewals(6)")
    assert found == approx(6 / mean + second / (2 * mean**2) - 1, rel=1e-7)
