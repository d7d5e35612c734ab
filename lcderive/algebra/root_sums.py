"""Sums over the roots of a polynomial p, in normal form and with no root known.

While a sum is open it is its term times a marker, so that integrals and factors pass inside. Closing it
reduces the term modulo p to the sums of rᵏ/p'(r), k < n. Over all roots these are 0, but for 1 at k = n - 1
when p is monic (Euler and Jacobi). Sums that hold exp(r·x) or an unknown function of r become generators.
"""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.elementary import Elementary
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.integrals import separate
from lcderive.algebra.nodes import SumOverRoots
from lcderive.algebra.polynomials import irreducible_factors, monic, remainder, residue, taylor
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.reader import Reader
from lcderive.algebra.relations import Undecided

ANY_ROOT = sp.Symbol("_root")


@dataclass(frozen=True)
class _Family:
    symbol: sp.Symbol
    variable: int
    polynomial: Ratio
    side: int
    marker: int


class RootSums:
    def __init__(self, algebra: Reader, elementary: Elementary) -> None:
        self.algebra, self.ring, self.elementary = algebra, algebra.ring, elementary
        self._families: dict[tuple[Ratio, int], _Family] = {}
        self._sides: dict[Ratio, int] = {}

    def _polynomial(self, polynomial: sp.Expr, variable: sp.Symbol) -> Ratio:
        return monic(self.algebra.ratio(substitute(polynomial, {variable: ANY_ROOT})), self.algebra.index(ANY_ROOT))

    def learn_side(self, polynomial: sp.Expr, variable: sp.Symbol, side: int) -> None:
        """Takes the real part of every root to have this sign."""
        self._sides[self._polynomial(polynomial, variable)] = side

    def real_sign(self, rate: Ratio) -> int | None:
        """The sign of the real part of ±r + c, for a root r of an open sum and c on the same side."""
        for (polynomial, _), family in self._families.items():
            side = family.side or self._sides.get(polynomial)
            if side and rate.degree(family.variable) == 1 and rate.is_polynomial_in(family.variable):
                constant, slope = rate.coefficients(family.variable)
                sign = side * (self.algebra.signs.sign(slope) or 0)
                if sign and self.algebra.signs.sign(self.elementary.real_part(constant), False) in (0, sign):
                    return sign
        return None

    def open(self, node: SumOverRoots) -> ExpSum:
        if node.term.has(SumOverRoots):
            raise Undecided("one sum over roots lies inside another")
        key = (self._polynomial(node.polynomial, node.variable), node.side)
        if key not in self._families:
            symbol = sp.Symbol(f"_root{len(self._families)}")
            variable = self.algebra.index(symbol)
            self.algebra.signs.complex.add(variable)
            polynomial = key[0].at(self.algebra.index(ANY_ROOT), self.ring.generator(variable))
            self._families[key] = _Family(symbol, variable, polynomial, node.side, self.ring.index(sp.Dummy()))
        family = self._families[key]
        term = self.algebra.read(substitute(node.term, {node.variable: family.symbol}))
        return term * self.ring.generator(family.marker)

    def share_a_sum(self, factors: list[ExpSum]) -> bool:
        """Whether two factors are open over the same roots. Sums over different polynomials multiply while open."""
        markers = (family.marker for family in self._families.values())
        return any(sum(marker in factor.generators() for factor in factors) > 1 for marker in markers)

    def close(self, value: ExpSum) -> ExpSum:
        for family in self._families.values():
            if family.marker in value.generators():
                rest, summed = value.coefficients(family.marker)
                value = ExpSum.total(self.ring, [rest, *self._closed(family, summed)])
        return value

    def _closed(self, family: _Family, term: ExpSum) -> list[ExpSum]:
        r, p = family.variable, family.polynomial
        slope, degree = p.derivative(r), p.degree(r)
        parts = []
        for outside, special, inside in separate(term, r):
            ((fixed, coefficient),) = outside
            top = coefficient * slope
            if special == 1 and not inside and not family.side and (total := _by_other_poles(top, p, r)) is not None:
                parts.append(ExpSum.of(total, fixed))
                continue
            for power, weight in enumerate(residue(top, p, r).coefficients(r)):
                if special == 1 and not inside and not family.side:
                    parts.append(ExpSum.of(weight * int(power == degree - 1), fixed))
                elif weight:
                    monomial = ExpSum.of(special * self.ring.generator(r) ** power, inside)
                    parts.append(ExpSum.of(weight * self._generator(family, monomial), fixed))
        return parts

    def _generator(self, family: _Family, monomial: ExpSum) -> Ratio:
        def meaning() -> sp.Expr:
            write, p = self.algebra.write, family.polynomial
            return SumOverRoots(write(p), family.symbol, write(monomial) / write(p.derivative(r)), family.side)

        r = family.variable
        inner = monomial.generators() | family.polynomial.generators()
        inner = inner.union(*(self.ring.depends_on[index] for index in inner))
        parts = {index for index in inner if index != r and r not in self.ring.depends_on[index]}
        index = self.ring.index(("roots", family.marker, monomial), meaning, parts)
        # Conjugate roots give conjugate terms, except on a branch cut.
        if not self.algebra.signs.complex.isdisjoint(inner - {r}):
            self.algebra.signs.complex.add(index)
        return self.ring.generator(index)


def _by_other_poles(top: Ratio, p: Ratio, r: int) -> Ratio | None:
    """Σ top/p' over the roots of p, if top has only rational poles: all the residues of top/p add up to that at ∞."""
    poles = irreducible_factors(top.denominator, r)
    if any(factor.degree(r) > 1 for factor, _ in poles):
        return None
    bottom = top.denominator * p
    rest = remainder(top.numerator, bottom, r)
    total = rest.leading(r) / bottom.leading(r) if rest.degree(r) == bottom.degree(r) - 1 else p.ring.zero
    for factor, order in poles:
        regular, pole = top * factor**order / p, -factor.at(r, 0)
        if not p.at(r, pole):
            raise ZeroDivisionError("a denominator is zero at a root")
        total -= regular.at(r, pole) if order == 1 else taylor(regular, r, pole, order)[-1]
    return total
