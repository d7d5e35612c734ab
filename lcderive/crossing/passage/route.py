"""The node that a rule for the backward equation returns.

With T the time at which the course stops, u(x) = E[exp(-sT)·g(X_T)] + E ∫ exp(-st) h(X_t) dt solves (s - L)u = h
before a stop, and is g beyond one. Every quantity here is such a u at the start, or a derivative of one in s.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import sympy as sp

from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import InvertedPassage, Invertible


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

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas that have been asked for need of the symbols."""
        return tuple(self.layout.assumed)

    @cached_property
    def law(self) -> Distribution:
        """Of T."""
        return InvertedPassage(self.chance, self.moment, self.transform, self.invertible)
