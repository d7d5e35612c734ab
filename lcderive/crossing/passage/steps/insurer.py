"""The questions about an insurer's surplus until ruin."""

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.crossing.insurer import surplus_in_words
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.sought import Sought, Told
from lcderive.crossing.passage.steps.opening import state_model
from lcderive.crossing.passage.steps.questions import Again, Questions, called
from lcderive.crossing.passage.steps.variables import state_chance
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step
from lcderive.model.risk import Risk
from lcderive.rules.asked import Asked
from lcderive.rules.working import Working


class InsurerQuestions(Questions):
    excess_noun, title = "deficit", "time of ruin"

    def __init__(self, working: Working, again: Again, risk: Risk) -> None:
        super().__init__(working, again)
        working.speaks_of(level="surplus")
        self.risk, self.noun = risk, working.noun("level")

    def opened(self, layout: CourseLayout) -> Step:
        story, barrier = surplus_in_words(self.risk), self.risk.barrier
        if not layout.notation.has_one_page:
            story += say(
                " An interval between claims is made of exponential phases. We say that the path is on page 1 during "
                "the first of them, and so on."
            )
        if barrier.is_finite:
            story += say(
                " The surplus cannot rise above the barrier {}: there, {} is paid out as dividends.",
                barrier,
                "the premium" if self.risk.volatility == 0 else "all that would take it higher",
            )
        return state_model(self.working, layout, story)

    def definition(self, layout: CourseLayout, time: sp.Symbol) -> tuple[str, Prose]:
        text = say(
            "The surplus starts at {}. Let {} be the time of ruin, when it first falls below 0.", layout.origin, time
        )
        if not layout.course.stops[0].strictly:
            text += " The noise takes it below 0 as soon as it gets there, so ruin comes by a claim or by creeping."
        if any(ask.names[-1] == "cdf" and ask.point() != sp.oo for ask in self.working.asks):
            t = self.working.common("t", "tau", positive=True)
            text += say(" Ruin by a time {} is the event {}.", t, sp.Le(time, t, evaluate=False))
        return "The time of ruin", text

    def until_ruin(self, ask: Asked, surplus: sp.Expr, route: PassageRoute, interest: sp.Expr = sp.S.Zero) -> None:
        working, telling, name = self.working, self.telling(route), ask.names[0]
        if (paid := surplus - route.layout.origin) != 0:
            text = say("A surplus of {} is above the barrier, so {} is paid out at once.", surplus, paid)
            working.once((surplus, route), lambda: working.given("the start", text, gives=[name]))
        if name == "ruin":
            working.result(called(name, surplus), telling.ever, state_chance(telling))
        elif name != "dividends":
            self.passage(name, route, surplus, ask)
        elif (asked := called(name, surplus, interest)) not in working.results:
            for symbol in interest.free_symbols - working.domain.parameters:
                working.names.reserve_symbol(working.declare(symbol))
            discounted = say(", each discounted at the force of interest {},", interest) if interest != 0 else ""
            subject = say("the mean of all the dividends until ruin{}", discounted)
            told, left = telling.told(Sought("overflow", s=interest), subject), working.names.symbol("Q", "R")
            whole = Told(told.letters, Terms(paid, told.value), told.steps, told.formula and Terms(paid, told.formula))
            text = say("So from a surplus of {}, the mean {} of the dividends is", surplus, left)
            working.result(asked, left, telling.at_start(left, whole, "dividends", text))

    def whole(self, surplus: sp.Symbol, route: PassageRoute, interest: sp.Symbol) -> None:
        """Under a barrier ruin is certain, so a whole document is about its mean time and the dividends."""
        working, telling = self.working, self.telling(route)
        self.passage("ruin_time", route, surplus)
        working.result(called("ruin", surplus), telling.ever, state_chance(telling))
        if self.risk.barrier.is_infinite:
            return
        if mean := working.variables[name := called("ruin_time", surplus)].formula(working, "moment", sp.S.One):
            working.result(f"{name}.mean", mean.left, mean.uses[0])
        self.until_ruin(Asked(("dividends",), ((),)), surplus, route, interest)
