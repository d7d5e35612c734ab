"""The law for jumps of one fixed size. Its sum alternates, and is only ever added up in ball arithmetic."""

from collections.abc import Callable

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.nodes import Computed, Factors, Quotient, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.integrated import Integrated
from lcderive.laws.distribution import Distribution, compare

STEP = sp.Symbol("j", integer=True, nonnegative=True)
MOST_WRITTEN_TERMS = 12


def shown_term(rate: sp.Expr, size: sp.Expr, u: sp.Expr, j: sp.Expr) -> sp.Expr:
    """What stretch number j adds to F/F(0), at a height u above the atom."""
    return Factors(Quotient((rate * (j * size - u)) ** j, sp.factorial(j)), sp.exp(rate * (u - j * size)))


def step_term(rate: sp.Expr, size: sp.Expr, u: sp.Expr, j: sp.Expr = STEP) -> sp.Expr:
    return plain(shown_term(rate, size, u, j))


class SteppedLaw(Distribution):
    """`rate` is that of the jumps over the decay. A jump past `upper` is cut off there."""

    def __init__(
        self, rate: sp.Expr, size: sp.Expr, ends: tuple[sp.Expr, sp.Expr], integrated: Integrated | None
    ) -> None:
        self.rate, self.size, (self.lower, self.upper), self.integrated = rate, size, ends, integrated
        self.empty = self.integrated.value if self.integrated else 1 / self._unscaled(self.upper)

    def _over_steps(self, term: sp.Expr, u: sp.Expr) -> sp.Expr:
        last = sp.floor(u / self.size)
        if last.is_Integer and last < MOST_WRITTEN_TERMS:
            return sp.Add(*(term.xreplace({STEP: sp.Integer(j)}) for j in range(last + 1)))
        return sp.Sum(term, (STEP, 0, last))

    def _unscaled(self, x: sp.Expr) -> sp.Expr:
        return self._over_steps(step_term(self.rate, self.size, x - self.lower), x - self.lower)

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(self.lower, self.empty)]

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.empty * self._unscaled(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.rate * self.empty * (self._unscaled(x) - self._unscaled(x - self.size))

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """The tail is nearly exponential, and a quantile would add up the long sum again and again."""
        busy = 1 - self.empty
        return self.lower + self.size + (self.mean - self.lower) / busy * sp.log(busy / chance)

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        """The same sums straight in FLINT, as a picture needs them at many points."""
        if method not in ("pdf", "cdf", "sf") or compare(x, self.lower) != 1 or compare(x, self.upper) != -1:
            return super().number(method, x)

        def unscaled(u: sp.Expr) -> arb:
            rate, size, height = (enclose(part).real for part in (self.rate, self.size, u))
            exponents = (rate * (height - j * size) for j in range(int(sp.floor(u / self.size)) + 1))
            return sum(((-e) ** j / arb.fac_ui(j) * e.exp() for j, e in enumerate(exponents)), arb(0))

        def ball(bits: int) -> arb:
            empty, here = enclose(self.empty).real, unscaled(x - self.lower)
            if method == "pdf":
                return enclose(self.rate).real * empty * (here - unscaled(x - self.lower - self.size))
            return empty * here if method == "cdf" else 1 - empty * here

        # At a multiple of the size a term is a power of zero, which a ball around zero does not give.
        return super().number(method, x) if ((x - self.lower) / self.size).is_Integer else Computed(ball)

    def _moment(self, order: int) -> sp.Expr:
        return self.integrated.moment(order) if self.integrated else self._expectation(lambda y: y**order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.integrated.transform(s) if self.integrated else self._expectation(lambda y: sp.exp(-s * y))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        if (value := self._transform(s)).free_symbols:
            return super()._transform_below_zero(s)
        return value if sign_of_number(value) == 1 else sp.oo

    def _expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """By parts, E g(X) = g(upper) - ∫ g'·F, and each term of F is integrated from its own stretch on."""
        y = sp.Symbol("y", real=True)
        area = self.area(function(y), y, step_term(self.rate, self.size, y - self.lower))
        total = self._over_steps(area, self.upper - self.lower)
        return function(self.upper) - self.empty * (total if total.has(sp.Sum) else Algebra().tidy(total))

    def area(self, function: sp.Expr, y: sp.Symbol, term: sp.Expr, j: sp.Symbol = STEP) -> sp.Expr:
        return sp.Integral(term * function.diff(y), (y, self.lower + j * self.size, self.upper))
