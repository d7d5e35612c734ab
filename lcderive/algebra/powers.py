"""Keeps SymPy from taking a power such as 1.01005^2.00064 apart.

It would raise each prime of the base to the exponent's numerator and factor the result, which takes hours when the
values have six digits. SymPy has no setting for this, so one method of its integers is wrapped. Such a power is then
left as it is written, which is no less exact; every other power is treated as before.
"""

import sympy as sp

HIGHEST_ROOT = 64
_take_apart = sp.Integer._eval_power


def leave_high_roots_alone() -> None:
    sp.Integer._eval_power = _power


def _power(base: sp.Integer, exponent: sp.Expr) -> sp.Expr | None:
    is_high_root = exponent.is_Rational and exponent.q > HIGHEST_ROOT and exponent.p > 0 and base.p > 1
    return None if is_high_root else _take_apart(base, exponent)
