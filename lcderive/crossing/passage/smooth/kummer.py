"""The backward equation at s > 0, for an affine decay k(x - c) and one exponential stream at a constant rate λ.

With z = μ(x - c), where μ is signed as the jumps are, the mean w after a jump gives u = w - dw/dz. Put into the
backward equation, that leaves Kummer's: z·w'' + (b - z)·w' = a·w, with a = s/k and b = (λ + s)/k.
"""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.special import KummerM, KummerU
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Passing
from lcderive.crossing.passage.smooth.bands import Band
from lcderive.crossing.smooth.strips import Beyond, Combination

# Of λ/k. Beyond it the series are slow, and lose many bits.
HIGHEST_ORDER = 100


class Confluent:
    """`pairs` has w and u for each constant. A far end leaves only the solution that is bounded there."""

    def __init__(self, band: Band, s: sp.Expr, name: Callable[[], sp.Symbol] = sp.Dummy) -> None:
        self.band, stretch = band, band.stretch
        if not band.is_pair or [type(each.place) for each in band.strands] != [Cell, Passing]:
            raise Beyond
        self.cell, self.jump = band.strands
        slope = differentiate(-self.cell.velocity, x)
        if slope.has(x) or self.cell.rate.has(x) or not (pull := stretch.algebra.sign(slope)):
            raise Beyond
        self.z = self.jump.turning * (x - sp.factor(self.cell.velocity.xreplace({x: 0}) / slope))
        self.a, self.b = s / slope, (self.cell.rate + s) / slope
        if (order := self.cell.rate / slope).is_number and abs(order) > HIGHEST_ORDER:
            raise Beyond
        side = -pull * self.cell.place.direction * self.jump.place.direction
        near, far = self._near_zero(pull, side), self._far_out(side)
        kept = [near, far] if not band.far else [far] if band.ends[band.far.rises].is_infinite else [near]
        finite = (self.z.xreplace({x: end}) for end in band.ends if not end.is_infinite)
        if far in kept and any(map(stretch.algebra.is_zero, finite)):
            raise Beyond
        self.pairs = {name(): pair for pair in kept}
        self.constants = list(self.pairs)

    def _near_zero(self, pull: int, side: int) -> tuple[sp.Expr, sp.Expr]:
        """Where the drift leads away from c, b is negative and M(a, b, z) may have a pole."""
        a, b, z = self.a, self.b, self.z
        if pull > 0:
            return KummerM(a, b, z), sp.factor(1 - a / b) * KummerM(a, b + 1, z)
        first, size = sp.expand(a - b + 1), side * z
        return size ** (1 - b) * KummerM(first, 2 - b, z), side * sp.factor(b - 1) * size**-b * KummerM(
            first - 1, 1 - b, z
        )

    def _far_out(self, side: int) -> tuple[sp.Expr, sp.Expr]:
        a, b, z = self.a, self.b, self.z
        if side > 0:
            return KummerU(a, b, z), KummerU(a, b + 1, z)
        first = sp.expand(b - a)
        return sp.exp(z) * KummerU(first, b, -z), -first * sp.exp(z) * KummerU(first + 1, b + 1, -z)

    def at(self, reading: At) -> Combination:
        is_cell = isinstance(reading.place, Cell)
        values = {name: pair[is_cell].xreplace({x: reading.level}) for name, pair in self.pairs.items()}
        return {name: value.replace(_is_at_zero, lambda _: sp.S.One) for name, value in values.items()}


def _is_at_zero(part: sp.Basic) -> bool:
    return isinstance(part, KummerM) and part.args[2] == 0
