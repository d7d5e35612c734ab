"""Decays in pieces, shot noise both ways, and functions left unspecified, against independent routes."""

import numpy as np
import pytest
import sympy as sp
from flint import ctx
from scipy import integrate, stats
from smooth_models import jump, number, path, weak_steps

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import plain
from lcderive.algebra.special import KummerU
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.smooth.factor import ByFactor
from lcderive.crossing.smooth.series import BySeries
from lcderive.crossing.smooth.two_ways import TwoWays
from lcderive.crossing.solve import solve
from lcderive.errors import InputError, Unsupported
from lcderive.model.unspecified import unspecified

y = sp.Symbol("y", real=True)


@pytest.mark.parametrize(
    ("decay", "level"),
    [
        ("x/8 if x <= 1/4 else 1/32 + (x - 1/4)/3 if x <= 1/2 else exp(4*(x - 1/2))/4 - 1/8", {"upper": 1}),
        ("2*(1 - exp(-x))", {}),
        ("x*(1 + log(1 + x)) if x < 2 else 3", {}),
        ("1 if x < 1 else x if x < 2 else 2", {"at_lower": {"restart": "3/2"}, "upper": 3}),
    ],
)
def test_a_decay_in_pieces_agrees_with_the_solver(decay, level):
    model = path(decay, jump("1/2", "Exp(2)"), **level)
    route, solved = solve(model).route, solve_numerically(model)
    assert isinstance(route, ByFactor)
    points = sp.Rational(2, 5), sp.Rational(9, 10)
    near, far = (float(to_float(route.proportions.weight.at(point))) for point in points)
    assert near / far == pytest.approx(float(solved.pdf(points[0]) / solved.pdf(points[1])), rel=1e-8)


def test_a_decay_that_vanishes_with_no_antiderivative_is_checked():
    assert not weak_steps(path("x*(1 + log(1 + x)) if x < b else 3", jump("lambda"), parameters={"b": 2, "lambda": 1}))


@pytest.mark.parametrize(
    ("expression", "limit"),
    [
        (x / (1 - sp.exp(-2 * x)), sp.S.Half),
        ((x - sp.sin(x)) / x**3, sp.Rational(1, 6)),
        (sp.exp(sp.Integral(1 / (y + sp.sin(y)), (y, 1, x))), 0),
        (sp.exp(-sp.Integral(1 / (y + sp.sin(y)), (y, 1, x))), None),
    ],
)
def test_limits_where_leading_terms_cancel_or_an_integral_diverges(expression, limit):
    assert value_at_end(expression, Stretch(x, sp.S.Zero), upper=False) == limit


def test_quadrature_looks_beyond_a_zero_of_the_integrand():
    weight, shape = -2 * x**2 / 3 + 70 * x / 3 + sp.Rational(230, 9), (-x) ** 194 * sp.exp(3 * x)
    shape *= KummerU(120, 195, -5 * x)
    with ctx.workprec(80):
        terms = (enclose(sp.Integral(term * shape, (x, -sp.oo, 0))) for term in weight.args)
        assert abs(enclose(sp.Integral(weight * shape, (x, -sp.oo, 0))) / sum(terms) - 1) < 1e-12


def shots(up, down, decay="x", **level):
    return path(decay, jump(*up), jump(*down, "down"), lower="-oo", **level)


def gamma_difference(level, up, down):
    start = max(0, -level)
    return integrate.quad(lambda v: up.pdf(level + v) * down.pdf(v), start, np.inf, epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize(("ups", "downs"), [(3, 3), (5, 3)])
@pytest.mark.parametrize("level", [-1.5, 1, 2.25])
def test_exponential_shots_both_ways_make_a_difference_of_gammas(ups, downs, level):
    expected = gamma_difference(level - 1, stats.gamma(ups / 2, scale=1 / 2), stats.gamma(downs / 2, scale=1 / 3))
    model = shots((ups, "Exp(2)"), (downs, "Exp(3)"), "2*x - 2")
    assert number(model, f"level.pdf({level})") == pytest.approx(expected, rel=1e-8)


def test_the_density_of_sparse_shots_is_infinite_at_the_centre():
    assert with_values_put_in(shots(("1/2", "Exp(1)"), ("1/4", "Exp(1)"))).value("level.pdf(0)") == sp.oo


@pytest.mark.parametrize("level", [{}, {"volatility": "1/2"}])
def test_moments_and_transform_of_any_shots_agree_with_the_solver(level):
    model = shots((2, "Erlang(2, 3)"), (1, "Exp(2)"), "1 + 2*x", **level)
    solved = solve_numerically(model)
    assert number(model, "level.moment(3)") == pytest.approx(float(solved.moment(sp.Integer(3))), rel=1e-7)
    assert number(model, "level.lst(1/2)") == pytest.approx(float(solved.lst(sp.S.Half)), rel=1e-7)


def test_the_stated_cumulants_are_those_of_the_gammas():
    steps = write_document(shots((3, "Exp(2)"), (2, "Exp(2)")), Request()).steps
    stated = next(step for step in steps if step.rule == "the cumulants").statements[0].args[0]
    (n,) = stated.lhs.indices
    third = stated.rhs.xreplace({n: sp.Integer(3)})
    third = third.replace(lambda part: type(part).__name__ == "Mean", lambda _: sp.Rational(6, 8))
    assert float(to_float(third)) == pytest.approx(2 * 3 / 8 - 2 * 2 / 8)


def test_no_transform_is_given_where_it_diverges():
    light, heavy = shots((1, "Exp(2)"), (1, "Exp(3)")), shots((1, "Exp(2)"), (1, "Pareto(5/2, 1)"))
    assert number(light, "level.lst(-1)") == pytest.approx(2 * 3 / 4)
    for model, quantity in ((light, "lst(3)"), (light, "lst(-5)"), (heavy, "lst(1/10)"), (heavy, "moment(4)")):
        assert with_values_put_in(model).value(f"level.{quantity}") == sp.oo
    assert with_values_put_in(heavy).value("level.moment(3)") == -sp.oo
    with pytest.raises(InputError, match="both directions"):
        with_values_put_in(shots((1, "Pareto(5/2, 1)"), (1, "Pareto(5/2, 1)"))).value("level.moment(3)")


def test_a_wrong_constant_for_two_way_shots_is_refuted(monkeypatch):
    right = TwoWays._constant
    monkeypatch.setattr(TwoWays, "_constant", lambda self, side: 2 * right(self, side))
    assert "refuted" in weak_steps(shots((1, "Exp(1)"), (2, "Exp(1)")))


@pytest.mark.parametrize(
    ("decay", "direction", "level"),
    [("r(x)", "up", {}), ("r(x) if x < 1 else 2", "up", {"upper": 3}), ("-r(x)", "down", {"lower": -3, "upper": 0})],
)
def test_the_general_formula_holds_for_a_function_put_in(decay, direction, level):
    def model(r, rate):
        return path(decay.replace("r(x)", r), jump(rate, "Exp(2)", direction), **level)

    general, solved = solve(model("r(x)", "h(x)")).law, solve_numerically(model("(1 + x^2)", "2/(1 + x^2)"))
    place, mass = general.atoms()[0]
    mass = mass.replace(unspecified("r"), lambda z: 1 + z**2).replace(unspecified("h"), lambda z: 2 / (1 + z**2))
    assert float(enclose(mass).real) == pytest.approx(float(solved.atom(place)), rel=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        path("r(x)", jump("lambda(x)", "Exp(mu)"), upper="K"),
        path("-1", {"rate": "h(x)", "to": 0}),
        path("r(x)", jump("lambda(x)", "General(B)")),
    ],
)
def test_every_step_with_unspecified_functions_is_settled(model):
    assert not weak_steps(model)


def test_the_series_sums_to_the_density_of_a_known_dam():
    """With unit speed and exponential inputs it must be that of the work in M/M/1."""
    model = path("r(x)", jump("1/2", "Erlang(2, 2)"))
    assert isinstance(solve(model).route, BySeries)
    steps = write_document(model, Request()).steps
    first, later = (each.rhs for each in next(s for s in steps if s.rule == "the terms of the series").statements)
    (g,) = (call.func for call in later.atoms(sp.Function) if len(call.args) == 2)

    def put_in(formula, term=None):
        formula = formula.replace(unspecified("r"), lambda _: sp.S.One).replace(
            sp.Function("Bbar"), lambda z: sp.exp(-z)
        )
        return sp.expand(plain(formula.replace(g, lambda _, z: term.subs(x, z)))).doit()

    terms = [put_in(first)]
    for _ in range(4):
        terms.append(put_in(later, terms[-1]))
    assert float(sum(terms).subs(x, sp.Rational(1, 10))) == pytest.approx(np.exp(-0.05) / 2, rel=1e-8)


def test_an_unspecified_function_of_unknown_weight_is_refused():
    with pytest.raises(Unsupported, match="size of r"):
        solve(path("r(x) - 1", jump(1)))


@pytest.mark.parametrize(
    ("decay", "level", "turn"),
    [
        ("x - cos(x)", {}, 0.7390851332151607),
        ("x^3 + x - 1", {}, 0.6823278038280193),
        ("-sin(x)", {"lower": 1, "upper": 5}, np.pi),
    ],
)
def test_the_path_settles_above_an_irrational_zero_of_its_decay(decay, level, turn):
    lower = solve(path(decay, jump(1), **level)).layout.lower
    assert float(to_float(lower)) == pytest.approx(turn, rel=1e-14)
    assert lower == sp.pi or "sin" not in decay
