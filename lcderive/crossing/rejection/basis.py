"""A region's differential equation under rejection, and the series that span its solutions.

A jump from y crosses x with the chance B̄(x - y) - B̄(K - y). The second part is constant in x, so the operator that
removes the integrals is D·q(D), and that part leaves q(D)[g·f], where g(x) = Σ λ·B̄(K - x) is the rate of rejections.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly

from lcderive.algebra.balls import enclose, rational
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.system import Unknown
from lcderive.crossing.flows import Flow
from lcderive.crossing.outline import Region
from lcderive.crossing.rejection.series import LEAST_BITS, Equation, Series, Start, working_bits

# For all the series of a path. It takes about a second.
MOST_WORK = 300_000


class NoSeries(Exception):
    """Why the solver must take a path that has the right structure."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A real solution: the real part of the series from a `start`, times a `factor` of 1 or -i."""

    start: Start
    factor: acb
    unknown: Unknown


@lru_cache(maxsize=8)
def _equation(room: sp.Expr, *coefficients: tuple[fmpq, ...]) -> Equation:
    """A document is solved in symbols and with its values put in, and both need the same series."""
    p, q, top, bottom = (fmpq_poly(list(each)) for each in coefficients)
    return Equation(p, q, (top // top.gcd(bottom), bottom // top.gcd(bottom)), room)


class Basis:
    """In symbols, p, q and the transform of the `tails` in g. The numbers are those at the cases' point."""

    def __init__(self, operator: Operator, capacity: sp.Expr, share: float, derivatives: int) -> None:
        """It has this `share` of the work, and is read for so many `derivatives`, with the value."""
        self.operator, self.capacity, self._share, self._derivatives = operator, capacity, share, derivatives
        algebra = operator.algebra
        self.rejected: list[Flow] = [flow for flow in operator.flows if flow.reaches_x and flow.ceiling is not None]
        self.p, self.q = operator.killer * operator.symbol, operator.killer / algebra.ratio(operator.variable)
        self.tails = algebra.ring.total(operator.transform(flow) * algebra.ratio(flow.rate) for flow in self.rejected)
        self.low, self.high = self.number(self.region.low), self.number(self.region.high)
        polynomials = (
            self.p,
            self.q if self.rejected else algebra.ring.zero,
            self.tails.numerator,
            self.tails.denominator,
        )
        self.equation = _equation(self.number(capacity) - self.high, *map(self._at_point, polynomials))
        self._readings: Callable[[Start, sp.Expr | None, int], list[acb]] = cache(self._read)

    @property
    def region(self) -> Region:
        return self.operator.region

    def number(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.operator.cases.point)

    def _at_point(self, polynomial: Ratio) -> tuple[fmpq, ...]:
        values = [self.number(self.operator.algebra.write(c)) for c in polynomial.coefficients(self.operator.index)]
        if not all(value.is_Rational for value in values):
            raise NoSeries("a speed or a rate is irrational")
        return tuple(map(rational, values))

    @cached_property
    def starts(self) -> list[Start]:
        """With no lower end, only the series that die away there are densities."""
        with ctx.workprec(LEAST_BITS):
            return [start for start in self.equation.starts if self.low.is_finite or start.root.real > 0]

    @cached_property
    def solutions(self) -> list[Solution]:
        with ctx.workprec(LEAST_BITS):
            pairs = [(start, each) for start in self.starts for each in (1, -1j)[: 1 + (start.root.imag > 0)]]
        return [Solution(start, acb(factor), Unknown(sp.Dummy(real=True))) for start, factor in pairs]

    def series(self, start: Start) -> Series:
        return self.equation.series(start, int(MOST_WORK * self._share / len(self.starts)))

    def place(self, level: sp.Expr) -> arb:
        """As the series have it."""
        return enclose(level - self.high).real

    def reading(self, solution: Solution, level: sp.Expr | None, order: int = 0) -> arb:
        """A derivative at a level, or with no level the whole integral."""
        return (solution.factor * self._readings(solution.start, level, working_bits())[order]).real

    def _read(self, start: Start, level: sp.Expr | None, bits: int) -> list[acb]:
        with ctx.workprec(bits):
            if level is None:
                return [self.series(start).integral(self.place(self.low) if self.low.is_finite else None, arb(0))]
            return self.series(start).derivatives(self.place(self.number(level)), self._derivatives)
