"""The level at time t, against classical formulas, the steady state, and the numerical solver."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from random_paths import random_pages, random_path

import lcderive
from lcderive.algebra.digits import refine
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.transient.exponential import ByExponentials
from lcderive.crossing.transient.levels import Levels
from lcderive.crossing.transient.numerical import BySolver
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.step import Verdict
from lcderive.model.loading import load_model

R = sp.Rational


def path(size="Exp(2)", rate=1, direction="up", **level):
    return {"level": level, "jump": [{"rate": rate, "direction": direction, "size": size}]}


def exact(description, text):
    return with_values_put_in(load_model(description, None), [text]).value(text)


def number(description, text):
    return float(refine(exact(description, text), 45)[0].real)


def near(value, tolerance=1e-12):
    return pytest.approx(float(value), rel=tolerance, abs=1e-14)


def arrived(y, t, rate=1, mu=2):
    """The density of the work that has come by time t."""
    return mp.exp(-rate * t - mu * y) * mp.sqrt(rate * t * mu / y) * mp.besseli(1, 2 * mp.sqrt(rate * t * mu * y))


def idle(t, u=0, rate=1):
    """The ballot theorem, as Takács gives it."""
    if t < u:
        return 0
    return mp.exp(-rate * t) + (mp.quad(lambda y: (1 - y / t) * arrived(y, t, rate), [0, t - u]) if t > u else 0)


SWITCHING = {
    "level": {"start": 1, "start_page": "off"},
    "page": [{"name": "on", "decay": -1}, {"name": "off", "decay": 1}],
    "move": [{"from": "on", "to": "off", "rate": 2}, {"from": "off", "to": "on", "rate": 1}],
}


@pytest.mark.parametrize(("u", "t", "rate"), [(0, "1", 1), (0, "7", 3), (1, "1", 1), (1, "1.001", 1), (1, "3", 1)])
def test_the_chance_of_no_work_is_that_of_the_ballot_theorem(u, t, rate):
    assert number(path(start=u, rate=rate), f"at({t}).atom(0)") == near(idle(mp.mpf(t), u, rate))


@pytest.mark.parametrize("t", ["0.5", "1", "1.05"])
def test_the_mean_work_is_what_came_less_what_was_done_even_at_its_kink(t):
    unused = mp.quad(lambda w: idle(w, 1), [1, mp.mpf(t)], method="gauss-legendre", maxdegree=2) if float(t) > 1 else 0
    assert number(path(start=1), f"at({t}).mean") == near(1 - mp.mpf(t) / 2 + unused)


def test_before_the_bound_is_met_the_law_is_that_of_the_free_path():
    work = path(start=2)
    assert exact(work, "at(1).cdf(99/100)") == 0 and exact(work, "at(1).ppf(0)") == 1
    assert exact(work, "at(1).atom(1)") == exact(work, "at(1).cdf(1)") == sp.exp(-1)
    assert number(work, "at(1).pdf(2)") == near(arrived(1, 1))
    assert number(work, "at(1).cdf(2)") == near(mp.exp(-1) + mp.quad(lambda y: arrived(y, 1), [0, 1]))
    assert number(work, "at(1).lst(1)") == near(mp.exp(-1 - mp.mpf(1) / 3))


def test_a_rising_atom_counts_in_the_distribution_function_at_its_own_level():
    rising = path(start=0, decay=-1, upper=9)
    assert number(rising, "at(1).cdf(1)") == near(mp.exp(-1))
    both = {**rising, "jump": [*rising["jump"], {"rate": 1, "direction": "down", "size": "Exp(1)"}]}
    step = number(both, "at(1).cdf(1)") - number(both, "at(1).cdf(1 - 10^-9)")
    assert step == near(mp.exp(-2), 1e-7) and number(both, "at(1).cdf(1) + at(1).sf(1)") == near(1)


def test_a_far_bound_changes_nothing():
    jumps = [*path("Exp(1)")["jump"], *path("Exp(8)", direction="down")["jump"]]
    wide, endless = ({"level": {"start": 1, "upper": upper}, "jump": jumps} for upper in (60, "oo"))
    assert number(wide, "at(1).mean") == near(number(endless, "at(1).mean"))


@pytest.mark.parametrize("description", [path("Erlang(2, 5)", start=1), SWITCHING, path(start=1, upper=3)])
def test_the_long_run_is_the_steady_state(description):
    for feature in ("mean", "cdf(1/2)", "atom(0)"):
        assert number(description, f"at(900).{feature}") == near(number(description, f"level.{feature}"), 1e-10)


def test_shot_noise_in_symbols_has_campbells_moments():
    shots = path("Uniform(0, b)", "lambda", decay="k*x", start="u")
    mean, spread = exact(shots, "at(t).mean"), exact(shots, "at(t).var")
    b, k, rate, t, u = sorted(mean.free_symbols, key=str)
    assert sp.expand(mean - u * sp.exp(-k * t) - rate * b / 2 * (1 - sp.exp(-k * t)) / k) == 0
    assert sp.expand(spread - rate * b**2 / 3 * (1 - sp.exp(-2 * k * t)) / (2 * k)) == 0


def test_shot_noise_with_two_jumps_in_a_decay_time_is_a_binomial_sum_of_exponentials():
    shots, gone = path("Exp(1)", 2, decay="x", start=1), 1 - mp.exp(-2)
    y = 1 - mp.exp(-2)  # above the path with no jump
    tail = 2 * gone * (1 - gone) * mp.exp(-y) + gone**2 * (1 + y) * mp.exp(-y)
    assert number(shots, "at(2).sf(1)") == near(tail)
    assert exact(shots, "at(2).atom(exp(-2))") == sp.exp(-4) and exact(shots, "at(2).cdf(1/10)") == 0


def test_the_transform_of_shot_noise_is_the_integral_over_ages():
    exponent = mp.quad(lambda w: (3 / (3 + mp.exp(-w / 2))) ** 2 - 1, [0, 2])
    assert number(path("Erlang(2, 3)", decay="x/2", start=0), "at(2).lst(1)") == near(mp.exp(exponent))
    assert exact(path(decay="x", start=0), "at(2).lst(-3)") == sp.oo


def test_jumps_downward_mirror_the_law():
    falling = path(direction="down", lower="-oo", decay=-1, start=0)
    assert number(falling, "at(1).sf(0)") == near(mp.exp(-1) + mp.quad(lambda y: arrived(y, 1), [0, 1]))
    assert number(falling, "at(1).cdf(at(1).ppf(1/4))") == near(0.25, 1e-10)


def test_jumps_of_one_size_give_a_poisson_count():
    counter = path("Det(1/2)", 3, decay=0, start=1)
    assert exact(counter, "at(2).atom(2)") == 18 * sp.exp(-6)
    assert exact(counter, "at(2).cdf(7/4)") == 7 * sp.exp(-6) and exact(counter, "at(2).median") == 4


def test_moments_close_for_free_pages_and_for_a_collapse():
    free = {**SWITCHING, "level": {"lower": "-oo", "start": 0, "start_page": "off"}}
    assert sp.expand(exact(free, "at(1).mean") - (-R(1, 3) - R(2, 9) * (1 - sp.exp(-3)))) == 0
    collapse = path("Uniform(0, x)", direction="down", decay=-1, start=0)
    assert sp.expand(exact(collapse, "at(2).mean") - 2 * (1 - sp.exp(-1))) == 0
    assert exact(path("Pareto(3/2, 1)", decay="x", start=0), "at(1).var") == sp.oo


def test_any_other_law_goes_to_the_solver():
    """A path that is put back to 0 at each jump has been rising since the last one."""
    clock = {"level": {"start": 0, "decay": "-1 - x"}, "jump": [{"rate": 1, "to": 0}]}
    assert number(clock, "at(1).sf(1)") == near(0.5, 1e-7)


@pytest.mark.parametrize("seed", [39, 40, 43, 46, 55])
def test_random_paths_agree_with_the_numerical_solver(seed):
    description = (random_pages if seed % 2 else random_path)(seed)
    base = sp.S(0 if description["level"]["lower"] == "-oo" else description["level"]["lower"])
    description["level"]["start"] = str(base + 1)
    levels, time = Levels(load_model(description, None)), R(3, 7)
    assert any(isinstance(route, ByExponentials) for route in levels.routes())
    for method, at in (("moment", R(2)), ("cdf", base + R(6, 5))):
        own, other = (getattr(law, method)(at) for law in (levels.at(time), BySolver(levels.layout).law(time)))
        assert float(refine(own, 40)[0].real) == near(refine(other, 20)[0].real, 1e-5)


def test_the_start_and_bad_times():
    assert exact(path(start=3), "at(0).mean") == 3 and exact(path(start=3), "at(0).atom(3)") == 1
    for time in ("-1", "oo"):
        with pytest.raises(InputError, match="finite time"):
            exact(path(), f"at({time}).mean")
    with pytest.raises(Unsupported, match="number in place of t"):
        exact(path(), "at(t).mean")


def test_arrays_of_levels():
    law = lcderive.derive(lcderive.load(path(start=2)), only="at(1).mean").at(1)
    assert law.pdf(np.array([0.5, 1.5, 2.5])) == pytest.approx([0, float(arrived(0.5, 1)), float(arrived(1.5, 1))])


@pytest.mark.parametrize(
    ("description", "asked", "rule"),
    [
        (path(start=0), "at(1).atom(0)", "crossing equation in time"),
        (SWITCHING, "at(1).atom(0)", "numerical inversion"),
        (path("Exp(mu)", "lambda", decay="k*x", start="u"), "at(t).var", "moment equation"),
        (path(decay="x", start=1), "at(2).cdf(1)", "transform of a sum of jumps"),
    ],
)
def test_a_document_has_no_doubtful_step_and_a_second_route(description, asked, rule):
    steps = list(write_document(load_model(description, None), Request(wanted=(asked,))).all_steps())
    assert not [step for step in steps if step.verdict in (Verdict.UNKNOWN, Verdict.REFUTED)]
    assert rule in {step.rule for step in steps} and any(step.second_route for step in steps)
