"""The time at which a course stops, and all else that needs no more than its solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from math import factorial, inf

import numpy as np
import sympy as sp
from flint import acb, arb

from lcderive.crossing.numeric.estimates import Estimate, written
from lcderive.crossing.passage.numeric.fates import Fate, tail_index
from lcderive.crossing.passage.numeric.flights import has_no_longest
from lcderive.crossing.passage.numeric.grid import End
from lcderive.crossing.passage.numeric.history import History
from lcderive.crossing.passage.numeric.numbers import as_number, require_short, total
from lcderive.crossing.passage.numeric.pulses import Pulses
from lcderive.crossing.passage.numeric.readings import Goal, Payoff
from lcderive.crossing.passage.numeric.rows import Arrival
from lcderive.crossing.passage.numeric.solver import TIME, Solver
from lcderive.crossing.passage.numeric.stops import Exit
from lcderive.errors import Unsupported
from lcderive.laws.passage import InvertedPassage, Invertible
from lcderive.model.zones import DOWN, UP

PICTURE_ERROR, USELESS_IN_A_PICTURE = 1e-6, 2e-3


class Stopping:
    def __init__(self, solver: Solver) -> None:
        self.solver, self.dynamics = solver, solver.dynamics
        self.ways = [Exit(side) for side in solver.stops.levels]
        self.payoff = Payoff(lumps=dict.fromkeys(self.ways, 1.0))
        self.chance: Callable[..., Estimate] = cache(self._chance)

    def _fates(self) -> set[Fate]:
        return {self.solver.verdict(end).fate for end in self.solver.open_ends}

    def _chance(self, side: int | None = None) -> Estimate:
        system = self.solver.outline
        possible = [way for way in self.ways if system.can_take(way)]
        if not (wanted := [way for way in possible if side in (None, way.side)]):
            return Estimate(0.0, 0.0)
        if wanted == possible and not system.may_run_for_ever and self._fates() <= {Fate.RETURNS, Fate.DAWDLES}:
            return Estimate(1.0, 0.0)
        return self.solver.estimate(Goal(Payoff(lumps=dict.fromkeys(wanted, 1.0))))

    def _is_too_heavy(self, end: End, order: int) -> bool:
        """Whether some jump goes so far out that the way back has no such moment."""
        tails = (stream.tail for stream in self.solver.streams() if stream.tail and stream.sign == end.side)
        slowness = self.solver.verdict(end).slowness
        return any(has_no_longest(tail) and tail_index(tail) < order * slowness + 1e-9 for tail in tails)

    def _escapes(self, end: End) -> bool:
        """Where the mean speeds do not tell: whether the chance of passing a cut-off settles as that is moved out.

        The path is started next to the end, as the chance of getting there may be too small to see.
        """
        system, goal = self.solver.outline, Goal(self.payoff)
        near = system.grid.cuts[end][0]
        pages = {block.state for block in system.blocks if system.is_past(block, end, near)}
        solver = Solver(self.solver.rows, self.solver.stops, [(Arrival(page, near), 1 / len(pages)) for page in pages])
        reading = solver.refined(goal, wanted=1e-8) if pages else None
        while reading and end in reading.escaped and not solver.is_far(grid := reading.system.grid, end):
            if (finer := grid.extended(end)) == grid or (further := solver.read(finer, goal)).error == inf:
                break
            reading = further
        chance = reading.escaped.get(end, 0.0) if reading else 0.0
        return bool(reading and chance > 1e-12 and abs(chance - reading.nearly[end]) < 1e-6 * chance)

    def moment(self, order: int) -> sp.Expr:
        solver, fates = self.solver, self._fates()
        if solver.outline.may_run_for_ever or fates & {Fate.ESCAPES, Fate.DAWDLES}:
            return sp.oo
        for end in solver.open_ends:
            if self._is_too_heavy(end, order) or (solver.verdict(end).fate is Fate.OPEN and self._escapes(end)):
                return sp.oo
        if not solver.outline.masses.any():
            return sp.S.Zero
        found, ways = solver.estimate(Goal(TIME, power=order)), factorial(min(order, 171))
        if not abs(found.value) < 1e300 / ways:
            raise Unsupported("This moment is too large for the numerical solver.")
        return written(Estimate(ways * found.value, ways * found.error))

    def transform(self, s: sp.Expr) -> sp.Expr:
        if s.free_symbols or not s.is_positive:
            raise Unsupported(f"This law has no closed form, only numbers: give a positive number instead of {s}.")
        return written(self.solver.estimate(Goal(self.payoff, float(s)))) if self._can_stop else sp.S.Zero

    @property
    def _can_stop(self) -> bool:
        return any(map(self.solver.outline.can_take, self.ways))

    @cached_property
    def _has_impulses(self) -> bool:
        sharp = self.solver.sharp_system(self.solver.outline)
        return sharp is not None and any(map(sharp.can_take, self.ways))

    @cached_property
    def _pulses(self) -> Pulses:
        return self.solver.pulses()

    def impulses(self, until: float) -> list[tuple[float, Estimate]]:
        if not self._has_impulses:
            return []
        pulses = self._pulses
        pulses.advance(until * (1 + 10 * pulses.doubt))
        share = pulses.doubt + self.solver.entry_error
        return [
            (time, Estimate(mass, 0.0 if mass == 1 and not self.solver.entry_error else share * mass + 1e-16))
            for time, mass in pulses.impulses.items()
            if time <= until * (1 + 5 * pulses.doubt)
        ]

    def is_at(self, time: float, asked: sp.Expr) -> bool:
        if found := abs(time - float(asked)) <= 5 * self._pulses.doubt * time:
            require_short(asked)
        return found

    @cached_property
    def delay(self) -> float:
        """No course ends sooner."""
        stops, system = self.solver.stops.levels, self.solver.outline
        times = (self.solver.least_time(way.side, stops[way.side]) for way in self.ways if system.can_take(way))
        return 0.0 if any(way in system.at_once for way in self.ways) else min(times, default=inf)

    @cached_property
    def _history(self) -> History:
        solver = self.solver
        return History(solver, self.payoff, solver.sharp_system if self._has_impulses else lambda _: None)

    def atom(self, time: sp.Expr) -> Estimate:
        return total([mass for when, mass in self.impulses(float(time)) if self.is_at(when, time)])

    def at(self, time: sp.Expr, slope: bool = False, enough: float = 0.0) -> Estimate:
        """The distribution function, or the density without the atoms."""
        now = float(time)
        if not self._can_stop or now < self.delay * (1 - 1e-9):
            return Estimate(0.0, 0.0)
        passed = [] if slope else [mass for when, mass in self.impulses(now) if self.is_at(when, time) or when < now]
        if not self.solver.outline.size or (not slope and now <= self.delay * (1 + 1e-13)):
            return total(passed)
        if not now:
            return Estimate(0.0, inf)
        found = self._history.at(now, slope, enough, total(passed).value)
        return total([*passed, found])

    def invertible(self) -> Invertible:
        def at(s: acb) -> acb:
            reading = self.solver.refined(Goal(self.payoff, complex(s), enough=1e-14))
            return acb(arb(reading.value.real, reading.error), arb(reading.value.imag, reading.error))

        def impulses(until: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
            return [
                (as_number(time, self._pulses.doubt * time), written(mass))
                for time, mass in self.impulses(float(until))
            ]

        delay = sp.Rational(Fraction(self.delay * (1 - 1e-9))) if self.delay < inf else sp.S.Zero
        return _InTime(at, delay, impulses, most_bits=40, stopping=self)

    def law(self) -> "NumericalTime":
        return NumericalTime(self)


@dataclass(frozen=True)
class _InTime(Invertible):
    """It needs no inversion."""

    stopping: Stopping = None  # type: ignore[assignment]

    def ball(self, time: sp.Expr, bits: int, summed: bool = False) -> arb:
        found = self.stopping.at(time, not summed, 1e-4 if bits < 20 else 0.0)
        return arb(found.value, found.error)


class NumericalTime(InvertedPassage):
    def __init__(self, stopping: Stopping) -> None:
        super().__init__(lambda: written(stopping.chance()), stopping.moment, stopping.transform, stopping.invertible)
        self.stopping = stopping

    def atom(self, x: sp.Expr) -> sp.Expr:
        if x.is_infinite or x.is_negative:
            return super().atom(x) if x == sp.oo else sp.S.Zero
        self._require_numbers(x)
        return written(self.stopping.atom(x))

    def _listed_atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return ()

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        found = self.stopping.at(x)
        return self._cumulative_at(x) if found.error else written(found)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """By halving, and then two times at which the distribution function is surely below p and surely not."""
        self._require_numbers(p)
        chance, stopping = float(p), self.stopping
        if (whole := stopping.chance()).value + whole.error <= chance:
            return sp.oo

        def side(time: float, enough: float = 0.0) -> int:
            found = stopping.at(sp.Float(time), enough=enough)
            return 0 if abs(found.value - chance) <= found.error else UP if found.value > chance else DOWN

        low, high = 0.0, max(stopping.delay, 1.0)
        while side(high, 1e-4) == DOWN and high < 1e200:
            low, high = high, high * 4
        for time, mass in stopping.impulses(high * 1.01):
            after = stopping.at(place := sp.Float(time), enough=1e-4) if mass.value > 1e-12 else Estimate(0.0, inf)
            if after.value - mass.value + after.error + mass.error < chance <= after.value - after.error:
                return as_number(float(place), 1e-11 * time)
        for _ in range(200):
            middle = (low + high) / 2 if low else high / 4
            if high - low < 1e-14 * high or not (found := side(middle, 1e-4) or side(middle)):
                break
            low, high = (middle, high) if found == DOWN else (low, middle)
        for room in middle * 10.0 ** np.arange(-13, -1):
            if side(middle - room) == DOWN and side(middle + room) == UP:
                return written(Estimate(middle, room))
        raise Unsupported(
            f"Near {middle:.4g} the distribution function is too flat or too rough to give this quantile."
        )

    def roughly(self, method: str, x: float, bits: int) -> float:
        found = self.stopping.at(sp.Float(x), method == "pdf", PICTURE_ERROR)
        value = max(0.0, 1 - found.value if method == "sf" else found.value)
        return value if found.error < USELESS_IN_A_PICTURE * max(1.0, value) else float("nan")
