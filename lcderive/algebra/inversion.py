"""Numerical inversion of Laplace transforms, with an estimate of the error.

The trapezoidal rule turns Bromwich's integral on the line Re s = A/2T into a Fourier series,

    f(t) + e^(-A) f(t + 2T) + ... = 1/T · Re [F(s₀) e^(s₀t)/2 + F(s₁) e^(s₁t) + ...],    sₖ = (A/2 + kπi)/T.

For T near t its terms nearly alternate, and the partial sums are averaged with binomial weights (Euler's summation).
Only the right half-plane is used, so branch cuts and heavy tails do no harm. Kinks do: they slow the series down. A
transform that holds delays exp(-ds) is therefore expanded in them, and each smooth piece is inverted at t - d.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import ceil, log
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, ctx, fmpz

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.algebra.transform_values import Transform

MOST_TERMS, MOST_COSTLY_TERMS, MOST_ROUGH_TERMS = 2400, 400, 120
ROUGH_BITS = 16
FEW_PIECES, MOST_PIECES = 6, 120
PERIODS_PER_DOUBLING = 3
# Two slowly converging sums can be much closer to each other than to their limit.
SAFETY = 8
MOST_RIPPLES = 1500


class Ripple(NamedTuple):
    """An oscillation with this period, which shrinks by the factor exp(-damping) in each.

    It may be a train of pulses, of which `pulses` would fill a period. So many harmonics are then about as strong as
    the first, however weak that is, and single ones may be missing.
    """

    period: float
    damping: float
    pulses: float = 1.0


def inverse_at(
    transform: sp.Expr, s: sp.Symbol, time: sp.Expr, growth: sp.Expr = sp.S.Zero, ripples: Sequence[Ripple] = ()
) -> Computed:
    """f(time) for a positive number `time`, from a formula for ∫ exp(-st) f(t) dt."""
    return FormulaInverse(Transform(transform, s), growth, ripples=ripples).at(time)


def estimated(procedure: Callable[[int], arb]) -> Computed:
    """The number that an inversion gives when it is told how many bits to aim for."""
    return Computed(cache(lambda precision: procedure(precision * 9 // 16)), guaranteed=False)


class Inverse:
    """The function whose transform a procedure gives, with no singularity right of `growth`.

    Times that are close share their values of the transform. The series can seem to have settled before it reaches
    the frequency of a fast oscillation, so those that the function may have must be named in `ripples`.
    """

    is_probability = False

    def __init__(
        self,
        transform: Callable[[acb], acb],
        growth: sp.Expr = sp.S.Zero,
        most_terms: int = MOST_TERMS,
        ripples: Sequence[Ripple] = (),
    ) -> None:
        self.transform, self.growth, self.most_terms, self.ripples = transform, growth, most_terms, ripples
        self._values: dict[tuple[int, int], list[acb]] = {}
        self._best_possible: dict[sp.Expr, arb] = {}

    def at(self, time: sp.Expr) -> Computed:
        return estimated(lambda bits: self.ball(time, bits))

    def ball(self, time: sp.Expr, bits: int) -> arb:
        """The value to about so many bits of the function's size."""
        if time in self._best_possible:
            return self._best_possible[time]
        with ctx.workprec(2 * bits + 32):
            t = enclose(time).real
            period = _period(_period_number(t))
            later = 1 if self.is_probability else self._summed(t + 2 * period, ROUGH_BITS, 0)[0].abs_upper()
            folded_in = later * (-2 * enclose(self.growth).real * period).exp() * arb(2) ** (1 - bits)
            value, exhausted = self._summed(t, bits, self.most_terms if bits > ROUGH_BITS else MOST_ROUGH_TERMS)
            value += arb(0, folded_in.abs_upper())
        if exhausted and bits > 4 * ROUGH_BITS:
            self._best_possible[time] = value
        return value

    def _cycles(self, time: float, bits: int) -> tuple[float, float]:
        """Of the ripples that still matter, the most cycles by this time: between harmonics, and of a strong one."""
        alive = [each for each in self.ripples if bits > ROUGH_BITS and time / each.period * each.damping < bits]
        between = max((time / each.period * min(each.pulses, 2) for each in alive), default=0)
        return between, max((time / each.period * each.pulses for each in alive), default=0)

    def _summed(self, t: arb, bits: int, most_terms: int) -> tuple[arb, bool]:
        """The sum, and whether it ran out of terms."""
        with ctx.workprec(13 * bits // 8 + 28):
            period = _period(number := _period_number(t))
            line = (enclose(self.growth).real + bits * log(2) / 2 / period).mid()
            scale, values = (line * t).exp() / period, self._values.setdefault((number, bits), [])
            sums: list[acb] = []
            cycles, strong = self._cycles(float(period), bits)
            if cycles > MOST_RIPPLES:
                return arb.nan(), True
            # Sums this many terms apart have a whole harmonic between them.
            apart = ceil(8 * cycles / 3)
            count, unseen = 2 * (bits * 2 // 3 + 4) + apart, strong / cycles if cycles else 1.0
            while True:
                values += [self.transform(acb(line, k * arb.pi() / period)) for k in range(len(values), count + 1)]
                for k in range(len(sums), count + 1):
                    sums.append(sums[-1] + values[k] * acb(k * t / period).exp_pi_i() if k else values[0] / 2)
                best = _averaged(sums, count)
                if not best.is_finite():
                    return arb.nan(), False
                # The imaginary parts are compared too: at a jump the real parts settle, but on the wrong value.
                change = (best.mid() - _averaged(sums, count - max(count // 8, apart)).mid()).abs_upper()
                change *= unseen if count < 4 * strong and change > best.rad() else 1
                size = (values[0].abs_upper() / t).max(best.real.abs_lower() * scale)
                if settled := change * scale < size * arb(2) ** -bits or change < best.rad():
                    break
                if count >= most_terms + apart:
                    change = change.max((best.mid() - _averaged(sums, count // 2).mid()).abs_upper())
                    break
                count = count * 3 // 2
            return scale * (best.real + arb(0, SAFETY * change)), not settled


class FormulaInverse(Inverse):
    """The same for a formula, whose delays are taken out. At a jump that they cause, the value is that to the right.

    The coefficients of the delays may have singularities up to the real part `growth`, though the formula has none
    in the right half-plane.
    """

    def __init__(
        self,
        formula: Transform,
        growth: sp.Expr = sp.S.Zero,
        is_probability: bool = False,
        ripples: Sequence[Ripple] = (),
    ) -> None:
        most_terms = MOST_COSTLY_TERMS if formula.is_costly else MOST_TERMS // (4 if formula.has_delays else 1)
        super().__init__(formula, sp.S.Zero, most_terms, ripples)
        self.formula, self._growth_of_pieces, self.is_probability = formula, growth, is_probability
        self._piece = cache(lambda delay: Inverse(formula.piece(delay), growth, most_terms, ripples))

    def ball(self, time: sp.Expr, bits: int) -> arb:
        delays = self.formula.delays_up_to(time, MOST_PIECES) if self.formula.has_delays else None
        if delays is None or len(delays) > FEW_PIECES or bits <= ROUGH_BITS:
            whole = super().ball(time, bits)
            if delays is None or whole.rad() < arb(2) ** (min(8, bits // 3) - bits):
                return whole
        # The pieces are far larger than their sum. Bits go up in strides, so that values can be shared.
        bits += 16 * ceil((2 * float(enclose(self._growth_of_pieces * time).real) + 2 * len(delays)) / 16)
        instant = time / sp.Integer(2) ** (4 * bits)
        with ctx.workprec(2 * bits):
            return sum((self._piece(delay).ball(time - delay or instant, bits) for delay in delays), arb(0))


def _period_number(t: arb) -> int:
    return round(float(t.log()) / log(2) * PERIODS_PER_DOUBLING)


def _period(number: int) -> arb:
    return arb(2) ** (arb(number) / PERIODS_PER_DOUBLING)


def _averaged(sums: list[acb], last: int) -> acb:
    """The binomial mean of the later half of the partial sums up to `last`."""
    order = last // 2
    return sum((sums[last - k] * fmpz.bin_uiui(order, k) for k in range(order + 1)), acb(0)) / fmpz(2) ** order
