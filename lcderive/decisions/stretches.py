"""The range of one real parameter, cut into stretches on which the formulas are smooth or nothing is feasible."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import plain
from lcderive.algebra.sign_changes import Rigour, in_order, inside, sign_at, sign_changes
from lcderive.decisions.problem import Decision, Terms
from lcderive.errors import InputError

MOST_CASES = 6
# Where a stretch that no formula covers is tried: in the middle, and near each end.
PROBES = (sp.Rational(3, 7), sp.Rational(1, 1009), sp.Rational(1008, 1009))
_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.KroneckerDelta)


class NoFormula(Exception):
    """A part of the range is feasible, and has no formula that can be cut into smooth ones."""


@dataclass(frozen=True)
class Smooth:
    """An open interval with its formulas, or with the `obstacle` that was met throughout it."""

    low: sp.Expr
    high: sp.Expr
    terms: Terms | None
    rigour: Rigour
    obstacle: InputError | None = None


def smooth_stretches(decision: Decision) -> list[Smooth]:
    (span,) = decision.ranges
    return list(_covered(decision, decision.formulas(), span.low, span.high, MOST_CASES))


def _covered(decision: Decision, terms: Terms | None, low: sp.Expr, high: sp.Expr, cases: int) -> Iterator[Smooth]:
    (x,) = decision.symbols
    if terms is None or not cases or sp.Tuple(terms.objective, *terms.margins).free_symbols - {x}:
        raise NoFormula
    borders = [test.lhs - test.rhs for test in sp.Tuple(*terms.conditions).atoms(sp.Rel)]
    for a, b, rigour in _cut(borders, x, low, high):
        if Domain(conditions=terms.conditions).first_broken({x: inside(a, b)}) is None:
            yield from _without_kinks(Smooth(a, b, terms, rigour), x)
            continue
        probes = [{x: inside(a, b, share)} for share in PROBES]
        if solved := next((point for point in probes if decision.outcome(point).terms), None):
            further = _covered(decision, decision.formulas(solved), a, b, cases - 1)
            yield from (replace(each, rigour=max(each.rigour, rigour)) for each in further)
        else:
            obstacle = decision.outcome(probes[0]).obstacle
            assert isinstance(obstacle, InputError)
            yield Smooth(a, b, None, rigour, obstacle)


def _cut(formulas: list[sp.Expr], x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, Rigour]]:
    formulas = [plain(formula) for formula in formulas if formula.has(x) and not formula.has(sp.oo, -sp.oo)]
    if any(formula.free_symbols - {x} for formula in formulas):
        raise NoFormula
    for formula in formulas:
        if (kink := _innermost_kink(formula, x)) is not None:
            return [
                (c, d, max(rigour, further))
                for a, b, rigour in _cut(_switches(kink), x, low, high)
                for c, d, further in _cut([_settled(each, kink, x, inside(a, b)) for each in formulas], x, a, b)
            ]
    found = [sign_changes(formula, x, low, high) for formula in formulas]
    points = in_order((point for each in found for point in each.points), low, high)
    rigour = max((each.rigour for each in found), default=Rigour.ALGEBRA)
    return [(a, b, rigour) for a, b in pairwise((low, *points, high))]


def _without_kinks(stretch: Smooth, x: sp.Symbol) -> Iterator[Smooth]:
    assert stretch.terms
    formulas = sp.Tuple(stretch.terms.objective, *stretch.terms.margins)
    if (kink := _innermost_kink(formulas, x)) is None:
        yield stretch
        return
    for a, b, rigour in _cut(_switches(kink), x, stretch.low, stretch.high):
        objective, *margins = _settled(formulas, kink, x, inside(a, b))
        yield from _without_kinks(Smooth(a, b, Terms(objective, tuple(margins)), max(rigour, stretch.rigour)), x)


def _innermost_kink(formula: sp.Basic, x: sp.Symbol) -> sp.Expr | None:
    if any(x in step.free_symbols for step in formula.atoms(*_STEPS)):
        raise NoFormula
    kinks = [kink for kink in formula.atoms(sp.Piecewise, sp.Max, sp.Min, sp.Abs) if x in kink.free_symbols]
    if any(kink.free_symbols - {x} for kink in kinks):  # it is under an integral or a sum
        raise NoFormula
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
