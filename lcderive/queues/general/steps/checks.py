"""Second routes: the results put into an equation that another argument gives."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.prose import Prose, as_prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.laws import General
from lcderive.queues.general.base import SolvedQueue
from lcderive.rules.working import Working

RULE = "a second route"
Uses = Iterable[Step | None]


def _later(working: Working, kind: str) -> list[Callable[..., object]]:
    return working.once((RULE, kind), list)


def with_numbers(working: Working, write: Callable[[Any], object]) -> None:
    """If there are worked numbers, they begin with `write`, which is given the queue solved at the values."""
    _later(working, "numbers").append(write)


def write_numbers(working: Working, numeric: SolvedQueue) -> None:
    for write in _later(working, "numbers"):
        write(numeric)


def confirm(
    working: Working, text: Prose | str, *statements: sp.Basic, uses: Uses = (), known: Mapping = MappingProxyType({})
) -> None:
    """It tests the results that the statements name. `uses` and `known` give the other names in them.

    The step waits for `write_checks`, as a root or a list may have no formula until there are numbers.
    """
    named = sp.Tuple(*statements)
    tested = [*(step for left, step in working.results.values() if named.has(left)), *uses]

    def write() -> None:
        warrant, words = Evaluates(working.values, {**working.implicit, **known}), say("As a check, ") + as_prose(text)
        working.attempt(warrant, RULE, words, *statements, uses=tested, detail=Detail.FULL, second_route=True)

    _later(working, "checks").append(write)


def write_checks(working: Working, general: Iterable[General] = ()) -> None:
    """The moments of `general` laws count as parameters here."""
    domain, checks = working.domain, _later(working, "checks")
    moments = sp.Tuple(*(law.moment(order) for law in general for order in (1, 2))).free_symbols
    working.domain = replace(domain, parameters=domain.parameters | moments)
    while checks:
        checks.pop(0)()
    working.domain = domain


def symbols(working: Working, *names: str) -> list[sp.Expr]:
    return [working.results[name][0] for name in names]  # type: ignore[misc]


def by_departures(working: Working, mean: sp.Expr, pairs: sp.Expr, uses: Uses, why: str = "") -> None:
    """For one server. In a service A customers arrive, with this `mean`, and `pairs` is the mean of A(A - 1)."""
    L, Lq = symbols(working, "L", "Lq")
    text = say(
        "count customers in place of work. From one departure to the next, one leaves, and those who arrive have the "
        "mean {} and form {} ordered pairs on average. {}The mean square of the number present does not change, and "
        "one of them is in service while the server is busy:",
        mean, pairs, why,
    )  # fmt: skip
    steady = equation(Factors(2, 1 - mean, Terms(L, -mean)), pairs)
    confirm(working, text, steady, equation(L, Terms(Lq, mean)), uses=uses)
