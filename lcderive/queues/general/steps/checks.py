"""Second routes: the results put into an equation that another argument gives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.document import unconfirmed
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.laws import General
from lcderive.queues.general.base import SolvedQueue
from lcderive.queues.measures import MEASURES
from lcderive.rules.working import Working

RULE = "a second route"
Uses = Iterable[Step | None]


def _later(working: Working, kind: str) -> list[Callable[..., object]]:
    return working.once((RULE, kind), list)


def results(working: Working) -> dict[str, Any]:
    """Every result that has been seen here. `--for` later takes from the sheet those that it does not print."""
    (seen := working.once((RULE, "results"), dict[str, Any])).update(working.results)
    return seen


def with_numbers(working: Working, write: Callable[[Any], object]) -> None:
    """If there are worked numbers, they begin with `write`, which is given the queue solved at the values."""
    _later(working, "numbers").append(write)


def when_all_are_stated(working: Working, plan: Callable[[], object]) -> None:
    """For a check on measures that may be stated later."""
    _later(working, "checks").append(plan)


def write_numbers(working: Working, numeric: SolvedQueue) -> None:
    for write in _later(working, "numbers"):
        write(numeric)


def confirm(
    working: Working,
    text: Prose | str,
    *statements: sp.Basic,
    uses: Uses = (),
    known: Mapping | None = None,
    against: Sequence[Step] = (),
) -> None:
    """It tests the results that the statements name. `uses` and `known` give the other names in them.

    The step waits for `write_checks`, as a root or a list may have no formula until there are numbers.
    One that only ties results to those it is `against` is written if those are confirmed, and the others are not.
    """
    named = sp.Tuple(*statements)
    tested = [*(step for left, step in results(working).values() if named.has(left)), *filter(None, uses)]

    def write() -> None:
        if against:
            doubted, behind = unconfirmed(working.steps).keys(), set(tested).union(*map(Step.ancestors, tested))
            if not doubted.isdisjoint(against) or doubted.isdisjoint(behind):
                return
        warrant, words = Evaluates(working.values, {**working.implicit, **(known or {})}), say("As a check, ") + text
        working.cross_check(warrant, RULE, words, *statements, uses=tested)

    _later(working, "ties" if against else "checks").append(write)


def write_checks(working: Working, general: Iterable[General]) -> None:
    """The moments of `general` laws count as parameters here."""
    domain = working.domain
    moments = sp.Tuple(*(law.moment(order) for law in general for order in (1, 2))).free_symbols
    working.domain = replace(domain, parameters=domain.parameters | moments)
    for checks in (_later(working, "checks"), _later(working, "ties")):
        while checks:
            checks.pop(0)()
    working.domain = domain


def confirm_in_service(
    working: Working, prefix: str, served: sp.Expr, mean_service: sp.Expr, servers: sp.Expr, uses: Uses
) -> None:
    """Ties the other measures of a class, or of all customers, to L and W."""
    found = {name: results(working)[prefix + name] for name in MEASURES if prefix + name in results(working)}
    if not {"L", "Lq", "W", "Wq"} <= found.keys() or found["W"][1].statements[-1].args[-1] == sp.oo:
        return
    L, Lq, W, Wq = (found[name][0] for name in ("L", "Lq", "W", "Wq"))
    factors = {"throughput": mean_service, **({} if servers == sp.oo else {"utilization": servers})}
    busy = [equation(Terms(L, -Lq), Factors(factors[name], found[name][0])) for name in factors if name in found]
    busy = busy or [equation(Terms(L, -Lq), served * mean_service)]
    text = "those present and not waiting are in service, as is a customer for the time that it does not wait:"
    against = [found["L"][1], found["W"][1]]
    confirm(working, text, *busy, equation(Terms(W, -Wq), mean_service), uses=uses, against=against)


def symbols(working: Working, *names: str) -> list[sp.Expr]:
    return [results(working)[name][0] for name in names]


def by_departures(working: Working, mean: sp.Expr, pairs: sp.Expr, uses: Uses, why: str = "") -> None:
    """For one server. In a service A customers arrive, with this `mean`, and `pairs` is the mean of A(A - 1)."""
    L, Lq = symbols(working, "L", "Lq")
    text = say(
        "count customers in place of work. From one departure to the next, one leaves, and those that arrive have the "
        "mean {} and form {} ordered pairs on average. {}The mean square of the number present does not change, and "
        "one of them is in service while the server is busy:",
        mean, pairs, why,
    )  # fmt: skip
    steady = equation(Factors(2, 1 - mean, Terms(L, -mean)), pairs)
    confirm(working, text, steady, equation(L, Terms(Lq, mean)), uses=uses)
