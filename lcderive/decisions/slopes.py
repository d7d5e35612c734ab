"""One real parameter and formulas in it: the sign of the derivative says where the objective is best.

The range is cut wherever the derivative or the margin of a constraint may change its sign. On each leg between two
cuts the objective is monotone, and all points or none are feasible. So only the cuts can be best.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.balls import as_one_number
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import refine
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import Rigour, in_order, inside, order, sign_at, sign_changes
from lcderive.algebra.stretch import Stretch
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.legs import Candidate, Leg
from lcderive.decisions.problem import Constraint, Decision, Terms
from lcderive.decisions.stretches import NoFormula, Smooth, smooth_stretches
from lcderive.decisions.telling import Telling
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.kernel.step import Step

LONGEST_TIDIED = 200
_SHOWN = {Rigour.ALGEBRA: Shown.MONOTONICITY, Rigour.BALLS: Shown.BALLS, Rigour.SAMPLES: Shown.NOT}
_GROUNDS = {
    Shown.MONOTONICITY: "monotonicity: algebra gives the sign of the derivative throughout",
    Shown.BALLS: "ball arithmetic, which gives the sign of the derivative throughout",
    Shown.NOT: "a search for the zeros of the derivative, which may have missed some",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class BySlopes(Best):
    legs: tuple[Leg, ...]
    candidates: tuple[Candidate, ...]

    @property
    def grounds(self) -> str:
        return _GROUNDS[self.shown].replace("the derivative", "the derivative" if self.point else "each constraint")

    def argue(self, telling: Telling) -> list[Step]:
        from lcderive.decisions.slope_steps import SlopeSteps

        return SlopeSteps(telling, self.legs, self.candidates, self.point, self.shown != Shown.NOT).state()


def by_slopes(decision: Decision) -> BySlopes | None:
    (span,) = decision.ranges
    try:
        stretches = smooth_stretches(decision) if span.low != span.high else []
        legs = tuple(leg for stretch in stretches for leg in _legs(decision, stretch))
        candidates = tuple(_candidates(decision, legs))
    except (NoFormula, Undecided, Unsupported):
        return None
    if not legs:
        return None
    shown, best = _SHOWN[max(leg.rigour for leg in legs)], None
    for each in sorted(candidates, key=lambda each: each.open_end is not None):
        best = each if best is None or order(best.value, each.value) == decision.sense else best
    if best is None:
        return BySlopes(decision, shown, None, legs=legs, candidates=candidates)
    point = {span.symbol: best.point}
    return BySlopes(decision, shown, point, best.value, best.open_end, best.binding, legs=legs, candidates=candidates)


def _legs(decision: Decision, stretch: Smooth) -> Iterator[Leg]:
    (x,), terms = decision.symbols, stretch.terms
    if terms is None:
        yield Leg(stretch.low, stretch.high, stretch.rigour, obstacle=stretch.obstacle)
        return
    formulas = [each for each in terms.margins if not each.is_infinite]
    found = [sign_changes(each, x, stretch.low, stretch.high) for each in formulas]
    rigour = max([stretch.rigour, *(each.rigour for each in found)])
    cuts = in_order((point for each in found for point in each.points), stretch.low, stretch.high)
    for low, high in pairwise((stretch.low, *cuts, stretch.high)):
        signs = [_sign(margin, x, low, high) for margin in terms.margins]
        broken = (each for each, sign in zip(decision.constraints, signs, strict=True) if not each.allows(sign))
        if obstacle := next(broken, None):
            yield Leg(low, high, rigour, terms, obstacle)
            continue
        slope = differentiate(terms.objective, x)
        # A pole of the objective is a cut too, though its derivative may keep its sign across it.
        turns = sign_changes(slope, x, low, high)
        for a, b in pairwise((low, *turns.points, high)):
            yield Leg(a, b, max(rigour, turns.rigour), terms, slope=_sign(slope, x, a, b))


def _sign(formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> int:
    sign = order(formula, sp.S.Zero) if formula.is_infinite else sign_at(formula, x, inside(low, high))
    if sign is None or (sign == 0 and not Algebra().is_zero(formula)):
        raise NoFormula
    return sign


def _candidates(decision: Decision, legs: tuple[Leg, ...]) -> Iterator[Candidate]:
    """Each cut that is feasible and no worse than what lies beside it, and each open end that a leg improves toward."""
    (x,) = decision.symbols
    for before, after in pairwise((None, *legs, None)) if legs else ():
        point = before.high if before else legs[0].low
        sides = [(leg, side) for leg, side in ((before, 1), (after, -1)) if leg and leg.is_feasible]
        limits = [(leg, side, _limit(leg.formulas.objective, x, leg, side)) for leg, side in sides]
        own, obstacle = _at_cut(decision, point, before, after)
        for leg, side, limit in limits:
            is_reached = own is not None and order(own.value, limit) == 0
            if is_reached and leg.slope * side * decision.sense > 0:
                own = None
            elif not is_reached and leg.slope * side * decision.sense < 0:
                yield Candidate(point, limit, obstacle or "the objective jumps")
            elif not is_reached and leg.slope == 0 and side == 1:
                yield Candidate(inside(leg.low, leg.high), limit)
        if own:
            yield own


def _at_cut(
    decision: Decision, point: sp.Expr, before: Leg | None, after: Leg | None
) -> tuple[Candidate | None, Constraint | str | None]:
    """The point as a candidate, or else why it is none."""
    (x,) = decision.symbols
    if point.is_infinite:
        return None, "the range has no end"
    solved = [leg.terms for leg in (before, after) if leg and leg.terms]
    # Between two legs of one stretch its formulas hold, but for a pole. Elsewhere the model is solved at the point.
    terms = _put_in(solved[0], x, point) if solved[1:] and solved[0] is solved[1] else None
    if terms is None:
        if not solved and not point.is_Rational:
            return None, None
        if (terms := (outcome := decision.outcome({x: point})).terms) is None:
            assert isinstance(outcome.obstacle, InputError)
            is_unstable = isinstance(outcome.obstacle, NoSteadyState)
            return None, "there is no steady state" if is_unstable else "the model or the quantity has no meaning"
    signs = dict(zip(decision.constraints, (order(margin, sp.S.Zero) for margin in terms.margins), strict=True))
    if broken := next((each for each, sign in signs.items() if not each.allows(sign)), None):
        return None, broken
    return Candidate(point, terms.objective, binding=tuple(each for each, sign in signs.items() if sign == 0)), None


def _put_in(terms: Terms, x: sp.Symbol, point: sp.Expr) -> Terms | None:
    objective, *margins = values = [_value(formula, x, point) for formula in (terms.objective, *terms.margins)]
    return None if None in values else Terms(objective, tuple(margins))


def _value(formula: sp.Expr, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """None where the formula has no finite value."""
    value = substitute(
        formula, {x: as_one_number(point) if point.has(Root) and formula.has(Root, SumOverRoots) else point}
    )
    if value.has(sp.nan, sp.zoo) or not (formula.is_infinite or refine(value, 8)[0].is_finite()):
        return None
    if value.is_Atom or value.has(Computed, Root, SumOverRoots) or sp.count_ops(value) > LONGEST_TIDIED:
        return value
    try:
        return min(value, Algebra().tidy(sp.radsimp(value, max_terms=2)), key=sp.count_ops)
    except (Undecided, ZeroDivisionError):
        return value


def _limit(formula: sp.Expr, x: sp.Symbol, leg: Leg, side: int) -> sp.Expr:
    """At the upper end of the leg if `side` is 1."""
    end = leg.high if side > 0 else leg.low
    if not end.is_infinite and (value := _value(formula, x, end)) is not None:
        return value
    if (limit := limit_at_end(formula, Stretch(x, leg.low, leg.high), side > 0)) is None:
        raise NoFormula
    return limit
