"""The rule for upward jumps of any law against a constant decay, with disasters that clear the level.

The transform fixes the unknown at the bound, and the moments then follow one from another.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.general.cleared import Cleared
from lcderive.crossing.general.inverted import ByInversion
from lcderive.crossing.integrated import Integrated, Stated, Upward, upward, weight
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import Route
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.general import cleared_balance
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working

MOMENTS = ("mean", "var", "moment")


def with_disasters(problem: Problem) -> Route | None:
    region, *others = problem.layout.regions
    flows = None if others or region.high != sp.oo else upward(problem, region)
    if flows is None or flows.clearing == 0:
        return None
    exact = Disasters(problem, *flows)
    if general_laws(problem.layout.path):
        return ByInversion(problem, {}, exact)
    return None if (route := _WithRoot(problem, {}, exact)).has_phases_to_follow else route


def _shorter(expanded: sp.Expr) -> sp.Expr:
    return min(sp.factor_terms(expanded), sp.factor(expanded), key=sp.count_ops)


@dataclass(frozen=True, eq=False)
class _WithRoot(Numerical):
    def state_numbers(self, working: Working, numeric: Route) -> None:
        assert isinstance(self.integrated, Disasters)
        self.integrated.cleared.state_number(working)
        super().state_numbers(working, numeric)


@dataclass(frozen=True, eq=False)
class Disasters(Integrated):
    @cached_property
    def cleared(self) -> Cleared:
        return Cleared(self.problem, Upward(self.unknown, self.speed, self.starts, self.own, self.clearing))

    @cached_property
    def value(self) -> sp.Expr:
        return self.cleared.value

    def _next(self, heights: list[sp.Expr]) -> sp.Expr:
        """The integral of the next power against the density. The first of the `heights` is 1 less the atom."""
        k, known = len(heights) - 1, [*heights, sp.S.Zero]
        weights, fed = [weight(self.own, j) for j in range(k + 1)], weight(self.starts, k) * self.unknown
        down, up = map(plain, cleared_balance(self.speed, self.clearing, fed, weights, known).args)
        return (k + 1) * (up - down) / self.clearing

    def heights(self, order: int) -> list[sp.Expr]:
        """In terms of the name of the unknown."""
        found = [1 - self.cleared.empty]
        for _ in range(order):
            found.append(sp.collect(sp.expand(self._next(found)), self.unknown, _shorter))
        return found

    def moment(self, order: int) -> sp.Expr:
        return super().moment(order).xreplace({self.unknown: self.value})

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else sp.exp(-s * self.problem.layout.lower) * self.cleared.transform(s)

    def state(self, working: Working) -> Stated:
        balance, scale = self.problem.told(working), self.cleared.told(working).scale
        working.section("The moments")
        if not (highest := self._highest(working, balance)):
            return scale, (sp.oo, self._no_mean(working, scale))
        letter, m = self._letters(working, highest)
        with working.supposing(self._needs(highest)):
            mean = self._moments(working, balance, self._balances(working, balance, letter, m), scale, m)
        self._check_moments(working, m, [*mean.uses, *mean.uses[0].uses[1:2]], balance.gives(*MOMENTS))
        return scale, (self.moment(1), mean)

    def _moments(self, working: Working, balance: Balance, equations: Step, scale: Step, m: list[sp.Symbol]) -> Step:
        (region,), solved = balance.layout.regions, [1 - self.cleared.empty]
        with working.substeps():
            area = equation(m[0], sp.Integral(region.density(LEVEL), (LEVEL, region.low, region.high)))
            named = working.given("the mass of the density", "The first of them is", area)
        text = say("By {}, the density has the mass", balance.total or "")
        mass = working.follows("the mass of the density", text, equation(m[0], solved[0]), uses=[balance.total, named])
        for k in range(1, len(m)):
            top = sp.expand(self._next([solved[0], *m[1:k]]) * self.clearing)
            solved.append(Quotient(sp.collect(top, m[1:k], _shorter), self.clearing))
        text = say("Each equation in {} then gives the next, with {} as in {}:", equations, self.unknown, scale)
        # The formula of the unknown is no premise of this algebra, but the numbers need it.
        statements = [equation(*pair) for pair in zip(m[1:], solved[1:], strict=True)]
        found = working.step(Solves((equations,)), "moments", text, *statements, uses=[equations, mass, scale])
        return self._measures(working, balance, found, m, [solved[0], *map(plain, solved[1:])])

    def _variance(self, m: list[sp.Symbol], heights: list[sp.Expr]) -> sp.Expr:
        return Terms(heights[2], -(m[1] ** 2))
