"""The law of a level that a fixed factor p cuts back, where the speed c·x^α and the rate λ·x^β are powers of it.

Put γ = β - α + 1, q = p^γ, and let w = λx^γ/(c|γ|) be the mean number of jumps on the way to x. A jump multiplies w by
q. The density is a multiple of x^(-α) Σ aₙ exp(-w/qⁿ), with the aₙ of algebra/q_series.py, where θ is the share of the
jumps that do not go right down to 0. Against x^m, with s = (m + 1 - α)/γ, it integrates to a multiple of
M(s) = Γ(s) Π(1 - θq^(s+j)).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Held
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import bound_name
from lcderive.algebra.q_series import euler_product, exponential_series, to_bits
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

INDEX = sp.Symbol("j", integer=True, nonnegative=True)
# Beyond this q, a picture of the series would take seconds.
LARGEST_DRAWN = 0.95


@dataclass(frozen=True)
class Powers:
    """`rate` is λ/c, and `sign` is that of γ: 1 for a level that rises, and -1 for one that falls."""

    rate: sp.Expr
    alpha: sp.Expr
    gamma: sp.Expr
    sign: int
    factor: sp.Expr
    theta: sp.Expr
    index: sp.Symbol = INDEX

    @property
    def scale(self) -> sp.Expr:
        return self.rate / (self.sign * self.gamma)

    def q(self, power: sp.Expr | int = 1) -> sp.Expr:
        base, exponent = self.factor**self.gamma, sp.S(power)
        if not base.is_Rational:
            base, exponent = self.factor, sp.cancel(self.gamma * power)
        return (1 / base) ** -sp.expand_mul(exponent) if sp.numer(base) == 1 else base ** sp.expand_mul(exponent)

    def w(self, x: sp.Expr, n: sp.Expr | int = 0) -> sp.Expr:
        """Over qⁿ."""
        return self.scale * self.q(-n) * x**self.gamma

    def order(self, m: sp.Expr | int) -> sp.Expr:
        return sp.cancel((m + 1 - self.alpha) / self.gamma)

    def upper_gamma(self, x: sp.Expr, n: sp.Expr) -> sp.Expr:
        """Γ(s, w/qⁿ) for the power 0, at a level that SymPy may not know to be positive."""
        level = sp.Dummy(positive=True)
        return sp.uppergamma(self.order(0), self.w(level, n)).xreplace({level: x})

    def step(self, n: sp.Expr) -> sp.Expr:
        """aₙ over the coefficient before it."""
        return self.theta / self.q() / (1 - self.q(-n))

    def coefficient(self, n: sp.Expr) -> sp.Expr:
        return sp.Product(self.step(self.index), (self.index, 1, n))

    def product(self, s: sp.Expr) -> sp.Expr:
        shift = s if s.is_Integer and s > 0 else sp.S.Zero
        return sp.Product(1 - self.theta * self.q(self.index + s - shift), (self.index, shift, sp.oo))

    def mellin(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """M(s) is the first times the product at the second. Where Γ has a pole, a factor of the product is 0."""
        if not (s.is_Integer and s <= 0):
            return sp.gamma(s), s
        earlier = ((1 - self.q(k)) / k for k in range(s, 0))
        return -self.gamma * sp.log(self.factor) * sp.Mul(*earlier), sp.S.One


class SeriesLaw(Distribution):
    """The `solver` draws its picture where the series would be slow, and gives a transform that has no formula."""

    def __init__(self, powers: Powers, solver: Callable[[], Distribution]) -> None:
        self.powers, self._solver = powers, solver
        self._product = cache(self._product)  # type: ignore[method-assign]

    @cached_property
    def _is_numeric(self) -> bool:
        powers = self.powers
        return not sp.Tuple(powers.rate, powers.alpha, powers.gamma, powers.factor, powers.theta).free_symbols

    def _held(self, formula: sp.Expr, compute: Callable[[], arb]) -> sp.Expr:
        return formula if formula.free_symbols else Held(cache(lambda bits: to_bits(compute, bits)), True, formula)

    def _product(self, s: sp.Expr) -> sp.Expr:
        powers = self.powers
        return self._held(powers.product(s), lambda: euler_product(*_balls(powers.theta * powers.q(s), powers.q())))

    @cached_property
    def _mass_of_series(self) -> sp.Expr:
        """M(s) for the power 0."""
        front, s = self.powers.mellin(self.powers.order(0))
        return front * self._product(s)

    @cached_property
    def constant(self) -> sp.Expr:
        powers = self.powers
        return powers.sign * powers.gamma * powers.scale ** powers.order(0) / self._mass_of_series

    def _series(self, x: sp.Expr, term: sp.Expr) -> sp.Expr:
        if x.has(COUNT):
            raise Unsupported(f"Use another name than {COUNT} for the argument: it counts the terms of the series.")
        return sp.Sum(self.powers.coefficient(COUNT) * term, (COUNT, 0, sp.oo))

    def _in_balls(self, x: sp.Expr, integrated: bool) -> arb:
        powers = self.powers
        w, q, theta, s = _balls(powers.w(x), powers.q(), powers.theta, powers.order(0))
        if integrated and powers.order(0) != 1:
            return exponential_series(w, q, theta, lambda z: (w / z) ** s * z.gamma_upper(s))
        return exponential_series(w, q, theta, lambda z: (-z).exp() * (w / z if integrated else 1))

    def _density(self, x: sp.Expr) -> sp.Expr:
        powers = self.powers
        if x == 0:  # only the jumps that end there feed it
            if powers.theta == 1 or powers.alpha.is_negative:
                return sp.S.Zero
            return self.constant * self._product(sp.S.Zero) * x**-powers.alpha if powers.alpha.is_zero else sp.oo
        series = self._series(x, sp.exp(-powers.w(x, COUNT)))
        return self.constant * x**-powers.alpha * self._held(series, lambda: self._in_balls(x, False))

    def _beyond(self, x: sp.Expr, is_beyond: bool) -> sp.Expr:
        """The chance that w is above its value at x, or else that it is not."""
        powers, s = self.powers, self.powers.order(0)
        formula = self._series(x, powers.q(COUNT * s) * powers.upper_gamma(x, COUNT)) / self._mass_of_series

        def chance() -> arb:
            found = self._in_balls(x, True) / enclose(self._mass_of_series).real
            return found if is_beyond else 1 - found

        return self._held(formula if is_beyond else 1 - formula, chance)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else self._beyond(x, self.powers.sign > 0)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else self._beyond(x, self.powers.sign < 0)

    def _moment(self, order: int) -> sp.Expr:
        powers = self.powers
        (top, later), (bottom, first) = (powers.mellin(powers.order(m)) for m in (order, 0))
        if not (steps := sp.cancel(later - first)).is_Integer:
            return powers.scale ** (-order / powers.gamma) * top * self._product(later) / self._mass_of_series
        between = (1 - powers.theta * powers.q(first + k) for k in range(min(steps, 0), max(steps, 0)))
        ratio = sp.gammasimp(top / bottom) * sp.Mul(*between) ** -sp.sign(steps)
        return powers.scale ** (-order / powers.gamma) * ratio

    def _transform(self, s: sp.Expr) -> sp.Expr:
        powers = self.powers
        if s == 0:
            return sp.S.One
        if (powers.alpha, powers.gamma) == (0, 1):
            return self._sum_of_stages(s)
        if self._is_numeric and s.is_number:
            return self._solver().lst(s)
        y = bound_name(s, self.constant)
        return sp.Integral(sp.exp(-s * y) * self._density(y), (y, 0, sp.oo))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self._solver().lst(s) if self._is_numeric else super()._transform_below_zero(s)

    def _sum_of_stages(self, s: sp.Expr) -> sp.Expr:
        """With θ = 1 the level is a sum of exponential stages, each p times the one before."""
        powers = self.powers
        formula = self.constant * self._series(s, 1 / (s + powers.w(sp.S.One, COUNT)))
        if powers.theta != 1:
            return formula
        return self._held(formula, lambda: 1 / euler_product(*_balls(-s / powers.rate, powers.q())))

    def _inner_point(self) -> sp.Expr:
        return sp.Rational(f"{float(self.mean):.3g}") if self._is_numeric else super()._inner_point()

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        return self._solver().far_up(chance) if self._is_slow else super().far_up(chance)

    @property
    def _is_slow(self) -> bool:
        return self._is_numeric and float(self.powers.q()) > LARGEST_DRAWN

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        if self._is_slow:
            return self._solver().on_array(method, points)
        if method != "pdf":
            return super().on_array(method, points)
        constant, alpha = float(self.constant), float(self.powers.alpha)

        def density(level: float) -> float:
            if not 0 < level < np.inf:
                return level if np.isnan(level) else float(self.pdf(sp.S.Zero)) if level == 0 else 0.0
            x, scale = sp.Rational(level), constant * level**-alpha
            return scale * float(to_bits(lambda: self._in_balls(x, False), 50, 1e-300))

        return np.vectorize(density, otypes=[float])(points)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        """For a level that rises, the first term of the series outlasts the others."""
        from lcderive.laws.tails.formulas import of_formula

        if (powers := self.powers).sign < 0:
            return super()._asymptote(algebra)
        x = sp.Dummy(positive=True)
        return of_formula(x**-powers.alpha * sp.exp(-powers.w(x)), x, algebra, is_density=True).times(self.constant)


def _balls(*numbers: sp.Expr) -> list[arb]:
    return [enclose(number).real for number in numbers]
