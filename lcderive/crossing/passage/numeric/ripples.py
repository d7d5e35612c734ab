"""Jumps of nearly one size leave a ripple in the law, which a steady drift carries along.

On a panel that spans many of its waves, a finer and a coarser polynomial both smooth it away, and agree. So the size of
what they may miss there is judged from the description.
"""

from collections.abc import Iterator
from functools import cache
from math import pi

import numpy as np

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.numeric.tails import Tail
from lcderive.crossing.passage.numeric.flights import atoms_of
from lcderive.crossing.passage.numeric.rows import Piece

WAVES_IN_A_PANEL, HARMONICS, MOST_SIZES = 3, 24, 8


@cache
def _peaks(tail: Tail, level: float) -> list[tuple[float, float, float]]:
    """The chance, the mean and the variance of each atom of a size, and of the rest if that is narrow."""
    sizes, chances = atoms_of(tail, level)
    found = [(chance, size, 0.0) for size, chance in zip(sizes.tolist(), chances.tolist(), strict=True)]
    if (rest := 1 - chances.sum()) > 1e-9:
        first, second = tail.moments_within(50 * tail.typical, level)
        mean = (first - chances @ sizes) / rest
        variance = (2 * second - chances @ sizes**2) / rest - mean**2
        found += [(rest, mean, max(variance, 0.0))] * bool(variance < mean**2 / 12)
    return found


def _steps(stream: Stream, level: float) -> list[tuple[float, float, float]]:
    if stream.tail:
        return _peaks(stream.tail, level if stream.tail.depends_on_level else 0.0)
    line = stream.aims[0].line
    return [(1.0, abs(line[1]), 0.0)] if line and line[0] == 1 else []


def ripples(dynamics: Dynamics, piece: Piece) -> Iterator[tuple[float, float]]:
    """The lengths of those that are too short for a panel, each with the rate at which other jumps damp it."""
    panel = piece.panel
    zones, level = dynamics.held(panel.low, 1), float(panel.levels(np.array(0.5)))
    zone = zones[piece.state]
    streams = [
        (float(stream.rate(level)), _steps(stream, level)) for stream in dynamics.streams(zone) if stream.counts_starts
    ]
    peaks = [(rate * chance, size, spread) for rate, own in streams for chance, size, spread in own]
    if not peaks or not any(each.heading for each in zones.values()):
        return
    rates, sizes, spreads = np.array(peaks).T
    whole, likeliest = sum(rate for rate, _ in streams), sizes[np.argsort(-rates)[:MOST_SIZES]]
    lengths = (likeliest[likeliest > 0, None] / np.arange(1, HARMONICS + 1)).ravel()
    numbers = 2 * pi / lengths[:, None]
    dampings = whole - (np.cos(numbers * sizes) * np.exp(-(numbers**2) * spreads / 2)) @ rates
    dampings += numbers[:, 0] ** 2 * float(zone.volatility.xreplace({LEVEL: level})) ** 2 / 2 if zone.is_noisy else 0
    # A speed that changes from one wave to the next draws them apart.
    speeds = dynamics.decay(zone)(np.array([level, min(level + sizes.max(), panel.high)]))
    shear = abs(speeds[1] - speeds[0]) / lengths
    for length, damping in sorted(zip(lengths.tolist(), (dampings + shear).tolist(), strict=True), reverse=True):
        if damping < whole / 2:
            yield from [(length, max(damping, 0.0))] * (WAVES_IN_A_PANEL * length < panel.width)
            whole = 2 * damping * (1 - 1e-9) - 1e-9 * whole


def unseen(dynamics: Dynamics, piece: Piece, time: float) -> float:
    """The share of what comes by way of a panel that its ripples may change, so long after they began."""
    sizes = (np.exp(-damping * time) * length / piece.panel.width for length, damping in ripples(dynamics, piece))
    return float(max(sizes, default=0.0))
