"""A dam with release a + b·x and Poisson inputs of any law.

Let L(x) be the rate of jumps longer than x, and T its transform. Multiplying by x differentiates a transform, so
φ(s) = E exp(-sX) solves a·(φ - P₀) - b·φ' = T·φ. That gives φ, P₀ and the moments. With two phases the density's
equation is Kummer's, or Bessel's when their rates are equal; with more, the density is left to the solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import plain
from lcderive.algebra.pieces import Pieces, exponential_of, joined_powers
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.special import KummerM, KummerU
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.layout import FALLS, Layout, Region
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.route import Answer, Route
from lcderive.crossing.smooth.reduction import Reduction
from lcderive.laws.distribution import Distribution
from lcderive.laws.integrated import IntegratedLaw, nonzero_divisors
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working

if TYPE_CHECKING:
    import numpy as np

    from lcderive.crossing.explain.balance import Balance
    from lcderive.crossing.numeric.law import NumericLaw

ZERO = sp.S.Zero


def find(layout: Layout) -> "Affine | None":
    region, *others = layout.regions
    if others or (region.low, region.high, region.motion) != (0, sp.oo, FALLS) or layout.restarts or layout.path.lines:
        return None
    slope = differentiate(region.decay, x)
    if slope == 0 or slope.has(x) or any(rest.jumps != region.jumps for rest in layout.rests):
        return None
    for jump in region.jumps:
        if jump.direction != "up" or jump.size is None or jump.size.uses_level or jump.rate.has(x):
            return None
        if general_laws(layout.path) or jump.size.mean.has(sp.oo):
            return None
    route = Affine(layout)
    return None if route.offset != 0 and route.exponent.has(sp.Integral) else route


@dataclass(frozen=True)
class TwoPhases:
    """The equation's solutions are `shapes`, of which only the first is a density when a = 0: `unit` times it.

    They are written in z = x + a/b and in `names`.
    """

    equation: str
    names: dict[sp.Symbol, sp.Expr]
    shapes: tuple[sp.Expr, sp.Expr]
    unit: sp.Expr
    needs: tuple[sp.Basic, ...] = ()


class Affine(Route):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        (self.region,), self.algebra = layout.regions, layout.cases.algebra
        self.offset, self.slope = self.region.decay.xreplace({x: ZERO}), differentiate(self.region.decay, x)
        self.streams = [(jump.rate, jump.size) for jump in self.region.jumps if jump.size]
        self.s = layout.names.symbol("s", "theta", positive=True)
        self.solver, self.moment = Numerical(layout), cache(self._moment)

    def _in_s(self, formula: sp.Expr) -> Pieces:
        return Pieces(self.s, (ZERO, sp.oo), (formula,), self.layout.cases.domain)

    @cached_property
    def tail_transform(self) -> sp.Expr:
        total = sp.Add(*(rate * (1 - law.transform(self.s)) / self.s for rate, law in self.streams))
        return self.algebra.tidy(total) if total.is_rational_function(self.s) else total

    @cached_property
    def exponent(self) -> sp.Expr:
        return self._in_s(self.tail_transform / self.slope).running().formulas[0]

    @cached_property
    def factor(self) -> sp.Expr:
        """The integrating factor of the transform's equation, which is 1 at s = 0."""
        return exponential_of(self.exponent - self.offset * self.s / self.slope)

    @cached_property
    def empty(self) -> sp.Expr:
        return ZERO if self.offset == 0 else self.slope / (self.offset * self._in_s(self.factor).integral())

    def transform(self, empty: sp.Expr) -> sp.Expr:
        if self.offset == 0:
            return 1 / self.factor
        return (
            self.offset
            * empty
            / self.slope
            * self._in_s(self.factor).running(from_above=True).formulas[0]
            / self.factor
        )

    def jump_moment(self, order: int) -> sp.Expr:
        """The integral of x^(order - 1)·L(x)."""
        return sp.Add(*(rate * law.moment(order) for rate, law in self.streams)) / order

    def _moment(self, order: int, empty: sp.Expr) -> sp.Expr:
        if order == 0:
            return sp.S.One
        if self.jump_moment(order).has(sp.oo):
            return sp.oo
        n = order - 1
        fed = sp.Add(*(sp.binomial(n, k) * self.moment(k, empty) * self.jump_moment(order - k) for k in range(order)))
        return sp.expand_mul((fed - self.offset * (self.moment(n, empty) - empty * int(n == 0))) / self.slope)

    @cached_property
    def phases(self) -> TwoPhases | None:
        algebra, s, names = self.algebra, self.s, self.layout.names
        if not self.tail_transform.is_rational_function(s):
            return None
        ratio, index = algebra.ratio(self.tail_transform / self.slope), algebra.index(s)
        factors = irreducible_factors(ratio.denominator, index)
        if ratio.denominator.degree(index) != 2 or any(factor.degree(index) > 1 for factor, _ in factors):
            return None
        rates = [
            algebra.write(constant / lead) for constant, lead in (factor.coefficients(index) for factor, _ in factors)
        ]
        z, alpha, beta = (
            x + self.offset / self.slope,
            names.symbol("alpha", "nu", positive=True),
            names.symbol("beta", "kappa", positive=True),
        )
        whole = algebra.tidy(sp.Add(*(rate * law.tail(ZERO) for rate, law in self.streams)) / self.slope)
        needs: tuple[sp.Basic, ...] = ()
        if len(rates) == 2:
            nonzero_divisors([1 / (rates[0] - rates[1])], self.layout.cases.domain, self.layout.path.values)
            rates = rates[:: self.layout.cases.sign(rates[0] - rates[1])]
            needs = () if algebra.holds(rates[0] > rates[1]) else (rates[0] > rates[1],)
        fast, slow = rates[0], rates[-1]
        weight = algebra.tidy(
            algebra.tidy(self.tail_transform / self.slope * (s + slow) ** (3 - len(rates))).subs(s, -slow)
        )
        if len(rates) == 1:
            bell, argument = sp.exp(-fast * x) * z ** ((alpha - 1) / 2), 2 * sp.sqrt(beta * z)
            first, second = (bell * kind(alpha - 1, argument) for kind in (sp.besseli, sp.besselk))
            unit = fast**alpha * sp.exp(-beta / fast) * beta ** ((1 - alpha) / 2)
        else:
            bell = sp.exp(-fast * x) * z ** (alpha - 1)
            first, second = (bell * kind(beta, alpha, (fast - slow) * z) for kind in (KummerM, KummerU))
            unit = fast ** (alpha - beta) * slow**beta / sp.gamma(alpha)
        return TwoPhases(
            "Bessel" if len(rates) == 1 else "Kummer", {alpha: whole, beta: weight}, (first, second), unit, needs
        )

    def start(self) -> tuple[sp.Expr, sp.Expr]:
        """f(0) and f'(0) over P₀, from the crossing equation and its derivative at 0."""
        long = sp.Add(*(rate * law.tail(x) for rate, law in self.streams))
        rate, falling = (substitute(differentiate(long, x, k), {x: ZERO}) for k in (0, 1))
        value = rate / self.offset
        return self.algebra.tidy(value), self.algebra.tidy((falling + (rate - self.slope) * value) / self.offset)

    def constants(self, shapes: Sequence[sp.Expr]) -> list[sp.Expr]:
        """Over P₀, by Cramer's rule."""
        (a, da), (b, db) = ([substitute(differentiate(each, x, k), {x: ZERO}) for k in (0, 1)] for each in shapes)
        value, slope = self.start()
        return [(value * db - slope * b) / (a * db - da * b), (slope * a - value * da) / (a * db - da * b)]

    @cached_property
    def spread(self) -> Distribution:
        """The law that gives the density and the distribution function."""
        if not (phases := self.phases):
            return self.solver.law()
        shapes = [shape.xreplace(phases.names) for shape in phases.shapes]
        domain = self.layout.cases.domain.given(*phases.needs)
        if self.offset == 0:
            density = joined_powers(phases.unit.xreplace(phases.names) * shapes[0])
            return IntegratedLaw(Pieces(x, (ZERO, sp.oo), (density,), domain), total=sp.S.One)
        density = sp.Add(*map(sp.Mul, self.constants(shapes), shapes))
        return IntegratedLaw(Pieces(x, (ZERO, sp.oo), (density,), domain), [(ZERO, sp.S.One)], 1 / self.empty)

    def law(self) -> "AffineLaw":
        return AffineLaw(self)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.phases.needs if self.phases else ()

    def differential_equation(self, region: Region) -> sp.Expr | None:
        reduction = Reduction.of(self.layout, region)
        return plain(reduction.collected()) if reduction else None

    def numerical_law(self) -> "NumericLaw | None":
        return None if self.phases else self.solver.solved

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.smooth.affine_steps import AffineSteps

        return AffineSteps(self, working, balance).write()

    def explain_numbers(self, working: Working, numeric: Route) -> None:
        if not self.phases:
            self.solver.explain_numbers(working, numeric)


class AffineLaw(Distribution):
    def __init__(self, route: Affine) -> None:
        self.route = route

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(ZERO, self.route.empty)] if self.route.offset != 0 else []

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.route.spread.pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.route.empty if x == 0 else self.route.spread.cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.route.empty if x == 0 else self.route.spread.sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.route.spread.ppf(p)

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        # A quantile would integrate special functions again and again, while the moments come at once.
        if not self.route.phases:
            return super().far_up(chance)
        mean, second = (to_float(self._moment(order)) for order in (1, 2))
        return sp.Rational(float(mean + sp.sqrt(second - mean**2) * (1 - sp.log(chance) / 2)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return substitute(self.route.transform(self.route.empty), {self.route.s: s}) if s != 0 else sp.S.One

    def _moment(self, order: int) -> sp.Expr:
        empty = sp.Dummy(positive=True)
        return self.route.moment(order, empty).xreplace({empty: self.route.empty})

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        if method in ("cdf", "sf", "ppf"):  # each point would be an integral of special functions
            return self.route.solver.law().on_array(method, points)
        return self.route.spread.on_array(method, points) if method == "pdf" else super().on_array(method, points)
