"""SymPy expressions evaluated in ball arithmetic, at FLINT's current precision.

The true value lies in the ball that comes back. Whatever this precision cannot decide comes back indeterminate.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from itertools import islice, product
from math import prod
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly, fmpz
from sympy.core.function import AppliedUndef

from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.infinite_sums import infinite_product, infinite_sum
from lcderive.algebra.nodes import Computed, Held, Layout, PositiveRoot, Root, SumOverRoots, plain
from lcderive.algebra.peaks import Landmarks
from lcderive.algebra.powers import power
from lcderive.algebra.quadrature import Quadrature
from lcderive.algebra.roots import ball_roots, rational_roots
from lcderive.algebra.special import FUNCTIONS, MEROMORPHIC, STEADY, WITH_COMPLEMENT, by_complement
from lcderive.errors import Unsupported

FEW_TERMS = 4
LONG_NUMBER = 20
LONGEST_POWER = 2**16
LONG_SUM = 300
MOST_TERMS = 2_000_000
# A function that loses this many bits of its argument is too steep for SymPy.
STEEP_BITS = 12
NAN = acb("nan")


def enclose(expression: sp.Basic, values: Mapping[sp.Basic, acb] | None = None) -> acb:
    return Evaluator(values or {})(expression)


def as_one_number(value: sp.Expr) -> sp.Expr:
    """A real number as a single node, so that formulas which hold it stay small. A fraction stays as it is."""
    return value if value.is_Atom or value.free_symbols else _one_node(value)


def held_if_long(value: sp.Expr) -> sp.Expr:
    """SymPy works out the signs in a long number again for each product that it enters, unless it is one node."""
    if value.free_symbols or sum(1 for _ in islice(sp.preorder_traversal(value), LONG_NUMBER)) < LONG_NUMBER:
        return value
    return _one_node(value, held=True)


def long_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, as one number where it would take too many digits to write out."""
    fraction = base.as_coeff_Mul()[0]
    is_written_out = fraction.is_Rational and exponent.is_Rational and not base.free_symbols
    if is_written_out and abs(exponent) * (max(abs(fraction.p), fraction.q).bit_length() - 1) > LONGEST_POWER:
        return as_one_number(sp.Pow(base, exponent, evaluate=False))
    return power(base, exponent)


def _one_node(value: sp.Expr, held: bool = False) -> sp.Expr:
    def ball(bits: int) -> arb:
        found = (evaluate := Evaluator({}))(value).real
        number.guaranteed &= evaluate.guaranteed
        return found

    guaranteed = all(part.guaranteed for part in value.atoms(Computed))
    number = Held(cache(ball), guaranteed, value) if held else Computed(cache(ball), guaranteed)
    return number


def steadied(expression: sp.Basic) -> sp.Basic:
    """The same, but with each number in it that SymPy would misjudge in a form whose digits come from balls."""
    if not (isinstance(expression, sp.Expr) and expression.has(sp.Integral, *STEADY)):
        return expression
    changes = {}
    for part in expression.atoms(sp.Integral, *STEADY):
        if part.free_symbols or part.has(AppliedUndef):
            continue
        if isinstance(part, sp.Integral):
            changes[part] = _one_node(part, held=True)
        elif part.func in STEADY:
            with ctx.workprec(2 * STEEP_BITS):
                if enclose(part).rel_accuracy_bits() < STEEP_BITS:
                    changes[part] = STEADY[part.func](*part.args)
    return expression.xreplace(changes)


def rational(number: sp.Rational) -> fmpq:
    return fmpq(number.p, number.q)


class SelfEvaluating(sp.Expr):
    """A node with a numerical method of its own, whose error is an estimate."""

    is_commutative = True

    def in_balls(self, evaluate: "Evaluator") -> acb:
        raise NotImplementedError


class Evaluator:
    """Evaluates at one point, and shared parts once. `guaranteed` turns false when an error was only estimated."""

    def __init__(self, values: Mapping[sp.Basic, acb], outer: "Evaluator | None" = None, analytic: bool = False):
        self._known = dict(values)
        self._bound = frozenset(values)
        self._outer, self._analytic = outer, analytic
        self._symbols: dict[sp.Basic, set[sp.Basic]] = outer._symbols if outer else {}
        self._partials: dict[tuple[sp.Expr, sp.Symbol, int, bool], tuple[int, acb]] = {}
        self._quadratures: dict[tuple[sp.Expr, sp.Symbol], Quadrature] = {}
        self.guaranteed = True

    def __call__(self, expression: sp.Basic) -> acb:
        if (known := self._known.get(expression)) is None:
            if self._outer and self._bound.isdisjoint(self._free(expression)):
                return self._outer(expression)
            known = self._known[expression] = acb(self._evaluate(expression))
        return known

    def define(self, symbol: sp.Basic, value: sp.Expr) -> None:
        self._known[symbol] = self(value)

    def _free(self, expression: sp.Basic) -> set[sp.Basic]:
        if (symbols := self._symbols.get(expression)) is None:
            symbols = self._symbols[expression] = expression.free_symbols
        return symbols

    def _at(self, expression: sp.Basic, variable: sp.Basic, value: acb, analytic: bool = False) -> acb:
        return Evaluator({variable: value}, self, analytic or self._analytic)(expression)

    def _owner(self, body: sp.Expr, variable: sp.Symbol) -> "Evaluator":
        """The outermost evaluator that knows all that the body of a sum or an integral depends on."""
        owner = self
        while owner._outer and owner._bound.isdisjoint(self._free(body) - {variable}):
            owner = owner._outer
        return owner

    def _only_estimated(self) -> None:
        self.guaranteed = False
        if self._outer:
            self._outer._only_estimated()

    def _evaluate(self, e: sp.Basic) -> acb | arb | fmpq:
        if e.is_Rational:
            return rational(e)
        if e.is_Add:
            if len(e.args) > FEW_TERMS and (found := _as_polynomial(e)):
                return acb_poly(found[1])(self(found[0]))
            total = sum(map(self, e.args), acb(0))
            return self._uncancelled(e, total) if 2 * total.rel_accuracy_bits() < ctx.prec else total
        if e.is_Mul:
            return prod(map(self, e.args), start=acb(1))
        if e.is_Pow:
            base, exponent = e.args
            return _power(self(base), int(exponent)) if exponent.is_Integer else self._power(base, exponent)
        if isinstance(e, Computed):
            ball = e.enclose(ctx.prec)
            if not e.guaranteed:
                self._only_estimated()
            return ball
        if isinstance(e, SelfEvaluating):
            self._only_estimated()
            return e.in_balls(self)
        if isinstance(e, Layout):
            return self(plain(e))
        if isinstance(e, Root):
            return self.roots(e.polynomial, e.variable)[e.index - 1]
        if isinstance(e, PositiveRoot):
            formula = self.function(e.polynomial, e.variable)
            return NAN if self._analytic else crossing_point(lambda s: formula(acb(s)).real, arb(0), None, arb(1))
        if isinstance(e, SumOverRoots):
            return self._sum_over_roots(e)
        if isinstance(e, sp.Sum | sp.Product | sp.Integral):
            *inner, (variable, low, high) = e.limits
            body = e.func(e.function, *inner) if inner else e.function
            if isinstance(e, sp.Integral):
                return self._integral(body, variable, low, high)
            return self._series(body, variable, low, high, isinstance(e, sp.Product))
        return self._function(e)

    def _uncancelled(self, e: sp.Add, total: acb) -> acb:
        """In 2 - erfc(z) or Γ(a) - Γ(a, z) no precision may be enough, so the limits are cancelled in symbols."""
        calls = {factor for term in e.args for factor in sp.Mul.make_args(term) if isinstance(factor, WITH_COMPLEMENT)}
        found = ((call, by_complement(call, [self(part) for part in call.args])) for call in calls)
        if not (changes := frozenset((call, other) for call, other in found if other is not None)):
            return total
        other = sum(map(self, _multiplied_out(e, changes)), acb(0))
        return other if other.is_finite() and not other.rad() > total.rad() else total

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> acb:
        if exponent == sp.S.Half:
            return self(base).sqrt(analytic=self._analytic)
        return self(base).pow(self(exponent), analytic=self._analytic)

    def _function(self, e: sp.Basic) -> acb | arb | fmpq:
        if e.is_Float:
            return rational(sp.Rational(e))
        if e.is_Atom and not e.is_Symbol:
            constants = {sp.pi: arb.pi, sp.E: arb.const_e, sp.EulerGamma: arb.const_euler, sp.I: lambda: acb(0, 1)}
            return {**constants, sp.oo: arb.pos_inf, -sp.oo: arb.neg_inf}.get(e, arb.nan)()
        if isinstance(e, sp.log):
            return self(e.args[0]).log(analytic=self._analytic)
        if self._analytic and e.func not in MEROMORPHIC:
            return NAN
        if isinstance(e, sp.Piecewise):
            for value, condition in e.args:
                if (holds := self.holds(condition, by_real_parts=True)) is not False:
                    return self(value) if holds else NAN
            return NAN
        if isinstance(e, sp.hyper):
            return self(e.argument).hypgeom([self(a) for a in e.ap], [self(b) for b in e.bq])
        if e.func in FUNCTIONS:
            return FUNCTIONS[e.func](*map(self, e.args))
        raise Unsupported(f"No number can be computed for {e}.")

    def holds(self, condition: sp.Basic, by_real_parts: bool = False) -> bool | None:
        """The truth of a condition, or None where the balls overlap.

        A number that is not real is neither above nor below another. But the cases of a transform are half-planes.
        """
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.Not):
            inner = self.holds(condition.args[0], by_real_parts)
            return None if inner is None else not inner
        if isinstance(condition, sp.And | sp.Or):
            truths = [self.holds(part, by_real_parts) for part in condition.args]
            decisive = isinstance(condition, sp.Or)
            return decisive if decisive in truths else None if None in truths else not decisive
        first, second = self(condition.lhs), self(condition.rhs)
        left, right = first.real, second.real
        if condition.rel_op in ("==", "!="):
            if not first.imag.overlaps(second.imag):
                return condition.rel_op == "!="
            if left == right and not (first - second).is_zero():
                return None
        elif not (by_real_parts or (first.imag.contains(0) and second.imag.contains(0))):
            return False
        possible = {"<": not left >= right, "=": left.overlaps(right), ">": not left <= right}
        wanted = {"==": "=", "!=": "<>"}.get(condition.rel_op, condition.rel_op)
        outcomes = {order in wanted for order, can_be in possible.items() if can_be}
        return outcomes.pop() if len(outcomes) == 1 else None

    def roots(self, polynomial: sp.Expr, variable: sp.Symbol) -> tuple[acb, ...]:
        if (coefficients := _rational_coefficients(polynomial, variable)) is not None:
            return rational_roots(coefficients)
        return ball_roots(_expand(plain(polynomial), variable, acb_poly, self).coeffs())

    def _sum_over_roots(self, e: SumOverRoots) -> acb:
        total = acb(0)
        for root in self.roots(e.polynomial, e.variable):
            if not e.side or e.side * root.real > 0:
                total += self._at(e.term, e.variable, root)
            elif not e.side * root.real < 0:
                return NAN
        return total

    def _whole(self, limit: sp.Expr) -> fmpz | None:
        """No ball decides ⌊2/3 - j/3⌋ at j = 2, so there the indices of the outer sums are put in exactly."""
        if (whole := self(limit).unique_fmpz()) is not None:
            return whole
        indices = {s: sp.Integer(int(self(s).unique_fmpz())) for s in self._free(limit) if self(s).real.is_integer()}
        return self(limit.xreplace(indices)).unique_fmpz()

    def _series(self, term: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr, multiply: bool) -> acb:
        first, last = self._whole(low), None if high == sp.oo else self._whole(high)
        if first is None or (last is None and high != sp.oo):
            return NAN
        if last is None and multiply:
            self._only_estimated()
            return infinite_product(self.function(term, variable), int(first))
        if last is None:
            self._only_estimated()
            peaks = None if term.has(*BINDERS) else self.landmarks(term, variable).exact
            return infinite_sum(self.function(term, variable), int(first), peaks)
        z = None if multiply or first != 0 or last <= LONG_SUM else _exponential_series(term, variable)
        if z is not None and not self._analytic and self(z).imag.is_zero() and (size := self(z).real) > 0:
            return acb(size.exp() * size.gamma_upper(last + 1, regularized=1))
        if last - first > MOST_TERMS:
            raise Unsupported(f"A sum of {last - first + 1} terms is too long to add up.")
        # The last partial result is kept, so that a series inside another goes on from there for each outer term.
        owner, start, empty = self._owner(term, variable), int(first), acb(int(multiply))
        reached, total = owner._partials.get(key := (term, variable, start, multiply), (start, empty))
        if reached > last + 1:
            reached, total = start, empty
        for count in range(reached, int(last) + 1):
            value = owner._at(term, variable, acb(count), self._analytic)
            total = total * value if multiply else total + value
        owner._partials[key] = (max(int(last) + 1, start), total)
        return total

    def _suits_rigorous_quadrature(self, integrand: sp.Expr, variable: sp.Symbol, ends: list[Any]) -> bool:
        """It would spend its whole budget on an integrand that is unbounded at an end, or not known to be analytic."""
        unknown = (part for part in integrand.atoms(sp.Function) if part.func not in (*MEROMORPHIC, sp.log))
        endless = (part for part in integrand.atoms(sp.Sum) if part.limits[-1][2] == sp.oo)  # only estimated anyway
        if integrand.has(sp.Integral) or any(variable in self._free(part) for part in (*unknown, *endless)):
            return False
        return all(self._at(integrand, variable, end).is_finite() for end in ends)

    def _integral(self, integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> acb:
        ends, owner = [self(low), self(high)], self._owner(integrand, variable)
        proven = NAN
        # Inside an estimate, a proof for each of many running integrals would gain nothing.
        worth_proving = self._analytic or owner is self or owner.guaranteed
        if (
            worth_proving
            and all(map(acb.is_finite, ends))
            and self._suits_rigorous_quadrature(integrand, variable, ends)
        ):
            is_constant = self._free(integrand) <= {variable} and low.is_Rational and high.is_Rational
            if is_constant and not integrand.has(Computed, *self._bound - {variable}):
                proven = _lasting_proof(integrand, variable, low, high, ctx.prec)
            else:
                proven = self.proven(integrand, variable, ends)
            if proven.rel_accuracy_bits() > ctx.prec // 2 or proven.is_zero():
                return proven
        if self._analytic or not all(end.imag.contains(0) for end in ends):
            return proven
        if low == high:
            return acb(0)
        if (parts := self._from_singular_end(integrand, variable, low, high)) is not None:
            return parts
        self._only_estimated()
        if self._free(integrand) <= {variable} and not any(map(integrand.has, self._bound - {variable})):
            quadrature = _lasting_quadrature(integrand, variable, ctx.prec)
        else:
            quadrature = owner._quadratures.get((integrand, variable)) or owner.quadrature(integrand, variable)
            owner._quadratures[integrand, variable] = quadrature
        names = tuple(None if self._free(end) else end for end in (low, high))
        estimate = quadrature(ends[0].real, ends[1].real, names)
        return estimate if not proven.is_finite() or proven.overlaps(estimate) else proven

    def proven(self, integrand: sp.Expr, variable: sp.Symbol, ends: list[acb]) -> acb:
        """By rigorous quadrature."""
        return acb.integral(
            lambda point, analytic: self._at(integrand, variable, point, analytic),
            *ends,
            abs_tol=arb(2) ** (-2 * ctx.prec),
            eval_limit=20 * ctx.prec,
        )

    def _from_singular_end(self, integrand: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> acb | None:
        """Nodes can come as close as they like only to 0, so another singular end is made the origin."""
        for end, other, side in ((low, high, 1), (high, low, -1)):
            if end == 0 or end.is_infinite or integrand.has(*BINDERS) or end.has(variable):
                continue
            middle = end + sp.sign(other) if other.is_infinite else (low + high) / 2
            at_end, inside = (self._at(integrand, variable, self(place)) for place in (end, middle))
            if inside.is_finite() and not at_end.is_finite():
                moved = _measured_from(end, side, integrand, variable)
                near = self._integral(moved, variable, sp.S.Zero, side * (middle - end))
                return near + self._integral(integrand, variable, *(middle, other)[::side])
        return None

    def landmarks(self, formula: sp.Expr, variable: sp.Symbol) -> Landmarks:
        return Landmarks(
            formula,
            variable,
            lambda expression, point: self._at(expression, variable, point),
            lambda polynomial: _expand(polynomial, variable, acb_poly, self),
        )

    def function(self, expression: sp.Expr, variable: sp.Symbol) -> Callable[[acb], acb]:
        return lambda point: self._at(expression, variable, point)

    def quadrature(self, integrand: sp.Expr, variable: sp.Symbol, bits: int | None = None) -> Quadrature:
        self._only_estimated()
        return Quadrature(self.function(integrand, variable), self.landmarks(integrand, variable).between, bits)


@lru_cache(maxsize=32)
def _measured_from(end: sp.Expr, side: int, integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """In terms of the distance from an end, with the bases of its powers multiplied out so that they vanish exactly."""
    moved = substitute(plain(integrand), {variable: end + side * variable})
    bases = {part.args[0] for part in moved.atoms(sp.Pow, sp.log) if part.args[0].is_polynomial(variable)}
    return substitute(moved, {base: sp.expand(base) for base in bases if base.has(variable)})


@lru_cache(maxsize=32)
def _lasting_quadrature(integrand: sp.Expr, variable: sp.Symbol, bits: int) -> Quadrature:
    """A law's total is wanted for each of its numbers, and a quantile asks for many integrals from one end."""
    return Evaluator({}).quadrature(integrand, variable)


@lru_cache(maxsize=64)
def _lasting_proof(integrand: sp.Expr, variable: sp.Symbol, low: sp.Rational, high: sp.Rational, bits: int) -> acb:
    return Evaluator({}).proven(integrand, variable, [acb(rational(end)) for end in (low, high)])


def _power(base: acb, exponent: int) -> acb:
    # FLINT's general power is indeterminate on a ball around 0, though a whole power is not.
    if exponent > 1 and base.contains(0):
        half = _power(base, exponent // 2)
        return half * half * (base if exponent % 2 else 1)
    return base if exponent == 1 else base**exponent


@lru_cache(maxsize=64)
def _exponential_series(term: sp.Expr, j: sp.Symbol) -> sp.Expr | None:
    """The z of a term zʲ/j!, whose partial sums are an incomplete gamma function."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term * sp.factorial(j))]
    if any(base.has(j) or not (exponent / j).is_Integer for base, exponent in powers):
        return None
    return sp.Mul(*(base ** (exponent / j) for base, exponent in powers))


@lru_cache(maxsize=64)
def _multiplied_out(total: sp.Add, changes: frozenset[tuple[sp.Expr, sp.Expr]]) -> tuple[sp.Expr, ...]:
    """The terms of a sum after some of their factors have been replaced by sums."""
    sums = {call: other.args for call, other in changes}
    terms = (product(*(sums.get(factor, [factor]) for factor in sp.Mul.make_args(term))) for term in total.args)
    return sp.Add.make_args(sp.Add(*(sp.Mul(*factors) for term in terms for factors in term)))


@lru_cache(maxsize=256)
def _as_polynomial(total: sp.Add) -> tuple[sp.Symbol, fmpq_poly] | None:
    """A sum of fractions times powers of one symbol, which FLINT evaluates in one call."""
    symbols, coefficients = set(), {}
    for term in total.args:
        coefficient, power = term.as_coeff_Mul(rational=True)
        base, exponent = (power.args if power.is_Pow else (power, sp.S.One)) if power != 1 else (power, sp.S.Zero)
        if not (exponent.is_Integer and 0 <= exponent < 2 * len(total.args)) or exponent.p in coefficients:
            return None
        symbols.add(base)
        coefficients[exponent.p] = rational(coefficient)
    symbols.discard(sp.S.One)
    if len(symbols) != 1 or not (symbol := symbols.pop()).is_Symbol:
        return None
    return symbol, fmpq_poly([coefficients.get(k, 0) for k in range(max(coefficients) + 1)])


@lru_cache(maxsize=64)
def _rational_coefficients(polynomial: sp.Expr, variable: sp.Symbol) -> list[fmpq] | None:
    if polynomial.is_Add and (found := _as_polynomial(polynomial)) and found[0] == variable:
        return found[1].coeffs()
    try:
        return _expand(plain(polynomial), variable, fmpq_poly, rational).coeffs()
    except AttributeError:  # a coefficient is not a fraction
        return None


def _expand(e: sp.Expr, variable: sp.Symbol, kind: type, number: Callable[[sp.Expr], Any]) -> Any:
    """A polynomial of the given FLINT kind, whose coefficients are made by `number`."""
    if e.is_Rational or variable not in e.free_symbols:
        return kind([number(e)])
    if e.is_Pow:
        return _expand(e.base, variable, kind, number) ** int(e.exp)
    if not (e.is_Add or e.is_Mul or e == variable):
        raise Unsupported(f"No roots can be computed for {e}.")
    result = kind([0, 1] if e == variable else [int(e.is_Mul)])
    # A polynomial may be written as an exact quotient.
    divisors = [part for part in e.args if e.is_Mul and part.is_Pow and part.exp.is_negative and part.has(variable)]
    for part in (part for part in e.args if part not in divisors):
        factor = _expand(part, variable, kind, number)
        result = result * factor if e.is_Mul else result + factor
    for divisor in divisors:
        result //= _expand(1 / divisor, variable, kind, number)
    return result
