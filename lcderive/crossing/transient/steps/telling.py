"""What every part of the document shares: the level as a function of time, and a second route to its numbers."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.transient.levels import Levels
from lcderive.crossing.transient.numerical import BySolver
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.working import Working
from lcderive.rules.writing import is_number, stated_number

SAMPLE = sp.Rational(3, 7)
_RELATIONS = {"cdf": sp.Le, "sf": sp.Gt, "atom": sp.Eq}


@dataclass(frozen=True, eq=False)
class Telling:
    """The step `defined` names the `level`, a function of the time `t`."""

    working: Working
    levels: Levels
    level: sp.FunctionClass
    t: sp.Symbol
    defined: Step

    @property
    def layout(self) -> CourseLayout:
        return self.levels.layout

    @property
    def noun(self) -> str:
        return self.working.noun("level")

    def left(self, method: str, at: sp.Expr, time: sp.Expr) -> sp.Expr:
        """How a feature is printed."""
        level = self.level(time)
        if method == "pdf":
            return self.working.once((self, method), lambda: self.working.names.function("g", "p", "h"))(at, time)
        if method in _RELATIONS:
            return Probability(_RELATIONS[method](level, at, evaluate=False))
        return Mean(sp.exp(-at * level, evaluate=False) if method == "lst" else level**at)

    @cached_property
    def point(self) -> dict[sp.Basic, sp.Expr]:
        """Values at which to compare two routes: the given ones, where there are any."""
        return {symbol: self.layout.cases.point[symbol] for symbol in self.layout.path.parameters}

    @property
    def has_values(self) -> bool:
        return self.working.values.keys() >= self.point.keys()

    @cached_property
    def at_values(self) -> Levels:
        return Levels(self.layout.at(self.point).path) if self.point else self.levels

    @cached_property
    def solver(self) -> BySolver:
        return BySolver(self.at_values.layout)

    def values_for(self, *arguments: sp.Expr) -> dict[sp.Basic, sp.Expr]:
        """With one for each variable too."""
        free = sp.Tuple(*arguments).free_symbols - self.point.keys()
        return self.point | {each: self.point_inside if each == LEVEL else SAMPLE for each in free}

    @property
    def point_inside(self) -> sp.Expr:
        return self.layout.origin.xreplace(self.point)

    def by_solver(self, method: str, at: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        values = self.values_for(at, time)
        with suppress(LcderiveError):
            found = getattr(self.solver.law(time.xreplace(values)), method)(at.xreplace(values))
            return found if stated_number(LEVEL, found) is not None else None
        return None

    def confirm(
        self,
        left: sp.Expr,
        value: sp.Expr | None,
        values: dict[sp.Basic, sp.Expr],
        uses: list[Step],
        own: sp.Expr | None = None,
    ) -> None:
        """The solver's `value` is compared with what the steps give, or else with their `own` number."""
        if value is None or not is_number(value) or (statement := stated_number(left, value)) is None:
            return
        chosen = [equation(*pair) for pair in sorted(values.items(), key=str)]
        where = say(" For {}, it", listed(chosen)) if chosen else " It"
        text = say("The numerical solver uses none of these formulas.{} gives", where)
        warrant = Evaluates(values, {} if own is None else {left.xreplace(values): own, left: own})
        self.working.cross_check(warrant, "the solver's value", text, statement, uses=uses)
