"""Long runs of numbers summed in ball arithmetic, at FLINT's current precision.

Only the terms near the largest are added. Where the ratio is rational, the rest is bounded by a geometric series:
if p(x) and q(x) have coefficients with pᵢ ≤ r·qᵢ and qᵢ ≥ 0, then p/q ≤ r for all x ≥ 0.
"""

from collections import deque
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import prod

import sympy as sp
from flint import acb, arb, arb_mat, arb_poly, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError, Unsupported
from lcderive.queues.birth_death.runs import Run

MOST_TERMS = 4_000_000
MOST_IRREGULAR_TERMS = 200_000
SUMMED_IN_FULL = 5000
CHECK_EVERY = 16
BLOCK = 12
MOST_RANGES = 400
FURTHEST_STATE = 2**24


def ball_sum(run: Run) -> sp.Expr:
    """The sum of a convergent run, relative to its first term."""
    if run.shape.is_rational_function(COUNT):
        return Computed(cache(lambda bits: _rational_sum(run)))
    return Computed(cache(lambda bits: _irregular_sum(run)), guaranteed=bool(run.last - run.first < SUMMED_IN_FULL))


def as_function(expression: sp.Expr) -> Callable[[int], arb]:
    """A formula in n, to be taken at many whole numbers at the current precision."""
    if expression.is_rational_function(COUNT):
        top, bottom = _polynomials(expression)
        return lambda n: top(n) / bottom(n)
    if expression.has(sp.Mod, sp.floor, sp.ceiling, sp.Piecewise) or any(
        p.base == -1 for p in expression.atoms(sp.Pow)
    ):
        return lambda n: enclose(expression.xreplace({COUNT: sp.Integer(n)})).real
    constants = Evaluator({})
    return lambda n: Evaluator({COUNT: acb(n)}, constants)(expression).real


def poisson_sum(start: arb, z: arb, count: int | None) -> arb:
    """Σ zʲ/(b(b + 1)···(b + j - 1)) over j < count, for b = start ≥ 1, through the incomplete gamma function."""
    order = start - 1
    # Near z the lower function is slow and loses its digits, and there the upper one leaves enough of them.
    if order > z + 4 * z.sqrt():
        share = z.gamma_lower(order, regularized=1) - (
            0 if count is None else z.gamma_lower(order + count, regularized=1)
        )
    else:
        share = arb(1) if count is None else z.gamma_upper(order + count, regularized=1)
        share -= 0 if order.is_zero() else z.gamma_upper(order, regularized=1)
    return share * (z + start.lgamma() - order * z.log()).exp()


def _polynomials(expression: sp.Expr) -> tuple[arb_poly, arb_poly]:
    def polynomial(part: sp.Expr) -> arb_poly:
        if not part.has(COUNT):
            return arb_poly([enclose(part).real])
        if part.is_Pow:
            return polynomial(part.base) ** int(part.exp)
        result = arb_poly([0, 1] if part == COUNT else [int(part.is_Mul)])
        for inner in part.args:
            result = result * polynomial(inner) if part.is_Mul else result + polynomial(inner)
        return result

    top, bottom = expression.as_numer_denom()
    return polynomial(top), polynomial(bottom)


def _rational_sum(run: Run) -> arb:
    first, last = int(run.first), None if run.last == sp.oo else int(run.last)
    factors, scale = run.linear_factors, enclose(run.scale).real
    if factors and not factors[0] and len(factors[1]) == 1 and factors[1][0].coeff(COUNT) == 1:
        start = enclose(factors[1][0].xreplace({COUNT: run.first})).real
        if start >= 1:
            total = poisson_sum(start, scale, None if last is None else last - first + 1)
            if total.rel_accuracy_bits() > ctx.prec // 2:
                return total
    top, bottom = _polynomials(run.shape)
    top *= scale
    peak = _peak(lambda n: top(n) / bottom(n), first, last) if factors else first
    onward, back = arb_poly([peak, 1]), arb_poly([peak - 1, -1])
    above = _outward(top(onward), bottom(onward), None if last is None else last - peak)
    return run.ball(peak) * (1 + above + _outward(bottom(back), top(back), peak - first))


def _peak(ratio: Callable[[int], arb], low: int, high: int | None) -> int:
    """A state where the terms stop rising. A wrong one costs time, and no digits."""
    if high is None:
        high = low
        while ratio(high) > 1:
            high = 2 * high + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ratio(middle) > 1 else (low, middle)
    return low


def _outward(top: arb_poly, bottom: arb_poly, count: int | None) -> arb:
    """Σ over 1 ≤ j ≤ count of the product of top(i)/bottom(i) over i < j."""
    term, total, small = arb(1), arb(0), arb(2) ** -ctx.prec
    for step in range(MOST_TERMS):
        if step == count:
            return total
        if step % CHECK_EVERY == 0 and term < small * total:
            onward = arb_poly([step, 1])
            if (bound := _largest_ratio(top(onward), bottom(onward))) < 1:
                return total + arb(0).union(term * bound / (1 - bound))
        term = term * top(step) / bottom(step)
        total += term
    raise Unsupported(f"More than {MOST_TERMS:,} states may carry weight, which is too many to add up.")


def _largest_ratio(top: arb_poly, bottom: arb_poly) -> arb:
    if bottom[0] < 0:
        top, bottom = -top, -bottom
    bound = arb(0)
    for power in range(max(top.length(), bottom.length())):
        if bottom[power] > 0:
            bound = bound.max((top[power] / bottom[power]).upper())
        elif not (bottom[power].is_zero() and top[power] <= 0):
            return arb.pos_inf()
    return bound


def _irregular_sum(run: Run) -> arb:
    """A long sum is cut off where its terms are negligible and the ratio, tried further out, stays below 1."""
    ratio, first = as_function(run.ratio), int(run.first)
    term, total, small = arb(1), arb(1), arb(2) ** -ctx.prec
    may_stop, rising = run.last - first >= SUMMED_IN_FULL, first
    for n in range(first, int(min(run.last, first + MOST_IRREGULAR_TERMS))):
        step = ratio(n)
        if step < 0 or not step.is_finite():
            raise InputError(f"A rate is negative, or has no value, between n = {n} and n = {n + 1}.")
        term *= step
        total += term
        is_spent = may_stop and n % CHECK_EVERY == 0 and term < small * total and n >= rising
        if is_spent and (rising := _next_rise(run, ratio, n)) == n:
            return total + arb(0, (n * term).abs_upper())
    if run.last > first + MOST_IRREGULAR_TERMS:
        raise Unsupported("The probabilities fall off too slowly to be added up. Give a lower 'capacity'.")
    return total


def _next_rise(run: Run, ratio: Callable[[int], arb], start: int) -> int:
    """A later state at which the terms rise over a whole block, or `start` if none is found.

    Ranges of states are halved until a ball shows the ratio to be below 1 on each. Where it swings about 1 that never
    happens, and the search only tries a block in each of many ranges.
    """
    last, constants = int(min(run.last, FURTHEST_STATE)), Evaluator({})
    edges = sorted({min(start + BLOCK * (2**k - 1), last) for k in range(FURTHEST_STATE.bit_length())})
    ranges = deque(pairwise(edges))
    for _ in range(MOST_RANGES):
        if not ranges:
            break
        low, high = ranges.popleft()
        if abs(Evaluator({COUNT: acb(arb(low).union(high - 1))}, constants)(run.ratio)) < 1:
            continue
        if prod(map(ratio, range(low, min(low + BLOCK, high))), start=arb(1)) > 1:
            return low + 1
        if high - low > BLOCK:
            ranges += [(low, (low + high) // 2), ((low + high) // 2, high)]
    return start


def power_law_sum(run: Run, power: sp.Expr) -> sp.Expr:
    """For terms that go as n^power. The remainder is n^(power + 1) times a series in 1/n, which is fitted."""

    def fitted(order: int) -> arb:
        ratio, exponent = as_function(run.ratio), enclose(power + 1).real
        reach = max(float(abs(part)) for part in _polynomials(run.shape)[1].coeffs()) ** 0.5
        stride = 8 + int(min(reach, 2000))
        term, total, n = arb(1), arb(1), int(run.first)
        rows, sums = [], []
        for place in range(order + 1):
            for _ in range(stride * (order if place == 0 else 1)):
                term *= ratio(n)
                total, n = total + term, n + 1
            size = arb(n) / (stride * order)
            rows.append([1, *(size ** (exponent - j) for j in range(order))])
            sums.append([total])
        return arb_mat(rows).solve(arb_mat(sums), nonstop=True)[0, 0]

    def estimate(bits: int) -> arb:
        order = min(bits // 4, 80)
        with ctx.workprec(bits + 16 * order):
            rough, fine = fitted(order * 3 // 4), fitted(order)
            return fine + arb(0, (fine - rough).abs_upper())

    return Computed(cache(estimate), guaranteed=False)
