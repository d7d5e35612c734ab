"""expect(...): against integrals and sums done by hand, and each route against another."""

from functools import cache, partial
from math import e, exp, factorial, log, pi, sin

import pytest
import sympy as sp
from scipy.integrate import quad

import lcderive
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain
from lcderive.algebra.variables import LEVEL as x
from lcderive.api.documents import Request, write_document
from lcderive.api.figures import _variables
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.step import Verdict
from lcderive.laws.expected.routes import by_law, mean
from lcderive.laws.given import LawVariable
from lcderive.model.laws import Exp, Geometric, Pareto

R, oo = sp.Rational, sp.oo
LAWS = {"exp": Exp(R(1)), "pareto": Pareto(R(5, 2), R(1)), "geometric": Geometric(R(1, 2))}


@cache
def queries(name, **values):
    return with_values_put_in(lcderive.load(name, {key.rstrip("_"): value for key, value in values.items()}))


def of(law, text):
    return LawVariable(LAWS[law]).expect(queries("M/M/1").integrand(queries("M/M/1").parsed(text), {}))


@pytest.mark.parametrize(
    ("law", "text", "wanted"),
    [
        ("exp", "max(x - 2, 0)", exp(-2)),
        ("exp", "abs(x - 1)", 2 / e),
        ("exp", "floor(x)", 1 / (e - 1)),
        ("exp", "1 if sin(x) > 0 else 0", 1 / (1 + exp(-pi))),
        ("exp", "exp(x)/(1 + x^2)", pi / 2),
        ("exp", "log(x)", -0.5772156649015329),
        ("pareto", "x^2.4", 25),
        ("geometric", "1/n", log(2)),
        ("geometric", "(-1)^n", -1 / 3),
        ("geometric", "floor(n/3)", 2 / 7),
        ("geometric", "n^2 if n > 3 else 0", 27 / 8),
    ],
)
def test_means_done_by_hand(law, text, wanted):
    assert float(of(law, text)) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("law", "text", "wanted"),
    [
        ("exp", "exp(2*x)", oo),
        ("exp", "exp(x)/(1 + x)", oo),
        ("exp", "exp(2*x) - exp(3*x)", -oo),
        ("exp", "1/(x - 1)^2", oo),
        ("pareto", "max(x - 2, 0)^3", oo),
        ("pareto", "x^3 - x^4", -oo),
        ("geometric", "2^n", oo),
    ],
)
def test_a_mean_that_diverges_is_infinite(law, text, wanted):
    assert of(law, text) == wanted


@pytest.mark.parametrize(
    ("law", "text", "error", "reason"),
    [
        ("exp", "1/(x - 1)", InputError, "diverges to"),
        ("exp", "log(x - 1)", InputError, "no real number between 0 and 1"),
        ("exp", "n", InputError, "not a count"),
        ("exp", "exp(2*x)*sin(x)", Unsupported, "absolutely"),
        ("exp", "x if x < oo else 0", Unsupported, "compared with oo"),
        ("geometric", "1/(n - 1)", InputError, "no value at n = 1"),
    ],
)
def test_a_mean_with_no_value_is_refused(law, text, error, reason):
    with pytest.raises(error, match=reason):
        of(law, text)


@pytest.mark.parametrize(
    "function",
    [
        sp.Piecewise((x - x**2, x < 1), (0, True)),  # by parts, it is 0 at the middle and at the end
        sp.Piecewise((sp.sin(sp.pi * x) + 1, x >= 3), (sp.sqrt(x), True)),  # a step at an atom
    ],
)
def test_the_formula_the_tail_and_the_mesh_agree(function):
    model = lcderive.load("finite-dam")
    law = queries("finite-dam").find("level")
    at, density = sp.lambdify(x, function, "math"), sp.lambdify(x, law.pdf(x), "math")
    wanted = quad(lambda y: at(y) * density(y), 0, float(law.upper), points=[1], epsabs=0, epsrel=1e-13)[0]
    wanted += sum(at(float(point)) * float(mass) for point, mass in law.atoms())
    by_tail = mean(law, function, Domain(), partial(by_law, formulas=False))
    for found in (law.expect(function), by_tail, solve_numerically(model).expect(function)):
        ball = refine(found, 30)[0].real
        assert abs(float(ball) - wanted) <= float(ball.rad()) + 1e-12 and float(ball.rad()) < 1e-9


def test_a_kink_at_a_symbol_gives_cases():
    found = (dam := queries("finite-dam")).value("level.expect(max(x - a, 0))")
    (a,) = found.free_symbols
    assert found.subs(a, 10) == 0
    assert float(found.subs(a, 2)) == pytest.approx(quad(lambda y: float(dam.find("level").sf(R(y))), 2, 3)[0])


def test_in_symbols_the_condition_is_said():
    found = (queue := queries("M/M/1")).value("sojourn.expect(exp(s*x))")
    at = {symbol: {"lambda": 1, "mu": 3, "s": 1}[symbol.name] for symbol in found.free_symbols}
    (need,) = queue.needs
    assert found.subs(at) == 2 and need.subs(at) and not need.subs({**at, sp.Symbol("s", positive=True): 2})


def test_moments_serve_where_a_law_has_nothing_else():
    queue = queries("M/G/1")
    assert sp.cancel(queue.value("number.expect(max(n - 1, 0))") - queue.value("Lq")) == 0
    with pytest.raises(Unsupported, match="left general"):
        queue.value("wait.expect(max(x - 1, 0))")


def test_a_time_that_may_be_infinite_counts_with_the_limit():
    time = queries("brownian-motion").find("hitting(-1)")
    assert time.expect(sp.Max(x - 1, 0)) == oo
    # Bachelier's density, for a drift of 1/2 and a variance of 4.
    wanted = 2 - quad(lambda t: (2 - t) * exp(-((1 + t / 2) ** 2) / (8 * t)) / (8 * pi * t**3) ** 0.5, 0, 2)[0]
    assert float(time.expect(sp.Min(x, 2))) == pytest.approx(wanted, rel=1e-8)


def test_a_level_on_a_moving_lattice():
    jump = {"rate": 2, "direction": "up", "size": "Det(1/3)"}
    model = lcderive.derive({"level": {"lower": "-oo", "decay": "1/2", "start": 0}, "jump": [jump]})
    wanted = sum(max(k / 3 - 1 / 2, 0) * exp(-2) * 2**k / factorial(k) for k in range(40))
    assert float(model["at(1).expect(max(x, 0))"]) == pytest.approx(wanted, rel=1e-12)


def test_python_takes_text_expressions_and_functions():
    wait, y = lcderive.derive("M/M/1", {"lambda": 1, "mu": 2}).wait, sp.Symbol("x")
    assert wait.expect("x^2") == wait.expect(y**2) == 1
    assert wait.expect(y, lb=1, conditional=True) == 2
    assert float(wait.expect("sin(x)")) == pytest.approx(wait.expect(sin), rel=1e-9)


def test_the_variable_is_bound():
    assert _variables(queries("M/M/1"), "wait.expect(x if x > a else 0)") == ["a"]
    assert lcderive.derive("M/M/1").check("wait.expect(1 if x > a else 0) = wait.sf(a)")


@pytest.mark.parametrize(
    ("name", "values", "text", "wanted"),
    [
        ("M/M/1", {"lambda": 1, "mu": 2}, "wait.expect(max(x - 1, 0))", 1 / (2 * e)),
        ("M/M/1", {"lambda": 1, "mu": 2}, "number.expect(n^2 if n > 3 else 0)", 27 / 16),
        ("M/M/1", {"lambda": 1, "mu": 2}, "wait.expect(exp(2*x))", float("inf")),
        ("poisson-process", {"lambda": 1}, "count(2).expect(max(n - 1, 0))", 1 + exp(-2)),
    ],
)
def test_it_is_derived_and_checked(name, values, text, wanted):
    document = lcderive.derive(name, values, only=text).document
    (result,) = (result for result in document.results if result.name == text)
    assert float(result.value.replace("oo", "inf")) == pytest.approx(wanted)
    assert not {step.verdict for step in document.all_steps()} & {Verdict.UNKNOWN, Verdict.REFUTED}


@pytest.mark.parametrize(
    ("model", "text", "expected"),
    [
        ("M/M/1", "number.expect((-1)^n)", 1 / 3),
        ("M/D/1", "wait.expect(exp(5*x/2))", 0.625 / (1.25 - (exp(1.25) - 1) / 2)),  # Pollaczek and Khinchine
    ],
)
def test_a_transform_beyond_its_usual_range_is_derived(model, text, expected):
    document = write_document(lcderive.load(model, {"lambda": 1, "mu": 2}), Request((text,)))
    assert not [step for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    assert [float(each.value) for each in document.results if each.name == text] == [pytest.approx(expected)]
