"""The places that a path can visit on its course, and the transfers that end it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import sympy as sp

from lcderive.algebra.graph import Graph
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import FALLS, RISES
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.notation import Notation
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Transfer, Way, height
from lcderive.crossing.passage.course import Course, Stop
from lcderive.errors import InputError
from lcderive.model.base import mapped
from lcderive.model.states import gap_phases


@dataclass(frozen=True)
class Entry:
    """With this chance, time 0 finds the path in a place at a level. A jump that is under way is in some `phase`."""

    chance: sp.Expr
    place: Place
    level: sp.Expr
    phase: int | None = None


class CourseLayout(Cut):
    """`places` are those that can be reached, and from which a stop can. Those from which none can are `lost`.

    The transfers `leaving` a place may lead to one that is lost, or be an `ending`.
    """

    def __init__(self, course: Course, reserved: Iterable[str] = (), marks: Iterable[sp.Expr] = ()) -> None:
        self.course, (self.origin, self.first_page) = course, course.path.origin
        levels = [*(stop.level for stop in course.stops), *marks]
        super().__init__(course.path, reserved, levels, course.symbols, self._order())
        # A stop beyond a bound is never met.
        self.marks = {stop: self.position(stop.level) for stop in course.stops if self._is_a_mark(stop.level)}
        self.entries = list(self._entries())
        reached = self._reached()
        self.lost = self._lost(reached) if course.stops else set()
        self.leaving = {place: transfers for place, transfers in reached.items() if place not in self.lost}
        self.bands = range(len(self.levels) - 1)
        self.notation = Notation(self, self.states, [], self.bands)

    def _order(self) -> list[sp.Basic]:
        """Of the start and the stops."""
        pairs = ((stop, (self.origin, stop.level)[:: stop.sign]) for stop in self.course.stops)
        return [(sp.Le if stop.strictly else sp.Lt)(*pair) for stop, pair in pairs]

    @property
    def _is_all_shaken(self) -> bool:
        return all(state.volatility != 0 for state in self.states if state.level is None)

    def _with_turns(self, levels: list[sp.Expr]) -> list[sp.Expr]:
        """Under noise, nothing happens where the drift changes its sign."""
        return levels if self._is_all_shaken else super()._with_turns(levels)

    def _motion(self, decay: sp.Expr, low: sp.Expr, high: sp.Expr, preferred: int = FALLS) -> int:
        if self._is_all_shaken and decay.has(LEVEL):
            return RISES if decay.could_extract_minus_sign() else FALLS
        return super()._motion(decay, low, high, preferred)

    def at(self, values: Mapping[sp.Basic, sp.Expr]) -> "CourseLayout":
        """The same with values for its symbols."""
        stops = mapped(self.course.stops, lambda level: level.xreplace(values))
        return CourseLayout(replace(self.course, path=replace(self.path, values=values).substituted(), stops=stops))

    @cached_property
    def root(self) -> sp.Symbol:
        """The variable of a characteristic polynomial."""
        return sp.Symbol(self.names.family("r", "z", "u"))

    def _is_a_mark(self, level: sp.Expr) -> bool:
        return self._compare(level, self.levels[self.position(level)]) == 0

    def _entries(self) -> Iterator[Entry]:
        gaps = [gap_phases(jump.gap)[0] for jump in self.path.jumps if jump.gap]
        mark, is_at_mark = self.position(self.origin), self._is_a_mark(self.origin)
        for state in self.named(self.first_page):
            shares = (gap[phase] for gap, phase in zip(gaps, self.states[state].phases, strict=True))
            if (chance := prod(shares, start=sp.S.One)) != 0:
                if is_at_mark:
                    yield Entry(chance, self.ways.arrives_at(state, mark, False), self.levels[mark])
                else:
                    yield Entry(chance, self.cell(self.ways.lands_on(state, mark - 1), mark - 1), self.origin)

    def stop_at(self, place: Place, mark: int | None = None) -> Stop | None:
        """The stop that is met by entering a place, at a mark or else anywhere in it.

        A jump that has passed a stop has met it, unless it is a draw that may yet be made again or rejected.
        """
        for stop, own in self.marks.items():
            is_past = stop.sign * (height(place) - 2 * own) > 0
            if isinstance(place, Passing):
                channel = place.channel
                may_fail = channel.ceiling is not None or (channel.redrawn and self.levels[-1].is_finite)
                is_met = is_past and channel.upward == stop.upward and not may_fail
            elif mark is None:
                is_met = is_past or (height(place) == 2 * own and not stop.strictly)
            else:
                beyond = stop.sign * (mark - own)
                is_met = is_past or beyond > 0 or (beyond == 0 and not stop.strictly)
            if is_met:
                return stop
        return None

    def ending(self, transfer: Transfer) -> Stop | None:
        source, target = transfer.source, transfer.target
        if isinstance(source, Passing) and source.channel.redrawn and target == source.channel.redrawn:
            return None
        return self.stop_at(target, transfer.mark)

    def _reached(self) -> dict[Place, list[Transfer]]:
        found: dict[Place, list[Transfer]] = {}
        waiting = [entry.place for entry in self.entries if not self.stop_at(entry.place)]
        while waiting:
            if (place := waiting.pop()) not in found:
                found[place] = [*self.ways.leaving(place), *self._touching(place)]
                waiting += [each.target for each in found[place] if not self.ending(each)]
        return found

    def _touching(self, place: Place) -> Iterator[Transfer]:
        """Noise does not leave by a bound that reflects it, but it does meet a stop there."""
        if isinstance(place, Cell) and place.is_noisy:
            for mark in {0, self.ways.top} & {place.band, place.band + 1}:
                is_met = self.stop_at(place, mark) and self.ways.arrives_at(place.state, mark, True) == place
                if is_met and self.noise_reaches(place, self.levels[mark]):
                    yield Transfer(Way.NOISE, place, place, mark=mark)

    def _lost(self, reached: dict[Place, list[Transfer]]) -> set[Place]:
        places = list(reached)
        numbers = {place: number for number, place in enumerate(places)}
        onward = ([len(places) if self.ending(each) else numbers[each.target] for each in reached[p]] for p in places)
        graph = Graph([*onward, []])
        if any(all(k < len(places) and isinstance(places[k], Restart) for k in own) for own in graph.closed):
            raise InputError("The restarts loop at one instant: each leads to a bound that restarts the path again.")
        return {place for place in places if not graph.leads(numbers[place], len(places))}

    def is_live(self, transfer: Transfer) -> bool:
        """Whether the course goes on after it, with a stop still in reach."""
        return not self.ending(transfer) and transfer.target not in self.lost

    @cached_property
    def has_noise(self) -> bool:
        return any(cell.is_noisy for cell in self.cells)

    @cached_property
    def live_bands(self) -> list[int]:
        return sorted({height(place) // 2 for place in self.places if height(place) % 2})
