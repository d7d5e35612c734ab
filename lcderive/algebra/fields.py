"""Kinds of arithmetic behind one interface, so that a matrix algorithm is written once.

Scalars have the four operations. Matrices are FLINT's, or behave like them: `*` is the matrix product, and a scalar
factor goes on the right.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from typing import Any

import sympy as sp
from flint import arb_mat, arb_poly, fmpq, fmpq_mat

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.linear import TooLarge, solve_linear
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import residue
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import write_expanded

Scalar = Any
Matrix = Any

MOST_TERMS = 20_000
LONG_DENOMINATOR = 8


class Field(ABC):
    @abstractmethod
    def number(self, expression: sp.Expr) -> Scalar: ...

    @abstractmethod
    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> Matrix:
        """Whole numbers may stand among the entries."""

    def write(self, value: Scalar) -> sp.Expr:
        raise TypeError(f"{type(self).__name__} are not exact")

    def is_zero(self, value: Scalar) -> bool:
        return value == 0

    def watched(self, value: Scalar) -> Scalar:
        """The value, unless it is a formula that has grown past all use."""
        return value

    @property
    def zero(self) -> Scalar:
        return self.number(sp.S.Zero)

    @property
    def one(self) -> Scalar:
        return self.number(sp.S.One)

    def total(self, values: Iterable[Scalar]) -> Scalar:
        return sum(values, self.zero)

    def dot(self, left: Iterable[Scalar], right: Iterable[Scalar]) -> Scalar:
        return self.total(a * b for a, b in zip(left, right, strict=True))

    def read(self, rows: Iterable[Iterable[sp.Expr]]) -> Matrix:
        zero = sp.S.Zero
        return self.matrix([[0 if entry is zero else self.number(entry) for entry in row] for row in rows])

    def written(self, matrix: Matrix) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[self.write(entry) for entry in row] for row in matrix.tolist()])

    def identity(self, size: int) -> Matrix:
        return self.matrix([[int(i == j) for j in range(size)] for i in range(size)])

    def ones(self, size: int) -> Matrix:
        """A column."""
        return self.matrix([[1]] * size)

    def kron(self, left: Matrix, right: Matrix) -> Matrix:
        inner, blank = right.tolist(), [0] * right.ncols()
        return self.matrix(
            [
                [entry for a in outer for entry in (blank if self.is_zero(a) else [a * b for b in row])]
                for outer in left.tolist()
                for row in inner
            ]
        )

    def convolve(self, left: Sequence[Scalar], right: Sequence[Scalar]) -> list[Scalar]:
        """The product of two power series, to the length of the first."""
        places = range(len(left))
        return [self.total(left[n - k] * factor for k, factor in enumerate(right[: n + 1])) for n in places]

    def horner(self, coefficients: Sequence[Scalar]) -> Callable[[Scalar], Scalar]:
        """The polynomial with these falling coefficients."""
        return lambda x: reduce(lambda total, coefficient: total * x + coefficient, coefficients, self.zero)

    def with_first_column(self, matrix: Matrix, column: Matrix) -> Matrix:
        return self.matrix([[new, *row[1:]] for new, row in zip(column.entries(), matrix.tolist(), strict=True)])


class Fractions(Field):
    def number(self, expression: sp.Expr) -> fmpq:
        return fmpq(expression.p, expression.q)

    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> fmpq_mat:
        return fmpq_mat(list(rows))

    def write(self, value: fmpq) -> sp.Expr:
        return sp.Rational.from_coprime_ints(int(value.numerator), int(value.denominator))


class Balls(Field):
    """At FLINT's current precision."""

    def __init__(self) -> None:
        self.evaluate = Evaluator({})

    def number(self, expression: sp.Expr) -> Scalar:
        return self.evaluate(expression).real

    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> arb_mat:
        return arb_mat(list(rows))

    def convolve(self, left: Sequence[Scalar], right: Sequence[Scalar]) -> list[Scalar]:
        product = arb_poly(list(left)) * arb_poly(list(right))
        return [product[n] for n in range(len(left))]

    def horner(self, coefficients: Sequence[Scalar]) -> Callable[[Scalar], Scalar]:
        return arb_poly(list(reversed(coefficients)))


class Formulas(Field):
    """Rational functions of the symbols, and of whatever else is not a fraction.

    `root` is a symbol and an irreducible polynomial that vanishes at it, which shortens what is written.
    """

    def __init__(self, algebra: Algebra | None = None, root: tuple[sp.Symbol, sp.Expr] | None = None) -> None:
        self.algebra, self.root = algebra or Algebra(), root
        # The entries of a solution mostly share their denominator.
        self._denominator = cache(self._write_denominator)

    def number(self, expression: sp.Expr) -> Ratio:
        return self.algebra.ring.constant(expression) if expression.is_Rational else self.algebra.ratio(expression)

    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> "FormulaMatrix":
        constant = self.algebra.ring.constant
        return FormulaMatrix([[x if isinstance(x, Ratio) else constant(x) for x in row] for row in rows])

    def write(self, value: Ratio) -> sp.Expr:
        if self.root:
            reduced = residue(value, self.number(self.root[1]), self.algebra.index(self.root[0]))
            value = min(reduced, value, key=lambda form: form.size)
        if value.denominator.size <= LONG_DENOMINATOR:
            return self.algebra.write(value)
        return self.algebra.write(value.numerator) / self._denominator(value.denominator)

    def _write_denominator(self, polynomial: Ratio) -> sp.Expr:
        """A long sum of positive terms stays whole rather than break into factors with minus signs."""

        def is_positive(part: Ratio) -> bool:
            return all(coefficient > 0 for coefficient in part.parts[0].coeffs())

        stays = is_positive(polynomial) and not all(is_positive(factor) for factor, _ in polynomial.factors()[1])
        return write_expanded(polynomial) if stays else self.algebra.write(polynomial)

    def is_zero(self, value: Ratio) -> bool:
        return not value

    def watched(self, value: Ratio) -> Ratio:
        if value.size > MOST_TERMS:
            raise TooLarge
        return value


class FormulaMatrix:
    def __init__(self, rows: Iterable[Iterable[Ratio]]) -> None:
        self._rows = [list(row) for row in rows]

    def tolist(self) -> list[list[Ratio]]:
        return [list(row) for row in self._rows]

    def entries(self) -> list[Ratio]:
        return [entry for row in self._rows for entry in row]

    def nrows(self) -> int:
        return len(self._rows)

    def ncols(self) -> int:
        return len(self._rows[0])

    def __getitem__(self, place: tuple[int, int]) -> Ratio:
        return self._rows[place[0]][place[1]]

    def transpose(self) -> "FormulaMatrix":
        return FormulaMatrix(zip(*self._rows, strict=True))

    def __add__(self, other: "FormulaMatrix") -> "FormulaMatrix":
        pairs = zip(self._rows, other._rows, strict=True)
        return FormulaMatrix((a + b for a, b in zip(mine, theirs, strict=True)) for mine, theirs in pairs)

    def __neg__(self) -> "FormulaMatrix":
        return self * -1

    def __sub__(self, other: "FormulaMatrix") -> "FormulaMatrix":
        return self + -other

    def __mul__(self, other: "FormulaMatrix | Ratio | int") -> "FormulaMatrix":
        if not isinstance(other, FormulaMatrix):
            return FormulaMatrix((entry * other for entry in row) for row in self._rows)
        total, columns = self[0, 0].ring.total, other.transpose()._rows
        return FormulaMatrix(
            (total(a * b for a, b in zip(row, column, strict=True) if a and b) for column in columns)
            for row in self._rows
        )

    def solve(self, right: "FormulaMatrix") -> "FormulaMatrix":
        columns = []
        for column in right.transpose()._rows:
            if (solution := solve_linear(self._rows, column, MOST_TERMS)) is None:
                raise ZeroDivisionError("the matrix is singular")
            columns.append(solution)
        return FormulaMatrix(columns).transpose()


def divided(matrix: Matrix, divisor: Matrix) -> Matrix:
    """matrix·divisor⁻¹."""
    return divisor.transpose().solve(matrix.transpose()).transpose()


def power(field: Field, matrix: Matrix, exponent: int) -> Matrix:
    result = field.identity(matrix.nrows())
    for bit in f"{exponent:b}":
        result = result * result * matrix if bit == "1" else result * result
    return result
