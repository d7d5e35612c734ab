"""Exact values as the text that `eval` prints. Digits that cannot be stood behind are left out, and that is said."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy.core.cache import cacheit
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import Approximation, approximate, refine
from lcderive.algebra.nodes import Computed, Held, Root, SumOverRoots, with_formulas
from lcderive.errors import InputError, Unsupported
from lcderive.model.writing import write_expression
from lcderive.rules.queries import Queries
from lcderive.rules.writing import is_number

LONGEST_EXACT_FORMULA = 60
LARGEST_EXACT_FORMULA = 20_000
LARGEST_CALLED_ZERO = 1e-12
SPARE_DIGITS = 5
_OF_EITHER_SIGN = ("mean", "moment", "median", "mode", "ppf", "covariance", "drift", "abs", "diff", "limit")


@dataclass(frozen=True)
class Answer:
    """A decimal or a formula, and what the reader must know of its accuracy."""

    text: str
    caveat: str = ""


def answer_to(queries: Queries, quantity: str, digits: int = 15, exact: bool = False) -> Answer:
    """A difference or a mean that no precision tells from 0 is likely to be 0. A chance is only likely to be small."""
    value = queries.value(quantity)
    try:
        may_cancel = queries.spelling(quantity).rpartition(".")[2] in _OF_EITHER_SIGN
    except InputError:
        may_cancel = True
    in_symbols = not value.is_Matrix and not value.free_symbols.isdisjoint(queries.model.parameters)
    return answer(value, digits, exact or in_symbols, may_cancel)


def answer(value: sp.Expr, digits: int = 15, exact: bool = False, may_cancel: bool = True) -> Answer:
    if isinstance(value, sp.MatrixBase):
        rows = [[answer(entry, digits, exact) for entry in row] for row in value.tolist()]
        text = ", ".join(f"[{', '.join(entry.text for entry in row)}]" for row in rows)
        return Answer(f"[{text}]", max(entry.caveat for row in rows for entry in row))
    if exact and value.has(Computed) and _size_written_out(value) > LARGEST_EXACT_FORMULA:
        rounded = answer(value, digits, may_cancel=may_cancel)
        return Answer(rounded.text, "; ".join(filter(None, ["its exact form is too long to print", rounded.caveat])))
    value = with_formulas(value) if exact or len(value.free_symbols) > 1 else value
    if value.has(sp.nan, sp.zoo):
        raise Unsupported("The value is undefined at these values.")
    if not is_number(value):
        written = _formula(value, digits, exact)
        # A function that a theory has named brings its definition along.
        meanings = sorted({getattr(call, "meaning", "") for call in value.atoms(AppliedUndef)})
        return Answer(written.text, "; ".join(filter(None, [written.caveat, *meanings])))
    if exact and not value.has(Computed):
        return Answer(write_expression(value))
    found = approximate(value, digits)
    if found.bound and not (may_cancel and float(found.bound) <= LARGEST_CALLED_ZERO):
        raise Unsupported(f"No digit of this value could be had; its size is under {found.bound}.")
    caveats = ["no exact form is known"] * exact
    if found.bound:
        caveats.append(f"all that is known is that its size is under {found.bound}")
    elif found.digits < digits:
        caveats.append(f"only {found.digits} of the {digits} digits asked for could be had")
    if not found.guaranteed:
        caveats.append("the error is estimated, not bounded")
    return Answer(found.text, "; ".join(caveats))


@cacheit
def _size_written_out(value: sp.Basic) -> int:
    return 1 + sum(map(_size_written_out, [value.exact] if isinstance(value, Held) else value.args))


def _formula(value: sp.Expr, digits: int, exact: bool) -> Answer:
    """A formula in one variable has decimals for its constants, unless it is short as it stands."""
    text = write_expression(value)
    has_symbols = len(value.free_symbols) > 1 or value.has(AppliedUndef)
    if not value.has(Computed) and (exact or has_symbols or len(text) <= LONGEST_EXACT_FORMULA):
        return Answer(text)
    found: list[Approximation] = []

    def decimal(constant: sp.Expr) -> sp.Expr:
        if constant.is_Number or (exact and not constant.has(Computed)):
            return constant
        # SymPy multiplies decimals together as it rebuilds the formula, so they are rounded only afterwards.
        found.append(approximate(constant, digits + SPARE_DIGITS))
        return sp.Float(found[-1].text, digits + SPARE_DIGITS)

    try:
        formula = _with_constants(value, decimal)
    except InputError:  # a constant is complex
        return Answer(text)
    if not found:
        return Answer(text)
    right = min(digits, *(max(number.digits, 1) for number in found))
    formula = formula.xreplace({number: sp.Float(str(number), right) for number in formula.atoms(sp.Float)})
    caveat = f"its constants are rounded to {right} digits"
    if not all(number.guaranteed for number in found):
        caveat += ", and their errors are estimated"
    has_formula = all(isinstance(number, Held) for number in value.atoms(Computed))
    has_formula &= _size_written_out(value) <= LARGEST_EXACT_FORMULA
    return Answer(write_expression(formula), caveat + "; --exact keeps them" * has_formula)


def _with_constants(formula: sp.Basic, change: Callable[[sp.Expr], sp.Expr]) -> sp.Basic:
    """Applies a change to each largest part that is a number."""
    if is_number(formula):
        return change(formula)
    if isinstance(formula, SumOverRoots):
        return _in_real_form(formula, change)
    if isinstance(formula, Root) or not formula.args:
        return formula
    parts = formula.args
    if formula.is_Add or formula.is_Mul:
        parts = (formula.func(*filter(is_number, parts)), *(part for part in parts if not is_number(part)))
    return formula.func(*(_with_constants(part, change) for part in parts))


def _in_real_form(total: SumOverRoots, decimal: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """A sum of c(r)·g(x)·exp(r·y) over the roots r of a known polynomial, with each conjugate pair made real."""
    r = total.variable
    weight, rest = total.term.as_independent(*total.free_symbols, as_Add=False)
    shape, wave = rest.as_independent(r, as_Add=False)
    if total.polynomial.free_symbols != {r} or wave.func is not sp.exp or (y := wave.exp / r).has(r):
        return total

    def part(side: str, of: sp.Expr, root: Root) -> sp.Expr:
        return decimal(Computed(lambda bits: getattr(enclose(of, {r: enclose(root)}), side)))

    terms = []
    for index in range(1, sp.degree(total.polynomial, r) + 1):
        ball = refine(root := Root(total.polynomial, r, index), 64)[0]
        if not (ball.imag < 0 or total.side * ball.real < 0):
            size = part("real", weight, root)
            if ball.imag > 0:
                angle = part("imag", r, root) * y
                size = 2 * size * sp.cos(angle) - 2 * part("imag", weight, root) * sp.sin(angle)
            terms.append(shape * size * sp.exp(part("real", r, root) * y))
    return sp.Add(*terms)
