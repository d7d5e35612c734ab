"""The level at each time that is asked about, as a random variable whose features are derived on demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Wording
from lcderive.crossing.passage.pictures import time_figure
from lcderive.crossing.passage.steps.opening import start_in_words, state_model
from lcderive.crossing.passage.steps.questions import called
from lcderive.crossing.transient.exponential import ByExponentials
from lcderive.crossing.transient.levels import Levels
from lcderive.crossing.transient.moments import MomentEquations
from lcderive.crossing.transient.route import LevelRoute
from lcderive.crossing.transient.steps.inverted import Crossing
from lcderive.crossing.transient.steps.moments import HEADING as MOMENTS
from lcderive.crossing.transient.steps.moments import Power
from lcderive.crossing.transient.steps.superposed import Transform, state_atom, state_law, state_shaken
from lcderive.crossing.transient.steps.telling import Telling
from lcderive.crossing.transient.superposed import Superposed
from lcderive.errors import InputError, LcderiveError
from lcderive.kernel.exhibits import Figure, Plot, Series
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems.probability import infinite
from lcderive.laws.closed import PointLaw
from lcderive.rules.asked import Asked
from lcderive.rules.features import HEADING
from lcderive.rules.names import Names
from lcderive.rules.plots import density_figure
from lcderive.rules.variables import Constant, Formula, Variable
from lcderive.rules.working import Working

POINTS, USUAL_HORIZON = 40, 10


def _time(working: Working, ask: Asked) -> sp.Expr:
    if len(given := ask.arguments[0]) > 1:
        raise InputError("at takes one argument.")
    time = sp.S(given[0]) if given else LEVEL
    for symbol in time.free_symbols - working.domain.parameters - {LEVEL}:
        working.names.reserve_symbol(working.declare(symbol))
    return working.common("t", "tau", positive=True) if time.has(LEVEL) else time


def explain(levels: Levels, working: Working) -> None:
    times = list(dict.fromkeys(_time(working, ask) for ask in working.asked("at")))
    times.sort(key=lambda time: not time.free_symbols <= working.domain.parameters)  # at(t) would answer for at(2)
    laws = {time: levels.at(time) for time in times}
    layout, wording, noun = levels.layout, Wording.of(levels.path), working.noun("level")
    letter = Names(working.domain.parameters).fresh(*wording.symbols)
    model = state_model(working, layout)
    t, level = working.common("t", "tau", positive=True), sp.Function(letter)
    working.section(f"The {noun} at a fixed time")
    text = say("{} Let {} be the {} at time {}.", start_in_words(layout, noun), level(t), noun, t)
    fixed = next((time for time in times if time != 0 and time.free_symbols <= working.domain.parameters), t)
    figure = time_figure(layout, fixed, noun, level(fixed))
    defined = working.given("the level", text, uses=[model], exhibits=filter(None, [figure]), detail=Detail.BRIEF)
    telling = Telling(working, levels, level, t, defined)
    crossing = Crossing(telling)
    for time, law in laws.items():
        symbol = level(time)
        if isinstance(law, PointLaw):
            reason = "That is the start:" if time == 0 else "Nothing but the drift can have moved it, so"
            step = working.given("the start", reason, equation(symbol, law.lower), uses=[defined], gives=["at"])
            working.knows(called("at", time), Constant(symbol, say("{}", symbol), [step], law))
        else:
            working.knows(called("at", time), Level(symbol, say("{}", symbol), [defined], crossing, time))


@dataclass(frozen=True)
class Level(Variable):
    crossing: Crossing
    time: sp.Expr
    transform_letters: ClassVar[tuple[str, ...]] = ("theta", "omega", "zeta")

    @property
    def has_formulas(self) -> bool:
        return False

    def left(self, working: Working, method: str, at: sp.Expr) -> sp.Expr:
        return self.crossing.telling.left(method, at, self.time)

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = self._formula(working, method, at) if method in ("moment", "lst", "cdf", "sf", "pdf", "atom") else None
        # A moment is read off its equation where that has just been solved.
        is_read_off = method == "moment" and working.steps[-1].section == MOMENTS
        is_law = method in ("cdf", "sf", "pdf")
        working.section(MOMENTS if is_read_off else f"The law of the {working.noun('level')}" if is_law else HEADING)
        return found

    def _route(self, method: str, at: sp.Expr) -> LevelRoute:
        """That which `eval` takes."""
        feature, *arguments = {"moment": ("moment", at), "lst": ("transform", at), "atom": ("atoms",)}.get(
            method, ("law",)
        )
        routes, arguments = self.crossing.telling.levels.routes(), [int(at)] if method == "moment" else arguments
        return next(
            each
            for each in routes
            if not each.has_formulas or getattr(each, feature)(*arguments, self.time) is not None
        )

    def _formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        telling, time, route = self.crossing.telling, self.time, self._route(method, at)
        if isinstance(route, MomentEquations):
            return self._moment(working, route, int(at))
        if not isinstance(route, Superposed):
            is_inverted = isinstance(route, ByExponentials) and not (method == "lst" and route.is_open(at))
            state = self.crossing.inverted if is_inverted else self.crossing.numerically
            return state(method, at, time)
        if method == "lst":
            return Formula(self.left(working, method, at), uses=[Transform(telling, route).at(time)])
        if route.is_noisy:
            return state_shaken(telling, route, method, at, time)
        if method == "atom" and route.has_one_atom:
            return state_atom(telling, route, at, time)
        return state_law(telling, route, method, at, time)

    def _moment(self, working: Working, route: MomentEquations, order: int) -> Formula:
        telling, left = self.crossing.telling, self.left(working, "moment", sp.Integer(order))
        if (value := route.moment(order, self.time)) in (sp.oo, -sp.oo):
            text = say("A jump may have come by then, and its size has no finite moment of order {}. So", order)
            step = working.theorem(
                infinite(sp.sign(value) * left), "an infinite moment", text, uses=self.steps, boxed=True
            )
            return Formula(left, uses=[step])
        power, t = Power(telling, route, order), telling.t
        step = power.told(working)
        time = self.time if self.time.free_symbols <= working.domain.parameters else t
        total, value = power.total(time), telling.by_solver("moment", sp.Integer(order), time)
        working.once((power, "checked"), lambda: telling.confirm(total, value, telling.values_for(time), [step]))
        text = say("Adding over the pages," if power.has_pages else "By {},", *[step] * (not power.has_pages))
        return Formula(left, equation(left, power.total(self.time)), text, [step])


def figures(levels: Levels, working: Working) -> Iterator[Figure]:
    """The law at a time that is given, and otherwise the mean over time."""
    noun = working.noun("level")
    for time in dict.fromkeys(_time(working, ask).xreplace(working.values) for ask in working.asked("at")):
        if time.free_symbols:
            yield _mean_figure(levels, noun, working.common("t", "tau", positive=True))
        elif not isinstance(law := levels.at(time), PointLaw):
            try:
                law.atoms()
            except LcderiveError:
                continue
            yield density_figure(law, say("The law of the {} at time {}.", noun, time), LEVEL, "density")


def _mean_figure(levels: Levels, noun: str, t: sp.Symbol) -> Figure:
    def draw() -> Plot:
        times = [USUAL_HORIZON * sp.Rational(k, POINTS) ** 2 for k in range(POINTS + 1)]
        means = [as_float(levels.at(time).mean) for time in times]
        return Plot([Series([*map(float, times)], means)], t, f"mean {noun}")

    return Figure(say("The mean {} over time.", noun), draw)
