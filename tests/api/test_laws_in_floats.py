"""Arrays, draws and expectations, against scipy.stats and integrals known in closed form."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import lcderive


def sojourn(scale=1):
    """Exponential, with this mean."""
    return lcderive.derive("M/M/1", lambda_=1 / scale, mu=2 / scale).sojourn


def law(text):
    return lcderive.derive(text).law


@pytest.mark.parametrize(
    ("text", "theirs"),
    [("Gamma(0.5, 1e6)", stats.gamma(0.5, scale=1e-6)), ("Pareto(1.5, 3)", stats.pareto(1.5, scale=3))],
)
def test_long_arrays_keep_relative_accuracy(text, theirs):
    ours, chances = law(text), np.geomspace(1e-20, 0.999, 1000)
    points = theirs.isf(chances)
    for method in ("pdf", "cdf", "sf", "logsf"):
        assert getattr(ours, method)(points) == pytest.approx(getattr(theirs, method)(points), rel=1e-11, abs=0)
    assert ours.isf(chances[-150::5]) == pytest.approx(points[-150::5], rel=1e-10)


def test_an_inverted_tail_keeps_relative_accuracy():
    """Far out, the tail of M/G/1 is C·exp(-γx), with γ and C from the pole of its transform."""

    wait = lcderive.derive(lcderive.Queue(arrival="Exp(1)", service="Gamma(2.5, 4)")).wait
    gamma = mpmath.findroot(lambda s: (4 / (4 - s)) ** 2.5 - 1 - s, 1)
    constant = (1 - 2.5 / 4) / (2.5 / 4 * (4 / (4 - gamma)) ** 3.5 - 1)
    assert wait.sf([25, 40]) == pytest.approx([float(constant * mpmath.exp(-gamma * x)) for x in (25, 40)], 1e-9, 0)


def test_a_narrow_peak_of_a_density_is_not_smoothed_away():
    points = np.linspace(0.5, 3, 5001)
    wanted = 0.99 * np.exp(-points) + 0.01 * 500 * ((points > 1.23425) & (points < 1.23625))
    assert law("Mixture([0.99, 0.01], [Exp(1), Uniform(1.23425, 1.23625)])").pdf(points) == pytest.approx(wanted)


def test_arrays_follow_scipy_at_the_edges():
    ours = sojourn()
    assert ours.ppf(q=[-1, 0, 1, 2, np.nan]) == pytest.approx([np.nan, 0, np.inf, np.nan, np.nan], nan_ok=True)
    assert ours.logsf([-1, 1e-20, 2000, np.inf]) == pytest.approx([0, -1e-20, -2000, -np.inf], rel=1e-12, abs=0)
    assert np.array(ours.interval([0.5, 0.9])) == pytest.approx(np.array(stats.expon.interval([0.5, 0.9])))
    assert lcderive.derive("M/D/1", lambda_=1, mu=4).wait.lst(math.inf) == sp.Rational(3, 4)
    assert ours.cdf([]).shape == ours.rvs(0).shape == (0,) and math.isnan(ours.cdf(math.nan))


def test_a_count_at_a_whole_number_in_disguise():
    number = lcderive.derive("M/M/1", lambda_=1, mu=2).number
    three = sp.log(8) / sp.log(2)
    assert (number.pmf(three), number.sf(three), number.pmf(three + sp.exp(-200))) == (sp.S(1) / 16, sp.S(1) / 16, 0)
    assert number.ppf(np.arange(1, 16) / 16).tolist() == stats.geom(0.5, loc=-1).ppf(np.arange(1, 16) / 16).tolist()


@pytest.mark.parametrize(
    ("text", "theirs"),
    [
        ("LogNormal(-20, 3)", stats.lognorm(3, scale=math.exp(-20))),
        ("Pareto(0.5, 1)", stats.pareto(0.5)),
        ("Uniform(1000, 1001)", stats.uniform(1000, 1)),
        ("Geometric(0.3)", stats.geom(0.3)),
    ],
)
def test_draws_are_the_quantiles_of_numpys_uniform_numbers(text, theirs):
    np.random.seed(3)
    draws = law(text).rvs((50, 40))
    np.random.seed(3)
    assert theirs.cdf(draws) == pytest.approx(theirs.cdf(theirs.ppf(np.random.random((50, 40)))), abs=2e-7)


def test_draws_of_a_count_that_is_spread_over_billions():
    draws = lcderive.derive("M/M/1", lambda_="1 - 1e-9", mu=1).number.rvs(5000, random_state=2)
    assert draws.dtype == np.int64
    assert -np.expm1(-1e-9 * draws) == pytest.approx(np.random.default_rng(2).random(5000), abs=2e-7)


def test_a_time_that_may_never_come():
    """Against a drift of 1, the level 1/2 is reached with chance 1/e, and then after 1/2 on average."""
    time = lcderive.derive(lcderive.Diffusion(drift=-1, volatility=1, start=0)).hitting(0.5)
    assert np.isfinite(time.rvs(4000, random_state=1)).mean() == pytest.approx(1 / math.e, abs=0.03)
    assert time.expect() == math.inf and time.expect(ub=1e4, conditional=True) == pytest.approx(0.5, rel=1e-9)


@pytest.mark.parametrize(("batch", "mean"), [(None, 0.25 / 0.75), ("Discrete([0, 2], [0.5, 0.5])", 0.5 / 0.75)])
def test_busy_periods_are_drawn_from_the_queue(batch, mean):
    queue = lcderive.Queue(arrival="Exp(1)", service="Pareto(5, 0.2)", batch=batch)
    assert lcderive.derive(queue).busy.rvs(40_000, random_state=1).mean() == pytest.approx(mean, rel=0.02)


def test_passage_times_are_drawn_from_the_process():
    """A geometric number of rounds, 4 on average, each of 10 + 1/2."""
    draws = lcderive.derive("semi-markov").hitting("repair").rvs(40_000, random_state=1)
    assert draws.mean() == pytest.approx(42, rel=0.02) and draws.min() > 0.5


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_expect_at_any_scale(scale):
    ours = sojourn(scale)
    assert ours.expect(func=lambda x: x**10) == pytest.approx(math.factorial(10) * scale**10, rel=1e-11, abs=0)
    assert ours.expect(math.log) == pytest.approx(math.log(scale) - np.euler_gamma, rel=1e-11)
    assert ours.expect(lambda x: scale < x < 1.01 * scale) == pytest.approx(math.exp(-1) - math.exp(-1.01), rel=1e-9)
    assert ours.expect(lambda x: x > 60 * scale) == pytest.approx(math.exp(-60), rel=1e-9, abs=0)
    assert ours.expect(None, 1000 * scale, None, True) == pytest.approx(1001 * scale, rel=1e-11)


def test_expect_counts_the_atoms_and_counts_at_its_bounds():
    queue = lcderive.derive("M/M/1", lambda_=1, mu=2)
    assert queue.wait.expect(lambda x: 1, lb=0, ub=1) == pytest.approx(1 - math.exp(-1) / 2, rel=1e-12)
    assert queue.number.expect(lb=2, ub=3) == pytest.approx(2 / 8 + 3 / 16, rel=1e-12)
    assert queue.number.expect(lambda n: n == 200) == pytest.approx(0.5**201, rel=1e-11, abs=0)
    assert lcderive.derive("M/D/1", lambda_=1, mu=4).busy.expect() == pytest.approx(1 / 3, rel=1e-12)


def test_expect_under_heavy_tails_and_singular_densities():
    heavy = law("Pareto(1.5, 1)")
    assert heavy.expect(lambda x: x**1.49) == pytest.approx(150, rel=1e-9)
    assert heavy.expect(lambda x: x**1.5) == heavy.expect(lambda x: x * x) == math.inf
    assert heavy.expect(lambda x: min(x, 1e12) ** 2) == pytest.approx(4e6 - 3, rel=1e-9)
    assert sojourn().expect(lambda x: 1 / x) == math.inf
    assert law("Gamma(0.1, 1)").expect(math.sqrt) == pytest.approx(special.gamma(0.6) / special.gamma(0.1), rel=1e-10)
    with pytest.raises(lcderive.Unsupported, match="infinite"):
        sojourn().expect(lambda x: math.exp(1.1 * x))


def test_expect_finds_a_rare_far_mode():
    mixed = law("Mixture([1 - 1e-9, 1e-9], [Exp(1), Uniform(1e12, 2e12)])")
    assert mixed.expect() == pytest.approx(1501, rel=1e-9)
    with pytest.raises(lcderive.Unsupported, match="narrow"):
        law("Mixture([1 - 1e-12, 1e-12], [Exp(1), Uniform(1234, 1234.000001)])").expect()
