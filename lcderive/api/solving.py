"""Solves a model in as many of its symbols as its theory can keep."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from lcderive import theories
from lcderive.algebra.domain import Point
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.general_laws import with_moments
from lcderive.model.operations import is_operation, taken, with_definitions, with_operations
from lcderive.model.parameters import refuse_unspecified
from lcderive.model.quantity_names import with_quotes
from lcderive.model.syntax import Node
from lcderive.model.ties import untied
from lcderive.rules.over_time import steady_part
from lcderive.rules.queries import Queries
from lcderive.rules.solution import with_values_of

Outcome = TypeVar("Outcome")


def with_values_put_in(
    model: Model, asked: Iterable[str] = (), is_timed: bool = False, guide: Point | None = None
) -> Queries:
    """The quantities of the model at its values. One with no steady state is refused, unless time is `asked` about.

    The symbols of the `guide` stay symbols, and its values only choose the case that is treated.
    """
    model = with_moments(model, model.values)
    return solved(replace(model.substituted(), values=guide) if guide else model.substituted(), model, asked, is_timed)


def solved(model: Model, named: Model, asked: Iterable[str], is_timed: bool = False) -> Queries:
    """`named` is the same model with the names and values that a request may use."""
    # A limit in a parameter needs no steady state at the value that the parameter has.
    is_limit = bool(with_operations(with_definitions(named, asked := tuple(asked)), ["limit"]))
    queries = Queries(theories.solve_lazily(model, is_limit), named, with_values_put_in, _operated)
    if any(map(queries.is_over_time, asked)):
        refuse_unspecified(model, "A question about time")
    elif not (is_timed or is_limit):
        steady_part(queries.solution)
    return queries


def with_moving_names(model: Model, texts: Iterable[str]) -> tuple[Model, set[sp.Symbol]]:
    """For a document: the parameters of the derivatives and limits in the texts, and the model with those untied.

    A limit is taken without its parameter's value where there is no steady state at that.
    """
    found = []
    for text in with_operations(with_definitions(model, texts := tuple(texts))):
        with suppress(InputError):  # said when it is read in earnest
            tree = syntax.parse(with_quotes(text, model, Distribution.OFFERED))
            found += [(taken(node), tree) for node in syntax.walk(tree) if is_operation(node)]
    if not found:
        return model, set()
    names = [each.name for each, _ in found]
    words = (part.name for _, tree in found for part in syntax.walk(tree) if isinstance(part, syntax.Name))
    model = untied(with_moments(model, words), *names)
    moving = {symbol for symbol in model.parameters if symbol.name in names}
    if limited := {s for s in moving if all(each.end is not None for each, _ in found if each.name == s.name)}:
        try:
            steady_part(with_values_put_in(model, texts).solution)
        except NoSteadyState:
            model = replace(model, values={s: value for s, value in model.values.items() if s not in limited})
        except Unsupported:
            pass
    return model, moving


def _operated(queries: Queries, node: Node, bound: Mapping[str, sp.Symbol]) -> sp.Expr:
    from lcderive.rules.calculus.values import operated

    return operated(queries, node, bound)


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
