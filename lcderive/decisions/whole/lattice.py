"""Boxes of points with whole coordinates, and the reasons for which one holds no better point."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from math import inf, isinf, prod

import sympy as sp

from lcderive.decisions.problem import Constraint, Range

# An end that is not whole is infinite.
End = int | float
Spot = tuple[int, ...]
# A side is near if it ends within so much more than twice the size at which it begins.
REACH = 20


@dataclass(frozen=True, order=True)
class Box:
    """Both ends of each side belong to it."""

    sides: tuple[tuple[End, End], ...]

    @staticmethod
    def of(ranges: tuple[Range, ...]) -> "Box":
        return Box(tuple((_end(each.low), _end(each.high)) for each in ranges))

    @staticmethod
    def at(spot: Spot) -> "Box":
        return Box(tuple((value, value) for value in spot))

    @property
    def size(self) -> End:
        return prod(high - low + 1 for low, high in self.sides)

    @property
    def first(self) -> tuple[End, ...]:
        return tuple(low for low, _ in self.sides)

    @property
    def nearest(self) -> Spot:
        """To the origin, where a model is smallest."""
        return self.clipped((0,) * len(self.sides))

    def clipped(self, spot: Spot) -> Spot:
        return tuple(int(min(max(value, low), high)) for value, (low, high) in zip(spot, self.sides, strict=True))

    @property
    def is_far(self) -> bool:
        return any(map(_is_far, self.sides))

    def halves(self) -> Iterator["Box"]:
        """A side that reaches far loses only its near part, so large models are not met before small ones."""

        def need(place: int) -> tuple[bool, End]:
            low, high = side = self.sides[place]
            return _is_far(side), -abs(self.nearest[place]) if _is_far(side) else high - low

        place = max(range(len(self.sides)), key=need)
        (low, high), near = self.sides[place], self.nearest[place]
        if not _is_far((low, high)):
            cut = (low + high) // 2
        else:
            cut = -1 if low < 0 <= high else 2 * near + REACH if low >= 0 else 2 * near - REACH - 1
        for side in ((low, cut), (cut + 1, high)):
            yield Box((*self.sides[:place], side, *self.sides[place + 1 :]))


def _is_far(side: tuple[End, End]) -> bool:
    low, high = side
    return max(-low, high) > 2 * max(low, -high, 0) + REACH


def _end(value: sp.Expr) -> End:
    return inf if value == sp.oo else -inf if value == -sp.oo else int(value)


def exactly(end: End) -> sp.Expr:
    return sp.Integer(end) if not isinf(end) else sp.oo if end > 0 else -sp.oo


class Fault(Enum):
    INVALID = auto()
    UNSTABLE = auto()
    BROKEN = auto()
    WORSE = auto()


class Means(Enum):
    """By which a fault is known."""

    SOLVING = auto()
    OUTLINE = auto()
    FORMULA = auto()
    TREND = auto()
    SLOPE = auto()


@dataclass(frozen=True)
class Reason:
    """A point that only ties with the best is WORSE too. `constraint` is one that is BROKEN throughout, if one is."""

    fault: Fault
    means: Means
    constraint: Constraint | None = None
