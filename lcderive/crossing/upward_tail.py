"""The tail of a height that jumps up and drifts down with no top, from the first singularity of its transform."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.laws.tails.asymptote import Asymptote
from lcderive.laws.transforms import S, Transforms
from lcderive.model.laws import Law

Moves = Iterable[tuple[sp.Expr, Law | None]]
_Within = sp.Function("_within")


def upward_asymptote(
    starts: Moves,
    zones: Sequence[tuple[sp.Expr, Moves]],
    algebra: Algebra,
    within: Callable[[int, sp.Expr], sp.Expr] | None = None,
    diffusivity: sp.Expr = sp.S.Zero,
) -> Asymptote:
    """Each zone has a speed and its jumps, and `within` integrates exp(-su)·f(u) over one that is bounded.

    The `starts` leave the bottom, whose mass or rate of restarts is taken as 1. With noise, that is its density.
    """
    transforms = Transforms(sp.S.One)

    def lost(moves: Moves) -> sp.Expr:
        return sp.Add(*(rate * (1 - transforms.of(law)) for rate, law in moves if law))

    *early, last = (speed * S + diffusivity * S**2 - lost(moves) for speed, moves in zones)
    used = sp.Add(*(spare * _Within(place, S) for place, spare in enumerate(early)))
    # A constant more changes no singularity, and leaves less where the bottom sends the same jumps as the last zone.
    fed = min(lost(starts), sp.expand(lost(starts) + last), key=sp.count_ops)
    fed = fed if diffusivity == 0 else diffusivity * S
    found = transforms.asymptote((fed - used) / last, algebra)
    if found.constant is None or within is None:
        return found
    return replace(found, constant=found.constant.replace(_Within, lambda place, s: within(int(place), s)))
