"""The points of an interval at which a formula in one variable may change its sign: its zeros and its poles.

Each factor of its numerator and denominator is taken alone. Algebra gives all its zeros where it can. Otherwise the
interval is halved until, on each part, a ball shows that the factor or one of its derivatives keeps away from zero;
Rolle's theorem then bounds the number of zeros. Where that fails too, signs are only sampled.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import cmp_to_key
from itertools import pairwise

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra import thresholds
from lcderive.algebra.balls import Evaluator, enclose, held_if_long
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import closed_zeros, exponential_terms, factored
from lcderive.algebra.nodes import Computed, PositiveRoot, SumOverRoots
from lcderive.algebra.normal_form import Algebra, is_exactly_zero
from lcderive.algebra.relations import Undecided
from lcderive.algebra.signs import is_plainly_positive
from lcderive.algebra.stretch import Stretch
from lcderive.errors import Unsupported

BITS = 256
ENDLESS = (sp.oo, -sp.oo)  # SymPy's `is_infinite` can take seconds on a long formula
# The effort that balls may take, as the size of a formula times the number of parts that it is tried on.
EFFORT = 250_000
FEWEST_PARTS, MOST_PARTS, MOST_HALVINGS, HIGHEST_ORDER = 80, 1500, 60, 6
LONGEST_IN_ALGEBRA, LONGEST_SPLIT, LONGEST_DIFFERENTIATED = 150, 700, 2500
_WHOLE = (SumOverRoots, PositiveRoot, sp.Integral, sp.Sum, sp.I)  # a formula with these is not split into factors
LEAST_SHARE_TOLD = 0.7
OFF_CENTRE = sp.Rational(3, 7)  # the middle is too often a special point


class Rigour(IntEnum):
    """How it is known that no point was missed."""

    ALGEBRA = 0
    BALLS = 1
    SAMPLES = 2


@dataclass(frozen=True)
class SignChanges:
    """They lie strictly inside the interval, in rising order."""

    points: tuple[sp.Expr, ...]
    rigour: Rigour


def sign_changes(formula: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> SignChanges:
    found = [_of_factor(factor, x, low, high) for factor in factors_of(formula, x, inside(low, high))]
    points = (point for each in found for point in each.points)
    return SignChanges(in_order(points, low, high), max((each.rigour for each in found), default=Rigour.ALGEBRA))


def factors_of(formula: sp.Expr, x: sp.Symbol, point: sp.Expr | None = None) -> list[sp.Expr]:
    """Those of the numerator and the denominator that may vanish. They are real at the `point`, if one is given."""
    if formula.has(*_WHOLE) or (sp.count_ops(formula) > LONGEST_SPLIT and _has_radicals(formula, x)):
        return [formula]
    if formula.is_rational_function(x) and not formula.has(Computed):
        return _bases(factored(formula).as_numer_denom(), x)
    factors = _bases(sp.together(formula).as_numer_denom(), x)
    with suppress(Undecided, ZeroDivisionError):
        # Multiplied out, the terms of a numerator cancel, and its common factors show.
        tidied = (min(each, factored(each), Algebra().tidy(each), key=sp.count_ops) for each in factors)
        factors = _bases(tidied, x)
    with ctx.workprec(BITS):
        is_real = point is None or all(enclose(each, {x: enclose(point)}).imag.contains(0) for each in factors)
    return factors if is_real else [formula]


def _has_radicals(formula: sp.Expr, x: sp.Symbol) -> bool:
    return any(power.base.has(x) and not power.exp.is_Integer for power in formula.atoms(sp.Pow))


def _bases(products: Iterable[sp.Expr], x: sp.Symbol) -> list[sp.Expr]:
    parts = (part for each in products for part in sp.Mul.make_args(each) if not isinstance(part, sp.exp))
    bases = dict.fromkeys(part.as_base_exp()[0] for part in parts)
    return [base for base in bases if base.has(x) and not is_plainly_positive(base)]


def order(first: sp.Expr, second: sp.Expr) -> int:
    """The sign of first - second, and 0 for numbers that agree to some sixty digits or as far as they are known."""
    if first == second:
        return 0
    if first in ENDLESS or second in ENDLESS:
        return 1 if first == sp.oo or second == -sp.oo else -1
    with ctx.workprec(BITS):
        a, b = enclose(first).real, enclose(second).real
    return (a > b) - (a < b)


def in_order(points: Iterable[sp.Expr], low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, ...]:
    """Those strictly between the ends, each once and in its plainest form."""
    kept = (point for point in points if order(low, point) < 0 < order(high, point))
    rising = sorted(sorted(kept, key=lambda each: (each.has(Computed), sp.count_ops(each))), key=cmp_to_key(order))
    return tuple(point for at, point in enumerate(rising) if not at or order(rising[at - 1], point))


def inside(low: sp.Expr, high: sp.Expr, share: sp.Rational = OFF_CENTRE) -> sp.Rational:
    """A short fraction about this far along the interval."""
    if low.is_infinite:
        return (2 * share - 1) / (share * (1 - share)) if high.is_infinite else -inside(-high, sp.oo, 1 - share)
    with ctx.workprec(BITS):
        start = _fraction(enclose(low).real)
        length = max(abs(start), 1) / (1 - share) if high.is_infinite else _fraction(enclose(high).real) - start
    room = length * min(share, 1 - share) / 8
    return (start + length * share).limit_denominator(int(2 / room) + 1)


def sign_at(formula: sp.Expr, x: sp.Symbol, point: sp.Expr) -> int | None:
    """None where it has no value, or is too near zero to tell."""
    for bits in (BITS,) if formula.has(sp.Integral) else (BITS, 8 * BITS):  # a quadrature to 600 digits takes long
        with ctx.workprec(bits), suppress(Unsupported):
            if (ball := enclose(formula, {x: enclose(point)})).is_finite() and ball.imag.contains(0):
                if ball.real.is_zero() or not ball.real.contains(0):
                    return (ball.real > 0) - (ball.real < 0)
                if is_exactly_zero(substitute(formula, {x: point})):
                    return 0
    return None


def _fraction(ball: arb) -> sp.Rational:
    exact = ball.mid().fmpq()
    return sp.Rational(int(exact.p), int(exact.q))


def _of_factor(factor: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> SignChanges:
    if not factor.has(Computed, *_WHOLE) and not (sp.count_ops(factor) > LONGEST_SPLIT and _has_radicals(factor, x)):
        if (terms := exponential_terms(factor, x)) == []:
            return SignChanges((), Rigour.ALGEBRA)
        if (zeros := closed_zeros(factor, x)) is not None and (real := _real(zeros)) is not None:
            return SignChanges(real, Rigour.ALGEBRA)
        if terms and not terms[1:]:
            polynomial = sp.Mul(*(part for part in sp.Mul.make_args(terms[0][1]) if part.has(x)))
            if all(each.is_Rational for each in sp.Poly(polynomial, x).coeffs()):
                return SignChanges(tuple(map(held_if_long, thresholds.real_roots(polynomial, x))), Rigour.ALGEBRA)
        if terms and not factor.is_polynomial(x):
            # Beside the fastest term the others settle, where all together would outgrow any ball.
            fastest = max((rate for rate, _ in terms), key=cmp_to_key(order))
            factor = sp.Add(*(polynomial * sp.exp((rate - fastest) * x) for rate, polynomial in terms))
        if sp.count_ops(factor) <= LONGEST_IN_ALGEBRA and Stretch(x, low, high).sign(factor) is not None:
            return SignChanges((), Rigour.ALGEBRA)
    with ctx.workprec(BITS), suppress(_GivenUp, Unsupported):
        return SignChanges(tuple(_Halving(factor, x).zeros(low, high)), Rigour.BALLS)
    points, share = thresholds.scanned(factor, x, low, high, stride=5 if factor.has(sp.Integral) else 1)
    if share < LEAST_SHARE_TOLD:
        raise Undecided("its sign cannot be told")
    return SignChanges(tuple(points), Rigour.SAMPLES)


def _real(zeros: list[sp.Expr]) -> tuple[sp.Expr, ...] | None:
    zeros = [zero for zero in zeros if not zero.has(sp.zoo, sp.oo, -sp.oo)]
    with ctx.workprec(BITS):
        balls = [enclose(zero) for zero in zeros]
    real = tuple(zero for zero, ball in zip(zeros, balls, strict=True) if ball.imag.contains(0))
    return real if all(ball.is_finite() for ball in balls) else None


class _GivenUp(Exception):
    pass


class _Halving:
    def __init__(self, formula: sp.Expr, x: sp.Symbol) -> None:
        self._x, self._derivatives = x, [formula]
        self._parts = min(MOST_PARTS, EFFORT // (4 * sp.count_ops(formula) + 10))

    def _derivative(self, times: int) -> sp.Expr:
        while len(self._derivatives) <= times:
            if sp.count_ops(self._derivatives[-1]) > LONGEST_DIFFERENTIATED:
                raise _GivenUp
            self._derivatives.append(differentiate(self._derivatives[-1], self._x))
        return self._derivatives[times]

    def zeros(self, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        if low.is_infinite or self._parts < FEWEST_PARTS or self._derivatives[0].has(sp.Integral, sp.Sum):
            raise _GivenUp
        if (far := _beyond_zeros(self._derivatives[0], self._x, low)) is not None and order(far, high) < 0:
            high = far
        if high.is_infinite:
            raise _GivenUp
        return self._between(low, high, 0)

    def _between(self, low: sp.Expr, high: sp.Expr, depth: int) -> list[sp.Expr]:
        self._parts -= 1
        if self._parts < 0 or depth > MOST_HALVINGS:
            raise _GivenUp
        # A zero of high order, as where a formula reads 0/0, needs as many derivatives.
        highest = 1 if depth < 8 else min(depth // 3, HIGHEST_ORDER)
        if (times := self._first_of_one_sign(enclose(low).real.union(enclose(high).real), highest)) is not None:
            return self._by_rolle(low, high, times)
        middle = inside(low, high)
        if not sign_at(self._derivatives[0], self._x, middle):
            middle = inside(low, high, sp.Rational(8, 13))
        if not sign_at(self._derivatives[0], self._x, middle):
            raise _GivenUp
        return [*self._between(low, middle, depth + 1), *self._between(middle, high, depth + 1)]

    def _first_of_one_sign(self, part: arb, highest: int) -> int | None:
        """Each ball is narrowed by the mean value theorem, from the highest derivative down."""
        across, middle = Evaluator({self._x: acb(part)}), Evaluator({self._x: acb(part.mid())})
        found, slope = None, None
        for times in reversed(range(highest + 2)):
            ball = across(derivative := self._derivative(times))
            value = ball.real if ball.is_finite() and ball.imag.contains(0) else None
            if value is not None and slope is not None:
                value = value.intersection(middle(derivative).real + slope * (part - part.mid()))
            found = None if value is None else found if value.contains(0) else times
            slope = value
        if not (across.guaranteed and middle.guaranteed):
            raise _GivenUp
        return found

    def _by_rolle(self, low: sp.Expr, high: sp.Expr, times: int) -> list[sp.Expr]:
        """Between the zeros of a derivative, the one before it is monotone."""
        zeros: list[sp.Expr] = []
        for formula in map(self._derivative, reversed(range(times))):
            points = [low, *zeros, high]
            signs = [sign_at(formula, self._x, point) for point in points]
            if None in signs:
                raise _GivenUp
            zeros = []
            for (a, before), (b, after) in pairwise(zip(points, signs, strict=True)):
                if before and after and before != after:
                    zeros.append(thresholds.zero_between(formula, self._x, a, b, after))
                zeros += [b] * (after == 0 and b is not high)
        return zeros


def _beyond_zeros(formula: sp.Expr, x: sp.Symbol, low: sp.Expr) -> sp.Expr | None:
    """A point past which one term c·x^p·exp(ax) outweighs all the others, each of which has begun to fall behind."""
    if not (terms := exponential_terms(formula, x)):
        return None
    powers = [(rate, power, c) for rate, each in terms for (power,), c in sp.Poly(each, x).terms()]
    with suppress(TypeError):  # a rate is not real
        if all(enclose(rate).imag.is_zero() for rate, _, _ in powers):
            *others, (top, degree, size) = sorted(powers, key=lambda term: (cmp_to_key(order)(term[0]), term[1]))
            ratios = [(c / size, power - degree, Algebra().tidy(top - rate)) for rate, power, c in others]
            for far in _doubling(max(inside(low, sp.oo), sp.S.One)):
                have_turned = all(power <= 0 or order(power / gap, far) < 0 for _, power, gap in ratios)
                total = sum(abs(enclose(c * far**power * sp.exp(-gap * far))) for c, power, gap in ratios)
                if have_turned and total < 1:
                    return far
    return None


def _doubling(start: sp.Expr) -> Iterator[sp.Expr]:
    return (start * 2**times for times in range(MOST_HALVINGS))
