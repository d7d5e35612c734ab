"""What a rule for a decision returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum

import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.decisions.problem import Constraint, Decision
from lcderive.decisions.telling import Telling
from lcderive.kernel.step import Step


class Shown(StrEnum):
    """How it is known that no point of the ranges is better, or that none is feasible."""

    MONOTONICITY = "monotonicity"
    CONVEXITY = "convexity"
    ENUMERATION = "enumeration"
    BALLS = "ball arithmetic"
    NOT = "search"


@dataclass(frozen=True, eq=False)
class Best(ABC):
    """`point` is None if no point is feasible. Its entries and `value` are exact numbers, or balls.

    An optimum that is approached and never reached is at an `open_end`, which is a strict constraint or else a phrase
    that can follow "where", as in "there is no steady state". The point and the value are then limits, and may be oo.
    `binding` are the constraints that are met with no room to spare. If other parameters have no values, the point and
    the value are formulas in them, which hold under the `conditions`.
    """

    decision: Decision
    shown: Shown
    point: Point | None
    value: sp.Expr | None = None
    open_end: Constraint | str | None = None
    binding: tuple[Constraint, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    ties: tuple[Point, ...] = ()  # some other whole values that do as well

    @property
    def is_in_symbols(self) -> bool:
        return self.point is not None and bool(sp.Tuple(self.value, *self.point.values()).free_symbols)

    @property
    def grounds(self) -> str:
        """A phrase on what was done, to follow "shown by" or, for a search, "found by"."""
        return str(self.shown)

    @abstractmethod
    def argue(self, telling: Telling) -> list[Step]:
        """Writes why this point is the best, or why there is none, and returns the steps that the conclusion needs.

        The problem has been stated. The conclusion, the figure and a check by a fresh solution follow.
        """
