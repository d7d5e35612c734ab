"""A generator that takes each power of the level to a polynomial of no higher degree.

Then the moments obey linear equations among themselves, in the steady state and over time.
"""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Region, Rest
from lcderive.crossing.terms import Changes, Drift, Jumps, Leaps, Motion, Noise
from lcderive.model.laws.base import branch_on


def is_affine(motions: Iterable[Motion]) -> bool:
    """It spares the integrals of the actions where they cannot close."""

    def parts(motion: Motion) -> list[sp.Expr]:
        if isinstance(motion, Noise):
            return [motion.source.diffusivity.diff(LEVEL)]
        if isinstance(motion, Jumps | Leaps):
            return [motion.jump.rate, *[motion.jump.to] * isinstance(motion, Leaps)]
        if isinstance(motion, Changes):
            return [motion.rate]
        return [motion.source.decay] if isinstance(motion, Drift) else []

    return not any(part.diff(LEVEL).has(LEVEL) for motion in motions for part in parts(motion))


def on_source(action: sp.Expr, source: Region | Rest, cases: Cases) -> sp.Expr:
    """With its cases settled, and tidied."""
    inside = Stretch(LEVEL, source.low, source.high, cases.domain) if isinstance(source, Region) else cases
    action = branch_on(action, inside.algebra)
    return cases.algebra.tidy(action) if action.is_rational_function(LEVEL) else action


def closed_weights(
    actions: Iterable[tuple[Region | Rest, sp.Expr]], degree: int, cases: Cases
) -> dict[int, sp.Expr] | None:
    """The weight of each power, if the actions on the regions and then the points of a page are one such polynomial."""
    first = None
    for source, raw in actions:
        action = on_source(raw, source, cases)
        if not action.is_polynomial(LEVEL) or (action != 0 and sp.degree(action, LEVEL) > degree):
            return None
        first = action if first is None else first
        if not cases.algebra.is_zero(action - (first.subs(LEVEL, source.place) if isinstance(source, Rest) else first)):
            return None
    return {power: cases.algebra.tidy(weight) for (power,), weight in sp.Poly(first or 0, LEVEL).terms() if weight != 0}
