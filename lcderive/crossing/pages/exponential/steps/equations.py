"""From the balances of one band to its system of ODEs."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import Strands, phases_in
from lcderive.crossing.pages.places import Cell, Passing
from lcderive.crossing.pages.problem import PageBalances
from lcderive.crossing.pages.shown import function_of
from lcderive.crossing.pages.telling import MOST_SHOWN, in_groups, shown_if_short
from lcderive.crossing.problem import on
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.pages import through_phases
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.node import Node
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Odes:
    """`flows` are the steps for the jumps. `sums` say that a flow is the sum of those in its phases."""

    flows: dict[Passing, Step]
    sums: list[Step]
    pages: list[Step]

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.flows.values(), *self.pages)


@dataclass(frozen=True)
class BandEquations(Node[Odes]):
    problem: Node[PageBalances]
    system: Strands

    @property
    def functions(self) -> list[sp.Expr]:
        return [function_of(self.system.layout, strand) for strand in self.system.strands]

    def _ode(self, number: int) -> sp.Basic:
        """A page that stands still has its own density on the left, as it has no derivative."""
        system, functions = self.system, self.functions
        rates, own = {other: self._tidy(rate) for other, rate in system.rates[number].items()}, functions[number]
        others = [Factors(rate, functions[other]) for other, rate in rates.items() if other != number]
        velocity, diffusivity = system.velocities[number], system.diffusivities.get(number, sp.S.Zero)
        if velocity == 0 == diffusivity:
            return on(equation(Factors(-rates[number], own), Terms(*others)), system.layout.region(system.band))
        lost = -Factors(self._tidy(-rates.get(number, sp.S.Zero)), own)
        left = (
            -Factors(-velocity, Prime(own))
            if system.strands[number].place.direction < 0
            else Factors(velocity, Prime(own))
        )
        if diffusivity != 0:
            left = Terms(-Factors(diffusivity, Prime(own, 2)), left)
        return on(equation(left, Terms(*others, lost)), system.layout.region(system.band))

    def _tidy(self, rate: sp.Expr) -> sp.Expr:
        return self.system.algebra.tidy(rate) if rate.is_Add and sp.denom(sp.together(rate)) != 1 else rate

    def state(self, working: Working) -> Odes:
        places = self.system.layout.in_band(self.system.band)
        passing = [place for place in places if isinstance(place, Passing)]
        sums: dict[Passing, Step] = {}
        flows = {place: self._of_jumps(working, place, len(passing), sums) for place in passing}
        cells = [place for place in places if isinstance(place, Cell)]
        return Odes(flows, list(sums.values()), self._of_pages(working, cells, flows, sums))

    def _of_jumps(self, working: Working, place: Passing, count: int, sums: dict[Passing, Step]) -> Step:
        system, balance, phases = self.system, self.problem.told(working), phases_in(place)
        layout, source, numbers = system.layout, balance.flows[place], system.numbered(place)
        is_first = working.once((BandEquations, len(numbers) > 1), lambda: place) == place
        detail = Detail.NORMAL if count <= MOST_SHOWN or is_first else Detail.FULL
        if len(numbers) == 1:
            rate, tail = phases.ending(0), balance.tail_steps[place.channel.law]
            text = say(
                "Differentiate {}. The derivative of an exponential tail is a constant times that tail, so the terms "
                "with a tail in them add up to a multiple of the flow itself:", source,
            )  # fmt: skip
            multiples = [Multiple(source, place.direction, by=(LEVEL,)), Multiple(source, rate)]
            return working.follows(
                "equation of a flow", text if is_first else say("In the same way, {} gives", source),
                self._ode(numbers[0]), multiples=multiples, uses=[tail], detail=detail,
            )  # fmt: skip
        whole, parts = function_of(layout, At(place, LEVEL)), [self.functions[number] for number in numbers]
        begun: dict[sp.Expr, sp.Expr] = {}
        for transfer in layout.entering[place]:
            if isinstance(transfer.source, Cell) and transfer.mark is None:
                density = function_of(layout, At(transfer.source, LEVEL))
                begun[density] = begun.get(density, sp.S.Zero) + transfer.rate
        starting = [(rate, density) for density, rate in begun.items()]
        invoked = through_phases(parts, place.direction, starting, phases.start, phases.rates)
        names, region = (
            listed(parts) if len(parts) < 4 else say("{} to {}", parts[0], parts[-1]),
            layout.region(place.band),
        )
        text = say("In the same way, split the flow {} into {}, by the phases of its jumps:", source, names)
        then = say("Then")
        if phases.formal:
            template = (
                "The tail in {} solves a differential equation of order {}. So the flow splits into the parts {}:"
            )
            text, then = (
                say(template, source, len(parts), names),
                say("They behave as if they were phases of its jumps:"),
            )
        elif is_first:
            text = say(
                "The size in {} is made of {} exponential phases, which a jump goes through on its way. Let {} be the "
                "rates of crossing {} in each phase, so that", source, len(parts), names, LEVEL,
            )  # fmt: skip
            then = say("Along the way, each gains the jumps that enter its phase, and loses those that leave it:")
        sums[place] = working.given(
            "phases of a jump", text, on(equation(whole, Terms(*parts)), region), uses=[source], detail=detail
        )
        invoked, instead = invoked.on(region.inside), say("That gives {} equations, one for each phase.", len(parts))
        statements, rule = invoked.statements or (), "equations of the phases"
        return shown_if_short(working, invoked, rule, then, instead, *statements, uses=[sums[place]], detail=detail)

    def _of_pages(
        self, working: Working, cells: list[Cell], flows: dict[Passing, Step], sums: dict[Passing, Step]
    ) -> list[Step]:
        system, balance = self.system, self.problem.told(working)

        def sum_for(cell: Cell) -> tuple[Multiple, ...]:
            multiples = [Multiple(balance.pages[cell], -1, by=(LEVEL,))]
            for place, step in flows.items():
                if place.state == cell.state:
                    multiples += [Multiple(step, -1, statement=k) for k in range(len(step.statements))]
                    multiples += [Multiple(sums[place], -place.direction, by=(LEVEL,))] if place in sums else []
            return tuple(multiples)

        which = say("the balance {}", balance.pages[cells[0]]) if len(cells) == 1 else "the balance of each page"
        text = say("Differentiate {}{}", which, ", and put in the derivative of each flow" * bool(flows))
        still = " On a page that stands still, no derivative is left." * any(cell.is_still for cell in cells)
        odes, steps = (self._ode(system.numbers[cell, None]) for cell in cells), list[Step]()
        whole = text + (f".{still} This gives" if still else ":")
        for group in in_groups(odes, whole, say("{}. The {} equations begin with", text, len(cells))):
            warrant = Combines(tuple(map(sum_for, cells[group.start : group.start + len(group.statements)])))
            rule, uses = "differential equations", warrant.sources()
            steps.append(working.step(warrant, rule, group.text, *group.statements, uses=uses, detail=group.detail))
        return steps
