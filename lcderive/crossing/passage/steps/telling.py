"""The functions of one course on the sheet: each is defined, worked out by the route, and checked by another."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.readings import Readings
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.sought import Letters, Sought, Told
from lcderive.crossing.passage.steps.equation import state_equations, state_joins
from lcderive.crossing.passage.steps.opening import name_sizes
from lcderive.crossing.story import between
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Probability, equation, greater, less
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.passage import never_ends, one_solution, surely_ends
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working
from lcderive.rules.writing import is_number, stated_number

# The same course at these values: solved as `eval` does, or with True in a way that shares nothing with that.
Second = Callable[[dict[sp.Basic, sp.Expr], bool], PassageRoute | None]
_LETTERS = {
    "chance": ("h", "psi", "eta"),
    "moment": ("m", "M", "v", "V", "w", "W"),
    "transform": ("phi", "chi", "Phi"),
    "overflow": ("V", "W", "v"),
    "overshoot": ("g", "k", "e"),
}
_SPARE = ("xi", "zeta", "omega", "Omega", "Psi", "Theta", "Lambda", "J", "K", "N", "Q", "R", "Y", "Z")
SAMPLE = sp.Rational(3, 7)


@dataclass(frozen=True, eq=False)
class Telling:
    """The step `defined` names the `time` at which the course ends. `excess` is what its overshoot is called, and
    `title` what headings call the time.
    """

    working: Working
    route: PassageRoute
    solved_at: Second
    time: sp.Symbol
    defined: Step
    excess: str = "overshoot"
    noun: str = "level"
    title: str = "passage time"
    is_sure: ClassVar[bool] = False  # that the time is finite, whatever the layout

    def told(self, sought: Sought, subject: Prose | None = None) -> Told:
        """`subject` says what the function is, where that is not plain from what is sought."""
        return self.working.once((self, sought), lambda: self._state(sought, subject or self._subject(sought)))

    def _subject(self, sought: Sought) -> Prose:
        time = self.time
        if sought.kind == "chance":
            return say("the chance that {} is finite", time)
        if sought.kind == "moment":
            return say("the mean of {}", time**sought.order)
        return say("the mean of {}", sp.exp(-sought.s * time, evaluate=False))

    def _state(self, sought: Sought, subject: Prose) -> Told:
        working, layout = self.working, self.route.layout
        before = self.told(replace(sought, order=sought.order - 1)) if sought.order > 1 else None
        uses = [self.defined, *filter(None, [self.certainty if sought.s == 0 else None])]
        working.section(self._heading(sought))
        sizes = name_sizes(working, layout)
        letter = working.names.family(*_LETTERS[sought.kind], *_SPARE)
        letters = Letters(layout, sought, letter, sizes.letters, before.letters if before else None)
        text = self._definition(letters, subject) + sizes.text
        uses.append(working.given("the function sought", text, uses=uses, detail=Detail.BRIEF))
        if told := self.route.state(working, letters, before, uses):
            self._confirm(told)
            return told
        return self._numerically(letters, [*uses, *(before.steps if before else ())])

    def _heading(self, sought: Sought) -> str:
        if sought.kind == "moment":
            order = {1: "mean", 2: "second moment of the"}.get(sought.order, f"moment of order {sought.order} of the")
            return f"The {order} {self.title}"
        return {
            "transform": f"The transform of the {self.title}",
            "overflow": "The mean dividends",
            "overshoot": f"The {'mean' if sought.feature == ('moment', 1) else 'law of the'} {self.excess}",
            "chance": "Which level comes first" if sought.stop else f"The chance that the {self.title} is finite",
        }[sought.kind]

    def _definition(self, letters: Letters, subject: Prose) -> Prose:
        layout, bands = letters.layout, letters.layout.live_bands
        state = layout.cells[0].state if layout.cells else 0
        page = say(" on {}", layout.notation.label(state)) if not layout.notation.has_one_page else say("")
        others = ", and likewise for each other page" * bool(page.parts)
        s, function = letters.sought.s, letters.on_page(state)(LEVEL)
        is_transform = letters.sought.kind == "transform"
        text = say("For {}, let", greater(s, 0)) if is_transform and s.is_Symbol else say("Let")
        text += say(" {} be {} when the path starts at {}{}{}.", function, subject, LEVEL, page, others)
        if any(jump.size or jump.to is not None for jump in layout.path.jumps) or layout.restart_places:
            text += say(" {}", self._beyond(letters))
        if is_transform and self._may_go_on and not self.is_sure:
            text += say(" A path on which {} is infinite counts as 0.", self.time)
        if bands[1:] and self.working.once((self, "regions"), lambda: letters) is letters:
            spans = [
                say("region {} lies {}", k, between(*layout.levels[band : band + 2])) for k, band in enumerate(bands, 1)
            ]
            text += say(" A last subscript numbers the regions: {}.", listed(spans))
        for spot in list(filter(Readings(layout).is_named, layout.spots))[:1]:
            is_line = layout.states[spot.state].level is not None
            where = (
                say("on {}", layout.notation.label(spot.state)) if is_line else say("at {}", layout.levels[spot.mark])
            )
            text += say(" A star marks the value at a single point: {} is that {}.", letters.of(spot), where)
        return text

    @property
    def _may_go_on(self) -> bool:
        """Whether the layout leaves room for a path that never ends."""
        layout = self.route.layout
        ends = ((cell, end) for cell in layout.cells for end in (cell.low, cell.high))
        is_open = (end.is_infinite or (cell.is_noisy and not layout.is_shaken_at(cell, end)) for cell, end in ends)
        return bool(layout.lost) or any(is_open)

    def _beyond(self, letters: Letters) -> Prose:
        layout, sought = letters.layout, letters.sought

        ends = [
            end
            for end, way in ((layout.path.lower, "down"), (layout.path.upper, "up"))
            if end.is_finite and any(jump.direction == way for jump in layout.path.jumps)
        ]
        cut = [end for end in ends if not any(stop.upward == (end == layout.path.upper) for stop in layout.marks)]
        stops = layout.course.stops
        if sought.kind == "overshoot":
            (stop,) = stops
            text = say("For {}, the {} is just {}.", stop.is_met(LEVEL), self.excess, stop.sign * (LEVEL - stop.level))
        else:
            text = say("It is {}.", listed([say("{} for {}", sought.paid(stop), stop.is_met(LEVEL)) for stop in stops]))
        restarts = {layout.levels[place.mark] for place in layout.restart_places}
        for end in cut:
            value = "is the mean value after a restart" if end in restarts else "has the same value as there"
            text += say(" Beyond the bound {}, the function {}.", end, value)
        return text

    def _numerically(self, letters: Letters, uses: list[Step]) -> Told:
        working, layout, readings = self.working, letters.layout, Readings(letters.layout)
        equations = state_equations(working, letters, uses)
        steps = [*equations, *state_joins(working, letters, readings.joins(letters.sought.s), uses)]
        missing = ", once every parameter has a value" * (not working.values.keys() >= set(layout.path.parameters))
        text = say(
            "These have one solution{}. We have no closed form for it, so it is found numerically{}: it is written as "
            "a polynomial on each of many short intervals, and the equations are made to hold at a grid of levels.",
            " that does not grow too fast" * self._may_go_on,
            ", once every law is specified" if general_laws(layout.path) else missing,
        )  # fmt: skip
        if working.once((Telling, "no closed form"), lambda: letters) is not letters:
            text = say("These too are solved numerically.")
        step = working.theorem(one_solution(), "no closed form", text, uses=steps, detail=Detail.BRIEF)
        return Told(letters, letters.sum(readings.start), [step])

    @cached_property
    def point(self) -> dict[sp.Basic, sp.Expr]:
        """Values at which to compare two routes: the given ones, where there are any."""
        return {name: value for name, value in self.route.layout.cases.point.items() if name != LEVEL}

    @cached_property
    def other(self) -> PassageRoute | None:
        with suppress(LcderiveError):
            return self.solved_at(self.point, True)
        return None

    @cached_property
    def at_values(self) -> PassageRoute | None:
        return self.solved_at(self.point, False)

    def _confirm(self, told: Told) -> None:
        sought = told.letters.sought
        free = sp.Tuple(sought.s, sought.feature[1]).free_symbols - self.point.keys()
        values = self.point | dict.fromkeys(free, SAMPLE)
        feature = (sought.feature[0], sought.feature[1].xreplace(values))
        stop = sought.stop and replace(sought.stop, level=sought.stop.level.xreplace(values))
        at_values = replace(sought, s=sought.s.xreplace(values), feature=feature, stop=stop)
        self.confirm(told.value, lambda other: other.value(at_values), told.steps, values)

    def confirm(
        self,
        left: sp.Expr,
        number: Callable[[PassageRoute], sp.Expr],
        uses: Sequence[Step | None],
        values: Mapping[sp.Basic, sp.Expr] | None = None,
        own: sp.Expr | None = None,
    ) -> None:
        """The `number` of the second route against the formulas of the steps, or against the route's `own` number."""
        working, values = self.working, values or self.point
        with suppress(LcderiveError):
            if not (self.other and is_number(value := number(self.other))):
                return
            chosen = [equation(*pair) for pair in sorted(values.items(), key=str)]
            where = say(" For {}, it", listed(chosen)) if chosen else " It"
            text = say("The numerical solver uses none of these formulas.{} gives", where)
            warrant: Warrant = Evaluates(values, {**working.implicit, **({} if own is None else {left: own})})
            if own is not None and own.is_infinite:
                warrant, value = Agrees({left: value}, "the numerical solver"), own
            if (statement := stated_number(left, value)) is not None:
                working.cross_check(warrant, "the solver's value", text, statement, uses=uses)

    @cached_property
    def ever(self) -> sp.Expr:
        return Probability(less(self.time, sp.oo))

    @cached_property
    def certainty(self) -> Step | None:
        """It says whether the course surely ends, or never does, where that is seen without an equation."""
        working, layout = self.working, self.route.layout
        is_next = working.steps[-1].section == self.defined.section
        working.section(self.defined.section if is_next else "Whether the time comes")
        levels = listed([stop.level for stop in layout.course.stops], "or")
        if not layout.places and not any(layout.stop_at(entry.place) for entry in layout.entries):
            text = say("Nothing can take the {} from its start to {}, so", self.noun, levels)
            return working.theorem(never_ends(self.time), "never", text, uses=[self.defined])
        if self._may_go_on:
            return self.route.state_certainty(working, self.time)
        varies = any(cell.decay.has(LEVEL) for cell in layout.cells)
        if varies and ((own := self.route.state_certainty(working, self.time)) or self.route.chance() != 1):
            return own
        text = say(
            "Until the time {} the {} stays in a bounded range, and it can get to {} from anywhere in that range. So "
            "{} has finite moments, and in particular", self.time, self.noun, levels, self.time,
        )  # fmt: skip
        return working.theorem(surely_ends(self.time), "a finite time", text, uses=[self.defined])

    @property
    def starts(self) -> Prose:
        layout = self.route.layout
        is_named = layout.path.pages[1:] or layout.first_page in layout.path.lines
        page = say(" on {}", layout.notation.label_of(layout.first_page)) if is_named else ""
        return say("The {} starts at {}{}", self.noun, layout.origin, page)

    def at_start(
        self,
        left: sp.Expr,
        told: Told,
        rule: str,
        text: Prose | str = "",
        uses: Sequence[Step | None] = (),
    ) -> Step:
        """`left` is the quantity that the function stands for."""
        formulas = [] if told.formula is None else [told.formula]
        text = text or say("{}, so", self.starts)
        # A name with no formula is no result, where its number is still to come.
        boxed = bool(formulas) or not self.working.values.keys() >= self.point.keys()
        return self.working.worked_out(
            equation(left, told.value), rule, text, *formulas, uses=[*told.steps, *uses], optional=True, boxed=boxed,
            detail=Detail.BRIEF,
        )  # fmt: skip
