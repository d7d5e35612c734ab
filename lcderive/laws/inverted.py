"""A law on [0, ∞) that is known by its Laplace-Stieltjes transform, and whose numbers come by inversion."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import decided_sign
from lcderive.algebra.inversion import FormulaInverse, Ripple, estimated
from lcderive.algebra.transform_values import Transform
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution, exact_number

if TYPE_CHECKING:
    import numpy as np

ARRAY_BITS, ROUGH_BITS, BITS_LOST = 40, 14, 20
MOST_HALVINGS = 60
USELESS_ERROR, USEFUL_BITS = 1e-4, 5
TOO_ROUGH = " to be resolved. Ask for .lst(s) or a moment, or estimate it with lcderive simulate."


class ByInversion(Distribution):
    """A subclass gives `enclosed`, the inversion itself."""

    def _require_numbers(self, x: sp.Expr) -> None:
        if x.free_symbols:
            raise Unsupported(f"This distribution has no formula. Ask for it at a number in place of {x}.")

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        """The pdf, cdf or sf at x > 0, aiming at so many bits."""
        raise NotImplementedError

    def _listed_atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self.atoms()

    @cached_property
    def _cumulative_at(self) -> Callable[[sp.Expr], sp.Expr]:
        return cache(lambda x: self._number("cdf", x))

    def _number(self, method: str, x: sp.Expr) -> sp.Expr:
        def ball(bits: int) -> arb:
            found = self.enclosed(method, x, bits)
            if not found.rad() < USELESS_ERROR and found.rel_accuracy_bits() < USEFUL_BITS:
                raise Unsupported(f"The {method} is too rough near {float(x):.6g}{TOO_ROUGH}")
            return found

        return estimated(ball)

    def _density(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        if x == 0:
            raise Unsupported("This density comes by inversion, which needs x > 0.")
        return self._number("pdf", x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return self.atom(x)
        self._require_numbers(x)
        return self._cumulative_at(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Near times share their values of the transform, so the search starts from a cheap estimate."""
        if not p.is_Rational:
            return super()._quantile(p)
        for point, mass in sorted(self._listed_atoms()):
            if decided_sign(self.cdf(point) - p) >= 0:
                if decided_sign(self.cdf(point) - mass - p) <= 0:
                    return point
                break
        start = arb(self._rough_quantile(float(p)))
        best_possible: list[arb] = []

        def locate(bits: int) -> arb:
            def excess(x: arb) -> arb:
                exact = x.fmpq()
                return self.enclosed("cdf", sp.Rational(int(exact.p), int(exact.q)), bits) - enclose(p).real

            if best_possible:
                return best_possible[0]
            is_near = excess((start * 0.8).mid()) < 0 < excess((start * 1.2).mid())
            low, high = (start * 0.7, start * 1.3) if is_near else (arb(0), None)
            found = crossing_point(excess, low, high, start)
            if not found.is_finite() or not excess(found.mid()).rad() < arb(2) ** (BITS_LOST - bits):
                if not found.rel_accuracy_bits() >= USEFUL_BITS:
                    raise Unsupported(f"The distribution is too rough near {float(start):.3g}{TOO_ROUGH}")
                best_possible.append(found)
            return found

        return estimated(locate)

    def _rough_quantile(self, p: float) -> float:
        low, high, x = 0.0, float("inf"), 1.0
        for _ in range(MOST_HALVINGS):
            low, high = (x, high) if float(self.enclosed("cdf", exact_number(x), ROUGH_BITS)) < p else (low, x)
            if high < 1.02 * low:
                break
            x = 4 * x if high == float("inf") else (low * high) ** 0.5 if low else x / 4
        return x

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


class InvertedLaw(ByInversion):
    """`atoms` must list every atom, or be None where there are too many. See FormulaInverse and Transform."""

    def __init__(
        self,
        transform: sp.Expr,
        s: sp.Symbol,
        atoms: Sequence[tuple[sp.Expr, sp.Expr]] | None = (),
        growth: sp.Expr = sp.S.Zero,
        procedures: Mapping[sp.Expr, Callable[[acb], acb]] | None = None,
        ripples: Sequence[Ripple] = (),
    ) -> None:
        self._formula, self._s, self._atoms = transform, s, atoms

        @cache
        def inverse(of_density: bool) -> FormulaInverse:
            if not of_density:
                return FormulaInverse(Transform(transform / s, s, procedures), growth, True, ripples)
            at_points = sp.Add(*(mass * sp.exp(-point * s) for point, mass in self.atoms()))
            return FormulaInverse(Transform(transform - at_points, s, procedures), growth, False, ripples)

        self._inverse = inverse

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        if self._atoms is None:
            raise Unsupported("This variable has infinitely many atoms. Ask for .cdf(x), .lst(s) or a moment.")
        return self._atoms

    def _require_numbers(self, x: sp.Expr) -> None:
        if symbols := self._formula.free_symbols - {self._s}:
            raise NeedsValues("This distribution has no formula, only numbers.", symbols)
        super()._require_numbers(x)

    def _listed_atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self._atoms or ()

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return super()._quantile(p) if self._formula.free_symbols <= {self._s} else Distribution._quantile(self, p)

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        self._require_numbers(x)
        ball = self._inverse(method == "pdf").ball(x, bits)
        with ctx.workprec(2 * bits):
            return 1 - ball if method == "sf" else ball
