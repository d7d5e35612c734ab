"""The order of whole numbers under linear conditions, by Fourier and Motzkin's elimination."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

# Coefficients by symbol, with the constant under 1; the form is taken to be at least 0.
_Form = dict[sp.Expr, sp.Rational]


@lru_cache(maxsize=4096)
def count_at_most(first: sp.Expr, second: sp.Expr, conditions: tuple[sp.Basic, ...] = ()) -> bool:
    """Whether first ≤ second is shown for two whole numbers, either of which may be infinite.

    A symbol is whole if SymPy knows that, or if a condition says that it equals its floor.
    """
    if sp.oo in (first, second):
        return second == sp.oo
    if (gap := second - first).is_Number:
        return bool(gap >= 0)
    whole = {test.lhs for test in conditions if isinstance(test, sp.Eq) and test.rhs == sp.floor(test.lhs)}
    forms = [form for test in (*conditions, sp.Lt(gap, 0, evaluate=False)) for form in _forms(test, whole)]
    for symbol in sorted({symbol for form in forms for symbol in form if symbol != 1}, key=str):
        if symbol.is_nonnegative:
            forms.append({symbol: sp.S.One, sp.S.One: sp.Integer(-1 if symbol.is_positive else 0)})
        below, above = ([form for form in forms if sign * form.get(symbol, 0) > 0] for sign in (1, -1))
        forms = [form for form in forms if not form.get(symbol)] + [
            {key: low.get(key, 0) / low[symbol] - high.get(key, 0) / high[symbol] for key in low.keys() | high.keys()}
            for low in below
            for high in above
        ]
    return any(form.get(sp.S.One, 0) < 0 for form in forms)


def _forms(test: sp.Basic, whole: set[sp.Basic]) -> Iterator[_Form]:
    if not isinstance(test, sp.Ge | sp.Gt | sp.Le | sp.Lt):
        return
    form = dict(sp.expand(test.gts - test.lts).as_coefficients_dict())
    if all(
        value.is_Integer and (key == 1 or key in whole or (key.is_Symbol and key.is_integer))
        for key, value in form.items()
    ):
        yield {**form, sp.S.One: form.get(sp.S.One, sp.S.Zero) - int(isinstance(test, sp.Gt | sp.Lt))}
