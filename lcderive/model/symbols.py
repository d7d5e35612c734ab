"""One name is one symbol. What may be assumed of it follows from its uses and its value.

Text is first read with bare symbols, of which SymPy assumes nothing and so simplifies nothing away. Once
the whole description is known, `settled` gives each name its one symbol.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError

VARIABLES = {"x": LEVEL, "n": COUNT}


class Role(IntEnum):
    """What a use says about a name. Of several uses, the strictest counts."""

    REAL = 1
    POSITIVE = 2
    WHOLE = 3


def refuse_time(rates: Iterable[sp.Expr], place: str) -> None:
    """Results are functions of t, so a rate that holds it would be taken for a constant."""
    if any(symbol.name == "t" for rate in rates for symbol in rate.free_symbols):
        raise InputError(f"t is the time, and '{place}' cannot depend on it. For a constant, use another name.")


def is_bare(symbol: sp.Symbol) -> bool:
    return symbol.is_real is None


def settled(
    symbols: Iterable[sp.Symbol], uses: Iterable[tuple[sp.Basic, Role]], values: Mapping[str, sp.Expr]
) -> dict[str, sp.Symbol]:
    """The symbol for each name. One that already has assumptions is kept, unless its value breaks them."""
    roles: dict[str, Role] = {}
    for used, role in uses:
        if isinstance(used, sp.Symbol):
            roles[used.name] = max(role, roles.get(used.name, role))
    chosen: dict[str, sp.Symbol] = {}
    for symbol in sorted(symbols, key=lambda symbol: (len(symbol.assumptions0), sorted(symbol.assumptions0.items()))):
        chosen[symbol.name] = symbol
    for name, symbol in chosen.items():
        if is_bare(symbol):
            symbol = _in_role(name, roles.get(name, Role.POSITIVE))
        if name in values and not _admits(symbol, values[name]):
            symbol = _admitting(name, values[name])
        chosen[name] = VARIABLES.get(name, symbol)
    return chosen


def of_either_sign(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(symbol.name, integer=True) if symbol.is_integer else _in_role(symbol.name, Role.REAL)


def _in_role(name: str, role: Role) -> sp.Symbol:
    if role is Role.WHOLE:
        return sp.Symbol(name, integer=True, positive=True)
    return sp.Symbol(name, positive=True) if role is Role.POSITIVE else sp.Symbol(name, real=True)


def _admits(symbol: sp.Symbol, value: sp.Expr) -> bool:
    facts = ("is_integer", "is_positive", "is_nonnegative", "is_negative", "is_nonpositive", "is_nonzero")
    return all(getattr(value, fact) for fact in facts if getattr(symbol, fact))


def _admitting(name: str, value: sp.Expr) -> sp.Symbol:
    if value.is_zero:
        return sp.Symbol(name, nonnegative=True)
    return _in_role(name, Role.POSITIVE if value.is_positive else Role.REAL)
