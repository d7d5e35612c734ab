"""Carries the solutions of u'' + p(y) u' = s q(y) u across an interval, for any complex s. Here q is positive.

Across a cell, the value and slope at the far end are a matrix times those at the near end. Its entries are power
series in s, which Chebyshev collocation finds once for all s. The last Chebyshev coefficients of the solution say up
to which size of s a cell may be used, and Liouville's formula for the determinant tests that. Beyond it, it is halved.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_mat, arb_poly

from lcderive.errors import Unsupported

# All of this module runs at PRECISION, and a cell is right to TOLERANCE of each entry.
PRECISION, NODES = 128, 40
TOLERANCE = arb(2) ** -86
# The most by which the logarithm of a solution may change across a cell: through p, and through s.
MOST_DRIFT, MOST_GROWTH = 10, 10
MOST_ORDERS, MOST_HALVINGS = 60, 200


class _Rules(NamedTuple):
    """On (0, 1), from values at the nodes: the integrals up to each, and four `readings`.

    Those are the whole integral, the value at 1, and the last two Chebyshev coefficients.
    """

    nodes: list[arb]
    integrals: arb_mat
    readings: arb_mat


@cache
def _rules() -> _Rules:
    angles = [arb(2 * j + 1) / (2 * NODES) for j in reversed(range(NODES))]
    cosines = [[(k * angle).cos_pi() for k in range(NODES + 1)] for angle in (*angles, arb(0), arb(1))]
    series = arb_mat([[row[k] * (2 if k else 1) / NODES for row in cosines[:NODES]] for k in range(NODES)])

    def primitive(row: list[arb], k: int) -> arb:
        return row[k + 1] / (k + 1) / (4 if k else 2) - (row[k - 1] / (4 * k - 4) if k > 1 else 0)

    areas = [[primitive(row, k) - primitive(cosines[-1], k) for k in range(NODES)] for row in cosines[:-1]]
    last = ([int(k == place) for k in range(NODES)] for place in (NODES - 2, NODES - 1))
    readings = arb_mat([areas[-1], [1] * NODES, *last]) * series
    return _Rules([(1 + row[1]) / 2 for row in cosines[:NODES]], (arb_mat(areas[:-1]) * series).mid(), readings.mid())


def _diagonal(entries: list[arb]) -> arb_mat:
    matrix = arb_mat(NODES, NODES)
    for place, entry in enumerate(entries):
        matrix[place, place] = entry
    return matrix


class Transfer(NamedTuple):
    """The four `entries` by rows, as series in s that hold up to the size `reach`."""

    entries: list[acb_poly]
    reach: arb


@dataclass
class Cell:
    """`coefficients` gives p and q at a point. `may_hide` tells of a stretch whether nodes could miss a spike in it."""

    coefficients: Callable[[arb], tuple[arb, arb]]
    may_hide: Callable[[arb], bool]
    low: arb
    width: arb
    depth: int = 0

    def cover(self, size: arb) -> Iterator["Cell"]:
        """The cells that serve for an s of this size, in order."""
        waiting = [self]
        while waiting:
            cell = waiting.pop()
            if size < cell._rough_reach and size < cell.transfer.reach:
                yield cell
            else:
                waiting += cell._halves

    @cached_property
    def _halves(self) -> list["Cell"]:
        if self.depth > MOST_HALVINGS:
            raise Unsupported("The coefficients of the equation change too sharply for it to be solved numerically.")
        half = self.width / 2
        return [
            Cell(self.coefficients, self.may_hide, low, half, self.depth + 1) for low in (self.low + half, self.low)
        ]

    def _sampled(self, nodes: list[arb]) -> tuple[list[arb], list[arb]]:
        """p and q, for the cell stretched to a length of 1."""
        pairs = [self.coefficients(self.low + self.width * node) for node in nodes]
        return [(p * self.width).mid() for p, _ in pairs], [(q * self.width**2).mid() for _, q in pairs]

    @cached_property
    def _rough_reach(self) -> arb:
        """From a few nodes, so that a cell which is plainly too wide costs little."""
        p, q = self._sampled(_rules().nodes[:: NODES // 3])
        is_mild = all(abs(each) < MOST_DRIFT for each in p) and all(each > 0 and each.is_finite() for each in q)
        if not is_mild or self.may_hide(self.low.union(self.low + self.width)):
            return arb(-1)
        return (MOST_GROWTH**2 / max(q)).mid()

    @cached_property
    def transfer(self) -> Transfer:
        rules, reach, (p, q) = _rules(), self._rough_reach, self._sampled(_rules().nodes)
        orders = self._orders(p, q)
        values, slopes, *tails = ([[each[row, k] for each in orders] for k in (0, 1)] for row in range(4))
        values[0][0] += 1
        errors = [arb_poly([abs(a) + abs(b) for a, b in zip(tails[0][k], tails[1][k], strict=True)]) for k in (0, 1)]
        entries = [acb_poly(each) for each in (*values, *slopes)]
        determinant = (-(rules.readings * arb_mat(NODES, 1, p))[0, 0]).exp().mid()

        def holds(size: arb) -> bool:
            a, b, c, d = (entry(acb(0, size)) for entry in entries)
            is_resolved = errors[0](size) < TOLERANCE * abs(c) and errors[1](size) < TOLERANCE * abs(d)
            return is_resolved and abs(a * d - b * c - determinant) < TOLERANCE * (abs(a * d) + abs(b * c))

        sizes = (reach / arb(2) ** (k * k) for k in range(8))
        reach = next((size for size in sizes if holds(size) and holds(size / 2**20)), arb(-1))
        scales = (1, self.width, 1 / self.width, 1)
        return Transfer([entry * scale for entry, scale in zip(entries, scales, strict=True)], reach)

    def _orders(self, p: list[arb], q: list[arb]) -> list[arb_mat]:
        """For each power of s, the readings of the slopes of the solutions that start as (1, 0) and (0, 1)."""
        _, integrals, readings = _rules()
        damped = _diagonal([arb(1)] * NODES) + integrals * _diagonal(p)
        undamped = damped.solve(_diagonal([arb(1)] * NODES), nonstop=True, algorithm="approx")
        pushed = (undamped * (integrals * _diagonal(q))).mid()
        slopes = undamped * arb_mat([[0, 1]] * NODES)
        orders, size = [(readings * slopes).mid()], arb(1)
        values = integrals * slopes + arb_mat([[1, 0]] * NODES)
        for _ in range(MOST_ORDERS):
            slopes, size = (pushed * values).mid(), size * self._rough_reach
            values = integrals * slopes
            orders.append(last := (readings * slopes).mid())
            if (abs(last[1, 0]) + abs(last[1, 1])) * size < TOLERANCE / 2**20:
                break
        return orders
