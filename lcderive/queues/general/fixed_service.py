"""M/D/c: Poisson arrivals at rate λ, and services that all last D.

Whoever is in service now has left after D, and nobody else has. With a = λD, the number waiting therefore has the
generating function

    Q(z) = (c - a)(z - 1) Π (z - zₖ)/(1 - zₖ) / (zᶜ - exp(a(z - 1))),

where z₁, ..., z_(c-1) are the other zeros of the denominator in the unit disc, which Lambert's W gives.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import accumulate
from math import factorial
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import LambertW
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.queues import mean_busy
from lcderive.laws.counts import MOST_TERMS, from_binomial_moments
from lcderive.laws.derived import Shifted
from lcderive.laws.distribution import Distribution
from lcderive.laws.partial import OnlyMean
from lcderive.model.queue import Queue
from lcderive.queues.general.base import SEEN, SolvedQueue, lossless
from lcderive.queues.general.far_tail import FarTail
from lcderive.queues.general.stability import stability
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

INDEX = sp.Symbol("j", integer=True, positive=True)
MOST_SERVERS = 5000
# Fewer terms of the series cost less than a bound on the far tail.
NEAR = 200


def root_in_disc(load: sp.Expr, k: sp.Expr, servers: sp.Expr) -> sp.Expr:
    """The solution of z = ω·exp(load·(z - 1)) with |z| ≤ 1, for ω = exp(2πik/c)."""
    return -LambertW(-load * sp.exp(-load) * sp.exp(2 * sp.pi * sp.I * k / servers)) / load


def number_waiting(spare: sp.Expr, z: sp.Expr, product: sp.Expr, at_one: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    """Q(z), from the mean number of idle servers, and Π (z - zₖ) at z and at 1."""
    return Quotient(Factors(spare, z - 1, product), Factors(at_one, denominator))


def chance_of_waiting(spare: sp.Expr, at_one: sp.Expr) -> sp.Expr:
    return Terms(1, Factors(-1, Quotient(spare, at_one)))


def mean_waiting(total: sp.Expr, servers: sp.Expr, load: sp.Expr) -> sp.Expr:
    """From Σ 1/(1 - zₖ), and the load on each server."""
    return Terms(total, Quotient(Terms(servers * load**2, 1 - servers), Factors(2, 1 - load)))


class FixedService(SolvedQueue):
    def __init__(self, queue: Queue, rate: sp.Expr, length: sp.Expr) -> None:
        super().__init__(queue)
        self.rate, self.length, self.servers, self.offered = rate, length, queue.servers, rate * length
        self.needs = self.stable = stability(self.offered, self.servers, [])
        if self.servers.is_Integer and self.servers > MOST_SERVERS:
            raise Unsupported(f"With fixed service times the limit is {MOST_SERVERS} servers.")
        self._roots = cache(self._roots_at)
        self._series: list[arb] = []
        self._far = cache(lambda bits: FarTail(int(self.servers), enclose(self.offered).real, self._roots(bits)))

    def quantities(self) -> Quantities:
        return {
            "wait": lambda: FixedServiceWait(self),
            "sojourn": lambda: Shifted(FixedServiceWait(self), self.length),
            "number": lambda: FixedServiceNumber(self),
            **dict.fromkeys(SEEN, lambda: FixedServiceNumber(self)),
            "busy": lambda: OnlyMean(lambda: mean_busy(self.empty, self.rate * self.empty), "the busy period"),
            "P0": lambda: self.empty,
            "P_wait": lambda: self.waits,
            **lossless(lambda: self.waiting / self.rate, self.rate, self.length, self.servers),
        }

    def _over_roots(self, kind: type, term: sp.Lambda) -> sp.Expr:
        """A real sum or product over the roots other than 1."""
        if self.servers == 2:
            return term(root_in_disc(self.offered / 2, sp.S.One, self.servers))
        if self.offered.free_symbols | self.servers.free_symbols:
            return kind(
                term(root_in_disc(self.offered / self.servers, INDEX, self.servers)), (INDEX, 1, self.servers - 1)
            )

        def compute(bits: int) -> arb:
            values = [enclose(term.expr, {term.variables[0]: root}) for root in self._roots(bits)]
            return (sum(values) if kind is sp.Sum else sp.prod(values)).real

        return Computed(cache(compute))

    @cached_property
    def waits(self) -> sp.Expr:
        at_one = self._over_roots(sp.Product, sp.Lambda(z := sp.Dummy(), 1 - z))
        return plain(chance_of_waiting(self.servers - self.offered, at_one))

    @cached_property
    def empty(self) -> sp.Expr:
        return (self.servers - self.offered) * self._over_roots(sp.Product, sp.Lambda(z := sp.Dummy(), z / (z - 1)))

    @cached_property
    def waiting(self) -> sp.Expr:
        total = self._over_roots(sp.Sum, sp.Lambda(z := sp.Dummy(), 1 / (1 - z)))
        return total + tidy(plain(mean_waiting(sp.S.Zero, self.servers, self.offered / self.servers)))

    def require_numbers(self) -> None:
        if symbols := self.queue.parameters:
            raise NeedsValues("This comes from the series of a generating function, which needs numbers.", symbols)

    def _roots_at(self, bits: int) -> list[acb]:
        c, load = int(self.servers), enclose(self.offered / self.servers)
        return [-(-load * (-load).exp() * (acb(2 * k) / c).exp_pi_i()).lambertw() / load for k in range(1, c)]

    def _numerator(self, origin: int) -> acb_poly:
        """(c - a) Π (z - zₖ)/(1 - zₖ), in powers of z - origin."""
        roots = self._roots(ctx.prec)
        scale = enclose(self.servers - self.offered) / sp.prod([1 - root for root in roots])
        return acb_poly.from_roots([root - origin for root in roots]) * scale

    def ahead(self, last: sp.Expr, mean: sp.Expr, more: bool) -> sp.Expr:
        """The probability that those waiting and a Poisson number with this mean are `more` than `last`, or not."""
        self.require_numbers()
        if not last.is_Integer:
            raise Unsupported(f"These probabilities come by a series. Ask for a whole number in place of {last}.")

        def compute(bits: int) -> arb:
            count, arriving = int(last) + 1, enclose(mean)
            if count > NEAR:
                far = self._far(bits).exceeds(count - 1, arriving.real)
                if far.is_finite() and (far.rel_accuracy_bits() > bits // 2 or count > MOST_TERMS):
                    return far if more else 1 - far
            sums, poisson = self._cumulative(count), _exponential(arriving, count) * (-arriving).exp()
            below = sum(poisson[j].real * sums[count - 1 - j] for j in range(count))
            return 1 - below if more else below

        return Computed(cache(compute)) if last >= 0 else sp.Integer(more)

    def _cumulative(self, count: int) -> list[arb]:
        """The probability that at most n are waiting, for each n below `count`."""
        if count > MOST_TERMS:
            raise Unsupported(f"This needs {count} terms of a series, which is too many.")
        known = self._series
        wanted, bits = ctx.prec, ctx.prec + 3 * int(self.servers) + 2 * count
        length = len(known) if len(known) >= count else max(count, 3 * len(known) // 2)
        # The zeros of the denominator cancel those of the numerator, and take many bits with them.
        while len(known) < count or not known[count - 1].rad() < arb(2) ** -wanted:
            with ctx.workprec(bits := 1 << bits.bit_length()):
                a = enclose(self.offered)
                arriving = _exponential(a, length) * (-a).exp()
                series = _quotient(self._numerator(0), arriving - acb_poly([1]).left_shift(int(self.servers)), length)
                known = self._series = [term.real for term in series]
        return known

    def binomial_moment(self, order: int, waiting: bool) -> sp.Expr:
        """The coefficient of (z - 1)^order in the generating function."""
        self.require_numbers()

        def compute(_: int) -> arb:
            arriving = _exponential(enclose(self.offered), order + 2)
            powers = acb_poly([int(sp.binomial(self.servers, k)) for k in range(order + 2)])
            top = self._numerator(1) if waiting else self._numerator(1) * arriving
            return _quotient(top, acb_poly((powers - arriving).coeffs()[1:]), order + 1)[order].real

        return Computed(cache(compute))

    def generating_function(self, z: sp.Expr) -> sp.Expr:
        """Of the number waiting, for z ≠ 1."""
        factor = (
            self._over_roots(sp.Product, sp.Lambda(root := sp.Dummy(), (z - root) / (1 - root)))
            if z.is_number
            else None
        )
        if factor is None:
            root = root_in_disc(self.offered / self.servers, INDEX, self.servers)
            factor = sp.Product((z - root) / (1 - root), (INDEX, 1, self.servers - 1))
        denominator = z**self.servers - sp.exp(self.offered * (z - 1))
        return plain(number_waiting(self.servers - self.offered, z, factor, sp.S.One, denominator))


class FixedServiceNumber(Distribution):
    """Those who were waiting one service time ago, and those who have come since."""

    discrete = True

    def __init__(self, queue: FixedService) -> None:
        self.queue = queue

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.queue.ahead(x, self.queue.offered, more=False)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.queue.ahead(x, self.queue.offered, more=True)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if (n > self.queue.servers) == sp.true:
            return self._tail(n - 1) - self._tail(n)
        return self._cumulative(n) - self._cumulative(n - 1) if n != 0 else self.queue.empty

    def _moment(self, order: int) -> sp.Expr:
        if order == 1:
            return self.queue.waiting + self.queue.offered
        return sp.Add(*from_binomial_moments([self.queue.binomial_moment(k, False) for k in range(order + 1)], order))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        z = sp.exp(-s)
        return self.queue.generating_function(z) * sp.exp(self.queue.offered * (z - 1)) if s != 0 else sp.S.One

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        """The number waiting is that of the arrivals during a wait, and a Poisson number is added to it."""
        wait, queue = FixedServiceWait(self.queue).asymptote(algebra), self.queue
        return wait.shifted(queue.length).of_arrivals(queue.rate)


class FixedServiceWait(Distribution):
    """For (k - 1)D ≤ x < kD, a customer waits at most x if fewer than kc are ahead of it, counting those who were
    waiting kD - x before it came and those who have come since."""

    def __init__(self, queue: FixedService) -> None:
        self.queue = queue

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(sp.S.Zero, 1 - self.queue.waits)]

    def _inner_point(self) -> sp.Expr:
        return self.queue.length / 2

    def _ahead(self, x: sp.Expr, more: bool, spare: int = 1) -> sp.Expr:
        queue = self.queue
        queue.require_numbers()
        if x.free_symbols:
            raise Unsupported(f"This distribution has a new formula after each service time. Give a number for {x}.")
        rounds = sp.floor(x / queue.length) + 1
        return queue.ahead(rounds * queue.servers - spare, queue.rate * (rounds * queue.length - x), more)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.queue.waits if x == 0 else self._ahead(x, more=False)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.queue.waits if x == 0 else self._ahead(x, more=True)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.queue.rate * (self._ahead(x, more=True, spare=2) - self._ahead(x, more=True))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        """Whoever starts service leaves behind those who arrived during its wait."""
        return self.queue.generating_function(1 - s / self.queue.rate) if s != 0 else sp.S.One

    def _moment(self, order: int) -> sp.Expr:
        moment = self.queue.waiting if order == 1 else self.queue.binomial_moment(order, waiting=True)
        return factorial(order) * moment / self.queue.rate**order

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        """The generating function of the number waiting has its first pole at z = 1 + rate/λ."""
        from lcderive.laws.tails.asymptote import Asymptote
        from lcderive.laws.tails.singularities import U, rising_root

        queue = self.queue
        excess = queue.rate * (sp.exp(U * queue.length / queue.servers) - 1) - U
        pole = 1 + (rate := rising_root(excess / U, U)) / queue.rate
        product = (
            1 if queue.servers == 1 else queue._over_roots(sp.Product, sp.Lambda(z := sp.Dummy(), (pole - z) / (1 - z)))
        )
        spare, slope = (
            queue.servers - queue.offered,
            pole ** (queue.servers - 1) * (queue.offered * pole - queue.servers),
        )
        return Asymptote(rate, spare * product / slope, equation=sp.Lambda(U, excess))


class LongWaits(Shifted):
    """The wait of M/D/1. Its exact formula gains a term with each service time, so far out the tail is used."""

    def __init__(self, law: Distribution, queue: FixedService) -> None:
        super().__init__(law, sp.S.Zero)
        self._far, self._from = FixedServiceWait(queue), NEAR * queue.length

    def _at(self, x: sp.Expr) -> Distribution:
        return self._far if x.is_number and x > self._from else self.law

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._at(x).pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._at(x).cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._at(x).sf(x)

    _quantile = Distribution._quantile


def _exponential(slope: acb, count: int) -> acb_poly:
    return acb_poly(list(accumulate(range(1, count), lambda term, k: term * slope / k, initial=acb(1))))


def _quotient(top: acb_poly, bottom: acb_poly, count: int) -> list[acb]:
    """The first terms of top/bottom, by Newton's iteration for the reciprocal."""
    reciprocal, length = acb_poly([1 / bottom[0]]), 1
    while length < count:
        length = min(2 * length, count)
        reciprocal = (reciprocal * (2 - (bottom.truncate(length) * reciprocal).truncate(length))).truncate(length)
    product = top.truncate(count) * reciprocal
    return [product[k] for k in range(count)]
