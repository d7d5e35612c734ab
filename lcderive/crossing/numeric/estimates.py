"""Values with errors: each is read from the better of two solutions, and judged by the other and by rounding."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import inf, isinf, log

import numpy as np
import sympy as sp
from flint import arb

from lcderive.algebra.nodes import Computed
from lcderive.crossing.numeric.noise import Edge, noisy_edges
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.profile import Profile
from lcderive.crossing.numeric.refinement import Refinement
from lcderive.crossing.numeric.streams import Cuts
from lcderive.crossing.numeric.whole import Report, judged_whole
from lcderive.errors import Unsupported
from lcderive.model.base import expressions_in
from lcderive.model.zones import DOWN, UP, Zone

SAFETY = 4
EPSILON = 2.0**-52
# The slope of a tail is measured over two stretches, each of this ratio of distances.
STRETCH = 30.0


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    @property
    def relative(self) -> float:
        return 0.0 if isinf(self.value) or not self.error else self.error / max(abs(self.value), 1e-300)


def written(found: Estimate) -> sp.Expr:
    if not found.error and found.value in (0, 1):
        return sp.Integer(int(found.value))
    return Computed(lambda bits: arb(found.value, found.error), guaranteed=False)


@dataclass(frozen=True)
class PowerTail:
    """Beyond `start`, the chance of passing a distance from `anchor` falls as its power -`exponent` ± `doubt`."""

    anchor: float
    start: float
    exponent: float
    doubt: float


class Estimates:
    """Those of one mesh, which resolves probabilities down to `floor`. `error` is the largest in the cdf."""

    def __init__(self, refinement: Refinement, floor: float) -> None:
        self.dynamics = dynamics = refinement.dynamics
        self.floor, self.landscape = floor, refinement.landscape
        self.rough, self.fine = refinement.resolve(floor)
        self._open = {side: refinement.anchor(side) for side in refinement.open_sides}
        self._ends = {side: refinement.end(side) for side in self._open}
        self.escaped = sum(refinement.outer_mass(self.rough, side) for side in self._open)
        # The last stretch holds at least this share of what lies beyond it, for any tail that falls as x^-0.01.
        self.missing = sum(refinement.missing(self.rough, side) for side in self._open)
        self.blur = floor + 500 * self.escaped + 10 * self.missing
        # Levels far from 0 are placed roughly, which matters as far as there is probability, or a valley.
        levels, masses = self.fine.lumps
        farthest = max(map(abs, dynamics.core))
        farthest = (
            farthest if self.landscape.has_valley else float(np.minimum(np.abs(levels), farthest) @ masses.sum(axis=1))
        )
        self._slack = max(EPSILON, 2 * self.fine.mesh.landmarks.slack)
        placing = self._slack * farthest / dynamics.scale + max(
            sum(map(self._misplaced, page.zones)) for page in dynamics.states.pages
        )
        unresolved = refinement.unresolved(self.fine, floor) + sum(map(self._guessed, self.fine.panels))
        share = (8 if dynamics.has_one_page else 64) * EPSILON + placing + 500 * self.escaped + unresolved
        self._relative, self._unresolved, self._is_weighted, self._times = share, unresolved, False, 1.0
        self.error = self._cdf_spread() * SAFETY + share + self.blur
        # The two solutions can agree on one quantity by luck, so none is trusted further than the whole law.
        self._share = self.error
        self._unseen = 1e3 * (self.blur + unresolved)

    def weighted(self, weights: np.ndarray) -> "Estimates":
        """Those of the law in which each state's probability is multiplied by its weight."""
        other = copy(self)
        # Jumps from any state may carry these far out, so the far ends are judged by the whole law.
        other._trusted = self._trusted
        other.rough, other.fine = self.rough.weighted(weights), self.fine.weighted(weights)
        times = float(np.abs(other.fine.weights).max())
        other._is_weighted, other._times = True, times
        other.blur = (self.blur + self._unresolved) * times
        spread = SAFETY * other._cdf_spread() + self._relative + 500 * self.escaped * times
        other.error = other._share = max(self.error, spread + other.blur)
        return other

    def share(self, weights: np.ndarray) -> Estimate:
        """Σ weight·P(state). Its terms may cancel, so each counts with its own error."""
        size = self._judged(lambda profile: profile.state_masses @ np.abs(weights))
        blur = (self.blur + self._unresolved) * np.abs(weights).max()
        return self._judged(lambda profile: profile.state_masses @ weights, blur + size.error * (weights < 0).any())

    def _guessed(self, panel: Panel) -> float:
        """Where the noise is singular, not even the mass of the thinnest panel is known, but it is like the next's."""
        if not (self.dynamics.has_noise and self.dynamics.is_thin(panel)):
            return 0.0
        mesh, found = self.fine.mesh, 0.0
        for edge in (edge for edge in noisy_edges(mesh, panel) if edge.is_singular):
            near = mesh.beside.get((panel.low if edge.side == UP else panel.high, -edge.side), panel)
            found += sum(abs(self.fine.by_state(each)[0, edge.place, 0]) for each in (panel, near))
        return 10 * found

    def _misplaced(self, zone: Zone) -> float:
        """Rounding changes the width of a zone by some share, and so the e-folds that the law makes across it."""
        if isinf(width := zone.high - zone.low):
            return 0.0
        middle = zone.low + width / 2
        jumps = width * float(self.dynamics.event_rate(zone, middle))
        speed, most = abs(float(self.dynamics.decay(zone)(middle))), 1e4 if self.landscape.has_valley else 40
        folds = 1 + jumps / speed if jumps < most * speed else most
        if zone.is_noisy:
            spread = float(self.dynamics.diffusivity(zone)(middle))
            folds = 1 + min(most, (speed * width + (jumps * width * spread) ** 0.5) / spread + 1)
        rounding = sum(abs(float(end - sp.Rational(float(end)))) for end in zone.exact)
        return 2 * rounding / width * folds

    @cached_property
    def report(self) -> Report:
        """Of the test of the whole law, which raises Unsupported if it fails."""
        return judged_whole(self.fine, self.landscape, self._unseen, self.error)

    def _judged(self, read: Callable[[Profile], np.ndarray], more: float = 0.0) -> Estimate:
        value, *shakes = read(self.fine).ravel().tolist()
        spread = abs(value - read(self.rough).ravel()[0]) + sum(map(abs, shakes))
        # Both meshes read the same rounded rates, whose error a value of exp(-k) has k times over.
        share = self._share + SAFETY * EPSILON * abs(log(abs(value))) if 0 < abs(value) < 1 else self._share
        return Estimate(value, float(SAFETY * spread + share * abs(value) + more))

    def _panel_at(self, level: float) -> Panel | None:
        place = int(self.fine.places(np.array([level]))[0])
        return self.fine.panels[place] if 0 <= place < len(self.fine.panels) else None

    def _is_unresolved(self, panel: Panel) -> bool:
        """Of the thinnest panel, at a singular point or in a steep layer, only the mass is known."""
        is_rough = self._roughness(panel) > 1e-6 * abs(self.fine.mass(panel)[0])
        return is_rough and self.dynamics.is_thin(panel)

    def _roughness(self, panel: Panel) -> float:
        return float(np.abs(self.fine.of[panel][0, -2:]).sum())

    def _weight(self, panel: Panel, level: float) -> float:
        return float(np.max(panel.weight(np.array([level - panel.origin]))))

    def mass(self, read: Callable[[Profile], np.ndarray]) -> Estimate:
        return self._judged(read, self.blur)

    def beyond(self, level: float, side: int) -> Estimate:
        panel, at = self._panel_at(level), np.array([level])
        local = 0.0
        if panel and panel.low < level < panel.high:
            # A tilt makes the error on the lighter side of the level as much smaller as the density is.
            end = panel.high if side == UP else panel.low
            heaviest = (
                max(self._weight(panel, x) for x in np.linspace(level, end, 5)) * panel.width if panel.tilt else 1
            )
            local = self._roughness(panel) * heaviest / 4 + self._slack * abs(level * self.fine.density(at)[0, 0])
            local += abs(self.fine.mass(panel)[0]) * self._is_unresolved(panel)
        return self._judged(lambda profile: profile.beyond(at, side), self.blur + local)

    def density(self, level: float) -> Estimate:
        panel, at = self._panel_at(level), np.array([level])
        if panel is None:
            return Estimate(0.0, self.blur / self.dynamics.scale if self.fine.panels else 0.0)
        if panel.low < level < panel.high and self._is_unresolved(panel):
            raise Unsupported(f"So close to x = {panel.origin:.6g} the density changes too fast for the solver.")
        blur = self.blur * min(float(np.max(panel.stretch(at - panel.origin))), 1 / self.dynamics.scale)
        # At the end of a panel, where the density may have a root singularity, the series is at its slowest.
        is_plain = self.dynamics.has_one_page and not self.dynamics.has_noise
        slowness = 1 if is_plain or panel.low < level < panel.high else self.fine.degree
        local = self._roughness(panel) * self._weight(panel, level) * slowness
        direct = self._judged(lambda profile: profile.density(at), local + blur)
        if direct.relative < 1e-13 and panel.low < level < panel.high:
            return direct
        side = DOWN if level == self.dynamics.upper else UP
        zones = self.dynamics.held(level, side)
        if any(zone.is_noisy for zone in zones.values()):
            return self._with_noise(panel, level, side, direct)
        speeds = [self.dynamics.speed(zone, level) for zone in zones.values()]
        if any(speed == 0 or isinf(speed) for speed in speeds) and direct.relative > 1e-3:
            return self._at_singular_point(level, side, direct)
        if len(speeds) > 1 or self._is_weighted or speeds[0] == 0 or isinf(speed := speeds[0]):
            return direct
        # The equation itself gives the density as an integral, which is accurate where the polynomial is not.
        cuts = Cuts(at, np.array([side]))
        flows = {profile: profile.jump_flows(cuts) for profile in (self.rough, self.fine)}
        rounding = SAFETY * EPSILON * flows[self.fine][1][0] / abs(speed)
        integral = self._judged(lambda profile: flows[profile][0] / speed, rounding + blur)
        # Both meshes can miss a root singularity at the end of a panel alike, which only the integral shows.
        missed = abs(direct.value - integral.value) - integral.error
        direct = Estimate(direct.value, max(direct.error, SAFETY * missed))
        return min(direct, integral, key=lambda estimate: estimate.error)

    def _with_noise(self, panel: Panel, level: float, side: int, direct: Estimate) -> Estimate:
        """The density is 0 where the path is taken away."""
        if level not in self.dynamics.zones.borders:
            return direct
        edges = [
            Edge(self.fine.mesh, panel, page, -side) for page in self.fine.mesh.zones(panel) if self.fine.weights[page]
        ]
        if all(edge.zone.is_noisy and edge.zone.noise(-side) and edge.absorbs for edge in edges):
            return Estimate(0.0, 0.0)
        return self._at_singular_point(level, side, direct) if direct.relative > 1e-3 else direct

    def _at_singular_point(self, level: float, side: int, direct: Estimate) -> Estimate:
        """Where the density behaves as a power of the distance, its limit is 0 or infinite."""
        distances = max(self.dynamics.finest * 1e-5, abs(level) * 1e-6) * np.array([1, 1e-1, 1e-2])
        values = self.fine.density(level + side * distances)[:, 0]
        if (values > 0).all():
            first, second = np.diff(np.log10(values))
            if abs(first) > 1e-3 and abs(second - first) < 0.05 * abs(first):
                return Estimate(inf if first > 0 else 0.0, 0.0)
        return direct

    def expectation(self, function: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray) -> Estimate:
        """Of a function that grows more slowly than the tails fall; one that does not gets a large error."""
        return self._between(function, cuts, {})

    def _between(
        self, function: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray, stops: dict[int, float]
    ) -> Estimate:
        ends = self._trusted | stops
        low, high = ends.get(DOWN, -inf), ends.get(UP, inf)
        with np.errstate(all="ignore"):
            size = self.fine.expectation(lambda x: np.abs(function(x)), cuts, low, high)[0]
            more = 8 * EPSILON * abs(size)
            for side in ends.keys() - stops.keys():
                left_out = abs(self.fine.beyond(np.array([ends[side]]), side)[0, 0]) + self.blur
                more += 100 * left_out * abs(float(function(np.array([ends[side]]))[0]))
                # What the drift would do far out does not matter if the path cannot get there.
                has_ended = self.fine.is_beyond_support(self._ends[side], side)
                levels, masses = self._far_out(ends[side], side, 0.0 if has_ended else left_out)
                more += 10 * float(np.abs(function(levels)) @ masses)
            found = self._judged(lambda profile: profile.expectation(function, cuts, low, high), more)
        return found if np.isfinite(found.value + found.error) else Estimate(0.0, inf)

    def _far_out(self, edge: float, side: int, mass: float) -> tuple[np.ndarray, np.ndarray]:
        """Probability too small for the mesh can still carry a mean, if rare jumps or a well put it far out."""
        starts, weights = self.fine.lumps
        inside = side * (starts - edge) <= 0
        levels, masses = self.landscape.beyond(edge, side, mass, starts[inside], self._times * weights[inside])
        return levels[masses > 0], masses[masses > 0]

    def moment(self, order: int, centre: float = 0.0) -> Estimate:
        """A power tail is integrated as such, and so can make the moment infinite."""
        tails = {side: tail for side in self._open if (tail := self._power_tail(side))}
        infinite = {
            side**order
            for side, tail in tails.items()
            if tail.exponent + 10 * tail.doubt < order or self._is_on_the_border(tail, order)
        }
        stops = {side: tail.start for side, tail in tails.items() if tail.exponent - 10 * tail.doubt > order}
        if infinite:
            # An odd moment has no sign unless the other tail is seen to give a finite share.
            sign = infinite.pop()
            others = {-sign} & self._open.keys() - stops.keys() if order % 2 else set()
            is_signed = all(side not in tails and self._is_light(side, order) for side in others)
            return Estimate(sign * inf, 0.0) if is_signed else Estimate(0.0, inf)
        found = self._between(lambda x: (x - centre) ** order, np.empty(0), stops)
        value, error = found.value, found.error
        for side, start in stops.items():
            tail, mass = tails[side], self.beyond(start, side)
            rest = mass.value * (start - centre) ** order * tail.exponent / (tail.exponent - order)
            doubt = 10 * tail.doubt / (tail.exponent - order) + order * abs((centre - tail.anchor) / (start - centre))
            value, error = value + rest, error + abs(rest) * (doubt + mass.relative)
            # A heavier tail of less weight may take over farther out.
            levels, masses = self._far_out(start, side, 0.0)
            with np.errstate(all="ignore"):
                foreseen = 1e3 * mass.value * ((levels - tail.anchor) / (start - tail.anchor)) ** -tail.exponent
                error += 10 * float((masses * np.abs(levels - centre) ** order)[masses > foreseen].sum())
        return Estimate(value, error if len(stops) == len(tails) else inf)

    def _is_light(self, side: int, order: int) -> bool:
        share = self._between(lambda x: np.maximum(side * x, 0) ** order, np.zeros(1), {})
        return share.error < 1e-3 * (share.value + self.dynamics.scale**order)

    def _is_on_the_border(self, tail: PowerTail, order: int) -> bool:
        """An exponent that agrees with the order to many digits is taken to be it, unless the data have as many."""
        parts = expressions_in(self.dynamics.states.described)
        numbers = (n for part in parts for n in part.atoms(sp.Rational))
        short = all(len(str(abs(n.p) * n.q).strip("0")) < 7 for n in numbers if (abs(n.p) * n.q).bit_length() < 4000)
        return short and abs(tail.exponent - order) < 10 * tail.doubt < 1e-6

    def _edge_with(self, side: int, mass: float) -> float:
        """The innermost edge of the mesh with less than this probability beyond it."""
        border = self.dynamics.core[side == UP]
        edges = [end for panel in self.rough.panels for end in (panel.low, panel.high)]
        outward = np.unique([x for x in edges or [p.level for p in self.rough.points] if side * (x - border) >= 0])
        outward = outward[::side] if len(outward) else np.array([border])
        small = np.abs(self.fine.beyond(outward, side)[:, 0]) < mass
        return float(outward[np.argmax(small)] if small.any() else outward[-1])

    @cached_property
    def _trusted(self) -> dict[int, float]:
        """Beyond these levels there is only noise, which a growing function would magnify."""
        return {side: self._edge_with(side, self.blur) for side in self._open}

    def has_power_tail(self, side: int) -> bool:
        return side in self._open and self._power_tail(side) is not None

    def _power_tail(self, side: int) -> PowerTail | None:
        anchor, start = self._open[side], self._edge_with(side, self.blur * 1e11)
        levels = anchor + (start - anchor) / STRETCH ** np.array([2, 1, 0])
        if not self.fine.panels or side * (levels[0] - anchor) < 10 * self.dynamics.scale:
            return None
        if self.landscape.gain(start, start) > 1:
            return None
        densities = self.fine.density(levels)[:, 0]
        if not (densities > 0).all():
            return None
        inner, outer = (-np.diff(np.log(densities)) / log(STRETCH) - 1).tolist()
        return PowerTail(anchor, start, outer, abs(outer - inner) + 1e-11) if abs(outer - inner) < 1e-3 else None

    def _cdf_spread(self) -> float:
        levels = [panel.levels(gauss(5)[0]) for panel in self.rough.panels if not self.dynamics.is_thin(panel)]
        at = np.concatenate([*levels, [point.level for point in self.rough.points]])
        fine, rough = self.fine.beyond(at, DOWN), self.rough.beyond(at, DOWN)
        spread = np.abs(fine[:, 0] - rough[:, 0]) + np.abs(fine[:, 1:]).sum(axis=1)
        shares = [
            (p.state_masses[0] * p.weights)[: len(self.dynamics.states.described)] for p in (self.fine, self.rough)
        ]
        return float(max(spread.max(initial=0), np.abs(shares[0] - shares[1]).max()))

    def residual(self) -> float:
        """The largest imbalance of crossings at levels off the grid, as a share of the largest rate of crossings."""
        mesh = self.fine.mesh
        # The slivers next to a singular point are resolved in their mass alone.
        panels = [panel for panel in mesh.panels if panel.width > 1e-8 * self.dynamics.scale]
        by_panel = [panel.levels(np.array([0.0173, 0.3819, 0.7549])) for panel in panels]
        places = np.unique([point.level for point in self.fine.points])
        levels = np.concatenate([*by_panel, *([] if mesh.panels else [places[:-1] + 0.3819 * np.diff(places)])] or [[]])
        net, gross = self.fine.jump_flows(Cuts(levels, np.zeros(len(levels))))
        drift, moving = self.fine.drift_flows(levels)
        return float(np.abs(net[:, 0] + drift).max(initial=0) / max((gross + moving).max(initial=0) / 2, 1e-300))
