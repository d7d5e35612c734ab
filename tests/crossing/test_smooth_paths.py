"""Closed forms for smooth decay and rates, against published laws and the numerical solver."""

import random

import pytest
import sympy as sp
from scipy import stats
from smooth_models import jump, number, path, weak_steps

from lcderive.algebra.digits import to_float
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.smooth.affine import Affine
from lcderive.crossing.smooth.factor import ByFactor
from lcderive.crossing.smooth.strips import Strip
from lcderive.crossing.solve import solve
from lcderive.errors import NoSteadyState
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.warrants.integration import Differentiates
from lcderive.model.base import Model
from lcderive.model.loading import load_model
from lcderive.rules.working import Working


@pytest.mark.parametrize(
    ("model", "quantity", "expected"),
    [
        ("shot-noise", "level.cdf(1.5)", stats.gamma(1.5, scale=0.5).cdf(1.5)),
        ("shot-noise", "level.sf(300)", stats.gamma(1.5, scale=0.5).sf(300)),
        ("affine-release", "level.atom(0)", 2 / 21),
        ("affine-erlang", "level.pdf(2.5)", 0.0702242909105),
        ("affine-erlang", "level.mean", 0.738246167574),
        ("impatience", "level.cdf(1.5)", 0.426241198166),
        ("perishable-stock", "level.mean", 2.889871314),
        ("shot-noise-two-streams", "level.var", 1 / 2 + 1 / 9),
        (path(-1, {"rate": "2*x", "to": 0}), "level.cdf(1)", stats.halfnorm(scale=0.5**0.5).cdf(1)),
        (path("x", jump(2, "Det(1)")), "level.moment(3)", 2 / 3 + 3 * 2 + 8),
    ],
)
def test_known_values(model, quantity, expected):
    assert number(load_model(model), quantity) == pytest.approx(expected, rel=1e-9, abs=0)


def random_path(seed):
    """Exponential jumps one way, with a threshold, a bound and a restart or an atom, each drawn at random."""
    draw = random.Random(seed)
    a, b, rate = (draw.randint(1, 3) for _ in range(3))
    speed = draw.choice([f"{a} + x", f"({a} if x < 2 else {b}*x)", f"{a}*exp(x/{b})", f"{a} + x^2"])
    rates = draw.choice([f"{rate}", f"{rate}/(1 + x)", f"{rate} if x < 1 else 1"])
    size = f"Exp({draw.randint(1, 3)})"
    if seed % 4 == 0:
        return path(speed, jump(rates, size, when="x > 0"), jump(1, size, when="x == 0"))
    if seed % 4 == 1:
        return path(speed, jump(rates, size), upper=4, at_upper=draw.choice(["stay", "reject"]))
    if seed % 4 == 2:
        return path(speed, jump(rates, size), at_lower={"restart": 1}, upper=draw.choice([3, "oo"]))
    return path(f"-({speed})", jump(rates, size, "down"), upper=3, at_lower=draw.choice(["stay", {"restart": 1}]))


def assert_agrees(model, route):
    solution, solved = solve(model), solve_numerically(model)
    assert isinstance(solution.route, route)
    law, level = solution.route.proportions.exact_law if route is ByFactor else solution.law, sp.Rational(9, 7)
    assert float(to_float(law.pdf(level))) == pytest.approx(float(solved.pdf(level)), rel=1e-8)
    for place, mass in law.atoms():
        assert float(to_float(mass)) == pytest.approx(float(solved.atom(place)), rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_random_paths_agree_with_the_solver(seed):
    assert_agrees(random_path(seed), ByFactor)


TWO_SERVERS = path(
    1,
    jump("3*exp(-x)", "Exp(2)"),
    jump(3, "Exp(2)", **{"from": ["P1"]}),
    move=[{"from": "P0", "to": "P1", "rate": 3}, {"from": "P1", "to": "P0", "rate": 1}],
    lines=["P0", "P1"],
    at_lower={"line": "P1"},
)


@pytest.mark.parametrize(
    ("model", "route"),
    [
        (TWO_SERVERS, ByFactor),
        (path("1 + x", jump(2, when="x > 0"), jump(1, "Erlang(2, 3)", when="x == 0")), ByFactor),
        (path("-1", jump("x", direction="down"), at_lower={"restart": 2}), ByFactor),
        (path("1 + x", jump(2, "HypoExp([1, 3])")), Affine),
        (path("2*x", jump(3, "Erlang(2, 1)")), Affine),
    ],
)
def test_further_structures_agree_with_the_solver(model, route):
    assert_agrees(model, route)


@pytest.mark.parametrize(
    "model",
    [
        TWO_SERVERS,
        path("k*sqrt(x)", jump("lambda", "Exp(mu)"), upper="K"),
        path("a if x < 1 else x", jump("lambda"), parameters={"a": 2, "lambda": 2}),
        path("a + b*x", jump("lambda", "Erlang(3, mu)")),
        path("1 + x^2", jump("lambda*exp(-x)", "Erlang(2, mu)"), jump(1, direction="down")),
    ],
)
def test_every_step_is_settled(model):
    assert not weak_steps(model)


def test_a_wrong_factor_is_refuted(monkeypatch):
    monkeypatch.setattr(Strip, "factor", property(lambda strip: (1 + x) ** 3))
    assert "refuted" in weak_steps(path("1 + x", jump("lambda")))


@pytest.mark.parametrize(("value", "verdict"), [(x**3 / 3, "exact"), (x**3 / 3 + 1, "refuted"), (x**3, "refuted")])
def test_an_integral_needs_the_right_slope_and_the_right_start(value, verdict):
    y = sp.Symbol("y", real=True)
    statement = Where(equation(sp.Integral(y**2, (y, 0, x)), value), x > 0)
    warrant = Differentiates(Stretch(x, sp.S.Zero), upper=False)
    assert Working(Model()).step(warrant, "test", "", statement).verdict == verdict


@pytest.mark.parametrize(
    "model", [path("1 + x", jump("x^2")), path("2*x^2", jump("x")), path(1, jump("1 + 1/(1 + x)"))]
)
def test_no_steady_state(model):
    with pytest.raises(NoSteadyState, match="no steady state"):
        number(model, "level.mean")
