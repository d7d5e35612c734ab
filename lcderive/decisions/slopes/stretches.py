"""The range of one real parameter, cut into stretches on which the formulas are smooth or nothing is feasible."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.monotone import value_at
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import OFF_CENTRE, Rigour, inside, order
from lcderive.algebra.smooth_parts import parts_of_one_sign, smooth_parts
from lcderive.decisions.problem import Decision, Terms
from lcderive.errors import InputError, Unsupported

MOST_CASES = 6
# Where a stretch that no formula covers is tried: in the middle, and near each end.
PROBES = (OFF_CENTRE, sp.Rational(1, 1009), sp.Rational(1008, 1009))


@dataclass(frozen=True)
class Smooth:
    """An open interval with its formulas, or with the `obstacle` that was met throughout it."""

    low: sp.Expr
    high: sp.Expr
    terms: Terms | None
    rigour: Rigour
    obstacle: InputError | None = None


def smooth_stretches(decision: Decision) -> list[Smooth]:
    """Raises Undecided if a part of the range that can be solved has no such formulas."""
    (span,) = decision.ranges
    # The zero of a symbol that is taken to be positive would not be looked for.
    has_zero = span.symbol.is_nonnegative and order(span.low, sp.S.Zero) < 0 < order(span.high, sp.S.Zero)
    parts = pairwise((span.low, *[sp.S.Zero] * bool(has_zero), span.high))
    return [each for low, high in parts for each in _covered(decision, decision.formulas(), low, high, MOST_CASES)]


def _covered(decision: Decision, terms: Terms | None, low: sp.Expr, high: sp.Expr, cases: int) -> Iterator[Smooth]:
    (x,) = decision.symbols
    if terms is None or not cases or sp.Tuple(terms.objective, *terms.margins).free_symbols - {x}:
        raise Undecided("there is no formula in this parameter alone")
    borders = [test.lhs - test.rhs for test in sp.Tuple(*terms.conditions).atoms(sp.Rel)]
    borders += terms.borders
    for part in parts_of_one_sign(borders, x, low, high):
        probes = [{x: inside(part.low, part.high, share)} for share in PROBES]
        if Domain(conditions=terms.conditions).first_broken(probes[0]) is None and _makes_sense(decision, probes):
            _compare(decision, terms, probes[0])
            for each in smooth_parts((terms.objective, *terms.margins), x, part.low, part.high):
                smooth = Terms(each.formulas[0], each.formulas[1:])
                yield Smooth(each.low, each.high, smooth, max(part.rigour, each.rigour))
        elif solved := next((point for point in probes if decision.outcome(point).terms), None):
            further = _covered(decision, decision.formulas(solved), part.low, part.high, cases - 1)
            yield from (replace(each, rigour=max(each.rigour, part.rigour)) for each in further)
        else:
            obstacle = decision.outcome(probes[0]).obstacle
            assert isinstance(obstacle, InputError)
            yield Smooth(part.low, part.high, None, part.rigour, obstacle)


def _makes_sense(decision: Decision, probes: list[Point]) -> bool:
    faults = []
    for point in probes:
        try:
            decision.family.model_at(point)
        except InputError as fault:
            faults.append(fault)
    if 0 < len(faults) < len(probes):
        raise Undecided("the description makes sense on only a part of a stretch")
    return not faults


def _compare(decision: Decision, terms: Terms, point: Point) -> None:
    """The formulas against the model, solved afresh at one point."""
    with suppress(Unsupported):
        if (solved := decision.outcome(point).terms) is None:
            raise Undecided("the formulas hold where the model has no answer")
        pairs = zip((terms.objective, *terms.margins), (solved.objective, *solved.margins), strict=True)
        ((x, at),) = point.items()
        for formula, value in pairs:
            if (found := value_at(formula, x, at)) is not None and order(found, value):
                raise Undecided("a formula differs from the model's own value")
