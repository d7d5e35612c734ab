"""The wait and the sojourn of an admitted customer, served in order of arrival.

She finds a server free with probability `direct`. Otherwise she goes through the stages of the line, and if she is
impatient she leaves it, at the rate `impatience`, before they are over.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from math import comb, factorial
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.closed import GammaMixture, stay_after
from lcderive.laws.distribution import Distribution, exponential_quantile
from lcderive.queues.birth_death.ball_sums import MOST_TERMS
from lcderive.queues.birth_death.stages import SPARE_BITS, Stages
from lcderive.queues.birth_death.weights import gathered
from lcderive.queues.measures import Measure

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

ZERO, ONE = sp.S.Zero, sp.S.One


@dataclass
class Wait(Distribution):
    """The time in the line, however it ends. `by_little` gives the mean, where Little's law does."""

    direct: sp.Expr
    stages: Stages
    impatience: sp.Expr = ZERO
    by_little: Measure | None = None

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(ZERO, self.direct)] if self.direct != 0 else []

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.impatience * x) * self.stages.tail(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        leaving = self.impatience * self.stages.tail(x) if self.impatience != 0 else ZERO
        return sp.exp(-self.impatience * x) * (self.stages.density(x) + leaving)

    def outcomes(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """E exp(-s·wait) over those who reach a server, and over those who leave."""
        served = self.stages.damped(s + self.impatience).mass
        left = self.impatience / (s + self.impatience) * (self.stages.mass - served) if self.impatience != 0 else ZERO
        return self.direct + served, left

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return gathered(sp.Add(*self.outcomes(s)))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        if not self.stages.is_numeric() or s + self.impatience == 0:
            return super()._transform_below_zero(s)
        return sp.oo if self.stages.rate + self.impatience + s <= 0 else self._transform(s)

    def _moment(self, order: int) -> sp.Expr:
        if order == 1 and self.by_little:
            return self.by_little()
        if self.stages.patience != 0:
            return self.moment_with([0] * order)
        return gathered(self.stages.weights.total(sp.rf(COUNT + 1, order)) / self.stages.rate**order)

    def moment_with(self, after: Sequence[sp.Expr | int]) -> sp.Expr:
        """Over those who wait, the last moment of the wait plus a time whose moments are `after`, if she is served."""
        stages, order = self.stages, len(after)
        rates = (stages.rate, stages.patience, self.impatience)
        if weights := stages.listed():
            given = _moments_by_place(*rates, after, gathered)
            return gathered(sp.Add(*(weight * moment for weight, moment in zip(weights, given, strict=False))))
        if not stages.is_numeric():
            raise NeedsValues("With abandonment, this moment has no short formula.")
        slowest = sp.Min(stages.rate, 1 / after[0]) if after[0] != 0 else stages.rate

        def ball(bits: int) -> arb:
            balls = [enclose(sp.S.One * part).real for part in (*rates, *after)]
            given = _moments_by_place(balls[0], balls[1], balls[2], balls[3:], lambda value: value)
            total, small = arb(0), enclose(stages.mass).real * arb(2) ** (SPARE_BITS - ctx.prec)
            for k, ((weight, rest), moment) in enumerate(islice(zip(stages.balls(), given, strict=True), MOST_TERMS)):
                if rest.abs_lower() < small:
                    bound = stages.weights.total(sp.rf(COUNT + 2, order), low=sp.Integer(k)) / slowest**order
                    return total + arb(0, enclose(bound).abs_upper())
                total += weight * moment
            raise Unsupported(f"More than {MOST_TERMS:,} places in the line may carry weight, which is too many.")

        return Computed(cache(ball), guaranteed=stages.is_guaranteed)

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return gathered(expression)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if (decay := self.stages.decay) is None:
            return super()._quantile(p)
        return exponential_quantile(
            mass := self.stages.mass, decay, p, self.stages.weights.facts.sign(mass / (1 - p) - 1)
        )

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        if (decay := self.stages.decay) is None or method not in ("pdf", "cdf", "sf"):
            return super().at_once(method, points)
        direct, mass, rate = (float(to_float(part)) for part in (self.direct, self.stages.mass, decay))
        exponent = -rate * np.maximum(points, 0)
        if method == "cdf":
            return np.where(points < 0, 0.0, direct - mass * np.expm1(exponent))
        return np.where(points < 0, float(method == "sf"), mass * (rate if method == "pdf" else 1) * np.exp(exponent))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.queues.birth_death.tails import of_stages

        found = of_stages(self.stages, algebra)
        if self.impatience == 0 or found.rate == sp.oo:
            return found
        return replace(found, rate=found.rate + self.impatience)


def _moments_by_place(
    rate: Any, patience: Any, impatience: Any, after: Sequence[Any], tidy: Callable[[Any], Any]
) -> Iterator[Any]:
    """The last moment with 0, 1, 2, ... others ahead, by conditioning on how the first stage ends."""
    moments = list(after)
    while True:
        lower = 1
        for order, ahead in enumerate(moments, 1):
            lower = moments[order - 1] = tidy((order * lower + rate * ahead) / (rate + impatience))
        yield lower
        rate = rate + patience


@dataclass
class Sojourn(Distribution):
    """The wait and then, unless she has left, a service of this rate. With no `wait`, nobody ever waits."""

    wait: Wait | None
    service: sp.Expr
    by_little: Measure

    @cached_property
    def _closed(self) -> GammaMixture | None:
        """The law, where the wait is 0 or exponential."""
        if self.wait is None:
            return GammaMixture([(ONE, self.service, 1)])
        if (decay := (stages := self.wait.stages).decay) is None:
            return None
        law = stay_after(stages.mass, self.service, decay, stages.weights.facts.sign(decay - self.service) == 0)
        parts = [(gathered(weight), rate, shape) for weight, rate, shape in law.parts]
        return GammaMixture([part for part in parts if part[0] != 0])

    def in_service(self, x: sp.Expr) -> sp.Expr:
        """The probability that she is being served, a time x after she came."""
        assert self.wait
        stages, direct, unfinished = self.wait.stages, self.wait.direct, sp.exp(-self.service * x)
        if x == 0:
            return direct
        if stages.patience == 0 and stages.rate == self.service:
            return unfinished * (
                direct + stages.weights.tilted(self.service * x, self.service * x / (COUNT + 2)).total()
            )
        if stages.patience == 0 and stages.is_numeric(x) and not stages.listed(x):
            return direct * unfinished + stages.averaged(x, self._in_service_by_event)
        if stages.patience == 0 and stages.weights.last == sp.oo:
            raise NeedsValues("The law of the sojourn has no short formula for these rates.")
        started = stages.damped(self.wait.impatience - self.service)
        return unfinished * (direct + started.mass - started.tail(x))

    def _in_service_by_event(self) -> Iterator[tuple[arb, arb]]:
        """After each event of a Poisson stream of rate ν: each moves the line up, and some end her service."""
        assert self.wait
        staying, serving = enclose(1 - self.service / self.wait.stages.rate).real, arb(0)
        for weight, rest in self.wait.stages.balls():
            yield serving, serving + rest
            serving = serving * staying + weight

    def _waiting(self, x: sp.Expr) -> sp.Expr:
        return self.wait.sf(x) if self.wait else ZERO

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return _by_exponential(self._closed.sf(x) if self._closed else self._waiting(x) + self.in_service(x))

    def _density(self, x: sp.Expr) -> sp.Expr:
        if self._closed:
            return _by_exponential(self._closed.pdf(x))
        leaving = self.wait.impatience * self._waiting(x) if self.wait and self.wait.impatience != 0 else ZERO
        return _by_exponential(leaving + self.service * self.in_service(x))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        served, left = self.wait.outcomes(s) if self.wait else (ONE, ZERO)
        return gathered(served * self.service / (self.service + s) + left)

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        if self.service.free_symbols:
            return super()._transform_below_zero(s)
        return sp.oo if self.service + s <= 0 or (self.wait and self.wait.lst(s) == sp.oo) else self._transform(s)

    def _moment(self, order: int) -> sp.Expr:
        if order == 1:
            return self.by_little()
        own = [factorial(k) / self.service**k for k in range(order + 1)]
        if self.wait is None:
            return own[order]
        if self.wait.impatience != 0:
            return gathered(self.wait.direct * own[order] + self.wait.moment_with(own[1:]))
        waits = [self.wait.moment(sp.Integer(k)) for k in range(order + 1)]
        return (
            sp.oo
            if sp.oo in waits
            else gathered(sp.Add(*(comb(order, k) * waits[k] * own[order - k] for k in range(order + 1))))
        )

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return gathered(expression)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._closed.ppf(p) if self._closed else super()._quantile(p)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.queues.birth_death.tails import of_sojourn

        if self._closed:
            return self._closed.asymptote(algebra)
        assert self.wait
        return of_sojourn(self.wait.stages, self.wait.direct, self.wait.impatience, self.service, algebra)


def _by_exponential(expression: sp.Expr) -> sp.Expr:
    """With the coefficients of each exponential gathered."""
    parts: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(expression):
        factors = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp)]
        exponential = sp.exp(gathered(sp.Add(*(factor.exp for factor in factors))))
        parts[exponential] = parts.get(exponential, ZERO) + term / sp.Mul(*factors)
    return sp.Add(*(gathered(coefficient) * exponential for exponential, coefficient in parts.items()))
