"""Enters the drift, the noise, the moves and the jumps of each cell in the crossings and in the accounts."""

from collections.abc import Iterator
from functools import cache
from math import isfinite

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lcderive.crossing.numeric.mesh import NOWHERE, Cell, Point, Slots
from lcderive.crossing.numeric.noise import Edge, Shakes, flows_up
from lcderive.crossing.numeric.panels import Panel, basis_at
from lcderive.crossing.numeric.states import Place
from lcderive.crossing.numeric.streams import EXTRA_NODES, Stream
from lcderive.model.zones import DOWN, STILL, UP, Zone


class Flows:
    """Rows are numbered as in the system: the `cuts`, the accounts that they do not imply, the total, the `probes`.

    A panel with one page is probed by the crossings just inside its ends, and one with several by what drifts into
    each. `crossings` has the rows of cuts and then of probes of the first kind. `drifts` lists the drift's entries.
    The noise is kept apart, in `shakes`.
    """

    def __init__(self, slots: Slots, previous: "Flows | None") -> None:
        self.slots, self.mesh, self.degree, self.dynamics = slots, slots.mesh, slots.degree, slots.mesh.dynamics
        self.cuts, is_kept = slots.used_cuts(), ~slots.implied()
        self._used = np.array(list(self.cuts), dtype=int)
        self._cut_rows = np.full(len(slots.keys), NOWHERE)
        self._cut_rows[self._used] = np.arange(len(self._used))
        self._rows = np.append(np.where(is_kept, len(self.cuts) + np.cumsum(is_kept) - 1, NOWHERE), NOWHERE)
        self.probes: dict[tuple[Panel, int, int], int] = {}
        self.drifts: list[tuple[np.ndarray, slice, np.ndarray]] = []
        self._entries: list[tuple[np.ndarray, slice, np.ndarray]] = []
        self.shakes = Shakes()
        self._probed = np.array(self._probe_crossings(), dtype=int)
        self.crossings = np.zeros((len(self.cuts) + len(self._probed), slots.size))
        self._inflows = self._probe_inflows()
        self._known: dict[tuple[Panel, Stream], np.ndarray] = {}
        self._before = previous._known if previous else {}
        rows = {key: row for row, key in enumerate(previous.slots.keys)} if previous else {}
        self._rows_before = np.array([rows.get(key, NOWHERE) for key in slots.keys], dtype=int)
        self._links: list[tuple[int, np.ndarray]] = []
        self._landed: dict[int, np.ndarray] = {}
        self._differenced: list[tuple[int, slice, np.ndarray]] = []
        self._rule = cache(self._slot_rule)
        for cell in self.mesh.cells:
            for state, place in self.mesh.places(cell).items():
                if isinstance(cell, Panel):
                    self._from_panel(cell, state, self.mesh.zones(cell)[state])
                else:
                    self._from_point(cell, place)
                self._link_jumps(slots.own(cell, state).start)
        self._before = {}
        self._rule.cache_clear()
        for places, columns, rates in self.drifts:
            if places[0] < len(self.cuts):
                self.crossings[places, columns] += rates
            elif slots.size <= places[0] < slots.size + len(self._probed):
                self.crossings[places - slots.size + len(self.cuts), columns] += rates
            else:
                self._entries.append((places, columns, rates))

    def balances(self) -> sparse.csr_array:
        """The rows that are not in `crossings`, but for the total."""
        size, cuts = self.slots.size, len(self.cuts)
        shape = (size - cuts - 1 + len(self.probes) - len(self._probed), size)
        if not self._entries:
            return sparse.csr_array(shape)
        rows = np.concatenate([np.repeat(places, rates.shape[1]) for places, _, rates in self._entries])
        columns = np.concatenate([np.tile(np.arange(c.start, c.stop), len(rates)) for _, c, rates in self._entries])
        values = np.concatenate([rates.ravel() for _, _, rates in self._entries])
        return sparse.csr_array((values, (rows - cuts - (rows >= size) * (1 + len(self._probed)), columns)), shape)

    def noisy_runs(self) -> list[np.ndarray]:
        """The rows of the accounts of each polynomial with noise."""
        pairs = ((p, page) for p in self.mesh.panels for page, zone in self.mesh.zones(p).items() if zone.is_noisy)
        return [rows for pair in pairs if (rows := self._rows[self.slots.own(*pair)])[0] != NOWHERE]

    def traps(self) -> list[set[int]]:
        """The states in each set of cells that is never left. Rounding could hide all but one of these sets."""
        states = np.array([state for cell in self.mesh.cells for state in self.mesh.places(cell)])
        owners = [self.slots.own(cell, state).start for cell in self.mesh.cells for state in self.mesh.places(cell)]
        pairs = np.hstack([[[0], [0]], *([np.full(len(ends), start), ends] for start, ends in self._links)])
        starts, ends = np.searchsorted(owners, pairs[:, pairs[1] != NOWHERE], "right") - 1
        graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (len(owners), len(owners)))
        count, classes = connected_components(graph, connection="strong")
        left = set(classes[starts[classes[starts] != classes[ends]]].tolist())
        return [set(states[classes == each].tolist()) for each in range(count) if each not in left]

    def cancelled(self, unknowns: np.ndarray) -> sparse.csr_array:
        """What lands in a slot is a difference of two crossings, and has their rounding, however little it is.

        There is a column for each state and level, with the size of that crossing in the rows that it enters.
        """
        sizes = dict[int, np.ndarray]()
        for target, columns, rates in self._differenced:
            # Two crossings that are the same float leave no rounding between them.
            gross, differ = np.abs(rates) @ np.abs(unknowns[columns]), (rates[:-1] != rates[1:]).any(axis=1)
            sizes[target] = sizes.get(target, 0) + np.array([gross[:-1], -gross[1:]]) * differ
        levels = np.unique(self.slots.cuts.levels, return_inverse=True)[1]
        parts, cuts = [sparse.csr_array((self.slots.size, 0))], np.array([np.append(0, levels), np.append(levels, 0)])
        for target, size in sizes.items():
            rows = np.tile(self._rows[self.slots.routes(target)[0]], (2, 1))
            kept, shape = rows != NOWHERE, (self.slots.size, len(levels) + 1)
            parts.append(sparse.csr_array((size[kept], (rows[kept], cuts[kept])), shape))
        return sparse.hstack(parts, format="csr")

    def _land(self, target: int, slots: range | slice, rates: np.ndarray, sizes: np.ndarray) -> None:
        """Notes where the jumps of the cell in hand land. Terms of these `sizes` may cancel."""
        self._landed.setdefault(target, np.zeros((2, len(self.slots.keys) + 1)))[:, slots] += [rates, np.abs(sizes)]

    def _link_jumps(self, account: int) -> None:
        for target, (net, gross) in self._landed.items():
            self._links.append((account, self.slots.routes(target)[0][net > 1e-10 * gross]))
        self._landed = {}

    def _probe(self, panel: Panel, page: int, side: int, sign: int) -> int | None:
        """Its row, with the drift of the page's own polynomial entered, unless the density may be singular there."""
        zone, end = self.mesh.zones(panel)[page], panel.high if side == UP else panel.low
        speed = self.dynamics.speed(zone, end)
        edge = Edge(self.mesh, panel, page, side)
        if edge.is_singular if zone.is_noisy else not isfinite(speed) or (speed == 0 and zone.heading != STILL):
            return None
        self.probes[panel, page, side] = row = self.slots.size + len(self.probes)
        columns = self.slots.own(panel, page)
        # What the drift takes out is the same in the polynomial and in the accounts.
        if len(self.mesh.zones(panel)) == 1 or side != zone.heading:
            self.drifts.append((np.array([row]), columns, -sign * speed * basis_at(panel, end, self.degree)))
        if zone.is_noisy:
            self.shakes.enter(np.array([row]), self.shakes.add((columns, edge.own(self.degree))), sign * side)
        return row

    def _probe_crossings(self) -> list[int]:
        return [
            cut
            for panel, slots in self.slots.inside.items()
            if len(pages := list(self.mesh.zones(panel))) == 1
            for side, cut in ((DOWN, slots[0] - 1), (UP, slots[-1]))
            if self._probe(panel, pages[0], side, 1)
        ]

    def _probe_inflows(self) -> np.ndarray:
        """For each account, the row that probes what enters it across an edge."""
        rows = np.full(self.slots.size + 1, NOWHERE)
        for panel in (panel for panel in self.mesh.panels if len(self.mesh.zones(panel)) > 1):
            for page, zone in self.mesh.zones(panel).items():
                for side in (DOWN, UP) if zone.is_noisy else [-zone.heading] * abs(zone.heading):
                    if row := self._probe(panel, page, side, side):
                        rows[self.slots.accounts(panel, page)[-1 if side == UP else 0]] = row
        return rows

    def _enter(self, rows: np.ndarray, columns: slice, rates: np.ndarray, is_drift: bool = False) -> None:
        if (kept := rows != NOWHERE).any() and (kept := kept & rates.any(axis=1)).any():
            (self.drifts if is_drift else self._entries).append((rows[kept], columns, rates[kept]))

    def _passage(self, source: tuple[int, int], target: tuple[int, int]) -> Iterator[tuple[int, int]]:
        """The rows that a flow from one slot and account to another enters, by way of an edge, with its signs."""
        (start, own), (end, other) = source, target
        found = [(self._rows[own], -1), (self._rows[other], 1)] * bool(own != other) + [(self._inflows[other], 1)]
        found += [(row, 1 if end > start else -1) for row in self._cut_rows[min(start, end) : max(start, end)]]
        return (pair for pair in found if pair[0] != NOWHERE)

    def _pass(self, source: tuple[int, int], target: tuple[int, int], columns: slice, rates: np.ndarray) -> None:
        is_drift = rates.shape[1] > 1
        for row, sign in self._passage(source, target) if rates.any() else ():
            if row < len(self.cuts) and not is_drift:
                self.crossings[row, columns] += sign * rates[0]
            else:
                (self.drifts if is_drift else self._entries).append((np.array([row]), columns, sign * rates))

    def _shake(self, panel: Panel, page: int, zone: Zone) -> None:
        slots, shakes, inside = self.slots, self.shakes, self.slots.inside[panel]
        columns, own = slots.own(panel, page), slots.accounts(panel, page)
        flows = shakes.add((columns, flows_up(self.dynamics, zone, panel, slots.cuts.levels[inside[:-1]], self.degree)))
        for rows, sign in ((self._cut_rows[inside[:-1]], 1), (self._rows[own[:-1]], -1), (self._rows[own[1:]], 1)):
            shakes.enter(rows, flows, sign)
        for side, last in ((DOWN, 0), (UP, -1)):
            edge = Edge(self.mesh, panel, page, side)
            if terms := edge.given(self.degree):
                flow = shakes.add(*((slots.own(each, page), rates) for each, rates in terms))
                shakes.kept[int(flow[0])], landing = slots.columns[panel].stop, slots.arrival(page, edge.level)
                for row, sign in (*self._passage((inside[last], own[last]), landing), (self._inflows[own[last]], -1)):
                    shakes.enter(np.array([row]), flow, sign)
                self._links.append((columns.start, np.array([landing[1]])))
                self._links += [(landing[1], np.array([columns.start]))] * (not edge.absorbs)

    def _from_point(self, point: Point, place: Place) -> None:
        slots, level, columns = self.slots, point.level, self.slots.columns[point]
        source = slots.edges[level], columns.start
        for stream, target in self.dynamics.moves(place):
            landing, rates = slots.arrival(target, level, True), stream.rate(np.array([[level]]))
            self._pass(source, landing, columns, rates)
            self._links.append((columns.start, np.array([landing[1] if rates.any() else NOWHERE])))
        for stream, target in self.dynamics.jumps(place):
            self._cross(point, stream, target, columns)
            if stream.counts_starts and (landing := slots.arrival(target, level)) != source:
                accepted = 1 - stream.rejected(level, self.mesh.landmarks.snap)
                self._pass(source, landing, columns, rates := accepted * stream.rate(np.array([[level]])))
                self._land(target, slice(source[0], source[0] + 1), rates[0], rates[0])

    def _from_panel(self, panel: Panel, page: int, zone: Zone) -> None:
        slots, columns, inside = self.slots, self.slots.own(panel, page), self.slots.inside[panel]
        own = slots.accounts(panel, page)
        if zone.heading != STILL:
            levels = slots.cuts.levels[inside[:-1]]
            rates = -self.dynamics.decay(zone)(levels)[:, None] * panel.basis(levels - panel.origin, self.degree)
            self._enter(self._cut_rows[inside[:-1]], columns, rates, True)
            self._enter(self._rows[np.append(own[:-1], own[1:])], columns, np.vstack([-rates, rates]), True)
            last, end = (-1, panel.high) if zone.heading == UP else (0, panel.low)
            if (outflow := self.dynamics.outflow(zone, panel, self.degree)).any():
                self._pass((inside[last], own[last]), landing := slots.arrival(page, end), columns, outflow)
                self._links.append((columns.start, np.array([landing[1]])))
        if zone.is_noisy:
            self._shake(panel, page, zone)
        jumps = self.dynamics.jumps(zone)
        for stream, target in jumps:
            self._cross(panel, stream, target, columns)
        for stream, target in (*self.dynamics.moves(zone), *(pair for pair in jumps if pair[0].counts_starts)):
            if (other := slots.routes(target)[0][inside])[0] != own[0]:
                rates = self._starts(panel, stream)
                self._land(target, inside, rates[:, 0], rates[:, 0])
                self._enter(self._rows[np.append(own, other)], columns, np.vstack([-rates, rates]))

    def _cross(self, cell: Cell, stream: Stream, target: int, columns: slice) -> None:
        """All jumps are entered as if on their new state from their start, so they land where crossings differ."""
        (accounts, crossed), rates = self.slots.routes(target), self._crossings(cell, stream)
        self.crossings[:, columns] += rates[np.append(crossed[self._used], self._probed + 1)]
        if self.dynamics.states.count > 1:
            landed, edges = rates[:-1] - rates[1:], list(self.slots.edges.values())
            self._land(target, slice(None), landed[:, 0], rates[1:, 0])
            self._enter(self._rows[accounts], columns, landed)
            self._differenced += [(target, columns, rates)] * (not self.dynamics.has_one_page)
            self._enter(self._inflows[accounts[edges]], columns, landed[edges])

    def _crossings(self, cell: Cell, stream: Stream) -> np.ndarray:
        """With a row of zeros before the first cut and after the last."""
        if isinstance(cell, Panel) and (cell, stream) in self._known:
            return self._known[cell, stream]
        cuts, new = self.slots.cuts, np.ones(len(self.slots.keys), dtype=bool)
        rates = np.zeros((len(cuts) + 2, self.degree if isinstance(cell, Panel) else 1))
        if isinstance(cell, Panel):
            self._known[cell, stream] = rates
            if (cell, stream) in self._before:
                rates[1:-1], new = self._before[cell, stream][self._rows_before + 1], self._rows_before == NOWHERE
        rates[1:-1][new] = self.mesh.crossings(cell, stream, cuts[new], self.degree)
        return rates

    def _starts(self, panel: Panel, stream: Stream) -> np.ndarray:
        """The rate of the jumps or moves that are made from each slot of a panel."""
        edges, levels, weighted, owners = self._rule(panel)
        rates = np.zeros((len(edges) - 1, self.degree))
        np.add.at(rates, owners, (stream.rate(levels)[:, None] @ weighted)[:, 0])
        return (
            rates if stream.ceiling is None else rates - np.diff(stream.rejections(panel, edges, self.degree), axis=0)
        )

    def _slot_rule(self, panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        inside = self.slots.inside[panel]
        edges = self.slots.cuts.levels[inside.start - 1 : inside.stop]
        offsets, weights = panel.rule(self.degree + EXTRA_NODES, inner := edges[1:-1] - panel.origin)
        owners = np.searchsorted(inner, offsets[:, len(offsets[0]) // 2])
        return edges, panel.origin + offsets, panel.basis(offsets, self.degree) * weights[..., None], owners
