"""What a rule returns."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from lcderive.rules.working import Working

Told = TypeVar("Told")


class Node(ABC, Generic[Told]):
    """A frozen record of what was computed, and of the nodes that it rests on.

    `eval` reads its values. `derive` has it state those same values, and the sheet remembers what was said.
    """

    @abstractmethod
    def state(self, working: Working) -> Told:
        """Writes its own steps, and returns those that later nodes build on. Call `told` instead."""

    def told(self, working: Working) -> Told:
        """Its steps on this sheet, which are written the first time that they are needed."""
        return working.once(self, lambda: self.state(working))
