"""A run of positive terms, each a known multiple of the one before: t(n + 1) = ratio(n)·t(n).

Where the ratio is a constant times linear factors, the product is a power times factorials.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.queues.birth_death.pieces import linear_parts

# Beyond this many steps a number is held as a ball, since its fraction would have thousands of digits.
LONGEST_EXACT = 300
LONGEST_SYMBOLIC = 1000
LONGEST_UNSPECIFIED = 12
LARGEST_FACTORIAL = 20
LONGEST_CANCELLED = 3


@dataclass(frozen=True)
class Run:
    """The terms for first ≤ n ≤ last. The first is `lead`, and the ratio is `scale`·`shape`, with n in `shape` only."""

    first: sp.Expr
    last: sp.Expr
    lead: sp.Expr
    scale: sp.Expr
    shape: sp.Expr

    @classmethod
    def of(cls, first: sp.Expr, last: sp.Expr, lead: sp.Expr, ratio: sp.Expr) -> "Run":
        """Brings each linear factor to the form n + a or a - n."""
        scale, shape = sp.S.One, sp.S.One
        for factor in _factors(ratio):
            base, power = factor.as_base_exp()
            if not factor.has(COUNT):
                scale *= factor
            elif not power.has(COUNT) and (parts := linear_parts(base)):
                size = -parts[0] if parts[0].could_extract_minus_sign() else parts[0]
                scale *= size**power
                shape *= (parts[0] / size * COUNT + sp.expand(parts[1] / size)) ** power
            else:
                shape *= factor
        return cls(first, last, lead, scale, shape)

    @property
    def ratio(self) -> sp.Expr:
        return self.scale * self.shape

    @property
    def is_numeric(self) -> bool:
        parts = sp.Tuple(self.first, self.last, self.scale, self.shape)
        return parts.free_symbols <= {COUNT} and not parts.has(AppliedUndef)

    @cached_property
    def linear_factors(self) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
        """The factors above and below the line, if the shape has only linear ones."""
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for factor in () if self.shape == 1 else sp.Mul.make_args(self.shape):
            base, power = factor.as_base_exp()
            if not (power.is_Integer and base.coeff(COUNT) in (1, -1) and linear_parts(base)):
                return None
            (above if power > 0 else below).extend([base] * abs(int(power)))
        return above, below

    @cached_property
    def growth(self) -> sp.Expr:
        """t(n)/t(first), as a formula in n."""
        steps = COUNT - self.first
        product, rest = self.scale**steps, sp.S.One
        factors = [] if self.shape == 1 else list(sp.Mul.make_args(self.shape))
        falling = next((factor for factor in factors if factor.is_Add and factor.coeff(COUNT) == -1), None)
        if falling is not None and (counting := 1 / (steps + 1)) in factors:
            factors = [factor for factor in factors if factor not in (falling, counting)]
            product *= sp.binomial(falling.xreplace({COUNT: self.first}), steps)
        for factor in factors:
            base, power = factor.as_base_exp()
            if not power.has(COUNT) and base.coeff(COUNT) in (1, -1) and linear_parts(base):
                product *= _linear_product(base, self.first) ** power
            elif not base.has(COUNT) and (parts := linear_parts(power)):
                product *= base ** sp.factor(steps * (parts[1] + parts[0] * (COUNT + self.first - 1) / 2))
            else:
                rest *= factor
        if rest != 1:
            index = free_index(self.ratio + self.first)
            product *= sp.Product(rest.xreplace({COUNT: index}), (index, self.first, COUNT - 1))
        return _factorials_cancelled(product)

    def at(self, n: sp.Expr) -> sp.Expr:
        return self.lead * self.relative(n)

    def relative(self, n: sp.Expr) -> sp.Expr:
        """t(n)/t(first)."""
        if not (steps := n - self.first).is_Integer:
            return self.growth.xreplace({COUNT: n})
        if self.shape == 1 and self.scale.is_Symbol:
            return self.scale**steps
        if self.ratio.has(AppliedUndef) and steps > LONGEST_UNSPECIFIED:
            return self.growth.xreplace({COUNT: n})
        if self.ratio.free_symbols - {COUNT} or n.free_symbols:
            if steps > LONGEST_SYMBOLIC:
                raise NeedsValues(f"A formula over {steps} states is too long; keep that count a symbol instead.")
        elif steps > (LONGEST_EXACT if self.scale.is_Rational else LARGEST_FACTORIAL):
            return Computed(cache(lambda bits: self.ball(int(n))))
        return self.terms(int(steps) + 1)[int(steps)]

    def terms(self, count: int) -> list[sp.Expr]:
        """The first terms relative to the lead, one by one; the list may be longer than asked."""
        known = self._terms
        while len(known) < count:
            known.append(known[-1] * self.scale * self.shape.xreplace({COUNT: self.first + len(known) - 1}))
        return known

    @cached_property
    def _terms(self) -> list[sp.Expr]:
        return [sp.S.One]

    def ball(self, n: int) -> arb:
        return enclose(self.growth, {COUNT: acb(n)}).real if n != self.first else arb(1)

    def between(self, first: sp.Expr, last: sp.Expr) -> "Run":
        return (
            self
            if (first, last) == (self.first, self.last)
            else replace(self, first=first, last=last, lead=self.at(first))
        )

    def times(self, factor: sp.Expr) -> "Run":
        """Each term times a positive formula in n."""
        lead = self.lead * factor.xreplace({COUNT: self.first})
        if not factor.has(COUNT):
            return replace(self, lead=lead)
        return self.along(factor.xreplace({COUNT: COUNT + 1}) / factor, lead)

    def along(self, ratio: sp.Expr, lead: sp.Expr) -> "Run":
        """With a further factor in the ratio, and a new first term."""
        other = Run.of(self.first, sp.oo, lead, ratio)
        return Run(self.first, self.last, lead, self.scale * other.scale, self.shape * other.shape)


def free_index(*expressions: sp.Expr) -> sp.Symbol:
    """A variable of summation whose name none of the expressions uses."""
    taken = {symbol.name for expression in expressions for symbol in expression.atoms(sp.Symbol)}
    name = next(name for name in (*"jkim", *(f"j{number}" for number in range(len(taken) + 1))) if name not in taken)
    return sp.Symbol(name, integer=True, nonnegative=True)


def _factors(ratio: sp.Expr) -> list[sp.Expr]:
    found: list[sp.Expr] = []
    for factor in sp.Mul.make_args(ratio):
        base, power = factor.as_base_exp()
        if power.has(COUNT) and not base.has(COUNT):
            fixed, varying = sp.expand(power).as_independent(COUNT, as_Add=True)
            found += [base**fixed, base**varying]
        elif base.is_Add and base.has(COUNT) and not linear_parts(base) and base.is_rational_function(COUNT):
            found += [part**power for part in sp.Mul.make_args(sp.factor(base))] if power.is_Integer else [factor]
        else:
            found.append(factor)
    return found


def _factorials_cancelled(product: sp.Expr) -> sp.Expr:
    """With n!/(n + 2)! written as 1/((n + 1)(n + 2))."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(product) if factor.has(COUNT)]
    factorials = [(base, power) for base, power in powers if isinstance(base, sp.factorial) and power.is_Integer]
    for (low, one), (high, other) in permutations(factorials, 2):
        if one * other < 0 and (gap := high.args[0] - low.args[0]).is_Integer and 0 < gap <= LONGEST_CANCELLED:
            between = sp.Mul(*(low.args[0] + j + 1 for j in range(int(gap))))
            return _factorials_cancelled(product * (between * low / high) ** sp.sign(other))
    return product


def _linear_product(factor: sp.Expr, first: sp.Expr) -> sp.Expr:
    """The product of the factor over first ≤ j < n."""
    start, steps = factor.xreplace({COUNT: first}), COUNT - first
    in_factorials = start.is_integer and not (start.is_Integer and not 0 < start <= LARGEST_FACTORIAL)
    if factor.coeff(COUNT) == 1:
        return sp.factorial(factor - 1) / sp.factorial(start - 1) if in_factorials else sp.rf(start, steps)
    return sp.factorial(start) / sp.factorial(factor) if in_factorials else sp.ff(start, steps)
