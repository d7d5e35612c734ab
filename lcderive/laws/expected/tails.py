"""The mean from the distribution function alone, by parts: on a stretch from a to b where g is smooth,

    E[g(X); a < X ≤ b] = g(a) P(a < X ≤ b) + ∫ g'(x) P(x < X ≤ b) dx.

No density is needed, and atoms inside the stretch take care of themselves.
"""

from contextlib import suppress
from functools import cache
from itertools import pairwise

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.asymptotics import integrable_at_end, limit_at_end
from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import as_float
from lcderive.algebra.kinks import is_below, smooth_parts
from lcderive.algebra.nodes import Computed
from lcderive.algebra.quadrature import Quadrature
from lcderive.algebra.stretch import Stretch
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.expected.function import ZERO, Function, X, total

BITS, PRECISION, MOST_READINGS, MOST_BREAKS = 42, 88, 3000, 8
# At a kink of the tail that it was not told of, the quadrature may think too well of itself.
DOUBTED_BITS = 5


def between(g: Function, low: sp.Expr, high: sp.Expr, beside: arb | None = None) -> sp.Expr:
    """E[g(X); low < X ≤ high]. An infinite end will do only where g is constant toward it."""
    values = []
    for stretch, formula in g.parts(low, high):
        last = ZERO if stretch.high.is_infinite else _at_the_top(g, stretch, formula)
        values += [_over(g, stretch, formula, beside), last]
    return total(values)


def chance_between(g: Function, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """P(low < X ≤ high), from the side on which it is no small difference."""
    law = g.law
    if low == -sp.oo:
        return law.cdf(high)
    return law.sf(low) - law.sf(high)


def _at_the_top(g: Function, stretch: Stretch, formula: sp.Expr) -> sp.Expr:
    """An atom there has the function's own value, which need not be the limit of the formula."""
    limit, value = value_at_end(formula, stretch, True), g.at(stretch.high)
    if value is not None and limit is not None and not limit.is_infinite:
        return ZERO if g.algebra.is_zero(value - limit) else (value - limit) * g.law.atom(stretch.high)
    own = g.on_atom(stretch.high, mass := g.law.atom(stretch.high))
    return own if limit is None or limit.is_infinite else own - limit * mass


def _over(g: Function, stretch: Stretch, formula: sp.Expr, beside: arb | None) -> sp.Expr:
    """With the limit of the formula at the upper end, or without that end if there is no limit."""
    law, low, high = g.law, stretch.low, stretch.high
    if formula == 0 or (chance := chance_between(g, low, high)) == 0:
        return ZERO
    g.require_real(stretch, formula)
    if not formula.has(X):
        return formula * chance
    if symbols := sp.Tuple(formula, low, high, chance).free_symbols - {X}:
        raise NeedsValues("This mean has no formula, only numbers.", symbols)
    limits = [value_at_end(formula, stretch, upper) for upper in (False, True)]
    singular = [limit is None or limit.is_infinite for limit in limits]
    if (infinite := total([_at_pole(g, stretch, formula, bool(k)) for k in (0, 1) if singular[k]])) != 0:
        return infinite
    slope, top = differentiate(formula, X), law.sf(high) + (law.atom(high) if singular[1] else 0)
    if not singular[0]:
        return limits[0] * (law.sf(low) - top) + _integral(g, slope, low, high, top, beside)
    middle, bottom = stretch.point, law.sf(low)
    halves = _integral(g, slope, low, middle, bottom, beside) + _integral(g, slope, middle, high, top, beside)
    return substitute(formula, {X: middle}) * (bottom - top) + halves


def _at_pole(g: Function, stretch: Stretch, formula: sp.Expr, upper: bool) -> sp.Expr:
    """The density there must be finite for the mean to be, and positive for it not to be."""
    end, test = stretch.high if upper else stretch.low, integrable_at_end(formula, stretch, upper)
    height, limit = g.law.pdf(end), limit_at_end(formula, stretch, upper)
    if test == sp.true and not height.is_infinite:
        return ZERO
    # At a step of the density, the law gives the height on one side only, so only an end of the support will do.
    if (
        test == sp.false
        and limit is not None
        and end in (g.law.lower, g.law.upper)
        and is_below(ZERO, height, g.domain)
    ):
        return limit
    raise g.untold()


def _integral(g: Function, slope: sp.Expr, low: sp.Expr, high: sp.Expr, less: sp.Expr, beside: arb | None) -> sp.Expr:
    """∫ slope(x)·(P(X > x) - less) dx. Readings of the law may be dear, so it is found once, to a fixed accuracy."""
    readings = iter(range(MOST_READINGS))

    def over(start: sp.Expr, stop: sp.Expr, mass: sp.Expr, size: arb) -> arb:
        """The tail is continuous inside, and drops by the `mass` at the stop."""
        first, last = (enclose(end).real for end in (start, stop))

        def integrand(point: acb) -> acb:
            if not (weight := enclose(slope, {X: point})).is_finite() or weight.is_zero():
                return weight
            if next(readings, None) is None:
                raise Unsupported("This distribution is too rough for the mean to be found. Use lcderive simulate.")
            exact = point.real.mid().fmpq()
            inside = start if point.real.overlaps(first) else sp.Rational(int(exact.p), int(exact.q))
            tail = g.law.sf(stop) + mass if point.real.overlaps(last) else g.law.number("sf", inside)
            return weight * (enclose(tail) - enclose(less))

        return (
            Quadrature(integrand, Evaluator({}).landmarks(slope, X).between, BITS, complete=False)
            .beside(first, last, size)
            .real
        )

    @cache
    def ball() -> arb:
        with ctx.workprec(PRECISION):
            found, size, masses = arb(0), beside or arb(0), _breaks(g, low, high)
            for start, stop in pairwise([low, *sorted(masses, key=as_float)]):
                part = over(start, stop, masses[stop], size)
                size += part.abs_lower()
                found += part + arb(0, size * arb(2) ** (DOUBTED_BITS - BITS))
            return found

    return Computed(lambda _: ball(), guaranteed=False)


def _breaks(g: Function, low: sp.Expr, high: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The known places up to `high` at which the tail has a step or a kink, each with its mass."""
    places, stretch = {high: ZERO}, Stretch(X, low, high)
    with suppress(Unsupported):
        places |= {part.high: ZERO for stair in g.stairs for part, _ in smooth_parts(stair, stretch)[:MOST_BREAKS]}
    with suppress(Unsupported):
        places[high] = g.law.atom(high)
        inside = (
            atom for atom in g.law.atoms() if is_below(low, atom[0], g.domain) and is_below(atom[0], high, g.domain)
        )
        places |= dict(inside)
    return places
