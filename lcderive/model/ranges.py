"""A search for levels at which a rate is negative."""

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported

POINTS_PER_DOUBLING = 8
DOUBLINGS = 24


def negative_somewhere(rate: sp.Expr, lower: sp.Expr, upper: sp.Expr, when: sp.Basic = sp.true) -> str | None:
    """The end of a sentence that says where, or None if no such level is found or other symbols are left."""
    if not rate.has(LEVEL):
        return "" if rate.is_extended_negative else None
    if rate.is_nonnegative or sp.Tuple(rate, lower, upper, when).free_symbols != {LEVEL}:
        return None
    with ctx.workprec(96):
        for level in _levels(*(None if end.is_infinite else Evaluator({})(end).real for end in (lower, upper))):
            evaluate = Evaluator({LEVEL: acb(level)})
            try:
                if evaluate.holds(when) and evaluate(rate).real < 0:
                    return f" near x = {float(level):.3g}"
            except Unsupported:
                return None
    return None


def _levels(low: arb | None, high: arb | None) -> list[arb]:
    reach = DOUBLINGS * POINTS_PER_DOUBLING
    steps = [arb(2) ** (arb(k) / POINTS_PER_DOUBLING) for k in sorted(range(-reach, reach), key=abs)]
    if low is None:
        return [side * step for step in steps for side in (1, -1)] if high is None else [high - step for step in steps]
    return [low + step if high is None else (low + high * step) / (1 + step) for step in steps]
