"""Chooses the states that matter by a time, and the cheaper way to their probabilities.

The choice is made in floats, and needs no proof: whatever a poor one leaves out shows in the snapshot as lost.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import inf, log

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.errors import InputError, Unsupported
from lcderive.queues.birth_death.ball_sums import as_function
from lcderive.queues.birth_death.pieces import Piece
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.transient.contour import by_contour, nodes_needed, spread
from lcderive.queues.birth_death.transient.growth import Growth
from lcderive.queues.birth_death.transient.snapshot import Snapshot, Window
from lcderive.queues.birth_death.transient.ticks import by_ticks, ticks_needed

# Of the bits that are asked for, the share to which the mass is kept. Rounding may wear the spare ones away.
SHARE_KEPT, SPARE_BITS = 11 / 16, 32
# Work is counted in updates of one state at one tick. A first answer is worth more of it than further digits are.
MOST_WORK, MOST_FURTHER_WORK = 200_000_000, 30_000_000
WORK_OF_A_NODE = 14
MOST_STATES = 60_000
LARGEST = 1e300


class TooLong(Unsupported):
    def __init__(self, time: sp.Expr) -> None:
        super().__init__(
            f"By time {time} the count can wander over too many states for its law to be worked out with sure digits. "
            "Ask for an earlier time, or use lcderive simulate."
        )


@dataclass(frozen=True)
class Plan:
    """The states from `low` to `high`, by uniformisation if there is a clock's `pace`, and else by the transform."""

    low: int
    high: int
    pace: float | None


class Snapshots:
    def __init__(self, rates: Rates, start: int) -> None:
        self.rates, self.start, self.growth = rates, start, Growth(rates, start)
        self.growth.require_no_explosion()
        self._at_precision = cache(lambda bits: (_rate("birth", rates.births), _rate("death", rates.deaths)))
        self._roughly = cache(self._in_floats)
        self._taken: dict[sp.Expr, dict[int, Snapshot]] = {}
        self.plans: dict[sp.Expr, Plan] = {}

    def at(self, time: sp.Expr, bits: int) -> Snapshot:
        """For an answer to about so many bits. If that is too much work, it is the best that has been taken."""
        scale, taken = int(max(bits, 128) * SHARE_KEPT) + SPARE_BITS, self._taken.setdefault(time, {})
        if scale not in taken:
            try:
                taken[scale] = self._take(time, scale, MOST_FURTHER_WORK if taken else MOST_WORK)
            except TooLong:
                if not taken:
                    raise
        return taken.get(scale) or taken[max(taken)]

    def _take(self, time: sp.Expr, scale: int, most_work: int) -> Snapshot:
        with ctx.workprec(64):
            rough = enclose(time).real
            low, high = (self._edge(time, float(rough), scale - SPARE_BITS + 4, way) for way in (-1, 1))
            largest = spread(self._window(low, high), self.start, rough)
        earlier = max((each for each, taken in self._taken.items() if scale in taken and each < time), default=0)
        size, pace = high - low + 1, max(sum(self._roughly(n)) for n in range(low, high + 1))
        ticks = ticks_needed(pace * float(time - earlier), scale) * (size + 10) * _dearness(scale)
        nodes = nodes_needed(largest, scale) if largest.is_finite() else inf
        bits = 64 + 3.2 * nodes + log(2 + min(pace * float(rough), LARGEST), 2) + min(size / 4, 4 * nodes)
        while (work := nodes * size * WORK_OF_A_NODE * _dearness(bits / 4)) < min(ticks, most_work):
            with ctx.workprec(int(bits)):
                found = by_contour(self._window(low, high), self.start, enclose(time).real, scale)
            if found.lost < arb((1, SPARE_BITS - scale)):
                self.plans.setdefault(time, Plan(low, high, None))
                return found
            bits, most_work = 2 * bits, most_work - int(work)  # complex balls widen at each turn
        if not ticks < most_work:
            raise TooLong(time)
        self.plans.setdefault(time, Plan(low, high, pace))
        before = self._taken[earlier][scale] if earlier else Snapshot(self.start, [1 << scale], scale)
        with ctx.workprec(scale + 64):
            return by_ticks(self._window(low, high), before, enclose(time - earlier).real)

    def _window(self, low: int, high: int) -> Window:
        birth, death = self._at_precision(ctx.prec)
        return Window(low, [*map(birth, range(low, high + 1))], [*map(death, range(low, high + 1))])

    def _in_floats(self, n: int) -> tuple[float, float]:
        birth, death = self._at_precision(ctx.prec)
        return min(float(birth(n)), LARGEST), min(float(death(n)), LARGEST)

    def _edge(self, time: sp.Expr, t: float, bits: int, way: int) -> int:
        """A state that is passed by time t with a chance below 2^-bits. That is at most exp(st)·E exp(-s·passage)."""
        t = min(max(t, 1 / LARGEST), LARGEST)
        exponents = [1.0, *(bits * 2.0**k for k in range(-4, 9))]
        logs, missed = list(exponents), [0.0] * len(exponents)
        for n in range(self.start, self.start + way * MOST_STATES, way):
            onward, back = self._roughly(n)[::way]
            if onward <= 0:
                return n
            for k, exponent in enumerate(exponents):
                leak = exponent / t + back * missed[k]
                missed[k] = leak / (leak + onward)
                logs[k] += log(onward) - log(leak + onward)
            if min(logs) < -bits * log(2):
                return n
        raise TooLong(time)


def _dearness(bits: float) -> float:
    """Of one operation with so many bits."""
    return 0.7 + (bits / 250) ** 1.6


def _rate(key: str, pieces: list[Piece]) -> Callable[[int], arb]:
    """At the current precision. It is 0 outside the pieces."""
    lasts, functions = [float(piece.last) for piece in pieces], [as_function(piece.rate) for piece in pieces]

    @cache
    def rate(n: int) -> arb:
        place = bisect_left(lasts, n)
        if place == len(pieces) or n < pieces[place].first:
            return arb(0)
        if not (value := functions[place](n)) > 0 and (exact := pieces[place].at(sp.Integer(n))) != 0:
            if not exact.is_extended_nonnegative or exact.is_infinite:
                raise InputError(f"'{key}' is {exact} at n = {n}, but a rate must be finite and not negative.")
            return enclose(exact).real
        return value if value > 0 else arb(0)

    return rate
