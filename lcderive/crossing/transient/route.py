"""The node that a rule for the level at time t returns."""

import sympy as sp

from lcderive.crossing.passage.layout import CourseLayout
from lcderive.laws.distribution import Distribution


class LevelRoute:
    """Each method is for a time t > 0, and gives None where it leaves the question to the next rule."""

    has_formulas = True  # and so may be asked in symbols

    def __init__(self, layout: CourseLayout) -> None:
        self.layout = layout
        self.needs: list[sp.Basic] = []  # of the symbols, for the formulas that have been asked for

    def moment(self, order: int, time: sp.Expr) -> sp.Expr | None:
        return None

    def transform(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        """E exp(-θX)."""
        return None

    def support(self, time: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Two levels that X is never outside."""
        return None

    def atoms(self, time: sp.Expr) -> Distribution | None:
        """A law that has the atoms, and perhaps nothing else."""
        return self.law(time)

    def law(self, time: sp.Expr) -> Distribution | None:
        """For the distribution function, the density and quantiles."""
        return None
