"""A system of linear ODEs with constant coefficients, velocity·y' - diffusivity·y'' = rates·y, on an interval.

On y = w·exp(rx) they become M(r)·w = 0, so the roots are those of the determinant of M.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import comb

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.graph import Graph
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.null_vectors import Pivot, Reduce, cleared, determinant, null_vectors, pivots_of
from lcderive.algebra.pencils import Rows, as_ratio, determinant_and_vector, in_one_variable, null_vectors_at, rows_of
from lcderive.algebra.polynomials import irreducible_factors, monic, residue
from lcderive.algebra.ratio import Ratio

FEW_STRANDS, STEPS_PER_STRAND = 8, 10
# A solution: for each power j of x, the vector that multiplies xʲ·exp(rx). Its entries are polynomials in the root r.
Shape = list[list[Ratio]]


class Pencil:
    """`rates[s][t]` is the share of function t in the equation of function s. They hold from `low` to `high`."""

    def __init__(
        self,
        cases: Cases,
        variable: sp.Symbol,
        ends: Sequence[sp.Expr],
        velocities: Sequence[sp.Expr],
        rates: Sequence[Mapping[int, sp.Expr]],
    ) -> None:
        self.cases, self.algebra, self.variable, (self.low, self.high) = cases, cases.algebra, variable, ends
        self.index, self.one = self.algebra.index(variable), self.algebra.ring.one
        self.velocities, self.rates, self.size = velocities, rates, len(velocities)
        self.diffusivities: dict[int, sp.Expr] = {}  # of the functions whose equations are of the second order

    def ratio(self, value: sp.Expr) -> Ratio:
        return self.algebra.ring.constant(value) if value.is_Rational else self.algebra.ratio(value)

    @cached_property
    def speeds(self) -> list[Ratio]:
        return [self.ratio(velocity) for velocity in self.velocities]

    @cached_property
    def matrix(self) -> list[dict[int, Ratio]]:
        """M(r)."""
        r, rows = self.algebra.ratio(self.variable), []
        for number, rates in enumerate(self.rates):
            row = {other: -self.ratio(rate) for other, rate in rates.items()}
            row[number] = self.speeds[number] * r + row.get(number, 0)
            if number in self.diffusivities:
                row[number] -= self.ratio(self.diffusivities[number]) * r * r
            rows.append({other: entry for other, entry in row.items() if entry})
        return rows

    @cached_property
    def _in_fractions(self) -> Rows | None:
        """M(r) for FLINT, where it is large and holds no symbol but r."""
        return rows_of(self.matrix, self.index) if self.size > FEW_STRANDS else None

    @cached_property
    def _pivots(self) -> list[Pivot] | None:
        """None where interpolation is the better way: the rows fill up, or some strands never reach the others."""
        if self._in_fractions is None:
            return pivots_of(self.matrix)
        if len(Graph(self.matrix).closed[0]) == self.size:
            with suppress(TooLarge):
                return pivots_of(self.matrix, most_steps=STEPS_PER_STRAND * self.size)
        return None

    @cached_property
    def _interpolated(self) -> list[Ratio]:
        """The determinant, and then the vector."""
        whole, vector = determinant_and_vector(self._in_fractions or [])
        return [as_ratio(each, self.algebra.ratio(self.variable)) for each in (whole, *vector)]

    @cached_property
    def polynomial(self) -> Ratio:
        """The determinant, made monic."""
        if self._pivots is None:
            return monic(self._interpolated[0], self.index)
        return monic(determinant(self._pivots, self.size, self.one), self.index)

    @cached_property
    def factors(self) -> list[tuple[Ratio, int]]:
        found = irreducible_factors(self.polynomial, self.index)
        return sorted(found, key=lambda pair: (pair[0].degree(self.index), pair[0].size))

    @cached_property
    def vector(self) -> list[Ratio]:
        """M(r) sends it to a multiple of the determinant, or of a part of that."""
        if self._pivots is None:
            return self._interpolated[1:]
        return cleared(next(null_vectors(self._pivots[:-1], self.size, self.one)))

    @cached_property
    def leftover(self) -> list[Ratio]:
        """M(r) times that vector."""
        total = self.algebra.ring.total
        return [total(entry * self.vector[other] for other, entry in row.items()) for row in self.matrix]

    def is_ordinary(self, factor: Ratio, times: int) -> bool:
        """Whether its roots are simple, and the one vector serves them."""
        return times == 1 and not any(entry.parts[0] % factor.parts[0] for entry in self.leftover if entry)

    def _reducing(self, factor: Ratio) -> Reduce:
        """Brings an entry to its simplest form at a root of the factor."""
        is_linear = factor.degree(self.index) == 1
        root, is_plain = -factor.at(self.index, 0), factor.generators() == {self.index}

        def reduce(entry: Ratio) -> Ratio:
            if is_plain and entry.parts[1].is_one():
                return entry.ring.polynomial(entry.parts[0] % factor.parts[0])
            return entry.at(self.index, root) if is_linear else residue(entry, factor, self.index)

        return reduce

    def shapes(self, factor: Ratio, times: int) -> list[Shape]:
        """For a root of an irreducible factor, as many independent solutions as its multiplicity."""
        size, reduce = self.size, self._reducing(factor)
        if self.is_ordinary(factor, times):
            is_small = factor.degree(self.index) <= 2
            return [[self._plainest([*map(reduce, self.vector)], reduce) if is_small else self.vector]]
        # Most roots that are repeated in a large system need no power of x, or few.
        depths = [times] if self._in_fractions is None else dict.fromkeys(min(2**k, times) for k in range(times))
        vectors = next(
            own for depth in depths if len(own := self._solutions(factor, depth, reduce)) == times or depth == times
        )
        found = []
        for vector in (self._plainest(each, reduce) for each in vectors):
            end = 1 + max(place for place, entry in enumerate(vector) if entry)
            found.append([vector[start : start + size] for start in range(0, end, size)])
        return sorted(found, key=len)

    def _by_powers(self, depth: int) -> list[dict[int, Ratio]]:
        """For solutions with powers of x below `depth`. The power j gives the sum of C(j + k, k)·M⁽ᵏ⁾(r)·wⱼ₊ₖ."""
        size = self.size
        return [
            {power * size + other: entry for other, entry in row.items()}
            | {
                (power + k) * size + number: slope * comb(power + k, k)
                for k, slope in enumerate(self._slopes[number], 1)
                if power + k < depth
            }
            for power in range(depth)
            for number, row in enumerate(self.matrix)
        ]

    @cached_property
    def _slopes(self) -> list[list[Ratio]]:
        """The derivatives of M(r), which has r only on its diagonal."""
        found = [[speed] for speed in self.speeds]
        for number, diffusivity in self.diffusivities.items():
            bend = self.ratio(-2 * diffusivity)
            found[number] = [self.speeds[number] + bend * self.algebra.ratio(self.variable), bend]
        return found

    def constants(self) -> list[Shape]:
        """The solutions that do not change with x."""
        zero = self.algebra.ratio(self.variable)
        return [[self._plainest(each, self._reducing(zero))] for each in self._solutions(zero, 1, self._reducing(zero))]

    def _solutions(self, factor: Ratio, depth: int, reduce: Reduce) -> list[list[Ratio]]:
        size, rows = self.size, self._by_powers(depth)
        if self._in_fractions is None:
            return list(null_vectors(pivots_of(rows, reduce), size * depth, self.one, reduce))
        vectors = null_vectors_at(rows_of(rows, self.index) or [], in_one_variable(factor, self.index))
        return [[as_ratio(entry, self.algebra.ratio(self.variable)) for entry in vector] for vector in vectors]

    def _plainest(self, vector: list[Ratio], reduce: Reduce) -> list[Ratio]:
        """The multiple whose first entry is 1, unless that divides by what is zero at the model's values."""
        first = next(entry for entry in vector if entry)
        inverse = reduce(1 / first)
        scaled = [reduce(entry * inverse) for entry in vector]
        divisors = (self.algebra.write(entry.denominator) for entry in scaled if entry.denominator != 1)
        return scaled if all(self.cases.sign(divisor) for divisor in divisors) else cleared(vector)

    def forced(self, factor: Ratio, force: Shape) -> Shape:
        """A solution with as few powers of x as can be, when this is added to the right sides, at a root r."""
        size, reduce = self.size, self._reducing(factor)
        for depth in range(len(force), len(force) + size + len(self.diffusivities) + 1):
            rows = self._by_powers(depth)
            for number, entry in enumerate(entry for part in force for entry in part):
                rows[number] |= {size * depth: -entry} if entry else {}
            pivots = pivots_of(rows, reduce, spared=size * depth)
            if all(pivot.column != size * depth for pivot in pivots):
                *_, vector = null_vectors(pivots, size * depth + 1, self.one, reduce)
                return [vector[start : start + size] for start in range(0, size * depth, size)]
        raise AssertionError("The determinant is zero.")
