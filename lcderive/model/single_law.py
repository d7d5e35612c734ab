"""The two simplest models: one random variable, and the Poisson process."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.laws import Law
from lcderive.model.symbols import refuse_time


@dataclass(frozen=True, kw_only=True)
class SingleLaw(Model):
    kind: ClassVar[str] = "law"
    law: Law

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.law.conditions()

    def validate(self) -> None:
        self.law.validate()


@dataclass(frozen=True, kw_only=True)
class PoissonProcess(Model):
    kind: ClassVar[str] = "poisson"
    rate: sp.Expr

    def validate(self) -> None:
        refuse_time([self.rate], "rate")
        if self.rate.is_positive is False:
            raise InputError(f"'rate' must be positive and finite, and is {self.rate}.")
