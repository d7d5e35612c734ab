"""Finds a mesh on which the solution is resolved: panels are split, and open ends are moved out, until it is.

A panel is resolved when its last coefficients are a small share of its mass, or less than the `floor`, which is
the probability that counts as nothing. An open end is far enough out when less than the floor lies near it.
"""

from dataclasses import replace
from itertools import pairwise
from math import ceil, exp, isinf, log

import numpy as np

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.equations import Cell, Equations, Mesh, Point
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.numeric.profile import Profile
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, STILL, UP

DEGREE = 16
CHECK_DEGREE = 21
TOLERANCE = 3e-13
MOST_UNKNOWNS = 2400
# Past so many panels, the first mesh no longer spends any on the relative accuracy of small probabilities.
ENOUGH_PANELS = 64
MOST_ROUNDS = 45
# The logarithm of the ratio of distances that a panel may span, and of the farthest distance in units of the scale.
WIDEST = 7.0
FARTHEST = 330.0
STIFF = 300
ESCAPES = (
    "The numerical solver finds that probability escapes, however far out the range is cut off. The model has no "
    "steady state, or one with a tail too heavy to compute."
)


class Refinement:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.open_sides = [side for side, end in ((DOWN, dynamics.lower), (UP, dynamics.upper)) if isinf(end)]
        self._unit = dynamics.scale
        self._reach = dict.fromkeys(self.open_sides, 0.0)
        self._equations: Equations | None = None
        self._is_loose: dict[Panel, bool] = {}
        self.can_go_deeper, self._is_deepened = True, False
        self.panels = [panel for zone in dynamics.zones.zones for panel in self._first_panels(zone.low, zone.high)]
        for side in self.open_sides:
            self._extend(side, 3.5)
        self._find_landmarks()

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
        count = min(ceil((high - low) / (4 * self._unit)), 6)
        return [Panel(a, b) for a, b in pairwise(np.linspace(low, high, count + 1).tolist())]

    def _extend(self, side: int, by: float) -> None:
        goal = min(self._reach[side] + by, FARTHEST)
        while (reach := self._reach[side]) < goal:
            inner = self.end(side) if reach else self.dynamics.core[side == UP]
            self._reach[side] = min(goal, reach + min(WIDEST, max(0.875, reach / 4)))
            low, high = sorted((inner, self.end(side)))
            self.panels.append(Panel(low, high, self.anchor(side)))
        self.panels.sort(key=lambda panel: panel.low)

    def _find_landmarks(self) -> None:
        self._landmarks = marks = Landmarks(self.dynamics, self.end(DOWN), self.end(UP))
        rough = sorted(marks.orders, key=lambda level: marks.orders[level])[:40]
        needed = np.array(sorted(marks.atoms | {level for level in rough if marks.orders[level] <= 1}))
        self.panels = [
            part
            for panel in self.panels
            for part in _parted(panel, needed[(needed > panel.low) & (needed < panel.high)].tolist())
        ]

    def mesh(self) -> Mesh:
        dynamics, marks = self.dynamics, self._landmarks
        levels = set(marks.atoms)
        for side in self.open_sides:
            # What would leave through an open end waits there, unless the drift brings it straight back.
            if dynamics.zone_beside(self.end(side), side).heading != -side:
                levels.add(self.end(side))
        panels = self.panels if marks.has_density else []
        page: list[Cell] = [*map(Point, levels), *panels]
        page.sort(key=lambda cell: (cell.low, 1) if isinstance(cell, Panel) else (cell.level, 0))
        ground = [Point(dynamics.lower, line) for line in dynamics.path.lines]
        ground += [Point(dynamics.lower, instant=True)] * bool(dynamics.restarts)
        return Mesh(marks, (*ground, *page), frozenset(filter(self._loose, panels)))

    def _loose(self, panel: Panel) -> bool:
        if panel not in self._is_loose:
            side = UP if panel.low >= self.dynamics.core[1] else DOWN
            border = self.dynamics.core[side == UP]
            inner, outer = (side * (end - border) for end in (panel.low, panel.high)[::side])
            self._is_loose[panel] = inner > 4 * self._unit and all(
                self.dynamics.stiffness(border + side * distance, distance / 2, side) * min(inner, panel.width) > STIFF
                for distance in (inner / 2, inner, outer)
            )
        return self._is_loose[panel]

    def resolve(self, floor: float) -> tuple[Profile, Profile]:
        """The solution on a mesh that resolves it as far as the limits allow, and a better one to check it by."""
        for rounds_left in reversed(range(MOST_ROUNDS)):
            self._equations = Equations(self.mesh(), DEGREE, self._equations)
            profile = Profile(self._equations)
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

    def unresolved(self, profile: Profile, floor: float) -> float:
        """The probability that may be misplaced because the limits stopped the refinement."""
        panels = (panel for panel in profile.panels if not self.is_thin(panel, self.dynamics))
        return sum(max(_excess(profile.of[panel], floor), 0) for panel in panels) / 4

    @staticmethod
    def is_thin(panel: Panel, dynamics: Dynamics) -> bool:
        """Whether it is as thin as a panel gets. Only its mass then matters to the others, and not its shape."""
        return panel.width < 4 * _thinnest(max(-panel.low, panel.high), dynamics)

    def _improve(self, profile: Profile, floor: float) -> bool:
        room = (MOST_UNKNOWNS - len(profile.points)) // DEGREE - len(profile.panels)
        self.can_go_deeper = room > 0
        if any(self._reach[side] > 45 and self.outer_mass(profile, side) > 0.01 for side in self.open_sides):
            raise Unsupported(ESCAPES)
        excess = {p: _excess(profile.of[p], floor) for p in profile.panels if not self.is_thin(p, self.dynamics)}
        worst = sorted((panel for panel in excess if excess[panel] > 0), key=lambda panel: -excess[panel])
        if not self._is_deepened and len(profile.panels) > ENOUGH_PANELS:
            worst = [panel for panel in worst if excess[panel] > 1e-14]
        parts: dict[Panel, list[Panel]] = {}
        for panel in worst:
            # A large error spreads to other panels, which may be fine once it is mended.
            if room <= 0 or (parts and excess[panel] < 1e-9 * excess[worst[0]] and excess[worst[0]] > 1e-5):
                break
            parts[panel] = self._split(panel, profile.of[panel][0])
            room -= len(parts[panel]) - 1
        short = [
            side
            for side in self.open_sides
            if room > 0 and self._reach[side] < FARTHEST and self.outer_mass(profile, side) > floor / 100
        ]
        self.panels = [part for panel in self.panels for part in parts.get(panel, [panel])]
        for side in short:
            self._extend(side, self._stride(profile, side))
        if short:
            self._find_landmarks()
        return bool(parts or short)

    def _stride(self, profile: Profile, side: int) -> float:
        """How much farther to go, as a logarithm. Where the level rests at many points, every step is costly."""
        if self.dynamics.zone_beside(self.end(side), side).heading == STILL and len(profile.points) > 4:
            return 0.4
        return max(1.75, self._reach[side] / 2)

    def _split(self, panel: Panel, coefficients: np.ndarray) -> list[Panel]:
        if (kink := self._landmarks.kink_within(panel.low, panel.high)) is not None:
            return _parted(panel, [kink])
        sizes = np.abs(coefficients)
        marked = [(end, side) for end, side in ((panel.low, UP), (panel.high, DOWN)) if end in self._landmarks.orders]
        # Coefficients that fall slowly on a short panel show a singularity, and only a landmark can hold one.
        if len(marked) == 1 and panel.width < 0.6 * self._unit and sizes[-2:].sum() > 1e-4 * sizes[6:8].sum():
            return self._graded(panel, *marked[0])
        count = 3 if sizes[-2:].sum() > 1e-6 * sizes.max() else 2
        return _parted(panel, panel.levels(np.arange(1, count) / count).tolist())

    def _graded(self, panel: Panel, end: float, side: int) -> list[Panel]:
        """Panels in the logarithm of the distance from an end at which the density is singular."""
        thinnest = _thinnest(end, self.dynamics)
        steps = [3.0, 4.0] if panel.width > 1e-4 * self._unit else [WIDEST] * 2
        distances = np.unique(np.maximum(panel.width * np.exp(-np.cumsum(steps)), thinnest))
        edges = [end, *(end + side * distances).tolist(), panel.high if side == UP else panel.low]
        return [Panel(min(pair), max(pair), end if k else None) for k, pair in enumerate(pairwise(edges))][::side]


def _thinnest(level: float, dynamics: Dynamics) -> float:
    return max(1e-11 * abs(level), 1e-34 * dynamics.scale)


def _parted(panel: Panel, levels: list[float]) -> list[Panel]:
    if not levels:
        return [panel]
    parts = [replace(panel, low=low, high=high) for low, high in pairwise([panel.low, *levels, panel.high])]
    # Where distances hardly differ, the logarithm only adds rounding.
    return [p if p.anchor is None or abs(log(p.ends[1] / p.ends[0])) > 0.5 else Panel(p.low, p.high) for p in parts]


def _excess(readings: np.ndarray, floor: float) -> float:
    """By how much a panel's last coefficients exceed what is allowed, and what rounding explains."""
    sizes = np.abs(readings)
    return float(sizes[0, -2:].sum() - TOLERANCE * sizes[0].max() - floor - 5 * sizes[1:, -4:].sum(axis=1).max())
