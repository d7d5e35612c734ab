"""Uniformisation. The count moves only at the ticks of a Poisson clock that is as fast as its fastest state.

So its law is a Poisson mixture of the laws after 0, 1, 2, ... ticks. Nothing is subtracted, so rounding each term down
to a whole number of units, and leaving out states and ticks, gives lower bounds.
"""

from math import sqrt

from flint import arb, ctx

from lcderive.queues.birth_death.transient.snapshot import Snapshot, Window, rounded_down

# A state at either end is dropped while it holds no more units than this.
NEGLIGIBLE = 16


def ticks_needed(mean: float, bits: int) -> float:
    return mean + sqrt(1.4 * mean * bits) + bits / 2


def by_ticks(window: Window, before: Snapshot, time: arb) -> Snapshot:
    """The law at this `time` after the snapshot."""
    scale, size = before.scale, len(window.up)
    with ctx.workprec(scale + 64):
        totals = [up + down for up, down in zip(window.up, window.down, strict=True)]
        pace = max(total.upper() for total in totals)
        up, down = ([rounded_down(rate / pace, scale) for rate in rates] for rates in (window.up, window.down))
        stay = [rounded_down(1 - total / pace, scale) for total in totals]
        from_below, from_above = [0, *up], [*down[1:], 0]
        offset = before.first - window.first
        low, law = max(offset, 0), list(before.units[max(-offset, 0) : max(size - offset, 0)])
        mean, mixed = pace * time, [0] * size
        chance = (-mean).exp()
        for tick in range(1, int(ticks_needed(float(mean), scale)) + 2):
            if weight := rounded_down(chance, scale):
                held = slice(low, low + len(law))
                mixed[held] = [total + weight * units for total, units in zip(mixed[held], law, strict=True)]
            elif tick > mean + 1:
                break
            chance *= mean / tick
            if low and law and law[0] > NEGLIGIBLE:
                low, law = low - 1, [0, *law]
            if low + len(law) < size and law and law[-1] > NEGLIGIBLE:
                law.append(0)
            held = slice(low, low + len(law))
            terms = zip([0, *law], from_below[held], law, stay[held], [*law[1:], 0], from_above[held], strict=False)
            law = [
                (below * rises + own * stays + above * falls) >> scale
                for below, rises, own, stays, above, falls in terms
            ]
            while law[1:] and max(law[-2:]) <= NEGLIGIBLE:
                law.pop()
            while law[1:] and max(law[:2]) <= NEGLIGIBLE:
                low, law = low + 1, law[1:]
    return Snapshot(window.first, [total >> scale for total in mixed], scale)
