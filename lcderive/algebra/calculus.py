"""Differentiation and substitution on SymPy trees, without SymPy's attempts to simplify."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.cache import cacheit
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import PositiveRoot, Prime, Root, SumOverRoots, changed, plain
from lcderive.algebra.powers import folded, power
from lcderive.algebra.relations import Undecided

BINDERS = (sp.Integral, sp.Sum, sp.Product)


def substitute(expression: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Replaces free occurrences at once, renaming a bound variable that a value would be captured by."""
    if expression in values:
        return values[expression]
    if not expression.args:
        return expression
    if isinstance(expression, BINDERS):
        *inner, (variable, *limits) = expression.limits
        body = expression.func(expression.function, *inner) if inner else expression.function
        variable, inside = _rebound(variable, values)
        return expression.func(substitute(body, inside), (variable, *(substitute(end, values) for end in limits)))
    if isinstance(expression, Root | PositiveRoot | SumOverRoots):
        values = _rebound(expression.variable, values)[1]
    if isinstance(expression, sp.Derivative) and any(variable in values for variable in expression.variables):
        done = carry_out(expression)
        return expression.subs(values, simultaneous=True) if done is None else substitute(done, values)
    parts = [substitute(part, values) for part in expression.args]
    return changed(expression, parts)


def _rebound(variable: sp.Symbol, values: Mapping[sp.Basic, sp.Basic]) -> tuple[sp.Symbol, dict[sp.Basic, sp.Basic]]:
    inside = {old: new for old, new in values.items() if old != variable}
    if any(variable in new.free_symbols for new in inside.values()):
        inside[variable] = sp.Symbol(f"{variable.name}{variable.name[-1]}", **variable.assumptions0)
    return inside.get(variable, variable), inside


def carry_out(derivative: sp.Derivative) -> sp.Expr | None:
    """The derivative worked out, or None for a partial derivative of an unknown function.

    Raises Undecided for one that SymPy cannot take, as by a parameter of a hypergeometric function.
    """
    if isinstance(derivative.expr, AppliedUndef) and len(derivative.expr.args) > 1:
        return None
    result = derivative.expr
    for variable, order in derivative.variable_count:
        result = differentiate(result, variable, int(order))
    if result == derivative:
        raise Undecided("a derivative in it has no formula")
    return result


def differentiate(expression: sp.Expr, variable: sp.Symbol, order: int = 1) -> sp.Expr:
    """Uses Leibniz's rule on integrals, and writes the derivatives of unknown functions with primes."""
    expression = plain(expression)
    for _ in range(order):
        expression = _once(expression, variable)
    return expression


@cacheit
def _once(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    if expression == x:
        return sp.S.One
    if x not in expression.free_symbols:
        return sp.S.Zero
    parts = expression.args
    if expression.is_Add:
        return sp.Add(*(_once(term, x) for term in parts))
    if expression.is_Mul:
        slopes = ((k, _once(part, x)) for k, part in enumerate(parts))
        return sp.Add(*(sp.Mul(*parts[:k], slope, *parts[k + 1 :]) for k, slope in slopes if slope != 0))
    if expression.is_Pow and x not in parts[1].free_symbols:
        return parts[1] * power(parts[0], parts[1] - 1) * _once(parts[0], x)
    if isinstance(expression, sp.exp):
        return expression * _once(parts[0], x)
    if isinstance(expression, Prime) or (isinstance(expression, AppliedUndef) and len(parts) == 1):
        return Prime(expression) * _once((parts[0] if isinstance(expression, Prime) else expression).args[0], x)
    if isinstance(expression, SumOverRoots) and x not in expression.polynomial.free_symbols:
        return expression.with_term(_once(expression.term, x))
    if isinstance(expression, sp.Integral) and len(expression.limits) == 1:
        return _leibniz(expression, x)
    if isinstance(expression, sp.Derivative) and (done := carry_out(expression)) is not None:
        return _once(done, x)
    return folded(expression).diff(x)


def _leibniz(integral: sp.Integral, x: sp.Symbol) -> sp.Expr:
    ((variable, low, high),) = integral.limits
    inside = sp.S.Zero if variable == x else _once(integral.function, x)
    total = sp.S.Zero if inside == 0 else sp.Integral(inside, (variable, low, high))
    for end, sign in ((high, 1), (low, -1)):
        if x in end.free_symbols:
            total += sign * substitute(integral.function, {variable: end}) * _once(end, x)
    return total
