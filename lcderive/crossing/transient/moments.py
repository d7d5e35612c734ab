"""The moment equations, d/dt E φ(X) = E Lφ(X), where L takes polynomials to polynomials of no higher degree.

With several states, φ is a power of the level on one of them and 0 on the others. The equations are linear with
constant coefficients, and are solved degree by degree by a transform in t.
"""

from functools import cache

import sympy as sp

from lcderive.algebra.linear import TooLarge, solve_linear
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.thresholds import thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.closure import is_affine
from lcderive.crossing.pages.closure import Moment, Polynomials, may_close
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.terms import Jumps
from lcderive.crossing.transient.route import LevelRoute
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.integrated import nonzero_divisors
from lcderive.model.base import expressions_in

S = sp.Dummy("s", positive=True)
MOST_TERMS = 400


def has_thresholds(layout: CourseLayout) -> bool:
    """Whether a rate, a law or the decay is given by cases."""
    parts = expressions_in([layout.path.whole_pages, layout.path.moves, layout.path.jumps])
    return any(thresholds(part, LEVEL) for part in parts if part.has(LEVEL))


def by_moment_equations(layout: CourseLayout) -> "MomentEquations | None":
    return equations if may_close(layout) and is_affine((equations := MomentEquations(layout)).motions) else None


class MomentEquations(LevelRoute, Polynomials):
    layout: CourseLayout

    def __init__(self, layout: CourseLayout) -> None:
        LevelRoute.__init__(self, layout)
        Polynomials.__init__(self, layout)
        self.transforms, self.modes = cache(self._transforms), cache(self._modes)

    def first(self, moment: Moment) -> sp.Expr:
        """At time 0."""
        entries = (entry for entry in self.layout.entries if entry.place.state == moment[0])
        return sp.Add(*(entry.chance * entry.level ** moment[1] for entry in entries))

    def _transforms(self, power: int) -> dict[Moment, Ratio] | None:
        """In t, of the moments up to this power."""
        ratio, lower = self.layout.cases.algebra.ratio, self.transforms(power - 1) if power else {}
        moments, rows, rights = [(state, power) for state in self.states], [], []
        for moment in moments:
            if lower is None or (row := self.row(moment)) is None:
                return None
            rows.append([ratio(S * int(other == moment) - row.get(other, 0)) for other in moments])
            rights.append(sum((ratio(row[own]) * lower[own] for own in row if own in lower), ratio(self.first(moment))))
        try:
            solved = solve_linear(rows, rights, MOST_TERMS if self.layout.path.parameters else None) or []
        except TooLarge:
            raise NeedsValues("The moment equations are too long to solve in symbols.") from None
        return {**(lower or {}), **dict(zip(moments, solved, strict=True))}

    def _modes(self, *moments: Moment) -> ModeSum | None:
        """The sum of some moments of one power, as a function of t."""
        if (known := self.transforms(moments[0][1])) is None:
            return None
        algebra = self.layout.cases.algebra
        total = algebra.ring.total(known[moment] for moment in moments)
        return modes_of(algebra.write(total), S, self.layout.cases.domain.conditions, 2)

    def _heavy(self, order: int) -> sp.Expr | None:
        """An infinite moment of a jump that nothing cuts off is one of the level."""
        free = (each for each in self.motions if isinstance(each, Jumps) and not each.law.uses_level)
        moments = [(each.upward, each.law.moment(order)) for each in free]
        if open_ones := [moment for _, moment in moments if moment.has(sp.oo) and moment != sp.oo]:
            raise NeedsValues("Whether the jumps have this moment depends on the values.", open_ones[0].free_symbols)
        if len(signs := {1 if upward else (-1) ** order for upward, moment in moments if moment == sp.oo}) > 1:
            raise Unsupported(f"The moment of order {order} is not defined: both tails are too heavy for it.")
        return signs.pop() * sp.oo if signs else None

    def moment(self, order: int, time: sp.Expr) -> sp.Expr | None:
        if (heavy := self._heavy(order)) is not None:
            return None if has_thresholds(self.layout) else heavy
        modes = self.modes(*((state, order) for state in self.states))
        if modes is None:
            return None
        self.needs.extend(nonzero_divisors([found := modes.at(time)], self.layout.cases.domain, {}))
        return found
