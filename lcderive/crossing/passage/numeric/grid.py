"""The panels on which a function of the level is a polynomial, and where they are split.

A kink at a named level is carried backward along the kinks of the jumps in the function that is sought, and forward in
the law of the path. The `order` of a kink counts the jumps that it has been carried by.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from math import ceil, inf, isfinite, isinf, log, sqrt

import numpy as np
import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.passage.numeric.noise import Noise, is_regular
from lcderive.model.base import expressions_in
from lcderive.model.zones import DOWN, SAME, UP, zeros_between

MOST_KINKS, FIRST_KINKS, HIGHEST_ORDER, MOST_AIMS = 600, 12, 14, 40
FARTHEST, THINNEST = 1e70, 1e-120
# Of distances: across a panel far out, and from one cut-off to the next.
WIDEST_RATIO, LONGEST_STRIDE = 32, 32.0**4
# As a share of its level, no panel is thinner.
RESOLUTION = 4e-12
# A layer of noise is followed to the first of these multiples of its width, and is gone by the last.
LAYER = (8, 36)


@dataclass(frozen=True)
class End:
    """A level that the path may tend to for ever, as it goes toward the `side`: an infinite one, or one on `pages`."""

    level: float
    side: int
    pages: frozenset[int] | None = None


class Levels:
    """Levels that rounding must not split in two."""

    def __init__(self, levels: Iterable[float]) -> None:
        self.sorted = sorted(set(levels))

    def near(self, level: float, room: float) -> float | None:
        place = bisect_left(self.sorted, level)
        found = min(self.sorted[max(place - 1, 0) : place + 1], key=lambda x: abs(x - level), default=None)
        return found if found is not None and abs(found - level) <= room else None

    def snapped(self, level: float, start: float = 0.0) -> float:
        """The known level that one reached from `start` stands for. A new one is known from then on."""
        if isinf(level):
            return level
        if (found := self.near(level, SAME * (abs(level) + abs(start)))) is not None:
            return found
        insort(self.sorted, level)
        return level


def centres(formula: sp.Basic, low: float, high: float) -> Iterator[float]:
    """A function of a polynomial can change in a narrow stretch where that is 0 or turns."""
    nodes = formula.atoms(sp.Function, sp.Pow) if formula.has(LEVEL) else ()
    inner = {arg for node in nodes for arg in node.args if isinstance(arg, sp.Expr) and arg.has(LEVEL)}
    for shape in (own for arg in inner if arg.is_polynomial(LEVEL) for own in (arg, arg.diff(LEVEL))):
        yield from map(float, zeros_between(shape, low, high))


class Terrain:
    """What all the grids of one question share. They span `low` to `high`, and have edges at the `marks`."""

    def __init__(self, noise: Noise, low: float, high: float, marks: Iterable[float], ends: Iterable[End]) -> None:
        self.noise, self.low, self.high, self.ends = noise, low, high, list(ends)
        self.dynamics = dynamics = noise.dynamics
        self.levels = Levels(dynamics.zones.borders)
        named = [*map(self.levels.snapped, (low, high, *marks)), *dynamics.zones.borders]
        self.named = sorted({level for level in named if low <= level <= high and isfinite(level)})
        self.orders = self._kinks(named)
        self._sorted = sorted(self.orders)
        zones = [zone for _, zone in dynamics.ranges if zone.heading and not zone.is_noisy]
        speeds = [(zone.end(side), zone.speed(side)) for zone in zones for side in (DOWN, UP)]
        self.singular = {level for level, speed in speeds if not speed or isinf(speed)} | {e.level for e in self.ends}
        self._noisy = [zone for _, zone in dynamics.ranges if zone.is_noisy]
        self.thinnest = sqrt(THINNEST) if self._noisy else THINNEST  # noise divides by a width twice
        self.singular |= {x for zone in self._noisy for x in (zone.low, zone.high) if not is_regular(zone, x)}

    def _kinks(self, named: list[float]) -> dict[float, int]:
        dynamics = self.dynamics
        sources = {(zone.low, zone.high, s) for _, zone in dynamics.ranges for s in dynamics.streams(zone) if s.aims}
        sources |= {
            (post.level, post.level, s) for post in dynamics.states.posts.values() for s in dynamics.streams(post)
        }
        orders = dict.fromkeys(filter(isfinite, named), 0)
        latest = list(orders)
        for order in range(1, HIGHEST_ORDER + 1):
            found: list[tuple[float, float]] = []
            for low, high, stream in sources:
                for aim in stream.aims[:MOST_AIMS]:
                    before = aim.origins(np.array(latest), max(low, -FARTHEST), min(high, FARTHEST))
                    found += zip(before.tolist(), latest, strict=True)
                    found += [(float(aim.at(x)), x) for x in latest if low <= x <= high and self.low <= x <= self.high]
            inside = sorted(pair for pair in found if self.low < pair[0] < self.high)
            latest = [x for x in dict.fromkeys(self.levels.snapped(*pair) for pair in inside) if x not in orders]
            orders |= dict.fromkeys(latest, order)
            if not latest or len(orders) > MOST_KINKS:
                break
        return orders

    def _features(self) -> Iterator[float]:
        for _, zone in self.dynamics.ranges:
            for part in expressions_in([zone.decay, zone.volatility, zone.jumps]):
                yield from centres(part, max(zone.low, self.low), min(zone.high, self.high))

    def layers(self, s: float) -> Iterator[tuple[float, float]]:
        """Named levels, each with the signed width of a layer of noise beside it.

        A polynomial cannot hold what a drift piles up at a border or a stop. At a mark only a discount makes one.
        """
        for zone in self._noisy:
            ends = (max(zone.low, self.low), min(zone.high, self.high))
            for level, side in product((x for x in self.named if ends[0] <= x <= ends[1]), (DOWN, UP)):
                width = inf if level == ends[side == UP] else self.noise.layer(zone, level, side, s)
                if isfinite(width) and (width < self.noise.layer(zone, level, side, 0.0) / 2 if s else level in ends):
                    yield level, side * width

    def kink_within(self, panel: Panel) -> float | None:
        """Of the roughest kinks in a panel, the nearest to its middle."""
        room = RESOLUTION * max(abs(panel.low), abs(panel.high))
        inside = self._sorted[
            bisect_right(self._sorted, panel.low + room) : bisect_left(self._sorted, panel.high - room)
        ]
        return min(inside, key=lambda x: (self.orders[x], abs(2 * x - panel.low - panel.high)), default=None)

    def anchor(self, end: End) -> float:
        return end.level if isfinite(end.level) else self.named[-1 if end.side == UP else 0]

    @cached_property
    def first_grid(self) -> "Grid":
        """Its panels widen away from the named levels, so that a layer next to one is seen."""
        scale, edges, cuts = self.dynamics.scale, list(self.named), {}
        for low, high in pairwise(self.named):
            steps = 4 * scale * 4.0 ** np.arange(40)
            edges += [x for step in steps[steps < (high - low) / 3].tolist() for x in (low + step, high - step)]
        for end in self.ends:
            if isinf(end.level):
                count = 3 + int(np.log(max(self.dynamics.lengths) / scale) / np.log(4) + 0.5)
                own = (self.anchor(end) + end.side * 4 * scale * 4.0 ** np.arange(count)).tolist()
            else:
                room = min(abs(x - end.level) for x in edges if end.side * (end.level - x) > 0)
                own = [end.level - end.side * room * share for share in (1 / 16, 1 / 256)]
            edges, cuts[end] = edges + own, (own[-2], own[-1])
        grid = Grid(self, tuple(Panel(*pair) for pair in pairwise(sorted(set(edges)))), cuts)
        kinks = sorted(
            (x for x in self.orders if grid.low < x < grid.high and self.orders[x]), key=self.orders.__getitem__
        )
        return grid.with_edges([*kinks[:FIRST_KINKS], *sorted(set(self._features()))]).with_layers(0.0)


@dataclass(frozen=True)
class Grid:
    """Toward each end it `cuts` the path off at the second of two levels. The first shows what that changes."""

    terrain: Terrain
    panels: tuple[Panel, ...]
    cuts: Mapping[End, tuple[float, float]]

    @property
    def low(self) -> float:
        return self.panels[0].low if self.panels else self.terrain.low

    @property
    def high(self) -> float:
        return self.panels[-1].high if self.panels else self.terrain.high

    @cached_property
    def edges(self) -> list[float]:
        return [self.low, *(panel.high for panel in self.panels)]

    def beside(self, level: float, side: int) -> Panel | None:
        place = (bisect_right if side == UP else bisect_left)(self.edges, level) - 1
        return self.panels[place] if 0 <= place < len(self.panels) else None

    def with_edges(self, levels: Iterable[float]) -> "Grid":
        grid = self
        for level in levels:
            panel = grid.beside(level, UP)
            if panel and min(level - panel.low, panel.high - level) > RESOLUTION * abs(level):
                grid = grid._replaced({panel: [replace(panel, high=level), replace(panel, low=level)]})
        return grid

    def with_layers(self, s: float) -> "Grid":
        """For a discount at the rate s."""
        grid = self
        for (level, width), times in product(self.terrain.layers(s), LAYER):
            panel = grid.beside(edge := level + times * width, UP)
            if panel and min(edge - panel.low, panel.high - edge) > times * abs(width) / 2:
                grid = grid.with_edges([edge])
        return grid

    def _replaced(self, parts: Mapping[Panel, list[Panel]]) -> "Grid":
        return replace(self, panels=tuple(part for panel in self.panels for part in parts.get(panel, [panel])))

    def split(self, panels: Collection[Panel]) -> "Grid":
        return self._replaced({panel: self._parts(panel) for panel in panels})

    def _parts(self, panel: Panel) -> list[Panel]:
        terrain = self.terrain
        if panel.width < max(4 * RESOLUTION * max(abs(panel.low), abs(panel.high)), terrain.thinnest):
            return [panel]
        if (level := terrain.kink_within(panel)) is None:
            level = float(panel.levels(np.array(0.5)))
            for end, side in ((panel.low, DOWN), (panel.high, UP)) if panel.anchor is None else ():
                is_thin = panel.width < terrain.dynamics.scale / 30 and terrain.orders.get(end) == 0
                if end in terrain.singular or is_thin:
                    share = min(1 / 8, sqrt(panel.width / terrain.dynamics.scale))
                    return _graded(panel, end - side * max(panel.width * share, RESOLUTION * abs(end)), side)
        return [replace(panel, high=level), replace(panel, low=level)]

    def extended(self, end: End) -> "Grid":
        """With the cut-off nearer to an end, by ever longer strides, or the same if it cannot be."""
        anchor, scale, last = self.terrain.anchor(end), self.terrain.dynamics.scale, self.cuts[end][1]
        distance = abs(last - anchor)
        stride = max(4.0, min(sqrt(distance / scale if isinf(end.level) else scale / distance) / 4, LONGEST_STRIDE))
        if isinf(end.level):
            if distance * stride > FARTHEST * scale:
                return self
            count = ceil(log(stride, WIDEST_RATIO) - 1e-9)
            *inner_edges, level = (anchor + end.side * distance * stride ** (np.arange(1, count + 1) / count)).tolist()
            more = tuple(Panel(*pair, anchor) for pair in pairwise(sorted([last, *inner_edges, level])))
            grid = replace(self, panels=self.panels + more if end.side == UP else more + self.panels)
        else:
            distance /= 4 * stride
            level, inner = anchor - end.side * distance, self.beside(anchor, -end.side)
            if distance < max(RESOLUTION * abs(anchor), self.terrain.thinnest) or inner is None:
                return self
            is_inside = inner.low < level < inner.high
            grid = self._replaced({inner: _graded(inner, level, end.side)}) if is_inside else self.with_edges([level])
        return replace(grid, cuts={**self.cuts, end: (last, level)})


def _graded(panel: Panel, level: float, side: int) -> list[Panel]:
    """A sliver at one end, and the rest in the logarithm of the distance from there."""
    if side == DOWN:
        return [Panel(panel.low, level), Panel(level, panel.high, panel.low)]
    return [Panel(panel.low, level, panel.high), Panel(level, panel.high)]
