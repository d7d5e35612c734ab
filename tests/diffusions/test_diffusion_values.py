"""Numbers from published formulas, from SciPy, and from mpmath's quadrature."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import lcderive
from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Domain
from lcderive.algebra.stretch import Stretch
from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model.loading import load_model


def model(drift=None, volatility=None, start=None, **keys):
    given = {"drift": drift, "volatility": volatility, "start": start, **keys}
    return load_model({"kind": "diffusion", **{key: value for key, value in given.items() if value is not None}})


def exact(described, quantity):
    return with_values_put_in(described).value(quantity)


def number(described, quantity):
    return float(approximate(exact(described, quantity)).text.replace("oo", "inf"))


def quad(function, *ends):
    return float(mpmath.quad(function, ends))


DRIFTING, STANDARD = model("1/2", 2, 0), model(0, 1, 0)
SHARE, VISCOUS = model("0.08*x", "0.2*x", 42), model("-2*x", 1, 3)
BOXED, QUEUE = model(-1, 2, 0, lower=0, upper=3), model(-1, 2, 1, lower=0)
ROOT, WELLS = model("2 - x", "sqrt(x)", 1), model("x - x^3", 1, 0)
CHI = stats.ncx2(8, 4 / (math.e - 1), scale=(1 - 1 / math.e) / 4)
SHOTS = model("-x", 1, 1, jump=[{"rate": 2, "size": "Exp(3)"}])
WORK = model(-1, 0, 0, lower=0, jump=[{"rate": 1, "size": "Erlang(2, 3)"}])
PRICES = [100, 101.5, 99.8, 102.2, 103, 101.1]
OBSERVED = model(prices=PRICES, interval="1/252")
VOLATILITY = np.std(np.diff(np.log(PRICES)), ddof=1) * math.sqrt(252)


def wells(x):
    return mpmath.exp(x**2 - x**4 / 2)


KNOWN = [
    (DRIFTING, "at(4).cdf(1)", 0.401293674317076276),
    (DRIFTING, "at(4).ppf(0.01)", stats.norm(2, 4).ppf(0.01)),
    (DRIFTING, "at(4).moment(4)", stats.norm(2, 4).moment(4)),
    (DRIFTING, "hitting(1).cdf(4)", 0.889701606251471534),
    (DRIFTING, "hitting(1).pdf(3)", stats.invgauss(8, scale=1 / 4).pdf(3)),
    (DRIFTING, "hitting(1).moment(3)", stats.invgauss(8, scale=1 / 4).moment(3)),
    (DRIFTING, "hitting(1).median", stats.invgauss(8, scale=1 / 4).median()),
    (DRIFTING, "hitting(-2).cdf(oo)", math.exp(-0.5)),
    (DRIFTING, "hitting(-2).mean", math.inf),
    (DRIFTING, "hitting(-2).ppf(0.9)", math.inf),
    (DRIFTING, "hits_before(1, -3)", 0.834703823328879981),
    (DRIFTING, "hits_before(-2, oo)", math.exp(-0.5)),
    (DRIFTING, "hits_before(oo, -2)", 1 - math.exp(-0.5)),
    (DRIFTING, "hits_before(3, 1)", 0),
    (DRIFTING, "minimum(oo).mean", -4),
    (DRIFTING, "maximum(4).sf(1)", 0.889701606251471534),
    (STANDARD, "maximum(2).mean", math.sqrt(4 / math.pi)),
    (STANDARD, "minimum(2).pdf(-1)", stats.halfnorm(scale=math.sqrt(2)).pdf(1)),
    (STANDARD, "hitting(-1).cdf(2)", 0.479500122186953462),
    (STANDARD, "hitting(0).mean", 0),
    (STANDARD, "hits_before(1, -3)", 0.75),
    (STANDARD, "exit(-3, 2).mean", 6),
    (STANDARD, "exit(-1, 1).moment(3)", 61 / 15),
    (model(1, 1, 0), "exit(1, -1).var", math.tanh(1) - math.cosh(1) ** -2),
    (model("x", 1, 1), "hits_before(oo, -oo)", stats.norm.cdf(math.sqrt(2))),
    (STANDARD, "integral(1 if t < 1 else 2, 3).var", 9),
    (model("(1 - x)/(2 - t)", 1, 0, horizon=2), "at(2).mean", 1),
    (model(0, 0, 3, jump=[{"rate": "x", "size": 1, "direction": "down"}, {"rate": 2, "size": 1}]), "level.var", 2),
    (STANDARD, "bridge(1, 4, 2).var", 0.75),
    (STANDARD, "bridge(5, 4, 2).mean", 2),
    (STANDARD, "covariance(3, 1)", 1),
    (STANDARD, "integral(t*exp(-t), oo).var", 0.25),
    (STANDARD, "call(0, 1, 0)", 1 / math.sqrt(2 * math.pi)),
    (SHARE, "at(2).var", 202.325390350572544),
    (SHARE, "at(2).cdf(50)", stats.lognorm(0.2 * math.sqrt(2), scale=42 * math.exp(0.12)).cdf(50)),
    (SHARE, "call(40, 0.5, 0.1)", 4.75942239287153322),
    (SHARE, "put(40, 0.5, 0.1)", 0.808599372900093583),
    (SHARE, "covariance(1, 2)", 42**2 * math.exp(0.24) * math.expm1(0.04)),
    (SHARE, "hitting(50).mean", math.log(50 / 42) / 0.06),
    (SHARE, "hitting(0).cdf(oo)", 0),
    (SHARE, "hits_before(50, 30)", (42**-3 - 30**-3) / (50**-3 - 30**-3)),
    (SHARE, "martingale_rate", 0.08),
    (model(0, 1, 100), "one_period(150, 200, 50, 0).call", 50 / 3),
    (model("x/100", "x", 1), "hits_before(0, 2)", 0),
    (VISCOUS, "at(1).var", 0.245421090277816455),
    (VISCOUS, "level.var", 0.25),
    (VISCOUS, "level.sf(1)", stats.norm(0, 0.5).sf(1)),
    (VISCOUS, "covariance(1, 2)", math.exp(-2) * (1 - math.exp(-4)) / 4),
    (VISCOUS, "hitting(0).sf(1)", math.erf(3 / math.sqrt((math.exp(4) - 1) / 2))),
    (VISCOUS, "hitting(0).mean", quad(lambda t: mpmath.erf(3 / mpmath.sqrt(mpmath.expm1(4 * t) / 2)), 0, 1, 2, 30)),
    (
        VISCOUS,
        "hits_before(4, 2)",
        quad(lambda y: mpmath.exp(2 * y * y), 2, 3) / quad(lambda y: mpmath.exp(2 * y * y), 2, 4),
    ),
    (BOXED, "level.pdf(1)", 0.390368262866607109),
    (BOXED, "level.mean", 1.13834924963339527),
    (BOXED, "hitting(4).cdf(9)", 0),
    (BOXED, "hits_before(2, -1)", 1),
    (model(0, 1, 0, lower=0), "hitting(2).mean", 4),
    (model(0, 1, 0, lower=0), "hitting(2).var", 32 / 3),
    (model(0, 1, 0, upper=0), "at(4).mean", -2 * math.sqrt(2 / math.pi)),
    (QUEUE, "at(1000).cdf(1)", 1 - math.exp(-0.5)),
    (QUEUE, "hitting(0).mean", 1),
    (QUEUE, "level.lst(1)", 1 / 3),
    (ROOT, "level.cdf(1)", stats.gamma(4, scale=0.5).cdf(1)),
    (ROOT, "at(1).pdf(2)", CHI.pdf(2)),
    (ROOT, "at(1).cdf(2)", CHI.cdf(2)),
    (ROOT, "at(1).moment(3)", CHI.moment(3)),
    (ROOT, "hitting(0).cdf(oo)", 0),
    (model("1/10 - x", "sqrt(x)", 1), "hitting(0).cdf(oo)", 1),
    (model("1/10 - x", "sqrt(x)", 0), "level.var", 0.05),
    (model("1 - 3*x", "sqrt(x*(1 - x))", "1/2"), "level.cdf(0.2)", stats.beta(2, 4).cdf(0.2)),
    (model("-x", "sqrt(1 + x^2)"), "level.var", 1),
    (model("-x", "sqrt(1 + x^2)"), "level.moment(4)", math.inf),
    (model("-sign(x)", 1), "level.cdf(1)", stats.laplace(scale=0.5).cdf(1)),
    (model("1 if x < 2 else -3", 1), "level.sf(2)", 0.25),
    (model("x*(1 - x/5)", "x/2", 1), "level.mean", 4.375),
    (model("x*(1 - log(x))", "x", 1), "at(2).median", math.exp((1 - math.exp(-2)) / 2)),
    (model("1/x", 1, 1), "hits_before(1/2, 3)", 0.4),
    (WELLS, "level.var", quad(lambda x: x * x * wells(x), 0, 1, 6) / quad(wells, 0, 1, 6)),
    (model("(1 - x)/(2 - t)", 1, 0, horizon=2), "at(1/2).var", 3 / 8),
    (model(0, "t", 0), "at(3).var", 9),
    (SHOTS, "level.var", 1 / 2 + 2 / 9),
    (SHOTS, "at(1).mean", 2 / 3 + math.exp(-1) / 3),
    (WORK, "level.mean", 1),
    (model(0, 0, 1, jump=[{"rate": 2, "factor": "Uniform(0, 3)"}]), "martingale_rate", 1),
    (model(0, 0, 0, jump=[{"rate": 2, "size": 1}]), "at(3).moment(3)", stats.poisson(6).moment(3)),
    (OBSERVED, "estimate.volatility", VOLATILITY),
    (OBSERVED, "call(101.1, 1, 0)", 101.1 * (2 * stats.norm.cdf(VOLATILITY / 2) - 1)),
]


@pytest.mark.parametrize(
    ("described", "quantity", "expected"), KNOWN, ids=[f"{k}:{row[1]}" for k, row in enumerate(KNOWN)]
)
def test_known_values(described, quantity, expected):
    assert number(described, quantity) == pytest.approx(expected, rel=1e-11)


FAR = [
    (STANDARD, "at(1).sf(100)", lambda: mpmath.ncdf(-100)),
    (STANDARD, "at(1).cdf(-1000)", lambda: mpmath.ncdf(-1000)),
    (STANDARD, "hitting(100).cdf(1)", lambda: 2 * mpmath.ncdf(-100)),
    (VISCOUS, "level.sf(500)", lambda: mpmath.ncdf(-1000)),
    (VISCOUS, "level.cdf(-500)", lambda: mpmath.ncdf(-1000)),
    (QUEUE, "level.sf(1000000)", lambda: mpmath.exp(-500000)),
    (DRIFTING, "hits_before(-400000, 4)", lambda: -mpmath.expm1(-1) * mpmath.exp(-100000)),
    (
        model(0, "x/100", 1),
        "call(100, 1, 0)",
        lambda: (
            mpmath.ncdf(0.5 / mpmath.mpf(100) - 100 * mpmath.log(100))
            - 100 * mpmath.ncdf(-0.5 / mpmath.mpf(100) - 100 * mpmath.log(100))
        ),
    ),
]


@pytest.mark.parametrize(("described", "quantity", "expected"), FAR, ids=[row[1] for row in FAR])
def test_far_tails_keep_their_digits(described, quantity, expected):
    with mpmath.workdps(50):
        assert abs(mpmath.mpf(approximate(exact(described, quantity)).text) / expected() - 1) < 1e-14


def test_a_narrow_peak_far_from_the_origin_is_found():
    peaked = model("-1000*(x - 50) - (x - 50)^3", 1)
    shape = lambda y: mpmath.exp(-1000 * y**2 - y**4 / 2)  # noqa: E731
    assert number(peaked, "level.pdf(50)") == pytest.approx(1 / quad(shape, -1, -0.1, 0, 0.1, 1), rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_random_reflected_diffusions_against_their_differential_equations(seed):
    a, b, c = (int(k) for k in np.random.default_rng(seed).integers(1, 4, 3))
    described = model(f"{a} - {b}*x^2", f"sqrt({c} + x)", 1, lower=0, upper=2)

    def rates(x, y):
        exponent, gathered = y[0], y[1]
        return [
            2 * (a - b * x * x) / (c + x),
            np.exp(exponent) / (c + x),
            np.exp(-exponent),
            2 * gathered * np.exp(-exponent),
        ]

    _, mass, scale, time = integrate.solve_ivp(rates, (0, 2), [0] * 4, t_eval=[1, 2], rtol=1e-11, atol=1e-13).y
    assert number(described, "level.cdf(1)") == pytest.approx(mass[0] / mass[1], rel=1e-8)
    assert number(described, "hits_before(2, 0)") == pytest.approx(scale[0] / scale[1], rel=1e-8)
    if seed == 0:
        assert number(described, "hitting(2).mean") == pytest.approx(time[1] - time[0], rel=1e-8)


def test_formulas_hold_on_both_sides_of_the_start():
    formula = exact(model("mu", "sigma", 0), "hitting(a).cdf(t)")
    for level, drift in ((1, 0.5), (-1, -0.5)):
        values = {"a": level, "mu": drift, "sigma": 2, "t": 4}
        value = formula.xreplace({symbol: sp.S(values[symbol.name]) for symbol in formula.free_symbols})
        assert float(value) == pytest.approx(0.889701606251471534)


def test_the_exponential_of_an_exponential_is_integrated():
    y, (a, b) = sp.Symbol("y", real=True), sp.symbols("a b", positive=True)
    value = definite_integral(sp.exp(-b * y - a * sp.exp(-y)), Stretch(y, sp.S.Zero, sp.oo, Domain(frozenset({a, b}))))
    expected = quad(lambda y: mpmath.exp(-y / 2 - 3 * mpmath.exp(-y)), 0, 5, mpmath.inf)
    assert not value.has(sp.Integral)
    assert float(value.xreplace({a: 3, b: sp.S.Half})) == pytest.approx(expected)


def test_itos_formula_on_a_function_of_the_user():
    assert exact(STANDARD, "ito(exp(x - t/2)).drift") == 0
    assert exact(SHARE, "ito(log(x)).drift") == sp.Rational(3, 50)


@pytest.mark.parametrize(
    "described",
    [
        *(DRIFTING, STANDARD, SHARE, model("x", 1), model("mu*x", "sigma*x", 1), model(1, 1, lower=0)),
        *(model(0, 1, lower=0), model("-x", "sqrt(x)", 1), model(0, "sqrt(x*(1 - x))", "1/2"), model("x^3", 1)),
        *(model("x*(1 - x)", "2*x", 1), model("1/x", 1, 1)),
        model(-1, 0, 0, lower=0, jump=[{"rate": 1, "size": "Exp(1)"}]),
    ],
)
def test_no_steady_state(described):
    with pytest.raises(NoSteadyState, match="no steady state"):
        exact(described, "level.mean")


@pytest.mark.parametrize(
    ("build", "quantity", "error", "words"),
    [
        (lambda: STANDARD, "at(-1).mean", InputError, "time"),
        (lambda: STANDARD, "hits_before(1, 1)", InputError, "different"),
        (lambda: STANDARD, "ito(abs(x)).drift", Unsupported, "corner"),
        (lambda: SHARE, "one_period(40, 44, 43, 0).call", InputError, "arbitrage"),
        (lambda: WELLS, "at(1).mean", Unsupported, "simulate"),
        # The mean is 2Φ(1) - 1, and not the 1 that the moment equation gives.
        (lambda: model(0, "x^2", 1), "at(1).mean", Unsupported, "faster than the level"),
        (lambda: model("x^2", 1, 0), "exit(-1, oo).mean", Unsupported, "finite time"),
        (lambda: model("x", "x", 0), "hitting(1).cdf(oo)", InputError, "never leaves"),
        (lambda: model("-x", 1, 0, jump=[{"rate": "x", "size": 1}]), "level.mean", InputError, "negative"),
        (lambda: model("(1 - x)/(2 - t)", 1, 0), "at(3).mean", InputError, "diverges"),
        (lambda: STANDARD, "integral(sqrt(1 - t), 2).var", InputError, "not a real number"),
        (lambda: SHOTS, "at(1).pdf(1)", Unsupported, "moments"),
        (lambda: model(0, 1, 5, upper=3), "level.mean", InputError, "start"),
        (lambda: model(0, "sqrt(x)", -1), "at(1).mean", InputError, "start"),
        (lambda: model(-1, "sqrt(x)", 1), "at(1).mean", InputError, "lower"),
        (lambda: model(prices=[1, 2, -3]), "estimate.drift", InputError, "number 3"),
    ],
)
def test_refusals_name_their_cause(build, quantity, error, words):
    with pytest.raises(error, match=words):
        exact(build(), quantity)


def test_the_mean_time_to_fixation_under_selection():
    """The integrand cancels at both ends. The value is a quadrature of Green's function."""
    model = {"kind": "diffusion", "drift": "3*x*(1 - x)/2", "volatility": "sqrt(x*(1 - x))", "start": "1/10"}
    assert float(lcderive.derive(model)["exit(0, 1).mean"]) == pytest.approx(0.780866779494, rel=1e-11)


def test_jumps_with_numbers_leave_no_step_undecided():
    jumps = [{"rate": 0.5, "factor": "LogNormal(-0.1, 0.15)"}]
    model = {"kind": "diffusion", "drift": "0.05*x", "volatility": "0.2*x", "start": 100, "jump": jumps}
    assert {step.verdict for step in lcderive.derive(model).steps}.isdisjoint({"unknown", "refuted"})
