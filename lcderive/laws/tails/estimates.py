"""Tails of laws that have only numbers. Every error here is an estimate.

The Taylor coefficients of a transform at 0 are the moments over k!, and high moments see only the far tail. They fall
as rate⁻ᵏ, at once for a pole and with a power of k for a branch point (Bernoulli's method, and Darboux's).
"""

from collections.abc import Callable, Iterator

import sympy as sp
from flint import arb, arb_mat, arb_poly, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import as_float, refine
from lcderive.algebra.nodes import Computed
from lcderive.errors import Unsupported
from lcderive.laws.tails.asymptote import UNKNOWN_CONSTANT, Asymptote
from lcderive.laws.tails.formulas import NOT_FOUND

POINTS, SPARE_POINTS, BITS, NEAR_BITS = 50, 6, 2048, 24
AGREED, MARGIN, LEAST_ERROR = 1e-7, 20, 1e-25
# Distances, in units of 1/rate, at which a tail is compared with its exponential. No wave fits them all.
DISTANCES, SHARES = (16, 32, 64, 128), (1, 0.917, 0.782, 0.661, 0.5)
ENOUGH, ROUGHEST = 1e-8, 1e-3
POWERED = (
    "By its high moments the tail falls as x^({:.3g})*exp(-rate*x), an exponential times a power, and so has a "
    "tail_rate but no constant. That is estimated, and not shown."
)


def of_transform_values(at: Callable[[arb], arb], mean: sp.Expr) -> Asymptote:
    """`at` gives E exp(-sX) for s > 0, to the precision in use."""
    with ctx.workprec(BITS):
        step = (arb(2) ** -NEAR_BITS / arb(as_float(mean))).mid()
        terms = _coefficients([at(step * (k + 1)) for k in range(POINTS)], step)
        if all(term > 0 and term.rel_accuracy_bits() > 80 for term in terms):
            terms = [term.mid() for term in terms]
            if (pole := _settled(_by_pade(terms))) and pole[0] > 2**10 * POINTS * step:
                return Asymptote(_number(pole[0]), _number(pole[1]))
            if (branch := _settled(_by_richardson(terms))) and branch[0] > 2**10 * POINTS * step:
                power = float(branch[1]) - 2
                doubt = POWERED.format(power) if abs(power) > 0.01 else UNKNOWN_CONSTANT
                return Asymptote(_number(branch[0]), None, None, doubt=doubt)
    raise Unsupported(f"{NOT_FOUND} Its high moments do not settle on a rate.")


def _number(ball: arb) -> sp.Expr:
    return Computed(lambda bits: ball, guaranteed=False)


def _coefficients(values: list[arb], step: arb) -> list[arb]:
    """Those in -s of the polynomial through these values at step, 2·step, ..."""
    polynomial, basis = arb_poly([]), arb_poly([1])
    for k in range(len(values)):
        polynomial, basis = polynomial + basis * values[0], basis * arb_poly([-(k + 1), -1]) * (arb(1) / (k + 1))
        values = [after - before for before, after in zip(values, values[1:], strict=False)]
    return [polynomial[k] / step**k for k in range(POINTS - SPARE_POINTS)]


Pair = tuple[arb, arb]


def _settled(pairs: Iterator[tuple[Pair, Pair]]) -> Pair | None:
    """The estimate that is nearest to its rougher twin, if that is near enough."""
    best, least = None, arb(AGREED)
    for fine, rough in pairs:
        gaps = [abs(own / other - 1).abs_upper() + LEAST_ERROR for own, other in zip(fine, rough, strict=True)]
        if gaps[0] < least and gaps[1] < AGREED**0.5:
            first, second = (own.mid() * arb(1, MARGIN * gap) for own, gap in zip(fine, gaps, strict=True))
            best, least = (first, second), gaps[0]
    return best


def _by_pade(terms: list[arb]) -> Iterator[tuple[Pair, Pair]]:
    """The first pole of a rational function with these last coefficients, and the constant that it gives the tail."""

    def pole(degree: int, last: int) -> Pair:
        rows = [[terms[last - i - j] for j in range(1, degree + 1)] for i in range(degree)]
        solved = arb_mat(rows).solve(arb_mat([[-terms[last - i]] for i in range(degree)]), nonstop=True)
        bottom = arb_poly([1, *(each.mid() for each in solved.entries())])
        slope, root = bottom.derivative(), (terms[last - 1] / terms[last]).mid()
        for _ in range(60):
            root = (root - bottom(root) / slope(root)).mid()
        top = (bottom * arb_poly(terms)).truncate(last - degree + 1)
        return (root, -top(root) / slope(root) / root) if root > 0 else (arb.nan(), arb.nan())

    last = len(terms) - 1
    yield pole(1, last), pole(1, 3 * last // 4)
    for degree in (3, 6, 10, 14):
        yield pole(degree, last), pole(degree - 1, last - 6)


def _by_richardson(terms: list[arb]) -> Iterator[tuple[Pair, Pair]]:
    """For a tail x^p·exp(-ηx), terms[k + 1]/terms[k] is (1 + p/k + ...)/η. This gives η and p + 2."""

    def limit(order: int, last: int) -> Pair:
        places = range(last - order, last)
        rows = arb_mat([[arb(k) ** -j for j in range(order)] for k in places])
        found = rows.solve(arb_mat([[terms[k + 1] / terms[k]] for k in places]), nonstop=True)
        return 1 / found[0, 0], found[1, 0] / found[0, 0] + 2

    for order in (4, 7, 10, 13, 16):
        yield limit(order, len(terms) - 1), limit(order - 1, len(terms) - 7)


def scaled_tails(tail: Callable[[sp.Expr], sp.Expr], rate: sp.Expr, start: float, distance: float) -> list[arb]:
    """P(X > x)·exp(rate·x) at some levels, from so many units of 1/rate beyond the start back to half as many."""
    levels = (sp.Rational(f"{start + share * distance / as_float(rate):.15g}") for share in SHARES)
    return [refine(tail(x), 40)[0].real * (enclose(rate).real * enclose(x).real).exp() for x in levels]


def levelled(tail: Callable[[sp.Expr], sp.Expr], rate: sp.Expr, start: float) -> sp.Expr | None:
    """The limit of P(X > x)·exp(rate·x), if it is seen to settle ever more closely."""
    best, before = None, None
    with ctx.workprec(128):
        for distance in (DISTANCES[0] / 2, *DISTANCES):
            values = scaled_tails(tail, rate, start, distance)
            if not all(value.rel_accuracy_bits() > 12 for value in values):
                break
            spread = max(abs(value.mid() / values[0].mid() - 1).abs_upper() for value in values)
            noise = max((value.rad() / value.mid()).abs_upper() for value in values)
            if before is not None and (spread < before / 8 or spread < 2 * noise) and spread + noise < ROUGHEST:
                found = values[0].mid() * arb(1, spread + 2 * noise)
                best = found if best is None or found.rad() < best.rad() else best
                if spread < ENOUGH or spread < 2 * noise:
                    break
            elif before is not None and spread > before / 2:
                best = None  # a term that falls almost as slowly is still there
            before = spread
    return None if best is None else _number(best)
