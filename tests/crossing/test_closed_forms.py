"""Closed forms against published formulas, reference values from a separate solver, and mpmath."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import lcderive
from lcderive import InputError, NoSteadyState
from lcderive.crossing.numeric.solver import solve_numerically

x = sp.Symbol("x", real=True)


def up(size, rate=1, **more):
    return {"direction": "up", "rate": rate, "size": size, **more}


def down(size, rate=1, **more):
    return {"direction": "down", "rate": rate, "size": size, **more}


def path(*jumps, **level):
    return {"level": level, "jump": list(jumps)}


STOCK = {"lower": 1, "upper": 5, "at_lower": {"restart": 5}}
REFERENCE = [
    (path(up("Erlang(3, 4)")), {"pdf(0.5)": 0.298932120040320523, "cdf(2)": 0.722794844974117895, "var": 3.5}),
    (path(up("Erlang(3, 4)")), {"ppf(0.95)": 5.26549866987243871}),
    (path(up("Erlang(20, 25)")), {"pdf(3)": 0.0950505585337513534, "cdf(2)": 0.689424077595995735}),
    (path(up("HyperExp([1/4, 3/4], [1, 2])")), {"pdf(3)": 0.0637968259672061056, "mean": 7 / 6}),
    (path(down("Exp(1)", 2), **STOCK), {"pdf(2)": 0.214338792336473673, "mean": 3.2380974951548184}),
    (path(down("Erlang(2, 3)", 2), decay="1/2", **STOCK), {"pdf(4.5)": 0.228230107183, "mean": 3.15993266038}),
    (path(down("Exp(1)", 2), decay=0, **STOCK), {"atom(5)": 0.2, "pdf(2)": 0.2, "mean": 3.4}),
    (path(up("Erlang(2, 2)"), upper=3), {"atom(0)": 0.204544880844, "mean": 1.21970289794}),
    (path(up("Exp(1)"), decay="1/2 if x <= 2 else 2"), {"pdf(2.5)": 0.135932274816, "mean": 2.1889718995}),
    (path(up("Erlang(2, 3)", 2, when="x < 2")), {"pdf(2.5)": 0.234228406555, "cdf(1.5)": 0.456671112009}),
    (path(up("Exp(1)", 2), down("Exp(1/2)")), {"atom(0)": 0.186140661635, "mean": 4.3722813232}),
    (path(up("Exp(1)", 2), {"rate": "1/2", "to": 0}), {"pdf(0.5)": 0.175490945962, "mean": 2.56155281281}),
    (path(up("Exp(2)"), at_lower={"restart": "Exp(3/2)"}), {"pdf(0.5)": 0.555521075013, "mean": 7 / 6}),
    (path(down("Exp(1)"), upper=4, decay=-2), {"atom(4)": 0.536289441748, "mean": 3.36289441748}),
    (path(down("Erlang(2, 4)"), lower="-oo", upper=3, decay=-1), {"cdf(0)": 0.007391439833, "mean": 2.625}),
    (path(up("Det(1)", "3/4")), {"pdf(2.5)": 0.116865783881524491, "sf(60)": 3.83335892774805196e-15}),
]


@pytest.mark.parametrize(("model", "expected"), REFERENCE)
def test_reference_values(model, expected):
    solved = lcderive.derive(model)
    for name, value in expected.items():
        assert float(solved[f"level.{name}"]) == pytest.approx(value, rel=1e-9, abs=0)


LAWS = {
    "HypoExp([3, 3, 5])": lambda s: (3 / (3 + s)) ** 2 * 5 / (5 + s),
    "HyperExp([1/2, 1/2], [3, 3])": lambda s: 3 / (3 + s),
    "HyperExp([1/2, 1/3, 1/6], [1, 2, 4])": lambda s: 1 / (2 + 2 * s) + 2 / (6 + 3 * s) + 2 / (12 + 3 * s),
    "Coxian([4, 2], [1/2])": lambda s: 2 / (2 + s),  # a pole cancels
    "Mixture([1/2, 1/2], [Erlang(4, 9), Exp(2)])": lambda s: ((9 / (9 + s)) ** 4 + 2 / (2 + s)) / 2,
    "PhaseType([1, 0, 0], [[-5, 5, 0], [0, -5, 5], [1, 0, -5]])": lambda s: 100 / ((5 + s) ** 3 - 25),
    "Erlang(2, 2000001/1000000)": lambda s: (1 + s * 10**6 / 2000001) ** -2,  # a load of 0.9999995
}


@pytest.mark.parametrize("law", LAWS)
def test_the_tail_is_the_inverse_of_the_pollaczek_khinchine_transform(law):
    with mpmath.workdps(40):
        service = LAWS[law]
        empty = 1 + mpmath.diff(service, 0)
        tail = mpmath.invertlaplace(lambda s: (1 - empty * s / (s - 1 + service(s))) / s, 1.5)
    assert float(lcderive.derive(path(up(law))).level.sf(1.5)) == pytest.approx(float(tail), rel=1e-14)


def test_a_repeated_root_gives_a_power_of_x():
    """The wait and the rest of a vacation are independent, and here both decay at rate 1."""
    density = lcderive.derive(path(up("Exp(2)"), at_lower={"restart": "Exp(1)"})).level.pdf(x)
    assert sp.expand(density - (1 + x) * sp.exp(-x) / 2) == 0


def test_the_stock_formula_is_the_published_one():
    solved = lcderive.derive("stock").symbolic
    lam, mu, k, s, top = (solved.symbols[name] for name in ("lambda", "mu", "k", "s", "S"))
    rate = lam / k + mu
    brill = (1 + lam / (k * mu) * sp.exp(-rate * (top - x))) / (
        top - s + lam / (k * mu) / rate * (1 - sp.exp(-rate * (top - s)))
    )
    at = {lam: 0.7, mu: 1.9, k: 0.6, s: 1, top: 3, x: 2.5}
    assert float(solved.level.pdf(x).subs(at)) == pytest.approx(float(brill.subs(at)), rel=1e-12)


@pytest.mark.parametrize("name", ["me3", "mh3", "typed-tail", "stock-erlang", "two-speed-dam", "jumps-both-ways"])
def test_the_formula_in_symbols_is_real_and_gives_the_numbers(name):
    solved = lcderive.derive(name)
    variable = "wait" if name.startswith("m") else "level"
    formula = solved.symbolic.exact(f"{variable}.pdf(x)")
    assert not formula.has(sp.I, sp.re)
    value = formula.xreplace(lcderive.load(name).values).subs(x, sp.Rational(3, 2))
    assert complex(sp.N(value, 20)) == pytest.approx(float(solved[f"{variable}.pdf(1.5)"]), rel=1e-12)


@pytest.mark.parametrize("model", [REFERENCE[k][0] for k in (2, 5, 9, 14)])
@pytest.mark.parametrize("method", ["pdf", "cdf", "sf"])
def test_arrays_agree_with_single_points(model, method):
    function = getattr(lcderive.derive(model).level, method)
    points = np.linspace(-1, 6, 70001)
    assert function(points)[::10000] == pytest.approx([float(function(int(p))) for p in range(-1, 7)], abs=1e-12)


def test_the_moments_with_any_jump_law_are_those_of_pollaczek_and_khinchine():
    """With vacations, the mean is that without them plus the mean residual vacation."""
    assert lcderive.derive(path(up("Uniform(1, 3)", "1/4"))).level.mean == sp.Rational(13, 12)
    resting = path(up("Uniform(1, 3)", "1/4"), at_lower={"restart": "Det(3)"})
    assert lcderive.derive(resting).level.mean == sp.Rational(13, 12) + sp.Rational(3, 2)
    assert lcderive.derive(path(up("Pareto(3/2, 1/4)"))).level.mean == sp.oo


def test_a_rising_path_that_restarts_has_no_density_at_the_bound():
    model = path(down("Exp(1)"), upper=3, decay=-1, at_lower={"restart": 2})
    level = lcderive.derive(model).level
    assert level.pdf(0) == 0
    assert float(level.mean) == pytest.approx(float(solve_numerically(lcderive.load(model)).mean), rel=1e-10)


def test_a_very_wide_dam_does_not_overflow():
    """At load 2, the room left below the top is exponential, to within exp(-2000)."""
    level = lcderive.derive(path(up("Exp(1)", 2), upper=2000)).level
    assert level.pdf(np.array([1999.0, 1.0])) == pytest.approx([np.exp(-1), 0], abs=1e-13)


def test_the_transform_is_infinite_past_the_rate_of_decay():
    level = lcderive.derive(path(up("Exp(2)"))).level
    assert level.lst(-0.5) == sp.Rational(3, 2)
    assert level.lst(-1.5) == sp.oo


@pytest.mark.parametrize(
    "model",
    [
        path(up("Exp(1)")),
        path(up("Exp(1)", 2), decay="3 if x <= 2 else 1"),
        path(up("Pareto(1, 1)"), decay=100),
        path(up("Exp(2)"), at_lower={"restart": "Pareto(1/2, 1)"}),
        path(up("Exp(1)"), decay="1/2 + exp(-x)"),
        path(up("Exp(1)"), decay="1 + 1/(2 + 2*x)"),
        path(down("Exp(1)"), lower="-oo", upper=0, decay=-1),
        path(up("Exp(1)"), decay=0),
        path(upper=4, decay="1 if x < 2 else -1"),
    ],
)
def test_a_path_with_no_steady_state_gets_no_number(model):
    with pytest.raises(NoSteadyState, match="steady state"):
        _ = lcderive.derive(model).level.mean


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (path(up("Exp(2)", "1 - x")), "negative"),
        (path(up("Exp(2)"), lower=3, upper=2), "below"),
        (path(down("Exp(2)"), upper=2, at_lower={"restart": 3}), "restart"),
        (path({"rate": 1, "to": 5}, upper=2), "upper"),
        (path({"rate": 1, "direction": "up", "ccdf": "exp(-x)*(1 + 3*x)"}), "rises"),
        (path({"rate": 1, "direction": "up", "ccdf": "(1 + exp(-x))/2"}), "fall to 0"),
    ],
)
def test_a_bad_description_is_refused_by_its_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        lcderive.derive(model)


def risk(claim, premium=2):
    return lcderive.derive({"kind": "risk", "premium": premium, "rate": 1, "claim": claim})


def test_ruin_with_exponential_claims_is_cramers_formula():
    solved = risk("Exp(1)")
    assert solved.adjustment == sp.Rational(1, 2)
    assert solved.ruin(3) == pytest.approx(np.exp(-1.5) / 2, rel=1e-14)


@pytest.mark.parametrize(
    ("claim", "generating"),
    [
        ("Erlang(5, 4)", lambda r: (1 - r / 4) ** -5),
        ("Gamma(5/2, 2)", lambda r: (1 - r / 2) ** -2.5),
        ("Det(1)", mpmath.exp),
        ("Uniform(0, 2)", lambda r: mpmath.expm1(2 * r) / (2 * r)),
    ],
)
def test_the_adjustment_coefficient_solves_lundbergs_equation(claim, generating):
    expected = mpmath.findroot(lambda r: (generating(r) - 1) / r - 2, (0.01, 1.9), solver="anderson")
    assert risk(claim).adjustment == pytest.approx(float(expected), rel=1e-12)


def test_ruin_is_refused_without_profit_and_the_coefficient_with_a_heavy_tail():
    with pytest.raises(NoSteadyState, match="net profit"):
        risk("Exp(1/2)")
    with pytest.raises(InputError, match="heavy tail"):
        _ = risk("LogNormal(0, 1/2)").adjustment


def test_a_coefficient_is_denied_only_when_lundbergs_equation_is_seen_to_have_no_root():
    """The root of ((1 - R)^(-1/100) - 1)/R = 10^6 is about 1 - 10^-600."""
    assert risk("Gamma(1/100, 1)", premium=10**6).adjustment == pytest.approx(1, rel=1e-15)
    light = lcderive.TypedTail.of(sp.exp(-x) / (1 + x) ** 3)
    with pytest.raises(InputError, match="no positive root"):
        _ = lcderive.derive(lcderive.Risk(premium=5, rate=1, claim=light)).adjustment
