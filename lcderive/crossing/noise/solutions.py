"""The backward equation ½σ²u'' + bu' = su in closed form, where a change of variable gives it a classical shape.

With y = x or log(x - c), constant coefficients give exponentials, and a linear drift Hermite functions. With y a
power of x - c, a linear drift and a variance in proportion to y give Kummer's functions, or Bessel's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.pieces import order
from lcderive.algebra.special import HermiteH, KummerM, KummerU
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import zeros
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import Scale
from lcderive.errors import NeedsValues

Kind = Literal["constant", "Euler", "Hermite", "Kummer", "Bessel"]
# Gives a part of a formula a letter, where that is to be printed.
Namer = Callable[[str, sp.Expr], sp.Expr]
_GAP = sp.Dummy(positive=True)


@dataclass(frozen=True)
class Basis:
    """Two solutions. The `lower` one suits the least level at which the formulas hold, and the `upper` the greatest.

    Where they cannot be read at such a level, `edge` has it, and then their limits there.
    """

    kind: Kind
    lower: sp.Expr
    upper: sp.Expr
    edge: tuple[sp.Expr, sp.Expr, sp.Expr] | None = None
    # For exponentials exp((drift ± spread)·y): y, the drift and the spread.
    rates: tuple[sp.Expr, sp.Expr, sp.Expr] | None = None

    def has_edge_at(self, level: sp.Expr) -> bool:
        return self.edge is not None and level == self.edge[0]

    def mirrored(self) -> "Basis":
        edge = self.edge and (self.edge[0], self.edge[2], self.edge[1])
        return replace(self, lower=self.upper, upper=self.lower, edge=edge)

    def at(self, level: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if self.edge and level == self.edge[0]:
            return self.edge[1:]
        return substitute(self.lower, {x: level}), substitute(self.upper, {x: level})

    def slopes(self, level: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = (substitute(differentiate(each, x), {x: level}) for each in (self.lower, self.upper))
        return lower, upper


@dataclass(frozen=True)
class Mix:
    """A sum of multiples of two solutions."""

    basis: Basis
    weights: Sequence[sp.Expr]
    formula: sp.Expr

    @classmethod
    def of(cls, basis: Basis, weights: Sequence[sp.Expr]) -> "Mix":
        return cls(basis, weights, weights[0] * basis.lower + weights[1] * basis.upper)

    @classmethod
    def suited(cls, basis: Basis, level: sp.Expr, is_flat: bool) -> "Mix":
        """One that is flat at a level, or else 0 there. Of exponentials, it is shorter in hyperbolic functions."""
        if basis.rates:
            y, drift, spread = basis.rates
            gone = y - substitute(y, {x: level})
            odd, even = sp.sinh(spread * gone), sp.cosh(spread * gone)
            return cls(basis, (), sp.exp(drift * gone) * (even - drift / spread * odd if is_flat else odd))
        lower, upper = basis.slopes(level) if is_flat else basis.at(level)
        return cls.of(basis, [upper, -lower])

    def at(self, level: sp.Expr) -> sp.Expr:
        if not self.basis.has_edge_at(level):
            return substitute(self.formula, {x: level})
        return sp.Add(*(w * limit for w, limit in zip(self.weights, self.basis.at(level), strict=True) if w != 0))

    def slope(self, level: sp.Expr) -> sp.Expr:
        return substitute(differentiate(self.formula, x), {x: level})

    def continued(self, basis: Basis, join: sp.Expr) -> "Mix":
        """The one of the next piece that has the same value and slope where they meet."""
        value, slope, (f, g), (df, dg) = self.at(join), self.slope(join), basis.at(join), basis.slopes(join)
        wronskian = f * dg - g * df
        return Mix.of(basis, [(value * dg - slope * g) / wronskian, (slope * f - value * df) / wronskian])


class Shape:
    """The equation on one piece."""

    def __init__(self, scale: Scale, place: int, s: sp.Expr, name: Namer = lambda letter, value: value) -> None:
        self.scale, self.s, self.name = scale, s, name
        self.part: Stretch = list(scale.drift)[place][0]
        self.drift, self.variance = scale.drift.formulas[place], scale.variance.formulas[place]
        self.algebra = self.part.algebra

    def basis(self) -> Basis | None:
        process = self.scale.process
        # At a finite end that does not reflect, the solutions must fail just as the equation does.
        ends = [process.end(upper) for upper in (False, True) if not process.reflects(upper)]
        singular = {end for end in ends if not end.is_infinite and end in (self.part.low, self.part.high)}
        if not (singular or self.variance.has(x)) and (line := self._line(self.drift, x)):
            return self._steady_noise(x, *line, self.variance)
        for centre in self._centres():
            if not all(self.algebra.is_zero(end - centre) for end in singular):
                continue
            side = -1 if order(self.part.high, centre, self.algebra) in (0, -1) else 1
            if (side < 0 or order(self.part.low, centre, self.algebra) in (0, 1)) and (
                found := self._about(centre, side)
            ):
                return found if side > 0 else found.mirrored()
        return None

    def _centres(self) -> list[sp.Expr]:
        """The levels about which the coefficients may be powers."""
        bases = {power.base for power in self.drift.atoms(sp.Pow) if power.exp.is_negative}
        bases |= {factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(self.variance))}
        lines = (base for base in sorted(bases, key=str) if base.has(x) and not differentiate(base, x).has(x))
        return [centre for base in lines for centre in zeros(base, x) or ()]

    def _line(self, formula: sp.Expr, y: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
        """The constant and the slope, if it is linear."""
        constant, rest = sp.expand(formula).as_independent(y, as_Add=True)
        slope = sp.expand(rest / y)
        return None if slope.has(y) else (sp.factor(constant), sp.factor(slope))

    def _sign(self, value: sp.Expr) -> int:
        if (sign := order(value, sp.S.Zero, self.algebra)) is None:
            raise NeedsValues(f"The transform depends on the sign of {value}.", value.free_symbols)
        return sign

    def _about(self, centre: sp.Expr, side: int) -> Basis | None:
        """The solutions are in the order of the distance from the centre."""
        drift, variance = (each.xreplace({x: centre + side * _GAP}) for each in (side * self.drift, self.variance))
        size, shape = sp.powsimp(sp.expand_power_base(sp.factor(variance))).as_independent(_GAP, as_Add=False)
        base, exponent = (_GAP, sp.S.Zero) if shape == 1 else shape.as_base_exp()
        if base != _GAP or exponent.has(_GAP):
            return None
        gap, y, power = side * (x - centre), sp.Dummy(positive=True), 2 - exponent
        if power == 0:
            line = self._line(sp.expand(drift / _GAP - size / 2).xreplace({_GAP: sp.exp(y)}), y)
            return line and self._steady_noise(sp.log(gap), *line, size)
        pull = power * _GAP ** (power - 1) * drift + power * (power - 1) * size / 2
        if not (line := self._line(sp.expand(pull).xreplace({_GAP: y ** (1 / power)}), y)):
            return None
        is_rising = self._sign(power) > 0
        upper = (side < 0) == is_rising
        is_end = (self.part.low, self.part.high)[upper] == self.scale.process.end(upper)
        is_end &= not self.scale.process.reflects(upper)
        found = self._square_root(gap, power, *line, power**2 * size, upper if is_end else None, centre)
        return found if is_rising else replace(found, edge=None).mirrored()

    def _steady_noise(self, y: sp.Expr, push: sp.Expr, pull: sp.Expr, variance: sp.Expr) -> Basis:
        """y has the drift push + pull·y."""
        if (sign := self._sign(pull)) == 0:
            root = self.name("rho", sp.sqrt(push**2 + 2 * variance * self.s))
            rates = [(way * root - push) / variance for way in (1, -1)]
            parts = y, -push / variance, root / variance
            if y != x:
                return Basis("Euler", sp.exp(y) ** rates[0], sp.exp(y) ** rates[1], rates=parts)
            return Basis("constant", sp.exp(rates[0] * y), sp.exp(rates[1] * y), rates=parts)
        z = self.name("z", sp.sqrt(sign * pull / variance) * (y + sp.factor(push / pull)))
        degree, factor = (self.s / pull, sp.S.One) if sign < 0 else (-self.s / pull - 1, sp.exp(-(z**2)))
        return Basis("Hermite", factor * HermiteH(degree, -z), factor * HermiteH(degree, z))

    def _square_root(
        self,
        gap: sp.Expr,
        power: sp.Expr,
        push: sp.Expr,
        pull: sp.Expr,
        size: sp.Expr,
        end: bool | None,
        centre: sp.Expr,
    ) -> Basis:
        """y = gap^power has the drift push + pull·y and the variance size·y. It is 0 at the `end`, if that is given."""
        index, sign = sp.factor(2 * push / size), self._sign(pull)
        if end is None or (turned := self.scale.turns_back(end)) not in (sp.true, sp.false):
            if end is not None and self._sign(index) > 0 > self._sign(index - 1):
                raise NeedsValues(f"What the path does at {centre} depends on the parameters.", index.free_symbols)
            turned = sp.true if self._sign(index) > 0 else sp.false
        if sign == 0:
            z, rank = self.name("z", sp.sqrt(8 * self.s / size) * gap ** (power / 2)), 1 - index
            lower, upper = (z**rank * each for each in (sp.besseli(-rank if turned else rank, z), sp.besselk(rank, z)))
            limits = 2**rank / sp.gamma(index) if turned else sp.S.Zero, 2 ** (rank - 1) * sp.gamma(rank)
            return Basis("Bessel", lower, upper, (centre, *limits))
        z = self.name("z", sp.factor(2 * sign * pull / size) * gap**power)
        a, factor = (-self.s / pull, sp.S.One) if sign < 0 else (index + self.s / pull, sp.exp(-z))
        lower = KummerM(a, index, z) if turned else z ** (1 - index) * KummerM(a - index + 1, 2 - index, z)
        limits = sp.Integer(bool(turned)), sp.gamma(1 - index) / sp.gamma(a - index + 1)
        return Basis("Kummer", factor * lower, factor * KummerU(a, index, z), (centre, *limits))


def places(scale: Scale, first: sp.Expr, last: sp.Expr, way: int) -> list[int]:
    """The pieces on the way up (1) or down (-1) from one level to another."""
    joins, algebra = scale.drift.ends[1:-1], scale.process.algebra
    low, high = ([order(level, join, algebra) for join in joins] for level in (first, last)[::way])
    if None in (*low, *high):
        symbols = sp.Tuple(first, last, *joins).free_symbols
        raise NeedsValues(f"The transform depends on where {first} and {last} lie among the thresholds.", symbols)
    return list(range(len(joins) - low.count(-1), high.count(1) + 1))[::way]


def share(
    scale: Scale,
    basis: Callable[[int], Basis],
    targets: Mapping[int, sp.Expr],
    way: int,
    keep: Callable[[Mix, int, int, Mix | None], Mix] = lambda mix, place, way, before: mix,
) -> tuple[sp.Expr, sp.Expr]:
    """A solution that suits what lies behind, at the start and at the target. Their ratio is that target's share.

    `keep` may give the solution on each piece a name.
    """
    process, mixes = scale.process, list[Mix]()
    behind = targets.get(-way, process.end(way < 0))
    for place in places(scale, behind, targets[way], way):
        pair, before = basis(place), mixes[-1] if mixes else None
        if before:
            mix = before.continued(pair, scale.drift.ends[place + (way < 0)])
        elif -way in targets or process.reflects(way < 0):
            mix = Mix.suited(pair, behind, is_flat=-way not in targets)
        else:
            mix = Mix.of(pair, [sp.S.One, sp.S.Zero][::way])
        mixes.append(keep(mix, place, way, before))
    here = max(len(places(scale, behind, process.start, way)) - 1, 0)
    return mixes[here].at(process.start), mixes[-1].at(targets[way])


def closed_transform(scale: Scale, s: sp.Expr, targets: Mapping[int, sp.Expr]) -> sp.Expr | None:
    """E exp(-sT) for the first time at a target, which is above (1) or below (-1) the start."""
    low, high = (targets.get(way, scale.process.end(way > 0)) for way in (-1, 1))
    pieces = places(scale, low, high, 1)
    bases = {place: basis for place in pieces if (basis := Shape(scale, place, s).basis())}
    if len(bases) < len(pieces):
        return None
    return sp.Add(*(here / there for here, there in (share(scale, bases.__getitem__, targets, way) for way in targets)))
