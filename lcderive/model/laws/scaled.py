"""The size of a jump that multiplies the level by a random factor U."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.model.laws.base import SIZE, Law, branch_on


@dataclass(frozen=True)
class Scaled(Law):
    """The law of `distance`·|U - 1|, given that U > 1 if it `grows`, and else that U ≤ 1. That has the `chance`.

    The `distance` is that of the level from 0.
    """

    factor: Law
    distance: sp.Expr
    grows: bool
    chance: sp.Expr = sp.S.One

    def __str__(self) -> str:
        return f"{self.distance} times the distance of {self.factor} from 1"

    @property
    def uses_level(self) -> bool:
        return self.distance.has(LEVEL)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.factor.conditions()

    @property
    def _sign(self) -> int:
        return 1 if self.grows else -1

    @cached_property
    def _domain(self) -> Domain:
        return Domain().given(*self.conditions())

    @cached_property
    def _range(self) -> Stretch:
        return Stretch(SIZE, *_side(self.grows), self._domain)

    @cached_property
    def beyond(self) -> sp.Expr:
        """The chance that U is farther from 1 than SIZE, which is positive and on its side of 1."""
        tail = settled(self.factor.tail(SIZE), self._range.algebra)
        if self.grows:
            return tail / self.chance
        if isinstance(tail, sp.Piecewise):
            return sp.Piecewise(*((sp.factor_terms(1 - value) / self.chance, test) for value, test in tail.args))
        return (1 - tail) / self.chance

    def tail(self, x: sp.Expr) -> sp.Expr:
        if self.distance == 0:
            return sp.S.Zero
        reached = sp.expand(self.distance + self._sign * x)
        chance = self.beyond.xreplace({SIZE: reached / self.distance})
        return sp.Piecewise((chance, (self.distance if self.grows else reached) > 0), (0, True))

    def _sizes(self, factors: tuple[sp.Expr, ...]) -> dict[sp.Expr, sp.Expr]:
        algebra = Algebra(self._domain)
        own = (u for u in factors if algebra.holds(u > 1 if self.grows else u <= 1) is not False)
        return {u: self.distance * self._sign * (u - 1) for u in own}

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        if self.distance == 0:
            return ((sp.S.Zero, sp.S.One),)
        weights = dict(self.factor.atoms())
        return tuple((size, weights[u] / self.chance) for u, size in self._sizes(tuple(weights)).items())

    def kinks(self) -> tuple[sp.Expr, ...]:
        factors = self.factor.kinks() if self.grows else (*self.factor.kinks()[::-1], sp.S.Zero)
        return tuple(size for size in self._sizes(factors).values() if size != 0)

    def moment(self, order: int) -> sp.Expr:
        if order == 0 or self.distance == 0:
            return sp.Integer(order == 0)
        whole = self.factor.moment(order)
        if self.grows and whole == sp.oo:
            return sp.oo
        if self.grows and isinstance(whole, sp.Piecewise) and whole.args[-1].expr == sp.oo:
            return sp.Piecewise((self._moment(order, whole.args[0].cond), whole.args[0].cond), (sp.oo, True))
        return self._moment(order, sp.true)

    def _moment(self, order: int, given: sp.Basic) -> sp.Expr:
        """What the factors below 1 give is an integral, unless there are no others."""
        algebra = Algebra(self._domain.given(given))
        terms = (sp.binomial(order, k) * (-1) ** k * self.factor.moment(k) for k in range(order + 1))
        whole = branch_on(sp.Add(*terms), algebra) if self.grows or self.chance == 1 else sp.S.Zero
        if self.chance == 1:
            return self.distance**order * sp.factor_terms((-self._sign) ** order * whole)
        kinks = [kink for kink in self.factor.kinks() if algebra.holds(kink < 1)]
        slope, ends = order * (1 - SIZE) ** (order - 1), [sp.S.Zero, *kinks, sp.S.One]
        stretches = (Stretch(SIZE, low, high, self._domain) for low, high in zip(ends, ends[1:], strict=False))
        below = sp.Add(
            *(definite_integral(slope * (1 - branch_on(self.factor.tail(SIZE), s.algebra)), s) for s in stretches)
        )
        return self.distance**order * ((-1) ** order * (whole - below) if self.grows else below) / self.chance


def chance_by_ratio(law: Law, upward: bool, ratio: sp.Expr, domain: Domain) -> sp.Expr | None:
    """That a jump from a positive level passes `ratio` times that level. None if the level itself matters too."""
    if isinstance(law, Scaled) and not law.factor.uses_level:
        chance = law.beyond
    elif law.uses_level:
        level, side = sp.Dummy(positive=True), Stretch(SIZE, *_side(upward), domain)
        tail = law.tail(size := sp.Dummy()).xreplace({LEVEL: level})
        chance = sp.factor_terms(
            settled(tail.xreplace({size: level * (SIZE - 1) * (1 if upward else -1)}), side.algebra)
        )
        chance = chance.replace(lambda part: part.has(level) and not part.is_Piecewise, _without(level))
        if chance.has(level):
            return None
    else:
        return None
    top, bottom = sp.fraction(ratio)  # both are positive, so a power splits
    split = {power: top**power.exp / bottom**power.exp for power in chance.atoms(sp.Pow) if power.base == SIZE}
    return chance.xreplace(split | {SIZE: ratio})


def _without(level: sp.Symbol) -> Callable[[sp.Basic], sp.Basic]:
    def cancelled(part: sp.Basic) -> sp.Basic:
        if part.is_Relational:
            return part.func(*(cancelled(side / level) for side in part.args))
        if isinstance(part, sp.Expr) and part.is_rational_function(level) and not (short := sp.cancel(part)).has(level):
            return short
        return part

    return cancelled


def passes_zero(law: Law, domain: Domain) -> bool:
    """Whether a jump down from a positive level may end at 0 or below. One by a factor that is never 0 cannot."""
    if isinstance(law, Scaled):
        return any(value == 0 for value, _ in law.factor.atoms())
    chance = chance_by_ratio(law, False, SIZE, domain)
    return chance is None or bool(law.atoms()) or chance.xreplace({SIZE: sp.S.Zero}) != 0


def _side(grows: bool) -> tuple[sp.Expr, sp.Expr]:
    return (sp.S.One, sp.oo) if grows else (sp.S.Zero, sp.S.One)
