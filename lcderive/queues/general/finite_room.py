"""M/G/1/K, by the number that departures leave behind.

Below K that chain has the equations of the queue with no limit, so its weights u(n) are the same. Admitted arrivals
see what departures leave, and the rate of admission keeps the server busy, which gives p(n) = u(n)/(1 + ρ Σ u).
"""

from functools import cached_property

import sympy as sp

from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.queues import mean_busy
from lcderive.laws.counts import FiniteCount, Lift, Tabulated
from lcderive.laws.moments import finite_moment
from lcderive.laws.partial import OnlyMean
from lcderive.model.laws import Law
from lcderive.model.queue import Queue
from lcderive.queues.general.arrivals import departure_weights, poisson_during
from lcderive.queues.general.base import SolvedQueue, lossless
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities


class FiniteRoom(SolvedQueue):
    def __init__(self, queue: Queue, rate: sp.Expr, service: Law) -> None:
        super().__init__(queue)
        if not queue.capacity.is_Integer:
            raise NeedsValues(
                "The probabilities come by a recurrence, whose length must be known.", queue.capacity.free_symbols
            )
        self.rate, self.service, self.room = rate, service, int(queue.capacity)
        self.mean_service, finite = finite_moment(service, 1)
        if finite == sp.false:
            raise Unsupported("The mean service time is infinite, so in the long run the system is always full.")
        self.needs = tuple({finite} - {sp.true})
        self.masses = Tabulated(self._masses, [rate * self.mean_service, service.transform(rate)], size=self.room)

    def _masses(self, lift: Lift, _: int) -> list:
        during = poisson_during(self.service, self.rate, lift, self.room)
        weights = departure_weights(during, during)
        total = sum(weights[1:], weights[0])
        scale = 1 / (1 + lift(self.rate * self.mean_service) * total)
        return [*(weight * scale for weight in weights), 1 - total * scale]

    @cached_property
    def number(self) -> FiniteCount:
        return FiniteCount(self.masses, self.room)

    def quantities(self) -> Quantities:
        empty = self.masses[0]
        admitted = tidy((1 - empty) / self.mean_service)
        entries = lossless(
            lambda: self.number.expected(lambda n: max(n - 1, 0)) / admitted, admitted, self.mean_service, sp.S.One
        )
        return entries | {
            "number": lambda: self.number,
            "wait": lambda: OnlyMean(entries["Wq"], "the wait"),
            "sojourn": lambda: OnlyMean(entries["W"], "the sojourn"),
            "busy": lambda: OnlyMean(lambda: tidy(mean_busy(empty, self.rate * empty)), "the busy period"),
            "P0": lambda: empty,
            "P_wait": lambda: tidy(1 - self.rate * empty / admitted),
            "P_block": lambda: self.masses[self.room],
        }
