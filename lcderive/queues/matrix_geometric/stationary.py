"""The stationary law of a chain on levels, in any arithmetic.

Entry (i, j) of Rₙ is the mean time in phase j of level n + 1 before the chain is next at level n or lower, per unit
of time in phase i of level n. So πₙ₊₁ = πₙRₙ. Where the blocks repeat Rₙ is R; below that, each follows from those
above it. Watched only at level 0 the chain has a generator of its own, which fixes π₀ up to a factor.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from math import comb

from flint import arb, ctx

from lcderive.algebra.fields import Balls, Field, Matrix, Scalar, divided, power
from lcderive.queues.matrix_geometric.levels import Levels
from lcderive.queues.matrix_geometric.rate_forms import RateForm
from lcderive.queues.matrix_geometric.reduction import rate_by_reduction

MOST_SINGLE_STEPS = 64


def differences(function: Callable[[int], int], start: int, degree: int) -> list[int]:
    """The weights of the binomial coefficients in Newton's series for a polynomial."""
    return [sum((-1) ** (k - j) * comb(k, j) * function(start + j) for j in range(k + 1)) for k in range(degree + 1)]


class Blocks:
    """The blocks in one field."""

    def __init__(self, field: Field, levels: Levels, form: RateForm | None = None) -> None:
        self.field, self.levels, self.form = field, levels, form
        self._blocks: dict[object, Matrix | None] = {}

    def block(self, source: int, target: int) -> Matrix:
        """None where no move leads from the one level to the other."""
        if (kind := (self.levels.kind_of(source, target), source == target)) not in self._blocks:
            self._blocks[kind] = self._made(source, target)
        return self._blocks[kind]

    def _made(self, source: int, target: int) -> Matrix | None:
        return self.levels.block(self.field, source, target)

    @cached_property
    def repeating(self) -> list[Matrix]:
        """A₀, A₁, A₂, ..."""
        level = self.levels.top + self.levels.reach + 1
        found = (self.block(level, level + 1 - k) for k in range(self.levels.reach + 2))
        return [block for block in found if block is not None]

    @cached_property
    def rate(self) -> Matrix:
        return (
            self.form.rate(self.field, self.repeating) if self.form else rate_by_reduction(self.field, self.repeating)
        )

    @cached_property
    def rates(self) -> dict[int, Matrix]:
        """Rₙ for the levels below the top."""
        found: dict[int, Matrix] = {}
        for level in reversed(range(self.levels.top)):
            found[level] = divided(self.block(level, level + 1), -self.censored(level + 1, found))
        return found

    def phase_law(self, phases: Sequence[int]) -> Matrix:
        """The stationary row of the phase, far from level 0, on a set of phases with one closed class."""
        first, *others = self.repeating
        field, size = self.field, len(phases)
        generator: Matrix = sum(others, first)
        if size < first.nrows():
            generator = field.matrix([[generator[i, j] for j in phases] for i in phases])
        inside = field.with_first_column(generator, field.ones(size))
        law = dict(zip(phases, divided(field.matrix([[1] + [0] * (size - 1)]), inside).entries(), strict=True))
        return field.matrix([[law.get(i, 0) for i in range(first.nrows())]])

    def censored(self, level: int, rates: dict[int, Matrix] | None = None) -> Matrix:
        """The rates within a level, when time spent above it is skipped."""
        rates = self.rates if rates is None else rates
        total, carried = self.block(level, level), None
        for above in range(level + 1, level + 1 + self.levels.reach):
            if self.levels.finite and above > self.levels.top:
                break
            step = rates[above - 1] if above <= self.levels.top else self.rate
            carried = step if carried is None else carried * step
            if (back := self.block(above, level)) is not None:
                total = total + carried * back
        return total


class Stationary(Blocks):
    def mass(self, row: Matrix) -> Scalar:
        return self.field.total(row.entries())

    @cached_property
    def _complement(self) -> Matrix:
        return self.field.identity(self.rate.nrows()) - self.rate

    def summed(self, row: Matrix) -> Matrix:
        """row·(I + R + R² + ...)."""
        return row if self.levels.finite else divided(row, self._complement)

    @cached_property
    def _unscaled(self) -> tuple[list[Matrix], Matrix, Scalar]:
        field, generator = self.field, self.censored(0)
        size = generator.nrows()
        first = field.matrix([[int(j == 0) for j in range(size)]])
        rows = [divided(first, field.with_first_column(generator, field.ones(size)))]
        for level in range(self.levels.top):
            rows.append(rows[-1] * self.rates[level])
        beyond = self.summed(rows[-1])
        return rows, beyond, 1 / field.total(map(self.mass, (*rows[:-1], beyond)))

    @cached_property
    def lowest(self) -> list[Matrix]:
        """π₀ to the row of the top level."""
        rows, _, scale = self._unscaled
        return [row * scale for row in rows]

    @cached_property
    def from_top(self) -> Matrix:
        """The sum of the rows from the top level on."""
        _, beyond, scale = self._unscaled
        return beyond * scale

    def raised(self, row: Matrix, steps: int) -> Matrix:
        if steps > MOST_SINGLE_STEPS:
            return row * power(self.field, self.rate, steps)
        for _ in range(steps):
            row = row * self.rate
        return row

    def row(self, level: int) -> Matrix:
        return self.raised(self.lowest[min(level, self.levels.top)], level - self.levels.top)

    def above(self, level: int) -> Scalar:
        """P(N > level), for a level below the last."""
        beyond = self.raised(self.from_top, level + 1 - self.levels.top)
        return self.field.total(map(self.mass, (*self.lowest[level + 1 : -1], beyond)))

    def mean_of(self, function: Callable[[int], int], degree: int = 1) -> Scalar:
        """E f(N), where f is a polynomial of this degree from the top level on. It is summed as Newton's series."""
        top = self.levels.top
        total = self.field.total(self.mass(row) * function(level) for level, row in enumerate(self.lowest[:-1]))
        row = self.from_top
        for k, weight in enumerate(differences(function, top, 0 if self.levels.finite else degree)):
            row = self.summed(row * self.rate) if k else row
            total = total + self.mass(row) * weight
        return total

    def rising(self, levels: Iterable[int]) -> Scalar:
        """The rate of moves up from these levels, of which the top stands for all beyond it too."""
        top = self.levels.top
        rows = ((self.lowest[n] if n < top else self.from_top, n) for n in levels if n < top or not self.levels.finite)
        return self.field.total(self.mass(row * self.block(level, level + 1)) for row, level in rows)

    @cached_property
    def throughput(self) -> Scalar:
        return self.rising(range(self.levels.top + 1))


class Surviving(Blocks):
    """The chain since it was last at level 0, if it is killed at a rate s.

    With an `order`, each row is instead the start of its power series in -s, with the coefficients side by side.
    """

    def __init__(self, law: Stationary, killing: Scalar, order: int = 0) -> None:
        super().__init__(law.field, law.levels)
        self.law, self._terms, powers = law, law.field.identity(order + 1), range(order + 1)
        self._gain = law.field.matrix([[-killing if i == j else int(j == i + 1) for j in powers] for i in powers])
        self.rows = [law.field.kron(law.field.matrix([[1] + [0] * order]), law.lowest[0])]
        for level in range(law.levels.top):
            self.rows.append(self.rows[-1] * self.rates[level])

    def _made(self, source: int, target: int) -> Matrix | None:
        if (block := self.law.block(source, target)) is None:
            return None
        whole = self.field.kron(self._terms, block)
        return whole + self.field.kron(self._gain, self.field.identity(block.nrows())) if source == target else whole

    @cached_property
    def rate(self) -> Matrix:
        """The coefficients grow too fast for the proof of their digits, so they are found in a small unit of s."""
        field, size = self.field, self._terms.nrows()
        if size == 1 or not isinstance(field, Balls):
            return rate_by_reduction(field, self.repeating)
        unit, phases = arb(2) ** -(ctx.prec // (2 * size)), field.identity(self.levels.phases)
        shrink, grow = (
            field.kron(field.matrix([[int(i == j) * scale**i for j in range(size)] for i in range(size)]), phases)
            for scale in (unit, 1 / unit)
        )
        return shrink * rate_by_reduction(field, [grow * block * shrink for block in self.repeating]) * grow

    def returning(self) -> Scalar:
        """The chance of a return to level 0, or the last coefficient of its series."""
        flows = (self.rows[0] * (self.censored(0) - self.block(0, 0))).entries()
        return self.field.total(flows[-self.levels.phases_at(0) :]) / self.law.rising([0])
