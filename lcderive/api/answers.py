"""Exact values as the text that `eval` prints. Digits that cannot be stood behind are left out, and that is said."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.errors import InputError, Unsupported
from lcderive.model.writing import write_expression

_UNNAMED = (Computed, Root, SumOverRoots)


@dataclass(frozen=True)
class Answer:
    """A decimal or a formula, and what the reader must know of its accuracy."""

    text: str
    caveat: str = ""


def answer(value: sp.Expr, digits: int = 15, exact: bool = False) -> Answer:
    if isinstance(value, sp.MatrixBase):
        rows = [[answer(entry, digits, exact) for entry in row] for row in value.tolist()]
        text = ", ".join(f"[{', '.join(entry.text for entry in row)}]" for row in rows)
        return Answer(f"[{text}]", max(entry.caveat for row in rows for entry in row))
    if value.has(sp.nan, sp.zoo):
        raise Unsupported("The value is undefined at these values.")
    if not is_number(value):
        return Answer(write_expression(_with_decimals(value, digits, (Computed,) if exact else _UNNAMED)))
    if exact and not value.has(Computed):
        return Answer(write_expression(value))
    found = approximate(value, digits)
    caveats = ["no exact form is known"] * exact
    if found.bound:
        caveats.append(f"all that is known is that its size is under {found.bound}")
    elif found.digits < digits:
        caveats.append(f"only {found.digits} of the {digits} digits asked for could be had")
    if not found.guaranteed:
        caveats.append("the error is estimated, not bounded")
    return Answer(found.text, "; ".join(caveats))


def is_number(value: sp.Basic) -> bool:
    """SymPy's own test looks into bound variables, and so fails on sums and roots."""
    return isinstance(value, sp.Expr) and not value.free_symbols and not value.atoms(sp.core.function.AppliedUndef)


def _with_decimals(formula: sp.Basic, digits: int, kinds: tuple[type, ...]) -> sp.Basic:
    """The formula with a decimal for each real constant that holds a node of these kinds."""
    if not formula.has(*kinds):
        return formula
    if is_number(formula):
        try:
            found = approximate(formula, digits)
        except InputError:  # a complex constant
            return formula
        return sp.Float(found.text, max(found.digits, 1))
    parts = formula.args
    if formula.is_Add or formula.is_Mul:
        parts = (formula.func(*filter(is_number, parts)), *(part for part in parts if not is_number(part)))
    return formula.func(*(_with_decimals(part, digits, kinds) for part in parts)) if parts else formula
