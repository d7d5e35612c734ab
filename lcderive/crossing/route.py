"""The node that a rule for the crossing equation returns."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.ends import FarEnd
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.problem import Balance, Problem
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import SamplePath
from lcderive.rules.node import Node
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.variables import ByDensity, Variable
from lcderive.rules.working import Working

Posed = TypeVar("Posed")
Solved = TypeVar("Solved")


@dataclass(frozen=True)
class Answer:
    """The steps that state the density and each mass. `mean` is the step that states E X, with its formula.

    The steps of `level` define every name in those formulas.
    """

    density: Step
    masses: Mapping[sp.Expr, Step]
    mean: tuple[sp.Expr, Step] | None
    level: Variable


@dataclass(frozen=True, eq=False)
class Route(Node[Answer]):
    """It states the way from the crossing equation to the answer, its check and its measures, and marks the results."""

    problem: Problem

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @property
    @abstractmethod
    def law(self) -> Distribution:
        """Of the level; the lines count as an atom at the lower bound."""

    def value(self, unknown: sp.Expr) -> sp.Expr:
        """Of a mass. A route that takes restarts gives their rate too."""
        layout = self.layout
        place = next(rest.place for rest in layout.rests if rest.mass == unknown)
        return self.law.atom(place) - sp.Add(*(self.value(r.mass) for r in layout.rests if r.line and r.place == place))

    @property
    def has_phases_to_follow(self) -> bool:
        """Whether it has no formula, though there is one by the flows in each phase of a jump, as on several pages."""
        return False

    def accuracy(self) -> tuple[str, str]:
        """Sentences on the numerical solver's error, and on its own tests, if the density comes from it."""
        return "", ""

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas need beyond the layout's assumptions and the far ends' conditions."""
        return ()

    def why(self, inequalities: Prose) -> Prose:
        """The sentence that assumes those of the conditions that are inequalities."""
        return say("The formulas are written for the case {}.", inequalities)

    def differential_equation(self, region: Region) -> sp.Expr | None:
        """An expression in the region's density and its derivatives that is zero, where the route finds one."""
        return None

    def state_numbers(self, working: Working, numeric: "Route") -> None:
        """Steps for the worked numbers. `numeric` has every value put in, and may be of another class."""


Rule = Callable[[Problem], Route | None]


class _NoFlows(Solution):
    def quantities(self) -> Quantities:
        return {}

    def explain(self, working: Working) -> None:
        """There is nothing to tell."""


class SteadyState(Solution):
    """Of a path. One that only stands for another process is given no `flows`; see crossing/rates/."""

    flows: Solution = _NoFlows()


def first_that_fits(rules: Iterable[Callable[[Posed], Solved | None]], problem: Posed, path: SamplePath) -> Solved:
    """The last of the rules must never pass."""
    for rule in rules:
        try:
            if route := rule(problem):
                return route
        except NeedsValues:
            # With every value in, this is a tie between irrational numbers that the rule cannot use.
            if path.parameters:
                raise
    raise AssertionError


def all_needs(layout: Outline, ends: Iterable[FarEnd], of_route: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
    """The conditions under which a solution holds, each once."""
    needs = (*layout.assumed, *(end.condition for end in ends), *of_route)
    return tuple(dict.fromkeys(need for need in needs if need != sp.true))


def by_density(balance: Balance, *steps: Step | None) -> ByDensity:
    """The level, as its densities and masses give it."""
    layout, noun = balance.layout, f"the {balance.wording.noun}"
    pieces = [(region.low, region.high, region.density(LEVEL)) for region in layout.regions]
    return ByDensity(balance.variable, noun, steps, pieces, [(rest.place, rest.mass) for rest in layout.rests])


def mark_unknowns(working: Working, balance: Balance, step: Step) -> None:
    """Makes results of the masses and of the rate of restarts."""
    layout = balance.layout
    for rest in layout.rests:
        # An atom that shares its place with lines is only a part of the mass there.
        if rest.key or not any(other.line and other.place == rest.place for other in layout.rests):
            working.result(rest.key or f"{balance.wording.quantity}.atom({rest.place})", rest.mass, step)
    if layout.restarts is not None:
        working.result("restarts", layout.restarts, step)
