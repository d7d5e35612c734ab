"""The law of a count whose probabilities are known up to a constant."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from lcderive.errors import Unsupported
from lcderive.model.symbols import COUNT
from lcderive.proof.distribution import Distribution
from lcderive.queues.birth_death.weights import Weights, gathered


class CountLaw(Distribution):
    OFFERED = (*Distribution.OFFERED, "pgf")
    discrete = True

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
        return self._at_stand_in(x, lambda n: self.weights.total(low=n + 1), sp.S.Zero)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._at_stand_in(x, lambda n: self.weights.total(high=n), sp.S.One)

    def _at_stand_in(self, x: sp.Expr, total: Callable[[sp.Expr], sp.Expr], beyond: sp.Expr) -> sp.Expr:
        """The weights are formulas in n, so a limit of their sum cannot be n itself."""
        if x.is_number:
            return self._inside(x, self.share(total(x)), beyond)
        limit = sp.Dummy(integer=True, nonnegative=True)
        self.weights.facts.suppose(limit >= self.lower, limit + 1 <= self.upper)
        return self.share(total(limit)).xreplace({limit: x if x.is_integer else sp.floor(x)})

    def _inside(self, n: sp.Expr, value: sp.Expr, beyond: sp.Expr) -> sp.Expr:
        """A given state may lie past a top that is a symbol."""
        if n.is_number and not self.weights.facts.at_most(n, self.upper):
            return sp.Piecewise((value, n <= self.upper), (beyond, True))
        return value

    def _moment(self, order: int) -> sp.Expr:
        return self.share(self.weights.total(COUNT**order))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return gathered(expression)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.pgf(sp.exp(-s))

    _transform_below_zero = _transform

    def pgf(self, z: sp.Expr) -> sp.Expr:
        """E z^N, for z ≥ 0."""
        if z.is_negative:
            raise Unsupported(f"The generating function is given for z ≥ 0 only, and z = {z}.")
        return self.pmf(sp.S.Zero) if z == 0 else self.share(self.weights.tilted(sp.S.One, z).total())
