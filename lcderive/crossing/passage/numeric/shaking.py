"""The rows of the noisy panels of one grid: what each edge is, and which side of it gives the flow."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cache

import numpy as np

from lcderive.crossing.passage.numeric.flights import AT_END, end_of
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.noise import Edge, is_regular
from lcderive.crossing.passage.numeric.rows import Arrival, Entry, Piece, Rows
from lcderive.crossing.passage.numeric.stops import Stops
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, STILL, UP


class Kind(Enum):
    OPEN = auto()  # the page goes on beyond it
    TAKES = auto()  # a stop, a cut-off, a restart, a line, a forced move, or a bound that holds the path
    CLOSED = auto()  # it reflects, or is never reached


class Shaking:
    def __init__(self, rows: Rows, grid: Grid, stops: Stops) -> None:
        self._rows, self.noise, self.grid, self.stops = rows, rows.noise, grid, stops
        self.kind: Callable[[Piece, int], Kind] = cache(self._kind)

    def _kind(self, piece: Piece, side: int) -> Kind:
        level, zone, dynamics = end_of(piece.panel, side), self._rows.zone(piece), self._rows.dynamics
        is_bound = level in (dynamics.lower, dynamics.upper)
        if is_bound and not zone.reaches(side):
            return Kind.CLOSED
        if self.stops.met(level, STILL if is_bound else side):
            return Kind.TAKES
        state, heading = dynamics.states.arrival(piece.state, level)
        if state != piece.state or heading == STILL:
            return Kind.TAKES
        if not is_regular(zone, level) and not is_bound:
            raise Unsupported(f"At x = {level:.6g} the decay or the volatility of a noisy path is infinite.")
        if is_bound and not is_regular(zone, level) and self.noise.is_pulled(zone, side):
            raise Unsupported(f"The drift toward the bound {level:.6g} grows too fast for noise to be reflected there.")
        return Kind.CLOSED if is_bound else Kind.OPEN if self.grid.beside(level, side) else Kind.TAKES

    def neighbour(self, piece: Piece, side: int) -> Piece | None:
        panel = self.grid.beside(end_of(piece.panel, side), side)
        return Piece(panel, piece.state) if panel and self.kind(piece, side) is Kind.OPEN else None

    def sliver(self, piece: Piece) -> int:
        """The side, if any, of a singular end whose condition polynomials would not meet.

        The motion on the panel is then taken to be that at its other end.
        """
        zone = self._rows.zone(piece)
        singular = (side for side in (DOWN, UP) if not is_regular(zone, end_of(piece.panel, side)))
        hard = (side for side in singular if self.kind(piece, side) is Kind.TAKES or self.noise.is_steep(zone, side))
        return next(hard, STILL)

    def _frozen(self, piece: Piece) -> float | None:
        return end_of(piece.panel, -side) if (side := self.sliver(piece)) else None

    def edge(self, piece: Piece, side: int) -> Edge:
        return self.noise.edge(self._rows.zone(piece), piece.panel, side, self._frozen(piece))

    def within(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        return self.noise.within(self._rows.zone(piece), piece.panel, self._frozen(piece))

    def _giver(self, state: int, level: float) -> int:
        """The side that needs the lesser penalty: the wider panel, or in a strong drift the one upwind."""
        panels = {side: panel for side in (DOWN, UP) if (panel := self.grid.beside(level, side))}
        return min(panels, key=lambda side: self.edge(Piece(panels[side], state), -side).penalty)

    def arrival(self, state: int, level: float, by_move: bool) -> tuple[int, int]:
        """What arrives on an edge is a step in the flow, so it belongs to the side that does not give that."""
        dynamics, grid = self._rows.dynamics, self.grid
        state, heading = dynamics.states.arrival(state, level, by_move)
        if not self.noise.is_shaken(state, level):
            return state, heading
        for side, bound in ((DOWN, dynamics.lower), (UP, dynamics.upper)):
            if level != bound and (self.stops.met(level, side) or not grid.beside(level, side)):
                return state, side
        is_edge = grid.low < level < grid.high and grid.beside(level, DOWN) != grid.beside(level, UP)
        return state, -self._giver(state, level) if is_edge else heading

    def rows(self, piece: Piece) -> list[Entry]:
        own, found = np.add(*self.within(piece)), list[Entry]()
        for side in (DOWN, UP):
            level, edge, kind = end_of(piece.panel, side), self.edge(piece, side), self.kind(piece, side)
            if kind is Kind.CLOSED:
                own -= np.outer(edge.shaken, edge.slopes)
                continue
            if not (other := self.neighbour(piece, side)):
                flow = edge.flow + edge.penalty * edge.shaken
                found.append((Arrival(piece.state, level), flow[:, None]))
            else:
                beyond, gives = self.edge(other, -side), self._giver(piece.state, level) == -side
                flow = edge.flow + edge.penalty * edge.shaken if gives else beyond.penalty * edge.shaken
                shaken = edge.shaken * (not gives)
                found.append((other, np.outer(flow, AT_END[-side]) - np.outer(shaken, beyond.slopes)))
                own -= np.outer(shaken, edge.slopes)
            own -= np.outer(flow, AT_END[side])
        return [(piece, own), *found]
