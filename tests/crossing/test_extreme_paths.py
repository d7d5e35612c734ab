"""Paths that hide probability from a mesh, against integrating factors and moment identities worked out here."""

import math
from random import Random

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

import lcderive
from lcderive.algebra.digits import approximate, refine
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.loading import load_model


def path(*jumps, **level):
    return {"level": level, "jump": list(jumps)}


def up(rate, size):
    return {"direction": "up", "rate": rate, "size": size}


def down(rate, size):
    return {"direction": "down", "rate": rate, "size": size}


def solved(*jumps, **level):
    return solve_numerically(load_model(path(*jumps, **level)))


def holds(found, expected, digits=9):
    ball = refine(found, 60)[0].real
    assert abs(float(ball.mid()) - float(expected)) <= float(ball.rad()) + 2e-11 * abs(float(expected))
    assert approximate(found).digits >= digits


def by_integrating_factor(decay, edges):
    """The mean and the atom at 0, for jumps Exp(1) at rate 1: decay·f = P0·exp(∫ (1/decay - 1))."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    low, half = edges[:-1, None], np.diff(edges)[:, None] / 2
    x = low + half * (nodes + 1)
    inner = low[..., None] + (x - low)[..., None] * (nodes + 1) / 2
    before = np.append(0, np.cumsum((half * (1 / decay(x) - 1)) @ weights))[:-1, None]
    logs = before + (x - low) / 2 * ((1 / decay(inner) - 1) @ weights)
    masses, atom = np.exp(logs - logs.max()) / decay(x) * half * weights, np.exp(-logs.max())
    return (masses * x).sum() / (masses.sum() + atom), atom / (masses.sum() + atom)


def with_dips(*dips, level="x"):
    """The decay as text and as a function."""
    text = "2" + "".join(f" - 1.8*exp(-(({level} - {centre})/{width})^2)" for centre, width in dips)
    return text, lambda x: 2 - sum(1.8 * np.exp(-(((x - centre) / width) ** 2)) for centre, width in dips)


def test_a_second_mode_behind_a_valley_and_the_atom_before_it():
    text, decay = with_dips((300, 100))
    law, (mean, atom) = solved(up(1, "Exp(1)"), decay=text), by_integrating_factor(decay, np.linspace(0, 900, 901))
    holds(law.mean, mean)
    holds(law.atom(R(0)), atom)
    assert atom < 1e-67 and law.report.stable_levels == pytest.approx([0, 377], abs=20)


def test_the_document_of_a_bistable_path_has_its_mean_and_no_doubt():
    text, decay = with_dips((60, 20))
    derived = lcderive.derive(path(up(1, "Exp(1)"), decay=text))
    assert {step.verdict for step in derived.steps}.isdisjoint({"unknown", "refuted"})
    assert f"E[X] ≈ {by_integrating_factor(decay, np.linspace(0, 300, 601))[0]:.6g}" in derived.render("text")


@pytest.mark.parametrize(
    "dips", [[(3000, 1000)], [(200, 30), (420, 31)], [(3, 0.001)]], ids=["under 1e-308", "three modes", "narrow"]
)
def test_wells_of_any_depth_number_and_width(dips):
    text, decay = with_dips(*dips)
    edges = np.unique([*range(5000), *np.linspace(2.99, 3.01, 41)])
    holds(solved(up(1, "Exp(1)"), decay=text).mean, by_integrating_factor(decay, edges)[0])


@pytest.mark.parametrize("seed", range(2))
def test_two_modes_of_like_weight_upside_down_and_in_other_units(seed):
    random = Random(seed)
    centre, unit = random.randint(150, 400), R(10) ** (18 * seed - 9)
    text, decay = with_dips((centre, round(centre * random.uniform(0.13, 0.15), 1)), level=f"-x/({unit})")
    law = solved(down(1, f"Exp({1 / unit})"), decay=f"-({unit})*({text})", lower="-oo", upper=0)
    holds(law.mean, -unit * by_integrating_factor(decay, np.linspace(0, 900, 901))[0])


def test_a_bistable_lattice():
    counts = np.arange(600.0)
    logs = np.append(0, np.cumsum(np.log(200 * (counts**4 / (1e8 + counts**4) + 0.07) / (counts + 1))))[:-1]
    law = solved(up("200*(x^4/(100^4 + x^4) + 0.07)", "Det(1)"), down("x", "Det(1)"), decay=0)
    holds(law.mean, np.average(counts, weights=np.exp(logs - logs.max())))


@pytest.mark.parametrize("slope", [R(1, 10**5), R(1, 10**9)])
def test_a_tiny_slope_in_a_target(slope):
    holds(solved({"rate": 1, "to": f"x*{slope}"}, decay=-1).mean, 1 / (1 - slope), 12)


def test_a_rare_far_jump_carries_the_mean():
    """With the decay x, the mean is the sum of rate·E[size]."""
    holds(solved(up(1, "Exp(1)"), up("1e-30", "Exp(1e-30)"), decay="x").mean, 2)


def test_a_rare_heavy_tail_makes_the_mean_infinite():
    assert solved(up(1, "Exp(2)"), up("1e-25", "Pareto(3/2, 1)")).mean == sp.oo


def test_a_tail_just_light_enough_is_not_said_to_have_no_mean():
    law = solved({"rate": "2.00000001/(1 + x)", "to": 0}, decay=-1)
    try:
        holds(law.mean, 10**8, 0)
    except Unsupported as refusal:
        assert "too far out" in str(refusal)


def test_a_tiny_speed_at_a_bound_is_not_zero():
    """The decay is ε + x, so P0 = 1/(1 + λ·e^ε·Γ(λ, ε)/ε^λ), which is ε^λ/Γ(1 + λ) to within ε."""
    expected = 1 / (math.gamma(1.1) * 10**1.5)
    holds(solved(up("1/10", "Exp(1)"), decay="1e-15 + x").atom(R(0)), expected)


def test_an_edge_that_rounding_parts_from_a_kink_leaves_no_sliver():
    def mean(unit):
        jumps = (up(f"1/2 if x < 2.5*{unit} else 3/2", f"Pareto(9/2, {unit}/8)"), up(1, f"Exp(3/{unit})"))
        return float(solved(*jumps, lower=unit, upper=f"4*{unit}", decay=unit).mean) / float(unit)

    assert mean("1e-9") == pytest.approx(mean("1"), rel=1e-11)


LOGISTIC = path({"rate": "lambda", "to": "p*x"}, upper=1, decay="-r*x*(1 - x)")


def test_a_bounded_level_can_need_a_condition():
    """The logarithm has no trend, so r(1 - E X) = λ·log(1/p)."""
    assert "−λ ln p < r" in " ".join(lcderive.derive(LOGISTIC).render("text").split())
    found = lcderive.derive(LOGISTIC, {"lambda": 1, "r": 1, "p": "1/2"}).level.mean
    assert float(found) == pytest.approx(1 - math.log(2), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (path({"rate": 2, "to": "x/2"}, upper=1, decay="-x*(1 - x)"), "0"),
        (path({"rate": 2, "to": "(1 + x)/2"}, upper=1, decay="x*(1 - x)"), "1"),
        (path(down(1, "Uniform(0, x)"), upper=1, decay="-x*(1 - x)"), "0"),
        (path({"rate": 2, "to": "2*x"}, lower=1, decay="x"), "∞"),
        (path(up("1/4", "Uniform(0, 1 + x/4)"), decay=4), "∞"),
    ],
)
def test_an_end_that_the_logarithm_drifts_to(model, limit):
    with pytest.raises(NoSteadyState, match=f"tends to {limit}"):
        _ = lcderive.derive(model).level


@pytest.mark.parametrize(
    "model",
    [path({"rate": 1.2, "to": "2*x"}, lower=1, decay="x"), path(up("1/4", "Geometric(1/2)"))],
    ids=["doubling", "geometric"],
)
def test_a_numerical_document_is_confirmed_and_reports_its_test(model):
    derived = lcderive.derive(model)
    assert {step.verdict for step in derived.steps}.isdisjoint({"unknown", "refuted"})
    assert "tested as a whole" in " ".join(derived.render("text", "full").split())


def within_its_ball(found, expected):
    ball = refine(found, 60)[0].real
    assert abs(float(ball.mid()) - float(expected)) <= float(ball.rad()) + 1e-15 * abs(float(expected))


def test_a_level_next_to_a_singular_point_is_not_taken_for_it():
    """The law is Gamma(1/50, 1), whose cdf starts as x^(1/50)/Γ(1 + 1/50)."""
    law = solved(up("1/50", "Exp(1)"), decay="x")
    for digits in (25, 100, 400):
        within_its_ball(law.cdf(R(1, 10**digits)), 10 ** (-digits / 50) / math.gamma(1.02))
    with pytest.raises(Unsupported, match="So close to x = 0"):
        law.pdf(R(1, 10**200))


def test_a_level_next_to_an_atom_stays_on_its_side():
    """With no drift, the level is 1 after each leap until the next small jump."""
    law, tiny = solved({"rate": 1, "to": 1}, up(3, "Exp(1)"), decay=0), R(1, 10**20)
    holds(law.cdf(1 + tiny), 0.25)
    assert (law.cdf(1 - tiny), law.atom(1 - tiny)) == (0, 0)


def test_a_first_zone_far_thinner_than_a_jump():
    holds(solved(up(1, "Exp(1)"), decay="1e-21 if x <= 1e-20 else 2").cdf(R(5, 10**21)), math.exp(-5) / 2)


@pytest.mark.parametrize(("level", "speed", "folds"), [(100, "1e-5", 50), (271, "1e-6", 139.5), (84, "1e-6", 46)])
def test_the_rounding_of_a_narrow_band_counts_in_the_error(level, speed, folds):
    law = solved(up(1, "Exp(1)"), decay=f"{speed} if {level} < x <= {level} + {folds}*{speed} else 2")
    before, width = sp.exp(-R(level, 2)), R(str(folds)) * R(speed)
    after = before * sp.exp(R(str(folds)) - width)
    within_its_ball(law.atom(R(0)), 1 / (2 - before + (after - before) / (1 - R(speed)) + after))


@pytest.mark.parametrize(
    ("decay", "reason"),
    [("1e-15 if 10 < x <= 10 + 1e-14 else 2", "too narrow"), ("1e-10 if 416 < x <= 416 + 215e-10 else 2", "abruptly")],
)
def test_a_band_too_narrow_for_a_float_is_refused(decay, reason):
    with pytest.raises(Unsupported, match=reason):
        solved(up(1, "Exp(1)"), decay=decay)


def test_thresholds_that_only_rounding_parts_are_one():
    jump = {**up(1, "Exp(1)"), "when": f"x < {0.1 + 0.2}"}
    holds(solved(jump, decay="1 if x < 0.3 else 2").atom(R(0)), 1 / (1 + 0.3 + 0.5))


def test_a_kink_that_is_moved_onto_another_counts_in_the_error():
    law = solved({"rate": "1e6", "to": "1 + 1e-14*x"}, decay=-1)
    within_its_ball(law.cdf(1 + R(1, 10**9)), -math.expm1(-1e6 * (1e-9 - 1e-14)))


def test_a_small_tail_inherits_the_rounding_of_the_rates():
    """With decay a + bx, the density is a shifted Gamma(rate/b, mu) one."""
    mu, shift, shape = R(23 * 10**5), R(21, 10**5), R(53, 10**7)
    law = solved(up(shape * R(67, 10), f"Exp({mu})"), decay=f"6.7*({shift / mu} + x)")
    atom = shift**shape * sp.exp(-shift) / shape
    expected = sp.uppergamma(shape.evalf(30), shift + R(77, 10)) / (atom + sp.uppergamma(shape.evalf(30), shift))
    within_its_ball(law.sf(R(77, 10) / mu), expected.evalf(30))
