"""When runs that are still going may count as never meeting their stop.

The description must show nothing far out that would turn them back, and they must be seen to run away.
"""

from math import inf

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.model.base import expressions_in
from lcderive.model.diffusion import TIME
from lcderive.model.zones import Zone
from lcderive.simulate.diffusion import Equation
from lcderive.simulate.places import Places

FEWEST_RUNS, FEWEST_EVENTS = 10, 256
# How often a run must have had time to take the rarest way.
FEWEST_TURNS = 32
_FAR = 10.0 ** np.arange(0, 13, 0.5)


def run_away(early: np.ndarray, late: np.ndarray, late_arrivals: int) -> bool:
    """From their distances from the stop after a quarter of their length and now, and the arrivals in between.

    A path with no drift gets only twice as far in that time, and often comes nearer.
    """
    is_growing = np.median(late) > 2.5 * np.median(early) and late.min() > np.median(early) / 2
    return bool(len(late) >= FEWEST_RUNS and not late_arrivals and is_growing and (late > early).all())


def path_is_free(places: Places, side: int, nearest: float, events: int) -> bool:
    """Beyond the `nearest` level on a side, for runs of so many events."""
    if abs(places.upper if side > 0 else places.lower) < inf or any(
        side * (at - nearest) >= 0 for at in places.borders
    ):
        return False
    outer = [zones.zones[-(side > 0)] for zones in places.zones]
    jumps = [jump for zone in outer for jump in zone.jumps]
    if any(
        jump.to not in (None, LEVEL) or sp.Tuple(*expressions_in([jump.rate, jump.size])).has(LEVEL) for jump in jumps
    ):
        return False
    rates = [float(jump.rate) for jump in jumps] or [1.0]
    if events < max(FEWEST_EVENTS, FEWEST_TURNS * max(rates) / min(rates)):
        return False
    return all(_carries_on(zone, side, _beyond(nearest, side)) for zone in outer)


def _carries_on(zone: Zone, side: int, levels: np.ndarray) -> bool:
    """Noise that varies must be outdone by the drift all the way, as for a diffusion."""
    drift, noise = -side * on_arrays(zone.decay, LEVEL)(levels), on_arrays(zone.volatility, LEVEL)(levels)
    return _never_falls(drift) and (
        not zone.volatility.has(LEVEL) or bool((drift * np.abs(levels) > noise**2 / 2).all())
    )


def diffusion_is_free(equation: Equation, side: int, nearest: float) -> bool:
    """Far out, what carries a diffusion off is its drift times its distance, against its variance."""
    parts = sp.Tuple(equation.drift, equation.volatility)
    if equation.jumps or parts.has(TIME) or (equation.high if side > 0 else equation.low).is_finite:
        return False
    levels = _beyond(nearest, side)
    drift, noise = (on_arrays(part, LEVEL)(levels) for part in parts)
    push = drift * np.abs(levels) * side / noise**2
    return _never_falls(push) and bool(push[-1] > 0.5)


def _beyond(level: float, side: int) -> np.ndarray:
    return level + side * (abs(level) or 1) * (_FAR - 1)


def _never_falls(values: np.ndarray) -> bool:
    return bool((values >= values[0] - 1e-9 * abs(values[0])).all())
