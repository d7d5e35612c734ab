"""The law whose density is a sum of series on each region."""

from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.rejection.piece import SeriesPiece
from lcderive.laws.piecewise import PiecewiseLaw

if TYPE_CHECKING:
    import numpy as np

    from lcderive.crossing.rejection.panels import Panels


class SeriesLaw(PiecewiseLaw):
    pieces: tuple[SeriesPiece, ...]

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else super()._transform(s)

    @cached_property
    def _panels(self) -> "Panels":
        from lcderive.crossing.rejection.panels import Panels

        return Panels(self.pieces, self.atoms())

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        """To a small absolute error. There is also the "slope" of the density."""
        if method in ("pdf", "slope", "cdf", "sf", "ppf"):
            return getattr(self._panels, method)(points)
        return super().on_array(method, points)
