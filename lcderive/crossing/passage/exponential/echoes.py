"""Inversion of a linear problem across the jumps and kinks that the drift causes in time.

For large s a page with the velocity v has a root near -s/v, so its function holds the delay exp(-s·distance/v). Solving
by rising delay splits a transform into echoes exp(-sd)·F_d(s), each with a power series F_d in 1/s. Those with d > t
add nothing at time t. For the others Bromwich's line closes to a circle, on which the trapezoidal rule converges
geometrically, however near t is to a delay. At a jump, the value is that to the right.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from itertools import combinations
from math import ceil, e, inf, log, log2
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb, ctx, fmpq

from lcderive.algebra.balls import NAN, enclose
from lcderive.algebra.digits import as_float
from lcderive.algebra.inversion import ROUGH_BITS, SAFETY
from lcderive.crossing.pages.exponential.families import Family
from lcderive.crossing.pages.exponential.system import Strands
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.passage.exponential.in_balls import InBalls, Prepared
from lcderive.crossing.passage.exponential.linear import Change, Form, Problem, Solved, Term, Weighted, origin

MOST_ECHOES, WIDENINGS, READINGS_KEPT = 150, 3, 8
# The radius of a circle times the time, up to which it is cheap, is tried first at a kink, and is tried at all.
CHEAP_REACH, FAIR_REACH, MOST_REACH = 80, 300, 1500
# The distance of a kink over the time, below which a cheap circle is chosen, and below which any is.
NEAR, NEAREST = 0.5, 0.15
MOST_WORK = 10**6  # echoes, times the entries of the matrix, times the points
NOW = fmpq(0)


class TooMany(Exception):
    """Of echoes."""


class Echoes:
    """A sum, with its terms kept apart by their delays."""

    __slots__ = ("parts",)

    def __init__(self, parts: dict[fmpq, acb]) -> None:
        self.parts = parts

    def __add__(self, other: "Echoes | acb") -> "Echoes":
        parts = dict(self.parts)
        for delay, value in parts_of(other).items():
            parts[delay] = parts[delay] + value if delay in parts else value
        return Echoes(parts)

    def __mul__(self, factor: acb | int) -> "Echoes":
        return Echoes({delay: value * factor for delay, value in self.parts.items()})

    def __rsub__(self, other: acb) -> "Echoes":
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


def parts_of(value: Echoes | acb) -> Mapping[fmpq, acb]:
    return value.parts if isinstance(value, Echoes) else {} if value.is_zero() else {NOW: value}


def _fraction(value: sp.Expr) -> fmpq:
    return fmpq(value.p, value.q)


def _slowness(system: Strands, number: int) -> fmpq | None:
    """The time that a strand takes for a unit of distance upward. None for a page that stands still."""
    if not isinstance(system.strands[number].place, Cell):
        return NOW
    return 1 / _fraction(velocity) if (velocity := system.velocities[number]) != 0 else None


@lru_cache(maxsize=64)
def _slownesses(system: Strands) -> list[fmpq]:
    return [*{own for number in range(system.size) if (own := _slowness(system, number)) is not None}]


@lru_cache(maxsize=4096)
def _delay(system: Strands, slowness: fmpq, level: sp.Expr) -> fmpq:
    """From where the drift enters the band."""
    return slowness * _fraction(level - (system.low if slowness > 0 else system.high)) if slowness else NOW


class InEchoes(InBalls):
    """At an s that is large, in any direction. Echoes after the `horizon` may be left out."""

    def __init__(self, prepared: Prepared, s: acb, horizon: fmpq) -> None:
        super().__init__(prepared, s)
        self.horizon = horizon
        self._kinds: dict[int, tuple[fmpq, acb]] = {}

    def _nearest(self, system: Strands, root: acb) -> fmpq:
        return min(_slownesses(system), key=lambda own: float((root + self.s * own).abs_upper()))

    def is_kept(self, family: Family, root: acb) -> bool:
        slowness = self._nearest(family.system, root)
        return family.side * slowness < 0 if slowness else family.side * root.real > 0

    def _kind(self, term: Term) -> tuple[fmpq, acb]:
        """Its slowness, and the factor that makes its exponential 1 where the drift, or a jump, enters the band."""
        if id(root := term.root) not in self._kinds:
            system = term.part.system
            slowness = NOW if term.part.family.is_zero or not root.is_finite() else self._nearest(system, root)
            entrance = system.low if (slowness > 0 if slowness else not root.real > 0) else system.high
            entrance = origin(system) if entrance.is_infinite else entrance
            self._kinds[id(root)] = slowness, (root * self.number(origin(system) - entrance)).exp()
        return self._kinds[id(root)]

    def at(self, term: Term, strand: int, level: sp.Expr, change: Change = list) -> Any:
        slowness, scale = self._kind(term)
        if level.is_infinite and not term.part.family.is_zero:
            return acb(0)
        value = super().at(Term(scale, term.part, term.root), strand, level, change)
        later = _delay(term.part.system, slowness, level)
        return Echoes({delay + later: size * value for delay, size in parts_of(term.size).items()})

    def constants(self, rights: Sequence[acb]) -> Sequence[Any]:
        size, found = len(rights), [Echoes({}) for _ in rights]
        matrices: dict[fmpq, acb_mat] = defaultdict(lambda: acb_mat(size, size))
        waiting: dict[fmpq, acb_mat] = defaultdict(lambda: acb_mat(size, 1))
        for i, (row, right) in enumerate(zip(self.matrix, rights, strict=True)):
            for delay, value in parts_of(right).items():
                waiting[delay][i, 0] = value
            for j, delay, value in ((j, *pair) for j, entry in enumerate(row) for pair in parts_of(entry).items()):
                matrices[delay][i, j] = value
        prompt = matrices.pop(NOW, acb_mat(size, size))
        for _ in range(MOST_ECHOES):
            if not waiting or (delay := min(waiting)) > self.horizon:
                return found
            own = _without_noise(prompt.solve(waiting.pop(delay), nonstop=True).entries(), self.s * delay)
            for total, value in zip(found, own, strict=True):
                total.parts |= {} if value.is_zero() else {delay: value}
            for later, matrix in matrices.items():
                echo = matrix * acb_mat(size, 1, own)
                if not all(entry.is_zero() for entry in echo.entries()):
                    waiting[delay + later] -= echo
        raise TooMany


def _without_noise(values: list[acb], exponent: acb) -> list[acb]:
    """A mark at which nothing changes sends back no echo, but balls around 0, which would echo for ever."""
    noise = (-exponent.real).exp() * arb(2) ** (-3 * ctx.prec // 4)
    return [acb(0) if value.contains(0) and value.rad() < noise else value for value in values]


class Circles:
    """The functions of time whose transforms are forms of the solution for these `given` values."""

    def __init__(
        self, problem: Problem, s: sp.Symbol, given: Mapping[Hashable, sp.Expr], most_work: float = inf
    ) -> None:
        """The work of a circle is its points, times the unknowns, times the unknowns and the echoes together."""
        self.problem, self.s, self.given, self.most_work = problem, s, given, most_work
        self.systems = [band.system for band in problem.bands.values()]
        self.prepared: Callable[[int], Prepared] = cache(lambda bits: Prepared(problem, s))
        self._solved = cache(self._solution)
        self._read = lru_cache(maxsize=READINGS_KEPT)(self._readings)

    def takes(self, form: Form) -> bool:
        """Delays are compared exactly, so levels and speeds must be fractions."""
        levels = [getattr(reading, end, sp.oo) for _, reading in form for end in ("level", "low", "high")]
        levels += [part for system in self.systems for part in (system.low, system.high, *system.velocities)]
        return all(level.is_Rational or level.is_infinite for level in levels)

    def _size(self, value: sp.Expr) -> float:
        return abs(as_float(value.xreplace({self.s: sp.S.Zero})))

    @cached_property
    def _least_radius(self) -> float:
        """Beyond it, Gershgorin's discs for roots of different speeds lie apart. It is tested, and not trusted."""
        timed = (each.form for each in self.problem.conditions if each.timed is not None)
        radii = [2 * self._size(weight) for form in timed for weight, _ in form if weight.has(self.s)]
        for system in self.systems:
            discs: dict[fmpq, float] = defaultdict(float)
            for number, rates in enumerate(system.rates):
                own = 2 * self._size(rates.get(number, sp.S.Zero))
                radii += [own] * isinstance(system.strands[number].place, Cell)
                if (slowness := _slowness(system, number)) is not None:
                    discs[slowness] = max(discs[slowness], own * abs(float(slowness) or 1))
            radii += [(discs[a] + discs[b]) / abs(float(a - b)) for a, b in combinations(discs, 2)]
        return max(radii, default=0)

    def radius(self, form: Form, time: sp.Expr) -> float:
        fastest = max((1 / abs(float(own)) for each in self.systems for own in _slownesses(each) if own), default=0)
        tilt = max((self._size(each.tilt) for _, each in form if isinstance(each, Weighted)), default=0)
        return max(2 * (self._least_radius + tilt * fastest), 1 / float(_horizon(time)))

    def _solution(self, radius: float, turn: fmpq, horizon: fmpq, bits: int) -> tuple[InEchoes, Solved]:
        solver = InEchoes(self.prepared(bits), radius * acb(turn).exp_pi_i(), horizon)
        return solver, solver.solve(self.given)

    def _readings(self, form: Form, radius: float, count: int, horizon: fmpq, bits: int) -> list[tuple[acb, Mapping]]:
        """On the upper half of the circle."""
        solutions = (self._solved(radius, fmpq(2 * k + 1, 2 * count), horizon, bits) for k in range(count))
        return [(solver.s, parts_of(solver.read(solved, form))) for solver, solved in solutions]

    def delays(self, form: Form, time: sp.Expr) -> list[fmpq] | None:
        """The times up to about twice this one at which the function may jump or kink. None if there are too many."""
        with ctx.workprec(256):
            try:
                ((_, parts),) = self._read(tuple(form), self.radius(form, time), 1, 2 * _horizon(time), ctx.prec)
            except TooMany:
                return None
        return sorted(delay for delay in parts if 0 < delay <= 2 * _horizon(time))

    def kinks(self, form: Form, time: sp.Expr) -> Sequence[sp.Expr] | None:
        """Those that bear on this time, or None where they cannot be told apart at a fair cost."""
        if not (time.is_Rational and self.takes(form)) or self.radius(form, time) * time > MOST_REACH:
            return None
        delays = self.delays(form, time)
        points = CHEAP_REACH + self.radius(form, time) * time
        if delays is None or len(delays) * len(self.problem.conditions) ** 2 * points > MOST_WORK:
            return None
        return [sp.Rational(int(each.p), int(each.q)) for each in delays]

    def is_circled(self, form: Form, time: sp.Expr) -> bool:
        """A Fourier series is the cheaper way, but it is slow near a kink."""
        gap = min((abs(kink / time - 1) for kink in self.kinks(form, time) or ()), default=1)
        return bool(gap < NEAR and self.radius(form, time) * time < (FAIR_REACH if gap < NEAREST else CHEAP_REACH))

    def best(self, form: Form, time: sp.Expr, bits: int, summed: bool, series: Callable[[], arb]) -> arb:
        """By a circle or by the Fourier `series`, whichever serves. `summed` asks for the integral from time 0."""
        if bits <= ROUGH_BITS:
            return series()
        is_first = self.is_circled(form, time)
        if is_first and (value := self.ball(form, time, bits, summed)).is_finite():
            return value
        value = series()
        is_sharp = value.rad() < (1 + abs(value.mid())) * arb(2) ** (4 - 3 * bits // 4)
        if is_first or is_sharp or self.kinks(form, time) is None:
            return value
        return other if (other := self.ball(form, time, bits, summed)).is_finite() else value

    def ball(self, form: Form, time: sp.Expr, bits: int, summed: bool = False) -> arb:
        """At a time that is a positive fraction."""
        horizon, radius, size = _horizon(time), self.radius(form, time), len(self.problem.conditions)
        echoes = sum(delay <= horizon for delay in self.delays(form, time) or ())
        for _ in range(WIDENINGS):
            reach = radius * float(horizon)
            count = ceil(max(bits + reach / log(2), e * reach + bits / 2) / 2) + 8
            if count * size * (size + echoes) > self.most_work:
                break
            with ctx.workprec(64 * ceil((2 * bits + 2 * reach + 64) / 64)):
                try:
                    points = self._read(tuple(form), radius, count, horizon, ctx.prec)
                except TooMany:
                    break
                if summed:
                    points = [(s, {delay: each / s for delay, each in parts.items()}) for s, parts in points]
                value = _around(points, time)
            if value.rad() < (1 + abs(value.mid())) * arb(2) ** (8 - bits):
                return value
            radius *= 2
        return NAN.real


def _horizon(time: sp.Expr) -> fmpq:
    """Times that are close share one."""
    power = fmpq(2) ** ceil(log2(as_float(time)))
    power *= 2 if power < _fraction(time) else 1
    return power * 3 / 4 if _fraction(time) <= power * 3 / 4 else power


def _around(points: Sequence[tuple[acb, Mapping[fmpq, acb]]], time: sp.Expr) -> arb:
    """No echo has a term in s. What seems to be one shows too few points, or a singularity outside the circle."""
    t, last, total = enclose(time).real, _fraction(time), arb(0)
    strays: dict[fmpq, arb] = defaultdict(arb)
    for s, parts in points:
        passed = [(delay, value) for delay, value in parts.items() if delay <= last]
        total += (s * (s * t).exp() * sum((value for _, value in passed), acb(0))).real
        for delay, value in passed:
            strays[delay] += (value * (s * delay).exp() / s).real
    radius = abs(points[0][0])
    doubt = sum((abs(stray) * radius**2 * (radius * (t - delay)).exp() for delay, stray in strays.items()), arb(0))
    return (total + arb(0, (SAFETY * doubt).abs_upper())) / len(points)
