"""The laws of the level and of the time between visits to level 0."""

from collections.abc import Callable
from math import factorial
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculation import Calculation, NoFormula
from lcderive.algebra.fields import Matrix, Scalar, divided
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.laws.curve import MOST_STATES_FOR_ROOTS, Curve, TimeFunction
from lcderive.laws.distribution import Distribution
from lcderive.laws.subgenerator import Subgenerator
from lcderive.queues.matrix_geometric.levels import Levels
from lcderive.queues.matrix_geometric.stationary import Stationary, Surviving

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

MOST_EXACT_LEVEL = 200
MOST_SYMBOLIC_LEVEL = 6


class Number(Distribution):
    discrete = True

    def __init__(self, levels: Levels, law: Calculation[Stationary]) -> None:
        self.levels, self.law = levels, law
        self.upper = sp.Integer(levels.top) if levels.finite else sp.oo

    def _at(
        self, n: sp.Expr, pick: Callable[[Stationary, int], Scalar], onward: Callable[[Stationary], Matrix]
    ) -> sp.Expr:
        """`pick` at a whole number. From the top level on it must be the mass of `onward`·Rⁿ⁻ᵗᵒᵖ."""
        top = self.levels.top
        if n.is_Integer and n > top + MOST_EXACT_LEVEL and self.law.arithmetic == "exact" and not self.law.symbolic:
            return self.law.ball(lambda law: pick(law, int(n)))
        if n.is_Integer and not (self.law.symbolic and n > top + MOST_SYMBOLIC_LEVEL):
            return self.law.value(lambda law: pick(law, int(n)))
        if top > MOST_EXACT_LEVEL:
            raise NoFormula

        def curve(law: Stationary) -> Curve:
            steps = Subgenerator.of(law.field, law.rate - law.field.identity(law.rate.nrows()))
            return Curve(onward(law).entries(), steps, [law.field.one] * len(steps))

        if self.levels.finite:
            last = self._at(sp.Integer(top), pick, onward)
        else:
            last = TimeFunction(self.law.then(curve), self.levels.phases, discrete=True)(n - top)
        low = [(self._at(sp.Integer(level), pick, onward), sp.Eq(n, level)) for level in range(top)]
        return sp.Piecewise(*low, (last, True))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._at(n, lambda law, level: law.mass(law.row(level)), lambda law: law.lowest[-1])

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if x == self.upper:
            return sp.S.Zero
        return self._at(
            x,
            lambda law, level: law.field.zero if level == self.upper else law.above(level),
            lambda law: law.from_top * law.rate,
        )

    def _moment(self, order: int) -> sp.Expr:
        return self.law.value(lambda law: law.mean_of(lambda n: n**order, order))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        def generating(law: Stationary) -> Scalar:
            z, last = law.field.number(sp.exp(-s)), law.lowest[-1]
            if not self.levels.finite:
                last = divided(last, law.field.identity(last.ncols()) - law.rate * z)
            return law.field.total(law.mass(row) * z**n for n, row in enumerate([*law.lowest[:-1], last]))

        return self.law.value(generating, sp.exp(-s))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.chains import of_curve
        from lcderive.laws.tails.exponentials import of_modes

        def curve(law: Stationary) -> Curve:
            steps = Subgenerator.of(law.field, law.rate - law.field.identity(law.rate.nrows()))
            return Curve((law.from_top * law.rate).entries(), steps, [law.field.one] * len(steps))

        work, size = self.law.then(curve), self.levels.phases
        if work.symbolic or (work.arithmetic == "exact" and size <= MOST_STATES_FOR_ROOTS and not work.names):
            found = of_modes(TimeFunction(work, size, True).modes.with_each(work.unnamed), algebra, discrete=True)
        else:
            found = of_curve(work, size, discrete=True)
        return found.shifted(sp.Integer(self.levels.top))


class Busy(Distribution):
    """From a move out of level 0 until the next return. Its mean is the time away divided by the rate of leaving."""

    def __init__(self, levels: Levels, law: Calculation[Stationary]) -> None:
        self.levels, self.law = levels, law

    def _returning(self, s: sp.Expr, order: int = 0) -> sp.Expr:
        def pick(law: Stationary) -> Scalar:
            return Surviving(law, law.field.number(s), order).returning() * factorial(order)

        if self.levels.finite and not order:
            return self.law.value(pick, s)
        if self.law.symbolic or s.free_symbols:
            raise NoFormula
        return self.law.ball(pick)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self._returning(s)

    def _moment(self, order: int) -> sp.Expr:
        if order == 1:
            return self.law.value(lambda law: law.above(0) / law.rising([0]))
        return self._returning(sp.S.Zero, order)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        raise Unsupported("Of this busy period only the moments and the transform can be given.")

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.estimates import of_transform_values

        if self.law.symbolic:
            raise NoFormula
        law = self.law
        return of_transform_values(lambda s: Surviving(law.record(law.balls()), s, 0).returning(), self.mean)
