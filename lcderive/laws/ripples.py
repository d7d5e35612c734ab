"""The oscillations that times leave when they follow one another round a cycle, for an inversion to look out for.

If a round takes a time of mean m and variance v, its rhythm of period p is damped by about exp(-2π²v/p²) in each round.
The periods are m itself and, where some of the times are fixed, the unit of which those are multiples.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from math import inf, sqrt
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.inversion import Ripple
from lcderive.model.laws import Geometric, Law
from lcderive.model.laws.mixture import parts_of

# In place of 2π², which is for a normal time. Skewed ones are damped less.
DAMPING_PER_VARIANCE = 8

# The chance of each move, from one state to another.
Moves = Mapping[tuple[int, int], sp.Expr]


class _Stay(NamedTuple):
    """A time with atoms counts as fixed, at one of its `points`."""

    variance: float
    mean: float
    points: tuple[sp.Expr, ...] = ()


def ripples_of(cycle: Sequence[Law]) -> list[Ripple]:
    """Each part of a mixture has a rhythm of its own, which lasts longest with the steadiest parts of the others."""
    stays = [_stays(law) for law in cycle]
    if not all(stays):
        return []
    steadiest, found = [min(choices, key=lambda stay: stay.variance) for choices in stays], set()
    for place, choices in enumerate(stays):
        for stay in choices:
            chosen = [*steadiest[:place], stay, *steadiest[place + 1 :]]
            mean, variance = sum(each.mean for each in chosen), sum(each.variance for each in chosen)
            periods = [mean] if variance else []
            if points := [point for each in chosen for point in each.points]:
                periods.append(float(sp.gcd(points) if all(p.is_Rational for p in points) else min(points)))
            shortest = min(each.mean for each in chosen)
            found |= {
                Ripple(p, DAMPING_PER_VARIANCE * variance / p / mean, max(p / shortest, 1)) for p in periods if p > 0
            }
    return sorted(found)


def ripples_of_chain(laws: Sequence[Law], moves: Moves) -> list[Ripple]:
    """Those of the steadiest cycle through each state. The chance of straying into noisier states damps them too."""
    moves = {move: p for move, p in moves.items() if not sp.Tuple(p, *(laws[i].mean for i in move)).free_symbols}
    variance = {i: min((stay.variance for stay in _stays(laws[i])), default=inf) for move in moves for i in move}
    cycles = [cycle for start in variance if (cycle := _steadiest_cycle(start, variance, moves))]
    found = {ripple for cycle in cycles for ripple in ripples_of([laws[i] for i in cycle])}
    if len(moves) < 2:
        return sorted(found)
    import numpy as np

    def damped(ripple: Ripple) -> Ripple:
        # A stay keeps about as much of a rhythm as an exponential time with its variance would, or less.
        kept = np.zeros((len(laws), len(laws)))
        for (i, j), chance in moves.items():
            kept[i, j] = float(chance) / sqrt(1 + 2 * DAMPING_PER_VARIANCE * variance[i] / ripple.period**2)
        lost = 1 - max(abs(np.linalg.eigvals(kept)))
        return ripple._replace(damping=max(ripple.damping, lost * ripple.period / longest))

    longest = max(float(to_float(laws[i].mean)) if laws[i].mean != sp.oo else inf for i in variance)
    return sorted(map(damped, found))


def _steadiest_cycle(start: int, variance: Mapping[int, float], moves: Moves) -> tuple[int, ...]:
    """The way back to a state whose time has the least variance, by Dijkstra's search."""
    ways: list[tuple[float, tuple[int, ...]]] = [(0.0, (start,))]
    seen = set()
    while ways:
        total, way = heappop(ways)
        if (way[-1], start) in moves:
            return way
        for later in (j for i, j in moves if i == way[-1] and i not in seen):
            heappush(ways, (total + variance[later], (*way, later)))
        seen.add(way[-1])
    return ()


def _stays(law: Law) -> list[_Stay]:
    found = []
    for part in parts_of(law):
        if points := (sp.S.One,) if isinstance(part, Geometric) else tuple(p for p, _ in part.atoms() if p != 0):
            found.append(_Stay(0, float(min(points)), points))
        elif not (second := part.moment(2)).has(sp.oo):
            variance, mean = (float(to_float(value, 24)) for value in (second - part.mean**2, part.mean))
            found += [_Stay(variance, mean)] * (0 < variance < inf)
    return found
