"""Brownian noise: between jumps, dX = -decay dt + volatility dW, in Itô's sense.

- A bound with "stay" or "reject" reflects, and holds no probability. A restart or a line takes the path at once.
- A page has noise at every level between its bounds, or at none. The volatility may vanish at a bound, and the path
  then rests there unless the drift leads it away.
- At a level beside which a forced move holds, the noise meets that condition at once.
"""

import sympy as sp

from lcderive.algebra.thresholds import zeros
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, Unsupported


def partly_quiet(subject: str, where: str) -> Unsupported:
    return Unsupported(
        f"{subject} is 0 {where}. A page has noise at every level between its bounds, or at none: move the bound, or "
        "give the quiet levels a page of their own."
    )


def validate_volatility(volatility: sp.Expr, lower: sp.Expr, upper: sp.Expr, subject: str) -> None:
    if volatility.has(COUNT, sp.oo, -sp.oo) or volatility.is_extended_real is False:
        raise InputError(f"{subject} must be a finite function of x, and is {volatility}.")
    if volatility.is_negative:
        raise InputError(f"{subject} cannot be negative, and is {volatility}.")
    if not volatility.has(LEVEL):
        return
    if volatility.is_Piecewise and any(case.expr == 0 for case in volatility.args):
        raise partly_quiet(subject, "on a range of levels")
    for level in () if volatility.has(sp.Piecewise) else zeros(volatility, LEVEL) or ():
        if level.is_real and (lower < level) == sp.true == (level < upper):
            raise partly_quiet(subject, f"at x = {level}")
