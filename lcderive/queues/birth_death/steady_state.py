"""Every measure of a birth-death chain in its steady state, from the weights Cₙ = Pₙ/P₀."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.partial import OnlyMean
from lcderive.queues.birth_death.number import CountLaw
from lcderive.queues.birth_death.pieces import within
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.stages import Stages
from lcderive.queues.birth_death.waiting import Sojourn, Wait
from lcderive.queues.birth_death.weights import Weights, gathered

ZERO, ONE = sp.S.Zero, sp.S.One

WHO_LEAVES = (
    "These death rates do not say which customer leaves, so only the mean of this time is known. "
    'Its law is given when the death rate is mu*min(n, servers), and for kind = "queue".'
)


class SteadyState:
    """Names that end in `weight` are sums over the weights, not yet divided by their total."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self.facts = rates, rates.facts
        self.weights = Weights.stationary(rates)
        self.number = CountLaw(self.weights)

    @property
    def servers(self) -> sp.Expr:
        if self.rates.servers is None:
            raise InputError("These death rates do not show how many are in service. Add 'servers' to the model.")
        return self.rates.servers

    @property
    def has_line(self) -> bool:
        """Whether anyone can ever wait."""
        return not self.facts.at_most(self.rates.top, self.servers)

    def _require_customers(self) -> None:
        if not self.rates.segments:
            raise InputError(
                "Nobody is born in the steady state, so there is no customer to describe. "
                "The time until the count reaches 0 is 'busy'."
            )

    @cached_property
    def admissions(self) -> Weights:
        self._require_customers()
        return self.weights.arrivals(self.rates, self.rates.top - 1)

    @cached_property
    def seen(self) -> CountLaw:
        """The number that an admitted customer finds present."""
        self.per_customer(ONE)
        return CountLaw(self.admissions)

    @cached_property
    def admitted_weight(self) -> sp.Expr:
        return self.rates.birth(self.rates.bottom) * self.admissions.total() if self.rates.segments else ZERO

    @cached_property
    def waiting_weight(self) -> sp.Expr:
        return self.weights.total(COUNT - self.servers, low=self.servers) if self.has_line else ZERO

    def mean_number(self) -> sp.Expr:
        direct = self.number.mean
        if self.rates.service is None or not direct.free_symbols:
            return direct
        return min(direct, gathered(self.mean_waiting() + self.throughput() / self.rates.service), key=sp.count_ops)

    def per_customer(self, weight: sp.Expr) -> sp.Expr:
        self._require_customers()
        if self.admitted_weight == sp.oo:
            raise InputError("Customers enter at an infinite mean rate, so there is no average over them.")
        return sp.oo if weight == sp.oo else gathered(weight / self.admitted_weight)

    def full(self) -> sp.Expr:
        return ZERO if self.rates.top == sp.oo else self.number.pmf(self.rates.top)

    def mean_waiting(self) -> sp.Expr:
        return self.number.share(self.waiting_weight)

    def mean_wait(self) -> sp.Expr:
        return self.per_customer(self.waiting_weight)

    def mean_sojourn(self) -> sp.Expr:
        if self.rates.service is not None and self.rates.patience == 0:
            return gathered(self.mean_wait() + 1 / self.rates.service)
        return self.per_customer(self.weights.total(COUNT))

    def delay(self) -> sp.Expr:
        self._require_customers()
        return self.seen.share(self.admissions.total(low=self.servers)) if self.has_line else ZERO

    def blocking(self) -> sp.Expr:
        rates = self.rates
        if rates.refused == 0:
            return ZERO
        if rates.segments and rates.refused == rates.births[-1].at(rates.top):
            return CountLaw(self.weights.arrivals(rates, rates.top)).pmf(rates.top)
        lost = rates.refused * self.weights.at(rates.top)
        return gathered(lost / (lost + self.admitted_weight))

    @cached_property
    def leaving_weight(self) -> sp.Expr:
        if self.rates.patience != 0:
            return self.rates.patience * self.waiting_weight
        return sp.Add(*(self.weights.total(rate, low=first, high=last) for first, last, rate in self.rates.giving_up))

    def abandonment(self) -> sp.Expr:
        return self.per_customer(self.leaving_weight) if self.rates.has_abandonment else ZERO

    def admission_rate(self) -> sp.Expr:
        return self.number.share(self.admitted_weight)

    def throughput(self) -> sp.Expr:
        return self.number.share(self.admitted_weight - self.leaving_weight)

    def utilization(self) -> sp.Expr:
        if (servers := self.servers) == sp.oo:
            return ZERO
        if self.rates.service is not None:
            return gathered(self.throughput() / (servers * self.rates.service))
        idle = self.weights.total(servers - COUNT, high=servers - 1)
        return gathered(1 - self.number.share(idle) / servers)

    @cached_property
    def stages(self) -> Stages | None:
        """Of the line, unless its speed depends on those who come later."""
        rates, servers = self.rates, self.servers
        if rates.service is not None:
            rate = servers * rates.service
        elif len(speeds := {piece.rate for piece in within(rates.deaths, servers + 1, rates.top, self.facts)}) == 1:
            rate = speeds.pop()
        else:
            return None
        if rate.has(COUNT) or rates.bottom > servers or rates.giving_up:
            return None
        return Stages(self.admissions.counted_from(servers, self.seen.normaliser), rate, rates.patience)

    def _direct(self) -> sp.Expr:
        return self.seen.share(self.admissions.total(high=self.servers - 1))

    @cached_property
    def wait(self) -> Distribution:
        self._require_customers()
        if not self.has_line:
            return PointLaw(sp.S.Zero)
        if self.stages is None:
            return OnlyMean(self.mean_wait, refusal=WHO_LEAVES)
        return Wait(self._direct(), self.stages, self.rates.patience, self.mean_wait)

    def sojourn(self) -> Distribution:
        self._require_customers()
        if self.rates.service is None:
            return OnlyMean(self.mean_sojourn, refusal=WHO_LEAVES)
        return Sojourn(self.wait if isinstance(self.wait, Wait) else None, self.rates.service, self.mean_sojourn)

    def offered_wait(self) -> Distribution:
        """Of an admitted customer who would never leave, though all others may."""
        return Wait(self.wait.direct, self.wait.stages) if isinstance(self.wait, Wait) else self.wait

    def served_wait(self) -> Distribution:
        """Of those who reach a server."""
        if not isinstance(self.wait, Wait):
            return self.wait
        stages, served = self.wait.stages.damped(self.rates.patience), 1 - self.abandonment()
        weights = stages.weights.counted_from(ZERO, served)
        return Wait(gathered(self.wait.direct / served), Stages(weights, stages.rate, stages.patience))

    def borders(self, written_out: int) -> list[sp.Expr]:
        """The ratios of the finite runs that are not written out, and whose sums may divide by 1 - ratio."""
        ratios = []
        for run in self.weights.runs:
            count, factors = run.last - run.first + 1, run.linear_factors
            if count == sp.oo or (count.is_Integer and count <= written_out) or factors is None:
                continue
            above, below = ([factor.coeff(COUNT) for factor in side] for side in factors)
            if sorted(above) == sorted(below) and self.facts.sign(run.scale - 1) is None:
                ratios.append(run.scale)
        return list(dict.fromkeys(ratios))
