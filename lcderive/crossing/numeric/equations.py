"""The crossing equation as a linear system.

The unknowns belong to cells, in order of level: the lines, the atoms, and the panels, with a polynomial for each page.
Most equations say that one level is crossed as often upward as downward, on all pages together: there is one cut
between each two cells, with the drift taken from the upwind side, and one at each of degree - 1 Gauss points within a
panel. That is the upwind discontinuous Galerkin method, and it needs no special case where the decay is 0.

Where several states share the slot between two cuts, each but one is entered there as often as it is left. Moves
cancel exactly in the crossings, however much faster than the drift they are. One equation is left for the total mass.

Noise adds a flow to each cut and each balance, as noise.py says.

A layer thinner than the gap to the first Gauss point would escape all of these. So the balance just inside each end
of each panel is worked out too, and is left out of the system: what it misses by shows such a layer.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import isfinite

import numpy as np
from scipy import sparse

from lcderive.crossing.numeric.flows import Flows
from lcderive.crossing.numeric.linear import NOT_UNIQUE, Balanced, Matrix
from lcderive.crossing.numeric.mesh import Mesh, Slots
from lcderive.crossing.numeric.noise import Shaken
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.errors import Unsupported
from lcderive.model.zones import UP

ROUNDING = 3e-16
MOST_IN_A_DENSE_SYSTEM = 500


@dataclass(frozen=True)
class Solved:
    """`readings` are the unknowns, and then changes in them that rounding can bring, each over 2 to its power.

    `layers` is the probability, on the same scale, that may be misplaced on a page next to each end of each panel.
    """

    readings: np.ndarray
    powers: np.ndarray
    layers: dict[tuple[Panel, int, int], float]


class Equations:
    """The rates of jumps that a `previous` system of the same degree has worked out are taken from it."""

    def __init__(self, mesh: Mesh, degree: int, previous: "Equations | None" = None) -> None:
        if not mesh.cells:
            raise Unsupported(NOT_UNIQUE)
        self.mesh, self.degree, self.slots = mesh, degree, Slots(mesh, degree)
        self.columns = self.slots.columns
        self.flows: Flows = Flows(self.slots, previous.flows if previous else None)

    @cached_property
    def traps(self) -> list[set[int]]:
        return self.flows.traps()

    def _matrix(self) -> Matrix:
        """The crossings, the balances, the total mass, and then the probes."""
        total, flows = np.zeros(self.slots.size), self.flows
        for cell, columns in self.columns.items():
            masses = cell.masses(self.degree) if isinstance(cell, Panel) else not cell.instant
            total[columns] = np.tile(masses, len(self.mesh.places(cell)))
        cuts, balances, count = len(flows.cuts), flows.balances(), len(total) - len(flows.cuts) - 1
        if len(self.mesh.dynamics.states.pages) == 1 or len(total) <= MOST_IN_A_DENSE_SYSTEM:
            rows = balances.toarray()
            return np.vstack([flows.crossings[:cuts], rows[:count], total, flows.crossings[cuts:], rows[count:]])
        parts = [flows.crossings[:cuts], balances[:count], total[None], flows.crossings[cuts:], balances[count:]]
        return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")

    def solve(self) -> Solved:
        plain, size, shakes = self._matrix(), self.slots.size, self.flows.shakes
        matrix = shakes.added_to(plain) if shakes.count else plain
        if not np.isfinite(matrix[:size] if isinstance(matrix, np.ndarray) else matrix[:size].data).all():
            raise Unsupported("A rate, the decay or a law has no finite value at some level that the path can reach.")
        dynamics = self.mesh.dynamics
        if dynamics.path.has_pages and dynamics.states.count > 1 and len(self.traps) > 1:
            raise Unsupported(NOT_UNIQUE)
        starts = [columns.start for columns in self.columns.values()]
        rows, powers, scaled = np.zeros(matrix.shape[0], dtype=int), self._first_powers(matrix), matrix
        for passes_left in reversed(range(4)):
            if self.mesh.is_scaled:
                rows = np.where(matrix != 0, np.frexp(matrix)[1] + powers, -(2**30)).max(axis=1)
                powers, rows = powers - rows[size - 1], rows - rows[size - 1]
                scaled = np.ldexp(matrix, powers - rows[:, None])
            if shakes.count and not dynamics.has_one_page:
                system: Balanced | Shaken = Shaken(plain[:size], shakes, self.flows.noisy_runs(), len(rows), starts)
                break
            system = Balanced(scaled[:size], starts)
            sizes = np.frexp(np.maximum.reduceat(np.abs(system.unknowns), starts))[1]
            if not (self.mesh.is_scaled and passes_left and np.abs(sizes).max() > 400):
                break
            powers = powers + np.repeat(sizes, np.diff([*starts, size]))
        drift = np.zeros(len(rows))
        for places, columns, rates in self.flows.drifts:
            np.add.at(drift, places, np.ldexp(rates, powers[columns] - rows[places, None]) @ system.unknowns[columns])
        steepest = max((panel.folds for panel in self.mesh.panels), default=0)
        shared = None if dynamics.has_one_page else self.flows.cancelled(system.unknowns)
        readings = np.vstack([system.unknowns, system.shaken(drift[:size], shared, ROUNDING * (1 + steepest / 20))])
        with np.errstate(all="ignore"):
            nets = np.abs(scaled[size:] @ readings.T)
            gross = abs(scaled[size:]) @ np.abs(system.unknowns) + np.abs(drift[size:])
            misses = nets[:, 0] - 5 * nets[:, 1:].max(axis=1) - 100 * ROUNDING * gross
            layers = dict(self._layers(misses, lambda row, panel: rows[row] - powers[self.columns[panel].start]))
        return Solved(readings, powers, layers)

    def _layers(
        self, misses: np.ndarray, power: Callable[[int, Panel], int]
    ) -> Iterator[tuple[tuple[Panel, int, int], float]]:
        for probe, row in self.flows.probes.items():
            if (miss := misses[row - self.slots.size]) > 0:
                mass = np.ldexp(miss, power(row, probe[0])) / self._emptying(*probe)
                yield probe, float(np.nan_to_num(mass, posinf=0))

    def _first_powers(self, matrix: Matrix) -> np.ndarray:
        """Each cell is guessed to be so large that it alone balances all that crosses the cut below it from below."""
        powers = np.zeros(self.slots.size)
        if not self.mesh.is_scaled:
            return powers.astype(np.int32)
        starts = np.array([columns.start for columns in self.columns.values()])
        below = {cell: row for row, cell in enumerate(self.flows.cuts.values()) if cell}
        above = {cell: below[after] for cell, after in pairwise(self.columns) if after in below}
        for k, (cell, columns) in enumerate(self.columns.items()):
            powers[columns] = powers[columns.start - 1] if k else 0
            if cell in below:
                with np.errstate(divide="ignore", invalid="ignore"):
                    flows = np.log2(np.abs(matrix[below[cell], starts[: k + 1]]))
                    # What enters a plain panel may also leave it upward, to come back from farther on.
                    passes = isinstance(cell, Panel) and not cell.tilt and cell in above
                    onward = np.log2(abs(matrix[above[cell], columns.start])) if passes else -np.inf
                    guess = (flows[:k] + powers[starts[:k]]).max() - max(flows[k], onward)
                powers[columns] = guess if isfinite(guess) else powers[columns]
        return np.round(powers).astype(np.int32)

    def _emptying(self, panel: Panel, page: int, side: int) -> float:
        """The rate at which the path leaves a page in the gap between an end of a panel and its nearest node."""
        dynamics, zone, first = self.mesh.dynamics, self.mesh.zones(panel)[page], gauss(self.degree)[0][:1]
        node = float(panel.levels(1 - first if side == UP else first)[0])
        gap = abs((panel.high if side == UP else panel.low) - node)
        rates = [s.rate(node) * s.chance_past(node, np.array([node + s.sign * gap]))[0] for s in dynamics.streams(zone)]
        # What the noise misses in the gap shifts the density over the whole panel.
        spread = zone.is_noisy and dynamics.diffusivity(zone)(node) * abs(panel.stretch(np.array(node - panel.origin)))
        return float((np.abs(dynamics.decay(zone)(node)) + spread) / gap + sum(rates))
