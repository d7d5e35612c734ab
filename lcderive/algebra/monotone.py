"""Where a formula in one variable rises and falls, and what it comes to at the ends of those parts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.balls import enclose
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import factored
from lcderive.algebra.digits import refine
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, HIGHEST_ORDER, inside, order, sign_at
from lcderive.algebra.smooth_parts import Part, parts_of_one_sign, smooth_parts
from lcderive.algebra.stretch import Stretch

LONGEST_TIDIED = 200


def monotone_parts(formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[tuple[Part, int]]:
    """Each part, with the formula on it, and the sign of its derivative. A pole ends a part. May raise Undecided."""
    for smooth in smooth_parts([formula], x, low, high):
        slope = differentiate(smooth.formulas[0], x)
        for part in parts_of_one_sign([slope], x, smooth.low, smooth.high):
            rigour = max(smooth.rigour, part.rigour)
            yield replace(part, formulas=smooth.formulas, rigour=rigour), sign_on(part, slope, x)


def sign_on(part: Part, formula: sp.Expr, x: sp.Symbol) -> int:
    """Of a formula that is known not to change it there."""
    sign = order(formula, sp.S.Zero) if formula in ENDLESS else sign_at(formula, x, inside(part.low, part.high))
    if sign is None or (sign == 0 and not Algebra().is_zero(formula)):
        raise Undecided("its sign cannot be told")
    return sign


def value_at(formula: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """None where it has no finite value."""
    if not formula.has(x):
        return formula
    # Put in exactly, a factor that vanishes would hide one that does not stay finite.
    ball, guaranteed = refine(formula, 8, {x: point})
    if not ball.is_finite():
        return None
    if formula != x and (point.has(Computed, Root) or (point.args and sp.count_ops(formula) > LONGEST_TIDIED)):
        is_proven = guaranteed and all(each.guaranteed for each in point.atoms(Computed))
        return Computed(cache(lambda bits: enclose(formula, {x: enclose(point)}).real), is_proven)
    if (value := substitute(formula, {x: point})).has(sp.nan, sp.zoo):
        return None
    if value.args and not value.has(Computed, Root, SumOverRoots) and sp.count_ops(value) <= LONGEST_TIDIED:
        with suppress(Undecided, ZeroDivisionError):
            return min(value, Algebra().tidy(sp.radsimp(value, max_terms=2)), key=sp.count_ops)
    return value


def value_at_end(formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, upper: bool) -> sp.Expr | None:
    """The limit from inside, of a smooth formula. It may be infinite, and is None if it is not found."""
    end = high if upper else low
    if not end.is_infinite and (value := value_at(formula, x, end)) is not None:
        return value
    limit = None if end.is_infinite else _by_derivatives(formula, x, end)
    if limit is None and not formula.has(Root, SumOverRoots) and sp.count_ops(formula) <= 2 * LONGEST_TIDIED:
        return limit_at_end(formula, Stretch(x, low, high), upper)
    return limit


def _by_derivatives(formula: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """L'Hôpital's rule, for a finite limit of a formula that reads 0/0."""
    if sp.count_ops(formula) > 4 * LONGEST_TIDIED or formula.has(Root, SumOverRoots, sp.Integral, sp.Sum):
        return None
    top, bottom = factored(formula).as_numer_denom()
    for _ in range(HIGHEST_ORDER):
        if sign_at(bottom, x, point):
            return value_at(top / bottom, x, point)
        if sign_at(top, x, point) != 0 or sign_at(bottom, x, point) != 0:
            return None
        top, bottom = differentiate(top, x), differentiate(bottom, x)
    return None
