"""The node for a rule that finds the density of one region as a multiple of one formula. All else is shared."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.pieces import Pieces
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import meet_generator, put_back
from lcderive.crossing.measures import Measures
from lcderive.crossing.problem import on
from lcderive.crossing.route import Answer, Route, Rule, by_density
from lcderive.crossing.solution import registered
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.working import Working


def register_path_rule(rule: Rule) -> Rule:
    """Has `rule(problem)` tried before the built-in rules. It returns its node, or None to pass."""
    registered.insert(0, rule)
    return rule


@dataclass(frozen=True, eq=False)
class ByFormula(Route):
    """For a path with no atom and no restart, whose density is a multiple of `shape`."""

    shape: sp.Expr

    @abstractmethod
    def reduce(self, working: Working, crossing: Step, density: sp.Expr) -> Step:
        """Writes the steps from the crossing equation to an equation that the multiples of the shape solve."""

    @cached_property
    def law(self) -> IntegratedLaw:
        return IntegratedLaw(Pieces(x, (self.layout.lower, self.layout.upper), (self.shape,), self.layout.cases.domain))

    def state(self, working: Working) -> Answer:
        balance = self.problem.told(working)
        ((region, crossing),) = balance.equations.items()
        f, constant = region.density(x), working.names.symbol("C", "A", positive=True)
        working.section("The density")
        reduced, general = self.reduce(working, crossing, f), on(equation(f, constant * self.shape), region)
        text = say("With a constant {}, its solution is", constant)
        solved = working.step(Solves((reduced,)), "general solution", text, general, uses=[reduced])
        area = sp.Integral(f, (x, region.low, region.high))
        mass = equation(area, constant * self.law.total)
        found = working.step(Integrates(), "the mass of the density", "Its integral is", mass, uses=[solved])
        text, statement = say("By {}, that is 1. So", balance.total or ""), on(equation(f, self.law.pdf(x)), region)
        with working.substeps():
            working.follows(
                "normalisation", "Hence", equation(constant, 1 / self.law.total), uses=[found, balance.total]
            )
        density = working.follows("the density", text, statement, uses=[solved], gives=balance.gives("pdf"), boxed=True)
        balance.mark(working, "pdf(x)", f, density)
        put_back(working, balance, [density])
        meet_generator(working, self, [density])
        measures = Measures(working, balance, by_density(balance, density), Integrates())
        return Answer(density, {}, measures.mean(self.law.mean), measures.level)
