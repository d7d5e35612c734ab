"""Where an expression in one variable changes its formula."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq_poly

from lcderive.algebra.balls import Evaluator, enclose, rational
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.closed_zeros import closed_zeros
from lcderive.algebra.nodes import Computed, Root
from lcderive.algebra.normal_form import is_exactly_zero
from lcderive.errors import Unsupported

SCAN_BITS, MOST_SIGN_CHANGES, LARGEST_DENOMINATOR = 96, 12, 60
ROOT_BITS = 256
_ROOT = sp.Symbol("z")
_CORNERS = (sp.Abs, sp.sign, sp.Min, sp.Max, sp.Heaviside)


class RealRoot(Root):
    is_real = True


class SignChange(Computed):
    """A zero of the expression `of` that has no formula, so that algebra cannot tell it to be one."""

    is_real = True
    of: sp.Expr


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
            return real_roots(top, variable)
    free = sp.Dummy(real=True)
    found = sp.solveset(top.xreplace({variable: free}), free, sp.S.Reals)
    if isinstance(found, sp.Intersection):
        found = next((part for part in found.args if isinstance(part, sp.FiniteSet)), found)
    return list(found) if isinstance(found, sp.FiniteSet) or found is sp.S.EmptySet else None


def vanishes_at(expression: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> bool:
    """Whether that is shown, also at a zero that is irrational or has no formula."""
    if isinstance(point, SignChange):
        return bool(point.of == expression)
    value = expression.xreplace({variable: point})
    return value == 0 or (not value.is_Atom and is_exactly_zero(value))


def real_roots(polynomial: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Of a polynomial with rational coefficients, each once and in rising order."""
    coefficients = [rational(each) for each in reversed(sp.Poly(polynomial, variable).all_coeffs())]
    found: list[sp.Expr] = []
    for factor, _ in fmpq_poly(coefficients).factor()[1]:
        written = sp.Add(*(int(each) * _ROOT**power for power, each in enumerate(factor.numer().coeffs())))
        closed = closed_zeros(written, _ROOT)
        found += [RealRoot(written, _ROOT, index + 1) for index in range(factor.degree())] if closed is None else closed
    with ctx.workprec(ROOT_BITS):
        balls = {root: ball.real for root in found if (ball := enclose(root)).imag.is_zero()}
    return sorted(balls, key=lambda root: balls[root].mid())


def zero_between(expression: sp.Expr, variable: sp.Symbol, below: sp.Expr, above: sp.Expr, rise: int) -> SignChange:
    """Between two numbers at which it has opposite signs: from negative to positive if `rise` is 1."""

    def at(point: arb) -> arb:
        value = (evaluate := Evaluator({variable: acb(point)}))(expression)
        found.guaranteed &= evaluate.guaranteed
        return rise * value.real if value.imag.contains(0) else arb.nan()

    def locate(bits: int) -> arb:
        a, b = (enclose(end).real.mid() for end in (below, above))
        return crossing_point(at, a, b, (a + b) / 2)

    found: Any = SignChange(cache(locate))
    found.of = expression
    return found


@lru_cache(maxsize=64)
def sign_changes(expression: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The zeros at which a scan between two numbers sees the sign change. It may miss a pair that lie close."""
    found = scanned(expression, variable, low, high)[0]
    with ctx.workprec(SCAN_BITS):
        values = ((zero, _real(expression, variable, enclose(zero).real)) for zero in found)
        return [_recognised(zero, variable) for zero, value in values if value.is_finite()]


def scanned(
    expression: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, stride: int = 1
) -> tuple[list[SignChange], float]:
    """With the poles among them; and the share of the points of the scan at which the sign could be told."""
    points = _scan(low, high)
    points = [*points[:-1:stride], points[-1]]
    with ctx.workprec(SCAN_BITS):
        values = [(sp.Rational(float(point)), _real(expression, variable, point)) for point in points]
    known = [(point, 1 if value > 0 else -1) for point, value in values if value > 0 or value < 0]
    changes = [(a, b, after) for (a, before), (b, after) in pairwise(known) if before != after]
    if len(changes) > MOST_SIGN_CHANGES:
        raise Unsupported(f"{expression} changes its sign too often. Give the level bounds that are nearer.")
    return [zero_between(expression, variable, *change) for change in changes], len(known) / len(values)


def _real(expression: sp.Expr, variable: sp.Symbol, point: arb) -> arb:
    value = enclose(expression, {variable: acb(point)})
    return value.real if value.imag.contains(0) else arb.nan()


def _recognised(zero: SignChange, variable: sp.Symbol) -> sp.Expr:
    """A simple fraction, or such a multiple of π, if that is the zero."""
    for unit in (sp.S.One, sp.pi):
        near = sp.Rational(float(enclose(zero / unit).real)).limit_denominator(LARGEST_DENOMINATOR) * unit
        if enclose(near - zero).contains(0) and zero.of.xreplace({variable: near}) == 0:
            return near
    return zero


def _scan(low: sp.Expr, high: sp.Expr) -> list[arb]:
    """Points in rising order, which crowd toward each finite end, and thin out toward an infinite one."""
    sizes = [2 ** (k / 8) for k in range(-128, 129)]
    if not (low.is_infinite or high.is_infinite):
        shares = {*(size / (1 + size) for size in sizes[::4]), *(k / 127 for k in range(1, 127))}
        points = [float(low) + float(high - low) * share for share in shares]
    else:
        centre = next((float(end) for end in (low, high) if not end.is_infinite), 0.0)
        points = [centre + side * size for side, end in ((-1, low), (1, high)) if end.is_infinite for size in sizes]
    return [arb(point) for point in sorted(points)]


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
