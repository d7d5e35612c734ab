"""Solves a model in as many of its symbols as its theory can keep."""

from collections.abc import Callable
from typing import TypeVar

from lcderive import theories
from lcderive.errors import NeedsValues, Unsupported
from lcderive.model.base import Model
from lcderive.model.general_laws import with_moments
from lcderive.rules.queries import Queries
from lcderive.rules.solution import with_values_of

Outcome = TypeVar("Outcome")


def with_values_put_in(model: Model) -> Queries:
    """The quantities of the model at its values."""
    model = with_moments(model, model.values)
    return Queries(theories.solve(model.substituted()), model)


def in_symbols(model: Model, attempt: Callable[[Model], Outcome]) -> Outcome:
    """`attempt(model)`, tried again with further values put in for as long as it asks for them."""
    while True:
        try:
            return attempt(model)
        except Unsupported as refusal:
            named = refusal.symbols if isinstance(refusal, NeedsValues) else frozenset()
            needed = (named & model.values.keys() or model.values.keys()) & set(model.parameters)
            if not needed:
                raise asking_for_values(refusal, model) if isinstance(refusal, NeedsValues) else refusal from None
            model = with_values_of(model, needed)


def asking_for_values(need: NeedsValues, model: Model) -> Unsupported:
    missing = [symbol for symbol in model.parameters if symbol not in model.values]
    settings = " ".join(f"--set {symbol}=..." for symbol in [s for s in missing if s in need.symbols] or missing)
    return Unsupported(f"{need} Use {settings}" if settings and "--set" not in str(need) else str(need))
