"""The density of an ascent with numbers for all its parameters, as a sum of ramps that start at sums of delays.

Far into the last zone, f(u)·exp(γu) is an average of its own values over the last longest jump, where γ is the root of
Lundberg's equation. So it never leaves the range that it has on one such window, and once that range is narrow it
stands for every later term.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import as_float, decided_sign
from lcderive.algebra.nodes import Computed
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent, Zone
from lcderive.crossing.delays.kernels import Moves, S
from lcderive.crossing.delays.ramps import MOST_WORK, Ramp, Ramps, TooLong, added, fraction, scaled

# The first window that is tried ends so many longest jumps into the zone, and each next one this much further.
FIRST_WINDOW, WINDOW_STRIDE = 6, 1.25
FEWEST_BITS, FLOAT_BITS = 44, 56
MOST_PRECISION = 2**14
CLOSE = 1e-9
# What a term costs beside its coefficients, most of all in being added up again and again.
TERM_WORK = 300


class Place(NamedTuple):
    """A height as a float, and exactly unless it is only a float."""

    near: float
    exact: sp.Expr | None = None

    @classmethod
    def of(cls, height: sp.Expr) -> "Place":
        return cls(as_float(height), height)

    def beyond(self, other: "Place") -> "Place":
        assert self.exact is not None
        return Place(self.near + other.near, self.exact + other.exact)

    def order(self, other: "Place") -> int:
        gap = self.near - other.near
        if self.exact is None or other.exact is None or not abs(gap) <= CLOSE * min(self.near, other.near):
            return (gap > 0) - (gap < 0)
        return decided_sign(self.exact - other.exact)


Started = tuple[Place, Ramp]


class _Imprecise(Exception):
    pass


@dataclass(frozen=True)
class _Far:
    """From `start` on, the density is within `scale` times exp(rate·t)."""

    start: Place
    scale: arb
    rate: sp.Expr


class _Stage:
    """One zone. Each ramp of the `feed` starts one of the density, and each of those starts one more for each delay."""

    def __init__(self, march: "March", zone: Zone, feed: list[Started], reach: sp.Expr | None) -> None:
        self.march, self.ramps, self.zone, self.feed, self.reach = march, march.ramps, zone, feed, reach
        self.low, self.high = Place.of(zone.low), Place.of(zone.high)
        own = kernels.kernel(zone.moves)
        spare = zone.speed - own.get(sp.S.Zero, 0)
        self._echoes = [(Place.of(delay), fraction(own[delay] / spare)) for delay in kernels.delays(zone.moves)]
        self.terms: list[Started] = []
        self._areas: list[Ramp] = []
        self._waiting: dict[sp.Expr | None, Ramp] = {}
        self._starts: list[tuple[float, int, Place]] = []
        self._far: _Far | None = None
        self._best: _Far | None = None
        self._windows, self._work = float(FIRST_WINDOW), 0.0
        for place, ramp in feed:
            self._expect(place, self.ramps.times(ramp, fraction(1 / spare)))

    def _expect(self, place: Place, ramp: Ramp) -> None:
        if place.order(self.high) < 0:
            if place.exact not in self._waiting:
                heappush(self._starts, (place.near, id(place), place))
            self._waiting[place.exact] = added(self._waiting.get(place.exact, {}), ramp)

    def up_to(self, end: Place) -> list[Started]:
        """The terms that have started by then."""
        while self._starts and self._starts[0][0] <= end.near * (1 + CLOSE):
            if self._work > MOST_WORK:
                raise TooLong
            before, self._work = self._work - self.ramps.work, inf  # unless this term is finished
            ramp = self._waiting[(place := self._starts[0][2]).exact]
            echoes = [(place.beyond(delay), self.ramps.times(ramp, echo)) for delay, echo in self._echoes]
            self._areas.append(self.ramps.convolved(ramp, sp.S.Zero))
            heappop(self._starts)
            self.terms.append((place, self._waiting.pop(place.exact)))
            for echo in echoes:
                self._expect(*echo)
            self._work = before + self.ramps.work + TERM_WORK
        return self.terms[: bisect_right(self.terms, end.near * (1 + CLOSE), key=lambda term: term[0].near)]

    def far_before(self, end: Place) -> _Far | None:
        """The one exponential that stands for the sum at this height, if that saves terms."""
        try:
            while self.reach is not None and not self._far:
                start = Place.of(self.zone.low + int(self._windows) * self.reach)
                if start.near * WINDOW_STRIDE > end.near:
                    break
                self._try_window(start)
                self._windows *= WINDOW_STRIDE
        except TooLong:
            if not (self._best and self._best.scale.rel_accuracy_bits() >= FEWEST_BITS):
                raise
            self._far = self._best
        return self._far if self._far and self._far.start.near < end.near else None

    def _try_window(self, end: Place) -> None:
        assert self.reach is not None and end.exact is not None
        march, start = self.march, Place.of(end.exact - self.reach)
        terms, decay = self.up_to(end), -self.ramps.number(self._rate).real
        tried = (Place(end.near - share * (end.near - start.near)) for share in (0.03, 0.29, 0.58, 0.97))
        first, *others = (march.added_up(terms, at) * (decay * march.gap(at, end)).exp() for at in tried)
        if not first.rel_accuracy_bits() > march.bits + 16:
            raise _Imprecise
        if not all(abs(other / first - 1) < arb(2) ** -FEWEST_BITS for other in others):
            return
        ramp, scale = march.gathered(terms, start), first
        inside = [term for term in terms if term[0].order(start) > 0 and term[0].order(end) < 0]
        for place, new in (*inside, (end, {})):
            here = self.ramps.range_of(ramp, decay, length := march.gap(place, start))
            scale = scale.union(here * (decay * march.gap(start, end)).exp())
            ramp, start = added(self.ramps.advanced(ramp, length), new), place
        if self._best and scale.rel_accuracy_bits() <= self._best.scale.rel_accuracy_bits():
            raise _Imprecise
        self._best = _Far(end, scale, self._rate)
        self._far = self._best if scale.rel_accuracy_bits() >= march.bits else None

    @cached_property
    def _rate(self) -> sp.Expr:
        """-γ. Where the drift and the jumps go one way, the density itself is an average of its earlier values."""
        zone = self.zone
        if self.march.path.is_swept or not (side := decided_sign(zone.speed - kernels.weight(zone.moves))):
            return sp.S.Zero
        root = lundberg_root(zone.moves, zone.speed, side)
        return Computed(lambda bits: -root)

    def density(self, at: Place, from_below: bool = False) -> arb:
        if far := self.far_before(at):
            return far.scale * self.ramps.value({far.rate: acb_poly([1])}, self.march.gap(at, far.start))
        return self.march.added_up(self.up_to(at), at, from_below)

    def integral(self, end: Place, power: int = 0, s: sp.Expr = sp.S.Zero) -> arb:
        """Of u^power·exp(-su) against the density, from the start of the zone."""
        if far := self.far_before(end):
            rest = self._integral([(far.start, {far.rate: acb_poly([1])})], end, power, s)
            return self.integral(far.start, power, s) + far.scale * rest
        terms = self.up_to(end)
        if power or s != 0:
            return self._integral(terms, end, power, s)
        return self.march.added_up(((place, area) for (place, _), area in zip(terms, self._areas, strict=False)), end)

    def _integral(self, terms: list[Started], end: Place, power: int, s: sp.Expr) -> arb:
        ball = self.march.ball
        areas = ((at, self.ramps.convolved(scaled(ramp, acb_poly([ball(at), 1]) ** power), s)) for at, ramp in terms)
        return self.march.added_up(areas, end) * (-self.ramps.number(s).real * ball(end)).exp()

    def far_tail(self, at: Place) -> arb | None:
        """The mass above a height at which the density is one exponential."""
        if not (far := self.far_before(at)):
            return None
        if self.high.near == inf:
            return -self.density(at) / self.ramps.number(far.rate).real
        return self.density(at) * self._integral([(at, {far.rate: acb_poly([1])})], self.high, 0, sp.S.Zero)

    def whole(self) -> list[Started]:
        """The density on the zone, and 0 beyond."""
        terms = self.up_to(self.high)
        return [*terms, (self.high, scaled(self.march.gathered(terms, self.high), -1))]


def lundberg_root(moves: Moves, speed: sp.Expr, side: int) -> arb:
    """The γ of this sign at which exp(γu)·k(u) has the integral `speed`."""
    excess, scale = kernels.transform(moves, -S) - speed, kernels.weight(moves) / kernels.weight(moves, 1)
    low, high = (arb(0), None)[::side]
    return crossing_point(lambda at: enclose(excess, {S: acb(at)}).real, low, high, side * enclose(scale).real / 4)


class March:
    """With the unknown as 1, at the precision now in use. Its far ends are to have so many right `bits`."""

    def __init__(self, path: Ascent, bits: int) -> None:
        self.path, self.bits, self.ramps, self.added = path, bits, Ramps(), 0
        self._stages: list[_Stage] = []

    def ball(self, place: Place) -> arb:
        return arb(place.near) if place.exact is None else self.ramps.number(place.exact).real

    def gap(self, end: Place, start: Place) -> arb:
        return arb(0) if end.exact is not None and end.exact == start.exact else self.ball(end) - self.ball(start)

    def added_up(self, terms: Iterable[Started], at: Place, from_below: bool = False) -> arb:
        started = ((place, ramp) for place, ramp in terms if at.order(place) >= from_below)
        values = [self.ramps.value(ramp, self.gap(at, place)) for place, ramp in started]
        self.added += len(values)
        return sum(values, arb(0))

    def gathered(self, terms: Iterable[Started], at: Place) -> Ramp:
        """The terms that have started by then, as one ramp from there."""
        total: Ramp = {}
        for place, ramp in terms:
            if at.order(place) >= 0:
                total = added(total, self.ramps.advanced(ramp, self.gap(at, place)))
        return total

    def stage(self, number: int) -> _Stage:
        path = self.path
        while len(self._stages) <= number:
            zone, lower = path.zones[len(self._stages)], self._stages
            feed = self._sent(path.starts, [(Place.of(sp.S.Zero), None)])
            feed += [
                term for stage in lower if stage.zone.moves for term in self._sent(stage.zone.moves, stage.whole())
            ]
            low = Place.of(zone.low)
            feed = [(low, self.gathered(feed, low)), *(term for term in feed if term[0].order(low) > 0)]
            self._stages.append(_Stage(self, zone, feed, self._reach() if zone is path.zones[-1] else None))
        return self._stages[number]

    def _sent(self, moves: Moves, terms: Iterable[tuple[Place, Ramp | None]]) -> list[Started]:
        """The rate at which jumps from that density cross each height."""
        pieces = [(Place.of(delay), fraction(piece)) for delay, piece in kernels.kernel(moves).items()]
        return [(at.beyond(delay), self.ramps.times(ramp, piece)) for at, ramp in terms for delay, piece in pieces]

    def _reach(self) -> sp.Expr | None:
        """The longest jump, if the last zone has jumps and none is unbounded."""
        path = self.path
        moves = sum((zone.moves for zone in path.zones), () if path.is_swept else path.starts)
        last = path.zones[-1]
        is_known = kernels.delays(last.moves) and kernels.is_bounded(moves) and (path.is_swept or last.speed > 0)
        return max(kernels.delays(moves), key=as_float) if is_known else None


class Marches:
    """The terms cancel, so the precision is raised until enough of their sum is left."""

    def __init__(self, path: Ascent) -> None:
        self.path = path
        self._latest: dict[int, tuple[int, March]] = {}

    @property
    def terms_added(self) -> int:
        return sum(march.added for _, march in self._latest.values())

    def rough(self, read: Callable[[March], arb]) -> float:
        return 0.0 if (found := self.ball(read, FLOAT_BITS)).contains(0) else float(found)

    def ball(self, read: Callable[[March], arb], bits: int) -> arb:
        """It has so many right bits, unless it is next to 0, or no more can be had."""
        precision, march = self._latest.get(bits) or (2 * bits + 64, March(self.path, bits))
        best = arb.nan()
        while precision <= max(MOST_PRECISION, 4 * bits):
            self._latest[bits], march.ramps.work = (precision, march), 0
            try:
                with ctx.workprec(precision):
                    found = read(march)
            except _Imprecise:
                found = arb.nan()
            is_stalled = best.rel_accuracy_bits() > 0 and best.is_finite() and not 16 * found.rad() < best.rad()
            if found.is_finite() and (found.rel_accuracy_bits() >= bits - 8 or is_stalled):
                return found
            if found.contains(0) and found.rad() < arb(2) ** (-8 * bits):
                return found
            best, precision, march = found, 2 * precision, March(self.path, bits)
        raise TooLong
