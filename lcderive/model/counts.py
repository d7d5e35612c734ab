"""Checks on the whole numbers of a model: servers, places and customers."""

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError
from lcderive.model import limits


def validate_count(key: str, value: sp.Expr) -> None:
    """A count is a whole number from 1 up, or infinite."""
    if value == sp.oo:
        return
    if value.has(COUNT, LEVEL):
        raise InputError(f"'{key}' is fixed, so it cannot depend on n or x; it is {value}.")
    if value.is_integer is False or value.is_positive is False:
        raise InputError(f"'{key}' must be a whole number from 1 up, or oo; it is {value}.")
    if value.is_Integer:
        limits.CUSTOMERS.enforce(int(value))


def validate_room(servers: sp.Expr, capacity: sp.Expr) -> None:
    if servers != sp.oo and (capacity - servers).is_negative:
        raise InputError(
            f"'capacity' counts everyone present, those in service too, so it cannot be {capacity} with {servers} "
            f"servers. For {capacity} waiting places, write capacity = {capacity + servers}."
        )


def validate_start(start: sp.Expr, **limits_by_key: sp.Expr) -> None:
    """The number present at time 0 is a whole number, and at most each of the limits."""
    if start.has(COUNT, LEVEL) or start.is_integer is False or start.is_nonnegative is False:
        raise InputError(f"'start' is the number present at time 0, a whole number from 0 up; it is {start}.")
    for key, most in limits_by_key.items():
        if (most - start).is_negative:
            raise InputError(f"'start' is {start}, but with {key} = {most} there are never so many present.")
    if start.is_Integer:
        limits.CUSTOMERS.enforce(int(start))


def in_order(*counts: sp.Expr) -> tuple[sp.Basic, ...]:
    """That the finite counts do not fall, wherever this is a condition on symbols."""
    finite = [count for count in counts if count != sp.oo]
    needs = (later >= earlier for earlier, later in zip(finite, finite[1:], strict=False))
    return tuple(need for need in needs if need.free_symbols)
