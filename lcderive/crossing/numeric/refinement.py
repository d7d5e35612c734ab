"""Finds a mesh on which the solution is resolved: panels are split, and open ends are moved out, until it is.

A panel is resolved when its last coefficients are a small share of its mass, or less than the `floor`, which is
the probability that counts as nothing. An open end is far enough out when less than the floor lies near it, and
single jumps carry less than that past it. In a valley, a probability counts as magnified by the landscape's gain.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil, exp, isinf, log

import numpy as np
from numpy.polynomial import legendre

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.equations import Equations
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.landscape import Landscape
from lcderive.crossing.numeric.mesh import Cell, Mesh, Point
from lcderive.crossing.numeric.mixing import stiffness
from lcderive.crossing.numeric.panels import Panel, gauss, to_legendre
from lcderive.crossing.numeric.profile import Profile
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, SAME, UP, Zone

DEGREE = 16
CHECK_DEGREE = 21
TOLERANCE = 3e-13
MOST_UNKNOWNS = 2400
# On all pages together. Jumps both ways join all unknowns to each other, and so allow fewer.
MOST_ON_PAGES, MOST_IF_JOINED = 24000, 6000
# Past so many panels, the first mesh no longer spends any on the relative accuracy of small probabilities.
ENOUGH_PANELS = 64
MOST_ROUNDS = 45
# The logarithm of the ratio of distances that a panel may span, and of the farthest distance in units of the scale.
WIDEST = 7.0
FARTHEST = 330.0
STIFF = 300
# The e-folds of a tilt: fewer are not worth one, and more could overflow.
FEWEST_FOLDS, MOST_FOLDS = 4, 200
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

    def _first_panels(self, low: float, high: float) -> list[Panel]:
        if isinf(high - low):
            return []
        # Where pages drift toward opposite ends and reach neither, one panel would leave its last coefficients free.
        count = min(max(ceil((high - low) / (4 * self._unit)), 1 if self.dynamics.has_one_page else 2), 6)
        return [Panel(a, b) for a, b in pairwise(np.linspace(low, high, count + 1).tolist())]

    def _extend(self, side: int, by: float) -> None:
        goal = min(self._reach[side] + by, FARTHEST)
        while (reach := self._reach[side]) < goal:
            inner = self.end(side) if reach else self.dynamics.core[side == UP]
            self._reach[side] = min(goal, reach + min(WIDEST, max(0.875, reach / 4)))
            low, high = sorted((inner, self.end(side)))
            self.panels.append(Panel(low, high, self.anchor(side)))
        self.panels.sort(key=lambda panel: panel.low)

    def _marked(self) -> Landmarks:
        return Landmarks(self.dynamics, self.end(DOWN), self.end(UP))

    def _find_landmarks(self) -> None:
        self._landmarks = self._marked()
        self._fit_landmarks()

    def _fit_landmarks(self) -> None:
        marks = self._landmarks
        self.panels = [replace(p, low=self._edge(p.low), high=self._edge(p.high)) for p in self.panels]
        rough = sorted(marks.orders, key=lambda level: marks.orders[level])[:40]
        needed = np.array(sorted(marks.atoms | {level for level in rough if marks.orders[level] <= 1}))
        self.panels = [
            part
            for panel in self.panels
            for part in self._parted(panel, needed[(needed > panel.low) & (needed < panel.high)].tolist())
        ]
        borders = [(level, 8 * self._unit) for level in self.dynamics.zones.borders]
        layers = [layer for _, zone in self.dynamics.ranges for layer in self.dynamics.layers(zone)]
        for centre, width in (*self.landscape.details, *self.landscape.sharp_peaks, *layers, *borders):
            self.panels = [part for panel in self.panels for part in self._around(panel, centre, width)]

    def _edge(self, level: float) -> float:
        """An edge that only rounding parts from a landmark is moved onto it, or a sliver would be cut off later."""
        landmark = self._landmarks.snap(level)
        return landmark if abs(landmark - level) <= SAME * abs(level) else level

    def _around(self, panel: Panel, centre: float, width: float) -> list[Panel]:
        """Parts that are not much wider than a detail, or than their distance from it."""
        distance = max(width, panel.low - centre, centre - panel.high)
        in_logarithms = panel.anchor is not None and 2 * distance > min(map(abs, panel.ends))
        if panel.width <= 32 * distance or in_logarithms or self.dynamics.is_thin(panel):
            return [panel]
        distances = width * 8.0 ** np.arange(1, log(panel.width / width / 2) / log(8))
        levels = np.concatenate([centre - distances[::-1], centre + distances])
        return self._parted(panel, levels[(levels > panel.low) & (levels < panel.high)].tolist())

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
        parts: dict[Panel, list[Panel]] = {}
        for panel in worst:
            # A large error spreads to other panels, which may be fine once it is mended.
            if room <= 0 or (parts and excess[panel] < 1e-9 * excess[worst[0]] and excess[worst[0]] > 1e-5):
                break
            _, place, layer = shortfalls[panel]
            parts[panel] = self._split(panel, profile.scaled[panel][0, place], layer)
            room -= len(parts[panel]) - 1
        short = [
            side
            for side in self.open_sides
            if room > 0
            and self._reach[side] < FARTHEST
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

    def _split(self, panel: Panel, coefficients: np.ndarray, layer: int) -> list[Panel]:
        marked = [(end, side) for end, side in ((panel.low, UP), (panel.high, DOWN)) if end in self._landmarks.orders]
        if (kink := self._landmarks.kink_within(panel.low, panel.high)) is not None:
            borders = [(end, side) for end, side in marked if end in self.dynamics.zones.borders]
            if borders and panel.width < 1e-5 * self._unit and not panel.tilt:
                return self._at_many_kinks(panel, kink, *borders[0])
            return self._parted(panel, [kink])
        if not panel.tilt and (tilted := self._tilted(panel)).folds > FEWEST_FOLDS:
            count = min(ceil(tilted.folds / MOST_FOLDS), 8)
            return self._parted(tilted, panel.levels(np.arange(1, count) / count).tolist())
        if layer and not panel.tilt:
            return self._graded(panel, panel.high if layer == UP else panel.low, -layer)
        sizes = np.abs(coefficients)
        # Coefficients that fall slowly on a short panel show a singularity, and only a landmark can hold one.
        if len(marked) == 1 and panel.width < 0.6 * self._unit and sizes[-2:].sum() > 1e-4 * sizes[6:8].sum():
            return self._graded(panel, *marked[0])
        count = 3 if sizes[-2:].sum() > 1e-6 * sizes.max() else 2
        return self._parted(panel, panel.levels(np.arange(1, count) / count).tolist())

    def _at_many_kinks(self, panel: Panel, kink: float, end: float, side: int) -> list[Panel]:
        """Jumps by a factor put kinks without end next to a border, too many to take one by one."""
        zones = self.dynamics.held(end, side).values()
        if any(not zone.noise(-side) if zone.is_noisy else zone.heading and not zone.speed(-side) for zone in zones):
            return self._graded(panel, end, side)
        kinks = [kink]
        while len(kinks) < 8 and (nearer := self._landmarks.kink_within(*sorted((end, kinks[-1])))) is not None:
            kinks.append(nearer)
        return self._parted(panel, sorted(kinks))

    def _parted(self, panel: Panel, levels: list[float]) -> list[Panel]:
        if not levels:
            return [panel]
        parts = [
            Panel(low, high, panel.anchor)
            for low, high in pairwise(dict.fromkeys([panel.low, *map(self._edge, levels), panel.high]))
        ]
        # Where distances hardly differ, the logarithm only adds rounding.
        parts = [
            p if p.anchor is None or abs(log(p.ends[1] / p.ends[0])) > 0.5 else Panel(p.low, p.high) for p in parts
        ]
        tilted = map(self._tilted, parts) if panel.tilt else parts
        return [
            new if FEWEST_FOLDS < new.folds < 1.5 * MOST_FOLDS else old for new, old in zip(tilted, parts, strict=True)
        ]

    def _tilted(self, panel: Panel) -> Panel:
        """With the landscape's guess at the logarithm of its density, where there is a valley and a guess."""
        shares = gauss(DEGREE)[0]
        zone = self.dynamics.states.zone_beside(0, panel.low, UP)
        slopes = self.landscape.slopes(zone, panel.levels(shares)) if self.landscape.has_valley else None
        if slopes is None:
            return panel
        tilt = legendre.legint((slopes / panel.stretch(panel.offsets(shares)) / 2) @ to_legendre(DEGREE))[:9]
        tilt[0] -= legendre.legval(np.linspace(-1, 1, 33), tilt).max()
        return replace(panel, tilt=tuple(tilt.tolist()))

    def _graded(self, panel: Panel, end: float, side: int) -> list[Panel]:
        """Panels in the logarithm of the distance from an end at which the density is singular."""
        thinnest = self.dynamics.thinnest(end)
        steps = [3.0, 4.0] if panel.width > 1e-4 * self._unit else [WIDEST] * 2
        distances = np.unique(np.maximum(panel.width * np.exp(-np.cumsum(steps)), thinnest))
        edges = [end, *(end + side * distances).tolist(), panel.high if side == UP else panel.low]
        return [Panel(min(pair), max(pair), end if k else None) for k, pair in enumerate(pairwise(edges))][::side]


def _magnifier(profile: Profile, cell: Cell, gain: float, size: float) -> float:
    """What turns a cell's scaled unknowns into the probability that they stand for or decide, which is at most 1."""
    power = profile.powers[cell] * log(2)
    return exp(min(max(power, min(power + gain, -log(max(size, 1e-300)))), 700))
