"""The quantities of a network with product form, for the whole, by node and by class.

With open classes only, each node behaves as a birth-death chain on its own, fed at its throughput. Closed classes
tie the nodes together through the normalising constant.
"""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from math import prod
from typing import Any

import sympy as sp

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported, assuming
from lcderive.laws.distribution import Distribution
from lcderive.model.birth_death import BirthDeath
from lcderive.model.laws import Exp
from lcderive.model.network import Network
from lcderive.model.queue import Queue
from lcderive.networks.convolution import Convolution
from lcderive.networks.counts import ClosedCount, OpenCount
from lcderive.networks.stations import Node, node_of
from lcderive.networks.traffic import traffic_of
from lcderive.queues.birth_death.process import Process, of_markovian
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

MOST_EXACT_ENTRIES = 1500
MOST_ENTRIES = 20_000_000


class SteadyState:
    """Nodes and classes are given by number, and the class None stands for all of them."""

    def __init__(self, model: Network) -> None:
        self.model = model
        self.traffic = [traffic_of(model, stream) for stream in model.streams()]
        self.nodes = [node_of(station, i, self.traffic) for i, station in enumerate(model.nodes)]
        self.closed = [k for k, flow in enumerate(self.traffic) if not flow.is_open]
        self._classes = {flow.stream.key: k for k, flow in enumerate(self.traffic) if flow.stream.name}
        self.alone, self.mean, self.number = cache(self._alone), cache(self._mean), cache(self._number)
        self._stable = tuple(need for i in range(len(self.nodes)) for need in self._stability(i))

    def _stability(self, i: int) -> Iterable[sp.Basic]:
        node = self.nodes[i]
        if node.open_load == 0 or node.is_delay:
            return ()
        if node.varies:
            try:
                return self.alone(i).conditions()
            except NoSteadyState as reason:
                raise NoSteadyState(f"Node '{node.name}' is unstable. {reason}") from None
        margin = node.servers - node.open_load
        sign = Algebra(Domain().given(*(self.model.conditions() if margin.free_symbols else ()))).sign(margin)
        if sign is None:
            return (tidy(node.open_load) < node.servers,)
        if sign < 1:
            flow, use = (_shown(value) for value in (self._open_flow(i), node.open_load / node.servers))
            raise NoSteadyState(
                f"Node '{node.name}' is unstable, so the network has no steady state: customers reach it at the rate "
                f"{flow}, which makes its utilization {use}, and that must be below 1. Raise its rate or its servers."
            )
        return ()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self._stable

    def stability(self) -> tuple[sp.Basic, ...]:
        """A node whose rate varies has other conditions too."""
        return () if any(node.varies for node in self.nodes) else self._stable

    @cached_property
    def _algebra(self) -> Algebra:
        exits = [share > 0 for flow in self.traffic for share in flow.exits if share.free_symbols]
        domain = Domain(frozenset(self.model.parameters)).given(*self.model.conditions(), *exits)
        # The algebra learns the sign of a polynomial more readily than that of a quotient.
        margins = (Algebra(domain).tidy(need.gts - need.lts) for need in self._stable if isinstance(need, sp.Lt))
        cleared = [top > 0 for top, below in map(sp.fraction, margins) if Algebra(domain).sign(below) == 1]
        return Algebra(domain.given(*cleared))

    def tidy(self, value: sp.Expr) -> sp.Expr:
        """In lowest terms, with each factor turned so that it is positive in a stable network."""
        lowest = tidy(value)
        return self._algebra.tidy(lowest) if lowest.free_symbols and lowest.is_rational_function() else lowest

    def _open_flow(self, i: int) -> sp.Expr:
        return tidy(sp.Add(*(flow.flows[i] for flow in self.traffic if flow.is_open)))

    def _alone(self, i: int) -> Process:
        """The node with only its open classes, as a queue of its own."""
        node, flow = self.nodes[i], self._open_flow(i)
        rate, values = tidy(flow / node.open_load), self.model.values
        process = of_markovian(
            BirthDeath(birth=flow, death=rate * node.speed, values=values)
            if node.varies
            else Queue(arrival=Exp(flow), service=Exp(rate), servers=node.servers, values=values)
        )
        assert process is not None
        return process

    @cached_property
    def populations(self) -> dict[int, int]:
        counts = {k: self.traffic[k].stream.population for k in self.closed}
        if symbols := sp.Tuple(*counts.values(), *(node.servers for node in self.nodes)).free_symbols:
            raise NeedsValues("A closed network needs numbers for its population and its servers.", symbols)
        return {k: int(count or 0) for k, count in counts.items()}

    @cached_property
    def work(self) -> Calculation[Convolution]:
        populations = self.populations
        entries = prod(count + 1 for count in populations.values()) * len(self.nodes)
        if entries * len(populations) > MOST_ENTRIES:
            raise Unsupported(f"The table of normalising constants would have {entries:,} entries, which is too many.")
        if mixed := [node.name for node in self.nodes if node.varies and node.open_load != 0]:
            raise Unsupported(f"With open and closed classes together, the rate of node '{mixed[0]}' cannot use n.")
        speeds = [
            node.speed_at(k) for node in self.nodes if node.varies for k in range(1, sum(populations.values()) + 1)
        ]
        inputs = [*speeds, *(load for node in self.nodes for load in node.loads)]
        is_small = entries <= MOST_EXACT_ENTRIES and all(value.is_Rational for value in inputs)
        conditions = (*self.model.conditions(), *self._stable) if any(value.free_symbols for value in inputs) else ()
        build = partial(Convolution, nodes=self.nodes, populations=populations)
        return Calculation(build, inputs, "exact" if is_small else "balls", conditions)

    def _over_classes(self, of: Callable[[int], sp.Expr]) -> sp.Expr:
        return self.tidy(sp.Add(*map(of, range(len(self.traffic)))))

    def cycles(self, k: int | None) -> sp.Expr:
        """The rate of arrivals from outside, or for a closed class, of visits to its first node."""
        if k is None:
            return self._over_classes(self.cycles)
        if self.traffic[k].is_open:
            return sp.Add(*self.traffic[k].stream.arrivals)
        return self.work.value(lambda work: work.throughput(self.closed.index(k)))

    def throughput(self, i: int, k: int | None) -> sp.Expr:
        if k is None:
            return self._over_classes(partial(self.throughput, i))
        flow = self.traffic[k]
        return flow.flows[i] if flow.is_open else self.tidy(flow.flows[i] * self.cycles(k))

    def _mean(self, i: int, k: int | None) -> sp.Expr:
        node = self.nodes[i]
        if k is None:
            is_alone = not self.closed and node.open_load != 0
            return (
                self.tidy(self.alone(i).quantities()["L"]()) if is_alone else self._over_classes(partial(self.mean, i))
            )
        if node.loads[k] == 0:
            return sp.S.Zero
        if k in self.closed:
            return self.work.value(lambda work: work.mean(i, self.closed.index(k)))
        return self.number(i, k).mean if self.closed else self.tidy(self.mean(i, None) * node.loads[k] / node.open_load)

    def _number(self, i: int, k: int | None) -> Distribution:
        node = self.nodes[i]
        if k in self.closed:
            return ClosedCount(self.work, i, self.closed.index(k), self.populations[k])
        own = node.open_load if k is None else node.loads[k]
        if not self.closed:
            is_all = own == node.open_load != 0
            return self.alone(i).quantities()["number"]() if is_all else OpenCount(node, own, [sp.S.One])
        closed = ClosedCount(self.work, i, None, sum(self.populations.values()))
        if k is None and own == 0:
            return closed
        return OpenCount(node, own, [closed.pmf(sp.Integer(n)) for n in range(closed.upper + 1)], k is None)

    def in_service(self, i: int, k: int | None) -> sp.Expr:
        """The mean number of busy servers."""
        node = self.nodes[i]
        if not node.varies:
            return (
                self._over_classes(partial(self.in_service, i)) if k is None else self.throughput(i, k) / node.rates[k]
            )
        if node.servers == sp.oo:
            return self.mean(i, k)
        if (k is not None and len(self.traffic) > 1) or not node.servers.is_Integer:
            raise Unsupported(f"The rate of node '{node.name}' depends on n, so this is given only for the whole node.")
        return sp.Add(*(self.number(i, None).sf(sp.Integer(n)) for n in range(node.servers)))

    def at_node(self, i: int, k: int | None) -> Quantities:
        node = self.nodes[i]

        def waiting() -> sp.Expr:
            return sp.S.Zero if node.servers == sp.oo else self.tidy(self.mean(i, k) - self.in_service(i, k))

        def per_visit(number: sp.Expr) -> sp.Expr:
            if (flow := self.throughput(i, k)) == 0:
                raise InputError(f"No such customer ever visits node '{node.name}', so there is no time of a visit.")
            return self.tidy(number / flow)

        def visits() -> sp.Expr:
            flow = self.traffic[k or 0]
            is_fixed = not flow.is_open and (k is not None or len(self.traffic) == 1)
            return flow.flows[i] if is_fixed else self.tidy(self.throughput(i, k) / self.cycles(k))

        found: dict[str, Callable[[], Any]] = {
            "number": lambda: self.number(i, k),
            "L": lambda: self.mean(i, k),
            "Lq": waiting,
            "W": lambda: per_visit(self.mean(i, k)),
            "Wq": lambda: per_visit(waiting()),
            "P0": lambda: self.tidy(self.number(i, k).pmf(sp.S.Zero)),
            "throughput": lambda: self.throughput(i, k),
            "utilization": lambda: self.tidy(self.in_service(i, k) / node.servers),
            "visits": visits,
        }
        if node.varies and node.servers == 1 and node.speed_at(2) == 2:
            one = f"The rate of node '{node.name}' doubles at n = 2, but with no 'servers' it has one server."
            found |= {name: assuming(one, found[name]) for name in ("Lq", "Wq", "utilization")}
        if node.station.order == "fcfs" and not (self.closed or node.varies or node.open_load == 0):
            found |= {name: partial(self._of_queue, i, name) for name in ("wait", "sojourn", "P_wait")}
        if k is None:
            found |= {key: partial(self.at_node, i, r) for key, r in self._classes.items()}
        return found

    def _of_queue(self, i: int, name: str) -> Any:
        """An arrival at a node sees it in its steady state, so waits there are those of the queue on its own."""
        return self.alone(i).quantities()[name]()

    def present(self, k: int | None) -> sp.Expr:
        if k is None:
            return self._over_classes(self.present)
        population = self.traffic[k].stream.population
        return (
            self.tidy(sp.Add(*(self.mean(i, k) for i in self.traffic[k].visited))) if population is None else population
        )

    def overall(self, k: int | None) -> dict[str, Callable[[], Any]]:
        def time() -> sp.Expr:
            if (rate := self.cycles(k)) == 0:
                raise InputError("With no customers there is no time in the network.")
            return self.tidy(self.present(k) / rate)

        nodes = {node.key: partial(self.at_node, i, k) for i, node in enumerate(self.nodes)}
        return {"L": lambda: self.present(k), "W": time, "throughput": lambda: self.cycles(k), **nodes}

    def quantities(self) -> Quantities:
        classes = {key: partial(self.overall, k) for key, k in self._classes.items()}
        constant = {"G": lambda: self.work.value(lambda work: work.constants[-1])} if self.closed else {}
        return {"joint": lambda: self.joint, **constant, **self.overall(None), **classes}

    def joint(self, *counts: sp.Expr) -> sp.Expr:
        """The probability of these numbers at the nodes, in order."""
        if len(counts) != len(self.nodes):
            raise InputError(f"joint(...) needs {len(self.nodes)} counts, one for each node.")
        if not self.closed:
            return sp.Mul(*(self.number(i, None).pmf(count) for i, count in enumerate(counts)))
        if len(self.traffic) > 1 or not all(count.is_number for count in counts):
            raise Unsupported("In a closed network joint(...) is given for one class, and for whole numbers.")
        if sum(counts) != self.populations[0] or not all(count.is_Integer and count >= 0 for count in counts):
            return sp.S.Zero
        weight = sp.Mul(*map(_weight, self.nodes, counts))
        return self.work.value(lambda work: work.field.number(weight) / work.constants[-1])


def _weight(node: Node, count: sp.Expr) -> sp.Expr:
    return node.loads[0] ** count * node.weight(int(count))


def _shown(value: sp.Expr) -> str:
    return str(value) if value.free_symbols else approximate(value, 6).text
