"""A root of a rising function, held between points at which its sign is certain."""

from collections.abc import Callable

from flint import arb, ctx

MOST_DOUBLINGS = 64
MOST_UNDECIDED = 1
# Between ends that differ by more than this factor, the size of the root is found first.
WIDE = 2**10


def crossing_point(function: Callable[[arb], arb], low: arb | None, high: arb | None, guess: arb) -> arb:
    """Where the function passes zero, between bounds at which it is not called; None is no bound."""
    ends = _bracket(function, low, high, guess)
    if ends is None:
        return arb.nan()
    (a, at_a), (b, at_b) = ends
    kept = 0
    for turn in range(4 * ctx.prec):
        if (b - a) < max(abs(a), abs(b)) * arb(2) ** (16 - ctx.prec):
            break
        # False position with the Illinois correction, and a halving now and then so that it cannot crawl.
        point = ((a * at_b - b * at_a) / (at_b - at_a)).mid()
        if a * b > 0 and not 1 / WIDE < a / b < WIDE:
            point = (a * (b / a).sqrt()).mid()
        elif turn % 8 == 7 or not a < point < b:
            point = ((a + b) / 2).mid()
        value = function(point)
        if value < 0:
            a, at_a, at_b, kept = point, value.mid(), at_b / 2 if kept == 1 else at_b, 1
        elif value > 0:
            b, at_b, at_a, kept = point, value.mid(), at_a / 2 if kept == -1 else at_a, -1
        else:
            return _tightened(function, point, value.rad() * (b - a) / (at_b - at_a), a, b)
    return a.union(b)


def _tightened(function: Callable[[arb], arb], point: arb, noise: arb, a: arb, b: arb) -> arb:
    """The sign at the point is lost in rounding, so the nearest certain signs on either side are sought."""
    reach = (4 * noise + (abs(point) + (b - a) * arb(2) ** -ctx.prec) * arb(2) ** (8 - ctx.prec)).mid()
    while reach < b - a:
        left, right = max(a, (point - reach).mid()), min(b, (point + reach).mid())
        if (left == a or function(left) < 0) and (right == b or function(right) > 0):
            return left.union(right)
        reach *= 16
    return a.union(b)


def _bracket(
    function: Callable[[arb], arb], low: arb | None, high: arb | None, guess: arb
) -> tuple[tuple[arb, arb], tuple[arb, arb]] | None:
    ends = []
    for bound, direction in ((low, -1), (high, 1)):
        point, undecided = guess.mid(), 0
        for doubling in range(MOST_DOUBLINGS):
            if direction * (value := function(point)) > 0:
                ends.append((point, value.mid()))
                break
            # One point may be the root itself. After that the precision is too low, and going on only costs more.
            if (undecided := undecided + (value.contains(0) and not value.is_exact())) > MOST_UNDECIDED:
                return None
            stride = arb(2) ** (1 + doubling**2 // 4 + 2 ** min(max(0, doubling - 16), 12) // 2)
            if bound is None:
                point = (point + direction * (1 if guess.contains(0) else abs(guess)) * stride / 2).mid()
            else:
                point = (bound + (point - bound) / stride).mid()
        else:
            return None
    return ends[0], ends[1]
