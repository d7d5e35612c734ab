"""Drifts with several stable levels, against mpmath's quadrature between cuts that are placed by hand."""

import mpmath
import pytest
import sympy as sp

from lcderive.api.evaluation import evaluate
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.noise.whole import confirm
from lcderive.errors import Unsupported
from lcderive.laws.integrated import IntegratedLaw
from lcderive.model.loading import load_model


def model(drift, volatility=1, start=0):
    return load_model({"kind": "diffusion", "drift": drift, "volatility": volatility, "start": start})


def number(described, quantity):
    return mpmath.mpf(evaluate(described, [quantity]).answers[quantity].text)


def near(function, centre, width):
    return mpmath.quad(function, [centre + width * k for k in (-14, -6, -2, 0, 2, 6, 14)])


def close(value, truth):
    return abs(value / truth - 1) < 1e-14


@pytest.mark.parametrize(
    ("gap", "tilt", "noise"), [("20", "0.01", "1"), ("1e9", "1e-10", "1"), ("1e-9", "1e-32", "1e-20")]
)
def test_the_steady_state_has_both_wells(gap, tilt, noise):
    described = model(f"{tilt} - x*(x - {gap})*(x - 2*{gap})", noise)
    with mpmath.workdps(45):
        a, c, s = map(mpmath.mpf, (gap, tilt, noise))

        def density(x):
            return mpmath.exp((2 * c * x - (x * (x - 2 * a)) ** 2 / 2) / s**2)

        masses = [near(density, well, s / a / 2) for well in (0, 2 * a)]
        mean = sum(near(lambda x: x * density(x), well, s / a / 2) for well in (0, 2 * a)) / sum(masses)
        assert close(number(described, "level.mean"), mean)
        assert close(number(described, f"level.cdf({gap})"), masses[0] / sum(masses))


def test_quantiles_and_passages_across_a_deep_valley():
    described = model("-x*(x - 20)*(x - 40)")
    with mpmath.workdps(30):

        def density(x):
            return mpmath.exp(-((x * (x - 40)) ** 2) / 2)

        well, ridge = near(density, 0, 0.025), near(lambda x: density(20) / density(x), 20, 0.04) / density(20)
        below = mpmath.quad(density, [39.5, 39.8, 39.9, 40, number(described, "level.ppf(0.9)")])
        assert abs(below / well - mpmath.mpf("0.8")) < 1e-11
        assert close(number(described, "hitting(40).mean"), 2 * well * ridge)
    assert number(described, "level.median") == 20


def test_a_hitting_time_from_far_below():
    with mpmath.workdps(30):
        cuts = [-(10**4), -1000, -100, -10, -3, 0, 1]
        truth = mpmath.sqrt(mpmath.pi) * mpmath.quad(lambda y: mpmath.exp(y * y) * mpmath.erfc(-y), cuts)
        assert close(number(model("-x", start=-(10**4)), "hitting(1).mean"), truth)


def test_a_steep_drift_has_a_tail():
    with mpmath.workdps(60):
        t = mpmath.mpf("8.286e-6")
        direct, mirrored = (mpmath.ncdf((side - 10**9 * t) / mpmath.sqrt(t)) for side in (1, -1))
        truth = mpmath.log(direct - mpmath.exp(2 * 10**9) * mirrored)
        assert close(number(model("1e9"), "log(hitting(1).sf(8.286e-6))"), truth)


def test_a_law_that_has_lost_a_well_or_has_the_wrong_shape_is_refused():
    scale = with_values_put_in(model("-x*(x - 20)*(x - 40)")).solution.scale
    weight, x = scale.shape, scale.shape.variable
    confirm(IntegratedLaw(weight), scale.drift, scale.variance)
    one_well = IntegratedLaw(weight, total=sp.Integral(weight.formulas[0], (x, -sp.oo, 20)))
    for law in (one_well, IntegratedLaw(weight.map(lambda formula: formula * sp.exp(x / 1000)))):
        with pytest.raises(Unsupported, match="could not be confirmed"):
            confirm(law, scale.drift, scale.variance)
