"""The transform of a hitting time for any drift and volatility, from the backward equation solved in numbers.

The equation is carried outward from the start on each side. There it meets a condition, which comes back as
w = c - r·u for the value u and the outward slope w at the start. The two slopes are opposite, so u = Σc/Σr.
An end at which the coefficients fail, or which is infinite, is approached on a logarithmic scale until it is forgotten.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count
from math import factorial
from typing import Any, Literal, NamedTuple

import sympy as sp
from flint import acb, acb_series, arb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.transfer import PRECISION, TOLERANCE, Cell
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import Scale
from lcderive.errors import Unsupported

# u is 1 at a `target`, has no flux where the path is `turned` back, and is 0 where it is `lost`.
Condition = Literal["target", "turned", "lost", "start"]
Number = Any  # an acb, or an acb_series in s

MOST_CELLS = 1200
NEGLIGIBLE = arb(2) ** -130
# On the logarithmic scale: how far out the changes may be taken to die away, and how slowly they may do so.
FAR, SLOWEST = 8, 2**10
FLAT_BEYOND = 100
_LEVELLING = (sp.exp, sp.erf, sp.erfc, sp.tanh, sp.cosh, sp.sinh, sp.sech)
NO_MOMENT = "This moment has no closed form, and its numerical value does not settle. It may be infinite."
TOO_FAR = (
    "The backward equation could not be solved: the drift is too strong for the noise over so long a way. "
    "Ask for the .mean, or estimate the law with lcderive simulate."
)


class _Leg:
    """The way from one level to the next under one formula, by a variable y that starts at 0."""

    def __init__(self, slope: sp.Expr, variance: sp.Expr, first: sp.Expr, last: sp.Expr, is_open: bool) -> None:
        self._slope, self._variance, self._first, self._last, self.is_open = slope, variance, first, last, is_open
        self._bend = 0 if not is_open else 1 if last.is_infinite else -1
        self._span = sp.sign(last) if last.is_infinite else last - first
        self._arguments = [call.args[0] for call in sp.Tuple(slope, variance).atoms(*_LEVELLING) if call.has(x)]
        self._constants = cache(lambda bits: Evaluator({}))
        self.root, self.pace = cache(self._root), abs(enclose(self._span).real).mid()

    def _root(self, place: int) -> Cell:
        width = arb(2) ** max(place - 1, 0)
        return Cell(self._coefficients, self._may_hide, width if place else arb(0), width)

    def cells(self, size: arb) -> Iterator[Cell]:
        for place in count() if self.is_open else (0,):
            yield from self.root(place).cover(size)

    def _at(self, y: arb) -> tuple[Evaluator, arb]:
        """The formulas at a point, and dx/dy there."""
        constants = self._constants(ctx.prec)
        span, stretch = constants(self._span).real, (self._bend * y).exp()
        if self._bend < 0:
            level = constants(self._last) - span * stretch
        else:
            level = constants(self._first) + span * (y.expm1() if self._bend else y)
        return Evaluator({x: level}, constants), span * stretch

    def _coefficients(self, y: arb) -> tuple[arb, arb]:
        # Next to an end, the distance from it is a difference of nearly equal numbers.
        with ctx.workprec(2 * PRECISION + 64 * int(float(y) / 16) * (self._bend < 0)):
            evaluate, pace = self._at(y)
            return evaluate(self._slope).real * pace - self._bend, 2 * pace**2 / evaluate(self._variance).real

    def _may_hide(self, stretch: arb) -> bool:
        """A function like exp(-z²) is flat to all digits on both sides of its peak."""
        evaluate = self._at(stretch)[0]
        ranges = (evaluate(argument).real for argument in self._arguments)
        return any(each.rad() > FLAT_BEYOND / 2 and each.abs_lower() < FLAT_BEYOND for each in ranges)

    def leads_back(self, beyond: arb) -> bool:
        """Whether no further well is seen, on a grid that reaches far past this point."""
        slopes = (self._coefficients(beyond + arb(k) ** 2 / 4096)[0] + self._bend for k in range(400))
        return self._bend < 0 or all(slope < 0 for slope in slopes)


class _Reply(NamedTuple):
    r: Number
    c: Number
    error: arb  # relative


def _gap(first: Number, second: Number) -> arb:
    """Relative to the second, and for series the greatest among their terms."""
    if isinstance(second, acb):
        return arb(0) if first is second else (first / second - 1).abs_upper()
    gaps = (_gap(first[k], term) for k, term in enumerate(second.coeffs()) if not term.is_zero())
    return max(gaps, default=arb(0))


def _disc(radius: arb) -> acb:
    return acb(arb(0, radius), arb(0, radius))


class _Side:
    """At a `start` on an end, the condition is that of `turned`, and c is the value there for a u of 1."""

    def __init__(self, scale: Scale, origin: sp.Expr, end: sp.Expr, condition: Condition) -> None:
        process, upward = scale.process, bool(end > origin)
        is_open = end == process.end(upward) and not process.reflects(upward)
        way = 1 if upward else -1
        slopes, variances = (list(each.between(*(origin, end)[::way]))[::way] for each in (scale.slope, scale.variance))
        self.condition, self.legs = condition, []
        for (part, slope), (_, variance) in zip(slopes, variances, strict=True):
            first, last = (part.low, part.high)[::way]
            self.legs.append(_Leg(slope, variance, first, last, is_open and last == end))

    def _carried(self, s: Number) -> Iterator[tuple[_Leg, Cell, tuple[Number, ...], Number]]:
        """After each cell, the matrix from the origin and its determinant."""
        is_series = isinstance(s, acb_series)
        size, pace = arb(0) if is_series else s.abs_upper(), arb(1)
        a, b, c, d, determinant = acb(1), acb(0), acb(0), acb(1), acb(1)
        for leg in self.legs:
            c, d, determinant, pace = *(each * leg.pace / pace for each in (c, d, determinant)), leg.pace
            for cell in leg.cells(size):
                entries = cell.transfer.entries
                e, f, g, h = (acb_series(each.coeffs()[: s.prec], s.prec) if is_series else each(s) for each in entries)
                a, b, c, d = e * a + f * c, e * b + f * d, g * a + h * c, g * b + h * d
                determinant *= e * h - f * g
                if not is_series:  # a ball that is turned at each step would swell
                    a, b, c, d, determinant = a.mid(), b.mid(), c.mid(), d.mid(), determinant.mid()
                yield leg, cell, (a, b, c, d), determinant

    def reply(self, s: Number) -> _Reply:
        condition, zero, is_series = self.condition, acb(0), isinstance(s, acb_series)
        before, calm, is_behind = None, 0, condition in ("turned", "lost")
        negligible = NEGLIGIBLE ** (1 if is_series or not s.imag.is_zero() else 4)
        for cells, (leg, cell, (a, b, c, d), determinant) in enumerate(self._carried(s), 1):
            r = c / d if condition in ("turned", "start") else a / b
            share = zero if is_behind else 1 / b if condition == "target" else determinant / d
            now = _Reply(r, share, TOLERANCE * (cells + 16))
            # Whatever lies beyond is no worse than a wall or a trap here.
            if is_behind and not is_series and abs(determinant) < TOLERANCE * abs(r * b * d):
                return now
            if not (is_behind or is_series) and abs(1 / a if condition == "target" else share) < negligible:
                return now._replace(c=_disc(2 * share.abs_upper()))
            if before and leg.is_open and (is_series or cell.low >= FAR):
                change = _gap(before.r, r).max(_gap(before.c, share))
                calm = calm + 1 if change * SLOWEST < TOLERANCE * cell.width.min(arb(1)) else 0
                if calm > 1 and (not is_series or leg.leads_back(cell.low)):
                    return now
            if cells > MOST_CELLS:
                raise Unsupported(NO_MOMENT if is_series else TOO_FAR)
            before = now
        return now


class Marching:
    """The time until one of the `levels` is reached. Those are a level on one side of the start, or one on each."""

    def __init__(self, scale: Scale, levels: tuple[sp.Expr, ...]) -> None:
        process, origin = scale.process, scale.process.start
        ends: list[tuple[sp.Expr, Condition]] = [(level, "target") for level in levels]
        if len(levels) == 1:
            upper = bool(levels[0] < origin)
            if origin != (end := process.end(upper)):
                ends.append((end, "turned" if scale.turns_back(upper) == sp.true else "lost"))
            elif not process.reflects(upper):
                origin = (origin + levels[0]) / 2
                ends.append((end, "start"))
        with ctx.workprec(PRECISION):
            self._sides = [_Side(scale, origin, *end) for end in ends]

    def _solved(self, s: Number) -> tuple[Number, arb]:
        """u at the start, and its relative error."""
        replies = [side.reply(s) for side in self._sides]
        error, resistance = 4 * sum((reply.error for reply in replies), arb(0)), sum(reply.r for reply in replies)
        if self._sides[-1].condition == "start":
            return replies[0].c * replies[1].c / resistance, error
        return sum(reply.c for reply in replies) / resistance, error

    def __call__(self, s: acb) -> acb:
        """E exp(-sT) in the right half-plane. The radius is an estimate."""
        with ctx.workprec(PRECISION):
            value, error = self._solved(s.mid())
            return value + _disc((error + s.rad() / s.abs_lower()) * value.abs_upper())

    def moment(self, order: int) -> arb:
        """With s as a power series. The time must be finite for certain."""
        cap = ctx.cap
        try:
            ctx.cap = order + 1
            with ctx.workprec(PRECISION):
                series, error = self._solved(acb_series([0, 1], order + 1))
                return series[order].real * (-1) ** order * factorial(order) * arb(1, error * 4**order)
        finally:
            ctx.cap = cap
