"""The symbols of a document on the count at a time, and the steps that later ones build on."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Chain, Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.forward import Forward
from lcderive.queues.birth_death.steps.notation import nouns_of
from lcderive.queues.birth_death.transient.course import Course
from lcderive.rules.asked import Asked
from lcderive.rules.variables import ByMasses, Piece
from lcderive.rules.working import Working

MOMENTS = {"mean": 1, "var": 2, "std": 2}
LATEST_TRIAL = 10
Values = Mapping[sp.Symbol, sp.Expr]


class Notation:
    """`solved` are the steps that state a solution, and `by_state` the chances that have a name each."""

    birth: sp.IndexedBase
    death: sp.IndexedBase
    stated: Step
    begun: Step
    cuts: Step
    forward: Step

    def __init__(self, course: Course, working: Working) -> None:
        self.course, self.working, self.rates, self.start = course, working, course.rates, course.start
        self.nouns, self.t = nouns_of(course.model), working.common("t", "tau", positive=True)
        self.count = working.names.function("N", "X", "Y")(self.t)
        self.letter = working.names.family("P", "p", "f")
        self.chance = sp.Function(f"{self.letter}_index")
        self.solved: list[Step] = []
        self.by_state: dict[sp.FunctionClass, sp.Expr] = {}
        self.asks = working.asked("at")

    @property
    def times(self) -> list[sp.Expr]:
        """Those that the requests name."""
        return list(dict.fromkeys(time for ask in self.asks if (time := ask.point(of=0)) is not None))

    @property
    def highest_moment(self) -> int:
        return max(map(_order, self.asks), default=0)

    @property
    def wants_law(self) -> bool:
        return any(ask.names[-1] not in (*MOMENTS, "moment") for ask in self.asks)

    def knows(self, *steps: Step, pieces: list[Piece] | None = None, kind: type[ByMasses] = ByMasses) -> None:
        pieces = pieces or [(self.rates.bottom, self.rates.top, self.chance(self.t, COUNT))]
        for time in (*self.times, self.t):
            count, own = self.count.func(time), [(low, top, mass.xreplace({self.t: time})) for low, top, mass in pieces]
            noun = say("the count {}" if self.nouns.count == "count" else "the number {} in the system", count)
            self.working.knows(Asked(("at",), ((time,),)).text, kind(count, noun, steps, own))

    def moment_named(self, order: int) -> tuple[sp.FunctionClass, Step]:
        letter = self.working.once("moments at a time", lambda: self.working.names.family("m", "M", "h"))
        m, t = sp.Function(letter if order == 1 else f"{letter}_{order}"), self.t
        total = sp.Sum(Factors(COUNT**order, self.chance(t, COUNT)), (COUNT, self.rates.bottom, self.rates.top))
        text = say("Let {} be {}:", m(t), "the mean" if order == 1 else f"the moment of order {order}")
        return m, self.working.given(
            "a moment named", text, Chain(m(t), Mean(self.count**order), total), uses=[self.begun]
        )

    def result(self, feature: str, shown_as: sp.Expr, step: Step) -> None:
        self.working.result(f"at({self.t}).{feature}", shown_as, step)

    def integrated(self, values: Values, implicit: Mapping[sp.Basic, sp.Expr] | None = None) -> Forward:
        letters, solved = (self.birth, self.death), frozenset(self.solved)
        return Forward(self.stated, self.begun, letters, self.by_state, solved, values, implicit or {})

    @cached_property
    def _trials(self) -> list[tuple[Values, sp.Expr]]:
        """Values and times at which to test a formula: one asked for, if it is early, and one of a few moves."""
        working, start = self.working, self.start
        values = next(working.domain.points(working.domain.parameters, working.values), {})
        state = sp.Max(start.xreplace(values), 1)
        pieces = sp.Tuple(*self.rates.births, *self.rates.deaths).xreplace({**values, COUNT: state})
        pace = sp.Add(*(rate for first, last, rate in pieces if first <= state <= last))
        soon = 1 / sp.ceiling(pace / 2 + sp.Rational(1, 100))
        asked = (time.xreplace(values) for time in self.times[:1])
        return [(values, time) for time in (*asked, soon) if 0 < time <= LATEST_TRIAL * soon]

    def tests(self, *put_back: Step) -> list[tuple[Forward, Prose]]:
        """Warrants that compare formulas with the forward equations, each with the place where it does so."""
        found = []
        for values, time in self._trials:
            start, low, top = (each.xreplace(values) for each in (self.start, self.rates.bottom, self.rates.top))
            states = [n for n in (start - 1, start, start + 1, start + 2) if low <= n <= top]
            points = tuple({self.t: time, COUNT: n} for n in states)
            settings = [
                equation(*pair) for pair in sorted(values.items(), key=str) if pair[0] not in self.working.values
            ]
            where = say("at {}", listed([equation(self.t, time), *settings]))
            found.append((replace(self.integrated(values), put_back=put_back, points=points), where))
        return found

    def confirm(self, *solutions: Step) -> None:
        self.solved += solutions
        for warrant, where in self.tests(*solutions):
            text = say(
                "As a second route, integrate the forward equations numerically. The result agrees with {} {}.",
                listed(solutions),
                where + ", for the given values" * bool(self.working.values),
            )
            if self.working.cross_check(warrant, "numerical integration", text, uses=[*solutions, self.forward]):
                return


def _order(ask: Asked) -> int:
    if ask.names[-1] == "moment":
        return int(order) if (order := ask.point()) is not None and order.is_Integer else 2
    return MOMENTS.get(ask.names[-1], 2 * (len(ask.names) == 1))
