"""Sums of terms p(t)·exp(rt) that are switched on at t = 0, in ball arithmetic.

The rates r are kept exactly, so a rate that comes twice raises the degree of p, and is never divided by.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.nodes import Root
from lcderive.crossing.delays.kernels import S
from lcderive.errors import Unsupported

# The polynomial of each rate.
Ramp = dict[sp.Expr, acb_poly]
# In coefficients worked out one by one at a low precision. That is a second or two.
MOST_WORK = 700_000


class TooLong(Unsupported):
    def __init__(self) -> None:
        super().__init__("The sum of the method of steps has too many terms to add up here.")


@dataclass(frozen=True)
class Fraction:
    """A polynomial in s, highest power first, over the product of each s - pole."""

    top: tuple[sp.Expr, ...]
    poles: tuple[sp.Expr, ...]


@lru_cache(maxsize=256)
def fraction(formula: sp.Expr) -> Fraction:
    top, bottom = (sp.Poly(part, S) for part in sp.fraction(sp.cancel(formula)))
    poles = []
    # Not as a polynomial in s alone, which SymPy does not factor if a coefficient is irrational.
    for factor, count in sp.factor_list(bottom.as_expr())[1]:
        coefficients = sp.Poly(factor, S).all_coeffs()
        _, *others = monic = [sp.cancel(each / coefficients[0]) for each in coefficients]
        roots = [Root(sp.Poly(monic, S).as_expr(), S, k + 1) for k in range(len(others))]
        poles += (roots if others[1:] else [sp.expand(-each) for each in others]) * count
    return Fraction(tuple(each / bottom.LC() for each in top.all_coeffs()), tuple(poles))


def added(first: Ramp, second: Ramp) -> Ramp:
    return first | {rate: first[rate] + part if rate in first else part for rate, part in second.items()}


def scaled(ramp: Ramp, factor: acb_poly | int) -> Ramp:
    return {rate: part * factor for rate, part in ramp.items()}


class Ramps:
    """Arithmetic at the precision now in use. It raises TooLong once it has done too much."""

    def __init__(self) -> None:
        self.number, self.work = Evaluator({}), 0.0

    def _spend(self, steps: float) -> None:
        self.work += 6 + steps * (1 + ctx.prec / 1000)
        if self.work > MOST_WORK:
            raise TooLong

    def convolved(self, ramp: Ramp, pole: sp.Expr) -> Ramp:
        """With exp(pole·t)."""
        found, start = {}, acb(0)
        for rate, part in ramp.items():
            self._spend(len(part) / (10 if rate == pole else 1))
            if rate == pole:
                found[rate] = part.integral()
                continue
            over, last, solved = 1 / (self.number(rate) - self.number(pole)), acb(0), []
            for power, coefficient in reversed(list(enumerate(part.coeffs(), 1))):
                solved.append(last := (coefficient - power * last) * over)
            found[rate], start = acb_poly(solved[::-1]), start - last
        return found if start.is_zero() else added(found, {pole: acb_poly([start])})

    def times(self, ramp: Ramp | None, factor: Fraction) -> Ramp:
        """The ramp whose transform is this one's times the factor. None stands for the transform 1."""
        poles = factor.poles
        if ramp is None:
            ramp, poles = {poles[0]: acb_poly([1])}, poles[1:]
        for pole in poles:
            ramp = self.convolved(ramp, pole)
        found = {}
        for rate, part in ramp.items():
            total = acb_poly([])
            for coefficient in factor.top:
                total = total.derivative() + total * self.number(rate) + part * self.number(coefficient)
            if len(total):
                found[rate] = total
        return found

    def value(self, ramp: Ramp, t: arb) -> arb:
        return sum((part(acb(t)) * (self.number(rate) * t).exp() for rate, part in ramp.items()), acb(0)).real

    def advanced(self, ramp: Ramp, t: arb) -> Ramp:
        """The same function, with its start moved on by t."""
        self._spend(sum(len(part) ** 1.5 for part in ramp.values()) / 10)
        return {rate: part(acb_poly([t, 1])) * (self.number(rate) * t).exp() for rate, part in ramp.items()}

    def range_of(self, ramp: Ramp, growth: arb, length: arb) -> arb:
        """A ball that holds exp(growth·t) times the ramp up to t = length. Its terms cancel in their Taylor series."""
        span, series, lost = acb(arb(0).union(length)), acb_poly([]), arb(0)
        for rate, part in ramp.items():
            slope = self.number(rate) + growth
            if not (reach := abs(slope * length).upper()) < MOST_WORK:
                return arb.nan()
            count = 3 * int(float(reach)) + ctx.prec // 4
            self._spend(count + len(part))
            terms = [acb(1)]
            for k in range(1, count):
                terms.append(terms[-1] * slope / k)
            series += part * acb_poly(terms)
            lost += part(span).abs_upper() * reach**count / arb.fac_ui(count) * reach.exp()
        return series(span).real + arb(0, lost.upper())
