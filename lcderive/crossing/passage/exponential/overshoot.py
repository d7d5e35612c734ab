"""How far past its stop the path is. A jump that crosses it in some phase goes on as if it had just entered that."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.mode_sums import ModeSum
from lcderive.crossing.pages.exponential.phases import phases_of
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import Ending
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece


def room_beyond(layout: CourseLayout) -> sp.Expr:
    """From the only stop to the bound, which cuts a jump off."""
    (stop,) = layout.course.stops
    return layout.path.upper - stop.level if stop.upward else stop.level - layout.path.lower


def rest_of(ending: Ending) -> ModeSum:
    """The density of what is left of its jump."""
    phases = ending.channel and phases_of(ending.channel.law)
    assert phases
    return phases.densities[ending.phase or 0]


def overshoot_law(layout: CourseLayout, shares: Mapping[Ending, sp.Expr]) -> Distribution:
    atoms: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    (stop,), room, parts = layout.course.stops, room_beyond(layout), []
    for ending, share in shares.items():
        if ending.channel is None:
            atoms[stop.sign * (ending.level - stop.level)] += held_if_long(share)
        else:
            parts.append(rest_of(ending).mapped(held_if_long(share).__mul__))
    if not parts and len(atoms) == 1:
        return PointLaw(*atoms)
    density = ModeSum(()).plus(parts)
    if parts and not room.is_infinite:
        atoms[room] += density.integral(room, sp.oo)
    points = sorted(atoms, key=lambda excess: stop.sign * layout.position(stop.level + stop.sign * excess))
    ends = list(dict.fromkeys([sp.S.Zero, *points, *[room] * bool(parts)]))
    pieces = [ExponentialPiece(low, high, density) for low, high in pairwise(ends)]
    return ExponentialLaw(pieces, [(point, atoms[point]) for point in points])
