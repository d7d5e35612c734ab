"""Where a density, or the probability of a count, rises and falls, from its formula.

What has the sign of the change is the slope of the logarithm, or the ratio of successive probabilities less 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra import antiderivatives, kinks, monotone
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import closed_zeros, exponential_terms
from lcderive.algebra.digits import whole_part
from lcderive.algebra.kinks import decided, is_below
from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.peaks import log_slope
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, Rigour, inside, sign_at
from lcderive.algebra.smooth_parts import parts_of_one_sign, smooth_parts
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import zeros
from lcderive.laws.mode.peaks import Leg, Mode, Peak, highest, is_positive, open_factor

LONGEST_IN_SYMBOLS, LONGEST_IN_NUMBERS, MOST_SINGLE, HIGHEST_DEGREE = 250, 600, 12, 500
_OPAQUE = (Root, SumOverRoots, sp.Integral, sp.Sum, sp.Product, sp.Derivative, AppliedUndef, sp.I)


def by_formula(formula: sp.Expr, stretch: Stretch, discrete: bool) -> Mode:
    """For a count, the ends of the stretch belong to it. Raises Undecided, and in symbols may fork."""
    x = stretch.variable
    if discrete:
        whole = (each for each in sp.Tuple(formula, stretch.high).free_symbols if each.is_integer and each.is_positive)
        stretch = replace(stretch, domain=stretch.domain.given(*(sp.Ge(each, 1, evaluate=False) for each in whole)))
        legs = [leg for piece in _whole_pieces(formula, stretch) for leg in _of_masses(*piece)]
    elif sp.Tuple(formula, stretch.low, stretch.high).free_symbols - {x}:
        parts = kinks.smooth_parts(formula, stretch, poles=False)
        legs = [leg for part, own in parts if own != 0 for leg in _in_symbols(own, part)]
    else:
        legs = list(_in_numbers(formula, stretch))
    legs = [leg for leg in legs if leg.formula != 0]
    if not (peaks := tuple(_peaks(legs, stretch, discrete))):
        raise Undecided("it has no peak")
    return Mode(peaks, highest(peaks, stretch.domain), tuple(legs))


def _peaks(legs: Sequence[Leg], stretch: Stretch, discrete: bool) -> Iterator[Peak]:
    """A leg that follows a jump is a peak by itself, as the jump may be either way."""
    x, algebra = stretch.variable, Algebra(stretch.domain)

    @cache
    def height(leg: Leg, upper: bool) -> sp.Expr:
        if discrete or not leg.formula.has(x):
            return substitute(leg.formula, {x: leg.high if upper else leg.low})
        size, shape = _parted(leg.formula, x)
        if sp.Tuple(shape, leg.low, leg.high).free_symbols - {x}:
            value = antiderivatives.value_at_end(shape, Stretch(x, leg.low, leg.high, stretch.domain), upper)
        else:
            value = monotone.value_at_end(shape, x, leg.low, leg.high, upper)
        if value is None or value.has(sp.nan, sp.zoo):
            raise Undecided("its limit is not found")
        return sp.oo if value in ENDLESS else size * value

    def is_joined(left: Leg, right: Leg) -> bool:
        if left.high != right.low or left.formula == right.formula:
            return left.high == right.low
        sides = height(left, True), height(right, False)
        return sp.oo not in sides and _is_same(*sides, algebra)

    joined = [False, *(is_joined(*pair) for pair in pairwise(legs)), False]
    for at, leg in enumerate(legs):
        if leg.way <= 0 and (not joined[at] or legs[at - 1].way > 0) and leg.low not in ENDLESS:
            last = at
            while joined[last + 1] and legs[last + 1].way == 0 == leg.way:
                last += 1
            until = legs[last].high if leg.way == 0 and legs[last].high != leg.low else None
            yield Peak(leg.low, partial(height, leg, False), until)
        if leg.way > 0 and not joined[at + 1] and leg.high not in ENDLESS:
            yield Peak(leg.high, partial(height, leg, True))


def _is_same(first: sp.Expr, second: sp.Expr, algebra: Algebra) -> bool:
    if second != 0 and (ratio := first / second).has(sp.factorial, sp.gamma) and not ratio.has(sp.Sum):
        return algebra.is_zero(sp.gammasimp(ratio) - 1)
    return algebra.is_zero(first - second)


def _parted(formula: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """A constant, which is often long, and the shape."""
    return (sp.factor_terms(formula) if formula.is_Add else formula).as_independent(x, as_Add=False)


def relative_slope(formula: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The slope of the logarithm of a product. None for a sum, whose own slope is simpler."""
    factors = sp.Mul.make_args(_parted(formula, x)[1])
    if any(part.is_Add and not part.is_polynomial(x) for part in factors):
        return None
    return sp.Add(*(log_slope(part, x) for part in factors))


def _change(formula: sp.Expr, x: sp.Symbol, longest: int) -> tuple[sp.Expr, sp.Expr]:
    """Two factors whose product has the sign of the slope of a positive formula. The first is a constant."""
    if sp.count_ops(formula) > 6 * longest:
        raise Undecided("it is too long")
    size, shape = _parted(formula, x)
    relative = relative_slope(shape, x)
    size, change = (size, differentiate(shape, x)) if relative is None else (sp.S.One, relative)
    if sp.count_ops(change) > longest or any(part.has(x) for part in change.atoms(*_OPAQUE[:-1])) or change.has(sp.I):
        raise Undecided("its slope has no short formula")
    if relative is None and not all(_is_mild(power, x) for power in change.atoms(sp.exp, sp.Pow)):
        raise Undecided("its terms are too far apart to be factored")
    return size, change


def _is_mild(power: sp.Expr, x: sp.Symbol) -> bool:
    """Algebra reads exp(1000) as a power of e, and x^0.001 as a root, in a polynomial of that degree."""
    exponent = power.as_base_exp()[1]
    if differentiate(exponent, x).has(x):
        return False
    return all(
        max(abs(each.p), each.q) <= HIGHEST_DEGREE for each in exponent.xreplace({x: sp.S.Zero}).atoms(sp.Rational)
    )


def _in_numbers(formula: sp.Expr, stretch: Stretch) -> Iterator[Leg]:
    x = stretch.variable
    for smooth in smooth_parts([formula], x, stretch.low, stretch.high):
        if (own := smooth.formulas[0]) == 0:
            continue
        size, change = _change(own, x, LONGEST_IN_NUMBERS)
        if (sign := sign_at(size, x, inside(smooth.low, smooth.high))) is None:
            raise Undecided("its sign cannot be told")
        parts = list(parts_of_one_sign([change], x, smooth.low, smooth.high))
        if smooth.rigour == Rigour.SAMPLES:
            raise Undecided("its cases were only sampled")
        if any(part.rigour == Rigour.SAMPLES for part in parts):
            yield from _in_symbols(own, Stretch(x, smooth.low, smooth.high))
        else:
            yield from (Leg(part.low, part.high, own, sign * monotone.sign_on(part, change, x)) for part in parts)


def _in_symbols(formula: sp.Expr, stretch: Stretch) -> Iterator[Leg]:
    ways, turn = _ways(sp.Mul(*_change(formula, stretch.variable, LONGEST_IN_SYMBOLS)), stretch)
    ends = (stretch.low, *turn, stretch.high)
    return (Leg(*pair, formula, way) for pair, way in zip(pairwise(ends), ways, strict=True))


def _of_masses(formula: sp.Expr, low: sp.Expr, high: sp.Expr, stretch: Stretch) -> Iterator[Leg]:
    n = stretch.variable
    if low == high or not formula.has(n):
        return iter([Leg(low, high, formula, 0)])
    shape = _parted(formula, n)[1]
    if sp.count_ops(shape) > LONGEST_IN_SYMBOLS or shape.has(*_OPAQUE):
        raise Undecided("it is too long")
    if not (ratio := successive_ratio(shape, n)).is_rational_function(n):
        raise Undecided("the ratio of successive probabilities is no fraction")
    # From one step before the first value, so that a turn is rounded up into the range.
    ways, turn = _ways(ratio - 1, Stretch(n, low - 1, high, stretch.domain))
    whole = [
        min(sp.ceiling(sp.expand(each)), sp.ceiling(each), key=sp.count_ops)
        if each.free_symbols
        else -whole_part(-each)
        for each in turn
    ]
    return (Leg(*pair, formula, way) for pair, way in zip(pairwise((low, *whole, high)), ways, strict=True))


def successive_ratio(mass: sp.Expr, n: sp.Symbol) -> sp.Expr:
    ratios = (substitute(part, {n: n + 1}) / part for part in sp.Mul.make_args(_parted(mass, n)[1]))
    return sp.factor(sp.Mul(*(sp.gammasimp(sp.powsimp(sp.expand_func(each))) for each in ratios)))


def _whole_pieces(mass: sp.Expr, stretch: Stretch) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr, Stretch]]:
    """Each formula with its first and its last value. A value that neither of its neighbours' fits stands alone."""
    n, algebra = stretch.variable, Algebra(stretch.domain)
    if not mass.has(sp.Piecewise, sp.Min, sp.Max, sp.KroneckerDelta):
        yield mass, stretch.low, stretch.high, stretch
        return

    @cache
    def at(point: sp.Expr) -> sp.Expr:
        value = substitute(mass, {n: point})
        while tests := [test for case in value.atoms(sp.Piecewise) for test in case.args[0].cond.atoms(sp.Rel)]:
            value = value.xreplace({tests[0]: sp.S(decided(tests[0], stretch.domain))})
        return value

    def fits(formula: sp.Expr, end: sp.Expr) -> bool:
        if end in ENDLESS or (own := substitute(formula, {n: end})).has(sp.nan, sp.zoo):
            return end in ENDLESS
        return _is_same(own, at(end), algebra)

    # Half a step wider, so that a case may begin or end with the range.
    real, covered = sp.Dummy(real=True), None
    wider = Stretch(real, stretch.low - sp.S.Half, stretch.high + sp.S.Half, stretch.domain)
    parts = kinks.smooth_parts(substitute(mass, {n: real}), wider, poles=False)
    ends = [stretch.low, *(part.low for part, _ in parts[1:]), stretch.high]
    if len(parts) > MOST_SINGLE or not all(end in ENDLESS or end.is_integer for end in ends):
        raise Undecided("its cases are many, or do not begin at whole numbers")
    for (low, high), (_, own) in zip(pairwise(ends), parts, strict=True):
        formula = substitute(own, {real: n})
        first, last = low + int(not fits(formula, low)), high - int(not fits(formula, high))
        if first != low and covered != low:
            yield at(low), low, low, stretch
            covered = low
        if is_below(first, last + 1, stretch.domain):
            yield formula, first, last, stretch
            covered = last
    if covered != stretch.high:
        yield at(stretch.high), stretch.high, stretch.high, stretch


def _ways(change: sp.Expr, stretch: Stretch) -> tuple[list[int], list[sp.Expr]]:
    """Where all its factors but one keep their signs, and that one changes its sign at most once."""
    x, domain = stretch.variable, stretch.domain
    if stretch.algebra.is_zero(change):
        return [0], []
    factor = open_factor(change, stretch)
    if not factor.has(x):
        return [1 if stretch.low == -sp.oo or (stretch.high != sp.oo and is_positive(factor, domain)) else -1], []
    terms = exponential_terms(factor, x) or []
    is_pair = len(terms) == 2 and not any(weight.has(x) for _, weight in terms)
    if not (is_pair or (slope := differentiate(factor, x)).free_symbols.isdisjoint({x}) or stretch.sign(slope)):
        raise Undecided("it may turn more than once")

    def at_end(upper: bool) -> sp.Expr:
        """A law must rise from an infinite end."""
        if (stretch.high if upper else stretch.low) in ENDLESS:
            return -sp.S.One if upper else sp.S.One
        if (value := antiderivatives.value_at_end(factor, stretch, upper)) is None or value.has(sp.nan, sp.zoo):
            raise Undecided("its limit is not found")
        return value

    first = 1 if is_positive(at_end(False), domain) else -1
    if not is_positive(-first * at_end(True), domain):
        return [first], []
    zero = _zero(factor, x, first, Algebra(domain))
    return [first, -first], [min(_forms(zero, change if is_pair else sp.S.Zero, x), key=sp.count_ops)]


def _forms(zero: sp.Expr, pair: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Two exponentials show their common factors best as they were first written."""
    if len(terms := sp.Add.make_args(pair.as_independent(x, as_Add=False)[1])) == 2:
        for one, other in (terms, terms[::-1]):
            weight, growth = sp.powsimp(-one / other).as_independent(x, as_Add=False)
            if isinstance(growth, sp.exp) and not (rate := sp.expand(growth.args[0].diff(x))).has(x):
                yield (sp.log(sp.factor(1 / weight)) - sp.expand(growth.args[0].xreplace({x: 0}))) / rate
    top, bottom = zero.as_numer_denom()
    yield from (sp.expand_mul(sign * top) / sp.expand_mul(sign * bottom) for sign in (1, -1))
    yield from (zero, zero if zero.has(sp.log) else sp.factor(zero))


def _zero(factor: sp.Expr, x: sp.Symbol, before: int, algebra: Algebra) -> sp.Expr:
    """The one at which it leaves the sign that it has `before`."""
    shape = factor.as_independent(x, as_Add=False)[1]
    if shape.is_polynomial(x) and sp.degree(shape, x) == 2:
        a, b, c = sp.Poly(factor, x).all_coeffs()
        reach = before * sp.sqrt(sp.factor(b * b - 4 * a * c))
        if not (algebra.sign(a) or algebra.sign(c)):
            raise Undecided("the quadratic may be linear")
        return sp.factor_terms((-b - reach) / (2 * a) if algebra.sign(a) else 2 * c / (reach - b))
    if len(found := closed_zeros(shape, x) or zeros(shape, x) or []) != 1:
        raise Undecided("its zero has no formula")
    return found[0]
