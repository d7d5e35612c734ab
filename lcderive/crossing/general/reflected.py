"""The rule for upward jumps of any law against a constant decay, with constant noise and a bound that reflects it.

There is no atom, and the unknown is the density at the bound. Integrated by parts, the term (σ²/2)·f' of the crossing
equation acts as a flow from the bound, and adds σ²/2 to the weight of order 1. The rest is as with no noise.
"""

from dataclasses import dataclass

import sympy as sp

from lcderive.crossing.general.inverted import ByInversion
from lcderive.crossing.integrated import Integrated, lost, weight
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.outline import FALLS
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Route
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working


def reflected(problem: Problem) -> Route | None:
    layout = problem.layout
    region, *others = layout.regions
    if others or problem.generator.unknowns or region.high != sp.oo or layout.mirrors != [(region, region.low)]:
        return None
    own = [(jump.rate, jump.size) for jump in region.jumps if jump.size and jump.direction == "up"]
    if region.motion != FALLS or not region.is_constant or not own or len(own) != len(region.jumps):
        return None
    exact = Reflected(problem, layout.density_at(region.low), region.speed, [], own, sp.S.Zero, region.diffusivity)
    if general_laws(layout.path):
        return ByInversion(problem, {}, exact)
    return None if (route := Numerical(problem, {}, exact)).has_phases_to_follow else route


@dataclass(frozen=True, eq=False)
class Reflected(Integrated):
    diffusivity: sp.Expr

    @property
    def _noise(self) -> sp.Expr:
        return self.diffusivity

    def _fed(self, order: int) -> sp.Expr:
        return sp.S.Zero if order else self.diffusivity

    def _kept(self, order: int) -> sp.Expr:
        return weight(self.own, order) + (self.diffusivity if order == 1 else 0)

    def _transform_parts(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr, int, sp.Expr, sp.Expr]:
        return self.speed, s, 0, self.diffusivity * s, lost(self.own, s) - self.diffusivity * s**2

    def _named(self, working: Working) -> Step:
        (region,) = self.problem.layout.regions
        statement, text = equation(self.unknown, region.density(region.low)), "Write the density at the bound as"
        return working.once((self, "named"), lambda: working.given("the density at the bound", text, statement))

    def _by_parts(self) -> Prose:
        return say(". The term in the slope is integrated by parts, which brings in {}", self.unknown)
