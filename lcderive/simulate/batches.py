"""Confidence intervals from one long run, by batch means.

The run is cut into batches that are long enough to be nearly independent. Each estimate is a ratio of two sums,
such as time at a level over all time, and its standard error comes from the batches by the delta method.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lcderive.errors import InputError

BATCHES = 32
# The 97.5% point of Student's law with BATCHES - 1 degrees of freedom.
STUDENT = 2.0395134
DEFAULT_EVENTS = 200_000
FEWEST_EVENTS = 1000
LONGEST_PIECE = 2**15

Piece = TypeVar("Piece")
Sums = Mapping[str, np.ndarray | float]


@dataclass(frozen=True)
class Settings:
    """`progress` hears of each further number of events that has been run."""

    events: int = DEFAULT_EVENTS
    seed: int = 0
    progress: Callable[[int], object] | None = None

    def __post_init__(self) -> None:
        if self.events < FEWEST_EVENTS:
            raise InputError(f"A simulation needs at least {FEWEST_EVENTS} events, not {self.events}.")
        if self.seed < 0:
            raise InputError(f"The seed must be a whole number from 0 up, not {self.seed}.")

    @property
    def warm_up(self) -> int:
        return self.events // 10

    def tell(self, events: int) -> None:
        if self.progress:
            self.progress(events)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def pieces(self, events: int) -> list[int]:
        count = -(-events // LONGEST_PIECE)
        return [events // count + (k < events % count) for k in range(count)]

    def warmed_up(self, run: Callable[[int], Piece]) -> Piece:
        """Runs the warm-up, and returns its last piece."""
        for events in self.pieces(self.warm_up):
            pilot = run(events)
        return pilot


@dataclass(frozen=True)
class Interval:
    """Estimates with the half-widths of their 95% intervals. `seen` counts the batches that added to each.

    The last axis of `errors` has how far each batch was off, to first order.
    """

    value: np.ndarray
    half_width: np.ndarray
    seen: np.ndarray
    correlation: np.ndarray
    errors: np.ndarray

    def __getitem__(self, index: int | slice | np.ndarray) -> "Interval":
        return Interval(*(part[index] for part in vars(self).values()))


class Batches:
    """`advance(n)` runs n further events, and returns the sums that they add, by name. `begin` hears of each batch."""

    def __init__(
        self, advance: Callable[[int], Sums], settings: Settings, begin: Callable[[int], object] = lambda batch: None
    ) -> None:
        rows: list[dict[str, np.ndarray | float]] = []
        for batch in range(BATCHES):
            total: dict[str, np.ndarray | float] = {}
            rows.append(total)
            begin(batch)
            for events in settings.pieces(settings.events // BATCHES + (batch < settings.events % BATCHES)):
                for name, amount in advance(events).items():
                    total[name] = total.get(name, 0) + amount
                settings.tell(events)
        self._sums = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}

    def __getitem__(self, name: str) -> np.ndarray:
        """A row for each batch."""
        return self._sums[name]

    def ratio(self, top: str | np.ndarray, bottom: str | np.ndarray = "time") -> Interval:
        return ratio(*(self[part] if isinstance(part, str) else part for part in (top, bottom)))


def ratio(above: np.ndarray, below: np.ndarray) -> Interval:
    """Of two sums, each with a row for each batch."""
    below = below.reshape(below.shape + (1,) * (above.ndim - below.ndim))
    with np.errstate(all="ignore"):
        value = above.sum(axis=0) / below.sum(axis=0)
        errors = above - value * below
        half_width = STUDENT * errors.std(axis=0, ddof=1) / (below.mean(axis=0) * BATCHES**0.5)
        correlation = (errors[1:] * errors[:-1]).sum(axis=0) / (errors**2).sum(axis=0)
        # A ratio that never varies has only rounding to show.
        varies = half_width > 1e-12 * np.abs(value)
        errors = np.moveaxis(errors * varies / below.mean(axis=0), 0, -1)
    return Interval(value, half_width * varies, (above != 0).sum(axis=0), np.where(varies, correlation, 0.0), errors)


def largest(values: np.ndarray, most: int) -> list[int]:
    """The places of the largest values, in their own order."""
    return sorted(np.argsort(-values)[:most].tolist())
