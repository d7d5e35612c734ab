"""The solutions of p(D)f = -q(D)[g·f] as series of exponentials, in balls that hold the remainder too.

Here u ≤ 0 is the level less the top of its region, and g is a sum of terms uʲ·exp(μu) with Re μ > 0. A series starts
from exp(ru) for a root r of p. Each term, times g, calls for further terms, whose exponents are higher by some μ.

For the remainder, give w(u)·exp(ρu) the norm Σ |w⁽ʲ⁾(0)|/(Re ρ - σ)ʲ, where σ ≥ 0 lies right of every root of p. The
term is at most its norm times exp(σu). Multiplying by g raises the norm by at most the factor Σ |a⁽ʲ⁾(0)|/(Re μ)ʲ over
its terms a(u)·exp(μu), and dividing by D - r by at most 1/(σ - Re r). With σ so large that one round shrinks the norm,
all that a term leads to is bounded by a geometric series.

While a series is made, uʲ/j! is held as yʲ. Then D divides by y, and any operator in D is a quotient of polynomials.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from heapq import heappop, heappush
from math import factorial, inf, lcm

import sympy as sp
from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from lcderive.algebra.balls import NAN, enclose
from lcderive.algebra.roots import rational_roots

LEAST_BITS, MOST_BITS = 128, 1024
# Of the bits of the working precision, the remainder may take the last third.
SHARE_OF_BITS = 2 / 3
# The work for a term, beyond one unit for each of its powers.
WORK_PER_TERM = 6
# Where corrections shrink only geometrically, this is the slowest that will do.
SLOWEST_RATIO = 0.7

Term = tuple[acb, acb_poly]


def working_bits() -> int:
    """From a short list, so that a series which was made for one number serves the next."""
    return min(max(LEAST_BITS, 1 << (ctx.prec - 1).bit_length()), MOST_BITS)


def _around_zero(radius: arb) -> acb:
    return acb(arb(0, radius.abs_upper()), arb(0, radius.abs_upper()))


def _total(terms: list[Term], u: arb) -> acb:
    return sum(((w * (rate * u).exp())(u) for rate, w in terms), acb(0))


def _primitive(rate: acb, w: acb_poly) -> Term:
    """Where the rate may be 0, the ball of exp(rate·u) holds the exponential all the way from 0 to u."""
    if rate.contains(0):
        return rate, w.integral()
    found = [acb(0)]
    for power, coefficient in reversed(list(enumerate(w.coeffs(), 1))):
        found.append((coefficient - power * found[-1]) / rate)
    return rate, acb_poly(found[:0:-1])


@dataclass(frozen=True, eq=False)
class Series:
    """The sum of the `terms` w(u)·exp(ρu), and a remainder whose kth derivative is at most error·k!·growthᵏ·exp(σu).

    One that `is_cut` ran out of work before the remainder was as small as the precision allows.
    """

    terms: list[Term]
    error: arb
    growth: arb
    sigma: arb
    is_cut: bool

    def derivatives(self, u: arb, count: int) -> list[acb]:
        """From the value on."""
        found = [
            _around_zero(self.error * factorial(k) * self.growth**k * (self.sigma * u).exp()) for k in range(count)
        ]
        for rate, w in self.terms:
            scale = (rate * u).exp()
            for k in range(count):
                w = w * rate + w.derivative() if k else w
                found[k] += w(u) * scale
        return found

    @cached_property
    def _primitives(self) -> list[Term]:
        return [_primitive(*term) for term in self.terms]

    def integral(self, low: arb | None, high: arb, top: arb | int = 0, order: int = 0, s: arb | None = None) -> acb:
        """Of (top + u)^order·exp(-su) times the series. With no `low`, it is from -∞."""
        terms, rate = self._primitives, self.sigma - (s or 0)
        if order or s is not None:
            weight = acb_poly([top, 1]) ** order
            terms = [_primitive(own - (s or 0), w * weight) for own, w in self.terms]
        if low is not None:
            reach = (abs(top) + abs(low)) ** order * (high - low) * (rate * low).exp().max((rate * high).exp())
            return _total(terms, high) - _total(terms, low) + _around_zero(self.error * reach)
        if not (rate > 0 and all(own.real > 0 for own, _ in terms)):
            return NAN
        reach = _total([_primitive(acb(rate), acb_poly([abs(top), -1]) ** order)], high).real
        return _total(terms, high) + _around_zero(self.error * reach)


@dataclass(frozen=True, eq=False)
class Start:
    """(x - K)^power·exp(r(x - K)), where r is root number `index`, from 0, of an irreducible monic `factor` of p."""

    factor: fmpq_poly
    index: int
    power: int

    @property
    def root(self) -> acb:
        return rational_roots(self.factor.coeffs())[self.index]


def _factors(polynomial: fmpq_poly) -> list[tuple[fmpq_poly, int]]:
    return [(factor / factor.leading_coefficient(), times) for factor, times in polynomial.factor()[1]]


def _roots(polynomial: fmpq_poly) -> list[acb]:
    return [root for factor, times in _factors(polynomial) for root in rational_roots(factor.coeffs()) * times]


def _times(a: acb_poly, h: acb_poly) -> acb_poly:
    """A polynomial in u times one that is held in y."""
    *lower, lead = a.coeffs()
    found = h * lead
    for coefficient in reversed(lower):
        found = found.left_shift(1).derivative().left_shift(1) + h * coefficient
    return found


def _in_u(h: acb_poly) -> acb_poly:
    return acb_poly([coefficient / factorial(j) for j, coefficient in enumerate(h.coeffs())])


def _norm(h: acb_poly, gap: arb) -> arb:
    return arb_poly(list(map(abs, h.coeffs())))(1 / gap)


@dataclass(frozen=True, eq=False)
class Equation:
    """g(x) is the function of K - x whose Laplace transform is the quotient of the `tails`.

    `room` is K less the top of the region.
    """

    p: fmpq_poly
    q: fmpq_poly
    tails: tuple[fmpq_poly, fmpq_poly]
    room: sp.Expr
    _made: dict[tuple[Start, int, int], Series] = field(default_factory=dict)

    @cached_property
    def starts(self) -> list[Start]:
        """By falling real part. A pair of complex roots has only its upper one."""
        found = (
            Start(factor, index, power)
            for factor, times in _factors(self.p)
            for index in range(factor.degree())
            for power in range(times)
        )
        return sorted((each for each in found if not each.root.imag < 0), key=lambda each: -float(each.root.real))

    @cached_property
    def _unit(self) -> fmpq:
        """The rational rates are whole multiples of it."""
        return fmpq(1, lcm(*(int(factor[0].q) for factor, _ in _factors(self.tails[1]) if factor.degree() == 1)))

    def _rates(self) -> Iterator[tuple[int | None, acb, acb_poly]]:
        """Each term of g: its rate in units if that is rational, its rate, and its polynomial in u."""
        (top, bottom), room = map(acb_poly, self.tails), enclose(self.room)
        for factor, times in _factors(self.tails[1]):
            for pole in rational_roots(factor.coeffs()):
                near = acb_poly([pole, 1])
                above, below = top(near).coeffs(), bottom(near).coeffs()[times:]
                shift = times - 1 + len(below) - len(above)
                tail = _in_u(acb_poly(above[::-1]).left_shift(shift) // acb_poly(below[::-1]))
                units = int((factor[0] / self._unit).p) if factor.degree() == 1 else None
                yield units, -pole, tail(acb_poly([room, -1])) * (pole * room).exp()

    def meetings(self, start: Start) -> dict[int, int]:
        """The rises, in units, that take the start's root to another root of p, each with the order of that one."""
        found, degree = {}, start.factor.degree()
        for factor, times in _factors(self.p):
            rise = (start.factor[degree - 1] - factor[degree - 1]) / degree
            if rise > 0 and (rise / self._unit).q == 1 and factor(fmpq_poly([rise, 1])) == start.factor:
                found[int((rise / self._unit).p)] = times
        return found

    def _size_of_g(self) -> arb:
        sizes = (abs(c) * factorial(j) / mu.real**j for _, mu, a in self._rates() for j, c in enumerate(a.coeffs()))
        return sum(sizes, arb(0))

    @property
    def last_ratio(self) -> arb:
        """What the bound on the ratio of one correction to the last tends to. It is 0 unless the path stands still."""
        return arb(0) if self.p.degree() > self.q.degree() else self._size_of_g() / abs(self.p.leading_coefficient())

    def _bounds(self) -> tuple[arb, arb, arb]:
        """σ, with the norms there of q(D)/p(D) and of a whole round."""
        roots, pairs = _roots(self.p), []
        highest = arb(max(0.0, *(float(root.real) for root in roots)))
        for zero in _roots(self.q):
            nearest = min(range(len(roots)), key=lambda k: float(abs(roots[k] - zero)))  # noqa: B023
            pairs.append((roots.pop(nearest), zero))
        size, wanted = self._size_of_g(), (1 + self.last_ratio) / 2
        gap = arb(min(float(mu.real) for _, mu, _ in self._rates()))
        while True:
            sigma, norm = (highest + gap).mid(), 1 / arb(abs(self.p.leading_coefficient()))
            for root, zero in pairs:
                norm *= 1 + abs(root - zero) / (sigma - root.real)
            for root in roots:
                norm /= sigma - root.real
            if norm > 0 and norm * size < wanted:
                return sigma, norm, norm * size
            gap *= 1.25

    def series(self, start: Start, most_work: int) -> Series:
        """At the working precision. The work that is allowed grows with that. The `last_ratio` must be below 1."""
        if (key := (start, working_bits(), most_work)) not in self._made:
            with ctx.workprec(key[1]):
                self._made[key] = self._summed(start, most_work * key[1] // LEAST_BITS)
        return self._made[key]

    def _summed(self, start: Start, work: int) -> Series:
        root, room, rates = start.root, enclose(self.room), list(self._rates())
        first = _times(acb_poly([-room, 1]) ** start.power, acb_poly([scale := (-root * room).exp()]))
        if not rates:
            return Series([(root, _in_u(first))], arb(0), arb(0), arb(0), False)
        (sigma, norm, ratio), meetings = self._bounds(), self.meetings(start)
        small = abs(scale) * arb(2) ** -int(SHARE_OF_BITS * ctx.prec) / norm
        p, q, others = acb_poly(self.p), acb_poly(self.q), [mu for units, mu, _ in rates if units is None]
        # An exponent is known by its rise in units, and by the number of times that it took each irrational rate.
        moves = [(units or 0, *(int(mu is other) for other in others)) for units, mu, _ in rates]
        waiting, queue = {(origin := (0,) * len(moves[0])): first}, [(-inf, origin)]
        terms, left_out, widest, is_cut = [], arb(0), max(mu.abs_upper() for _, mu, _ in rates), False
        while queue:
            h, rise = waiting.pop(key := heappop(queue)[1]), key[0] * self._unit
            rate = sum((count * mu for count, mu in zip(key[1:], others, strict=True)), root + rise)
            if rate.real > sigma and ((size := _norm(h, rate.real - sigma)) < small or work < 0):
                left_out, widest, is_cut = left_out + size, widest.max(abs(rate)), is_cut or not size < small
                continue
            if key != origin:
                near = acb_poly([rate, 1])
                below = p(near).coeffs()[0 if any(key[1:]) else meetings.get(key[0], 0) :]
                if work < 0 or below[0].contains(0):
                    return Series([], arb.pos_inf(), arb(1), sigma, True)
                h = -(h * acb_poly(q(near).coeffs()[::-1])).left_shift(p.degree() - q.degree()) // acb_poly(below[::-1])
            terms.append((rate, _in_u(h)))
            work -= WORK_PER_TERM + len(h)
            for move, (_, mu, a) in zip(moves, rates, strict=True):
                if (later := tuple(map(int.__add__, key, move))) not in waiting:
                    waiting[later] = acb_poly([])
                    heappush(queue, (float((rate + mu).real), later))
                waiting[later] += _times(a, h)
        return Series(terms, norm * left_out / (1 - ratio), 2 * widest / (1 - ratio), sigma, is_cut)
