"""The rate at which a level is crossed, and the probability of being on one side of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Tail
from lcderive.crossing.pages.places import Cell, Place, Restart, Spot
from lcderive.crossing.problem import Balance
from lcderive.crossing.route import Answer
from lcderive.crossing.stays.level import Level
from lcderive.crossing.stays.steady import Steady
from lcderive.crossing.stays.ways import Crossing
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows, Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import no_flow
from lcderive.kernel.theorems.pages import jumps_across
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.parameters import general_laws
from lcderive.rules.features import short
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working
from lcderive.rules.writing import is_number, stated_number

HEADING = "How often a level is crossed"
# The same level of the same path, at these values of their symbols.
Again = Callable[[Level, Mapping[sp.Basic, sp.Expr]], Level]


@dataclass(frozen=True, eq=False)
class AtLevel:
    """A level `x` on a sheet that has the steady state. It has one of `levels` for each band that may hold it."""

    working: Working
    steady: Steady
    x: sp.Expr
    levels: Sequence[Level]
    again: Again

    @property
    def balance(self) -> Balance:
        return self.steady.solution.problem.told(self.working)

    @property
    def answer(self) -> Answer:
        return self.steady.solution.route.told(self.working)

    def grounds(self, places: Iterable[Place]) -> list[Step | None]:
        return self.steady.grounds(self.working, places)

    @property
    def _is_general(self) -> bool:
        """With a law left unspecified, masses may have formulas where the density has none, and nothing has numbers."""
        return bool(general_laws(self.steady.layout.path))

    @cached_property
    def rate(self) -> sp.Expr:
        return self.working.once(AtLevel, lambda: self.working.names.function("nu", "kappa", "gamma"))(self.x)

    @property
    def is_variable(self) -> bool:
        return self.x in self.working.domain.variables

    def by_band(self, value: Callable[[Level], sp.Expr]) -> sp.Expr:
        *lower, last = self.levels
        cases = [(value(each), each.is_in_band) for each in lower]
        return sp.Piecewise(*cases, (value(last), True), evaluate=False) if lower else value(last)

    def closed(self, value: Callable[[Level], sp.Expr]) -> list[sp.Expr]:
        """As the last side of a chain, if it is short in every band."""
        with suppress(LcderiveError):
            if all(short(value(each)) for each in self.levels):
                return [self.by_band(value)]
        return []

    def worked_out(
        self, ground: sp.Basic | Theorem, rule: str, text: Prose | str, value: Callable[[Level], sp.Expr],
        uses: Sequence[Step | None], boxed: bool = False,
    ) -> Step:  # fmt: skip
        warrant = Follows() if self._is_general else self.working.evaluators[0]({}, {})
        return self.working.worked_out(
            ground, rule, text, *self.closed(value), warrant=warrant, optional=True, uses=uses, boxed=boxed,
            detail=Detail.BRIEF,
        )  # fmt: skip

    def flow(self, way: Crossing, tail: Tail | None = None) -> sp.Expr:
        if way.is_a_limit and isinstance(cell := way.source, Cell):
            return sp.Limit(Factors(cell.speed, self.steady.name(cell, LEVEL)), LEVEL, self.x)
        return way.written(self.steady.name(way.source, way.start), tail or self.balance.tail)

    @cached_property
    def rate_step(self) -> Step:
        working, layout, x = self.working, self.steady.layout, self.x
        working.section(HEADING)
        text = say(
            "Let {} be the long-run number of upcrossings of {} in a unit of time: the {} goes from at most {} to "
            "more.", self.rate, x, working.noun("level"), x,
        )  # fmt: skip
        if not any(each.is_crossed for each in self.levels):
            text += say(" In the steady state nothing takes it across {} and back, so", x)
            return working.theorem(no_flow(self.rate), "crossing rate", text, uses=[self.answer.density], boxed=True)
        invoked = jumps_across(self.rate, [self.by_band(lambda each: Terms(*map(self.flow, each.plainest)))])
        if self.is_variable:
            ends = ((layout.lower, sp.Gt), (layout.upper, sp.Lt))
            inside = sp.And(*(side(x, end, evaluate=False) for end, side in ends if not end.is_infinite))
            invoked = invoked.on(inside)
        is_asked = working.wants("upcrossings")
        uses = self.grounds(way.source for each in self.levels for way in each.plainest)
        step = self.worked_out(invoked, "crossing rate", text + self._ways(), attrgetter("rate"), uses, is_asked)
        if is_asked:  # or else the check of the stay covers it
            text = say(
                "The share of the time on one side, over the mean stay from the backward equation, is this rate."
            )
            self.confirm(step, self.rate, text, _from_the_stay, attrgetter("rate"))
        return step

    def confirm(
        self, step: Step, left: sp.Expr, text: Prose, other: Callable[[Level], sp.Expr], own: Callable[[Level], sp.Expr]
    ) -> None:
        """The `other` number against the formulas of the step, or against its `own` number if they cannot be read."""
        working, values = self.working, self.levels[0].outline.cases.point
        with suppress(LcderiveError):
            level, left = self.again(self.levels[0], values), left.xreplace({LEVEL: values.get(LEVEL, LEVEL)})
            if not is_number(value := other(level)) or (statement := stated_number(left, value)) is None:
                return
            chosen = [equation(*pair) for pair in sorted(values.items(), key=str)]
            text += say(" For {}, it gives", listed(chosen)) if chosen else " It gives"
            for known in (lambda: working.implicit, lambda: {left.xreplace(values): own(level)}):
                warrant = Evaluates({name: value for name, value in values.items() if name != LEVEL}, known())
                if working.cross_check(warrant, "the stay as a passage", text, statement, uses=[step]):
                    return

    def _ways(self) -> Prose:
        directions = {way.upward for each in self.levels for way in each.plainest}
        ways = [way for each in self.levels for way in each.plainest]
        text = say(" Downcrossings alternate with them, and so have the same rate." * (False in directions))
        if len(directions) > 1:
            return text + " In each region we add up the flows in the direction that has the simpler ones:"
        way = "upward" if True in directions else "downward"
        if all(each.transfer is None for each in ways):
            pages = ", added over the pages on which it goes that way" * (len(ways) > len(self.levels))
            return text + say(" Only the drift crosses {}, at its speed times the density{}:", way, pages)
        text += say(" It is crossed {} by {}", way, crossers(self.steady, ways))
        if all(each.start == self.x for each in ways if each.transfer):
            return text + say(", from {} itself. So", self.x)
        return text + ". Each way counts with its rate, and with the chance that it gets across. So"

    def probability(self, above: bool) -> tuple[sp.Expr, Step]:
        """Of being on that side."""
        return self.working.once((self, above), lambda: self._probability(above))

    def _probability(self, above: bool) -> tuple[sp.Expr, Step]:
        working, level, method = self.working, self.answer.level, "sf" if above else "cdf"
        left, formula = level.left(working, method, self.x), level.formula(working, method, self.x)
        side = "above" if above else "at or below"
        text = say("The share of the time that the {} spends {} {} is", working.noun("level"), side, self.x)
        others = [
            place for each in self.levels for place in each.side(not above).places if isinstance(place, Cell | Spot)
        ]
        if not any(isinstance(place, Cell) for place in others):
            rest = Terms(1, *(-self.steady.name(spot, self.x) for spot in others if isinstance(spot, Spot)))
            formula = Formula(left, equation(left, rest), uses=self.grounds(others))
        if formula is None or formula.ground is None:
            uses = formula.uses if formula else level.steps
            return left, working.given("share of the time", say("{} {}, by the steady state.", text, left), uses=uses)
        step = self.worked_out(
            formula.ground, "share of the time", text, lambda each: each.probability(above), formula.uses
        )
        return formula.left, step


def _from_the_stay(level: Level) -> sp.Expr:
    above = not level.is_instant(True)
    return level.probability(above) / level.route(above).moment(1)


def crossers(steady: Steady, ways: Sequence[Crossing]) -> Prose:
    def noun(way: Crossing) -> str:
        if way.transfer is None:
            return "the drift"
        stream = way.transfer.stream
        return (
            "restarts" if isinstance(way.source, Restart) or stream is None else steady.layout.jumps[stream].noun.many
        )

    return listed([say("{}", each) for each in dict.fromkeys(map(noun, ways))])
