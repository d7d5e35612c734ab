"""The passages of a path with noise and no jumps but resets, against textbook formulas and the numerical solver."""

import mpmath as mp
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import as_float
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.rules import route_for
from lcderive.model.loading import load_model

pytestmark = pytest.mark.filterwarnings("ignore:.*(the error is estimated|digits of|is infinite with probability)")
R = sp.Rational


def path(*jumps, **level):
    return {"level": {"lower": "-oo", "decay": 0, "volatility": 1, "start": 0, **level}, "jump": list(jumps)}


def formula(model, quantity, **at):
    found = lcderive.derive(model, only=quantity).exact(quantity)
    return float(found.xreplace({symbol: sp.S(at[symbol.name]) for symbol in found.free_symbols}))


def number(model, quantity):
    return float(lcderive.derive(model, only=quantity)[quantity])


SPRING = path(decay="x")
GEOMETRIC = path(lower=0, start=1, decay="-mu*x", volatility="x")


def test_the_transform_of_a_spring_is_a_ratio_of_parabolic_cylinder_functions():
    expected = mp.exp(-1 / 2) * mp.pcfd(-0.75, 0) / mp.pcfd(-0.75, -mp.sqrt(2))
    assert formula(SPRING, "hitting(1).lst(s)", s=R(3, 4)) == pytest.approx(expected, rel=1e-12)


def test_a_geometric_path_has_the_passages_of_its_logarithm():
    assert formula(GEOMETRIC, "hitting(a).mean", a=3, mu=2) == pytest.approx(mp.log(3) / 1.5, rel=1e-13)
    fair = path(lower=0, start=1, volatility="x")
    assert (number(fair, "hitting(4).cdf(oo)"), number(fair, "hitting(4).mean")) == (pytest.approx(1 / 4), mp.inf)


def test_a_path_that_its_bound_holds_is_not_turned_back():
    """With no drift it is a fair game, which ends at 0 or at 4."""
    held = path(lower=0, start=1, volatility="x^(1/4)")
    assert number(held, "hitting(4).cdf(oo)") == pytest.approx(1 / 4, rel=1e-7)


def test_a_steady_drift_with_noise_has_the_inverse_gaussian_law_in_symbols():
    expected = mp.ncdf(4 / mp.sqrt(2)) + mp.exp(12) * mp.ncdf(-8 / mp.sqrt(2))
    assert formula(path(decay="-m"), "hitting(a).cdf(t)", a=2, m=3, t=2) == pytest.approx(expected, rel=1e-12)


def test_a_symbolic_level_of_a_geometric_diffusion_must_be_positive():
    derivation = lcderive.derive({"kind": "diffusion", "drift": "x", "volatility": "x", "start": 1})
    (a,) = derivation.exact("hitting(a).lst(1)").free_symbols
    assert any(need.free_symbols == {a} and need.subs(a, -1) == sp.false for need in derivation.conditions)


COURSES = [
    path(lower=0, start=1, decay="x - 1/4", volatility="sqrt(x)"),
    path(decay="x if x < 1 else 1"),
    path(decay="x^3 - x"),
    path({"rate": 2, "to": 0}, decay="x"),
]


@pytest.mark.parametrize("model", COURSES)
def test_the_closed_forms_agree_with_the_numerical_solver(model):
    layout = CourseLayout(Course(load_model(model), (Stop(R(3, 2), True),)))
    exact, other = route_for(layout), Numerical(layout)
    assert not isinstance(exact, Numerical)
    for ask in (lambda route: route.moment(1), lambda route: route.transform(R(1, 2)), lambda r: r.law.cdf(R(2))):
        assert as_float(ask(exact)) == pytest.approx(as_float(ask(other)), rel=1e-6)


DOCUMENTS = [
    (SPRING, ["hitting(1).mean", "hitting(1).lst(2)", "hits_before(1, -2)"]),
    (GEOMETRIC, ["hitting(2).var", "hitting(1/2).cdf(oo)"]),
    (COURSES[1], ["hitting(2).lst(1)"]),
    (COURSES[3], ["hitting(1).mean"]),
    (path(decay=-1), ["hitting(1).cdf(2)"]),
]


@pytest.mark.parametrize(("model", "requests"), DOCUMENTS)
def test_a_document_is_settled_and_has_a_second_route(model, requests):
    document = lcderive.derive(model, only=requests).document
    notes = [step.finding.note for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    assert (notes, document.unconfirmed) == ([], ())
    assert not any(step.rule == "no closed form" for step in document.steps)
