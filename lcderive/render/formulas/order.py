"""The order in which a textbook writes terms and factors. Nothing here changes a value.

Polynomials fall in powers of their variable, a sum opens with a positive term where it can, constants stand before
variables, and exponentials, unknown functions and integrals come last.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from lcderive.algebra.nodes import Computed, Factors, Prime, Quotient, Root, SumOverRoots, Terms
from lcderive.kernel.statements import LimitOf, Rate, Unknown
from lcderive.render.formulas.atoms import GREEK, customary_name, is_differential

Variables = frozenset[sp.Basic]
OPERATORS = (sp.Integral, sp.Sum, sp.Product, SumOverRoots, sp.Limit, LimitOf)
WAVES = (TrigonometricFunction, HyperbolicFunction)

# Letters that are variables by custom, the likeliest main variable first.
_VARIABLE_LETTERS = ("D", "r", "z", "s", "x", "y", "w", "u", "v", "t", "n")
_RISING_LETTERS = ("x", "y", "t")


def variables_of(formula: sp.Basic) -> Variables:
    """The symbols that a formula binds or applies an unknown function to, and those that are variables by custom."""
    found: set[sp.Basic] = set()
    symbols: set[sp.Symbol] = set()
    for part in sp.preorder_traversal(formula):
        if isinstance(part, sp.Symbol):
            symbols.add(part)
        elif isinstance(part, AppliedUndef):
            found.update(a for a in part.args if a.is_Symbol and (a.name.islower() or not a.is_positive))
        elif isinstance(part, Unknown):
            found.update(symbol for power in part.atoms(sp.exp, sp.Pow) for symbol in _transformed(power))
        elif isinstance(part, sp.Integral | sp.Sum | sp.Product):
            found.update(part.variables)
        elif isinstance(part, Root | SumOverRoots):
            found.add(part.variable)
    if any(symbol.name == "S" for symbol in symbols):  # beside S, s is a reorder level
        symbols = {symbol for symbol in symbols if symbol.name != "s"}
    return frozenset(found.union(filter(_is_customary, symbols)))


def _transformed(power: sp.Expr) -> set[sp.Basic]:
    """The letters of e^(−sX) or z^N inside a mean."""
    symbols = power.free_symbols if isinstance(power, sp.exp) or not power.exp.is_Number else set()
    return {symbol for symbol in symbols if str(symbol) in _VARIABLE_LETTERS or str(symbol)[0].isupper()}


def _is_customary(symbol: sp.Symbol) -> bool:
    stem = "r" if customary_name(symbol).rstrip("_0123456789") == "r" else customary_name(symbol)
    return stem in ("x", "t") or (stem in _VARIABLE_LETTERS and not symbol.is_positive)


def varies(expression: sp.Basic, variables: Variables) -> bool:
    return not variables.isdisjoint(expression.free_symbols)


def is_negative(term: sp.Basic) -> bool:
    """Whether the term is written with a minus sign in front."""
    if isinstance(term, sp.Mul):
        return sum(is_negative(factor) for factor in term.args if factor.is_Number) % 2 == 1
    if isinstance(term, Computed):
        return bool(term.evalf(3).is_negative)
    return bool(term.is_Number and term.is_extended_negative)


def _main_variable(names: Iterable[sp.Basic], variables: Variables) -> sp.Symbol | None:
    candidates = [name for name in names if isinstance(name, sp.Symbol) and name in variables]
    return min(candidates, key=lambda name: (_place(name), name.name), default=None)


def gathered(terms: Sequence[sp.Expr], variables: Variables) -> Sequence[sp.Expr]:
    """The terms of a long expanded polynomial, with one for each power of its variable."""
    powers = (factor.as_base_exp() for term in terms for factor in sp.Mul.make_args(term))
    if len(terms) < 5 or not all(base.is_Atom and exponent.is_Integer for base, exponent in powers):
        return terms
    names = set().union(*(term.free_symbols for term in terms))
    main = _main_variable(names, variables)
    if main is None or sum(name in variables for name in names) > 1:
        return terms
    by_power: dict[sp.Expr, list[sp.Expr]] = {}
    for term in terms:
        coefficient, power = term.as_independent(main, as_Add=False)
        by_power.setdefault(power, []).append(coefficient)
    if len(by_power) in (1, len(terms)):
        return terms
    found = []
    for power, coefficients in by_power.items():
        factors = [
            factor for factor in (*sp.Mul.make_args(sp.factor_terms(sp.Add(*coefficients))), power) if factor != 1
        ]
        found += coefficients if power == 1 and len(factors) < 2 else [sp.Mul(*factors, evaluate=False)]
    return found


def opens_negative(total: sp.Expr, variables: Variables) -> bool:
    return any(map(is_negative, total.args)) and is_negative(ordered_terms(total.args, variables)[0])


def ordered_terms(terms: Sequence[sp.Expr], variables: Variables) -> list[sp.Expr]:
    powers = {term: _powers(term) for term in terms}
    names = sorted({name for found in powers.values() for name in found}, key=_name_key)
    main = _main_variable(names, variables)

    def key(term: sp.Expr) -> tuple[Any, ...]:
        rank = _term_rank(term)
        degree = powers[term].get(main, 0)
        return rank, -degree, [-powers[term].get(name, 0) for name in names], not term.is_Number, _shape(term)

    ordered = sorted(terms, key=key)
    degree = max(found.get(main, 0) for found in powers.values())
    if sp.S.One in powers and _opens_with_one(main, names, len(terms)):
        plain = [term for term in ordered if _term_rank(term) == _term_rank(sp.S.One) and term != 1]
        rising = sorted(plain, key=lambda term: sum(powers[term].values()))
        ordered = [sp.S.One, *rising, *(term for term in ordered if term != 1 and term not in plain)]
    elif len(terms) == 2 and ordered[0].is_Number and ordered[0] != 1 and ordered[1].free_symbols:
        ordered.reverse()
    elif len(terms) == 3 and ordered[0] == main and all(len(powers[term]) == 1 for term in terms):
        ordered[1:] = sorted(ordered[1:], key=is_negative)  # s + μ − λ
    positive = next((term for term in ordered if not is_negative(term) and not term.has(sp.I)), None)
    if positive is None or not is_negative(ordered[0]):
        return ordered
    if degree > 1 and len(terms) > 2:
        return ordered if is_negative(ordered[-1]) else ordered[::-1]
    if (
        not is_negative(ordered[-1])
        and len({sum(found.values()) for found in powers.values()}) == 1
        and all(powers.values())
        and len(names) == 2
    ):
        return ordered[::-1]
    ordered.remove(positive)
    return [positive, *ordered]


def _opens_with_one(main: sp.Basic | None, names: list[sp.Basic], count: int) -> bool:
    """1 + ρ + ρ² and 1 + μx, but n + 1 and s² + s + 1."""
    if names and all(name.is_integer for name in names):
        return False
    return main is None or customary_name(main) in _RISING_LETTERS or (count == 2 and len(names) > 1)


def _place(symbol: sp.Basic) -> int:
    name = customary_name(symbol)
    return _VARIABLE_LETTERS.index(name) if name in _VARIABLE_LETTERS else len(_VARIABLE_LETTERS)


def _factors(term: sp.Basic) -> Iterable[sp.Basic]:
    if isinstance(term, sp.Mul | Factors):
        return [factor for part in term.args for factor in _factors(part)]
    return _factors(term.args[0]) if isinstance(term, Quotient) else [term]


def _powers(term: sp.Expr) -> dict[sp.Basic, float]:
    found: dict[sp.Basic, float] = {}
    for factor in _factors(term):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if isinstance(base, sp.Symbol | sp.Indexed) and not is_negative(power):
            found[base] = found.get(base, 0) + (float(power) if power.is_Number else 1000)
    return found


def _term_rank(term: sp.Basic) -> tuple[bool, int, int]:
    """Imaginary terms go last; before them integrals, and before those derivatives in falling order."""
    kind = order = 0
    for factor in _factors(term):
        if isinstance(factor, OPERATORS):
            kind = 5
        elif isinstance(factor, Prime | sp.Derivative):
            kind, order = max(kind, 3), factor.order if isinstance(factor, Prime) else int(factor.derivative_count)
        elif isinstance(factor, AppliedUndef):
            kind = max(kind, 3)
        elif not factor.is_Atom and factor.has(sp.Function):
            kind = max(kind, 2 if factor.has(*WAVES) else 1)
    return sp.I in _factors(term), kind, -order


def _shape(term: sp.Expr) -> tuple[Any, ...]:
    return term.has(sp.sin, sp.sinh), term.as_coeff_Mul()[1].sort_key()


def _name_key(name: sp.Basic) -> tuple[Any, ...]:
    text = str(name.base) if isinstance(name, sp.Indexed) else customary_name(name)
    stem = text.split("_")[0].rstrip("0123456789")
    group = 0 if name.is_integer and stem.islower() else 1 if stem in GREEK and stem != "pi" else 2
    indices = [index.sort_key() for index in name.indices] if isinstance(name, sp.Indexed) else []
    return group, stem.isupper(), stem, len(text), text, indices


def ordered_factors(factors: Iterable[sp.Expr], variables: Variables) -> list[sp.Expr]:
    def key(factor: sp.Expr) -> tuple[Any, ...]:
        base = factor.base if factor.is_Pow else factor
        named = isinstance(base, sp.Symbol | sp.Indexed)
        return factor_rank(factor, variables), _name_key(base) if named else (3, base.sort_key())

    return sorted(factors, key=key)


def rates_first(factors: list[sp.Expr], variables: Variables) -> list[sp.Expr]:
    """In an exponent, a level stands where the variable would: r₁b and (μ − λ)K, as in r₁x and (μ − λ)x."""

    def is_rate(factor: sp.Expr) -> bool:
        if factor.is_Symbol:
            return _name_key(factor)[0] < 2 or _name_key(factor)[2] == "r"
        is_greek = any(_name_key(symbol)[0] == 1 for symbol in factor.free_symbols)
        return not factor.free_symbols or (factor.is_Add and is_greek and not varies(factor, variables))

    return sorted(factors, key=lambda factor: not is_rate(factor.base if factor.is_Pow else factor))


def factor_rank(factor: sp.Expr, variables: Variables) -> int:
    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
    if not factor.is_commutative:
        return 14
    if isinstance(base, OPERATORS) or (isinstance(base, sp.Symbol) and is_differential(customary_name(base))):
        return 13
    if factor.is_Number or isinstance(factor, Computed):
        return 0
    if power.is_Number and (base.is_Number or base in (sp.pi, sp.I)):
        return 1 if base.is_Number else 2
    if isinstance(base, sp.exp):
        return 9
    if isinstance(base, AppliedUndef | Prime | sp.Derivative | Rate):
        return 12
    if isinstance(base, sp.factorial | sp.binomial):
        return 3 if isinstance(base, sp.binomial) else 7
    if isinstance(base, sp.Function | Unknown):
        return 11 if varies(base, variables) else 8
    if isinstance(base, sp.Add | Terms) and base.has(sp.Function, *OPERATORS) and varies(base, variables):
        return 10 if base.has(*WAVES, sp.exp, AppliedUndef, *OPERATORS) else 7
    if not power.is_Integer:
        return 7 if power.is_Number or not base.is_Atom else 6
    if isinstance(base, sp.Symbol):
        return 6 if base in variables and not base.is_integer else 4
    return 7 if varies(base, variables) and not all(s.is_integer for s in base.free_symbols) else 5


def is_backward(total: sp.Basic) -> bool:
    """Whether a difference is the reverse of how queueing texts write it: λ − μ, ρ − 1 or s − S."""
    if not total.is_Add or len(total.args) != 2 or is_negative(total.args[0]) == is_negative(total.args[1]):
        return False
    taken, kept = sorted(total.args, key=is_negative, reverse=True)
    plus, minus = ({str(s).rstrip("_0123456789") for s in side.free_symbols} for side in (kept, taken))
    if taken == -1:
        load = "lambda" in plus and kept.is_Mul and not kept.has(sp.Function)
        return load or (kept.is_Symbol and plus <= {"rho", "p", "q", "sigma"})
    return (plus, minus) == ({"s"}, {"S"}) or (plus == {"lambda"} and "mu" in minus and "lambda" not in minus)
