"""Where a formula in one variable rises and falls, and what it comes to at the ends of those parts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.balls import as_one_number
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import refine
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import inside, order, sign_at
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
    sign = order(formula, sp.S.Zero) if formula.is_infinite else sign_at(formula, x, inside(part.low, part.high))
    if sign is None or (sign == 0 and not Algebra().is_zero(formula)):
        raise Undecided("its sign cannot be told")
    return sign


def value_at(formula: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """None where it has no finite value."""
    # The two would bind the same letter.
    is_nested = point.has(Root) and formula.has(Root, SumOverRoots)
    value = substitute(formula, {x: as_one_number(point) if is_nested else point})
    if value.has(sp.nan, sp.zoo) or not (formula.is_infinite or refine(value, 8)[0].is_finite()):
        return None
    if value.args and not value.has(Computed, Root, SumOverRoots) and sp.count_ops(value) <= LONGEST_TIDIED:
        with suppress(Undecided, ZeroDivisionError):
            return min(value, Algebra().tidy(sp.radsimp(value, max_terms=2)), key=sp.count_ops)
    return value


def value_at_end(formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, upper: bool) -> sp.Expr:
    """The limit from inside, of a smooth formula. It may be infinite."""
    end = high if upper else low
    if not end.is_infinite and (value := value_at(formula, x, end)) is not None:
        return value
    if (limit := limit_at_end(formula, Stretch(x, low, high), upper)) is None:
        raise Undecided("its limit was not found")
    return limit
