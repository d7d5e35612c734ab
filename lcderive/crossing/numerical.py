"""The route for a path with no closed form: the steps that can be taken, and then numbers from the solver."""

from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.layout import Layout
from lcderive.crossing.route import Answer, Route
from lcderive.errors import Unsupported
from lcderive.model.laws import General
from lcderive.proof.solution import NeedsValues
from lcderive.proof.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance
    from lcderive.crossing.numeric.law import NumericLaw


def find(layout: Layout) -> "Numerical":
    return Numerical(layout)


class Numerical(Route):
    @cached_property
    def _law(self) -> "NumericLaw":
        from lcderive.crossing.numeric.solver import solve_numerically

        path = self.layout.path
        if any(isinstance(law, General) for law in path.laws):
            raise Unsupported(
                "With a law left unspecified, `derive` shows the crossing equation, and no more is known."
            )
        if path.parameters:
            raise NeedsValues(
                "No closed form was found for this model. `derive` shows its crossing equation; for numbers, give "
                f"values for {', '.join(map(str, path.parameters))}."
            )
        return solve_numerically(path)

    def law(self) -> "NumericLaw":
        return self._law

    def line(self, name: str) -> sp.Expr:
        return self._law.lines[name]

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.numerical_steps import NumericalSteps

        self.steps = NumericalSteps(working, balance)
        return self.steps.write()

    def explain_numbers(self, working: Working, numeric: Route) -> None:
        self.steps.numbers(numeric)
