"""The time until something happens, which is infinite if it never does."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.inversion import MOST_TERMS, Inverse, Ripple, estimated
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported, note
from lcderive.laws.distribution import Distribution, compare, exact_number
from lcderive.laws.inverted import ByInversion
from lcderive.laws.readable import ATOMS_HOLD
from lcderive.model.writing import write_expression

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

_TIME = sp.Dummy(positive=True)
SPARE_BITS = (0, 128, 512)
_DEFECT = "This time is infinite with probability"
# A picture of a time with a heavy tail ends at so many times its upper quartile.
MOST_QUARTILES = 5
# In an array a density is only drawn, but a distribution function is also inverted for random draws.
SERIES_BITS, DENSITY_ERROR, CHANCE_ERROR = 32, 1e-4, 1e-6
FLOAT_BITS, SPARE_FLOAT_BITS = 48, 9


@contextmanager
def defects_unsaid() -> Iterator[None]:
    """For a caller that tries many values, and would otherwise note the defect, or the size of an atom, at each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"{_DEFECT}|{ATOMS_HOLD}")
        yield


class PassageLaw(Distribution):
    """A time that is infinite when the level is never reached. Here only its chance and moments are known."""

    def __init__(self, chance: Callable[[], sp.Expr], moments: Callable[[int], sp.Expr]) -> None:
        self.chance, self._moments = cache(chance), cache(moments)

    def atom(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.chance() if x == sp.oo else sp.S.Zero

    def cdf(self, x: sp.Expr) -> sp.Expr:
        """At infinity, the chance that the level is ever reached."""
        if x == sp.oo:
            return self.chance()
        side = compare(x, self.lower)
        return sp.S.Zero if side == -1 else self.atom(x) if side == 0 else self._cumulative(x)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.cdf(x) if x == sp.oo or compare(x, self.lower) in (0, -1) else self._tail(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if self.chance() == 0:
            return sp.S.One
        raise Unsupported("No closed form is derived for the law of this time. Ask for its .mean, .var or .cdf(oo).")

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else substitute(self._slope, {_TIME: x})

    @cached_property
    def _slope(self) -> sp.Expr:
        return differentiate(self._cumulative(_TIME), _TIME)

    def _moment(self, order: int) -> sp.Expr:
        return self._moments(order)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.oo if compare(p, self.chance()) in (0, 1) else super()._quantile(p)

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """Among the times that are finite."""
        ever = self.chance()
        return self.ppf((1 - chance) * (ever if ever.is_Rational else sp.Rational(to_float(ever))))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import defect, heavy

        if lost := defect(1 - self.chance(), algebra):
            return lost
        if self._moments(1) == sp.oo:
            return heavy("falls more slowly than every exponential, as the mean is infinite")
        return self._when_sure(algebra)

    def _when_sure(self, algebra: Algebra) -> "Asymptote":
        return super()._asymptote(algebra)


@dataclass(frozen=True)
class Invertible:
    """A function of time t ≥ 0, as known by its Laplace transform `at` points of the right half-plane.

    That is at FLINT's current precision, in balls, and good for no more than `most_bits`. Nothing happens before the
    time `delay`. `impulses` lists each time up to a given one at which a mass lies, with that mass. Where the function
    may oscillate, `ripples` must say so. `across_kinks` is handed the arguments of `ball`, and the Fourier series as a
    way to its value, and may know a better one.
    """

    at: Callable[[acb], acb]
    delay: sp.Expr = sp.S.Zero
    impulses: Callable[[sp.Expr], Sequence[tuple[sp.Expr, sp.Expr]]] = lambda until: ()
    ripples: Sequence[Ripple] = ()
    most_terms: int = MOST_TERMS
    most_bits: int | None = None
    across_kinks: Callable[[sp.Expr, int, bool, Callable[[], arb]], arb] | None = None

    @cached_property
    def _values(self) -> Callable[[acb], acb]:
        """A function and its integral read the same points."""
        known: dict[tuple, acb] = {}

        def value(s: acb) -> acb:
            if (key := (ctx.prec, s.real.mid().man_exp(), s.imag.mid().man_exp())) not in known:
                known[key] = self._sharp(s)
            return known[key]

        return value

    def _sharp(self, s: acb) -> acb:
        """Roots that crowd together for a large s wear bits away, so it may take more."""
        wanted = 3 * ctx.prec // 4
        for spare in SPARE_BITS if self.most_bits is None else (0,):
            with ctx.workprec(ctx.prec + spare):
                value = self.at(s)
            if value.is_finite() and value.rad() < arb(2) ** -wanted:
                break
        return value

    @cached_property
    def _inverses(self) -> dict[tuple[bool, int], Inverse]:
        return {}

    def _inverse(self, summed: bool, impulses: Sequence[tuple[sp.Expr, sp.Expr]]) -> Inverse:
        def rest(s: acb) -> acb:
            value = self._values(s) - sum(enclose(mass) * (-s * enclose(time)).exp() for time, mass in impulses)
            return value * (s * enclose(self.delay)).exp() / (s if summed else 1)

        if (key := (summed, len(impulses))) not in self._inverses:
            self._inverses[key] = Inverse(rest, most_terms=self.most_terms, ripples=self.ripples)
            self._inverses[key].is_probability = summed
        return self._inverses[key]

    def ball(self, time: sp.Expr, bits: int, summed: bool = False) -> arb:
        """The function without its impulses, or with `summed` its integral with them. At a jump, that to the right."""
        if compare(time, self.delay) == 1 and self.across_kinks:
            return self.across_kinks(time, bits, summed, lambda: self.by_series(time, bits, summed))
        return self.by_series(time, bits, summed)

    def by_series(self, time: sp.Expr, bits: int, summed: bool) -> arb:
        if (side := compare(time, self.delay)) == -1:
            return arb(0)
        bits = min(bits, self.most_bits or bits)
        # An inversion at a time sees the function up to three times as far.
        impulses = self.impulses(sp.Integer(4) ** (int(sp.ceiling(sp.log(time + 1, 4))) + 1))
        passed = sp.Add(*(mass for when, mass in impulses if summed and compare(when, time) != 1))
        if side == 0 and summed:
            return enclose(passed).real
        inverse = self._inverse(summed, impulses)
        value = inverse.ball(time - self.delay, bits) if side else self._first(inverse.transform, bits)
        with ctx.workprec(2 * bits + 32):
            return value + enclose(passed).real

    def _first(self, transform: Callable[[acb], acb], bits: int) -> arb:
        """The limit of s times the transform, which a discretised one does not show."""
        if self.most_bits is not None:
            return arb.nan()
        with ctx.workprec(6 * bits + 64):
            near, far = ((s := acb(2) ** (bits + more)) * transform(s) for more in (8, 16))
            return far.real + arb(0, (far - near).abs_upper())


class InvertedPassage(PassageLaw, ByInversion):
    """`transform` gives E exp(-sT) at a real s or a symbol, and `invertible` the same for inversion."""

    may_be_bounded = False

    def __init__(
        self,
        chance: Callable[[], sp.Expr],
        moments: Callable[[int], sp.Expr],
        transform: Callable[[sp.Expr], sp.Expr],
        invertible: Callable[[], Invertible],
    ) -> None:
        super().__init__(chance, moments)
        self._transform_at, self.invertible = cache(transform), cache(invertible)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.chance() if s == 0 else self._transform_at(s)

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self.invertible().impulses(sp.oo)

    def thresholds(self) -> Sequence[sp.Expr]:
        return [self.invertible().delay]

    def atom(self, x: sp.Expr) -> sp.Expr:
        if x == sp.oo:
            return super().atom(x)
        self._require_numbers(x)
        return sp.Add(*(mass for time, mass in self.invertible().impulses(x) if compare(time, x) == 0))

    def _moment(self, order: int) -> sp.Expr:
        if (moment := super()._moment(order)) == sp.oo and (defect := 1 - self.chance()) != 0:
            size = approximate(defect, 6).text if defect.is_number else write_expression(defect)
            note(f"{_DEFECT} {size}, its defect. So its moments are infinite.")
        return moment

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        """Among the times that are finite. A rough inversion is cheap, and no kink defeats it."""
        ever, first = float(to_float(self.chance())), float(to_float(self.atom(self.invertible().delay)))
        far = self._rough_quantile(ever * (1 - float(chance)))
        return exact_number(min(far, MOST_QUARTILES * self._rough_quantile(ever - (ever - first) / 4)))

    def ppf(self, p: sp.Expr) -> sp.Expr:
        if p == 1 and self.may_be_bounded:
            raise Unsupported("The greatest value of this time is not worked out. Ask for a quantile below 1.")
        return super().ppf(p)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        if self.chance() == 0 or (side := compare(x, self.invertible().delay)) == -1:
            return sp.S.Zero
        return self._cumulative_at(x) if side else self.atom(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        is_early = self.chance() == 0 or compare(x, self.invertible().delay) == -1
        return sp.S.Zero if is_early else self._number("pdf", x)

    def _when_sure(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.estimates import of_transform_values

        if (invertible := self.invertible()).most_bits is not None:
            raise Unsupported(
                "This time comes from the numerical solver, which cannot tell how its tail falls far out."
            )
        found = of_transform_values(lambda s: invertible.at(acb(s)).real, self._moments(1))
        doubt = "The path may keep in step with a cycle, and then the tail oscillates. Only its tail_rate is given."
        return replace(found, constant=None, doubt=doubt) if found.is_plain and invertible.ripples else found

    def _plainly(self, method: str, x: sp.Expr, bits: int) -> arb:
        """By the Fourier series, whose terms the times of an array share. NaN where there is no dearer way."""
        if not (invertible := self.invertible()).across_kinks:
            return arb.nan()
        ball = invertible.by_series(x, bits, summed=method != "pdf")
        with ctx.workprec(2 * bits):
            return 1 - ball if method == "sf" else ball

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        careful = super().number(method, x)

        def ball(bits: int) -> arb:
            found = self._plainly(method, x, bits) if bits <= FLOAT_BITS else arb.nan()
            is_sharp = found.is_finite() and found.rel_accuracy_bits() >= bits - SPARE_FLOAT_BITS
            return found if is_sharp else enclose(careful).real

        is_inverted = method in ("pdf", "cdf", "sf") and x.is_Rational and x > 0 and careful.has(Computed)
        return estimated(ball) if is_inverted and self.invertible().across_kinks else careful

    def roughly(self, method: str, x: float, bits: int) -> float:
        ball = self._plainly(method, exact_number(x), min(bits, SERIES_BITS))
        allowed = DENSITY_ERROR * max(1.0, abs(float(ball))) if method == "pdf" else CHANCE_ERROR
        return max(0.0, float(ball)) if ball.is_finite() and ball.rad() < allowed else super().roughly(method, x, bits)

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        ball = self.invertible().ball(x, bits, summed=method != "pdf")
        with ctx.workprec(2 * bits):
            return 1 - ball if method == "sf" else ball
