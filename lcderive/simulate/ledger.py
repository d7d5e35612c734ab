"""What a path does besides moving: the named jumps that it makes, and what its bounds cut off."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Ledger:
    """A stream is known by its place in the path's jumps.

    `made` has the stream of each named jump and the level that it found. `rejected` counts those that did not fit, and
    `gaps` the ends of gaps, by the stream's place among the renewal streams and by the state that the path was in.
    `cut` is how much the lower and the upper bound cut off from jumps and from restarts.
    """

    made: list[tuple[int, float]] = field(default_factory=list)
    rejected: Counter[int] = field(default_factory=Counter)
    gaps: Counter[tuple[int, int]] = field(default_factory=Counter)
    cut: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def emptied(self) -> "Ledger":
        """What it holds, which it then forgets."""
        held = Ledger(**vars(self))
        vars(self).update(vars(Ledger()))
        return held
