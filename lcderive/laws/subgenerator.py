"""The rates T among states that a chain will leave, and systems with the matrix -T.

T is held as its rates off the diagonal and each state's `leak`, the rate of leaving altogether. Eliminating a state
then only adds, multiplies and divides positive numbers (the method of Grassmann, Taksar and Heyman), needs no
pivoting, and keeps a banded matrix banded. In discrete time T is P - I.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from lcderive.algebra.fields import Field, Formulas, Matrix, Scalar

Vector = list[Scalar]
Rates = dict[int, Scalar]

# FLINT does a step of dense elimination about this many times faster than Python does a sparse one.
DENSE_ADVANTAGE = 25


@dataclass(frozen=True)
class Pivot:
    """A state as it was eliminated: its total rate out, and its rates to and from the states then left."""

    out: Scalar
    onward: Rates
    inward: Rates


@dataclass(frozen=True)
class Subgenerator:
    field: Field
    rates: list[Rates]
    leak: Vector

    @staticmethod
    def of(field: Field, matrix: Matrix) -> "Subgenerator":
        rows = matrix.tolist()
        rates = [{j: x for j, x in enumerate(row) if j != i and not field.is_zero(x)} for i, row in enumerate(rows)]
        return Subgenerator(field, rates, [-field.total(row) for row in rows])

    def __len__(self) -> int:
        return len(self.leak)

    def within(self, states: Sequence[int]) -> "Subgenerator":
        """The chain until it first leaves these states, which are numbered afresh."""
        place = {state: index for index, state in enumerate(states)}
        rates = [{place[j]: rate for j, rate in self.rates[i].items() if j in place} for i in states]
        leak = [sum((rate for j, rate in self.rates[i].items() if j not in place), self.leak[i]) for i in states]
        return Subgenerator(self.field, rates, leak)

    def shifted(self, s: Scalar) -> "Subgenerator":
        """T - sI."""
        return Subgenerator(self.field, self.rates, [leak + s for leak in self.leak])

    @cached_property
    def out(self) -> Vector:
        return [sum(row.values(), leak) for row, leak in zip(self.rates, self.leak, strict=True)]

    def dense(self) -> Matrix:
        size = range(len(self))
        return self.field.matrix([[-self.out[i] if i == j else self.rates[i].get(j, 0) for j in size] for i in size])

    def times(self, column: Vector) -> Vector:
        """T·column."""
        rows = zip(self.rates, self.out, column, strict=True)
        return [sum((rate * column[j] for j, rate in row.items()), -out * own) for row, out, own in rows]

    def gathered(self, reward: Vector) -> Vector:
        """(-T)⁻¹·reward: from each state, the mean reward that is earned at these rates before leaving."""
        if self.pivots is None:
            return self.dense().solve(self.field.matrix([[-x] for x in reward])).entries()
        return self._substitute(reward, [(pivot.out, pivot.inward, pivot.onward) for pivot in self.pivots])

    def occupation(self, start: Vector) -> Vector:
        """start·(-T)⁻¹: the mean time spent in each state before leaving."""
        if self.pivots is None:
            return self.dense().transpose().solve(self.field.matrix([[-x] for x in start])).entries()
        return self._substitute(start, [(pivot.out, pivot.onward, pivot.inward) for pivot in self.pivots])

    def stationary(self) -> Vector:
        """For an irreducible chain with no leak: the times in the states between visits to the first, scaled."""
        zero, others = self.field.zero, range(1, len(self))
        weights = [self.field.one, *self.within(others).occupation([self.rates[0].get(j, zero) for j in others])]
        total = self.field.total(weights)
        return [weight / total for weight in weights]

    def _substitute(self, right: Vector, factors: list[tuple[Scalar, Rates, Rates]]) -> Vector:
        values = list(right)
        for k, (out, passed_to, _) in reversed(list(enumerate(factors))):
            if not self.field.is_zero(values[k]):
                share = values[k] / out
                for i, rate in passed_to.items():
                    values[i] = values[i] + rate * share
        for k, (out, _, taken_from) in enumerate(factors):
            values[k] = self.field.watched(sum((rate * values[j] for j, rate in taken_from.items()), values[k]) / out)
        return values

    @cached_property
    def pivots(self) -> list[Pivot] | None:
        """The states eliminated from the last down, or None where a dense solver is quicker."""
        if not isinstance(self.field, Formulas) and self._band_work() * DENSE_ADVANTAGE > max(len(self), 40) ** 3:
            return None
        rates, leak = [dict(row) for row in self.rates], list(self.leak)
        sources: list[set[int]] = [set() for _ in rates]
        for i, row in enumerate(rates):
            for j in row:
                sources[j].add(i)
        pivots = []
        for k in reversed(range(len(self))):
            out = self.field.watched(sum(rates[k].values(), leak[k]))
            pivots.append(Pivot(out, rates[k], {i: rates[i].pop(k) for i in sources[k] if i < k}))
            for i, rate in pivots[-1].inward.items():
                share, row = rate / out, rates[i]
                leak[i] = leak[i] + share * leak[k]
                for j, onward in rates[k].items():
                    if j != i:
                        row[j] = self.field.watched(row[j] + share * onward) if j in row else share * onward
                        sources[j].add(i)
        return pivots[::-1]

    def _band_work(self) -> int:
        """A bound on the steps of elimination: fill-in stays inside the envelope of the matrix."""
        size = len(self)
        last_target = [max(row, default=0) for row in self.rates]
        last_source = [0] * size
        for i, row in enumerate(self.rates):
            for j in row:
                last_source[j] = i
        rows = columns = work = 0
        row_ends, column_ends = [0] * size, [0] * size
        for k in range(size):
            rows, columns = rows - row_ends[k], columns - column_ends[k]
            work += rows * columns if k else 0
            if last_target[k] > k:
                rows, row_ends[last_target[k]] = rows + 1, row_ends[last_target[k]] + 1
            if last_source[k] > k:
                columns, column_ends[last_source[k]] = columns + 1, column_ends[last_source[k]] + 1
        return work
