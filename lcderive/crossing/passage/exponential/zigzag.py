"""A path that moves toward its stop and away from it by turns, with nothing else on the way.

Each move covers an exponential distance, whether it is a drift or a jump. The time is then a linear function of the
whole distance moved away, whose density is a sum of Bessel functions. The busy period of M/M/1, ruin by exponential
claims and the emptying of an on-off buffer are all of this kind.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import strands_of
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.passage.exponential.backward import Backward
from lcderive.crossing.passage.readings import Ending, Readings
from lcderive.kernel.theorems.passage import zigzag_density
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.passage import InvertedPassage


@dataclass(frozen=True)
class Zigzag:
    """Each pair is for the move toward the stop and that away: `rates` and `paces` are per unit of distance."""

    distance: sp.Expr
    rates: Sequence[sp.Expr]
    paces: Sequence[sp.Expr]
    starts: Sequence[sp.Expr]

    @property
    def least(self) -> sp.Expr:
        return self.paces[0] * self.distance

    @property
    def direct(self) -> sp.Expr:
        """The chance of getting there in the first move."""
        return self.starts[0] * sp.exp(-self.rates[0] * self.distance)

    def detour(self, time: sp.Expr) -> sp.Expr:
        return (time - self.least) / sp.factor(sp.Add(*self.paces))

    def argument(self, detour: sp.Expr) -> sp.Expr:
        product = sp.Mul(*self.rates)
        if self.distance == 0:
            return 2 * sp.sqrt(product) * detour
        return 2 * sp.sqrt(product * detour * (detour + self.distance))

    def density(self, detour: sp.Expr, argument: sp.Expr) -> sp.Expr:
        """Of the time, where it has this detour."""
        scale = 1 / sp.factor(sp.Add(*self.paces))
        return zigzag_density(self.rates, self.distance, detour, [scale * each for each in self.starts], argument)


def zigzag_of(readings: Readings) -> Zigzag | None:
    if (layout := readings.layout).has_noise:
        return None
    strands = [strand for band in layout.live_bands for place in layout.in_band(band) for strand in strands_of(place)]
    if len(strands) != 2 or len(layout.places) != 2 or layout.lost or len(layout.course.stops) != 1:
        return None
    ((stop,), backward) = layout.course.stops, Backward(readings, sp.S.Zero)
    toward, away = sorted(strands, key=lambda strand: -stop.sign * strand.place.direction)
    band, ends = toward.place.band, layout.levels[toward.place.band : toward.place.band + 2][:: stop.sign]
    is_open = ends[0].is_infinite and ends[1] == stop.level and away.place.band == band
    if not is_open or (toward.place.direction, away.place.direction) != (stop.sign, -stop.sign):
        return None
    changes = [list(backward.changes(strand)) for strand in (toward, away)]
    starts = {reading: weight for weight, reading in readings.start}
    levels = {reading.level for reading in starts if isinstance(reading, At)}
    if any(each not in strands for own in changes for _, each in own) or len(levels) != 1:
        return None
    if len(starts) < len(readings.start) or any(isinstance(reading, Ending) for reading in starts):
        return None
    paces = [1 / each.place.speed if isinstance(each.place, Cell) else sp.S.Zero for each in (toward, away)]
    pairs = zip(changes, (away, toward), paces, strict=True)
    rates = [(pace or 1) * sp.Add(*(rate for rate, each in own if each == other)) for own, other, pace in pairs]
    (level,) = levels
    shares = [starts.get(At(each.place, level, each.phase), sp.S.Zero) for each in (toward, away)]
    return Zigzag(stop.sign * (stop.level - level), rates, paces, shares) if 0 not in rates else None


class ZigzagPassage(InvertedPassage):
    """Its distribution function is an integral of the density, but in numbers inversion is the quicker way."""

    def __init__(self, zigzag: Zigzag, *parts: Callable) -> None:
        super().__init__(*parts)
        self.zigzag, self.lower = zigzag, zigzag.least
        self._is_numeric = not sp.Tuple(zigzag.distance, *zigzag.rates, *zigzag.paces, *zigzag.starts).free_symbols

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(self.lower, self.zigzag.direct)] if self.zigzag.direct != 0 else []

    def atom(self, x: sp.Expr) -> sp.Expr:
        return super().atom(x) if x == sp.oo else Distribution.atom(self, x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        zigzag = self.zigzag
        if compare(x, self.lower) == 0:
            (alpha, beta), (toward, away) = zigzag.rates, zigzag.starts
            first = beta * (toward * alpha * zigzag.distance + away)
            return first * sp.exp(-alpha * zigzag.distance) / sp.Add(*zigzag.paces)
        return plain(zigzag.density(detour := zigzag.detour(x), zigzag.argument(detour)))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        if self._is_numeric and x.is_number:
            return super()._cumulative(x)
        y = sp.Dummy("y", positive=True)
        return self.zigzag.direct + sp.Integral(self._density(y), (y, self.lower, x))
