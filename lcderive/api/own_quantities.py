"""The user's own quantities in a document."""

from collections.abc import Sequence
from dataclasses import replace

from lcderive import theories
from lcderive.errors import LcderiveError, Unsupported
from lcderive.model.base import Model
from lcderive.model.definitions import in_order_of_use, with_their_parameters, without_definitions, words_in
from lcderive.rules.answers import Answers
from lcderive.rules.features import Features
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Reader


class NotAmongResults(Unsupported):
    """An own quantity needs steps that a whole document leaves out, unless it is asked for."""


def for_document(model: Model, wanted: Sequence[str]) -> tuple[Model, tuple[str, ...]]:
    """The model with only the own quantities that the document needs, and their names, each after those that it uses.

    A price with no value becomes a parameter, as the checker must know of it.
    """
    if not model.quantities:
        return model, ()
    is_whole = not wanted or any(text.lower() == "all" for text in wanted)
    words = dict.fromkeys(word for text in wanted for word in words_in(text)).keys()
    needed = in_order_of_use(model, [each.name for each in model.quantities] if is_whole else words)
    kept = [each for each in model.quantities if each.name in ("", *needed) or words & dict(each.parameters).keys()]
    unused = set(model.parameters) - set(replace(model, quantities=tuple(kept)).parameters)
    model = replace(model, quantities=tuple(kept), values={s: v for s, v in model.values.items() if s not in unused})
    return with_their_parameters(model, _prices(model, needed)), needed


def _prices(model: Model, names: Sequence[str]) -> dict:
    try:
        queries = Queries(theories.solve_lazily(without_definitions(model).substituted()), model)
        for name in names:
            queries.parsed(name)
    except LcderiveError:  # it is said when the document is written
        return {}
    return queries.definitions.prices


def add_own_quantities(features: Features, reader: Reader, names: Sequence[str]) -> None:
    """Makes results of them, in a whole document that was not asked for them."""
    wanted = [reader.request(name, "quantities:") for name in names]
    try:
        answers = Answers(features.working, features, features.numeric, wanted)
    except Unsupported as refusal:
        raise NotAmongResults(str(refusal)) from None
    for each in (each for each in wanted if each.only is None):
        if found := answers.found(each.text):
            features.working.result(each.text, found.left, found.steps[0])
