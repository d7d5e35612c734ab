"""A path with pages in words."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Region
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.story import amount, effect, motion_in_words, paragraph, split
from lcderive.crossing.streams import CalledJump, as_described, capital
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.model.laws import Law
from lcderive.model.sample_path import PAGE, Exit, Move, Page
from lcderive.model.states import gap_phases
from lcderive.rules.law_words import in_cases, law_in_words, place_in_words
from lcderive.rules.writing import abridged

MOST_PAGES_IN_PROSE, MOST_STREAMS_IN_PROSE = 4, 3


class Story:
    """`noun` is what the level is called."""

    def __init__(self, layout: Cut, noun: str) -> None:
        self.layout, self.path, self.noun, self.notation = layout, layout.path, noun, layout.notation
        self.pages = self.path.whole_pages
        self.is_long = len(self.pages) > MOST_PAGES_IN_PROSE
        self.is_numbered = not (self.notation.by_names or layout.states[0].phases)
        poisson = [jump for jump in layout.jumps if not jump.gap]
        self.tabled = poisson if len(poisson) > MOST_STREAMS_IN_PROSE else []

    def told(self, variable: sp.Symbol) -> Prose:
        told_of = (pair for pair in as_described(self.layout.jumps) if pair[0].gap or not self.tabled)
        streams = [sentence for jump, shares in told_of for sentence in (self._stream(jump), *split(shares, self.noun))]
        streams += [say("A table lists the Poisson streams of jumps.")] * bool(self.tabled)
        told = paragraph([*self._pages(), *self._lines(), *self._moves(), *streams, *self._bounds(), *self.phases()])
        cells = (cell for table in self.tables() for row in table.rows for cell in row if isinstance(cell, Prose))
        parts = (part for text in (told, *cells) for part in text.parts)
        uses_value = any(isinstance(part, sp.Basic) and part.has(LEVEL) for part in parts)
        value = say(", and write {} for its value at the moment", LEVEL) if uses_value else ""
        return paragraph([say("Let {} be the {}{}.", variable, self.noun, value), told])

    def tables(self) -> Iterator[Table]:
        """Of the pages and of the streams, where they are too many for sentences."""

        def row(page: Page | None) -> list[Label]:
            if page is None:
                return ["…"] * 3
            moves = (move for move in self.path.moves if move.source == page.name)
            label = self.label(page.name)
            label += say(" ({})", self.notation.name_of(page.name)) if self.is_numbered else ""
            return [label, self._motion(page), listed([self._move(move) for move in moves])]

        def stream(jump: CalledJump | None) -> list[Label]:
            if jump is None:
                return ["…"] * 3
            rate = say("{}{}", in_cases(jump.rate, self.noun), self._during(jump))
            return [say("{}", capital(jump.noun.many)), rate, self._effect(jump)]

        if self.is_long:
            rows = [row(page) for page in abridged(self.pages)]  # type: ignore[arg-type, type-var]
            yield Table("The pages.", ["Page", f"The {self.noun}", "The path moves"], rows)
        if self.tabled:
            rows = [stream(jump) for jump in abridged(self.tabled)]  # type: ignore[arg-type, type-var]
            yield Table("The jumps.", ["Stream", "Rate", "Each one"], rows)

    def label(self, name: str) -> Prose:
        """By its number, where the formulas have that."""
        states = self.layout.named(name)
        return self.notation.label_of(name) if states[1:] else self.notation.label(states[0])

    def _motion(self, page: Page) -> Prose:
        state = self.layout.named(page.name)[0]
        cells: list[Region] = [self.layout.cell(state, band) for band in self.layout.bands]
        levels = self.layout.levels
        marks = (spot.mark for spot in self.layout.spots if spot.state == state)
        halts = [say("{}", levels[mark]) for mark in marks if self.layout.ways.drifts_from(state, mark)]
        halting = say(", but stands still at exactly {}", listed(halts, "or")) if halts else ""
        return say("{}{}", motion_in_words(cells), halting)

    def _pages(self) -> list[Prose]:
        if not self.pages[1:]:
            named = [say("It moves on one page, {}.", self.notation.name_of(page.name)) for page in self.path.pages]
            return [*named, say("Left to itself, it {}.", self._motion(self.pages[0]))]
        names = [say("{}", self.notation.name_of(page.name)) for page in self.pages]
        meaning = say("At any time the path is on one page, which sets the rules that the {} follows.", self.noun)
        if self.is_long:
            numbering = say(", which we number in order from {} to {}", names[0], names[-1]) if self.is_numbered else ""
            return [say("It moves on {} pages{}.", len(names), numbering), meaning, say("The table gives these rules.")]
        names = [say("{} (page {})", name, k) for k, name in enumerate(names, 1)] if self.is_numbered else names
        opening = say("It moves on {} pages, {}.", ("two", "three", "four")[len(names) - 2], listed(names))
        motions = {page.name: self._motion(page) for page in self.pages}
        if len(set(motions.values())) == 1:
            return [opening, meaning, say("Left to itself, the {} {} on each.", self.noun, motions[self.pages[0].name])]
        return [opening, meaning, *(say("On {} it {}.", self.label(name), motion) for name, motion in motions.items())]

    def _lines(self) -> list[Prose]:
        levels = self.path.line_levels()
        groups = (
            (level, [self.label(line) for line in levels if levels[line] == level])
            for level in dict.fromkeys(levels.values())
        )
        return [say("At {} it can rest on {}.", level, listed(labels, "or")) for level, labels in groups]

    def _condition(self, when: sp.Basic) -> Prose:
        place = place_in_words(when)
        return say("the {} is {}", self.noun, place) if place else say("{}", when)

    def _move(self, move: Move) -> Prose:
        target, levels = self.label(move.target), self.path.line_levels()
        only = (
            say(", but only at {}", levels[move.target]) if move.target in levels and move.source not in levels else ""
        )
        if move.when is not None:
            return say("to {} as soon as {}{}", target, self._condition(move.when), only)
        return say("to {} at rate {}{}", target, in_cases(move.rate, self.noun), only)

    def _moves(self) -> list[Prose]:
        moves = [move for move in self.path.moves if move.source in self.path.lines or not self.is_long]
        sources = dict.fromkeys(move.source for move in moves)
        ways = ((source, [self._move(move) for move in moves if move.source == source]) for source in sources)
        return [say("From {} it moves {}.", self.label(source), listed(own)) for source, own in ways]

    def _during(self, jump: CalledJump) -> Prose | str:
        everywhere = PAGE in jump.sources
        places = [self.label(name) for name in jump.sources if name != PAGE]
        places += [say("any page" if self.pages[1:] else "the page")] * (everywhere and bool(self.path.lines))
        tests = [say("the path is on {}", listed(places, "or"))] if places else []
        tests += [] if jump.when == sp.true else [self._condition(jump.when)]
        return say(" while {}", listed(tests)) if tests else ""

    def _effect(self, jump: CalledJump) -> Prose:
        moved = effect(jump, say("the {}", self.noun), self.noun)
        onto = jump.onto or (
            self.pages[0].name if self.pages[1:] and set(jump.sources) <= set(self.path.lines) else None
        )
        return moved + (say(", and puts the path on {}", self.label(onto)) if onto and onto != PAGE else "")

    def _stream(self, jump: CalledJump) -> Prose:
        noun, during, moved = self.noun, self._during(jump), self._effect(jump)
        if jump.gap:
            return say(
                "{} come at independent intervals, each of which is {}. Each {}{} {}.{}",
                capital(jump.noun.many), law_in_words(jump.gap), jump.noun.singular,
                say(" that comes{}", during) if during else "", moved,
                " One that comes at any other time has no effect, but the next interval still begins." * bool(during),
            )  # fmt: skip
        is_steady = not (during or jump.rate.has(LEVEL))
        rate = say("as a Poisson process of rate {}" if is_steady else "at rate {}", in_cases(jump.rate, noun))
        return say("{} come {}{}. Each {}.", capital(jump.noun.many), rate, during, moved)

    def _bounds(self) -> list[Prose]:
        cells = (cell for cell in self.layout.cells if cell.is_noisy)
        bounds = (self.path.lower, self.path.upper)
        mirrors = dict.fromkeys(end for cell in cells for end in self.layout.mirrors(cell) if end in bounds)
        return [*self._rules(), *[say("The noise is reflected at {}.", listed(list(mirrors)))] * bool(mirrors)]

    def _rules(self) -> list[Prose]:
        path, sentences = self.path, []
        stays = all((page.at_lower, page.at_upper) == ("stay", "stay") for page in self.pages)
        if stays and not (path.upper - path.lower).is_infinite:
            cut = " A jump that would pass one of these bounds ends there." * any(jump.size for jump in path.jumps)
            return [say("The {} stays between {} and {}.{}", self.noun, path.lower, path.upper, cut)]
        for bound, side in ((self.path.lower, "at_lower"), (self.path.upper, "at_upper")):
            rules = dict.fromkeys(getattr(page, side) for page in self.pages) if not bound.is_infinite else {}
            for rule in rules:
                own = [self.label(page.name) for page in self.pages if getattr(page, side) == rule]
                where = say(" on {}", listed(own, "or") if len(own) <= MOST_PAGES_IN_PROSE else "any other page")
                sentences.append(self._bound(rule, bound, side == "at_upper", where if len(rules) > 1 else say("")))
        return sentences

    def _bound(self, rule: Exit | str, bound: sp.Expr, is_upper: bool, where: Prose) -> Prose:
        noun, (verb, past) = self.noun, ("rises", "above") if is_upper else ("falls", "below")
        can_jump = any(
            jump.direction == ("up" if is_upper else "down") and (jump.factor is None or bound != 0)
            for jump in self.path.jumps
        )
        if isinstance(rule, Exit):
            lead = say("When the {} {} to {}{}{},", noun, verb, bound, f" or {past}" * can_jump, where)
            if isinstance(rule.restart, Law):
                return say(
                    "{} a restart takes it at once to {} plus {}.", lead, self.path.lower, amount(rule.restart, noun)
                )
            if rule.restart is not None:
                return say("{} a restart takes it at once to {}.", lead, rule.restart)
            return say("{} it enters {}.", lead, self.label(rule.line or ""))
        fate = "has no effect" if rule == "reject" else say("leaves it at {}", bound)
        cut = say(": a jump that would take it there {}", fate) if can_jump else ""
        return say("The {} never goes {} {}{}{}.", noun, past, bound, where, cut)

    def phases(self) -> list[Prose]:
        gaps = [jump.noun.plural for jump in self.layout.jumps if jump.gap]
        if not gaps:
            return []
        lead = say(
            "The interval between {} is made of exponential phases, and what happens next depends on the phase that it "
            "has reached. So each phase gets a page of its own{}.",
            listed(gaps, "and between"),
            "" if self.pages[1:] else ", that is, its own copy of the range of levels",
        )
        pages = [(k, state) for k, state in enumerate(self.layout.states, 1) if state.level is None]
        if not self.pages[1:] and not gaps[1:]:
            numbering = say("We number these pages as the phases, from 1 to {}.", len(pages))
            return [lead, *[numbering] * bool(pages[1:]), *self._courses()]

        def meaning(number: int, name: str, phases: tuple[int, ...]) -> Prose:
            where = say("{} in ", self.notation.name_of(name)) if self.pages[1:] else ""
            return say("page {} is {}phase{} {}", number, where, "s" * bool(gaps[1:]), listed([k + 1 for k in phases]))

        shown = [meaning(k, state.name, state.phases) for k, state in pages[: 2 * MOST_PAGES_IN_PROSE]]
        return [lead, say("Here {}.", listed(shown + [say("so on")] * (len(pages) > len(shown)))), *self._courses()]

    def _courses(self) -> Iterator[Prose]:
        """How each interval goes through its phases, which is where the rates of the balances come from."""
        for jump in (jump for jump in self.layout.jumps if jump.gap):
            assert jump.gap is not None
            start, rates = gap_phases(jump.gap)
            count, one = rates.rows, jump.noun.any
            if count > MOST_PAGES_IN_PROSE:
                continue
            firsts = [k for k in range(count) if start[k] != 0]
            chances = [
                say("in phase {}", k + 1) + (say(" with probability {}", start[k]) if firsts[1:] else "")
                for k in firsts
            ]
            yield say("After {}, the next interval begins {}.", one, listed(chances, "or"))
            for k in range(count):
                ways = [
                    say("leads to phase {} at rate {}", j + 1, rates[k, j])
                    for j in range(count)
                    if j != k and rates[k, j] != 0
                ]
                ending = sp.factor_terms(sp.expand(-sum(rates.row(k))))
                ways += [say("ends in {} at rate {}", one, ending)] * (ending != 0)
                yield say("Phase {} {}.", k + 1, listed(ways))
