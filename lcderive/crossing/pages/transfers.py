"""Every way out of a place, followed through the moves that are made at that same instant."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypedDict, Unpack

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import FALLS, RISES, STILL, Outline, inner_level
from lcderive.crossing.pages.places import Cell, Channel, Passing, Place, Restart, Spot, Transfer, Way
from lcderive.errors import InputError, NeedsValues
from lcderive.model.base import mapped
from lcderive.model.laws import Det, Discrete, Law, Mixture
from lcderive.model.states import Bound, Landing, State, Switch


class Known(TypedDict, total=False):
    """Fields of a transfer that do not depend on where it leads."""

    rate: sp.Expr
    whole: sp.Expr
    stream: int | None
    to: sp.Expr


class Transfers:
    """`cell` gives that of a state in a band."""

    def __init__(self, layout: Outline, states: Sequence[State], cell: Callable[[int, int], Cell]) -> None:
        self.layout, self.states, self.cell = layout, states, cell
        self.levels, self.top = layout.levels, len(layout.levels) - 1
        self._inner = [inner_level(low, high) for low, high in zip(self.levels, self.levels[1:], strict=False)]
        self.lands_on, self.arrives_at = cache(self._lands_on), cache(self._arrives_at)

    def _forced(self, state: int, level: sp.Expr) -> int | None:
        met = (move for move in self.states[state].forced if self.layout.settled(move.when, level) == sp.true)
        return next((move.target for move in met), None)

    def _looping(self, seen: Sequence[int], where: str) -> InputError:
        names = " to ".join(f"'{self.states[state].name}'" for state in seen)
        return InputError(
            f"The moves loop at one instant: {where} the path is sent from {names}, and so on for ever. "
            "Leave a gap between the conditions, or give one of the moves a rate."
        )

    def _lands_on(self, state: int, band: int) -> int:
        """The state that the path is on just after it comes onto this one inside a band."""
        seen = [state]
        while (forced := self._forced(seen[-1], self._inner[band])) is not None:
            if forced in seen:
                low, high = (str(end).replace("oo", "∞") for end in self.levels[band : band + 2])
                raise self._looping([*seen[seen.index(forced) :], forced], f"between {low} and {high}")
            seen.append(forced)
        return seen[-1]

    def bound(self, state: int, mark: int) -> Bound:
        own = self.states[state]
        return own.at_lower if mark == 0 else own.at_upper if mark == self.top else Bound()

    def _arrives_at(self, state: int, mark: int, has_reached: bool) -> Cell | Spot | Restart:
        """Where the path goes on from, once it `has_reached` a mark by a jump or the drift, or has moved there."""
        seen: list[int] = []
        while True:
            if state in seen[has_reached:]:
                raise self._looping([*seen[seen.index(state) :], state], f"at {self.levels[mark]}")
            found = self._one_step(state, mark, has_reached and not seen)
            if not isinstance(found, int):
                return found
            seen, state = [*seen, state], found

    def _one_step(self, state: int, mark: int, has_reached: bool) -> int | Cell | Spot | Restart:
        if (forced := self._forced(state, self.levels[mark])) is not None:
            return forced
        if self.states[state].level is not None:
            return Spot(state, mark)
        if self.states[state].volatility != 0:
            return self._shaken_on(state, mark)
        onward, bound = self._heading(state, mark), self.bound(state, mark)
        if bound.hands_on and (has_reached or onward is None):
            return Restart(state, mark) if bound.line is None else bound.line
        if onward is None:
            return Spot(state, mark)
        forced = self._forced(state, self._inner[onward.band])
        return onward if forced is None else forced

    def _shaken_on(self, state: int, mark: int) -> int | Cell | Spot | Restart:
        """Noise is on both sides of a mark at once. The cell above stands for the two."""
        bands, bound = [band for band in (mark, mark - 1) if 0 <= band < self.top], self.bound(state, mark)
        if bound.hands_on:
            return Restart(state, mark) if bound.line is None else bound.line
        cell = self.cell(state, bands[0])
        if not bands[1:] and self.layout.is_held_at(cell, self.levels[mark]):
            return Spot(state, mark)
        forced = (self._forced(state, self._inner[band]) for band in bands)
        return next((other for other in forced if other is not None), cell)

    def _shaken_out(self, cell: Cell) -> Iterator[Transfer]:
        """Nothing leaves by a bound that reflects."""
        for mark in (cell.band, cell.band + 1):
            if self.layout.noise_reaches(cell, self.levels[mark]):
                way_out = self._into_mark(Way.NOISE, cell, cell.state, mark)
                if way_out.target != cell:
                    yield way_out
                elif 0 < mark < self.top:
                    yield replace(way_out, target=self.cell(cell.state, mark - 1))

    def drifts_from(self, state: int, mark: int) -> list[Cell]:
        """The cells beside a mark in which the drift leads away from it."""
        sides = [(mark - 1, FALLS)] * (mark > 0) + [(mark, RISES)] * (mark < self.top)
        cells = ((self.cell(state, band), away) for band, away in sides)
        return [cell for cell, away in cells if self.layout.flow_at(cell, self.levels[mark]) == away]

    def _heading(self, state: int, mark: int) -> Cell | None:
        """The cell that the drift leads into. Where it leads both ways, the decay at that very level decides."""
        layout, level = self.layout, self.levels[mark]
        if layout.halts_at(self.states[state].decay, level):
            return None
        ways = self.drifts_from(state, mark)
        if ways[1:]:
            motion = layout.cases.sign(layout.settled(self.states[state].decay, level).xreplace({LEVEL: level}))
            ways = [cell for cell in ways if cell.motion == motion]
        return ways[0] if ways else None

    def _into_mark(self, way: Way, source: Place, state: int, mark: int, **known: Unpack[Known]) -> Transfer:
        return Transfer(way, source, self.arrives_at(state, mark, way is not Way.MOVE), mark=mark, **known)

    def _into_band(self, way: Way, source: Place, state: int, band: int, **known: Unpack[Known]) -> Transfer:
        return Transfer(way, source, self.cell(self.lands_on(state, band), band), **known)

    def leaving(self, place: Place) -> list[Transfer]:
        if isinstance(place, Passing):
            found = self._onward(place)
        elif isinstance(place, Restart):
            found = self._restart(place)
        else:
            found = self._changes(place)
        return [each for each in found if each.rate != 0 and not _is_idle(each)]

    def settling(self, cell: Cell) -> Transfer:
        return self._into_mark(Way.SETTLE, cell, cell.state, cell.band + (cell.motion == RISES))

    def _changes(self, place: Cell | Spot) -> Iterator[Transfer]:
        state, layout = self.states[place.state], self.layout
        level = self.levels[place.mark] if isinstance(place, Spot) else self._inner[place.band]
        if isinstance(place, Cell) and place.is_noisy:
            yield from self._shaken_out(place)
        elif isinstance(place, Cell) and place.motion != STILL:
            end = self.levels[mark := place.band + (place.motion == RISES)]
            if not end.is_infinite and layout.flow_at(place, end) == place.motion:
                yield self._into_mark(Way.DRIFT, place, place.state, mark, rate=place.speed)
        changes: list[Switch | Landing] = [*state.moves, *state.jumps]
        for change in changes:
            if layout.settled(change.when, level) != sp.true:
                continue
            own = layout.settled(change, level) if isinstance(change, Landing) else layout.settled(change.rate, level)
            if isinstance(place, Spot):
                own = mapped(own, lambda part: part.xreplace({LEVEL: level}))
            yield from self._jump(place, own) if isinstance(own, Landing) else [self._move(place, change.target, own)]

    def _move(
        self, place: Cell | Spot | Restart, state: int, rate: sp.Expr, way: Way = Way.MOVE, stream: int | None = None
    ) -> Transfer:
        if isinstance(place, Cell):
            return self._into_band(way, place, state, place.band, rate=rate, stream=stream)
        return self._into_mark(way, place, state, place.mark, rate=rate, stream=stream)

    def _jump(self, place: Cell | Spot, jump: Landing) -> Iterator[Transfer]:
        if jump.size is None:
            yield from self._leap(place, jump.target, jump.to, jump.rate, jump.stream)
            return
        upward, level = jump.direction == "up", LEVEL if isinstance(place, Cell) else self.levels[place.mark]
        if isinstance(place, Spot) and (parts := self._apart(jump.size, level, upward)):
            for weight, part in parts:
                own = replace(jump, size=part) if isinstance(part, Law) else replace(jump, size=None, to=part)
                yield from self._jump(place, replace(own, rate=jump.rate * weight))
            return
        ceiling = self.levels[-1] if upward and self.states[jump.target].at_upper.rejects else None
        empty = mass_at_zero(jump.size)
        yield self._move(place, jump.target, jump.rate * empty, Way.JUMP, stream=jump.stream)
        made = 1 - empty - (0 if ceiling is None else jump.size.tail(ceiling - level))
        known: Known = {"rate": jump.rate * made, "whole": jump.rate, "stream": jump.stream}
        channel = Channel(jump.size, upward, jump.target, ceiling)
        if isinstance(place, Cell):
            yield Transfer(Way.JUMP, place, self.passing(channel, place.band), **known)
        elif ceiling is None or place.mark != self.top:
            yield self._through(Way.JUMP, place, channel, place.mark, **known)

    def _apart(self, law: Law, level: sp.Expr, upward: bool) -> list[tuple[sp.Expr, Law | sp.Expr]]:
        """Where a draw from a point can end exactly on a mark, the parts of the law, with a level for each atom.

        Such a draw is no flow past the mark, and yet it meets the rule of the mark.
        """
        ends = [(mass, level + size if upward else level - size) for size, mass in law.atoms()]
        for gap in (end - mark for _, end in ends for mark in self.levels):
            if gap.free_symbols and gap.xreplace(self.layout.cases.values) == 0:
                raise NeedsValues(f"At these values, {gap} = 0.", gap.free_symbols)
        if not any(end in self.levels and end != level for _, end in ends):
            return []
        if isinstance(law, Mixture):
            return list(law.parts)
        return list(ends) if isinstance(law, Det | Discrete) else []

    def passing(self, channel: Channel, band: int) -> Passing:
        return Passing(channel, band, self.lands_on(channel.onto, band))

    def _through(self, way: Way, source: Place, channel: Channel, mark: int, **known: Unpack[Known]) -> Transfer:
        """Of jumps from a mark on: into the next band, or cut off at the bound."""
        if mark != (self.top if channel.upward else 0):
            return Transfer(way, source, self.passing(channel, mark - (not channel.upward)), mark=mark, **known)
        if channel.redrawn:
            return Transfer(way, source, channel.redrawn, mark=channel.redrawn.mark)
        return self._into_mark(way, source, channel.onto, mark, **known)

    def _onward(self, place: Passing) -> Iterator[Transfer]:
        channel, mark = place.channel, place.band + place.channel.upward
        yield Transfer(Way.END, place, self.cell(place.state, place.band))
        if not self.levels[mark].is_infinite and not (channel.ceiling is not None and mark == self.top):
            yield self._through(Way.ONWARD, place, channel, mark)

    def restart_of(self, place: Restart) -> sp.Expr | Law:
        return self.layout.settled(self.bound(place.state, place.mark).restart, self.levels[place.mark])

    def is_redrawn(self, place: Restart) -> bool:
        """Whether a draw past the upper bound is made again."""
        return place.mark == self.top or self.states[place.state].at_upper.rejects

    def _restart(self, place: Restart) -> Iterator[Transfer]:
        if not isinstance(restart := self.restart_of(place), Law):
            yield from self._leap(place, place.state, restart, sp.S.One, None)
            return
        yield from self._draw(place, restart, sp.S.One)

    def _draw(self, place: Restart, law: Law, share: sp.Expr) -> Iterator[Transfer]:
        is_redrawn, empty = self.is_redrawn(place), mass_at_zero(law)
        for weight, part in (parts := self._apart(law, self.levels[0], True)):
            if isinstance(part, Law):
                yield from self._draw(place, part, share * weight)
            elif not (is_redrawn and self.levels[-1].is_finite and self.layout.cases.sign(part - self.levels[-1]) > 0):
                yield from self._leap(place, place.state, part, share * weight, None)
        if not parts:
            channel = Channel(law, True, place.state, redrawn=place if is_redrawn else None)
            yield self._through(Way.JUMP, place, channel, 0, rate=share * (1 - empty), whole=share)
            yield self._into_mark(Way.LEAP, place, place.state, 0, rate=share * empty)

    def _leap(
        self, place: Cell | Spot | Restart, state: int, to: sp.Expr, rate: sp.Expr, stream: int | None
    ) -> Iterator[Transfer]:
        layout, rejects = self.layout, self.states[state].at_upper.rejects
        at_mark = partial(self._into_mark, Way.LEAP, place, state, stream=stream)
        if to == LEVEL:
            yield self._move(place, state, rate, Way.LEAP, stream=stream)
            return
        if not to.has(LEVEL):
            mark = layout.position(to)
            beyond = -1 if self.levels[mark] in (to, sp.oo) else layout.cases.sign(to - self.levels[mark])
            if self.levels[mark] != to and beyond < 0 and mark > 0:
                yield self._into_band(Way.LEAP, place, state, mark - 1, rate=rate, to=to, stream=stream)
            elif not (rejects and beyond > 0):
                yield at_mark(mark, rate=rate)
            return
        assert isinstance(place, Cell)
        stretch = Stretch(LEVEL, place.low, place.high, layout.cases.domain)
        sides = [-int(sp.sign(level)) if level.is_infinite else stretch.sign(to - level) for level in self.levels]
        for band in range(self.top):
            if sides[band] != -1 and sides[band + 1] != 1:
                yield self._into_band(Way.LEAP, place, state, band, rate=rate, to=to, stream=stream)
        for mark, inward, past in ((0, 1, to <= self.levels[0]), (self.top, -1, to >= self.levels[-1])):
            if sides[mark] != inward and not (mark and rejects):
                yield replace(at_mark(mark), rate=rate * (1 if sides[mark] else sp.Piecewise((1, past), (0, True))))


def mass_at_zero(law: Law) -> sp.Expr:
    return sp.Add(*(mass for size, mass in law.atoms() if size == 0))


def _is_idle(transfer: Transfer) -> bool:
    """Whether it leaves the path just where it was. A restart that leads back to itself is kept, to be refused."""
    if transfer.source != transfer.target or isinstance(transfer.source, Restart):
        return False
    return isinstance(transfer.source, Spot) or (transfer.mark is None and transfer.to is None)
