"""Exact values as Python users get them."""

import operator
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.errors import Unsupported
from lcderive.exclusive import exclusive

# A longer fraction is no use to read.
MOST_BITS_OF_FRACTION = 200
FEWEST_DIGITS = 10
LONG_BITS = 2000  # Python may be set to write no more than 640 digits
_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")


def for_python(value: sp.Basic) -> Any:
    """A short fraction as it is; any other number as a float, or as a SymPy Float if none holds it."""
    if value.is_Rational and max(abs(value.p), value.q).bit_length() <= MOST_BITS_OF_FRACTION:
        return handy(value)
    if value in (sp.oo, -sp.oo):
        return float(value)
    if (found := approximate(value, 17)).bound:
        if float(found.bound) > sys.float_info.epsilon:
            raise Unsupported(f"No digit of this value could be had; its size is under {found.bound}.")
        warnings.warn(f"0 stands for a value of which only its size is known: under {found.bound}.", stacklevel=2)
    elif found.digits < FEWEST_DIGITS:
        warnings.warn(f"Only {found.digits} digits of {found.text} could be had.", stacklevel=2)
    number = float(found.text)
    is_held = found.text == "0" or sys.float_info.min < abs(number) < float("inf")
    return number if is_held else handy(sp.Float(found.text, 15))


def handy(value: Any) -> Any:
    """A SymPy number that also works in format strings and in NumPy, or a formula that prints however long it is."""
    if isinstance(value, sp.Rational | sp.Float):
        return _dressed(value, _Handy)
    numbers = value.atoms(sp.Rational) if isinstance(value, sp.Expr) and not value.is_Matrix else ()
    return _dressed(value, _Dress) if any(max(abs(n.p), n.q).bit_length() > LONG_BITS for n in numbers) else value


def also_callable(value: Any) -> Any:
    """The same value, which a call gives back: `wait.mean` is our spelling, and `wait.mean()` that of scipy.stats."""
    if isinstance(value, float):
        return _CallableFloat(value)
    return (
        _dressed(value, _Callable, _Handy) if isinstance(value, sp.Rational | sp.Float) else _dressed(value, _Callable)
    )


class _CallableFloat(float):
    def __call__(self) -> float:
        return float(self)


class _Dress:
    """Stands in for a SymPy value. All that is asked of it goes to that value, which is also what SymPy takes from it.

    So it never gets inside an expression, where SymPy tells 0, 1 and 1/2 by their identity.
    """

    __sympy__ = None
    _plain: Any

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        return cls.__bases__[-1](*arguments, **options)

    def __getattribute__(self, name: str) -> Any:
        if name in _OWN:
            return object.__getattribute__(self, name)
        return getattr(object.__getattribute__(self, "_plain"), name)

    def _sympy_(self) -> sp.Basic:
        return self._plain

    def __eq__(self, other: object) -> bool:
        return self._plain == _undressed(other)

    def __ne__(self, other: object) -> bool:
        return self._plain != _undressed(other)

    def __bool__(self) -> bool:
        return bool(self._plain)

    def __hash__(self) -> int:
        return hash(self._plain)

    # Python writes out a long whole number only under the engine's settings.
    @exclusive
    def __repr__(self) -> str:
        return repr(self._plain)

    __str__ = __repr__

    @exclusive
    def _sympystr(self, printer: Any, **options: Any) -> Any:
        return printer._print(self._plain, **options)

    _latex = _pretty = _sympyrepr = _sympystr

    def __reduce_ex__(self, protocol: Any) -> Any:
        return also_callable if callable(self) else handy, (self._plain,)


class _Callable(_Dress):
    def __call__(self) -> Any:
        return handy(self._plain)


class _Handy(_Dress):
    @exclusive
    def __format__(self, spec: str) -> str:
        """As SymPy formats it where it can, which is with no spec or to so many decimals."""
        try:
            return format(self._plain, spec)
        except (TypeError, ValueError):
            as_text = not (spec[-1].isalpha() or spec[-1] == "%" or "." in spec)
            if self.is_Integer and (as_text or spec[-1] in "bdnoxX"):
                return format(self.p, spec)
            return format(str(self) if as_text else float(self), spec)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        return np.array(int(self) if self.is_Integer and abs(self.p) < 2**53 else float(self), dtype=dtype)

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(function, method)(*(float(x) if isinstance(x, _Handy) else x for x in inputs), **options)


def _kept_handy(operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    """Arithmetic among Python's numbers and ours gives one of ours. Where SymPy's take part it is SymPy's business."""

    def method(*operands: Any) -> Any:
        if any(hasattr(operand, "__len__") and hasattr(operand, "__array_ufunc__") for operand in operands):
            return NotImplemented
        result = operation(*map(_undressed, operands[::-1] if reflected else operands))
        return handy(result) if all(isinstance(operand, _Dress | int | float) for operand in operands) else result

    return method


for _name in (*_ARITHMETIC, "neg", "pos", "abs"):
    setattr(_Handy, f"__{_name}__", _kept_handy(getattr(operator, _name)))
for _name in _ARITHMETIC:
    setattr(_Handy, f"__r{_name}__", _kept_handy(getattr(operator, _name), reflected=True))
_OWN = frozenset({"_plain", "_sympy_", "__sympy__", "__reduce_ex__", "__call__", "__array__", "__array_ufunc__"})
_OWN |= {"_sympystr", "_latex", "_pretty", "_sympyrepr"}


def _undressed(value: Any) -> Any:
    return value._plain if isinstance(value, _Dress) else value


def _dressed(value: sp.Basic, *dresses: type) -> Any:
    plain = _undressed(value)
    # SymPy keeps one instance each of 0, 1, 1/2 and π, so their own classes cannot be subclassed.
    base = next(kind for kind in type(plain).__mro__ if not isinstance(kind, sp.core.singleton.Singleton))
    twin: Any = object.__new__(_class_of(*dresses, base))
    twin._plain = plain
    return twin


@cache
def _class_of(*bases: type) -> type:
    return type(bases[-1].__name__, bases, {})
