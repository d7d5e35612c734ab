"""A law that a model gives, as a random variable."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.laws.transforms import S
from lcderive.model.laws import Det, Discrete, Erlang, Exp, Gamma, Geometric, Law, LogNormal, Pareto, Uniform, Weibull
from lcderive.model.laws.base import branch_on
from lcderive.model.laws.mixture import parts_of

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote


def support(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """Bounds that the variable keeps within."""
    lows, highs = [], []
    for part in parts_of(law):
        ends = [point for point, _ in part.atoms()] if isinstance(part, Det | Discrete) else [sp.S.Zero, sp.oo]
        if isinstance(part, Uniform | Pareto | Geometric):
            ends = [part.a, part.b] if isinstance(part, Uniform) else [getattr(part, "minimum", sp.S.One), sp.oo]
        lows += ends if isinstance(part, Discrete) else ends[:1]
        highs += ends if isinstance(part, Discrete) else ends[-1:]
    return sp.Min(*lows), sp.Max(*highs)


class LawVariable(Distribution):
    def __init__(self, law: Law) -> None:
        self.law = law
        self.lower, self.upper = support(law)
        on_points = isinstance(law, Det | Discrete) and all(point.is_Integer for point, _ in law.atoms())
        self.discrete = isinstance(law, Geometric) or on_points

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        if any(isinstance(part, Geometric) for part in parts_of(self.law)) and not self.discrete:
            raise Unsupported("This variable has infinitely many atoms. Ask for .cdf(x), .lst(s) or a moment.")
        return self.law.atoms()

    def _settled(self, expression: sp.Expr) -> sp.Expr:
        return branch_on(expression, Algebra(Domain().given(*self.law.conditions())))

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._outside(x) else self._settled(self.law.density(x))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if isinstance(self.law, Geometric):
            return self.law.p * long_power(1 - self.law.p, n - 1)
        return sp.Piecewise(*((mass, sp.Eq(n, point)) for point, mass in self.law.atoms()), (0, True))

    def pmf(self, n: sp.Expr) -> sp.Expr:
        return self.atom(n) if isinstance(self.law, Det | Discrete) and not self.discrete else super().pmf(n)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._settled(self.law.tail(x))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.law.transform(s) if s != 0 else sp.S.One

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        law = self.law
        if isinstance(law, Pareto | LogNormal) or (isinstance(law, Weibull) and compare(law.shape, sp.S.One) == -1):
            return sp.oo
        if isinstance(law, Exp | Erlang | Gamma | Geometric):
            edge = -sp.log(1 - law.p) if isinstance(law, Geometric) else law.rate
            return sp.Piecewise((law.transform(s), edge > -s), (sp.oo, True)) if edge != -s else sp.oo
        if (rational := law.rational_transform(S)) is not None:
            return ExponentialLaw.from_transform(rational, S).lst(s)
        return super()._transform_below_zero(s)

    def _moment(self, order: int) -> sp.Expr:
        return self.law.moment(order)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        match self.law:
            case Exp(rate):
                return -sp.log(1 - p) / rate
            case Weibull(shape, rate):
                return long_power(-sp.log(1 - p), 1 / shape) / rate
            case Uniform(a, b):
                return a + p * (b - a)
            case Pareto(shape, minimum):
                return minimum / long_power(1 - p, 1 / shape)
            case LogNormal(m, sigma):
                return sp.exp(m + sigma * sp.sqrt(2) * sp.erfinv(2 * p - 1))
            case Det(value):
                return value
        # Where the law has a gap, the distribution function stays at p from the corner at which the gap begins.
        corners = (kink for kink in self.law.kinks() if kink.is_number and p.is_number and kink != self.lower)
        return next((kink for kink in sorted(corners) if self.cdf(kink) == p), None) or super()._quantile(p)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import Asymptote
        from lcderive.laws.tails.formulas import of_law

        found = of_law(self.law, algebra)
        return Asymptote(found.rate, sp.S.One) if self.discrete and found.has_rate else found
