"""A test of the whole of a stationary law whose total comes from an estimated quadrature.

A quadrature that never sees a region cannot estimate its error there. So the stable regions are found again, from the
drift and not from the density, and each is integrated by itself between new ends: together they must hold the total.
And the generator must balance, E[Lφ] = 0, for a φ whose slope (x - a)(c - x) is cut off outside all of the regions.
"""

from itertools import pairwise

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import substitute
from lcderive.algebra.pieces import Pieces
from lcderive.algebra.quadrature import Quadrature
from lcderive.algebra.stretch import Stretch
from lcderive.errors import Unsupported
from lcderive.laws.integrated import IntegratedLaw

PRECISIONS = (128, 256, 512, 1024)
AGREED_BITS = 30


def confirm(law: IntegratedLaw, drift: Pieces, variance: Pieces) -> None:
    """Refuses a law that fails the test, or that no precision shows to pass it."""
    if law.total.free_symbols or not law.total.has(sp.Integral):
        return
    for bits in PRECISIONS:
        with ctx.workprec(bits):
            gaps = _gaps(law, drift, variance)
        if all(abs(gap) < 2.0**-AGREED_BITS for gap in gaps):
            return
        if any(abs(gap) > 2.0**-AGREED_BITS for gap in gaps):
            break
    raise Unsupported(
        "The steady state comes by quadrature, and could not be confirmed against the stable regions of the drift. "
        "Estimate it with lcderive simulate."
    )


def _gaps(law: IntegratedLaw, drift: Pieces, variance: Pieces) -> list[arb]:
    """Numbers that should be 0, each relative to the size of its terms."""
    evaluate, mass, gaps = Evaluator({}), acb(0), []
    evaluate.guaranteed = False  # so that it spends nothing on proving the integrals inside the density
    for (stretch, weight), b, v in zip(law.weight, drift.formulas, variance.formulas, strict=True):
        x, cuts = stretch.variable, _around_turning_points(stretch, b, v, evaluate)
        masses = Quadrature(evaluate.function(weight, x), lambda *_: [], AGREED_BITS + 8)
        mass += sum(masses(*ends) for ends in pairwise(cuts))
        a, c = (sp.Rational(*map(int, (end.p, end.q))) for end in (cuts[0].fmpq(), cuts[-1].fmpq()))
        mass += evaluate(sp.Integral(weight, (x, stretch.low, a)) + sp.Integral(weight, (x, c, stretch.high)))
        slope, inner = (x - a) * (c - x), (cuts[0], cuts[-1])
        moved = evaluate.quadrature((b * slope + v * (a + c - 2 * x) / 2) * weight, x, AGREED_BITS + 8)(*inner)
        spread = evaluate.quadrature((sp.Abs(b, evaluate=False) * slope + v * (c - a)) * weight, x, 8)(*inner)
        gaps.append((moved / spread).real)
    return [*gaps, (mass / evaluate(law.total)).real - 1]


def _around_turning_points(stretch: Stretch, b: sp.Expr, v: sp.Expr, evaluate: Evaluator) -> list[arb]:
    """A level on either side of each peak and valley that is near enough to be about as likely."""
    x, y = stretch.variable, sp.Dummy(real=True)
    low, high = evaluate(stretch.low).real, evaluate(stretch.high).real
    density = sp.exp(sp.Integral(substitute(2 * b / v, {x: y}), (y, stretch.point, x))) / v
    points = evaluate.landmarks(density, x).between(low, high) or [evaluate(stretch.point).real]
    slope, cuts, around = evaluate.function(2 * b / v, x), [], [low, *points, high]
    for before, point, after in zip(around, points, around[2:], strict=False):
        for other, side in ((before, -1), (after, 1)):
            reach = abs(other - point) / 3 if other.is_finite() else 1 + abs(point)
            for _ in range(ctx.prec):
                if abs(slope(acb(point + side * reach))) * reach < 1:
                    break
                reach /= 3
            cuts.append((point + side * reach).mid())
    return cuts
