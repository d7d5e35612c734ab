"""The generator L between polynomials, by Galerkin's method.

A function is Σ uₖ Pₖ(t) on each panel of each page, and has a value of its own at each point where the path rests. A
row is ∫ f·Lu for one density f of `Panel.basis`. The drift takes the value beyond the end that it leaves by. On a
noisy page the drift and the noise go together, as noise.py says.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from math import inf, isfinite

import numpy as np

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.numeric.states import Place, landings
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.passage.numeric import flights
from lcderive.crossing.passage.numeric.flights import AT_END, DEGREE, SLOPES, Source, end_of, polynomials, rule
from lcderive.crossing.passage.numeric.grid import Grid
from lcderive.crossing.passage.numeric.noise import Noise
from lcderive.model.sample_path import Jump
from lcderive.model.zones import DOWN, STILL, UP, Zone

# A rate that is positive, though too small for a float.
TRACE = 1e-300
# On a panel of so many times its length, a jump acts as a drift.
WIDE = 100


@dataclass(frozen=True)
class Piece:
    panel: Panel
    state: int


@dataclass(frozen=True)
class Arrival:
    """The path comes to a state at a level, which may lie past a bound. Infinity stands for all past the grid."""

    state: int
    level: float
    by_move: bool = False


Block = Piece | Point
Entry = tuple[Piece | Point | Arrival, np.ndarray]


def source_of(block: Block) -> Source:
    return block.panel if isinstance(block, Piece) else block.level


def _width_at(panel: Panel, level: float) -> float:
    """That of a plain panel that is as fine as this one is there."""
    return float(1 / panel.stretch(np.array(level - panel.origin)))


class Rows:
    """Each entry is a target and a matrix, with a row for each unknown of the block. All grids share the integrals."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.states, self.noise = dynamics, dynamics.states, Noise(dynamics)
        self._landings: dict[tuple[Stream, Source], dict[Panel, np.ndarray | None]] = {}
        self.drift, self.blur, self.starting = cache(self._drift), cache(self._blur), cache(self._starting)
        self.jumps: Callable[[Block], list[tuple[Stream, int]]] = cache(self._jumps)
        self._cancelling = cache(self._cancelling_speeds)
        self._past = cache(lambda stream, source, level: flights.passing(stream, source, np.array([level])).T)

    def place(self, block: Block) -> Place:
        if isinstance(block, Piece):
            return self.zone(block)
        return self.states.place(block.state, block.level)

    def zone(self, piece: Piece) -> Zone:
        return self.states.zone_beside(piece.state, piece.panel.low, UP)

    def is_noisy(self, block: object) -> bool:
        return isinstance(block, Piece) and block.state in self.states.noisy

    def _jumps(self, block: Block) -> list[tuple[Stream, int]]:
        """A draw from the upper bound that would pass it is made again, and has not reached it."""
        dynamics, place = self.dynamics, self.place(block)
        is_draw = isinstance(block, Point) and block.instant and block.state not in self.states.exits.values()
        if not is_draw:
            return dynamics.jumps(place)
        (jump,) = landings(place)
        draw = Jump(rate=jump.rate, direction=jump.direction, size=jump.size)
        return [(stream, jump.target) for stream in dynamics.of_jump(draw, dynamics.upper)]

    def _crossing_time(self, zone: Zone, panel: Panel) -> tuple[float, float] | None:
        """With its relative error, where the speed at an end is 0 or infinite and yet the path gets there."""
        end, speed = zone.end(zone.heading), zone.speed(zone.heading)
        if zone.is_noisy or end != end_of(panel, zone.heading) or not zone.arrives or (speed and isfinite(speed)):
            return None
        levels = end - zone.heading * panel.width * np.array([1, 1 / 2, 1 / 4])
        distances, speeds = np.abs(levels - end), np.abs(self.dynamics.decay(zone)(levels))
        outer, inner = np.diff(np.log(speeds)) / np.diff(np.log(distances))
        left = max(1 - inner, 1e-3)
        return panel.width / speeds[0] / left, min(1.0, 10 * abs(outer - inner) / left**2)

    def _drift(self, piece: Piece) -> list[Entry]:
        panel, zone = piece.panel, self.zone(piece)
        if (heading := zone.heading) == STILL:
            return []
        (offsets, weights), end = rule(panel), end_of(panel, heading)
        if crossing := self._crossing_time(zone, panel):
            leaving = panel.width / crossing[0]
            speeds = np.full(len(offsets), leaving)
        else:
            leaving = abs(self.dynamics.speed(zone, end))
            speeds = np.abs(self.dynamics.decay(zone)(panel.origin + offsets))
        values, stretch = polynomials(panel, offsets), panel.stretch(offsets)
        inside = (values.T * (2 * heading * speeds * stretch * (weights * stretch))) @ values @ SLOPES
        outflow = leaving * panel.stretch(np.array(end - panel.origin)) * AT_END[heading]
        own: Entry = (piece, inside - np.outer(outflow, AT_END[heading]))
        return [own, (Arrival(piece.state, end), outflow[:, None])] if leaving else [own]

    def _blur(self, piece: Piece) -> tuple[float, float]:
        """The share of its rates that the quadrature may miss, and a time within which the drift is only a mean."""
        panel, zone, dynamics = piece.panel, self.zone(piece), self.dynamics
        streams = (stream for stream, _ in (*dynamics.jumps(zone), *dynamics.moves(zone)))
        formulas: list[Callable] = [stream.rate for stream in streams if stream.rate_formula.free_symbols]
        time, share = (zone.heading and self._crossing_time(zone, panel)) or (0.0, 0.0)
        formulas += [dynamics.decay(zone)] * bool(zone.decay.free_symbols and not time and not zone.is_noisy)
        share += bool(time) * panel.width / dynamics.scale
        share += sum(flights.missed_share(formula, panel) for formula in formulas)
        return min(share, 1.0), time

    def _starting(self, stream: Stream, panel: Panel) -> np.ndarray:
        """∫ f·rate·Pₖ, of the jumps or moves that are not rejected."""
        ceiling = stream.ceiling
        offsets, weights = rule(panel, None if ceiling is None else flights.cuts_before(stream, ceiling, panel))
        levels, values = panel.origin + offsets, polynomials(panel, offsets)
        rates = stream.rate(levels) * weights * panel.stretch(offsets)
        if ceiling is not None:
            rates = rates * (1 - stream.chance_past(levels, np.full(len(levels), ceiling)))
        return (values.T * rates) @ values

    def events(self, block: Block, grid: Grid) -> Iterator[Entry]:
        """Of the jumps and the moves."""
        for stream, target in self.dynamics.moves(self.place(block)):
            yield from self.move(block, stream, target)
        for stream, target in self.jumps(block):
            yield from self.jump(block, stream, target, grid)
        if isinstance(block, Piece) and block.panel.width > WIDE * self.dynamics.scale:
            yield from self._one_way(block, grid)

    def _one_way(self, piece: Piece, grid: Grid) -> Iterator[Entry]:
        """Takes away the flows up and down across an edge far out, as far as they cancel.

        They multiply the step in f by that in u, which the true solution does not have. Left in, they carry the error
        of each panel outward against the mean drift, to where u is so large that it matters.
        """
        panel, named = piece.panel, grid.terrain.named
        for side in (DOWN, UP):
            other = grid.beside(edge := end_of(panel, side), side)
            if other and not named[0] <= edge <= named[-1] and other.width > WIDE * self.dynamics.scale:
                speed = self._cancelling(edge, min(_width_at(panel, edge), _width_at(other, edge)))[piece.state]
                flows = speed * panel.stretch(np.array(edge - panel.origin)) * AT_END[side]
                yield piece, np.outer(flows, AT_END[side])
                yield Piece(other, piece.state), -np.outer(flows, AT_END[-side])

    def _cancelling_speeds(self, level: float, width: float) -> dict[int, float]:
        """For each page, between panels of this width. What is left covers the mean drift and the jumps' spread."""
        zones = self.dynamics.held(level, UP)
        pages, (net, gross, spread) = list(zones), np.zeros((3, len(zones)))
        rates = np.zeros((len(zones), len(zones)))
        for k, zone in enumerate(zones.values()):
            speeds = [-float(self.dynamics.decay(zone)(level))]
            for stream, target in (*self.dynamics.jumps(zone), *self.dynamics.moves(zone)):
                rate = float(stream.rate(level))
                first, second = stream.tail.moments_within(width / WIDE, level) if stream.tail else (0.0, 0.0)
                speeds.append(stream.sign * rate * first)
                spread[k] += 2 * DEGREE**2 * rate * second / width
                if stream.counts_starts and target not in self.states.posts:
                    rates[k, pages.index(self.states.settled(target, level, UP))] += rate
            net[k], gross[k] = sum(speeds), sum(map(abs, speeds))
        balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(pages))])
        if not np.isfinite([balance.sum(), gross.sum()]).all():
            return dict.fromkeys(pages, 0.0)
        shares, _, rank, _ = np.linalg.lstsq(balance, np.eye(len(balance))[-1])
        total = shares @ gross
        share = (
            1 - max(abs(shares @ net), shares @ spread, 1e-4 * total) / total
            if total > 0 and rank == len(pages)
            else 0.0
        )
        return dict(zip(pages, (max(share, 0.0) * gross / 2 * (share > 1e-12)).tolist(), strict=True))

    def move(self, block: Block, stream: Stream, target: int) -> Iterator[Entry]:
        if isinstance(block, Point):
            rate = np.full((1, 1), stream.rate(block.level))
            yield from ((Arrival(target, block.level, True), rate), (block, -rate))
        elif (onto := self._piece(block.panel, target)) != block:
            rates = self.starting(stream, block.panel)
            yield from ((onto, rates), (block, -rates))

    def _piece(self, panel: Panel, target: int) -> Piece:
        return Piece(panel, self.states.settled(target, panel.low, UP))

    def jump(self, block: Block, stream: Stream, target: int, grid: Grid) -> Iterator[Entry]:
        source, snapped = source_of(block), grid.terrain.levels.snapped
        if not isinstance(source, Panel):
            for level, chance in flights.exact_landings(stream, source):
                rate = np.full((1, 1), stream.rate(source) * chance)
                yield from ((Arrival(target, snapped(level, source)), rate), (block, -rate))
        elif stream.counts_starts and (aim := flights.fixed_aim(stream)) is not None:
            rates = self.starting(stream, source)
            yield from ((Arrival(target, snapped(aim)), rates[:, :1]), (block, -rates))
        elif stream.counts_starts:
            yield from self.move(block, stream, target)
        if flights.is_spread(stream, source):
            yield from self._spread(block, stream, target, grid)

    def _spread(self, block: Block, stream: Stream, target: int, grid: Grid) -> Iterator[Entry]:
        source, sign = source_of(block), stream.sign
        known = self._landings.setdefault((stream, source), {})
        back = end_of(source, -sign)
        ahead = [panel for panel in grid.panels if sign * (end_of(panel, sign) - back) > 0]
        if new := [panel for panel in ahead if panel not in known]:
            known.update(zip(new, flights.landings(stream, source, new), strict=True))
        yield from ((self._piece(panel, target), rates) for panel in ahead if (rates := known[panel]) is not None)
        first, last = (grid.low, grid.high)[::sign]
        past = self._past(stream, source, last)
        is_sure = stream.tail and stream.ceiling is None and flights.has_no_longest(stream.tail)
        yield Arrival(target, sign * inf), past + TRACE * (bool(is_sure) and not past[0, 0] and stream.rate(back) > 0)
        if isinstance(block, Point):
            whole = self._past(stream, source, source)
            yield block, -whole
            if sign * (first - block.level) > 0:
                yield Arrival(target, -sign * inf), whole - self._past(stream, source, first)
