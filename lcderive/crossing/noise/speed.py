"""The rule for noise with no jumps: no net flow crosses any level, so the density is in proportion to the speed."""

from dataclasses import dataclass

import sympy as sp

from lcderive.crossing.noise.density import Stationary
from lcderive.crossing.noise.process import Process
from lcderive.crossing.noise.scale import Scale
from lcderive.crossing.outline import Outline
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.laws.integrated import IntegratedLaw
from lcderive.model.diffusion import Diffusion
from lcderive.rules.working import Working


def scale_of(layout: Outline, start: sp.Expr | None = None) -> Scale | None:
    """If the path is a diffusion on the whole of its range."""
    path = layout.path
    if path.has_pages or path.lines or path.jumps or path.restart is not None:
        return None
    motion = {"drift": -path.decay, "volatility": path.volatility, "lower": path.lower, "upper": path.upper}
    try:
        scale = Scale(Process(Diffusion(**motion, start=start, values=path.values), layout.cases.domain.conditions))
    except (InputError, Unsupported):
        return None
    return scale if (scale.process.low, scale.process.high) == (path.lower, path.upper) else None


def by_speed(problem: Problem) -> "BySpeed | None":
    layout = problem.layout
    if layout.rests or not (scale := scale_of(layout)):
        return None
    if [(each.low, each.high) for each, _ in scale.speed] != [(each.low, each.high) for each in layout.regions]:
        return None
    return BySpeed(problem, scale, scale.stationary)


@dataclass(frozen=True, eq=False)
class BySpeed(Route):
    scale: Scale
    stationary: IntegratedLaw

    @property
    def law(self) -> IntegratedLaw:
        return self.stationary

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.scale.conditions

    def why(self, inequalities: Prose) -> Prose:
        return say("Stability: {}.", inequalities)

    def state(self, working: Working) -> Answer:
        balance, regions = self.problem.told(working), self.layout.regions
        flows = [Multiple(balance.equations[region], -1) for region in regions]
        telling = Stationary(working, self.scale, [each.density for each in regions], flows, balance.wording.quantity)
        working.section("The density")
        level = telling.normalised(telling.shape(), balance.variable, f"the {balance.wording.noun}")
        density = level.steps[0]
        assert density is not None
        return Answer(density, {}, telling.mean_and_variance(level), level)
