"""The steady state of paths with Brownian noise, against formulas that are found in other ways."""

import pytest
import sympy as sp
from random_paths import random_pages, random_path, with_noise

import lcderive
from lcderive.algebra.digits import refine
from lcderive.crossing.numeric.law import NumericLaw
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.solve import solve
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model.loading import load_model

JOBS = {"rate": "lambda", "direction": "up", "size": "Erlang(2, mu)"}


def derived(model, **options):
    found = lcderive.derive(model, **options)
    assert not [step.rule for step in found.steps if step.verdict.value in ("unknown", "refuted")]
    assert any(step.rule == "no function has a trend" for step in found.steps)
    return found


def symbols_of(model):
    return {symbol.name: symbol for symbol in load_model(model).parameters}


def test_noise_adds_its_variance_to_the_formula_of_pollaczek_and_khinchine():
    model = {"level": {"decay": "c", "volatility": "sigma"}, "jump": [JOBS]}
    c, lam, mu, sigma = (symbols_of(model)[name] for name in ("c", "lambda", "mu", "sigma"))
    level = derived(model).level
    assert sp.simplify(level.mean - (sigma**2 + lam * 6 / mu**2) / (2 * (c - 2 * lam / mu))) == 0
    assert level.atom(0) == 0


def test_a_reflected_motion_between_two_bounds_has_a_cut_exponential_law():
    level = derived({"level": {"decay": "-1/2", "volatility": 2, "upper": 3}}).level
    assert float(level.cdf(1)) == pytest.approx(float((sp.exp(sp.S(1) / 4) - 1) / (sp.exp(sp.S(3) / 4) - 1)), rel=1e-13)


def test_resetting_gives_the_law_of_laplace():
    model = {"level": {"lower": "-oo", "decay": 0, "volatility": 1}, "jump": [{"rate": "r", "to": 0}]}
    r = symbols_of(model)["r"]
    found = derived(model)
    assert sp.simplify(found.level.pdf(-1) - sp.sqrt(r / 2) * sp.exp(-sp.sqrt(2 * r))) == 0
    assert not any(step.rule == "discriminant" for step in found.steps)


def test_the_density_is_in_inverse_proportion_to_the_variance_where_there_is_no_drift():
    level = derived({"level": {"decay": 0, "volatility": "1 if x < 1 else 2", "upper": 2}}).level
    assert level.cdf(1) == sp.Rational(4, 5)


def test_restarts_come_at_the_inverse_of_the_mean_time_to_a_bound():
    assert derived("noisy-stock").restarts == pytest.approx(1 / 3)  # S/c, by Wald's identity
    level = {"decay": 0, "volatility": 1, "lower": -1, "upper": 2, "at_lower": {"restart": 0}}
    assert derived({"level": level | {"at_upper": {"restart": 0}}}).restarts == sp.S.Half  # the mean exit takes 1·2


def test_pages_that_move_alike_give_the_law_of_one():
    moves = [{"from": "a", "to": "b", "rate": 1}, {"from": "b", "to": "a", "rate": 3}]
    model = {"level": {"decay": 3, "volatility": 2}, "page": [{"name": "a"}, {"name": "b"}], "move": moves}
    assert float(derived(model).level.sf(1)) == pytest.approx(float(sp.exp(-1.5)), rel=1e-13)


@pytest.mark.parametrize(
    ("level", "mean", "variance"),
    [
        ({"lower": "-oo", "decay": "2*(x - 1)", "volatility": 3}, 1, "9/4"),  # normal
        ({"decay": "2*(x - 3)", "volatility": "sqrt(x)"}, 3, "3/4"),  # gamma, of shape 12 and rate 4
        ({"decay": "-x*(1 - x)", "volatility": "x"}, "1/2", "1/4"),  # exponential, of rate 2
    ],
)
def test_noise_with_no_jumps_has_the_law_of_its_diffusion(level, mean, variance):
    found = lcderive.derive({"level": level})
    assert {step.verdict.value for step in found.steps} <= {"given", "theorem", "exact", "numeric"}
    assert (found.level.mean, found.level.var) == (sp.Rational(mean), sp.Rational(variance))


def test_growth_that_the_noise_outweighs_dies_out():
    with pytest.raises(NoSteadyState):
        solve(load_model({"level": {"decay": "-x*(1 - x)", "volatility": "2*x"}}))


def test_two_real_roots_need_no_assumption():
    assert not any("merge" in str(each) for each in lcderive.derive("noisy-work").document.assumptions)


@pytest.mark.parametrize(
    ("decay", "volatility", "is_stable"),
    [
        ("0", "1", False),
        ("1/(4*(1 + x))", "1", False),  # the density falls as the power 1/2
        ("1/(1 + x)", "1", True),
        ("-(1 + x)/4", "1 + x", True),  # the noise holds it back: the logarithm has the drift 1/4 - 1/2
        ("-(1 + x)", "1 + x", False),
    ],
)
def test_the_drift_is_weighed_against_the_noise(decay, volatility, is_stable):
    path = load_model({"level": {"decay": decay, "volatility": volatility}})
    if is_stable:
        assert not solve(path).conditions()
    else:
        with pytest.raises(NoSteadyState):
            solve(path)


@pytest.mark.parametrize(
    ("level", "error", "words"),
    [
        ({"volatility": -1}, InputError, "cannot be negative"),
        ({"volatility": "oo"}, InputError, "finite"),
        ({"volatility": "0 if x < 1 else 1"}, Unsupported, "a page of their own"),
        ({"volatility": "x - 1"}, Unsupported, "at x = 1"),
    ],
)
def test_a_bad_volatility_is_refused(level, error, words):
    with pytest.raises(error, match=words):
        solve(load_model({"level": level}))


@pytest.mark.parametrize(("make", "seeds"), [(random_path, range(6)), (random_pages, range(6))])
def test_the_closed_form_lies_within_the_numerical_error(make, seeds):
    compared = 0
    for seed in seeds:
        try:
            exact = solve(path := load_model(with_noise(make(seed), seed))).quantities()["level"]()
        except (InputError, NoSteadyState):
            continue
        if not isinstance(exact, NumericLaw):
            numeric, point = solve_numerically(path), sp.Rational(17, 10)
            for closed, found in ((exact.mean, numeric.mean), (exact.cdf(point), numeric.cdf(point))):
                assert refine(found, 60)[0].real.overlaps(refine(closed, 60)[0].real), seed
            compared += 1
    assert compared >= 2
