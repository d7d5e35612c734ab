"""The questions that a course answers, each set out with its figure, and made known to the requests."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.pictures import passage_figure
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.sought import Sought
from lcderive.crossing.passage.steps.opening import start_in_words, state_model
from lcderive.crossing.passage.steps.telling import SAMPLE, Telling
from lcderive.crossing.passage.steps.variables import Excess, Time, state_chance, work_ahead
from lcderive.errors import InputError
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, Verbatim, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.laws.distribution import Distribution
from lcderive.model.writing import write_expression
from lcderive.rules.asked import Asked
from lcderive.rules.variables import ByTail, Constant, Variable
from lcderive.rules.working import Working

Again = Callable[[CourseLayout, Mapping[sp.Basic, sp.Expr], bool], PassageRoute | None]


def called(name: str, *arguments: sp.Expr) -> str:
    return f"{name}({', '.join(map(write_expression, arguments))})"


class Questions:
    def __init__(self, working: Working, again: Again) -> None:
        self.working, self.again, self.noun = working, again, working.noun("level")

    def levels(self, ask: Asked, letters: Sequence[str]) -> list[sp.Expr]:
        """Its arguments, with a letter for each that is left out or is x."""
        working, given = self.working, ask.arguments[0]
        if given and len(given) != len(letters):
            raise InputError(f"{ask.names[0]} takes {len(letters)} argument{'s' * (len(letters) > 1)}.")
        pairs = zip(given or [LEVEL] * len(letters), letters, strict=True)
        signs = {"positive": True} if letters[0] == "u" else {}
        return [
            working.common(letter, letter + "_0", **signs) if sp.S(level).has(LEVEL) else level
            for level, letter in pairs
        ]

    def opened(self, layout: CourseLayout) -> Step:
        return state_model(self.working, layout)

    def at_once(
        self, ask: Asked, levels: Sequence[sp.Expr], layout: CourseLayout, value: sp.Expr | Distribution
    ) -> None:
        """A question that the start settles."""
        working, name, model = self.working, called(ask.names[0], *levels), self.opened(layout)
        if sp.Tuple(*levels).has(sp.oo, -sp.oo):
            raise InputError(f"{name}: a derivation needs finite levels. `eval` gives its value.")
        working.section("The start")
        symbol = working.names.symbol(*("T", "tau") if ask.names[0] in ("hitting", "ruin_time") else ("Y", "Q"))
        text = say("The start already settles this. Write {} for {}. Then", symbol, Verbatim(name))
        point = value.lower if isinstance(value, Distribution) else value
        step = working.given("the start", text, equation(symbol, point), uses=[model], boxed=True, gives=[ask.names[0]])
        if isinstance(value, Distribution):
            working.knows(name, Constant(symbol, say("{}", symbol), [step], value))
        else:
            working.result(name, symbol, step)

    def telling(self, route: PassageRoute, excess: bool = False) -> Telling:
        """It defines the time, once for each course."""
        return self.working.once((Questions, route), lambda: self._defined(route, excess))

    def _defined(self, route: PassageRoute, with_excess: bool) -> Telling:
        working, layout, model = self.working, route.layout, self.opened(route.layout)
        time = working.names.symbol("T", "tau", "S", positive=True)
        heading, text = self.definition(layout, time)
        working.section(heading)
        excess = (
            self.excess_letter(route)
            if any(self.asks_excess(ask) for ask in working.asks) and len(layout.marks) == 1
            else None
        )
        figure = self.figure(layout, time, excess)
        step = working.given("the time", text, uses=[model], exhibits=filter(None, [figure]), detail=Detail.BRIEF)
        again = partial(self.again, layout)
        return Telling(working, route, again, time, step, self.excess_noun, self.noun, self.title)

    excess_noun, title = "overshoot", "passage time"

    def asks_excess(self, ask: Asked) -> bool:
        return ask.names[0] == self.excess_noun

    def excess_letter(self, route: PassageRoute) -> sp.Symbol:
        return self.working.once(
            (self.excess_noun, route), lambda: self.working.names.symbol("Y", "Z", "U", nonnegative=True)
        )

    def figure(self, layout: CourseLayout, time: sp.Symbol, excess: sp.Symbol | None) -> Figure | None:
        return passage_figure(layout, self.noun, time, excess)

    def definition(self, layout: CourseLayout, time: sp.Symbol) -> tuple[str, Prose]:
        stops = layout.course.stops
        places = listed([say("at or {} {}", "above" if stop.upward else "below", stop.level) for stop in stops], "or")
        text = say("{} Let {} be the first time at which it is {}.", start_in_words(layout, self.noun), time, places)
        is_first = self.working.once(("a course", len(stops)), lambda: layout) is layout
        which = "a" if is_first else "another"
        return f"The time to leave {which} range" if stops[1:] else f"The time to reach {which} level", text

    def passage(self, name: str, route: PassageRoute, level: sp.Expr | None = None, ask: Asked | None = None) -> None:
        """The time or the overshoot, under this name."""
        working, telling = self.working, self.telling(route)
        asked = called(name, route.layout.course.stops[0].level if level is None else level)
        if name == self.excess_noun:
            working.knows(asked, self.excess(telling))
            return
        working.knows(asked, time := Time(telling.time, say("{}", telling.time), [telling.defined], telling))
        if ask:
            work_ahead(working, time, ask)

    def excess(self, telling: Telling) -> Variable:
        return self.working.once((self.excess_noun, telling), lambda: self._excess(telling))

    def _excess(self, telling: Telling) -> Variable:
        working, route, (stop,) = self.working, telling.route, telling.route.layout.course.stops
        symbol, way = self.excess_letter(route), "above" if stop.upward else "below"
        is_next = working.steps[-1].section == telling.defined.section
        working.section(telling.defined.section if is_next else f"The {self.excess_noun}")
        text = say(
            "Let {} be the {}: how far {} {} the {} is at the time {}, given that {} is finite.",
            symbol, self.excess_noun, way, stop.level, self.noun, telling.time, telling.time,
        )  # fmt: skip
        step = working.given(self.excess_noun, text, uses=[telling.defined], detail=Detail.BRIEF)
        noun = say("the {}", self.excess_noun)
        if (known := route.state_excess(working, Variable(symbol, noun, [step]))) is None:
            return Excess(symbol, noun, [step], telling)
        if isinstance(known, ByTail):
            at = min(SAMPLE, known.pieces[0][1].xreplace(telling.point) * SAMPLE)
            telling.confirm(known.left(working, "sf", at), lambda other: other.overshoot().sf(at), known.steps)
        return known

    def race(self, levels: Sequence[sp.Expr], route: PassageRoute) -> None:
        """The chance of leaving a range on the side of the first level."""
        telling, (first, second) = self.telling(route), levels
        stop = next(stop for stop in route.layout.course.stops if stop.level == first)
        subject = say("the chance of reaching {} before {}", first, second)
        left, told = self.working.names.symbol("Q", "Z", "R"), telling.told(Sought("chance", stop), subject)
        text = say("{}, so the chance {} of reaching {} before {} is", telling.starts, left, first, second)
        step = telling.at_start(left, told, "chance of one level first", text)
        self.working.result(called("hits_before", *levels), left, step)

    def in_turn(self, levels: Sequence[sp.Expr], route: PassageRoute, is_nearer: bool) -> None:
        """Both levels lie on one side of the start."""
        working, (first, second), telling = self.working, levels, self.telling(route)
        left = working.names.symbol("Q", "Z", "R")
        text = say("Write {} for the chance of reaching {} before {}.", left, first, second)
        if not is_nearer:
            text += say(" The {} is never at or past {} without being past {}, so", self.noun, first, second)
            step = working.given("the order of the levels", text, equation(left, 0), uses=[telling.defined], boxed=True)
        else:
            chance, excess, room = state_chance(telling), self.excess(telling), abs(second - first)
            parts = [self._feature(excess, method, room) for method in ("cdf", "atom")]
            text += say(" That needs {} to be reached, with an overshoot of less than {}:", first, room)
            value = Factors(telling.ever, Terms(parts[0][0], -parts[1][0]))
            step = working.given(
                "the order of the levels",
                text,
                equation(left, value),
                uses=[chance, *(s for _, own in parts for s in own)],
                boxed=True,
            )
        working.result(called("hits_before", *levels), left, step)

    def _feature(self, variable: Variable, method: str, at: sp.Expr) -> tuple[sp.Expr, list[Step | None]]:
        formula = variable.formula(self.working, method, at)
        assert formula
        if formula.ground is None:
            return formula.left, list(formula.uses)
        return formula.left, [self.working.worked_out(formula.ground, "overshoot", formula.text, uses=formula.uses)]
