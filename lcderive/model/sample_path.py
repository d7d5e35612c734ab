"""A level that drifts between Poisson jumps."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.model.base import Model
from lcderive.model.laws import Law

PAGE = "page"


@dataclass(frozen=True, kw_only=True)
class Jump:
    """A Poisson stream of jumps: by a `size` in a `direction`, or `to` a fixed level."""

    rate: sp.Expr
    direction: Literal["up", "down"] | None = None
    size: Law | None = None
    to: sp.Expr | None = None
    when: sp.Basic = sp.true
    sources: tuple[str, ...] = (PAGE,)


@dataclass(frozen=True, kw_only=True)
class Move:
    """A transition between two lines."""

    source: str
    target: str
    rate: sp.Expr


@dataclass(frozen=True, kw_only=True)
class SamplePath(Model):
    """Between jumps dx/dt = -decay. At `lower` the path stays, unless it has a `restart` or a `landing` line."""

    kind: ClassVar[str] = "sample-path"
    lower: sp.Expr = sp.S.Zero
    upper: sp.Expr = sp.oo
    decay: sp.Expr = sp.S.One
    restart: sp.Expr | Law | None = None
    landing: str | None = None
    at_upper: Literal["stay", "reject"] = "stay"
    lines: tuple[str, ...] = ()
    jumps: tuple[Jump, ...] = ()
    moves: tuple[Move, ...] = ()
