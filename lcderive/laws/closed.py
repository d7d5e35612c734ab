"""Random variables with short closed forms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import gamma_of, incomplete_gamma, is_long
from lcderive.laws.counts import from_binomial_moments
from lcderive.laws.distribution import Distribution, compare, exponential_quantile

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

FEW_STAGES, FEW_EVENTS = 8, 20


class GammaMixture(Distribution):
    """An atom at 0, and parts (weight, rate, shape) with whole shapes. A weight may be negative."""

    def __init__(self, parts: Sequence[tuple[sp.Expr, sp.Expr, int]], at_zero: sp.Expr = sp.S.Zero) -> None:
        self.parts, self._at_zero = parts, at_zero

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(sp.S.Zero, self._at_zero)] if self._at_zero != 0 else []

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(w * rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.gamma(k) for w, rate, k in self.parts))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        def unfinished(mean: sp.Expr, stages: int) -> sp.Expr:
            if stages > FEW_STAGES and mean != 0:
                return incomplete_gamma(sp.Integer(stages), mean, upper=True)
            return sp.exp(-mean) * sp.Add(*(mean**j / sp.factorial(j) for j in range(stages)))

        return sp.Add(*(w * unfinished(rate * x, k) for w, rate, k in self.parts))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(self._at_zero, *(w * (rate / (rate + s)) ** k for w, rate, k in self.parts))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return sp.oo if any(compare(rate, -s) in (-1, 0) for _, rate, _ in self.parts) else self._transform(s)

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(*(w * sp.rf(k, order) / rate**order for w, rate, k in self.parts))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return expression

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if [shape for _, _, shape in self.parts] != [1]:
            return super()._quantile(p)
        ((weight, rate, _),) = self.parts
        return exponential_quantile(weight, rate, p)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.exponentials import of_modes

        modes = (Mode(-rate, k - 1, w * rate ** (k - 1) / sp.gamma(k)) for w, rate, k in self.parts)
        return of_modes(ModeSum(tuple(modes)), algebra)


def stay_after(waits: sp.Expr, mu: sp.Expr, decay: sp.Expr, is_resonant: bool) -> GammaMixture:
    """An exponential service after a wait that is 0 or exponential. At resonance their rates are equal."""
    if is_resonant:
        return GammaMixture([(1 - waits, mu, 1), (waits, mu, 2)])
    share = waits * mu / (mu - decay)
    return GammaMixture([(1 - share, mu, 1), (share, decay, 1)])


class GeometricTail(Distribution):
    """A count with the probabilities `head`, and after them first, first·ratio, first·ratio², ..."""

    discrete = True

    def __init__(self, head: Sequence[sp.Expr], first: sp.Expr, ratio: sp.Expr) -> None:
        self._head, self._first, self._ratio = head, first, ratio

    def _by_case(self, n: sp.Expr, early: Sequence[sp.Expr], late: sp.Expr) -> sp.Expr:
        if n.is_Integer:
            return early[n] if n < len(early) else late
        return sp.Piecewise(*((value, sp.Eq(n, place)) for place, value in enumerate(early)), (late, True))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._by_case(n, self._head, self._first * long_power(self._ratio, n - len(self._head)))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        beyond, start = self._first / (1 - self._ratio), len(self._head)
        early = [sp.Add(beyond, *self._head[n + 1 :]) if n == x or not x.is_Integer else x for n in range(start - 1)]
        return self._by_case(x, early, beyond * long_power(self._ratio, x + 1 - start))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        late = self._first * sp.exp(-s * len(self._head)) / (1 - self._ratio * sp.exp(-s))
        return sp.Add(late, *(mass * sp.exp(-s * n) for n, mass in enumerate(self._head)))

    def _moment(self, order: int) -> sp.Expr:
        """Newton's forward differences of (start + j)^order sum the geometric part."""
        row, late = [(len(self._head) + j) ** order for j in range(order + 1)], []
        for k in range(order + 1):
            late.append(row[0] * self._first * self._ratio**k / (1 - self._ratio) ** (k + 1))
            row = [after - before for before, after in zip(row, row[1:], strict=False)]
        return sp.Add(*late, *(n**order * mass for n, mass in enumerate(self._head)))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return expression

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import Asymptote, bounded

        if 0 in (ratio := self._ratio, self._first):
            return bounded()
        return Asymptote(
            -sp.log(ratio, evaluate=bool(ratio.is_Rational)), self._first * ratio ** (1 - len(self._head)) / (1 - ratio)
        )


class PointLaw(Distribution):
    def __init__(self, point: sp.Expr) -> None:
        self.lower = self.upper = point

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(self.lower, sp.S.One)]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, x < self.lower), (0, True))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.lower)

    _transform_below_zero = _transform

    def _moment(self, order: int) -> sp.Expr:
        return self.lower**order

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.lower

    def excess(self, level: sp.Expr, side: int) -> sp.Expr:
        return sp.Max(side * (self.lower - level), 0)


class PoissonCount(Distribution):
    discrete = True

    def __init__(self, expected: sp.Expr) -> None:
        self._expected = expected
        self.upper = sp.S.Zero if expected == 0 else sp.oo

    def _mass(self, n: sp.Expr) -> sp.Expr:
        whole = gamma_of(n + 1) if is_long(n) else sp.factorial(n)
        return sp.exp(-self._expected) * long_power(self._expected, n) / whole

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._share(x, upper=True)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._share(x, upper=False)

    def _share(self, x: sp.Expr, upper: bool) -> sp.Expr:
        share = incomplete_gamma(x + 1, self._expected, upper)
        return share.doit() if x.is_Integer and x < FEW_EVENTS else share

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self._expected * (sp.exp(-s) - 1))

    _transform_below_zero = _transform

    def _moment(self, order: int) -> sp.Expr:
        return sp.Add(*from_binomial_moments([self._expected**k / sp.factorial(k) for k in range(order + 1)], order))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import light

        return light("falls faster than every exponential, as that of a Poisson count does")
