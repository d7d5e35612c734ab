"""The steady state of a path with pages as a problem: a balance for each page and each point, and total probability."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import sympy as sp

from lcderive.algebra.domain import Point as Values
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.assumptions import assume_order
from lcderive.crossing.description import Letters, Wording, named_tail
from lcderive.crossing.ends import FarEnd
from lcderive.crossing.pages.balances import above, at_entrance
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.picture import pages_figure
from lcderive.crossing.pages.places import Cell, Passing, Point, Restart, Way
from lcderive.crossing.pages.reasons import jumps_in, point_in_words, reasons, role_of, ways_of
from lcderive.crossing.pages.shown import sides_of, starts_of, total_probability
from lcderive.crossing.pages.stability import ByMeanDrift, far_ends
from lcderive.crossing.pages.story import Story
from lcderive.crossing.pages.telling import FIRST_SHOWN, MOST_SHOWN, detail_of
from lcderive.crossing.picture import pleasant_values
from lcderive.crossing.problem import Balance
from lcderive.crossing.story import paragraph
from lcderive.crossing.streams import any_jump
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import bounded
from lcderive.kernel.theorems.pages import jumps_across, set_balances
from lcderive.model.laws import Law
from lcderive.model.parameters import general_laws
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.working import Working


@dataclass(frozen=True)
class PageBalances(Balance):
    """`flows` name the rates of jumps across a level. `pages` and `points` are the balances."""

    flows: Mapping[Passing, Step]
    pages: Mapping[Cell, Step]
    points: Mapping[Point, Step]

    @property
    def sources(self) -> list[Step]:
        return [
            step for step in (*self.flows.values(), *self.pages.values(), *self.points.values(), self.total) if step
        ]

    @staticmethod
    def cited(steps: Sequence[Step]) -> Prose:
        """By their numbers, if they are few and all shown."""
        is_short = len(steps) <= 2 * MOST_SHOWN and all(step.detail < Detail.FULL for step in steps)
        return listed(list(steps)) if is_short else say("the balances and the total probability")


def posed(
    layout: PageLayout, wording: Wording, original: Callable[[Callable[[], Values]], Figure] | None = None
) -> "PagesProblem":
    """Raises NoSteadyState if the path has none. `original` draws the process that the path stands for, at values."""
    ends, path = far_ends(layout), layout.path
    values = partial(pleasant_values, layout, ends)

    def figures() -> Iterator[Figure | None]:
        if original and not general_laws(path):
            yield original(values)
        if layout.cells:
            label = Story(layout, wording.noun).label
            labels = {name: label(name) for name in dict.fromkeys(state.name for state in layout.states)}
            yield pages_figure(path, values, layout.levels, labels, wording.noun)

    return PagesProblem(layout, wording, tuple(ends), figures)


@dataclass(frozen=True, eq=False)
class PagesProblem(Node[PageBalances]):
    layout: PageLayout
    wording: Wording
    ends: tuple[FarEnd, ...]
    figures: Callable[[], Iterable[Figure | None]]

    def state(self, working: Working) -> PageBalances:
        layout, (letters, unknowns) = self.layout, self._described(working)
        stability, load = self._stability(working, letters)
        working.section("The balance of each page" if layout.states[1:] else "Crossing rates")
        flows = self._flows(working, letters)
        pages, points = self._pages(working, flows), self._points(working, flows)
        whole = equation(total_probability(layout, range(len(layout.states))), 1)
        detail = Detail.NORMAL if fits(whole) else Detail.FULL
        text = "All the probabilities add up to one:"
        total = working.given("total probability", text, whole, uses=[unknowns], detail=detail)
        return PageBalances(
            letters.variable, letters.sizes, letters.tails, letters.tail_steps, layout, self.wording, stability, load,
            {}, None, total, flows, pages, points,
        )  # fmt: skip

    def _described(self, working: Working) -> tuple[Letters, Step]:
        """With the step that names the unknowns."""
        layout, wording, story = self.layout, self.wording, Story(self.layout, self.wording.noun)
        channels = layout.notation.channels
        laws = dict.fromkeys(channel.law for channel in channels if not channel.law.uses_level)
        working.names.reserve(layout.names)
        working.declare(layout.start)
        assume_order(working, layout)
        variable = working.names.symbol(*wording.symbols)
        working.section(wording.heading)
        exhibits = filter(None, [*story.tables(), *self.figures()])
        text = paragraph([wording.opening, *story.phases()]) if wording.opening else story.told(variable)
        working.given("the model", text, exhibits=exhibits, detail=Detail.BRIEF)
        unknowns = working.given("the unknowns", self._unknowns(variable), detail=Detail.BRIEF)
        averaged = {law for end in self.ends if isinstance(end, ByMeanDrift) for law in end.laws}
        named = {law: named_tail(working, layout, law, self._role(law, len(laws)), law in averaged) for law in laws}
        sizes, tails, steps = ({law: parts[place] for law, parts in named.items()} for place in range(3))
        return Letters(variable, sizes, tails, steps), unknowns

    def _role(self, law: Law, count: int) -> Prose:
        if self.wording.size != Wording.size and count == 1:
            return say("the {}", self.wording.size)
        return role_of(self.layout, law)

    def _unknowns(self, variable: sp.Symbol) -> Prose:
        layout, notation = self.layout, self.layout.notation
        subject = say("the {} {}", self.wording.noun, variable) if self.wording.opening else variable
        sentences = [say("We seek the steady state of {}{}.", subject, " and the page" * (not notation.has_one_page))]
        if layout.regions[1:]:
            spans = listed([say("{}", region.inside) for region in layout.regions])
            sentences.append(say("The levels fall into the regions {}, and a last subscript gives the region.", spans))
        if layout.cells:
            first = layout.cells[0]
            density, dx = notation.density(first)(LEVEL), sp.Symbol(f"d{LEVEL}", positive=True)
            template = "Let {} be the probability of being between {} and {}{}{}."
            page = "" if notation.has_one_page else say(" and on {}", notation.label(first.state))
            others = ", and so on" * bool(layout.cells[1:])
            sentences.append(say(template, Factors(density, dx), LEVEL, Terms(LEVEL, dx), page, others))
        masses = [say("{} {}", notation.unknowns[spot], point_in_words(layout, spot)) for spot in layout.spots]
        masses = masses if len(masses) <= MOST_SHOWN else [*masses[:FIRST_SHOWN], say("so on")]
        if masses:
            sentences.append(
                say("The path rests with the probabilit{} {}.", "ies" if masses[1:] else "y", listed(masses))
            )
        restarts = [
            say("{} {}", notation.unknowns[place], point_in_words(layout, place)) for place in layout.restart_places
        ]
        if restarts:
            again = any(layout.counted_share(place) != 1 for place in layout.restart_places)
            counting = ", where a draw that is made again counts again" * again
            sentences.append(
                say(
                    "Restarts happen at the long-run rate{} {}{}.", "s" * bool(restarts[1:]), listed(restarts), counting
                )
            )
        if layout.has_unlisted_atoms:
            sentences.append(
                say("Where the path stands still it can have further atoms; a density counts each as a point mass.")
            )
        return paragraph(sentences)

    def _stability(self, working: Working, letters: Letters) -> tuple[list[Step], tuple[sp.Symbol, sp.Expr] | None]:
        noun, steps, load = self.wording.noun, list[Step](), None
        if not self.ends:
            text = f"The {noun} is bounded, so it cannot run away, and no condition is needed for a steady state."
            return [working.theorem(bounded(), "stability", text)], None
        working.section("Stability")
        for end in self.ends:
            if end.condition != sp.true:
                working.assume(say("Stability: {}.", end.condition), end.condition)
            if isinstance(end, ByMeanDrift):
                load = working.names.symbol("rho", "varrho", "eta", nonnegative=True), end.load
                steps += end.state(working, letters, noun, load[0])
            else:
                invoked, argued = end.argument(noun)
                steps.append(working.theorem(invoked, "stability", argued, detail=Detail.BRIEF))
        return steps, load

    def _flows(self, working: Working, letters: Letters) -> dict[Passing, Step]:
        layout, notation, steps = self.layout, self.layout.notation, dict[Passing, Step]()
        places = [
            place
            for channel in notation.channels
            for place in layout.places
            if isinstance(place, Passing) and place.channel == channel
        ]
        for number, place in enumerate(places):
            name, way = notation.flow(place)(LEVEL), "up" if place.channel.upward else "down"
            sources = {
                each.source.state
                for each in layout.transfers
                if each.way is Way.JUMP and getattr(each.target, "channel", None) == place.channel
            }
            onto = "on" if sources == {place.channel.onto} else "that land on"
            page = "" if notation.has_one_page else say(" {} {}", onto, notation.label(place.channel.onto))
            text = say(
                "Let {} be the rate at which {}{} cross {} {}ward.", name, jumps_in(layout, place), page, LEVEL, way
            )
            if any(other.channel == place.channel for other in steps):
                text = say("In the next region it is")
            elif steps:
                text += " In the same way,"
            else:
                fitting = " and it is not rejected at the top" * (place.channel.ceiling is not None)
                text += say(
                    " One that starts at a level {} does so if its {} exceeds the distance to {}{}. Adding over the "
                    "places where they start gives", layout.start, any_jump(layout.path).size, LEVEL, fitting,
                )  # fmt: skip
            rates = (flow.crossing_rate(letters.tail) for flow in starts_of(layout, place))
            invoked = jumps_across(name, rates).on(layout.region(place.band).inside)
            detail = detail_of(number, len(places)) if fits(*invoked.statements or ()) else Detail.FULL
            steps[place] = working.theorem(invoked, f"{way}ward crossing rate", text, detail=detail)
        return steps

    def _pages(self, working: Working, flows: Mapping[Passing, Step]) -> dict[Cell, Step]:
        layout, notation, steps = self.layout, self.layout.notation, dict[Cell, Step]()
        ranks = _ranked(layout.cells)
        for number, cell in enumerate(layout.cells):
            balance = above(layout, cell)
            inside = cell.inside if cell.inside != sp.true else LEVEL
            if notation.has_one_page:
                part = say("the set of levels above {}", LEVEL)
            else:
                part = say("the part of {} above {}", notation.label(cell.state), LEVEL)
            if not steps:
                text = say("Fix a level {}. In the long run, {} is left as often as it is entered.", inside, part)
                text += " It"
            elif cell.band != layout.cells[number - 1].band:
                text = say("Now let {}. Then {}", inside, part)
            else:
                text = say("Likewise, {}", part)
            invoked = set_balances([sides_of(layout, balance)]).on(cell.inside)
            detail = detail_of(ranks.index(cell), len(ranks), Detail.BRIEF)
            detail = detail if fits(*invoked.statements or ()) else Detail.FULL
            rule = "crossing equation" if notation.has_one_page else "balance of a page"
            text += ways_of(layout, balance) + ("" if steps else self._terms()) + " So"
            steps[cell] = working.theorem(
                invoked, rule, text, uses=_named_in(invoked.statements or (), flows), detail=detail
            )
        if hidden := sum(step.detail == Detail.FULL for step in steps.values()):
            text = say(
                "The other {} balances are of the same form."
                if hidden > 1
                else "One more balance is of the same form.",
                hidden,
            )
            working.given("the other pages", text, detail=Detail.BRIEF)
        return steps

    def _terms(self) -> str:
        """Why the terms of a balance are as they are."""
        parts = ["the drift is its speed times the density"] * any(cell.motion for cell in self.layout.cells)
        if self.layout.path.has_noise:
            parts.append("the noise, net, is the slope of the density times half the square of the volatility")
        if any(each.way is Way.MOVE for each in self.layout.transfers):
            parts.append("a move is its rate times the probability of being where it can be made")
        rates = f" The flow of {', and that of '.join(parts)}." * bool(parts)
        return f" Each of these is a flow: it happens so many times per unit time, in the long run.{rates}"

    def _points(self, working: Working, flows: Mapping[Passing, Step]) -> dict[Point, Step]:
        layout, steps = self.layout, dict[Point, Step]()
        points: list[Point] = [*layout.spots, *layout.restart_places]
        for number, point in enumerate(points):
            balance = at_entrance(layout, point)
            assert balance is not None
            if not (balance.out or balance.into):
                continue
            if isinstance(point, Restart):
                text = say(
                    "A restart {} is set off {}:", point_in_words(layout, point), reasons(layout, balance, False)
                )
            else:
                is_line = layout.states[point.state].level is not None
                subject = (
                    layout.notation.label(point.state) if is_line else say("the atom {}", point_in_words(layout, point))
                )
                lead = "Likewise, " if steps else "The same holds wherever the path rests. Thus "
                text = say("{}{}{} So", lead, subject, ways_of(layout, balance))
            invoked = set_balances([sides_of(layout, balance)])
            detail = detail_of(number, len(points)) if fits(*invoked.statements or ()) else Detail.FULL
            rule = "rate of restarts" if isinstance(point, Restart) else "balance of a point"
            steps[point] = working.theorem(invoked, rule, text, detail=detail)
        return steps


def _ranked(cells: Sequence[Cell]) -> list[Cell]:
    """The first few are shown. They hold a page that rises and one that falls, if the first region has such."""
    own = [cell for cell in cells if cell.band == cells[0].band]
    moving = (next((cell for cell in own if cell.direction == way), own[0]) for way in (1, -1) if own)
    return list(dict.fromkeys([*own[:1], *moving, *cells]))


def _named_in(statements: Sequence[sp.Basic], flows: Mapping[Passing, Step]) -> list[Step]:
    functions = {call.func for statement in statements for call in statement.atoms(sp.Function)}
    return [step for step in flows.values() if next(iter(step.statements[0].atoms(sp.Eq))).lhs.func in functions]
