"""Proofs of sign for rational functions.

A polynomial is positive when it is a combination, with positive weights, of positive monomials and of
monomial multiples of known positive polynomials. The search is greedy: it may fail, but never errs.
"""

from collections.abc import Iterable
from operator import sub

import sympy as sp
from flint import fmpq_mpoly

from lcderive.algebra.ratio import Ratio, Ring

MOST_FACTS_USED = 60
MOST_TERMS_SEARCHED = 80


def is_plainly_positive(e: sp.Basic) -> bool:
    """Whether it is built of positive parts alone. SymPy's own test of a sum can take long."""
    if e.is_Add or e.is_Mul:
        return all(map(is_plainly_positive, e.args))
    return bool(e.is_positive if e.is_Atom else e.is_Pow and e.exp.is_Rational and is_plainly_positive(e.base))


def _terms(polynomial: fmpq_mpoly) -> list[tuple]:
    """With plain exponents, which are much quicker to compare than FLINT's."""
    return [(tuple(map(int, powers)), coefficient) for powers, coefficient in polynomial.terms()]


class Signs:
    """What is known of signs in one ring."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.positive: set[int] = set()
        self.nonnegative: set[int] = set()
        self.complex: set[int] = set()  # not shown to be real, and nor is a function of them unless it is in `real`
        self.real: set[int] = set()
        self.contradicted = False
        self._facts: list[tuple[Ratio, bool]] = []
        self._found: dict[tuple, int | None] = {}

    def unreal(self, generators: Iterable[int]) -> set[int]:
        """Those that are not shown to be real."""
        if not self.complex:
            return set()
        doubted, inside = self.complex - self.real, self.ring.depends_on
        return {i for i in generators if i not in self.real and (i in doubted or not doubted.isdisjoint(inside[i]))}

    def learn(self, ratio: Ratio, strict: bool = True) -> None:
        """Takes the ratio to be positive, or with `strict` off, not negative."""
        number, factors = ratio.factors()
        fact = self.ring.constant(number)
        for factor, power in factors:
            known = self._sign_of_polynomial(factor, strict=True)
            fact = fact * (known ** abs(power) if known else factor ** abs(power))
        if (value := fact.as_number()) is not None:
            self.contradicted |= value < 0 or (strict and value == 0)
        elif (fact, strict) not in self._facts:
            self._facts.append((fact, strict))

    def sign(self, ratio: Ratio, strict: bool = True) -> int | None:
        """1, -1 or 0 where that is proved. With `strict` off, 1 means ≥ 0 and -1 means ≤ 0."""
        if (value := ratio.as_number()) is not None:
            return (value > 0) - (value < 0)
        top = self._sign_of_polynomial(ratio.numerator, strict)
        if top and (bottom := self._sign_of_polynomial(ratio.denominator, True)):
            return top * bottom
        number, factors = ratio.factors()
        sign = 1 if number > 0 else -1
        for factor, power in factors:
            known = self._sign_of_polynomial(factor, strict and power > 0)
            if not known and (strict or power % 2 or self.unreal(factor.generators())):
                return None
            sign *= (known or 1) ** abs(power)
        return sign

    def _sign_of_polynomial(self, polynomial: Ratio, strict: bool) -> int | None:
        if self.unreal(polynomial.generators()):
            return None
        # Knowledge only grows, so its size tells whether an earlier search still stands.
        key = (polynomial, strict, len(self._facts), len(self.positive), len(self.nonnegative))
        if key not in self._found:
            top = polynomial.parts[0]
            self._found[key] = 1 if self._is_positive(top, strict) else -1 if self._is_positive(-top, strict) else None
        return self._found[key]

    def _is_positive(self, polynomial: fmpq_mpoly, strict: bool) -> bool:
        known = self._facts if len(polynomial) <= MOST_TERMS_SEARCHED else ()
        facts = [(fact.parts[0], is_strict, _terms(fact.parts[0])) for fact, is_strict in known]
        # Which fact is tried first decides a greedy search, so each gets a turn.
        return any(self._search(polynomial, facts[k:] + facts[:k], strict) for k in range(len(facts) or 1))

    def _search(self, rest: fmpq_mpoly, facts: list[tuple[fmpq_mpoly, bool, list]], strict: bool) -> bool:
        proved_strict, longest = not strict, 3 * len(rest) + 12
        for _ in range(MOST_FACTS_USED):
            if len(rest) > longest:
                break
            doubtful = next((term for term in rest.terms() if term[1] < 0 or not self._even(term[0])), None)
            if doubtful is None:
                return proved_strict or any(self._never_zero(powers) for powers in rest.monoms())
            doubtful = (tuple(map(int, doubtful[0])), doubtful[1])
            for fact, is_strict, terms in facts:
                if (multiplier := self._multiplier(doubtful, fact, terms)) is not None:
                    rest = rest - multiplier * fact
                    proved_strict |= is_strict and self._never_zero(multiplier.monomial(0))
                    break
            else:
                return False
        return False

    def _multiplier(self, term: tuple, fact: fmpq_mpoly, terms: list) -> fmpq_mpoly | None:
        """A nonnegative monomial that takes one of the fact's terms to the given term."""
        for powers, coefficient in terms:
            quotient = tuple(map(sub, term[0], powers))
            if min(quotient) >= 0 and term[1] / coefficient > 0 and self._even(quotient):
                return fact.context().from_dict({quotient: term[1] / coefficient})
        return None

    def _even(self, powers: tuple[int, ...]) -> bool:
        return all(p % 2 == 0 or i in self.positive or i in self.nonnegative for i, p in enumerate(powers) if p)

    def _never_zero(self, powers: tuple[int, ...]) -> bool:
        return all(index in self.positive for index, power in enumerate(powers) if power)
