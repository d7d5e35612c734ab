"""The blocks of a queue whose arrivals and services run through phases.

The level is the number present. The phase is that of the arrivals, together with the number of busy servers in each
phase of service. The two parts move independently, so every block is a Kronecker product or a sum of two.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from math import comb

import sympy as sp

from lcderive.algebra.fields import Field, Matrix
from lcderive.errors import NoSteadyState
from lcderive.model.base import Rows
from lcderive.model.laws import MMPP, Exp, Law
from lcderive.model.queue import Queue
from lcderive.queues.matrix_geometric.levels import Drift, Levels, averaged, phase_chain


def rows_of(matrix: sp.MatrixBase) -> Rows:
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True)
class Arrivals:
    """The rates of changes of phase that are `quiet`, and of those `with_arrival`."""

    quiet: Rows
    with_arrival: Rows

    @staticmethod
    def of(arrival: Law | MMPP) -> "Arrivals | None":
        if isinstance(arrival, MMPP):
            rates = sp.diag(*arrival.rates)
            return Arrivals(rows_of(sp.Matrix(arrival.generator) - rates), rows_of(rates))
        if (phases := arrival.phase_type()) is None or arrival.atoms():
            return None
        start, rates = phases
        return Arrivals(rows_of(rates), rows_of(-rates * sp.ones(rates.rows, 1) * start))


class Servers:
    """A state lists the phases of the busy servers in order."""

    def __init__(self, start: sp.MatrixBase, rates: sp.MatrixBase) -> None:
        self.start, self.rates = tuple(start), rows_of(rates)
        self.exits = tuple(-sp.Add(*row) for row in self.rates)
        self.states = cache(self._states)
        self.serving, self.finishing, self.starting = map(cache, (self._serving, self._finishing, self._starting))

    def _states(self, busy: int) -> dict[tuple[int, ...], int]:
        states = combinations_with_replacement(range(len(self.start)), busy)
        return {state: index for index, state in enumerate(states)}

    def _matrix(self, busy: int, after: int, moves: Sequence[tuple[int | None, int | None, sp.Expr]]) -> Rows:
        """Each move takes a server out of one phase and into another; None is idleness."""
        rows, columns = [], self.states(after)
        for state in self.states(busy):
            row, counts = [sp.S.Zero] * len(columns), Counter(state)
            for source, target, rate in moves:
                if rate != 0 and (source is None or source in counts):
                    changed = counts + Counter([target]) - Counter([source])
                    column = columns[tuple(sorted(phase for phase in changed.elements() if phase is not None))]
                    row[column] += rate * (1 if source is None else counts[source])
            rows.append(tuple(row))
        return tuple(rows)

    def _serving(self, busy: int) -> Rows:
        return self._matrix(
            busy, busy, [(i, j, rate) for i, row in enumerate(self.rates) for j, rate in enumerate(row)]
        )

    def _finishing(self, busy: int) -> Rows:
        return self._matrix(busy, busy - 1, [(i, None, rate) for i, rate in enumerate(self.exits)])

    def _starting(self, busy: int) -> Rows:
        return self._matrix(busy, busy + 1, [(None, j, share) for j, share in enumerate(self.start)])

    def handing_over(self, field: Field, busy: int) -> Matrix:
        """A service ends, and the next begins at once."""
        return field.read(self.finishing(busy)) * field.read(self.starting(busy - 1))


class QueueLevels(Levels):
    model: Queue

    def __init__(self, queue: Queue, arrivals: Arrivals, service: Law, pool: Servers) -> None:
        self.model, self.arrivals, self.service, self.pool = queue, arrivals, service, pool
        room = min(queue.capacity, queue.population)
        self.finite, self.servers = room != sp.oo, int(min(queue.servers, room))
        self.top = int(room) if self.finite else self.servers
        self.phases = self.phases_at(self.servers)

    @staticmethod
    def of(queue: Queue) -> "QueueLevels | None":
        """None for a queue that is not of this form. Its counts must be numbers."""
        if (
            queue.arrival is None
            or queue.service is None
            or queue.patience
            or queue.batch
            or queue.discipline != "fcfs"
        ):
            return None
        if min(queue.servers, queue.capacity, queue.population) == sp.oo:
            return None
        if queue.population != sp.oo and not isinstance(queue.arrival, Exp):
            return None
        arrivals, phases = Arrivals.of(queue.arrival), queue.service.phase_type()
        if arrivals is None or phases is None or queue.service.atoms():
            return None
        return QueueLevels(queue, arrivals, queue.service, Servers(*phases))

    def inputs(self) -> Iterator[sp.Expr]:
        return iter(sp.flatten([self.arrivals.quiet, self.arrivals.with_arrival, self.pool.start, self.pool.rates]))

    def phases_at(self, level: int) -> int:
        busy = min(level, self.servers)
        return len(self.arrivals.quiet) * comb(busy + len(self.pool.start) - 1, busy)

    def sources(self, level: int) -> int:
        return 1 if self.model.population == sp.oo else int(self.model.population) - level

    def kind_of(self, source: int, target: int) -> object:
        is_last = self.finite and source == target == self.top
        is_down = target < source
        return min(source, self.servers + is_down), target - source, is_down or self.sources(source), is_last

    def offered(self, field: Field, level: int) -> Matrix:
        """The rates of arrivals, admitted or not, that leave the servers as they are."""
        others = field.identity(len(self.pool.states(min(level, self.servers))))
        return field.kron(field.read(self.arrivals.with_arrival), others) * self.sources(level)

    def block(self, field: Field, source: int, target: int) -> Matrix | None:
        busy, pool = min(source, self.servers), self.pool
        unchanged = field.identity(len(self.arrivals.quiet))
        if target == source + 1 and source < self.servers:
            arriving = field.read(self.arrivals.with_arrival) * self.sources(source)
            return field.kron(arriving, field.read(pool.starting(busy)))
        if target == source + 1:
            return self.offered(field, source)
        if target == source - 1:
            waiting = source > self.servers
            return field.kron(
                unchanged, pool.handing_over(field, busy) if waiting else field.read(pool.finishing(busy))
            )
        if target != source:
            return None
        quiet = field.read(self.arrivals.quiet) * self.sources(source)
        local = field.kron(quiet, field.identity(len(pool.states(busy))))
        local = local + field.kron(unchanged, field.read(pool.serving(busy)))
        return local + self.offered(field, source) if self.finite and source == self.top else local

    @cached_property
    def arrival_rate(self) -> sp.Expr:
        arrival = self.model.arrival
        if isinstance(arrival, Law):
            return 1 / arrival.mean
        assert arrival is not None
        phase = phase_chain(arrival.generator)
        if len(phase.graph.closed) > 1:
            classes = " and ".join(map(phase.named, phase.graph.closed[:2]))
            raise NoSteadyState(
                f"The generator of the MMPP never leaves either of the sets of phases {classes}, so there is no steady "
                "state that is unique. Keep one of them."
            )
        return averaged(phase, phase.graph.closed[0], arrival.rates)

    @cached_property
    def drifts(self) -> Sequence[Drift]:
        rise = self.arrival_rate
        return [] if self.finite else [Drift(tuple(range(self.phases)), rise, self.servers / self.service.mean)]
