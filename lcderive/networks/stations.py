"""A node as product form sees it: a speed φ(n) with n present, and the load that each class puts on it.

A state with nᵣ customers of class r has the weight n!/Πnᵣ! · Πρᵣ^nᵣ / Φ(n), where Φ(n) = φ(1)···φ(n). This holds
(Baskett, Chandy, Muntz and Palacios) when the node shares its speed equally, serves the latest arrival first, or has
a server for everyone; and in order of arrival only if every class has the same rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError
from lcderive.kernel.prose import Verbatim
from lcderive.kernel.theorems.networks import weight
from lcderive.model.network import Station
from lcderive.networks.traffic import Traffic

COUNTS_COMPARED = 200


@dataclass(frozen=True)
class Node:
    """`rates` are those of a lone customer, and `loads` are flows over rates; both have an entry for each class."""

    station: Station
    speed: sp.Expr
    rates: tuple[sp.Expr, ...]
    loads: tuple[sp.Expr, ...]
    open_load: sp.Expr
    varies: bool

    @property
    def name(self) -> str:
        return Verbatim(self.station.name)

    @property
    def key(self) -> str:
        return self.station.key

    @property
    def servers(self) -> sp.Expr:
        return sp.oo if self.station.order == "is" else self.station.servers

    @property
    def can_saturate(self) -> bool:
        """Whether its stability is a matter of the open load and the number of servers."""
        return self.open_load != 0 and not self.varies and self.servers != sp.oo

    @property
    def is_delay(self) -> bool:
        return self.servers == sp.oo and not self.varies

    @property
    def has_one_speed(self) -> bool:
        return self.servers == 1 and not self.varies

    @property
    def is_single(self) -> bool:
        """One server of constant speed, with only closed classes."""
        return self.has_one_speed and self.open_load == 0

    def speed_at(self, count: int) -> sp.Expr:
        return self.speed.xreplace({COUNT: sp.Integer(count)}) if self.varies else sp.Integer(min(count, self.servers))

    def weight(self, count: int) -> sp.Expr:
        """1/Φ(count)."""
        if self.varies:
            return 1 / sp.Mul(*(self.speed_at(n) for n in range(1, count + 1)))
        return weight(self.servers, count)


def node_of(station: Station, index: int, traffic: Sequence[Traffic]) -> Node:
    visitors = {k: flow.stream for k, flow in enumerate(traffic) if index in flow.visited}
    rates, speeds = {}, {}
    for k, stream in visitors.items():
        if (rate := stream.rates[index]) is None:
            raise InputError(f"Node '{station.name}' has no service rate{stream.of}. Give it a 'rate'.")
        rates[k] = rate.xreplace({COUNT: sp.S.One})
        if rates[k].is_positive is False or rates[k].is_finite is False:
            raise InputError(
                f"Customers{stream.of} visit node '{station.name}', so its rate must be positive; it is {rates[k]}."
            )
        busy = COUNT if station.order == "is" else sp.Min(COUNT, station.servers, evaluate=False)
        speeds[k] = rate / rates[k] if rate.has(COUNT) else busy
    varies = any(rate is not None and rate.has(COUNT) for rate in (stream.rates[index] for stream in visitors.values()))
    if len(visitors) > 1:
        _require_product_form(station, {visitors[k].name: (rates[k], speeds[k]) for k in visitors})
    loads = tuple(flow.flows[index] / rates[k] if k in rates else sp.S.Zero for k, flow in enumerate(traffic))
    return Node(
        station,
        next(iter(speeds.values()), COUNT),
        tuple(rates.get(k, sp.S.One) for k in range(len(traffic))),
        loads,
        sp.Add(*(load for load, flow in zip(loads, traffic, strict=True) if flow.is_open)),
        varies,
    )


def _require_product_form(station: Station, classes: dict[str, tuple[sp.Expr, sp.Expr]]) -> None:
    algebra, ((first, (rate, speed)), *others) = Algebra(), classes.items()
    for name, (other_rate, other_speed) in others:
        gap = speed - other_speed
        if gap != 0 and not all(
            algebra.is_zero(gap.xreplace({COUNT: sp.Integer(n)})) for n in range(1, COUNTS_COMPARED)
        ):
            raise InputError(
                f"The network has no product form: at node '{station.name}' the rates of classes '{first}' and "
                f"'{name}' depend on n in different ways. Make each a constant times one function of n."
            )
        if station.order == "fcfs" and speed != COUNT and not algebra.is_zero(rate - other_rate):
            raise InputError(
                f"The network has no product form: node '{station.name}' serves in order of arrival (fcfs), and its "
                f"rate is {rate} for class '{first}' but {other_rate} for class '{name}'. Give them one rate, or set "
                'discipline = "ps" or "lcfs".'
            )
