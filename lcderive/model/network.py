"""Stations between which customers are routed."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.model.base import Model, Rows


@dataclass(frozen=True, kw_only=True)
class Station:
    """`rate` is that of one server, or if it uses n, that of the whole station with n present."""

    name: str
    rate: sp.Expr | None = None
    servers: sp.Expr = sp.S.One
    arrivals: sp.Expr = sp.S.Zero
    discipline: str = "fcfs"


@dataclass(frozen=True, kw_only=True)
class NetworkClass:
    """`arrivals` and `rates` have one entry for each station. What is left out is as in the network."""

    name: str
    population: sp.Expr | None = None
    arrivals: tuple[sp.Expr, ...] | None = None
    rates: tuple[sp.Expr, ...] | None = None
    routing: Rows | None = None


@dataclass(frozen=True, kw_only=True)
class Network(Model):
    kind: ClassVar[str] = "network"
    nodes: tuple[Station, ...]
    routing: Rows | None = None
    population: sp.Expr | None = None
    classes: tuple[NetworkClass, ...] = ()
