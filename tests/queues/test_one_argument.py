"""A queue's document makes one argument, in the model's nouns, and says what it seeks and what the results mean."""

import re
from fractions import Fraction
from functools import cache

import pytest
import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.api.documents import Request, doubts, write_document
from lcderive.kernel.exhibits import Figure, Table
from lcderive.kernel.prose import Reference
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.labels import plain_text
from lcderive.rules.remarks import RULE

SHOP = {
    "kind": "birth-death",
    "birth": "lambda if n < 2 else lambda/2",
    "death": "n*mu if n <= 2 else 2*mu + (n - 2)*theta",
    "abandonment": "max(n - 2, 0)*theta",
    "capacity": 4,
    "servers": 2,
    "parameters": {"lambda": 4, "mu": 2, "theta": 1},
}
COLONY = {"kind": "birth-death", "birth": "alpha + lambda*n", "death": "mu*n"}
MODELS = {"shop": SHOP, "colony": COLONY}


@cache
def written(name, *wanted):
    document = write_document(load_model(MODELS.get(name, name)), Request(wanted=wanted))
    assert not list(doubts(document))
    return document


def shown(document):
    return [step for step in document.steps if step.detail < Detail.FULL]


def words(steps):
    return " ".join("".join(part for part in step.text.parts if isinstance(part, str)) for step in steps)


def remarks(document):
    return [statement for step in document.steps if step.rule == RULE for statement in step.statements]


@pytest.mark.parametrize("name", ["M/M/1", "shop", "mmpp-queue"])
def test_the_argument_gives_the_measures_and_leans_on_nothing_aside(name):
    document = written(name)
    steps = [step for step in shown(document) if not step.exhibits or step.statements]
    assert {"P_0", "L", "L_q", "W", "W_q", "P_wait"} <= {
        str(each.args[0]) for step in steps for each in step.statements
    }
    aside = {step.section for step in document.steps} - {step.section for step in shown(document)}
    assert aside and not [used for step in steps for used in step.ancestors() if used.section in aside]
    cited = {part.step_id for step in steps for part in step.text.parts if isinstance(part, Reference)}
    assert cited <= {step.id for step in steps}


def test_side_arguments_keep_their_results():
    lam, mu = load_model("M/M/1").parameters
    results = {result.name: plain(result.formula) for result in written("M/M/1").results}
    assert sp.cancel(results["busy.mean"] - 1 / (mu - lam)) == 0
    assert "catastrophe" not in words(shown(written("M/M/1")))


@pytest.mark.parametrize("name", ["M/M/1", "M/E2/1", "qbd-setup-time"])
def test_a_busy_period_is_sought_and_marked(name):
    document = written(name, "busy.mean")
    assert "We seek the mean length of a busy period." in words(document.steps[:1])
    assert "virtual wait" not in words(shown(document)) and "steady state of" not in words(document.steps[:1])
    figures = [each for step in shown(document) for each in step.exhibits if isinstance(each, Figure)]
    (sketch,) = [each.content for each in figures if "marked" in plain_text(each.caption)]
    path, span, _ = sketch.series
    times = [time for time, height in zip(path.x, path.y, strict=True) if height == 0]
    assert set(span.x) <= set(times) and not [time for time in times if span.x[0] < time < span.x[1]]


@pytest.mark.parametrize(
    ("name", "foreign"), [("shop", "births?|deaths?"), ("colony", "arrivals?|departures?|customers?")]
)
def test_a_chain_keeps_to_its_nouns(name, foreign):
    assert not re.findall(rf"(?i)\b(?:{foreign})(?![\w-])", words(shown(written(name))))
    assert not re.findall(r"(?i)\b(?:dies|born|nobody|who|she|her)\b", words(written(name).steps))


def test_a_small_chain_lists_its_probabilities():
    """The weights are 1, 2, 2, 4/5 and 4/15."""
    tables = (each for step in shown(written("shop")) for each in step.exhibits if isinstance(each, Table))
    (table,) = [each for each in tables if "each state" in plain_text(each.caption)]
    assert [row[1] for row in table.rows] == [Fraction(weight, 91) for weight in (15, 30, 30, 12, 4)]


def test_remarks_agree_with_the_textbook():
    """Pollaczek-Khinchine: two phases give 3/4 of the wait of M/M/1, and Kingman's constant is E[B²]/(2E[B])."""
    _, mu = load_model("M/E2/1").parameters
    spread, heavy = remarks(written("M/E2/1"))
    assert spread.rhs.args[0] == sp.Rational(3, 4) and heavy.rhs == 3 / (2 * mu)


def test_no_recursion_for_the_losses_is_claimed_where_customers_give_up():
    assert "One more place" in words(written("M/M/1/2").steps)
    assert "One more place" not in words(written("M/M/1/2+M").steps)


def stating(document, rule):
    return next(step for step in shown(document) if step.rule == rule)


@pytest.mark.parametrize("name", ["D/M/1", "batch-arrivals"])
def test_stability_is_assumed_in_words_and_not_stamped_as_derived(name):
    assert not any(isinstance(each, sp.Lt) for each in stating(written(name), "the load").statements)
    assert stating(written(name), "stability").verdict == "given"
    assert any(plain_text(text).startswith("Stability") for text in written(name).assumptions)


def test_fixed_gaps_are_drawn_as_equal_drops():
    (figure,) = written("D/M/1").steps[0].exhibits
    ages = figure.draw().series[0].y
    assert len({round(top - low, 9) for top, low in zip(ages[1:-2:2], ages[2:-2:2], strict=True)}) == 1


def test_only_a_queue_that_refuses_speaks_of_admitted_customers():
    assert "admitted" not in words(written("erlang-a").steps)
    assert "admitted" in words(written("shop").steps)


def test_a_chain_gives_the_rate_of_the_arrivals_that_it_turns_away():
    assert "In state 4 the arrivals come at the rate λ/2" in plain_text(written("shop").steps[0].text)


def test_the_moments_of_a_batch_are_worked_out():
    """E[C²] = E[X] Var(B) + Var(X) E[B]² + E[C]², for a sum of X service times B."""
    model = {"kind": "queue", "arrival": "Exp(1/4)", "service": "Erlang(2, 2)", "batch": "Geometric(1/2)"}
    step = stating(write_document(load_model(model), Request()), "the second moment of the work of a batch")
    assert step.statements[0].args[-1] == 2 * sp.S.Half + 2 * 1 + 2**2


def test_a_busy_period_is_stated_once_and_without_what_it_does_not_use():
    steps = shown(written("M/M/1", "busy"))
    formulas = [each for step in steps for each in step.statements]
    assert not any(each.has(sp.Integral) for each in formulas)
    assert (
        sum(isinstance(each, sp.Eq) and not each.rhs.is_rational_function() for each in formulas if each.has(sp.S.Half))
        == 1
    )
    assert not stating(written("M/M/1", "busy"), "the rates").exhibits[0].draw().cuts
