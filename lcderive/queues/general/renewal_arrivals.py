"""G/M/c: independent gaps with the transform A(s), and exponential service.

A customer who has to wait does so for an exponential time, whose rate γ is the positive root of γ = cμ(1 - A(γ)).
From c - 1 upward the number that an arrival finds is geometric with ratio σ = 1 - γ/cμ. Below, its binomial moments
U(r) = Σ binomial(n, r)·π(n), over n < c, obey a recurrence of first order.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from math import comb

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.nodes import Computed, Factors, Quotient, Root, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.special import LambertW
from lcderive.algebra.transform_values import Transform
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.queues import mean_busy
from lcderive.laws.closed import GammaMixture, GeometricTail, stay_after
from lcderive.laws.counts import Lift, Tabulated
from lcderive.laws.distribution import Distribution
from lcderive.laws.moments import finite_moment
from lcderive.laws.partial import OnlyMean
from lcderive.laws.transforms import S, has_many_phases
from lcderive.model.laws import Det, Law
from lcderive.model.queue import Queue
from lcderive.queues.general.base import SEEN, SolvedQueue, lossless
from lcderive.queues.general.stability import stability
from lcderive.rules.solution import Quantities

DECAY = sp.Symbol("r")
MOST_EXACT_DEGREE = 12
MOST_SERVERS = 2000


def gain_of_sets(servers: sp.Expr, k: sp.Expr, survival: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """d(k) of the recurrence. A set of k in service outlasts a gap with the chance `survival`."""
    return Quotient(Terms(Factors(servers, 1 - survival), -k), Terms(Factors(servers, 1 - ratio), -k))


class RenewalArrivals(SolvedQueue):
    def __init__(self, queue: Queue, gap: Law, service_rate: sp.Expr) -> None:
        super().__init__(queue)
        self.gap, self.service_rate, self.servers = gap, service_rate, queue.servers
        mean, finite = finite_moment(gap, 1)
        if mean == sp.oo:
            raise Unsupported("The mean gap between arrivals is infinite, so in the long run the queue is empty.")
        self.rate, self.full_rate = 1 / mean, self.servers * service_rate
        self.stable = stability(self.rate / service_rate, self.servers, [])
        self.needs = (*self.stable, *{finite} - {sp.true})

    def quantities(self) -> Quantities:
        return {
            "wait": lambda: self._time(served=False),
            "sojourn": lambda: self._time(served=True),
            "number": lambda: self.number,
            **dict.fromkeys(SEEN, lambda: self.seen),
            "busy": lambda: OnlyMean(lambda: mean_busy(self.empty, self.rate * self.found(0)), "the busy period"),
            "sigma": lambda: self.ratio,
            "P0": lambda: self.empty,
            "P_wait": lambda: self.waits,
            **lossless(lambda: self.waits / self.decay, self.rate, 1 / self.service_rate, self.servers),
        }

    @property
    def _count(self) -> int:
        if not self.servers.is_Integer:
            raise NeedsValues(
                "The states with idle servers come by a recurrence in their number.", self.servers.free_symbols
            )
        if self.servers > MOST_SERVERS:
            raise Unsupported(f"With general arrivals the limit is {MOST_SERVERS} servers.")
        return int(self.servers)

    def polynomial(self, variable: sp.Symbol) -> sp.Expr | None:
        """For a rational transform, γ = cμ(1 - A(γ)) cleared of fractions and of the root 0, and made monic."""
        if (transform := self.gap.rational_transform(variable)) is None:
            return None
        algebra = Algebra()
        cleared, index = (
            algebra.ratio(1 - self.full_rate * (1 - transform) / variable).numerator,
            algebra.index(variable),
        )
        factors = [factor for factor, _ in irreducible_factors(cleared, index)]
        # Every other root has a negative real part, so the factor that holds γ is the one that is negative at 0.
        holding = [factor for factor in factors if algebra.signs.sign(factor.at(index, 0)) != 1]
        coefficients = sp.prod(holding or factors, algebra.ring.one).coefficients(index)
        return sp.Add(*(algebra.write(coefficient) * variable**k for k, coefficient in enumerate(coefficients)))

    @cached_property
    def decay(self) -> sp.Expr:
        if isinstance(self.gap, Det):
            span = self.full_rate * self.gap.value
            return self.full_rate + LambertW(-span * sp.exp(-span)) / self.gap.value
        transform = self.gap.transform(S)
        symbols = (transform.free_symbols | self.full_rate.free_symbols) - {S}
        variable = sp.Dummy("r") if any(symbol.name == DECAY.name for symbol in symbols) else DECAY
        if (symbols or not has_many_phases(self.gap)) and (polynomial := self.polynomial(variable)) is not None:
            coefficients = sp.Poly(polynomial, variable).all_coeffs()
            if len(coefficients) <= 3:
                return greater_root(coefficients)
            if symbols or len(coefficients) <= MOST_EXACT_DEGREE + 1:
                return Root(polynomial, variable, 1)
        if transform.atoms(AppliedUndef):
            raise Unsupported("With the gaps left general, this rests on a root with no formula; derive shows how.")
        if symbols:
            raise NeedsValues("This rests on the root of an equation that has no closed form.", symbols)
        formula = Transform(1 - self.full_rate * (1 - transform) / S, S)

        def locate(_: int) -> arb:
            top = enclose(self.full_rate).real
            return crossing_point(lambda point: formula(acb(point)).real, arb(0), None, top / 2)

        return Computed(cache(locate), guaranteed=not transform.has(sp.Integral))

    @cached_property
    def ratio(self) -> sp.Expr:
        if isinstance(decay := self.decay, Computed):
            # Under a light load 1 - γ/cμ cancels beyond any precision.
            transform = Transform(self.gap.transform(S), S)
            return Computed(cache(lambda _: transform(enclose(decay)).real), guaranteed=decay.guaranteed)
        return sp.expand_mul(1 - decay / self.full_rate, deep=False)

    def survival(self, r: int) -> sp.Expr:
        """The chance that r given services all outlast a gap."""
        return self.gap.transform(r * self.service_rate)

    def is_resonant(self, r: int) -> bool:
        """Whether γ = rμ, where the recurrence takes a limit."""
        difference = self.survival(r) - 1 + r / self.servers
        return r < self._count and not difference.has(sp.Integral) and Algebra().is_zero(difference)

    @cached_property
    def _table(self) -> Tabulated:
        """P(wait), then π(0), ..., π(c - 1), and last the fraction of time that the system is empty."""
        c, names = self._count, sp.symbols("k phi sigma", cls=sp.Dummy)
        general = plain(gain_of_sets(self.servers, *names))

        def compute(lift: Lift, _: int) -> list:
            ratio, one = lift(self.ratio), lift(sp.S.One)
            formula = Transform(self.gap.transform(S), S) if isinstance(one, acb) else None
            moments = [one * 0]
            for r in range(c, 0, -1):
                survival = formula(lift(r * self.service_rate)) if formula else lift(self.survival(r))
                if resonant[r]:
                    gain = 1 + lift(self.full_rate * self.gap.transform(S).diff(S).xreplace({S: r * self.service_rate}))
                elif formula:
                    gain = Evaluator(dict(zip(names, (acb(r), survival, ratio), strict=True)))(general)
                else:
                    gain = lift(plain(gain_of_sets(self.servers, sp.Integer(r), self.survival(r), self.ratio)))
                moments.append(((1 - survival) * moments[-1] + (1 - ratio) * gain * comb(c, r)) / survival)
            waits = 1 / (moments[-1] + 1)
            found = _shifted_by_minus_one([moment * waits for moment in moments[:0:-1]])
            offered = lift(self.rate / self.service_rate)
            present = sum((found[n - 1] / n for n in range(1, c)), (found[-1] + waits) / c)
            return [waits, *found, 1 - offered * present]

        resonant = {r: self.is_resonant(r) for r in range(1, c + 1)}
        exact = bool(self.ratio.free_symbols) or (c < 3 and not self.ratio.has(Root)) or self.ratio.is_Rational
        return Tabulated(compute, [self.ratio, self.survival(1), self.rate], size=c, exact=exact)

    @cached_property
    def waits(self) -> sp.Expr:
        return self.ratio if self.servers == 1 else self._table[0]

    def found(self, n: int) -> sp.Expr:
        """The probability that an arrival finds n < c present."""
        return 1 - self.ratio if self.servers == 1 else self._table[1 + n]

    @property
    def empty(self) -> sp.Expr:
        return 1 - self.rate / self.service_rate if self.servers == 1 else self._table[1 + self._count]

    @cached_property
    def seen(self) -> Distribution:
        return GeometricTail([self.found(n) for n in range(self._count - 1)], self.found(self._count - 1), self.ratio)

    @cached_property
    def number(self) -> Distribution:
        offered, c = self.rate / self.service_rate, self._count
        head = [self.empty, *(offered * self.found(n - 1) / n for n in range(1, c))]
        return GeometricTail(head, offered * self.found(c - 1) / c, self.ratio)

    def _time(self, served: bool) -> Distribution:
        if served and self.servers == 1:
            return GammaMixture([(sp.S.One, self.decay, 1)])
        if not served:
            return GammaMixture([(self.waits, self.decay, 1)], at_zero=1 - self.waits)
        return stay_after(self.waits, self.service_rate, self.decay, self.is_resonant(1))


def greater_root(coefficients: Sequence[sp.Expr]) -> sp.Expr:
    """Of a monic polynomial of degree 1 or 2, with falling coefficients."""
    if len(coefficients) == 2:
        return -coefficients[1]
    return (sp.sqrt(sp.expand(coefficients[1] ** 2 - 4 * coefficients[2])) - coefficients[1]) / 2


def _shifted_by_minus_one(coefficients: list) -> list:
    """The rising coefficients of p(z - 1), which turn binomial moments into probabilities."""
    shifted = list(coefficients)
    for low in range(len(shifted) - 1):
        for place in range(len(shifted) - 2, low - 1, -1):
            shifted[place] = shifted[place] - shifted[place + 1]
    return shifted
