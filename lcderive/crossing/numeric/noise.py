"""The net flow of the noise, which is -g' upward for g = σ²f/2, and the equations that hold it.

Inside a panel it is read off the polynomial. Across an edge, one side gives the flow and the other takes it, with all
that lands on the edge. The giver is upwind, so that as σ shrinks the scheme becomes that for the drift alone. It gives
its own flow, and a large multiple of the amount by which its g exceeds the other's: that is what makes g continuous.
Where the path is taken away, the other's g is 0. At a bound that reflects, nothing is given.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.linear import Balanced, Matrix
from lcderive.crossing.numeric.mesh import Mesh
from lcderive.crossing.numeric.panels import Panel, basis_at
from lcderive.model.zones import DOWN, STILL, UP, Zone

# The shape in the thinnest panel is not resolved, so there g is joined so firmly that its own flow has no say.
FIRMLY = 1e20


def flows_up(dynamics: Dynamics, zone: Zone, panel: Panel, levels: np.ndarray, degree: int) -> np.ndarray:
    """For each basis function, with a row for each level."""
    offsets = levels - panel.origin
    spread, slope = (formula(zone)(levels)[:, None] for formula in (dynamics.diffusivity, dynamics.diffusivity_slope))
    return -spread * panel.slopes(offsets, degree) - slope * panel.basis(offsets, degree)


@dataclass(frozen=True)
class Edge:
    """One end of a panel, on a page with noise."""

    mesh: Mesh
    panel: Panel
    page: int
    side: int

    @property
    def zone(self) -> Zone:
        return self.mesh.zones(self.panel)[self.page]

    @property
    def place(self) -> int:
        """Of the page, among those that have unknowns in the panel."""
        return list(self.mesh.zones(self.panel)).index(self.page)

    @property
    def level(self) -> float:
        return self.panel.high if self.side == UP else self.panel.low

    @property
    def onward(self) -> tuple[int, int]:
        return self.mesh.dynamics.states.arrival(self.page, self.level)

    @property
    def absorbs(self) -> bool:
        """Whether a path that gets here leaves the page, or comes to rest."""
        state, heading = self.onward
        return (state != self.page or heading == STILL) and self.zone.reaches(self.side)

    @property
    def other(self) -> "Edge | None":
        """Where the page goes on in the next panel."""
        panel, (state, heading) = self.mesh.beside.get((self.level, self.side)), self.onward
        return Edge(self.mesh, panel, state, -self.side) if panel and state == self.page and heading else None

    @property
    def is_singular(self) -> bool:
        return self.level == self.zone.end(self.side) and self.mesh.dynamics.is_singular(self.zone, self.side)

    @property
    def _read_at(self) -> float:
        return self.mesh.dynamics.read_at(self.zone, self.panel, self.side)

    def _spread(self) -> tuple[float, float]:
        """The level at which g is read, and σ²/2 there."""
        if self.level == self.zone.end(self.side):
            noise = self.zone.noise(self.side)
            if 0 < noise < np.inf or not self.is_singular:
                return self.level, noise**2 / 2
        return self._read_at, float(self.mesh.dynamics.diffusivity(self.zone)(self._read_at))

    def height(self, degree: int) -> np.ndarray:
        """g, in one row."""
        level, spread = self._spread()
        return spread * basis_at(self.panel, level, degree)

    def own(self, degree: int) -> np.ndarray:
        """The outward flow of the panel's own polynomial."""
        return self.side * flows_up(self.mesh.dynamics, self.zone, self.panel, np.array([self._read_at]), degree)

    def given(self, degree: int) -> list[tuple[Panel, np.ndarray]]:
        """The terms of the flow that the edge gives, besides what the drift carries out. A taker has none."""
        dynamics, panel, other = self.mesh.dynamics, self.panel, self.other
        if not (self.absorbs or (other and self.onward[1] == self.side)):
            return []
        (level, spread), own = self._spread(), self.own(degree)
        inward = max(self.side * dynamics.speed(self.zone, self._read_at), 0)
        if not spread:
            # Here g is 0 whatever f is, and the equation itself holds at the end.
            return [(panel, own - inward * basis_at(panel, level, degree))]
        firmness = degree * abs(float(panel.stretch(np.array(level - panel.origin))))
        if other is None:
            return [(panel, own + firmness * self.height(degree))]
        firmness *= FIRMLY if dynamics.is_thin(panel) else 1
        theirs = -(firmness + inward / spread) * other.height(degree)
        return [(panel, own + firmness * self.height(degree)), (other.panel, theirs)]


def noisy_edges(mesh: Mesh, panel: Panel) -> list[Edge]:
    return [
        Edge(mesh, panel, page, side)
        for page, zone in mesh.zones(panel).items()
        if zone.is_noisy
        for side in (DOWN, UP)
    ]


class Shakes:
    """The flows of the noise, each a row of `rates` by unknown, and the rows of the system that each `enters`.

    `kept` has those across an edge, each with the column after its panel.
    """

    def __init__(self) -> None:
        self.count, self.kept = 0, dict[int, int]()
        self._rates: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, *terms: tuple[slice, np.ndarray]) -> np.ndarray:
        """The numbers of new flows, one for each row of the terms."""
        flows = self.count + np.arange(len(terms[0][1]))
        self.count += len(flows)
        for columns, rates in terms:
            places = np.tile(np.arange(columns.start, columns.stop), len(flows))
            self._rates.append((rates.ravel(), np.repeat(flows, rates.shape[1]), places))
        return flows

    def enter(self, rows: np.ndarray, flows: np.ndarray, sign: int) -> None:
        kept = rows >= 0
        self._entries.append((np.full(kept.sum(), float(sign)), rows[kept], flows[kept]))

    def rates(self, size: int) -> sparse.csr_array:
        return _gathered(self._rates, (self.count, size))

    def enters(self, size: int) -> sparse.csr_array:
        return _gathered(self._entries, (size, self.count))

    def added_to(self, matrix: Matrix) -> Matrix:
        return matrix + self.enters(matrix.shape[0]) @ self.rates(matrix.shape[1])


def _gathered(parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> sparse.csr_array:
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)


class Shaken:
    """The solution with noise on several pages. `plain` has the rows without it, and `runs` those of each polynomial.

    In a thin panel, g/width dwarfs the flow, and its rounding in a balance would act as a source. So the flow across
    each edge is an unknown, and the balances of a panel are summed from its lower edge: that of the whole panel then
    holds no such term, and the others only fix g'.
    """

    def __init__(self, plain: Matrix, shakes: Shakes, runs: list[np.ndarray], rows: int, starts: list[int]) -> None:
        size, kept, after = plain.shape[1], np.array(list(shakes.kept), dtype=int), list(shakes.kept.values())
        pairs = np.hstack([[[0], [0]], *(run[np.array(np.tril_indices(len(run), -1))] for run in runs)])[:, 1:]
        sums = sparse.eye_array(size) + sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (size, size))
        self._sums = sparse.vstack([sparse.csr_array((len(kept), size)), sums], format="csr")
        enters, rates = self._sums @ shakes.enters(rows)[:size], shakes.rates(size)
        inner = np.setdiff1d(np.arange(shakes.count), kept)
        first = sparse.eye_array(size + len(kept), len(kept))
        left = sparse.csr_array(self._sums @ plain) + enters[:, inner] @ rates[inner] + first @ rates[kept]
        places = np.append(np.arange(size), np.array(after) - 0.5)
        order = np.argsort(places, kind="stable")
        matrix = sparse.hstack([left, enters[:, kept] - first], format="csr")[:, order]
        matrix.eliminate_zeros()
        self._columns = np.argsort(order)[:size]
        self._system = Balanced(
            matrix.toarray() if isinstance(plain, np.ndarray) else matrix, self._columns[starts].tolist()
        )
        self.unknowns = self._system.unknowns[self._columns]

    def shaken(self, drift: np.ndarray, shared: sparse.csr_array | None, rounding: float) -> np.ndarray:
        summed = None if shared is None else self._sums @ shared
        return self._system.shaken(self._sums @ drift, summed, rounding)[:, self._columns]
