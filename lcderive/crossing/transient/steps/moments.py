"""The moment equations on the sheet, power by power."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.closure import Moment
from lcderive.crossing.pages.telling import shown_if_short
from lcderive.crossing.passage.steps.opening import name_sizes
from lcderive.crossing.terms import Drift, Jumps, Leaps, Noise
from lcderive.crossing.transient.moments import MomentEquations
from lcderive.crossing.transient.steps.telling import Telling
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.transient import moment_equations
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.working import Working
from lcderive.rules.writing import weighted

HEADING = "The moment equations"


@dataclass(frozen=True)
class Power(Node[Step]):
    """Its step solves the equations of one power of the level, on every state."""

    telling: Telling
    route: MomentEquations
    power: int

    @property
    def has_pages(self) -> bool:
        return bool(self.route.states[1:])

    def name(self, moment: Moment, time: sp.Expr | None = None) -> sp.Expr:
        working, (state, power) = self.telling.working, moment
        if not (power or self.has_pages):
            return sp.S.One
        letter = working.once(Power, lambda: working.names.family("m", "M", "v"))
        page = f",{self.route.layout.notation.subscript(state)}" * self.has_pages
        return sp.Function(f"{letter}_{power}{page}")(self.telling.t if time is None else time)

    def total(self, time: sp.Expr) -> sp.Expr:
        return Terms(*(self.name((state, self.power), time) for state in self.route.states))

    def state(self, working: Working) -> Step:
        telling, route, power = self.telling, self.route, self.power
        lower = [Power(telling, route, k).told(working) for k in range(not self.has_pages, power)]
        moments = [(state, power) for state in route.states]
        working.section(HEADING)
        rows = []
        for moment in moments:
            row = sorted((route.row(moment) or {}).items(), key=lambda pair: (pair[0][1], pair[0] == moment))
            rows.append((self.name(moment), weighted((weight, self.name(other)) for other, weight in row)))
        invoked, text = moment_equations(rows), self._reason(working, is_first=not lower)
        instead = say("{} That gives {} equations, too long to print here.", text, len(rows))
        equations = shown_if_short(
            working, invoked, "moment equation", text + " Taking means gives", instead, *invoked.statements or (),
            uses=[telling.defined, *lower[:1]], detail=Detail.BRIEF,
            gives=["at"] * (not fits(*invoked.statements or ())),
        )  # fmt: skip
        firsts = (equation(self.name(moment, sp.S.Zero), route.first(moment)) for moment in moments)
        start = working.given("the start", "At time 0,", *firsts, uses=[equations])
        solution = [equation(self.name(moment), self._formula(moment)) for moment in moments]
        known = (
            say(" with {} put in", listed(lower))
            if 0 < len(lower) < 3 and all(s.detail < Detail.FULL for s in lower)
            else ""
        )
        text = say(
            "{} linear, with constant coefficients. The solution{} is",
            "These are" if self.has_pages else "This is",
            known,
        )
        return shown_if_short(
            working, Solves((equations, start)), "solution of the moment equation", text,
            "These are linear, with constant coefficients. Their solution is too long to print here.", *solution,
            uses=[equations, start, *lower], detail=Detail.BRIEF, gives=["at"] * (not fits(*solution)),
        )  # fmt: skip

    def _formula(self, moment: Moment) -> sp.Expr:
        modes = self.route.modes(moment)
        assert modes is not None
        return modes.shown(self.telling.t)

    def _reason(self, working: Working, is_first: bool) -> Prose:
        telling, route, power = self.telling, self.route, self.power
        state, label = route.states[0], route.layout.notation.label
        name, level = self.name((state, power)), telling.level(telling.t)
        if not power:
            return say(
                "Let {} be the chance of being on {} at time {}, and likewise for each other page. It gains what "
                "moves onto the page, and loses what moves off it.", name, label(state), telling.t,
            )  # fmt: skip
        only = say(", counted only when the path is on {}", label(state)) if self.has_pages else ""
        text = say("Let {} be the mean of {}{}.", name, level**power, only)
        if power > 1:
            text += self._noise()
            return text + say(
                " As before, the mean rate of change of {} is a polynomial of its own degree.", LEVEL**power
            )
        text += name_sizes(working, route.layout).text
        text += say(" At a level {}, {}.", LEVEL, listed(self._changes(working))) if self._changes(working) else ""
        moves = " A change of page takes the level from one of these means to another." * self.has_pages
        return text + say("{} No bound interferes, so the mean rate of change is linear in {}.", moves, LEVEL)

    def _noise(self) -> Prose | str:
        noises = [each for each in self.route.motions if isinstance(each, Noise)]
        if not noises:
            return ""
        function = LEVEL**self.power
        added = dict.fromkeys(sp.expand(each.action(function, function)) for each in noises)
        return say(
            " By Itô's formula, the noise adds half the square of the volatility times the second derivative of {} to "
            "its mean rate of change{}.", function, say(", which is {}", *added) if len(added) == 1 else "",
        )  # fmt: skip

    def _changes(self, working: Working) -> list[Prose]:
        state, _, motions = self.route.sources[0]
        layout, noun, parts = self.route.layout, self.telling.noun, []
        where = say(" on {}", layout.notation.label(state)) if self.has_pages else ""
        sizes = name_sizes(working, layout).letters
        for motion, _ in motions:
            if isinstance(motion, Drift) and motion.source.decay != 0:
                parts.append(say("the drift{} changes the {} at the rate {}", where, noun, -motion.source.decay))
            elif isinstance(motion, Noise):
                parts.append(say("the noise{} changes nothing in the mean", where))
            elif isinstance(motion, Jumps):
                mean = Mean(sizes[motion.law]) if motion.law in sizes else sp.S.One
                rate = equation(Factors(motion.jump.rate, mean), motion.jump.rate * motion.law.mean)
                verb = "add to it" if motion.upward else "take from it"
                parts.append(
                    say("{} {} at the mean rate {}", motion.jump.noun.many, verb, rate if mean != 1 else rate.rhs)
                )
            elif isinstance(motion, Leaps):
                rate = Factors(motion.jump.rate, motion.jump.to - LEVEL)
                parts.append(say("{} change it at the mean rate {}", motion.jump.noun.many, rate))
        return parts
