"""Where an expression in one variable changes its formula."""

import sympy as sp

from lcderive.errors import Unsupported

_CORNERS = (sp.Abs, sp.sign, sp.Min, sp.Max, sp.Heaviside)


def as_cases(expression: sp.Basic, variable: sp.Symbol) -> sp.Basic:
    """The expression with its minima, maxima, signs and absolute values written as cases."""

    def rewritten(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Abs):
            return sp.Piecewise((node.args[0], node.args[0] >= 0), (-node.args[0], True))
        return node.rewrite(sp.Piecewise, deep=False)

    return expression.replace(lambda node: isinstance(node, _CORNERS) and node.has(variable), rewritten)


def zeros(expression: sp.Expr, variable: sp.Symbol) -> list[sp.Expr] | None:
    """The real zeros, or None if they cannot be listed. With symbols, some may be real only for some values."""
    top = sp.fraction(sp.together(expression))[0]
    if not top.has(variable) or top.is_positive or top.is_negative:
        return []
    if top.is_polynomial(variable):
        polynomial = sp.Poly(top, variable)
        if polynomial.degree() == 1:
            return [-polynomial.nth(0) / polynomial.nth(1)]
        if polynomial.degree() > 2 and polynomial.domain.is_Numerical and polynomial.domain.is_Exact:
            return list(dict.fromkeys(polynomial.real_roots()))
    free = sp.Dummy(real=True)
    found = sp.solveset(top.xreplace({variable: free}), free, sp.S.Reals)
    if isinstance(found, sp.Intersection):
        found = next((part for part in found.args if isinstance(part, sp.FiniteSet)), found)
    return list(found) if isinstance(found, sp.FiniteSet) or found is sp.S.EmptySet else None


def thresholds(expression: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """The values at which a condition in the expression can change, in the order that they are written."""
    found: list[sp.Expr] = []
    for relation in sp.preorder_traversal(as_cases(expression, variable)):
        if not relation.is_Relational:
            continue
        if (points := zeros(relation.lhs - relation.rhs, variable)) is None:
            raise Unsupported(f"The levels at which {relation} changes could not be found. Give them as numbers.")
        found.extend(points)
    return list(dict.fromkeys(found))


def beside(expression: sp.Basic, variable: sp.Symbol, point: sp.Expr, side: int) -> sp.Basic:
    """The formula that holds just above (side 1) or just below (side -1) a point, where the cases can be told."""
    cases = as_cases(expression, variable)

    def truth(relation: sp.Rel) -> sp.Basic:
        difference = relation.lhs - relation.rhs
        value = sp.expand(difference.xreplace({variable: point}))
        return relation.func(side * difference.diff(variable).xreplace({variable: point}) if value == 0 else value, 0)

    return cases.xreplace({relation: truth(relation) for relation in cases.atoms(sp.Rel) if relation.has(variable)})
