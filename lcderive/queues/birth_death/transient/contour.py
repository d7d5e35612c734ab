"""The law at a time from its transform, by the trapezoidal rule on a parabola, with a proven bound on the error.

Its cost does not grow with the time or with the rates. Scaling the states makes a birth-death generator symmetric, so
its spectrum is real and not positive. From the start i, the transform of P(N = j) is then at most C/dist(s), where
dist is the distance to the negative axis and C is the product of sqrt(rate onward / rate back) from i to j. Where there
is no way back, the transform is a product of two, and the factor is (rate onward)/dist(s).

On s = m·w² with w = x + iy, dist(s) ≥ m·x·|w|. So P(N = j) = ∫ (m/π)·exp(st)·transform·w dy along x = 1 has an
integrand that is at most C/(πx)·exp(mt(x² - y²)) for each x > 0. With a step h, the rule errs by at most the integral
of that along each of two lines x = 1 ± a, over exp(2πa/h) - 1.
"""

from math import ceil, log

from flint import acb, arb

from lcderive.queues.birth_death.transient.snapshot import Snapshot, Window, rounded_down

NEAR_LINE, FAR_LINE = 1 / 16, 4
# Each node of the rule shrinks its error by this power of e.
GAIN = 1.92


def spread(window: Window, start: int, time: arb) -> arb:
    """The largest C in the window. On both lines and between them, dist(s) ≥ NEAR_LINE²/time."""
    place, largest = start - window.first, arb(1)
    upward = zip(window.up[place:], window.down[place + 1 :], strict=False)
    downward = zip(window.down[place:0:-1], window.up[:place][::-1], strict=True)
    for links in (upward, downward):
        product = arb(1)
        for onward, back in links:
            product *= (onward.upper() / back).sqrt() if back > 0 else onward * time / NEAR_LINE**2
            largest = largest.max(product).upper()
    return largest if all(rate > 0 or rate.is_zero() for rate in (*window.up, *window.down)) else arb.pos_inf()


def nodes_needed(largest: arb, scale: int) -> int:
    return ceil((scale * log(2) + float(largest.log())) / GAIN) + 4


def by_contour(window: Window, start: int, time: arb, scale: int) -> Snapshot:
    """At FLINT's current precision, which the rates and the time must have too."""
    largest = spread(window, start, time)
    count = nodes_needed(largest, scale)
    step, reach = arb(3) / count, arb.pi() * count / 12
    pace, sums = reach / time, [arb(0)] * len(window.up)
    totals = [up + down for up, down in zip(window.up, window.down, strict=True)]
    for node in range(count + 1):
        w = acb(1, node * step)
        weight = (reach * w * w).exp() * w * (pace * step / arb.pi()) * (2 if node else 1)
        row = _transforms(window, totals, start - window.first, pace * w * w, weight)
        sums = [total + term.real for total, term in zip(sums, row, strict=True)]
    error = 2 * (reach * (1 - (count * step) ** 2)).exp() / (2 * reach * count * step)
    for x in map(arb, (NEAR_LINE, FAR_LINE)):
        error += (reach * x * x).exp() * (arb.pi() / reach).sqrt() / x / (2 * arb.pi() * abs(x - 1) / step).expm1()
    return Snapshot(window.first, [rounded_down(total - largest * error / arb.pi(), scale) for total in sums], scale)


def _transforms(window: Window, totals: list[arb], place: int, s: acb, weight: acb) -> list[acb]:
    """The row x with x(s - Q) = `weight` at the start. Away from there, each entry is a ratio times the one before."""
    pivot, sides = s + totals[place], []
    for states, onward, back, way in (
        (range(place), window.down, window.up, 1),
        (range(len(totals) - 1, place, -1), window.up, window.down, -1),
    ):
        ratios, returned = [], acb(0)
        for n in states:
            ratios.append(onward[n + way] / (s + totals[n] - returned))
            returned = ratios[-1] * back[n]
        pivot -= returned
        sides.append(ratios[::-1])
    below, above = [weight / pivot], [weight / pivot]
    for entries, ratios in zip((below, above), sides, strict=True):
        for ratio in ratios:
            entries.append(entries[-1] * ratio)
    return below[:0:-1] + above
