"""A network of stations with exponential service. An event is an arrival from outside or a completed service.

Classes at one station share its servers in proportion to their numbers. That has the steady state of every
discipline that the format allows, except first come, first served with unequal rates, which is refused.
"""

from collections.abc import Collection, Iterator
from functools import cache

import numpy as np

from lcderive.algebra.arrays import on_floats
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.model.network import Network, Station, Stream
from lcderive.simulate.batches import Batches, Sums, largest
from lcderive.simulate.counts import step_plot
from lcderive.simulate.draws import Random, endless, pick
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Report, Row, batch_method, comparison_table, measured

MOST_SHOWN = 10
MOST_DRAWN = 4


class _Run:
    def __init__(self, network: Network, random: Random, watched: Collection[int] = ()) -> None:
        """Of each node that is `watched`, the `stays` of the last piece are a time and then the count of each class."""
        self.stays: dict[int, list[tuple[float, ...]]] = {i: [] for i in watched}
        self._nodes, self._streams = network.nodes, network.streams()
        for i, node in enumerate(self._nodes):
            rates = {s.rates[i] for s in self._streams if s.arrivals[i] != 0 or any(row[i] != 0 for row in s.routing)}
            if node.order == "fcfs" and len(rates) > 1:
                raise Unsupported(f"Node '{node.name}' serves in order at unequal rates, which cannot be simulated.")
        self._hazard, self._uniform = endless(random.standard_exponential), endless(random.random)
        self._routes = [[[*map(float, row), max(0.0, float(1 - sum(row)))] for row in s.routing] for s in self._streams]
        self._arrivals = [float(rate) for stream in self._streams for rate in stream.arrivals]
        self._speed = cache(self._full_rate)
        self._counts = [[0] * len(self._streams) for _ in self._nodes]
        for k, stream in enumerate(self._streams):
            if stream.population:
                self._counts[_first_node(stream)][k] = int(stream.population)
        self._by_class = [self._rates_at(i) for i in range(len(self._nodes))]
        self.history: list[tuple[float, list[int]]] = []

    def _full_rate(self, i: int, k: int, present: int) -> float:
        """Of the whole station, were all those present of one class."""
        rate = self._streams[k].rates[i]
        assert rate is not None
        servers = present if self._nodes[i].order == "is" else min(present, float(self._nodes[i].servers))
        return on_floats(rate, COUNT)(present) if rate.has(COUNT) else servers * float(rate)

    def _rates_at(self, i: int) -> list[float]:
        present = sum(self._counts[i])
        return [n and self._speed(i, k, present) * n / present for k, n in enumerate(self._counts[i])]

    def run(self, events: int, recorded: bool = False) -> Sums:
        size, counts, by_class = len(self._nodes), self._counts, self._by_class
        rates = [*map(sum, by_class), sum(self._arrivals)]
        areas, done = ([[0.0] * len(self._streams) for _ in range(size)] for _ in range(2))
        since, now, entered = [0.0] * size, 0.0, [0.0] * len(self._streams)
        stays = self.stays = {i: [] for i in self.stays}

        def change(i: int, k: int, by: int) -> None:
            for other, n in enumerate(counts[i]):
                areas[i][other] += n * (now - since[i])
            if i in stays:
                stays[i].append((now - since[i], *counts[i]))
            counts[i][k] += by
            by_class[i], since[i] = self._rates_at(i), now
            rates[i] = sum(by_class[i])

        for _ in range(events):
            if not (total := sum(rates)) > 0:
                raise Unsupported("Nobody moves in the simulated network, so there is nothing to average.")
            now += (stay := self._hazard() / total)
            if recorded:
                self.history.append((stay, [sum(at) for at in counts[:MOST_DRAWN]]))
            if (i := pick(rates, self._uniform())) == size:
                k, target = divmod(pick(self._arrivals, self._uniform()), size)
                entered[k] += 1
            else:
                k = pick(by_class[i], self._uniform())
                change(i, k, -1)
                done[i][k] += 1
                target = pick(self._routes[k][i], self._uniform())
            if target < size:
                change(target, k, 1)
        for i in range(size):
            change(i, 0, 0)
        return {"time": now, "area": np.array(areas), "done": np.array(done), "entered": np.array(entered)}


def _first_node(stream: Stream) -> int:
    return next(i for i, row in enumerate(stream.routing) if any(row))


def _servers(node: Station) -> float:
    return np.inf if node.order == "is" else float(node.servers)


def _watch(network: Network, run: _Run, measures: Measures) -> Sums:
    """The numbers at the nodes that are asked about. Its sums are by class, with the whole node last."""
    sums = {}
    for i, stays in run.stays.items():
        node, table = network.nodes[i], np.array(stays)
        times, counts = table[:, 0], np.column_stack([table[:, 1:], table[:, 1:].sum(axis=1)])
        sums[f"busy {i}"] = (times * np.minimum(1, _servers(node) / np.maximum(counts[:, -1], 1))) @ counts
        sums[f"empty {i}"] = times @ (counts == 0)
        for k, owner in _owners(network, node):
            measures.see((*owner, "number"), counts[:, k], times)
    return sums


def _owners(network: Network, node: Station) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The names that the quantities of a node have: for each class in either order, and as -1 for all classes."""
    yield -1, (node.key,)
    for k, stream in enumerate(network.streams() if network.classes else ()):
        yield from ((k, (node.key, stream.key)), (k, (stream.key, node.key)))


def _offer(network: Network, batches: Batches, watched: Collection[int], measures: Measures) -> None:
    def with_total(sums: np.ndarray) -> np.ndarray:
        return np.concatenate([sums, sums.sum(axis=-1, keepdims=True)], axis=-1)

    time, area, done, cycles = batches["time"], with_total(batches["area"]), batches["done"], batches["entered"].copy()
    for k, stream in enumerate(network.streams()):
        cycles[:, k] += done[:, _first_node(stream), k] if stream.population else 0
    done, cycles = with_total(done), with_total(cycles)
    classes = [(k, (stream.key,)) for k, stream in enumerate(network.streams()) if network.classes]
    for k, owner in [(-1, ()), *classes]:
        present = area[:, :, k].sum(axis=1)
        measures.offer({"L": (present, time), "W": (present, cycles[:, k]), "throughput": (cycles[:, k], time)}, *owner)
    for i in watched:
        for k, owner in _owners(network, network.nodes[i]):
            present, served, busy = area[:, i, k], done[:, i, k], batches[f"busy {i}"][:, k]
            ratios = {"L": (present, time), "Lq": (present - busy, time), "P0": (batches[f"empty {i}"][:, k], time)}
            ratios |= {"W": (present, served), "Wq": (present - busy, served), "visits": (served, cycles[:, k])}
            ratios |= {"throughput": (served, time), "utilization": (busy / _servers(network.nodes[i]), time)}
            measures.offer(ratios, *owner)
            measures.offer({"mean": ratios["W"]}, *owner, "sojourn")
            measures.offer({"mean": ratios["Wq"]}, *owner, "wait")


def network_report(network: Network, derived: Derived, measures: Measures) -> Report:
    settings, nodes = measures.settings, enumerate(network.nodes)
    watched = [i for i, node in nodes if any(measures.wants(*owner) for _, owner in _owners(network, node))]
    run = _Run(network, settings.random(), watched)
    run.run(settings.warm_up - 100)
    run.run(100, recorded=True)
    batches, rows = measures.run(lambda events: {**run.run(events), **_watch(network, run, measures)}), []
    _offer(network, batches, watched, measures)
    for i in largest(batches["area"].sum(axis=(0, 2)), MOST_SHOWN):
        node, area, done = network.nodes[i].key, batches["area"][:, i], batches["done"][:, i]
        present, served = area.sum(axis=1), done.sum(axis=1)
        ratios = {"L": batches.ratio(present), "W": batches.ratio(present, served), "throughput": batches.ratio(served)}
        rows += [Row.of(f"{node}.{name}", found, derived.number(node, name)) for name, found in ratios.items()]
        for k, each in enumerate(network.streams() if len(network.classes) > 1 else ()):
            if area[:, k].any():
                rows.append(
                    Row.of(f"{node}.{each.key}.L", batches.ratio(area[:, k]), derived.number(node, each.key, "L"))
                )
    rows = measured(rows)
    stays, counts = (np.array(part) for part in zip(*run.history, strict=True))
    series = [step_plot(counts[:, i], stays, node.name) for i, node in enumerate(network.nodes[:MOST_DRAWN])]
    path = Figure("A piece of the path.", lambda: Plot(series, "time", "number present"))
    method = batch_method(settings, "arrivals and completed services")
    return Report(network.title, method, tuple(rows), (path, comparison_table("Long-run averages.", rows)), settings)
