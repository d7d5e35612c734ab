"""Refines a grid until one number is known."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from math import inf, isinf

import numpy as np
import sympy as sp

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.estimates import Estimate
from lcderive.crossing.numeric.generator import Generator
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.passage.numeric.dynkin import require_balance
from lcderive.crossing.passage.numeric.fates import Fate, Verdict, ends_between, verdict
from lcderive.crossing.passage.numeric.grid import End, Grid, Terrain
from lcderive.crossing.passage.numeric.payoffs import running
from lcderive.crossing.passage.numeric.pulses import Pulses, Sharp, travel_time
from lcderive.crossing.passage.numeric.readings import Goal, Reading
from lcderive.crossing.passage.numeric.ripples import narrowed
from lcderive.crossing.passage.numeric.rows import Arrival, Piece, Rows
from lcderive.crossing.passage.numeric.stops import Exit, Stops
from lcderive.crossing.passage.numeric.system import System, TooLarge
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, UP

WANTED, LARGEST_ERROR = 2e-12, 1e-3
MOST_ROUNDS, MOST_IDLE_ROUNDS = 60, 4
# Beyond so many unknowns, a grid is refined only for as long as the error is above the second number.
PATIENCE = ((700, 1e-10), (1500, 1e-9), (2500, 1e-6))
# Weak noise easily makes a number too large or too small for a float. No digit by so many unknowns is taken for that.
HOPELESS = 1500
TIME = running(sp.S.One)


class Solver:
    """For a path that starts at the `entries`, each with its chance, and runs until it meets one of the `stops`."""

    def __init__(self, rows: Rows, stops: Stops, entries: Sequence[tuple[Arrival, float]]) -> None:
        self.rows, self.stops, self.entries = rows, stops, entries
        self.dynamics: Dynamics = rows.dynamics
        self.low = max(stops.levels.get(DOWN, -inf), self.dynamics.lower)
        self.high = min(stops.levels.get(UP, inf), self.dynamics.upper)
        self.ends = list(ends_between(self.dynamics, self.low, self.high))
        self.verdict: Callable[[End], Verdict] = cache(self._verdict)
        self._first_grid, self._generator = cache(self._grid), Generator(self.dynamics)

    def _grid(self, marks: tuple[float, ...]) -> Grid:
        levels = [*(entry.level for entry, _ in self.entries), *marks]
        return Terrain(self.rows.noise, self.low, self.high, levels, self.ends).first_grid

    def first_grid(self, marks: Iterable[float] = ()) -> Grid:
        return self._first_grid(tuple(marks))

    def system(self, grid: Grid) -> System:
        return System(self.rows, grid, self.stops, [(entry, np.array([chance])) for entry, chance in self.entries])

    @cached_property
    def _sharp(self) -> Sharp:
        return Sharp(self.rows)

    def sharp_entries(self, system: System) -> Sequence[tuple[Arrival, float]]:
        """The atoms of the law at time 0."""
        return self.entries

    def sharp_system(self, system: System) -> System | None:
        """That of the pulses, unless none of them moves."""
        entries = [(entry, np.array([chance])) for entry, chance in self.sharp_entries(system)]
        found = System(self.rows, system.grid, self.stops, entries, partial(self._sharp.changes, self.stops))
        moves = any(isinstance(block, Piece) for block in found.blocks)
        return found if moves or found.at_once or found.exits else None

    def pulses(self) -> Pulses:
        return Pulses(self._sharp, self.stops, self.outline.grid, self.sharp_entries(self.outline))

    def nearest_start(self, side: int) -> float:
        return side * max(side * entry.level for entry, _ in self.entries)

    @cached_property
    def entry_error(self) -> float:
        """The share of those atoms that is in doubt."""
        return 0.0

    def streams(self) -> set[Stream]:
        return {stream for block in self.outline.blocks for stream, _ in self.rows.jumps(block)}

    def least_time(self, side: int, level: float) -> float:
        """The path gets no sooner to a level on one side of its start. Jumps that way, or noise, make it 0."""
        dynamics, start, total = self.dynamics, self.nearest_start(side), 0.0
        if side * level <= side * start or side in self._leaping:
            return 0.0
        inner = (x for x in sorted(dynamics.zones.borders)[::side] if side * start < side * x < side * level)
        for first, last in pairwise([start, *inner, level]):
            zones = [zone for zone in dynamics.held(first, side).values() if zone.heading == side]
            zones = [zone for zone in zones if zone.arrives or last != zone.end(side)]
            if len({zone.decay for zone in zones}) == 1 or not any(zone.decay.free_symbols for zone in zones):
                total += min((travel_time(dynamics.decay(zone), zone, first, last) for zone in zones), default=inf)
        return total if total >= 0 else 0.0

    @cached_property
    def _leaping(self) -> set[int]:
        """The ways that the path can jump, or be shaken."""
        if any(map(self.rows.is_noisy, self.outline.blocks)):
            return {DOWN, UP}
        return {
            stream.sign
            for block in self.outline.blocks
            for levels in [block.panel.levels(np.linspace(0, 1, 33)) if isinstance(block, Piece) else block.level]
            for stream, _ in self.rows.jumps(block)
            if stream.tail or not (stream.reach_from(np.array(levels)) <= 0).all()
        }

    @cached_property
    def outline(self) -> System:
        """On the first grid, which shows where the path can go."""
        return self.system(self.first_grid())

    @cached_property
    def open_ends(self) -> list[End]:
        """Those whose cut-off the path can pass."""
        system = self.outline
        return [
            end
            for end, (_, far) in system.grid.cuts.items()
            if (system.can_take(Exit(end.side, True)) if isinf(end.level) else system.past(end, far).any())
        ]

    def _verdict(self, end: End) -> Verdict:
        system = self.outline
        near = system.grid.cuts[end][0]
        return verdict(self.dynamics, end, {block.state for block in system.blocks if system.is_past(block, end, near)})

    def read(self, grid: Grid, goal: Goal) -> Reading:
        reading = Reading(self.system(grid), goal)
        for end, chance in reading.escaped.items() if not goal.s and not goal.endless else ():
            # With no discount it matters what a path does that comes back, however far out it turns.
            if end not in self.open_ends or self.verdict(end).fate in (Fate.RETURNS, Fate.DAWDLES):
                reading.by_end[end] += chance * reading.largest
        return reading

    def refined(self, goal: Goal, grid: Grid | None = None, wanted: float = WANTED, most: float = inf) -> Reading:
        """The best reading that is found, on no more than about `most` unknowns.

        A grid that lets the path out of a deep well far too soon can give a chance that no finer polynomial changes.
        So where the time that the path takes is in doubt, the grid is fitted to that first.
        """
        best = self._refined(goal, grid or self.first_grid(goal.payoff.marks).with_layers(abs(goal.s)), wanted, most)
        if best.is_timed or (self.dynamics.has_noise and best.floor == inf):
            return best
        timed = self._refined(Goal(TIME, goal.s, is_cut=True), best.system.grid, 1e-6, inf)
        best = self._refined(goal, timed.system.grid, wanted, most)
        best.floor += 0 if best.is_timed else inf
        return best

    def _refined(self, goal: Goal, grid: Grid, wanted: float, most: float) -> Reading:
        best = reading = self.read(grid, goal)
        idle, first = 0.0, reading.system.size
        for _ in range(MOST_ROUNDS):
            size, grid, unknowns = abs(reading.value), reading.system.grid, reading.system.size
            share = max([wanted, *(share for count, share in PATIENCE if unknowns > count)])
            allowed = np.nan_to_num(max(share * size, goal.enough, min(reading.floor, 1e-4 * size)), posinf=0)
            errors = [*reading.by_panel.values(), *reading.by_end.values()]
            if sum(errors) <= allowed or idle >= MOST_IDLE_ROUNDS or unknowns >= most:
                break
            if self.dynamics.has_noise and inf > reading.floor > sum(errors):
                break  # on still thinner panels rounding would act as a stop, and so hide itself
            if self.dynamics.has_noise and unknowns > max(HOPELESS, 3 * first) and not _badness(best, goal) < 1:
                best.floor = inf
                break
            if any(error > size and self.is_far(grid, end) for end, error in reading.by_end.items()):
                break
            least = min(max(allowed / len(errors), 1e-3 * max(errors)), max(errors))
            worst = sorted(
                (p for p in reading.by_panel if reading.by_panel[p] >= least), key=reading.by_panel.__getitem__
            )
            room = int(min(most / unknowns - 1, 1) * len(reading.by_panel)) + 1
            # Where no digit is known, neither is the place of the error.
            vague = reading.unresolved() if _badness(reading, goal) > 0.1 and most == inf else []
            edges = [x for panel in reading.too_wide if panel in worst for x in narrowed(grid, panel)]
            finer = grid.with_edges(edges).split({*worst[-room:], *vague})
            for end in (end for end, error in reading.by_end.items() if not error < least):
                finer = finer.extended(end)
            if finer == grid:
                break
            try:
                reading = self.read(finer, goal)
            except TooLarge:
                break
            is_better = _badness(reading, goal) < 0.7 * _badness(best, goal)
            idle = 0 if is_better else idle + (1 if _badness(best, goal) < LARGEST_ERROR else 1 / 4)
            best = min(reading, best, key=lambda each: _badness(each, goal))
        return best

    def is_far(self, grid: Grid, end: End) -> bool:
        """A sum that has not begun to settle by such a cut-off would not give a digit by the last."""
        distance, lengths = abs(grid.cuts[end][0] - grid.terrain.anchor(end)), self.dynamics.lengths
        return distance > 1e10 * max(lengths) if isinf(end.level) else distance < 1e-30 * min(lengths)

    def checked(self, goal: Goal) -> Reading:
        reading = self.refined(goal)
        if not _badness(reading, goal) < LARGEST_ERROR:
            far = sum(reading.by_end.values()) > reading.error / 2
            why = (
                "it still changes as the range is widened, and may be infinite"
                if far
                else "the noise is too weak to follow, or the number too large or too small for floating point"
                if reading.floor == inf and self.dynamics.has_noise
                else "rounding hides it, as where the path takes extremely long to get from one region to another"
                if reading.floor > reading.error / 2
                else "it does not settle as the grid is refined"
            )
            raise Unsupported(f"The numerical solution of the backward equation gives no digit of this: {why}.")
        self.test(reading)
        return reading

    def test(self, reading: Reading) -> None:
        require_balance(reading.system, reading.occupation, self._generator)

    def estimate(self, goal: Goal) -> Estimate:
        return self.checked(goal).estimate


def _badness(reading: Reading, goal: Goal) -> float:
    size = max(abs(reading.value), goal.enough / WANTED, 1e-300)
    return reading.error / size if reading.error < inf else inf
