"""Six-digit decimals in exponents stay quick, and SymPy is left as it is."""

import subprocess
import sys

import mpmath
import pytest
import sympy as sp
from scipy import stats

import lcderive
from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.digits import approximate
from lcderive.algebra.powers import folded, power
from lcderive.algebra.stretch import Stretch

UP = {"direction": "up", "size": "Exp(1.96)", "rate": 1.00531}
SHAPE = 1.00531 / 0.502493


@pytest.fixture
def no_high_roots(monkeypatch):
    """Fails at once where SymPy would start on a root that takes it hours."""
    take_apart = sp.Integer._eval_power

    def watched(base, exponent):
        assert not (exponent.is_Rational and exponent.q > 1000 and abs(base) > 1), f"{base}^({exponent})"
        return take_apart(base, exponent)

    monkeypatch.setattr(sp.Integer, "_eval_power", watched)


def power_law_decay(x):
    """The density, up to a factor, for the decay 1.2·x^0.502493; the atom at 0 is then 1/λ."""
    return mpmath.exp(1.00531 * x**0.497507 / (1.2 * 0.497507) - 1.96 * x) / (1.2 * x**0.502493)


@pytest.mark.parametrize(
    ("model", "values", "name", "tail"),
    [
        ("Gamma(a, 1.96)", {"a": 2.000641}, "law", stats.gamma(2.000641, scale=1 / 1.96).sf),
        ("Weibull(2.000641, 1.96)", {}, "law", stats.weibull_min(2.000641, scale=1 / 1.96).sf),
        ("Pareto(3.200641, 0.12)", {}, "law", stats.pareto(3.200641, scale=0.12).sf),
        ({"level": {"decay": "0.502493*x"}, "jump": [UP]}, {}, "level", stats.gamma(SHAPE, scale=1 / 1.96).sf),
        (
            {"level": {"decay": "1.2*x^a"}, "jump": [UP]},
            {"a": 0.502493},
            "level",
            lambda x: (
                mpmath.quad(power_law_decay, [x, 5, mpmath.inf])
                / (1 / 1.00531 + mpmath.quad(lambda u: 4 * u**3 * power_law_decay(u**4), [0, 1, 2, 4]))
            ),
        ),
    ],
)
def test_values_and_documents(no_high_roots, model, values, name, tail):
    derived = lcderive.derive(model, values)
    assert derived[name].sf(1.2) == pytest.approx(float(tail(1.2)), rel=1e-10)
    assert float(tail(derived[name].ppf(0.9))) == pytest.approx(0.1, rel=1e-10)
    assert not {"unknown", "refuted"} & {step.verdict for step in derived.steps} and derived.render("latex")
    y = sp.Symbol("y", positive=True)
    formula, at = derived[name].sf(y), {y: sp.Rational(6, 5)}
    assert float((2 * formula).subs(at)) == pytest.approx(2 * float(tail(1.2)), rel=1e-10)
    assert float(formula.diff(y).subs(at)) == pytest.approx(float(tail(1.2 + 1e-5) - tail(1.2 - 1e-5)) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    "integrand",
    [lambda x, a, exp: (1 + x) ** a * exp(x) / (2 + x), lambda x, a, exp: 1 / (1 + exp(x) + exp(a * x))],
    ids=["root", "exponential"],
)
def test_a_change_of_variable_that_needs_a_very_high_power_is_left_out(integrand):
    x, a = sp.Symbol("x", real=True), sp.Rational(999999991, 10**9)
    found = definite_integral(integrand(x, a, sp.exp), Stretch(x, sp.S.Zero, sp.S.One))
    expected = mpmath.quad(lambda y: integrand(y, float(a), mpmath.exp), [0, 1])
    assert float(approximate(found).text) == pytest.approx(float(expected), rel=1e-13)


def test_exponents_add_up_exactly(no_high_roots):
    x, a = sp.Symbol("x", positive=True), sp.Rational(502493, 10**6)
    assert folded(power(x, a) * power(x, 1 - a) * x) == x**2
    assert power(sp.Rational(2**100, 3**100), sp.Rational(3, 100)) == sp.Rational(8, 27)
    assert float(power(sp.Integer(12), -a)) == pytest.approx(12**-0.502493, rel=1e-15)


def test_a_modest_root_of_a_long_number():
    base = 1 - sp.Rational(1, 10**47)
    assert float((1 - power(base, sp.Rational(1000, 27))).evalf(20, maxn=400)) == pytest.approx(1e-44 / 27, rel=1e-15)


def test_sympy_is_not_changed():
    program = (
        "import sympy as sp\n"
        "classes = [part for part in vars(sp).values() if isinstance(part, type)]\n"
        "def methods(): return [{k: v for k, v in vars(part).items() if callable(v)} for part in classes]\n"
        "before = methods()\n"
        "import lcderive\n"
        "lcderive.derive('M/E2/1').steps\n"
        "assert methods() == before and sp.root(2**100, 100) == 2"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
