"""Each flow as a tally: what it gains in a unit of time at each place, for each unit of the steady state there.

A flow is then Σ ∫ g(x) f(x) dx over the cells, plus g times each mass, each rate of restarts, and the density at each
bound that reflects. The one tally gives the value and the printed formula. Only the `Spelling` of the laws differs.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import methodcaller
from typing import Any

import sympy as sp

from lcderive.algebra.asymptotics import integrable_at_end
from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import inner_level
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Restart, Spot
from lcderive.errors import Unsupported
from lcderive.model.base import mapped
from lcderive.model.factors import Share
from lcderive.model.laws import Law
from lcderive.model.laws.excess import excess
from lcderive.model.states import Landing


@dataclass(frozen=True)
class Mirror:
    """A bound that reflects the noise of a cell. What it weighs is σ²f/2 there, which is how hard it pushes."""

    cell: Cell
    level: sp.Expr


Source = Cell | Spot | Restart | Mirror
Tally = dict[Source, sp.Expr]
CAUSES = ("jumps", "restarts", "drift", "noise")


class Spelling:
    """Written out. A document names them instead."""

    def tail(self, law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
        return settled(law.tail(room), Algebra(domain))

    def excess(self, law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
        return settled(excess(law, room, domain), Algebra(domain))


WRITTEN_OUT = Spelling()


@dataclass(frozen=True)
class Start:
    """Jumps that set out from the `level` of a place, with their cases settled. Those past a `ceiling` are rejected."""

    place: Cell | Spot
    level: sp.Expr
    jump: Landing
    ceiling: sp.Expr | None


def gathered(entries: Iterable[tuple[Source, sp.Expr]]) -> Tally:
    found: Tally = defaultdict(lambda: sp.S.Zero)
    for source, gain in entries:
        found[source] += gain
    return {source: gain for source, gain in found.items() if gain != 0}


class Tallies:
    """`needs` gives the conditions of the steady state."""

    def __init__(self, layout: PageLayout, needs: Callable[[], Iterable[sp.Basic]]) -> None:
        self.layout, self.path, self._needs = layout, layout.path, needs

    def domain(self, source: Source | None = None) -> Domain:
        inside = sp.And.make_args(source.inside) if isinstance(source, Cell) else ()
        return self.layout.cases.domain.given(*self._needs(), *inside)

    @cached_property
    def places(self) -> list[Cell | Spot]:
        """All that can hold probability. Jumps of fixed sizes can put it on a mark beside a cell with no drift."""
        layout = self.layout
        still = [cell for cell in layout.cells if cell.is_still] if layout.has_unlisted_atoms else []
        beside = (Spot(cell.state, mark) for cell in still for mark in (cell.band, cell.band + 1))
        met = (spot for spot in beside if spot.mark and layout.levels[spot.mark].is_finite)
        return list(dict.fromkeys([*layout.spots, *met, *layout.cells]))

    def level_of(self, place: Source) -> sp.Expr:
        if isinstance(place, Mirror):
            return place.level
        return LEVEL if isinstance(place, Cell) else self.layout.levels[place.mark]

    def _inside(self, place: Cell | Spot) -> sp.Expr:
        return inner_level(place.low, place.high) if isinstance(place, Cell) else self.level_of(place)

    def holds(self, when: sp.Basic, place: Cell | Spot) -> bool:
        return self.layout.settled(when, self._inside(place)) == sp.true

    def at(self, part: Any, place: Cell | Spot) -> Any:
        own = self.layout.settled(part, self._inside(place))
        return own if isinstance(place, Cell) else mapped(own, methodcaller("xreplace", {LEVEL: self.level_of(place)}))

    def positive_part(self, value: sp.Expr, place: Cell | Spot) -> sp.Expr:
        if value.has(sp.nan, sp.zoo):
            raise Unsupported(f"A rate or a speed that this needs has no value at {self.level_of(place)}.")
        if not value.has(LEVEL):
            return value if value != 0 and self.layout._compare(value, sp.S.Zero, 1) > 0 else sp.S.Zero
        assert isinstance(place, Cell)
        sign = Stretch(LEVEL, place.low, place.high, self.domain()).sign(value)
        return sp.Piecewise((value, value > 0), (0, True)) if sign is None else value if sign > 0 else sp.S.Zero

    @cached_property
    def starts(self) -> list[Start]:
        found = []
        for place in self.places:
            for jump in self.layout.states[place.state].jumps:
                if self.holds(jump.when, place) and (own := self.at(replace(jump, when=sp.true), place)).rate != 0:
                    rejects = self.layout.states[jump.target].at_upper.rejects and jump.direction != "down"
                    found.append(Start(place, self.level_of(place), own, self.path.upper if rejects else None))
        return found

    def name_of(self, start: Start) -> str:
        return self.path.jumps[start.jump.stream].name

    def chance_rejected(self, start: Start, spelling: Spelling) -> sp.Expr:
        jump, domain = start.jump, self.domain(start.place)
        if start.ceiling is None:
            return sp.S.Zero
        if jump.size:
            return spelling.tail(jump.size, start.ceiling - start.level, domain)
        past = self.positive_part(jump.to - start.ceiling, start.place)
        return sp.Piecewise((1, jump.to > start.ceiling), (0, True)) if past.is_Piecewise else sp.Integer(past != 0)

    def made(self, name: str, spelling: Spelling = WRITTEN_OUT) -> Tally:
        """The jumps of a stream that happen."""
        own = (start for start in self.starts if self.name_of(start) == name)
        return gathered((each.place, each.jump.rate * (1 - self.chance_rejected(each, spelling))) for each in own)

    def refused(self, name: str, spelling: Spelling = WRITTEN_OUT) -> Tally:
        own = (start for start in self.starts if self.name_of(start) == name)
        rejected = ((each.place, each.jump.rate * self.chance_rejected(each, spelling)) for each in own)
        return gathered([*rejected, *self._barred(name)])

    def offered(self, name: str) -> Tally:
        """The occurrences of a stream where it can start, whether or not they make a jump."""
        own = ((start.place, start.jump.rate) for start in self.starts if self.name_of(start) == name)
        return gathered([*own, *self._barred(name)])

    def _barred(self, name: str) -> Iterator[tuple[Source, sp.Expr]]:
        """The occurrences at which `when` fails. The shares of a stream with a factor stand for it together."""
        stream, jump = next((stream, jump) for stream, jump in enumerate(self.path.jumps) if jump.name == name)
        whole = jump.whole if isinstance(jump, Share) else jump
        for place in (place for place in self.places if not self.holds(whole.when, place)):
            own = [each.rate for each in self.layout.states[place.state].jumps if each.stream == stream]
            rates = own if jump.gap or not own else [whole.rate]
            yield from ((place, self.positive_part(self.at(rate, place), place)) for rate in rates)

    def _drawn(self, law: Law, source: Source, room: sp.Expr, spelling: Spelling) -> sp.Expr:
        if law.mean.has(sp.oo):  # where that depends on the parameters, their values choose, and it is assumed
            self.layout.settled(law.mean, self._inside(source) if isinstance(source, Cell | Spot) else room)
        return spelling.excess(law, room, self.domain(source))

    def cut_off(self, upward: bool, spelling: Spelling = WRITTEN_OUT) -> dict[str, Tally]:
        """At the upper bound or at the lower, by each cause that it has."""
        bound = self.path.upper if upward else self.path.lower
        if bound.is_infinite:
            return {}
        parts = (
            self._of_jumps(bound, upward, spelling),
            self._of_restarts(spelling) if upward else (),
            self.pushes(bound, upward),
            ((mirror, sp.S.One) for mirror in self._mirrors(bound, upward)),
        )
        return {cause: tally for cause, part in zip(CAUSES, parts, strict=True) if (tally := gathered(part))}

    def _of_jumps(self, bound: sp.Expr, upward: bool, spelling: Spelling) -> Iterator[tuple[Source, sp.Expr]]:
        sign = 1 if upward else -1
        for start in (start for start in self.starts if not upward or start.ceiling is None):
            jump, place = start.jump, start.place
            if jump.size is None:
                yield place, jump.rate * self.positive_part(sign * (jump.to - bound), place)
            elif (jump.direction == "up") == upward:
                yield place, jump.rate * self._drawn(jump.size, place, sign * (bound - start.level), spelling)

    def _of_restarts(self, spelling: Spelling) -> Iterator[tuple[Source, sp.Expr]]:
        ways = self.layout.ways
        for place in self.layout.restart_places:
            if isinstance(law := ways.restart_of(place), Law) and not ways.is_redrawn(place):
                yield place, self._drawn(law, place, self.path.upper - self.path.lower, spelling)

    def pushes(self, bound: sp.Expr, upward: bool) -> Iterator[tuple[Source, sp.Expr]]:
        """The speed of the drift against a bound, on each page that rests there."""
        for place in self.places:
            state = self.layout.states[place.state]
            if isinstance(place, Spot) and state.level is None and self.level_of(place) == bound:
                decay = self.at(state.decay, place)
                yield place, self.positive_part(-decay if upward else decay, place)

    def _mirrors(self, bound: sp.Expr, upward: bool) -> Iterator[Mirror]:
        """Noise that dies at the bound is still pushed back if it gets there, unless the drift is what turns it."""
        layout = self.layout
        for cell in (cell for cell in layout.cells if cell.is_noisy and bound in (cell.low, cell.high)):
            if layout.is_shaken_at(cell, bound):
                yield from [Mirror(cell, bound)] * (bound in layout.mirrors(cell))
            elif layout.ways.arrives_at(cell.state, layout.position(bound), True) == cell:
                stretch = Stretch(LEVEL, cell.low, cell.high, self.domain())
                is_weak = integrable_at_end(cell.decay / cell.diffusivity, stretch, upward) != sp.false
                yield from [Mirror(cell, bound)] * (is_weak and layout.noise_reaches(cell, bound))
