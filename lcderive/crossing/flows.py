"""The ways in which a path crosses a level x, each with its long-run rate.

The drift crosses at rate |r(x)|·f(x). A stream of jumps crosses at its rate times the chance that a jump is long
enough, summed over where it starts. The crossing equation sets the downward rates equal to the upward ones.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import RISES, STILL, Layout, Region, Rest
from lcderive.kernel.statements import equation
from lcderive.model.base import mapped
from lcderive.model.laws import Law
from lcderive.model.sample_path import Jump

Tail = Callable[[Law, sp.Expr], sp.Expr]


def written_out(law: Law, size: sp.Expr) -> sp.Expr:
    return law.tail(size)


@dataclass(frozen=True)
class Flow:
    """Crossings that start at a point `place` of weight `mass`, or at `place` = y between `ends` with that density.

    A leap is a jump to a level. With no `law` it crosses for sure, or if `target` depends on y, when that lies beyond
    x. Jumps that would pass `ceiling` do not happen.
    """

    kind: Literal["drift", "jump", "leap", "restart"]
    upward: bool
    rate: sp.Expr
    place: sp.Expr
    mass: sp.Expr
    ends: tuple[sp.Expr, sp.Expr] | None = None
    law: Law | None = None
    target: sp.Expr | None = None
    ceiling: sp.Expr | None = None
    source: Rest | Region | None = None

    @property
    def sign(self) -> int:
        return 1 if self.upward else -1

    @property
    def reaches_x(self) -> bool:
        """Whether it starts in the region of x, so that x is one of its ends."""
        return self.ends is not None and LEVEL in self.ends

    @property
    def distance(self) -> sp.Expr:
        return LEVEL - self.place if self.upward else self.place - LEVEL

    def chance(self, tail: Tail = written_out) -> sp.Expr:
        if self.target is not None:
            crosses = self.target > LEVEL if self.upward else self.target <= LEVEL
            happens = sp.true if self.ceiling is None else self.target <= self.ceiling
            return sp.Piecewise((1, crosses & happens), (0, True))
        if self.law is None:
            return sp.S.One
        if self.ceiling is None:
            return tail(self.law, self.distance)
        too_long = tail(self.law, self.ceiling - self.place)
        fitting = Terms(tail(self.law, self.distance), -too_long)
        return fitting / (1 - too_long) if self.kind == "restart" else fitting

    def with_chance(self, chance: sp.Expr) -> sp.Expr:
        if self.ends is None:
            return Factors(self.rate, self.mass, chance)
        outside, inside = self.rate.as_independent(self.place, as_Add=False)
        return Factors(outside, sp.Integral(Factors(inside, chance, self.mass), (self.place, *self.ends)))

    def crossing_rate(self, tail: Tail = written_out) -> sp.Expr:
        return self.with_chance(self.chance(tail))


def flows_across(layout: Layout, region: Region) -> list[Flow]:
    """Every flow across a level x of the region."""
    found = []
    if region.motion != STILL:
        speed = region.motion * region.decay
        found.append(Flow("drift", region.motion == RISES, speed, LEVEL, region.density(LEVEL), source=region))
    own = layout.position(region.low)
    if layout.restarts is not None:
        law = layout.restart if isinstance(layout.restart, Law) else None
        if law or layout.position(layout.restart) > own:
            ceiling = _ceiling(layout) if law else None
            found.append(Flow("restart", True, sp.S.One, layout.lower, layout.restarts, law=law, ceiling=ceiling))
    for rest in layout.rests:
        found.extend(_jumps_from(layout, rest, own, layout.position(rest.place) <= own, rest.place, rest.mass, None))
    y = layout.start
    for other in layout.regions:
        if other is region:
            parts = [(True, (region.low, LEVEL)), (False, (LEVEL, region.high))]
        else:
            parts = [(layout.position(other.low) < own, (other.low, other.high))]
        for below, ends in parts:
            found.extend(_jumps_from(layout, other, own, below, y, other.density(y), ends))
    return found


def _ceiling(layout: Layout) -> sp.Expr | None:
    path = layout.path
    return path.upper if path.at_upper == "reject" and not path.upper.is_infinite else None


def _leads_away(layout: Layout, target: sp.Expr, source: Rest | Region, below: bool) -> bool:
    """Whether a leap from below x is shown to go down, as one to y/2 does, or one from above to go up."""
    if isinstance(source, Rest):
        return False
    from lcderive.algebra.stretch import Stretch

    gain = target.xreplace({layout.start: LEVEL}) - LEVEL
    return Stretch(LEVEL, source.low, source.high, layout.cases.domain).sign(gain) == (-1 if below else 1)


def _is_a_level(layout: Layout, target: sp.Expr) -> bool:
    """Whether the target ends a region or lies beyond them all. That of a formula in x at an atom may not."""
    place = layout.position(target)
    nearest = layout.levels[place]
    return place == 0 or nearest == target or (nearest.is_finite and layout.cases.sign(target - nearest) >= 0)


def _share_that_happens(layout: Layout, jump: Jump, place: sp.Expr) -> sp.Expr:
    """Of the jumps from one place, those that are not rejected at the top."""
    if (ceiling := _ceiling(layout)) is None or jump.direction == "down":
        return sp.S.One
    if jump.size is None:
        return sp.Integer(layout.cases.sign(jump.to - ceiling) <= 0)
    return 1 - jump.size.tail(ceiling - place)


def _jumps_from(
    layout: Layout,
    source: Rest | Region,
    own: int,
    below: bool,
    place: sp.Expr,
    mass: sp.Expr,
    ends: tuple[sp.Expr, sp.Expr] | None,
) -> Iterator[Flow]:
    for described in source.jumps:
        jump: Jump = mapped(described, lambda part: part.xreplace({LEVEL: place}))
        ceiling = _ceiling(layout) if below else None
        if jump.to is None:
            if (jump.direction == "up") == below:
                yield Flow("jump", below, jump.rate, place, mass, ends, jump.size, None, ceiling, source)
        elif jump.to.has(layout.start) or not _is_a_level(layout, jump.to):
            if not _leads_away(layout, jump.to, source, below):
                yield Flow("leap", below, jump.rate, place, mass, ends, None, jump.to, ceiling, source)
        elif (layout.position(jump.to) > own) == below and _share_that_happens(layout, jump, place) != 0:
            yield Flow("leap", below, jump.rate, place, mass, ends, source=source)


def crossing_equation(flows: list[Flow], rate: Callable[[Flow], sp.Expr] = Flow.crossing_rate) -> sp.Eq:
    """The side that has the drift stands on the left, and otherwise the downward side."""
    rises = any(flow.kind == "drift" and flow.upward for flow in flows)
    return equation(*(Terms(*(rate(flow) for flow in flows if flow.upward == side)) for side in (rises, not rises)))


def total_probability(layout: Layout) -> sp.Eq:
    spread = (sp.Integral(region.density(LEVEL), (LEVEL, region.low, region.high)) for region in layout.regions)
    return equation(Terms(*(rest.mass for rest in layout.rests), *spread), 1)


def line_balance(layout: Layout, line: Rest) -> sp.Eq:
    """Rate out = rate in, for a line on which the page does not land."""
    masses = {rest.line: rest.mass for rest in layout.rests}
    moves = [move for move in layout.path.moves if move.source != move.target]
    jumping = (jump.rate * _share_that_happens(layout, jump, line.place) for jump in line.jumps)
    leaving = sp.Add(*(move.rate for move in moves if move.source == line.line), *jumping)
    entering = (Factors(move.rate, masses[move.source]) for move in moves if move.target == line.line)
    return equation(Factors(leaving, line.mass), Terms(*entering))


def line_balances(layout: Layout) -> list[sp.Eq]:
    """The landing line is left out: its balance is the sum of the others and of the crossing equation at the bound."""
    return [line_balance(layout, rest) for rest in layout.rests if rest.line and rest.line != layout.path.landing]
