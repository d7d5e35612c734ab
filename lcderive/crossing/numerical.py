"""The route for a path with no closed form: the steps that can be taken, and then numbers from the solver."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.integrated import IntegratedEquation, integrated_equation
from lcderive.crossing.layout import Layout
from lcderive.crossing.route import Answer, Route
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working

if TYPE_CHECKING:
    import numpy as np

    from lcderive.crossing.explain.balance import Balance
    from lcderive.crossing.numeric.law import NumericLaw


def find(layout: Layout) -> "Numerical":
    return Numerical(layout)


class Numerical(Route):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.integrated = integrated_equation(layout)

    @cached_property
    def solved(self) -> "NumericLaw":
        from lcderive.crossing.numeric.solver import solve_numerically

        path = self.layout.path
        if general_laws(path):
            raise Unsupported(
                "With a law left unspecified, `derive` shows the crossing equation, and no more is known."
            )
        if path.parameters:
            raise NeedsValues(
                "No closed form was found for this model. `derive` shows its crossing equation; for numbers, give "
                f"values for {', '.join(map(str, path.parameters))}."
            )
        return solve_numerically(path)

    def law(self) -> Distribution:
        return self.solved if self.integrated is None else PartlyExactLaw(self.integrated, lambda: self.solved)

    def numerical_law(self) -> "NumericLaw":
        return self.solved

    def line(self, name: str) -> sp.Expr:
        return self.solved.lines[name]

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.numerical_steps import NumericalSteps

        self.steps = NumericalSteps(working, balance, self.integrated)
        return self.steps.write()

    def explain_numbers(self, working: Working, numeric: Route) -> None:
        self.steps.numbers(numeric)


class PartlyExactLaw(Distribution):
    """The atom, the moments and the transform are exact, and the solver is called only for the rest."""

    def __init__(self, exact: IntegratedEquation, solved: Callable[[], Distribution]) -> None:
        self._exact, self._solved, self.lower = exact, solved, exact.layout.lower

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(rest.place, self._exact.value) for rest in self._exact.layout.rests]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._solved().pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.atom(x) if x == self.lower else self._solved().cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.atom(x) if x == self.lower else self._solved().sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._solved().ppf(p)

    def _moment(self, order: int) -> sp.Expr:
        return self._exact.moment(order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._exact.transform(s)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self._solved().on_array(method, points)
