"""A path is told in the user's nouns, assumes little, and ends with what its results mean."""

import pytest

from lcderive.crossing.description import Wording
from lcderive.crossing.layout import Layout
from lcderive.crossing.problem import posed
from lcderive.crossing.streams import called_jumps
from lcderive.model.loading import load_model
from lcderive.render.formats.records import plain_text
from lcderive.rules.working import Working

STOCK = {
    "words": {"level": "stock"},
    "level": {"lower": "s", "upper": "K", "decay": "c if x < a else 2*c", "at_lower": {"restart": "S"}},
    "jump": [
        {"name": "big_order", "direction": "down", "rate": "lambda if x < b else lambda/2", "size": "Exp(mu)"},
        {"name": "returns", "rate": "nu", "when": "x > a", "to": "a"},
    ],
}


def opening(description):
    """The text up to the crossing equations, and the assumptions."""
    model = load_model(description)
    working = Working(model, provisional=True)
    posed(Layout(model), Wording.of(model)).told(working)
    return " ".join(plain_text(step.text) for step in working.steps), [plain_text(t) for t in working.assumptions]


def test_each_stream_goes_by_its_name_and_a_rate_by_cases_is_in_words():
    text, _ = opening(STOCK)
    assert "Big orders come at rate λ if the stock is below b, and λ/2 otherwise." in text
    assert "Returns come at rate ν while the stock is above a" in text
    assert "the size of a big order" in text and "A return takes" in text
    assert "jump" not in text.lower()


def test_one_order_of_levels_is_one_assumption():
    assert opening(STOCK)[1] == ["The case treated is s < a < b < S < K."]


@pytest.mark.parametrize(
    ("names", "plurals"),
    [
        (["", ""], ["jumps of the first kind", "jumps of the second kind"]),
        (["A", "losses"], ["jumps of type A", "losses"]),
        (["delivery", "child/children"], ["deliveries", "children"]),
    ],
)
def test_streams_are_told_apart_and_stay_equal(names, plurals):
    jumps = [{"direction": "up", "rate": 1, "size": "Exp(3)"} | ({"name": name} if name else {}) for name in names]
    first, second = called_jumps(load_model({"jump": jumps}))
    assert [first.noun.many, second.noun.many] == plurals
    assert first == second
