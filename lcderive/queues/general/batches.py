"""Batches at the rate λ into c exponential servers. A batch that does not fit is admitted as far as it does.

Across the cut below n, min(n, c)·μ·p(n) = λ Σ p(i)·P(X ≥ n - i) over i < n. Each side is the rate at which customers
come to hold place n, so it also gives the law of the wait.
"""

from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.queues import mean_busy
from lcderive.laws.closed import GammaMixture
from lcderive.laws.counts import FiniteCount, Lift, RationalCount, Tabulated
from lcderive.laws.distribution import Distribution
from lcderive.laws.moments import finite_moment, mean_of
from lcderive.laws.partial import OnlyMean
from lcderive.laws.transforms import S, TransformLaw, Transforms
from lcderive.model.laws import Exp, General, Law
from lcderive.model.queue import Queue
from lcderive.queues.general.arrivals import batch_tails
from lcderive.queues.general.base import SolvedQueue, lossless
from lcderive.queues.general.stability import stability
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

Z = sp.Dummy("z")


class ExponentialBatches(SolvedQueue):
    def __init__(self, queue: Queue, rate: sp.Expr, batch: Law, service_rate: sp.Expr) -> None:
        super().__init__(queue)
        self.rate, self.batch, self.service_rate = rate, batch, service_rate
        self.offered_rate, self.finite = rate * mean_of(batch), queue.capacity != sp.oo
        if not self.finite:
            self.needs = self.stable = stability(self.offered_rate / service_rate, queue.servers, [])
        if symbols := queue.servers.free_symbols | queue.capacity.free_symbols:
            raise NeedsValues(
                "With batches the probabilities come by a recurrence, whose length must be known.", symbols
            )
        self.servers = int(min(queue.servers, queue.capacity))
        self.last = int(queue.capacity) if self.finite else self.servers
        inputs = [rate, service_rate, batch.tail(sp.S.Zero), batch.tail(sp.S.One), mean_of(batch)]
        self.masses = Tabulated(self._masses, inputs, size=self.last)

    def weights(self, lift: Lift, last: int) -> list:
        """p(n)/p(0) for each n up to `last`."""
        reaching, offered = batch_tails(self.batch, lift, last), lift(self.rate / self.service_rate)
        longest = max((k + 1 for k, tail in enumerate(reaching) if tail != 0), default=1)
        weights = [lift(sp.S.One)]
        for n in range(1, last + 1):
            upward = (weights[n - 1 - k] * reaching[k] for k in range(1, min(n, longest)))
            weights.append(offered * sum(upward, weights[-1] * reaching[0]) / min(n, self.servers))
        return weights

    def _masses(self, lift: Lift, _: int) -> list:
        weights, c = self.weights(lift, self.last), self.servers
        if self.finite:
            total = sum(weights[1:], weights[0])
        else:
            idle = sum((weights[n] * (c - n) for n in range(1, c)), weights[0] * c)
            total = idle / lift(c - self.offered_rate / self.service_rate)
        return [weight / total for weight in weights]

    def quantities(self) -> Quantities:
        entries = lossless(self._mean_wait, self.admitted, 1 / self.service_rate, sp.Integer(self.servers))
        return entries | {
            "number": lambda: self.number,
            "wait": lambda: self.wait,
            "sojourn": self._sojourn,
            "busy": lambda: OnlyMean(self._mean_busy, "the busy period"),
            "P0": lambda: self.masses[0],
            "P_wait": lambda: tidy(1 - self._served_at_once),
            "P_block": lambda: tidy(1 - self.admitted / self.offered_rate),
        }

    @cached_property
    def admitted(self) -> sp.Expr:
        if not self.finite:
            return self.offered_rate
        return tidy(self.service_rate * self.masses.total(lambda n: min(n, self.servers), range(self.last + 1)))

    def place(self, n: int) -> sp.Expr:
        """The probability that an admitted customer is the nth in the system."""
        return min(n, self.servers) * self.service_rate * self.masses[n] / self.admitted

    @property
    def _served_at_once(self) -> sp.Expr:
        if self.finite and self.last == self.servers:
            return sp.S.One
        return self.service_rate * self.masses.total(lambda n: n, range(self.servers + 1)) / self.admitted

    def _mean_busy(self) -> sp.Expr:
        return tidy(mean_busy(self.masses[0], self.rate * self.batch.tail(sp.S.Zero) * self.masses[0]))

    def _mean_wait(self) -> sp.Expr:
        if not self.finite:
            c, offered = self.servers, self.rate / self.service_rate
            reach = offered * (finite_moment(self.batch, 2)[0] + mean_of(self.batch)) / 2
            present = (self.masses.total(lambda n: n * (c - n), range(c)) + reach) / (c - offered * mean_of(self.batch))
            return tidy(present / self.admitted - 1 / self.service_rate)
        return tidy(self.masses.total(lambda n: n - self.servers, range(self.servers, self.last + 1)) / self.admitted)

    def generating_function(self, z: sp.Expr) -> sp.Expr:
        batch = self.batch.transform(-sp.log(Z))
        if isinstance(self.batch, General) or not batch.is_rational_function(Z):
            raise Unsupported("With several servers and no limit on room, the law of the batch size must be given.")
        if self.masses[0].has(Computed):
            raise Unsupported("With so many servers and no limit on room, only the means and P_wait are given.")
        idle = sp.Add(*((self.servers - n) * self.masses[n] * Z**n for n in range(self.servers)))
        return (
            Algebra()
            .tidy(idle / (self.servers - self.rate / self.service_rate * Z * (1 - batch) / (1 - Z)))
            .xreplace({Z: z})
        )

    @cached_property
    def number(self) -> Distribution:
        return FiniteCount(self.masses, self.last) if self.finite else RationalCount(self.generating_function(Z), Z)

    @cached_property
    def wait(self) -> Distribution:
        if not self.finite:
            return TransformLaw(
                Transforms(self.rate), self._wait_transform(), [(sp.S.Zero, tidy(self._served_at_once))], self.needs
            )
        full = self.servers * self.service_rate
        stages = [(tidy(self.place(n)), full, n - self.servers) for n in range(self.servers + 1, self.last + 1)]
        return GammaMixture(stages, tidy(self._served_at_once))

    def _wait_transform(self) -> sp.Expr:
        if self.finite:
            return self.wait.lst(S)
        c, full = self.servers, self.servers * self.service_rate
        stage = full / (full + S)
        beyond = self.generating_function(stage) - sp.Add(*(self.masses[n] * stage**n for n in range(c + 1)))
        return Algebra().tidy(self._served_at_once + full / self.admitted * beyond / stage**c)

    def _sojourn(self) -> Distribution:
        if self.finite and self.servers in (1, self.last):
            stages = range(1, self.last + 1) if self.servers == 1 else ()
            return GammaMixture(
                [(tidy(self.place(n)), self.service_rate, n) for n in stages] or [(sp.S.One, self.service_rate, 1)]
            )
        if self.masses[0].has(Computed):
            return OnlyMean(self.quantities()["W"], "the sojourn")
        return TransformLaw(
            Transforms(self.rate), self._wait_transform() * Exp(self.service_rate).transform(S), (), self.needs
        )
