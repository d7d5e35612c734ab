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
    assert spread.rhs == sp.Rational(3, 4) and heavy.rhs == 3 / (2 * mu)


def test_no_recursion_for_the_losses_is_claimed_where_customers_give_up():
    assert "One more place" in words(written("M/M/1/2").steps)
    assert "One more place" not in words(written("M/M/1/2+M").steps)
