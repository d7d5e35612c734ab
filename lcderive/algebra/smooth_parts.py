"""Formulas in one variable, with their cases, maxima and absolute values, cut into parts on which they have none.

kinks.py does so in symbols, by forks. Here every cut is a number, and each part says how surely none was missed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import first_kink
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, Rigour, in_order, inside, sign_changes
from lcderive.algebra.switches import borders, in_cases


@dataclass(frozen=True)
class Part:
    """An open interval, and what the formulas come to on it."""

    low: sp.Expr
    high: sp.Expr
    formulas: tuple[sp.Expr, ...]
    rigour: Rigour = Rigour.ALGEBRA


def smooth_parts(formulas: Iterable[sp.Expr], x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[Part]:
    """Raises Undecided if a kink cannot be placed."""
    whole = sp.Tuple(*(in_cases(formula, x) for formula in formulas))
    if (kink := first_kink(whole, x)) is None:
        if any(borders(formula, x) for formula in whole):
            raise Undecided("it changes its form where that cannot be followed")
        yield Part(low, high, whole.args)
        return
    if not kink.is_Relational or kink.free_symbols != {x}:
        raise Undecided("it moves in steps, or its cases turn on other symbols")
    for part in parts_of_one_sign([kink.lhs - kink.rhs], x, low, high):
        holds = Domain(conditions=(kink,)).first_broken({x: inside(part.low, part.high)}) is None
        for inner in smooth_parts(whole.xreplace({kink: sp.true if holds else sp.false}), x, part.low, part.high):
            yield replace(inner, rigour=max(part.rigour, inner.rigour))


def parts_of_one_sign(formulas: Iterable[sp.Expr], x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[Part]:
    """Smooth parts, on which no formula changes its sign."""
    for part in smooth_parts(formulas, x, low, high):
        finite = [each for each in part.formulas if each.has(x) and each not in ENDLESS]
        if any(each.free_symbols - {x} for each in finite):
            raise Undecided("it has other symbols in it")
        found = [sign_changes(each, x, part.low, part.high) for each in finite]
        points = in_order((point for each in found for point in each.points), part.low, part.high)
        rigour = max([part.rigour, *(each.rigour for each in found)])
        yield from (Part(a, b, part.formulas, rigour) for a, b in pairwise((part.low, *points, part.high)))
