"""Sums, products and powers of named matrices, kept in the order in which they are written."""

from functools import reduce

import sympy as sp

from lcderive.algebra.nodes import Factors


def ones(size: int) -> sp.MatrixExpr:
    return sp.OneMatrix(size, 1)


def times(*factors: sp.Expr) -> sp.MatrixExpr:
    identities = [factor for factor in factors if getattr(factor, "is_Identity", False)]
    kept = [factor for factor in factors if factor != 1 and factor not in identities]
    kept += [] if any(factor.is_Matrix for factor in kept) else identities[:1]
    return kept[0] if len(kept) == 1 else sp.MatMul(*kept)


def plus(*terms: sp.MatrixExpr) -> sp.MatrixExpr:
    return terms[0] if len(terms) == 1 else sp.MatAdd(*terms)


def minus(first: sp.MatrixExpr, second: sp.MatrixExpr) -> sp.MatrixExpr:
    if isinstance(second, sp.MatAdd):
        return reduce(minus, second.args, first)
    factors = second.args if isinstance(second, sp.MatMul) else (second,)
    scale = sp.Mul(*(factor for factor in factors if not factor.is_Matrix))
    terms = first.args if isinstance(first, sp.MatAdd) else (first,)
    return plus(*terms, times(-scale, *(factor for factor in factors if factor.is_Matrix)))


def one_minus(number: sp.MatrixExpr) -> sp.MatrixExpr:
    return minus(sp.ImmutableMatrix([1]), number)


def raised(matrix: sp.MatrixExpr, exponent: sp.Expr | int) -> sp.MatrixExpr:
    return sp.Identity(matrix.rows) if exponent == 0 else matrix if exponent == 1 else sp.MatPow(matrix, exponent)


def zero_like(matrix: sp.MatrixExpr) -> sp.Eq:
    return sp.Eq(matrix, sp.ZeroMatrix(*matrix.shape), evaluate=False)


def exponential(rates: sp.MatrixSymbol, time: sp.Expr) -> sp.MatrixExpr:
    """exp(rates·time), as a matrix that products can hold."""
    if time == 0:
        return sp.Identity(rates.rows)
    return sp.MatPow(sp.MatrixSymbol("e", *rates.shape), Factors(*((time, rates) if time.is_number else (rates, time))))


def is_exponential(e: sp.Basic) -> bool:
    return isinstance(e, sp.MatPow) and e.exp.has(sp.MatrixSymbol)
