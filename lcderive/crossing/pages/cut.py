"""A path with pages, cut at every level at which anything changes on any page."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import pairwise

import sympy as sp

from lcderive.algebra.ratio import Ratio
from lcderive.algebra.thresholds import thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import FALLS, RISES, STILL, Outline, Region, Rest, fixed_levels, inner_level
from lcderive.crossing.pages.notation import Notation
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Spot, Transfer, Way, height
from lcderive.crossing.pages.transfers import Transfers, mass_at_zero
from lcderive.model.base import expressions_in
from lcderive.model.laws import Law
from lcderive.model.sample_path import SamplePath
from lcderive.model.states import states_of


class Cut(Outline):
    """A subclass says which places matter, by giving the transfers `leaving` each.

    It is also cut at the `marks`, which may hold `symbols` that are not the path's.
    """

    leaving: dict[Place, list[Transfer]]
    notation_of: type[Notation] = Notation

    def __init__(
        self,
        path: SamplePath,
        reserved: Iterable[str] = (),
        marks: Iterable[sp.Expr] = (),
        symbols: Iterable[sp.Symbol] = (),
        assumed: Iterable[sp.Basic] = (),
    ) -> None:
        super().__init__(path, reserved, symbols)
        for condition in assumed:
            self.assume(condition)
        self.states = states_of(path)
        self.levels = self._with_turns(self._ordered([*self._breaks(), *marks]))
        self._can_rise = any(jump.direction != "down" for jump in self.path.jumps) or any(
            state.at_lower.restart is not None or state.decay.is_negative or state.volatility != 0
            for state in self.states
        )
        self.cell = cache(self._cell)
        self.ways = Transfers(self, self.states, self.cell)

    @cached_property
    def bands(self) -> range:
        """From the lowest place to the highest."""
        first = min(height(self.places[0]) // 2, len(self.levels) - 2)
        return range(first, max((height(self.places[-1]) + 1) // 2, first + 1))

    @cached_property
    def notation(self) -> Notation:
        return self.notation_of(self, self.states, self.places, self.bands)

    def densities(self) -> tuple[tuple[Region, ...], tuple[Rest, ...], sp.Symbol]:
        """The regions and the rests of the level alone, with their letters, and a letter for where a jump starts."""
        ends = ((self.levels[band], self.levels[band + 1], self.notation.total(band)) for band in self.bands)
        regions = tuple(Region(low, high, sp.S.Zero, STILL, (), total) for low, high, total in ends)
        rests = tuple(Rest(self.levels[spot.mark], self.notation.unknowns[spot], ()) for spot in self.spots)
        return regions, rests, self.names.symbol("y", "z", "w")

    def region(self, band: int) -> Region:
        return self.regions[band - self.bands.start]

    @cached_property
    def places(self) -> list[Place]:
        """From the bottom up."""
        return sorted(self.leaving, key=lambda place: (height(place), isinstance(place, Passing), place.state))

    @cached_property
    def cells(self) -> list[Cell]:
        return [place for place in self.places if isinstance(place, Cell)]

    @cached_property
    def spots(self) -> list[Spot]:
        return [place for place in self.places if isinstance(place, Spot)]

    @cached_property
    def restart_places(self) -> list[Restart]:
        return [place for place in self.places if isinstance(place, Restart)]

    @cached_property
    def transfers(self) -> list[Transfer]:
        return [transfer for place in self.places for transfer in self.leaving[place]]

    @cached_property
    def entering(self) -> dict[Place, list[Transfer]]:
        found = defaultdict(list)
        for transfer in self.transfers:
            found[transfer.target].append(transfer)
        return found

    def ratio(self, value: sp.Expr) -> Ratio:
        """Of a rate or a speed. Most are fractions, and many, so those go by the short way."""
        algebra = self.cases.algebra
        return algebra.ring.constant(value) if value.is_Rational else algebra.ratio(value)

    def in_band(self, band: int) -> list[Cell | Passing]:
        return [place for place in self.places if isinstance(place, Cell | Passing) and place.band == band]

    def mirrors(self, cell: Cell) -> list[sp.Expr]:
        """The ends of a cell that reflect its noise."""
        left_by = {each.mark for each in self.leaving[cell] if each.way is Way.NOISE}
        ends = (self.levels[mark] for mark in (cell.band, cell.band + 1) if mark not in left_by)
        return [end for end in ends if end.is_finite and self.is_shaken_at(cell, end)]

    def named(self, name: str) -> list[int]:
        """The states of a page or a line."""
        return [place for place, state in enumerate(self.states) if state.name == name]

    @property
    def has_unlisted_atoms(self) -> bool:
        fixed = any(law.atoms() or law.density(LEVEL) == 0 for law in self.path.laws)
        fixed = fixed or any(each.to is not None for each in self.transfers)
        return fixed and any(cell.is_still for cell in self.cells)

    def counted_share(self, place: Restart) -> sp.Expr:
        """Of the draws of a restart, those that are not made again."""
        if not isinstance(law := self.ways.restart_of(place), Law):
            return sp.S.One
        too_long = law.tail(self.path.upper - self.path.lower) if self.ways.is_redrawn(place) else sp.S.Zero
        return 1 - too_long - (mass_at_zero(law) if place.mark == 0 else 0)

    def _breaks(self) -> list[sp.Expr]:
        path, levels = self.path, self.path.line_levels()
        rejections = [state.moves for state in self.states if state.phases]  # they too end a gap, at a rate with cases
        # Symbols with no values are ordered as they come, so a move that waits for a low level comes first.
        moves = sorted(path.moves, key=lambda move: getattr(move.when, "lts", None) != LEVEL)
        parts = dict.fromkeys(expressions_in([path.whole_pages, moves, path.jumps, *rejections]))
        found = [level for part in parts if part.has(LEVEL) for level in thresholds(part, LEVEL)]
        from_lines = (
            jump.to.xreplace({LEVEL: levels[source]})
            for jump in path.jumps
            for source in jump.sources
            if source in levels and jump.to is not None
        )
        restarts = (bound.restart for state in self.states for bound in (state.at_lower, state.at_upper))
        return list(dict.fromkeys([*found, *fixed_levels([*restarts, *(jump.to for jump in path.jumps), *from_lines])]))

    def _with_turns(self, levels: list[sp.Expr]) -> list[sp.Expr]:
        decays, found = dict.fromkeys(state.decay for state in self.states if state.decay.has(LEVEL)), levels[:1]
        for low, high in pairwise(levels):
            formulas = (self.settled(decay, inner_level(low, high)) for decay in decays)
            turns = [level for formula in formulas for level in self._turns(formula, low, high)]
            found += self._ordered(turns, low, high)[1:]
        return found

    def _cell(self, state: int, band: int) -> Cell:
        low, high = self.levels[band : band + 2]
        decay = self.states[state].decay
        decay = self.settled(decay, inner_level(low, high)) if decay.args else decay
        # Where the sign of a speed is open, the case of interest is that something raises the level.
        preferred = FALLS if self._can_rise else RISES
        motion = (decay.p > 0) - (decay.p < 0) if decay.is_Rational else self._motion(decay, low, high, preferred)
        self._can_rise |= motion == RISES
        volatility = self.noise_on(self.states[state].volatility, low, high)
        return Cell(low, high, decay, motion, (), volatility=volatility, state=state, band=band)
