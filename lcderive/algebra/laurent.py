"""Series in powers of 1/u, cut off after some terms, for sums whose leading terms cancel.

Unlike those of power_series.py, their coefficients may hold exponentials and radicals, which must be seen to cancel.
"""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided


class Series(NamedTuple):
    """u^-order · (terms[0] + terms[1]/u + ...), of which nothing is known past the last term. The first is not 0."""

    order: int
    terms: list[ExpSum]

    @property
    def end(self) -> int:
        return self.order + len(self.terms)


class Laurent:
    """Called with a formula, it raises Undecided if that has no such series, or if all the terms kept cancel."""

    def __init__(self, u: sp.Symbol, algebra: Algebra, count: int) -> None:
        self._u, self._algebra, self._count = u, algebra, count
        self._known: dict[sp.Expr, Series] = {}

    def __call__(self, e: sp.Expr) -> Series:
        if e not in self._known:
            self._known[e] = self._of(e)
        return self._known[e]

    def _of(self, e: sp.Expr) -> Series:
        if e == self._u or not e.has(self._u):
            first = self._number(sp.S.One if e == self._u else e)
            return self._trimmed(-(e == self._u), [first, *[self._number(sp.S.Zero)] * (self._count - 1)])
        if e.is_Add:
            parts = [self(part) for part in e.args]
            low, end = min(part.order for part in parts), min(part.end for part in parts)
            terms = ([part.terms[k - part.order] for part in parts if k >= part.order] for k in range(low, end))
            return self._trimmed(low, [self._total(each) for each in terms])
        if e.is_Mul:
            product, *others = map(self, e.args)
            for other in others:
                count = min(len(product.terms), len(other.terms))
                terms = ([product.terms[j] * other.terms[k - j] for j in range(k + 1)] for k in range(count))
                product = Series(product.order + other.order, [self._total(each) for each in terms])
            return product
        if e.is_Pow and not e.exp.has(self._u):
            return self._power(self(e.base), e.exp)
        if isinstance(e, sp.exp):
            return self._exp(self(e.args[0]))
        raise Undecided(f"no series is known for a {type(e).__name__}")

    def _power(self, base: Series, power: sp.Expr) -> Series:
        """From a·b′ = power·a′·b, for b = a^power."""
        first = self._algebra.write(base.terms[0])
        if not (base.order * power).is_Integer or not (power.is_Integer or self._algebra.sign(first) == 1):
            raise Undecided("it is no series in whole powers")
        terms, inverse = [self._number(first**power)], self._number(1 / first)
        for k in range(1, len(base.terms)):
            parts = [self._number((power * j - k + j) / k) * base.terms[j] * terms[k - j] for j in range(1, k + 1)]
            terms.append(self._total([self._total(parts) * inverse]))
        return Series(int(base.order * power), terms)

    def _exp(self, argument: Series) -> Series:
        """From b′ = a′·b, for b = exp(a)."""
        if argument.order < 0:
            raise Undecided("it grows faster than any power")
        given = [*[self._number(sp.S.Zero)] * argument.order, *argument.terms][: self._count]
        terms = [self._number(sp.exp(self._algebra.write(given[0])))]
        for k in range(1, len(given)):
            terms.append(
                self._total([self._number(sp.Rational(j, k)) * given[j] * terms[k - j] for j in range(1, k + 1)])
            )
        return Series(0, terms)

    def _number(self, constant: sp.Expr) -> ExpSum:
        return self._algebra.read(constant)

    def _total(self, parts: list[ExpSum]) -> ExpSum:
        return self._algebra.relations.reduced(ExpSum.total(self._algebra.ring, parts))

    def _trimmed(self, order: int, terms: list[ExpSum]) -> Series:
        for place, term in enumerate(terms):
            if self._algebra.relations.cleared(term):
                return Series(order + place, terms[place:])
        raise Undecided("the leading terms cancel")
