"""The law of a random variable, as exact SymPy expressions.

A subclass gives the formulas that hold inside the support. Points outside it, atoms, bad arguments and
quantiles are dealt with here. At a symbolic point the answer is the formula for the inside.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from math import isinf
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import as_float, decided_sign, refine, sign_of_number, whole_part
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.open_questions import leave_open
from lcderive.errors import InputError, Unsupported

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.expected.function import Function
    from lcderive.laws.mode.routes import Case
    from lcderive.laws.tails.asymptote import Asymptote

MOST_MOMENT = 200
TAIL_FEATURES = ("tail_rate", "tail_constant")
# A distribution function that is lower this far before a point is taken to rise all the way to it.
NUDGE = sp.Rational(1, 10**100)


def compare(first: sp.Expr, second: sp.Expr) -> int | None:
    """The sign of first - second, or None where it depends on a symbol."""
    if first == second:
        return 0
    if first.is_infinite or second.is_infinite:
        return 1 if first == sp.oo or second == -sp.oo else -1
    difference = first - second
    if not difference.free_symbols:
        return sign_of_number(difference)
    if (sign := Algebra().sign(difference)) is None:
        leave_open(difference)
    return sign


def exponential_quantile(weight: sp.Expr, rate: sp.Expr, p: sp.Expr, order: int | None = None) -> sp.Expr:
    """Where P(X > x) = weight·exp(-rate·x) from 0 on. `order` is the sign of weight - (1 - p), if that is known."""
    order = 1 if weight == 1 else compare(weight, 1 - p) if order is None else order
    odds = weight / (1 - p)
    return sp.S.Zero if order in (-1, 0) else sp.log(odds if order else sp.Max(1, odds)) / rate


class Distribution:
    """A subclass overrides what it can of the methods whose names begin with an underscore."""

    OFFERED: tuple[str, ...] = (
        "pdf", "atom", "pmf", "cdf", "sf", "ppf", "lst", "moment", "mean", "var", "std", "median",
        "expect", "mode", "tail_rate", "tail_constant",
    )  # fmt: skip

    lower: sp.Expr = sp.S.Zero
    upper: sp.Expr = sp.oo
    discrete = False
    blurs_thresholds = False  # whether its numbers are poor next to a jump or a kink of the density
    # Draws so many values from the process itself, or gives None if that is no quicker than inverting the cdf.
    sampler: "Callable[[np.random.Generator, int], np.ndarray | None] | None" = None

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        """The points that carry mass, with their masses, of a variable that is not `discrete`."""
        return ()

    def _density(self, x: sp.Expr) -> sp.Expr:
        raise Unsupported("The density of this variable is beyond the engine.")

    def _mass(self, n: sp.Expr) -> sp.Expr:
        raise Unsupported("The probabilities of this variable are beyond the engine.")

    def _tail(self, x: sp.Expr) -> sp.Expr:
        """P(X > x); x is whole for a discrete variable."""
        if self.discrete and x.is_Integer:
            return 1 - sp.Add(*(self._mass(sp.Integer(n)) for n in range(int(self.lower), int(x) + 1)))
        raise Unsupported("The distribution function of this variable is beyond the engine.")

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._tail(x)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        raise Unsupported("The transform of this variable is beyond the engine.")

    def _moment(self, order: int) -> sp.Expr:
        raise Unsupported("The moments of this variable are beyond the engine.")

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        is_plain = expression.free_symbols or not expression.has(Computed, sp.Function, sp.Integral)
        return Algebra().tidy(expression) if is_plain and expression.is_rational_function() else expression

    def _outside(self, x: sp.Expr) -> bool:
        return bool(x.is_infinite) or compare(x, self.lower) == -1 or compare(x, self.upper) == 1

    def pdf(self, x: sp.Expr) -> sp.Expr:
        if self.discrete:
            raise InputError("A count has no density. Ask for .pmf(n).")
        return sp.S.Zero if self._outside(x) else self._density(x)

    def slope(self, x: sp.Expr) -> sp.Expr:
        """Of the density. The flow that noise makes across a level needs it."""
        level = sp.Dummy(real=True)
        return self._density(level).diff(level).xreplace({level: x})

    def pmf(self, n: sp.Expr) -> sp.Expr:
        if not self.discrete:
            raise InputError("This variable is not a count. Ask for .pdf(x) or .atom(x).")
        whole = self._whole(n)
        return sp.S.Zero if self._outside(n) or compare(n, whole) else self._mass(whole)

    def atom(self, x: sp.Expr) -> sp.Expr:
        if self.discrete:
            return self.pmf(x)
        orders = [(compare(x, point), point, mass) for point, mass in self.atoms()]
        if any(order == 0 for order, _, _ in orders):
            maybe = (sp.Piecewise((mass, sp.Eq(x, at)), (0, True)) for order, at, mass in orders if order is None)
            return sp.Add(*(mass for order, _, mass in orders if order == 0), *maybe)
        return sp.Piecewise(*((mass, sp.Eq(x, point)) for order, point, mass in orders if order is None), (0, True))

    def cdf(self, x: sp.Expr) -> sp.Expr:
        if compare(x, self.upper) in (0, 1):
            return sp.S.One
        return sp.S.Zero if self._outside(x) else self._cumulative(self._whole(x))

    def sf(self, x: sp.Expr) -> sp.Expr:
        if compare(x, self.upper) in (0, 1):
            return sp.S.Zero
        return sp.S.One if self._outside(x) else self._tail(self._whole(x))

    def _whole(self, x: sp.Expr) -> sp.Expr:
        """The floor, for a count."""
        return whole_part(x) if self.discrete and x.is_number and not x.is_infinite else x

    def lst(self, s: sp.Expr) -> sp.Expr:
        """E exp(-sX). Formulas run on past the point where the mean diverges, so s < 0 needs a bounded variable."""
        if s == sp.oo and compare(self.lower, sp.S.Zero) in (0, 1):
            return self.atom(sp.S.Zero)
        if s.is_number and s.is_extended_real and s < 0 and self.upper == sp.oo:
            return self._transform_below_zero(s)
        return self._transform(s)

    def transforms_of_tails(self, s: sp.Expr) -> dict[int, sp.Expr] | None:
        """The parts of the transform that come from the upper tail (1) and the lower (-1), if they are known apart."""
        return None

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        raise Unsupported(f"The transform of this variable is given for s ≥ 0 only, and s = {s}.")

    def moment(self, order: sp.Expr) -> sp.Expr:
        if not (order.is_Integer and 0 <= order <= MOST_MOMENT):
            raise InputError(f"The order of a moment must be a whole number from 0 to {MOST_MOMENT}, not {order}.")
        return self._moment(int(order)) if order else sp.S.One

    def expect(self, function: sp.Expr, *, domain: Domain | None = None) -> sp.Expr:
        """E g(X) for a formula in x, or for a count in n or x. The `domain` has what is known of the parameters.

        It has a case for each order in which symbolic kinks may lie. Where it is only known under a condition, as that
        of convergence, it is nan elsewhere, and `kinks.needs_of` parts the two.
        """
        from lcderive.laws.expected.routes import mean

        return mean(self, function, domain or Domain(), self._expectation)

    def _expectation(self, g: "Function") -> sp.Expr:
        from lcderive.laws.expected.function import Untold
        from lcderive.laws.expected.routes import by_law, by_moments_or

        def otherwise(own: "Function") -> sp.Expr:
            with suppress(Untold):  # this form may have the moments that tell
                if (law := self._in_full()) is not self:
                    return law._expectation(own.under(law))
            return by_law(own)

        return by_moments_or(otherwise, g)

    def _in_full(self) -> "Distribution":
        """The same law in the form that gives its distribution function, if this one only hands that on."""
        return self

    @property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    @property
    def var(self) -> sp.Expr:
        """Where the second moment is finite only under a condition, so is the variance."""
        second = self._moment(2)
        if not (isinstance(second, sp.Piecewise) and second.args[-1].expr == sp.oo):
            return sp.oo if second == sp.oo else self._tidy(second - self._moment(1) ** 2)
        (value, finite), mean = second.args[0], self._moment(1)
        spread = value - (mean.args[0].expr if isinstance(mean, sp.Piecewise) else mean) ** 2
        return sp.Piecewise((self._tidy(spread), finite), (sp.oo, True))

    @property
    def std(self) -> sp.Expr:
        return sp.sqrt(self.var)

    @property
    def median(self) -> sp.Expr:
        return self.ppf(sp.S.Half)

    @property
    def mode(self) -> sp.Expr:
        """The least value of greatest probability, or where there is a density, the least at which that is greatest."""
        return self.mode_in(Domain())

    def mode_in(self, domain: Domain) -> sp.Expr:
        """The same for symbols in this domain. A note tells of ties, and of atoms that are left out."""
        from lcderive.laws.mode.routes import say_what_is_left_out

        value, cases = self.modes(domain)
        say_what_is_left_out(self._in_full(), cases)
        return value

    def modes(self, domain: Domain) -> "tuple[sp.Expr, list[Case]]":
        """The mode, and how it was found in each case of the symbols."""
        from lcderive.laws.mode.routes import modes

        known = vars(self).setdefault("_most_likely", {})
        if domain.conditions not in known:
            law = self._in_full()
            known[domain.conditions] = modes(self, domain) if law is self else law.modes(domain)
        return known[domain.conditions]

    @property
    def has_short_formula(self) -> bool:
        """Whether it is worth asking for its density or its probabilities at a symbol."""
        return True

    def thresholds(self) -> Sequence[sp.Expr]:
        """Levels at which the density may jump or have a kink, though no formula and no atom shows it."""
        return ()

    def ppf(self, p: sp.Expr) -> sp.Expr:
        """The least x with P(X ≤ x) ≥ p."""
        if compare(p, sp.S.Zero) == -1 or compare(p, sp.S.One) == 1:
            raise InputError(f"A quantile needs a probability from 0 to 1, not {p}.")
        if p in (0, 1):
            return self.upper if p == 1 else self.lower
        return self._quantile(p)

    @property
    def tail_rate(self) -> sp.Expr:
        """The rate in P(X > x) ~ constant·exp(-rate·x). For a count, x is whole."""
        return self.of_tail("tail_rate", Algebra())[0]

    @property
    def tail_constant(self) -> sp.Expr:
        return self.of_tail("tail_constant", Algebra())[0]

    def of_tail(self, name: str, algebra: Algebra) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
        """One of those two for symbols in the algebra's domain, and what else they must meet."""
        found = self.asymptote(algebra)
        needs = dict.fromkeys((*found.needs, *(found.apart if name == "tail_constant" else ())))
        value = found.value(name, algebra, "n" if self.discrete else "x")
        return value, tuple(need for need in needs if not algebra.holds(need))

    def asymptote(self, algebra: Algebra) -> "Asymptote":
        """What P(X > x) is like far up."""
        from lcderive.laws.tails.asymptote import bounded

        known = vars(self).setdefault("_asymptotes", {})
        if (key := algebra.domain.conditions) not in known:
            known[key] = self._asymptote(algebra) if self.upper.has(sp.oo) else bounded(self.upper)
        return known[key]

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        """From the formula of the density or the tail, if there is one."""
        from lcderive.laws.tails.formulas import of_either

        return of_either(None if self.discrete else self._density, self._tail, algebra)

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """A level that is passed with about this chance, for a picture to end at."""
        return self.ppf(1 - chance)

    def far_down(self, chance: sp.Expr) -> sp.Expr:
        """The same for a picture to start at."""
        return self.ppf(chance)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        start = self._inner_point()
        if symbols := p.free_symbols | start.free_symbols or self.cdf(start).free_symbols:
            names = ", ".join(sorted(map(str, symbols)))
            raise Unsupported(f"This quantile has no formula; give values for {names} to get its number.")

        @cache
        def excess(x: sp.Expr) -> sp.Expr:
            return self.cdf(x) - p if p < sp.S.Half else 1 - p - self.sf(x)

        if self.discrete:
            return self._first_whole(lambda n: decided_sign(excess(sp.Integer(n))) >= 0)
        for point, mass in (*self.atoms(), (start, sp.S.Zero)):
            if sign_of_number(excess(point)) != 0 if mass == 0 else decided_sign(excess(point)) == -1:
                continue
            just_below = decided_sign(excess(point) - mass)
            if just_below == -1 or (just_below == 0 and sign_of_number(excess(point - NUDGE)) == -1):
                return point

        def locate(bits: int) -> arb:
            def at(x: arb) -> arb:
                exact = x.fmpq()
                return enclose(excess(sp.Rational(int(exact.p), int(exact.q)))).real

            low, high = (None if end.is_infinite else enclose(end).real for end in (self.lower, self.upper))
            return crossing_point(at, low, high, enclose(start).real)

        return Computed(cache(locate), guaranteed=refine(excess(start), 2)[1])

    def _inner_point(self) -> sp.Expr:
        if self.lower.is_infinite:
            return sp.S.Zero if self.upper.is_infinite else self.upper - 1
        return self.lower + 1 if self.upper.is_infinite else (self.lower + self.upper) / 2

    def _first_whole(self, reached: Callable[[int], bool]) -> sp.Expr:
        low, stride = int(self.lower) - 1, 1
        while not reached(low + stride):
            low, stride = low + stride, 2 * stride
        high = low + stride
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return sp.Integer(high)

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        """One of the methods at a point, for a caller that wants digits and no formula."""
        return getattr(self, method)(x)

    @property
    def spacing(self) -> sp.Expr | None:
        """The number, if there is one, on whose whole multiples all the mass lies."""
        return sp.S.One if self.discrete else None

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        """One of the methods straight in floating point, and NaN wherever that would cost relative accuracy."""
        import numpy as np

        return np.full(points.shape, np.nan)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        """One of the methods at many points, for a picture. A subclass may allow itself a small absolute error."""
        import numpy as np

        values = self.at_once(method, points)
        left = np.isnan(values) & ~np.isnan(points)
        distinct, places = np.unique(points[left], return_inverse=True)
        found = (self.number(method, exact_number(point)) for point in distinct.tolist())
        values[left] = np.array([as_float(value) for value in found])[places]
        return values


def exact_number(value: float) -> sp.Expr:
    """The decimal that the float prints as: 0.1 is 1/10."""
    return (sp.oo if value > 0 else -sp.oo) if isinf(value) else sp.Rational(Fraction(repr(value)))
