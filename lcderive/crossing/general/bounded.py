"""The rule for a finite dam, a bounded wait, and any other change at one level, with upward jumps of any law."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.crossing.general.series import Halves, Rates, SeriesLaw
from lcderive.crossing.general.series_steps import Renewed
from lcderive.crossing.integrated import upward
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.outline import FALLS, Region
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route
from lcderive.kernel.prose import say
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working


def below_a_level(problem: Problem) -> Route | None:
    layout = problem.layout
    region, *others = layout.regions
    if others[1:] or region.high == sp.oo or len(layout.rests) != 1 or not (flows := upward(problem, region)):
        return None
    if flows.clearing != 0 or flows.starts != flows.own or layout.rests[0].place != region.low:
        return None
    above = _rates_above(others[0]) if others else None
    if others and above is None:
        return None
    renewed = Renewed(problem, Halves(layout, Rates(flows.speed, flows.own), above))
    if general_laws(layout.path):
        return BySeries(problem, renewed)
    return None if (route := WithSeries(problem, {}, renewed=renewed)).has_phases_to_follow else route


def _rates_above(region: Region) -> Rates | None:
    streams = [(jump.rate, jump.size) for jump in region.jumps if jump.size and jump.direction == "up"]
    fits = region.high == sp.oo and region.motion == FALLS and region.is_constant and len(streams) == len(region.jumps)
    return Rates(region.speed, streams) if fits else None


@dataclass(frozen=True, eq=False)
class BySeries(Route):
    """With a law left unspecified."""

    renewed: Renewed

    @cached_property
    def law(self) -> Distribution:
        return SeriesLaw(self.renewed.halves, self.renewed.letter)

    def state(self, working: Working) -> Answer:
        return self.renewed.answer(working)


@dataclass(frozen=True, eq=False)
class WithSeries(Numerical):
    """The series is stated, but its terms are nested integrals, so the numbers come from the solver."""

    renewed: Renewed = field(kw_only=True)

    def state(self, working: Working) -> Answer:
        series = self.renewed.told(working).density
        working.section("A numerical solution")
        text = say("The terms of {} are nested integrals, so numbers come sooner from the crossing equation.", series)
        working.given("the way to numbers", text)
        return super().state(working)

    def state_numbers(self, working: Working, numeric: Route) -> None:
        super().state_numbers(working, numeric)
        told, warrant = self.renewed.told(working), working.evaluators[-1](working.values, working.implicit)
        if isinstance(warrant, ByQuadrature):
            density, empty = warrant.functions[self.layout.regions[0].density], numeric.law.atom(numeric.layout.lower)
            functions = {**warrant.functions, told.shape: lambda level: density(level) / float(to_float(empty))}
            text = say("The solver's density and atom also meet {}.", told.empty)
            checked = replace(warrant, functions=functions, put_back=(told.empty,))
            working.cross_check(checked, "the series and the solver", text, uses=[told.named])
