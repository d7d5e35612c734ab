"""From the points of a scan to the top of a peak, as a ball whose radius is an estimate of its error."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

import sympy as sp
from flint import arb, arb_mat, arb_poly, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.errors import Unsupported
from lcderive.laws.mode.peaks import Peak, Scannable

BITS, GOLDEN, SAFETY = 128, sp.Rational(382, 1000), 20
# As shares of the first bracket: where a polynomial takes over, and how near a kink is approached.
ROUGH, FINE = sp.Rational(1, 12), sp.Rational(1, 10**12)
RUNGS, RUNG, MOST_FITS = 8, sp.Rational(1, 16), 6
FEWEST_BITS, DEAR_BITS = 8, 34
# Second differences over one step and over two agree this well, where a density is smooth on that scale.
SMOOTH = 0.02
# Rises that shrink no faster than this from rung to rung add up to a pole.
ENDLESS_RISE = 0.97


class Hill:
    """The density between two thresholds."""

    def __init__(
        self, law: Scannable, low: sp.Expr, high: sp.Expr, points: Sequence[float], marks: Sequence[sp.Expr]
    ) -> None:
        """A kink or a jump that is found as near to one of the `marks` as can be told is that mark."""
        self.law, self.low, self.high, self.points, self.marks = law, low, high, points, marks
        self.at = cache(self._at)

    @property
    def _middle(self) -> arb:
        return self.at(_exact(self.points[len(self.points) // 2]))

    @property
    def is_sharp(self) -> bool:
        return self._middle.rel_accuracy_bits() > DEAR_BITS

    def level(self) -> Peak:
        return Peak(self.low, lambda: _estimate(self._middle * arb(1, 1e-10)), self.high)

    def _at(self, point: sp.Expr, bits: int = BITS) -> arb:
        with ctx.workprec(bits), suppress(Unsupported):
            return enclose(self.law.number("pdf", point)).real
        return arb.nan()

    def at_end(self, upper: bool) -> Iterator[Peak]:
        """Down a ladder of distances from the end, since a peak may lie very near it."""
        end, (near, far, *_) = (self.high, self.points[::-1]) if upper else (self.low, self.points)
        gap = _short(near - float(end), abs(near - float(end)) / 1000)
        rungs, values = [_exact(far)], [self.at(_exact(far))]
        for rung in (end + gap * RUNG**k for k in range(RUNGS)):
            if _has_settled(values[1:]) or self.at(rung).rel_accuracy_bits() < FEWEST_BITS:
                break
            rungs.append(rung)
            values.append(self.at(rung))
        if len(rungs) < 3 or (len(rungs) == 3 and values[2] > 1.05 * values[1]):
            raise Unsupported(f"The density is too rough near {float(end):.6g} for its mode to be found.")
        best = max(range(len(rungs)), key=lambda k: values[k].mid())
        if best and (lower := next((k for k in range(best, len(rungs)) if values[k] < values[best]), None)):
            left, right = sorted((rungs[best - 1], rungs[lower]))
            yield self._top(left, rungs[best], right)
        with ctx.workprec(BITS):
            before, last = values[-2] - values[-3], values[-1] - values[-2]
            if last < 0 or (not last > 0 and any(value > values[-1] for value in values[1:])):
                return
            if last > 0 and before > 0 and last > ENDLESS_RISE * before:
                yield Peak(end, lambda: sp.oo)
                return
            shrinking = min(float(last.mid() / before.mid()), ENDLESS_RISE) if last > 0 and before > 0 else 0.5
            height = values[-1] + arb(0, 2 * last.abs_upper() * shrinking / (1 - shrinking))
        yield Peak(end, lambda: _estimate(height))

    def climbed(self, start: float) -> Peak | None:
        """None if, in better numbers than the scan's, the density goes on rising to an end."""
        place, sides = bisect_left(self.points, start), []
        best = _exact(start)
        for others in (self.points[:place][::-1], self.points[place + 1 :]):
            for point in map(_exact, others):
                if self.at(point) < self.at(best):
                    sides.append(point)
                    break
                best = point if self.at(point) > self.at(best) else best
        return self._top(sides[0], best, sides[1]) if len(sides) == 2 else None

    def _top(self, left: sp.Expr, best: sp.Expr, right: sp.Expr) -> Peak:
        """Golden sections, until a polynomial fits. At a kink or a jump none does, and they go on to the end."""
        width = min(right - left, 4 * (best - self.low), 4 * (self.high - best))
        for share in (ROUGH, ROUGH**3, FINE):
            left, best, right = self._narrowed(left, best, right, width * share)
            if share != FINE and (first := self._fitted(best, width, BITS)):
                return self._smooth(first, width)
        with ctx.workprec(BITS):
            drop = min((self.at(best) - self.at(side)).abs_upper() for side in (left, right))
            height = self.at(best) + arb(0, SAFETY * drop)
            point = enclose(left).real.union(enclose(right).real)
        mark = next((mark for mark in self.marks if left <= mark <= right and right - left < width * ROUGH), None)
        return Peak(_estimate(point) if mark is None else mark, lambda: _estimate(height))

    def _narrowed(self, left: sp.Expr, best: sp.Expr, right: sp.Expr, width: sp.Expr) -> tuple[sp.Expr, ...]:
        """The density is surely lower at both ends. A side is left alone once its values cannot be told apart."""
        ends, stuck = [left, right], set[int]()
        while ends[1] - ends[0] > width and len(stuck) < 2:
            side = max({0, 1} - stuck, key=lambda k: abs(ends[k] - best))
            if (reach := abs(ends[side] - best)) < width / 4:
                break
            point = _short(best + GOLDEN * (ends[side] - best), reach / 50)
            if self.at(point) < self.at(best):
                ends[side] = point
            elif self.at(point) > self.at(best):
                ends[1 - side], best, stuck = best, point, set()
            else:
                stuck.add(side)
        return ends[0], best, ends[1]

    def _smooth(self, first: tuple[arb, arb], width: sp.Expr) -> Peak:
        @cache
        def sharper(bits: int) -> tuple[arb, arb]:
            if bits <= BITS:
                return first
            rough = sharper(bits // 2)
            centre = _short(sp.Rational(*map(int, (rough[0].mid().fmpq().p, rough[0].mid().fmpq().q))), width / 2**bits)
            if not self.at(centre, bits).rad() < rough[1].rad() / 1000:
                return rough
            found = self._fitted(centre, width, bits)
            return found if found and found[0].rad() < rough[0].rad() else rough

        return Peak(Computed(lambda bits: sharper(bits)[0], False), lambda: _estimate(first[1]))

    def _fitted(self, centre: sp.Expr, width: sp.Expr, bits: int) -> tuple[arb, arb] | None:
        """The top of the polynomial through seven points. Its error is taken from that through five, and the noise."""
        if not (middle := self.at(centre, bits)) > 0:
            return None
        noise = max(middle.rad() / middle.mid(), arb(2) ** -bits).log() / arb(2).log()
        # The step balances the error of the polynomial against that of the values.
        share = min(sp.Integer(2) ** int(float(noise) / 5), sp.Rational(1, 16))
        for _ in range(MOST_FITS):
            step = _short(size := min(width * share, (centre - self.low) / 4, (self.high - centre) / 4), size / 4)
            values = [self.at(centre + k * step, bits) for k in range(-3, 4)]
            with ctx.workprec(2 * bits):
                near, far = ((values[3 + k] + values[3 - k] - 2 * values[3]) / k**2 for k in (1, 2))
                if not (near < 0 and abs(near.mid() - far.mid()) < -SMOOTH * near + near.rad()):
                    return None
                (move, height), (other, _) = _vertex(values), _vertex(values[1:-1])
                if not abs(move) * float(step) < float(width):
                    return None
                if abs(move) < 0.5:
                    doubt = max(value.rad() for value in values)
                    error = SAFETY * abs(move - other) + 2 * doubt / abs(near)
                    point = enclose(centre).real + enclose(step).real * (move + arb(0, error.abs_upper()))
                    fall = abs(near) * (error + error**2) + 2 * doubt
                    return point, height + arb(0, fall.abs_upper())
                exact = move.mid().fmpq()
            centre = _short(centre + step * sp.Rational(int(exact.p), int(exact.q)), step / 100)
            if not self.low < centre < self.high:
                return None
        return None


def _has_settled(values: Sequence[arb]) -> bool:
    """A solver that gives few digits pays dearly for each rung, so it stops once the density is straight."""
    if len(values) < 3 or values[-1].rel_accuracy_bits() > DEAR_BITS:
        return False
    return not abs(values[-1] - values[-2]) > 2 * float(RUNG) * abs(values[-2] - values[-3])


def _vertex(values: Sequence[arb]) -> tuple[arb, arb]:
    """Of the polynomial through values at whole numbers around 0, by Newton's method from there."""
    nodes = [k - len(values) // 2 for k in range(len(values))]
    powers = arb_mat([[node**power for power in range(len(nodes))] for node in nodes])
    curve = arb_poly([each.mid() for each in powers.solve(arb_mat([[value.mid()] for value in values])).entries()])
    slope, move = curve.derivative(), arb(0)
    for _ in range(8):
        move = (move - slope(move) / slope.derivative()(move)).mid()
        if not abs(move) < 3:  # outside the points, only the first step means anything
            break
    return move, curve(move).mid()


def _exact(value: float) -> sp.Expr:
    return sp.Rational(repr(value))


def _short(value: sp.Expr | float, grain: sp.Expr | float) -> sp.Expr:
    """The nearest multiple of a power of 2 that is below the grain."""
    exact = sp.Rational(grain if isinstance(grain, float) or grain.is_Rational else float(grain))
    unit = sp.Integer(2) ** (exact.p.bit_length() - exact.q.bit_length() - 1)
    return sp.floor(sp.S(value) / unit + sp.S.Half) * unit


def _estimate(ball: arb) -> sp.Expr:
    return Computed(lambda bits: ball, False)
