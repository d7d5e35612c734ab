"""The steady state place by place, whether it was solved on one page or on several."""

from abc import ABC, abstractmethod
from functools import cached_property

import sympy as sp

from lcderive.crossing.pages.exponential.route import ByExponentials
from lcderive.crossing.pages.exponential.solved import Solved
from lcderive.crossing.pages.exponential.system import has_constant_rates
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Point, Restart, Spot
from lcderive.crossing.pages.solution import PagesSolution
from lcderive.crossing.solution import PathSolution
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.rules.solution import Solution


class Steady(ABC):
    solution: PathSolution | PagesSolution
    layout: PageLayout

    @property
    def law(self) -> Distribution:
        return self.solution.route.law

    @abstractmethod
    def density(self, cell: Cell, level: sp.Expr) -> sp.Expr:
        """Of the cell's page alone."""

    @abstractmethod
    def weight(self, point: Point) -> sp.Expr:
        """The probability of a spot, or the rate of a restart."""

    @abstractmethod
    def name(self, place: Cell | Point, level: sp.Expr) -> sp.Expr:
        """What a document calls either."""

    @cached_property
    def has_doors(self) -> bool:
        """Whether a level is crossed in finitely many ways: rates are constant, and tails are of exponential type.

        Draws that may be made again would count as flows, though they cross nothing.
        """
        layout = self.layout
        is_redrawn = layout.path.upper.is_finite and any(channel.redrawn for channel in layout.notation.channels)
        return has_constant_rates(layout) and not is_redrawn

    @cached_property
    def in_phases(self) -> Solved:
        """It then has the flow of the jumps in each phase."""
        route = self.solution.route
        return route.solved if isinstance(route, ByExponentials) else Solved(self.layout)


def steady_of(solution: Solution) -> Steady:
    assert isinstance(solution, PathSolution | PagesSolution)
    return _OnePage(solution) if isinstance(solution, PathSolution) else _Pages(solution)


class _OnePage(Steady):
    solution: PathSolution

    def __init__(self, solution: PathSolution) -> None:
        self.solution, self.own = solution, solution.layout
        self.layout = PageLayout(self.own.path)

    def density(self, cell: Cell, level: sp.Expr) -> sp.Expr:
        return self.law.pdf(level)

    def _unknown(self, point: Point) -> tuple[sp.Expr | None, sp.Expr]:
        """With the share of the point's weight that it counts. None for a point that holds nothing."""
        if isinstance(point, Restart):
            return self.own.restarts, self.layout.counted_share(point)
        state, level = self.layout.states[point.state], self.layout.levels[point.mark]
        line = None if state.level is None else state.name
        return next((rest.mass for rest in self.own.rests if (rest.place, rest.line) == (level, line)), None), sp.S.One

    def weight(self, point: Point) -> sp.Expr:
        unknown, share = self._unknown(point)
        if unknown is None:
            return self.law.atom(self.layout.levels[point.mark])
        return self.solution.route.value(unknown) / share

    def name(self, place: Cell | Point, level: sp.Expr) -> sp.Expr:
        if isinstance(place, Cell):
            own = self.own
            ending = (region for region in own.regions if own.position(region.high) >= own.position(place.high))
            return next(ending, own.regions[-1]).density(level)
        unknown, share = self._unknown(place)
        return self.weight(place) if unknown is None else unknown / share


class _Pages(Steady):
    solution: PagesSolution

    def __init__(self, solution: PagesSolution) -> None:
        self.solution, self.layout = solution, solution.layout

    def _on(self, state: int) -> tuple[sp.Expr, Distribution]:
        route, weights = self.solution.route, {state: sp.S.One}
        return route.share(weights), route.given(weights)

    def density(self, cell: Cell, level: sp.Expr) -> sp.Expr:
        share, law = self._on(cell.state)
        return share * law.pdf(level)

    def weight(self, point: Point) -> sp.Expr:
        layout, route = self.layout, self.solution.route
        if isinstance(route, ByExponentials):
            return route.solved.value([(sp.S.One, point)])
        if isinstance(point, Spot):
            if layout.states[point.state].level is not None:
                return route.share({point.state: sp.S.One})
            share, law = self._on(point.state)
            return share * law.atom(layout.levels[point.mark])
        if layout.restart_places[1:]:
            raise Unsupported("The rates of the restarts are known only together.")
        return route.restarts / layout.counted_share(point)

    def name(self, place: Cell | Point, level: sp.Expr) -> sp.Expr:
        notation = self.layout.notation
        return notation.density(place)(level) if isinstance(place, Cell) else notation.unknowns[place]
