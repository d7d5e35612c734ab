"""Mean-value analysis: a closed network is filled one customer at a time, and no normalising constant is formed.

A customer who arrives at a node sees the network as it would be without that customer. That gives the time of a
visit; Little's law then gives the throughput, and the queue lengths for the next customer to see.
"""

from dataclasses import dataclass
from itertools import pairwise

from lcderive.algebra.fields import Scalar
from lcderive.laws.subgenerator import Vector
from lcderive.networks.convolution import Convolution, Series


@dataclass(frozen=True)
class Means:
    """At one population: the throughput of each class, and the mean number by node and class."""

    throughputs: Vector
    numbers: list[Vector]


class MeanValues:
    """It takes from the convolution only the list of populations and each node's speeds."""

    def __init__(self, network: Convolution) -> None:
        self.network, self.field = network, network.field
        self.table: list[Means] = []
        self._slowness = {
            i: _slowness(series, network.customers)
            for i, series in enumerate(network.series)
            if len(series.head) > 1 and not network.nodes[i].is_delay
        }
        self._laws: dict[int, list[Vector]] = {i: [] for i in self._slowness}
        for place, point in enumerate(network.points):
            self._add(
                point, [place - stride if count else None for count, stride in zip(point, network.strides, strict=True)]
            )

    def _stretch(self, i: int, seen: int) -> Scalar:
        """The mean time of a visit over that of a lone service, given the population that the arrival sees."""
        if i in self._laws:
            return self.field.total(p * self._slowness[i][j] * (j + 1) for j, p in enumerate(self._laws[i][seen]))
        ratio = self.network.series[i].ratio
        if ratio is None:
            return self.field.one
        return (self.field.total(self.table[seen].numbers[i]) + 1) * ratio

    def _add(self, point: tuple[int, ...], fewer: list[int | None]) -> None:
        field, series = self.field, self.network.series
        times = [
            [field.zero if seen is None else node.demands[r] * self._stretch(i, seen) for r, seen in enumerate(fewer)]
            for i, node in enumerate(series)
        ]
        throughputs = [
            count / field.total(row[r] for row in times) if count else field.zero for r, count in enumerate(point)
        ]
        numbers = [[field.watched(time * flow) for time, flow in zip(row, throughputs, strict=True)] for row in times]
        self.table.append(Means(throughputs, numbers))
        for i, laws in self._laws.items():
            flows = [
                (series[i].demands[r] * throughputs[r], laws[seen]) for r, seen in enumerate(fewer) if seen is not None
            ]
            busy = [field.total(flow * law[j] for flow, law in flows) * self._slowness[i][j] for j in range(sum(point))]
            laws.append([1 - field.total(busy), *busy])

    def constant(self, place: int) -> Scalar:
        """G at a population, as the product of the cycle times on a way to it."""
        value = self.field.one
        while place:
            r = next(r for r, count in enumerate(self.network.points[place]) if count)
            value, place = value / self.table[place].throughputs[r], place - self.network.strides[r]
        return value


def _slowness(series: Series, customers: int) -> Vector:
    """1/φ(1), 1/φ(2), ..."""
    return [after / before for before, after in pairwise(series.head)] + [series.ratio] * (
        customers + 1 - len(series.head)
    )
