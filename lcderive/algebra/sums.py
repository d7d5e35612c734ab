"""Sums and products over whole numbers, in normal form."""

from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.integrals import bound_variable

if TYPE_CHECKING:
    from lcderive.algebra.normal_form import Algebra

MOST_TERMS = 2000


def read_series(algebra: "Algebra", series: sp.Sum | sp.Product) -> ExpSum:
    """Written out where the number of terms is known, and otherwise one generator."""
    *inner, (named, low, high) = series.limits
    body = series.func(series.function, *inner) if inner else series.function
    length = algebra.written_out(high - low + 1)
    if length.is_Integer and 0 <= length <= MOST_TERMS:
        terms = [substitute(body, {named: algebra.written_out(low) + k}) for k in range(int(length))]
        return algebra.read_open(sp.Add(*terms) if isinstance(series, sp.Sum) else sp.Mul(*terms))
    symbol = bound_variable(body, integer=True)
    return algebra.unknown(series.func(substitute(body, {named: symbol}), (symbol, low, high)))
