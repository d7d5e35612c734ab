"""The laws of the number of customers at one node."""

from collections.abc import Callable, Sequence
from functools import partial
from math import comb
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculation import Calculation, NoFormula
from lcderive.algebra.fields import Field, Scalar
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.kernel.theorems.networks import weight_beside
from lcderive.laws.distribution import Distribution
from lcderive.laws.subgenerator import Vector
from lcderive.networks.convolution import Convolution
from lcderive.networks.stations import Node

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

MOST_CASES = 40


class ClosedCount(Distribution):
    """Of one closed class, or with None of them all."""

    discrete = True

    def __init__(self, work: Calculation[Convolution], node: int, r: int | None, most: int) -> None:
        self.work, self.node, self.r, self.upper = work, node, r, sp.Integer(most)

    def _of(self, pick: Callable[[Field, Vector], Scalar], *arguments: sp.Expr) -> sp.Expr:
        return self.work.value(lambda work: pick(work.field, work.law(self.node, self.r)), *arguments)

    def _at(self, n: sp.Expr, pick: Callable[[int], slice]) -> sp.Expr:
        if n.is_Integer:
            return self._of(lambda field, law: field.total(law[pick(int(n))]))
        if self.upper > MOST_CASES:
            raise NoFormula
        *cases, last = [(self._at(sp.Integer(k), pick), sp.Eq(n, k)) for k in range(self.upper + 2)]
        return sp.Piecewise(*cases, (last[0], True))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._at(n, lambda k: slice(k, k + 1))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._at(x, lambda k: slice(k + 1, None))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._at(x, lambda k: slice(k + 1))

    def _moment(self, order: int) -> sp.Expr:
        return self._of(lambda field, law: field.total(share * k**order for k, share in enumerate(law)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        z = sp.exp(-s)
        return self._of(lambda field, law: field.total(p * field.number(z) ** k for k, p in enumerate(law)), z)


class OpenCount(Distribution):
    """Of the open customers that bring the load `own`, at a node that holds k closed ones with chance `closed[k]`.

    With `with_closed`, those k are counted too.
    """

    discrete = True

    def __init__(self, node: Node, own: sp.Expr, closed: Sequence[sp.Expr], with_closed: bool = False) -> None:
        if node.varies or not (node.servers.is_Integer or node.servers == sp.oo):
            raise Unsupported(f"At node '{node.name}' this law needs a number of identical servers. Its mean is L.")
        self.node, self.own, self.closed, self.with_closed = node, own, closed, with_closed

    def _given(self, k: int, count: int, others: sp.Expr) -> sp.Expr:
        """P(count | k) if `others` is the load of the other open classes, and E C(X, count) if it is the whole."""
        beside = partial(weight_beside, self.node.servers)
        return comb(k + count, k) * self.own**count * beside(k + count, others) / beside(k, self.node.open_load)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if not n.is_Integer:
            raise NoFormula
        others = self.node.open_load - self.own
        counts = ((k, share, int(n) - k * self.with_closed) for k, share in enumerate(self.closed))
        return self._tidy(sp.Add(*(share * self._given(k, count, others) for k, share, count in counts if count >= 0)))

    def _moment(self, order: int) -> sp.Expr:
        terms = []
        for k, share in enumerate(self.closed):
            values = [(k * self.with_closed + count) ** order for count in range(order + 1)]
            for j in range(order + 1):
                terms.append(share * values[0] * self._given(k, j, self.node.open_load))
                values = [b - a for a, b in zip(values, values[1:], strict=False)]
        return self._tidy(sp.Add(*terms))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        """Past the number of servers, each further closed customer adds a power of n to the geometric probabilities."""
        from lcderive.laws.tails.asymptote import Asymptote, bounded, light

        if self.own == 0:
            return bounded()
        if (servers := self.node.servers) == sp.oo:
            return light("falls faster than every exponential, as that of a Poisson count does")
        ratio = self._tidy(self.own / (servers - self.node.open_load + self.own))
        if most := max(k for k, share in enumerate(self.closed) if share != 0):
            return Asymptote(-sp.log(ratio), None, sp.Integer(most))
        return Asymptote(-sp.log(ratio), self._tidy(self._mass(servers) * ratio ** (1 - servers) / (1 - ratio)))
