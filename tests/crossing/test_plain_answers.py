"""Short answers are written out in the parameters, and a document says no more than was asked."""

import pytest
import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.api.documents import Request, doubts, write_document
from lcderive.kernel.premises import as_premises
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.formats.records import plain_text
from lcderive.render.formulas.notation import to_latex
from lcderive.teaching.worksheets import worksheet

c, r, sigma, S = sp.symbols("c r sigma S", positive=True)
STOCK = {"level": {"decay": "c", "volatility": "sigma", "at_lower": {"restart": "S"}}}
RISK = {"kind": "risk", "premium": "3/2", "rate": 1, "claim": "Exp(1)", "volatility": 1}
DISASTERS = {"jump": [{"rate": "lambda", "direction": "up", "size": "General(B)"}, {"rate": "delta", "to": 0}]}


def resetting(decay=0):
    return {"level": {"lower": "-oo", "decay": decay, "volatility": 1, "start": 0}, "jump": [{"rate": "r", "to": 0}]}


def shown(description, *asked):
    document = write_document(load_model(description), Request(asked))
    assert not list(doubts(document))
    return [step for step in document.steps if step.detail < Detail.FULL]


def values(steps, rule):
    stated = (each for step in steps if step.rule == rule for each in step.statements)
    return [plain(list(as_premises(each))[-1].rhs) for each in stated]


def test_resetting_ends_with_the_laplace_density():
    below, above = values(shown(resetting()), "the density")
    (x,) = above.free_symbols - {r}
    assert above == sp.sqrt(r / 2) * sp.exp(-sp.sqrt(2 * r) * x) == below.subs(x, -x)
    assert to_latex(sp.sqrt(r / 2)).startswith(r"\sqrt{") and to_latex(sp.sqrt(r / 2)).count("sqrt") == 1


# Brownian motion at an exponential time; and a uniform level plus an exponential one.
@pytest.mark.parametrize(
    ("description", "mean", "variance"),
    [
        (resetting("c"), -c / r, 1 / r + c**2 / r**2),
        (STOCK, S / 2 + sigma**2 / (2 * c), S**2 / 12 + sigma**4 / (4 * c**2)),
    ],
)
def test_moments_with_noise_are_in_the_parameters(description, mean, variance):
    steps = shown(description)
    assert sp.cancel(*values(steps, "mean")) == sp.cancel(mean)
    assert sp.cancel(*values(steps, "variance")) == sp.cancel(variance)


def test_a_mean_search_time_has_its_square_root_put_in():
    (answer,) = (step for step in shown(resetting(), "hitting(1).mean") if step.boxed)
    assert sp.expand(plain(answer.statements[0].args[-1]) - (sp.exp(sp.sqrt(2 * r)) - 1) / r) == 0


def test_a_discriminant_that_is_a_square_and_more_needs_no_case():
    pages = [{"name": "on", "decay": -1}, {"name": "off", "decay": "c", "volatility": "sigma"}]
    moves = [{"from": "on", "to": "off", "rate": 2}, {"from": "off", "to": "on", "rate": 1}]
    document = write_document(load_model({"page": pages, "move": moves}), Request())
    assert [plain_text(text).partition(":")[0] for text in document.assumptions] == ["Stability"]
    assert not list(doubts(document))


@pytest.mark.parametrize(("description", "asked"), [(RISK, "ruin(2)"), (DISASTERS, "level.lst")])
def test_one_quantity_brings_no_moments_with_it(description, asked):
    assert {"mean", "variance", "moments"}.isdisjoint(step.rule for step in shown(description, asked))


def test_ruin_with_no_parameter_ends_in_decimals():
    assert "ruin in numbers" in [step.rule for step in shown(RISK)]


def test_a_worksheet_with_noise_asks_for_flows_and_cites_an_answer_once():
    exercises = worksheet(load_model(resetting()), hints=True).variants[0].exercises
    assert "net flow" in plain_text(exercises[0].text)
    assert all(plain_text(each.hint).count("answer to question 2") < 2 for each in exercises if each.hint)


def test_a_workload_is_told_through_its_load_and_a_tail_in_one_brace():
    steps = shown({"jump": [{"rate": "lambda", "direction": "up", "size": "Discrete([d, 2*d], [p, 1 - p])"}]})
    stated = {step.rule: step.statements[0] for step in steps if step.statements}
    assert to_latex(stated["the tail"]).count(r"\begin{cases}") == 1
    assert r"1 - \rho" in to_latex(stated["normalisation"])
    assert "rho" not in str(stated["mean"])  # the result itself is in the parameters
    assert not stated["the density"].has(sp.Sum)


def test_one_moment_under_a_factor_keeps_its_second_route():
    halving = {"level": {"decay": -1}, "jump": [{"rate": "lambda", "factor": "1/2"}]}
    document = write_document(load_model(halving), Request(("level.moment(3)",)))
    assert any(step.second_route for step in document.steps)


def test_the_time_to_drain_is_named_once():
    steps = shown({"level": {"decay": "r(x)"}, "jump": [{"rate": "lambda", "direction": "up", "size": "Exp(mu)"}]})
    ((name, integral),) = (step.statements[0].args for step in steps if step.rule == "an abbreviation")
    (density,) = values(steps, "the density")
    assert integral.function == 1 / density.atoms(sp.Function("r", positive=True)).pop().func(*integral.variables)
    assert density.has(name) and not density.has(sp.Integral)
