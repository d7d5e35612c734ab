"""The density where jumps multiply the level, against known laws, mpmath and the numerical solver."""

import mpmath as mp
import pytest
import sympy as sp

import lcderive
from lcderive import NoSteadyState, theories
from lcderive.algebra.digits import approximate
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.scaling.series import BySeries
from lcderive.model.factors import without_factors

R = sp.Rational


def path(jump, rate=1, **level):
    stream = jump if isinstance(jump, dict) else {"factor": jump}
    return lcderive.load({"level": {"decay": -1, **level}, "jump": [{"rate": rate, **stream}]})


def law_of(model):
    return theories.solve(model).law


@pytest.mark.parametrize(
    ("jump", "shape"),
    [("Uniform(0, 1)", 2), ({"direction": "down", "size": "Uniform(0, x)"}, 2), ("Beta(5/2, 1)", R(7, 2))],
)
def test_a_power_law_factor_gives_a_gamma_law(jump, shape):
    assert sp.simplify(law_of(path(jump)).pdf(x) - x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape)) == 0


def test_no_collapse_ends_at_zero_where_growth_would_stop():
    """For the speed √x, f is a multiple of √x·exp(-2√x)."""
    assert law_of(path("Uniform(0, 1)", decay="-sqrt(x)")).pdf(R(1)) == 2 * sp.exp(-2)


def test_the_logarithm_of_a_random_factor_decides_stability():
    """For Beta(2, 2), E ln U = ψ(2) - ψ(4) = -5/6."""
    assert theories.solve(path("Beta(2, 2)", 6, decay="-49*x/10", lower=1)).conditions() == ()
    with pytest.raises(NoSteadyState):
        law_of(path("Beta(2, 2)", 6, decay="-51*x/10", lower=1))


@pytest.mark.parametrize(
    "model",
    [
        path({"to": "2*x/3"}, "x"),
        path({"direction": "down", "size": "Det(x/3)"}, decay="-1/x"),
        path("1/2", "x", decay="-x"),
        path("1/2", "x^2", decay="-x^(3/2)"),
        path("Discrete([0, 1/2], [1/4, 3/4])"),
    ],
)
def test_the_series_agrees_with_the_solver(model):
    solution, solved = theories.solve(model), solve_numerically(without_factors(model))
    assert isinstance(solution.route, BySeries)
    for method, at in (("pdf", R(7, 10)), ("cdf", R(7, 10)), ("moment", R(1)), ("moment", R(3))):
        exact, near = (float(getattr(law, method)(at)) for law in (solution.law, solved))
        assert exact == pytest.approx(near, rel=1e-7)


def test_a_level_that_falls_and_doubles():
    """ln x has no trend, so E X = ln 2. And 1/X grows at speed 1 and halves, which gives its density at 1."""
    law = law_of(path("2", decay="x^2"))
    assert law.mean == sp.log(2)
    assert float(law.pdf(R(1))) == pytest.approx(float(law_of(path("1/2")).pdf(R(1))), rel=1e-12)


@pytest.mark.parametrize(("factor", "level"), [("1/2", "1/1000000"), ("99/100", "60")])
def test_digits_are_right_where_the_terms_cancel(factor, level):
    """The level is a sum of exponential stages of rates p⁻ⁿ, so its density has their partial fractions."""
    with mp.workdps(250):
        p, at = mp.mpf(R(factor)), mp.mpf(R(level))
        weight, total = 1 / mp.qp(p, maxterms=10**5), 0
        for n in range(700):
            total, weight = total + weight * mp.exp(-at / p**n) / p**n, weight / (1 - p ** -(n + 1))
        found = approximate(law_of(path(factor)).pdf(R(level)), 25)
        assert found.guaranteed and abs(mp.mpf(found.text) / total - 1) < 1e-24


def test_the_series_in_symbols_is_checked_and_confirmed():
    done = lcderive.derive(path("p", "lambda*x"))
    assert {step.verdict.value for step in done.steps} == {"given", "theorem", "exact", "numeric"}
    assert '"unconfirmed": []' in done.render("json")


def test_a_halving_window_has_a_transform_below_zero():
    """It is a sum of exponential stages with the rates 1, 2, 4, ..."""
    window = lcderive.derive({"level": {"decay": -1}, "jump": [{"rate": 1, "factor": "1/2"}]})
    assert window.level.lst(-0.5) == pytest.approx(float(1 / mp.qp(0.5)))
