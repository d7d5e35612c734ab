"""A level with dX = drift(X) dt + volatility(X) dB."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.model.base import Model


@dataclass(frozen=True, kw_only=True)
class Diffusion(Model):
    """A finite bound reflects."""

    kind: ClassVar[str] = "diffusion"
    drift: sp.Expr = sp.S.Zero
    volatility: sp.Expr = sp.S.One
    start: sp.Expr | None = None
    lower: sp.Expr = -sp.oo
    upper: sp.Expr = sp.oo
