"""The length of one stay. Its mean needs only the steady state, and all else is read from a passage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.stays.level import Level
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote


class Stay(Distribution):
    def __init__(self, level: Level, above: bool) -> None:
        self.level, self.above = level, above

    @property
    def passage(self) -> Distribution:
        return self.level.route(self.above).law

    def _moment(self, order: int) -> sp.Expr:
        return self.level.mean(self.above) if order == 1 else self.passage.moment(sp.Integer(order))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return self.level.tidy(expression)

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self.passage.atoms()

    def atom(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._outside(x) else self.passage.atom(x)

    def _in_full(self) -> Distribution:
        return self.passage

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.passage.pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.passage.cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.passage.sf(x)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self.passage.lst(s)

    def ppf(self, p: sp.Expr) -> sp.Expr:
        return self.passage.ppf(p)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self.passage.on_array(method, points)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.passage.asymptote(algebra)
