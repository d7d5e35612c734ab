"""The sum of a series whose terms fall fast, with an estimate of the error.

Terms are added until a whole block, as long as all before it, is negligible. Before that is believed they are tried
ever further out. Balls do not underflow, so the rise toward a second hump shows however small the terms still are.
"""

from collections.abc import Callable
from math import prod

from flint import acb, arb, ctx

MOST_TERMS, MOST_FACTORS = 20_000, 300_000
ROUNDED_BITS = 4
# Terms that oscillate may rise by this factor, and yet be on their way down.
SWING = 2**10
# How many times the place is moved out by a half, from the middle of the last block.
FEW_PROBES, MANY_PROBES = 9, 70

Term = Callable[[acb], acb]


def infinite_sum(term: Term, first: int, peaks: list[arb] | None) -> acb:
    """Indeterminate unless the terms die out. `peaks` is None if far terms are costly to work out."""
    total, length = acb(0), 16
    while length < MOST_TERMS:
        block = [term(acb(count)) for count in range(first, first + length)]
        total, size = sum(block, total), sum((value.abs_upper() for value in block), arb(0))
        first, length, small = first + length, 2 * length, total.abs_upper() * arb(2) ** -ctx.prec
        if size < small and _dies_out(term, first, small, peaks):
            return total + arb(0, size)
    return acb("nan")


def infinite_product(factor: Term, first: int) -> acb:
    """Indeterminate unless a whole block of factors, as long as all before it, is 1 but for rounding."""
    total, length = acb(1), 16
    while length < MOST_FACTORS:
        block = prod((factor(acb(count)) for count in range(first, first + length)), start=acb(1))
        total, first, rounding = total * block, first + length, length * arb(2) ** (ROUNDED_BITS - ctx.prec)
        if (block - 1).abs_upper() < rounding and (factor(acb(2 * first + 1)) - 1).abs_upper() < rounding:
            return total * arb(1, rounding)
        length *= 2
    return acb("nan")


def _dies_out(term: Term, start: int, small: arb, peaks: list[arb] | None) -> bool:
    """Whether the later terms stay small, at their peaks too, and fall faster than 1/n."""

    def share(place: int) -> arb:
        # Three terms at a time, as every second or third may be zero.
        values = [term(acb(place + k)) for k in range(3)]
        return abs(place) * max((value.abs_lower() for value in values if value.is_finite()), default=arb(0))

    lowest, shares = small, []
    for k in range(FEW_PROBES if peaks is None else MANY_PROBES):
        shares.append(share(abs(start) * 3**k // 2 ** (k + 1) + 1))
        if shares[-1] > lowest * SWING:
            return False
        lowest = lowest.min(shares[-1]) if shares[-1] > 0 else lowest
    if peaks is None:
        return True
    if 2 * shares[-1] > shares[len(shares) // 2]:
        return False
    return not any(share(int(peak.mid().floor().fmpq())) > small * SWING for peak in peaks if peak > start)
