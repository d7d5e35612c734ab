"""The mean drift of the logarithm of the distance from an end, where the decay and the jumps scale with that distance.

Near such an end, the logarithm is a random walk, and the end is infinitely far away for it. So even a bounded path
has a steady state only if that walk drifts inward. The mean drift of the level itself does not tell: a level that is
mostly halved and now and then multiplied by ten can tend to 0 while its mean grows.
"""

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import Region
from lcderive.crossing.streams import whole_factor
from lcderive.model.laws import Law, Mixture, Uniform
from lcderive.model.sample_path import Jump


class NotShown(Exception):
    """A limit or a mean that is needed was not found."""


def _move(jump: Jump) -> sp.Expr:
    """The mean change in the level."""
    return jump.to - LEVEL if jump.size is None else (1 if jump.direction == "up" else -1) * jump.size.moment(1)


class LogDrift:
    """At the upper or lower end of a region. The distance is from the end, or from 0 if the end is infinite."""

    def __init__(self, layout: Layout, region: Region, upward: bool) -> None:
        self.region, self.upward = region, upward
        self.end = region.high if upward else region.low
        self._stretch = Stretch(LEVEL, region.low, region.high, layout.cases.domain)
        self._gap = LEVEL if self.end.is_infinite else LEVEL - self.end

    def _limit(self, expression: sp.Expr) -> sp.Expr:
        if expression.has(sp.oo, -sp.oo) or (limit := limit_at_end(expression, self._stretch, self.upward)) is None:
            raise NotShown
        return limit

    def _length(self, jump: Jump) -> sp.Expr:
        return self._limit(_move(jump) / self._gap)

    def scales(self) -> bool:
        """Whether no jump that goes on happening is longer than a multiple of the distance, and one is as long."""
        steady = [jump for jump in self.region.jumps if self._limit(jump.rate) != 0]
        if not self.end.is_infinite and not all(self._stretch.algebra.is_zero(self._limit(_move(j))) for j in steady):
            return False
        lengths = list(map(self._length, steady))
        return any(length != 0 for length in lengths) and not any(length.is_infinite for length in lengths)

    def speeds(self) -> tuple[sp.Expr, sp.Expr]:
        """The mean rates at which the decay and the jumps raise the logarithm. At most one of them is infinite."""
        by_decay, by_jumps = self._limit(-self.region.decay / self._gap), sp.Add(*map(self._speed, self.region.jumps))
        if by_jumps.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I):
            raise NotShown
        return by_decay, by_jumps

    def _speed(self, jump: Jump) -> sp.Expr:
        if (rate := self._limit(jump.rate)) == 0 and not self.end.is_infinite:
            return rate
        if (whole := whole_factor(jump)) and not whole[1].uses_level and (mean := whole[1].mean_log()) is not None:
            return self._limit(whole[0]) * mean
        if self._length(jump) == 0:
            return self._limit(jump.rate * _move(jump) / self._gap)
        if jump.size is None:
            return rate * sp.log(1 + self._length(jump))
        return rate * self._mean_log(jump.size, 1 if jump.direction == "up" else -1)

    def _mean_log(self, law: Law, sign: int) -> sp.Expr:
        """Of the factor by which a jump of this law multiplies the distance."""

        def factor(size: sp.Expr) -> sp.Expr:
            return 1 + sign * self._limit(size / self._gap)

        if isinstance(law, Mixture):
            return sp.Add(*(self._limit(weight) * self._mean_log(part, sign) for weight, part in law.parts))
        if isinstance(law, Uniform):
            first, last = factor(law.a), factor(law.b)
            if first == last:
                return sp.log(first)
            return sp.Add(*(s * u * sp.log(u) for s, u in ((1, last), (-1, first)) if u != 0)) / (last - first) - 1
        if sp.Add(*(weight for _, weight in law.atoms())) == 1:
            return sp.Add(*(self._limit(weight) * sp.log(factor(size)) for size, weight in law.atoms()))
        raise NotShown
