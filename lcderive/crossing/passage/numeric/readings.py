"""One number from one grid, with its error traced to the panels and the cut-offs that cause it.

The polynomials of lower degree give a second solution. What it leaves of the equations, weighted by the time that the
path spends in each place, is exactly the difference of the two, and is summed here without its signs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf, isfinite, isinf

import numpy as np

from lcderive.crossing.numeric.estimates import EPSILON, SAFETY, Estimate
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.passage.numeric.flights import AT_END
from lcderive.crossing.passage.numeric.grid import End
from lcderive.crossing.passage.numeric.linear import Equations
from lcderive.crossing.passage.numeric.ripples import carried, unseen
from lcderive.crossing.passage.numeric.rows import TRACE, Block, Piece
from lcderive.crossing.passage.numeric.stops import Exit
from lcderive.crossing.passage.numeric.system import System
from lcderive.model.zones import DOWN, UP

ROUGH_DEGREE = 12


@dataclass(frozen=True, eq=False)
class Payoff:
    """`rates` gives ∫ f·h for the densities of a block, and `lumps` what is paid at an exit. h is rough at `marks`."""

    rates: Callable[[Block], np.ndarray] | None = None
    lumps: Mapping[Exit, float] = field(default_factory=dict)
    marks: tuple[float, ...] = ()

    def on(self, system: System) -> np.ndarray:
        running = system.vector(self.rates) if self.rates else np.zeros(system.size)
        return running + sum(lump * system.exits[way] for way, lump in self.lumps.items() if way in system.exits)


@dataclass(frozen=True)
class Goal:
    """(s - L)^(-power) h at the start, or for a path that is `endless`, the long-run mean of h.

    An error below `enough` is not worth another grid. If it `is_cut`, the cut-offs are taken as they are.
    A goal that serves to find the payoff from some `time` on must also see the ripples that last so long.
    """

    payoff: Payoff
    s: complex = 0.0
    power: int = 1
    enough: float = 0.0
    endless: bool = False
    is_cut: bool = False
    time: float | None = None


class Reading:
    """`by_panel` and `by_end` are the errors that a finer or a longer grid would lessen, and `floor` is the rest.

    `escaped` is the chance of passing the cut-off toward each end, and `nearly` that of passing the nearer one.
    `values` are those of the solution, and `largest` is the most that it is anywhere. `shared` is the part of the
    error that no second solution on this grid would show. A reading `is_timed` unless the path makes very many jumps
    and moves before it stops, and the two solutions differ on how many.
    """

    def __init__(self, system: System, goal: Goal) -> None:
        self._own = 0.0  # the part of the value that does not come at time 0
        self.system, self.goal, self.payoff = system, goal, goal.payoff.on(system)
        self.by_panel: dict[Panel, float] = {}
        self.by_end: dict[End, float] = {}
        self.too_wide: list[Panel] = []  # those whose main fault is that they lose a ripple
        self.escaped: dict[End, float] = {}
        self.nearly: dict[End, float] = {}
        self.kept = np.ones(system.size, bool) if goal.s or goal.endless else ~system.trapped & ~system.gone
        self.value: complex = sum(goal.payoff.lumps.get(way, 0) * mass for way, mass in system.at_once.items())
        self.floor, self.shared, self.largest, self.occupation = 0.0, 0.0, 0.0, np.zeros(system.size)
        self.values, self.is_timed = np.zeros(system.size), True
        self._remainder = np.zeros(system.size)  # the values less their constant, whose rounding would pass for a step
        if self.kept.any():
            with np.errstate(all="ignore"):
                self._solve()

    @property
    def error(self) -> float:
        total = sum(self.by_panel.values()) + sum(self.by_end.values()) + self.floor
        return total if isfinite(total + abs(self.value)) else inf

    @property
    def estimate(self) -> Estimate:
        return Estimate(float(np.real(self.value)), self.error)

    def add_errors(self, other: "Reading") -> None:
        for panel, error in other.by_panel.items():
            self.by_panel[panel] = self.by_panel.get(panel, 0.0) + error
        for end, error in other.by_end.items():
            self.by_end[end] = self.by_end.get(end, 0.0) + error
        self.floor, self.shared = self.floor + other.floor, self.shared + other.error

    def unresolved(self) -> list[Panel]:
        """The wide panels between the named levels on which the time spent is not near to a polynomial."""
        system, named = self.system, self.system.grid.terrain.named
        return [
            block.panel
            for block, span in system.spans.items()
            if isinstance(block, Piece) and named[0] <= block.panel.low < named[-1]
            if block.panel.width > 4 * system.dynamics.scale
            if not np.abs(self.occupation[span][-2:]).sum() <= 1e-6 * abs(self.occupation[span][0])
        ]

    def _equations(self, kept: np.ndarray, weights: np.ndarray) -> Equations:
        """The pivot is the likeliest place by these weights."""
        system = self.system
        pivot = int(np.argmax(np.where(kept & (system.modes == 0), np.nan_to_num(np.abs(weights)) * system.masses, -1)))
        return Equations(system, self.goal.s, kept, pivot, self.goal.endless)

    def _forward(self, equations: Equations) -> list[np.ndarray]:
        found = [equations.occupation(self.system.start[equations.kept])]
        while len(found) < self.goal.power:
            found.append(equations.occupation(equations.masses * found[-1]))
        return found

    def _backward(self, equations: Equations) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each right-hand side with its solution."""
        found, side = [], self.payoff[equations.kept]
        for _ in range(self.goal.power):
            found.append((side, equations.parts(side)))
            side = equations.masses * equations.whole(found[-1][1])
        return found

    def _spread_out(self, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
        found = np.zeros(len(kept), values.dtype)
        found[kept] = values
        return found

    def _solve(self) -> None:
        system, kept, goal = self.system, self.kept, self.goal
        weights = system.start
        for _ in range(3):
            fine = self._equations(kept, weights)
            forward = self._forward(fine)
            times = np.abs(forward[0]) * fine.ones * fine.masses
            if not times[fine.pivot] < 0.01 * times.max():
                break
            weights = self._spread_out(forward[0], kept)
        self.occupation = self._spread_out(forward[0], kept)
        self._own = forward[-1] @ self.payoff[kept]
        self.value += self._own
        low = system.modes < ROUGH_DEGREE
        rough = self._equations(kept & low, weights)
        self._time(fine, rough, forward[0])
        missed, gross, rounded = np.zeros((3, kept.sum()))
        side = self.payoff[kept]
        steps = zip(forward[::-1], self._backward(fine), self._backward(rough), strict=True)
        for occupation, (own_side, parts), (_, rough_parts) in steps:
            rough_parts = self._spread_out(rough_parts, low[kept])
            missed += np.abs(occupation * (side - fine.matrix @ rough_parts)) * ~low[kept]
            side, values = fine.masses * fine.whole(rough_parts), np.abs(fine.whole(parts))
            rounded += fine.rounding(occupation, parts, own_side)
            changes = np.abs(parts) * (np.arange(len(parts)) != fine.pivot)
            terms = (system.events @ self._spread_out(changes, kept))[kept] + np.abs(own_side)
            gross += np.abs(occupation) * (terms + np.abs(fine.matrix[:, fine.pivot] * parts[fine.pivot]))
        self.values = self._spread_out(fine.whole(parts), kept)
        self._remainder = self._spread_out(parts * (np.arange(len(parts)) != fine.pivot), kept)
        self._trace(*(self._spread_out(each, kept) for each in (missed, gross, rounded)))
        for panel, share in carried(system.grid) if goal.time is None and not (goal.is_cut or goal.endless) else ():
            if panel in self.by_panel:
                self.too_wide += [panel] * bool(share * abs(self._own) > self.by_panel[panel])
                self.by_panel[panel] += share * abs(self._own)
        placing = max(map(abs, system.grid.terrain.named)) / system.dynamics.scale
        self.floor += EPSILON * (8 + placing) * abs(self._own) + 1e10 * TRACE
        self.largest = float(values[fine.ones > 0].max())
        for end in system.grid.cuts:
            if (isinf(end.level) or not goal.s) and not goal.is_cut:
                self._cut_off(end, weights, self._spread_out(values, kept))

    def _time(self, fine: Equations, rough: Equations, occupation: np.ndarray) -> None:
        system, goal = self.system, self.goal
        if not goal.endless and not np.imag(goal.s) and not goal.is_cut:
            time, other = occupation @ (fine.ones * fine.masses), rough.occupation(system.start[rough.kept])
            rates = (
                np.abs(np.diag(system.matrix))[fine.kept] + system.events[:, system.modes == 0].sum(axis=1)[fine.kept]
            )
            is_long = not np.abs(occupation) @ (fine.ones * rates) < 1e5
            self.is_timed = not is_long or abs(other @ (rough.ones * rough.masses) - time) < 1e-3 * abs(time)

    def _trace(self, missed: np.ndarray, gross: np.ndarray, rounded: np.ndarray) -> None:
        """The rounding on a panel falls with its width where the time spent there changes by many digits."""
        system = self.system
        for block, span in system.spans.items():
            times = np.abs(self.occupation[span])
            is_steep = isinstance(block, Piece) and times[3] > times[0] and rounded[span].sum() > 1e-13 * abs(self._own)
            self.floor += 0 if is_steep else rounded[span].sum()
            if isinstance(block, Piece):
                share, time = system.rows.blur(block)
                if time:
                    rate = float(system.dynamics.event_rate(system.rows.zone(block), block.panel.levels(np.array(0.5))))
                    share = min(1.0, share + time * (rate + abs(self.goal.s)))
                both = SAFETY * share * gross[span].sum() + is_steep * rounded[span].sum() + self._rippled(block)
                both += SAFETY * self._shaken(block) if system.rows.is_noisy(block) else 0
                error, self.shared = both + SAFETY * missed[span].sum(), self.shared + both
                self.by_panel[block.panel] = self.by_panel.get(block.panel, 0.0) + float(np.nan_to_num(error, nan=inf))

    def _shaken(self, piece: Piece) -> float:
        """The drift and the noise may cancel each other. On a sliver, all that they do is in doubt.

        A panel far wider than a layer in it acts as a wall for both solutions. That shows in the steps at its edge.
        """
        system, span = self.system, self.system.spans[piece]
        if not self.kept[span].all():
            return 0.0
        shaking, times, values = system.shaking, self.occupation[span], self._remainder[span]
        noise, zone = system.rows.noise, system.rows.zone(piece)
        parts = zip(noise.blur(zone, piece.panel), shaking.within(piece), strict=True)
        error = sum(share * np.abs(times) @ np.abs(part @ values) for share, part in parts)
        if side := shaking.sliver(piece):
            ease, inner = noise.ease(zone, side), shaking.edge(piece, -side)
            flows = abs(times @ inner.flow) + abs(times @ inner.shaken) / piece.panel.width
            error += 4 * flows * np.abs(values[1:]).sum() / ease**2
        for side in (DOWN, UP):
            if (other := shaking.neighbour(piece, side)) and self.kept[beyond := system.spans[other]].all():
                own, theirs = shaking.edge(piece, side), shaking.edge(other, -side)
                step = values @ AT_END[side] - self._remainder[beyond] @ AT_END[-side]
                shaken = times @ own.shaken - self.occupation[beyond] @ theirs.shaken
                error += abs(step * shaken) * max(theirs.fineness - own.fineness, 0)
        return float(error)

    def _rippled(self, piece: Piece) -> float:
        if self.goal.time is None or not (self.goal.payoff.marks or self.goal.payoff.lumps):
            return 0.0
        first = self.system.spans[piece].start
        weight = abs(np.real(self.goal.s) * self.occupation[first] * self.values[first])
        return SAFETY * weight * unseen(self.system.dynamics, piece, self.goal.time)

    def _cut_off(self, end: End, weights: np.ndarray, values: np.ndarray) -> None:
        """The path is stopped at the nearer cut-off too. Jumps that pass both are worth what lies between them."""
        system, (near, far) = self.system, self.system.grid.cuts[end]
        outer, constant = system.past(end, near), system.modes == 0
        beyond = system.exits.get(Exit(end.side, True), np.zeros(system.size)) * isinf(end.level)
        leaving = beyond + system.matrix[:, system.past(end, far) & constant & ~self.kept].sum(axis=1)
        if not outer.any() and not leaving.any():
            return
        inner = self.kept & ~outer
        self.escaped[end] = abs(self.occupation @ leaving)
        at_once = abs(self.occupation[inner] @ leaving[inner])
        self.by_end[end] = 10 * at_once * (values[outer & constant] if outer.any() else values).max()
        self.shared += self.by_end[end]
        self.nearly[end] = self.escaped[end]
        if (self.kept & outer).any() and inner.any():
            forward = self._forward(self._equations(inner, weights))
            self.by_end[end] += 10 * abs(forward[-1] @ self.payoff[inner] - self._own)
            self.nearly[end] = abs(forward[0] @ (beyond + system.matrix[:, outer & constant].sum(axis=1))[inner])
