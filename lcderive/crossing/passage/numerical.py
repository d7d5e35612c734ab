"""The rule that never passes: the backward equation in floating point, once every symbol has a value.

Besides what every route gives, `Numerical.solve(s, running=h, ending=g)` is

    u = E ∫ exp(-st) h(X_t) dt + E exp(-sT) g(X_T),    the integral up to T,

at the start of the course, or with `start=(state, level)` anywhere else. States are places in `states_of(path)`. h and
g are formulas in x, and may be indicators, as `Piecewise((1, x > 2), (0, True))` is. h may also be a formula for each
of some states. The answer is a `Computed` whose radius is an estimate of its error.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.route import PassageRoute
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import Invertible
from lcderive.model.parameters import general_laws
from lcderive.model.sample_path import SamplePath

if TYPE_CHECKING:
    from lcderive.crossing.passage.numeric.course import NumericCourse


def with_numbers(path: SamplePath, *arguments: sp.Expr) -> SamplePath:
    """The path, if the solver can take it and these arguments."""
    if general_laws(path):
        raise Unsupported("With a law left unspecified, `derive` shows the backward equation, and no more is known.")
    if path.parameters:
        raise NeedsValues(
            "No closed form was found for this. `derive` shows its backward equation; for numbers, give values for "
            f"{', '.join(map(str, path.parameters))}."
        )
    if symbols := sp.Tuple(*arguments).free_symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise NeedsValues(f"No closed form was found for this, only numbers: give a number in place of {names}.")
    return path.substituted()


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
