"""Every way across a level x of one band.

An upcrossing goes from a level ≤ x to one > x, so at the bottom of a band its rate is the limit from above.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Flow, Tail, written_out
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Passing, Point, Restart, Spot, Transfer, Way, height
from lcderive.crossing.pages.transfers import mass_at_zero
from lcderive.kernel.theorems.crossing import Over, rate_across
from lcderive.model.base import mapped


@dataclass(frozen=True)
class Crossing:
    """Moves that start at the level `start` of their source, or at each such level between `ends`.

    The drift has no `transfer`. The `chance` that one crosses is written with the tails that it is given.
    """

    source: Cell | Point
    upward: bool
    rate: sp.Expr
    start: sp.Expr
    transfer: Transfer | None = None
    ends: tuple[sp.Expr, sp.Expr] | None = None
    chance: Callable[[Tail], sp.Expr] = lambda tail: sp.S.One

    @property
    def over(self) -> Over | None:
        return (self.start, *self.ends) if self.ends else None

    @property
    def is_a_limit(self) -> bool:
        """Whether it is a drift whose speed is 0 or infinite there, though its flow is neither."""
        return self.transfer is None and (self.rate == 0 or self.rate.has(sp.zoo, sp.oo, sp.nan))

    def written(self, weight: sp.Expr, tail: Tail = written_out) -> sp.Expr:
        """Its rate, where `weight` is the density or the probability of its source."""
        return rate_across(self.rate, weight, self.chance(tail), self.over)


def ways_across(layout: PageLayout, band: int, level: sp.Expr) -> list[Crossing]:
    is_lowest = level == layout.levels[band]
    found = [
        Crossing(cell, cell.direction > 0, cell.speed.xreplace({LEVEL: level}), level)
        for cell in layout.cells
        if cell.band == band and cell.motion and not (is_lowest and layout.flow_at(cell, level) != cell.motion)
    ]
    for transfer in layout.transfers:
        if transfer.way is Way.LEAP or (transfer.way is Way.JUMP and isinstance(transfer.target, Passing)):
            for side in _sides(layout, band, level, transfer):
                found += (_by_jump if transfer.way is Way.JUMP else _by_leap)(layout, band, level, transfer, side)
    return found


def plainest(ways: list[Crossing]) -> bool:
    """The direction whose rate needs least: the masses of points alone, then no integral, and else upward.

    A tail is the chance of going past a level. That suits the way down only where no jump can end on the level.
    """

    def cost(upward: bool) -> tuple[bool, bool, bool]:
        own = [way for way in ways if way.upward == upward]
        laws = (way.transfer.target.channel.law for way in own if way.transfer and type(way.transfer.target) is Passing)
        is_hard = any(way.ends or way.is_a_limit for way in own) or (not upward and any(law.atoms() for law in laws))
        return is_hard, not is_hard and any(way.transfer is None for way in own), not upward

    return min((True, False), key=cost)


def _sides(layout: PageLayout, band: int, level: sp.Expr, transfer: Transfer) -> Iterator[Crossing]:
    """The parts of its source on either side of the level, as if each move crossed it."""
    source, y = transfer.source, layout.start
    if isinstance(source, Spot | Restart):
        yield Crossing(source, source.mark <= band, transfer.rate, layout.levels[source.mark], transfer)
        return
    assert isinstance(source, Cell)
    parts = [(source.band < band, (source.low, source.high))]
    for upward, ends in [(True, (source.low, level)), (False, (level, source.high))] if source.band == band else parts:
        if ends[0] != ends[1]:
            yield Crossing(source, upward, transfer.rate.xreplace({LEVEL: y}), y, transfer, ends)


def _by_jump(layout: PageLayout, band: int, level: sp.Expr, transfer: Transfer, side: Crossing) -> Iterator[Crossing]:
    assert isinstance(transfer.target, Passing)
    channel, lower = transfer.target.channel, layout.levels[0]
    rate, law = mapped((transfer.whole, channel.law), lambda part: part.xreplace({LEVEL: side.start}))
    if isinstance(side.source, Restart) and side.source.mark:  # a draw is measured from the lower bound
        if level != lower:
            yield replace(side, rate=rate, chance=lambda tail: 1 - mass_at_zero(law) - tail(law, level - lower))
        return
    if channel.upward != side.upward:
        return
    top = layout.levels[-1] if channel.redrawn and layout.levels[-1].is_finite else channel.ceiling
    if side.start == level and top is None:
        yield side
        return
    flow = Flow(layout.region(band), side.upward, rate, side.start, sp.S.One, law=law, ceiling=top)
    yield replace(side, rate=rate, chance=lambda tail: flow.chance(tail).xreplace({LEVEL: level}))


def _by_leap(layout: PageLayout, band: int, level: sp.Expr, transfer: Transfer, side: Crossing) -> Iterator[Crossing]:
    target = transfer.target
    landing = height(target) if transfer.mark is None else 2 * transfer.mark
    if landing != 2 * band + 1 and (landing > 2 * band + 1) != side.upward:
        return
    if transfer.to is None:
        yield from [side] * (transfer.mark is not None)
        return
    assert isinstance(target, Cell)
    low, high, to = target.low, target.high, transfer.to.xreplace({LEVEL: side.start})
    if target.band == band:
        low, high = (level, high) if side.upward else (low, level)
    lands = sp.And(*[to > low] * (not low.is_infinite), *[to <= high] * (not high.is_infinite))
    if low != high and lands != sp.false and not _leads_away(layout, transfer, side):
        yield replace(side, chance=lambda tail: sp.Piecewise((1, lands), (0, True)))


def _leads_away(layout: PageLayout, transfer: Transfer, side: Crossing) -> bool:
    """Whether a leap from below is shown to go down, as one to x/2 does, or one from above to go up."""
    if not isinstance(cell := side.source, Cell) or transfer.to is None:
        return False
    stretch = Stretch(LEVEL, cell.low, cell.high, layout.cases.domain)
    return stretch.sign(transfer.to - LEVEL) == (-1 if side.upward else 1)
