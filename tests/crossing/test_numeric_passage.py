"""The numerical solver of the backward equation, against closed forms and against other methods."""

from math import comb, factorial
from random import Random

import mpmath
import numpy as np
import pytest
import sympy as sp
from courses import assert_is, course, path
from flint import acb
from random_paths import any_law, random_pages, random_path

import lcderive
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.passage.exponential.route import by_exponentials
from lcderive.crossing.passage.numeric import flights
from lcderive.crossing.passage.numeric.stays import stays
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported
from lcderive.model.loading import load_model

R, ZERO, ONE = sp.Rational, sp.S.Zero, sp.S.One
WORK = path((1, "up", "Exp(2)"), start=1)
SHOT_NOISE = path((2, "up", "Exp(1)"), start=1, decay="x")
FIXED_WORK = path(("1/2", "up", "Det(1)"), start=1)


def surplus(claim, start=0, **level):
    return course(path((1, "down", claim), start=start, lower="-oo", decay=-1, **level), 0, strictly=True)


@pytest.mark.parametrize("level", [3, 30, 100])
def test_the_mean_time_to_a_high_level_keeps_its_digits(level):
    # (1 - L)·m = 0 gives m'' = m' - 2, with m'(0) = 0 and one jump from 0.
    assert_is(course(WORK, level).moment(1), 4 * sp.exp(level) - 2 * sp.E - 2 * level + 1, 10 if level < 10 else 7)


def test_after_a_very_long_mean_time_the_law_is_exponential():
    assert_is(course(WORK, 45).law.cdf(sp.floor(4 * sp.exp(45))), 1 - sp.exp(-1), 7)


@pytest.mark.parametrize("level", [3, 80])
def test_two_stops_share_the_chance_as_the_scale_function_does(level):
    def scale(x):
        return 2 - sp.exp(-x)

    route = course(WORK, 0, level)
    assert_is(route.chance(route.layout.course.stops[1]), 1 - scale(level - 1) / scale(level), 8)
    assert route.chance() == 1


@pytest.mark.parametrize(
    ("law", "mean", "second"),
    [
        ("Uniform(0, 1)", R(1, 2), R(1, 3)),
        ("Gamma(1/2, 2)", R(1, 4), R(3, 16)),
        ("LogNormal(-1, 1/2)", sp.exp(-R(7, 8)), sp.exp(-R(3, 2))),
        ("Pareto(9/2, 1/2)", R(9, 14), R(9, 20)),
    ],
)
def test_any_law_of_jumps_has_the_moments_of_a_busy_period_and_of_a_ladder_height(law, mean, second):
    busy, ruin = course(path((1, "up", law), start=1), 0), surplus(law)
    assert busy.chance() == 1
    assert_is(busy.moment(1), 1 / (1 - mean))
    assert_is(busy.law.var, second / (1 - mean) ** 3, 9)
    assert_is(ruin.chance(), mean)
    assert_is(ruin.overshoot().mean, second / (2 * mean))
    assert ruin.moment(1) == sp.oo


def test_ruin_by_fixed_claims_is_erlangs_sum():
    load, start = R(1, 2), R(5, 2)
    terms = ((load * (k - start)) ** k / factorial(k) * sp.exp(load * (start - k)) for k in range(3))
    route = course(path((load, "down", "Det(1)"), start="5/2", lower="-oo", decay=-1), 0, strictly=True)
    assert_is(route.chance(), 1 - (1 - load) * sum(terms))


def test_the_deficit_from_nothing_has_the_tail_of_the_claims_as_its_density():
    deficit = surplus("Uniform(0, 1)").overshoot()
    assert_is(deficit.cdf(R(1, 4)), R(7, 16))
    assert_is(deficit.pdf(R(1, 4)), R(3, 2), 8)
    assert_is(deficit.median, 1 - sp.sqrt(2) / 2)
    assert_is(deficit.lst(ONE), 2 * sp.exp(-1))
    assert deficit.atoms() == [] and deficit.sf(R(2)) == 0


def test_a_bound_cuts_the_overshoot_off():
    overshoot = course(path((1, "up", "Exp(1)"), start=0, upper=4), 3).overshoot()
    assert [place for place, _ in overshoot.atoms()] == [1]
    assert_is(overshoot.atom(ONE), sp.exp(-1))
    assert_is(overshoot.mean, 1 - sp.exp(-1))
    assert overshoot.ppf(R(9, 10)) == 1


def test_heavy_tails_make_moments_infinite():
    assert course(path((1, "up", "Pareto(3/2, 1/4)"), start=1), 0).moment(2) == sp.oo
    assert course(path((1, "up", "Pareto(3/2, 1/4)"), start=1), 3).overshoot().moment(R(2)) == sp.oo
    assert surplus("Pareto(9/2, 1/4)").overshoot().moment(R(4)) == sp.oo


def test_a_path_returns_up_to_a_load_of_one_and_may_escape_above_it():
    balanced, overloaded = (course(path((rate, "up", "Exp(2)"), start=1), 0) for rate in (2, 3))
    assert (balanced.chance(), balanced.moment(1), overloaded.moment(1)) == (1, sp.oo, sp.oo)
    assert_is(overloaded.chance(), sp.exp(-1))
    assert_is(course(path(("1999/1000", "up", "Uniform(0, 1)"), start=1), 0).moment(1), 2000, 8)


def test_a_level_that_explodes_or_dies_away_may_never_come():
    # The level 1/(1/2 - t) is infinite at t = 1/2.
    explosive = course(path((1, "to", 0), start=2, decay="-x^2"), 1)
    assert_is(explosive.chance(), 1 - sp.exp(-R(1, 2)))
    assert explosive.moment(1) == sp.oo
    # The logarithm of this level is the work of M/D/1 upside down, which gets back up with the chance exp(-θ).
    dying = course(path((2, "to", "x*exp(-1)"), start=1, decay="-x"), 2)
    with mpmath.workdps(30):
        rate = mpmath.findroot(lambda z: z - 2 * (1 - mpmath.exp(-z)), 1.5)
    assert_is(dying.chance(), 2.0 ** -float(rate))
    assert dying.moment(1) == sp.oo


@pytest.mark.parametrize("description", [SHOT_NOISE, path((1, "to", "x/2"), start=1, decay=0)])
def test_a_level_that_is_only_approached_is_never_reached(description):
    route = course(description, 0)
    assert (route.chance(), route.moment(1), route.law.cdf(R(5))) == (0, sp.oo, 0)


@pytest.mark.parametrize(("decay", "time"), [("sqrt(x)", 2), ("x^(9/10)", 10), ("1/x", R(1, 2))])
def test_a_singular_decay_takes_its_time(decay, time):
    assert_is(course(path(start=1, decay=decay), 0).moment(1), time)


def test_a_narrow_slow_stretch_is_seen():
    route = course(path(start=0, decay="-1/(1 + 1000*exp(-10^8*(x - 37/100)^2))"), 1)
    assert_is(route.moment(1), 1 + sp.sqrt(sp.pi) / 10)


def test_fixed_jumps_land_exactly_on_a_stop():
    steps = path((1, "up", "Det(1/10)"), start=0, decay=0)
    assert_is(course(steps, 1).moment(1), 10)
    assert_is(course(steps, 1).law.cdf(R(9)), 1 - sum(sp.exp(-9) * R(9**k, factorial(k)) for k in range(10)))
    assert_is(course(steps, 1, strictly=True).moment(1), 11)
    assert_is(course(steps, 1, strictly=True).overshoot().atom(R(1, 10)), 1)


def test_the_time_to_empty_with_fixed_jumps_is_borels():
    law = course(FIXED_WORK, 0).law
    masses = [sp.exp(-R(n, 2)) * R(n, 2) ** (n - 1) / factorial(n) for n in range(1, 4)]
    assert law.cdf(R(9, 10)) == 0 and law.atom(R(3, 2)) == 0 and law.ppf(R(7, 10)) == 2
    assert_is(law.atom(R(3)), masses[2])
    assert_is(law.cdf(R(2)), sum(masses[:2]))
    with pytest.raises(Unsupported, match="too near to an atom"):
        law.cdf(2 - R(1, 10**14))


def busy_density(t):
    """Of the time for WORK to reach 0, after its atom at 1."""
    return mpmath.exp(2 - 3 * t) * 2 * mpmath.besseli(1, root := mpmath.sqrt(8 * t * (t - 1))) * 2 / root


def test_the_law_of_a_time_has_its_atom_and_then_a_bessel_density():
    route = course(WORK, 0)
    assert_is(route.law.cdf(ONE), sp.exp(-1))
    assert_is(route.law.pdf(R(8)), float(busy_density(8)), 8)
    assert_is(route.law.cdf(R(8)), float(mpmath.exp(-1) + mpmath.quad(busy_density, [1, 3, 8])))
    assert route.invertible().at(acb(1, 2)).overlaps(((acb(0, -2) - (acb(4, 2) ** 2 - 8).sqrt()) / 2).exp())
    # Next to the atom there are few digits, and they are right.
    near = route.invertible().ball(R(101, 100), 14, summed=True)
    assert near.contains(float(mpmath.exp(-1) + mpmath.quad(busy_density, [1, 1.01]))) and near.rad() < 0.01


def test_an_atom_follows_a_smooth_decay():
    law = course(path((1, "up", "Exp(2)"), start=1, decay="x"), R(1, 2)).law
    assert_is(law.atom(sp.log(2)), R(1, 2))
    assert law.cdf(R(2, 3)) == 0


def test_dividends_are_a_ratio_of_the_scale_function_and_its_slope():
    x, interest = sp.Symbol("x"), R(1, 10)
    roots = sp.solve(x - x / (2 + x) - interest, x)
    scale = (2 + roots[0]) * sp.exp(roots[0] * x) - (2 + roots[1]) * sp.exp(roots[1] * x)
    assert_is(surplus("Exp(2)", 2, upper=3).overflow(interest), scale.subs(x, 2) / scale.diff(x).subs(x, 3))


def test_any_payoff_from_any_start():
    route, above = course(path((1, "up", "Exp(1)"), start=0, upper=4), 3), sp.Piecewise((1, R(7, 2) < LEVEL), (0, True))
    assert_is(route.solve(ZERO, ending=above, start=(0, R(2))), sp.exp(-R(1, 2)))
    # The mean of shot noise is 2 + (x - 2)·exp(-t).
    assert_is(course(SHOT_NOISE).solve(ONE, running=LEVEL, start=(0, R(5))), R(7, 2))


def test_symbols_need_values():
    with pytest.raises(NeedsValues, match="lambda"):
        course(path(("lambda", "up", "Uniform(0, 1)"), start=1), 3).moment(1)
    with pytest.raises(NeedsValues, match="in place of s"):
        course(WORK, 3).transform(sp.Symbol("s", positive=True))


def test_a_fault_in_the_quadrature_fails_dynkins_formula(monkeypatch):
    passing = flights.passing
    monkeypatch.setattr(flights, "passing", lambda *arguments: passing(*arguments) * (1 + 1e-5))
    with pytest.raises(Unsupported, match="test of the whole"):
        course(WORK, 3).moment(1)


def test_shot_noise_at_a_time():
    law, left = course(SHOT_NOISE).law_at(R(2)), sp.exp(-2)
    assert_is(law.mean, 2 - left)
    assert_is(law.lst(ONE), sp.exp(-left) * ((1 + left) / 2) ** 2)
    assert_is(law.atom(left), left**2)
    assert law.cdf(R(1, 10)) == 0
    # What the jumps add is a sum of Binomial(2, 1 - left) unit exponentials.
    weights, y = [comb(2, k) * (1 - left) ** k * left ** (2 - k) for k in range(3)], 2 - left
    assert_is(law.sf(R(2)), sp.exp(-y) * (weights[1] + weights[2] * (1 + y)))
    assert_is(law.pdf(R(2)), sp.exp(-y) * (weights[1] + weights[2] * y))
    drawn = law.on_array("sf", np.array([2.0]))[0]
    assert drawn == pytest.approx(float(sp.exp(-y) * (weights[1] + weights[2] * (1 + y))), abs=1e-5)


def test_an_empty_store_at_a_time_follows_the_ballot_theorem():
    # P(empty at t) = E (1 - S/t)⁺ for the input S by then, and with jumps U(0, 1) that is a short series up to t = 1.
    time = R(1, 5)
    expected = sp.exp(-time) * sum(time ** (2 * n) / (factorial(n) * factorial(n + 1)) for n in range(12))
    assert_is(course(path((1, "up", "Uniform(0, 1)"), start=0)).law_at(time).atom(ZERO), expected)


def test_fixed_jumps_make_poisson_atoms_at_a_time():
    assert_is(course(path((1, "up", "Det(1)"), start=0, decay=0)).law_at(R(2)).atom(R(3)), sp.exp(-2) * R(8, 6))
    assert_is(course(path((1, "up", "Det(1)"), start=3)).law_at(ONE).atom(R(4)), sp.exp(-1) / 2, 9)


def test_a_train_of_kinks_costs_digits_but_not_the_truth():
    # By the ballot theorem again, with unit claims at rate 1. A whole time is right on a kink.
    invertible = surplus("Det(1)").invertible()
    for time in (R(17), R(121, 2)):
        survival = sum(sp.exp(-time) * time**n / factorial(n) * (1 - n / time) for n in range(int(time) + 1))
        found = invertible.ball(time, 14, summed=True)
        assert found.contains(float(1 - survival)) and found.rad() < 0.01


def test_stays_of_the_work_of_a_single_server():
    model = load_model(WORK)
    above, below = stays(model, R(20), True), stays(model, ZERO, False)
    assert_is(above.rate, sp.exp(-20) / 2, 9)
    assert_is(above.law.var, 3, 8)
    assert_is(below.law.cdf(R(2)), 1 - sp.exp(-2))
    assert_is(stays(load_model(FIXED_WORK), ZERO, True).law.atom(R(2)), sp.exp(-1) / 2)
    assert stays(model, -ONE, True).rate == 0
    with pytest.raises(InputError, match="never crosses"):
        _ = stays(model, -ONE, True).law
    with pytest.raises(NoSteadyState):
        _ = stays(load_model(path((3, "up", "Exp(2)"))), ONE, True).rate


def test_a_stay_that_a_fixed_jump_ends_has_no_atom():
    # Below 1, any jump of 1 from above 0 ends the stay, and the path takes a unit of time to get to 0.
    law = stays(load_model(FIXED_WORK), ONE, False).law
    assert_is(law.cdf(R(1, 20)), 1 - sp.exp(-R(1, 40)), 8)


def test_a_restart_ends_a_stay_at_once():
    model = load_model(path(at_lower={"restart": 3}))
    assert_is(stays(model, ONE, True).law.atom(R(2)), 1)
    assert_is(stays(model, ZERO, False).rate, R(1, 3))
    assert stays(model, ZERO, False).law.mean == 0


def random_course(seed, **options):
    """A description with a start, and a level to reach."""
    random, description = Random(seed), (random_pages if seed % 2 else random_path)(seed, **options)
    base = 0 if description["level"]["lower"] == "-oo" else description["level"]["lower"]
    start, level = (base + R(k, 2) for k in random.sample(range(6), 2))
    description["level"]["start"] = str(start)
    return description, level


def agrees_with_the_exact_rule(seed):
    route = course(*random_course(seed))
    exact = by_exponentials(route.layout)
    assert_is(route.chance(), exact.chance())
    assert_is(route.moment(1), exact.moment(1), 8)
    assert_is(route.transform(R(1, 2)), exact.transform(R(1, 2)))


def agrees_with_simulation(seed, events=8000):
    description, level = random_course(seed, law=any_law, smooth=True)
    route, law, time = course(description, level), course(description).law_at(R(7, 10)), R(29, 10)
    found = {
        f"hitting({level}).lst(1/2)": float(route.transform(R(1, 2))),
        f"hitting({level}).cdf({time})": route.invertible().ball(time, 14, summed=True).mid(),
        f"at(7/10).cdf({level + R(1, 7)})": law.on_array("cdf", np.array([float(level + R(1, 7))]))[0],
    }
    assert route.chance() != 0
    run = lcderive.simulation(description, only=list(found), events=events, seed=1)
    for name, value in found.items():
        assert abs(run[name].simulated - float(value)) <= 2.5 * run[name].half_width + 0.005, (name, value, run[name])


def has_stays_that_fill_the_time(seed):
    description, level = random_course(seed, law=any_law, smooth=True)
    model = load_model(description)
    above, below, steady = stays(model, level, True), stays(model, level, False), solve_numerically(model)
    assert_is(above.rate, below.rate, 8)
    if above.rate != 0:
        assert_is(above.rate * above.law.mean, steady.sf(level), 7)
        assert_is(below.rate * below.law.mean, steady.cdf(level), 7)


@pytest.mark.parametrize("start", [0, "1/100"])
def test_sizes_that_shrink_to_nothing_cost_no_digits(start):
    """The mean obeys m' = 1 - m/2."""
    route = course(path((1, "down", "Uniform(0, x)"), decay=-1, start=start))
    assert_is(route.law_at(R(2)).mean, 2 + (R(start) - 2) / sp.E, 11)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5])
def test_random_paths_agree_with_the_exact_rule(seed):
    agrees_with_the_exact_rule(seed)


@pytest.mark.parametrize("seed", [17, 20, 28])
def test_random_paths_agree_with_simulation(seed):
    agrees_with_simulation(seed)


@pytest.mark.parametrize("seed", [0, 3, 5, 12, 20])
def test_random_paths_have_stays_that_fill_the_time(seed):
    has_stays_that_fill_the_time(seed)
