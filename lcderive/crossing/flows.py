"""One way in which a path crosses a level x, with its long-run rate.

The drift crosses at rate |r(x)|·f(x). A stream of jumps crosses at its rate times the chance that a jump is long
enough, summed over where it starts. The crossing equation sets the downward rates equal to the upward ones.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Region, Rest
from lcderive.kernel.checker import Theorem
from lcderive.kernel.theorems.crossing import Over, conservation, rate_across
from lcderive.model.laws import Law

Tail = Callable[[Law, sp.Expr], sp.Expr]


def written_out(law: Law, size: sp.Expr) -> sp.Expr:
    return law.tail(size)


@dataclass(frozen=True)
class Flow:
    """Crossings that start at a point `place` of weight `mass`, or at `place` = y between `ends` with that density.

    With no `law` a move crosses for sure, or if it has a `target`, when that lies beyond x. A move that would pass
    `ceiling` does not happen, or is drawn again if it is a restart, which has no `source`. The `order` is that of
    the derivative of the density in the `mass`, which is 1 for the noise.

    A move `to` a multiple of the level crosses from just the starts `within` two ends. One by a random factor has its
    chance `by_ratio`, as a function of x/y.
    """

    source: Rest | Region | None
    upward: bool
    rate: sp.Expr
    place: sp.Expr
    mass: sp.Expr
    ends: tuple[sp.Expr, sp.Expr] | None = None
    law: Law | None = None
    target: sp.Expr | None = None
    ceiling: sp.Expr | None = None
    order: int = 0
    within: tuple[sp.Expr, sp.Expr] | None = None
    by_ratio: sp.Expr | None = None

    @property
    def sign(self) -> int:
        return 1 if self.upward else -1

    @property
    def is_local(self) -> bool:
        """Whether it needs the density at x alone, as the drift does."""
        return self.place == LEVEL

    @property
    def reaches_x(self) -> bool:
        """Whether it starts in the region of x, so that x is one of its ends."""
        return self.ends is not None and LEVEL in self.ends

    @property
    def distance(self) -> sp.Expr:
        return LEVEL - self.place if self.upward else self.place - LEVEL

    @property
    def over(self) -> Over | None:
        return (self.place, *self.ends) if self.ends else None

    def chance(self, tail: Tail = written_out) -> sp.Expr:
        if self.by_ratio is not None:
            return self.by_ratio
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
        return fitting if self.source else fitting / (1 - too_long)

    def with_chance(self, chance: sp.Expr) -> sp.Expr:
        return rate_across(self.rate, self.mass, chance, self.over)

    def stated(self, tail: Tail = written_out) -> tuple[sp.Expr, Over | None]:
        """The chance and the range of the starts, as they are printed."""
        return (sp.S.One, (self.place, *self.within)) if self.within else (self.chance(tail), self.over)

    def crossing_rate(self, tail: Tail = written_out) -> sp.Expr:
        return rate_across(self.rate, self.mass, *self.stated(tail))


def left_sign(flows: Iterable[Flow]) -> int:
    """1 if the downward flows stand on the left of the crossing equation. The noise does, or else the drift."""
    local = max((flow for flow in flows if flow.is_local), key=lambda flow: flow.order, default=None)
    return -1 if local and local.upward else 1


def conserved(flows: list[Flow], rate: Callable[[Flow], sp.Expr] = Flow.crossing_rate) -> Theorem:
    left = left_sign(flows)
    return conservation(*([rate(flow) for flow in flows if flow.sign == side] for side in (-left, left)))


def crossing_equation(flows: list[Flow], rate: Callable[[Flow], sp.Expr] = Flow.crossing_rate) -> sp.Eq:
    (statement,) = conserved(flows, rate).statements or ()
    return statement
