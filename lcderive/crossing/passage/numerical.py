"""The rule that never passes: the backward equation in floating point, once every symbol has a value.

Besides what every route gives, `Numerical.solve(s, running=h, ending=g)` is

    u = E ∫ exp(-st) h(X_t) dt + E exp(-sT) g(X_T),    the integral up to T,

at the start of the course, or with `start=(state, level)` anywhere else. States are places in `states_of(path)`. h and
g are formulas in x, and may be indicators, as `Piecewise((1, x > 2), (0, True))` is. h may also be a formula for each
of some states. The answer is a `Computed` whose radius is an estimate of its error.

For a course with no stops, `law_at(t)` is the law of the level at time t. The stays above and below a level in the
steady state are in numeric/stays.py.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.numeric.given import with_numbers
from lcderive.crossing.passage.route import PassageRoute
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import Invertible

if TYPE_CHECKING:
    from lcderive.crossing.passage.numeric.course import NumericCourse


class Numerical(PassageRoute):
    """The solver is imported only once a number is asked for."""

    @cached_property
    def _course(self) -> "NumericCourse":
        course = self.layout.course
        path = with_numbers(course.path, self.layout.origin, *(stop.level for stop in course.stops))
        from lcderive.crossing.passage.numeric.course import NumericCourse

        return NumericCourse(path, course.stops, self.layout.entries)

    def _given(self, *arguments: sp.Expr) -> "NumericCourse":
        with_numbers(self.layout.course.path, *arguments)
        return self._course

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        return self._course.chance(stop)

    def moment(self, order: int) -> sp.Expr:
        return self._course.stopping.moment(order)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self._given(s).stopping.transform(s)

    def invertible(self) -> Invertible:
        return self._course.stopping.invertible()

    @cached_property
    def law(self) -> Distribution:
        return self._course.stopping.law()

    def overshoot(self) -> Distribution:
        return self._course.overshoot

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        return self._given(interest).overflow(interest)

    def law_at(self, time: sp.Expr) -> Distribution:
        """Of the level at a finite time, for a course with no stops."""
        course = self._given(time)
        return course.law_at(float(time)) if time else PointLaw(self.layout.origin)

    def solve(
        self,
        s: sp.Expr,
        running: sp.Expr | Mapping[int, sp.Expr] = sp.S.Zero,
        ending: sp.Expr = sp.S.Zero,
        start: tuple[int, sp.Expr] | None = None,
    ) -> sp.Expr:
        formulas = [ending, *(running.values() if isinstance(running, Mapping) else [running])]
        symbols = sp.Tuple(*formulas).free_symbols - {LEVEL}
        return self._given(s, *symbols, *(start or ())[1:]).solve(s, running, ending, start)
