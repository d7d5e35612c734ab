"""Double-exponential quadrature, for infinite ranges and singular ends. Its error is an estimate."""

from collections.abc import Callable

from flint import acb, arb, ctx

FINEST_LEVEL = 9
FURTHEST_NODE = 14
MOST_BITS = 400


def estimate_integral(integrand: Callable[[acb], acb], low: acb | None, high: acb | None, splits: int = 2) -> acb:
    """The integral between two ends, None being infinite. The radius is the change on the last halving.

    The nodes crowd at the ends, so the range is cut at a peak that is too narrow for them, up to `splits` times.
    """
    if low is None and high is None:
        return estimate_integral(lambda y: integrand(y) + integrand(-y), acb(0), None)
    if low is None and high is not None:
        return estimate_integral(lambda y: integrand(-y), -high, None)
    assert low is not None
    tolerance = arb(2) ** (-min(ctx.prec, MOST_BITS) * 5 // 8)

    def node(t: arb) -> tuple[acb, acb]:
        distance = (arb.pi() / 2 * t.sinh()).exp()
        speed = arb.pi() / 2 * t.cosh() * distance
        if high is None:
            return low + distance, speed
        share = (high - low) / (1 + distance)
        return (low + share * distance if t < 0 else high - share), share * speed / (1 + distance)

    def weighted(t: arb) -> acb:
        point, weight = node(t)
        return integrand(point) * weight

    total, previous, error = weighted(arb(0)), acb("nan"), arb.pos_inf()
    reach, heaviest = [0.0, 0.0], (total.abs_lower(), 0.0)
    for level in range(1, FINEST_LEVEL + 1):
        step, cut_off = 2.0**-level, arb(0)
        for side, direction in enumerate((1, -1)):
            t, last = step, arb(0)
            while t < FURTHEST_NODE:
                if not (term := weighted(arb(direction * t))).is_finite():
                    break
                # Terms that cancel at an end leave only rounding there, which grows as the nodes close in.
                if t > 2 and term.contains(0) and term.rad() > last:
                    break
                total, last = total + term, term.abs_upper()
                heaviest = max(heaviest, (term.abs_lower(), direction * t))
                if t > max(2, reach[side]) and last < tolerance * step * total.abs_upper():
                    break
                t += step if level == 1 else 2 * step
            reach[side] = reach[side] or t - step
            cut_off += last
        current = total * step
        error = (current.mid() - previous.mid()).abs_upper() + cut_off if level > 1 else error
        previous = current
        if level > 3 and error <= 8 * tolerance * current.abs_upper() + 2 * current.rad():
            break
        if splits and level == 4 and 4 * heaviest[0] > total.abs_upper() and 100 * error > current.abs_upper():
            peak = node(_summit(lambda t: weighted(t).abs_lower(), heaviest[1], step))[0].mid()
            return estimate_integral(integrand, low, peak, splits - 1) + estimate_integral(
                integrand, peak, high, splits - 1
            )
    return previous + acb(arb(0, error), 0 if previous.imag.is_zero() else arb(0, error))


def _summit(height: Callable[[arb], arb], near: float, stride: float) -> arb:
    """Climbs to the top of a single peak that is within a stride."""
    best = (height(arb(near)), near)
    for _ in range(40):
        stride /= 2
        best = max(best, *((height(arb(t)), t) for t in (best[1] - stride, best[1] + stride)))
    return arb(best[1])
