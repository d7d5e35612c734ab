"""Processes that are Gaussian on the plain or the logarithmic scale.

With Y = X or Y = log(X - c), Itô's formula gives dY = (α + βY) dt + s dB, where α, β and s depend on time at most.
With the integrating factor g(t) = exp ∫β, Y(t) = g(t)·[Y(0) + ∫α/g du + ∫s/g dB(u)], which is normal.
"""

from dataclasses import dataclass
from functools import cache, cmp_to_key

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral, value_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import Pieces, bound_name, exponential_of, joined_powers, order
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import as_cases, beside, thresholds, zeros
from lcderive.crossing.noise.process import Process, x
from lcderive.errors import InputError, Unsupported
from lcderive.laws.closed import PointLaw
from lcderive.laws.normal import LogNormalLaw, NormalLaw
from lcderive.model.diffusion import TIME


class Diverges(InputError):
    """A coefficient has a pole by the time asked for."""


def in_time_pieces(function: sp.Expr, first: sp.Expr, last: sp.Expr, domain: Domain) -> Pieces:
    """A function of time, split wherever it changes its formula or has a pole."""
    u, domain = bound_name(function, first, last, *domain.parameters), domain.given(first < last)
    cases, algebra = as_cases(substitute(function, {TIME: u}), u), Algebra(domain)
    bases = (power.base for power in cases.atoms(sp.Pow) if power.exp.is_negative and power.base.is_polynomial(u))
    poles = [point for base in bases for point in zeros(base, u) or () if point.is_real]
    joins, starts = thresholds(cases, u), [first]
    for point in sorted(dict.fromkeys([*joins, *poles]), key=cmp_to_key(lambda p, q: order(p, q, algebra) or 0)):
        sides = {order(starts[-1], point, algebra), order(point, last, algebra)}
        if sides == {-1}:
            starts.append(point)
        elif point in joins and sides <= {None, -1}:
            raise Unsupported(f"The formula depends on whether the time {point} has come. Give the times as numbers.")
    return Pieces(u, (*starts, last), tuple(beside(cases, u, start, 1) for start in starts), domain)


def over_time(integrand: sp.Expr, first: sp.Expr, last: sp.Expr, domain: Domain) -> sp.Expr:
    if first == last or integrand == 0:
        return sp.S.Zero
    parts = [integrand * (last - first)]
    if integrand.has(TIME):
        parts = [definite_integral(formula, on) for on, formula in in_time_pieces(integrand, first, last, domain)]
    if any(part.is_infinite for part in parts):
        raise Diverges(f"The integral of {integrand} from {first} to {last} diverges. Ask for an earlier time.")
    return sp.Add(*parts)


@dataclass(eq=False)
class Gaussian:
    """`shift` is c on the logarithmic scale, and None on the plain one."""

    process: Process
    shift: sp.Expr | None
    alpha: sp.Expr
    beta: sp.Expr
    noise: sp.Expr

    def __post_init__(self) -> None:
        self.growth, self.mean, self.variance = cache(self._growth), cache(self._mean), cache(self._variance)

    @classmethod
    def of(cls, process: Process) -> "Gaussian | None":
        """The form of the process away from its bounds, if it has one."""
        if not process.is_continuous or as_cases(process.drift + process.variance, x).has(sp.Piecewise):
            return None
        y = sp.Dummy(real=True)
        if not process.variance.has(x):
            shift, drift, noise = None, process.drift.xreplace({x: y}), process.volatility
        elif process.low.is_finite and process.is_singular(False):
            shift = process.low
            drift, noise = process.ito(sp.log(x - shift))
            drift = Algebra().tidy(substitute(drift, {x: shift + sp.exp(y)}))
        else:
            return None
        beta = process.algebra.tidy(differentiate(drift, y))
        return None if noise.has(x) or beta.has(y) else cls(process, shift, drift.xreplace({y: 0}), beta, noise)

    @property
    def is_brownian(self) -> bool:
        """Whether Y is a Brownian motion with constant drift."""
        return self.beta == 0 and self.process.is_homogeneous

    def scaled(self, level: sp.Expr) -> sp.Expr:
        return level if self.shift is None else sp.log(level - self.shift)

    def _domain(self, last: sp.Expr) -> Domain:
        horizon = self.process.model.horizon
        return self.process.domain if last.is_number or horizon == sp.oo else self.process.domain.given(last < horizon)

    def _growth(self, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """g(last)/g(first)."""
        exponent = over_time(self.beta, first, last, self._domain(last))
        return exponential_of(exponent) if self.beta.has(TIME) else sp.exp(exponent)

    def _discounted(self, rate: sp.Expr, power: int, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """g(last)^power times the integral of rate/g^power."""
        factor = self.growth(sp.S.Zero, TIME) ** power
        gathered = over_time(joined_powers(rate / factor), first, last, self._domain(last))
        return substitute(factor, {TIME: last}) * gathered

    def _mean(self, t: sp.Expr) -> sp.Expr:
        carried = self.growth(sp.S.Zero, t) * self.scaled(self.process.start)
        return self.process.shortest(carried + self._discounted(self.alpha, 1, sp.S.Zero, t))

    def _variance(self, t: sp.Expr, since: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Of Y(t), given the path up to an earlier time."""
        return self.process.shortest(self._discounted(self.noise**2, 2, since, t))

    def law(self, mean: sp.Expr, variance: sp.Expr) -> NormalLaw | LogNormalLaw | PointLaw:
        if variance == 0:
            return PointLaw(mean if self.shift is None else self.shift + sp.exp(mean))
        normal = NormalLaw(mean, variance)
        return normal if self.shift is None else LogNormalLaw(normal, self.shift)

    def at(self, t: sp.Expr) -> NormalLaw | LogNormalLaw | PointLaw:
        try:
            return self.law(self.mean(t), self.variance(t))
        except Diverges:
            # A bridge has an infinite pull at its end, and yet a law there: the limit of those before.
            before = Stretch(TIME, sp.S.Zero, t, self.process.domain)
            limits = [
                value_at_end(part(TIME), before, True)
                for part in (self.mean, self.variance)
                if t == self.process.model.horizon
            ]
            if not limits or any(limit is None or limit.is_infinite for limit in limits):
                raise
            return self.law(*limits)

    def scaled_covariance(self, s: sp.Expr, t: sp.Expr) -> sp.Expr:
        """Of Y, for s ≤ t: what comes after s is independent of Y(s)."""
        return self.growth(s, t) * self.variance(s)

    def covariance(self, s: sp.Expr, t: sp.Expr) -> sp.Expr:
        if self.shift is None:
            return self.scaled_covariance(s, t)
        means = (self.at(s).mean - self.shift) * (self.at(t).mean - self.shift)
        return joined_powers(means) * (sp.exp(self.scaled_covariance(s, t)) - 1)

    def bridge(self, s: sp.Expr, t: sp.Expr, level: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The mean and variance of Y(s) given X(t), for s ≤ t."""
        slope = self.scaled_covariance(s, t) / self.variance(t)
        mean = self.mean(s) + slope * (self.scaled(level) - self.mean(t))
        variance = self.variance(s) * self.variance(t, since=s) / self.variance(t)
        return self.process.shortest(mean), self.process.shortest(variance)
