"""The time that a customer spends waiting, or in the system, as the tail start·exp(Tt)·end.

One who finds k others waiting must see k + 1 services end. Under a matrix-geometric law the sum over k solves a
linear differential equation. With one server a smaller one comes from level crossing of the workload.
"""

from collections.abc import Sequence

from lcderive.algebra.fields import Field, Matrix, Scalar
from lcderive.laws.curve import Curve
from lcderive.laws.subgenerator import Subgenerator
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.stationary import Stationary


def wait_size(queue: QueueLevels) -> int:
    configurations = queue.phases // len(queue.arrivals.quiet)
    if queue.finite:
        return (queue.top - queue.servers) * configurations
    return queue.phases * (1 if queue.servers == 1 else configurations)


def arrival_rates(field: Field, queue: QueueLevels) -> Matrix:
    """A column, by the phase of the arrivals."""
    return field.read(queue.arrivals.with_arrival) * field.ones(len(queue.arrivals.quiet))


def jump_phases(field: Field, queue: QueueLevels) -> Matrix:
    """Along a jump of the workload the phase of service moves, and that of the arrivals stands still."""
    return field.kron(field.identity(len(queue.arrivals.quiet)), field.read(queue.pool.rates))


def wait(law: Stationary, queue: QueueLevels) -> Curve:
    field, busy = law.field, queue.servers
    serving, handing_over = field.read(queue.pool.serving(busy)), queue.pool.handing_over(field, busy)
    arriving = arrival_rates(field, queue) * (1 / law.throughput)
    if busy == 1 and not queue.finite:
        return _workload(law, queue, arriving)
    seen = field.kron(arriving, field.identity(serving.nrows()))
    if not queue.finite:
        return _counting(law, seen, serving, handing_over)
    # The state is the number waiting ahead, and the phases of the servers.
    inside, size = Subgenerator.of(field, serving), serving.nrows()
    onward = [{j: rate for j, rate in enumerate(row) if not field.is_zero(rate)} for row in handing_over.tolist()]
    start, rates, leak = [], [], []
    for ahead in range(queue.top - busy):
        start += (law.lowest[busy + ahead] * seen * queue.sources(busy + ahead)).entries()
        for i in range(size):
            nearer = {(ahead - 1) * size + j: rate for j, rate in onward[i].items() if ahead}
            rates.append(nearer | {ahead * size + j: rate for j, rate in inside.rates[i].items()})
            leak.append(field.zero if ahead else inside.leak[i])
    return Curve(start, Subgenerator(field, rates, leak), [field.one] * len(start))


def workload_parts(law: Stationary, queue: QueueLevels) -> tuple[Matrix, Matrix]:
    """Ψ and K. A jump of the workload that passes a level in some phases next comes down to it in a phase drawn from Ψ.

    K holds the rates at which those phases change as the level rises.
    """
    returning = (-law.censored(1)).solve(law.block(1, 0))
    return returning, jump_phases(law.field, queue) + returning * law.block(0, 1)


def _workload(law: Stationary, queue: QueueLevels, arriving: Matrix) -> Curve:
    """The workload's density at x, by the phase of the arrivals, is π₀B₀₁·exp(Kx)·Ψ."""
    returning, rates = workload_parts(law, queue)
    end = (-rates).solve(returning * arriving)
    return Curve((law.lowest[0] * law.block(0, 1)).entries(), Subgenerator.of(law.field, rates), end.entries())


def _counting(law: Stationary, seen: Matrix, quiet: Matrix, counted: Matrix, skipped: Sequence[int] = ()) -> Curve:
    """Σₖ u·Rᵏ·seen·P(k counted moves by t)·1, where u sums the levels from the top on, less those `skipped`
    in each phase that the count may be in at t.

    The matrix Y = Σₖ Rᵏ·seen·P(k, t) has Y′ = Y·quiet + R·Y·counted.
    """
    field = law.field
    rates = field.kron(field.identity(law.rate.nrows()), quiet.transpose()) + field.kron(law.rate, counted.transpose())
    rows = [law.raised(law.from_top, steps).entries() for steps in skipped] or [law.from_top.entries()] * quiet.nrows()
    start = [entry for entries in zip(*rows, strict=True) for entry in entries]
    return Curve(start, Subgenerator.of(field, rates), seen.entries())


def until_among(law: Stationary, first: Sequence[int]) -> Curve:
    """For given blocks: from a move up until the newcomer is among the `first` so many of the phase, or has left."""
    up, local, down = law.repeating
    return _counting(law, -law.censored(1) * (1 / law.throughput), up + local, down, skipped=first)


def with_service(waiting: Curve, queue: QueueLevels) -> Curve:
    """The wait followed by a service, which does not depend on it."""
    field, size = waiting.field, len(waiting.end)
    service = Subgenerator.of(field, field.read(queue.pool.rates))
    first: list[Scalar] = [field.number(share) for share in queue.pool.start]
    ending = [-change for change in waiting.generator.times(waiting.end)]
    rates = [
        row | {size + j: rate * share for j, share in enumerate(first) if not field.is_zero(rate * share)}
        for row, rate in zip(waiting.generator.rates, ending, strict=True)
    ]
    rates += [{size + j: rate for j, rate in row.items()} for row in service.rates]
    leak = [leak - rate for leak, rate in zip(waiting.generator.leak, ending, strict=True)] + service.leak
    at_once = 1 - field.dot(waiting.start, waiting.end)
    start = waiting.start + [at_once * share for share in first]
    return Curve(start, Subgenerator(field, rates, leak), waiting.end + [field.one] * len(first))
