"""The numerical solver with Brownian noise and with factors, against laws worked out by other means."""

import json
from copy import copy
from math import erfc, exp, inf, sqrt

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special

import lcderive
from lcderive.algebra.digits import refine
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.refinement import Refinement
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.numeric.whole import judged_whole
from lcderive.errors import InputError, Unsupported
from lcderive.model.factors import without_factors
from lcderive.model.loading import load_model
from lcderive.model.zones import DOWN, Zones

R, ONE = sp.Rational, sp.S.One


def path(decay, volatility, *jumps, **level):
    return {"level": {"decay": decay, "volatility": volatility, **level}, "jump": list(jumps)}


def up(rate, size, **more):
    return {"direction": "up", "rate": rate, "size": size, **more}


def two_pages(first, second, moves, **level):
    pages = [{"name": name, "decay": r, "volatility": s} for name, (r, s) in zip("ab", (first, second), strict=True)]
    ways = [{"from": a, "to": b, **how} for (a, b), how in zip(("ab", "ba"), moves, strict=True)]
    return {"level": level, "page": pages, "move": ways}


def solved(model):
    return solve_numerically(without_factors(load_model(model)))


def agrees(found, wanted, digits=10):
    """Within the error that it claims, which is small."""
    ball = refine(found, 53, {})[0].real
    value, error = float(ball.mid()), float(ball.rad())
    return abs(value - wanted) <= error + 1e-14 * abs(wanted) and error <= 10.0**-digits * abs(wanted)


@pytest.mark.parametrize("sigma", [R(1, 100), R(30)])
def test_reflected_brownian_motion_is_exponential_and_has_no_atom(sigma):
    law, mean = solved(path(1, str(sigma))), sigma**2 / 2
    assert agrees(law.mean, float(mean)) and agrees(law.sf(20 * mean), exp(-20))
    assert law.atom(sp.S.Zero) == 0 and law.residual() < 1e-12


def test_the_ornstein_uhlenbeck_process_is_normal():
    law = solved(path("x - 3", "1/100", lower="-oo"))
    assert agrees(law.var, 5e-5) and agrees(law.sf(R(303, 100)), erfc(3) / 2)


@pytest.mark.parametrize("sigma", [1, 4])
def test_square_root_noise_gives_a_gamma_law(sigma):
    law, shape = solved(path("x - 1", f"{sigma}*sqrt(x)")), 2 / sigma**2
    assert agrees(law.cdf(R(1, 2)), special.gammainc(shape, shape / 2))
    assert float(law.pdf(sp.S.Zero)) == pytest.approx(inf if shape < 1 else 0, abs=1e-10)


def test_geometric_noise_gives_a_power_tail():
    law = solved(path("x - 1", "x"))  # the reciprocal is Gamma(3, 2)
    assert agrees(law.sf(R(10)), special.gammainc(3, 0.2)) and agrees(law.sf(R(1000)), special.gammainc(3, 0.002))


def test_noise_that_dies_at_a_bound_leaves_an_atom_there():
    law = solved(path(0, "sqrt(x)", {"rate": 1, "to": 1}))
    # From 1 the branching process is extinct by the time t with the chance e^(-2/t).
    assert agrees(law.atom(sp.S.Zero), 2 * sqrt(2) * special.k1(2 * sqrt(2))) and agrees(law.var, 1)


def test_resetting_gives_a_laplace_law():
    law = solved(path(0, 1, {"rate": 2, "to": 0}, lower="-oo"))
    assert agrees(law.pdf(sp.S.Zero), 1) and agrees(law.cdf(-ONE), exp(-2) / 2)


@pytest.mark.parametrize(
    ("load", "sigma", "size", "second"), [(0.999, 1, "Exp(1)", 2), (0.5, 0.01, "Exp(1)", 2), (0.5, 30, "Det(1)", 1)]
)
def test_the_work_in_a_queue_with_noise(load, sigma, size, second):
    law = solved(path(1, str(sigma), up(str(load), size)))
    assert agrees(law.mean, (load * second + sigma**2) / (2 - 2 * load))
    assert agrees(law.pdf(sp.S.Zero), (2 - 2 * load) / sigma**2)


def test_the_density_jumps_where_the_volatility_does():
    law = solved(path(0, "1 if x < 1 else 2", upper=2))
    assert agrees(law.pdf(R(1, 2)), 0.8) and agrees(law.pdf(R(3, 2)), 0.2)


def test_restarts_at_both_bounds_give_a_triangle():
    law = solved(path(0, 1, upper=2, at_lower={"restart": 1}, at_upper={"restart": 1}))
    assert agrees(law.restarts, 1) and agrees(law.var, 1 / 6) and law.pdf(sp.S.Zero) == 0


def test_a_line_takes_the_path_at_once():
    law = solved(path(1, 1, up(2, "Exp(1)", **{"from": "idle"}), lines=["idle"], at_lower={"line": "idle"}))
    assert agrees(law.lines["idle"], 1 / 3)


def test_two_distant_wells_get_their_weights():
    law = solved(path("x - 30 if x > 0 else x + 3001/100", 1, lower="-oo"))
    assert agrees(law.cdf(sp.S.Zero), 1 / (1 + exp(-0.6001)))
    assert law.report.stable_levels == pytest.approx([-30, 30], abs=1)


def test_a_drift_with_irrational_zeros():
    def weight(x):
        return exp(-(x**4 / 2 - x**2 + x / 5))

    below, above = (integrate.quad(weight, *ends, epsabs=0, epsrel=1e-13)[0] for ends in ((-6, 0), (0, 6)))
    assert agrees(solved(path("x^3 - x + 1/10", 1, lower="-oo")).cdf(sp.S.Zero), below / (below + above))


@pytest.mark.parametrize("sigma", [1, 0.01])
def test_modulated_brownian_motion_with_a_quiet_page(sigma):
    """P(X ≤ x, page) is the page's share, less two exponentials that make it 0 at 0."""
    law = solved(two_pages((1, str(sigma)), (-1, 0), [{"rate": 1}, {"rate": 2}]))
    rates = np.roots(np.polysub(np.polymul([sigma**2 / 2, 1, -1], [1, 2]), [-2])[:-1])
    weights = np.linalg.solve([rates + 2, [1, 1]], [2 / 3, 1 / 3])
    assert float(law.mean) == pytest.approx(-weights @ ((rates + 3) / rates), rel=1e-11)
    assert agrees(law.share({0: ONE}), 2 / 3) and law.atom(sp.S.Zero) == 0


def test_forced_moves_between_noisy_pages():
    # A drift v takes the time 2/v over a distance 2, and the level meanwhile lags its middle by σ²/2v.
    law = solved(two_pages((-1, 1), (2, 1), [{"when": "x > 3"}, {"when": "x < 1"}], lower="-oo"))
    assert agrees(law.share({0: ONE}), 2 / 3) and agrees(law.mean, 1.5 * 2 / 3 + 2.25 / 3)


@pytest.mark.parametrize(
    ("factor", "sigma", "first", "second"),
    [("1/2", 1, 1 / 2, 1 / 4), ("Beta(1/10, 1)", 0, 1 / 11, 1 / 21), ("Uniform(0, 3/2)", 0, 3 / 4, 3 / 4)],
)
def test_growth_and_collapse_has_the_moments_of_its_recursion(factor, sigma, first, second):
    law, mean = solved(path(-1, sigma, {"rate": 1, "factor": factor}, lower="-oo" if sigma else 0)), 1 / (1 - first)
    assert agrees(law.mean, mean) and agrees(law.var, (2 * mean + sigma**2) / (1 - second) - mean**2)


def test_a_factor_does_nothing_to_an_atom_at_zero():
    law = solved(path(1, 0, up(1, "Exp(1)"), {"rate": 1, "factor": "Uniform(0, 3/2)"}))
    assert float(law.mean) / 4 == pytest.approx(float(law.atom(sp.S.Zero)), rel=1e-10)  # the mean has no trend


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (path(0, 1), "escapes"),
        (path("x", "x"), "does not converge"),
        (two_pages((-1, 1), (1, 1), [{"when": "x > 1"}, {"when": "x < 1"}]), "for ever at one instant"),
        (path(1, "1 - sin(x)^2 - exp(-x)/2"), "volatility"),
    ],
)
def test_refusals(model, reason):
    with pytest.raises((Unsupported, InputError), match=reason):
        solved(model)


@pytest.mark.parametrize(
    ("decay", "volatility", "reaches"),
    [
        ("x - 1", "sqrt(2*x)", False),
        ("x - 1", "2*sqrt(x)", True),
        ("x", "x", False),
        (1, "x", True),
        ("-1/x", 1, False),
    ],
)
def test_feller_s_test(decay, volatility, reaches):
    assert Zones(load_model(path(decay, volatility))).zones[0].reaches(DOWN) == reaches


@pytest.mark.parametrize(
    ("right", "other"),
    [
        (path(1, 1, upper=2), path(1, "1.00001", upper=2)),
        # These differ by a constant density, which has no flow: only the condition at the bound tells them apart.
        (path(0, 1, upper=1, at_lower={"restart": "1/2"}), None),
    ],
)
def test_the_test_of_the_whole_sees_the_noise_and_its_bounds(right, other):
    refinement = Refinement(Dynamics(load_model(right).substituted()))
    profile = refinement.resolve(1e-20)[1]
    assert judged_whole(profile, refinement.landscape, 1e-17, 1e-13).worst < 1e-7
    wrong, landscape = copy(profile), refinement.landscape
    if other:
        landscape = Refinement(Dynamics(load_model(other).substituted())).landscape
        wrong.mesh = copy(profile.mesh)
        vars(wrong.mesh)["landmarks"] = copy(profile.mesh.landmarks)
        wrong.mesh.landmarks.dynamics = landscape.dynamics
    else:
        shifts = {panel: 1e-4 * panel.width * np.eye(profile.degree)[0] for panel in profile.panels}
        wrong.scaled = {cell: unknowns + shifts.get(cell, 0) for cell, unknowns in profile.scaled.items()}
    with pytest.raises(Unsupported, match="fails its test as a whole"):
        judged_whole(wrong, landscape, 1e-17, 1e-13)


@pytest.mark.parametrize(
    "model",
    [
        path("x - 1 if x < 2 else 2", "sqrt(x)", up(1, "Uniform(0, 1)"), upper=3, at_lower={"restart": 1}),
        two_pages(("-1 - x", "1 + x/2"), (2, 0), [{"when": "x >= 2"}, {"rate": 1}], upper=2),
    ],
)
def test_a_document_puts_the_slope_of_the_density_back(model):
    steps = json.loads(lcderive.derive(model).render("json"))["steps"]
    assert [step["verdict"] for step in steps if step["rule"] == "the answer put back"] == ["numeric"]
    assert not [step for step in steps if step["verdict"] in ("unknown", "refuted")]


def test_a_mean_that_lies_too_far_out_for_quadrature_is_not_refuted():
    model = path("-x", 0, {"rate": 3, "factor": "Uniform(0, 5/4)"}, lower="1/2")
    steps = json.loads(lcderive.derive(model).render("json"))["steps"]
    assert not [step for step in steps if step["verdict"] in ("unknown", "refuted")]


def test_sizes_that_depend_on_the_level_pass_the_test_of_the_states_at_a_restart():
    model = path(1, "3/2", {"rate": 1, "factor": "Uniform(0, 1)"}, upper=3, at_upper={"restart": 1})
    assert float(solved(model).mean) == pytest.approx(0.664853, abs=1e-6)  # by finite differences


def test_an_odd_moment_has_no_sign_where_both_tails_make_it_infinite():
    """With a factor of -2 both tails fall as 1/|x|. With the noise alone, the lower tail is light."""
    with pytest.raises(Unsupported, match="infinite, or lies too far out"):
        _ = solved(path("x - 1", 0, {"rate": 1, "factor": -2}, lower="-oo")).mean
    assert solved(path("1/(1 + x) if x > 0 else -1", 1, lower="-oo")).mean == sp.oo
