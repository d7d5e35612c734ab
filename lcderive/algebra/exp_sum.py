"""Sums of terms c·exp(e), where c and e are rational functions.

Exponentials with different exponents are independent, so such a sum is zero exactly when it has no term.
"""

from collections.abc import Callable, Iterable, Iterator

from lcderive.algebra.ratio import Operand, Ratio, Ring


class ExpSum:
    __slots__ = ("ring", "terms")

    def __init__(self, ring: Ring, terms: Iterable[tuple[Ratio, Ratio]] = ()) -> None:
        """`terms` are pairs (exponent, coefficient)."""
        gathered: dict[Ratio, Ratio] = {}
        for exponent, coefficient in terms:
            gathered[exponent] = gathered[exponent] + coefficient if exponent in gathered else coefficient
        self.ring = ring
        self.terms = {exponent: coefficient for exponent, coefficient in gathered.items() if coefficient}

    @classmethod
    def of(cls, coefficient: Ratio, exponent: Ratio | None = None) -> "ExpSum":
        return cls(coefficient.ring, [(exponent or coefficient.ring.zero, coefficient)])

    @classmethod
    def total(cls, ring: Ring, sums: Iterable["ExpSum"]) -> "ExpSum":
        return cls(ring, (term for each in sums for term in each))

    def __iter__(self) -> Iterator[tuple[Ratio, Ratio]]:
        return iter(self.terms.items())

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExpSum) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        return " + ".join(f"{coefficient} exp{exponent}" for exponent, coefficient in self) or "0"

    def __add__(self, other: "ExpSum") -> "ExpSum":
        return ExpSum(self.ring, [*self, *other])

    def __neg__(self) -> "ExpSum":
        return self * -1

    def __sub__(self, other: "ExpSum") -> "ExpSum":
        return self + -other

    def __mul__(self, other: "ExpSum | Operand") -> "ExpSum":
        if isinstance(other, ExpSum):
            return ExpSum(self.ring, ((e + f, c * d) for e, c in self for f, d in other))
        return self.map(lambda coefficient: coefficient * other)

    def __pow__(self, power: int) -> "ExpSum":
        """Any whole power of a single term, or a power from 0 up of a longer sum."""
        if len(self) == 1:
            return ExpSum(self.ring, ((exponent * power, coefficient**power) for exponent, coefficient in self))
        if power < 0:
            raise ZeroDivisionError("only a single nonzero term has an inverse")
        result = ExpSum.of(self.ring.one)
        for _ in range(power):
            result = result * self
        return result

    @property
    def size(self) -> int:
        return sum(coefficient.size for coefficient in self.terms.values())

    def map(self, change: Callable[[Ratio], Ratio]) -> "ExpSum":
        return ExpSum(self.ring, ((exponent, change(coefficient)) for exponent, coefficient in self))

    def as_ratio(self) -> Ratio | None:
        if any(self.terms):
            return None
        return self.terms.get(self.ring.zero, self.ring.zero)

    def generators(self) -> set[int]:
        return {index for term in self for part in term for index in part.generators()}

    def at(self, index: int, value: Operand) -> "ExpSum":
        return ExpSum(self.ring, ((e.at(index, value), c.at(index, value)) for e, c in self))

    def derivative(self, index: int) -> "ExpSum":
        """With every other generator held fixed."""
        return ExpSum(self.ring, ((e, c.derivative(index) + c * e.derivative(index)) for e, c in self))

    def coefficients(self, index: int) -> list["ExpSum"]:
        """Coefficients of rising powers of a generator that is in no denominator; exponents are not looked into."""
        columns: list[list[tuple[Ratio, Ratio]]] = []
        for exponent, coefficient in self:
            for power, part in enumerate(coefficient.coefficients(index)):
                if power == len(columns):
                    columns.append([])
                columns[power].append((exponent, part))
        return [ExpSum(self.ring, column) for column in columns]

    def antiderivative(self, index: int) -> "ExpSum":
        """For coefficients that are polynomial, and exponents that are linear, in the generator."""
        terms = []
        for exponent, coefficient in self:
            if rate := exponent.derivative(index):
                # By parts, the integral of c·exp(a y) is (c/a - c'/a² + c''/a³ - ...)·exp(a y).
                total = self.ring.zero
                derivatives = [coefficient.numerator]
                while following := derivatives[-1].derivative(index):
                    derivatives.append(following)
                for derivative in derivatives:
                    total = total * -rate + derivative
                terms.append((exponent, -total / (-rate) ** len(derivatives) / coefficient.denominator))
            else:
                top = self.ring.polynomial(coefficient.parts[0].integral(index))
                terms.append((exponent, top / coefficient.denominator))
        return ExpSum(self.ring, terms)
