"""Decides a relation between numbers with balls. What cancels exactly is taken out, so no error is too small."""

from dataclasses import dataclass
from math import log10

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.digits import approximate
from lcderive.algebra.divergence import diverges
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.kernel.sampling import ESTIMATE_MARGIN, FEWEST_DIGITS

PRECISIONS = (128, 512, 4096)
PRECISIONS_FOR_PROCEDURES = (128, 256)
MOST_DIGITS = 100


@dataclass(frozen=True)
class Comparison:
    """`holds` is None where the balls overlap, and the sides then share so many `digits`."""

    holds: bool | None
    gap: sp.Expr
    digits: int = 0
    guaranteed: bool = True

    @property
    def agrees(self) -> bool:
        return bool(self.holds) or self.digits >= FEWEST_DIGITS // 2


def compare_numbers(left: sp.Expr, operator: str, right: sp.Expr) -> Comparison:
    if sp.oo in (abs(side) for side in (left, right) if side.is_Number):
        order = (left == sp.oo) - (left == -sp.oo) - (right == sp.oo) + (right == -sp.oo)
        return Comparison(bool(sp.Rel(order, 0, operator)), sp.oo * order if order else sp.S.Zero)
    gap, digits = left - right, 0
    slow = gap.has(Computed, sp.Integral) or any(total.has(sp.oo) for total in gap.atoms(sp.Sum))
    for turn, bits in enumerate(PRECISIONS_FOR_PROCEDURES if slow else PRECISIONS):
        gap = _cancelled(gap) if turn == 1 else gap
        if gap.is_Rational:
            return Comparison(bool(sp.Rel(gap, 0, operator)), gap)
        with ctx.workprec(bits):
            evaluate = Evaluator({})
            if slow and not turn and diverges(gap, evaluate):
                break
            ball = evaluate(gap)
            if not ball.is_finite():
                continue
            if not ball.contains(0) and (evaluate.guaranteed or abs(ball.mid()) > ESTIMATE_MARGIN * ball.rad()):
                holds = ball.imag.contains(0) and bool(sp.Rel(1 if ball.real > 0 else -1, 0, operator))
                return Comparison(holds, gap, guaranteed=evaluate.guaranteed)
            size = max(evaluate(left).abs_lower(), evaluate(right).abs_lower())
            error = float(ball.abs_upper() / (size if size > 0 else 1))
            digits = int(-log10(min(max(error, 10.0**-MOST_DIGITS), 1)))
    return Comparison(None, gap, digits)


def _cancelled(gap: sp.Expr) -> sp.Expr:
    try:
        return sp.S.Zero if Algebra().is_zero(gap) else Algebra().tidy(gap)
    except (Undecided, ZeroDivisionError):
        return gap


def shown_number(value: sp.Expr) -> sp.Expr:
    """A number as a reader wants it: a short fraction as it is, and anything else in decimals."""
    if value.is_infinite or (value.is_Rational and max(abs(value.p), value.q) < 10**4):
        return value
    found = approximate(value, 6)
    return sp.Float(found.text, max(found.digits, 1))
