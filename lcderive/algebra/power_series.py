"""Laurent series at 0 with exact coefficients, which know how many of their terms are right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lcderive.algebra.ratio import Ratio


@dataclass(frozen=True)
class Series:
    """s^lowest·(terms[0] + terms[1]·s + ...), with an unknown remainder. The first term is not zero."""

    lowest: int
    terms: tuple[Ratio, ...]

    @classmethod
    def of(cls, lowest: int, terms: Sequence[Any]) -> "Series":
        """The terms are Ratios, after any number of leading zeros."""
        zeros = next((place for place, term in enumerate(terms) if term), len(terms))
        return cls(lowest + zeros, tuple(terms[zeros:]))

    @classmethod
    def monomial(cls, coefficient: Ratio, power: int, length: int) -> "Series":
        return cls.of(power, [coefficient, *[coefficient.ring.zero] * (length - 1)])

    @property
    def end(self) -> int:
        """The first power whose coefficient is not known."""
        return self.lowest + len(self.terms)

    def coefficient(self, power: int) -> Ratio | int:
        return self.terms[power - self.lowest] if power >= self.lowest else 0

    def __add__(self, other: "Series") -> "Series":
        lowest, end = min(self.lowest, other.lowest), min(self.end, other.end)
        return Series.of(lowest, [self.coefficient(k) + other.coefficient(k) for k in range(lowest, end)])

    def __mul__(self, other: "Series") -> "Series":
        length = min(len(self.terms), len(other.terms))
        products = ([self.terms[j] * other.terms[k - j] for j in range(k + 1)] for k in range(length))
        return Series(self.lowest + other.lowest, tuple(row[0].ring.total(row) for row in products))

    def __pow__(self, exponent: int) -> "Series":
        """J. C. P. Miller's recurrence, which comes from f·(fᵃ)' = a·f'·fᵃ."""
        first, terms = self.terms[0], [self.terms[0] ** exponent]
        for k in range(1, len(self.terms)):
            parts = (self.terms[j] * terms[k - j] * (exponent * j - (k - j)) for j in range(1, k + 1))
            terms.append(first.ring.total(parts) / (first * k))
        return Series(self.lowest * exponent, tuple(terms))

    def put_into(self, coefficients: Sequence[Ratio]) -> "Series":
        """Σ coefficients[k]·self^k, for a series that vanishes at 0."""
        length = len(coefficients)
        if self.lowest == 1 and self.terms and not any(self.terms[1:]):
            return Series.of(0, [c * self.terms[0] ** k for k, c in enumerate(coefficients[: self.end])])
        total = Series.of(0, coefficients[-1:])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + Series.monomial(coefficient, 0, length)
        return total

    def reverted(self) -> "Series":
        """The inverse function of a series that starts with s, by Lagrange's formula."""
        unit = Series(0, self.terms)
        return Series(1, tuple((Series(0, unit.terms[:n]) ** -n).terms[-1] / n for n in range(1, self.end)))
