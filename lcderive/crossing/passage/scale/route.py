"""The rule for noise with no jumps. Chances and moments come from the scale function, and the transform from the
classical equations of crossing/noise/solutions.py."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.crossing.noise.speed import scale_of
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.readings import Ending
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.scale.diffusing import Diffusing
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.errors import Unsupported
from lcderive.kernel.step import Step
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import Invertible
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working


def by_scale(layout: CourseLayout) -> "ByScale | None":
    is_plain = layout.has_noise and not any(stop.strictly for stop in layout.course.stops)
    if is_plain and (scale := scale_of(layout, layout.origin)):
        with suppress(Unsupported):
            return ByScale(motion) if (motion := Diffusing(layout, scale)).is_suited else None
    return None


class Creeping(PassageRoute):
    """For a path that can meet a stop only by its noise. The `numerical` solver gives what has no formula."""

    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.numerical = Numerical(layout)

    def overshoot(self) -> Distribution:
        return PointLaw(sp.S.Zero)

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        return self.numerical.overflow(interest)

    def state_excess(self, working: Working, excess: Variable) -> Variable | None:
        from lcderive.crossing.passage.exponential.steps.excess import state_excess

        (stop,) = self.layout.course.stops
        return state_excess(working, self.layout, Ending(stop, stop.level), excess)


class ByScale(Creeping):
    def __init__(self, motion: Diffusing) -> None:
        super().__init__(motion.layout)
        self.motion, self.arrival = motion, motion.arrival

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        if stop and stop.sign not in self.motion.targets:
            return sp.S.Zero
        if stop and self.motion.way is None:
            return self.motion.scale.hits_before(stop.level, self.motion.targets[-stop.sign])
        return sp.S.One if self.motion.returns else self.motion.settled(self.arrival.chance())

    def moment(self, order: int) -> sp.Expr:
        with suppress(Unsupported):
            return self.motion.settled(self.arrival.exact_moment(order)) if self.motion.returns else sp.oo
        return self.numerical.moment(order)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.arrival.lst(s)

    def invertible(self) -> Invertible:
        return self.arrival.invertible()

    @cached_property
    def law(self) -> Distribution:
        return ArrivalLaw(self.motion.scale, self.motion.targets, self.chance, self.moment)

    def has_formula(self, s: sp.Symbol) -> bool:
        return self.motion.is_closed

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told | None:
        from lcderive.crossing.passage.scale.steps import ScaleSteps  # `eval` is spared the prose

        return ScaleSteps(working, self.motion).function(self.value, letters, before, uses)

    def state_certainty(self, working: Working, time: sp.Expr) -> Step | None:
        from lcderive.crossing.passage.scale.steps import ScaleSteps

        return ScaleSteps(working, self.motion).certainty(time)
