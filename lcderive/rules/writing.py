"""How values are shown, and other small things that every document needs."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TypeVar

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Factors, Terms
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, Chain, equation, greater
from lcderive.rules.working import Working

Row = TypeVar("Row")

DIGITS = 6
LARGEST_SHOWN, LARGEST_FRACTION = 99_999, 9999
LONGEST_NUMBER = 12
LONGEST_FORMULA = 160
MOST_ROWS = 12


def is_number(value: sp.Basic) -> bool:
    """SymPy's own test looks into bound variables, and so fails on sums and roots."""
    return isinstance(value, sp.Expr) and not value.free_symbols and not value.atoms(sp.core.function.AppliedUndef)


def stated_number(left: sp.Basic, value: sp.Expr) -> sp.Basic | None:
    """left = value where a reader sees its size at a glance, and else its decimals, after a fraction that is short."""
    if value in (sp.oo, -sp.oo) or is_plain(value):
        return equation(left, value)
    if (found := approximate(value, DIGITS)).text == "0":
        return None
    is_short = value.is_Rational and max(abs(value.p), value.q) <= LARGEST_FRACTION
    return Approx(equation(left, value) if is_short else left, sp.Float(found.text, found.digits))


def is_plain(value: sp.Expr) -> bool:
    """As 9/4 and 3/10 are."""
    return bool(value.is_Rational) and abs(value.p) < 10**DIGITS and (100 % value.q == 0 or value.q == 8)


def shown(value: sp.Expr) -> sp.Expr:
    """The value itself, or its decimals if it is a number that would be long to print."""
    if value.free_symbols or value.is_infinite or isinstance(value, Computed):
        return value
    is_short = all(max(abs(number.p), number.q) <= LARGEST_SHOWN for number in value.atoms(sp.Rational))
    if is_short and not value.has(Computed) and sp.count_ops(value) <= LONGEST_NUMBER:
        return value
    return decimals(value)


def decimals(value: sp.Expr) -> sp.Expr:
    if value.free_symbols or value.is_Integer or (isinstance(value, Computed) and value.guaranteed):
        return value
    is_guaranteed = all(part.guaranteed for part in value.atoms(Computed))

    def ball(bits: int) -> arb:
        # An estimate is costly, and only a few of its digits are printed.
        with ctx.workprec(bits if is_guaranteed else bits // 2):
            return enclose(value).real

    return Computed(cache(ball), is_guaranteed)


def without_two_minuses(value: sp.Expr) -> sp.Expr:
    """2e²/(2e³ - 1) for -2e²/(1 - 2e³)."""
    if value.is_Mul and value.args[0].is_Rational and value.args[0] < 0:
        for factor in value.args:
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_odd and base.is_number and base.is_negative:
                return -value.xreplace({factor: (-base) ** power})
    return value


def all_shown(values: Iterable[sp.Expr]) -> list[sp.Expr]:
    """All exact, or all in decimals."""
    values = list(values)
    return values if all(shown(value) is value for value in values) else [decimals(value) for value in values]


def is_long(*formulas: sp.Expr) -> bool:
    return any(formula.free_symbols and sp.count_ops(formula) > LONGEST_FORMULA for formula in formulas)


def require_short(working: Working, *formulas: sp.Expr) -> None:
    """Has the values put in, if there are any, when a formula is too long to be worth reading."""
    if working.values and is_long(*formulas):
        raise NeedsValues("The formulas are too long to read.")


def assume_positive(working: Working, reason: str, entries: Iterable[sp.Expr]) -> None:
    """States that entries which could vanish do not, since the pattern of zeros shapes the argument."""
    needs = [greater(entry, 0) for entry in dict.fromkeys(entries) if entry.free_symbols and not entry.is_positive]
    if needs:
        working.assume(say("{}: {}.", reason, listed(needs)), *needs)


def subscripts(names: Sequence[str]) -> list[str]:
    """The names if they can all stand as subscripts, and else their numbers."""
    are_plain = all(name.isascii() and name.isalnum() and len(name) <= 10 for name in names)
    are_plain &= {"i", "j"}.isdisjoint(names)  # these stand for any one of them
    return list(names) if are_plain else [str(number) for number in range(1, len(names) + 1)]


def in_words(state: str) -> str:
    return f"state {state}" if len(state) < 3 or not state.isalpha() else state


def weighted(pairs: Iterable[tuple[sp.Expr, sp.Expr]], constant: sp.Expr = sp.S.Zero) -> sp.Expr:
    """constant + Σ weight·name, in the order given."""
    return Terms(constant, *(Factors(weight, name) for weight, name in pairs))


def equalities(*sides: sp.Basic) -> sp.Basic:
    return Chain(*dict.fromkeys(sides[:-1]), sides[-1])


def abridged(rows: Sequence[Row]) -> list[Row | None]:
    """The first and last of many rows, with None where some are left out."""
    return list(rows) if len(rows) <= MOST_ROWS else [*rows[: MOST_ROWS - 4], None, *rows[-2:]]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"one {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"
