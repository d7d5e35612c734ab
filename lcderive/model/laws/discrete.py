"""Laws with all their mass at points."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.model.laws.base import Argument, Law


@dataclass(frozen=True)
class _OnPoints(Law):
    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(sp.Piecewise((weight, x < value), (0, True)) for value, weight in self.atoms()))

    def density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * sp.exp(-s * value) for value, weight in self.atoms()))

    def moment(self, order: int) -> sp.Expr:
        return sp.Add(*(weight * value**order for value, weight in self.atoms()))


@dataclass(frozen=True)
class Det(_OnPoints):
    ARGUMENTS = (Argument.POSITIVE,)
    value: sp.Expr

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return ((self.value, sp.S.One),)


@dataclass(frozen=True)
class Discrete(_OnPoints):
    ARGUMENTS = (Argument.NONNEGATIVES, Argument.WEIGHTS)
    values: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]

    def validate(self) -> None:
        if len(self.values) != len(self.weights):
            self.refuse("there must be one weight for each value")
        super().validate()

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        gathered: dict[sp.Expr, sp.Expr] = {}
        for value, weight in zip(self.values, self.weights, strict=True):
            gathered[value] = gathered.get(value, sp.S.Zero) + weight
        return tuple((value, weight) for value, weight in gathered.items() if weight != 0)


@dataclass(frozen=True)
class Geometric(Law):
    """The number of trials up to the first success: 1, 2, ..., with mean 1/p. It has too many atoms to list."""

    ARGUMENTS = (Argument.PROBABILITY,)
    p: sp.Expr

    def validate(self) -> None:
        super().validate()
        if self.p == 0:
            self.refuse("'p' must be more than 0")

    def tail(self, x: sp.Expr) -> sp.Expr:
        return long_power(1 - self.p, sp.floor(x))

    def density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.p * sp.exp(-s) / (1 - (1 - self.p) * sp.exp(-s))

    def moment(self, order: int) -> sp.Expr:
        stirling = sp.functions.combinatorial.numbers.stirling
        terms = (
            stirling(order, k) * sp.factorial(k) * (1 - self.p) ** (k - 1) / self.p**k for k in range(1, order + 1)
        )
        return Algebra(Domain().given(*self.conditions())).tidy(sp.Add(*terms)) if order else sp.S.One
