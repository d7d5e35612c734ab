"""The time at which a course ends, and its overshoot, as random variables whose features are derived on demand."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.sought import Sought
from lcderive.crossing.passage.steps.inversion import state_inverse
from lcderive.crossing.passage.steps.telling import Telling
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.passage import given_that, without_moment
from lcderive.rules.asked import Asked
from lcderive.rules.features import HEADING
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Working


def state_chance(telling: Telling) -> Step:
    """That the time is finite."""

    def write() -> Step:
        if (known := telling.certainty) and any(each.args[0] == telling.ever for each in known.statements):
            telling.confirm(telling.ever, lambda other: other.chance(), [known])
            return known
        text = say("{}, so the chance that {} is finite is", telling.starts, telling.time)
        return telling.at_start(telling.ever, telling.told(Sought("chance")), "chance of ever ending", text)

    return telling.working.once((state_chance, telling), write)


def work_ahead(working: Working, time: Variable, ask: Asked) -> None:
    """Derives what is asked of a time straight after its definition, before another question comes between."""
    method, at = ask.names[-1], ask.point()
    if len(ask.names) == 1 or method in ("mean", "var", "std"):
        for order in range(1, 2 if method == "mean" else 3):
            time.formula(working, "moment", sp.Integer(order))
    elif method in ("cdf", "sf", "pdf", "lst") and at is not None and at.is_number and at.is_positive:
        time.formula(working, "cdf" if method == "sf" else method, at)
    elif (method, at) == ("cdf", sp.oo):
        time.formula(working, "cdf", sp.oo)


@dataclass(frozen=True)
class Time(Variable):
    telling: Telling
    may_be_infinite: ClassVar[bool] = True

    @property
    def has_formulas(self) -> bool:
        return False

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = working.once((self.telling, "feature", method, at), lambda: self._formula(working, method, at))
        working.section(HEADING)
        return found

    def _formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        telling, left = self.telling, self.left(working, method, at)
        if (method, at) in (("cdf", sp.oo), ("lst", 0)):
            return Formula(telling.ever, uses=[state_chance(telling)])
        if at == sp.oo and method in ("sf", "atom"):
            text = say("The defect of {}, the chance that it is infinite, is", self.symbol)
            return Formula(
                self.left(working, "atom", at),
                equation(self.left(working, "atom", at), Terms(1, -telling.ever)),
                text,
                [state_chance(telling)],
            )
        if method == "moment":
            return Formula(left, uses=[working.once((telling, int(at)), lambda: self._moment(working, left, int(at)))])
        if method == "lst":
            return Formula(left, uses=[self.transform(working, at)])
        if method in ("cdf", "pdf", "atom"):
            if closed := self._closed(working):
                return closed.formula(working, method, working.common("t", "tau", positive=True) if at == LEVEL else at)
            return state_inverse(working, telling, method, left, at, lambda s: self.transform(working, s))
        return None

    def _closed(self, working: Working) -> Variable | None:
        def write() -> Variable | None:
            route, s = self.telling.route, working.common(*self.transform_letters, positive=True)
            return route.state_law(working, self.symbol, self.transform(working, s)) if route.has_formula(s) else None

        return working.once((self.telling, "closed"), write)

    def _moment(self, working: Working, left: sp.Expr, order: int) -> Step:
        telling, rule = self.telling, "mean" if order == 1 else "moment"
        if not telling.route.is_infinite(order):
            return telling.at_start(left, telling.told(Sought("moment", order=order)), rule)
        chance = state_chance(telling)
        is_certain = chance.statements[0] == equation(telling.ever, 1)
        reason = "The path comes back so slowly that" if is_certain else say("As {} may be infinite,", self.symbol)
        working.section(chance.section)
        step = working.theorem(without_moment(left), rule, reason, uses=[chance], boxed=True)
        telling.confirm(left, lambda other: other.moment(order), [step], own=sp.oo)
        return step

    def transform(self, working: Working, s: sp.Expr) -> Step:
        """In a letter where that has a formula, and otherwise at the very point."""
        letter = working.common(*self.transform_letters, positive=True)
        s = s if s.is_number and not self.telling.route.has_formula(letter) else letter

        def write() -> Step:
            told = self.telling.told(Sought("transform", s=s))
            return self.telling.at_start(self.left(working, "lst", s), told, "transform")

        return working.once((self.telling, "lst", s), write)


@dataclass(frozen=True)
class Excess(Variable):
    """Each feature is the mean of a payment at the end, which has a backward equation of its own."""

    telling: Telling

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method not in ("moment", "lst", "cdf", "sf", "pdf", "atom"):
            return None
        telling, left = self.telling, self.left(working, method, at)
        point = working.common("y", "z", "w", positive=True) if at == LEVEL else at
        general = self.left(working, method, point)
        step = working.once((telling, method, point), lambda: self._feature(working, general, method, point))
        working.section(HEADING)
        return Formula(left, uses=[step])

    def _feature(self, working: Working, left: sp.Expr, method: str, at: sp.Expr) -> Step:
        telling, chance = self.telling, state_chance(self.telling)
        what = say("the density of {} at {}", self.symbol, at) if method == "pdf" else say("the value of {}", left)
        is_certain = chance.statements[0] == equation(telling.ever, 1)
        subject = what if is_certain else say("{}, times the chance that {} is finite,", what, telling.time)
        told = telling.told(Sought("overshoot", feature=(method, at)), subject)
        if is_certain:
            return telling.at_start(left, told, telling.excess, uses=self.steps)
        text = say("Given that {} is finite,", telling.time)
        return working.theorem(
            given_that(left, told.value, telling.ever),
            telling.excess,
            text,
            uses=[*told.steps, *self.steps, chance],
            boxed=True,
        )
