"""What one long run measures, under the names of the model's quantities.

A number is a ratio of two sums over the batches. A random variable is the values that it was seen to take, each with a
weight, such as the time for which it held. Those are kept only for the variables that are asked about.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from math import isfinite, nan

import numpy as np

from lcderive.model.quantity_names import match_name
from lcderive.simulate.batches import BATCHES, Batches, Settings, Sums, ratio
from lcderive.simulate.questions import OVERVIEW, Key, Question, overview
from lcderive.simulate.report import Row
from lcderive.simulate.seen import Seen

# The most values that are kept of one variable, and the fewest from one piece of the run.
MOST_KEPT, FEWEST_KEPT = 2**21, 64


class Measures:
    def __init__(self, settings: Settings, asked: Collection[Key] = ()) -> None:
        self.settings, self.asked = settings, asked
        self._ratios: dict[Key, tuple[np.ndarray, np.ndarray]] = {}
        self._seen: dict[Key, Seen] = {}
        self._batch = 0

    @cached_property
    def random(self) -> np.random.Generator:
        """A stream of its own, so that the path is the same whatever is asked."""
        return np.random.default_rng([self.settings.seed, 1])

    def wants(self, *key: str) -> bool:
        """Whether something is asked whose names begin with these."""
        return any(
            len(asked) >= len(key) and all(match_name(typed, [name]) for typed, name in zip(asked, key, strict=False))
            for asked in self.asked
        )

    def run(self, advance: Callable[[int], Sums]) -> Batches:
        """What `advance` lets it `see` belongs to the batch that is being run."""

        def begin(batch: int) -> None:
            self._batch = batch

        return Batches(advance, self.settings, begin)

    def see(self, key: Key, values: np.ndarray, weights: np.ndarray | None = None) -> None:
        if self.wants(*key):
            most = max(MOST_KEPT // max(len(self.settings.pieces(self.settings.events)), BATCHES), FEWEST_KEPT)
            weights = np.ones(len(values)) if weights is None else weights
            self._seen.setdefault(key, Seen()).add(self._batch, values, weights, most, self.random)

    def see_independent(self, key: Key, values: np.ndarray) -> None:
        """From runs of their own, which are dealt out to the batches."""
        for self._batch, part in enumerate(np.array_split(values, BATCHES)):  # noqa: B020
            self.see(key, part)

    def offer(self, ratios: Mapping[str, tuple[np.ndarray, np.ndarray]], *owner: str) -> None:
        """The sums of each batch, above and below the line, of numbers that belong to an owner, such as a node."""
        self._ratios |= {(*owner, name): pair for name, pair in ratios.items()}

    def has(self, question: Question) -> bool:
        return bool(self._ratio(question) or (question.feature and _meant(question.key, self._seen)))

    def overview(self, question: Question) -> list[Question]:
        """What stands for a variable as a whole, if it was seen."""
        if not (key := _meant(question.key, self._seen)):
            return []
        values = self._seen[key].values
        marks = [mark for mark in map(self._seen[key].quantile, OVERVIEW) if isfinite(mark)]
        return overview(question.variable, marks, bool((values == 0).any()), bool((values == values.round()).all()))

    def row(self, question: Question, derived: float | None) -> Row:
        """Of a question that it `has`."""
        if key := self._ratio(question):
            row = Row.of(question.text, ratio(*self._ratios[key]), derived)
            if not isfinite(row.simulated + row.half_width):  # what it is a share of never happened
                return Row(row.name, nan, 0.0, derived, reliable=False)
            return replace(row, reliable=True) if row.simulated == derived == 0 else row
        assert question.feature
        return self._seen[_meant(question.key, self._seen)].row(question.text, question.feature, derived)

    def _ratio(self, question: Question) -> Key:
        """A mean may be known though the variable was not seen."""
        if question.feature and question.feature.name != "mean":
            return ()
        return _meant((*question.key, "mean") if question.feature else question.key, self._ratios)


def _meant(typed: Key, keys: Iterable[Key]) -> Key:
    """Empty if there is none."""
    left = [key for key in keys if len(key) == len(typed)]
    for place, name in enumerate(typed):
        meant = match_name(name, {key[place] for key in left})
        left = [key for key in left if key[place] == meant]
    return left[0] if left else ()
