"""`at(t)`: the level at time t. Each of its features comes from the first rule that has it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.algebra.nodes import SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.passage.course import Course
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.transient.exponential import by_exponentials
from lcderive.crossing.transient.moments import by_moment_equations
from lcderive.crossing.transient.numerical import BySolver
from lcderive.crossing.transient.route import LevelRoute
from lcderive.crossing.transient.superposed import by_superposition
from lcderive.errors import InputError
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.sample_path import SamplePath

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

# Each looks only at structure, and returns its node or passes.
RULES: tuple[Callable[[CourseLayout], LevelRoute | None], ...] = (
    by_moment_equations,
    by_superposition,
    by_exponentials,
    BySolver,
)


class Levels:
    def __init__(self, path: SamplePath) -> None:
        self.path, self.at = path, cache(self._at)
        self._routes: dict[Callable, LevelRoute | None] = {}

    @cached_property
    def layout(self) -> CourseLayout:
        return CourseLayout(Course(self.path), marks=[self.path.origin[0]])

    def routes(self) -> Iterator[LevelRoute]:
        for rule in RULES:
            if rule not in self._routes:
                self._routes[rule] = rule(self.layout)
            if route := self._routes[rule]:
                yield route

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = (need for route in self._routes.values() if route for need in route.needs)
        return tuple(dict.fromkeys([*self.layout.assumed, *needs])) if "layout" in vars(self) else ()

    def _at(self, time: sp.Expr) -> Distribution:
        if time.is_negative or time.is_infinite:
            hint = " For the long run, ask for level." * (time == sp.oo)
            raise InputError(f"at(t) needs a finite time from 0 on, and t is {time}.{hint}")
        if time == 0:
            return PointLaw(self.path.origin[0])
        return PointLaw(law.lower) if (law := LevelAt(self, time)).lower == law.upper else law


class LevelAt(Distribution):
    def __init__(self, levels: Levels, time: sp.Expr) -> None:
        self.levels, self.time, self._moments = levels, time, cache(lambda order: self._found("moment", order))
        known = (ends for route in levels.routes() if (ends := route.support(time)))
        self.lower, self.upper = next(known, (levels.path.lower, levels.path.upper))

    def _found(self, feature: str, *arguments: Any) -> Any:
        answers = (getattr(route, feature)(*arguments, self.time) for route in self.levels.routes())
        return next(found for found in answers if found is not None)

    @cached_property
    def _spread(self) -> Distribution:
        return self._found("law")

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self._found("atoms").atoms()

    def atom(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._outside(x) else self._found("atoms").atom(x)

    def _in_full(self) -> Distribution:
        return self._spread

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._spread.pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.atom(x) if compare(x, self.lower) == 0 else self._spread.cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.atom(x) if compare(x, self.lower) == 0 else self._spread.sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._spread.ppf(p)

    def _moment(self, order: int) -> sp.Expr:
        return self._moments(order)

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return (
            sp.expand(expression)
            if expression.has(sp.exp) and not expression.has(SumOverRoots)
            else super()._tidy(expression)
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self._found("transform", s)

    _transform_below_zero = _transform

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return (
            self._spread.on_array(method, points)
            if method in ("pdf", "cdf", "sf")
            else super().on_array(method, points)
        )

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self._spread.asymptote(algebra)
