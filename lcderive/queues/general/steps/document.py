"""Which argument each solved queue gets, and which worked numbers and pictures."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from lcderive.kernel.exhibits import Exhibit
from lcderive.model.laws import General
from lcderive.model.parameters import general_laws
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
    routes,
    single_server,
)
from lcderive.queues.general.steps.checks import results, write_checks, write_numbers
from lcderive.queues.general.steps.figures import class_table, number_figure, standard_figures
from lcderive.queues.general.steps.tables import tabulate_wanted
from lcderive.queues.general.steps.variables import confirm_means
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


def explain(working: Working, solved: SolvedQueue, route: Callable[[Working, Any], None] | None = None) -> None:
    in_batches = isinstance(solved, SingleServer) and solved.batch
    argument: Callable[..., None] = batch_work.explain if in_batches else _ARGUMENTS[type(solved)]
    if argument is single_server.explain and working.wanted and all(map(_needs_no_path, working.wanted)):
        argument = partial(routes.by_residual_work, plan="")  # whose means serve only as a check on these
    (route or argument)(working, solved)
    results(working)
    if (general := general_laws(solved.queue)) or route or not working.domain.parameters <= working.values.keys():
        working.section("Checks")
        _check(working, general)


def _needs_no_path(quantity: str) -> bool:
    """Whether M/G/1 has it from its load, or by an argument of its own."""
    return quantity.partition(".")[0] in ("busy", "throughput", "utilization", "P_wait", "P_block", "P_abandon")


def explain_numbers(working: Working, numeric: SolvedQueue) -> None:
    write_numbers(working, numeric)
    _check(working, [])
    tabulate_wanted(working, numeric.quantities())


def _check(working: Working, general: Sequence[General]) -> None:
    write_checks(working, general)
    confirm_means(working)
    write_checks(working, general)


def exhibits(solved: SolvedQueue) -> Iterable[Exhibit]:
    if isinstance(solved, SingleServer) and solved.virtual_wait:
        return solved.virtual_wait.exhibits()
    if isinstance(solved, Relations):
        return ()
    quantities = solved.quantities()
    tables = [class_table(solved.queue, quantities)] if solved.queue.classes else []
    if isinstance(solved, Insensitive):
        return [*tables, number_figure(quantities["number"]())]
    in_batches = isinstance(solved, SingleServer) and solved.batch
    return tables or standard_figures(quantities, batch_work.ORIGIN_OF_TAIL if in_batches else "")
