"""When it pays to look for formulas, in place of solving a model at one point after another.

The search may take a share of the time that the points would. Formulas are used only once they have given what the
solver gave at a point, and sooner. So the clock decides how a value is reached, and not what it is.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from lcderive.rules.effort import TICK, TooLong, within
from lcderive.rules.formulas import Formulas

Point = TypeVar("Point")
Outcome = TypeVar("Outcome")

FEW_POINTS = 8
SHARE = 1 / 5
LEAST_SECONDS = 0.03
MOST_KEPT = 24


class Shortcuts(Generic[Point, Outcome]):
    """`find` gives the formulas to try at a point, in so many seconds. `read` gives their outcome there, or None."""

    def __init__(
        self, find: Callable[[Point, float], Iterable[Formulas]], read: Callable[[Formulas, Point], Outcome | None]
    ) -> None:
        self._find, self._read = find, read
        self._kept: list[Formulas] = []
        self._solved, self._spent = 0, 0.0
        self._credit = 0.0  # what formulas have saved, less what the search for them has taken
        self._cost = 0.0  # of the last point solved
        self._due, self._failures = 2, 0  # the first point pays for imports, and tells nothing of the cost

    def at(self, point: Point) -> Outcome | None:
        for formulas in self._kept:
            try:
                if (outcome := self._outcome(formulas, point)) is not None:
                    self._credit += self._cost
                    return outcome
            except TooLong:  # as a sum does that has grown long
                self._kept.remove(formulas)
                break
        return None

    def learn(self, point: Point, seconds: float, agrees: Callable[[Outcome], bool], left: int | None = None) -> None:
        """Of a point that was solved in so many `seconds`, with so many `left`. If that is not known, as many again."""
        self._solved, self._cost = self._solved + 1, seconds
        self._spent += seconds * (self._solved > 1)
        if self._solved < self._due:
            return
        left = self._solved if left is None else left
        ahead = left * seconds
        allowed = SHARE * (self._spent + ahead) + min(self._credit, ahead / 2) if left >= FEW_POINTS else 0.0
        began = time.process_time()
        found = self._find(point, allowed if allowed >= LEAST_SECONDS else 0.0)
        if formulas := next((each for each in found if self._serves(each, point, agrees)), None):
            self._kept, self._failures = [formulas, *self._kept][:MOST_KEPT], 0
        else:
            self._due, self._failures = self._solved + 2**self._failures, self._failures + 1
        self._credit -= time.process_time() - began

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
