"""The crossing equation as a linear system.

The unknowns belong to cells, in order of level: the lines, the atoms and the panels. Every equation says that one
level is crossed as often upward as downward: there is one cut between each two cells, with the drift taken from
the upwind side, and one at each of degree - 1 Gauss points within a panel. That is the upwind discontinuous
Galerkin method, and it needs no special case where the decay is 0. It leaves one equation for the total mass.

A layer thinner than the gap to the first Gauss point would escape all of these. So the balance just inside each end
of each panel is worked out too, and is left out of the system: what it misses by shows such a layer.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import isfinite

import numpy as np
from scipy.linalg import lapack

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.streams import Cuts, Stream
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, STILL, UP, Zone

ROUNDING = 3e-16
NOT_UNIQUE = "The crossing equation has no single solution: where the level settles seems to depend on where it starts."


@dataclass(frozen=True)
class Point:
    """An atom or a line. `instant` marks the restart, whose unknown is a rate and carries no probability."""

    level: float
    line: str | None = None
    instant: bool = False


Cell = Panel | Point


@dataclass(frozen=True)
class Mesh:
    """`loose` panels lie so far out that no trace of their inner neighbour's shape reaches into them."""

    landmarks: Landmarks
    cells: tuple[Cell, ...]
    loose: frozenset[Panel]
    has_valley: bool

    @property
    def dynamics(self) -> Dynamics:
        return self.landmarks.dynamics

    @cached_property
    def panels(self) -> list[Panel]:
        return [cell for cell in self.cells if isinstance(cell, Panel)]

    def zone(self, panel: Panel) -> Zone:
        return self.dynamics.zone_beside(panel.low, UP)

    def streams(self, cell: Cell) -> list[Stream]:
        dynamics = self.dynamics
        if isinstance(cell, Panel):
            return dynamics.streams(self.zone(cell))
        if cell.line:
            return dynamics.from_lines[cell.line]
        return dynamics.restarts if cell.instant else dynamics.streams(dynamics.zones.at(cell.level))

    def jumps_across(self, cell: Cell, cuts: Cuts, degree: int) -> np.ndarray:
        """The net upward rate of jumps from a cell: a row for each cut, and a column for each unknown."""
        rates = np.zeros((len(cuts), degree if isinstance(cell, Panel) else 1))
        for stream in self.streams(cell):
            if isinstance(cell, Panel):
                rates += stream.sign * stream.from_panel(cell, cuts, degree)
            else:
                rates[:, 0] += stream.sign * stream.from_point(cell.level, cuts, self.landmarks.snap)
        return rates


@dataclass(frozen=True)
class Solved:
    """`readings` are the unknowns, and then changes in them that rounding can bring, each over 2 to its power.

    `layers` is the probability, on the same scale, that may be misplaced next to each end of each panel.
    """

    readings: np.ndarray
    powers: np.ndarray
    layers: dict[tuple[Panel, int], float]


class Equations:
    """The rates of jumps that a `previous` system of the same degree has worked out are taken from it."""

    def __init__(self, mesh: Mesh, degree: int, previous: "Equations | None" = None) -> None:
        self.mesh, self.degree = mesh, degree
        ends = np.cumsum([0, *(degree if isinstance(cell, Panel) else 1 for cell in mesh.cells)]).tolist()
        self.columns = {cell: slice(*pair) for cell, pair in zip(mesh.cells, pairwise(ends), strict=True)}
        self.size = ends[-1]
        self._keys: list[tuple[float, int]] = []
        self._drifts: list[tuple[int, slice, np.ndarray]] = []
        self._cut_below: dict[Cell, int] = {}
        self._probes: dict[tuple[Panel, int], int] = {}
        self._place_cuts()
        self.jumps = self._jump_rates(previous)

    def _place_cuts(self) -> None:
        mesh, dynamics = self.mesh, self.mesh.dynamics
        page = [cell for cell in mesh.cells if isinstance(cell, Panel) or cell.line in (None, dynamics.path.landing)]
        for below, above in zip([None, *page], page, strict=False):
            if below is not None and not self._is_dropped(below, above):
                self._cut_below[above] = len(self._keys)
                self._cut_between(below, above)
            if isinstance(above, Panel):
                levels = above.levels(gauss(self.degree - (above not in mesh.loose))[0])
                decay = dynamics.decay(mesh.zone(above))(levels)
                rates = -decay[:, None] * above.basis(levels - above.origin, self.degree)
                self._drifts.append((len(self._keys), self.columns[above], rates))
                self._keys += [(level, 0) for level in levels.tolist()]
                self._probe(above, DOWN)
                self._probe(above, UP)

    def _probe(self, panel: Panel, side: int) -> None:
        zone, end = self.mesh.zone(panel), panel.high if side == UP else panel.low
        speed = zone.speed(side) if end == zone.end(side) else float(self.mesh.dynamics.decay(zone)(end))
        if isfinite(speed) and (speed != 0 or zone.heading == STILL):
            self._probes[panel, side] = len(self._keys)
            rates = -speed * panel.basis(np.array([end - panel.origin]), self.degree)
            self._drifts.append((len(self._keys), self.columns[panel], rates))
            self._keys.append((end, -side))

    def _is_dropped(self, below: Cell, above: Cell) -> bool:
        """A loose panel has one more cut inside instead, as the one at its inner end would pass errors on undamped."""
        low, high = self.mesh.dynamics.core
        if isinstance(above, Panel) and above in self.mesh.loose and above.low > high:
            return True
        return isinstance(below, Panel) and below in self.mesh.loose and below.high < low

    def _cut_between(self, below: Cell, above: Cell) -> None:
        dynamics = self.mesh.dynamics
        if isinstance(below, Point):
            key = (below.level, UP)
        elif isinstance(above, Point):
            key = (above.level, DOWN)
        else:
            key = (below.high, DOWN if dynamics.zones.at(below.high).heading == UP else UP)
        for cell, heading in ((below, UP), (above, DOWN)):
            if isinstance(cell, Panel) and (zone := self.mesh.zone(cell)).heading == heading:
                end = cell.high if heading == UP else cell.low
                speed = zone.speed(heading) if end == zone.end(heading) else float(dynamics.decay(zone)(end))
                if (speed == 0 and dynamics.drains(zone)) or not isfinite(speed):
                    # The flow is finite though its factors are not; the panel is graded until it is too thin to matter.
                    end -= heading * cell.width / 1000
                    speed = float(dynamics.decay(zone)(end))
                rates = -speed * cell.basis(np.array([end - cell.origin]), self.degree)
                self._drifts.append((len(self._keys), self.columns[cell], rates))
        self._keys.append(key)

    def _jump_rates(self, previous: "Equations | None") -> np.ndarray:
        cuts = Cuts(*np.array(self._keys).reshape(-1, 2).T)
        rows = {key: row for row, key in enumerate(previous._keys)} if previous else {}
        before = np.array([rows.get(key, -1) for key in self._keys], dtype=int)
        old = before >= 0
        rates, fresh = np.zeros((len(cuts), self.size)), cuts[~old]
        for cell, columns in self.columns.items():
            if previous and isinstance(cell, Panel) and cell in previous.columns:
                rates[old, columns] = previous.jumps[before[old], previous.columns[cell]]
                rates[~old, columns] = self.mesh.jumps_across(cell, fresh, self.degree)
            else:
                rates[:, columns] = self.mesh.jumps_across(cell, cuts, self.degree)
        return rates

    def _line_balances(self) -> list[np.ndarray]:
        """That of the landing line is the cut above it."""
        dynamics, mesh = self.mesh.dynamics, self.mesh
        place = {line: self.columns[Point(dynamics.lower, line)].start for line in dynamics.path.lines}
        rows = {line: np.zeros(self.size) for line in place}
        for move in dynamics.path.moves:
            rows[move.target][place[move.source]] += float(move.rate)
            rows[move.source][place[move.source]] -= float(move.rate)
        for line, streams in dynamics.from_lines.items():
            for stream in streams:
                if stream.tail or stream.sign == UP:
                    accepted = 1 - stream.rejected(dynamics.lower, mesh.landmarks.snap)
                    rows[line][place[line]] -= accepted * float(stream.rate(dynamics.lower))
        return [row for line, row in rows.items() if line != dynamics.path.landing]

    def solve(self) -> Solved:
        total = np.zeros(self.size)
        for cell, columns in self.columns.items():
            total[columns] = cell.masses(self.degree) if isinstance(cell, Panel) else not cell.instant
        matrix = np.vstack([self.jumps, *self._line_balances(), total])
        for row, columns, rates in self._drifts:
            matrix[row : row + len(rates), columns] += rates
        probes = np.zeros(len(matrix), dtype=bool)
        probes[list(self._probes.values())] = True
        if not np.isfinite(matrix[~probes]).all():
            raise Unsupported("A rate, the decay or a law has no finite value at some level that the path can reach.")
        starts = [columns.start for columns in self.columns.values()]
        rows, powers, scaled = np.zeros(len(matrix), dtype=int), self._first_powers(matrix), matrix
        for passes_left in reversed(range(4)):
            if self.mesh.has_valley:
                rows = np.where(matrix != 0, np.frexp(matrix)[1] + powers, -(2**30)).max(axis=1)
                powers, rows = powers - rows[-1], rows - rows[-1]
                scaled = np.ldexp(matrix, powers - rows[:, None])
            system = Balanced(scaled[~probes])
            sizes = np.frexp(np.maximum.reduceat(np.abs(system.unknowns), starts))[1]
            if not (self.mesh.has_valley and passes_left and np.abs(sizes).max() > 400):
                break
            powers = powers + np.repeat(sizes, np.diff([*starts, self.size]))
        drift = np.zeros(len(matrix))
        for row, columns, rates in self._drifts:
            part = slice(row, row + len(rates))
            drift[part] += np.ldexp(rates, powers[columns] - rows[part, None]) @ system.unknowns[columns]
        steepest = max((panel.folds for panel in self.mesh.panels), default=0)
        readings = np.vstack([system.unknowns, system.shaken(drift[~probes], ROUNDING * (1 + steepest / 20))])
        layers = {}
        with np.errstate(all="ignore"):
            for (panel, side), row in self._probes.items():
                net, *shakes = np.abs(readings @ scaled[row])
                net -= 5 * max(shakes) + 100 * ROUNDING * (
                    np.abs(scaled[row]) @ np.abs(system.unknowns) + abs(drift[row])
                )
                if net > 0:
                    net = np.ldexp(net, rows[row] - powers[self.columns[panel].start])
                    layers[panel, side] = float(np.nan_to_num(net / self._emptying(panel, side), posinf=0))
        return Solved(readings, powers, layers)

    def _first_powers(self, matrix: np.ndarray) -> np.ndarray:
        """Each cell is guessed to be so large that it alone balances all that crosses the cut below it from below."""
        powers = np.zeros(self.size)
        if not self.mesh.has_valley:
            return powers.astype(np.int32)
        starts = np.array([columns.start for columns in self.columns.values()])
        above = {cell: self._cut_below[after] for cell, after in pairwise(self.columns) if after in self._cut_below}
        for k, (cell, columns) in enumerate(self.columns.items()):
            powers[columns] = powers[columns.start - 1] if k else 0
            if cell in self._cut_below:
                with np.errstate(divide="ignore", invalid="ignore"):
                    flows = np.log2(np.abs(matrix[self._cut_below[cell], starts[: k + 1]]))
                    # What enters a plain panel may also leave it upward, to come back from farther on.
                    passes = isinstance(cell, Panel) and not cell.tilt and cell in above
                    onward = np.log2(abs(matrix[above[cell], columns.start])) if passes else -np.inf
                    guess = (flows[:k] + powers[starts[:k]]).max() - max(flows[k], onward)
                powers[columns] = guess if isfinite(guess) else powers[columns]
        return np.round(powers).astype(np.int32)

    def _emptying(self, panel: Panel, side: int) -> float:
        """The rate at which the path leaves the gap between an end of a panel and its nearest node."""
        end, first = (
            (panel.high, 1 - gauss(self.degree)[0][:1]) if side == UP else (panel.low, gauss(self.degree)[0][:1])
        )
        node = float(panel.levels(first)[0])
        gap = abs(node - end)
        rates = (
            s.rate(node) * s.chance_past(node, np.array([node + s.sign * gap]))[0] for s in self.mesh.streams(panel)
        )
        return float(np.abs(self.mesh.dynamics.decay(self.mesh.zone(panel))(node)) / gap + sum(rates))


class Balanced:
    """The solution of rows that are all zero but the last, which is one."""

    def __init__(self, matrix: np.ndarray) -> None:
        right, sizes = np.append(np.zeros(len(matrix) - 1), 1), np.abs(matrix)
        gross = sizes.max(axis=1)
        # Rows scaled by the flows in them give small probabilities as many right digits as large ones (Skeel).
        for _ in range(5):
            weights = 1 / np.maximum(gross, 1e-300)
            factors, pivots, singular = lapack.dgetrf((matrix * weights[:, None]), overwrite_a=True)
            if singular:
                raise Unsupported(NOT_UNIQUE)
            unknowns = np.zeros(len(matrix))
            for _ in range(3):
                unknowns += lapack.dgetrs(factors, pivots, weights * (right - matrix @ unknowns))[0]
            if not np.isfinite(unknowns).all():
                raise Unsupported(NOT_UNIQUE)
            residual, gross = np.abs(right - matrix @ unknowns), sizes @ np.abs(unknowns)
            if (residual <= 1e-15 * gross + 1e-300).all():
                break
            gross = np.maximum(gross, 1e-280 * sizes.max(axis=1))
        self.unknowns, self._residual, self._gross = unknowns, residual, gross
        self._weights, self._factors = weights, (factors, pivots)

    def shaken(self, drift: np.ndarray, rounding: float) -> np.ndarray:
        """In rows, changes that rounding of the equations can bring: two at random, and one of all the drift alike."""
        random = np.random.default_rng(0).standard_normal((2, len(drift)))
        shakes = np.vstack([random * (rounding * (self._gross + np.abs(drift)) + self._residual), 3 * rounding * drift])
        return lapack.dgetrs(*self._factors, (shakes * self._weights).T)[0].T
