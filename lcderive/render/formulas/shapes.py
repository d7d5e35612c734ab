"""Products put into the shape that a reader expects, with their value kept."""

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Quotient
from lcderive.render.formulas import order
from lcderive.render.formulas.atoms import COMPUTED_DIGITS


def under_one_root(
    above: list[sp.Expr], below: list[sp.Expr], variables: order.Variables
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """SymPy splits 1/√(2πt) into √2/(2√π√t); this puts it back together."""
    whole = next((factor for factor in below if factor.is_Integer), None)
    for root in [factor for factor in above if _is_square_root(factor) and factor.base.is_Integer]:
        if whole is not None and whole % root.base == 0:
            above = [factor for factor in above if factor != root]
            below = [whole // root.base, root, *(factor for factor in below if factor != whole)]
            break
    above, below = _roots_joined(above, variables), _roots_joined(below, variables)
    match [factor for factor in above if _is_square_root(factor)], [factor for factor in below if factor != 1]:
        case [top], [bottom] if top.base.is_Symbol and _is_square_root(bottom) and bottom.base.is_Integer:
            joined = sp.Pow(Quotient(top.base, bottom.base), sp.S.Half, evaluate=False)
            return [joined if factor == top else factor for factor in above], []
    return above, below


def _roots_joined(factors: list[sp.Expr], variables: order.Variables) -> list[sp.Expr]:
    roots = [factor for factor in factors if _is_square_root(factor) and factor.base.is_nonnegative]
    roots += [factor for factor in factors if _is_square_root(factor) and factor not in roots][:1]
    if len(roots) < 2 or any(root.base.is_Add and len(root.base.args) > 2 for root in roots):
        return factors
    inside = Factors(*order.ordered_factors([root.base for root in roots], variables))
    return [*(factor for factor in factors if factor not in roots), sp.Pow(inside, sp.S.Half, evaluate=False)]


def as_exponent(exponent: sp.Expr, variables: order.Variables) -> sp.Expr:
    """One shape, however it was worked out: λx − μx as (λ − μ)x, and θ(2X − θt)/2 as θX − θ²t/2."""
    if isinstance(exponent, Factors) and exponent.args[0].is_Rational:
        exponent = sp.Mul(*exponent.args, evaluate=False)
    number, rest = exponent.as_coeff_Mul(rational=True)
    sums = [factor for factor in sp.Mul.make_args(rest) if not factor.is_Symbol]
    if number.q > 1 and len(sums) == 1 and sums[0].is_Add:
        terms = [number * term for term in sums[0].args]
        if any(term.as_coeff_Mul()[0].is_Integer for term in terms) and all(term.free_symbols for term in terms):
            letters = sp.Mul(*(factor for factor in sp.Mul.make_args(rest) if factor.is_Symbol))
            exponent = sp.Add(*(letters * term for term in terms))
    if exponent.is_Add:
        shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in exponent.args))
        if variable := next((f for f in shared if f.is_Symbol and order.varies(f, variables)), None):
            return sp.Mul(sp.Add(*(term / variable for term in exponent.args)), variable, evaluate=False)
    return exponent


def _is_square_root(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp == sp.S.Half)


def is_reciprocal(power: sp.Expr, alone: bool) -> bool:
    exponent = power.exp
    if not power.is_commutative or (alone and not exponent.is_Number):
        return False
    return all(order.is_negative(term) for term in sp.Add.make_args(exponent))


def turned(product: sp.Expr, variables: order.Variables, in_exponent: bool) -> tuple[bool, list[sp.Expr]]:
    """The sign and the factors, with −a − b turned to a + b, and λ − μ to μ − λ where that adds no minus sign."""
    negative, waiting = False, list(sp.Mul.make_args(product))
    factors: list[sp.Expr] = []
    backward: list[int] = []
    while waiting:
        factor = waiting.pop(0)
        if factor.is_Mul:
            waiting[:0] = factor.args
            continue
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if factor.is_Number and order.is_negative(factor):
            negative, factor = not negative, -factor
        elif base.is_Add and power.is_Integer:
            if order.opens_negative(base, variables) or (power % 2 == 0 and order.is_backward(base)):
                negative, factor = negative != bool(power % 2), _reversed(factor)
            elif order.is_backward(base):
                backward.append(len(factors))
        elif isinstance(factor, Factors | Quotient | Computed) and (positive := _without_sign(factor)) is not None:
            negative, factor = not negative, positive
        factors.append(factor)
    if not in_exponent and not negative and len(backward) % 2:
        backward.pop()
    for place in backward:
        negative, factors[place] = not negative, _reversed(factors[place])
    return negative, factors


def _reversed(factor: sp.Expr) -> sp.Expr:
    return sp.Pow(-factor.base, factor.exp, evaluate=False) if factor.is_Pow else -factor


def _without_sign(factor: sp.Expr) -> sp.Expr | None:
    """The negative of a factor that would print with a minus sign in front."""
    if isinstance(factor, Computed):
        return -factor.evalf(COMPUTED_DIGITS) if order.is_negative(factor) else None
    return factor.func(-factor.args[0], *factor.args[1:]) if order.is_negative(factor.args[0]) else None
