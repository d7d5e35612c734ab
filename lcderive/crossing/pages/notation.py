"""The letters for the densities, flows and masses of a path with pages, and what the text calls each state."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from lcderive.crossing.outline import Outline
from lcderive.crossing.pages.places import Cell, Channel, Passing, Place, Point, Restart, Spot
from lcderive.crossing.streams import line_label
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.model.states import State
from lcderive.model.tokens import quoted

LONGEST_SUBSCRIPT = 8


class Notation:
    """A page goes by its name where all the names are short words, and otherwise by its number.

    A function has the number of its region as a last subscript, if there are several.
    """

    def __init__(self, layout: Outline, states: Sequence[State], places: Sequence[Place], bands: range) -> None:
        self.layout, self.states, self.places, self.bands, self.names = layout, states, places, bands, layout.names
        pages = [state for state in self.states if state.level is None]
        self.has_one_page = len(pages) == 1
        self.by_names = not pages[0].phases and all(_is_a_word(state.name) for state in pages)
        self._density = self.names.family("f", "g", "h")
        self._flow_letters = self._letters_for_flows()
        self.unknowns: dict[Point, sp.Symbol] = {**self._masses(), **self._restarts()}

    def subscript(self, state: int) -> str:
        own = self.states[state]
        if own.level is not None:
            name = own.name if own.name.isalnum() else quoted(own.name)
            return ",".join([name, *(str(phase + 1) for phase in own.phases)])
        return own.name if self.by_names else str(state + 1)

    def _function(self, letter: str, band: int, *subscripts: str) -> sp.FunctionClass:
        bands = self.bands
        parts = [*subscripts, *[str(band - bands.start + 1)] * (len(bands) > 1)]
        return sp.Function(f"{letter}_{','.join(parts)}" if parts else letter)

    def density(self, cell: Cell) -> sp.FunctionClass:
        return self._function(self._density, cell.band, *[self.subscript(cell.state)] * (not self.has_one_page))

    def total(self, band: int) -> sp.FunctionClass:
        """The density of the level, whatever the page."""
        return self._function(self._density, band)

    @cached_property
    def channels(self) -> list[Channel]:
        """By direction and page, and then in the order of the description."""
        found = dict.fromkeys(place.channel for place in self.places if isinstance(place, Passing))
        laws = [*(jump.size for jump in self.layout.path.jumps), *(channel.law for channel in found)]
        return sorted(found, key=lambda channel: (not channel.upward, channel.onto, laws.index(channel.law)))

    def _letters_for_flows(self) -> dict[tuple[bool, bool], str]:
        """For each direction, and for whole flows and for their phases."""
        letters = {True: ("U", "A", "Z"), False: ("D", "E", "Y")}
        ways = dict.fromkeys(channel.upward for channel in self.channels)
        return {
            (way, is_whole): self.names.family(*(each if is_whole else each.lower() for each in letters[way]))
            for way in ways
            for is_whole in (True, False)
        }

    def flow(self, place: Passing, phase: int | None = None) -> sp.FunctionClass:
        """The rate at which its jumps cross a level, or do so in one of their phases."""
        alike = [channel for channel in self.channels if channel.upward == place.channel.upward]
        numbers = [alike.index(place.channel) + 1] * (len(alike) > 1) + ([] if phase is None else [phase + 1])
        return self._function(self._flow_letters[place.channel.upward, phase is None], place.band, *map(str, numbers))

    def _masses(self) -> dict[Point, sp.Symbol]:
        layout, spots = self.layout, [place for place in self.places if isinstance(place, Spot)]
        counts, at_mark = Counter(spot.state for spot in spots), Counter(spot.mark for spot in spots)

        def name(spot: Spot) -> sp.Symbol:
            state = self.states[spot.state]
            if state.level is not None and not state.phases:
                return layout.line_symbol(state.name)
            is_alone = self.has_one_page or at_mark[spot.mark] == 1
            parts = [self.subscript(spot.state)] * (state.level is not None or not is_alone)
            if state.level is None and (not parts or counts[spot.state] > 1 or not self.by_names):
                parts.append(layout.atom_subscript(layout.levels[spot.mark]))
            return self.names.symbol(f"P_{','.join(parts)}", nonnegative=True)

        return {spot: name(spot) for spot in spots}

    def _restarts(self) -> dict[Point, sp.Symbol]:
        places = [place for place in self.places if isinstance(place, Restart)]
        letter = self.names.family("J", "R", "nu") if places else ""
        names = [f"{letter}_{k}" if places[1:] else letter for k in range(1, len(places) + 1)]
        return {place: sp.Symbol(name, nonnegative=True) for place, name in zip(places, names, strict=True)}

    def label(self, state: int) -> Prose:
        """As "page “on”", "page 2" or "line “idle”"."""
        own = self.states[state]
        if own.level is not None:
            phases = ", ".join(str(phase + 1) for phase in own.phases)
            return self.label_of(own.name) + (f" in phase {phases}" if phases else "")
        if self.has_one_page:
            return say("the page")
        return self.label_of(own.name) if self.by_names else say("page {}", state + 1)

    def label_of(self, name: str) -> Prose:
        """Of a page or a line of the description."""
        if name in self.layout.path.lines:
            return line_label(name, sp.S.Zero)
        return say("page {}", self.name_of(name)) if self.layout.path.pages else say("the page")

    @staticmethod
    def name_of(name: str) -> Verbatim:
        return Verbatim(f"“{name.replace('_', ' ')}”")

    def page_subscript(self, name: str) -> str:
        """Of a page of the description, in all its phases."""
        names = [page.name for page in self.layout.path.whole_pages]
        if all(map(_is_a_word, names)):
            return name
        return quoted(name) if self.states[0].phases else str(names.index(name) + 1)


def _is_a_word(name: str) -> bool:
    return name.isascii() and name.isalpha() and len(name) <= LONGEST_SUBSCRIPT
