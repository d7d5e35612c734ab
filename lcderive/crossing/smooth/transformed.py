"""The transform and the moments under a decay a + b·x, with Poisson jumps of any laws and constant noise.

Let L(x) be the rate of jumps longer than x, and T its transform. Multiplying by x differentiates a transform, so
φ(s) = E exp(-sX) solves a·(φ - P₀) - b·φ' = T·φ. That gives φ, P₀ and the moments. A dam has the atom P₀ at 0, and
jumps up. Shot noise meets no bound, so its jumps may go down too, with a negative size; Brownian noise adds to T.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.asymptotics import integrable_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.pieces import Pieces, bound_name, exponential_of, joined_powers
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.problem import Problem
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.errors import InputError
from lcderive.kernel.theorems.crossing import release_balance
from lcderive.model.laws import Law

ZERO = sp.S.Zero


class Shots(NamedTuple):
    """A stream of jumps, which go up if `sign` is 1."""

    rate: sp.Expr
    law: Law
    sign: int


@dataclass(frozen=True, eq=False)
class Transformed:
    """The decay is `offset` + `slope`·x."""

    problem: Problem
    offset: sp.Expr
    slope: sp.Expr
    streams: list[Shots]
    s: sp.Symbol

    @property
    def mass(self) -> sp.Expr:
        """The name of the atom."""
        return next((rest.mass for rest in self.problem.layout.rests), ZERO)

    @property
    def has_atom(self) -> bool:
        return bool(self.problem.layout.rests)

    @property
    def noise(self) -> sp.Expr:
        """The variance that it adds in a unit of time."""
        return self.problem.layout.regions[0].volatility ** 2

    @property
    def centre(self) -> sp.Expr:
        """Where the decay is zero."""
        return sp.factor_terms(-self.offset / self.slope)

    def is_finite_at(self, s: sp.Expr, sign: int) -> sp.Basic | None:
        """The condition for E exp(sign·s·B) to be finite, for each size B of the jumps that go that way."""
        far, tests = Stretch(x, ZERO, sp.oo, self.problem.layout.cases.domain), []
        for law in (shots.law for shots in self.streams if shots.sign == sign):
            tail = law.tail(x)
            tail = tail.xreplace({test: test.xreplace({x: sp.oo}) for test in tail.atoms(sp.Rel)})
            terms = sp.Add.make_args(sp.expand_mul(tail))
            tests += [integrable_at_end(joined_powers(sp.exp(s * x) * term), far, upper=True) for term in terms]
        return sp.false if sp.false in tests else None if None in tests else sp.And(*tests)

    @cached_property
    def reach(self) -> sp.Basic | None:
        """The range of s > 0 in which the transform is finite, if one is found."""
        test = self.is_finite_at(self.s, -1)
        return None if test == sp.false else test

    @property
    def _span(self) -> sp.Basic:
        return sp.true if self.reach is None else self.reach

    def _in_s(self, formula: sp.Expr) -> Pieces:
        domain = self.problem.layout.cases.domain.given(self._span)
        return Pieces(self.s, (ZERO, sp.oo), (formula,), domain)

    def _tidy(self, formula: sp.Expr) -> sp.Expr:
        return self.problem.layout.cases.algebra.tidy(formula) if formula.is_rational_function(self.s) else formula

    def _tails(self, names: Mapping[Law, sp.FunctionClass] | None = None) -> list[sp.Expr]:
        """A term of T for each stream, and one for the noise. The transforms of some laws may have `names`."""
        s, names = self.s, names or {}
        terms = (rate * (1 - names.get(law, law.transform)(sign * s)) / s for rate, law, sign in self.streams)
        return [*terms, *[-self.noise * s / 2] * (self.noise != 0)]

    @cached_property
    def tail_transform(self) -> sp.Expr:
        return self._tidy(sp.Add(*self._tails()))

    @property
    def _by_streams(self) -> sp.Expr:
        """The same, with a term for each stream."""
        if not (self._tails()[1:] and self.tail_transform.is_rational_function(self.s)):
            return self.tail_transform
        return Terms(*map(self._tidy, self._tails()))

    @cached_property
    def _exponents(self) -> list[sp.Expr]:
        """On the whole line there is one for each stream, which makes the transform a product of theirs."""
        parts = self._tails() if self.problem.layout.lower.is_infinite else [self.tail_transform]
        return [self._from_zero(self._tidy(part) / self.slope) for part in parts]

    def _from_zero(self, integrand: sp.Expr) -> sp.Expr:
        """Its integral up to s, which is stated if the closed form would read 0/0 at the start."""
        found = self._in_s(integrand).running().formulas[0]
        if not found.has(sp.Integral) and not substitute(found, {self.s: ZERO}).has(sp.nan, sp.zoo):
            return found
        u = bound_name(integrand, *self.problem.layout.path.parameters)
        constant, varying = sp.factor_terms(integrand).as_independent(self.s, as_Add=False)
        return constant * sp.Integral(substitute(varying, {self.s: u}), (u, 0, self.s))

    @property
    def exponent(self) -> sp.Expr:
        return sp.Add(*self._exponents)

    @cached_property
    def factor(self) -> sp.Expr:
        """The integrating factor of the transform's equation, which is 1 at s = 0."""
        return exponential_of(self.exponent - self.offset * self.s / self.slope)

    @cached_property
    def empty(self) -> sp.Expr:
        return self.slope / (self.offset * self._in_s(self.factor).integral()) if self.has_atom else ZERO

    def transform(self, empty: sp.Expr) -> sp.Expr:
        if not self.has_atom:
            factors = (with_common_powers(1 / exponential_of(each)) for each in self._exponents)
            return joined_powers(sp.Mul(sp.exp(-self.centre * self.s), *factors))
        return (
            self.offset
            * empty
            / self.slope
            * self._in_s(self.factor).running(from_above=True).formulas[0]
            / self.factor
        )

    def _added(self, order: int | sp.Symbol, moment: Callable[[Law], sp.Expr]) -> list[sp.Expr]:
        """What the jumps and the noise add to a power of a move, in a unit of time."""
        jumps = (Factors(sign**order * rate, moment(law)) for rate, law, sign in self.streams)
        return [*jumps, *[self.noise] * (order == 2)]

    def has_moment(self, order: int) -> bool:
        return not any(law.moment(order).has(sp.oo) for _, law, _ in self.streams)

    def moment(self, order: int) -> sp.Expr:
        """In terms of the atom's name. Each balance is linear in its last moment."""
        if signs := {sign**order for _, law, sign in self.streams if law.moment(order).has(sp.oo)}:
            if len(signs) > 1:
                raise InputError("This mean does not exist: its integral diverges in both directions.")
            return signs.pop() * sp.oo
        jumps = [plain(Terms(*self._added(n, methodcaller("moment", n)))) for n in range(1, order + 1)]
        found = list[sp.Expr]()
        for _ in jumps:
            left, right = map(plain, release_balance(self.offset, self.slope, self.mass, jumps, [*found, ZERO]).args)
            found.append(sp.expand_mul((right - left) / self.slope))
        return found[-1]
