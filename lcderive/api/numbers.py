"""Exact values as Python users get them."""

import sys
import warnings
from functools import cache
from typing import Any, Self

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.api.answers import is_number
from lcderive.errors import Unsupported

# A longer fraction is no use to read.
MOST_BITS_OF_FRACTION = 200
FEWEST_DIGITS = 10


def for_python(value: sp.Basic) -> Any:
    """A formula or a short fraction as it is; any other number as a float, or as a SymPy Float if none holds it."""
    if not is_number(value) or (value.is_Rational and max(abs(value.p), value.q).bit_length() <= MOST_BITS_OF_FRACTION):
        return value
    if value in (sp.oo, -sp.oo):
        return float(value)
    if (found := approximate(value, 17)).bound and float(found.bound) > sys.float_info.epsilon:
        raise Unsupported(f"No digit of this value could be had; its size is under {found.bound}.")
    if 0 < found.digits < FEWEST_DIGITS:
        warnings.warn(f"Only {found.digits} digits of {found.text} could be had.", stacklevel=2)
    number = float(found.text)
    return number if found.text == "0" or sys.float_info.min < abs(number) < float("inf") else sp.Float(found.text, 15)


class _CallableFloat(float):
    def __call__(self) -> float:
        return float(self)


def also_callable(value: Any) -> Any:
    """The same value, which a call gives back: `wait.mean` is our spelling, and `wait.mean()` that of scipy.stats."""
    if isinstance(value, float):
        return _CallableFloat(value)
    # SymPy keeps one instance each of 0, 1 and 1/2, so their own classes must not be subclassed.
    base: Any = sp.Integer if value.is_Integer else sp.Rational if value.is_Rational else type(value)
    twin: Any = object.__new__(_callable_class(base))
    for name in (name for ancestor in base.__mro__ for name in vars(ancestor).get("__slots__", ())):
        if hasattr(value, name) and not (name == "q" and value.is_Integer):
            setattr(twin, name, getattr(value, name))
    vars(twin).update(getattr(value, "__dict__", {}), _plain=value)
    return twin


@cache
def _callable_class(base: type) -> type:
    class Twin(base):  # type: ignore[misc, valid-type]
        func = property(lambda self: self._plain.func)

        def __new__(cls, *arguments: Any, **options: Any) -> Self:
            return base(*arguments, **options)

        def __call__(self) -> sp.Basic:
            return self._plain

        def __eq__(self, other: object) -> bool:
            return self._plain == getattr(other, "_plain", other)

        def __hash__(self) -> int:
            return hash(self._plain)

        def __reduce_ex__(self, protocol: Any) -> Any:
            return also_callable, (self._plain,)

    Twin.__name__ = base.__name__
    return Twin
