"""Conditions on the densities at one level that come from how the path moves there, and not from its crossings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lcderive.crossing.exponential.joins import Solutions
from lcderive.crossing.exponential.system import Row
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import FALLS, RISES, STILL, Region
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.crossing import no_flow
from lcderive.kernel.theorems.noise import absorbing, same_on_both_sides
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Watershed:
    """An end of a region that the path drifts away from and never comes in through, so that the density is 0 there."""

    region: Region
    level: sp.Expr

    @property
    def weights(self) -> dict[Region, sp.Expr]:
        """Of the densities at the level, in a sum that is zero."""
        return {self.region: sp.S.One}

    def row(self, solutions: Solutions) -> Row:
        bases = ((weight, solutions[region].basis) for region, weight in self.weights.items())
        return Row({name: weight * each.at(self.level) for weight, basis in bases for name, each in basis.items()})

    def state(self, working: Working) -> Step:
        text = say(
            "The path only drifts away from {}, and never sets out {} from just there. So the density on that "
            "side starts from zero:",
            self.level, "upward" if self.region.low == self.level else "downward",
        )  # fmt: skip
        return working.theorem(no_flow(self.region.density(self.level)), "a watershed", text)


class Outlet(Watershed):
    """A bound at which a noisy path is taken away."""

    def state(self, working: Working) -> Step:
        return state_outlet(working, self.level, self.region.density(self.level))


@dataclass(frozen=True)
class Seam(Watershed):
    """A threshold with noise on both sides."""

    above: Region

    @property
    def weights(self) -> dict[Region, sp.Expr]:
        first, second = (side.volatility**2 for side in (self.region, self.above))
        return (
            {self.region: sp.S.One, self.above: -sp.S.One}
            if first == second
            else {self.region: first, self.above: -second}
        )

    def state(self, working: Working) -> Step:
        sides = zip((1, -1), self.weights.items(), strict=True)
        return state_seam(working, self.level, [(sign * w, region.density(self.level)) for sign, (region, w) in sides])


def state_outlet(working: Working, level: sp.Expr, density: sp.Expr, page: Prose | str = "") -> Step:
    text = say("In the same way, the noise takes the path away at {}{}, so", level, page)
    if working.once("noise at an outlet", lambda: density) == density:
        text = say(
            "Once the path is near {p}{}, the noise takes it to {p} almost at once, and it does not stay there. So "
            "the density falls to zero:",
            page, p=level,
        )  # fmt: skip
    return working.theorem(absorbing(density), "an absorbing level", text)


def state_seam(working: Working, level: sp.Expr, sides: list[tuple[sp.Expr, sp.Expr]], page: Prose | str = "") -> Step:
    """Each side has a factor and a density."""
    what = say("the density{}{}", page, " times the square of the volatility" * (sides[0][0] != sides[1][0]))
    text = say("Likewise, {} is continuous at {}:", what, level)
    if working.once("noise at a threshold", lambda: sides) is sides:
        text = say("The noise would carry an infinite flow across any step in {}. So there is none at {}:", what, level)
    return working.theorem(same_on_both_sides(sides), "continuity at a threshold", text)


def is_landed_on(layout: Layout) -> bool:
    """Whether jumps land on a watershed at which the path stands still, so that neither side starts from zero."""
    sheds = (edge.level for edge in edges(layout) if edge.level != layout.lower and not edge.region.is_noisy)
    return any(layout.is_jumped_to(level) and layout.motion_at(level) == STILL for level in sheds)


def edges(layout: Layout) -> Iterator[Watershed]:
    """A jump that lands on a watershed goes on to the side that the decay at that very level gives."""
    first, handed_on = layout.regions[0], layout.restarts is not None or layout.path.landing
    if handed_on and (first.is_noisy or first.motion == RISES):
        yield (Outlet if first.is_noisy else Watershed)(first, first.low)
    for below, above in pairwise(layout.regions):
        if below.is_noisy:
            yield Seam(below, below.high, above)
        elif (below.motion, above.motion) == (FALLS, RISES):
            yield Watershed(above if layout.motion_at(below.high) == FALLS else below, below.high)
