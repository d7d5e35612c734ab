"""A law whose moments have formulas, though nothing else of it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote


@dataclass(eq=False)
class WithMoments(Distribution):
    """The `rest` gives all else, and any moment for which `exact_moment` has None."""

    exact_moment: Callable[[int], sp.Expr | None]
    rest: Callable[[], Distribution]
    lower: sp.Expr
    upper: sp.Expr

    def _moment(self, order: int) -> sp.Expr:
        return self.rest().moment(sp.Integer(order)) if (found := self.exact_moment(order)) is None else found

    @property
    def var(self) -> sp.Expr:
        return self.rest().var if self.exact_moment(2) is None else super().var

    def _in_full(self) -> Distribution:
        return self.rest()

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self.rest().atoms()

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self.rest().atom(x)

    def pdf(self, x: sp.Expr) -> sp.Expr:
        return self.rest().pdf(x)

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self.rest().cdf(x)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self.rest().sf(x)

    def ppf(self, p: sp.Expr) -> sp.Expr:
        return self.rest().ppf(p)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.rest().lst(s)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self.rest().on_array(method, points)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.rest().asymptote(algebra)
