"""Erlang's two formulas as plain floats, for loops that have no use for a model or a derivation.

With S = Σ aⁿ/n! over n < c and t = aᶜ/c!, the loss formula is t/(S + t) and the delay formula t/(t + (1 - a/c)·S).
"""

from collections.abc import Callable
from fractions import Fraction
from math import isfinite
from numbers import Integral

from flint import arb, ctx, fmpq

from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.exclusive import exclusive

PRECISIONS = (96, 192, 512, 2048)
FLOAT_BITS = 56


def erlang_b(servers: int, load: float | Fraction) -> float:
    """The fraction of arrivals that M/M/c/c turns away, at the offered load λ/μ."""
    return _share(servers, load, lambda a: fmpq(1))


def erlang_c(servers: int, load: float | Fraction) -> float:
    """The fraction of arrivals that have to wait in M/M/c, at the offered load λ/μ."""
    if 0 < servers <= load:
        raise NoSteadyState(f"There is no steady state: the load {load} must be less than the {servers} servers.")
    return _share(servers, load, lambda a: 1 - a / int(servers))


@exclusive
def _share(servers: int, load: float | Fraction, weight: Callable[[fmpq], fmpq]) -> float:
    if not isinstance(servers, Integral) or servers < 1:
        raise InputError(f"'servers' must be a whole number from 1 up; it is {servers}.")
    if not (isfinite(load) and load >= 0):
        raise InputError(f"'load' must be finite and not negative; it is {load}.")
    if load == 0:
        return 0.0
    exact = fmpq(*Fraction(str(load)).as_integer_ratio())
    for bits in PRECISIONS:
        with ctx.workprec(bits):
            a, c = arb(exact), arb(int(servers))
            last = (c * a.log() - a - (c + 1).lgamma()).exp()
            share = last / (last + weight(exact) * a.gamma_upper(c, regularized=1))
            if share.rel_accuracy_bits() >= FLOAT_BITS:
                return float(share)
    raise Unsupported(f"Erlang's formula could not be evaluated for {servers} servers at the load {load}.")
