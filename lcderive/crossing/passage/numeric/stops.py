"""The levels at which a course stops, and its ways out."""

from collections.abc import Mapping
from dataclasses import dataclass

from lcderive.crossing.numeric.panels import Panel
from lcderive.model.zones import STILL


@dataclass(frozen=True)
class Exit:
    """By the stop on one side, or if it `escapes`, past the cut-off there."""

    side: int
    escapes: bool = False


@dataclass(frozen=True)
class Stops:
    """The level of the stop on each side that has one. The path must get past those that are `strict`."""

    levels: Mapping[int, float]
    strict: frozenset[int] = frozenset()

    def met(self, level: float, heading: int = STILL) -> Exit | None:
        for side, stop in self.levels.items():
            if side * level > side * stop or (level == stop and (side not in self.strict or heading == side)):
                return Exit(side)
        return None

    def covers(self, panel: Panel) -> Exit | None:
        return self.met((panel.low + panel.high) / 2)
