"""What a transform holds, recovered from its values alone: a derivative, a coefficient, or the function itself."""

from functools import cache
from math import comb

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator, SelfEvaluating
from lcderive.algebra.inversion import MOST_COSTLY_TERMS, Inverse
from lcderive.algebra.nodes import Computed
from lcderive.algebra.transform_values import Transform
from lcderive.errors import Unsupported

INVERSION_BITS = (30, 40)
MOST_COEFFICIENT = 200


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
        return fine + arb(0, (fine - coarse).abs_upper())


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
    """The function with this Laplace transform, at a time. `doubt` is added to the estimated error."""
    inverse = Inverse(Transform(transform, s), most_terms=MOST_COSTLY_TERMS)

    @cache
    def ball() -> arb:
        rough, fine = (inverse.ball(time, bits) for bits in INVERSION_BITS)
        return (fine if fine.overlaps(rough) else fine.union(rough)) + arb(0, doubt)

    return Computed(lambda bits: ball(), guaranteed=False)
