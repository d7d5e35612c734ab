"""A search of bounded size for an antiderivative. What it proposes is still to be checked by differentiation."""

from collections.abc import Iterator
from math import lcm

import sympy as sp
from sympy.simplify.fu import TR8

from lcderive.algebra import powers
from lcderive.algebra.calculus import differentiate
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.rational_integrals import LOG_OF_SIZE, integrate_rational

MOST_ATTEMPTS = 400
MOST_DEPTH = 4
MOST_CHANGES = 8
LARGEST_CHANGED = 40
MOST_POWER = 250
HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)


class Search:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self._attempts, self._changes = algebra, 0, 0
        self._changed: set[sp.Symbol] = set()

    def integrate(self, f: sp.Expr, x: sp.Symbol, depth: int = 0) -> sp.Expr | None:
        self._attempts += 1
        too_high = any(power.exp.is_Integer and abs(power.exp) > MOST_POWER for power in f.atoms(sp.Pow))
        if self._attempts > MOST_ATTEMPTS or depth > MOST_DEPTH or too_high:
            return None
        constant, f = powers.folded(f).as_independent(x, as_Add=False)
        if not f.has(x):
            return constant * f * x
        rules = (self._rational, self._standard, self._gompertz, self._termwise, self._by_parts, self._substitution)
        for rule in rules[:2] if self._is_binomial(f, x) else rules:
            if (found := rule(f, x, depth)) is not None:
                return sp.Add(*(constant * term for term in sp.Add.make_args(found)))
        return None

    def _is_binomial(self, f: sp.Expr, x: sp.Symbol) -> bool:
        """Whether it is a polynomial, times exp(kx), times a fractional power that no change of variable can help.

        That is so of a linear base. For a + b·exp(cx) to the power p, Chebyshev's theorem needs k/c or k/c + p whole.
        """
        factors = [factor for factor in sp.Mul.make_args(f) if not factor.is_polynomial(x)]
        others = [factor for factor in factors if not isinstance(factor, sp.exp)]
        if len(others) != 1 or not (others[0].is_Pow and others[0].base.has(sp.Add)):
            return False
        base, power = powers.folded(others[0].base), powers.folded(others[0].exp)
        rate = sp.Add(*(differentiate(factor.exp, x) for factor in factors if factor != others[0]))
        if rate == 0 or sp.Tuple(rate, power).has(x) or (power.is_Rational and power.q < 3):
            return False
        if not (slope := differentiate(base, x)).has(x):
            return True
        if not isinstance(growing := slope.as_independent(x, as_Add=False)[1], sp.exp):
            return False
        share = rate / differentiate(growing.exp, x)
        return not (share.has(x) or any(self.algebra.tidy(each).is_Integer for each in (share, share + power)))

    def _rational(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        return integrate_rational(f, x, self.algebra) if f.is_rational_function(x) else None

    def _termwise(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        terms = sp.Add.make_args(f if f.is_Add else _multiplied_out(f, x))
        total = sp.S.Zero
        for term in terms if terms != (f,) else ():
            if (part := self.integrate(term, x, depth + (len(terms) == 1))) is None:
                return None
            total += part
        return total or None

    def _coefficients(self, polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
        ratio = self.algebra.ratio(polynomial)
        return [self.algebra.write(part) for part in ratio.coefficients(self.algebra.index(x))]

    def _standard(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        """A polynomial, times an exponential, times at most one wave or power of a linear function."""
        polynomial, exponent, others = sp.S.One, sp.S.Zero, []
        for factor in sp.Mul.make_args(sp.powsimp(f, combine="exp", deep=False)):
            base, power = factor.as_base_exp()
            if factor.is_polynomial(x):
                polynomial *= factor
            elif not base.has(x):
                exponent += power * sp.log(base)
            else:
                others.append(factor)
        if len(others) > 1 or not exponent.is_polynomial(x):
            return None
        fixed, rate, *higher = [*self._coefficients(exponent, x), sp.S.Zero, sp.S.Zero]
        if any(higher[1:]) or (others and any(higher)):
            return None
        if any(higher):
            return self._gaussian(polynomial, fixed, rate, higher[0], x)
        if not others:
            return self._wave(polynomial, exponent, rate, sp.S.One, x)
        (other,) = others
        if not other.args or differentiate(other.args[0], x).has(x):
            return None
        if isinstance(other, sp.sin | sp.cos):
            return self._wave(polynomial, exponent, rate, other, x)
        return self._power(polynomial, exponent, other, x) if other.is_Pow and not other.exp.has(x) else None

    def _wave(
        self, polynomial: sp.Expr, exponent: sp.Expr, rate: sp.Expr, wave: sp.Expr, x: sp.Symbol
    ) -> sp.Expr | None:
        """By parts until the polynomial is used up, with (c·cos + s·sin)·exp integrated at each turn."""
        angle = wave.args[0] if wave.args else sp.S.Zero
        speed = differentiate(angle, x)
        if (size := rate**2 + speed**2) == 0:
            return None
        c, s = (0, 1) if isinstance(wave, sp.sin) else (1, 0)
        cosines, sines = [], []
        while polynomial != 0:
            c, s = (rate * c - speed * s) / size, (rate * s + speed * c) / size
            cosines.append(c * polynomial)
            sines.append(s * polynomial)
            polynomial = self.algebra.tidy(-differentiate(polynomial, x))
        first, second = (self.algebra.tidy(sp.Add(*terms)) for terms in (cosines, sines))
        return (first * sp.cos(angle) + second * sp.sin(angle)) * sp.exp(exponent)

    def _gaussian(self, polynomial: sp.Expr, c: sp.Expr, b: sp.Expr, a: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
        """(q·exp(e))' = (q' + q·e')·exp(e) accounts for all of the polynomial but a constant."""
        tidy, rest, q = self.algebra.tidy, self._coefficients(polynomial, x), sp.S.Zero
        for power in range(len(rest) - 2, -1, -1):
            top = tidy(rest[power + 1] / (2 * a))
            q += top * x**power
            rest[power] -= b * top
            rest[power - 1] -= power * top
        elementary = tidy(q) * sp.exp(a * x**2 + b * x + c)
        if (left := tidy(rest[0])) == 0:
            return elementary
        if not (sign := self.algebra.sign(a)):
            return None
        root = tidy(sp.sqrt(sign * a))
        scale = tidy(left * sp.sqrt(sp.pi) / (2 * root)) * sp.exp(tidy(c - b**2 / (4 * a)))
        return elementary + scale * (sp.erfi if sign > 0 else sp.erf)(tidy(root * (x + b / (2 * a))))

    def _power(self, polynomial: sp.Expr, exponent: sp.Expr, factor: sp.Pow, x: sp.Symbol) -> sp.Expr | None:
        base, tidy, u = factor.base, self.algebra.tidy, sp.Dummy(positive=True)
        slope = differentiate(base, x)
        in_u = {x: (u - base.xreplace({x: 0})) / slope}
        fixed, rate, *_ = [*self._coefficients(exponent.xreplace(in_u), u), sp.S.Zero, sp.S.Zero]
        total = sp.S.Zero
        for power, coefficient in enumerate(self._coefficients(polynomial.xreplace(in_u), u)):
            if coefficient != 0:
                if (part := self._gamma(powers.folded(factor.exp + power + 1), rate, base)) is None:
                    return None
                total += tidy(coefficient / slope) * sp.exp(fixed) * part
        return total

    def _gamma(self, order: sp.Expr, rate: sp.Expr, u: sp.Expr) -> sp.Expr | None:
        """An antiderivative, with respect to u, of u^(order - 1)·exp(rate·u)."""
        if rate == 0:
            return LOG_OF_SIZE(u) if order == 0 else powers.power(u, order) / order
        if order.is_Integer and order <= 0:
            total = sp.Ei(rate * u)
            for lower in range(-1, int(order) - 1, -1):
                total = sp.expand_mul((u**lower * sp.exp(rate * u) - rate * total) / lower, deep=False)
            return total
        if (order.is_number and abs(order) > MOST_POWER) or not (order.is_Integer or self.algebra.sign(rate) == -1):
            return None
        return -sp.uppergamma(order, -rate * u) / powers.power(-rate, order)

    def _gompertz(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        """exp(b·x + a·exp(c·x)) is a gamma integrand in u = exp(c·x), where b/c is positive."""
        factors = sp.Mul.make_args(f)
        if not all(isinstance(factor, sp.exp) for factor in factors):
            return None
        exponent = sp.expand_mul(sp.Add(*(factor.args[0] for factor in factors)))
        inners = [power for power in exponent.atoms(sp.exp) if power.has(x)]
        if len(inners) != 1 or (c := differentiate(inners[0].args[0], x)).has(x):
            return None
        offset, u = inners[0].args[0].xreplace({x: 0}), sp.Dummy(positive=True)
        exponent = exponent.xreplace({inners[0]: sp.exp(offset) * u})
        a, b = differentiate(exponent, u), differentiate(exponent, x)
        if a.has(u, x) or b.has(u, x) or self.algebra.sign(b / c) != 1:
            return None
        found = self._gamma(self.algebra.tidy(b / c), self.algebra.tidy(a), sp.exp(c * x))
        return None if found is None else sp.exp(exponent.xreplace({x: 0, u: 0})) * found / c

    def _by_parts(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        """Differentiates a factor that gets simpler by it."""
        for factor in sp.Mul.make_args(f):
            base, power = factor.as_base_exp()
            simplifies = isinstance(base, sp.log | sp.atan | sp.asin | sp.erf | sp.erfc | sp.erfi)
            if simplifies and power.is_Integer and power > 0:
                other = self.integrate(f / factor, x, depth + 1)
                if other is None or other.has(LOG_OF_SIZE, type(base)):
                    return None
                rest = self.integrate(other * differentiate(factor, x), x, depth + 1)
                return None if rest is None else other * factor - rest
        return None

    def _substitution(self, f: sp.Expr, x: sp.Symbol, depth: int) -> sp.Expr | None:
        for inner, u, in_u in (
            _substitutions(f, x) if _size(f) <= LARGEST_CHANGED and self._changes < MOST_CHANGES else ()
        ):
            changed = sp.powsimp(sp.factor_terms(in_u), combine="exp", deep=False)
            # Changes of variable can undo each other, so all but the first must make the integrand smaller.
            if changed.has(x) or (x in self._changed and _size(changed) >= _size(f)):
                continue
            if self._changes == MOST_CHANGES:
                return None
            self._changed.add(u)
            self._changes += 1
            if (found := self.integrate(changed, u, depth + 1)) is not None:
                self._changes -= 1  # only those that lead nowhere are counted
                return found.xreplace({u: inner})
        return None


def _size(f: sp.Expr) -> int:
    return sum(not part.is_number for part in sp.preorder_traversal(f))


def _multiplied_out(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Products of waves become sums, and sums that are no polynomials are multiplied out."""
    if sum(factor.as_base_exp()[0].func in (sp.sin, sp.cos) for factor in sp.Mul.make_args(f)):
        f = TR8(f)
    factors = []
    for factor in sp.Mul.make_args(f):
        base, power = factor.as_base_exp()
        if isinstance(base, sp.sinh | sp.cosh) and power.is_Integer and power > 0:
            base = base.rewrite(sp.exp)
        if base.is_Add and power.is_Integer and 0 < power * len(base.args) <= 24 and not base.is_polynomial(x):
            factors += [base.args] * int(power)
        else:
            factors.append((factor,))
    total = sp.S.One
    for terms in factors:
        total = sp.Add(*(done * term for done in sp.Add.make_args(total) for term in terms))
        if len(total.args) > MOST_ATTEMPTS:
            return f
    return total


def _could_be_all_of(inner: sp.Expr, slope: sp.Expr, f: sp.Expr, x: sp.Symbol) -> bool:
    """A quick test: a function of x that is left once `inner` is named must cancel against the slope."""
    left = {part for part in f.xreplace({inner: sp.Dummy()}).atoms(sp.Function) if part.has(x)}
    if inner.is_Pow and inner.base == x:
        return all(part.args[-1].as_coeff_exponent(x)[1] != 1 and not part.args[-1].is_Add for part in left)
    return all(slope.has(part.func) for part in left)


def _has_two_scales(exponent: sp.Expr, x: sp.Symbol) -> bool:
    """As x + 1/x or x + x³ has. No change of variable makes such an exponent linear, but naming all of it."""
    top, bottom = (sp.degree(part, x) for part in sp.fraction(sp.together(exponent)))
    return top > bottom > 0 or (bottom == 0 and top > 2 and exponent.is_Add)


def _substitutions(f: sp.Expr, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
    """Candidates u = inner(x), each with the integrand in u; one that still holds x has failed."""
    u = sp.Dummy(real=True)
    inners = {part for part in sp.preorder_traversal(f) if part.args and part.has(x) and part != f}
    inners |= {x ** (power.exp + 1) for power in f.atoms(sp.Pow) if power.base == x and not power.exp.has(x)}
    inners |= {x**2, *(wave(angle.args[0]) for angle in f.atoms(sp.sin, sp.cos, sp.tan) for wave in (sp.sin, sp.cos))}
    inners |= {sp.cosh(angle.args[0]) for angle in f.atoms(sp.tanh)}
    quotients = f.replace(sp.tan, lambda z: sp.sin(z) / sp.cos(z)).replace(sp.tanh, lambda z: sp.sinh(z) / sp.cosh(z))
    quotients = sp.factor_terms(quotients)
    # A root of a linear function has its own rule below.
    inners = {inner for inner in inners if not (inner.is_Pow and inner.base.is_Add and inner.base.diff(x).is_number)}
    for inner in sorted(inners, key=sp.default_sort_key):
        if (slope := differentiate(inner, x)).has(x) and _could_be_all_of(inner, slope, quotients, x):
            divided = sp.powsimp(quotients / sp.factor_terms(slope), deep=False)
            # `subs` also sees powers of a power, but can loop where the exponents are irrational.
            simple = not inner.is_Pow or all(p.exp.is_Rational or p.exp.free_symbols for p in divided.atoms(sp.Pow))
            yield inner, u, divided.subs(inner, u) if simple else divided.xreplace({inner: u})
    exponents = (power.args[0].as_independent(x, as_Add=True)[1] for power in f.atoms(sp.exp))
    if any(exponent.is_rational_function(x) and _has_two_scales(exponent, x) for exponent in exponents):
        return
    u = sp.Dummy(positive=True)
    roots = [power for power in f.atoms(sp.Pow) if power.exp.is_Rational and not power.exp.is_Integer]
    bases = {root.base for root in roots if root.has(x)}
    for base in bases if len(bases) == 1 else ():
        # SymPy can stall on merely building a sum that holds a very high power, so that is not tried.
        degree = lcm(*(root.exp.q for root in roots if root.base == base))
        if degree <= MOST_POWER and not (slope := differentiate(base, x)).has(x):
            rooted = f.xreplace({root: u ** (root.exp * degree) for root in roots if root.base == base})
            point = (u**degree - base.xreplace({x: 0})) / slope
            yield base ** sp.Rational(1, degree), u, rooted.xreplace({x: point}) * point.diff(u)
    exponential = f.rewrite(HYPERBOLIC, sp.exp)
    rates = {differentiate(power.args[0], x) for power in exponential.atoms(sp.exp)} - {0}
    outside = exponential.replace(sp.exp, lambda _: sp.Dummy())
    if rates and not any(rate.has(x) for rate in rates) and not outside.has(x):
        rate = sp.gcd_list(list(rates))
        if not any((other / rate).is_Integer and abs(other / rate) > MOST_POWER for other in rates):
            yield sp.exp(rate * x), u, sp.expand_power_exp(exponential.xreplace({x: sp.log(u) / rate})) / (rate * u)
    if f.has(sp.log(x)):
        u = sp.Dummy(real=True)
        yield sp.log(x), u, f.xreplace({sp.log(x): u}).xreplace({x: sp.exp(u)}) * sp.exp(u)
    for power in sorted(f.atoms(sp.Pow), key=sp.default_sort_key):
        if power.base == x and not power.exp.has(x) and any(e.has(power) for e in f.atoms(sp.exp)):
            u = sp.Dummy(positive=True)
            point = u ** (1 / power.exp)
            yield power, u, sp.powdenest(f.xreplace({x: point}) * point / (power.exp * u))
