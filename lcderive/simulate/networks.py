"""A network of stations with exponential service. An event is an arrival from outside or a completed service.

Classes at one station share its servers in proportion to their numbers. That has the steady state of every
discipline that the format allows, except first come, first served with unequal rates, which is refused.
"""

from functools import cache

import numpy as np

from lcderive.algebra.arrays import on_floats
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.model.network import Network
from lcderive.simulate.batches import Batches, Settings, Sums, largest
from lcderive.simulate.counts import step_plot
from lcderive.simulate.draws import Random, endless, pick
from lcderive.simulate.report import Derived, Report, Row, batch_method, comparison_table, measured

MOST_SHOWN = 10
MOST_DRAWN = 4


class _Run:
    def __init__(self, network: Network, random: Random) -> None:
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
                self._counts[next(i for i, row in enumerate(stream.routing) if any(row))][k] = int(stream.population)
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
        since, now = [0.0] * size, 0.0

        def change(i: int, k: int, by: int) -> None:
            for other, n in enumerate(counts[i]):
                areas[i][other] += n * (now - since[i])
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
            else:
                k = pick(by_class[i], self._uniform())
                change(i, k, -1)
                done[i][k] += 1
                target = pick(self._routes[k][i], self._uniform())
            if target < size:
                change(target, k, 1)
        for i in range(size):
            change(i, 0, 0)
        return {"time": now, "area": np.array(areas), "done": np.array(done)}


def network_report(network: Network, derived: Derived, settings: Settings) -> Report:
    run = _Run(network, settings.random())
    run.run(settings.warm_up - 100)
    run.run(100, recorded=True)
    batches, rows = Batches(run.run, settings), []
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
