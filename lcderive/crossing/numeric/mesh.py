"""The cells of a mesh, and the slots into which its cuts divide the range.

All pages share the panels. A slot is one level, at the edge of a panel or with points on it, or else the stretch
between two cuts inside a panel. Slot k lies between the cuts k - 1 and k.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby, pairwise

import numpy as np

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.states import Place
from lcderive.crossing.numeric.streams import Cuts, Stream
from lcderive.model.zones import DOWN, STILL, UP, Zone

NOWHERE = -1


@dataclass(frozen=True)
class Point:
    """An atom of a page, or a line. `instant` marks a restart, whose unknown is a rate and carries no probability."""

    level: float
    state: int
    instant: bool = False


Cell = Panel | Point


@dataclass(frozen=True)
class Mesh:
    """`loose` panels lie so far out that no trace of their inner neighbour's shape reaches into them.

    `is_scaled` gives each cell a scale of its own, for a valley. `heft` is roughly how likely each state is in it.
    """

    landmarks: Landmarks
    cells: tuple[Cell, ...]
    loose: frozenset[Panel]
    is_scaled: bool
    heft: Mapping[Cell, np.ndarray]

    @property
    def dynamics(self) -> Dynamics:
        return self.landmarks.dynamics

    @cached_property
    def panels(self) -> list[Panel]:
        return [cell for cell in self.cells if isinstance(cell, Panel)]

    @cached_property
    def points(self) -> dict[float, list[Point]]:
        points = (cell for cell in self.cells if isinstance(cell, Point))
        return {level: list(group) for level, group in groupby(points, lambda point: point.level)}

    @cached_property
    def beside(self) -> dict[tuple[float, int], Panel]:
        """The panel on each side of a level."""
        return {(p.high, DOWN): p for p in self.panels} | {(p.low, UP): p for p in self.panels}

    def zones(self, panel: Panel) -> dict[int, Zone]:
        return self.dynamics.held(panel.low, UP)

    def places(self, cell: Cell) -> Mapping[int, Place]:
        """The states that have unknowns in a cell, in the order of those."""
        if isinstance(cell, Panel):
            return self.zones(cell)
        return {cell.state: self.dynamics.states.place(cell.state, cell.level)}

    def crossings(self, cell: Cell, stream: Stream, cuts: Cuts, degree: int) -> np.ndarray:
        """The net upward rate of a stream's jumps from a cell: a row for each cut, and a column for each unknown."""
        if isinstance(cell, Panel):
            return stream.sign * stream.from_panel(cell, cuts, degree)
        return stream.sign * stream.from_point(cell.level, cuts, self.landmarks.snap)[:, None]


class Slots:
    """Each unknown stands for the balance of one state in one slot, its `account`.

    `edges` has the slot of each single level, and `inside` the slots of each panel.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree, self.states = mesh, degree, mesh.dynamics.states
        widths = (degree * len(mesh.zones(cell)) if isinstance(cell, Panel) else 1 for cell in mesh.cells)
        ends = np.cumsum([0, *widths]).tolist()
        self.columns = {cell: slice(*pair) for cell, pair in zip(mesh.cells, pairwise(ends), strict=True)}
        self.size = ends[-1]
        self.keys: list[tuple[float, int]] = []
        self.edges: dict[float, int] = {}
        self.inside: dict[Panel, range] = {}
        self.beside = mesh.beside
        levels = sorted({*mesh.points, *(level for level, _ in self.beside)})
        for level in levels:
            self.edges[level] = first = len(self.keys)
            self.keys += [(level, UP)] * (level != levels[-1])
            if panel := self.beside.get((level, UP)):
                inner = panel.levels(gauss(degree - (panel not in mesh.loose))[0]).tolist()
                self.keys += [*((each, 0) for each in inner), (panel.high, DOWN)]
                self.inside[panel] = range(first + 1, len(self.keys))
        self.cuts = Cuts(*np.array(self.keys).reshape(-1, 2).T)
        self.routes = cache(self._routes)

    def own(self, cell: Cell, state: int) -> slice:
        """The unknowns of one state in a cell."""
        if isinstance(cell, Point):
            return self.columns[cell]
        start = self.columns[cell].start + self.degree * list(self.mesh.zones(cell)).index(state)
        return slice(start, start + self.degree)

    def accounts(self, panel: Panel, page: int) -> np.ndarray:
        """For each slot of a panel. A loose one has a slot too many, so the two innermost share an account."""
        is_above = panel in self.mesh.loose and panel.low > self.mesh.dynamics.core[1]
        return self.own(panel, page).start + np.clip(np.arange(len(self.inside[panel])) - is_above, 0, self.degree - 1)

    def arrival(self, state: int, level: float, by_move: bool = False) -> tuple[int, int]:
        """The slot and the account that take in what comes to a state at an edge."""
        slot, states = self.edges[level], self.states
        if state in states.posts and states.posts[state].level != level:
            return slot, NOWHERE
        state, heading = states.arrival(state, level, by_move)
        if heading == STILL or (level, heading) not in self.beside:
            if point := next((p for p in self.mesh.points.get(level, ()) if p.state == state), None):
                return slot, self.columns[point].start
            # Nothing comes to rest here, but for rounding.
            heading = DOWN if (level, DOWN) in self.beside else UP
            if state in states.posts or (level, heading) not in self.beside:
                return slot, NOWHERE
            state = states.settled(state, level, heading)
        return slot + heading, int(self.accounts(self.beside[level, heading], state)[0 if heading == UP else -1])

    def _routes(self, state: int) -> tuple[np.ndarray, np.ndarray]:
        """For jumps onto a state: the account for each slot, and for each cut, the one whose crossings it gets.

        What lands on an edge and drifts on has crossed a cut more, or one less. Cuts count from 1 here.
        """
        accounts, crossed = np.full(len(self.keys) + 1, NOWHERE), np.arange(len(self.keys)) + 1
        for panel, slots in self.inside.items() if state not in self.states.posts else ():
            accounts[slots] = self.accounts(panel, self.states.settled(state, panel.low, UP))
        for level, slot in self.edges.items():
            reached, accounts[slot] = self.arrival(state, level)
            if reached != slot:
                crossed[min(slot, reached)] += slot - reached
        return accounts, crossed

    def used_cuts(self) -> dict[int, Cell | None]:
        """One between each two slots that have unknowns, with the cell that starts above it."""
        mesh, (low, high) = self.mesh, self.mesh.dynamics.core
        used: dict[int, Cell | None] = {cut: None for slots in self.inside.values() for cut in slots[:-1]}
        for level, slot in self.edges.items():
            below, above = (self.beside.get((level, side)) for side in (DOWN, UP))
            points = mesh.points.get(level)
            # A loose panel has one more cut inside instead, as that at its inner end would pass errors on undamped.
            has_lower = slot > 0 and not (below in mesh.loose and level < low)
            has_upper = slot < len(self.keys) and not (above in mesh.loose and level > high)
            if points and has_lower:
                used[slot - 1] = points[0]
            if has_upper and (points or has_lower):
                used[slot] = above
        return dict(sorted(used.items()))

    def _gross_flows(self, panel: Panel) -> np.ndarray:
        """Roughly, by state. In a thin panel those of a page with noise are large, and so is their rounding."""
        dynamics, flows, middle = self.mesh.dynamics, self.mesh.heft[panel] + 1e-200, panel.levels(np.array(0.5))
        for page, zone in self.mesh.zones(panel).items():
            speed = abs(dynamics.decay(zone)(middle)) + dynamics.diffusivity(zone)(middle) / panel.width
            flows[page] *= speed + dynamics.event_rate(zone, middle) * min(panel.width, dynamics.scale)
        return flows

    def implied(self) -> np.ndarray:
        """In each slot, one account follows from the others and the cuts. It is that of the likeliest state."""
        mesh, found = self.mesh, np.zeros(self.size, dtype=bool)
        for panel in mesh.panels:
            heft = self._gross_flows(panel) if mesh.dynamics.has_noise else mesh.heft[panel]
            found[self.own(panel, max(mesh.zones(panel), key=heft.__getitem__))] = True
        exits = set(self.states.exits.values())
        for points in mesh.points.values():
            likeliest = max(points, key=lambda p: (mesh.heft[p][p.state], p.state in exits, -p.state))
            found[self.columns[likeliest]] = True
        return found
