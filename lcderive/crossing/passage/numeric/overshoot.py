"""How far past its stop a path lands, from the time that it spends in each place and the jumps from there."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import isfinite

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.estimates import Estimate, written
from lcderive.crossing.passage.numeric import flights
from lcderive.crossing.passage.numeric.fates import tail_index
from lcderive.crossing.passage.numeric.numbers import NumericalLaw, ratio
from lcderive.crossing.passage.numeric.payoffs import Beyond, nothing
from lcderive.crossing.passage.numeric.readings import Goal, Payoff, Reading
from lcderive.crossing.passage.numeric.rows import Block, source_of
from lcderive.crossing.passage.numeric.solver import Solver
from lcderive.crossing.passage.numeric.stops import Exit
from lcderive.model.zones import SAME, UP


class Overshoot(NumericalLaw):
    """`stop` is the exact level of the only stop, and `chance` that of getting there."""

    def __init__(self, solver: Solver, stop: sp.Expr, chance: Estimate) -> None:
        (self.side,), self.solver, self.chance, self.stop = solver.stops.levels, solver, chance, stop
        self.beyond, path = Beyond(solver.rows, solver.stops, self.side), solver.dynamics.path
        self.upper = self.side * ((path.upper if self.side == UP else path.lower) - stop)
        self.scale, self._excess = solver.dynamics.scale, self.side * (LEVEL - stop)
        self._read = cache(self._reading)

    def _mean(self, payoff: Payoff, enough: float = 0.0) -> Estimate:
        if not payoff.on(self.solver.system(self.solver.first_grid(payoff.marks))).any():
            return Estimate(sum(payoff.lumps.get(way, 0) * p for way, p in self.solver.outline.at_once.items()), 0.0)
        return ratio(self.solver.estimate(Goal(payoff, enough=enough * self.chance.value)), self.chance)

    def _level(self, excess: float) -> float:
        return self.beyond.stop + self.side * excess

    def _reading(self, excess: float) -> Estimate:
        level = self._level(excess)
        found = self._mean(Payoff(self.beyond.past(np.array([level]), np.ones(1)), marks=(level,)))
        tails = (stream.tail for stream in self.solver.streams() if stream.tail and stream.sign == self.side)
        # A tail that is too small for a float is not 0.
        return Estimate(0.0, 1e-280) if not found.value and any(map(flights.has_no_longest, tails)) else found

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.atom(x) if x == 0 else super()._cumulative(x)

    def tail(self, x: float) -> Estimate:
        return self._read(x) if x < float(self.upper) else Estimate(0.0, 0.0)

    @cached_property
    def _sketch(self) -> Reading:
        return self.solver.refined(Goal(self.beyond.paying(sp.exp(-self._excess / self.scale))))

    def sketched_tail(self, points: np.ndarray) -> np.ndarray:
        reading, levels = self._sketch, self.beyond.stop + self.side * points
        total = np.zeros(len(points))
        for block, span in reading.system.spans.items():
            times = reading.occupation[span]
            for stream in self.beyond.streams(block):
                total += self.beyond.spread(stream, source_of(block), levels) @ times
            total += sum((self.side * (level - levels) > 0) * (own @ times) for level, own in self.beyond.exact(block))
        return total / self.chance.value * (points < float(self.upper))

    @cached_property
    def _landings(self) -> list[float]:
        found = {level for block in self.solver.outline.blocks for level, _ in self.beyond.exact(block)}
        return sorted({float(f"{self.side * (level - self.beyond.stop):.13g}") for level in found})

    def _mass_at(self, x: float) -> Estimate:
        if not x:
            return self._at_the_stop()
        level, is_bound = self._level(x), x == float(self.upper)
        cut_off = self.beyond.past(np.array([level]), np.ones(1), exactly=False)

        def rates(block: Block) -> np.ndarray:
            room = 10 * SAME * (abs(level) + x)
            exact = sum((own for at, own in self.beyond.exact(block) if abs(at - level) <= room), nothing(block))
            return exact + cut_off(block) if is_bound else exact

        return self._mean(Payoff(rates))

    def _at_the_stop(self) -> Estimate:
        """It is nothing if all the rate of stopping is that of landing past the stop."""
        system, way = self.solver.outline, Exit(self.side)
        past = self.beyond.past(np.array([self.beyond.stop]), np.ones(1))
        if self.upper == 0 or not system.vector(past).any():
            return Estimate(1.0, 0.0)
        payoff = Payoff(lambda block: -past(block), {way: 1.0})
        if (
            not system.at_once
            and (np.abs(payoff.on(system)) <= 1e-13 * system.exits[way] + 1e-290)[system.modes == 0].all()
        ):
            return Estimate(0.0, 0.0)
        return self._mean(payoff, 1e-14)

    def mass(self, x: sp.Expr) -> Estimate:
        return self._mass_at(float(x))

    def places_of_atoms(self) -> Sequence[sp.Expr]:
        inner = (sp.Rational(repr(x)) for x in self._landings if x < float(self.upper) * (1 - 1e-12))
        return list(dict.fromkeys([sp.S.Zero, *inner, *[self.upper] * isfinite(float(self.upper))]))

    def density(self, x: float) -> Estimate:
        """The slope of a polynomial through the tail just after x, or at the bound just before it."""
        level, way = self._level(x), -1 if x == float(self.upper) else 1
        system, streams = self.solver.outline, set()
        kinks = [self.beyond.bound, self.beyond.stop]
        for block in system.blocks:
            streams |= set(self.beyond.streams(block))
        for stream in streams:
            kinks += [aim for start in system.grid.terrain.orders for aim in stream.aimed_from(start).tolist()]
        ahead = way * self.side * (np.array(kinks) - level)
        length = min(self.solver.dynamics.finest / 4, ahead[ahead > SAME * abs(level) + SAME * x].min(initial=np.inf))
        found = []
        for count, span in ((10, length), (9, length / 3)):
            nodes = chebyshev.chebpts1(count)
            slopes = chebyshev.chebval(-1, chebyshev.chebder(np.linalg.inv(chebyshev.chebvander(nodes, count - 1))))
            levels = level + way * self.side * span * (nodes + 1) / 2
            payoff = Payoff(self.beyond.past(levels, -2 * way * slopes / span, False), marks=(level, levels[-1]))
            found.append(self._mean(payoff, 1e-11 / span))
        tail = self.tail(x - (way < 0) * length)
        rounding = (1e-12 * (1 + abs(level) / self.scale) * tail.value + tail.error) / length
        return Estimate(found[0].value, found[0].error + rounding + 10 * abs(found[0].value - found[1].value))

    def _is_too_heavy(self, order: int) -> bool:
        """Jumps that come evenly from all the way out have one moment fewer."""
        system = self.solver.outline
        even = [(end, system.grid.cuts[end][0]) for end in self.solver.open_ends if self.solver.verdict(end).is_even]
        kinds = {
            (stream.tail, order + any(system.is_past(block, *cut) for cut in even))
            for block in system.blocks
            for stream in self.beyond.streams(block)
            if stream.tail and stream.sign == self.side
        }
        return any(flights.has_no_longest(tail) and tail_index(tail) < needed + 1e-9 for tail, needed in kinds)

    def _moment(self, order: int) -> sp.Expr:
        if self.upper == sp.oo and self._is_too_heavy(order):
            return sp.oo
        return written(self._mean(self.beyond.paying(self._excess**order)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        self.require_number(s)
        return written(self._mean(self.beyond.paying(sp.exp(-s * self._excess)))) if s else sp.S.One

    _transform_below_zero = _transform
