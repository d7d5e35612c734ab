"""Formulas on many boxes at once, in intervals of floats that are rounded outward.

Unlike a ball, an interval may have no end, and may keep its sign right up to a pole.
"""

from collections.abc import Mapping
from functools import cache, reduce

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.relations import Undecided

Interval = tuple[np.ndarray, np.ndarray]

# Far more than the error of the library's exp and log.
SLACK = 1e-14
BITS = 80


class OnBoxes:
    """The bounds hold at those points of each box at which the `signs` hold and every part of the formula is real.

    `is_real` marks the boxes on which that is sure of all that was worked out so far. NumPy's warnings of overflow
    and the like are for the caller to silence.
    """

    def __init__(self, boxes: Mapping[sp.Symbol, Interval], signs: Mapping[sp.Expr, int] | None = None) -> None:
        self._boxes, self._signs = boxes, signs or {}
        self._known: dict[sp.Expr, Interval] = {**boxes}
        self._shape = next(iter(boxes.values()))[0].shape
        self.is_real = np.ones(self._shape, bool)

    def __call__(self, formula: sp.Expr) -> Interval:
        if formula not in self._known:
            low, high = self._worked_out(formula)
            low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
            if sign := self._signs.get(formula):
                low, high = (np.maximum(end, 0) if sign > 0 else np.minimum(end, 0) for end in (low, high))
            self._known[formula] = low, high
        return self._known[formula]

    def _worked_out(self, e: sp.Expr) -> Interval:
        if (ends := _constant(e)) is not None:
            return np.full(self._shape, ends[0]), np.full(self._shape, ends[1])
        if e.is_Add:
            low, high = reduce(plus, map(self, e.args))
            endless = (x for x, (_, end) in self._boxes.items() if np.isinf(end).any())
            for x, (power, terms) in ((x, found) for x in endless if (found := _leading(e, x))):
                least, most = times(self(power), reduce(plus, map(self, terms)))
                is_far = self._boxes[x][0] > 0
                low, high = np.where(is_far, np.fmax(low, least), low), np.where(is_far, np.fmin(high, most), high)
            return low, high
        if e.is_Mul:
            low, high = reduce(times, map(self, e.args))
            return self._damped(e, low, high) if np.isinf(high - low).any() else (low, high)
        if e.is_Pow and e.exp.is_Integer:
            base = self(e.base) if e.exp > 0 else _reciprocal(self(e.base))
            return _power(base, abs(int(e.exp)))
        if e.is_Pow or isinstance(e, sp.log):
            self.is_real &= self(e.args[0])[0] >= 0
        if e.is_Pow:
            return _exp(times(self(e.exp), _log(self(e.base))))
        if isinstance(e, sp.exp | sp.log):
            return (_exp if isinstance(e, sp.exp) else _log)(self(e.args[0]))
        if isinstance(e, sp.sin | sp.cos):
            low, high = self(e.args[0])
            middle, reach = (low + high) / 2, (high - low) / 2 + SLACK * (1 + abs(low) + abs(high))
            value = np.sin(middle) if isinstance(e, sp.sin) else np.cos(middle)
            return np.fmax(value - reach, -1), np.fmin(value + reach, 1)
        return self._by_balls(e)

    def _damped(self, product: sp.Mul, low: np.ndarray, high: np.ndarray) -> Interval:
        """xᵏ·exp(-ax) falls from x = k/a on, though one of its factors has no bound."""
        if (found := _decay(product)) is None:
            return low, high
        x, turn, term, rest = found
        start = self._boxes[x][0]
        top = OnBoxes({x: (np.maximum(start, turn),) * 2})(term)[1]
        least, most = times((np.zeros_like(top), top), self(rest))
        return np.where(start >= 0, np.fmax(low, least), low), np.where(start >= 0, np.fmin(high, most), high)

    def _by_balls(self, e: sp.Expr) -> Interval:
        low, high = np.full(self._shape, -np.inf), np.full(self._shape, np.inf)
        boxes = {x: ends for x, ends in self._boxes.items() if x in e.free_symbols}
        with ctx.workprec(BITS):
            for k in np.flatnonzero(np.isfinite(sum(b - a for a, b in boxes.values()))):
                evaluate = Evaluator({x: acb(arb(a[k]).union(arb(b[k]))) for x, (a, b) in boxes.items()})
                if (ball := evaluate(e)).is_finite() and ball.imag.contains(0):
                    low[k], high[k] = ends_of(ball.real)
                if not evaluate.guaranteed:
                    raise Undecided("the error of a value is only estimated")
        self.is_real &= np.isfinite(low)
        return low, high


def needs_balls(formula: sp.Expr) -> bool:
    """Then each box takes a hundred times as long."""
    is_plain = isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log | sp.sin | sp.cos | sp.Symbol)
    return bool(formula.free_symbols) and (not is_plain or any(map(needs_balls, formula.args)))


def ends_of(ball: arb) -> tuple[float, float]:
    low, high = float(ball.lower()), float(ball.upper())
    return (
        low if arb(low) <= ball else float(np.nextafter(low, -np.inf)),
        high if arb(high) >= ball else float(np.nextafter(high, np.inf)),
    )


def bounds_of(number: sp.Expr) -> tuple[float, float]:
    if number.is_infinite:
        return float(number), float(number)
    with ctx.workprec(2 * BITS):
        if not (ball := enclose(number)).is_finite() or not ball.imag.contains(0):
            raise Undecided("a constant is not real")
        return ends_of(ball.real)


@cache
def _constant(e: sp.Expr) -> tuple[float, float] | None:
    return None if e.free_symbols else bounds_of(e)


@cache
def _leading(total: sp.Add, x: sp.Symbol) -> tuple[sp.Expr, tuple[sp.Expr, ...]] | None:
    """The highest power of x that no exponential holds down, and each term over it: ∞ - ∞ is then avoided."""
    powers = (sp.S(term.as_powers_dict().get(x, 0)) for term in total.args if not term.has(sp.exp))
    degree = max((power for power in powers if power.is_Integer), default=0)
    return (x**degree, tuple(term / x**degree for term in total.args)) if degree > 0 else None


@cache
def _decay(product: sp.Mul) -> tuple[sp.Symbol, np.float64, sp.Expr, sp.Expr] | None:
    """x, the place of the peak, xᵏ·exp(-ax) and the other factors. Just off the peak the loss is below the slack."""
    for wave in (each for each in product.args if isinstance(each, sp.exp) and len(each.free_symbols) == 1):
        (x,) = wave.free_symbols
        rate, power = -wave.args[0].diff(x), product.as_powers_dict().get(x, sp.S.Zero)
        if rate.is_number and rate.is_positive and sp.S(power).is_Integer and power > 0:
            rest = sp.Mul(*(each for each in product.args if each not in (wave, x**power)))
            return x, np.float64(power / rate), x**power * wave, rest
    return None


def plus(a: Interval, b: Interval) -> Interval:
    """A sum that comes to 0 is exact."""
    low, high = a[0] + b[0], a[1] + b[1]
    return np.where(low == 0, 0, np.nextafter(low, -np.inf)), np.where(high == 0, 0, np.nextafter(high, np.inf))


def times(a: Interval, b: Interval) -> Interval:
    corners = [x * y for x in a for y in b]
    for corner in corners:
        corner[np.isnan(corner)] = 0  # an end that is 0 times one that is missing
    low, high = np.nextafter(reduce(np.minimum, corners), -np.inf), np.nextafter(reduce(np.maximum, corners), np.inf)
    (a_up, a_down), (b_up, b_down) = ((each[0] >= 0, each[1] <= 0) for each in (a, b))
    low = np.where((a_up & b_up) | (a_down & b_down), np.maximum(low, 0), low)
    return low, np.where((a_up & b_down) | (a_down & b_up), np.minimum(high, 0), high)


def _reciprocal(a: Interval) -> Interval:
    is_up, is_down = (a[0] >= 0) & (a[1] > 0), (a[1] <= 0) & (a[0] < 0)
    least = np.maximum(np.nextafter(1 / np.maximum(abs(a[0]), abs(a[1])), -np.inf), 0)
    most = np.nextafter(1 / np.minimum(abs(a[0]), abs(a[1])), np.inf)
    return np.select([is_up, is_down], [least, -most], -np.inf), np.select([is_up, is_down], [most, -least], np.inf)


def _power(a: Interval, exponent: int) -> Interval:
    if exponent == 1:
        return a
    size = np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])
    even = _power(times(size, size), exponent // 2)
    return times(even, a) if exponent % 2 else even


def _exp(a: Interval) -> Interval:
    low = np.minimum(np.exp(a[0]), np.finfo(float).max) * (1 - SLACK) - np.finfo(float).tiny
    return np.maximum(low, 0), np.exp(a[1]) * (1 + SLACK) + np.finfo(float).tiny


def _log(a: Interval) -> Interval:
    low, high = np.log(np.maximum(a[0], 0)), np.log(np.maximum(a[1], np.finfo(float).tiny))
    return low - SLACK * abs(low), high + SLACK * abs(high)
