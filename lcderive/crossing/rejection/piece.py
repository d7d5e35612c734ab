"""The density of one region as a sum of series, with its integrals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import sympy as sp
from flint import acb, arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.nodes import Computed
from lcderive.crossing.rejection.basis import Basis
from lcderive.crossing.rejection.series import Series, Start
from lcderive.errors import Unsupported
from lcderive.laws.piecewise import Piece


@dataclass(frozen=True)
class SeriesPiece(Piece):
    """The density is the real part of the sum of the series, each times its weight. At some ends it has `zeros`."""

    basis: Basis
    weights: Sequence[tuple[Start, acb, sp.Expr]]
    zeros: Sequence[sp.Expr]

    def _number(self, read: Callable[[Series], acb], *arguments: sp.Expr) -> sp.Expr:
        if symbols := sp.Tuple(*arguments).free_symbols:
            raise Unsupported(
                "The density is an infinite series, which `derive` shows. For a number, give a value for "
                f"{', '.join(sorted(map(str, symbols)))}."
            )

        def ball(bits: int) -> arb:
            values = {start: read(self.basis.series(start)) for start in {start for start, _, _ in self.weights}}
            return sum((unit * enclose(weight) * values[start] for start, unit, weight in self.weights), acb(0)).real

        return Computed(cache(ball)) if self.weights else sp.S.Zero

    def density(self, x: sp.Expr) -> sp.Expr:
        if x in self.zeros:
            return sp.S.Zero
        return self._number(lambda series: series.derivatives(self.basis.place(x), 1)[0], x)

    def integral(self, low: sp.Expr, high: sp.Expr, order: int = 0, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        def read(series: Series) -> acb:
            ends = (self.basis.place(low) if low.is_finite else None, self.basis.place(high))
            found = series.integral(*ends, enclose(self.high).real, order, None if s == 0 else enclose(s).real)
            return found * enclose(-s * self.high).exp()

        if low == high:
            return sp.S.Zero
        if low.is_infinite and self.weights and s.is_number and s != 0 and sign_of_number(self.slowest - s) != 1:
            return sp.oo
        return self._number(read, low, high, s)

    @cached_property
    def slowest(self) -> sp.Expr:
        """The least real part of an exponent."""
        start = self.weights[-1][0]
        if start.factor.degree() == 1:
            return -sp.Rational(int(start.factor[0].p), int(start.factor[0].q))
        return Computed(lambda bits: start.root.real)
