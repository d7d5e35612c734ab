"""The notation for matrices and indexed names."""

from collections.abc import Callable

import sympy as sp

from lcderive.render.formulas.atoms import name_box
from lcderive.render.formulas.boxes import (
    COMMA,
    SPACE,
    ZERO,
    Atom,
    Box,
    Fenced,
    Grid,
    enclosed,
    joined,
    scripted,
)
from lcderive.render.formulas.setter import Setter


def _matrix(matrix: sp.MatrixBase | sp.BlockMatrix, setter: Setter) -> Box:
    matrix = matrix.blocks if isinstance(matrix, sp.BlockMatrix) else matrix
    if 0 in matrix.shape:
        return Fenced(SPACE)
    if matrix.shape == (1, 1):
        return setter.box(matrix[0, 0])
    return Grid(tuple(tuple(map(setter.inner, entries)) for entries in matrix.tolist()))


def _named(symbol: sp.Basic, setter: Setter) -> Box:
    return name_box(symbol.name)


def _constant_matrix(matrix: sp.Basic, setter: Setter) -> Box:
    return Atom("letter", "I") if matrix.is_Identity else ZERO if matrix.is_ZeroMatrix else Atom("symbol", "𝟏")


def _transpose(matrix: sp.Transpose, setter: Setter) -> Box:
    return scripted(enclosed(setter.box(matrix.arg)), upper=Atom("word", "T"))


def _entry(entry: sp.Expr, setter: Setter) -> Box:
    base, *indices = entry.args
    return scripted(enclosed(setter.box(base)), joined([setter.script(index) for index in indices], COMMA))


NOTATIONS: dict[type, Callable[..., Box]] = {
    sp.MatrixBase: _matrix,
    sp.ImmutableDenseMatrix: _matrix,
    sp.BlockMatrix: _matrix,
    sp.MatrixSymbol: _named,
    sp.IndexedBase: _named,
    sp.Idx: _named,
    sp.Identity: _constant_matrix,
    sp.ZeroMatrix: _constant_matrix,
    sp.OneMatrix: _constant_matrix,
    sp.Transpose: _transpose,
    sp.Indexed: _entry,
    sp.matrices.expressions.matexpr.MatrixElement: _entry,
}
