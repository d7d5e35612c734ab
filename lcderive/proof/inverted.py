"""A law on [0, ∞) that is known by its Laplace-Stieltjes transform, and whose numbers come by inversion."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.inversion import FormulaInverse
from lcderive.algebra.transform_values import Transform
from lcderive.errors import Unsupported
from lcderive.proof.distribution import Distribution, exact_number
from lcderive.proof.solution import NeedsValues

if TYPE_CHECKING:
    import numpy as np

ARRAY_BITS = 40


class InvertedLaw(Distribution):
    """`atoms` must list every atom, or be None where there are too many. See FormulaInverse and Transform."""

    def __init__(
        self,
        transform: sp.Expr,
        s: sp.Symbol,
        atoms: Sequence[tuple[sp.Expr, sp.Expr]] | None = (),
        growth: sp.Expr = sp.S.Zero,
        procedures: Mapping[sp.Expr, Callable[[acb], acb]] | None = None,
    ) -> None:
        self._formula, self._s, self._atoms = transform, s, atoms

        @cache
        def inverse(of_density: bool) -> FormulaInverse:
            at_points = sp.Add(*(mass * sp.exp(-point * s) for point, mass in self.atoms())) if of_density else 0
            return FormulaInverse(
                Transform(transform - at_points if of_density else transform / s, s, procedures), growth
            )

        self._inverse = inverse
        self._cumulative_at = cache(lambda x: inverse(False).at(x))

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        if self._atoms is None:
            raise Unsupported("This variable has infinitely many atoms. Ask for .cdf(x), .lst(s) or a moment.")
        return self._atoms

    def _require_numbers(self, x: sp.Expr) -> None:
        if symbols := self._formula.free_symbols - {self._s}:
            raise NeedsValues("This distribution has no formula, only numbers.", symbols)
        if x.free_symbols:
            raise Unsupported(f"This distribution has no formula. Ask for it at a number in place of {x}.")

    def _density(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        if x == 0:
            raise Unsupported("This density comes by inversion, which needs x > 0.")
        return self._inverse(True).at(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return self.atom(x)
        self._require_numbers(x)
        return self._cumulative_at(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        """The pdf, cdf or sf at x > 0, aiming at so many bits."""
        self._require_numbers(x)
        ball = self._inverse(method == "pdf").ball(x, bits)
        with ctx.workprec(2 * bits):
            return 1 - ball if method == "sf" else ball

    def roughly(self, method: str, x: float, bits: int) -> float:
        """The same as a float; NaN where inversion gives fewer than half of the bits."""
        ball = self.enclosed(method, exact_number(x), bits)
        return max(0.0, float(ball)) if ball.rad() < max(1.0, abs(float(ball))) * 2.0 ** (-bits / 2) else float("nan")

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        inside = (points > 0) & np.isfinite(points) & (method in ("pdf", "cdf", "sf"))
        values = np.empty(points.shape)
        values[inside] = [self.roughly(method, x, ARRAY_BITS) for x in points[inside].tolist()]
        values[~inside] = super().on_array(method, points[~inside])
        return values
