"""The tail of an ascent with no top, from the first singularity of its transform."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.delays.ascent import Ascent
from lcderive.crossing.delays.kernels import Moves
from lcderive.laws.tails.asymptote import Asymptote
from lcderive.laws.transforms import S, Transforms

_Within = sp.Function("_within")


def ascent_asymptote(
    path: Ascent, unknown: sp.Expr, within: Callable[[int, sp.Expr], sp.Expr] | None, algebra: Algebra
) -> Asymptote:
    """`within` gives the integral of exp(-su)·f(u) over a bounded zone, with the unknown as 1."""
    transforms = Transforms(sp.S.One)

    def lost(moves: Moves) -> sp.Expr:
        return sp.Add(*(rate * (1 - transforms.of(law)) for rate, law in moves if law))

    *early, last = (zone.speed * S - lost(zone.moves) for zone in path.zones)
    used = sp.Add(*(spare * _Within(place, S) for place, spare in enumerate(early)))
    # A constant more changes no singularity, and leaves less where the origin sends the same jumps as the last zone.
    fed = min(lost(path.starts), sp.expand(lost(path.starts) + last), key=sp.count_ops)
    found = transforms.asymptote((fed - used) / last, algebra)
    if found.constant is not None and within:
        found = replace(found, constant=found.constant.replace(_Within, lambda place, s: within(int(place), s)))
    return found.times(unknown).shifted(path.origin)
