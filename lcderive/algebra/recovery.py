"""What a transform holds, recovered from its values alone: a derivative, a coefficient, or the function itself."""

from functools import cache
from math import comb

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import NAN, Evaluator, SelfEvaluating
from lcderive.algebra.inversion import MOST_COSTLY_TERMS, MOST_PIECES, FormulaInverse, Inverse
from lcderive.algebra.nodes import Computed
from lcderive.algebra.transform_values import Transform
from lcderive.errors import Unsupported

INVERSION_BITS = (30, 40)
MOST_COEFFICIENT = 200
MOST_SECANT_STEPS = 60


class Slope(SelfEvaluating):
    """`Slope(formula, variable, point, order, side)`: a derivative from one side, where the formula itself is 0/0."""

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.args[0].free_symbols - {self.args[1]}

    def in_balls(self, evaluate: Evaluator) -> acb:
        formula, variable, point, order, side = self.args
        function, k = evaluate.function(formula, variable), int(order)

        def difference(step: arb) -> acb:
            values = (function(evaluate(point) + (j + 1) * step) for j in range(k + 1))
            return sum(((-1) ** (k - j) * comb(k, j) * value for j, value in enumerate(values)), acb(0)) / step**k

        fine, coarse = (difference(int(side) * arb(2) ** (wider - ctx.prec // (k + 4))) for wider in (0, 8))
        # Two that differ much come from steps that are too long for this function, and say nothing.
        error = (fine - coarse).abs_upper()
        return fine + arb(0, error) if 1000 * error < fine.abs_lower() else NAN


class FixedPoint(SelfEvaluating):
    """`FixedPoint(formula, unknown, variable, point)`: where unknown ↦ formula leads from 0, at variable = point."""

    @property
    def free_symbols(self) -> set[sp.Basic]:
        formula, unknown, variable, point = self.args
        return formula.free_symbols - {unknown, variable} | point.free_symbols

    def in_balls(self, evaluate: Evaluator) -> acb:
        """By secants. Only a point that attracts is taken, which also bounds the error."""
        formula, unknown, variable, point = self.args
        image = Evaluator({variable: evaluate(point)}, evaluate).function(formula, unknown)
        before, missed = acb(0), image(acb(0)).mid()
        value, slope = missed, acb(0)
        for _ in range(MOST_SECANT_STEPS):
            miss = image(value) - value
            if not abs(miss.mid()) > 4 * miss.rad() + abs(value) * arb(2) ** (4 - ctx.prec):
                error = arb(0, 2 * miss.abs_upper() / (1 - abs(slope)))
                return value + acb(error, 0 if value.imag.is_zero() else error) if abs(slope) < 1 else NAN
            secant = ((miss.mid() - missed) / (value - before)).mid()
            if abs(value - before) > abs(value) * arb(2) ** (-ctx.prec // 2):  # nearer than that, it is mostly rounding
                slope = secant + 1
            before, missed = value, miss.mid()
            value = (value + missed / (1 - slope if abs(slope) < 1 else 1)).mid()
        return NAN


def coefficient(series: sp.Expr, z: sp.Symbol, power: int) -> Computed:
    """Of a power series whose coefficients are chances, by the trapezoidal rule on a small circle."""
    if power > MOST_COEFFICIENT:
        raise Unsupported(f"A coefficient beyond number {MOST_COEFFICIENT} is not worked out from the series.")
    count, transform = 2 * power + 24, Transform(series, z)

    def ball(bits: int) -> arb:
        turns = [acb(arb(2 * k) / count).exp_pi_i() for k in range(count)]
        total = sum((transform(turn / 4) * (4 / turn) ** power for turn in turns), acb(0)) / count
        return total.real + arb(0, 2 * arb(4) ** -count)

    return Computed(cache(ball), guaranteed=not transform.is_costly)


def inverted(transform: sp.Expr, s: sp.Symbol, time: sp.Expr, doubt: float = 0.0) -> Computed:
    """The function with this Laplace transform, at a time. `doubt` is added to the estimated error.

    With a doubt, no guess is made at where the poles lie.
    """
    formula = Transform(transform, s)
    inverse = Inverse(formula, most_terms=MOST_COSTLY_TERMS)
    if formula.has_delays and not (doubt or formula.is_costly) and (delays := formula.delays_up_to(time, MOST_PIECES)):
        # Delays make kinks. Taken out, a uniform law on (0, d) leaves a pole at 1/d.
        inverse = FormulaInverse(formula, 1 / (delays[1] if delays[1:] else time))

    @cache
    def ball() -> arb:
        rough, fine = (inverse.ball(time, bits) for bits in INVERSION_BITS)
        return (fine if fine.overlaps(rough) else fine.union(rough)) + arb(0, doubt)

    return Computed(lambda bits: ball(), guaranteed=False)
