"""Arithmetic modulo equations: each equation eliminates a generator, or bounds the degree of one."""

from collections.abc import Callable
from typing import Any

from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.polynomials import remainder
from lcderive.algebra.ratio import Ratio, Ring

MOST_PASSES = 12


class Undecided(Exception):
    """The normal form cannot represent this expression."""


class Contradiction(Undecided):
    def __str__(self) -> str:
        return "the statements that it uses contradict each other"


class Relations:
    """An equation is divided by the coefficient that it is solved with. That is kept in `leads`, since whatever has
    `relied_on` the generator is shown only where it does not vanish. When `cautious`, an equation whose coefficient
    may vanish is `held` unsolved.
    """

    def __init__(self, ring: Ring, describe: Callable[[ExpSum], Any]) -> None:
        self.ring, self._describe = ring, describe
        self.algebraic: dict[int, Ratio] = {}
        self.solved: dict[int, ExpSum] = {}
        self.leads: dict[int, ExpSum] = {}
        self.relied_on: set[int] = set()
        self.cautious = False
        self.held: list[ExpSum] = []
        self.unused = False  # whether some equation could be solved for nothing
        self._inverted: dict[int, ExpSum] = {}

    def eliminated(self) -> set[int]:
        return set(self.leads)

    def inverse(self, divisor: ExpSum) -> ExpSum:
        """1/divisor. For several terms this is a new generator, which `cleared` takes out again."""
        if len(divisor) <= 1:
            return divisor**-1
        exponent, coefficient = min(divisor, key=lambda term: (bool(term[0]), term[0].size, repr(term[0])))
        scale = ExpSum.of(coefficient.denominator, -exponent)
        scale = scale * (1 / coefficient.parts[0].leading_coefficient())
        scaled = divisor * scale
        index = self.ring.index(("inverse", scaled), lambda: 1 / self._describe(scaled), scaled.generators())
        self._inverted[index] = scaled
        return scale * self.ring.generator(index)

    def hides_a_divisor(self, value: ExpSum) -> bool:
        return bool(self._inverted) and not self._inverted.keys().isdisjoint(value.generators())

    def add(self, zero: ExpSum, reluctance: Callable[[int], float], sign: Callable[[ExpSum], int | None]) -> None:
        """Takes the sum to be zero. It is solved for a generator of least `reluctance`, and then of least degree."""
        stated = self.reduced(zero)
        if not (zero := self.cleared(stated)):
            return
        zero = self._without_denominators(zero, lambda denominator: True)
        present = zero.generators()
        hidden = {index for exponent, _ in zero for index in exponent.generators()}
        hidden = hidden.union(*(self.ring.depends_on[index] for index in present))
        choices = []
        for index in present - hidden - self.algebraic.keys():
            *rest, lead = zero.coefficients(index)
            if len(rest) == 1 or (rest and zero.as_ratio() is not None):
                plain_lead = all(reluctance(other) > 1 for other in lead.generators())
                doubtful = not sign(self._lead(stated, index, len(rest)) or lead)
                choices.append((reluctance(index) > 1, len(rest), doubtful, not plain_lead, reluctance(index), -index))
        if not choices:
            if not present:
                raise Contradiction
            self.unused = True
            return
        _, _, doubtful, *_, latest = min(choices)
        if doubtful and self.cautious:
            self.held.append(zero)
            return
        index = -latest
        *rest, lead = zero.coefficients(index)
        self.leads[index] = self._lead(stated, index, len(rest)) or lead
        if len(rest) == 1:
            self.solved[index] = -rest[0] * self.inverse(lead)
        else:
            self.algebraic[index] = zero.terms[self.ring.zero]

    def _lead(self, zero: ExpSum, index: int, degree: int) -> ExpSum | None:
        """The leading coefficient before the divisors were cleared, where it can be read off."""
        inside = any(index in self.ring.depends_on[other] for other in zero.generators())
        if inside or not all(coefficient.is_polynomial_in(index) for _, coefficient in zero):
            return None
        *rest, lead = zero.coefficients(index)
        return lead if len(rest) == degree else None

    def reduced(self, value: ExpSum) -> ExpSum:
        """An equal sum, with solved generators gone and algebraic ones of low degree."""
        for _ in range(MOST_PASSES if self.solved or self.algebraic else 0):
            before = value
            present = value.generators()
            for index, solution in self.solved.items():
                if index in present:
                    self.relied_on.add(index)
                    value = self._replaced(value, index, solution)
                    present = value.generators()
            if present & self.algebraic.keys():
                value = ExpSum(self.ring, ((self.reduced_ratio(e), self.reduced_ratio(c)) for e, c in value))
            if value == before:
                break
        return value

    def reduced_ratio(self, ratio: Ratio) -> Ratio:
        top, bottom = ratio.numerator, ratio.denominator
        for index, modulus in reversed(self.algebraic.items()):
            if index in self.leads and max(top.degree(index), bottom.degree(index)) >= modulus.degree(index):
                self.relied_on.add(index)
            top, bottom = remainder(top, modulus, index), remainder(bottom, modulus, index)
        return top / bottom

    def cleared(self, value: ExpSum) -> ExpSum:
        """A nonzero multiple of the sum, with no inverse of a longer sum left and equal exponents joined."""
        for _ in range(MOST_PASSES):
            value = self.reduced(value)
            in_coefficients = {index for _, coefficient in value for index in coefficient.generators()}
            if not (inverses := sorted(in_coefficients & self._inverted.keys(), reverse=True)):
                break
            for index in inverses:
                if not self.reduced(self._inverted[index]):
                    raise ZeroDivisionError("a denominator is zero")
                value = self._without_denominators(value, lambda bottom, index=index: bottom.degree(index) > 0)
                total = ExpSum(self.ring)
                for coefficient in value.coefficients(index):
                    total = total * self._inverted[index] + coefficient
                value = total
        return self._joined(value)

    def _joined(self, value: ExpSum) -> ExpSum:
        """Exponents with an algebraic number in a denominator can be equal and not look it."""
        if not any(exponent.denominator.generators() & self.algebraic.keys() for exponent, _ in value):
            return value
        seen: list[Ratio] = []
        terms = []
        for exponent, coefficient in value:
            twin = next((other for other in seen if not self.reduced_ratio(other - exponent)), exponent)
            seen.append(twin)
            terms.append((twin, coefficient))
        return self.reduced(ExpSum(self.ring, terms))

    def _without_denominators(self, value: ExpSum, unwanted: Callable[..., bool]) -> ExpSum:
        for exponent in list(value.terms):
            if unwanted(denominator := value.terms[exponent].denominator):
                value = value * denominator
        return value

    def _replaced(self, value: ExpSum, index: int, solution: ExpSum) -> ExpSum:
        if (ratio := solution.as_ratio()) is not None:
            return value.at(index, ratio)

        def evaluated(polynomial: Ratio) -> ExpSum:
            total = ExpSum(self.ring)
            for coefficient in reversed(polynomial.coefficients(index)):
                total = total * solution + ExpSum.of(coefficient)
            return total

        terms = (
            evaluated(c.numerator) * self.inverse(evaluated(c.denominator)) * ExpSum.of(self.ring.one, e)
            for e, c in value
        )
        return ExpSum.total(self.ring, terms)
