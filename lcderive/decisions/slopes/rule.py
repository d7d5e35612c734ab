"""One real parameter and formulas in it: the sign of the derivative says where the objective is best.

The range is cut wherever the derivative or the margin of a constraint may change its sign. On each leg between two
cuts the objective is monotone, and all points or none are feasible. So only the cuts can be best.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.monotone import monotone_parts, sign_on, value_at, value_at_end
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import Rigour, inside, order
from lcderive.algebra.smooth_parts import parts_of_one_sign
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Constraint, Decision, Terms
from lcderive.decisions.slopes.legs import Candidate, Leg
from lcderive.decisions.slopes.stretches import Smooth, smooth_stretches
from lcderive.decisions.telling import Telling
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.kernel.step import Step
from lcderive.rules.effort import TooLong, within

# The sign of an integral is mostly only sampled, which shows no more than a search does and takes longer.
SECONDS_FOR_INTEGRALS = 3.0
BESIDE = sp.Rational(1, 10**30)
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
        decision = self.decision
        is_plain = decision.constraints and decision.objective == decision.symbols[0].name
        signed = "the derivative" if self.point and not is_plain else "each constraint"
        return _GROUNDS[self.shown].replace("the derivative", signed)

    def argue(self, telling: Telling) -> list[Step]:
        from lcderive.decisions.slopes.steps import SlopeSteps

        return SlopeSteps(telling, self.legs, self.candidates, self.point, self.shown != Shown.NOT).state()


def by_slopes(decision: Decision) -> BySlopes | None:
    (span,) = decision.ranges

    def worked_out() -> tuple[tuple[Leg, ...], tuple[Candidate, ...]]:
        legs = tuple(leg for stretch in smooth_stretches(decision) for leg in legs_of(decision, stretch))
        return legs, tuple(_candidates(decision, legs))

    try:
        if span.low == span.high or (terms := decision.formulas()) is None:
            return None
        has_integral = sp.Tuple(terms.objective, *terms.margins).has(sp.Integral)
        legs, candidates = within(SECONDS_FOR_INTEGRALS, worked_out) if has_integral else worked_out()
    except (Undecided, Unsupported, TooLong):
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


def legs_of(decision: Decision, stretch: Smooth) -> Iterator[Leg]:
    (x,), terms = decision.symbols, stretch.terms
    if terms is None:
        yield Leg(stretch.low, stretch.high, stretch.rigour, obstacle=stretch.obstacle)
        return
    for part in parts_of_one_sign(terms.margins, x, stretch.low, stretch.high):
        rigour, signs = max(stretch.rigour, part.rigour), [sign_on(part, margin, x) for margin in terms.margins]
        broken = (each for each, sign in zip(decision.constraints, signs, strict=True) if not each.allows(sign))
        if obstacle := next(broken, None):
            yield Leg(part.low, part.high, rigour, terms, obstacle)
            continue
        for each, slope in monotone_parts(terms.objective, x, part.low, part.high):
            yield Leg(each.low, each.high, max(rigour, each.rigour), terms, slope=slope)


def _candidates(decision: Decision, legs: tuple[Leg, ...]) -> Iterator[Candidate]:
    """Each cut that is feasible and no worse than what lies beside it, and each open end that a leg improves toward."""
    (x,) = decision.symbols
    for before, after in pairwise((None, *legs, None)) if legs else ():
        point = before.high if before else legs[0].low
        sides = [(leg, side) for leg, side in ((before, 1), (after, -1)) if leg and leg.is_feasible]
        own, obstacle = _at_cut(decision, point, before, after)
        is_kept = own is not None
        for leg, side in sides:
            trend = leg.slope * side * decision.sense  # -1 where the objective improves toward the cut
            if own and _is_approached(own, leg, x, side):
                is_kept &= trend <= 0
            elif trend < 0:
                if (limit := value_at_end(leg.formulas.objective, x, leg.low, leg.high, side > 0)) is None:
                    raise Undecided("the limit at an open end was not found")
                yield Candidate(point, limit, obstacle or "the objective jumps")
            elif trend == 0 and side > 0:
                middle = inside(leg.low, leg.high)
                yield Candidate(middle, substitute(leg.formulas.objective, {x: middle}))
        if own and is_kept:
            yield own


def _is_approached(own: Candidate, leg: Leg, x: sp.Symbol, side: int) -> bool:
    """Whether the objective is continuous at the cut, from this side."""
    formula = leg.formulas.objective
    if (limit := value_at_end(formula, x, leg.low, leg.high, side > 0)) is not None:
        return order(own.value, limit) == 0
    # A formula that reads 0/0 there in a way that cannot be worked out.
    beside = value_at(formula, x, inside(leg.low, leg.high, 1 - BESIDE if side > 0 else BESIDE))
    return beside is not None and order(abs(beside - own.value), sp.sqrt(BESIDE) * abs(own.value)) < 0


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
    objective, *margins = values = [value_at(formula, x, point) for formula in (terms.objective, *terms.margins)]
    return None if None in values else Terms(objective, tuple(margins))
