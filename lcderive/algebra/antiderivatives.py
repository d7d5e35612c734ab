"""Integrals in closed form, where a short search finds one.

An antiderivative is returned only when it is continuous on the interval and its derivative is shown to be the
integrand. As usual it fails for parameters that make one of its denominators zero, as p = -1 does for x^p.
"""

from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import integrable_at_end, limit_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.integration_rules import Search
from lcderive.algebra.nodes import plain
from lcderive.algebra.rational_integrals import LOG_OF_SIZE
from lcderive.algebra.relations import Undecided
from lcderive.algebra.special import HermiteH, KummerM, KummerU
from lcderive.algebra.stretch import Stretch

_UNSOUGHT = (
    AppliedUndef,
    sp.Ei,
    sp.besseli,
    sp.besselk,
    sp.hyper,
    sp.uppergamma,
    sp.lowergamma,
    sp.expint,
    KummerM,
    KummerU,
    HermiteH,
)


@lru_cache(maxsize=256)
def antiderivative(integrand: sp.Expr, stretch: Stretch) -> sp.Expr | None:
    """An antiderivative on the whole stretch, which may hold erf, erfi, Ei or an incomplete gamma function."""
    integrand, x = plain(integrand), stretch.variable
    if any(
        part.has(x) for part in integrand.atoms(sp.Piecewise, sp.Integral, sp.Sum, sp.Abs, sp.Min, sp.Max, *_UNSOUGHT)
    ):
        return None
    try:
        found = Search(stretch.algebra).integrate(integrand, x)
    except (Undecided, ZeroDivisionError):
        return None
    if found is None:
        return None
    for logarithm in found.atoms(LOG_OF_SIZE):
        if not (sign := stretch.sign(size := logarithm.args[0])):
            return None
        found = found.xreplace({logarithm: sp.log(sign * size)})
    return found if is_antiderivative(found, integrand, stretch) else None


def is_antiderivative(candidate: sp.Expr, integrand: sp.Expr, stretch: Stretch) -> bool:
    slope = differentiate(candidate, stretch.variable)
    return stretch.is_smooth(candidate) and stretch.algebra.is_zero(slope - integrand)


def definite_integral(integrand: sp.Expr, stretch: Stretch) -> sp.Expr:
    """The integral over the stretch: in closed form, ±∞ where it is shown to diverge, or else a stated Integral."""
    value = closed_integral(integrand, stretch)
    if value is not None:
        return value
    x, low, high = stretch.variable, stretch.low, stretch.high
    diverges = any(integrable_at_end(integrand, stretch, upper) == sp.false for upper in (False, True))
    if diverges and (sign := stretch.sign(integrand)):
        return sign * sp.oo
    return sp.Integral(integrand, (x, low, high))


def closed_integral(integrand: sp.Expr, stretch: Stretch) -> sp.Expr | None:
    """By the fundamental theorem, or as Euler's beta integral."""
    if stretch.low == stretch.high:
        return sp.S.Zero
    if (found := antiderivative(integrand, stretch)) is not None:
        found = _vanishing_at_an_end(found, stretch)
        low, high = (value_at_end(found, stretch, upper) for upper in (False, True))
        if low is not None and high is not None and high - low is not sp.nan:
            infinite = [end for end in (high, -low) if end.is_infinite]
            return infinite[0] if infinite else high - low
    return _beta_integral(plain(integrand), stretch)


def value_at_end(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Expr | None:
    """The limit at an end of an expression that is continuous inside."""
    end = stretch.high if upper else stretch.low
    if not end.is_infinite:
        at_end = {stretch.variable: end}
        powers = (power for power in expression.atoms(sp.Pow) if not power.exp.is_positive)
        singular = expression.atoms(sp.log, sp.Ei, sp.expint, sp.uppergamma)
        delicate = [*(power.base for power in powers), *(function.args[-1] for function in singular)]
        values = (substitute(part, at_end) for part in delicate if part.has(stretch.variable))
        is_delicate = any(value.has(sp.zoo, sp.nan) or stretch.algebra.is_zero(value) for value in values)
        if not (is_delicate or any(_may_diverge(part, stretch, upper) for part in expression.atoms(sp.Integral))):
            return substitute(expression, at_end)
    return limit_at_end(expression, stretch, upper)


def _may_diverge(integral: sp.Integral, stretch: Stretch, upper: bool) -> bool:
    """Of one that has the variable as a limit, when that comes to a finite end."""
    y, *limits = integral.limits[-1]
    end = stretch.high if upper else stretch.low
    if stretch.variable not in limits or end in limits or integral.limits[1:]:
        return False
    value = substitute(integral.function, {y: end})
    divisors = (power.base for power in value.atoms(sp.Pow) if power.exp.is_negative)
    if not (value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or any(map(stretch.algebra.is_zero, divisors))):
        return False
    return integrable_at_end(substitute(integral.function, {y: stretch.variable}), stretch, upper) != sp.true


def _vanishing_at_an_end(found: sp.Expr, stretch: Stretch) -> sp.Expr:
    """Of erf and erfc, and of the two incomplete gammas, takes the one that needs no cancelling in a far tail."""
    for function in found.atoms(sp.erf, sp.uppergamma):
        z = function.args[-1]
        ends = {value_at_end(z, stretch, upper) for upper in (False, True)}
        if isinstance(function, sp.erf) and len(far := ends & {sp.oo, -sp.oo}) == 1 and 0 not in ends:
            side = sp.sign(far.pop())
            found = found.xreplace({function: side - side * sp.erfc(side * z, evaluate=False)})
        elif isinstance(function, sp.uppergamma) and 0 in ends and sp.oo not in ends:
            order = function.args[0]
            if stretch.algebra.sign(order) == 1:
                found = found.xreplace({function: sp.gamma(order) - sp.lowergamma(order, z)})
    terms = sp.Add.make_args(found)
    return sp.Add(*(sp.expand_mul(term, deep=False) if term.has(sp.erfc, sp.lowergamma) else term for term in terms))


def _beta_integral(integrand: sp.Expr, stretch: Stretch) -> sp.Expr | None:
    """A substitution takes the stretch to 0 < u < 1, and the integrand to c·u^(a-1)·(1 - u)^(b-1) if it can."""
    x, low, high = stretch.variable, stretch.low, stretch.high
    if any(function.has(x) for function in integrand.atoms(sp.Function)):
        return None
    unit = Stretch(u := sp.Dummy(positive=True), sp.S.Zero, sp.S.One, stretch.domain)
    algebra = unit.algebra
    if low.is_infinite:
        even = high.is_infinite and stretch.algebra.is_zero(integrand - substitute(integrand, {x: -x}))
        half = _beta_integral(integrand, Stretch(x, sp.S.Zero, high, stretch.domain)) if even else None
        return None if half is None else 2 * half
    points = [] if high.is_infinite else [low + (high - low) * u]
    for base in {power.base for power in integrand.atoms(sp.Pow) if high.is_infinite and power.base.is_Add}:
        fixed, varying = sp.expand(substitute(base, {x: low + x})).as_independent(x, as_Add=True)
        slope, degree = varying.as_coeff_exponent(x)
        if degree.is_positive and not slope.has(x) and algebra.sign(fixed / slope) == 1:
            points.append(low + (fixed / slope * u / (1 - u)) ** (1 / degree))
    for point in points:
        changed = substitute(integrand, {x: point}) * differentiate(point, u)
        try:
            rate = algebra.tidy(_relative_slope(changed, u) * u * (1 - u))
        except (Undecided, ZeroDivisionError):
            continue
        if not rate.is_polynomial(u):
            continue
        a, b = algebra.tidy(1 + rate.xreplace({u: 0})), algebra.tidy(1 - rate.xreplace({u: 1}))
        constant = algebra.tidy(changed * u ** (1 - a) * (1 - u) ** (1 - b))
        if not constant.has(u) and algebra.sign(a) == algebra.sign(b) == 1:
            return constant * sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)
    return None


def _relative_slope(product: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """The derivative of the logarithm, factor by factor, so that no power is multiplied out."""
    powers = (each.args if each.is_Pow and not each.exp.has(u) else (each, 1) for each in sp.Mul.make_args(product))
    return sp.Add(*(order * differentiate(base, u) / base for base, order in powers if base.has(u)))
