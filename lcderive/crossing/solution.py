"""The steady state of a sample path: the first rule that fits its structure solves the crossing equation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.absorbed import absorbed
from lcderive.crossing.assumptions import assume_needs
from lcderive.crossing.description import Wording
from lcderive.crossing.ends import ByLoad
from lcderive.crossing.exponential.one_sided import one_sided
from lcderive.crossing.layout import Layout
from lcderive.crossing.only_page import is_page_named, quantities_of_page, state_page
from lcderive.crossing.problem import Balance, Problem, posed
from lcderive.crossing.remarks import Meaning
from lcderive.crossing.route import Answer, Route, Rule, SteadyState, all_needs, first_that_fits
from lcderive.kernel.exhibits import Exhibit
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import PAGE, SamplePath
from lcderive.rules.plots import density_figure
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

registered: list[Rule] = []


def _rules(path: SamplePath) -> Iterator[Rule]:
    """Each looks only at structure, and returns its node or passes. The last never passes."""
    yield from registered
    yield from _with_noise() if path.has_noise else _without_noise()
    from lcderive.crossing.numerical import numerical

    yield numerical


def _with_noise() -> Iterator[Rule]:
    from lcderive.crossing.exponential.matched import matched

    yield from (one_sided, matched)
    from lcderive.crossing.noise.speed import by_speed

    yield by_speed
    from lcderive.crossing.smooth.affine import by_transform

    yield by_transform
    from lcderive.crossing.general.reflected import reflected

    yield reflected
    from lcderive.crossing.rejection.rules import by_series

    yield by_series


def _without_noise() -> Iterator[Rule]:
    yield from (absorbed, one_sided)  # most queues stop here, and are spared loading the rest
    from lcderive.crossing.exponential.matched import matched

    yield matched
    from lcderive.crossing.delays import rules as delays
    from lcderive.crossing.smooth import rules as smooth

    yield from (*delays.RULES, *smooth.RULES)
    from lcderive.crossing.general import rules as general
    from lcderive.crossing.rejection import rules as rejection
    from lcderive.crossing.scaling import rules as scaling

    yield from (*rejection.RULES, *scaling.RULES, *general.RULES)


def route_for(problem: Problem) -> Route:
    return first_that_fits(_rules(problem.layout.path), problem, problem.layout.path)


class PathSolution(SteadyState):
    def __init__(self, path: SamplePath | Route, wording: Wording | None = None) -> None:
        self.route = path if isinstance(path, Route) else route_for(posed(Layout(path), wording or Wording.of(path)))
        self.problem, self.layout = self.route.problem, self.route.layout
        self.wording = self.problem.description.wording

    @property
    def law(self) -> Distribution:
        return self.route.law

    def quantities(self) -> Quantities:
        layout = self.layout
        unknowns = {} if layout.restarts is None else {"restarts": layout.restarts}
        unknowns |= {rest.key: rest.mass for rest in layout.rests if rest.key}
        values = {name: partial(self.route.value, unknown) for name, unknown in unknowns.items()}
        page = {PAGE: partial(quantities_of_page, self.route)}
        return {self.wording.quantity: lambda: self.law, **values, **page, **self.flows.quantities()}

    def conditions(self) -> tuple[sp.Basic, ...]:
        return all_needs(self.layout, self.problem.ends, (*self.route.conditions(), *self.flows.conditions()))

    def stability(self) -> tuple[sp.Basic, ...]:
        return tuple(end.condition for end in self.problem.ends if isinstance(end, ByLoad))

    def opening(self, working: Working, with_total: bool = True) -> Balance:
        """The steps up to the crossing equation."""
        return (self.problem if with_total else replace(self.problem, has_total=False)).told(working)

    def derive(self, working: Working) -> tuple[Balance, Answer]:
        balance = self.opening(working)
        assume_needs(working, self.route.conditions(), self.route.why)
        working.names.reserve(self.layout.names)
        answer = self.route.told(working)
        working.knows(self.wording.quantity, answer.level)
        return balance, answer

    def explain(self, working: Working) -> None:
        balance, answer = self.derive(working)
        if is_page_named(working):
            state_page(working, balance, answer)
        self.flows.explain(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, PathSolution)
        self.route.state_numbers(working, numeric.route)
        self.flows.explain_numbers(working, numeric.flows)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        Meaning(working, self.route, numeric.route if isinstance(numeric, PathSolution) else None).state()

    def exhibits(self) -> Iterator[Exhibit]:
        if not self.problem.generator.is_absorbed:
            yield density_figure(self.law, f"The steady-state law of the {self.wording.noun}.", LEVEL, "density")
