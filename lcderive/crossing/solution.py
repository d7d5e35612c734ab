"""The steady state of a sample path: the first route that fits its structure solves the crossing equation."""

from collections.abc import Iterator
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Layout
from lcderive.crossing.route import Answer, Route, Wording
from lcderive.crossing.stability import far_ends
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Exhibit, Figure
from lcderive.kernel.prose import say
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import SamplePath, line_key
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.equations import Equations
    from lcderive.crossing.explain.balance import Balance

# Modules whose `find` gives a Route or None. Each is imported only when those before it have passed.
ROUTES = ("exponential.one_sided", "exponential.matched", "fixed_jumps", "smooth.route", "numerical")


class PathSolution(Solution):
    def __init__(self, path: SamplePath, wording: Wording | None = None) -> None:
        self.path, self.wording = path, wording or Wording()
        self.layout = self._laid_out()
        self.ends = far_ends(self.layout)
        self.route: Route = next(filter(None, (_found(name, self.layout) for name in ROUTES)))

    def _laid_out(self) -> Layout:
        return Layout(self.path)

    @cached_property
    def law(self) -> Distribution:
        return self.route.law()

    def quantities(self) -> Quantities:
        return {
            self.wording.quantity: lambda: self.law,
            **({} if self.layout.restarts is None else {"restarts": self.route.restart_rate}),
            **{line_key(line): partial(self.route.line, line) for line in self.path.lines},
        }

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = (*self.layout.assumed, *(end.condition for end in self.ends), *self.route.conditions())
        return tuple(dict.fromkeys(need for need in needs if need != sp.true))

    def equations(self) -> "Equations":
        from lcderive.crossing.equations import Equations

        return Equations(self.layout, self.route)

    def opening(self, working: Working, with_total: bool = True) -> "Balance":
        """The steps up to the crossing equation."""
        from lcderive.crossing.explain.balance import describe, write_balance
        from lcderive.crossing.explain.stability_steps import write_stability

        balance = describe(working, self.layout, self.wording, self._figure())
        write_stability(working, balance, self.ends)
        for condition in self.route.conditions():
            working.assume(say("The formulas need {}.", condition), condition)
        write_balance(working, balance, with_total)
        return balance

    def _figure(self) -> Figure | None:
        from lcderive.crossing.explain.picture import path_figure

        return path_figure(self.layout, self.ends, self.wording.noun)

    def derive(self, working: Working) -> tuple["Balance", Answer]:
        balance = self.opening(working)
        answer, layout = self.route.explain(working, balance), self.layout
        pieces = [(region.low, region.high, region.density(LEVEL)) for region in layout.regions]
        atoms, steps = (
            [(rest.place, rest.mass) for rest in layout.rests],
            (answer.density, *answer.masses.values(), *answer.facts),
        )
        working.knows(
            self.wording.quantity, ByDensity(balance.variable, f"the {self.wording.noun}", steps, pieces, atoms)
        )
        return balance, answer

    def explain(self, working: Working) -> None:
        self.derive(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, PathSolution)
        self.route.explain_numbers(working, numeric.route)

    def exhibits(self) -> Iterator[Exhibit]:
        from lcderive.rules.plots import density_figure

        yield density_figure(self.law, f"The steady-state law of the {self.wording.noun}.", LEVEL, "density")


def _found(name: str, layout: Layout) -> Route | None:
    try:
        return import_module(f"lcderive.crossing.{name}").find(layout)
    except NeedsValues:
        # With every value in, this is a tie between irrational numbers that the route cannot use.
        if layout.path.parameters:
            raise
        return None
