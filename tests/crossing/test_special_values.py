"""Values at which a model is of a simpler kind than it is in symbols."""

from math import exp

import pytest
import sympy as sp

import lcderive


def up(rate, size):
    return {"rate": rate, "direction": "up", "size": size}


def path(*jumps, **level):
    return {"level": level, "jump": list(jumps)}


def shown_mean(model, values):
    document = lcderive.derive(model, values).document
    assert not {"unknown", "refuted"} & {str(step.verdict) for step in document.all_steps()}
    return float(next(result.value for result in document.results if result.name == "level.mean"))


# The means are Pollaczek and Khinchine's, (σ² + λE[B²]) / 2(c - λE[B]), and λE[B] for shot noise.
@pytest.mark.parametrize(
    ("model", "values", "mean"),
    [
        (path(up(1, "Exp(2)"), volatility="sigma"), {"sigma": 0}, 1 / 2),
        (path(up("lambda", "Det(1)"), volatility=1), {"lambda": 0}, 1 / 2),
        (path(up(1, "Gamma(k, 4)"), volatility=1), {"k": 2}, 11 / 8),
        (path(up(1, "Exp(2)"), decay="1 + b*x", volatility=1), {"b": 0}, 3 / 2),
        ({"kind": "diffusion", "drift": "-x", "volatility": "sigma", "jump": [up(1, "Exp(2)")]}, {"sigma": 0}, 1 / 2),
    ],
    ids=["no noise", "no jumps", "a whole shape", "a constant decay", "no noise and no start"],
)
def test_the_document_is_checked_throughout(model, values, mean):
    assert shown_mean(model, values) == pytest.approx(mean)


def test_without_its_value_a_volatility_of_0_is_positive_again():
    symbolic = lcderive.derive(path(up(1, "Exp(2)"), volatility="sigma"), sigma=0).symbolic
    assert symbolic.symbols["sigma"].is_positive
    assert symbolic.level.mean.subs(symbolic.symbols["sigma"], 1) == sp.Rational(3, 2)


def test_a_sum_over_two_sizes_has_a_value_where_the_level_is_a_multiple_of_one():
    two = lcderive.derive(path(up("1/2", "Discrete([a, b], [1/2, 1/2])")))
    sizes = {two.symbols["a"]: sp.Rational(1, 2), two.symbols["b"]: sp.Rational(3, 2)}
    # F' = F/2 - F(x - 1/2)/4 below 3/2, and F(0) = 1/2.
    assert float(two["level.cdf(1)"].subs(sizes)) == pytest.approx((exp(1 / 2) - exp(1 / 4) / 8) / 2)
