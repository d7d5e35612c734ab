"""Upward jumps of any law, with disasters and below a level, against the solver and exponential laws."""

import pickle

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import lcderive
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.nodes import PositiveRoot
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.errors import InputError
from lcderive.model.entries import Entry
from lcderive.model.writing import write_expression

DISASTER = {"rate": "1/2", "to": 0}


def up(rate, size, **keys):
    return {"rate": rate, "size": size, "direction": "up", **keys}


def path(*jumps, **level):
    return lcderive.load({"level": level, "jump": list(jumps)})


def value(model, quantity):
    return with_values_put_in(model).value(quantity)


def verdicts(document):
    return {str(step.verdict) for step in document.all_steps()}


@pytest.mark.parametrize(
    "model",
    [
        path(up(3, "Exp(2)"), up(1, "Uniform(0, 1)"), DISASTER, decay=2),
        path(up(1, "Gamma(7/2, 4)"), {"rate": 2, "to": 1}, lower=1),
        path(up(1, "Gamma(7/2, 4)", when="x > 0"), up(4, "Exp(3)", when="x == 0"), DISASTER),
        path(up(1, "Exp(1)"), DISASTER, at_lower={"restart": "Gamma(7/2, 4)"}),
        path(up(1, "Gamma(7/2, 4)"), lower=1, decay=2, volatility=1),
    ],
)
def test_disasters_and_noise_agree_with_the_solver(model):
    law, solved = with_values_put_in(model).find("level"), solve_numerically(model)
    for read in (lambda law: law.atom(model.lower), lambda law: law.moment(sp.S(3)), lambda law: law.lst(sp.S.One)):
        assert approximate(read(law), 30).guaranteed
        assert float(to_float(read(law))) == pytest.approx(float(to_float(read(solved))), rel=1e-8)


def test_the_general_formulas_give_those_of_exponential_work():
    general = path(up("lambda", "General(B)"), {"rate": "delta", "to": 0})
    rate, s = sp.Symbol("lambda", positive=True), sp.Symbol("s")
    values = dict(zip(general.parameters, (sp.S.Half, sp.S(3)), strict=True))
    moments = {sp.Symbol("B1", positive=True): sp.S.Half, sp.Symbol("B2", positive=True): sp.S.Half}
    assert rate in values
    for quantity in ("level.atom(0)", "level.var", "level.lst(1)"):
        formula = value(general, quantity).replace(sp.Function("Bstar"), sp.Lambda(s, 2 / (2 + s)))
        expected = to_float(value(path(up(3, "Exp(2)"), DISASTER), quantity))
        assert float(to_float(substitute(formula, values | moments))) == pytest.approx(float(expected), rel=1e-12)


def test_the_transform_at_the_root_itself():
    """With B*(s) = 1/√(1 + s), s = 2 + 2(1 - B*(s)) at s = 3, where the formula reads 0/0."""
    model = path(up(2, "Gamma(1/2, 1)"), {"rate": 2, "to": 0})
    assert approximate(value(model, "level.lst(3)"), 9).text == approximate(sp.Rational(16, 21), 9).text


def test_the_root_is_written_read_and_stored():
    root = value(path(up("lambda", "Uniform(0, b)"), DISASTER), "1/(2*level.atom(0))")
    assert isinstance(root, PositiveRoot) and pickle.loads(pickle.dumps(root)) == root
    assert write_expression(Entry(write_expression(root)).expression()) == write_expression(root)
    assert float(to_float(Entry("root(s - exp(-s), s)").expression())) == pytest.approx(float(sp.LambertW(1)))
    with pytest.raises(InputError, match="needs its index"):
        Entry("root(r^2 - 2, r)").expression()


@pytest.mark.parametrize(
    ("jumps", "level"),
    [
        (lambda size: [up(3, size)], {"upper": 2}),
        (lambda size: [up(3, size, when="x < 2")], {}),
        (lambda size: [up("3 if x < 2 else 1/2", size)], {"decay": "1 if x < 2 else 3/2"}),
    ],
)
def test_the_series_gives_the_law_of_exponential_work_at_a_load_above_1(jumps, level):
    """For the tail exp(-2x) and the rate 3, the renewal equation has the solution 3·exp(x)."""
    known = {"g": lambda y: 3 * sp.exp(y), "Bbar": lambda y: sp.exp(-2 * y), "Bstar": lambda s: 2 / (2 + s)}
    moments = {sp.Symbol(f"B{k}", positive=True): sp.factorial(k) / 2**k for k in (1, 2, 3)}
    general, exponential = (path(*jumps(size), **level) for size in ("General(B)", "Exp(2)"))
    beyond = ["level.pdf(3)"] * (not level)
    for quantity in ("level.atom(0)", "level.cdf(1)", "level.moment(2)", "level.lst(1)", *beyond):
        formula = value(general, quantity).xreplace(moments)
        formula = formula.replace(
            lambda part: isinstance(part, AppliedUndef), lambda call: known[call.name](*call.args)
        )
        assert float(to_float(formula)) == pytest.approx(float(to_float(value(exponential, quantity))), rel=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        path(up("lambda", "General(B)")),
        path(up("lambda", "General(B)"), volatility="sigma"),
        path(up("lambda", "General(B)"), upper="K", lower="a", decay="c"),
        path(up("lambda", "General(B)"), {"rate": "delta", "to": 0}, at_lower={"restart": "General(V)"}),
    ],
)
def test_a_general_law_is_never_said_to_be_solved_numerically(model):
    document = write_document(model, Request())
    assert verdicts(document) <= {"given", "theorem", "exact", "numeric"} and not document.unconfirmed
    assert "no closed form" not in {step.rule for step in document.steps}


def test_a_concrete_law_has_the_series_and_the_solvers_numbers():
    document = write_document(path(up(1, "Gamma(7/2, 4)", when="x < 2")), Request())
    assert verdicts(document) <= {"given", "theorem", "exact", "numeric"}
    assert {"the renewal series", "the series and the solver"} <= {step.rule for step in document.steps}


@pytest.mark.parametrize("others", [[], [DISASTER]])
def test_a_moment_that_is_finite_only_for_some_shapes(others):
    model = path(up("lambda", "Pareto(a, 1)"), *others)
    document = write_document(model, Request())
    assert verdicts(document) <= {"given", "theorem", "exact", "numeric"}
    assert not next(result for result in document.results if result.name == "level.mean").formula.has(sp.oo)
    assert value(lcderive.load(model, {"lambda": "1/9", "a": "3/2"}), "level.var") == sp.oo
