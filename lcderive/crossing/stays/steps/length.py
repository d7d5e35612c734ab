"""The length of a stay: its mean by level crossing, and all else as a passage from where it begins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import sympy as sp

from lcderive.crossing.passage.pictures import stay_figure
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.rules import route_for
from lcderive.crossing.passage.sought import Letters, Sought, Told
from lcderive.crossing.passage.steps.opening import name_sizes, state_model
from lcderive.crossing.passage.steps.telling import Telling
from lcderive.crossing.passage.steps.variables import Time
from lcderive.crossing.stays.entrance import StayLayout
from lcderive.crossing.stays.steps.entrance import state_doors, state_spread
from lcderive.crossing.stays.steps.rate import AtLevel
from lcderive.errors import Unsupported
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.stays import mean_stay, stay_ends
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.closed import PointLaw
from lcderive.model.laws import Law
from lcderive.rules.features import HEADING
from lcderive.rules.variables import Constant, Formula, Variable
from lcderive.rules.working import Working

_OF_THE_LAW = ("pdf", "cdf", "sf", "atom", "lst", "ppf", "median", "mode")


def state_length(at: AtLevel, above: bool) -> Variable:
    working, layout, x, noun = at.working, at.steady.layout, at.x, at.working.noun("level")
    length = working.names.symbol("T", "tau", "S", "L", "H", "V", positive=True)
    is_instant = all(each.is_instant(above) for each in at.levels)
    asked = (ask.names[-1] for ask in working.asked("above" if above else "below"))
    # Level crossing gives the mean, which comes first wherever it is needed.
    rate = None if is_instant or all(method in _OF_THE_LAW for method in asked) else at.rate_step
    working.section("A stay above a level" if above else "A stay below a level")
    words = (
        "A stay above {} lasts from an upcrossing to the next downcrossing."
        if above
        else "A stay at or below {} lasts from a downcrossing to the next upcrossing."
    )
    text = say(words, x) + say(" Let {} be the length of one, picked at random from a long run of them.", length)
    if x == layout.lower == 0 and any(spot.mark == 0 for spot in layout.spots):
        text += say(" If the {} is the work in a queue, this is {} period.", noun, "a busy" if above else "an idle")
    if is_instant:
        text += say(" The path leaves that side at the instant at which it gets there, so")
        step = working.given("the stay", text, equation(length, 0), uses=[at.answer.density], boxed=True)
        return Constant(length, say("{}", length), [step], PointLaw(sp.S.Zero))
    figure = stay_figure(at.levels[0].outline, x, above, noun, length)
    step = working.given(
        "the stay", text, uses=at.balance.stability, exhibits=filter(None, [figure]), detail=Detail.BRIEF
    )
    working.once(name_sizes, dict[Law, sp.Symbol]).update(at.balance.sizes)
    variable = Length(length, say("{}", length), [step], at, above)
    if rate:
        variable.formula(working, "moment", sp.S.One)
    return variable


@dataclass(frozen=True, eq=False)
class _FromEntrance(Telling):
    """`start` is the level at which a stay begins, where the ways in are not listed."""

    start: sp.Expr | None = None
    is_sure: ClassVar[bool] = True

    @cached_property
    def certainty(self) -> Step:
        self.working.section(self.defined.section)
        text = say("In the steady state the path crosses again and again, so every stay ends:")
        return self.working.theorem(stay_ends(self.time), "a finite time", text, uses=[self.defined])

    def _definition(self, letters: Letters, subject: Prose) -> Prose:
        text = super()._definition(letters, subject)
        is_again = letters.sought.kind == "moment" and letters.sought.order == 1
        return say("The higher moments need the mean from every start. {}", text) if is_again else text

    def _numerically(self, letters: Letters, uses: list[Step]) -> Told:
        assert self.start is not None
        value = letters.function(None)(self.start)
        return replace(super()._numerically(letters, uses), value=Mean(value) if self._is_spread else value)

    @property
    def _is_spread(self) -> bool:
        layout = self.route.layout
        return bool(layout.entries[1:]) if self.start is None else self.start != layout.course.stops[0].level

    def at_start(
        self, left: sp.Expr, told: Told, rule: str, text: Prose | str = "", uses: Sequence[Step | None] = ()
    ) -> Step:
        lead = "Averaging over where a stay begins," if self._is_spread else "At the start of a stay,"
        return super().at_start(left, told, rule, text or lead, uses)


@dataclass(frozen=True, eq=False)
class Length(Variable):
    at: AtLevel
    above: bool

    @property
    def has_formulas(self) -> bool:
        return False

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if (method, at) == ("moment", 1):
            found: Formula | None = Formula(Mean(self.symbol), uses=[self.mean])
        else:
            found = self.time.formula(working, method, at)
            if method == "moment" and found and not self.time.telling.route.is_infinite(int(at)):
                working.once((self.symbol, "both means"), self._compare_means)
        working.section(HEADING)
        return found

    @cached_property
    def mean(self) -> Step:
        at, working, defined = self.at, self.at.working, self.steps[0]
        rate = at.rate_step
        working.section(
            defined.section if defined and working.steps[-1].section == defined.section else "The mean stay"
        )
        probability, share = at.probability(self.above)
        text = say(
            "Stays above and below alternate, so stays {} begin at the rate {}. Together they fill the share {} of the "
            "time. So their mean length is",
            "above" if self.above else "below", at.rate, probability,
        )  # fmt: skip
        invoked, uses = mean_stay(self.symbol, probability, at.rate), [share, rate, defined]
        step = at.worked_out(invoked, "mean stay", text, lambda each: each.mean(self.above), uses, boxed=True)
        at.confirm(
            step, Mean(self.symbol), say("The backward equation gives the mean time until a stay ends."),
            lambda level: level.route(self.above).moment(1), lambda level: level.mean(self.above),
        )  # fmt: skip
        return step

    def _compare_means(self) -> None:
        """A higher moment has worked out the mean again."""
        working, telling = self.at.working, self.time.telling
        told = telling.told(Sought("moment", order=1))
        if self.at.steady.has_doors:
            uses, values = [self.mean, *told.steps], self.at.levels[0].outline.cases.point
            working.section(self.mean.section)
            text = say("The backward equation gives the same mean as {}:", self.mean)
            statement = equation(told.value, Mean(self.symbol))
            working.cross_check(Evaluates(values, working.implicit), "the two means", text, statement, uses=uses)

    @cached_property
    def time(self) -> Time:
        at, above, working, (defined,) = self.at, self.above, self.at.working, self.steps
        assert defined is not None
        if at.levels[1:]:
            raise Unsupported(
                "Beyond its mean, a stay is derived in one region at a time. Give a number for the level."
            )
        (level,), start = at.levels, None
        if level.steady.has_doors:
            letters, step = state_doors(at, above, self.symbol, defined)
            route = route_for(StayLayout(level.side(above), letters))
        else:
            (start, step), route = state_spread(at, above, self.symbol, defined), level.route(above)
        state_model(working, route.layout)

        def solved_at(values: Mapping[sp.Basic, sp.Expr], otherwise: bool) -> PassageRoute | None:
            other = at.again(level, values)
            if not otherwise:
                return other.route(above)
            return other.numerical(above) if other.steady.has_doors else None

        noun, title = working.noun("level"), f"time {'above' if above else 'below'} the level"
        telling = _FromEntrance(working, route, solved_at, self.symbol, step, noun=noun, title=title, start=start)
        return Time(self.symbol, self.noun, [step, telling.certainty], telling)
