"""The rule for a path that moves only one way, and so ends at one level and stays there."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import meet_generator
from lcderive.crossing.measures import Measures
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.crossing import one_way
from lcderive.laws.closed import PointLaw
from lcderive.rules.working import Working


def absorbed(problem: Problem) -> "Absorbed | None":
    return Absorbed(problem) if problem.generator.is_absorbed else None


@dataclass(frozen=True, eq=False)
class Absorbed(Route):
    @cached_property
    def law(self) -> PointLaw:
        return PointLaw(self.layout.rests[0].place)

    def state(self, working: Working) -> Answer:
        balance, regions, (rest,) = self.problem.told(working), self.layout.regions, self.layout.rests
        working.section("The path is absorbed")
        sources, gives = list(balance.equations.values()), balance.gives("pdf", "atom")
        text = say(
            "In {}, rates that cannot be negative add up to 0. So each of them is 0, and that of the drift gives",
            listed(sources),
        )
        vanishing = one_way((region.density(LEVEL), region.inside) for region in regions)
        density = working.theorem(vanishing, "the density", text, uses=sources, gives=gives, boxed=True)
        text = say("The {} ends at {} and stays there. By {},", balance.wording.noun, rest.place, balance.total)
        uses = [balance.total, density]
        mass = working.follows("the atom", text, equation(rest.mass, 1), uses=uses, gives=gives, boxed=True)
        mark_unknowns(working, balance, mass)
        if not regions[1:]:
            balance.mark(working, "pdf(x)", regions[0].density(LEVEL), density)
        level = by_density(balance, density, mass)
        meet_generator(working, self, level.steps)
        measures = Measures(working, balance, level)
        with working.side_argument():
            measures.distribution_function(lambda region, from_top: [sp.S.Zero], lambda region: [sp.S.Zero])
        mean = measures.mean(rest.place)
        measures.variance(mean[1], sp.S.Zero)
        return Answer(density, {rest.mass: mass}, mean, level)
