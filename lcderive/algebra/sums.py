"""Sums and products over whole numbers, in normal form.

A short one is written out. Any other sum is split by linearity into parts r(k)·h(k) with r rational. What
telescopes is summed; the rest is a combination of a few basic terms for each h, whose running sums are
generators. So sums that are equal cancel, however they were split, shifted or indexed. The exponential, binomial,
logarithmic and Gauss series have their values.

All this needs whole limits, an upper limit at most 1 below the lower, and no pole between them.
"""

from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.domain import wholeness
from lcderive.algebra.elementary import Elementary
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.integrals import bound_variable, separate
from lcderive.algebra.nodes import SumOverRoots
from lcderive.algebra.obligations import Bound, Obligations
from lcderive.algebra.powers import built
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.reader import Reader
from lcderive.algebra.signs import Signs
from lcderive.algebra.telescoping import combination, growth, shifted, telescope
from lcderive.algebra.writing import write_sum

MOST_TERMS = 2000
FACTORIALS = (sp.factorial, sp.gamma, sp.binomial, sp.RisingFactorial, sp.FallingFactorial)


@dataclass
class _Basic:
    """The term `rational`·h, and the values of Σ term over k < place, at the places met so far."""

    rational: Ratio
    running: dict[sp.Expr, ExpSum] = field(default_factory=dict)


@dataclass
class _Family:
    """The terms r·h for one h = special·exp(exponent). `ratio` is h(k + 1)/h(k), if that is rational."""

    symbol: sp.Symbol
    special: Ratio
    exponent: Ratio
    ratio: Ratio | None
    basics: list[_Basic] = field(default_factory=list)


class Sums:
    def __init__(self, algebra: Reader, elementary: Elementary, obligations: Obligations) -> None:
        self.algebra, self.ring = algebra, algebra.ring
        self.elementary, self.obligations = elementary, obligations
        self._families: dict[tuple[sp.Symbol, Ratio, Ratio], _Family] = {}
        self._products: dict[ExpSum, dict[sp.Expr, ExpSum]] = {}

    def read(self, series: sp.Sum | sp.Product) -> ExpSum:
        *inner, (named, low, high) = series.limits
        algebra = self.algebra
        body = series.func(series.function, *inner) if inner else series.function
        low, high = algebra.written_out(low), algebra.written_out(high)
        if (length := high - low + 1).is_Integer and 0 <= length <= MOST_TERMS:
            written = [substitute(body, {named: low + k}) for k in range(int(length))]
            return algebra.read_open(sp.Add(*written) if isinstance(series, sp.Sum) else sp.Mul(*written))
        if isinstance(series, sp.Sum) and not inner and body.has(AppliedUndef, sp.Indexed):
            parts = sp.Add.make_args(sp.expand_mul(body, deep=False))
            if len({_natural_offset(term, named) for term in parts}) > 1:
                return ExpSum.total(self.ring, (self.read(sp.Sum(term, (named, low, high))) for term in parts))
        symbol = bound_variable(body, integer=True)
        offset = _natural_offset(body, named)
        body, low, high = substitute(body, {named: symbol - offset}), low + offset, high + offset
        value = None
        in_order = [] if high == sp.oo else [wholeness(high), sp.Ge(high, low - 1, evaluate=False)]
        if low != -sp.oo and self.obligations.granted(wholeness(low), *in_order):
            reader = self._sum if isinstance(series, sp.Sum) else self._product
            try:
                with self.obligations.inside(Bound(symbol, low, high, whole=True)):
                    terms, variable = self._outermost(algebra.relations.reduced(algebra.read_open(body)), symbol)
                if self._has_no_pole(terms, variable, low, high):
                    value = reader(terms, variable, low, high)
            except ZeroDivisionError:  # a pole at an end, which only shows that this way of reading does not apply
                value = None
        return algebra.unknown(series.func(body, (symbol, low, high))) if value is None else value

    def _has_no_pole(self, terms: ExpSum, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> bool:
        algebra, k = self.algebra, self.algebra.index(symbol)
        divisors = (coefficient.denominator for _, coefficient in terms if not coefficient.is_polynomial_in(k))
        for factor in {factor for divisor in divisors for factor, _ in divisor.factors()[1] if factor.degree(k) > 0}:
            if factor.degree(k) == 1 and not any(k in self.ring.depends_on[i] for i in factor.generators()):
                pole = algebra.write(-factor.at(k, 0) / factor.leading(k))
                sides = [sp.Lt(pole, low, evaluate=False), sp.Gt(pole, high, evaluate=False)]
                clear = pole.is_integer is False or any(map(self.obligations.shown, sides))
                if not (clear or any(map(self.obligations.granted, sides))):
                    return False
            elif factor.generators() != {k}:  # irreducible over the rationals, so with no whole root
                onward = substitute(algebra.write(factor), {symbol: low + sp.Dummy(nonnegative=True)})
                if not algebra.sign(onward):
                    return False
        return True

    def _outermost(self, terms: ExpSum, symbol: sp.Symbol) -> tuple[ExpSum, sp.Symbol]:
        """Once its inner sums are done, a body takes the variable that a body without any would have."""
        simplest = bound_variable(sp.S.One, integer=True)
        meanings = [self.ring.meaning(index) for index in terms.generators()] if symbol != simplest else []
        if not meanings or any(symbol in part.free_symbols and part.has(*BINDERS, SumOverRoots) for part in meanings):
            return terms, symbol
        return self.algebra.read_open(substitute(write_sum(terms, Signs(self.ring)), {symbol: simplest})), simplest

    def _sum(self, body: ExpSum, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> ExpSum | None:
        parts: dict[tuple[Ratio, Ratio], ExpSum] = {}
        for outside, special, exponent in separate(body, self.algebra.index(symbol)):
            parts[special, exponent] = parts.get((special, exponent), ExpSum(self.ring)) + outside
        total = ExpSum(self.ring)
        for (special, exponent), outside in parts.items():
            family = self._family(symbol, special, exponent)
            for fixed, rational in outside:
                if (value := self._part(family, rational, low, high)) is None:
                    return None
                total = total + value * ExpSum.of(self.ring.one, fixed)
        return total

    def _part(self, family: _Family, rational: Ratio, low: sp.Expr, high: sp.Expr) -> ExpSum | None:
        k = self.algebra.index(family.symbol)
        if high == sp.oo and family.ratio is not None and not self._converges(family, rational):
            return None
        if (found := self._express(family, rational)) is None:
            for monomial in _monomials(rational, k):
                if self._express(family, monomial) is None:
                    family.basics.append(_Basic(monomial, {low: ExpSum(self.ring)}))
            found = self._express(family, rational)
        assert found is not None
        weights, telescoped = found
        total = ExpSum(self.ring)
        for weight, basic in zip(weights, family.basics, strict=True):
            if weight:
                if high == sp.oo and family.ratio is not None and not self._converges(family, basic.rational):
                    return None
                total = total + (self._running(family, basic, high + 1) - self._running(family, basic, low)) * weight
        if telescoped:
            assert family.ratio is not None
            if high != sp.oo:  # one term back, since h itself may have no value just past the end
                last = self._term(family, shifted(telescoped, k, 1) * family.ratio, high)
            elif (limit := self._far_out(family, telescoped)) is None:
                return None
            else:
                last = limit
            total = total + last - self._term(family, telescoped, low)
        return total

    def _express(self, family: _Family, rational: Ratio) -> tuple[list[Ratio], Ratio] | None:
        k, known = self.algebra.index(family.symbol), [basic.rational for basic in family.basics]
        if family.ratio is not None:
            return telescope(family.ratio, k, rational, known)
        common = self.ring.one
        for part in (rational, *known):
            common = common * (part * common).denominator
        weights = combination([part * common for part in known], rational * common, k)
        return None if weights is None else (weights, self.ring.zero)

    def _written(self, family: _Family, rational: Ratio) -> sp.Expr:
        return write_sum(ExpSum.of(rational * family.special, family.exponent), Signs(self.ring))

    def _term(self, family: _Family, rational: Ratio, at: sp.Expr) -> ExpSum:
        return self.algebra.read(substitute(self._written(family, rational), {family.symbol: at}))

    def _running(self, family: _Family, basic: _Basic, place: sp.Expr) -> ExpSum:
        if place in basic.running:
            return basic.running[place]
        for other, value in basic.running.items():
            if (gap := place - other).is_Integer and abs(gap) <= MOST_TERMS:
                terms = (self._term(family, basic.rational, other + j) for j in range(min(gap, 0), max(gap, 0)))
                return value + ExpSum.total(self.ring, terms) * (1 if gap > 0 else -1)
        start, value = next(iter(basic.running.items()))
        term, forward = self._written(family, basic.rational), not (place - start).is_negative
        between = sp.Sum(term, (family.symbol, start, place - 1) if forward else (family.symbol, place, start - 1))
        basic.running[place] = value + self.algebra.unknown(between) * (1 if forward else -1)
        return basic.running[place]

    def _family(self, symbol: sp.Symbol, special: Ratio, exponent: Ratio) -> _Family:
        if (key := (symbol, special, exponent)) not in self._families:
            k = self.algebra.index(symbol)
            family = self._families[key] = _Family(symbol, special, exponent, None)
            meanings = [self.ring.meaning(index) for index in special.generators()]
            if all(isinstance(meaning, sp.gamma) or not meaning.has(symbol) for meaning in meanings):
                following = self._term(family, self.ring.one, symbol + 1)
                if len(following) == 1:
                    ((moved, coefficient),) = following
                    ratio = self.elementary.flattened(ExpSum.of(coefficient / special, moved - exponent))
                    if not any(k in self.ring.depends_on[index] for index in ratio.generators()):
                        family.ratio = ratio
                        self._add_named_series(family, ratio)
        return self._families[key]

    def _add_named_series(self, family: _Family, ratio: Ratio) -> None:
        """Makes the term of a series with a known sum the first basic one. Its ratio is z·Π(k + a)/Π(k + b)."""
        algebra, k = self.algebra, self.algebra.index(family.symbol)
        degree, scale, _ = growth(ratio, k)
        factors = [(factor, power) for factor, power in ratio.factors()[1] if factor.degree(k) > 0]
        if any(factor.degree(k) > 1 for factor, _ in factors):
            return
        offsets = [(algebra.write(factor.at(k, 0) / factor.leading(k)), power) for factor, power in factors]
        above, below = ([a for a, power in offsets for _ in range(sign * power)] for sign in (1, -1))
        z, rational, end = algebra.write(scale), self.ring.one, sp.oo
        if not offsets and z != 1:
            rational, value = 1 / (self.ring.generator(k) + 1), -sp.log(1 - z) / z
        elif below == [1] and not above:
            value = sp.exp(z)
        elif below == [1] and degree == 0 and z != 1:
            value = built(sp.Pow, 1 - z, -above[0])
            end = 1 - above[0] if above[0].is_integer and above[0].is_nonpositive else end
        elif len(below) == 2 and 1 in below and degree == 0 and z == 1:
            (a, b), c = above, sum(below) - 1
            value = sp.gamma(c) * sp.gamma(c - a - b) / (sp.gamma(c - a) * sp.gamma(c - b))
        else:
            return
        if value.has(sp.zoo, sp.nan) or (end == sp.oo and not self._converges(family, rational)):
            return
        whole = self._term(family, rational, sp.S.Zero) * algebra.read(value)
        family.basics.append(_Basic(rational, {sp.S.Zero: ExpSum(self.ring), end: whole}))

    def _growth(self, family: _Family, rational: Ratio) -> tuple[int, Ratio, Ratio]:
        assert family.ratio is not None
        k = self.algebra.index(family.symbol)
        return growth(family.ratio * shifted(rational, k, 1) / rational, k)

    def _converges(self, family: _Family, rational: Ratio, power_below: int = -1) -> bool:
        """Whether the terms are shown to fall geometrically, or as a power of k below the one given."""
        degree, scale, power = self._growth(family, rational)
        if degree:
            return degree < 0
        margins = [power_below - power] if scale == 1 else [1 - scale, 1 + scale]
        return all(self._is_positive(margin) for margin in margins)

    def _is_positive(self, margin: Ratio) -> bool:
        return self.algebra.sign(self.algebra.write(margin)) == 1

    def _far_out(self, family: _Family, rational: Ratio) -> ExpSum | None:
        """The limit of rational·h."""
        if self._converges(family, rational, power_below=0):
            return ExpSum(self.ring)
        degree, scale, _ = growth(rational, self.algebra.index(family.symbol))
        return ExpSum.of(scale) if family.ratio == 1 and family.special == 1 and not degree else None

    def _product(self, body: ExpSum, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> ExpSum | None:
        if high == sp.oo or len(body) != 1:
            return None
        algebra, k = self.algebra, self.algebra.index(symbol)
        ((exponent, coefficient),) = body
        if (in_exponent := self._sum(ExpSum.of(exponent), symbol, low, high)) is None:
            return None
        total, constant = self.elementary.exp(in_exponent), coefficient
        for factor, power in coefficient.factors()[1]:
            if not factor.involves(k):
                continue
            if factor.degree(k) == 1 and not any(k in self.ring.depends_on[index] for index in factor.generators()):
                factor = factor / factor.leading(k)
                a = algebra.write(factor.at(k, 0))
                if algebra.sign(low + a) == 1 or not (algebra.sign(high + a) == -1 or a.is_negative):
                    value = algebra.read(sp.gamma(high + a + 1) / sp.gamma(low + a))
                else:
                    factor, value = -factor, algebra.read(sp.gamma(1 - low - a) / sp.gamma(-high - a))
            else:
                value = self._running_product(factor, symbol, low, high)
            total, constant = total * value**power, constant / factor**power
        return total * self.elementary.power(ExpSum.of(constant), algebra.read(high - low + 1))

    def _running_product(self, factor: Ratio, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> ExpSum:
        algebra, term = self.algebra, self.algebra.write(factor)
        known = self._products.setdefault(ExpSum.of(factor), {low: ExpSum.of(self.ring.one)})

        def up_to(place: sp.Expr) -> ExpSum:
            for other, value in known.items():
                if (gap := place - other).is_Integer and abs(gap) <= MOST_TERMS:
                    between = [substitute(term, {symbol: other + j}) for j in range(min(gap, 0), max(gap, 0))]
                    change = algebra.read(sp.Mul(*between))
                    return value * (change if gap > 0 else algebra.relations.inverse(change))
            known[place] = algebra.unknown(sp.Product(term, (symbol, next(iter(known)), place - 1)))
            return known[place]

        return up_to(high + 1) * algebra.relations.inverse(up_to(low))


def _monomials(rational: Ratio, k: int) -> list[Ratio]:
    """Terms kʲ/denominator, of rising degree, that the rational function is a combination of."""
    divisor = rational.ring.one
    for factor, power in rational.denominator.factors()[1]:
        divisor = divisor * (factor**power if factor.degree(k) > 0 else 1)
    variable = rational.ring.generator(k)
    return [variable**j / divisor for j, part in enumerate((rational * divisor).coefficients(k)) if part]


def _natural_offset(body: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """A whole number to add to the variable, chosen so that shifted copies of one body come to look alike."""
    unknowns = [part for call in body.atoms(AppliedUndef) for part in call.args]
    unknowns += [part for indexed in body.atoms(sp.Indexed) for part in indexed.indices]
    arguments = unknowns if any(part.has(variable) for part in unknowns) else _gamma_arguments(body, variable)
    arguments = [argument for argument in arguments if argument.has(variable)]
    offsets = set()
    for argument in arguments:
        rest, linear = argument.as_independent(variable, as_Add=True)
        if linear in (variable, -variable):
            whole = (term for term in sp.Add.make_args(rest) if term.is_integer)
            offsets.add(sp.Add(*(t for t in whole if argument in unknowns or not t.is_Integer)) * (linear / variable))

    def look(offset: sp.Expr) -> tuple[int, list[str]]:
        moved = {argument.xreplace({variable: sp.Symbol("_") - offset}) for argument in arguments}
        moved = moved if arguments[0] in unknowns else {argument.as_coeff_Add()[1] for argument in moved}
        return sp.Symbol("_") not in moved, sorted(map(str, moved))

    return min(offsets, key=look, default=sp.S.Zero)


def _gamma_arguments(body: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Up to whole constants, the arguments of the gamma functions that the factorials of the body stand for."""
    found = []
    for call in body.atoms(*FACTORIALS):
        first, last = call.args[0], call.args[-1]
        found += {
            sp.binomial: [first, last, first - last],
            sp.RisingFactorial: [first, first + last],
            sp.FallingFactorial: [first, first - last],
        }.get(call.func, [first])
    return [argument for argument in found if argument.has(variable)]
