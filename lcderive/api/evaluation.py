"""What `eval` works out: each quantity's text, and the notes that go with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from lcderive.api.answers import Answer, answer_to
from lcderive.api.solving import asking_for_values, with_values_put_in
from lcderive.errors import NeedsValues, Unsupported
from lcderive.model.base import Model
from lcderive.model.writing import write_expression


@dataclass
class Evaluation:
    """`refusals` are the reasons for the quantities that are beyond the engine."""

    answers: dict[str, Answer] = field(default_factory=dict)
    refusals: dict[str, Unsupported] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def evaluate(
    model: Model,
    quantities: Sequence[str],
    digits: int = 15,
    exact: bool = False,
    arguments: Mapping[str, sp.Expr] | None = None,
) -> Evaluation:
    """`arguments` are values for names that only the quantities use."""
    found = Evaluation()
    queries = with_values_put_in(model, quantities)
    queries.names |= arguments or {}
    for quantity in quantities:
        try:
            found.answers[quantity] = answer_to(queries, quantity, digits, exact)
        except Unsupported as refusal:
            found.refusals[quantity] = refusal
        general = queries.conditions() if queries.needs else []
        if quantity in found.answers and (needs := [need for need in queries.needs if need not in general]):
            ranges = " and ".join(map(write_expression, dict.fromkeys(needs)))
            found.notes.append(f"{quantity}: this formula is for {ranges}.")
    found.notes += [f"{quantity}: {given.caveat}." for quantity, given in found.answers.items() if given.caveat]
    if found.answers and (needed := queries.conditions()):
        found.notes.append(f"This holds where {' and '.join(map(write_expression, needed))}.")
    return found


def evaluate_in_symbols(
    model: Model, spare: Callable[[], Model], quantities: Sequence[str], digits: int, exact: bool
) -> Evaluation:
    """As `evaluate`, but a symbol that the theory cannot keep takes its value from `spare`, and that is said."""
    taken: dict[sp.Symbol, sp.Expr] = {}
    while True:
        try:
            found = evaluate(model, quantities, digits, exact)
            need = next((refusal for refusal in found.refusals.values() if isinstance(refusal, NeedsValues)), None)
        except NeedsValues as refusal:
            found, need = Evaluation(refusals=dict.fromkeys(quantities, refusal)), refusal
        values = {symbol.name: value for symbol, value in spare().values.items()} if need else {}
        more = {s: values[s.name] for s in need.symbols - model.values.keys() if s.name in values} if need else {}
        if not more:
            break
        model, taken = replace(model, values={**model.values, **more}), taken | more
    for quantity, reason in found.refusals.items():
        found.refusals[quantity] = asking_for_values(reason, model) if isinstance(reason, NeedsValues) else reason
    found.notes += [f"{symbol} could not stay a symbol, and is {write_expression(v)}." for symbol, v in taken.items()]
    return found
