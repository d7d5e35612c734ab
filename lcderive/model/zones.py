"""A sample path with all values put in, cut into zones in which no formula changes and the path keeps its heading.

This is the description in floating point, as the numerical solver and the simulator both read it.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from math import ceil, floor, inf, isfinite, isinf
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lcderive.algebra.asymptotics import integrable_at_end
from lcderive.algebra.digits import refine, sign_of_number
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import as_cases
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, Unsupported
from lcderive.model.base import expressions_in, mapped
from lcderive.model.laws import General
from lcderive.model.laws.mixture import parts_of
from lcderive.model.noise import partly_quiet
from lcderive.model.parameters import refuse_unspecified
from lcderive.model.sample_path import PAGE, Jump, SamplePath
from lcderive.model.zeros import zeros_between

DOWN, STILL, UP = -1, 0, 1
# Two levels that differ by less than this share of their size are one level that rounding has split.
SAME = 1e-13
MOST_STEPS = 100
# So small a share of a zone lies next to its end, whatever the units.
NEAR = sp.Rational(1, 2**800)

Motion = tuple[sp.Expr, tuple[Jump, ...], sp.Expr]


@dataclass(frozen=True, eq=False)
class Zone:
    """The open interval (low, high), with the jumps that can start in it. `speeds` is the decay next to each end.

    `exact` holds the two ends as the description gives them, and `noises` the volatility next to each. The `heading`,
    here and at a border, is that of the drift alone.
    """

    low: float
    high: float
    decay: sp.Expr
    heading: int
    jumps: tuple[Jump, ...]
    speeds: tuple[float, float]
    exact: tuple[sp.Expr, sp.Expr]
    volatility: sp.Expr = sp.S.Zero
    noises: tuple[float, float] = (0.0, 0.0)

    @property
    def is_noisy(self) -> bool:
        return self.volatility is not sp.S.Zero

    @property
    def is_still(self) -> bool:
        return self.heading == STILL and not self.is_noisy

    def noise(self, side: int) -> float:
        return self.noises[side == UP]

    def end(self, side: int) -> float:
        return self.high if side == UP else self.low

    def speed(self, side: int) -> float:
        return self.speeds[side == UP]

    def is_integrable(self, numerator: sp.Expr, side: int) -> bool:
        """Whether numerator/decay has a finite integral up to an end."""

        end, ratio = self.exact[side == UP], numerator / self.decay
        is_inexact = _is_rounded_zero(self.decay, end)
        if end.is_Rational and not is_inexact:
            shown = integrable_at_end(ratio, Stretch(LEVEL, *self.exact), side == UP)
            if shown in (sp.true, sp.false):
                return bool(shown)
        return _power(ratio, end, _between(*self.exact), is_inexact) > -0.995

    def reaches(self, side: int) -> bool:
        """Whether a path with noise gets to an end of the zone in a finite time, by Feller's test."""
        if isinf(self.end(side)):
            return False
        return (self.noise(side) > 0 and isfinite(self.speed(side))) or self._passes_feller[side == UP]

    @cached_property
    def _passes_feller(self) -> list[bool]:
        middle, found = _between(*self.exact), []
        for end, side in zip(self.exact, (DOWN, UP), strict=True):
            if end.is_infinite:
                found.append(False)
                continue
            time = side * (end - LEVEL) / self.volatility**2 * 2
            # The scale density is the distance to the power -push.
            push = _limit(side * self.decay * time, end, middle) if self.heading else 0.0
            slowest = 1 / self.decay if push == -inf else time
            found.append(push < 1 - SAME and _power(slowest, end, middle, False) > -0.995)
        return found

    @cached_property
    def arrives(self) -> bool:
        """Whether the drift brings the path to an end of the zone in a finite time."""
        if self.heading == STILL or isinf(self.end(self.heading)):
            return False
        return self.speed(self.heading) != 0 or self.is_integrable(sp.S.One, self.heading)


@dataclass(frozen=True, eq=False)
class Border:
    """A finite end of a zone, the way that a path goes from exactly there, and the jumps that can start there."""

    level: float
    exact: sp.Expr
    heading: int
    jumps: tuple[Jump, ...]


class Zones:
    """Of a path's one page, or of the `page` with this decay, these jumps and this volatility.

    Given `levels` are all the borders.
    """

    def __init__(self, path: SamplePath, page: Motion | None = None, levels: Iterable[sp.Expr] = ()) -> None:
        if path.parameters:
            raise InputError(f"This needs numbers: give values for {', '.join(map(str, path.parameters))}.")
        if unknown := [law for whole in path.laws for law in parts_of(whole) if isinstance(law, General)]:
            raise InputError(f"This needs numbers, and the law {unknown[0]} is left unspecified.")
        refuse_unspecified(path, "A numerical solution")
        self.path = path
        self.lower, self.upper = float(path.lower), float(path.upper)
        self.restart = _settled(path.restart, path.lower, exactly=True)
        motion = page or (path.decay, path.jumps, path.volatility)
        self._decay, self._jumps, self._volatility = mapped(motion, _with_cases)
        ends = _ordered(path.lower, path.upper, levels or self._own_levels())
        self.zones = [self._zone(low, high) for low, high in pairwise(ends)]
        self.borders = {float(end): self._border(end, k) for k, end in enumerate(ends) if end.is_finite}
        self._highs = [zone.high for zone in self.zones[:-1]]

    def at(self, level: float) -> Zone | Border:
        return self.borders.get(level) or self.zones[bisect_left(self._highs, level)]

    def jumps_from(self, source: str, level: sp.Expr, exactly: bool = True) -> tuple[Jump, ...]:
        """The jumps that can start at a level of the page, or in a line. Unless `exactly`, they keep their x."""
        possible = [j for j in self._jumps if source in j.sources and _settled(j.when, level) == sp.true]
        settled = (_settled(jump, level, exactly) for jump in possible if _settled(jump.rate, level, exactly) != 0)
        return tuple(settled)

    def _own_levels(self) -> list[sp.Expr]:
        switches = list(self._switches(self.path.lower, self.path.upper))
        self._refuse_slivers(switches)
        ends = _ordered(self.path.lower, self.path.upper, switches)
        inner = [level for low, high in pairwise(ends) for level in self._special_levels(low, high)]
        return [*ends, *inner, *[self.restart] * isinstance(self.restart, sp.Expr)]

    def _switches(self, low: sp.Expr, high: sp.Expr) -> Iterator[sp.Expr]:
        for part in expressions_in([self._decay, self._jumps, self._volatility]):
            if not part.has(LEVEL):
                continue
            for relation in part.atoms(sp.Rel):
                yield from zeros_between(relation.lhs - relation.rhs, low, high)
            for step in part.atoms(sp.floor, sp.ceiling):
                yield from _steps(step.args[0], low, high)

    def _refuse_slivers(self, switches: list[sp.Expr]) -> None:
        """Levels that a float cannot tell apart become one, which must not lose a formula that holds between them."""
        levels = {self.path.lower, self.path.upper, *switches}
        for low, high in combinations(sorted((level for level in levels if level.is_finite), key=float), 2):
            if float(high) - float(low) > SAME * abs(float(high)) or not sign_of_number(high - low):
                continue
            for part in expressions_in([self._decay, self._jumps, self._volatility]):
                inside, *outside = (
                    _exactly_settled(part, at) for at in ((low + high) / 2, 2 * low - high, 2 * high - low)
                )
                if inside not in outside:
                    raise Unsupported(
                        f"Near x = {float(low):.6g} a formula holds on a stretch of only {abs(float(high - low)):.1g}, "
                        "too narrow to follow in floating point."
                    )

    def _special_levels(self, low: sp.Expr, high: sp.Expr) -> Iterator[sp.Expr]:
        """Where the drift turns, where jumps aim, and where the level that a jump aims at turns."""
        middle = _between(low, high)
        decay = _settled(self._decay, middle)
        yield from zeros_between(decay, low, high)
        yield from zeros_between(sp.denom(decay), low, high)
        yield from zeros_between(sp.denom(_settled(self._volatility, middle)), low, high)
        for jump in self.jumps_from(PAGE, middle, exactly=False):
            for aim in aims(jump):
                yield from zeros_between(aim.diff(LEVEL), low, high) if aim.has(LEVEL) else [aim]

    def _zone(self, low: sp.Expr, high: sp.Expr) -> Zone:
        middle = _between(low, high)
        decay = _settled(self._decay, middle)
        speed = _ball(decay, middle)
        if not (speed.is_finite() and speed.imag.contains(0)):
            raise InputError(f"level.decay has no real value at x = {float(middle):.4g}.")
        speeds = (_limit(decay, low, middle), _limit(decay, high, middle))
        jumps = self.jumps_from(PAGE, middle, exactly=False)
        heading = int(speed.real < 0) - int(speed.real > 0)
        return Zone(float(low), float(high), decay, heading, jumps, speeds, (low, high), *self._noise(low, high))

    def _noise(self, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, tuple[float, float]]:
        """Formulas that the description could not judge are held here to noise at every level, or at none."""
        if self._volatility == 0:
            return sp.S.Zero, (0.0, 0.0)
        middle = _between(low, high)
        own = _settled(self._volatility, middle)
        size = _ball(own, middle)
        if not (size.is_finite() and size.imag.contains(0)) or size.real < 0:
            raise InputError(f"The volatility is negative or has no real value at x = {float(middle):.4g}.")
        if own == 0:
            raise partly_quiet("The volatility", "on a range of levels")
        noises = _limit(own, low, middle), _limit(own, high, middle)
        inner = [end for end, noise in zip((low, high), noises, strict=True) if not noise and end.is_finite]
        for level in (*inner, *zeros_between(own, low, high)):
            if level not in (self.path.lower, self.path.upper):
                raise partly_quiet("The volatility", f"at x = {float(level):.6g}")
        return own, noises

    def _border(self, level: sp.Expr, place: int) -> Border:
        falls = place > 0 and self.zones[place - 1].speed(UP) > 0
        rises = place < len(self.zones) and self.zones[place].speed(DOWN) < 0
        heading = int(rises) - int(falls)
        if falls or rises:
            own = _number(_settled(self._decay, level), level)
            heading = -int(np.sign(np.nan_to_num(own))) if own == 0 or (falls and rises) else heading
        return Border(float(level), level, heading, self.jumps_from(PAGE, level) if heading == STILL else ())


def sign_of(jump: Jump) -> int:
    return UP if jump.direction == "up" else DOWN


def aims(jump: Jump) -> list[sp.Expr]:
    """As functions of the level before, the levels at which the law of the level after is not smooth."""
    if jump.size is None:
        return [jump.to]
    return [sp.expand(LEVEL + sign_of(jump) * kink) for kink in jump.size.kinks()]


def _with_cases(expression: sp.Basic) -> sp.Basic:
    if not expression.has(LEVEL):
        return expression
    return as_cases(expression, LEVEL).replace(sp.Mod, lambda top, base: top - base * sp.floor(top / base))


def _settled(part: Any, level: sp.Expr, exactly: bool = False) -> Any:
    """The part with each condition and each whole part decided as at this level."""

    def decided(node: sp.Basic) -> sp.Basic:
        if not node.is_Relational:
            value = node.xreplace({LEVEL: level})
            return value if abs(value) < MOST_STEPS and node.args[0].as_poly(LEVEL) else node
        left, right = _number(node.lhs, level), _number(node.rhs, level)
        if left == right and not 0 < abs(left) < inf:
            # Both sides underflow or overflow, unless both are 0.
            return node.func(sign_of_number(node.lhs - node.rhs, {LEVEL: level}) or 0, 0)
        if np.isnan(left - right):
            return sp.false
        same = isfinite(left - right) and abs(left - right) <= SAME * (abs(left) + abs(right)) / 100
        return node.func(0 if same else 1 if left > right else -1, 0)

    def is_open(node: sp.Basic) -> bool:
        return isinstance(node, sp.Rel | sp.floor | sp.ceiling) and node.has(LEVEL)

    def settled(expression: sp.Basic) -> sp.Basic:
        if not expression.has(LEVEL):
            return expression
        expression = expression.replace(is_open, decided)
        return expression.xreplace({LEVEL: level}) if exactly else expression

    return mapped(part, settled)


def _exactly_settled(expression: sp.Basic, level: sp.Expr) -> sp.Basic:
    return expression.replace(
        lambda node: node.is_Relational and node.has(LEVEL),
        lambda node: node.func(sign_of_number(node.lhs - node.rhs, {LEVEL: level}) or 0, 0),
    )


def is_rounded(level: sp.Expr) -> bool:
    """Whether it is a float, as a zero that has no exact form is."""
    return level.is_Rational and level.q > 1000 and sp.Rational(float(level)) == level


def _number(expression: sp.Expr, level: sp.Expr) -> float:
    try:
        return float(expression.xreplace({LEVEL: level}))
    except TypeError:
        return np.nan


def _limit(decay: sp.Expr, end: sp.Expr, middle: sp.Expr) -> float:
    """The decay next to an end; 0 and ±∞ where it behaves as a power of the distance."""
    if end.is_infinite or not decay.has(LEVEL):
        return _number(decay, middle)
    if _is_rounded_zero(decay, end):
        return 0.0
    if (value := _ball(decay, end)).is_finite():
        return 0.0 if value.contains(0) else float(value.real)
    power, near = _power(decay, end, middle, False), _ball(decay, end + (middle - end) * NEAR).real
    return 0.0 if power > 1e-4 else float(near) if power > -1e-4 else inf if near > 0 else -inf


def _ball(expression: sp.Expr, level: sp.Expr) -> acb:
    return refine(expression, 53, {LEVEL: level})[0]


def _is_rounded_zero(expression: sp.Expr, level: sp.Expr) -> bool:
    """Whether the level stands for a zero that was found in floating point, and lies just beside it."""
    below, at, above = (_ball(expression, level * (1 + side * sp.Rational(SAME))).real for side in (-1, 0, 1))
    return bool(below * above < 0 and at.is_finite() and not at.contains(0))


def _power(expression: sp.Expr, end: sp.Expr, middle: sp.Expr, is_inexact: bool) -> float:
    """The power of the distance from an end that the expression behaves as there."""
    length, shares = middle - end, (NEAR, NEAR**2)
    if is_inexact:
        length, shares = sp.sign(length) * min(abs(length), abs(end)), (sp.Rational(1, 10**5), sp.Rational(1, 10**8))
    outer, inner = (abs(_ball(expression, end + length * share)) for share in shares)
    return inf if inner.contains(0) else float((inner / outer).log() / (arb(shares[0].q) / shares[1].q).log())


def _between(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A level inside that is off the middle, and so no special point."""
    share = sp.Rational(41, 97)
    if low.is_infinite:
        return share if high.is_infinite else high - share * (abs(high) or 1)
    return low + share * ((abs(low) or 1) if high.is_infinite else high - low)


def _ordered(low: sp.Expr, high: sp.Expr, levels: Iterable[sp.Expr]) -> list[sp.Expr]:
    kept = {float(low): low, float(high): high}
    for level in levels:
        value = float(level)
        if float(low) < value < float(high) and all(abs(value - other) > SAME * abs(value) for other in kept):
            kept[value] = level
    return [kept[value] for value in sorted(kept)]


def _steps(argument: sp.Expr, low: sp.Expr, high: sp.Expr) -> Iterator[sp.Expr]:
    """The levels at which the argument is whole, up to MOST_STEPS either way."""
    if not argument.has(LEVEL) or not argument.as_poly(LEVEL):
        return
    reached = [_number(argument, end) for end in (low, high)] if argument.diff(LEVEL).is_number else [-np.inf, np.inf]
    first, last = np.clip(sorted(reached), -MOST_STEPS, MOST_STEPS)
    for whole in range(ceil(first), floor(last) + 1):
        yield from zeros_between(argument - whole, low, high)
