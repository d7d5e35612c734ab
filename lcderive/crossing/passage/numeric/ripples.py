"""Jumps of nearly one size leave a ripple in the law, which a steady drift carries along and weak noise leaves.

On a panel that spans many of its waves, a finer and a coarser polynomial both smooth it away, and agree. So the size of
what they may miss there is judged from the description.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from math import ceil, exp, inf, pi

import numpy as np

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.numeric.tails import Tail
from lcderive.crossing.passage.numeric.flights import atoms_of
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.rows import Piece

WAVES_IN_A_PANEL, HARMONICS, MOST_SIZES, MOST_PARTS = 3, 24, 8, 100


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


def _lengths(rates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    likeliest = sizes[np.argsort(-rates)[:MOST_SIZES]]
    return (likeliest[likeliest > 0, None] / np.arange(1, HARMONICS + 1)).ravel()


def ripples(dynamics: Dynamics, piece: Piece) -> Iterator[tuple[float, float]]:
    """The lengths of those that are too short for a panel, each with the rate at which other jumps damp it."""
    panel = piece.panel
    zones, level = dynamics.held(panel.low, 1), float(panel.levels(np.array(0.5)))
    zone = zones[piece.state]
    streams = [
        (float(stream.rate(level)), _steps(stream, level)) for stream in dynamics.streams(zone) if stream.counts_starts
    ]
    peaks = [(rate * chance, size, spread) for rate, own in streams for chance, size, spread in own]
    if not peaks or all(each.is_still for each in zones.values()):
        return
    rates, sizes, spreads = np.array(peaks).T
    whole, lengths = sum(rate for rate, _ in streams), _lengths(rates, sizes)
    numbers = 2 * pi / lengths[:, None]
    dampings = whole - (np.cos(numbers * sizes) * np.exp(-(numbers**2) * spreads / 2)) @ rates
    dampings += numbers[:, 0] ** 2 * dynamics.diffusivity(zone)(level) if zone.is_noisy else 0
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


@lru_cache(maxsize=1024)
def slowest(dynamics: Dynamics, panel: Panel) -> tuple[float, float]:
    """Where time does not count: the least rate at which a ripple fades with distance, and its length.

    The generator multiplies exp(rx) by an eigenvalue, which is near 0 at the frequency of a ripple that lasts. The real
    part of the r at which it is 0 is that rate.
    """
    zones, level = dynamics.held(panel.low, 1), float(panel.levels(np.array(0.5)))
    pages, peaks, leaving = list(zones), [], np.zeros(len(zones))
    for k, zone in enumerate(zones.values()):
        for stream, target in (*dynamics.jumps(zone), *dynamics.moves(zone)):
            leaving[k] += (rate := float(stream.rate(level)) * stream.counts_starts)
            if rate and target not in dynamics.states.posts:
                onto = pages.index(dynamics.states.settled(target, panel.low, 1))
                sign = stream.sign if stream.tail else np.sign(stream.aims[0].at(level) - level)
                peaks += [(k, onto, rate * p, sign * size, spread) for p, size, spread in _steps(stream, level)]
    if not any(peak[3] for peak in peaks) or all(zone.is_still for zone in zones.values()):
        return inf, inf
    lengths = _lengths(*np.abs(peaks).T[2:4])
    step = 0.05 / max(abs(peak[3]) for peak in peaks)
    roots = 2j * pi / lengths + step * np.arange(-1, 2)[:, None]
    symbols = np.zeros((*roots.shape, len(pages), len(pages)), complex)
    for k, zone in enumerate(zones.values()):
        spread = dynamics.diffusivity(zone)(level) if zone.is_noisy else 0.0
        symbols[..., k, k] = roots * (spread * roots - dynamics.decay(zone)(level)) - leaving[k]
    for k, onto, rate, size, spread in peaks:
        symbols[..., k, onto] += rate * np.exp(roots * size + roots**2 * spread / 2)
    if not np.isfinite(symbols).all():
        return inf, inf
    values = np.linalg.eigvals(symbols) if pages[1:] else symbols[..., 0]
    below, at, above = np.take_along_axis(values, values.real.argmax(axis=-1)[..., None], -1)[..., 0]
    slope, bend = (above - below) / 2, (above + below) / 2 - at
    with np.errstate(all="ignore"):
        shifts = 2 * at / (slope + np.array([[1], [-1]]) * np.sqrt(slope**2 - 4 * at * bend))
    rates = step * np.nan_to_num(np.abs(shifts.real), nan=inf).min(axis=0)
    return float(rates.min()), float(lengths[rates.argmin()])


def carried(grid: Grid) -> Iterator[tuple[Panel, float]]:
    """The panels too wide for a ripple that goes from one named level to the next, with the share of it that does."""
    dynamics = grid.terrain.dynamics
    for low, high in pairwise(grid.terrain.named):
        panels = [panel for panel in grid.panels if low <= panel.low < high]
        if any(panel.width > WAVES_IN_A_PANEL * dynamics.finest for panel in panels):
            found = {panel: slowest(dynamics, panel) for panel in panels}
            share = exp(-sum(rate * panel.width for panel, (rate, _) in found.items()))
            yield from (
                (panel, share) for panel in panels if share and panel.width > WAVES_IN_A_PANEL * found[panel][1]
            )


def narrowed(grid: Grid, panel: Panel) -> list[float]:
    """The edges that would let a panel carry its ripple, unless they are too many."""
    count = ceil(panel.width / slowest(grid.terrain.dynamics, panel)[1] / (WAVES_IN_A_PANEL - 1))
    return panel.levels(np.arange(1, count) / count).tolist() if count <= MOST_PARTS else []
