"""Queues in which nobody waits for a server: processor sharing, loss systems, and unlimited servers.

The number present depends on the service law only through its mean, so it is that of the same queue with exponential
service. With a finite population the same holds for the law of a source's idle time.
"""

from dataclasses import replace
from functools import cache

import sympy as sp

from lcderive.errors import InputError, Unsupported
from lcderive.laws.counts import RationalCount
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.given import LawVariable
from lcderive.laws.moments import mean_of, where_finite
from lcderive.laws.partial import OnlyMean
from lcderive.model.laws import Exp, Law
from lcderive.model.queue import CustomerClass, Queue
from lcderive.queues.birth_death.process import of_markovian
from lcderive.queues.general.base import Entries, SolvedQueue, pooled
from lcderive.queues.general.priorities import with_classes
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.stability import stability
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

SAME = ("number", "L", "Lq", "W", "Wq", "P0", "P_block", "P_abandon", "throughput", "utilization")
Z = sp.Dummy("z")


def has_server_each(queue: Queue) -> bool:
    return queue.servers == sp.oo or any(
        compare(queue.servers, most) in (0, 1) for most in (queue.capacity, queue.population)
    )


class Insensitive(SolvedQueue):
    def __init__(self, queue: Queue) -> None:
        super().__init__(queue)
        together = pooled(queue)
        assert isinstance(together.arrival, Law) and together.service is not None
        self.idle, self.service, self.shares = together.arrival, together.service, not has_server_each(queue)
        self.rate, self.mean_service = 1 / mean_of(self.idle), mean_of(self.service)
        if self.shares and queue.capacity == queue.population == sp.oo:
            self.needs = self.stable = stability(self.rate * self.mean_service, queue.servers, [self.service])
        elif (finite := where_finite([self.idle, self.service], 1)) == sp.false:
            raise Unsupported("A mean time of this queue is infinite, so in the long run it does not move.")
        else:
            self.needs = tuple(set(sp.And.make_args(finite)) - {sp.true})
        self._twin = cache(lambda: self._exponential_twin(self.rate, self.mean_service))

    def _exponential_twin(self, rate: sp.Expr, mean_service: sp.Expr) -> Quantities:
        twin = replace(pooled(self.queue), arrival=Exp(rate), service=Exp(1 / mean_service), discipline="fcfs")
        solved = of_markovian(twin)
        assert solved is not None
        return solved.quantities()

    @property
    def is_plain_sharing(self) -> bool:
        return self.shares and self.queue.servers == 1 and self.queue.capacity == self.queue.population == sp.oo

    def quantities(self) -> Quantities:
        def same(name: str) -> object:
            return self._twin()[name]()

        overall: Entries = {name: lambda name=name: same(name) for name in SAME}  # type: ignore[misc]
        overall |= self._times(self.service, overall) | {"busy": self._busy}
        return with_classes(overall, {each.key: self._of_class(each, overall) for each in self.queue.classes})

    def _times(self, service: Law, means: Entries) -> Entries:
        if not self.shares:
            return {
                "sojourn": lambda: LawVariable(service),
                "wait": lambda: self._twin()["wait"](),
                "P_wait": lambda: sp.S.Zero,
            }

        def given_size(size: sp.Expr) -> sp.Expr:
            if size.is_negative:
                raise InputError(f"W_given(size) needs a size that is zero or more, and it is {size}.")
            return size * tidy(means["W"]() / mean_of(service))

        return {
            "sojourn": lambda: OnlyMean(means["W"], "the sojourn under processor sharing"),
            "wait": lambda: OnlyMean(means["Wq"], "the time lost to sharing"),
            "W_given": lambda: given_size,
        }

    def _busy(self) -> Distribution:
        if self.is_plain_sharing:
            return SingleServer(pooled(self.queue), self.rate, self.service).busy
        return OnlyMean(lambda: self._twin()["busy"]().mean, "the busy period")

    def _of_class(self, own: CustomerClass, overall: Entries) -> Entries:
        """Each customer present is of this class with a probability that is its share of the offered work."""
        by_time, by_rate = mean_of(own.service) / self.mean_service, own.rate / self.rate
        factors = {"W": by_time, "Wq": by_time, "throughput": by_rate, "P_block": sp.S.One, "P_abandon": sp.S.One}
        factors |= dict.fromkeys(("L", "Lq", "utilization"), by_time * by_rate)
        entries: Entries = {name: lambda name=name: tidy(factors[name] * overall[name]()) for name in factors}  # type: ignore[misc]

        def number() -> Distribution:
            spare, load = 1 - self.rate * self.mean_service, own.rate * mean_of(own.service)
            if self.is_plain_sharing:
                return RationalCount(spare / (spare + load * (1 - Z)), Z)
            if self.queue.servers == self.queue.capacity == sp.oo:
                return self._exponential_twin(own.rate, mean_of(own.service))["number"]()
            return OnlyMean(entries["L"], f"the number of class {own.name}", discrete=True)

        return entries | self._times(own.service, entries) | {"number": number}
