"""One solution of the discrete equations, and what can be read from it.

Each reading is an array: the value, and then the changes in it that rounding of the equations can bring.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from math import isinf

import numpy as np
from numpy.polynomial import legendre

from lcderive.crossing.numeric.equations import Equations
from lcderive.crossing.numeric.mesh import Cell, Point
from lcderive.crossing.numeric.noise import flows_up
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.streams import Cuts
from lcderive.model.zones import SAME, UP


class Profile:
    """The `scaled` unknowns of a cell are by reading, state and coefficient, and stand for themselves times 2 to its
    power, which in a deep valley can underflow. Those `of` a cell are true to scale, and summed over the states.
    """

    def __init__(self, equations: Equations) -> None:
        self.mesh, self.degree = equations.mesh, equations.degree
        solved = equations.solve()
        unknowns = solved.readings
        self.scaled = {
            cell: unknowns[:, place].reshape(len(unknowns), len(self.mesh.places(cell)), -1)
            for cell, place in equations.columns.items()
        }
        self.powers = {cell: int(solved.powers[place.start]) for cell, place in equations.columns.items()}
        self.weights = np.ones(self.mesh.dynamics.states.count)
        self.of = {cell: self.by_state(cell).sum(axis=1) for cell in self.scaled}
        self.layers = solved.layers
        # The states that the path keeps coming back to.
        self.lasting = set().union(*equations.traps) if len(self.weights) > 1 else {0}
        self.panels = self.mesh.panels
        self.points = [cell for cell in self.mesh.cells if isinstance(cell, Point) and not cell.instant]
        self._edges = np.array([panel.low for panel in self.panels] + [panel.high for panel in self.panels[-1:]])
        self._point_levels = np.array([point.level for point in self.points])
        self._readings = len(unknowns)

    def by_state(self, cell: Cell) -> np.ndarray:
        return np.ldexp(self.scaled[cell], self.powers[cell])

    @cached_property
    def state_masses(self) -> np.ndarray:
        """With a column for each state. That of a restart is its rate."""
        masses = np.zeros((self._readings, len(self.weights)))
        for cell in self.scaled:
            unit = cell.masses(self.degree) if isinstance(cell, Panel) else np.ones(1)
            masses[:, list(self.mesh.places(cell))] += self.by_state(cell) @ unit
        return masses

    @property
    def shares(self) -> np.ndarray:
        return np.abs(self.state_masses[0])

    def heft(self, cell: Cell) -> np.ndarray:
        """Roughly how likely each state is in a cell of another mesh."""
        found = np.zeros(len(self.weights))
        if isinstance(cell, Panel):
            place = self.places(np.array([(cell.low + cell.high) / 2]))[0]
            cell = self.panels[np.clip(place, 0, len(self.panels) - 1)]
        if cell in self.scaled:
            found[list(self.mesh.places(cell))] = np.abs(self.scaled[cell][0, :, 0])
        return found

    def weighted(self, weights: np.ndarray) -> "Profile":
        """The law in which each state's probability is multiplied by its weight, and the whole is normalised."""
        other, (total, *shakes) = copy(self), self.state_masses @ weights
        for name in ("_point_masses", "_panel_masses"):
            vars(other).pop(name, None)
        other.weights, other.of = weights / total, {}
        for cell in self.scaled:
            readings = other.weights[list(self.mesh.places(cell))] @ self.by_state(cell)
            other.of[cell] = readings - np.outer([0, *shakes], readings[0]) / total
        return other

    def counted(self, cell: Cell) -> np.ndarray:
        """The scaled unknowns of the states that have a weight."""
        return self.scaled[cell][:, self.weights[list(self.mesh.places(cell))] != 0].sum(axis=1)

    def mass(self, cell: Cell) -> np.ndarray:
        return self.of[cell] @ cell.masses(self.degree) if isinstance(cell, Panel) else self.of[cell][:, 0]

    def atom(self, level: float) -> np.ndarray:
        return self._point_masses[self._point_levels == level].sum(axis=0)

    def may_rest_at(self, level: float) -> bool:
        """An atom of exactly 0 is none, unless the law is so small elsewhere that it may have underflowed."""
        sizes = np.array([np.abs(readings[0]).max() for readings in self.scaled.values()])
        doubtful = bool(((sizes > 0) & (sizes < 1e-250)).any())
        points = (point for point in self.points if point.level == level and self.weights[point.state])
        return any(doubtful or self.scaled[point].any() for point in points)

    def end_of_mass(self, side: int, times_rounding: float = 0.0) -> tuple[float, Cell]:
        sizes = {cell: np.abs(self.counted(cell)).max(axis=1) for cell in self.scaled}
        *inner, last = [cell for cell, size in sizes.items() if size[0] > times_rounding * size[1:].max()][::side]

        def end(cell: Cell) -> float:
            return cell.level if isinstance(cell, Point) else cell.high if side == UP else cell.low

        # Rounding can carry the longest jump a little past the landmark at which it ends.
        spilt = inner and abs(self.mass(last)[0]) < SAME**2 * abs(self.mass(inner[-1])[0])
        last = inner[-1] if spilt and end(last) not in self.mesh.landmarks.orders else last
        return end(last), last

    def is_beyond_support(self, level: float, side: int) -> bool:
        """The solution ends with exact zeros right after a cell with real mass, as it does not when it underflows."""
        (end, last), marks, dynamics = self.end_of_mass(side), self.mesh.landmarks, self.mesh.dynamics
        cut, bound = (marks.high, dynamics.upper) if side == UP else (marks.low, dynamics.lower)
        reached = level >= end if side == UP else level < end or (level == end and not isinstance(last, Point))
        is_cut_off = isinf(bound) and end == cut
        is_cut_off |= bool(
            self.weights[list(dynamics.states.noisy & dynamics.held(level, side).keys() & self.lasting)].any()
        )
        return bool(reached and not is_cut_off and level != dynamics.upper and abs(self.mass(last)[0]) > 1e-12)

    @cached_property
    def _point_masses(self) -> np.ndarray:
        return np.array([self.mass(point) for point in self.points]).reshape(-1, self._readings)

    @cached_property
    def _panel_masses(self) -> np.ndarray:
        return np.array([self.mass(panel) for panel in self.panels]).reshape(-1, self._readings)

    def places(self, levels: np.ndarray) -> np.ndarray:
        """The index of each level's panel: -1 below them all, and their number above. An edge goes with the upper."""
        places = np.searchsorted(self._edges, levels, "right") - 1
        return np.where(levels == self.mesh.dynamics.upper, len(self.panels) - 1, places)

    def _by_panel(self, levels: np.ndarray, read: Callable[[Panel, np.ndarray], np.ndarray]) -> np.ndarray:
        places, found = self.places(levels), np.zeros((len(levels), self._readings))
        for place in np.unique(places[(places >= 0) & (places < len(self.panels))]):
            panel = self.panels[place]
            found[places == place] = read(panel, levels[places == place] - panel.origin)
        return found

    def density(self, levels: np.ndarray) -> np.ndarray:
        return self._by_panel(levels, lambda panel, offsets: panel.basis(offsets, self.degree) @ self.of[panel].T)

    def slope(self, levels: np.ndarray) -> np.ndarray:
        return self._by_panel(levels, lambda panel, offsets: panel.slopes(offsets, self.degree) @ self.of[panel].T)

    def beyond(self, levels: np.ndarray, side: int) -> np.ndarray:
        """P(X > x) for the upper side and P(X ≤ x) for the lower, each summed from its own end."""

        def within(panel: Panel, offsets: np.ndarray) -> np.ndarray:
            if panel.tilt:
                return self._within_strips(panel, np.clip(offsets, *panel.ends), side)
            share = np.clip(panel.share(offsets), 0, 1)[:, None]
            start, length = (share, 1 - share) if side == UP else (0, share)
            nodes, weights = gauss(self.degree // 2 + 1)
            values = legendre.legval(2 * (start + length * nodes) - 1, self.of[panel].T)
            return (values @ weights).T * length

        def summed(masses: np.ndarray, counts: np.ndarray) -> np.ndarray:
            running = np.cumsum(np.vstack([np.zeros(self._readings), masses[::-side]]), axis=0)
            return running[np.clip(len(masses) - counts if side == UP else counts, 0, len(masses))]

        points = summed(self._point_masses, np.searchsorted(self._point_levels, levels, "right"))
        return points + summed(self._panel_masses, self.places(levels) + (side == UP)) + self._by_panel(levels, within)

    def _within_strips(self, panel: Panel, offsets: np.ndarray, side: int) -> np.ndarray:
        strips, whole = panel.strips[::-side], panel.strip_masses(self.degree)[::-side]
        place = np.clip(np.searchsorted(-side * strips, -side * offsets) - 1, 0, len(whole) - 1)
        nodes, weights = gauss(self.degree + 4)
        lengths = (offsets - strips[place])[:, None]
        part = panel.against_basis(strips[place, None] + lengths * nodes, np.abs(lengths) * weights, self.degree)
        return (np.cumsum(np.vstack([0 * whole[:1], whole]), axis=0)[place] + part) @ self.of[panel].T

    @cached_property
    def lumps(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole law roughly: levels, and the probability near each, with a column for each state."""
        levels, masses = [], []
        for cell in list[Cell]([*self.points, *self.panels]):
            parts, at = self.by_state(cell)[0].T, np.array([cell.level] if isinstance(cell, Point) else [])
            if isinstance(cell, Panel):
                offsets, weights = cell.rule(3)
                step = len(offsets) // 4 + 1
                at, parts = cell.origin + offsets[::step, 1], cell.against_basis(offsets, weights, self.degree) @ parts
                parts = np.add.reduceat(parts, np.arange(0, len(parts), step))
            levels.append(at)
            masses.append(np.zeros((len(at), len(self.weights))))
            masses[-1][:, list(self.mesh.places(cell))] = np.abs(parts)
        return np.concatenate(levels), np.vstack(masses)

    def expectation(
        self, function: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray, low: float, high: float
    ) -> np.ndarray:
        """Of a function that is smooth between the `cuts`, over the cells from `low` to `high`."""
        kept = (self._point_levels >= low) & (self._point_levels <= high) & (self._point_masses != 0).any(axis=1)
        total = function(self._point_levels[kept]) @ self._point_masses[kept]
        for panel in self.panels:
            if low <= panel.low and panel.high <= high and self.of[panel].any():
                offsets, weights = panel.rule(self.degree + 12, cuts - panel.origin)
                terms = weights * function(panel.origin + offsets)
                total = total + self.of[panel] @ panel.against_basis(offsets, terms, self.degree).sum(axis=0)
        return total

    def jump_flows(self, cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
        """The net upward rate of jumps across each cut, and the size of the terms in it."""
        net, gross = np.zeros((len(cuts), self._readings)), np.zeros(len(cuts))
        for cell in self.scaled:
            for k, place in enumerate(self.mesh.places(cell).values()):
                unknowns = self.by_state(cell)[:, k]
                for stream in self.mesh.dynamics.streams(place):
                    rates = self.mesh.crossings(cell, stream, cuts, self.degree)
                    net, gross = net + rates @ unknowns.T, gross + np.abs(rates) @ np.abs(unknowns[0])
        return net, gross

    def drift_flows(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for the drift and the noise, at levels inside panels, with no readings of rounding."""
        net, gross, places = np.zeros(len(levels)), np.zeros(len(levels)), self.places(levels)
        dynamics = self.mesh.dynamics
        for place, panel in enumerate(self.panels):
            at = levels[inside := places == place]
            densities = self.by_state(panel)[0] @ panel.basis(at - panel.origin, self.degree).T
            flows = -densities * np.array([dynamics.decay(z)(at) for z in self.mesh.zones(panel).values()])
            net[inside], gross[inside] = flows.sum(axis=0), np.abs(flows).sum(axis=0)
            for k, zone in enumerate(self.mesh.zones(panel).values()):
                if zone.is_noisy:
                    shaken = flows_up(dynamics, zone, panel, at, self.degree) @ self.by_state(panel)[0, k]
                    net[inside] += shaken
                    # A flat density has no net flow to measure an imbalance by.
                    spread = dynamics.diffusivity(zone)(at) / max(panel.width, dynamics.scale)
                    gross[inside] += np.abs(shaken) + spread * np.abs(densities[k])
        return net, gross
