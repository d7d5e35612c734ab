"""A Markov or semi-Markov chain on named states."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.model.base import Model, Rows
from lcderive.model.laws import Law


@dataclass(frozen=True, kw_only=True)
class Chain(Model):
    """`matrix` is a generator in continuous time, and holds probabilities otherwise. `start` is a state or a law."""

    kind: ClassVar[str] = "chain"
    time: Literal["discrete", "continuous", "semi-markov"] = "discrete"
    states: tuple[str, ...]
    matrix: Rows
    start: str | tuple[sp.Expr, ...] | None = None
    holding: tuple[Law, ...] = ()
