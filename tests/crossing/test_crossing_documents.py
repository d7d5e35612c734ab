"""The written argument: its last check is exact, and a corrupted step is refuted."""

from dataclasses import replace
from functools import cache

import pytest
import sympy as sp

from lcderive.algebra.nodes import Prime, SumOverRoots, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.api.documents import Request, doubts, write_document
from lcderive.crossing.checks import RULE, SECOND_ROUTE, SHOWN_RULE
from lcderive.crossing.delays.one_sum import IN_NUMBERS
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.solution import PathSolution
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import as_premises, check
from lcderive.kernel.statements import Where, equation
from lcderive.model.loading import load_model
from lcderive.rules.working import Working


def single(size, **level):
    return {"level": level, "jump": [{"direction": "up", "rate": "lambda", "size": size}]}


MODELS = {
    "exponential": single("Exp(mu)"),
    "cardano": single("Erlang(3, mu)"),
    "trigonometric": single("HyperExp([1/2, 1/3, 1/6], [mu, 2*mu, 4*mu])"),
    "summed": single("Erlang(5, mu)"),
    "by transforms": single("Erlang(12, mu)"),
    "cyclic phases": single("PhaseType([1, 0, 0], [[-5, 5, 0], [0, -5, 5], [1, 0, -5]])"),
    "unequal rates": single("HypoExp([a, b])"),
    "summed and bounded": single("Erlang(4, 3)", upper="K"),
    "threshold": single("Exp(mu)", decay="a if x < b else c"),
    "threshold and summed": single("Erlang(4, mu)", decay="1 if x < b else 2"),
    "both ways by operators": {
        "jump": [
            {"direction": "up", "rate": 1, "size": "Erlang(4, 8)"},
            {"direction": "down", "rate": 1, "size": "Erlang(3, 2)"},
        ]
    },
    "fixed": single("Det(d)"),
}


@cache
def written(name):
    model = load_model(MODELS[name])
    working = Working(model, provisional=True)
    PathSolution(model).explain(working)
    return working


def step_of(name, rule):
    return next(step for step in written(name).steps if step.rule == rule)


@pytest.mark.parametrize("name", MODELS)
def test_the_answer_is_put_back_and_nothing_is_left_open(name):
    steps = [step for top in written(name).steps for step in top.with_substeps()]
    # Constants that are only known as numbers are put back as numbers.
    has_formulas = name == "fixed" or any(step.rule == "constants" for step in steps)
    assert {step.verdict for step in steps if step.rule == RULE} == {"exact" if has_formulas else "numeric"}
    checks = {step for step in steps if step.rule in (RULE, SECOND_ROUTE, IN_NUMBERS)}
    assert {step.verdict for step in steps if step not in checks} <= {"given", "theorem", "exact"}
    assert checks and {step.verdict for step in checks} <= {"exact", "numeric"}


def test_the_equation_of_the_erlang_3_queue():
    lam, mu = sp.symbols("lambda mu", positive=True)
    f = sp.Function("f")(x)
    (ode,) = as_premises(step_of("cardano", "differential equation").statements[0])
    right = Prime(f, 3) + (3 * mu - lam) * Prime(f, 2) + 3 * mu * (mu - lam) * Prime(f) + mu**2 * (mu - 3 * lam) * f
    assert sp.expand(ode.lhs - ode.rhs - right) == 0


def changed(statement, change):
    if isinstance(statement, Where):
        return Where(changed(statement.args[0], change), statement.args[1])
    return equation(statement.args[0], change(plain(statement.args[-1])))


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        *(("cardano", rule) for rule in ("crossing equation", "derivative", "characteristic polynomial")),
        *(("cardano", rule) for rule in ("Cardano's formula", "initial values", "equations for the constants")),
        *(("cardano", rule) for rule in ("constants", "normalisation", "distribution function", "mean", "transform")),
        ("trigonometric", "relations between the roots"),
        ("unequal rates", "roots"),
        ("summed", "constants"),
        ("by transforms", "differential equation"),
        ("by transforms", "constants"),
        ("threshold", "conditions at a bound"),
        ("threshold", "conditions at a threshold"),
        ("threshold", "equations for the constants"),
        ("exponential", SHOWN_RULE),
        ("cardano", SHOWN_RULE),
        ("threshold", "constants"),
        ("fixed", RULE),
    ],
)
@pytest.mark.parametrize("change", [lambda side: -side, lambda side: side * sp.Rational(1001, 1000)])
def test_a_wrong_sign_or_coefficient_is_refuted(name, rule, change):
    step = step_of(name, rule)
    first, *others = step.statements
    assert check(replace(step, statements=(changed(first, change), *others)), written(name).domain).verdict == "refuted"


@pytest.mark.parametrize("name", ["cardano", "trigonometric", "summed"])
def test_a_dropped_root_fails_the_last_check(name):
    def without_a_root(density):
        if isinstance(density, SumOverRoots):
            return density.with_term(density.term * (density.variable + 1))
        return density - density.args[0]

    answer, last = step_of(name, "the density"), step_of(name, RULE)
    wrong = replace(answer, statements=(changed(answer.statements[0], without_a_root),))
    uses = tuple(wrong if used is answer else used for used in last.uses)
    assert check(replace(last, uses=uses), written(name).domain).verdict == "refuted"


def test_the_conditions_of_a_formula_are_stated():
    assert "Ne(a, b)" in map(str, PathSolution(load_model(MODELS["unequal rates"])).conditions())
    assert "Ne(lambda, mu)" in map(str, PathSolution(load_model(single("Exp(mu)", upper="K"))).conditions())


def test_values_that_the_general_formula_misses_are_put_in():
    with pytest.raises(NeedsValues) as raised:
        PathSolution(load_model(single("Exp(mu)", upper="K"), {"lambda": 2, "mu": 2, "K": 3}))
    assert {symbol.name for symbol in raised.value.symbols} == {"lambda", "mu"}


@pytest.mark.parametrize("name", ["finite-dam", "two-speed-dam", "affine-release", "backlog"])
def test_a_moment_and_a_transform_that_are_asked_for_are_derived(name):
    document = write_document(load_model(name), Request(wanted=("level.moment(3)", "level.lst(1/2)", "level.lst(1)")))
    numeric = solve_numerically(load_model(name).substituted())
    values = {result.name: result.value for result in document.results}
    assert float(values["level.moment(3)"]) == pytest.approx(float(numeric.moment(sp.Integer(3))), rel=1e-9)
    assert name == "backlog" or float(values["level.lst(1)"]) == pytest.approx(float(numeric.lst(sp.S.One)), rel=1e-9)
    assert list(doubts(document)) == []
