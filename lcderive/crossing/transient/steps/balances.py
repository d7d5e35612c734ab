"""The crossing equation in time, and the same after a transform in t.

The terms are those of the steady state. They are written for the transforms, whose letters have a hat, and a function
of time is the same letter without it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Letters, Wording, named_tail
from lcderive.crossing.pages.balances import At, Equality, Over, above, at_entrance
from lcderive.crossing.pages.notation import Notation
from lcderive.crossing.pages.places import Cell, Passing, Point, Restart, Spot
from lcderive.crossing.pages.problem import PageBalances
from lcderive.crossing.pages.reasons import jumps_in, point_in_words, role_of, ways_of
from lcderive.crossing.pages.shown import function_of, sides_of, starts_of
from lcderive.crossing.pages.telling import FIRST_SHOWN, MOST_SHOWN, detail_of
from lcderive.crossing.passage.course import Course
from lcderive.crossing.passage.exponential.linear import Weighted
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import Form
from lcderive.crossing.story import paragraph
from lcderive.crossing.streams import any_jump
from lcderive.crossing.transient.steps.telling import Telling
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.pages import jumps_across, set_balances
from lcderive.kernel.theorems.transient import growth_of_chance, transformed_balances
from lcderive.rules.lengths import fits
from lcderive.rules.names import Names
from lcderive.rules.node import Node
from lcderive.rules.working import Working

HAT = "hat"


class Hatted(Notation):
    def _function(self, letter: str, band: int, *subscripts: str) -> sp.FunctionClass:
        return super()._function(letter + HAT, band, *subscripts)


class NamedLayout(CourseLayout):
    """With letters for the transforms of its densities, flows and masses. The `reserved` ones are avoided."""

    notation_of = Hatted

    def __init__(self, course: Course, reserved: list[str]) -> None:
        super().__init__(course, marks=[course.path.origin[0]])
        self.names = Names([*self.path.parameters, LEVEL, "n", *self.path.lines, *reserved])
        del self.bands, self.notation  # those of a course have no letters
        self.lower, self.upper = self.levels[self.bands.start], self.levels[self.bands.stop]
        self.regions, self.rests, self.start = self.densities()
        for point, name in self.notation.unknowns.items():
            self.notation.unknowns[point] = sp.Symbol(re.sub("^[A-Za-z]+", rf"\g<0>{HAT}", name.name), real=True)

    def sum(self, form: Form) -> sp.Expr:
        """A form of the transforms, in their letters."""
        return Terms(*(Factors(weight, self._letters(reading)) for weight, reading in form))

    def _letters(self, reading: object) -> sp.Expr:
        if isinstance(reading, Over):
            y = self.start
            weight = y**reading.power * sp.exp(-reading.tilt * y) if isinstance(reading, Weighted) else sp.S.One
            return sp.Integral(Factors(weight, self.notation.density(reading.place)(y)), (y, reading.low, reading.high))
        if isinstance(reading, At):
            return function_of(self, reading)
        assert isinstance(reading, Spot | Restart)
        return self.notation.unknowns[reading]

    def holding(self, cell: Cell) -> Form:
        """The chance of being above a level x of the cell, on its state."""
        spots = [spot for spot in self.spots if spot.state == cell.state and spot.mark > cell.band]
        cells = [each for each in self.cells if each.state == cell.state and each.band > cell.band]
        readings = [Over(cell, LEVEL, cell.high), *(Over(each, each.low, each.high) for each in cells), *spots]
        return [(sp.S.One, reading) for reading in readings]

    def at_first(self, place: Cell | Point, is_above: bool = False) -> sp.Expr:
        """The chance that time 0 puts the path in a place, or else above a cell and on its state."""
        if not (is_above and isinstance(place, Cell)):
            return sp.Add(*(entry.chance for entry in self.entries if entry.place == place))
        own = (entry for entry in self.entries if entry.place.state == place.state)
        return sp.Add(*(entry.chance for entry in own if self.position(entry.level) > place.band))


def in_time(layout: NamedLayout, formula: sp.Basic, t: sp.Symbol) -> sp.Basic:
    """With each function of time in place of its transform."""

    def bare(name: str) -> sp.FunctionClass:
        return sp.Function(name.replace(HAT, "", 1))

    masses = {name: bare(name.name)(t) for name in layout.notation.unknowns.values()}
    calls = {call: bare(call.name)(*call.args, t) for call in formula.atoms(AppliedUndef) if HAT in call.name}
    return formula.xreplace(masses | calls)


def _detail(invoked: Theorem, place: int, count: int, detail: Detail = Detail.NORMAL) -> Detail:
    return detail_of(place, count, detail) if fits(*invoked.statements or ()) else Detail.FULL


@dataclass(frozen=True, eq=False)
class InTime(Node[PageBalances]):
    telling: Telling
    layout: NamedLayout

    def timed(self, formula: sp.Expr) -> sp.Expr:
        return in_time(self.layout, formula, self.telling.t)

    def state(self, working: Working) -> PageBalances:
        layout = self.layout
        working.names.reserve(layout.names)
        working.declare(layout.start)
        working.section("The crossing equation in time")
        unknowns = working.given("the unknowns", self._unknowns(), uses=[self.telling.defined], detail=Detail.BRIEF)
        laws = dict.fromkeys(each.law for each in layout.notation.channels if not each.law.uses_level)
        named = {law: named_tail(working, layout, law, role_of(layout, law), False) for law in laws}
        sizes, tails, steps = ({law: parts[place] for law, parts in named.items()} for place in range(3))
        letters = Letters(layout.origin, sizes, tails, steps)
        flows = self._flows(working, letters, [unknowns, *steps.values()])
        uses = [unknowns, *flows.values()]
        return PageBalances(
            letters.variable, sizes, tails, steps, layout, Wording.of(layout.path), [], None, {}, None, None, flows,
            self._pages(working, uses), dict(self._points(working, uses)),
        )  # fmt: skip

    def _unknowns(self) -> Prose:
        layout, notation, t, sentences = self.layout, self.layout.notation, self.telling.t, list[Prose]()
        if layout.cells:
            first = layout.cells[0]
            page = "" if notation.has_one_page else say(" on {}", notation.label(first.state))
            where = say(", for {}", first.inside) if layout.regions[1:] else ""
            density, others = self.timed(notation.density(first)(LEVEL)), ", and so on" * bool(layout.cells[1:])
            sentences.append(say("Let {} be the density at time {}{}{}{}.", density, t, page, where, others))
        if layout.regions[1:]:
            spans = listed([say("{}", region.inside) for region in layout.regions])
            sentences.append(say("A last subscript numbers the regions {}.", spans))
        starts = (entry.place for entry in layout.entries if isinstance(entry.place, Cell))
        if any(not cell.is_noisy for cell in starts) or layout.has_unlisted_atoms:
            sentences.append(
                say(
                    "Until something happens, the drift carries the start along as an atom, which the density "
                    "counts as a point mass."
                )
            )
        masses = [
            say("{} with probability {}", point_in_words(layout, spot), self.timed(notation.unknowns[spot]))
            for spot in layout.spots
        ]
        masses = masses if len(masses) <= MOST_SHOWN else [*masses[:FIRST_SHOWN], say("so on")]
        if masses:
            sentences.append(say("At time {} the path rests {}.", t, listed(masses)))
        if rates := [
            say("{} {}", self.timed(notation.unknowns[p]), point_in_words(layout, p)) for p in layout.restart_places
        ]:
            sentences.append(say("Restarts happen at the rate{} {}.", "s" * bool(rates[1:]), listed(rates)))
        return paragraph(sentences)

    def _flows(self, working: Working, letters: Letters, uses: list[Step]) -> dict[Passing, Step]:
        layout, notation, steps = self.layout, self.layout.notation, dict[Passing, Step]()
        passing = [place for place in layout.places if isinstance(place, Passing)]
        for number, place in enumerate(sorted(passing, key=lambda each: notation.channels.index(each.channel))):
            name, way = self.timed(notation.flow(place)(LEVEL)), "up" if place.channel.upward else "down"
            page = "" if notation.has_one_page else say(" that land on {}", notation.label(place.channel.onto))
            text = say(
                "Let {} be the rate at which {}{} cross {} {}ward at time {}.",
                name,
                jumps_in(layout, place),
                page,
                LEVEL,
                way,
                self.telling.t,
            )
            if any(other.channel == place.channel for other in steps):
                text = say("In the next region it is")
            elif steps:
                text += " In the same way,"
            else:
                text += say(
                    " One that starts at a level {} does so if its {} exceeds the distance to {}. Adding over the "
                    "places where they start gives", layout.start, any_jump(layout.path).size, LEVEL,
                )  # fmt: skip
            rates = (self.timed(flow.crossing_rate(letters.tail)) for flow in starts_of(layout, place))
            invoked = jumps_across(name, rates).on(layout.region(place.band).inside)
            detail = _detail(invoked, number, len(passing))
            steps[place] = working.theorem(invoked, f"{way}ward crossing rate", text, uses=uses, detail=detail)
        return steps

    def _growth(self, chance: sp.Expr, balance: Equality) -> Theorem:
        out, into = (map(self.timed, side) for side in sides_of(self.layout, balance))
        return growth_of_chance(self.timed(chance), self.telling.t, out, into)

    def _pages(self, working: Working, uses: list[Step]) -> dict[Cell, Step]:
        layout, notation, steps = self.layout, self.layout.notation, dict[Cell, Step]()
        for number, cell in enumerate(layout.cells):
            balance = above(layout, cell)
            page = "the set of levels" if notation.has_one_page else say("the part of {}", notation.label(cell.state))
            part, inside = say("{} above {}", page, LEVEL), cell.inside if cell.inside != sp.true else LEVEL
            if not steps:
                crossings = " These are the rates of upcrossings and of downcrossings."
                crossings *= len(layout.states) == 1 and not layout.has_noise
                noise = (
                    " The noise crosses it infinitely often, so only its net flow counts: downward, that is the slope "
                    "of the density times half the square of the volatility. A prime is a slope in the level."
                ) * layout.has_noise
                text = say(
                    "Fix a level {}, and take {}. The chance of being there changes at the rate of entries less the "
                    "rate of exits.{} The drift crosses a level at its speed times the density there.{} The set",
                    inside, part, crossings, noise,
                )  # fmt: skip
            else:
                is_new = cell.band != layout.cells[number - 1].band
                text = say("Now let {}. Then {}", inside, part) if is_new else say("Likewise, {}", part)
            invoked = self._growth(layout.sum(layout.holding(cell)), balance).on(cell.inside)
            detail = _detail(invoked, number, len(layout.cells), Detail.BRIEF)
            text += ways_of(layout, balance) + " So"
            steps[cell] = working.theorem(invoked, "crossing equation in time", text, uses=uses, detail=detail)
        if hidden := sum(step.detail == Detail.FULL for step in steps.values()):
            text = say("There {} of the same form.", f"are {hidden} more" if hidden > 1 else "is one more")
            working.given("the other pages", text, uses=steps.values(), detail=Detail.BRIEF, gives=["at"])
        return steps

    def _points(self, working: Working, uses: list[Step]) -> Iterator[tuple[Point, Step]]:
        layout = self.layout
        points: list[Point] = [*layout.spots, *layout.restart_places]
        for number, point in enumerate(points):
            balance = at_entrance(layout, point)
            assert balance is not None
            if isinstance(point, Restart):
                subject = say("A restart {} takes no time. It", point_in_words(layout, point))
                invoked = set_balances([[map(self.timed, side) for side in sides_of(layout, balance)]])  # type: ignore[list-item]
            else:
                is_line = layout.states[point.state].level is not None
                where = (
                    layout.notation.label(point.state) if is_line else say("the atom {}", point_in_words(layout, point))
                )
                subject, invoked = say("Likewise, {}", where), self._growth(layout.notation.unknowns[point], balance)
            text, detail = say("{}{} So", subject, ways_of(layout, balance)), _detail(invoked, number, len(points))
            yield point, working.theorem(invoked, "balance of a point", text, uses=uses, detail=detail)


@dataclass(frozen=True, eq=False)
class Transformed(Node[PageBalances]):
    timed: InTime
    s: sp.Symbol

    def state(self, working: Working) -> PageBalances:
        before, layout, s, t = self.timed.told(working), self.timed.layout, self.s, self.timed.telling.t
        working.section("The transform in time")
        example = layout.sum([(sp.S.One, At(layout.cells[0], LEVEL) if layout.cells else layout.spots[0])])
        integral = sp.Integral(Factors(sp.exp(-s * t), self.timed.timed(example)), (t, 0, sp.oo))
        ways = {place.direction: layout.notation.flow(place)(LEVEL) for place in reversed([*before.flows])}
        firsts: list[Point] = [*layout.spots[:1], *layout.restart_places[:1]]
        others = [
            each for each in (*ways.values(), *map(layout.notation.unknowns.__getitem__, firsts)) if each != example
        ]
        alike = say(", and likewise for {}", listed(others)) if others else ""
        text = say(
            "A hat marks a Laplace transform in time, at some {}. So {} is {}{}. A derivative in time becomes {} times "
            "the transform, less the value at time 0. The equations are then those of a steady state that loses "
            "probability at the rate {}, and is fed at the start.",
            greater(s, 0), example, integral, alike, s, s,
        )  # fmt: skip
        hats = working.given("the transforms", text, uses=before.sources, detail=Detail.BRIEF)
        flows, pages, points = dict[Passing, Step](), dict[Cell, Step](), dict[Point, Step]()
        for place, source in before.flows.items():
            rates = (flow.crossing_rate(before.tail) for flow in starts_of(layout, place))
            invoked = jumps_across(layout.notation.flow(place)(LEVEL), rates).on(layout.region(place.band).inside)
            flows[place] = self._from(working, invoked, source, [hats], not flows)
        for cell, source in before.pages.items():
            chance, first = layout.sum(layout.holding(cell)), layout.at_first(cell, is_above=True)
            invoked = transformed_balances(s, [(chance, first, *sides_of(layout, above(layout, cell)))]).on(cell.inside)
            pages[cell] = self._from(working, invoked, source, [hats], not pages)
        for point, source in before.points.items():
            balance = at_entrance(layout, point)
            assert balance is not None
            chance = layout.notation.unknowns[point] if isinstance(point, Spot) else sp.S.Zero
            invoked = transformed_balances(s, [(chance, layout.at_first(point), *sides_of(layout, balance))])
            points[point] = self._from(working, invoked, source, [hats], False)
        return replace(before, flows=flows, pages=pages, points=points)

    def _from(self, working: Working, invoked: Theorem, source: Step, uses: list[Step], is_first: bool) -> Step:
        text = say("The transform of {} is" if is_first else "That of {} is", source)
        detail = source.detail if fits(*invoked.statements or ()) else Detail.FULL
        return working.theorem(invoked, "the transformed equation", text, uses=[source, *uses], detail=detail)
