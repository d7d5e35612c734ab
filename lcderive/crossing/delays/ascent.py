"""A path whose jumps all lead away from one end, seen from that end.

At a height u above it, the crossing equation holds only the density at lower heights:

    c·f(u) = P·k₀(u) + ∫ k(u - y)·f(y) dy,

where c is the speed of the drift toward that end, and P is the one unknown mass or rate. So it is solved from there up.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import comb

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.kernels import Moves
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import STILL, Outline, Region
from lcderive.crossing.problem import Problem
from lcderive.model.base import mapped
from lcderive.model.laws import Det, Law
from lcderive.model.sample_path import Jump

# Takes the number of a bounded zone and a power of the height to their integral against the density.
Partial = Callable[[int, int], sp.Expr]


@dataclass(frozen=True)
class Zone:
    """Heights between which the `speed` toward the origin and the jumps are constant, in the region number `region`."""

    low: sp.Expr
    high: sp.Expr
    speed: sp.Expr
    moves: Moves
    region: int = 0


@dataclass(frozen=True)
class Ascent:
    """The level is origin + sign·height. The `starts` leave the origin, at rates that are multiples of the unknown.

    Where the drift `is_swept` away from the origin, they are the returns to it, and count as negative. If the unknown
    is a mass, it lies at the height `rest`.
    """

    origin: sp.Expr
    sign: int
    starts: Moves
    zones: tuple[Zone, ...]
    rest: sp.Expr | None
    is_swept: bool = False

    def height(self, level: sp.Expr) -> sp.Expr:
        return self.sign * (level - self.origin)

    def level(self, height: sp.Expr) -> sp.Expr:
        return self.origin + self.sign * height

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Ascent":
        return mapped(self, lambda part: part.xreplace(values))

    @property
    def top(self) -> sp.Expr:
        return self.zones[-1].high

    @property
    def resting(self) -> int:
        return int(self.rest is not None)

    @property
    def is_plain(self) -> bool:
        """Whether the first zone has one sum for an answer, as the origin adds nothing that the zone does not."""
        first = self.zones[0].moves
        is_alike = self.is_swept or (self.resting and kernels.kernel(self.starts) == kernels.kernel(first))
        return bool(is_alike and kernels.delays(first))

    @property
    def has_fixed_sizes_first(self) -> bool:
        """Whether the atom and the first zone send fixed sizes alike, so that the distribution function counts both."""
        return self.is_plain and not self.is_swept and all(kernels.is_on_points(law) for _, law in self.zones[0].moves)

    def heights(self, order: int, partial: Partial) -> list[sp.Expr]:
        """The integrals of uᵏ·f(u) over all zones, up to this order, with the unknown as 1.

        In an unbounded last zone they follow from the others, by the crossing equation integrated against uᵏ.
        """
        *bounded, last = self.zones
        table = [[partial(place, k) for k in range(order + 1)] for place in range(len(bounded))]
        if last.high != sp.oo:
            table.append([partial(len(bounded), k) for k in range(order + 1)])
        else:
            table.append([])
            for k in range(order + 1):
                table[-1].append(sp.S.Zero)
                fed = kernels.weight(self.starts, k)
                for zone, row in zip(self.zones, table, strict=True):
                    fed += sp.Add(*(comb(k, j) * kernels.weight(zone.moves, j) * row[k - j] for j in range(k + 1)))
                    fed -= zone.speed * row[k]
                table[-1][k] = fed / (last.speed - kernels.weight(last.moves))
        return [sp.Add(*column) for column in zip(*table, strict=True)]

    def damped(self, s: sp.Expr, partial: Callable[[int], sp.Expr]) -> sp.Expr:
        """The same for exp(-su)·f(u)."""
        *bounded, last = self.zones
        known = [partial(place) for place in range(len(bounded))]
        if last.high != sp.oo:
            return sp.Add(*known, partial(len(bounded)))
        spare = [zone.speed - kernels.transform(zone.moves, s) for zone in self.zones]
        used = sp.Add(*(each * part for each, part in zip(spare, known, strict=False)))
        return sp.Add(*known) + (kernels.transform(self.starts, s) - used) / spare[-1]


def ascent(problem: Problem) -> tuple[Ascent, tuple[sp.Basic, ...]] | None:
    """With the orders of symbolic levels that its zones rest on."""
    layout, regions = problem.layout, problem.layout.regions
    ways = {jump.direction for region in regions for jump in region.jumps if jump.size}
    motions = {region.motion for region in regions}
    if len(ways) != 1 or len(motions) != 1 or STILL in motions or len(problem.generator.unknowns) != 1:
        return None
    sign = 1 if ways == {"up"} else -1
    origin, far = (layout.lower, layout.upper)[::sign]
    if origin.is_infinite or not all(region.is_constant for region in regions):
        return None
    is_swept, rest = regions[0].motion != sign, next(iter(layout.rests), None)
    if is_swept and far.is_infinite or rest and rest.place != (far if is_swept else origin):
        return None
    found = Ascent(origin, sign, (), (), rest and sign * (rest.place - origin), is_swept)
    starts = _returns(layout, found) if is_swept else _starts(layout, found)
    zones = [_zone(layout, found, place, region) for place, region in enumerate(regions)][::sign]
    if not starts or None in zones:
        return None
    found = replace(found, starts=starts, zones=tuple(filter(None, zones)))
    every = [move for moves in (starts, *(zone.moves for zone in found.zones)) for move in moves]
    if not all(kernels.has_pieces(law) for _, law in every) or not any(kernels.delays(z.moves) for z in found.zones):
        return None
    if far.is_infinite and any(law is None for _, law in every):
        return None
    if layout.path.at_upper != "reject" or sign < 0 or far.is_infinite:
        return found, ()
    if not (rest and all(kernels.is_on_points(law) for _, law in kernels.parts(tuple(every)))):
        return None
    return _Rejection(layout).of(found)


def is_at(layout: Layout, target: sp.Expr | Law | None, end: sp.Expr, outward: int) -> bool:
    """Whether it is a fixed level at this end of the range, or beyond."""
    if not isinstance(target, sp.Expr) or target.has(LEVEL) or end.is_infinite:
        return False
    is_rejected = layout.path.at_upper == "reject" and outward > 0 and target != end
    return outward * (layout.position(target) - layout.position(end)) >= 0 and not is_rejected


def _zone(layout: Layout, path: Ascent, place: int, region: Region) -> Zone | None:
    far = (layout.upper, layout.lower)[path.sign < 0]
    if not all(jump.size or is_at(layout, jump.to, far, path.sign) for jump in region.jumps):
        return None
    low, high = (path.height(end) for end in (region.low, region.high)[:: path.sign])
    return Zone(low, high, path.sign * region.decay, tuple((jump.rate, jump.size) for jump in region.jumps), place)


def _leaving(layout: Layout, inward: str) -> list[Jump]:
    """The moves from the one rest, or the restart as such a move. A jump outward goes nowhere."""
    if not layout.rests:
        is_law = isinstance(restart := layout.restart, Law)
        return [Jump(rate=sp.S.One, size=restart) if is_law else Jump(rate=sp.S.One, to=restart)]
    return [jump for jump in layout.rests[0].jumps if jump.direction in (inward, None)]


def _starts(layout: Layout, path: Ascent) -> Moves:
    jumps = _leaving(layout, "up" if path.sign > 0 else "down")
    here = layout.position(path.origin)
    leaps = (jump.to for jump in jumps if not jump.size)
    if (path.sign < 0 and not layout.rests) or any(path.sign * (layout.position(to) - here) <= 0 for to in leaps):
        return ()
    return tuple((jump.rate, jump.size or Det(path.height(jump.to))) for jump in jumps)


def _returns(layout: Layout, path: Ascent) -> Moves:
    jumps = _leaving(layout, "down" if path.sign > 0 else "up")
    if (path.sign > 0 and not layout.rests) or not all(is_at(layout, j.to, path.origin, -path.sign) for j in jumps):
        return ()
    return ((-sp.Add(*(jump.rate for jump in jumps)), None),) if jumps else ()


class _Rejection(Outline):
    """A jump of the size d is rejected within d of the top, so each size makes a threshold there."""

    def __init__(self, layout: Layout) -> None:
        self.cases, self.assumed = layout.cases, []

    def of(self, path: Ascent) -> tuple[Ascent, tuple[sp.Basic, ...]] | None:
        def fitting(moves: Moves, height: sp.Expr) -> Moves:
            sizes = kernels.fixed_sizes(moves).items()
            return tuple((rate, Det(size)) for size, rate in sizes if self._compare(height, path.top - size) <= 0)

        zones = []
        for zone in path.zones:
            cuts = self._ordered([path.top - size for size in kernels.fixed_sizes(zone.moves)], zone.low, zone.high)
            zones += [
                replace(zone, low=low, high=high, moves=fitting(zone.moves, high)) for low, high in pairwise(cuts)
            ]
        starts = fitting(path.starts, sp.S.Zero)
        return (replace(path, starts=starts, zones=tuple(zones)), tuple(self.assumed)) if starts else None
