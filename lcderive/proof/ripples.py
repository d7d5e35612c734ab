"""The oscillations that times leave when they follow one another round a cycle, for an inversion to look out for.

If a round takes a time of mean m and variance v, its rhythm of period p is damped by about exp(-2π²v/p²) in each round.
The periods are m itself and, where some of the times are fixed, the unit of which those are multiples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.inversion import Ripple
from lcderive.model.laws import Geometric, Law
from lcderive.model.laws.mixture import parts_of

# In place of 2π², which is for a normal time. Skewed ones are damped less.
DAMPING_PER_VARIANCE = 8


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
            found |= {Ripple(p, DAMPING_PER_VARIANCE * variance / p / mean) for p in periods if p > 0}
    return sorted(found)


def least_variance(law: Law) -> float:
    return min((stay.variance for stay in _stays(law)), default=float("inf"))


def _stays(law: Law) -> list[_Stay]:
    found = []
    for part in parts_of(law):
        if points := (sp.S.One,) if isinstance(part, Geometric) else tuple(p for p, _ in part.atoms() if p != 0):
            found.append(_Stay(0, float(min(points)), points))
        elif not (second := part.moment(2)).has(sp.oo):
            variance, mean = (float(to_float(value, 24)) for value in (second - part.mean**2, part.mean))
            found += [_Stay(variance, mean)] * (0 < variance < float("inf"))
    return found
