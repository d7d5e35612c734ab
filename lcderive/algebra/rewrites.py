"""Functions that the normal form reads through others. A rewrite gives None where it does not apply."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.powers import Exponent
from lcderive.algebra.reader import Reader


def _exp(argument: sp.Expr) -> sp.Expr:
    return sp.exp(argument, evaluate=False)


def _cosh(z: sp.Expr) -> sp.Expr:
    return (_exp(z) + _exp(-z)) / 2


def _sinh(z: sp.Expr) -> sp.Expr:
    return (_exp(z) - _exp(-z)) / 2


def _gamma(z: sp.Expr) -> sp.Expr:
    return sp.gamma(z, evaluate=False)


def _piecewise(algebra: Reader, *cases: sp.Tuple) -> sp.Expr | None:
    for value, condition in cases:
        if (holds := algebra.holds(condition)) is not False:
            return value if holds else None
    return None


def _extreme(direction: int, algebra: Reader, *values: sp.Expr) -> sp.Expr | None:
    for value in values:
        if all(algebra.sign(value - other, strict=False) in (0, direction) for other in values):
            return value
    return None


def _odd(function: type[sp.Function], algebra: Reader, z: sp.Expr) -> sp.Expr | None:
    """Of f(z) and f(-z), the one whose argument has a positive leading coefficient is the generator."""
    ratio = algebra.ratio(z)
    if not ratio:
        return sp.S.Zero
    return -function(-z, evaluate=False) if ratio.parts[0].leading_coefficient() < 0 else None


def _absolute(algebra: Reader, z: sp.Expr) -> sp.Expr | None:
    sign = algebra.sign(z, strict=False)
    return None if sign is None else sign * z


def _hypergeometric(algebra: Reader, above: sp.Tuple, below: sp.Tuple, z: sp.Expr) -> sp.Expr | None:
    """As its series, where that converges everywhere and no parameter can be a pole of the gamma function."""
    if len(above) > len(below) or any(algebra.sign(part) != 1 for part in (*above, *below, z)):
        return None
    k = sp.Dummy(integer=True, nonnegative=True)
    top, bottom = (sp.Mul(*(_gamma(part + k) / _gamma(part) for part in parts)) for parts in (above, below))
    return sp.Sum(top / bottom * z**k / sp.factorial(k), (k, 0, sp.oo))


def _upper_gamma(algebra: Reader, order: sp.Expr, z: sp.Expr) -> sp.Expr | None:
    """For a whole order, as the head of the exponential series."""
    if not (order.is_integer and order.is_positive and algebra.sign(z) == 1):
        return None
    k = sp.Dummy(integer=True, nonnegative=True)
    return _gamma(order) * _exp(-z) * sp.Sum(z**k / sp.factorial(k), (k, 0, order - 1))


REWRITES: dict[type, Callable[..., sp.Expr | None]] = {
    Exponent: lambda _, fraction: fraction,
    sp.cosh: lambda _, z: _cosh(z),
    sp.sinh: lambda _, z: _sinh(z),
    sp.tanh: lambda _, z: _sinh(z) / _cosh(z),
    sp.cos: lambda _, z: _cosh(sp.I * z),
    sp.sin: lambda _, z: -sp.I * _sinh(sp.I * z),
    sp.tan: lambda _, z: -sp.I * _sinh(sp.I * z) / _cosh(sp.I * z),
    sp.factorial: lambda _, n: _gamma(n + 1),
    sp.binomial: lambda _, n, k: _gamma(n + 1) / (_gamma(k + 1) * _gamma(n - k + 1)),
    sp.RisingFactorial: lambda _, z, k: _gamma(z + k) / _gamma(z),
    sp.FallingFactorial: lambda _, z, k: _gamma(z + 1) / _gamma(z - k + 1),
    sp.erfc: lambda _, z: 1 - sp.erf(z, evaluate=False),
    sp.erf: lambda algebra, z: _odd(sp.erf, algebra, z),
    sp.atan: lambda algebra, z: _odd(sp.atan, algebra, z),
    sp.Abs: _absolute,
    sp.Max: lambda algebra, *values: _extreme(1, algebra, *values),
    sp.Min: lambda algebra, *values: _extreme(-1, algebra, *values),
    sp.Piecewise: _piecewise,
    sp.hyper: _hypergeometric,
    sp.uppergamma: _upper_gamma,
}
