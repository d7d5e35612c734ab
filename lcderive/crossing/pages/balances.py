"""Rate in equals rate out: for the part of a page above a level x, and at each point.

The jumps that are passing through a band count with the page that they would end on. So a jump enters the part of a
page above x when it crosses x, or when it starts above x from elsewhere, and its end needs no term.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.places import Cell, Passing, Place, Point, Restart, Spot, Transfer, Way, entrance, height


@dataclass(frozen=True)
class At:
    """The density of a cell or the flow of some jumps, at a level. With a `phase`, it is that part of the flow.

    Of `order` 1, it is the slope of the density.
    """

    place: Cell | Passing
    level: sp.Expr
    phase: int | None = None
    order: int = 0


@dataclass(frozen=True)
class Over:
    """The integral of the density of a cell. A rate that depends on the level stands inside it."""

    place: Cell
    low: sp.Expr
    high: sp.Expr


Reading = At | Over | Point


@dataclass(frozen=True)
class Part:
    """`rate` times a reading. It stems from a `transfer`, or else is the flow that the balance is about.

    A leap counts `only` where a condition holds, which is written in x and in the level y that it starts from.
    """

    rate: sp.Expr
    reading: Reading
    transfer: Transfer | None = None
    only: sp.Basic = sp.true


@dataclass(frozen=True, eq=False)
class Equality:
    """The flows out of some places and into them. Of a page above x, `place` is the cell that holds x.

    One that is about an end of a noisy cell has its `mark`. The `weight` is the flow that a unit of its two sides'
    difference would lose: it is 1 unless they are densities.
    """

    place: Place
    out: list[Part]
    into: list[Part]
    is_at_entrance: bool = True
    mark: int | None = None
    weight: sp.Expr | None = None

    @property
    def signed(self) -> list[tuple[sp.Expr, Reading]]:
        """A sum that is zero."""
        return [*((part.rate, part.reading) for part in self.out), *((-part.rate, part.reading) for part in self.into)]


def carried(layout: Cut, transfer: Transfer) -> Part:
    """All that a transfer carries."""
    source = transfer.source
    if isinstance(source, Spot | Restart):
        return Part(transfer.rate, source, transfer)
    if transfer.way in (Way.DRIFT, Way.ONWARD):
        return Part(transfer.rate, At(source, layout.levels[source.band + (source.direction > 0)]), transfer)
    assert isinstance(source, Cell)
    if transfer.way is Way.NOISE:  # the density is 0 where the path is taken away, so the drift adds nothing
        assert transfer.mark is not None
        downward = 1 if transfer.mark == source.band else -1
        return Part(downward * source.diffusivity, At(source, layout.levels[transfer.mark], order=1), transfer)
    return Part(transfer.rate, Over(source, source.low, source.high), transfer)


def _across(place: Cell | Passing, level: sp.Expr) -> Part:
    return Part(place.speed if isinstance(place, Cell) else sp.S.One, At(place, level))


def flows_of(place: Cell | Passing, level: sp.Expr) -> Iterator[tuple[Part, bool]]:
    """Across a level, each with whether it is upward. That of the noise is the net flow."""
    if isinstance(place, Cell) and place.is_noisy:
        yield Part(place.diffusivity, At(place, level, order=1)), False
    if place.direction:
        yield _across(place, level), place.direction > 0


def is_seam(transfer: Transfer) -> bool:
    """Whether it is only the noise of one page, from one side of a mark to the other."""
    source, target = transfer.source, transfer.target
    return transfer.way is Way.NOISE and isinstance(target, Cell) and target.state == source.state


def _falls_short(layout: Cut, part: Part) -> bool:
    """Whether it is a flow of jumps past a level that the longest of them cannot pass, even from the nearest start."""
    reading = part.reading
    if not (isinstance(reading, At) and isinstance(place := reading.place, Passing)):
        return False
    law, way = place.channel.law, place.direction
    if law.uses_level or not law.kinks():
        return False
    own = (each for each in layout.places if isinstance(each, Passing) and each.channel == place.channel)
    behind = (each for each in own if (place.band - each.band) * way >= 0)
    starts = (
        layout.levels[each.band + (way > 0) if transfer.mark is None else transfer.mark]
        for each in behind
        for transfer in layout.entering[each]
        if transfer.way is Way.JUMP
    )
    return all(law.tail(way * (reading.level - start)) == 0 for start in starts)


def _fed(layout: Cut, transfers: Iterable[Transfer]) -> list[Part]:
    parts = [carried(layout, transfer) for transfer in transfers]
    return [part for part in parts if not _falls_short(layout, part)] or parts


def at_noisy_ends(layout: Cut, cell: Cell) -> Iterator[Equality]:
    """Of a cell with constant rates. A mark that it shares with the cell below it on its page counts here."""
    ways_out = {each.mark: each for each in layout.leaving[cell] if each.way is Way.NOISE}
    for mark, side in ((cell.band, -1), (cell.band + 1, 1)):
        level, way_out = layout.levels[mark], ways_out.get(mark)
        if way_out and not is_seam(way_out):
            yield Equality(cell, [Part(sp.S.One, At(cell, level))], [], mark=mark, weight=side * cell.decay)
        elif level.is_finite and not (way_out and side > 0):
            sides = [(cell, side), *([(way_out.target, 1)] if way_out else [])]
            found = Equality(cell, [], [], mark=mark)
            for own, below in reversed(sides):
                assert isinstance(own, Cell)
                for part, upward in flows_of(own, level):
                    (found.into if upward == (below > 0) else found.out).append(part)
            found.into.extend(_fed(layout, (t for t in layout.entering[cell] if t.mark == mark and not is_seam(t))))
            if way_out:
                yield _continuous(way_out.target, cell, level)  # type: ignore[arg-type]
            yield found


def _continuous(below: Cell, cell: Cell, level: sp.Expr) -> Equality:
    is_alike = below.volatility == cell.volatility
    left, right = ([Part(sp.S.One if is_alike else each.volatility**2, At(each, level))] for each in (below, cell))
    return Equality(cell, left, right, mark=cell.band, weight=sp.S.Zero)


def at_entrance(layout: Cut, place: Place) -> Equality | None:
    """Of a point, or of the end at which a cell or some jumps come into their band. None if that is never passed."""
    mark = entrance(place)
    if mark is None or (isinstance(place, Cell) and place.is_noisy) or (level := layout.levels[mark]).is_infinite:
        return None
    if isinstance(place, Cell) and layout.flow_at(place, level) != place.motion:
        return None
    into = _fed(layout, [transfer for transfer in layout.entering[place] if transfer.mark is not None])
    if isinstance(place, Cell | Passing):
        return Equality(place, [_across(place, level)], into)
    return Equality(place, [Part(each.rate, place, each) for each in layout.leaving[place]], into)


def above(layout: Cut, cell: Cell) -> Equality:
    """Of all that belongs to the cell's state and lies above a level x of the cell."""
    found = Equality(cell, [], [], is_at_entrance=False)
    for place in layout.in_band(cell.band):
        for part, upward in flows_of(place, LEVEL) if place.state == cell.state else ():
            (found.into if upward else found.out).append(part)
    own = [place for place in layout.places if place.state == cell.state]
    touching = (transfer for place in own for transfer in (*layout.leaving[place], *layout.entering[place]))
    for transfer in sorted(dict.fromkeys(touching), key=lambda each: height(each.source)):
        for part, starts_inside, ends_inside in _split(layout, transfer, cell):
            only = sp.S(starts_inside != ends_inside)
            if transfer.to is not None:
                only = _changes_sides(layout, transfer, part.reading, cell, starts_inside)
            if only != sp.false and not _falls_short(layout, part):
                (found.out if starts_inside else found.into).append(replace(part, only=only))
    return found


def _split(layout: Cut, transfer: Transfer, cell: Cell) -> Iterator[tuple[Part, bool, bool]]:
    """What it carries from either side of x, with whether that starts in the set, and whether it ends there."""
    if transfer.way is Way.END or is_seam(transfer):
        return
    whole, source, here = carried(layout, transfer), transfer.source, height(cell)
    from_own, to_own = source.state == cell.state, transfer.target.state == cell.state
    lands_above = (height(transfer.target) if transfer.mark is None else 2 * transfer.mark) > here
    if height(source) != here:
        yield whole, from_own and height(source) > here, to_own and lands_above
    elif transfer.way is Way.NOISE:
        yield whole, from_own and lands_above, to_own and lands_above
    elif isinstance(whole.reading, At):
        yield whole, from_own and isinstance(source, Cell | Passing) and source.direction > 0, to_own and lands_above
    else:
        assert isinstance(source, Cell)
        for ends, is_above in (((source.low, LEVEL), False), ((LEVEL, source.high), True)):
            part = Part(whole.rate, Over(source, *ends), transfer)
            yield part, from_own and is_above, to_own and (is_above if transfer.mark is None else lands_above)


def _changes_sides(layout: Cut, transfer: Transfer, reading: Reading, cell: Cell, starts_inside: bool) -> sp.Basic:
    """When a leap from y lands in the transfer's cell, and so leaves the set or enters it."""
    target, y = transfer.target, layout.start
    assert isinstance(target, Cell) and transfer.to is not None
    low, high, to = target.low, target.high, transfer.to.xreplace({LEVEL: y})
    if target.state == cell.state and target.band == cell.band:
        low, high = (low, LEVEL) if starts_inside else (LEVEL, high)
    elif (target.state == cell.state and target.band > cell.band) == starts_inside:
        return sp.false
    span = (reading.low, reading.high) if isinstance(reading, Over) else (-sp.oo, sp.oo)
    stretch = Stretch(y, *span, layout.cases.domain.given(*sp.And.make_args(cell.inside)))
    tests = [(to > low, to - low), (to <= high, high - to)]
    signs = [(test, 1 if gap.has(sp.oo) else stretch.sign(gap)) for test, gap in tests]
    return sp.And(*(test if sign is None else sp.S(sign >= 0) for test, sign in signs))


def starts_above(balance: Equality, part: Part) -> bool:
    """In the balance of a page, whether it starts above x."""
    assert part.transfer is not None
    return height(part.transfer.source) > height(balance.place) or getattr(part.reading, "low", None) == LEVEL


def by_cause(balance: Equality, leaves: bool) -> list[list[list[Part]]]:
    """The parts of one side. Those with one reading stand together, and so do such groups that have the same causes."""
    groups: dict[tuple[Reading, sp.Basic], list[Part]] = {}
    for part in balance.out if leaves else balance.into:
        groups.setdefault((part.reading, part.only), []).append(part)
    causes: dict[object, list[list[Part]]] = {}
    for (reading, _), group in groups.items():
        key: object = reading
        if isinstance(reading, Over | Spot):
            transfers = filter(None, (part.transfer for part in group))
            ways = frozenset((each.stream, each.source.state, each.target.state) for each in transfers)
            key = ways, balance.is_at_entrance or starts_above(balance, group[0])
        causes.setdefault(key, []).append(group)
    return list(causes.values())
