"""Finds a mesh on which the solution is resolved: panels are split, and open ends are moved out, until it is.

A panel is resolved when its last coefficients are a small share of its mass, or less than the `floor`, which is
the probability that counts as nothing. An open end is far enough out when less than the floor lies near it, and
single jumps carry less than that past it. In a valley, a probability counts as magnified by the landscape's gain.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil, exp, inf, isinf, log

import numpy as np

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.equations import Equations
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.landscape import Landscape
from lcderive.crossing.numeric.mesh import Cell, Mesh, Point
from lcderive.crossing.numeric.mixing import stiffness
from lcderive.crossing.numeric.noise import noisy_edges
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.numeric.profile import Profile
from lcderive.crossing.numeric.splitting import DEGREE, WIDEST, Splitting
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, UP, Zone

CHECK_DEGREE = 21
TOLERANCE = 3e-13
MOST_UNKNOWNS = 2400
# On all pages together. Jumps both ways join all unknowns to each other, and so allow fewer.
MOST_ON_PAGES, MOST_IF_JOINED = 24000, 6000
# Past so many panels, the first mesh no longer spends any on the relative accuracy of small probabilities.
ENOUGH_PANELS = 64
MOST_ROUNDS = 45
# The logarithm of the farthest distance, in units of the scale.
FARTHEST = 330.0
STIFF = 300
ESCAPES = (
    "The numerical solver finds that probability escapes, however far out the range is cut off. The model has no "
    "steady state, or one with a tail too heavy to compute."
)


class Refinement:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.landscape = dynamics, Landscape(dynamics)
        self.open_sides = [side for side, end in ((DOWN, dynamics.lower), (UP, dynamics.upper)) if isinf(end)]
        self._unit = max(dynamics.scale, *(dynamics.thinnest(end) for end in dynamics.core))
        self._reach = dict.fromkeys(self.open_sides, 0.0)
        self._farthest = {side: self._before_overflow(side) for side in self.open_sides}
        self._equations: Equations | None = None
        self._profile: Profile | None = None
        self._is_loose: dict[Panel, bool] = {}
        self.can_go_deeper, self._is_deepened = True, False
        self.panels = [panel for zone in dynamics.zones.zones for panel in self._first_panels(zone.low, zone.high)]
        for side in self.open_sides:
            far = [side * (centre - self.anchor(side)) + 20 * width for centre, width in self.landscape.sharp_peaks[:1]]
            self._extend(side, max(3.5, log(max([*far, self._unit]) / self._unit)))
        self._landmarks = self._marked()
        self._fit_landmarks()

    def anchor(self, side: int) -> float:
        """The level from which distances into an open end are measured."""
        return self.dynamics.core[side == UP] - side * self._unit

    def end(self, side: int) -> float:
        if side not in self.open_sides:
            return self.dynamics.core[side == UP]
        return self.anchor(side) + side * self._unit * exp(self._reach[side])

    def _before_overflow(self, side: int) -> float:
        """The reach up to which the noise can be worked out, as it may grow exponentially."""
        reaches, zones = np.arange(1, FARTHEST, 0.25), self.dynamics.held(side * inf, side).values()
        levels, fits = self.anchor(side) + side * self._unit * np.exp(reaches), np.ones(len(reaches), dtype=bool)
        for zone in (zone for zone in zones if zone.is_noisy):
            fits &= on_arrays(zone.volatility, LEVEL)(levels) < 1e125
        return FARTHEST if fits.all() else float(reaches[np.argmin(fits)]) - 0.25

    def _first_panels(self, low: float, high: float) -> list[Panel]:
        if isinf(high - low):
            return []
        # Where pages drift toward opposite ends and reach neither, one panel would leave its last coefficients free.
        count = min(max(ceil((high - low) / (4 * self._unit)), 1 if self.dynamics.has_one_page else 2), 6)
        return [Panel(a, b) for a, b in pairwise(np.linspace(low, high, count + 1).tolist())]

    def _extend(self, side: int, by: float) -> None:
        goal = min(self._reach[side] + by, self._farthest[side])
        while (reach := self._reach[side]) < goal:
            inner = self.end(side) if reach else self.dynamics.core[side == UP]
            self._reach[side] = min(goal, reach + min(WIDEST, max(0.875, reach / 4)))
            low, high = sorted((inner, self.end(side)))
            self.panels.append(Panel(low, high, self.anchor(side)))
        self.panels.sort(key=lambda panel: panel.low)

    @property
    def _splitting(self) -> Splitting:
        return Splitting(self.landscape, self._landmarks, self._unit)

    def _marked(self) -> Landmarks:
        return Landmarks(self.dynamics, self.end(DOWN), self.end(UP))

    def _find_landmarks(self) -> None:
        self._landmarks = self._marked()
        self._fit_landmarks()

    def _fit_landmarks(self) -> None:
        marks = self._landmarks
        self.panels = [
            replace(p, low=self._splitting.edge(p.low), high=self._splitting.edge(p.high)) for p in self.panels
        ]
        rough = sorted(marks.orders, key=lambda level: marks.orders[level])[:40]
        needed = np.array(sorted(marks.atoms | {level for level in rough if marks.orders[level] <= 1}))
        self.panels = [
            part
            for panel in self.panels
            for part in self._splitting.parted(panel, needed[(needed > panel.low) & (needed < panel.high)].tolist())
        ]
        borders = [(level, 8 * self._unit) for level in self.dynamics.zones.borders]
        layers = [layer for _, zone in self.dynamics.ranges for layer in self.dynamics.layers(zone)]
        for centre, width in (*self.landscape.details, *self.landscape.sharp_peaks, *layers, *borders):
            self.panels = [part for panel in self.panels for part in self._splitting.around(panel, centre, width)]

    def mesh(self) -> Mesh:
        dynamics, marks, states = self.dynamics, self._landmarks, self.dynamics.states
        rests = set(marks.rests)
        for side in (side for side in self.open_sides if marks.has_density or side in marks.overshot):
            # What would leave through an open end waits there, unless it is brought straight back.
            zones = dynamics.held(end := self.end(side), side)
            rests |= {(page, end) for page, zone in zones.items() if not self._comes_back(zone, side)}
        panels = self.panels if marks.has_density else []
        cells: list[Cell] = [Point(post.level, state, post.instant) for state, post in states.posts.items()]
        cells += [*(Point(level, page) for page, level in sorted(rests)), *panels]
        cells.sort(key=lambda cell: (cell.low, 1) if isinstance(cell, Panel) else (cell.level, 0))
        guide = None if dynamics.has_one_page else self._profile
        heft = {cell: guide.heft(cell) if guide else np.zeros(states.count) for cell in cells}
        is_scaled = self.landscape.has_valley and dynamics.has_one_page
        return Mesh(marks, tuple(cells), frozenset(filter(self._loose, panels)), is_scaled, heft)

    def _comes_back(self, zone: Zone, side: int) -> bool:
        """Noise is reflected at an open end, unless the drift would then press it into a thin layer."""
        if not zone.is_noisy or zone.heading != side:
            return zone.heading == -side or zone.is_noisy
        carried = abs(self.dynamics.speed(zone, end := self.end(side)) * (end - self.anchor(side)))
        return bool(carried < 10 * self.dynamics.diffusivity(zone)(end))

    def _loose(self, panel: Panel) -> bool:
        if panel not in self._is_loose:
            side = UP if panel.low >= self.dynamics.core[1] else DOWN
            border = self.dynamics.core[side == UP]
            inner, outer = (side * (end - border) for end in (panel.low, panel.high)[::side])
            low, high = sorted((border + side * inner / 2, border + side * outer))
            least = (STIFF + 2 * self.landscape.gain(low, high)) / min(inner, panel.width) if inner > 0 else 0
            self._is_loose[panel] = (
                inner > 4 * self._unit
                and not panel.tilt
                and self.landscape.leads_back(low, high, side)
                and all(
                    stiffness(self.dynamics, border + side * distance, distance / 2, side) > least
                    for distance in (inner / 2, inner, outer)
                )
            )
        return self._is_loose[panel]

    def resolve(self, floor: float) -> tuple[Profile, Profile]:
        """The solution on a mesh that resolves it as far as the limits allow, and a better one to check it by."""
        for rounds_left in reversed(range(MOST_ROUNDS)):
            self._equations = Equations(self.mesh(), DEGREE, self._equations)
            self._profile = profile = Profile(self._equations)
            if not (rounds_left and self._improve(profile, floor)):
                break
        before = self.panels[:], self._landmarks, dict(self._reach)
        for side in self.open_sides:
            self._extend(side, min(WIDEST, self._stride(profile, side) / 4))
        self._find_landmarks()
        check = Profile(Equations(self.mesh(), CHECK_DEGREE))
        self.panels, self._landmarks, self._reach = before
        self._is_deepened = True
        return profile, check

    def outer_mass(self, profile: Profile, side: int) -> float:
        """What lies in the last stretch before an open end."""
        start = self.anchor(side) + 0.8 * (self.end(side) - self.anchor(side))
        return float(abs(profile.beyond(np.array([start]), side)[0, 0]))

    def missing(self, profile: Profile, side: int) -> float:
        """Roughly what lies past an open end: in a stable region there, or where single jumps land."""
        end, landscape = self.end(side), self.landscape
        carried = float(landscape.beyond(end, side, 0.0, *profile.lumps)[1].sum())
        if not landscape.gain(end, end):
            return carried
        cells = (profile.panels or profile.points)[::side][-1:] + [p for p in profile.points if p.level == end]
        return carried + sum(self._last_share(profile, cell, side) for cell in cells)

    def _last_share(self, profile: Profile, cell: Cell, side: int) -> float:
        """The magnified probability at the outer end of the last cell."""
        end, values = self.end(side), profile.scaled[cell][0].sum(axis=0)
        if isinstance(cell, Panel):
            values = cell.width * cell.basis(np.array([end - cell.origin]), profile.degree) @ values
        size = abs(float(values[0]))
        return size * _magnifier(profile, cell, self.landscape.gain(end, end), size)

    def _shortfalls(self, profile: Profile, floor: float) -> dict[Panel, tuple[float, int, int]]:
        """By how much each panel's error exceeds what is allowed, on the page in which place, and at which end, or 0.

        A page is allowed a share of its own probability in the panel, or of what it would have if that were typical.
        """
        found = {}
        for panel in (panel for panel in profile.panels if not self.dynamics.is_thin(panel)):
            sizes, pages = np.abs(profile.scaled[panel]), list(profile.mesh.zones(panel))
            largest = float(sizes[0].max())
            factor = _magnifier(profile, panel, self.landscape.gain(panel.low, panel.high), largest)
            if any(edge.is_singular and edge.other for edge in noisy_edges(profile.mesh, panel)):
                factor *= max(1, self._unit / panel.width)  # all the law hangs on the ratio of g across the panel
            layers = ([profile.layers.get((panel, page, side), 0.0) / 4 for page in pages] for side in (DOWN, UP))
            errors = np.array([sizes[0, :, -2:].sum(axis=1), *layers])
            allowed = TOLERANCE * np.maximum(sizes[0].max(axis=1), largest * np.minimum(profile.shares[pages], 1))
            excess = errors - allowed - 5 * sizes[1:, :, -4:].sum(axis=2).max(axis=0)
            kind, place = np.unravel_index(np.argmax(excess), excess.shape)
            found[panel] = float(factor * excess[kind, place] - floor), int(place), (0, DOWN, UP)[kind]
        return found

    def unresolved(self, profile: Profile, floor: float) -> float:
        """The probability that may be misplaced because the limits stopped the refinement."""
        return sum(max(excess, 0) for excess, _, _ in self._shortfalls(profile, floor).values()) / 4

    def _most_unknowns(self) -> int:
        """On each page."""
        dynamics = self.dynamics
        signs = {stream.sign for _, zone in dynamics.ranges for stream in dynamics.streams(zone) if stream.tail}
        return min(MOST_UNKNOWNS, (MOST_IF_JOINED if len(signs) > 1 else MOST_ON_PAGES) // len(dynamics.states.pages))

    def _improve(self, profile: Profile, floor: float) -> bool:
        room = (self._most_unknowns() - len(profile.points)) // DEGREE - len(profile.panels)
        self.can_go_deeper = room > 0
        far = [side for side in self.open_sides if self._reach[side] > 45 + log(self.landscape.extent / self._unit)]
        if any(self.outer_mass(profile, side) > 0.01 for side in far):
            raise Unsupported(ESCAPES)
        shortfalls = self._shortfalls(profile, floor)
        excess = {panel: amount for panel, (amount, _, _) in shortfalls.items()}
        worst = sorted((panel for panel in excess if excess[panel] > 0), key=lambda panel: -excess[panel])
        if not self._is_deepened and len(profile.panels) > ENOUGH_PANELS:
            worst = [panel for panel in worst if excess[panel] > 1e-14]
        if not self._is_deepened and not self.dynamics.has_one_page:
            # Nor on slivers, where each page has its own rounding.
            shares = {p: profile.shares[list(profile.mesh.zones(p))[shortfalls[p][1]]] for p in worst}
            worst = [p for p in worst if p.width > 1e-4 * self._unit or excess[p] > 1e-14 * shares[p]]
        if self.dynamics.has_noise:
            sizes = {panel: np.abs(profile.scaled[panel][0, shortfalls[panel][1]]) for panel in worst}
            worst = [panel for panel in worst if not _is_echo(panel, profile, sizes)]
        parts: dict[Panel, list[Panel]] = {}
        for panel in worst:
            # A large error spreads to other panels, which may be fine once it is mended.
            if room <= 0 or (parts and excess[panel] < 1e-9 * excess[worst[0]] and excess[worst[0]] > 1e-5):
                break
            _, place, layer = shortfalls[panel]
            parts[panel] = self._splitting.split(panel, profile.scaled[panel][0, place], layer)
            room -= len(parts[panel]) - 1
        short = [
            side
            for side in self.open_sides
            if room > 0
            and self._reach[side] < self._farthest[side]
            and (self.outer_mass(profile, side) > floor / 100 or self.missing(profile, side) > floor / 10)
        ]
        self.panels = [part for panel in self.panels for part in parts.get(panel, [panel])]
        for side in short:
            self._extend(side, self._stride(profile, side))
        if short:
            self._find_landmarks()
        return bool(parts or short)

    def _stride(self, profile: Profile, side: int) -> float:
        """How much farther to go, as a logarithm. Where the level rests at many points, every step is costly."""
        zones = self.dynamics.held(self.end(side), side).values()
        if any(zone.is_still for zone in zones) and len({point.level for point in profile.points}) > 4:
            return 0.4
        return max(1.75, self._reach[side] / 2)


def _is_echo(panel: Panel, profile: Profile, sizes: dict[Panel, np.ndarray]) -> bool:
    """Noise hands the error of a panel on to the next, as a ripple that goes when the first is mended."""

    def ripple(each: Panel) -> float:
        return log(sizes[each][-2:].sum() / each.width + 1e-300) + profile.powers[each] * log(2)

    beside = (profile.mesh.beside.get(end) for end in ((panel.low, DOWN), (panel.high, UP)))
    is_flat = not panel.tilt and sizes[panel][-2:].sum() > 1e-3 * sizes[panel][6:8].sum()
    return is_flat and any(each in sizes and not each.tilt and ripple(each) > ripple(panel) + 0.7 for each in beside)


def _magnifier(profile: Profile, cell: Cell, gain: float, size: float) -> float:
    """What turns a cell's scaled unknowns into the probability that they stand for or decide, which is at most 1."""
    power = profile.powers[cell] * log(2)
    return exp(min(max(power, min(power + gain, -log(max(size, 1e-300)))), 700))
