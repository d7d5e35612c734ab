"""A law whose atom, moments and transform are known exactly, while its values come from another, costlier law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    import numpy as np


@dataclass(eq=False)
class Combined(Distribution):
    """`empty` gives the atom at `least`, which is the only one. `spread` is called only for what needs it."""

    least: sp.Expr
    empty: Callable[[], sp.Expr]
    exact_moment: Callable[[int], sp.Expr]
    exact_transform: Callable[[sp.Expr], sp.Expr]
    spread: Callable[[], Distribution]

    def __post_init__(self) -> None:
        self.lower = self.least

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [] if (mass := self.empty()) == 0 else [(self.lower, mass)]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.spread().pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.empty() if x == self.lower else self.spread().cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.empty() if x == self.lower else self.spread().sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.spread().ppf(p)

    def _moment(self, order: int) -> sp.Expr:
        return self.exact_moment(order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self.exact_transform(s)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self.spread().on_array(method, points)
