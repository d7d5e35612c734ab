"""The rule for a diffusion that Poisson resets send back to its start. Each begins a fresh try at the level.

With φ the transform of the time without resets and r their rate, a try succeeds with the chance φ(r).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp
from flint import acb

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.readings import Readings
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.scale.route import ByScale, Creeping, by_scale
from lcderive.crossing.passage.sought import Letters, Sought, Told
from lcderive.kernel.prose import say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import mean_with_resets, surely_ends, transform_with_resets
from lcderive.laws.passage import Invertible
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


def by_resets(layout: CourseLayout) -> "ByResets | None":
    path, course = layout.path, layout.course
    if len(path.jumps) != 1 or len(course.stops) != 1 or path.has_pages or path.lines:
        return None
    (jump,) = path.jumps
    if jump.to != layout.origin or jump.when != sp.true or jump.rate.has(LEVEL) or jump.rate == 0:
        return None
    tries = by_scale(CourseLayout(replace(course, path=replace(path, jumps=()))))
    return ByResets(layout, tries, jump.rate) if tries and tries.motion.is_closed else None


class ByResets(Creeping):
    def __init__(self, layout: CourseLayout, tries: ByScale, rate: sp.Expr) -> None:
        super().__init__(layout)
        self.tries, self.rate = tries, rate

    def conditions(self) -> tuple[sp.Basic, ...]:
        return tuple(dict.fromkeys([*self.layout.assumed, *self.tries.conditions()]))

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        return sp.S.One

    def is_infinite(self, order: int) -> bool:
        return False

    def moment(self, order: int) -> sp.Expr:
        return (1 / self.tries.transform(self.rate) - 1) / self.rate if order == 1 else self.numerical.moment(order)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return (self.rate + s) / (self.rate + s / self.tries.transform(self.rate + s))

    def invertible(self) -> Invertible:
        plain = self.tries.invertible()

        def at(s: acb) -> acb:
            rate = enclose(self.rate)
            once = plain.at(rate + s)
            return (rate + s) * once / (s + rate * once)

        return replace(plain, at=at)

    def state_certainty(self, working: Working, time: sp.Expr) -> Step:
        text = "Each jump begins a fresh try, with the same chance of success. So"
        return working.theorem(surely_ends(time), "a finite time", text)

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told | None:
        sought, rate, start = letters.sought, self.rate, letters.sum(Readings(self.layout).start)
        if sought.kind != "transform" and sought.order != 1:
            return None
        heading, tried = working.heading, self._one_try(working, rate + sought.s, uses)
        working.section(heading + ", with the jumps")
        once, fails = tried.value, Terms(1, -tried.value)
        if sought.kind == "moment":
            invoked = mean_with_resets(start, once, rate)
            text = say(
                "A try ends at the level with the chance {}, and otherwise at the next jump. So it lasts {} on "
                "average, and {} tries are needed on average:", once, Quotient(fails, rate), 1 / once,
            )  # fmt: skip
        else:
            invoked = transform_with_resets(start, once, rate, sought.s)
            text = say(
                "A first try that gets there adds {} to {}. One that a jump ends adds {}, as the path then starts "
                "afresh. Solving for {} gives", once, start, Factors(rate / (rate + sought.s), fails, start), start,
            )  # fmt: skip
        step = working.theorem(invoked, "the first try", text, uses=[*tried.steps, *uses], detail=Detail.BRIEF)
        return Told(letters, start, [step, *tried.steps], value if fits(value := self.value(sought)) else None)

    def _one_try(self, working: Working, s: sp.Expr, uses: Sequence[Step]) -> Told:
        from lcderive.crossing.passage.steps.telling import Telling  # `eval` is spared the prose

        def again(values: Mapping[sp.Basic, sp.Expr], otherwise: bool) -> PassageRoute | None:
            return (Numerical if otherwise else by_scale)(self.tries.layout.at(values))

        def defined() -> Telling:
            time = working.names.symbol("tau", "S", "U", positive=True)
            text = say(
                "Each jump takes the path back to its start. So look first at a path with no jumps, and let {} be the "
                "time that it takes. The chance that no jump comes by then acts as a discount at the rate {}.",
                time, self.rate,
            )  # fmt: skip
            step = working.given("one try", text, uses=uses, detail=Detail.BRIEF)
            return Telling(working, self.tries, again, time, step, title="time with no jumps")

        return working.once((ByResets, self), defined).told(Sought("transform", s=s))
