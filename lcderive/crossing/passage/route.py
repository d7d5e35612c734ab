"""The node that a rule for the backward equation returns.

With T the time at which the course stops, u(x) = E[exp(-sT)·g(X_T)] + E ∫ exp(-st) h(X_t) dt solves (s - L)u = h
before a stop, and is g beyond one. Every quantity here is such a u at the start, or a derivative of one in s.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from lcderive.crossing.pages.places import Passing, Restart, Way
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.sought import Letters, Sought, Told
from lcderive.errors import NeedsValues
from lcderive.kernel.step import Step
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import InvertedPassage, Invertible
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working


class PassageRoute(ABC):
    """A method raises NeedsValues where it has no formula in the symbols."""

    def __init__(self, layout: CourseLayout) -> None:
        self.layout = layout

    @abstractmethod
    def chance(self, stop: Stop | None = None) -> sp.Expr:
        """That the course ends at this stop, or at any. Exactly 1 where that is certain, and 0 where it cannot be."""

    @abstractmethod
    def moment(self, order: int) -> sp.Expr:
        """Of T. It is infinite if T may be."""

    @abstractmethod
    def transform(self, s: sp.Expr) -> sp.Expr:
        """E exp(-sT), for s > 0."""

    @abstractmethod
    def invertible(self) -> Invertible:
        """The same, for inversion."""

    @abstractmethod
    def overshoot(self) -> Distribution:
        """How far the level is past the only stop at T, given that T is finite, which it can be."""

    @abstractmethod
    def overflow(self, interest: sp.Expr) -> sp.Expr:
        """The mean of what the drift would have added while the path rests at its upper bound, until T, discounted."""

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told | None:
        """From the backward equation to the function at the start. A moment has that of the order `before` it.

        With None, the document states the equation and leaves it to the numerical solver.
        """
        return None

    def state_certainty(self, working: Working, time: sp.Expr) -> Step | None:
        """That the time is surely finite, where the far ends show that. Those of a bounded range need no rule."""
        return None

    def state_excess(self, working: Working, excess: Variable) -> Variable | None:
        """The overshoot, where its law is seen without an equation."""
        return None

    def state_law(self, working: Working, time: sp.Symbol, transform: Step) -> Variable | None:
        """The time by its density, where the transform that this step states has a closed inverse."""
        return None

    def is_infinite(self, order: int) -> bool:
        """Whether this moment is known to be."""
        with suppress(NeedsValues):
            return self.moment(order) == sp.oo
        return bool(self.layout.lost)

    @property
    def is_inverted(self) -> bool:
        """Whether the distribution function comes from its own transform, and not from the numerical solver."""
        return True

    def has_formula(self, s: sp.Symbol) -> bool:
        """Whether a document can print the transform in this letter."""
        return False

    def value(self, sought: Sought) -> sp.Expr:
        match sought.kind:
            case "chance":
                return self.chance(sought.stop)
            case "moment":
                return self.moment(sought.order)
            case "transform":
                return self.transform(sought.s)
            case "overflow":
                return self.overflow(sought.s)
        return self.chance() * sought.paid(self.layout.course.stops[0], self.overshoot())

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas that have been asked for need of the symbols."""
        return tuple(self.layout.assumed)

    @cached_property
    def law(self) -> Distribution:
        """Of T."""
        layout = self.layout
        is_sure = all(each.way is Way.DRIFT or isinstance(each.source, Restart) for each in layout.transfers)
        is_random = layout.spots or layout.entries[1:] or any(isinstance(place, Passing) for place in layout.places)
        if is_sure and not is_random and all(len(own) == 1 for own in layout.leaving.values()) and self.chance() == 1:
            return PointLaw(self.moment(1))
        law = self._law()
        ways = {getattr(place, "direction", 0) for place in layout.places}
        is_leaping = any(each.way is Way.LEAP for each in layout.transfers)
        law.may_be_bounded = ways in ({1}, {-1}) and not (is_leaping or layout.lost or layout.has_noise)
        return law

    def _law(self) -> InvertedPassage:
        return InvertedPassage(self.chance, self.moment, self.transform, self.invertible)
