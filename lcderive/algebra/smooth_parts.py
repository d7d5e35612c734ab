"""Formulas in one variable, with their cases, maxima and absolute values, cut into parts on which they have none.

kinks.py does so in symbols, by forks. Here every cut is a number, and each part says how surely none was missed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import first_kink
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, Rigour, in_order, inside, sign_at, sign_changes
from lcderive.algebra.switches import STEPS, borders, in_cases

MOST_TREADS = 60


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
    if isinstance(kink, STEPS) and kink.free_symbols == {x}:
        for tread in _treads(kink, x, low, high):
            for inner in smooth_parts(whole.xreplace({kink: tread.formulas[0]}), x, tread.low, tread.high):
                yield replace(inner, rigour=max(tread.rigour, inner.rigour))
        return
    if not kink.is_Relational or kink.free_symbols != {x}:
        raise Undecided("it moves in steps, or its cases turn on other symbols")
    for part in parts_of_one_sign([kink.lhs - kink.rhs], x, low, high):
        holds = Domain(conditions=(kink,)).first_broken({x: inside(part.low, part.high)}) is None
        for inner in smooth_parts(whole.xreplace({kink: sp.true if holds else sp.false}), x, part.low, part.high):
            yield replace(inner, rigour=max(part.rigour, inner.rigour))


def _treads(stair: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[Part]:
    """The parts on which a floor or a ceiling is constant, each with its value."""
    (inner,), left, found = stair.args, [Part(low, high, ())], list[Part]()
    while left:
        if len(found) + len(left) > MOST_TREADS or low in ENDLESS or high in ENDLESS:
            raise Undecided("it moves in too many steps")
        outer = left.pop()
        if not (below := sp.floor(substitute(inner, {x: inside(outer.low, outer.high)}))).is_Integer:
            raise Undecided("a step cannot be placed")
        gaps = (inner - below, below + 1 - inner)
        for part in parts_of_one_sign(gaps, x, outer.low, outer.high):
            is_on = all(sign_at(gap, x, inside(part.low, part.high)) == 1 for gap in gaps)
            if not is_on and (part.low, part.high) == (outer.low, outer.high):
                raise Undecided("a step cannot be placed")
            value = below + int(isinstance(stair, sp.ceiling))
            (found if is_on else left).append(Part(part.low, part.high, (value,), max(outer.rigour, part.rigour)))
    return sorted(found, key=lambda part: inside(part.low, part.high))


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
