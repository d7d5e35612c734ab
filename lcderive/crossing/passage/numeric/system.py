"""The generator on one grid as a matrix, for the blocks that the path can get to before it stops."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from math import isinf

import numpy as np

from lcderive.algebra.graph import Graph
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.passage.numeric.flights import DEGREE, end_of, polynomials
from lcderive.crossing.passage.numeric.grid import End, Grid, Levels
from lcderive.crossing.passage.numeric.rows import Arrival, Block, Entry, Piece, Rows, source_of
from lcderive.crossing.passage.numeric.shaking import Shaking
from lcderive.crossing.passage.numeric.stops import Exit, Stops
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, STILL, UP

MOST_POINTS, MOST_UNKNOWNS = 1200, 4500
ONE = np.ones(1)


class TooLarge(Unsupported):
    """A grid has more unknowns than can be solved for."""


class System:
    """`start` is the law at time 0, of which `at_once` has already stopped. `exits` has the rates of stopping.

    `events` is the part of the `matrix` that is not the drift, in absolute values. The rows of `changes` stand in for
    those of the jumps and moves, if they are given, and what gets to a noisy page is then lost. `entries` are the rows
    as they came, with their own targets.
    """

    def __init__(
        self,
        rows: Rows,
        grid: Grid,
        stops: Stops,
        entries: Iterable[tuple[Arrival | Block, np.ndarray]],
        changes: Callable[[Block, Grid], Iterable[Entry]] | None = None,
    ) -> None:
        self.rows, self.grid, self.stops, self.dynamics = rows, grid, stops, rows.dynamics
        self.blocks: list[Block] = []
        self.spans: dict[Block, slice] = {}
        self.size, self._rests = 0, Levels(grid.edges)
        self.resolved = cache(self._resolved)
        self.shaking = Shaking(rows, grid, stops)
        first = [(*self.resolved(target), weights) for target, weights in entries]
        first = [entry for entry in first if not (changes and rows.is_noisy(entry[0]))]
        for onto, _, _ in first:
            self._add(onto)
        self.entries: list[tuple[Block, Arrival | Block, np.ndarray]] = []
        found = []
        for block in self.blocks:
            drift = (
                (self.shaking.rows if rows.is_noisy(block) else rows.drift)(block) if isinstance(block, Piece) else []
            )
            for k, (target, rates) in enumerate([*drift, *(changes or rows.events)(block, grid)]):
                # Jumps that change the page and all end on their own panel move no mass, but they do change its shape.
                is_within = isinstance(target, Piece) and target.panel == source_of(block) and rates.any()
                if rates[0, 0] or target == block or is_within:
                    onto, values = self.resolved(target)
                    if changes and rows.is_noisy(onto):
                        continue
                    found.append((block, onto, rates if values is None else rates * values, k >= len(drift)))
                    self.entries.append((block, target, rates))
                    self._add(onto)
        self.matrix, self.events = np.zeros((2, self.size, self.size))
        self.exits: dict[Exit, np.ndarray] = {}
        self.links: dict[Block, set[Block | Exit]] = {block: set() for block in self.blocks}
        self._fill(found)
        self.start, self.at_once = np.zeros(self.size), dict[Exit, float]()
        for onto, values, weights in first:
            if isinstance(onto, Exit):
                self.at_once[onto] = self.at_once.get(onto, 0.0) + float(weights[0])
            else:
                self.start[self.spans[onto]] += weights if values is None else weights * values

    def _add(self, block: Block | Exit) -> None:
        if not isinstance(block, Exit) and block not in self.spans:
            self.blocks.append(block)
            self.spans[block] = slice(self.size, self.size + (DEGREE if isinstance(block, Piece) else 1))
            self.size = self.spans[block].stop
            if self.size > MOST_UNKNOWNS:
                raise TooLarge(f"The backward equation of this path needs more than {MOST_UNKNOWNS} unknowns.")

    def _fill(self, found: Sequence[tuple[Block, Block | Exit, np.ndarray, bool]]) -> None:
        for block, onto, rates, is_event in found:
            own = self.spans[block]
            self.links[block].add(onto)
            if isinstance(onto, Exit):
                self.exits.setdefault(onto, np.zeros(self.size))[own] += rates[:, 0]
                continue
            self.matrix[own, self.spans[onto]] += rates
            if is_event:
                self.events[own, self.spans[onto]] += np.abs(rates)

    def _resolved(self, target: Arrival | Block) -> tuple[Block | Exit, np.ndarray | None]:
        """Where the path goes on from, and for an arrival, what each unknown there is worth at its level."""
        if isinstance(target, Piece):
            return self.stops.covers(target.panel) or target, None
        if isinstance(target, Point):
            return target, None
        dynamics, states = self.dynamics, self.dynamics.states
        if (post := states.posts.get(target.state)) and post.instant:
            return Point(post.level, target.state, True), ONE
        level = post.level if post else min(max(target.level, dynamics.lower), dynamics.upper)
        if met := self.stops.met(level):
            return met, ONE
        if not self.grid.low <= level <= self.grid.high:
            return Exit(UP if level > self.grid.high else DOWN, True), ONE
        state, heading = self.shaking.arrival(target.state, level, target.by_move)
        if heading == STILL and (state in states.posts or self._has_room(level)):
            return Point(level, state, state in states.posts and states.posts[state].instant), ONE
        if (panel := self.grid.beside(level, heading or UP)) is None or self.stops.met(level, heading):
            return self.stops.met(level, heading) or Exit(heading, True), ONE
        return Piece(panel, state), polynomials(panel, np.array([level - panel.origin]))[0]

    def _has_room(self, level: float) -> bool:
        """Points that are too many, or that crowd toward a level, are left to the polynomials."""
        if (near := self._rests.near(level, 1e-9 * max(abs(level), self.dynamics.finest))) == level:
            return True
        if is_new := near is None and len(self._rests.sorted) < MOST_POINTS + len(self.grid.edges):
            self._rests.snapped(level)
        return is_new

    def _by_unknown(self, values: Iterable[bool]) -> np.ndarray:
        return np.repeat(np.fromiter(values, bool), np.array([s.stop - s.start for s in self.spans.values()], int))

    @cached_property
    def modes(self) -> np.ndarray:
        """The degree of the polynomial that each unknown multiplies."""
        return np.array([k for span in self.spans.values() for k in range(span.stop - span.start)], dtype=int)

    @cached_property
    def masses(self) -> np.ndarray:
        """∫ f·u is Σ mass·f·u over the unknowns. A restart takes no time."""
        return ~self._by_unknown(isinstance(b, Point) and b.instant for b in self.blocks) / (2 * self.modes + 1)

    def vector(self, of_block: Callable[[Block], np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty(0), *map(of_block, self.blocks)])

    def is_past(self, block: Block, end: End, level: float) -> bool:
        """Whether it lies between a level and an end."""
        inner = end.side * end_of(source_of(block), -end.side)
        is_between = end.side * level <= inner < end.side * end.level
        return is_between and (end.pages is None or block.state in end.pages)

    def past(self, end: End, level: float) -> np.ndarray:
        return self._by_unknown(self.is_past(block, end, level) for block in self.blocks)

    @cached_property
    def gone(self) -> np.ndarray:
        """The unknowns past the cut-off toward a finite end. Only a course with no discount needs that."""
        cuts = ((end, far) for end, (_, far) in self.grid.cuts.items() if not isinf(end.level))
        return np.any([np.zeros(self.size, bool), *(self.past(end, far) for end, far in cuts)], axis=0)

    @cached_property
    def classes(self) -> list[set[Block]]:
        """The sets of blocks that are never left, but for an exit."""
        numbers = {block: k for k, block in enumerate(self.blocks)}
        graph = Graph([numbers[onto] for onto in self.links[b] if not isinstance(onto, Exit)] for b in self.blocks)
        return [{self.blocks[k] for k in members} for members in graph.closed]

    @cached_property
    def trapped(self) -> np.ndarray:
        """The unknowns of the blocks that the path stays among for ever."""
        closed = (own for own in self.classes if not any(isinstance(to, Exit) for b in own for to in self.links[b]))
        blocks = set().union(*closed)
        return self._by_unknown(block in blocks for block in self.blocks)

    @cached_property
    def may_run_for_ever(self) -> bool:
        """Whether the path can get to a place from which no stop is in reach."""
        stops = {Exit(side) for side in self.stops.levels}
        return any(not any(self.links[block] & stops for block in own) for own in self.classes)

    def can_take(self, way: Exit) -> bool:
        return way in self.exits or way in self.at_once
