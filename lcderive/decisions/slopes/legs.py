"""The parts into which the range of one real parameter falls, and the points that may be best."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.sign_changes import Rigour
from lcderive.decisions.problem import Constraint, Terms
from lcderive.errors import InputError


@dataclass(frozen=True)
class Leg:
    """An open interval on which the derivative has the sign `slope`, or all of which meets one `obstacle`."""

    low: sp.Expr
    high: sp.Expr
    rigour: Rigour
    terms: Terms | None = None
    obstacle: Constraint | InputError | None = None
    slope: int = 0

    @property
    def is_feasible(self) -> bool:
        return self.obstacle is None

    @property
    def formulas(self) -> Terms:
        assert self.terms
        return self.terms


@dataclass(frozen=True)
class Candidate:
    """The fields are as in `Best`."""

    point: sp.Expr
    value: sp.Expr
    open_end: Constraint | str | None = None
    binding: tuple[Constraint, ...] = ()
