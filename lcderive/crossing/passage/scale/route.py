"""The rule for noise with no jumps. Chances and moments come from the scale function, and the transform from the
classical equations of crossing/noise/solutions.py."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.crossing.noise.scale import Scale
from lcderive.crossing.noise.speed import scale_of
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.readings import Ending
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.step import Step
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import Invertible
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working


def by_scale(layout: CourseLayout) -> "ByScale | None":
    is_plain = layout.has_noise and not any(stop.strictly for stop in layout.course.stops)
    if not (is_plain and (scale := scale_of(layout, layout.origin))):
        return None
    route = ByScale(layout, scale)
    with suppress(Unsupported):
        # A bound at which the noise dies may hold a path that it would turn back in a diffusion.
        if not (layout.lost and route.returns) and all(map(scale.reachable, route.targets.values())):
            return route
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
    """The `targets` are the stops that can be met, above (1) or below (-1) the start."""

    def __init__(self, layout: CourseLayout, scale: Scale) -> None:
        super().__init__(layout)
        self.scale = scale
        self.targets = {stop.sign: stop.level for each in layout.transfers if (stop := layout.ending(each))}
        self.way = None if len(self.targets) == 2 else next(iter(self.targets))

    def holds(self, test: sp.Basic, preferred: bool = True) -> bool:
        """Where symbols leave it open, the layout assumes the case that is preferred."""
        if test.is_Relational:
            side = 1 if test.rel_op[0] == ">" else -1
            return bool(test.func(self.layout._compare(*test.args, side if preferred else -side), 0))
        if isinstance(test, sp.Not):
            return not self.holds(test.args[0], not preferred)
        parts = (self.holds(part, preferred) for part in test.args)
        return any(parts) if isinstance(test, sp.Or) else all(parts) if test.args else bool(test)

    def settled(self, value: sp.Expr) -> sp.Expr:
        while value.is_Piecewise:
            value = next(case.expr for case in value.args if self.holds(case.cond))
        return value

    @cached_property
    def returns(self) -> bool:
        """Whether the path is sure to come back from the end behind its start."""
        return self.way is None or self.holds(self.scale.turns_back(self.way < 0))

    @cached_property
    def arrival(self) -> ArrivalLaw:
        return ArrivalLaw(self.scale, self.targets)

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        if stop and stop.sign not in self.targets:
            return sp.S.Zero
        if stop and self.way is None:
            return self.scale.hits_before(stop.level, self.targets[-stop.sign])
        return sp.S.One if self.returns else self.settled(self.arrival.chance())

    def moment(self, order: int) -> sp.Expr:
        if not self.returns:
            return sp.oo
        try:
            return self.settled(self.arrival.any_moment(order))
        except Unsupported:
            if self.layout.cases.domain.parameters:
                raise
        return self.numerical.moment(order)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.arrival.lst(s)

    def invertible(self) -> Invertible:
        return self.arrival.invertible()

    @cached_property
    def law(self) -> Distribution:
        return ArrivalLaw(self.scale, self.targets, self.chance, self.moment)

    def has_formula(self, s: sp.Symbol) -> bool:
        with suppress(NeedsValues):
            return self.arrival.formula is not None
        return False

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told | None:
        from lcderive.crossing.passage.scale.steps import ScaleSteps  # `eval` is spared the prose

        return ScaleSteps(working, self).function(letters, before, uses)

    def state_certainty(self, working: Working, time: sp.Expr) -> Step | None:
        from lcderive.crossing.passage.scale.steps import ScaleSteps

        return ScaleSteps(working, self).certainty(time)
