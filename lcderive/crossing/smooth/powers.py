"""Powers as a textbook prints them: (1 + bx/a)^m, and not (a + bx)^m/a^m."""

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.pieces import exponential_of, joined_powers
from lcderive.algebra.powers import built, power
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest


def with_common_powers(expression: sp.Expr) -> sp.Expr:
    """In each product, the powers of positive constants join a power with the same exponent, up to a whole number."""
    return expression.replace(lambda node: node.is_Mul, joined_constants)


def joined_constants(product: sp.Expr) -> sp.Expr:
    """The same for this product alone."""
    powers = [factor for factor in sp.Mul.make_args(product) if factor.is_Pow and not factor.exp.is_Rational]
    # The base that varies leads, and keeps its exponent.
    powers.sort(key=lambda each: (bool(each.base.is_positive), not each.base.is_Add))
    found, is_changed = [factor for factor in sp.Mul.make_args(product) if factor not in powers], False
    while powers:
        base, exponent = powers.pop(0).args
        for other in [each for each in powers if each.base.is_positive and not each.base.is_Add]:
            if sign := next((sign for sign in (1, -1) if (other.exp - sign * exponent).is_Integer), 0):
                powers.remove(other)
                found.append(other.base ** (other.exp - sign * exponent))
                base, is_changed = sp.expand_mul(base * other.base**sign), True
        found.append(base**exponent)
    return sp.Mul(*found) if is_changed else product


def in_bases_of(speed: sp.Expr, product: sp.Expr, stretch: Stretch) -> sp.Expr:
    """A constant times the product, in which a base that is a multiple of a factor of the speed is written as that."""
    x = stretch.variable
    bases = [part.as_base_exp()[0] for part in sp.Mul.make_args(speed) if part.has(x)]

    def rewritten(factor: sp.Expr) -> sp.Expr:
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if not (base.is_Add and base.has(x)) or exponent.has(x):
            return factor
        alike = (each for each in bases if each.is_Add and stretch.algebra.is_zero(differentiate(base / each, x)))
        written = next((sign * each for each in alike if (sign := stretch.sign(each))), base)
        return power(written, _without_minus(exponent))

    return sp.Mul(*map(rewritten, sp.Mul.make_args(product)))


def _without_minus(product: sp.Expr) -> sp.Expr:
    """a/(c - b), and not -a/(b - c)."""
    number, factors = product.as_coeff_mul()
    for factor in factors if number.is_negative else ():
        base, order = factor.as_base_exp()
        if base.is_Add and abs(order) == 1 and any(term.could_extract_minus_sign() for term in base.args):
            return sp.Mul(-number, (-base) ** order, *(other for other in factors if other != factor))
    return product


def relative_to(level: sp.Expr, product: sp.Expr) -> sp.Expr:
    """The product over its value at a level, factor by factor."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if isinstance(factor, sp.exp):
            slope = sp.factor_terms(differentiate(factor.exp, LEVEL))
            change = (
                factor.exp - substitute(factor.exp, {LEVEL: level}) if slope.has(LEVEL) else slope * (LEVEL - level)
            )
            factors.append(built(sp.exp, change))
        elif exponent.has(LEVEL):
            factors.append(factor / substitute(factor, {LEVEL: level}))
        else:
            factors.append(power(base / substitute(base, {LEVEL: level}), exponent))
    return sp.Mul(*factors)


def divided(product: sp.Expr, speed: sp.Expr) -> sp.Expr:
    """product/speed, where a factor of the speed lowers the power of any multiple of itself."""
    factors, left = list(sp.Mul.make_args(product)), []
    for part in sp.Mul.make_args(speed):
        base, order = part.as_base_exp()
        for place, factor in enumerate(factors if base.has(LEVEL) and order.is_Integer else ()):
            if factor.is_Pow and factor.base != base and (scale := _constant_ratio(base, factor.base)) is not None:
                factors[place], part = power(factor.base, factor.exp - order), scale**order
                break
        left.append(part)
    return sp.Mul(*factors) / sp.Mul(*left)


def _constant_ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr | None:
    """Where that is plain to see."""
    (first, above), (second, below) = (part.as_content_primitive(clear=True) for part in (top, bottom))
    return None if (ratio := above / below).has(LEVEL) else first / second * ratio


def plain_logarithms(exponent: sp.Expr, stretch: Stretch) -> sp.Expr:
    """exp(H·ln K) as K^H and ln(x^H) as H·ln x, which a change of variable leaves behind."""

    def is_hidden(node: sp.Basic) -> bool:
        return isinstance(node, sp.exp) and any(isinstance(part, sp.log) for part in sp.Mul.make_args(node.exp))

    def as_power(node: sp.exp) -> sp.Expr:
        logarithm = next(part for part in sp.Mul.make_args(node.exp) if isinstance(part, sp.log))
        return logarithm.args[0] ** (node.exp / logarithm)

    def is_of_power(node: sp.Basic) -> bool:
        return isinstance(node, sp.log) and node.args[0].is_Pow and stretch.sign(node.args[0].base) == 1

    powered = exponent.replace(is_hidden, as_power)
    return powered.replace(is_of_power, lambda node: node.args[0].exp * sp.log(node.args[0].base))


def without_logarithms(constant: sp.Expr) -> sp.Expr:
    """exp((a·ln b + c·ln d)/k) as a product of powers."""

    def is_hidden(node: sp.Basic) -> bool:
        return isinstance(node, sp.exp) and node.has(sp.log)

    return constant.replace(is_hidden, lambda node: exponential_of(sp.expand_mul(node.exp)))


def in_positive_factors(product: sp.Expr, stretch: Stretch) -> sp.Expr:
    """With one exponent for each base, where a sum is factored into bases that are positive: a - kx, not x - a/k."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    rest = []
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        parts = _positive_parts(base, stretch) if base.has(stretch.variable) and not base.is_Function else None
        if parts is None or not (exponent.is_Integer or all(stretch.sign(part) == 1 for part, _ in parts)):
            rest.append(factor)
            continue
        for part, order in parts:
            exponents[part] = exponents.get(part, sp.S.Zero) + order * exponent
    joined = joined_powers(sp.Mul(*rest, *(built(sp.Pow, *each) for each in exponents.items())))
    sums = (each for each in sp.Mul.make_args(joined) if isinstance(each, sp.exp) and each.exp.is_Add)
    return joined.xreplace({each: sp.exp(shortest(each.exp, sp.expand_mul(each.exp))) for each in sums})


def _positive_parts(base: sp.Expr, stretch: Stretch) -> list[tuple[sp.Expr, sp.Expr]] | None:
    if not base.is_rational_function(stretch.variable):
        return None
    sign, parts = sp.S.One, []
    for factor in sp.Mul.make_args(sp.factor(base) if base.is_Add else base):
        part, order = factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, sp.S.One)
        if stretch.sign(part) == -1:
            part, sign = -part, sign * (-1) ** order
        parts.append((part, order))
    return [*parts, (sign, sp.S.One)]
