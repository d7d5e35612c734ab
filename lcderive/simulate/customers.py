"""Any queue, customer by customer. An event is an arrival, a departure or an abandonment.

A wait is all the time present and not in service, and is averaged over those admitted, whether served or not.
Of a batch that does not fit, as many are admitted as there is room for.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.laws import MMPP, Exp
from lcderive.model.queue import Queue
from lcderive.simulate.draws import Random, draws_from, endless, pick

# At one instant, a departure comes before an abandonment, and that before an arrival.
DEPARTURE, ABANDONMENT, ARRIVAL = range(3)
MOST_PRESENT = 2_000_000
# Times that should be equal, as fixed ones can be, are put in the order above in spite of rounding.
EARLIER = 1 - 2.0**-44


@dataclass(slots=True, eq=False)
class _Customer:
    rank: int
    arrived: float
    work: float
    left: float
    started: float | None = None
    due: float = inf
    gone: bool = False


class Piece(NamedTuple):
    """The successive numbers present and their times; and of each customer that left, in order, its class and so on."""

    counts: np.ndarray
    times: np.ndarray
    ranks: np.ndarray
    sojourns: np.ndarray
    waits: np.ndarray
    served: np.ndarray
    offered: int
    blocked: int


class _Modulated:
    """Each call gives the next gap of an MMPP."""

    def __init__(self, arrival: MMPP, random: Random) -> None:
        self._rows = [
            [*(float(rate) * (i != j) for j, rate in enumerate(row)), float(arrival.rates[i])]
            for i, row in enumerate(arrival.generator)
        ]
        self._hazard, self._uniform, self.phase = endless(random.standard_exponential), endless(random.random), 0

    def __call__(self) -> float:
        rows, elapsed = self._rows, 0.0
        for _ in range(10**7):
            if not (total := sum(rows[self.phase])):
                break
            elapsed += self._hazard() / total
            if (chosen := pick(rows[self.phase], self._uniform())) == len(rows):
                return elapsed
            self.phase = chosen
        raise Unsupported("The arrivals stop for good, so there is nothing to average.")


class _Description:
    """A queue in floats, with the draws from its laws. Many short runs share one."""

    def __init__(self, queue: Queue, random: Random) -> None:
        streams: list[tuple] = [(Exp(each.rate), each.service) for each in queue.classes] or [
            (queue.arrival, queue.service)
        ]
        self.gaps = [
            _Modulated(law, random) if isinstance(law, MMPP) else draws_from(law, random) for law, _ in streams
        ]
        self.works = [draws_from(law, random) for _, law in streams]
        self.batch = draws_from(queue.batch, random) if queue.batch else lambda: 1
        self.patience = draws_from(queue.patience, random) if queue.patience else None
        self.servers, self.capacity, self.discipline = float(queue.servers), float(queue.capacity), queue.discipline
        self.sources = int(queue.population) if queue.population.is_finite else None
        if self.sources is not None and queue.batch:
            raise Unsupported("Batches from a finite population cannot be simulated.")


class _System:
    """Those `present` at first have just arrived, and each stream starts afresh.

    Under processor sharing, `_attained` is the service that a customer present all along would have had.
    """

    def __init__(self, queue: _Description, present: int = 0) -> None:
        self.queue, self._gaps, self._works = queue, queue.gaps, queue.works
        self._batch, self._patience, self._servers, self._capacity = (
            queue.batch,
            queue.patience,
            queue.servers,
            queue.capacity,
        )
        self._shares, self._sources = queue.discipline == "ps", queue.sources is not None
        self._ranked = queue.discipline in ("priority", "preemptive")
        for gap in self._gaps:
            if isinstance(gap, _Modulated):
                gap.phase = 0
        self._lines: list[deque[_Customer]] = [deque() for _ in self._gaps]
        self._serving: dict[_Customer, None] = {}
        self._sharing: list[tuple[float, int, _Customer]] = []
        self._agenda: list[tuple[float, int, int, _Customer | int]] = []
        self._finished: list[tuple[int, float, float, bool]] = []
        self._offered = self._blocked = 0
        self._serial, self.now, self._attained, self.present = count(), 0.0, 0.0, 0
        for rank in range(len(self._gaps)):
            for _ in range(1 if queue.sources is None else queue.sources - present):
                self._await_arrival(rank)
        self._admit(0, present)

    def _plan(self, time: float, kind: int, subject: _Customer | int) -> None:
        heappush(self._agenda, (time if kind == ARRIVAL else time * EARLIER, kind, next(self._serial), subject))

    def _await_arrival(self, rank: int) -> None:
        self._plan(self.now + self._gaps[rank](), ARRIVAL, rank)

    def follow(self, events: int, until: float = inf) -> tuple[list[int], list[float]]:
        """The number present before each event, and for how long. It cannot go on after `until`."""
        self._finished, self._offered, self._blocked = [], 0, 0
        counts, times = [], []
        for _ in range(events):
            speed = min(1.0, self._servers / self.present) if self._sharing else 0.0
            time, kind, subject = self._next(speed)
            if time > until:
                break
            counts.append(self.present)
            times.append(max(time - self.now, 0.0))
            self._attained += speed * times[-1]
            self.now += times[-1]
            if isinstance(subject, int):
                self._arrive(subject)
            else:
                self._leave(subject, served=kind == DEPARTURE)
        return counts, times

    def run(self, events: int) -> Piece:
        counts, times = self.follow(events)
        if self.present > MOST_PRESENT:
            raise NoSteadyState("There is no steady state: the simulated queue grows without bound.")
        ranks, sojourns, waits, served = np.array(self._finished, dtype=float).reshape(-1, 4).T
        return Piece(
            np.array(counts), np.array(times), ranks.astype(int), sojourns, waits, served, self._offered, self._blocked
        )

    def _next(self, speed: float) -> tuple[float, int, _Customer | int]:
        while self._agenda or self._sharing:
            if self._sharing:
                time = self.now + (self._sharing[0][0] - self._attained) / speed
                if not self._agenda or time <= self._agenda[0][0]:
                    return time, DEPARTURE, heappop(self._sharing)[2]
            time, kind, _, subject = heappop(self._agenda)
            if isinstance(subject, int):
                return time, kind, subject
            if kind == DEPARTURE and subject in self._serving and time == subject.due * EARLIER:
                return time, kind, subject
            if kind == ABANDONMENT and subject.started is None:
                return time, kind, subject
        raise AssertionError("Somebody is always due to arrive or to leave.")

    def _arrive(self, rank: int) -> None:
        size = round(self._batch())
        admitted = int(min(size, self._capacity - self.present))
        self._offered, self._blocked = self._offered + size, self._blocked + size - admitted
        if not (self._sources and admitted):
            self._await_arrival(rank)
        self._admit(rank, admitted)

    def _admit(self, rank: int, admitted: int) -> None:
        for _ in range(admitted):
            work = self._works[rank]()
            customer = _Customer(rank, self.now, work, work)
            self.present += 1
            if self._shares:
                heappush(self._sharing, (self._attained + work, next(self._serial), customer))
            elif len(self._serving) < self._servers or self._preempt(rank):
                self._start(customer)
            else:
                self._lines[rank if self._ranked else 0].append(customer)
                if self._patience:
                    self._plan(self.now + self._patience(), ABANDONMENT, customer)

    def _preempt(self, rank: int) -> bool:
        """The latest of the lowest class in service goes back to the head of its line, and resumes later."""
        if self.queue.discipline != "preemptive":
            return False
        lowest = max(self._serving, key=lambda customer: (customer.rank, customer.arrived))
        if lowest.rank > rank:
            del self._serving[lowest]
            lowest.left = lowest.due - self.now
            self._lines[lowest.rank].appendleft(lowest)
        return lowest.rank > rank

    def _start(self, customer: _Customer) -> None:
        customer.started, customer.due = self.now, self.now + customer.left
        self._serving[customer] = None
        self._plan(customer.due, DEPARTURE, customer)

    def _leave(self, customer: _Customer, served: bool) -> None:
        sojourn, customer.gone = self.now - customer.arrived, True
        wait = sojourn - customer.work * served
        self._finished.append((customer.rank, sojourn, wait if wait > 1e-12 * self.now else 0.0, served))
        self.present -= 1
        if self._sources:
            self._await_arrival(customer.rank)
        if served and not self._shares:
            del self._serving[customer]
            for line in self._lines:
                while line and line[0].gone:
                    line.popleft()
                if line:
                    self._start(line.popleft())
                    break


def long_run(queue: Queue, random: Random) -> Callable[[int], Piece]:
    """Each call takes one run so many events further."""
    return _System(_Description(queue, random)).run


def present_at(queue: Queue, time: float, random: Random) -> Callable[[int], tuple[float | None, int]]:
    """Each call is one run from the start, of at most so many events."""
    described, start = _Description(queue, random), int(queue.start)
    if start and queue.classes:
        raise Unsupported("The classes of those present at the start are not known, so the queue must start empty.")
    if start > MOST_PRESENT:
        raise Unsupported(f"A queue is simulated with at most {MOST_PRESENT:,} present.")

    def run(most: int) -> tuple[float | None, int]:
        system = _System(described, start)
        events = len(system.follow(most, time / EARLIER)[0])
        return system.present if events < most else None, events + start

    return run
