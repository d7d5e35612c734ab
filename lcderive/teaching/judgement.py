"""What checking a claim found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from lcderive.kernel.prose import Prose

Outcome = Literal["holds", "undecided", "refuted"]
EXIT_STATUS: dict[Outcome, int] = {"holds": 0, "undecided": 3, "refuted": 1}


@dataclass(frozen=True)
class Counterexample:
    """Admissible values by name, and the exact value of each side there."""

    values: Mapping[str, sp.Expr]
    left: sp.Expr
    right: sp.Expr
    difference: sp.Expr
    guaranteed: bool = True


@dataclass(frozen=True)
class Agreement:
    """Values at which the claim was met: exactly, or to so many digits."""

    values: Mapping[str, sp.Expr]
    digits: int | None


@dataclass(frozen=True)
class Reason:
    """A named fault of a false claim, such as "mass" or "coefficient", and what shows it."""

    name: str
    text: Prose
    statements: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True)
class Judgement:
    """The verdict on one claim, made for the `fixed` values and wherever the `conditions` hold.

    The variables named in `whole` are whole numbers. `corrections` are true equations for what a refuted claim is
    about.
    """

    claim: str
    verdict: Outcome
    statement: sp.Basic | None = None
    fixed: Mapping[str, sp.Expr] = field(default_factory=dict)
    conditions: tuple[sp.Basic, ...] = ()
    counterexample: Counterexample | None = None
    reasons: tuple[Reason, ...] = ()
    corrections: tuple[sp.Basic, ...] = ()
    agreements: tuple[Agreement, ...] = ()
    note: Prose | None = None
    whole: tuple[sp.Symbol, ...] = ()
