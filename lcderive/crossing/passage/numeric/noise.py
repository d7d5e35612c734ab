"""The motion on a noisy panel, Lu = b·u' + D·u'' with D = σ²/2, for polynomials that may step at its edges.

A step in u at an edge is weighted by the flow J = b·f - (D·f)' across it, and a step in u' by D·f. One panel
there gives the flow and the other gives D·f. The flow is raised by a penalty on the step in D·f, which the true
solution does not have. This is an interior penalty scheme, and as the noise dies away it becomes the upwind one.
"""

from dataclasses import dataclass
from functools import cache
from math import inf, isfinite

import numpy as np
from numpy.polynomial import legendre

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.passage.numeric.flights import AT_END, DEGREE, SLOPES, end_of, missed_share
from lcderive.model.zones import DOWN, UP, Zone

# Above DEGREE², no polynomial can make the noise run backward.
PENALTY = 1.25 * DEGREE**2
SHARES, WEIGHTS = gauss(2 * DEGREE)
VALUES = legendre.legvander(2 * SHARES - 1, DEGREE - 1)


@dataclass(frozen=True)
class Edge:
    """One end of a panel. For each density, D·f and the `flow` out; for each polynomial, the slope outward.

    If it gives the flow, the step in D·f must count at least `penalty` times. `fineness` is the part of that
    which the width of the panel calls for.
    """

    shaken: np.ndarray
    flow: np.ndarray
    slopes: np.ndarray
    penalty: float
    fineness: float


def is_regular(zone: Zone, level: float) -> bool:
    """Whether the noise goes on right up to a level of the zone, and neither it nor the drift is infinite there."""
    sides = (side for side in (DOWN, UP) if level == zone.end(side))
    return all(0 < zone.noise(side) < inf and isfinite(zone.speed(side)) for side in sides)


class Noise:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.states = dynamics, dynamics.states
        self.layer, self.blur = cache(self._layer), cache(self._blur)
        self.within, self.edge, self.ease = cache(self._within), cache(self._edge), cache(self._ease)

    def is_shaken(self, state: int, level: float) -> bool:
        if state not in self.states.noisy:
            return False
        zone = self.states.zone_beside(state, level, UP)
        return all(zone.noise(side) for side in (DOWN, UP) if level == zone.end(side))

    def is_steep(self, zone: Zone, side: int) -> bool:
        """Whether D has no finite slope at an end that is reached, where it is 0 or infinite."""
        is_smooth = zone.noise(side) < inf and isfinite(self.dynamics.diffusivity_slope(zone)(zone.end(side)))
        return not 0 < zone.noise(side) < inf and not is_smooth and zone.reaches(side)

    def _near(self, zone: Zone, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Two tiny distances from an end, with b and D there."""
        end, length = zone.end(side), min(self.dynamics.scale, zone.high - zone.low)
        levels = end - side * (abs(end) * np.array([1e-10, 1e-12]) if end else length * np.array([1e-30, 1e-36]))
        return np.abs(levels - end), *self._motion(zone, levels, None)

    def is_pulled(self, zone: Zone, side: int) -> bool:
        """Whether the drift toward an end keeps up with the noise, however near to it."""
        distances, speeds, spreads = self._near(zone, side)
        return bool(side * speeds[1] * distances[1] > 1e-3 * spreads[1])

    def _ease(self, zone: Zone, side: int) -> float:
        """Next to a singular end that is reached, a function can change as this power of the distance, or a higher."""
        distances, speeds, spreads = self._near(zone, side)
        with np.errstate(all="ignore"):
            rates = np.maximum(spreads / distances, side * speeds) / distances
            power = np.diff(np.log(rates))[0] / np.diff(np.log(distances))[0]
            return float(np.fmax(np.min([1, 1 + side * speeds[1] * distances[1] / spreads[1], -power]), 1e-6))

    def _motion(self, zone: Zone, levels: np.ndarray, frozen: float | None) -> tuple[np.ndarray, np.ndarray]:
        """b and D. They may be `frozen` at their values at one level."""
        levels = levels if frozen is None else np.full(len(levels), frozen)
        return -self.dynamics.decay(zone)(levels), self.dynamics.diffusivity(zone)(levels)

    def _within(self, zone: Zone, panel: Panel, frozen: float | None) -> tuple[np.ndarray, np.ndarray]:
        """∫ f·b·u' and ∫ f·D·u''."""
        offsets = panel.offsets(SHARES)
        speeds, spreads = self._motion(zone, panel.origin + offsets, frozen)
        stretch = np.broadcast_to(panel.stretch(offsets), offsets.shape)[:, None]
        slopes = 2 * stretch * VALUES @ SLOPES
        bends = 2 * stretch * slopes @ SLOPES - (0 if panel.anchor is None else slopes / offsets[:, None])
        return (VALUES.T * (speeds * WEIGHTS)) @ slopes, (VALUES.T * (spreads * WEIGHTS)) @ bends

    def _blur(self, zone: Zone, panel: Panel) -> tuple[float, ...]:
        """The share of each of those that the quadrature may miss."""
        parts = ((zone.decay, self.dynamics.decay(zone)), (zone.volatility, self.dynamics.diffusivity(zone)))
        return tuple(min(missed_share(own, panel), 1.0) if formula.has(LEVEL) else 0.0 for formula, own in parts)

    def _edge(self, zone: Zone, panel: Panel, side: int, frozen: float | None) -> Edge:
        level = end_of(panel, side)
        offset = level - panel.origin
        stretch = float(panel.stretch(np.array(offset)))
        values, slopes = AT_END[side], 2 * side * stretch * AT_END[side] @ SLOPES
        if frozen is None and not is_regular(zone, level):
            # Only D·f is wanted of such an end, as nothing flows through it.
            spread = zone.noise(side) ** 2 / 2
            return Edge(spread * stretch * values * isfinite(spread), 0 * values, slopes, inf, PENALTY * stretch)
        if frozen is None and level == zone.end(side):
            speed, spread = -zone.speed(side), zone.noise(side) ** 2 / 2
        else:
            speed, spread = (float(each[0]) for each in self._motion(zone, np.array([level]), frozen))
        growth = float(self.dynamics.diffusivity_slope(zone)(level)) if frozen is None else 0.0
        growth = growth if isfinite(growth) else 0.0  # any flow will do for a u with no steps
        rise = growth / spread - (0 if panel.anchor is None else 1 / offset)
        flow = side * (speed - spread * rise) * stretch * values - spread * stretch * slopes
        penalty = PENALTY * stretch + DEGREE * abs(rise) + max(-side * speed, 0) / spread
        return Edge(spread * stretch * values, flow, slopes, penalty, PENALTY * stretch)

    def _layer(self, zone: Zone, level: float, side: int, s: float) -> float:
        """How far to one side of a level the noise outweighs the drift, the events and a discount at the rate s."""
        if not is_regular(zone, level):
            return inf
        widths = min(abs(zone.end(side) - level), 1e3 * self.dynamics.scale) * 2.0 ** -np.arange(120, 0, -1)
        widths = widths[widths > 1e-11 * abs(level)]
        speeds, spreads = self._motion(zone, levels := level + side * widths, None)
        is_past = widths * (np.abs(speeds) + widths * (s + self.dynamics.event_rate(zone, levels))) > spreads
        return float(widths[is_past].min(initial=inf))
