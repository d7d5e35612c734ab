"""Which theory of this package takes a queue, and what is said when none does."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.kernel.exhibits import Exhibit, Table
from lcderive.laws.closed import PoissonCount
from lcderive.laws.distribution import Distribution
from lcderive.laws.given import LawVariable
from lcderive.model.laws import MMPP, Det, Discrete, Erlang, Exp, Law
from lcderive.model.queue import Queue
from lcderive.model.single_law import PoissonProcess, SingleLaw
from lcderive.queues.exponential import exponential_rate
from lcderive.queues.general.base import SolvedQueue, pooled
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.finite_room import FiniteRoom
from lcderive.queues.general.fixed_service import FixedService
from lcderive.queues.general.insensitive import Insensitive, has_server_each
from lcderive.queues.general.priorities import Priorities
from lcderive.queues.general.relations import Relations
from lcderive.queues.general.renewal_arrivals import RenewalArrivals
from lcderive.queues.general.single_server import SingleServer
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


class QueueSolution(Solution):
    def __init__(self, solved: SolvedQueue) -> None:
        self.solved = solved

    def quantities(self) -> Quantities:
        return self.solved.quantities()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.solved.needs

    def stability(self) -> tuple[sp.Basic, ...]:
        return self.solved.stable

    def explain(self, working: Working) -> None:
        from lcderive.queues.general.steps.document import explain

        explain(working, self.solved)

    def methods(self) -> Mapping[str, Callable[[Working], None]]:
        return single_server_methods(self.solved.queue)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        from lcderive.queues.general.steps.document import explain_numbers

        if not (isinstance(numeric, QueueSolution) and isinstance(numeric.solved, type(self.solved))):
            queue = self.solved.queue
            counts = sp.Tuple(queue.servers, queue.capacity, queue.population).free_symbols
            raise NeedsValues("At these values the queue is a special case, with an argument of its own.", counts)
        explain_numbers(working, numeric.solved)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.queues.general.steps.remarks import write_remarks

        write_remarks(working, self.solved, numeric.solved if isinstance(numeric, QueueSolution) else None)

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.queues.general.steps.document import exhibits

        return exhibits(self.solved)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        shown = ("wait", "number", *(each.key for each in self.solved.queue.classes))
        if not working.wanted:  # the table of results has the means of each class
            return [each for each in self.exhibits() if not isinstance(each, Table)]
        return self.exhibits() if working.wants(*shown) else ()


class LawSolution(Solution):
    def __init__(self, model: SingleLaw) -> None:
        self.law = model.law

    def quantities(self) -> Quantities:
        return {"law": lambda: LawVariable(self.law)}

    def explain(self, working: Working) -> None:
        from lcderive.queues.general.steps.single_law import explain_law

        explain_law(working, self.law)

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.queues.general.steps.figures import law_figure

        return [law_figure(LawVariable(self.law))]


class PoissonSolution(Solution):
    def __init__(self, model: PoissonProcess) -> None:
        self.rate = model.rate

    def quantities(self) -> Quantities:
        return {
            "count": lambda: self.count,
            "gap": lambda: LawVariable(Exp(self.rate)),
            "arrival": lambda: self.arrival,
        }

    def count(self, t: sp.Expr) -> Distribution:
        if t.is_negative or t.is_infinite:
            raise InputError(f"count(t) needs a finite time that is zero or more, and it is {t}.")
        return PoissonCount(self.rate * t)

    def arrival(self, k: sp.Expr) -> Distribution:
        if k.is_integer is False or k.is_positive is False:
            raise InputError(f"arrival(k) needs a whole number from 1 up, and it is {k}.")
        return LawVariable(Exp(self.rate) if k == 1 else Erlang(k, self.rate))

    def explain(self, working: Working) -> None:
        from lcderive.queues.general.steps.poisson import explain

        explain(working, self.rate)

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.queues.general.steps.figures import poisson_figure

        return [poisson_figure(self.count(5 / self.rate), 5 / self.rate)]


def solve(model: SingleLaw | PoissonProcess) -> Solution:
    return LawSolution(model) if isinstance(model, SingleLaw) else PoissonSolution(model)


def solve_queue(queue: Queue) -> Solution | None:
    return QueueSolution(solved) if (solved := _solved(queue)) else None


def _solved(queue: Queue) -> SolvedQueue | None:
    for key, law in queue.laws().items():
        if isinstance(law, Discrete) and law.mean == 0:
            raise InputError(f"The {key} of a queue cannot always be 0; give it a law with a positive mean.")
    if (
        queue.patience
        or isinstance(queue.arrival, MMPP)
        or (queue.classes and (queue.batch or queue.population != sp.oo))
    ):
        return None
    together = pooled(queue)
    gap, service = together.arrival, together.service
    assert isinstance(gap, Law) and service is not None
    rate, unlimited = exponential_rate(gap), queue.capacity == queue.population == sp.oo
    if rate is not None and unlimited and queue.servers == 1 and queue.discipline == "fcfs" and not queue.classes:
        return SingleServer(replace(queue, arrival=Exp(rate)), rate, service)
    return _in_batches(queue, rate, queue.batch) if queue.batch else _singly(queue, gap, rate, service)


def _in_batches(queue: Queue, rate: sp.Expr | None, batch: Law) -> SolvedQueue | None:
    service_rate = exponential_rate(queue.service)
    if rate is None or service_rate is None or queue.discipline != "fcfs" or queue.population != sp.oo:
        return None
    return None if queue.servers == queue.capacity == sp.oo else ExponentialBatches(queue, rate, batch, service_rate)


def _singly(queue: Queue, gap: Law, rate: sp.Expr | None, service: Law) -> SolvedQueue | None:
    ousts = queue.discipline == "preemptive" and queue.servers != sp.oo
    if (queue.discipline == "ps" or (has_server_each(queue) and not ousts)) and (rate or queue.population != sp.oo):
        return Insensitive(queue)
    if queue.discipline == "ps" or queue.population != sp.oo or queue.servers == sp.oo:
        return None
    if queue.classes:
        return Priorities(queue) if queue.servers == 1 and queue.capacity == sp.oo else None
    if queue.capacity != sp.oo:
        # With phases, the matrix-geometric theory gives the law of the wait as well.
        return FiniteRoom(queue, rate, service) if rate and queue.servers == 1 and not service.phase_type() else None
    if rate and isinstance(service, Det):
        return FixedService(queue, rate, service.value)
    service_rate = exponential_rate(service)
    return RenewalArrivals(queue, gap, service_rate) if service_rate else None


def single_server_methods(queue: Queue) -> Mapping[str, Callable[[Working], None]]:
    """The routes of M/G/1, which M/M/1 has too; none for any other queue."""
    from lcderive.queues.general.steps.document import explain
    from lcderive.queues.general.steps.routes import ROUTES

    plain = not (queue.classes or queue.batch or queue.patience) and queue.discipline == "fcfs"
    alone = plain and queue.servers == 1 and queue.capacity == queue.population == sp.oo
    if not isinstance(solved := _solved(queue) if alone else None, SingleServer):
        return {}

    def by_phases(working: Working) -> None:
        from lcderive.queues.matrix_geometric import solve as matrix_geometric

        if (solution := matrix_geometric.solve_queue(solved.queue)) is None:
            raise Unsupported("The matrix-geometric method does not take this queue.")
        solution.explain(working)

    routes = {name: partial(explain, solved=solved, route=route) for name, route in ROUTES.items()}
    return {**routes, **({"matrix-geometric": by_phases} if solved.service.phase_type() else {})}


def relations_only(queue: Queue) -> Solution:
    """The last resort. A queue that loses customers, or whose arrivals are no renewal stream, is refused."""
    together = pooled(queue)
    lossless = not queue.patience and queue.capacity == queue.population == sp.oo
    if lossless and isinstance(together.arrival, Law) and together.service and not queue.classes:
        return QueueSolution(Relations(queue, together.arrival, together.service, _nearest(queue)))
    message = f"This queue is beyond the engine. {_nearest(queue)}"
    counts = sp.Tuple(queue.servers, queue.capacity, queue.population).free_symbols
    raise NeedsValues(message, counts) if counts & queue.values.keys() else Unsupported(message)


def _nearest(queue: Queue) -> str:
    """The fewest changes that make the queue one that is solved exactly."""
    poisson = bool(queue.classes) or exponential_rate(queue.arrival) is not None
    limited = queue.capacity != sp.oo or queue.population != sp.oo
    if queue.patience:
        nearest = "the same queue with no 'patience', or with one stream in which every law is exponential"
    elif queue.classes:
        nearest = "these classes at one server, with no 'batch', 'capacity' or 'population'"
    elif queue.batch:
        nearest = "Poisson batches, first come first served: with one server and no limit, or with exponential service"
    elif queue.discipline == "ps" or queue.servers == sp.oo:
        nearest = "the same queue with Poisson arrivals"
    elif limited or isinstance(queue.arrival, MMPP):
        nearest = "the same queue with laws built of phases, such as Erlang(k, k/mean) in place of Det(mean)"
    elif poisson:
        nearest = "M/D/c, M/G/1, or this queue with a service law built of phases, such as Erlang or HyperExp"
    else:
        nearest = "G/M/c (exponential service), M/G/1 (Poisson arrivals), or this queue with both laws built of phases"
    return f"The nearest that is solved exactly is {nearest}; lcderive simulate estimates this one."
