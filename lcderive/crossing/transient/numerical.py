"""The rule that never passes: the law at time t from the numerical solver."""

from functools import cache

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.transient.drifting import furthest
from lcderive.crossing.transient.route import LevelRoute
from lcderive.laws.distribution import Distribution


class BySolver(LevelRoute):
    has_formulas = False

    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.solver = Numerical(layout)
        self.laws = cache(self.solver.law_at)

    def moment(self, order: int, time: sp.Expr) -> sp.Expr:
        return self.law(time).moment(sp.Integer(order))

    def transform(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        return self.law(time).lst(theta)

    def support(self, time: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        layout = self.layout
        varies = any(cell.decay.has(LEVEL) for cell in layout.cells) or any(
            each.to is not None for each in layout.transfers
        )
        if varies or layout.cases.domain.parameters or time.free_symbols:
            return None
        return furthest(layout, time, -1), furthest(layout, time, 1)

    def law(self, time: sp.Expr) -> Distribution:
        return self.laws(time)
