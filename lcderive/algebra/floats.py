"""Double precision as a Field, for matrices too large for ball arithmetic."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from lcderive.algebra.fields import Field

JITTER = 2.0**-50


class FloatMatrix:
    __slots__ = ("array",)

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def tolist(self) -> list[list[float]]:
        return self.array.tolist()

    def entries(self) -> list[float]:
        return self.array.ravel().tolist()

    def nrows(self) -> int:
        return self.array.shape[0]

    def ncols(self) -> int:
        return self.array.shape[1]

    def __getitem__(self, place: tuple[int, int]) -> float:
        return float(self.array[place])

    def transpose(self) -> "FloatMatrix":
        return FloatMatrix(self.array.T)

    def __add__(self, other: "FloatMatrix") -> "FloatMatrix":
        return FloatMatrix(self.array + other.array)

    def __sub__(self, other: "FloatMatrix") -> "FloatMatrix":
        return FloatMatrix(self.array - other.array)

    def __neg__(self) -> "FloatMatrix":
        return FloatMatrix(-self.array)

    def __mul__(self, other: "FloatMatrix | float") -> "FloatMatrix":
        return FloatMatrix(self.array @ other.array if isinstance(other, FloatMatrix) else self.array * other)

    def inv(self) -> "FloatMatrix":
        return self.solve(FloatMatrix(np.eye(self.nrows())))

    def solve(self, right: "FloatMatrix") -> "FloatMatrix":
        try:
            return FloatMatrix(np.linalg.solve(self.array, right.array))
        except np.linalg.LinAlgError:
            raise ZeroDivisionError("the matrix is singular") from None


class Floats(Field):
    """With a `seed`, the last bits of every matrix read are changed at random, which shows what rounding can do."""

    def __init__(self, seed: int | None = None) -> None:
        self._random = None if seed is None else np.random.default_rng(seed)

    def number(self, expression: sp.Expr) -> float:
        return expression.p / expression.q if expression.is_Rational else float(expression)

    def read(self, rows: Iterable[Iterable[sp.Expr]]) -> FloatMatrix:
        array = super().read(rows).array
        return FloatMatrix(array * (1 + JITTER * self._random.standard_normal(array.shape)) if self._random else array)

    def matrix(self, rows: Sequence[Sequence[float]]) -> FloatMatrix:
        return FloatMatrix(np.array(rows, dtype=float))

    def identity(self, size: int) -> FloatMatrix:
        return FloatMatrix(np.eye(size))

    def kron(self, left: FloatMatrix, right: FloatMatrix) -> FloatMatrix:
        return FloatMatrix(np.kron(left.array, right.array))

    def with_first_column(self, matrix: FloatMatrix, column: FloatMatrix) -> FloatMatrix:
        return FloatMatrix(np.hstack([column.array, matrix.array[:, 1:]]))
