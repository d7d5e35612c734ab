"""Jumps of one fixed size d against a constant decay, by the method of steps.

In terms of the distribution function the crossing equation is F'(x) = a·(F(x) - F(x - d)), so F on one stretch of
length d gives F on the next. The sum that results alternates, and is only ever added up in ball arithmetic.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.integrated import integrated_equation
from lcderive.crossing.layout import FALLS, Layout
from lcderive.crossing.route import Answer, Route
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.laws import Det, Discrete
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance

STEP = sp.Symbol("j", integer=True, nonnegative=True)
MOST_WRITTEN_TERMS = 12


def find(layout: Layout) -> "FixedJumps | None":
    (region, *others), rests = layout.regions, layout.rests
    if others or len(rests) != 1 or rests[0].line or rests[0].jumps != region.jumps or not region.jumps:
        return None
    if not region.is_constant or region.motion != FALLS or (layout.path.at_upper == "reject" and region.high != sp.oo):
        return None
    if not all(jump.direction == "up" and isinstance(jump.size, Det | Discrete) for jump in region.jumps):
        return None
    atoms = [(size, jump.rate * p) for jump in region.jumps if jump.size for size, p in jump.size.atoms() if size != 0]
    if len({size for size, _ in atoms}) != 1:
        return None
    return FixedJumps(layout, sp.Add(*(rate for _, rate in atoms)) / region.decay, atoms[0][0])


def step_term(rate: sp.Expr, size: sp.Expr, u: sp.Expr, j: sp.Expr = STEP) -> sp.Expr:
    """What stretch number j adds to F/F(0), at a height u above the atom."""
    return (rate * (j * size - u)) ** j / sp.factorial(j) * sp.exp(rate * (u - j * size))


class SteppedLaw(Distribution):
    """`rate` is that of the jumps over the decay. A jump past `upper` is cut off there."""

    def __init__(self, route: "FixedJumps") -> None:
        self.rate, self.size, self.integrated = route.rate, route.size, route.integrated
        self.lower, self.upper = route.layout.lower, route.layout.upper
        self.empty = self.integrated.value if self.integrated else 1 / self._unscaled(self.upper)

    def _over_steps(self, term: sp.Expr, u: sp.Expr) -> sp.Expr:
        last = sp.floor(u / self.size)
        if last.is_Integer and last < MOST_WRITTEN_TERMS:
            return sp.Add(*(term.xreplace({STEP: sp.Integer(j)}) for j in range(last + 1)))
        return sp.Sum(term, (STEP, 0, last))

    def _unscaled(self, x: sp.Expr) -> sp.Expr:
        return self._over_steps(step_term(self.rate, self.size, x - self.lower), x - self.lower)

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(self.lower, self.empty)]

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.empty * self._unscaled(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.rate * self.empty * (self._unscaled(x) - self._unscaled(x - self.size))

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """The tail is nearly exponential, and a quantile would add up the long sum again and again."""
        busy = 1 - self.empty
        return self.lower + self.size + (self.mean - self.lower) / busy * sp.log(busy / chance)

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        """The same sums straight in FLINT, as a picture needs them at many points."""
        if method not in ("pdf", "cdf", "sf") or compare(x, self.lower) != 1 or compare(x, self.upper) != -1:
            return super().number(method, x)

        def unscaled(u: sp.Expr) -> arb:
            rate, size, height = (enclose(part).real for part in (self.rate, self.size, u))
            exponents = (rate * (height - j * size) for j in range(int(sp.floor(u / self.size)) + 1))
            return sum(((-e) ** j / arb.fac_ui(j) * e.exp() for j, e in enumerate(exponents)), arb(0))

        def ball(bits: int) -> arb:
            empty, here = enclose(self.empty).real, unscaled(x - self.lower)
            if method == "pdf":
                return enclose(self.rate).real * empty * (here - unscaled(x - self.lower - self.size))
            return empty * here if method == "cdf" else 1 - empty * here

        # At a multiple of the size a term is a power of zero, which a ball around zero does not give.
        return super().number(method, x) if ((x - self.lower) / self.size).is_Integer else Computed(ball)

    def _moment(self, order: int) -> sp.Expr:
        return self.integrated.moment(order) if self.integrated else self._expectation(lambda y: y**order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.integrated.transform(s) if self.integrated else self._expectation(lambda y: sp.exp(-s * y))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        if (value := self._transform(s)).free_symbols:
            return super()._transform_below_zero(s)
        return value if sign_of_number(value) == 1 else sp.oo

    def _expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """By parts, E g(X) = g(upper) - ∫ g'·F, and each term of F is integrated from its own stretch on."""
        y, height = sp.Symbol("y", real=True), self.upper - self.lower
        term = step_term(self.rate, self.size, y - self.lower) * function(y).diff(y)
        total = self._over_steps(sp.Integral(term, (y, self.lower + STEP * self.size, self.upper)), height)
        return function(self.upper) - self.empty * (total if total.has(sp.Sum) else Algebra().tidy(total))


class FixedJumps(Route):
    def __init__(self, layout: Layout, rate: sp.Expr, size: sp.Expr) -> None:
        super().__init__(layout)
        self.rate, self.size, self.integrated = rate, size, integrated_equation(layout)

    def law(self) -> SteppedLaw:
        return SteppedLaw(self)

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.fixed_jump_steps import write_steps

        return write_steps(self, working, balance)
