"""The law of a count whose probabilities are known up to a constant."""

from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.laws.counting import CountingLaw
from lcderive.queues.birth_death.weights import Weights, gathered

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote


class CountLaw(CountingLaw):
    def __init__(self, weights: Weights) -> None:
        self.weights, self.lower, self.upper = weights, weights.first, weights.last

    @cached_property
    def normaliser(self) -> sp.Expr:
        return self.weights.total()

    def share(self, weight: sp.Expr) -> sp.Expr:
        if isinstance(weight, sp.Piecewise):
            return sp.Piecewise(*((self.share(value), condition) for value, condition in weight.args))
        return sp.oo if weight == sp.oo else gathered(weight / self.normaliser)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._inside(n, self.share(self.weights.at(n)), sp.S.Zero)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._inside(x, self._beside(x, above=True), sp.S.Zero)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._inside(x, self._beside(x, above=False), sp.S.One)

    def _beside(self, x: sp.Expr, above: bool) -> sp.Expr:
        # The weights are formulas in n, so a limit of their sum cannot be n itself.
        n, runs = x if x.is_number else sp.Dummy(integer=True, nonnegative=True), self.weights.runs

        def formula(place: int) -> sp.Expr:
            run = runs[place]
            parts = (
                (run.between(n + 1, run.last), *runs[place + 1 :])
                if above
                else (*runs[:place], run.between(run.first, n))
            )
            return sp.Add(*(self.weights.sum_of(part) for part in parts if part.first != part.last + 1))

        return self.share(self.weights.by_run(n, formula)).xreplace({} if n == x else {n: sp.floor(x)})

    def _inside(self, n: sp.Expr, value: sp.Expr, beyond: sp.Expr) -> sp.Expr:
        """A given state may lie past a top that is a symbol."""
        if n.is_number and not self.weights.facts.at_most(n, self.upper):
            return sp.Piecewise((value, n <= self.upper), (beyond, True))
        return value

    def _moment(self, order: int) -> sp.Expr:
        return self.share(self.weights.total(COUNT**order))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return gathered(expression)

    def _generating(self, z: sp.Expr) -> sp.Expr:
        return self.share(self.weights.tilted(sp.S.One, z).total())

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.queues.birth_death.tails import of_weights

        return of_weights(self.weights, algebra, self.normaliser)
