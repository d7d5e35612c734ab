"""The stays above or below a level in the steady state.

The steady law on a grid gives the flows into the side that is asked about. Divided by their sum, which is the rate of
crossings, they are the law from which a stay starts. It then runs as a course that stops at the level.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf, isinf, nextafter

import numpy as np
import sympy as sp

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.estimates import SAFETY, Estimate, written
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.passage.numeric.fates import Fate
from lcderive.crossing.passage.numeric.flights import end_of
from lcderive.crossing.passage.numeric.given import with_numbers
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.numbers import level_in
from lcderive.crossing.passage.numeric.readings import Goal, Payoff, Reading
from lcderive.crossing.passage.numeric.rows import Arrival, Block, Piece, Rows
from lcderive.crossing.passage.numeric.solver import Solver
from lcderive.crossing.passage.numeric.stops import Exit, Stops
from lcderive.crossing.passage.numeric.system import System
from lcderive.crossing.passage.numeric.times import Stopping
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import SamplePath
from lcderive.model.zones import DOWN, UP

Target = Arrival | Block


def stays(path: SamplePath, level: sp.Expr, above: bool) -> "Stays":
    """In (level, ∞), or else in (-∞, level]. A level that is reached counts, though the path leaves it at once."""
    return Stays(Dynamics(with_numbers(path, level)), level, above)


class Stays:
    """`rate` is the number that begin in a unit of time, and `law` that of the length of one."""

    def __init__(self, dynamics: Dynamics, level: sp.Expr, above: bool) -> None:
        self.level, self._is_inside = level, bool(dynamics.path.lower <= level < dynamics.path.upper)
        if self._is_inside and any(
            page in dynamics.states.noisy for side in (DOWN, UP) for page in dynamics.held(float(level), side)
        ):
            raise Unsupported(f"Noise crosses the level {level} infinitely often, so no stay beside it has a law.")
        self._solver = lambda: _Entering(Rows(dynamics), level_in(dynamics, level), above)

    @cached_property
    def _entering(self) -> "_Entering":
        return self._solver()

    @cached_property
    def rate(self) -> sp.Expr:
        return written(self._entering.rate) if self._is_inside else sp.S.Zero

    @cached_property
    def law(self) -> Distribution:
        if self.rate == 0:
            raise InputError(f"In the steady state the path never crosses {self.level}, so no stay begins there.")
        return Stopping(self._entering).law()


@dataclass(frozen=True, eq=False)
class _Given(Payoff):
    """A payoff that is worked out from the whole system."""

    of: Callable[[System], np.ndarray] = lambda system: np.zeros(system.size)

    def on(self, system: System) -> np.ndarray:
        return self.of(system)


class _Entering(Solver):
    def __init__(self, rows: Rows, level: float, above: bool) -> None:
        dynamics = rows.dynamics
        self.steady = steady = Solver(rows, Stops({}), [(Arrival(0, dynamics.core[0], True), 1.0)])
        stops = Stops({DOWN: level}) if above else Stops({UP: level}, frozenset([UP]))
        super().__init__(rows, stops, [])
        self.level, self.low, self.high, self.ends = level, steady.low, steady.high, steady.ends
        self._flows = lru_cache(2)(self._flows_on)
        if any(steady.verdict(end).fate in (Fate.ESCAPES, Fate.DAWDLES) for end in steady.open_ends):
            raise NoSteadyState("The model has no steady state: the level does not come back fast enough from far out.")
        self._crossing = Goal(_Given(marks=(level,), of=self._rates), endless=True)

    def _is_inside(self, block: Block) -> bool:
        """A draw from the upper bound is made there, though it is measured from the lower."""
        if isinstance(block, Piece):
            return not self.stops.covers(block.panel)
        is_draw = block.instant and block.state not in self.dynamics.states.exits.values()
        return not self.stops.met(self.dynamics.upper if is_draw else block.level)

    def _entrances(self, system: System) -> Iterator[tuple[Block, Target, np.ndarray]]:
        dynamics = self.dynamics
        for block, target, rates in system.entries:
            if not isinstance(target, Arrival):
                yield from [(block, target, rates)] * (self._is_inside(target) and not self._is_inside(block))
            elif target.state in dynamics.states.posts and dynamics.states.posts[target.state].instant:
                continue
            elif not self.stops.met(level := min(max(target.level, dynamics.lower), dynamics.upper)):
                yield from [(block, target, rates)] * (not self._is_inside(block))
            elif (
                level == self.level and isinstance(onto := system.resolved(target)[0], Piece) and self._is_inside(onto)
            ):
                yield block, Arrival(onto.state, nextafter(level, inf)), rates

    def _rates(self, system: System) -> np.ndarray:
        found = np.zeros(system.size)
        for block, _, rates in self._entrances(system):
            found[system.spans[block]] += rates[:, 0]
        return found

    @cached_property
    def _settled(self) -> Reading | None:
        """None if the level is not crossed in the long run."""
        system = self.steady.system(self.steady.first_grid((self.level,)))
        if len(lasting := system.classes) > 1:
            raise Unsupported("The level can settle in more than one way, so its stays depend on where it starts.")
        if not any(self._rates(system)[system.spans[block]][0] > 0 for block in lasting[0]):
            return None
        return self.steady.checked(self._crossing)

    @cached_property
    def rate(self) -> Estimate:
        return self._settled.estimate if self._settled else Estimate(0.0, 0.0)

    def first_grid(self, marks: Iterable[float] = ()) -> Grid:
        assert self._settled
        return self._settled.system.grid

    def _flows_on(self, panels: tuple, cuts: tuple) -> tuple[System, dict[Target, np.ndarray], float]:
        """The steady system, the law from which a stay starts, and the rate of crossings."""
        system = self.steady.system(Grid(self.first_grid().terrain, panels, dict(cuts)))
        steady, flows = (
            Reading(system, Goal(self._crossing.payoff, endless=True, is_cut=True)),
            dict[Target, np.ndarray](),
        )
        lasting = set().union(*system.classes)
        for block, target, rates in self._entrances(system):
            if block in lasting and rates[0, 0]:
                flows[target] = flows.get(target, 0) + steady.occupation[system.spans[block]] @ rates / steady.value
        return system, flows, float(np.real(steady.value))

    def _on(self, grid: Grid) -> tuple[System, dict[Target, np.ndarray], float]:
        return self._flows(grid.panels, tuple(grid.cuts.items()))

    def system(self, grid: Grid) -> System:
        return System(self.rows, grid, self.stops, self._on(grid)[1].items())

    def _atoms(self, grid: Grid) -> dict[Arrival, float]:
        ends = {DOWN: self.dynamics.lower, UP: self.dynamics.upper}
        arrivals = ((to, float(mass[0])) for to, mass in self._on(grid)[1].items() if isinstance(to, Arrival))
        return {to: mass for to, mass in arrivals if not isinf(to.level) or not isinf(ends[np.sign(to.level)])}

    def sharp_entries(self, system: System) -> Sequence[tuple[Arrival, float]]:
        return list(self._atoms(system.grid).items())

    @cached_property
    def entry_error(self) -> float:
        grid = self.first_grid()
        atoms, finer = self._atoms(grid), self._atoms(grid.split(grid.panels))
        changes = (abs(finer.get(to, 0.0) / mass - 1) for to, mass in atoms.items() if mass > 1e-12)
        return self.rate.relative + SAFETY * max(changes, default=0.0)

    def nearest_start(self, side: int) -> float:
        targets = self._on(self.first_grid())[1]
        return side * max(side * (end_of(to.panel, side) if isinstance(to, Piece) else to.level) for to in targets)

    def streams(self) -> set[Stream]:
        entering = (block for block, _, _ in self._entrances(self._on(self.first_grid())[0]))
        return super().streams() | {stream for block in entering for stream, _ in self.rows.jumps(block)}

    def read(self, grid: Grid, goal: Goal) -> Reading:
        """To first order, the error that the steady law brings in is that of one more long-run mean."""
        reading, (steady, _, rate) = super().read(grid, goal), self._on(grid)
        system, gains = reading.system, np.zeros(steady.size, type(goal.s + 0.0))
        for block, target, rates in self._entrances(steady) if not (goal.is_cut and not np.imag(goal.s)) else ():
            onto, weights = system.resolved(target)
            if isinstance(onto, Exit):
                worth = rates[:, 0] * goal.payoff.lumps.get(onto, 0.0)
            else:
                values = reading.values[system.spans[onto]] if onto in system.spans else None
                worth = 0 if values is None else rates @ values if weights is None else rates[:, 0] * (weights @ values)
            gains[steady.spans[block]] += (worth - rates[:, 0] * reading.value) / rate
        reading.add_errors(Reading(steady, Goal(_Given(of=lambda _: gains), 0 * goal.s, endless=True)))
        return reading
