"""A mean that is known to converge, as the sum over blocks of doubling length. Its error is an estimate."""

from collections.abc import Callable
from functools import cache

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.nodes import Computed
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.expected.function import Function, X

MOST_BLOCKS, MOST_BITS, PROBES = 60, 200, 7
TOO_SLOW = "This mean converges too slowly to be computed."

# The part of the mean from low < X ≤ high, which need be no more accurate than a number of the given size.
Block = Callable[[sp.Expr, sp.Expr, arb], sp.Expr]


def outward(g: Function, start: sp.Expr, side: int, block: Block, most_bits: int = MOST_BITS) -> sp.Expr:
    """The part of the mean above `start`, or for the lower side the part up to it."""
    if symbols := sp.Tuple(g.formula, start, g.law.sf(start + side)).free_symbols - {X}:
        raise NeedsValues("This mean has no formula, only numbers.", symbols)
    never = g.law.sf(sp.oo) if side > 0 else sp.S.Zero

    def beyond(level: sp.Expr) -> arb:
        return enclose(g.law.sf(level) - never if side > 0 else g.law.cdf(level)).real

    @cache
    def ball(bits: int) -> arb:
        tolerance, whole = arb(2) ** -bits, beyond(start)
        if whole.is_zero():
            return whole
        edge, length = start, _first_length(g, lambda step: beyond(start + side * step), whole)
        total, size, bounds = arb(0), arb(0), list[arb]()
        # A bump or a step of the function far out may carry the mean, however little mass lies there.
        ends = sorted([enclose(start).real, side * arb.pos_inf()])
        marks = Evaluator({}).landmarks(g.formula, X).between(*ends)
        for _ in range(MOST_BLOCKS):
            far = edge + side * length
            try:
                part = enclose(block(edge, far, size) if side > 0 else block(far, edge, size)).real
            except Unsupported:
                if len(bounds) < 3:
                    raise
                break
            total, size, edge, length = total + part, size + part.abs_lower(), far, 2 * length
            left = beyond(edge)
            places = [enclose(edge + side * length * k / PROBES).real for k in range(PROBES + 1)]
            heights = [_height(g, place) for place in places]
            later = [mark for mark in marks if side * (mark - places[-1]) > 0]
            bounds.append(left.abs_upper() * max(heights + [_height(g, mark) for mark in later]))
            is_falling = len(bounds) > 1 and bounds[-1] < bounds[-2]
            if left.is_zero() or (is_falling and (left.contains(0) or bounds[-1] < tolerance * size)):
                break
        if bounds[-1].is_zero() and left.is_zero():
            return total
        if len(bounds) < 2 or not bounds[-1] < bounds[-2]:
            raise Unsupported(TOO_SLOW)
        return total + arb(0, (4 * bounds[-1] / (1 - bounds[-1] / bounds[-2])).abs_upper())

    return Computed(lambda _: ball(min(ctx.prec * 5 // 8, most_bits)), guaranteed=False)


def _height(g: Function, place: arb) -> arb:
    """At a whole number, for a count. Where the function has a step, nothing is said."""
    value = enclose(g.formula, {X: acb(place.mid().floor() if g.law.discrete else place.mid())})
    return value.abs_upper() if value.is_finite() else arb(0)


def _first_length(g: Function, beyond: Callable[[sp.Expr], arb], whole: arb) -> sp.Expr:
    """A power of 2 within which lies a fair share of the mass."""
    length = sp.S.One
    for _ in range(MOST_BLOCKS):
        if not beyond(length) > 0.9 * whole:
            break
        length *= 4
    for _ in range(0 if g.law.discrete or length > 1 else MOST_BLOCKS):
        if not beyond(length) < 0.01 * whole:
            break
        length /= 4
    return length
