"""What an inversion must be told of a course: how soon it can end, the times that have a mass, and its cycles.

A time has a mass where the path gets there by drift alone, with no event on the way that changes its speed.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from heapq import heappop, heappush
from itertools import count
from math import pi
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_mat

from lcderive.algebra.balls import enclose, held_if_long
from lcderive.algebra.digits import as_float
from lcderive.algebra.graph import Graph
from lcderive.algebra.inversion import Ripple
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import inner_level
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import phases_in, strands_of
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Spot, Transfer, Way
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import BY_AN_END
from lcderive.errors import Unsupported

MOST_LEGS = 4000
FEW_STATES, OCTAVES, LEAST_DAMPING_TRUSTED = 6, 7, 1 / 6


def least_time(layout: CourseLayout) -> sp.Expr:
    """No course ends sooner. Each band is crossed at the greatest speed that can be had in it, and noise has none."""
    order, done = count(), set()
    waiting: list[tuple[sp.Expr, int, Place | None, sp.Expr]] = [
        (sp.S.Zero, next(order), entry.place, entry.level) for entry in layout.entries
    ]
    while waiting:
        time, _, place, level = heappop(waiting)
        if place is None or layout.stop_at(place):
            return time
        if (place, level) not in done and place not in layout.lost:
            done.add((place, level))
            for transfer, duration in _ways_out(layout, place, level):
                onward = None if layout.ending(transfer) else transfer.target
                heappush(waiting, (time + duration, next(order), onward, layout.levels[transfer.mark or 0]))
    return sp.S.Zero


def _ways_out(layout: CourseLayout, place: Place, level: sp.Expr) -> Iterator[tuple[Transfer, sp.Expr]]:
    within = [place]
    for each in within:
        onward = (own.target for own in layout.leaving[each] if own.mark is None and layout.is_live(own))
        within += [target for target in dict.fromkeys(onward) if target not in within]
    moving = [each for each in within if isinstance(each, Cell | Passing)]
    is_shaken = any(isinstance(each, Cell) and each.is_noisy for each in within)
    for source in within:
        for transfer in (each for each in layout.leaving[source] if each.mark is not None or layout.ending(each)):
            alike = [each for each in moving if each.direction == getattr(source, "direction", 0)]
            if transfer.way is Way.DRIFT and not is_shaken and all(isinstance(each, Cell) for each in alike):
                fastest = max(each.speed for each in alike if isinstance(each, Cell))
                yield transfer, abs(layout.levels[transfer.mark or 0] - level) / fastest
            else:
                yield transfer, sp.S.Zero


class Leg(NamedTuple):
    """With the chance `mass`, the path enters a place at exactly this time and level. None is the end of the course."""

    time: sp.Expr
    place: Place | None
    level: sp.Expr
    phase: int | None
    mass: sp.Expr


def impulses(layout: CourseLayout, until: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each time up to this one at which the course ends with a positive chance, and that chance."""
    masses: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for leg in legs(layout, until):
        if leg.place is None:
            masses[leg.time] += leg.mass
    return list(masses.items())


def legs(layout: CourseLayout, until: sp.Expr) -> Iterator[Leg]:
    """In order of time. Where there are stops, only those that can lead to one at an exact time."""
    useful = _leading_to_a_stop(layout) if layout.course.stops else set(layout.places)
    waiting: dict[tuple, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for entry in layout.entries:
        place = None if layout.stop_at(entry.place) else entry.place
        waiting[sp.S.Zero, place, entry.level, entry.phase] += entry.chance
    for _ in range(MOST_LEGS):
        if not waiting or (key := min(waiting, key=lambda each: each[0]))[0] > until:
            return
        leg = Leg(*key, held_if_long(waiting.pop(key)))  # type: ignore[call-arg]
        if leg.place is None or leg.place in useful:
            yield leg
        for transfer, phase, duration, share in _onward(layout, leg) if leg.place in useful else ():
            target, level = None if layout.ending(transfer) else transfer.target, layout.levels[transfer.mark or 0]
            is_begun = isinstance(target, Passing) and transfer.way is Way.JUMP
            phases = phases_in(target) if isinstance(target, Passing) else None
            starts = zip(phases.numbers, phases.start, strict=True) if is_begun and phases else [(phase, sp.S.One)]
            for own, chance in starts:
                waiting[leg.time + duration, target, level, own if phases else None] += leg.mass * share * chance
    raise Unsupported("This time has too many atoms to list. Ask for a moment or .lst(s), or use lcderive simulate.")


def _is_sure(layout: CourseLayout, transfer: Transfer) -> bool:
    """Whether it keeps the time at which the path gets on exact."""
    source, target = transfer.source, transfer.target
    if isinstance(source, Cell) and isinstance(target, Cell) and transfer.mark is None and transfer.to is None:
        return source.decay == target.decay and not (source.is_noisy or target.is_noisy)
    is_redrawn = isinstance(source, Passing) and target == source.channel.redrawn
    return source != target and not is_redrawn and (transfer.way in (Way.DRIFT, Way.ONWARD) or type(source) is Restart)


def _leading_to_a_stop(layout: CourseLayout) -> set[Place]:
    numbers, end = {place: number for number, place in enumerate(layout.places)}, len(layout.places)
    sure = ([each for each in layout.leaving[place] if _is_sure(layout, each)] for place in layout.places)
    onward = ([end if layout.ending(each) else numbers.get(each.target, end + 1) for each in own] for own in sure)
    graph = Graph([*onward, [], []])
    return {place for place, number in numbers.items() if graph.leads(number, end)}


def _onward(layout: CourseLayout, leg: Leg) -> Iterator[tuple[Transfer, int | None, sp.Expr, sp.Expr]]:
    """Each transfer at the end of the leg, with the phase then, the time that the leg takes, and its chance."""
    if isinstance(place := leg.place, Restart):
        sure = (each for each in layout.leaving[place] if _is_sure(layout, each))
        yield from ((each, None, sp.S.Zero, each.rate / layout.counted_share(place)) for each in sure)
    if not isinstance(place, Cell | Passing) or not place.direction or (isinstance(place, Cell) and place.is_noisy):
        return
    if (end := layout.levels[place.band + (place.direction > 0)]).is_infinite:
        return
    span = abs(end - leg.level) / (place.speed if isinstance(place, Cell) else 1)
    for strand, share in undisturbed(layout, At(place, LEVEL, leg.phase), span).items():
        for each in layout.leaving[strand.place]:
            if each.way in (Way.DRIFT, Way.ONWARD) and _is_sure(layout, each):
                yield each, strand.phase, span if isinstance(place, Cell) else sp.S.Zero, share


def undisturbed(layout: CourseLayout, first: At, span: sp.Expr) -> dict[At, sp.Expr]:
    """The chance of each page of the same speed after this time, or of each phase of a jump after this distance."""
    if isinstance(first.place, Passing):
        strands, rates = strands_of(first.place), sp.Matrix(phases_in(first.place).rates)
    else:
        cells = [cell for cell in layout.cells if (cell.band, cell.decay) == (first.place.band, first.place.decay)]
        strands, rates = [At(cell, LEVEL) for cell in cells], sp.zeros(len(cells))
        for row, cell in enumerate(cells):
            for transfer in (each for each in layout.leaving[cell] if each.way is not Way.DRIFT):
                rates[row, row] -= transfer.rate
                if _is_sure(layout, transfer) and transfer.target in cells:
                    rates[row, cells.index(transfer.target)] += transfer.rate  # type: ignore[arg-type]
    row = strands.index(first)
    reached = sorted(Graph.of(rates.tolist()).distances([row])) if span != 0 else [row]
    if reached == [row]:
        return {first: sp.exp(rates[row, row] * span)}

    @cache
    def exponential(bits: int) -> arb_mat:
        return arb_mat([[enclose(entry * span).real for entry in own] for own in rates.tolist()]).exp()

    def entry(column: int) -> sp.Expr:
        def ball(bits: int) -> arb:
            return exponential(bits)[row, column]

        return Computed(ball)

    return {strands[column]: entry(column) for column in reached}


def ripples(layout: CourseLayout) -> list[Ripple]:
    """A path that is sent round and round, or a long chain of phases, makes waves that outlast many cycles.

    Their period is not known, so a range of them is given, from the shortest that there can be.
    """
    cycles, bounded = [], [cell for cell in layout.cells if not (cell.high - cell.low).is_infinite]
    is_sent = any(each.way is Way.LEAP and isinstance(each.source, Spot) for each in layout.transfers)
    if bounded and (is_sent or layout.restart_places or any(state.forced for state in layout.states)):
        times, variances = zip(*(_crossing(layout, cell) for cell in bounded), strict=True)
        spread = min((variance for variance in variances if variance), default=0) / max(times) ** 2
        cycles.append((min(times), 2 * pi**2 * spread))
    if len(layout.states) > FEW_STATES and layout.cells:
        fastest = max(sum(_events(layout, cell)) for cell in layout.cells)
        cycles += [(FEW_STATES / fastest, 2 * pi**2 / len(layout.states))] if fastest else []
    return [
        Ripple(period * 2**k, min(damping, LEAST_DAMPING_TRUSTED)) for period, damping in cycles for k in range(OCTAVES)
    ]


def _inside(cell: Cell, value: sp.Expr) -> float:
    return as_float(value.xreplace({LEVEL: inner_level(cell.low, cell.high)}))


def _events(layout: CourseLayout, cell: Cell) -> list[float]:
    return [0 if each.way in BY_AN_END else _inside(cell, each.rate) for each in layout.leaving[cell]]


def _crossing(layout: CourseLayout, cell: Cell) -> tuple[float, float]:
    """Roughly the time that it takes to cross a cell, at the least, and its variance."""
    width, speed, rates = as_float(cell.high - cell.low), _inside(cell, cell.speed), _events(layout, cell)

    def shift(target: Place) -> float:
        if isinstance(target, Passing):
            return _inside(cell, target.channel.law.mean)
        return abs(_inside(cell, target.decay - cell.decay)) / sum(rates) if isinstance(target, Cell) else width

    pairs = zip(rates, layout.leaving[cell], strict=True)
    shifts = [(rate, min(shift(each.target), width / 4)) for rate, each in pairs if rate]
    noise = _inside(cell, cell.volatility) ** 2
    speed = speed + sum(rate * size for rate, size in shifts) + noise / width or width * (sum(rates) or 1)
    return width / speed, width * (noise + sum(rate * size**2 for rate, size in shifts)) / speed**3
