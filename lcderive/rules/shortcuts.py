"""When it pays to look for formulas, in place of solving a model at one point after another.

The search may take a share of the time that the points would. Formulas are used only once they have given what the
solver gave at a point, and sooner. So the clock decides how an answer is reached, and not what it is.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from lcderive.algebra.domain import Point
from lcderive.rules.effort import TICK, TooLong, within
from lcderive.rules.formulas import Formulas

Outcome = TypeVar("Outcome")

FEW_POINTS = 8
SHARE = 1 / 3
LEAST_SECONDS = 0.03
MOST_KEPT = 24


class Shortcuts(Generic[Outcome]):
    """`find` gives the formulas to try at a point, in so many seconds. `read` gives their outcome there, or None."""

    def __init__(
        self, find: Callable[[Point, float], Iterable[Formulas]], read: Callable[[Formulas, Point], Outcome | None]
    ) -> None:
        self._find, self._read = find, read
        self.kept: list[Formulas] = []
        self._solved, self._spent, self._wasted = 0, 0.0, 0.0
        self._cost = 0.0  # of the last point solved
        self._due, self._failures = 2, 0  # the first point pays for imports, and tells nothing of the cost

    def at(self, point: Point) -> Outcome | None:
        for formulas in self.kept:
            try:
                if (outcome := self._outcome(formulas, point)) is not None:
                    return outcome
            except TooLong:  # as a sum does that has grown long
                self.kept.remove(formulas)
                break
        return None

    def learn(self, point: Point, seconds: float, agrees: Callable[[Outcome], bool], left: int | None = None) -> None:
        """Of a point that was solved in so many `seconds`, with so many `left`. If that is not known, as many again."""
        self._solved, self._cost = self._solved + 1, seconds
        self._spent += seconds * (self._solved > 1)
        if self._solved < self._due or len(self.kept) >= MOST_KEPT or any(each.covers(point) for each in self.kept):
            return
        left = self._solved if left is None else left
        allowed = SHARE * (self._spent + left * seconds) - self._wasted if left >= FEW_POINTS else 0.0
        began = time.process_time()
        for formulas in self._find(point, allowed if allowed >= LEAST_SECONDS else 0.0):
            if formulas.is_closed and self._serves(formulas, point, agrees):
                self.kept.insert(0, formulas)
                self._failures = 0
                return
        self._wasted += time.process_time() - began
        self._due, self._failures = self._solved + 2**self._failures, self._failures + 1

    def _serves(self, formulas: Formulas, point: Point, agrees: Callable[[Outcome], bool]) -> bool:
        with suppress(TooLong):
            began = time.process_time()
            outcome = self._outcome(formulas, point)
            return time.process_time() - began <= self._cost and outcome is not None and agrees(outcome)
        return False

    def _outcome(self, formulas: Formulas, point: Point) -> Outcome | None:
        if not formulas.has_series:
            return self._read(formulas, point)
        return within(2 * self._cost + TICK, lambda: self._read(formulas, point))
