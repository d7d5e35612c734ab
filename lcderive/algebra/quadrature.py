"""Quadrature that keeps its relative accuracy over narrow peaks and deep valleys. Its error is an estimate.

The range is cut at the integrand's landmarks. Balls do not underflow, so even a point far down a peak shows which way
is up, and the cuts are crowded toward each summit until it is resolved. Then the panel with the largest error is
improved until the whole is accurate: by Clenshaw and Curtis's rule, which reads the panel's ends and so cannot miss
what is crowded there, or by a double-exponential rule where an end is infinite or singular.
"""

from bisect import bisect_left, insort
from collections.abc import Callable, Hashable
from functools import lru_cache
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb, ctx

MOST_BITS = 400
MOST_CUTS = MOST_IMPROVEMENTS = 3000
MOST_IDLE = 200
FIRST_NODES = 9
FINEST_LEVEL = 6
FURTHEST_NODE = 40
# Neighbouring cuts differ in height by less than this factor near a summit.
STEEP = 2**48
STRIDE = 16

Integrand = Callable[[acb], acb]


class _Cut(NamedTuple):
    """The value is not finite at an infinite end or a singular point."""

    place: arb
    value: acb

    @property
    def is_regular(self) -> bool:
        return self.value.is_finite()

    @property
    def height(self) -> arb:
        return self.value.abs_lower()


class Quadrature:
    """Integrals of one function at one precision. `landmarks` gives the points between two ends at which to cut.

    They aim at `bits` right bits, or else at five eighths of the precision. Unless the landmarks are `complete`, and
    so hold every peak, no panel is judged by its ends alone.
    """

    def __init__(
        self,
        integrand: Integrand,
        landmarks: Callable[[arb, arb], list[arb]],
        bits: int | None = None,
        complete: bool = True,
    ) -> None:
        self._integrand, self._landmarks, self._is_complete = integrand, landmarks, complete
        self._tolerance = arb(2) ** -(bits or min(ctx.prec, MOST_BITS) * 5 // 8)
        self._known: dict[Hashable, list[tuple[arb, arb, acb]]] = {}

    def __call__(self, low: arb, high: arb, names: tuple[Hashable, ...] = (None, None)) -> acb:
        """An integral from an end that has a name is kept, and later ones from that end go on from where it stopped."""
        if low > high:
            return -self(high, low, names[::-1])
        if not low < high:
            return acb(0) if (high - low).is_zero() else self._integrand(acb(low.union(high))) * (high - low)
        sides = [
            (side, name, far) for side, name, far in ((1, names[0], high), (-1, names[1], low)) if name is not None
        ]
        for side, name, far in sides:
            known = self._known.get((side, name), [])
            place = bisect_left(known, side * far.mid(), key=lambda record: record[0])
            if place < len(known) and known[place][0] == side * far.mid() and known[place][1].contains(far):
                return known[place][2]
            if place and side * (far - known[place - 1][1]) > 0:
                _, reached, before = known[place - 1]
                start, stop = (reached, far) if side == 1 else (far, reached)
                total = before + self.beside(start, stop, before.abs_lower())
                break
        else:
            total = self.beside(low, high, arb(0))
        for side, name, far in sides if total.is_finite() else ():
            insort(self._known.setdefault((side, name), []), (side * far.mid(), far, total), key=lambda r: r[0])
        return total

    def beside(self, low: arb, high: arb, beside: arb) -> acb:
        """The integral, which need be no more accurate than the sum of it and a number of the size `beside`."""
        cuts = self._crowded([self._cut(place) for place in (low, *self._landmarks(low, high), high)])
        spacing = [b.place - a.place for a, b in pairwise(cuts)]
        panels: list[_Estimate] = [
            _Panel(self._integrand, a, b) if a.is_regular and b.is_regular else
            _EndPanel(self._integrand, a, b, spacing[k + 1 if k == 0 and len(spacing) > 1 else k - 1])
            for k, (a, b) in enumerate(pairwise(cuts))
        ]  # fmt: skip
        for panel in () if self._is_complete else panels:
            if isinstance(panel, _Panel):
                panel.look_inside()
        heapify(panels)
        least, idle = arb.pos_inf(), 0
        for _ in range(MOST_IMPROVEMENTS):
            allowed = self._tolerance * sum((panel.size for panel in panels), beside)
            worst = panels[0]
            least, idle = (worst.excess, 0) if 2 * worst.excess < least else (least, idle + 1)
            if not worst.excess > allowed / 4 or idle > MOST_IDLE + 4 * len(cuts):
                break
            for panel in heappop(panels).improved(allowed / 4, self._tolerance):
                if not panel.value.is_finite():
                    return acb("nan")
                heappush(panels, panel)
        total, error = sum((panel.value for panel in panels), acb(0)), sum(panel.error for panel in panels)
        return total + acb(arb(0, error), 0 if total.imag.is_zero() else arb(0, error))

    def _cut(self, place: arb) -> _Cut:
        return _Cut(place, self._integrand(acb(place)) if place.is_finite() else acb("nan"))

    def _crowded(self, cuts: list[_Cut]) -> list[_Cut]:
        """With further cuts beside each that is higher than its neighbours, until the slopes from it are gentle."""
        middles = [self._cut(_between(a.place, b.place)) for a, b in pairwise(cuts)]
        cuts = [*(cut for pair in zip(cuts, middles, strict=False) for cut in pair), cuts[-1]]
        k, most = 0, len(cuts) + MOST_CUTS
        while k < len(cuts) < most:
            for gap, place in _wanted_beside(cuts, k):
                if cuts[gap].place < place < cuts[gap + 1].place and _is_within_reach(place):
                    cuts.insert(gap + 1, self._cut(place))
                    k = gap
                    break
            else:
                k += 1
        return cuts


def _between(low: arb, high: arb) -> arb:
    if low.is_finite() and high.is_finite():
        return ((low + high) / 2).mid()
    if low.is_finite() or high.is_finite():
        return (low + 1 + abs(low) if low.is_finite() else high - 1 - abs(high)).mid()
    return arb(0)


def _is_within_reach(place: arb) -> bool:
    """A summit that is further out or nearer to 0 than this is one of an integrand that has no bound."""
    return place.is_zero() or abs(abs(place).log()) < ctx.prec


def _wanted_beside(cuts: list[_Cut], k: int) -> list[tuple[int, arb]]:
    """The gaps next to this cut that need another, each with its place."""
    cut, wanted = cuts[k], []
    if not (cut.is_regular and cut.height > 0):
        return []
    near = {side: cuts[k + side] for side in (-1, 1) if 0 <= k + side < len(cuts)}
    if any(other.is_regular and other.height > cut.height for other in near.values()):
        return []
    for side, other in near.items():
        gap, behind = min(k, k + side), near.get(-side)
        if other.is_regular:
            # A zero says nothing of the height beside it, however wide its ball is.
            if other.value.abs_upper() * STEEP < cut.height or other.value.contains(0):
                wanted.append((gap, _between(cut.place, other.place)))
        elif not other.place.is_finite():
            # The integrand still rises toward an infinite end.
            if behind and behind.is_regular:
                wanted.append((gap, (cut.place + STRIDE * (cut.place - behind.place)).mid()))
        elif not (behind and behind.is_regular) or (
            cut.height * abs(cut.place - other.place) > behind.height * abs(behind.place - other.place)
        ):
            # It rises toward a singular point faster than anything that could be integrated up to there.
            wanted.append((gap, (other.place + (cut.place - other.place) / STRIDE).mid()))
    return wanted


class _Estimate:
    """`size` is about the integral of the absolute value, and `excess` the part of the error that work can remove."""

    def __init__(self, integrand: Integrand, low: _Cut, high: _Cut) -> None:
        self._integrand, self._low, self._high = integrand, low, high
        self.value, self.error, self.excess, self.size = acb(0), arb(0), arb(0), arb(0)

    def _record(self, value: acb, error: arb, size: arb) -> None:
        self.value, self.error, self.size = value, error.abs_upper(), size.mid()
        self.excess = arb(0) if error < 4 * value.rad() else self.error

    def __lt__(self, other: "_Estimate") -> bool:
        return self.excess > other.excess

    def improved(self, allowed: arb, tolerance: arb) -> list["_Estimate"]:
        raise NotImplementedError


class _Panel(_Estimate):
    """Between two regular cuts. Until it is looked into, the integrand is taken to be no higher than at its ends."""

    def __init__(self, integrand: Integrand, low: _Cut, high: _Cut, is_known: bool = True) -> None:
        super().__init__(integrand, low, high)
        self._values, self._change = [low.value, high.value], arb.pos_inf()
        self._half = (high.place - low.place) / 2
        bound = 2 * self._half * max(low.value.abs_upper(), high.value.abs_upper())
        self._record(acb(0), bound, 2 * self._half * min(low.height, high.height))
        if not is_known:
            self._doubled()
        # Zeros say nothing of the height between them.
        while len(self._values) < FIRST_NODES and all(value.contains(0) for value in self._values):
            self._doubled()

    def look_inside(self) -> None:
        while len(self._values) < FIRST_NODES:
            self._doubled()

    def improved(self, allowed: arb, tolerance: arb) -> list[_Estimate]:
        count = len(self._values) - 1
        is_converging = count < 16 or self._change < self.size * arb(2) ** -(count // 4)
        if count < min(ctx.prec, MOST_BITS) // 2 and is_converging:
            self._doubled()
            return [self]
        middle = _Cut(self._low.place + self._half, self._values[count // 2])
        if not self._low.place < middle.place < self._high.place:
            self.excess = arb(0)
            return [self]
        return [_Panel(self._integrand, *ends, is_known=False) for ends in pairwise((self._low, middle, self._high))]

    def _doubled(self) -> None:
        count = 2 * (len(self._values) - 1)
        nodes, weights = _clenshaw_curtis(count, ctx.prec)
        added = [self._integrand(acb(self._low.place + self._half * node)) for node in nodes[1::2]]
        self._values = [*(value for pair in zip(self._values, added, strict=False) for value in pair), self._values[-1]]
        terms = [weight * value for weight, value in zip(weights, self._values, strict=True)]
        value, size = self._half * sum(terms), self._half * sum(term.abs_lower() for term in terms)
        if count < 8:
            self._record(value, 2 * self._half * max(each.abs_upper() for each in self._values), size)
            return
        change = (value.mid() - self.value.mid()).abs_upper()
        # Once the rule converges a doubling gains more than the last one did, and a part of that is counted on.
        gain = (change / self._change).sqrt().max(arb(2) ** -16).min(1) if count > 8 and self._change > 0 else 1
        self._change = change
        self._record(value, 8 * change * gain, size)


@lru_cache(maxsize=64)
def _clenshaw_curtis(count: int, bits: int) -> tuple[list[arb], list[arb]]:
    """The nodes and weights for the interval from 0 to 2, cut into an even number of steps."""
    cosines = [(arb(k) / count).cos_pi() for k in range(2 * count)]
    weights = []
    for k in range(count + 1):
        waves = (
            cosines[2 * j * k % (2 * count)] * (1 if 2 * j == count else 2) / (4 * j * j - 1)
            for j in range(1, count // 2 + 1)
        )
        weights.append((1 - sum(waves)) * (1 if k in (0, count) else 2) / count)
    return [1 - cosine for cosine in cosines[: count + 1]], weights


class _EndPanel(_Estimate):
    """With an infinite or a singular end. `scale` is the length over which the integrand may change far out."""

    def __init__(self, integrand: Integrand, low: _Cut, high: _Cut, scale: arb) -> None:
        super().__init__(integrand, low, high)
        self._scale = scale if scale.is_finite() else arb(1)
        self._is_tried = False
        self._record(acb(0), arb.pos_inf(), arb(0))

    def improved(self, allowed: arb, tolerance: arb) -> list[_Estimate]:
        low, high = self._low, self._high
        if not self._is_tried:
            self._is_tried = True
            self._record(*self._summed(allowed, tolerance))
            return [self]
        if low.place.is_finite() and high.place.is_finite():
            share = 1 / arb(4) if high.is_regular else 3 / arb(4) if low.is_regular else 1 / arb(2)
            place = (low.place + share * (high.place - low.place)).mid()
        else:
            place = (low.place + self._scale if low.place.is_finite() else high.place - self._scale).mid()
        middle = _Cut(place, self._integrand(acb(place)))
        if not (middle.is_regular and low.place < place < high.place):
            self.excess = arb(0)
            return [self]
        return [
            _Panel(self._integrand, a, b, is_known=False)
            if a.is_regular and b.is_regular
            else _EndPanel(self._integrand, a, b, 4 * self._scale)
            for a, b in pairwise((low, middle, high))
        ]

    def _node(self, t: float) -> tuple[arb, arb]:
        """A place and its weight. The place goes to the lower end as t falls, and to the higher as it rises."""
        low, high = self._low.place, self._high.place
        angle = arb(t if low.is_finite() else -t)
        distance = (arb.pi() / 2 * angle.sinh()).exp()
        speed = arb.pi() / 2 * angle.cosh() * distance
        if not (low.is_finite() and high.is_finite()):
            return (
                low + self._scale * distance if low.is_finite() else high - self._scale * distance,
                speed * self._scale,
            )
        share = (high - low) / (1 + distance)
        return low + share * distance if t < 0 else high - share, share * speed / (1 + distance)

    def _summed(self, allowed: arb, tolerance: arb) -> tuple[acb, arb, arb]:
        """The double-exponential rule: its value, its change on the last halving, and the size of its terms."""
        place, weight = self._node(0)
        total = previous = self._integrand(acb(place)) * weight
        size, reach = total.abs_lower(), [0.0, 0.0]
        for level in range(1, FINEST_LEVEL + 1 + (ctx.prec > 256)):
            step, cut_off = 2.0**-level, arb(0)
            for side, (direction, end) in enumerate(((1, self._high), (-1, self._low))):
                t, last, fall = step, arb(0), arb(0)
                stride, negligible = step if level == 1 else 2 * step, arb(0)
                while t < FURTHEST_NODE:
                    place, weight = self._node(direction * t)
                    if not (term := self._integrand(acb(place)) * weight).is_finite():
                        break
                    # Terms that cancel at an end leave only rounding there, which grows as the nodes close in.
                    if t > 2 and term.contains(0) and term.rad() > last:
                        break
                    # The integrand may yet climb to its value at the end, however small it is here.
                    bound = max(term.abs_upper(), (end.value * weight).abs_upper() if end.is_regular else arb(0))
                    is_falling, fall = not bound > last, (last / bound).log() / stride
                    total, size, last = total + term, size + term.abs_lower(), bound
                    negligible = (tolerance * step * size + allowed) / 16
                    if is_falling and t > max(1, reach[side]) and not last > negligible:
                        break
                    t += stride
                reach[side] = reach[side] or t - step
                if t == step or (last > negligible and not fall > 0):
                    return acb("nan"), arb(0), arb(0)
                cut_off += last / fall.min(1) if last > negligible else last
            change, previous = (total.mid() * step - previous.mid()).abs_upper(), total * step
            if level > 1 and size + cut_off < allowed:
                return previous, change + cut_off + size * step, size * step
            if level > 2 and not change > (tolerance * size * step + allowed) / 8 + 2 * previous.rad():
                break
        # What lies beyond the last node that could be read stays unknown, however the panel is cut.
        return previous + arb(0, cut_off), change, size * step
