"""Stations between which customers are routed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model, Rows
from lcderive.model.counts import validate_count
from lcderive.model.quantity_names import write_name
from lcderive.model.rows import Row, conditions_of, require_distinct, require_shape, row_sum

# The four kinds of station with product form, by the names that they go by.
DISCIPLINES = {
    **dict.fromkeys(("fcfs", "fifo"), "fcfs"),
    "ps": "ps",
    **dict.fromkeys(("lcfs", "lcfs-pr", "lcfspr", "lifo"), "lcfs"),
    **dict.fromkeys(("is", "delay", "infinite"), "is"),
}
# The quantities of the whole, and those of a node. A node or a class that would hide one is written in quotes.
OF_NETWORK = ("L", "W", "throughput", "G", "joint")
OF_NODE = ("number", "Lq", "Wq", "P0", "utilization", "visits", "wait", "sojourn", "P_wait")


@dataclass(frozen=True, kw_only=True)
class Station:
    """`rate` is that of one server, or if it uses n, that of the whole station with n present."""

    name: str
    rate: sp.Expr | None = None
    servers: sp.Expr = sp.S.One
    arrivals: sp.Expr = sp.S.Zero
    discipline: str = "fcfs"

    @property
    def key(self) -> str:
        return write_name(self.name, OF_NETWORK)

    @property
    def order(self) -> str:
        """One of fcfs, ps, lcfs (with preemption) and is (a server for everyone)."""
        return "is" if self.servers == sp.oo else DISCIPLINES[self.discipline.lower().replace("_", "-")]

    def validate(self) -> None:
        validate_count(f"servers' of node '{self.name}", self.servers)
        if self.discipline.lower().replace("_", "-") not in DISCIPLINES:
            raise InputError(
                f"Node '{self.name}' has the discipline '{self.discipline}', which does not give product form. "
                + suggestion(self.discipline, ("fcfs", "ps", "lcfs", "is"))
            )


@dataclass(frozen=True, kw_only=True)
class NetworkClass:
    """`arrivals` and `rates` have one entry for each station. What is left out is as in the network."""

    name: str
    population: sp.Expr | None = None
    arrivals: tuple[sp.Expr, ...] | None = None
    rates: tuple[sp.Expr, ...] | None = None
    routing: Rows | None = None


@dataclass(frozen=True)
class Stream:
    """A class with nothing left out; it is open if it has no `population`. A network has at least one."""

    name: str
    population: sp.Expr | None
    arrivals: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr | None, ...]
    routing: Rows

    @property
    def key(self) -> str:
        return write_name(self.name, OF_NETWORK + OF_NODE)

    @property
    def of(self) -> str:
        return f" of class '{self.name}'" if self.name else ""


@dataclass(frozen=True, kw_only=True)
class Network(Model):
    kind: ClassVar[str] = "network"
    nodes: tuple[Station, ...]
    routing: Rows | None = None
    population: sp.Expr | None = None
    classes: tuple[NetworkClass, ...] = ()

    @property
    def own_keys(self) -> tuple[str, ...]:
        return (*(node.key for node in self.nodes), *(stream.key for stream in self.streams() if stream.name))

    def streams(self) -> list[Stream]:
        size, zero = len(self.nodes), sp.S.Zero
        found = []
        for given in self.classes or (NetworkClass(name=""),):
            inherits = len(self.classes) < 2 and given.population is None and given.arrivals is None
            arrivals = tuple(node.arrivals for node in self.nodes) if inherits else given.arrivals or (zero,) * size
            rates = given.rates or tuple(node.rate for node in self.nodes)
            population = self.population if inherits else given.population
            # One station needs no routing: customers leave it, or in a closed network come straight back.
            alone = ((sp.Integer(population is not None),),) if size == 1 else ()
            found.append(Stream(given.name, population, arrivals, rates, given.routing or self.routing or alone))
        return found

    def conditions(self) -> tuple[sp.Basic, ...]:
        return conditions_of(row for stream in self.streams() for row in self._rows(stream))

    def validate(self) -> None:
        if not self.nodes:
            raise InputError("A network needs at least one [[node]].")
        require_distinct([node.name for node in self.nodes] + [each.name for each in self.classes], "nodes or classes")
        for node in self.nodes:
            node.validate()
        shared = self.population is not None or any(node.arrivals != 0 for node in self.nodes)
        own = any(given.population is not None or given.arrivals is not None for given in self.classes)
        if shared and (own or len(self.classes) > 1):
            raise InputError("Give 'population' or 'arrivals' in each [[class]], and not for the network or its nodes.")
        for stream in self.streams():
            self._validate(stream)

    def _validate(self, stream: Stream) -> None:
        size = len(self.nodes)
        if not stream.routing:
            raise InputError(f"'routing'{stream.of} is missing. Give a row of probabilities for each node.")
        require_shape(f"'routing'{stream.of}", stream.routing, size, size, "one for each node")
        for key, values in (("arrivals", stream.arrivals), ("rates", stream.rates)):
            if len(values) != size:
                raise InputError(f"'{key}'{stream.of} has {len(values)} entries, and needs {size}: one for each node.")
            for node, value in zip(self.nodes, values, strict=True):
                if value is not None and not value.has(COUNT) and (value.is_negative or value.is_infinite):
                    raise InputError(
                        f"At node '{node.name}', a rate{stream.of} is {value}: it must be finite and not negative."
                    )
        is_fed = any(rate != 0 for rate in stream.arrivals)
        if is_fed == (stream.population is not None):
            raise InputError(
                f"The customers{stream.of} need either 'arrivals' (an open network) or a 'population' (a closed one)"
                + (", and not both." if is_fed else ".")
            )
        if stream.population is not None and stream.population != 0:
            validate_count("population", stream.population)
            if stream.population == sp.oo:
                raise InputError(f"The 'population'{stream.of} must be finite. For an open network give 'arrivals'.")
        for row in self._rows(stream):
            row.validate()

    def _rows(self, stream: Stream) -> Iterator[Row]:
        for i, (node, row) in enumerate(zip(self.nodes, stream.routing, strict=False)):
            is_unused = bool(stream.name) and row_sum(row) == 0 and all(other[i] == 0 for other in stream.routing)
            name = f"row {i + 1} of 'routing'{stream.of} (node '{node.name}')"
            yield Row(name, row, 1, at_most=stream.population is None or is_unused)
