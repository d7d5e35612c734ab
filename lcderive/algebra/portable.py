"""Formulas that work wherever SymPy's own do: in `evalf`, `subs`, `diff`, `latex` and `lambdify`.

SymPy writes no NumPy code for an endless sum, a product or a hypergeometric function, and its quadrature can miss a
peak. So in a formula that is handed out, each such part is of a subclass that is evaluated in ball arithmetic.
"""

import pickle
from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

import mpmath
import sympy as sp

from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import ByBalls, rebuilt
from lcderive.algebra.special import HermiteH, KummerM, KummerU
from lcderive.exclusive import exclusive

BEYOND_LAMBDIFY = (*BINDERS, sp.hyper, sp.expint, sp.LambertW, sp.polylog, KummerM, KummerU, HermiteH)
_NOTATION: dict[Any, str] = {KummerM: "M", KummerU: "U", HermiteH: "H"}


def portable(expression: sp.Basic) -> sp.Basic:
    if isinstance(expression, ByBalls) or not expression.args:
        return expression
    if isinstance(expression, BEYOND_LAMBDIFY) or (
        isinstance(expression, sp.uppergamma) and not expression.args[0].is_positive
    ):
        return _as(_twin(expression.func), _with_own_variables(expression))
    return _with_parts(expression, portable)


def native(expression: sp.Basic) -> sp.Basic:
    """The inverse of `portable`."""
    inside = _with_parts(expression, native)
    return _as(type(inside).__bases__[1], inside) if isinstance(inside, _Portable) else inside


def _with_parts(expression: sp.Basic, change: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    parts = [change(part) for part in expression.args]
    if all(new is old for new, old in zip(parts, expression.args, strict=True)):
        return expression
    return expression._new_rawargs(*parts) if expression.is_Add or expression.is_Mul else rebuilt(expression, parts)


def _as(kind: type, expression: sp.Basic) -> sp.Basic:
    return kind(*expression.args) if issubclass(kind, BINDERS) else kind(*expression.args, evaluate=False)


def _with_own_variables(expression: sp.Basic) -> sp.Basic:
    """A variable of integration is renamed if it would print like a symbol of the user's."""
    free = {symbol.name for symbol in expression.free_symbols}
    taken = {symbol.name for symbol in expression.atoms(sp.Symbol)}
    for binder in expression.atoms(*BINDERS):
        for variable in {limit[0] for limit in binder.limits} - expression.free_symbols:
            if variable.name in free:
                name = next(name for k in range(1, len(taken) + 2) if (name := f"{variable.name}_{k}") not in taken)
                expression = expression.xreplace({variable: sp.Symbol(name, **variable.assumptions0)})
    return expression


class _Portable(ByBalls):
    __slots__ = ()

    def _for_balls(self: Any) -> sp.Expr:
        return native(self)

    def _eval_derivative(self: Any, symbol: sp.Symbol) -> sp.Basic:
        return portable(native(self).diff(symbol))

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        return portable, (native(self),)


@cache
def _twin(kind: Any) -> type:
    def latex(self: sp.Expr, printer: Any, exp: str | None = None) -> str:
        applied = rf"{_NOTATION[kind]}\left({', '.join(map(printer._print, self.args))}\right)"
        return applied if exp is None else f"{applied}^{{{exp}}}"

    return type(kind.__name__, (_Portable, kind), {"_latex": latex} if kind in _NOTATION else {})


@exclusive
def evaluated(packed: bytes, in_mpmath: bool, *arguments: Any) -> Any:
    """What `lambdify` calls for a part that is evaluated in ball arithmetic. `packed` holds it and its symbols."""
    if in_mpmath:
        return _value(packed, mpmath.mp.prec, arguments)._to_mpmath(mpmath.mp.prec)
    import numpy as np

    points = np.broadcast(*arguments) if len(arguments) > 1 else np.broadcast(*arguments, 0)
    found = np.array([complex(_value(packed, 53, point[: len(arguments)])) for point in points])
    return (found if found.imag.any() else found.real).reshape(points.shape)[()]


def _value(packed: bytes, bits: int, point: tuple[Any, ...]) -> sp.Expr:
    part, symbols = _unpacked(packed)
    if any(number != number for number in point):
        return sp.nan
    return to_float(substitute(part, dict(zip(symbols, map(_exactly, point), strict=True))), bits)


def _exactly(number: Any) -> sp.Expr:
    real, imaginary = (Decimal(str(part)) for part in (number.real, number.imag))
    if real.is_infinite():
        return sp.oo if real > 0 else -sp.oo
    return sp.Rational(*real.as_integer_ratio()) + sp.I * sp.Rational(*imaginary.as_integer_ratio())


_unpacked = lru_cache(maxsize=64)(pickle.loads)
