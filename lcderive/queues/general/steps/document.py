"""Which argument each solved queue gets, and which worked numbers and pictures."""

from collections.abc import Callable, Iterable
from typing import Any

from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Exhibit
from lcderive.queues.general.base import SolvedQueue
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.finite_room import FiniteRoom
from lcderive.queues.general.fixed_service import FixedService
from lcderive.queues.general.insensitive import Insensitive
from lcderive.queues.general.priorities import Priorities
from lcderive.queues.general.relations import Relations
from lcderive.queues.general.renewal_arrivals import RenewalArrivals
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps import (
    batch_work,
    batches,
    finite_room,
    fixed_service,
    insensitive,
    priorities,
    relations,
    renewal_arrivals,
    single_server,
)
from lcderive.queues.general.steps.figures import class_table, number_figure, standard_figures
from lcderive.queues.general.steps.tables import tabulate_wanted
from lcderive.queues.general.steps.weights import list_probabilities
from lcderive.rules.working import Working

_ARGUMENTS: dict[type[SolvedQueue], Callable[[Working, Any], None]] = {
    SingleServer: single_server.explain,
    ExponentialBatches: batches.explain,
    FiniteRoom: finite_room.explain,
    FixedService: fixed_service.explain,
    Insensitive: insensitive.explain,
    Priorities: priorities.explain,
    Relations: relations.explain,
    RenewalArrivals: renewal_arrivals.explain,
}


def explain(working: Working, solved: SolvedQueue) -> None:
    if isinstance(solved, SingleServer) and solved.batch:
        batch_work.explain(working, solved)
    else:
        _ARGUMENTS[type(solved)](working, solved)


def explain_numbers(working: Working, solved: SolvedQueue, numeric: SolvedQueue) -> None:
    """`numeric` is of the same kind, and has the values put in."""
    match numeric, solved:
        case SingleServer(), SingleServer():
            single_server.explain_numbers(working, solved, numeric)
        case ExponentialBatches(), _:
            list_probabilities(working, numeric.masses, numeric.last)
        case FiniteRoom(), _:
            finite_room.explain_numbers(working, numeric)
        case FixedService(), _:
            fixed_service.explain_numbers(working, numeric)
        case RenewalArrivals(), _:
            renewal_arrivals.explain_numbers(working, numeric)
        case Relations(nobody_waits=True), Relations(nobody_waits=False):
            raise NeedsValues("At these values nobody waits, which settles every measure.")
    tabulate_wanted(working, numeric.quantities())


def exhibits(solved: SolvedQueue) -> Iterable[Exhibit]:
    if isinstance(solved, SingleServer) and solved.virtual_wait:
        return solved.virtual_wait.exhibits()
    if isinstance(solved, Relations):
        return ()
    quantities = solved.quantities()
    tables = [class_table(solved.queue, quantities)] if solved.queue.classes else []
    if isinstance(solved, Insensitive):
        return [*tables, number_figure(quantities["number"]())]
    return tables or standard_figures(quantities)
