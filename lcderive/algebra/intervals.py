"""Bounds on a real formula, each symbol of which lies in an interval. Unlike a ball, an interval may have no end."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import sympy as sp
from flint import arb

from lcderive.algebra.balls import Evaluator
from lcderive.errors import Unsupported

INFINITY, ZERO, ONE = arb.pos_inf(), arb(0), arb(1)


@dataclass(frozen=True)
class Interval:
    """Both ends are exact, and belong to it."""

    low: arb = -INFINITY
    high: arb = INFINITY

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(around([self.low + other.low]).low, around([self.high + other.high]).high)

    def __neg__(self) -> "Interval":
        return Interval(self.high.neg(exact=True), self.low.neg(exact=True))

    def __mul__(self, other: "Interval") -> "Interval":
        pairs = ((a, b) for a in (self.low, self.high) for b in (other.low, other.high))
        return around(ZERO if a.is_zero() or b.is_zero() else a * b for a, b in pairs)

    def __and__(self, other: "Interval") -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def __or__(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def __abs__(self) -> "Interval":
        return (self | -self) & Interval(max(self.low, (-self).low, ZERO))

    def rising(self, function: Callable[[arb], arb], at_ends: "Interval") -> "Interval":
        """Under an increasing function, all of whose values lie in `at_ends`."""
        return Interval(around([function(self.low)]).low, around([function(self.high)]).high) & at_ends

    def reciprocal(self) -> "Interval":
        if self.low >= 0:
            low, high = ((1 / end if end.is_finite() else ZERO) for end in (self.high, self.low))
            return Interval(around([low]).low, around([high]).high) & NOT_NEGATIVE
        return -(-self).reciprocal() if self.high < 0 else ALL


ALL, NOT_NEGATIVE = Interval(), Interval(ZERO)
_RISING: dict[type, tuple[Callable[[arb], arb], Interval]] = {
    sp.exp: (arb.exp, NOT_NEGATIVE),
    sp.floor: (arb.floor, ALL),
    sp.ceiling: (arb.ceil, ALL),
}


def around(balls: Iterable[arb]) -> Interval:
    """The least that holds them all."""
    ends: list[arb] = []
    for ball in balls:
        if ball.is_finite():
            ends += [ball.lower(), ball.upper()]
        else:
            ends += [end for end in (-INFINITY, INFINITY) if ball == end] or [-INFINITY, INFINITY]
    return Interval(min(ends), max(ends))


def of_number(number: sp.Expr) -> Interval:
    if number in (sp.oo, -sp.oo):
        return around([INFINITY if number == sp.oo else -INFINITY])
    with suppress(Unsupported):
        if (ball := Evaluator({})(number)).imag.contains(0):
            return around([ball.real])
    return ALL


class Intervals:
    """What it cannot bound may have any value. `constants` keeps the numbers from one use to the next."""

    def __init__(self, values: Mapping[sp.Basic, Interval], constants: dict[sp.Basic, Interval | None]) -> None:
        self._known, self._constants = dict(values), constants

    def __call__(self, formula: sp.Basic) -> Interval:
        if formula not in self._constants:
            self._constants[formula] = None if formula.free_symbols else of_number(formula)
        if formula not in self._known:
            self._known[formula] = self._constants[formula] or self._of(formula)
        return self._known[formula]

    def _of(self, formula: sp.Basic) -> Interval:
        parts = map(self, formula.args)
        match formula:
            case sp.Add():
                return reduce(Interval.__add__, parts)
            case sp.Mul():
                return reduce(Interval.__mul__, parts)
            case sp.Pow():
                return self._power(*formula.args)
            case sp.Abs():
                return abs(next(parts))
            case sp.log():
                return inner.rising(arb.log, ALL) if (inner := next(parts)).low >= 0 else ALL
            case sp.Max() | sp.Min():
                choose, found = max if isinstance(formula, sp.Max) else min, list(parts)
                return Interval(choose(each.low for each in found), choose(each.high for each in found))
            case sp.Piecewise():
                return self._cases(formula)
        return next(parts).rising(*_RISING[type(formula)]) if type(formula) in _RISING else ALL

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Interval:
        inner = self(base)
        if exponent.is_Integer:
            times = abs(int(exponent))
            inner, values = (inner, ALL) if times % 2 else (abs(inner), NOT_NEGATIVE)
            power = inner.rising(lambda end: end**times, values & (NOT_NEGATIVE if inner.low >= 0 else ALL))
            return power if exponent > 0 else power.reciprocal()
        if not inner.low >= 0:
            return ALL
        return (inner.rising(arb.log, ALL) * self(exponent)).rising(arb.exp, NOT_NEGATIVE)

    def _cases(self, formula: sp.Piecewise) -> Interval:
        possible = []
        for value, test in formula.args:
            if (holds := self.holds(test)) is not False:
                possible.append(self(value))
            if holds:
                return reduce(Interval.__or__, possible)
        return ALL

    def holds(self, condition: sp.Basic) -> bool | None:
        """True if it does everywhere, and False if nowhere."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            found, decisive = {self.holds(part) for part in condition.args}, isinstance(condition, sp.Or)
            return decisive if decisive in found else None if None in found else not decisive
        if not condition.is_Relational:
            return None
        gap = self(condition.lhs) + -self(condition.rhs)
        truths = {bool(condition.func(sign, 0)) for sign in signs_in(gap)}
        return truths.pop() if len(truths) == 1 else None


def signs_in(interval: Interval) -> list[int]:
    low, high = interval.low, interval.high
    return [sign for sign, may in ((-1, low < 0), (0, low <= 0 <= high), (1, high > 0)) if may]
