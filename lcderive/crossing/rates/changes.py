"""What raises the level and what lowers it, as if no bound were in the way. This is E Lφ = 0 at φ = x:

    added + shortfall = taken + overflow.

It is written from the whole sizes of the jumps, and knows nothing of what they lose, so it can check the flows.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import RISES
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.rates.tallies import WRITTEN_OUT, Source, Start, Tallies, Tally, gathered
from lcderive.model.laws import Law
from lcderive.model.laws.excess import capped_mean, mean_of

# Whether it raises the level, where, and by how much in a unit of time.
Change = tuple[bool, Source, sp.Expr]


@dataclass(frozen=True)
class Side:
    """The `tallies` are by cause. Each stream in `counted` adds its rate times an amount."""

    tallies: dict[str, Tally]
    counted: dict[str, sp.Expr]


def changes(tallies: Tallies, streams: Collection[str]) -> dict[bool, Side] | None:
    """Upward and downward. The `streams` are counted by their rates where they can be.

    None where a side is infinite, or where noise that grows without bound may have a trend of its own.
    """
    layout = tallies.layout
    if any(cell.volatility.has(LEVEL) and (cell.high - cell.low).is_infinite for cell in layout.cells):
        return None
    counted = {name: found for name in streams if (found := _each_time(tallies, name))}
    jumps = [each for start in tallies.starts for each in _of_jump(tallies, start, tallies.name_of(start) in counted)]
    groups = {"jumps": jumps, "restarts": list(_of_restarts(tallies)), "drift": list(_of_drift(tallies))}
    if any(gain.has(sp.oo) and not gain.has(sp.Integral) for group in groups.values() for _, _, gain in group):
        return None
    return {
        side: Side(
            {cause: gathered(each[1:] for each in group if each[0] == side) for cause, group in groups.items()},
            {name: amount for name, (way, amount) in counted.items() if way == side},
        )
        for side in (True, False)
    }


def _each_time(tallies: Tallies, name: str) -> tuple[bool, sp.Expr] | None:
    """The mean size of a stream's jumps, or the level that they go to, where that is always the same."""
    own = [start for start in tallies.starts if tallies.name_of(start) == name]
    if len({(start.jump.direction, start.jump.size, start.jump.to) for start in own}) != 1:
        return None
    jump = own[0].jump
    amount: sp.Expr = mean_of(jump.size, tallies.domain()) if jump.size else jump.to
    is_even = amount != 0 and not amount.has(LEVEL, sp.oo) and all(start.ceiling is None for start in own)
    return (jump.direction != "down", amount) if is_even else None


def _if_it_fits(tallies: Tallies, law: Law, room: sp.Expr, source: Source) -> sp.Expr:
    """E[B; B ≤ room]."""
    domain = tallies.domain(source)
    return capped_mean(law, room, domain) - room * law.tail(room)


def _of_jump(tallies: Tallies, start: Start, is_counted: bool) -> Iterator[Change]:
    jump, place = start.jump, start.place
    if jump.size is None and is_counted:
        yield False, place, jump.rate * start.level
    elif jump.size is None:
        change, made = jump.to - start.level, 1 - tallies.chance_rejected(start, WRITTEN_OUT)
        ends = (place.low, place.high) if isinstance(place, Cell) else (-sp.oo, sp.oo)
        sign = Stretch(LEVEL, *ends, tallies.domain()).sign(change) or 1
        yield sign > 0, place, jump.rate * made * sign * change
    elif start.ceiling is not None:
        yield True, place, jump.rate * _if_it_fits(tallies, jump.size, start.ceiling - start.level, place)
    elif not is_counted:
        yield jump.direction == "up", place, jump.rate * mean_of(jump.size, tallies.domain(place))


def _of_restarts(tallies: Tallies) -> Iterator[Change]:
    ways, path = tallies.layout.ways, tallies.path
    for place in tallies.layout.restart_places:
        restart, span = ways.restart_of(place), path.upper - path.lower
        if not isinstance(restart, Law):
            yield place.mark == 0, place, restart - path.lower if place.mark == 0 else path.upper - restart
        elif not ways.is_redrawn(place):
            yield True, place, mean_of(restart, tallies.domain())
        else:
            yield True, place, _if_it_fits(tallies, restart, span, place)
            yield False, place, span * (1 - restart.tail(span)) if place.mark else sp.S.Zero


def _of_drift(tallies: Tallies) -> Iterator[Change]:
    """At a bound it counts in full while it pushes outward. Wherever else the path rests, it moves nothing."""
    for cell in tallies.layout.cells:
        yield cell.motion == RISES, cell, -cell.decay if cell.motion == RISES else cell.decay
    for upward, bound in ((True, tallies.path.upper), (False, tallies.path.lower)):
        yield from ((upward, *entry) for entry in tallies.pushes(bound, upward))
