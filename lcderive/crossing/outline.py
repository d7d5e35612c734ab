"""The regions and the points of rest of a path, and how it moves at their ends, on one page or over several."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cmp_to_key
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import integrable_at_end, limit_at_end
from lcderive.algebra.cases import Cases
from lcderive.algebra.domain import Domain
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import SignChange, as_cases, sign_changes, zeros
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.streams import CalledJump, called_jumps
from lcderive.errors import NeedsValues, Unsupported
from lcderive.model.base import expressions_in, mapped
from lcderive.model.laws import Law
from lcderive.model.noise import partly_quiet
from lcderive.model.sample_path import SamplePath, line_key
from lcderive.model.tokens import quoted
from lcderive.rules.names import Names

FALLS, STILL, RISES = 1, 0, -1


@dataclass(frozen=True, eq=False)
class Region:
    """The open interval (low, high). `jumps` are those that can start in it, with their cases settled.

    The `motion` is that of the drift. With noise, a decay may change its sign inside, and then counts as falling.
    """

    low: sp.Expr
    high: sp.Expr
    decay: sp.Expr
    motion: int
    jumps: tuple[CalledJump, ...]
    density: sp.FunctionClass = sp.Function("f")
    volatility: sp.Expr = sp.S.Zero

    @property
    def is_noisy(self) -> bool:
        return self.volatility != 0

    @property
    def is_still(self) -> bool:
        return self.motion == STILL and not self.is_noisy

    @property
    def diffusivity(self) -> sp.Expr:
        """σ²/2, which multiplies the second derivative in the generator."""
        return self.volatility**2 / 2

    @property
    def inside(self) -> sp.Basic:
        ends = ((self.low, sp.Gt), (self.high, sp.Lt))
        return sp.And(*(side(LEVEL, end, evaluate=False) for end, side in ends if not end.is_infinite))

    @property
    def speed(self) -> sp.Expr:
        """Of the drift, whichever way it goes."""
        return self.motion * self.decay

    @property
    def is_constant(self) -> bool:
        return not any(part.has(LEVEL) for part in expressions_in([self.decay, self.volatility, self.jumps]))


@dataclass(frozen=True, eq=False)
class Rest:
    """A state that holds probability: an atom of the page, or a line."""

    place: sp.Expr
    mass: sp.Expr
    jumps: tuple[CalledJump, ...]
    line: str | None = None

    @property
    def key(self) -> str | None:
        """The quantity that is the probability of a line."""
        return self.line and line_key(self.line)


class Outline:
    """The levels of a path in order, and its `regions` and `rests`, on one page or over several.

    `assumed` are the orders of symbolic levels, and the signs, that the cut rests on.
    """

    levels: list[sp.Expr]
    regions: tuple[Region, ...]
    rests: tuple[Rest, ...]
    lower: sp.Expr
    upper: sp.Expr
    start: sp.Symbol
    restarts: sp.Symbol | None = None  # the name of their rate, on one page

    def __init__(self, path: SamplePath, reserved: Iterable[str] = (), symbols: Iterable[sp.Symbol] = ()) -> None:
        """The `reserved` letters are kept for the caller, who has these further `symbols`."""
        parameters = frozenset([*path.parameters, *symbols])
        self.path, self.jumps = path, called_jumps(path)
        self.names = Names([*parameters, *path.letters, LEVEL, "n", *path.lines, *reserved])
        domain = Domain(parameters, (), frozenset({LEVEL})).given(*path.conditions())
        self.cases = Cases(domain, path.values)
        self.assumed: list[sp.Basic] = []

    @property
    def has_unlisted_atoms(self) -> bool:
        """Where the path stands still, each jump of a fixed size, or to a function of x, can make a new atom."""
        return False

    def assume(self, condition: sp.Basic) -> None:
        if condition != sp.true and self.cases.algebra.holds(condition) is not True:
            self.assumed.append(condition)
            self.cases = self.cases.given(condition)

    def position(self, level: sp.Expr) -> int:
        """The place of a level among `levels`; one beyond a bound counts as that bound."""
        if level in self.levels:
            return self.levels.index(level)
        return next(
            (k for k, other in enumerate(self.levels) if self._compare(level, other) <= 0), len(self.levels) - 1
        )

    def _compare(self, first: sp.Expr, second: sp.Expr, preferred: int = -1) -> int:
        """The sign of first - second. Where it is open, the values decide, or else the `preferred` is assumed."""
        if first == second:
            return 0
        if first.is_infinite or second.is_infinite:
            return 1 if first == sp.oo or second == -sp.oo else -1
        difference = first - second
        if (sign := self.cases.algebra.sign(difference)) is not None:
            return sign
        if difference.free_symbols <= self.cases.values.keys():
            if not (sign := self.cases.sign_at_point(difference)):
                raise NeedsValues(f"At these values, {first} = {second}.", difference.free_symbols)
        else:
            possible = next(self.cases.domain.given(preferred * difference > 0).points(fixed=self.cases.values), None)
            sign = -preferred if possible is None else preferred
        self.assume(first < second if sign < 0 else second < first)
        return sign

    def _ordered(self, breaks: list[sp.Expr], low: sp.Expr | None = None, high: sp.Expr | None = None) -> list[sp.Expr]:
        low, high = (self.path.lower, self.path.upper) if low is None else (low, high)
        inner: list[sp.Expr] = []
        for level in breaks:
            inside = self._compare(low, level) < 0 and self._compare(level, high) < 0
            if inside and all(self._compare(other, level) for other in inner):
                inner.append(level)
        return [low, *sorted(inner, key=cmp_to_key(self._compare)), high]

    def _turns(self, decay: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        """The path turns where a smooth decay is zero, so those levels part regions too."""
        if (levels := zeros(decay, LEVEL) if decay.has(LEVEL) else []) is not None:
            return [level for level in levels if self._is_real(level)]
        formula, *ends = known = sp.Tuple(decay, low, high).xreplace(self.cases.values)
        if known.free_symbols != {LEVEL} or formula.has(AppliedUndef):
            return []
        if (levels := sign_changes(formula, LEVEL, *ends)) and formula != decay:
            raise NeedsValues("The level at which the decay is zero has no formula.", decay.free_symbols - {LEVEL})
        return levels

    def _motion(self, decay: sp.Expr, low: sp.Expr, high: sp.Expr, preferred: int = FALLS) -> int:
        if decay.has(LEVEL):
            return self.cases.sign(decay.xreplace({LEVEL: inner_level(low, high)}))
        return self._compare(decay, sp.S.Zero, preferred)

    def _is_real(self, level: sp.Expr) -> bool:
        return bool(level.is_real or (level.free_symbols and level.xreplace(self.cases.point).is_real))

    def settled(self, part: Any, level: sp.Expr) -> Any:
        """The part with each of its conditions decided as at this level."""

        def truth(relation: sp.Rel) -> sp.Basic:
            left, right = (side.xreplace({LEVEL: level}) for side in relation.args)
            favoured = 1 if relation.rel_op[0] == ">" else -1
            order = self.cases.sign(left - right) if relation.has(LEVEL) else self._compare(left, right, favoured)
            return relation.func(order, 0)

        def decided(expression: sp.Basic) -> sp.Basic:
            if isinstance(expression, sp.Lambda) or not expression.args:
                return expression
            return as_cases(expression, LEVEL).replace(lambda node: node.is_Relational, truth)

        return mapped(part, decided)

    def line_symbol(self, line: str) -> sp.Symbol:
        usable = (
            line[0] in "Pp" and line[1:].lstrip("_").isdigit() and all(p.name != line for p in self.path.parameters)
        )
        index = line if line.isalnum() else quoted(line)
        return sp.Symbol(line if usable else self.names.fresh(f"P_{index}"), nonnegative=True)

    def atom_subscript(self, level: sp.Expr) -> str:
        if level.is_Symbol or (level.is_Integer and level >= 0):
            return str(level)
        return "min" if level == self.lower else "max" if level == self.upper else "mid"

    def halts_at(self, decay: sp.Expr, level: sp.Expr) -> bool:
        """Whether the decay is 0 at this very level, whatever it is on either side."""
        return decay.has(LEVEL) and self.settled(decay, level).xreplace({LEVEL: level}) == 0

    def flow_at(self, region: Region | None, level: sp.Expr) -> int:
        """The region's motion at its end, or STILL if the path would take for ever to get there or away."""
        if region is None or not region.decay.has(LEVEL):
            return STILL if region is None else region.motion
        if isinstance(level, SignChange) and level.of == region.decay:
            return STILL
        speed = region.decay.xreplace({LEVEL: level})
        if speed.has(sp.zoo, sp.nan) or speed.is_infinite or not self.cases.algebra.is_zero(speed):
            return region.motion
        stretch = Stretch(LEVEL, region.low, region.high, self.cases.domain)
        arrives = integrable_at_end(region.motion / region.decay, stretch, upper=level == region.high)
        if arrives is not None and arrives.is_Relational:
            arrives = arrives.func(self._compare(*arrives.args), 0)
        toward = region.motion == (FALLS if level == region.low else RISES)
        return region.motion if arrives == sp.true and toward else STILL

    def motion_near(self, region: Region, upward: bool) -> int:
        """Of the drift next to one end of the region. With noise, that may not be its motion throughout."""
        if not (region.is_noisy and region.decay.has(LEVEL)):
            return region.motion
        levels = self._ordered(self._turns(region.decay, region.low, region.high), region.low, region.high)
        return self._motion(region.decay, *(levels[-2:] if upward else levels[:2]))

    def is_shaken_at(self, region: Region, level: sp.Expr) -> bool:
        """Whether the region's noise goes on right up to this end of it."""
        if not region.volatility.has(LEVEL):
            return region.is_noisy
        there = region.volatility.xreplace({LEVEL: level})
        return there.has(sp.zoo, sp.nan, sp.oo) or not self.cases.algebra.is_zero(there)

    def noise_reaches(self, region: Region, level: sp.Expr) -> bool:
        """Whether a noisy path gets to this end of the region in a finite time, by Feller's test."""
        if level.is_infinite:
            return False
        stretch, upper = Stretch(LEVEL, region.low, region.high, self.cases.domain), level == region.high
        inward, distance = (region.decay, level - LEVEL) if upper else (-region.decay, LEVEL - level)
        if self.is_shaken_at(region, level) and not region.decay.xreplace({LEVEL: level}).has(sp.zoo, sp.nan, sp.oo):
            return True
        power = limit_at_end(distance * inward / region.diffusivity, stretch, upper)
        time = -1 / inward if power == -sp.oo else distance / region.diffusivity
        arrives = integrable_at_end(time, stretch, upper)
        if power is not None and (arrives == sp.false or self._compare(power, sp.S.One) >= 0):
            return False
        if power is None or arrives is None:
            raise Unsupported(f"It is not clear whether the noise can carry the path to {level}.")
        return bool(arrives.func(self._compare(*arrives.args), 0) if arrives.is_Relational else arrives)

    def is_held_at(self, region: Region, level: sp.Expr) -> bool:
        """Whether a noisy path that is at this bound stays: the noise dies there, and the drift does not lead away."""
        if self.is_shaken_at(region, level):
            return False
        stretch, upper = Stretch(LEVEL, region.low, region.high, self.cases.domain), level == region.high
        inward = limit_at_end(region.decay if upper else -region.decay, stretch, upper)
        return inward is not None and self._compare(inward, sp.S.Zero, 1) <= 0

    def noise_on(self, volatility: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        own = self.settled(volatility, inner_level(low, high)) if volatility.args else volatility
        if own == 0 != volatility:
            raise partly_quiet("The volatility", f"between {low} and {high}")
        return own


def fixed_levels(targets: Iterable[sp.Expr | Law | None]) -> list[sp.Expr]:
    """Those among the targets, and among their cases, that are not functions of x."""
    formulas = (target for target in targets if isinstance(target, sp.Expr))
    branches = sp.flatten([pair.expr for pair in each.args] if each.is_Piecewise else [each] for each in formulas)
    return [branch for branch in branches if not branch.has(LEVEL)]


def inner_level(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A level inside, off the middle so that it is no special point."""
    share = sp.Rational(17, 37)
    if low.is_infinite:
        return share if high.is_infinite else high - share
    return low + share if high.is_infinite else low + share * (high - low)
