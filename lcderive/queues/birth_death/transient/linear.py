"""Births at the rate α + βn and deaths at the rate δn: members act independently, and the law is in closed form.

With the growth factor g = exp((β - δ)t) and its integral q, the generating function from a start i is

    G(z) = (1 + g(z - 1)/(1 - βq(z - 1)))^i · (1 - βq(z - 1))^(-α/β),

whose last factor is exp(αq(z - 1)) for β = 0. So a binomial number j of the first members are present or have offspring
that are, and the others are Poisson for β = 0, negative binomial for β > 0, and binomial for β < 0 (finite sources).
"""

from dataclasses import dataclass
from functools import cache
from math import comb

import sympy as sp
from flint import arb

from lcderive.algebra.balls import as_one_number, enclose
from lcderive.algebra.nodes import Computed, Factors, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.counts import from_binomial_moments
from lcderive.laws.distribution import compare
from lcderive.queues.birth_death.pieces import Piece
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.transient.law import Formulas, free_index

ZERO, ONE = sp.S.Zero, sp.S.One
MOST_WRITTEN_OUT, LARGEST_WRITTEN, LARGEST_IN_SYMBOLS, MOST_TERMS = 6, 40, 1000, 200_000


def linear_rates(rates: Rates, start: sp.Expr) -> "Linear | None":
    birth = next((piece.rate for piece in rates.births if piece.first != piece.last), ZERO)
    alpha, beta = birth.xreplace({COUNT: ZERO}), sp.expand(birth.diff(COUNT))
    delta = sp.cancel(rates.deaths[0].at(rates.deaths[0].first) / rates.deaths[0].first) if rates.deaths else ZERO
    if beta.has(COUNT) or not birth.is_polynomial(COUNT) or (sign := rates.facts.sign(beta)) is None:
        return None
    ends = (rates.bottom * delta, ZERO if rates.top == sp.oo else alpha + beta * rates.top)
    if not (_follow(rates.births, birth) and _follow(rates.deaths, delta * COUNT)) or any(map(sp.expand, ends)):
        return None
    if rates.facts.sign(alpha) == -1:
        return None
    if (net := sp.expand(beta - delta)).free_symbols and rates.facts.sign_at_values(net) == 0:
        raise NeedsValues("At these values births and deaths grow alike.", net.free_symbols)
    conditions = (sp.Ne(beta, delta, evaluate=False),) if rates.facts.sign(net) is None else ()
    return Linear(alpha, beta, delta, start, sign, conditions)


def _follow(pieces: list[Piece], rate: sp.Expr) -> bool:
    gaps = (piece._replace(rate=piece.rate - rate) for piece in pieces)
    return all(sp.expand(gap.at(gap.first) if gap.first == gap.last else gap.rate) == 0 for gap in gaps)


@dataclass(frozen=True)
class Linear(Formulas):
    """`sign` is that of β."""

    alpha: sp.Expr
    beta: sp.Expr
    delta: sp.Expr
    start: sp.Expr
    sign: int
    conditions: tuple[sp.Basic, ...] = ()

    @property
    def net(self) -> sp.Expr:
        return sp.expand(self.beta - self.delta)

    @property
    def shape(self) -> sp.Expr:
        """α/β. For finite sources it is minus their number."""
        return sp.cancel(self.alpha / self.beta)

    def factors(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """g and q."""
        if self.net == 0:
            return ONE, t
        if self.net.could_extract_minus_sign() and (self.sign < 1 or self.net.is_number):
            return (g := sp.exp(-(-self.net * t))), (1 - g) / -self.net
        return (g := sp.exp(self.net * t)), (g - 1) / self.net

    def generating(self, z: sp.Expr, g: sp.Expr, q: sp.Expr) -> sp.Expr:
        if self.sign == 0:
            return (1 + g * (z - 1)) ** self.start * sp.exp(self.alpha * q * (z - 1))
        below = 1 - self.beta * q * (z - 1)
        if self.sign == -1:
            return (below + g * (z - 1)) ** self.start * below ** (-self.shape - self.start)
        return (1 + g * (z - 1) / below) ** self.start * below**-self.shape

    def pgf(self, z: sp.Expr, t: sp.Expr) -> sp.Expr:
        g, q = self.factors(t)
        value, reach = self.generating(z, g, q), self.beta * q * (z - 1)
        if self.sign != 1 or compare(z, ONE) != 1:
            return value
        if (order := compare(reach, ONE)) is None:
            return sp.Piecewise((value, reach < 1), (sp.oo, True))
        return value if order == -1 else sp.oo

    def moment(self, order: int, t: sp.Expr) -> sp.Expr:
        return self.moment_in(order, *self.factors(t))

    def moment_in(self, order: int, g: sp.Expr, q: sp.Expr) -> sp.Expr:
        def coefficient(k: int) -> sp.Expr:
            """Of (z - 1)^k in G, which is E binomial(N, k)."""
            return sp.Add(*(term(k, j) * comb(k, j) for j in range(k + 1))) / sp.factorial(k)

        def term(k: int, j: int) -> sp.Expr:
            born = (sp.factor_terms(self.alpha + self.beta * place) for place in range(j, k))
            return sp.Mul(*(self.start - place for place in range(j)), *born, g**j, q ** (k - j))

        return sp.Add(*from_binomial_moments([coefficient(k) for k in range(order + 1)], order))

    def variance(self, t: sp.Expr) -> sp.Expr:
        return self.variance_in(*self.factors(t))

    def variance_in(self, g: sp.Expr, q: sp.Expr) -> sp.Expr:
        first = sp.Mul(self.start, self.beta + self.delta, g, q)
        return first + self.alpha * q * (1 + self.beta * q)

    def chances(self, g: sp.Expr, q: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """That a first member counts, and the parameter of the law of the others: a mean for β = 0, else a chance."""
        if self.sign == 1:
            return g / (1 + self.beta * q), self.beta * q / (1 + self.beta * q)
        return g - self.beta * q, (-self.beta if self.sign else self.alpha) * q

    def mixture(self, n: sp.Expr, kept: sp.Expr, other: sp.Expr, j: sp.Symbol, in_full: bool = False) -> sp.Expr:
        """P(N = n), from the `chances`. A short sum is written out, unless it is to be kept `in_full`."""
        i, m = self.start, n - j
        low, high = i if self.delta == 0 else ZERO, i if self.delta == 0 or i == 0 else sp.Min(i, n)
        first = ONE if self.delta == 0 else Factors(sp.binomial(i, j), kept**j, (1 - kept) ** (i - j))
        if self.sign == 1:
            others = Factors(sp.binomial(self.shape + n - 1, m), other**m, (1 - other) ** (self.shape + j))
        elif self.sign == -1:
            idle = -self.shape - i
            others = Factors(sp.binomial(idle, m), other**m, (1 - other) ** (idle - m))
        elif self.alpha == 0:
            low, high, others = n, n, ONE
        else:
            others = Factors(sp.exp(-other), other**m / sp.factorial(m))
        term = Factors(*(part for law in (first, others) for part in (law.args if isinstance(law, Factors) else [law])))
        if not in_full and (count := high - low).is_Integer and count < MOST_WRITTEN_OUT:
            return Terms(*(term.xreplace({j: low + k}) for k in range(count + 1)))
        return sp.Sum(term, (j, low, high))

    def mass(self, n: sp.Expr, t: sp.Expr) -> sp.Expr:
        chances = self.chances(*self.factors(t))
        sizes = sp.Tuple(n, self.start, self.shape if self.sign else 0)
        if (symbols := sp.Tuple(self.alpha, *chances).free_symbols) and n.is_Integer and n > LARGEST_IN_SYMBOLS:
            raise NeedsValues("This formula would hold a number with thousands of digits.", symbols)
        if sizes.free_symbols or sp.Tuple(*chances).free_symbols or max(map(abs, sizes)) <= LARGEST_WRITTEN:
            return plain(self.mixture(n, *chances, free_index("jrl", n, t, self.start, self.alpha, *chances)))
        kept, other = map(as_one_number, chances)
        return as_one_number(plain(self.mixture(n, kept, other, sp.Dummy(integer=True), in_full=True)))

    def beside(self, n: sp.Expr, t: sp.Expr, above: bool) -> sp.Expr:
        chances = self.chances(*self.factors(t))
        if sp.Tuple(n, self.start, self.alpha, *chances).free_symbols or n < MOST_WRITTEN_OUT:
            least = self.start if self.delta == 0 else ZERO
            if (count := n - least).is_Integer and count < MOST_WRITTEN_OUT:
                below = sp.Add(*(self.mass(least + k, t) for k in range(count + 1)))
            else:
                k = free_index("kml", n, t, self.start, self.alpha, *chances)
                below = sp.Sum(self.mass(k, t), (k, least, n))
            return 1 - below if above else below
        if self.start > MOST_TERMS:
            raise Unsupported(f"This adds a term for each member at the start, and the limit is {MOST_TERMS:,}.")
        return Computed(cache(lambda bits: self._beside(int(n), above, *(enclose(each).real for each in chances))))

    def _beside(self, n: int, above: bool, kept: arb, other: arb) -> arb:
        i, total = int(self.start), arb(0)
        shape = enclose(self.shape).real if self.sign else arb(0)
        for j in range(i if self.delta == 0 else 0, i + 1):
            m = n - j
            if m < 0 or (self.alpha == 0 and (j == 0 or self.sign == 0)) or (self.sign == -1 and m >= -self.shape - i):
                share = arb(int(above == (m < 0)))
            elif self.sign == 0:
                share = (other.gamma_lower if above else other.gamma_upper)(m + 1, regularized=1)
            else:
                rest = shape + j if self.sign == 1 else -shape - i - m
                share = (
                    other.beta_lower(m + 1, rest, regularized=1)
                    if above
                    else (1 - other).beta_lower(rest, m + 1, regularized=1)
                )
            total += share * (1 if self.delta == 0 else arb.bin_uiui(i, j) * kept**j * (1 - kept) ** (i - j))
        return total
