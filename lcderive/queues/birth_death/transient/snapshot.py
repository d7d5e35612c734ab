"""The law at one time, as lower bounds. They fall short of 1 by `lost`, which thus bounds every error at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from flint import arb


class Window(NamedTuple):
    """The rates up and down in each of a run of states. A path that leaves it is lost."""

    first: int
    up: Sequence[arb]
    down: Sequence[arb]


def rounded_down(value: arb, scale: int) -> int:
    """A whole number of units of 2^-scale that is at most a value which is not negative."""
    mantissa, exponent = map(int, value.lower().man_exp()) if value > 0 else (0, 0)
    return mantissa << (exponent + scale) if exponent + scale >= 0 else mantissa >> -(exponent + scale)


@dataclass(frozen=True)
class Snapshot:
    """P(N = first + k) is at least units[k]·2^-scale."""

    first: int
    units: Sequence[int]
    scale: int

    @property
    def last(self) -> int:
        return self.first + len(self.units) - 1

    @cached_property
    def _below(self) -> list[int]:
        return [0, *accumulate(self.units)]

    @property
    def lost(self) -> arb:
        return arb(((1 << self.scale) + 1 - self._below[-1], -self.scale)).upper()

    def chance(self, low: int, high: int) -> arb:
        """Of a set that meets the states held here in those from `low` to `high`."""
        start, stop = (min(max(n - self.first, 0), len(self.units)) for n in (low, high + 1))
        least = arb((max(self._below[stop] - self._below[start], 0), -self.scale))
        return least.union(least + self.lost)

    def mean(self, function: Callable[[int], int | arb], rest: arb) -> arb:
        """Of a function that is not negative, to which the mass that is lost adds at most `rest`."""
        least = arb(sum(function(n) * unit for n, unit in enumerate(self.units, self.first))) * arb((1, -self.scale))
        return least.union(least + rest)
