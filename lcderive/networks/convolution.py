"""Buzen's convolution, for one closed class or several.

The normalising constants G(n), for every population n up to N, are the coefficients of a product of one power series
for each node, Σₖ w(k)·yᵏ with y = Σᵣ Dᵣzᵣ. Once its servers are all busy a node's weights w are geometric, so its
series is a short polynomial over 1 - qy. Balls carry their own exponents, so nothing overflows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, product
from math import prod

import sympy as sp

from lcderive.algebra.fields import Field, Scalar
from lcderive.errors import InputError
from lcderive.kernel.theorems.networks import weight_beside
from lcderive.laws.subgenerator import Vector
from lcderive.networks.stations import Node


@dataclass(frozen=True)
class Series:
    """Past its `head`, each weight is `ratio` times the one before. Without a ratio the head has them all."""

    demands: Vector
    head: Vector
    ratio: Scalar | None


class Populations:
    """They are numbered so that N - n has the place that n has from the end."""

    def __init__(self, populations: dict[int, int]) -> None:
        """`populations` gives the number of customers for each closed class, by its place among all classes."""
        self.classes = list(populations)
        self.sizes = [count + 1 for count in populations.values()]
        self.size, self.customers = prod(self.sizes), sum(populations.values())
        self.strides = [prod(self.sizes[r + 1 :]) for r in range(len(self.sizes))]

    @cached_property
    def points(self) -> list[tuple[int, ...]]:
        return list(product(*map(range, self.sizes)))

    def place(self, point: Sequence[int]) -> int:
        return sum(count * stride for count, stride in zip(point, self.strides, strict=True))


class Convolution(Populations):
    def __init__(self, field: Field, nodes: Sequence[Node], populations: dict[int, int]) -> None:
        super().__init__(populations)
        self.field, self.nodes = field, nodes
        self.series = [self._series(node) for node in nodes]
        self.marginal, self.law = cache(self._marginal), cache(self._law)
        self._doubled = cache(lambda node: self.times(self.constants, self.series[node]))

    def _series(self, node: Node) -> Series:
        field = self.field
        demands = [field.number(node.loads[k]) for k in self.classes]
        if all(node.loads[k] == 0 for k in self.classes):
            return Series(demands, [field.one], None)
        is_full = not node.varies and node.servers <= self.customers
        length = int(node.servers) if is_full else self.customers + 1
        if node.open_load != 0 and node.servers != sp.oo:
            weights = [weight_beside(node.servers, k, node.open_load) for k in range(length)]
            head = [field.number(weight / weights[0]) for weight in weights]
        else:
            speeds = (field.number(_speed(node, k)) for k in range(1, length))
            head = list(accumulate(speeds, lambda weight, speed: weight / speed, initial=field.one))
        return Series(demands, head, field.number(1 / (node.servers - node.open_load)) if is_full else None)

    def _shifted(self, values: Vector, demands: Vector, source: Vector | None) -> Vector:
        """values + y·source. With no source it is values/(1 - y), as each new entry then feeds the later ones."""
        if len(demands) == 1 and source is None:
            demand = demands[0]
            return list(accumulate(values, lambda before, own: own + demand * before))
        result = list(values)
        source = result if source is None else source
        used = [(r, self.strides[r], demand) for r, demand in enumerate(demands) if not self.field.is_zero(demand)]
        for place, point in enumerate(self.points):
            for r, stride, demand in used:
                if point[r]:
                    result[place] = result[place] + demand * source[place - stride]
        return result

    def alone(self, series: Series) -> Vector:
        """The coefficients of one node's series."""
        unit = [self.field.one] + [self.field.zero] * (self.size - 1)
        weights = list(series.head)
        while len(weights) <= self.customers:
            weights.append(self.field.zero if series.ratio is None else weights[-1] * series.ratio)
        ways = self._shifted(unit, series.demands, None)
        return [count * weights[sum(point)] for count, point in zip(ways, self.points, strict=True)]

    def times(self, values: Vector, series: Series) -> Vector:
        head = series.head
        if series.ratio is not None:
            head = [head[0], *(b - a * series.ratio for a, b in zip(head, head[1:], strict=False))]
            values = self._shifted(values, [demand * series.ratio for demand in series.demands], None)
        if len(head) == 1:
            return values
        if len(self.sizes) == 1:
            return self.field.convolve(values, [weight * series.demands[0] ** k for k, weight in enumerate(head)])
        result = [value * head[-1] for value in values]
        for weight in reversed(head[:-1]):
            result = self._shifted([value * weight for value in values], series.demands, result)
        return result

    def product(self, left_out: int | None = None) -> Vector:
        """Delay nodes act as one with the sum of their demands, and the longest series costs least as the first."""
        kept = [(node, self.series[i]) for i, node in enumerate(self.nodes) if i != left_out]
        delays = [series for node, series in kept if node.is_delay and len(series.head) > 1]
        factors = [series for node, series in kept if not node.is_delay]
        if delays:
            demands = [self.field.total(column) for column in zip(*(series.demands for series in delays), strict=True)]
            factors.append(Series(demands, delays[0].head, None))
        first, *others = sorted(factors, key=lambda series: -len(series.head)) or [Series([], [self.field.one], None)]
        values = self.alone(first)
        for series in others:
            values = self.times(values, series)
            self.field.watched(values[-1])
        return values

    @cached_property
    def constants(self) -> Vector:
        return self.product()

    def _without_one(self, values: Vector, r: int) -> Scalar:
        return values[-1 - self.strides[r]] / self.constants[-1] if self.sizes[r] > 1 else self.field.zero

    def throughput(self, r: int) -> Scalar:
        """Of closed class r, at a node that it visits once: G(N - eᵣ)/G(N)."""
        return self._without_one(self.constants, r)

    def _marginal(self, node: int) -> Vector:
        """The probability of each population at one node."""
        scale, own, others = 1 / self.constants[-1], self.alone(self.series[node]), self.product(node)
        return [weight * rest * scale for weight, rest in zip(own, reversed(others), strict=True)]

    def _law(self, node: int, r: int | None) -> Vector:
        """Of the number of closed class r at a node, or of all closed classes."""
        law = [self.field.zero] * (self.customers + 1 if r is None else self.sizes[r])
        for point, share in zip(self.points, self.marginal(node), strict=True):
            count = sum(point) if r is None else point[r]
            law[count] = law[count] + share
        return law

    @cached_property
    def _with_a_further_server(self) -> Callable[[Scalar], Scalar]:
        """For one class: G(N - 1) when a single server is added, as a polynomial in its demand."""
        return self.field.horner(self.constants[:-1])

    def mean(self, node: int, r: int) -> Scalar:
        series = self.series[node]
        if self.nodes[node].is_delay:
            return series.demands[r] * self.throughput(r)
        if len(series.head) == 1 and series.ratio is not None:
            # Differentiating 1/(1 - qy) squares it, which is to add the node a second time.
            demand = series.demands[r] * series.ratio
            if len(self.sizes) == 1:
                return demand * self._with_a_further_server(demand) / self.constants[-1]
            return demand * self._without_one(self._doubled(node), r)
        return self.field.total(share * count for count, share in enumerate(self.law(node, r)))


def _speed(node: Node, count: int) -> sp.Expr:
    if (speed := node.speed_at(count)).is_positive is False or speed.is_finite is False or speed is sp.nan:
        raise InputError(f"The rate of node '{node.name}' must be positive and finite, and with n = {count} it is not.")
    return speed
