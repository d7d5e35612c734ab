"""The steady state place by place, whether it was solved on one page or on several."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from functools import cache, cached_property

import sympy as sp

from lcderive.crossing import numerical
from lcderive.crossing.only_page import quantities_of_page
from lcderive.crossing.pages.exponential.route import ByExponentials
from lcderive.crossing.pages.exponential.solved import Solved
from lcderive.crossing.pages.exponential.system import has_constant_rates
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.numerical import Numerical
from lcderive.crossing.pages.places import Cell, Place, Point, Restart
from lcderive.crossing.pages.problem import posed
from lcderive.crossing.pages.route import Weights
from lcderive.crossing.pages.solution import PagesSolution
from lcderive.crossing.solution import PathSolution
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working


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
    def on_page(self, state: int) -> tuple[sp.Expr, Distribution]:
        """A share and a law whose product, above the lower bound, is what this page holds."""

    @abstractmethod
    def among(self, cells: Collection[Cell]) -> tuple[sp.Expr, Distribution]:
        """A share and a law whose product, inside the band of these cells, is what they hold."""

    @abstractmethod
    def weighted(self, weights: Weights) -> Distribution | None:
        """The law of the level where each state counts by its weight, if the route has it."""

    @property
    def is_numerical(self) -> bool:
        """Whether its density comes from the numerical solver."""
        return isinstance(self.solution.route, Numerical | numerical.Numerical)

    def by_solver(self) -> "Steady":
        """The same places, as the numerical solver has them."""
        return _Pages(PagesSolution(Numerical(posed(self.layout, self.solution.wording))))

    @abstractmethod
    def weight(self, point: Point) -> sp.Expr:
        """The probability of a spot, or the rate of a restart."""

    @abstractmethod
    def name(self, place: Cell | Point, level: sp.Expr) -> sp.Expr:
        """What a document calls either."""

    def grounds(self, working: Working, places: Iterable[Place]) -> list[Step | None]:
        """The steps that define the name of each of these places, and every name in its formula."""
        answer, balance = self.solution.route.told(working), self.solution.problem.told(working)
        if general_laws(self.layout.path) and not any(isinstance(place, Cell | Restart) for place in places):
            return [*answer.masses.values()] or [answer.density]  # masses may have formulas where the density has none
        restarts = working.giving("restarts") * bool(self.layout.restart_places)
        return [*answer.level.steps, answer.density, *answer.masses.values(), *restarts, *balance.tail_steps.values()]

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

    def on_page(self, state: int) -> tuple[sp.Expr, Distribution]:
        return sp.S.One, self.law

    def among(self, cells: Collection[Cell]) -> tuple[sp.Expr, Distribution]:
        return sp.S.One, self.law

    def weighted(self, weights: Weights) -> Distribution | None:
        return quantities_of_page(self.solution.route)["level"]() if list(weights) == [0] else None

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
        self._on = cache(self._on_states)

    def _on_states(self, *states: int) -> tuple[sp.Expr, Distribution]:
        route, weights = self.solution.route, dict.fromkeys(states, sp.S.One)
        return route.share(weights), route.given(weights)

    def on_page(self, state: int) -> tuple[sp.Expr, Distribution]:
        return self._on(state)

    def among(self, cells: Collection[Cell]) -> tuple[sp.Expr, Distribution]:
        bands = {cell.band for cell in cells}
        is_all = all(cell in cells for cell in self.layout.cells if cell.band in bands)
        return (sp.S.One, self.law) if is_all else self._on(*sorted(cell.state for cell in cells))

    def weighted(self, weights: Weights) -> Distribution:
        return self.solution.route.given(weights)

    def density(self, cell: Cell, level: sp.Expr) -> sp.Expr:
        share, law = self._on(cell.state)
        return share * law.pdf(level)

    def weight(self, point: Point) -> sp.Expr:
        layout, route = self.layout, self.solution.route
        if isinstance(point, Restart):
            return route.draws(point)
        if isinstance(route, ByExponentials):
            return route.solved.value([(sp.S.One, point)])
        if layout.states[point.state].level is not None:
            return route.share({point.state: sp.S.One})
        share, law = self._on(point.state)
        return share * law.atom(layout.levels[point.mark])

    def name(self, place: Cell | Point, level: sp.Expr) -> sp.Expr:
        notation = self.layout.notation
        return notation.density(place)(level) if isinstance(place, Cell) else notation.unknowns[place]
