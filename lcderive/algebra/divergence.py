"""A quick look at whether a sum or an integral has a value at one point, with no need to find that value.

Terms with a sum fall faster than 1/k, and an integrand with an integral grows more slowly than 1/(y - end).
"""

from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import acb

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import BINDERS

FAR_OUT = (2**30 + 1, 2**40 + 3, 2**50 + 7)
FIRST_TERMS = 12


def diverges(expression: sp.Basic, evaluate: Evaluator) -> bool:
    """Whether an outermost sum or integral in the expression is seen to have no value."""
    return any(_has_no_value(part, evaluate) for part in _outermost(expression))


@lru_cache(maxsize=16)
def _outermost(expression: sp.Basic) -> tuple[sp.Expr, ...]:
    """Each once, though a long formula may hold it in hundreds of terms."""
    found, walk = [], sp.preorder_traversal(expression)
    for part in walk:
        if isinstance(part, sp.Sum | sp.Integral | sp.Piecewise):
            walk.skip()
            found.append(part)
    return tuple(part for part in dict.fromkeys(found) if not isinstance(part, sp.Piecewise))


def _has_no_value(expression: sp.Expr, evaluate: Evaluator) -> bool:
    if len(expression.limits) > 1 or len(expression.limits[0]) < 3 or expression.function.has(*BINDERS):
        return False
    ((variable, low, high),) = expression.limits

    def term(place: acb) -> acb:
        return Evaluator({variable: place}, evaluate)(expression.function)

    if isinstance(expression, sp.Sum):
        if high != sp.oo:
            return not evaluate(expression).is_finite()
        if not all(term(evaluate(low) + k).is_finite() for k in range(FIRST_TERMS)):
            return True
    for end, inward in ((low, 1), (high, -1)):
        if end.is_infinite:
            sizes = (abs(term(acb(far if end == sp.oo else -far)) * far) for far in FAR_OUT)
        elif isinstance(expression, sp.Integral) and not term(evaluate(end)).is_finite():
            sizes = (abs(term(evaluate(end) + acb(inward) / far) / far) for far in FAR_OUT)
        else:
            continue
        if all(later > earlier * (1 - 1e-6) for earlier, later in pairwise(sizes)):
            return True
    return False
