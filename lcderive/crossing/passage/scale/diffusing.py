"""The course of a path with noise and no jumps, as that of a diffusion between two ends."""

from contextlib import suppress
from functools import cached_property

import sympy as sp

from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.crossing.noise.scale import Scale
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.errors import NeedsValues


class Diffusing:
    """The `targets` are the stops that can be met, above (1) or below (-1) the start. An only one lies that `way`."""

    def __init__(self, layout: CourseLayout, scale: Scale) -> None:
        self.layout, self.scale = layout, scale
        self.targets = {stop.sign: stop.level for each in layout.transfers if (stop := layout.ending(each))}
        self.way = None if len(self.targets) == 2 else next(iter(self.targets))

    @property
    def is_suited(self) -> bool:
        """A bound at which the noise dies may hold a path that a diffusion would turn back.

        From a start on such a bound, a transform with no formula is better left to the numerical solver.
        """
        process = self.scale.process
        is_on_edge = any(process.start == process.end(upper) and not process.reflects(upper) for upper in (False, True))
        is_alike = not (self.layout.lost and self.returns) and all(map(self.scale.reachable, self.targets.values()))
        return is_alike and (not is_on_edge or self.is_closed)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the transform has a formula."""
        with suppress(NeedsValues):
            return self.arrival.formula is not None
        return False

    def holds(self, test: sp.Basic, preferred: bool = True) -> bool:
        """Where symbols leave it open, the layout assumes the case that is preferred."""
        if test.is_Relational:
            side = 1 if test.rel_op[0] == ">" else -1
            return bool(test.func(self.layout._compare(test.lhs, test.rhs, side if preferred else -side), 0))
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
