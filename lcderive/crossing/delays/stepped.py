"""The rule for jumps that go one way, with tails that have steps or kinks: the method of steps.

In terms of the distribution function the crossing equation is a delay equation, such as F'(x) = a·(F(x) - F(x - d)), so
F on one stretch gives F on the next.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.delays.ascent import Ascent, ascent
from lcderive.crossing.delays.ramps import TooLong
from lcderive.crossing.delays.series import series_of
from lcderive.crossing.delays.stepped_law import OrSolved, SteppedLaw
from lcderive.crossing.integrated import Integrated, integrated
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.delays.telling import Telling


def by_steps(problem: Problem) -> "Stepped | None":
    if not (found := ascent(problem)) or not all(series_of(zone.moves, zone.speed) for zone in found[0].zones):
        return None
    route = Stepped(problem, *found, integrated(problem))
    with suppress(TooLong):
        if not route.exact.has_numbers or route.exact.unknown is not None:
            return route
    return None


@dataclass(frozen=True, eq=False)
class Stepped(Route):
    """`assumed` are orders of levels. With no upper bound and no threshold, the `integrated` equation gives moments."""

    path: Ascent
    assumed: tuple[sp.Basic, ...]
    integrated: Integrated | None

    @cached_property
    def exact(self) -> SteppedLaw:
        return SteppedLaw(self.path, self.integrated)

    @cached_property
    def law(self) -> Distribution:
        return OrSolved(self.exact, self.layout.path)

    def value(self, unknown: sp.Expr) -> sp.Expr:
        return self.exact.unknown

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.assumed

    def _telling(self, working: Working) -> "Telling":
        from lcderive.crossing.delays.telling import Telling

        return working.once((self, Telling), lambda: Telling(working, self, self.path, self.integrated))

    def state(self, working: Working) -> Answer:
        return self._telling(working).state()

    def state_numbers(self, working: Working, numeric: Route) -> None:
        self._telling(working).state_numbers(numeric)
