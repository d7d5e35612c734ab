"""Limits, and the convergence of integrals, at an end of an interval.

The end is moved to u = ∞, and the expression is matched to c·exp(e(u))·u^p·log(u)^m, where e outgrows log u.
Only leading terms are kept. Where they cancel and no derivative tells, the answer is "not known", and never a guess.
"""

from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import divide
from lcderive.algebra.powers import built, folded
from lcderive.algebra.relations import Undecided
from lcderive.algebra.special import KummerM, KummerU
from lcderive.algebra.stretch import Stretch

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_SLOPES = 12
U = sp.Dummy("u", positive=True)
# Stands for the argument of a sine or cosine that never settles.
PHASE = sp.Dummy("phase", real=True)


class Leading(NamedTuple):
    coefficient: sp.Expr
    exponent: sp.Expr = ZERO
    power: sp.Expr = ZERO
    log_power: sp.Expr = ZERO

    def times(self, other: "Leading") -> "Leading":
        return Leading(self[0] * other[0], *(a + b for a, b in zip(self[1:], other[1:], strict=True)))

    def to_the(self, power: sp.Expr) -> "Leading":
        return Leading(built(sp.Pow, self[0], power), *(folded(part * power) for part in self[1:]))


def limit_at_end(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Expr | None:
    """The limit from inside at one end, which may be infinite; None where it is not shown."""
    try:
        return _Tail(stretch).limit(_moved(expression, stretch, upper))
    except (Undecided, ZeroDivisionError):
        return ZERO if _is_running(expression, stretch) and _vanishes_by_slope(expression, stretch, upper) else None


def leading_far_up(expression: sp.Expr, stretch: Stretch) -> Leading | None:
    """As U grows without bound. None where it is not found."""
    try:
        term = (tail := _Tail(stretch)).leading(expression)
        tail.margins(term)
        return term
    except (Undecided, ZeroDivisionError):
        return None


def leading_at_end(expression: sp.Expr, stretch: Stretch, upper: bool) -> Leading | None:
    """In U, which is the distance from 0 at an infinite end, and else one over the distance from the end."""
    return leading_far_up(_moved(expression, stretch, upper), stretch)


def integrable_at_end(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Basic | None:
    """True, false, or a strict inequality in the parameters under which the integral converges at that end.

    Where the inequality is reversed it diverges; on the border between them nothing is claimed.
    """
    if _is_said_to_diverge(expression, stretch, upper):
        return sp.false
    if _is_running(expression, stretch):
        return _integrable_by_slope(expression, stretch, upper)
    tail = _Tail(stretch)
    finite = not (stretch.high if upper else stretch.low).is_infinite
    try:
        term = tail.leading(_moved(expression, stretch, upper) / (U**2 if finite else 1))
        if term.coefficient == 0:
            return sp.true
        for margin in tail.margins(term.times(Leading(ONE, ZERO, ONE, ONE))):
            if (sign := tail.sign(margin)) == -1:
                return sp.true
            if sign != 0 and (margin.has(PHASE) or not tail.never_zero(term.coefficient)):
                return None
            if sign != 0:
                return sp.false if sign else negative(margin, stretch.algebra)
        return sp.false if tail.never_zero(term.coefficient) else None
    except (Undecided, ZeroDivisionError):
        return None


def negative(margin: sp.Expr, algebra: Algebra) -> sp.Basic:
    """The condition margin < 0 as a reader would put it: no factor of known sign, and no minus signs."""
    factors = sp.Mul.make_args(algebra.tidy(margin))
    kept = sp.expand(sp.Mul(*(algebra.sign(factor) or factor for factor in factors)))
    right = -sp.Add(*(term for term in sp.Add.make_args(kept) if term.could_extract_minus_sign()))
    left = kept + right
    return right > left if left.is_number else left < right


def _is_said_to_diverge(expression: sp.Expr, stretch: Stretch, upper: bool) -> bool:
    """Whether a condition of the domain makes an integral of a multiple of it infinite, with only that end open."""
    x, end = stretch.variable, stretch.high if upper else stretch.low
    for test in stretch.domain.conditions if end.is_infinite else ():
        if isinstance(test, sp.Eq) and isinstance(test.lhs, sp.Integral) and test.rhs == sp.oo:
            y, *limits = test.lhs.limits[-1]
            ratio = expression / substitute(test.lhs.function, {y: x})
            if [each for each in limits if each.is_infinite] == [end] and not ratio.has(x) and stretch.sign(ratio):
                return True
    return False


def _is_running(expression: sp.Expr, stretch: Stretch) -> bool:
    return any(stretch.variable in part.free_symbols for part in expression.atoms(sp.Integral))


def _log_slope(product: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return sp.Add(*(differentiate(factor, x) / factor for factor in sp.Mul.make_args(product) if factor.has(x)))


def _vanishes_by_slope(expression: sp.Expr, stretch: Stretch, upper: bool) -> bool:
    """For the exponential of a stated integral: its logarithm falls toward the end, and by an infinite amount."""
    slope = _log_slope(expression, stretch.variable)
    if slope.has(sp.Integral) or integrable_at_end(slope, stretch, upper) != sp.false:
        return False
    tail = _Tail(stretch)
    return (stretch.sign(slope) or tail.sign(tail.leading(_moved(slope, stretch, upper)).coefficient)) == 1 - 2 * upper


def _integrable_by_slope(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Basic | None:
    """For the exponential of a stated integral: the limit of distance·(log f)' is the power that f is near."""
    x, end = stretch.variable, stretch.high if upper else stretch.low
    slope = _log_slope(expression, x)
    power = (
        None if slope.has(sp.Integral) else limit_at_end(slope * (x if end.is_infinite else x - end), stretch, upper)
    )
    if power is None or power == -1:
        return None
    return power < -1 if end.is_infinite else power > -1


def _moved(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Expr:
    end, outward = (stretch.high, 1) if upper else (stretch.low, -1)
    return substitute(expression, {stretch.variable: outward * U if end.is_infinite else end - outward / U})


class _Tail:
    def __init__(self, stretch: Stretch) -> None:
        self.algebra = stretch.algebra
        self._phases = Stretch(PHASE, domain=stretch.domain)
        self._slopes = 0

    def sign(self, constant: sp.Expr) -> int | None:
        return self._phases.sign(constant) if constant.has(PHASE) else self.algebra.sign(constant)

    def known_sign(self, constant: sp.Expr) -> int:
        if (sign := self.sign(constant)) is None:
            raise Undecided(f"the sign of {constant} is not known")
        return sign

    def never_zero(self, coefficient: sp.Expr) -> bool:
        return not coefficient.has(PHASE) or bool(self.sign(coefficient))

    def margins(self, term: Leading) -> tuple[sp.Expr, ...]:
        """The first of these that is not zero has the sign of the growth."""
        exponent = self.leading(term.exponent)
        if exponent.coefficient != 0 and self.growth(exponent.times(Leading(ONE, ZERO, ZERO, -ONE))) != 1:
            raise Undecided("exponents cancel")
        return exponent.coefficient, term.power, term.log_power

    def growth(self, term: Leading) -> int:
        """1 if it grows without bound, -1 if it vanishes, and otherwise 0."""
        return -1 if term.coefficient == 0 else next(filter(None, map(self.known_sign, self.margins(term))), 0)

    def limit(self, expression: sp.Expr) -> sp.Expr:
        try:
            return self._limit(expression)
        except Undecided:
            # Terms that cancel in a bracket may each have a limit once it is multiplied out.
            if (opened := sp.expand_mul(expression, deep=False)) == expression or not opened.is_Add:
                raise
            return self.limit(opened)

    def _limit(self, expression: sp.Expr) -> sp.Expr:
        if expression.is_Add:
            try:
                if (total := sp.Add(*map(self.limit, expression.args))) is not sp.nan:
                    return total
            except Undecided:
                pass
            # Logarithms that diverge one by one may converge together.
            others = [term for term in expression.args if not term.has(sp.log)]
            if expression.has(sp.log) and all(t.is_polynomial(U) or self.growth(self.leading(t)) < 1 for t in others):
                whole = self.limit(sp.exp(expression, evaluate=False))
                return -sp.oo if whole == 0 else sp.log(whole)
        term = self.leading(expression)
        if growth := self.growth(term):
            return ZERO if growth < 0 else self.known_sign(term.coefficient) * sp.oo
        if term.coefficient.has(PHASE):
            raise Undecided("it oscillates")
        return term.coefficient

    def leading(self, e: sp.Expr) -> Leading:
        if not e.has(U):
            return Leading(ZERO if self.algebra.is_zero(e) else e)
        if e == U:
            return Leading(ONE, ZERO, ONE)
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul:
            product = Leading(ONE)
            for factor in e.args:
                product = product.times(self.leading(factor))
            return product
        if e.is_Pow and e.exp.has(U):
            return self._exp(e.exp * sp.log(e.base))
        if e.is_Pow:
            base = self.leading(e.base)
            if not (e.exp.is_Integer and e.exp > 0) and not self.known_sign(base.coefficient):
                raise Undecided("it divides by zero")
            return base.to_the(e.exp)
        if isinstance(e, sp.exp):
            return self._exp(e.args[0])
        if isinstance(e, sp.log):
            return self._log(e.args[0])
        if isinstance(e, sp.sinh | sp.cosh | sp.tanh):
            return self.leading(e.rewrite(sp.exp))
        if isinstance(e, sp.Function) and not any(part.has(U) for part in e.args[:-1]):
            return self._function(e)
        raise Undecided(f"the growth of a {type(e).__name__} is not known")

    def _sum(self, e: sp.Expr, tidied: bool = False) -> Leading:
        terms = [term for term in map(self.leading, e.args) if term.coefficient != 0] or [Leading(ZERO)]
        best = terms[0]
        for term in terms[1:]:
            order = self.growth(term._replace(coefficient=ONE).times(best._replace(coefficient=ONE).to_the(-ONE)))
            if order >= 0:
                best = term if order else best._replace(coefficient=best.coefficient + term.coefficient)
        if not self.algebra.is_zero(best.coefficient) and (len(terms) == 1 or self.never_zero(best.coefficient)):
            return best
        if tidied or e.has(sp.sin, sp.cos):
            return self._by_slope(e, best)
        again = self.algebra.tidy(e)
        return self._sum(again, tidied=True) if again.is_Add else self._without_cancelling(again)

    def _by_slope(self, e: sp.Expr, cancelled: Leading) -> Leading:
        """The sum tends to 0, at least over the size of the terms that cancel, so l'Hôpital's rule applies to it."""
        is_power = cancelled.exponent == cancelled.log_power == 0 and self.algebra.is_zero(cancelled.coefficient)
        if not is_power or cancelled.coefficient.has(PHASE) or self._slopes == MOST_SLOPES:
            raise Undecided("the leading terms cancel")
        self._slopes += 1
        scale = ZERO if self.sign(cancelled.power) == -1 else cancelled.power
        slope = self.leading(sp.factor_terms(differentiate(sp.expand_mul(e / U**scale), U)))
        if slope.exponent != 0 or slope.coefficient.has(PHASE) or self.sign(slope.power + 1) != -1:
            raise Undecided("the leading terms cancel")
        return slope.times(Leading(1 / (slope.power + 1), ZERO, scale + 1))

    def _without_cancelling(self, product: sp.Expr) -> Leading:
        result = Leading(ONE)
        for factor in sp.Mul.make_args(product):
            base, power = factor.as_base_exp() if factor.is_Pow and not factor.exp.has(U) else (factor, ONE)
            inner = self._sum(base, tidied=True) if base.is_Add and base.has(U) else self.leading(base)
            result = result.times(inner.to_the(power))
        return result

    def _exp(self, argument: sp.Expr) -> Leading:
        result = Leading(ONE)
        for term in sp.Add.make_args(sp.expand_mul(argument, deep=False)):
            constant, varying = term.as_independent(U, as_Add=False)
            if isinstance(varying, sp.log):
                factor = self.leading(varying.args[0]).to_the(constant)
            elif isinstance(varying, sp.Ei) and self.growth(small := self.leading(varying.args[0])) == -1:
                size = Leading(self.known_sign(small.coefficient) * sp.exp(sp.EulerGamma))
                factor = small.times(size).to_the(constant)
            elif self.growth(inner := self.leading(term)) < 1:
                factor = Leading(sp.exp(inner.coefficient) if self.growth(inner) == 0 else ONE)
            elif term.is_rational_function(U):
                ratio = self.algebra.ratio(term)
                whole = self.algebra.write(divide(ratio.numerator, ratio.denominator, self.algebra.index(U))[0])
                fixed, growing = sp.expand(whole).as_independent(U, as_Add=True)
                factor = Leading(sp.exp(fixed), growing)
            else:
                factor = Leading(ONE, term)
            result = result.times(factor)
        return result

    def _log(self, argument: sp.Expr) -> Leading:
        inner = self.leading(argument)
        if self.known_sign(inner.coefficient) != 1:
            raise Undecided("the logarithm is not real")
        exponent, power, log_power = self.margins(inner)
        if self.known_sign(exponent):
            return self.leading(inner.exponent)
        if self.known_sign(power):
            return Leading(power, ZERO, ZERO, ONE)
        if self.known_sign(log_power):
            raise Undecided("an iterated logarithm is off the scale")
        near_one = self.algebra.is_zero(inner.coefficient - 1)
        return self.leading(argument - 1) if near_one else Leading(sp.log(inner.coefficient))

    def _function(self, e: sp.Function) -> Leading:
        *orders, z = e.args
        inner = self.leading(z)
        growth = self.growth(inner)
        if growth == 1:
            return self.leading(_far_out(e, self.known_sign(inner.coefficient)))
        if isinstance(e, AppliedUndef) and e.is_positive:  # one that is left unspecified is taken to be continuous
            return Leading(e.func(inner.coefficient if growth == 0 else ZERO))
        if growth == -1 and isinstance(e, sp.uppergamma | sp.lowergamma | sp.expint | sp.Ei):
            return self.leading(self._near_zero(e, self.known_sign(inner.coefficient)))
        if not isinstance(e, _CONTINUOUS):
            raise Undecided(f"the growth of a {type(e).__name__} is not known")
        point = inner.coefficient if growth == 0 else ZERO
        if not self.algebra.is_zero(value := e.func(*orders, point)):
            return Leading(value)
        slope = e.func(*orders, U).diff(U).xreplace({U: point})
        if not self.known_sign(slope):
            raise Undecided("the leading terms cancel")
        return self.leading(slope * (z - point))

    def _near_zero(self, e: sp.Function, side: int) -> sp.Expr:
        z = e.args[-1]
        if isinstance(e, sp.Ei):
            return sp.log(side * z)
        order = 1 - e.args[0] if isinstance(e, sp.expint) else e.args[0]
        if isinstance(e, sp.lowergamma):
            return built(sp.Pow, z, order) / order
        upper = (-sp.log(z), sp.gamma(order), -built(sp.Pow, z, order) / order)[self.known_sign(order)]
        return upper / built(sp.Pow, z, order) if isinstance(e, sp.expint) else upper


_CONTINUOUS = (
    sp.sin,
    sp.cos,
    sp.atan,
    sp.asin,
    sp.erf,
    sp.erfc,
    sp.erfi,
    sp.uppergamma,
    sp.lowergamma,
    sp.expint,
    sp.Ei,
)


def _far_out(e: sp.Function, side: int) -> sp.Expr:
    """The leading term of a function whose argument tends to side·∞."""
    order, z = e.args[0], e.args[-1]
    square = sp.expand(z**2) if z.has(sp.log) else z**2  # a multiple of a logarithm in an exponent is a power
    forms = {
        sp.sin: lambda: sp.sin(PHASE + sp.Dummy(real=True)),
        sp.cos: lambda: sp.cos(PHASE + sp.Dummy(real=True)),
        sp.atan: lambda: side * sp.pi / 2,
        sp.erf: lambda: sp.Integer(side),
        sp.erfc: lambda: sp.exp(-square) / (z * sp.sqrt(sp.pi)) if side == 1 else sp.Integer(2),
        sp.erfi: lambda: sp.exp(z**2) / (z * sp.sqrt(sp.pi)),
        sp.Ei: lambda: sp.exp(z) / z,
        sp.expint: lambda: sp.exp(-z) / z,
        sp.uppergamma: lambda: built(sp.Pow, z, order - 1) * sp.exp(-z),
        sp.lowergamma: lambda: sp.gamma(order),
    }
    if side == 1:
        forms[sp.besseli] = lambda: sp.exp(z) / sp.sqrt(2 * sp.pi * z)
        forms[sp.besselk] = lambda: sp.exp(-z) * sp.sqrt(sp.pi / (2 * z))
        forms[KummerU] = lambda: built(sp.Pow, z, -order)
    if e.func is KummerM and (part := order if side == 1 else e.args[1] - order).is_positive:
        power = built(sp.Pow, side * z, part - e.args[1])
        return sp.gamma(e.args[1]) / sp.gamma(part) * power * (sp.exp(z) if side == 1 else 1)
    if e.func not in forms:
        raise Undecided(f"the growth of a {type(e).__name__} is not known")
    return forms[e.func]()
