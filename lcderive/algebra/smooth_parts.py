"""Formulas in one variable, with their cases, maxima and absolute values, cut into parts on which they have none."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import plain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, Rigour, in_order, inside, sign_at, sign_changes

_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.KroneckerDelta)


@dataclass(frozen=True)
class Part:
    """An open interval, and what the formulas come to on it."""

    low: sp.Expr
    high: sp.Expr
    formulas: tuple[sp.Expr, ...]
    rigour: Rigour = Rigour.ALGEBRA


def smooth_parts(formulas: Iterable[sp.Expr], x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[Part]:
    """Raises Undecided if a kink cannot be placed."""
    whole = sp.Tuple(*map(plain, formulas))
    if (kink := _innermost_kink(whole, x)) is None:
        yield Part(low, high, whole.args)
        return
    for part in parts_of_one_sign(_switches(kink), x, low, high):
        for inner in smooth_parts(_settled(whole, kink, x, inside(part.low, part.high)), x, part.low, part.high):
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


def _innermost_kink(formula: sp.Basic, x: sp.Symbol) -> sp.Expr | None:
    if any(x in step.free_symbols for step in formula.atoms(*_STEPS)):
        raise Undecided("it moves in steps")
    kinks = [kink for kink in formula.atoms(sp.Piecewise, sp.Max, sp.Min, sp.Abs) if x in kink.free_symbols]
    if any(kink.free_symbols - {x} for kink in kinks):
        raise Undecided("a kink lies under an integral or a sum")
    return min(kinks, key=lambda kink: (sum(1 for _ in sp.preorder_traversal(kink)), str(kink)), default=None)


def _switches(kink: sp.Expr) -> list[sp.Expr]:
    """Where none of these changes its sign, the kink keeps to one of its cases."""
    if isinstance(kink, sp.Piecewise):
        return [test.lhs - test.rhs for _, condition in kink.args for test in condition.atoms(sp.Rel)]
    parts = kink.args
    return list(parts) if isinstance(kink, sp.Abs) else [a - b for at, a in enumerate(parts) for b in parts[:at]]


def _settled(formula: sp.Basic, kink: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Basic:
    if isinstance(kink, sp.Piecewise):
        met = (value for value, test in kink.args if Domain(conditions=(test,)).first_broken({x: point}) is None)
        return substitute(formula, {kink: next(met, sp.nan)})
    chosen, *others = (kink.args[0], -kink.args[0]) if isinstance(kink, sp.Abs) else kink.args
    for other in others:
        if sign_at(other - chosen, x, point) == (-1 if isinstance(kink, sp.Min) else 1):
            chosen = other
    return substitute(formula, {kink: chosen})
