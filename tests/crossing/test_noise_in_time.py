"""Questions about time on paths with noise: the numerical solver, the level at time t, and the stays."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from courses import assert_is, course, path

import lcderive
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.exponential.route import by_exponentials
from lcderive.crossing.passage.numeric import noise
from lcderive.crossing.passage.numeric.readings import Goal
from lcderive.crossing.passage.numeric.stays import stays
from lcderive.crossing.transient.levels import Levels
from lcderive.errors import Unsupported
from lcderive.laws.normal import normal_cdf
from lcderive.model.loading import load_model

R = sp.Rational


def free(*jumps, decay=0, volatility=1, start=0):
    return path(*jumps, lower="-oo", start=start, decay=str(decay), volatility=str(volatility))


@pytest.mark.parametrize(
    ("drift", "sigma", "level", "time"),
    [(1, 1, 1, 1), (-1, 1, 1, 2), (1, R(1, 50), R(1, 10), R(1, 10)), (0, R(1, 1000), R(1, 1000), 1),
     (1, 1, R(1, 10**4), R(1, 10**8))],
)  # fmt: skip
def test_a_brownian_passage_has_the_inverse_gaussian_law(drift, sigma, level, time):
    route, sigma = course(free(decay=-drift, volatility=sigma), level), sp.S(sigma)
    spread, mirrored = sigma * sp.sqrt(time), sp.exp(2 * drift * level / sigma**2)
    below = normal_cdf((drift * time - level) / spread) + mirrored * normal_cdf((-drift * time - level) / spread)
    assert_is(route.law.cdf(sp.S(time)), below, 7)
    assert_is(route.transform(R(1)), sp.exp(level * (drift - sp.sqrt(drift**2 + 2 * sigma**2)) / sigma**2), 9)
    assert_is(route.chance(), sp.Min(1, mirrored), 9)
    assert_is(route.moment(1), sp.S(level) / drift if drift > 0 else sp.oo, 6)


def test_with_no_mean_drift_the_arrival_is_certain_and_may_creep():
    route = course(free((1, "up", "Exp(2)"), decay="1/2"), 1)
    assert (route.chance(), route.moment(1)) == (1, sp.oo)
    # Kou and Wang's formula, with the roots 0 and 3.
    assert_is(route.overshoot().atom(R(0)), (2 + sp.exp(-3)) / 3, 8)


@pytest.mark.parametrize(("sigma", "digits"), [(1, 10), (R(1, 50), 6)])
def test_resetting_makes_the_mean_time_finite(sigma, digits):
    assert_is(course(free((2, "to", 0), volatility=sigma), 1).moment(1), (sp.exp(2 / sp.S(sigma)) - 1) / 2, digits)


@pytest.mark.parametrize("level", [1, 8])
def test_a_linear_decay_has_siegerts_mean_time(level):
    with mpmath.workdps(25):
        area = mpmath.quad(lambda z: mpmath.exp(z * z) * mpmath.erfc(-z), mpmath.linspace(0, level, 9))
    assert_is(course(free(decay="x"), level).moment(1), sp.sqrt(sp.pi) * sp.Float(area, 25), 5)


@pytest.mark.parametrize("sigma", [1, R(1, 50)])
def test_noise_adds_its_variance_to_a_busy_period_of_any_law(sigma):
    route = course(path((1, "up", "Uniform(0, 1)"), start=1, volatility=str(sigma)), 0)
    assert_is(route.moment(2), 4 + 8 * (R(1, 3) + sigma**2), 9)


def test_the_slope_is_continuous_where_the_volatility_steps():
    # D·m'' = -1 with m'(0) = 0: the slope is -x/2 up to 1, and then falls by 200 for each unit.
    route = course(path(start=0, decay=0, volatility="2 if x < 1 else 1/10"), 2)
    assert_is(route.moment(1), R(1, 4) + R(1, 2) + 100, 9)


def test_dividends_are_the_push_at_the_barrier():
    route = course(path(lower="-oo", upper=3, start=1, decay=-1, volatility=1), 0, strictly=True)
    up, down = -1 + sp.sqrt(R(6, 5)), -1 - sp.sqrt(R(6, 5))
    assert_is(
        route.overflow(R(1, 10)), (sp.exp(up) - sp.exp(down)) / (up * sp.exp(3 * up) - down * sp.exp(3 * down)), 9
    )


def test_noise_passes_a_strict_stop_at_once():
    route = course(free(decay=-1), 0, strictly=True)
    assert (route.chance(), route.moment(1), route.law.atom(R(0))) == (1, 0, 1)


@pytest.mark.parametrize(("size", "chance"), [(1, 1 / sp.sqrt(2)), (2, 1)])
def test_a_bound_where_the_noise_dies_is_reached_as_feller_says(size, chance):
    # A squared Bessel process, whose scale function is x^(1 - size/2).
    squared = path(start=1, decay=-size, volatility="2*sqrt(x)")
    race = course(squared, 0, 2)
    assert_is(race.chance(race.layout.course.stops[1]), chance, 7)
    assert_is(course(squared, 2).moment(1), R(1, size), 8)


def test_such_a_bound_reflects_at_once_however_steeply_the_noise_dies():
    # D·m'' + m' = -1 with D = √x/2 and m'(0) = 0 gives m' = exp(-4√x) - 1.
    assert_is(course(path(start=0, decay=-1, volatility="x^(1/4)"), 1).moment(1), R(7, 8) + 5 * sp.exp(-4) / 8, 3)
    with pytest.raises(Unsupported, match="no digit"):
        course(path(start=1, decay="-1/10", volatility="x^(3/8)"), 3).moment(1)


def test_such_a_bound_holds_a_path_with_no_drift():
    assert_is(course(path(start=1, decay=0, volatility="x^(3/4)")).law_at(R(8)).atom(R(0)), 2 / sp.E, 7)


@pytest.mark.parametrize(
    ("drift", "chance", "mean"), [("x/4", 1, 4 * sp.log(2)), ("x/2", 1, sp.oo), ("x", R(1, 2), sp.oo)]
)
def test_far_out_a_growing_noise_can_outweigh_the_drift(drift, chance, mean):
    # The logarithm is a Brownian motion, whose drift is less by 1/2.
    route = course(path(start=1, decay=f"-{drift}", volatility="x"), R(1, 2))
    assert_is(route.chance(), chance, 8)
    assert_is(route.moment(1), mean, 8)


@pytest.mark.parametrize("motion", [{"volatility": "1/1000"}, {"volatility": 0, "decay": "-1/10^6"}])
def test_wide_panels_do_not_hide_the_phase_of_fixed_jumps(motion):
    # The level stays near whole numbers, so the overshoot is 0.7. A solution that smooths that away gives 1/2.
    excess = course(free((2, "up", "Det(1)"), **motion), R(10003, 10)).overshoot()
    reading = excess.solver.refined(Goal(excess.beyond.paying(LEVEL - excess.stop)), most=500)
    assert abs(reading.value - 0.7) < reading.error + 0.01


def test_a_wrong_term_for_the_noise_fails_the_test_of_the_whole(monkeypatch):
    motion = noise.Noise._motion
    monkeypatch.setattr(noise.Noise, "_motion", lambda *given: motion(*given) * np.array([[1], [1.01]]))
    with pytest.raises(Unsupported, match="test of the whole"):
        course(free(decay=-1), 1).moment(1)


RELAY = {
    "level": {"start": 1},
    "page": [{"name": "fill", "decay": -1}, {"name": "drain", "decay": 1, "volatility": 1}],
    "move": [{"from": "fill", "to": "drain", "when": "x >= 3"}, {"from": "drain", "to": "fill", "when": "x <= 2"}],
    "jump": [{"rate": "1/2", "direction": "down", "size": "Exp(1)"}],
}


def test_a_quiet_page_hands_its_atom_to_a_noisy_one():
    route = course(RELAY, 4)
    assert_is(route.moment(1), by_exponentials(route.layout).moment(1), 8)
    law = course(RELAY | {"jump": []}).law_at(R(5, 2))
    assert law.atom(R(7, 2)) == 0
    assert course(RELAY | {"jump": []}).law_at(R(1)).atom(R(2)) == 1


@pytest.mark.parametrize(("start", "time"), [(1, 1), (0, 2), (1, R(1, 10**4))])
def test_reflected_brownian_motion_at_a_time(start, time):
    description, time, spread = path(start=start, volatility=1), sp.S(time), sp.sqrt(time)
    level = start + spread / 2 if spread.is_Rational else R(1, 2)
    below = normal_cdf((level - start + time) / spread) - sp.exp(-2 * level) * normal_cdf(
        (time - level - start) / spread
    )
    for law in (course(description).law_at(time), Levels(load_model(description)).at(time)):
        assert_is(law.cdf(level), below, 9)
        assert law.atom(R(0)) == 0 == law.atom(start - time)


def test_a_free_path_has_formulas_at_every_time():
    t = sp.Symbol("t", positive=True)
    law = Levels(load_model(free((1, "up", "Exp(2)"), decay="x", start=1))).at(t)
    # Campbell's theorem gives the cumulants.
    assert sp.simplify(law.var - R(3, 4) * (1 - sp.exp(-2 * t))) == 0
    assert law.atom(sp.exp(-t)) == 0
    solved = course(free((1, "up", "Exp(2)"), decay="x", start=1)).law_at(R(1))
    assert_is(solved.lst(R(1, 10)), law.lst(R(1, 10)).subs(t, 1), 8)
    normal = Levels(load_model(free(decay=1, volatility=2))).at(t)
    assert sp.simplify(normal.cdf(R(0)) - normal_cdf(sp.sqrt(t) / 2)) == 0
    assert sp.simplify(Levels(load_model(path(start=1, decay=0, volatility="x"))).at(t).moment(R(2)) - sp.exp(t)) == 0


@pytest.mark.parametrize(
    ("description", "asked"),
    [
        (free(decay="x"), ["at(t).cdf(x)", "at(1).atom(0)"]),
        (free((1, "up", "Exp(2)")), ["at(t).lst(s)", "at(t).var"]),
        (path(start=1, volatility="1 if x < 2 else 2", at_lower={"restart": 1}), ["at(1).cdf(1)"]),
    ],
)
def test_the_documents_are_checked(description, asked):
    steps = lcderive.derive(description, only=asked).document.all_steps()
    assert not [step.rule for step in steps if step.verdict.value in ("unknown", "refuted")]


def test_stays_are_refused_only_where_the_noise_is():
    for asked in ("upcrossings(2)", "above(5/2).mean", "below(x).mean"):
        with pytest.raises(Unsupported, match="infinitely often"):
            lcderive.derive(RELAY, only=asked)[asked]
    with pytest.raises(Unsupported, match="infinitely often"):
        stays(load_model(RELAY), R(2), True)
    exact = lcderive.derive(RELAY, only="above(1).moment(2)")["above(1).moment(2)"]
    assert float(stays(load_model(RELAY), R(1), True).law.moment(R(2))) == pytest.approx(float(exact), rel=1e-8)
