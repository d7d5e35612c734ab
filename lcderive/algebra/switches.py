"""The places where a formula changes its form, and its derivative between them."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.calculus import BINDERS, differentiate, substitute
from lcderive.algebra.nodes import PositiveRoot, Root, SumOverRoots, plain
from lcderive.algebra.relations import Undecided

STEPS = (sp.floor, sp.ceiling)
_BENT = (sp.Abs, sp.sign, sp.Min, sp.Max, sp.Heaviside, sp.Mod, sp.KroneckerDelta)


def in_cases(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """With each size, sign, least and greatest that moves with the symbol written as cases."""

    def cases(part: sp.Expr) -> sp.Expr:
        first, *others = part.args
        if isinstance(part, sp.Mod):
            return first - others[0] * sp.floor(first / others[0])
        if isinstance(part, sp.Abs):
            return sp.Piecewise((first, sp.Ge(first, 0, evaluate=False)), (-first, True))
        if isinstance(part, sp.Min | sp.Max):
            rest = cases(part.func(*others, evaluate=False)) if others[1:] else others[0]
            order = sp.Le if isinstance(part, sp.Min) else sp.Ge
            return sp.Piecewise((first, order(first, rest, evaluate=False)), (rest, True))
        return part.rewrite(sp.Piecewise, deep=False)

    formula = plain(formula)
    if not formula.has(*_BENT):
        return formula
    return formula.replace(lambda part: isinstance(part, _BENT) and symbol in part.free_symbols, cases)


def borders(formula: sp.Expr, symbol: sp.Symbol) -> list[sp.Rel]:
    """Where they all hold, a formula `in_cases` keeps its form as the symbol moves a little.

    Raises Undecided if it changes its form somewhere inside a sum or an integral.
    """
    return list(dict.fromkeys(_borders(formula, symbol, {})))


def _borders(part: sp.Basic, symbol: sp.Symbol, known: dict[sp.Basic, list[sp.Rel]]) -> list[sp.Rel]:
    def own() -> Iterator[sp.Rel]:
        if isinstance(part, PositiveRoot):
            inside = (*borders(part.polynomial, symbol), *borders(part.polynomial, part.variable))
            yield from (substitute(test, {part.variable: part}) for test in inside)
            return
        inner = [test for each in part.args for test in _borders(each, symbol, known)]
        if isinstance(part, (*BINDERS, Root, SumOverRoots)) and not sp.Tuple(*inner).free_symbols <= part.free_symbols:
            raise Undecided("it changes its form inside a sum or an integral")
        yield from inner
        if part.is_Relational:
            yield sp.Ne(*part.args, evaluate=False)
        elif isinstance(part, STEPS):
            yield sp.Ne(part.args[0], part, evaluate=False)

    if part not in known:
        known[part] = list(dict.fromkeys(own())) if part.args and symbol in part.free_symbols else []
    return known[part]


def slope_between_borders(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Of a formula `in_cases`. Raises Undecided where there is no formula for it."""
    steps = {part: sp.Dummy(integer=True) for part in formula.atoms(*STEPS) if symbol in part.free_symbols}
    if any(not part.free_symbols <= formula.free_symbols for part in steps):
        raise Undecided("it changes its form inside a sum or an integral")
    slope = differentiate(formula.xreplace(steps), symbol)
    if slope.has(sp.Derivative, sp.Subs, sp.meijerg):
        raise Undecided("a function in it has no known derivative")
    return slope.xreplace({held: part for part, held in steps.items()})
