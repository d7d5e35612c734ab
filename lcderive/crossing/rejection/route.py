"""The density under rejection at a capacity: a sum of series on each region, whose constants the joins fix."""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.crossing.exponential.conditions import stated_in_order
from lcderive.crossing.exponential.operator import distinct_roots
from lcderive.crossing.layout import Layout
from lcderive.crossing.measures import Measures
from lcderive.crossing.numerical import Balanced
from lcderive.crossing.outline import FALLS, Region
from lcderive.crossing.problem import Problem, posed
from lcderive.crossing.rejection.constants import Constants, constants_of
from lcderive.crossing.rejection.equation import WithRejection
from lcderive.crossing.rejection.law import SeriesLaw
from lcderive.crossing.rejection.piece import SeriesPiece
from lcderive.crossing.rejection.steps import GeneralSeries
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import uniqueness
from lcderive.rules.lengths import in_steps
from lcderive.rules.working import Working

MOST_CITED = 6


def in_series(problem: Problem) -> "InSeries":
    """Raises NoSeries where the solver must take over."""
    return InSeries(problem, constants_of(problem))


class _Level(Balanced):
    lower_at_joins = True


@dataclass(frozen=True, eq=False)
class InSeries(Route):
    constants: Constants

    @cached_property
    def regions(self) -> dict[Region, GeneralSeries]:
        bases = self.constants.bases.items()
        return {region: GeneralSeries(WithRejection(self.problem, basis)) for region, basis in bases}

    @cached_property
    def _needs(self) -> tuple[sp.Basic, ...]:
        operators = [basis.operator for basis in self.constants.bases.values()]
        apart = distinct_roots(self.layout.cases, operators[0].index, [[f for f, _ in o.factors] for o in operators])
        return (*apart, *(need for each in self.regions.values() for need in each.needs))

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self._needs if self.layout.path.parameters else ()

    def why(self, inequalities: Prose) -> Prose:
        return say("Where the path stands still, the series are shown to converge for {}.", inequalities)

    def differential_equation(self, region: Region) -> sp.Expr:
        return self.regions[region].ode.zero

    @cached_property
    def _values(self) -> dict[sp.Basic, sp.Expr]:
        if self.layout.path.parameters:
            raise NeedsValues(
                f"The density is an infinite series, whose constants solve {len(self.constants.system.regular)} linear "
                "equations. `derive` shows both; for numbers, give every parameter a value."
            )
        return self.constants.values

    def value(self, unknown: sp.Expr) -> sp.Expr:
        return self._values[unknown]

    @cached_property
    def law(self) -> SeriesLaw:
        layout, pieces, atoms = self.layout, [], dict[sp.Expr, sp.Expr]()
        for rest in layout.rests:
            atoms[rest.place] = atoms.get(rest.place, sp.S.Zero) + self.value(rest.mass)
        for region, basis in self.constants.bases.items():
            weights = [(each.start, each.factor, self.value(each.unknown.name)) for each in basis.solutions]
            present = [each for each in weights if each[2] != 0]
            pieces.append(SeriesPiece(region.low, region.high, basis, present, self._zeros(region)))
        return SeriesLaw(pieces, list(atoms.items()))

    def _zeros(self, region: Region) -> list[sp.Expr]:
        """No jump goes up across a level just below the capacity, so nothing drifts down there."""
        top, is_falling = self.layout.path.upper, region.motion == FALLS and not region.is_noisy
        is_empty = region.high == top and is_falling and not self.layout.is_jumped_to(top)
        return [gap.level for gap in self.constants.gaps if list(gap.weights) == [region]] + [top] * is_empty

    def state(self, working: Working) -> Answer:
        balance, layout = self.problem.told(working), self.layout
        forms = [each.told(working).step for each in self.regions.values()]
        density = self._state_density(working, forms, self._state_conditions(working))
        # Until they have their numbers, these are results only for the requests to find.
        before, known = dict(working.results), by_density(balance, density)
        mean = Measures(working, balance, known).mean()
        mark_unknowns(working, balance, density)
        working.results = {name: found for name, found in working.results.items() if working.asks} | before
        level = _Level(known.symbol, known.noun, known.steps, known.pieces, known.atoms, balance)
        answer = Answer(density, dict.fromkeys((rest.mass for rest in layout.rests), density), mean, level)
        if not working.values.keys() >= set(layout.path.parameters):
            self._check_at_a_point(working, answer)
        return answer

    def _state_conditions(self, working: Working) -> list[Step]:
        working.section("Joining the regions" if self.layout.regions[1:] else "The constants")
        gaps = [gap.state(working) for gap in self.constants.gaps]
        stated = stated_in_order(working, self.problem, self.constants.joining)
        return list(dict.fromkeys([*gaps, *(multiple.step for _, multiple in stated)]))

    def _state_density(self, working: Working, forms: list[Step], conditions: list[Step]) -> Step:
        balance = self.problem.told(working)
        shown = [step for step in conditions if step.detail < Detail.FULL]
        cited = [say("the conditions {} to {}", shown[0], shown[-1])] if shown[MOST_CITED:] else shown
        text = say(
            "Once {} {} put in, term by term, {} are linear equations for the {} unknowns. They have one solution{}, "
            "and with it the density of the {} is",
            listed(forms), "are" if forms[1:] else "is",
            listed([*cited, *filter(None, [balance.lines]), say("the total probability {}", balance.total or "")]),
            len(self.constants.system.regular),
            ", which is worked out in numbers below" * (working.values.keys() >= set(self.layout.path.parameters)),
            balance.wording.noun,
        )  # fmt: skip
        uses = [*forms, *conditions, *balance.sources, *balance.tail_steps.values()]
        with working.substeps():
            working.theorem(uniqueness(), "one solution", "The steady state is the one solution.", uses=uses)
        gives = [balance.wording.quantity, *self.layout.path.own_keys]
        statements = [form.statements[0] for form in forms]
        parts = [
            working.follows("the density", "and" if place else text, *group, uses=forms, boxed=True, gives=gives)
            for place, group in enumerate(in_steps(statements))
        ]
        if len(parts) == 1:
            return parts[0]
        return working.follows("the density", "In all,", *statements, uses=parts, gives=gives, detail=Detail.FULL)

    def _check_at_a_point(self, working: Working, answer: Answer) -> None:
        from lcderive.crossing.rejection.numbers import SeriesCheck

        path = self.layout.path
        values = {symbol: self.layout.cases.point[symbol] for symbol in sorted(path.parameters, key=str)}
        layout = Layout(replace(path, values=values).substituted())
        with working.at_values(values):
            numeric = in_series(posed(layout, self.problem.description.wording))
            SeriesCheck(working, self, numeric).try_out(answer)

    def state_numbers(self, working: Working, numeric: Route) -> None:
        from lcderive.crossing.rejection.numbers import SeriesCheck, state_constants

        answer, regions = self.told(working), list(self.regions.values())
        state_constants(working, regions, self.constants.values, numeric.law)
        SeriesCheck(working, self, numeric).state(answer)
