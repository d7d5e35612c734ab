"""A course with a number for every symbol, posed to the solver."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.estimates import written
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import Entry
from lcderive.crossing.passage.numeric.level import LevelAt, laws_in_time
from lcderive.crossing.passage.numeric.numbers import level_in
from lcderive.crossing.passage.numeric.overshoot import Overshoot
from lcderive.crossing.passage.numeric.payoffs import Beyond, nothing, running
from lcderive.crossing.passage.numeric.readings import Goal, Payoff
from lcderive.crossing.passage.numeric.rows import Arrival, Block, Piece, Rows
from lcderive.crossing.passage.numeric.shaking import Kind
from lcderive.crossing.passage.numeric.solver import Solver
from lcderive.crossing.passage.numeric.stops import Stops
from lcderive.crossing.passage.numeric.times import Stopping
from lcderive.errors import InputError, Unsupported
from lcderive.model.sample_path import SamplePath
from lcderive.model.zones import DOWN, UP


class NumericCourse:
    def __init__(self, path: SamplePath, stops: Sequence[Stop], entries: Sequence[Entry]) -> None:
        self.dynamics = dynamics = Dynamics(path, settles=False)
        self.stops = [stop for stop in stops if path.lower <= stop.level <= path.upper]
        levels = {stop.sign: level_in(dynamics, stop.level) for stop in self.stops}
        self._stops = Stops(levels, frozenset(stop.sign for stop in self.stops if stop.strictly))
        self._rows = Rows(dynamics)
        self.solver = self._solver([(entry.place.state, entry.level, entry.chance) for entry in entries])
        self.stopping = Stopping(self.solver)

    def _solver(self, entries: Sequence[tuple[int, sp.Expr, sp.Expr]]) -> Solver:
        stops = [stop.level for stop in self.stops]
        starts = [(Arrival(k, level_in(self.dynamics, level, stops), True), float(p)) for k, level, p in entries]
        return Solver(self._rows, self._stops, starts)

    def chance(self, stop: Stop | None) -> sp.Expr:
        return written(self.stopping.chance(stop.sign if stop else None))

    @cached_property
    def overshoot(self) -> Overshoot:
        return Overshoot(self.solver, self.stops[0].level, self.stopping.chance())

    @cached_property
    def law_at(self) -> Callable[[float], LevelAt]:
        return laws_in_time(self.solver)

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        states, upper = self.dynamics.states, self.dynamics.upper

        def rates(block: Block) -> np.ndarray:
            if isinstance(block, Piece) and self._rows.is_noisy(block) and block.panel.high == upper:
                # The push that reflects noise.
                shaking = self.solver.outline.shaking
                return shaking.edge(block, UP).shaken * (shaking.kind(block, UP) is Kind.CLOSED)
            if not isinstance(block, Point) or block.level != upper or block.state in states.posts:
                return nothing(block)
            return np.array([max(-states.zone_beside(block.state, upper, DOWN).speed(UP), 0.0)])

        return _value(self.solver, Payoff(rates), interest)

    def solve(
        self, s: sp.Expr, rates: sp.Expr | Mapping[int, sp.Expr], ending: sp.Expr, start: tuple[int, sp.Expr] | None
    ) -> sp.Expr:
        path = self.dynamics.path
        if start and not (0 <= start[0] < len(self.dynamics.states.described) and path.lower <= start[1] <= path.upper):
            raise InputError(f"The path has no state {start[0]} at the level {start[1]}.")
        if start and any(stop.sign * (start[1] - stop.level) > 0 for stop in self.stops):
            return ending.xreplace(dict.fromkeys(ending.free_symbols, start[1]))
        sides = self._stops.levels if ending != 0 else ()
        parts = [running(rates), *(Beyond(self._rows, self._stops, side).paying(ending) for side in sides)]
        payoff = Payoff(
            lambda block: sum((part.rates(block) for part in parts if part.rates), nothing(block)),
            {way: lump for part in parts for way, lump in part.lumps.items()},
            tuple(mark for part in parts for mark in part.marks),
        )
        return _value(self._solver([(*start, sp.S.One)]) if start else self.solver, payoff, s)


def _value(solver: Solver, payoff: Payoff, s: sp.Expr) -> sp.Expr:
    """With no discount, what is paid where the path stays for ever adds up without end."""
    if not (s.is_extended_real and 0 <= s < sp.oo):
        raise InputError(f"The rate of discount must be finite, and zero or more. It is {s}.")
    system = solver.system(solver.first_grid(payoff.marks))
    paid = payoff.on(system)
    if not paid.any() and not system.at_once:
        return sp.S.Zero
    if s == 0 and (endless := paid[system.trapped & (system.modes == 0)]).any():
        if (endless < 0).any():
            raise Unsupported("The path may never stop, and what it is paid has no sum.")
        return sp.oo
    return written(solver.estimate(Goal(payoff, float(s))))
