"""The law of the level at one time: its pulses, its points of rest, and a density."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from math import isinf
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.estimates import Estimate
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.passage.numeric.evolution import Evolution
from lcderive.crossing.passage.numeric.fates import is_tame, tail_index
from lcderive.crossing.passage.numeric.flights import DEGREE, end_of, has_no_longest
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.history import History
from lcderive.crossing.passage.numeric.numbers import NumericalLaw, as_number, level_in, require_short, total, useful
from lcderive.crossing.passage.numeric.payoffs import nothing, running
from lcderive.crossing.passage.numeric.readings import Payoff
from lcderive.crossing.passage.numeric.rows import Block, Piece, source_of
from lcderive.crossing.passage.numeric.solver import Solver
from lcderive.crossing.passage.numeric.stops import Exit
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, UP

if TYPE_CHECKING:
    from lcderive.laws.expected.function import Function

SKETCH_ERROR, SKETCH_UNKNOWNS = 1e-6, 600


class LevelAt(NumericalLaw):
    """`history` gives that of a payoff, which the laws at all times share."""

    def __init__(self, solver: Solver, time: float, history: Callable[[Payoff], History], payoffs: "Payoffs") -> None:
        self.solver, self.time, self.history, self.payoffs = solver, time, history, payoffs
        self.dynamics = solver.dynamics
        self.lower, self.upper, self.scale = self.dynamics.path.lower, self.dynamics.path.upper, self.dynamics.scale

    @cached_property
    def _pulses(self) -> tuple[dict[float, float], float]:
        """The mass at each level, and the share of it that is in doubt."""
        found: dict[float, float] = {}
        if self.solver.sharp_system(self.solver.outline) is None:
            return found, 0.0
        pulses = self.solver.pulses()
        pulses.advance(self.time)
        for (_, level, _), mass in pulses.masses.items():
            found[level] = found.get(level, 0.0) + mass
        return found, pulses.doubt

    def _on_pulses(self, function: Callable[[float], float]) -> Estimate:
        masses, doubt = self._pulses
        terms = [mass * function(level) for level, mass in masses.items()]
        return Estimate(sum(terms), doubt * sum(map(abs, terms)) * (list(masses.values()) != [1] or terms != [1]))

    def _is_at(self, level: float, x: float) -> bool:
        return abs(level - x) <= 10 * self._pulses[1] * (abs(level) + abs(self.solver.nearest_start(UP)) * bool(x))

    def _smooth(self, payoff: Payoff, beside: float = 0.0) -> Estimate:
        """Of all but the pulses. It is nothing if there are no events, or the path never comes to the payoff."""
        system = self.solver.system(self.solver.first_grid(payoff.marks))
        if not payoff.on(system).any() or (self._pulses[0] and not system.events.any()):
            return Estimate(0.0, 0.0)
        return self.history(payoff).at(self.time, beside=abs(beside))

    def _mean(self, payoff: Payoff, function: Callable[[float], float]) -> Estimate:
        sharp = self._on_pulses(function)
        return total([sharp, self._smooth(payoff, sharp.value)])

    def _beyond(self, x: float, side: int) -> Estimate:
        """P(X > x), or P(X ≤ x)."""

        def counts(level: float) -> float:
            return side == DOWN if self._is_at(level, x) else side * (level - x) > 0

        if self.time <= self.solver.least_time(side, x) * (1 + 1e-13):
            return self._on_pulses(counts)
        if self.time <= self.solver.least_time(-side, x) * (1 + 1e-13):
            other = self._on_pulses(lambda level: not counts(level))
            return Estimate(1 - other.value, other.error + 2e-16 * bool(other.value % 1))
        return self._mean(self.payoffs.beyond(x, side), counts)

    def tail(self, x: float) -> Estimate:
        return self._beyond(x, UP)

    def _level(self, x: sp.Expr) -> float:
        self.require_number(x)
        level = level_in(self.dynamics, x)
        if any(self._is_at(place, level) and place not in self.dynamics.zones.borders for place in self._pulses[0]):
            require_short(x)
        return level

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return useful(self._beyond(self._level(x), UP), 1.0)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return useful(self._beyond(self._level(x), DOWN), 1.0)

    def mass(self, x: sp.Expr) -> Estimate:
        at = self._level(x)
        if any(self.time <= self.solver.least_time(side, at) * (1 + 1e-13) for side in (DOWN, UP)):
            return self._on_pulses(lambda level: self._is_at(level, at))
        return self._mean(self.payoffs.resting(at), lambda level: self._is_at(level, at))

    def density(self, x: float) -> Estimate:
        if any(self.time < self.solver.least_time(side, x) * (1 - 1e-9) for side in (DOWN, UP)):
            return Estimate(0.0, 0.0)
        return self._smooth(self.payoffs.density(x))

    def _expected(self, formula: sp.Expr) -> sp.Expr:
        """Of a smooth function. Unless a restart makes it leap, the polynomials follow it better with the pulses in."""
        at, outline = self.payoffs.on_floats(formula), self.solver.outline
        sharp = self.solver.sharp_system(outline)
        if outline.events.any() and (sharp is None or sharp.masses.all()):
            return useful(self.payoffs.whole(formula).at(self.time), abs(at(self.scale)))
        found = self._mean(self.payoffs.running(formula), at)
        # The places of the pulses are in doubt too.
        doubt = self._pulses[1]
        moved = self._on_pulses(lambda level: abs(at(level + doubt * (abs(level) + self.scale)) - at(level)))
        return useful(Estimate(found.value, found.error + 10 * moved.value), abs(at(self.scale)))

    def _expectation(self, g: "Function") -> sp.Expr:
        """A step of the function is left to the distribution function, which knows on which side of it a pulse is."""
        from lcderive.laws.expected.routes import by_law, by_moments_or, by_solver

        def solved(own: "Function") -> sp.Expr:
            found = by_solver(own, self._expected)
            return by_law(own, formulas=False) if found is None else found

        return by_moments_or(solved, g)

    def _moment(self, order: int) -> sp.Expr:
        signs = {side**order for side in (DOWN, UP) if self._is_too_heavy(side, order)}
        if len(signs) > 1:
            raise Unsupported("This moment has no value: both tails make it infinite, with opposite signs.")
        return signs.pop() * sp.oo if signs else self._expected(LEVEL**order)

    def _is_too_heavy(self, side: int, order: int) -> bool:
        """Whether the path has by now surely had the chance of a jump that has no such moment."""
        rows = self.solver.rows

        def rates(block: Block) -> np.ndarray:
            tails = (stream.tail for stream, _ in rows.jumps(block) if stream.tail and stream.sign == side)
            found = nothing(block)
            found[0] = any(has_no_longest(tail) and tail_index(tail) < order + 1e-9 for tail in tails)
            return found

        if not isinf(self.dynamics.upper if side == UP else self.dynamics.lower):
            return False
        outline = self.solver.outline
        if not (heavy := outline.vector(rates)).any() or not is_tame(self.dynamics, side):
            return False
        if (heavy @ outline.start) > 0:
            return True
        found = History(self.solver, Payoff(rates), lambda _: None).at(self.time, enough=1e-6)
        return found.value > 2 * found.error

    def _transform(self, s: sp.Expr) -> sp.Expr:
        self.require_number(s)
        return self._expected(sp.exp(-s * LEVEL)) if s else sp.S.One

    _transform_below_zero = _transform

    def _spread_on(self, grid: Grid) -> tuple[dict[Block, np.ndarray], dict[Exit, float]]:
        """The law without its pulses, and what has passed each cut-off."""
        system = self.solver.system(grid)
        law, left = Evolution(system, np.ones(system.size, bool)).law_at(self.time)
        found = {block: law[span] for block, span in system.spans.items()}
        if sharp := self.solver.sharp_system(system):
            law = Evolution(sharp, np.ones(sharp.size, bool), leaks=True).law_at(self.time)[0]
            found |= {block: found[block] - law[span] for block, span in sharp.spans.items()}
        return found, left

    @cached_property
    def _sketch(self) -> tuple[dict[Block, np.ndarray], float]:
        """With the chance above the grid. A density may jump at a pulse, so the heaviest are edges."""
        masses = self._pulses[0]
        grid = self.solver.first_grid(sorted(masses, key=masses.__getitem__)[-8:]).with_layers(1 / self.time)
        for _ in range(16):
            law, left = self._spread_on(grid)
            errors = {b.panel: np.abs(own[-2:]).sum() / DEGREE for b, own in law.items() if isinstance(b, Piece)}
            worst = sorted((panel for panel in errors if errors[panel] > SKETCH_ERROR), key=errors.__getitem__)
            room = (SKETCH_UNKNOWNS - sum(map(len, law.values()))) // DEGREE // len(self.dynamics.states.pages)
            finer = grid.split(worst[-room:] if room > 0 else [])
            for end in (end for end in grid.cuts if isinf(end.level) and left.get(Exit(end.side, True), 0) > 1e-9):
                finer = finer.extended(end)
            if finer == grid:
                break
            grid = finer
        return law, left.get(Exit(UP, True), 0.0)

    def sketched_tail(self, points: np.ndarray) -> np.ndarray:
        law, above = self._sketch
        found = np.full(len(points), above) + sum(mass * (level > points) for level, mass in self._pulses[0].items())
        for block, own in law.items():
            if isinstance(block, Point):
                found += own[0] * (block.level > points)
            else:
                shares = block.panel.share(np.clip(points, block.panel.low, block.panel.high) - block.panel.origin)
                found -= legendre.legval(2 * shares - 1, legendre.legint(own, lbnd=1)) / 2
        return found

    def places_of_atoms(self) -> Sequence[sp.Expr]:
        (masses, doubt), borders = self._pulses, self.dynamics.zones.borders
        levels = {level for level, mass in masses.items() if mass > 1e-15}
        levels |= {block.level for block, own in self._sketch[0].items() if isinstance(block, Point) and own[0] > 1e-14}
        error = max(doubt, 1e-13)
        return [
            borders[x].exact if x in borders else as_number(x, error * (abs(x) + self.scale)) for x in sorted(levels)
        ]


class Payoffs:
    """Each is made once, so that its history is found once."""

    def __init__(self, solver: Solver) -> None:
        self.solver, self.running = solver, cache(running)
        self.beyond, self.resting, self.density = cache(self._beyond), cache(self._resting), cache(self._density)
        self.whole = cache(lambda formula: History(solver, self.running(formula), lambda _: None))

    @staticmethod
    def on_floats(formula: sp.Expr) -> Callable[[float], float]:
        function = on_arrays(formula, LEVEL)
        return lambda level: float(function(level))

    def _snapped(self, x: float) -> float:
        return self.solver.first_grid((x,)).terrain.levels.snapped(x)

    def _beyond(self, x: float, side: int) -> Payoff:
        x = self._snapped(x)

        def rates(block: Block) -> np.ndarray:
            found = nothing(block)
            found[0] = (end_of(source_of(block), UP) > x) == (side == UP) and not getattr(block, "instant", False)
            return found

        return Payoff(rates, {Exit(side, True): 1.0}, (x,))

    def _resting(self, x: float) -> Payoff:
        x = self._snapped(x)
        return Payoff(lambda b: nothing(b) + (isinstance(b, Point) and b.level == x and not b.instant), marks=(x,))

    def _density(self, x: float) -> Payoff:
        """Just above the level, or just below the upper bound."""
        x = self._snapped(x)
        side = UP if x == self.solver.dynamics.upper else DOWN

        def rates(block: Block) -> np.ndarray:
            if isinstance(block, Piece) and end_of(block.panel, side) == x:
                return block.panel.basis(np.array([x - block.panel.origin]), DEGREE)[0]
            return nothing(block)

        return Payoff(rates, marks=(x,))


def laws_in_time(solver: Solver) -> Callable[[float], LevelAt]:
    payoffs, history = Payoffs(solver), cache(lambda payoff: History(solver, payoff, solver.sharp_system))
    return cache(lambda time: LevelAt(solver, time, history, payoffs))
