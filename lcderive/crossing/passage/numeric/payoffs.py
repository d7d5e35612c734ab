"""Functions of the level as payoffs: while the path runs, and where it stops."""

from collections.abc import Callable, Mapping
from functools import cache
from math import inf, isfinite

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.thresholds import as_cases
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.panels import Panel, gauss
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.passage.numeric import flights
from lcderive.crossing.passage.numeric.flights import DEGREE, NODES, Source, close_cuts, rule
from lcderive.crossing.passage.numeric.grid import centres
from lcderive.crossing.passage.numeric.readings import Payoff
from lcderive.crossing.passage.numeric.rows import Block, Rows, source_of
from lcderive.crossing.passage.numeric.stops import Exit, Stops
from lcderive.errors import Unsupported
from lcderive.model.zones import SAME, UP, zeros_between


class Shape:
    """A function of the level that is smooth between its `breaks`."""

    def __init__(self, formula: sp.Expr) -> None:
        self.formula = formula = as_cases(formula, LEVEL) if formula.has(LEVEL) else formula
        self.at = on_arrays(formula, LEVEL)
        tests = (test.lhs - test.rhs for test in formula.atoms(sp.Rel))
        self.breaks = tuple(sorted({float(zero) for test in tests for zero in zeros_between(test, -sp.oo, sp.oo)}))

    def beside(self, level: float, side: int) -> float:
        return float(self.at(level + side * max(4e-16 * abs(level), 1e-300)))


def running(formulas: sp.Expr | Mapping[int, sp.Expr]) -> Payoff:
    """One formula for all states, or one for each state that has any."""
    shapes = {k: Shape(own) for k, own in (formulas.items() if isinstance(formulas, Mapping) else [(-1, formulas)])}

    @cache
    def against(shape: Shape, source: Source) -> np.ndarray:
        if not isinstance(source, Panel):
            return shape.at(np.array([source]))
        if not shape.formula.has(LEVEL):
            return float(shape.formula) * np.eye(DEGREE)[0]
        offsets, weights = rule(source, np.append(close_cuts(source), shape.breaks))
        with np.errstate(over="ignore", invalid="ignore"):  # a payoff that overflows far out makes the reading useless
            return (weights * shape.at(source.origin + offsets)) @ source.basis(offsets, DEGREE)

    def rates(block: Block) -> np.ndarray:
        shape = shapes.get(block.state, shapes.get(-1))
        return (
            nothing(block)
            if not shape or (isinstance(block, Point) and block.instant)
            else against(shape, source_of(block))
        )

    marks = {level for own in shapes.values() for level in (*own.breaks, *centres(own.formula, -inf, inf))}
    return Payoff(rates, marks=tuple(sorted(marks)))


def nothing(block: Block) -> np.ndarray:
    return np.zeros(1 if isinstance(block, Point) else DEGREE)


class Beyond:
    """The jumps that land past the stop on one side. `bound` cuts them off."""

    def __init__(self, rows: Rows, stops: Stops, side: int) -> None:
        self.rows, self.side, self.stop = rows, side, stops.levels[side]
        self.bound = rows.dynamics.upper if side == UP else rows.dynamics.lower

    def streams(self, block: Block) -> list[Stream]:
        """Those that can land past the stop with a density. A restart may begin there."""
        source = source_of(block)
        is_past = isinstance(block, Point) and self.side * (block.level - self.stop) > 0
        streams = (stream for stream, _ in self.rows.jumps(block) if is_past or stream.sign == self.side)
        return [stream for stream in streams if flights.is_spread(stream, source)]

    def exact(self, block: Block) -> list[tuple[float, np.ndarray]]:
        """The single levels past the stop that jumps from a block land on, with their rates."""
        found, source, posts = [], source_of(block), self.rows.states.posts
        for stream, target in self.rows.jumps(block):
            if target in posts and posts[target].instant:
                continue
            if not isinstance(source, Panel):
                landed = flights.exact_landings(stream, source)
                found += [(level, chance * stream.rate(np.array([source]))) for level, chance in landed]
            elif stream.counts_starts and (aim := flights.fixed_aim(stream)) is not None:
                found.append((aim, self.rows.starting(stream, source)[:, 0]))
        cut = ((self.side * min(self.side * level, self.side * self.bound), rates) for level, rates in found)
        room = SAME * (abs(self.stop) + abs(flights.end_of(source, UP)))
        return [(level, rates) for level, rates in cut if self.side * (level - self.stop) > room]

    def spread(self, stream: Stream, source: Source, levels: np.ndarray) -> np.ndarray:
        """The rate of landing past each level, whatever the bound, in rows."""
        rates = flights.passing(stream, source, levels)
        if stream.sign == self.side:
            return rates
        return flights.passing(stream, source, np.array([flights.end_of(source, UP)])) - rates

    def past(self, levels: np.ndarray, weights: np.ndarray, exactly: bool = True) -> Callable[[Block], np.ndarray]:
        """Σ weight·(rate of landing past the level). Unless `exactly`, only of what lands with a density."""
        of_stream = cache(lambda stream, source: weights @ self.spread(stream, source, levels))

        def rates(block: Block) -> np.ndarray:
            found = sum((of_stream(stream, source_of(block)) for stream in self.streams(block)), nothing(block))
            for level, own in self.exact(block) if exactly else ():
                found = found + own * (
                    weights @ (self.side * (level - levels) > SAME * (np.abs(levels) + abs(self.stop)))
                )
            return found

        return rates

    def paying(self, formula: sp.Expr) -> Payoff:
        """g where the path stops: its value at the stop, and then ∫ F dg."""
        shape, side = Shape(formula), self.side
        slope, first = on_arrays(shape.formula.diff(LEVEL), LEVEL), float(shape.at(self.stop))
        breaks = [x for x in shape.breaks if side * self.stop < side * x < side * self.bound]
        steps = {x: shape.beside(x, side) - shape.beside(x, -side) for x in breaks}
        if self.stop != self.bound:
            steps[self.stop] = shape.beside(self.stop, side) - first
        if isfinite(self.bound) and self.stop != self.bound:
            steps[self.bound] = float(shape.at(self.bound)) - shape.beside(self.bound, -side)
        steps = {level: step for level, step in steps.items() if level in shape.breaks}
        at_steps = cache(
            lambda stream, source: np.array([*steps.values()]) @ self.spread(stream, source, np.array([*steps]))
        )
        between = cache(lambda stream, source: self._integral(stream, source, slope, breaks))

        def rates(block: Block) -> np.ndarray:
            found, source = nothing(block), source_of(block)
            for stream in self.streams(block) if self.stop != self.bound else ():
                found = found + between(stream, source) + (at_steps(stream, source) if steps else 0)
            return found + sum(own * (float(shape.at(level)) - first) for level, own in self.exact(block))

        return Payoff(rates, {Exit(side): first}, tuple(breaks))

    def _integral(self, stream: Stream, source: Source, slope: Callable, breaks: list[float]) -> np.ndarray:
        """Of F·g' past the stop, in pieces that widen from there, until they add nothing."""
        side, scale = self.side, self.rows.dynamics.finest
        cuts = side * (np.append(flights.cuts_after(stream, source, self.stop, scale), breaks) - self.stop)
        cuts = np.concatenate([cuts, scale * 4.0 ** np.arange(-8, 250)])
        room = side * (self.bound - self.stop)
        ends = np.unique([0, *cuts[(cuts > 0) & (cuts < room)], *[room] * isfinite(room)])
        total, (nodes, weights) = np.zeros(DEGREE if isinstance(source, Panel) else 1), gauss(NODES)
        reach = 16 * max([*self.rows.dynamics.lengths, *(abs(level - self.stop) for level in breaks)])
        for first in range(0, len(ends) - 1, 8):
            own = ends[first : first + 9]
            lengths = np.diff(own)[:, None]
            levels = (self.stop + side * (own[:-1, None] + lengths * nodes)).ravel()
            flows = self.spread(stream, source, levels)
            with np.errstate(all="ignore"):
                factors = np.where(flows[:, 0] > 0, side * slope(levels) * (lengths * weights).ravel(), 0)
            total += factors @ flows
            is_small = np.abs(factors[-NODES:]) @ flows[-NODES:, 0] * own[-1] <= 1e-17 * abs(total[0]) * lengths[-1, 0]
            if own[-1] == room or (is_small and (own[-1] > reach or not flows[-1, 0])):
                return total
            if flows[-1, 0] < 1e-270 and flows[-1, 0] > 0 and own[-1] > 1e6 * reach:
                break
        raise Unsupported(
            "The mean of this payoff is infinite, or lies too far past the stop for the numerical solver."
        )
