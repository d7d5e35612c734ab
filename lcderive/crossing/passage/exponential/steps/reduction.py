"""From the backward equation to ODEs, by following each jump through its phases."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import phases_in, strands_of
from lcderive.crossing.pages.places import Cell, Channel, Passing, Way
from lcderive.crossing.pages.telling import MOST_SHOWN, in_groups
from lcderive.crossing.passage.exponential.backward import Backward, Landing
from lcderive.crossing.passage.exponential.overshoot import overshoot_law
from lcderive.crossing.passage.readings import Drawn, Ending
from lcderive.crossing.passage.sought import Letters
from lcderive.crossing.problem import on
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, Verbatim, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import rest_of_jump
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

DX = sp.Symbol("dx", positive=True)


@dataclass(frozen=True, eq=False)
class WithPhases(Letters):
    """The phases of all the jumps are numbered through."""

    @cached_property
    def numbers(self) -> list[tuple]:
        strands = (each for place in self.layout.places if isinstance(place, Passing) for each in strands_of(place))
        return list(dict.fromkeys((each.place.channel, each.phase) for each in strands))  # type: ignore[union-attr]

    def ending(self, ending: Ending) -> sp.Expr:
        if self.sought.kind != "overshoot":
            return super().ending(ending)
        return self.sought.paid(ending.stop, overshoot_law(self.layout, {ending: sp.S.One}))

    def of(self, reading: Hashable) -> sp.Expr:
        match reading:
            case At(Passing() as place, level, phase):
                number = [str(self.numbers.index((place.channel, phase)) + 1)] * (len(self.numbers) > 1)
                return self.function(place.band, *number, accent="bar")(level)
            case Landing(at):
                landings = dict.fromkeys(each.mark for each in self.layout.transfers if each.way is Way.LEAP)
                name = self.on_page(at.place.state).__name__.replace(self.letter, self.letter + "hat", 1)
                place_number = f"{',' if '_' in name else '_'}{self.layout.position(at.level) + 1}" * (
                    len(landings) > 1
                )
                return sp.Symbol(name + place_number, real=True)
        return super().of(reading)


@dataclass(frozen=True)
class Reduction:
    """After the first function of a course, the reasons are not given again."""

    working: Working
    backward: Backward
    letters: WithPhases

    @cached_property
    def is_first(self) -> bool:
        return self.working.once((Reduction, self.backward.layout), lambda: self.letters) is self.letters

    @cached_property
    def passing(self) -> list[Passing]:
        return [place for place in self.backward.layout.places if isinstance(place, Passing)]

    @property
    def jump(self) -> Verbatim:
        return any_jump(self.backward.layout.path).any

    @property
    def is_shown(self) -> bool:
        return self.is_first or sum(len(self._functions(place)) for place in self.passing) <= 1

    def odes(self, equations: Sequence[Step]) -> dict[int, list[Step]]:
        """For each band. With no jumps by a size and no leaps, they are the backward equations as they stand."""
        layout, means = self.backward.layout, dict(zip(self.passing, self._means(), strict=True))
        named = self._landings()
        sources = [Multiple(step, -1, statement=k) for step in equations for k in range(len(step.statements))]
        found: dict[int, list[Step]] = {}
        if not self.is_shown:
            text = say(
                "With a bar for the mean at the end of {}, as in {}, we get differential equations as before.",
                self.jump, self._functions(self.passing[0])[0],
            )  # fmt: skip
            named.append(self.working.given("the mean after a jump", text, uses=equations, detail=Detail.BRIEF))
        for band in layout.live_bands:
            own = {cell: source for cell, source in zip(layout.cells, sources, strict=True) if cell.band == band}
            names = [*(step for place, step in means.items() if place.band == band), *named]
            found[band] = [*self._of_cells(band, own, names), *self._of_jumps(band)]
        return found

    def _of_cells(self, band: int, sources: dict[Cell, Multiple], named: list[Step]) -> Iterator[Step]:
        bands, sums = self.backward.layout.live_bands, [(source,) for source in sources.values()]
        cited = listed(list(dict.fromkeys(source.step for source in sources.values())))
        where = say("In region {},", bands.index(band) + 1) if bands[1:] else say("Then")
        text = say("{} {} reads", where, cited)
        for group in in_groups(map(self._linear, sources), text, text + ", to begin with,"):
            warrant = Combines(tuple(sums[group.start : group.start + len(group.statements)]))
            detail = max(group.detail, Detail.BRIEF if named and self.is_shown else Detail.FULL)
            rule = "differential equations"
            yield self.working.step(warrant, rule, group.text, *group.statements, uses=named, detail=detail)

    def _linear(self, cell: Cell) -> sp.Basic:
        """The function has the left side to itself."""
        letters, own, terms = self.letters, At(cell, LEVEL), list(self.backward.changes(At(cell, LEVEL)))
        leaving = -sp.Add(*(weight for weight, reading in terms if reading == own))
        others = letters.sum([(weight, reading) for weight, reading in terms if reading != own])
        drift = -cell.direction * Factors(cell.speed, Prime(letters.of(own)))
        left = Terms(*(drift, Factors(leaving, letters.of(own)))[:: -cell.direction or 1])
        if cell.is_noisy:
            left = Terms(
                Factors(leaving, letters.of(own)), drift, -Factors(cell.diffusivity, Prime(letters.of(own), 2))
            )
        return on(equation(left, Terms(others, letters.gained(own))), cell)

    def _functions(self, place: Passing) -> list[sp.Expr]:
        return [self.letters.of(strand) for strand in strands_of(place)]

    def _means(self) -> Iterator[Step]:
        """One band of each channel is shown."""
        layout, letters, seen = self.backward.layout, self.letters, list[Channel]()
        for place in self.passing:
            whole = letters.drawn(Drawn(place.channel.onto, LEVEL, place.channel))
            parts = Terms(*map(Factors, phases_in(place).start, self._functions(place)))
            statement = on(equation(whole, parts), layout.cell(place.state, place.band))
            is_shown = self.is_shown and place.channel not in seen and len(seen) < MOST_SHOWN
            text = (
                self._naming(place, bool(seen))
                if self.is_first
                else say("As before, write {} for the mean value after {}:", self._functions(place)[0], self.jump)
            )
            detail = Detail.NORMAL if is_shown and fits(statement) else Detail.FULL
            yield self.working.given("the mean after a jump", text, statement, detail=detail)
            seen += [place.channel] * (place.channel not in seen)

    def _naming(self, place: Passing, is_later: bool) -> Prose:
        functions, size = self._functions(place), self.letters.sizes[place.channel.law]
        if not functions[1:]:
            lead = "Likewise, write" if is_later else "To turn this into differential equations, write"
            return say("{} {} for the mean value after {} of size {}:", lead, *functions, self.jump, size)
        if phases_in(place).formal:
            return say(
                "The tail of {} solves a differential equation of order {}. So the mean over it splits into parts, "
                "which behave as if they were phases:", size, len(functions),
            )  # fmt: skip
        names = listed(functions) if len(functions) < 4 else say("{} to {}", functions[0], functions[-1])
        return say(
            "The size {} is made of {} exponential phases. Think of {} as going through them while it passes the "
            "levels on its way. Let {} be the mean values at the end of {} that is passing {} in each phase of its "
            "size. {},",
            size, len(functions), self.jump, names, self.jump, LEVEL,
            "As it begins in the first" if phases_in(place).start[0] == 1 else "Averaging over its first phase",
        )  # fmt: skip

    def _landings(self) -> list[Step]:
        letters = self.letters
        statements = [equation(letters.of(each.reading), letters.of(each)) for each in self.backward.landings]
        if not statements:
            return []
        text = say(
            "The value at a fixed level that {} leads to is a constant, which we do not know yet. Write {} for {}:",
            self.jump, listed([each.rhs for each in statements]), "these" if statements[1:] else "it",
        )  # fmt: skip
        return [self.working.given("the value after a leap", text, *statements)]

    def _of_jumps(self, band: int) -> Iterator[Step]:
        layout, readings = self.backward.layout, self.backward.readings
        for place in (place for place in self.passing if place.band == band):
            ends = (each for each in layout.leaving[place] if each.way is Way.END)
            end = self.letters.sum([pair for each in ends for pair in readings.after(each)])
            invoked = rest_of_jump(self._functions(place), place.direction, phases_in(place).rates, end)
            invoked = invoked.on(layout.cell(place.state, band).inside)
            is_shown = self.is_shown and self.passing.index(place) < MOST_SHOWN and fits(*invoked.statements or ())
            detail = Detail.BRIEF if is_shown else Detail.FULL
            yield self.working.theorem(invoked, "equation of a jump under way", self._onward(place), detail=detail)

    def _onward(self, place: Passing) -> Prose:
        phases, mine = phases_in(place), (self.letters, place)
        if self.working.once((Reduction, bool(phases.start[1:])), lambda: mine) != mine:
            return say("As before, {} on its way {} gives", self.jump, "up" if place.direction > 0 else "down")
        if phases.start[1:]:
            return say(
                "Over the next stretch {} of its way, {} leaves its phase with a probability of {} times the rate of "
                "that phase. It then enters another, or ends. Condition on that:", DX, self.jump, DX,
            )  # fmt: skip
        (function,) = self._functions(place)
        return say(
            "An exponential size has no memory, so {} is also the mean value at the end of {} that is passing {}. Over "
            "the next stretch {} it ends with probability {}, and otherwise the value is {}. So",
            function, self.jump, LEVEL, DX, Factors(phases.ending(0), DX),
            function.func(Terms(LEVEL, place.direction * DX)),
        )  # fmt: skip
