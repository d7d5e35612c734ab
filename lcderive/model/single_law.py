"""The two simplest models: one random variable, and the Poisson process."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.model.base import Model
from lcderive.model.laws import Law


@dataclass(frozen=True, kw_only=True)
class SingleLaw(Model):
    kind: ClassVar[str] = "law"
    law: Law


@dataclass(frozen=True, kw_only=True)
class PoissonProcess(Model):
    kind: ClassVar[str] = "poisson"
    rate: sp.Expr
