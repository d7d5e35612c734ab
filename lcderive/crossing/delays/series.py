"""The solution W of a zone's delay equation that starts from 1, as a finite sum.

Its transform is N/(Q - Σ w·Nᵐ·exp(-sd)), with polynomials N and Q. The geometric series in the delays has one term for
each way to add them up, and a term is 0 until the height reaches its sum of delays.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import as_float
from lcderive.algebra.modes import inverse_transform
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.writing import shortest
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.kernels import Moves, S
from lcderive.laws.distribution import compare
from lcderive.model.base import mapped
from lcderive.model.laws import Uniform

MOST_ECHOES = 8
MOST_WRITTEN_TERMS = 12
T = sp.Dummy("t", positive=True)
Counts = Sequence[sp.Expr]


@dataclass(frozen=True)
class Echo:
    """One of the terms w·Nᵐ·exp(-sd)."""

    delay: sp.Expr
    weight: sp.Expr
    power: int


@dataclass(frozen=True)
class Series:
    """`top` is N and `bottom` is Q, which has the leading coefficient 1 and one more degree."""

    top: sp.Expr
    bottom: sp.Expr
    echoes: tuple[Echo, ...]

    @property
    def order(self) -> int:
        return int(sp.degree(self.bottom, S))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Series":
        return mapped(self, lambda part: part.xreplace(values))

    def coefficients(self, polynomial: sp.Expr) -> list[sp.Expr]:
        """From the lowest power up."""
        return [_short(each) for each in sp.Poly(polynomial, S).all_coeffs()[::-1]]

    def in_order(self, polynomial: sp.Expr, s: sp.Expr) -> sp.Expr:
        return Terms(*(Factors(each, s**k) for k, each in reversed(list(enumerate(self.coefficients(polynomial))))))

    def start(self, counts: Counts) -> sp.Expr:
        return sp.Add(*(count * echo.delay for count, echo in zip(counts, self.echoes, strict=True)))

    def _weights(self, counts: Counts) -> list[sp.Expr]:
        return [echo.weight**count for count, echo in zip(counts, self.echoes, strict=True)]

    def _ways(self, counts: Counts) -> sp.Expr:
        if len(counts) < 3:
            return sp.binomial(sp.Add(*counts), counts[0]) if counts[1:] else sp.S.One
        return Quotient(sp.factorial(sp.Add(*counts)), Factors(*map(sp.factorial, counts)))

    def _tops(self, counts: Counts) -> sp.Expr:
        return 1 + sp.Add(*(count * echo.power for count, echo in zip(counts, self.echoes, strict=True)))

    def transform(self, counts: Counts, s: sp.Expr) -> sp.Expr:
        """Of a term, from its own start."""
        top, bottom = (self.in_order(part, s) for part in (self.top, self.bottom))
        fraction = Quotient(top ** self._tops(counts), bottom ** (sp.Add(*counts) + 1))
        return Factors(self._ways(counts), *self._weights(counts), fraction)

    def term(self, counts: Counts, t: sp.Expr, inner: sp.Symbol) -> sp.Expr:
        """At the height t above its own start. `inner` is an index that it may need."""
        n, total = sp.Add(*counts), self._tops(counts)
        if self.order == 1:
            (rate, _), pairs = self.coefficients(self.bottom), zip(counts, self.echoes, strict=True)
            powers = (Quotient(_times(echo.weight, t) ** count, sp.factorial(count)) for count, echo in pairs)
            return Factors(*powers, sp.exp(-rate * t))
        lead = [self._ways(counts), *self._weights(counts)]
        (shift, _), (constant, slope, _) = self.coefficients(self.top), self.coefficients(self.bottom)
        if self.has_plain_roots:
            degree, gap = 2 * n + 1 - total, _short(2 * shift - slope)
            confluent = sp.hyper([n + 1], [degree + 1], gap * t)
            return Factors(*lead, _power_over(t, degree), sp.exp(-shift * t), confluent)
        # With Q = z² - square and z = s + slope/2, both N and 1/Q are expanded in powers of z.
        square = _short(slope**2 / 4 - constant)

        def part(k: sp.Expr) -> sp.Expr:
            degree = 2 * n + 1 - k
            lower = [(degree + 1) / 2, (degree + 2) / 2]
            upper = [] if n + 1 in lower else [n + 1]
            series = sp.hyper(upper, [each for each in lower if upper or each != n + 1], square * t**2 / 4)
            offset = Quotient(_short(2 * shift - slope), 2) ** (total - k) if total != k else 1
            return Factors(sp.binomial(total, k), offset, _power_over(t, degree), series)

        is_short = total == 1 and n.free_symbols
        spread = Terms(part(sp.S.One), part(sp.S.Zero)) if is_short else sp.Sum(part(inner), (inner, 0, total))
        return Factors(*lead, sp.exp(sp.Mul(sp.S.Half, _short(-slope), t)), spread)

    @property
    def has_plain_roots(self) -> bool:
        """Whether N divides Q."""
        return self.order == 1 or sp.cancel(self.bottom.xreplace({S: S - self.top})) == 0

    def written(self, counts: Counts, t: sp.Expr, inner: sp.Symbol) -> sp.Expr:
        """A term with whole numbers for its counts, in elementary functions where its roots have a known form."""
        is_known = self.has_plain_roots or all(each.is_Rational for each in self.coefficients(self.bottom))
        if self.order == 1 or not is_known:
            return plain(self.term(counts, t, inner))
        return substitute(inverse_transform(plain(self.transform(counts, S)), S, T), {T: t})

    def summed(self, term: sp.Expr, counts: Sequence[sp.Symbol], height: sp.Expr) -> sp.Expr:
        """Over the counts of the terms that have started at a height of 0 or more."""
        for place in reversed(range(len(counts))):
            used = sp.Add(*(count * echo.delay for count, echo in zip(counts[:place], self.echoes, strict=False)))
            term = sp.Sum(term, (counts[place], 0, sp.floor((height - used) / self.echoes[place].delay)))
        return term

    def started(self, height: sp.Expr, most: int) -> list[tuple[sp.Expr, ...]] | None:
        """Those counts, or None if they depend on a symbol or are more than `most`."""
        lengths = [sp.cancel(echo.delay / height) if height != 0 else sp.oo for echo in self.echoes]
        if any(length.free_symbols for length in lengths):
            return None

        def within(room: sp.Expr, others: list[sp.Expr]) -> Iterator[tuple[sp.Expr, ...]]:
            count = 0
            while others and compare(room, sp.S.Zero) != -1:
                yield from ((sp.Integer(count), *rest) for rest in within(room, others[1:]))
                count, room = count + 1, room - others[0]
            yield from [] if others else [()]

        found = list(islice(within(sp.S.One, lengths), most + 1))
        return found if len(found) <= most else None

    def length(self, height: sp.Expr) -> float:
        """At least the number of terms at a height, where all are numbers."""
        sizes = [as_float(echo.delay) for echo in self.echoes]
        total, room = 1.0, as_float(height)
        for place, size in enumerate(sorted(sizes), 1):
            total *= 1 + room / (place * size) if size else float("inf")
        return total

    def total(
        self, height: sp.Expr, indices: Sequence[sp.Symbol], change: Callable[[sp.Expr, sp.Expr], sp.Expr]
    ) -> sp.Expr:
        """The sum of `change(term, start)`, where each term is in T. The last of the `indices` is the inner one."""
        *counts, inner = indices
        if (few := self.started(height, MOST_WRITTEN_TERMS)) is not None:
            return sp.Add(*(change(self.written(each, T, inner), self.start(each)) for each in few))
        return self.summed(change(plain(self.term(counts, T, inner)), self.start(counts)), counts, height)


def factored(value: sp.Expr, positive: Collection[sp.Expr] = ()) -> sp.Expr:
    """With 1 - p for a factor, and not p - 1, and with each `positive` difference the right way round."""
    sign, parts = 1, []
    for base, power in (part.as_base_exp() for part in sp.Mul.make_args(sp.factor(value))):
        is_backward = base.is_negative if base.is_number else base.as_coeff_Add()[0] < 0 or -base in positive
        is_turned = base.is_Add and power.is_Integer and is_backward
        sign *= (-1) ** power if is_turned else 1
        parts.append((-base if is_turned else base) ** power)
    return sp.Mul(sign, *parts)


def _short(value: sp.Expr) -> sp.Expr:
    return shortest(factored(value), value, sp.expand(value))


def _times(weight: sp.Expr, t: sp.Expr) -> sp.Expr:
    """A minus sign goes into the difference."""
    return -weight * -t if weight.as_coeff_Mul()[0] < 0 else weight * t


def _power_over(t: sp.Expr, degree: sp.Expr) -> sp.Expr:
    return Quotient(t**degree, sp.factorial(degree))


def _roughly(delay: sp.Expr) -> tuple[str, float]:
    """A key that puts the multiples of one length in order."""
    number, rest = delay.as_independent(*delay.free_symbols, as_Add=False)
    return (str(rest), as_float(number)) if delay.free_symbols else ("", as_float(delay))


def has_series(moves: Moves, speed: sp.Expr) -> bool:
    return all(kernels.has_pieces(law) for _, law in moves) and series_of(moves, speed) is not None


@lru_cache(maxsize=64)
def series_of(moves: Moves, speed: sp.Expr) -> Series | None:
    """None where its terms have no formula, or it would be too many sums deep."""
    pieces = {delay: sp.cancel(S * piece / speed) for delay, piece in kernels.kernel(moves).items()}
    top = sp.Poly(sp.lcm_list([sp.S.One, *(sp.denom(piece) for piece in pieces.values())]), S).monic().as_expr()
    if sp.degree(top, S) > 1:
        return None
    echoes, widths = [], [law.b - law.a for _, law in kernels.parts(moves) if isinstance(law, Uniform)]
    for delay in sorted(kernels.delays(moves), key=_roughly):
        many, one = sp.div(sp.cancel(top * pieces[delay]), top, S) if top != 1 else (sp.S.Zero, pieces[delay])
        echoes += [
            Echo(delay, factored(weight, widths), power) for power, weight in enumerate((one, many)) if weight != 0
        ]
    bottom = sp.expand(sp.cancel(top * (S - pieces.get(sp.S.Zero, 0))))
    return Series(top, bottom, tuple(echoes)) if len(echoes) <= MOST_ECHOES else None
