"""The levels at which a formula with all its values put in is 0. One that has no exact form is given as a float."""

from math import isfinite, log

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported

MOST_ZEROS = 200


def zeros_between(expression: sp.Expr, low: sp.Expr | float, high: sp.Expr | float) -> list[sp.Expr]:
    """The zeros between two levels: exact for polynomial factors, and by changes of sign for the others."""
    if not expression.has(LEVEL) or expression.has(sp.oo, -sp.oo):
        return []
    found: list[sp.Expr] = []
    for factor in sp.Mul.make_args(sp.numer(sp.together(expression))):
        base = factor.base if factor.is_Pow and factor.exp.is_positive else factor
        if not base.has(LEVEL):
            continue
        polynomial = base.as_poly(LEVEL)
        if polynomial is not None and polynomial.degree() == 1:
            found.append(-polynomial.nth(0) / polynomial.nth(1))
        elif polynomial is not None and (polynomial.domain.is_QQ or polynomial.domain.is_ZZ):
            found.extend(_plainest(float(root)) if root.has(sp.CRootOf) else root for root in polynomial.real_roots())
        else:
            found.extend(_changes_of_sign(base, float(low), float(high)))
    return [zero for zero in found if float(low) < float(zero) < float(high)]


def _changes_of_sign(expression: sp.Expr, low: float, high: float) -> list[sp.Expr]:
    """A function of g(x) can change in a narrow stretch where g is 0 or turns, so the grid is dense there too."""
    inner = {part for node in expression.atoms(sp.Function) for part in node.args if part.is_polynomial(LEVEL)}
    turns = {zero for part in inner for shape in (part, part.diff(LEVEL)) for zero in zeros_between(shape, low, high)}
    reach = 1e9 if expression.has(sp.sin, sp.cos, sp.tan) else 1e30
    function, ladder = on_arrays(expression, LEVEL), np.exp(np.arange(-log(reach), log(reach), 0.01))
    centres = {centre for centre in (0, low, high, *map(float, turns)) if isfinite(centre)}
    grid = np.concatenate([centre + side * ladder for centre in centres for side in (1, -1)])
    if isfinite(high - low):
        grid = np.append(grid, np.linspace(low, high, 2002))
    grid = np.unique(grid[(grid > low) & (grid < high)])
    values = function(grid)
    # A sum that cancels to within its rounding has no sign.
    sizes = sum(np.abs(on_arrays(term, LEVEL)(grid)) for term in sp.Add.make_args(expression))
    signs = np.nan_to_num(np.sign(values)) * ~(np.abs(values) < 1e-14 * sizes)
    grid, signs = grid[signs != 0], signs[signs != 0]
    changes = np.flatnonzero(signs[:-1] != signs[1:])
    if len(changes) > MOST_ZEROS:
        raise Unsupported(f"{expression} changes its sign too often to follow.")
    below, above = grid[changes], grid[changes + 1]
    for _ in range(80 if len(changes) else 0):
        middle = (below + above) / 2
        stays = np.sign(function(middle)) == signs[changes]
        below, above = np.where(stays, middle, below), np.where(stays, above, middle)
    touching = [turn for turn in turns if expression.xreplace({LEVEL: turn}) == 0]
    return [*touching, *map(_plainest, above.tolist())]


def _plainest(value: float) -> sp.Expr:
    plain = sp.Rational(value).limit_denominator(1000)
    return plain if abs(float(plain) - value) <= 1e-15 * abs(value) + 1e-40 else sp.Rational(value)
