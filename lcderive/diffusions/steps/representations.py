"""How the random variables of a diffusion are represented, for the shared rules to read their features from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Terms
from lcderive.crossing.noise.process import x
from lcderive.diffusions.steps.notation import Notation
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.diffusions import normal_formulas, normal_moments, normal_transform
from lcderive.rules.variables import ByDensity, Formula, Variable
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Certain(Variable):
    """It can take only one value, which may be infinite."""

    value: sp.Expr
    may_be_infinite = is_degenerate = True

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        value = function.subs(x, self.value)
        return self.defined(Mean(function.xreplace({x: self.symbol})), value, subject + " is then")

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        events = {"atom": sp.Eq(at, self.value), "cdf": sp.And(self.value <= at, self.value < sp.oo), "pdf": sp.false}
        if method not in events:
            return super().formula(working, method, at)
        holds = working.decides(events[method])
        value = sp.Piecewise((1, events[method]), (0, True)) if holds is None else sp.Integer(holds)
        return self.defined(self.left(working, method, at), value, "As only that one value is possible,")


@dataclass(frozen=True, kw_only=True)
class Continuous(ByDensity):
    """Its distribution function is known too, as a formula in x."""

    cumulative: sp.Expr

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method != "cdf":
            return None if method == "sf" else super().formula(working, method, at)
        left, value = self.left(working, method, at), substitute(self.cumulative, {x: at})
        text = say("The chance that {} is at most {} is", self.noun, at)
        return Formula(left, uses=self.steps) if value == left else self.defined(left, value, text)


@dataclass(frozen=True, kw_only=True)
class Normal(Continuous):
    """It is normal with this mean and variance, or with a `shift`, the logarithm of its excess over that is."""

    mean: sp.Expr
    variance: sp.Expr
    shift: sp.Expr | None

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == "moment":
            ground = normal_moments(self.symbol, [int(at)], self.mean, self.variance, self.shift)
            text = "Expand in powers of the distance from the mean, of which only the even ones count:"
            if self.shift is not None:
                text = "A power of a lognormal variable is again the exponential of a normal one, so"
        elif method == "lst" and self.shift is None:
            ground = normal_transform(self.symbol, at, self.mean, self.variance)
            text = "Completing the square in the normal density gives the transform:"
        else:
            return super().formula(working, method, at)
        return Formula(self.left(working, method, at), ground, text, self.steps)


def normal_variable(
    notation: Notation,
    symbol: sp.Expr,
    noun: str,
    mean: sp.Expr,
    variance: sp.Expr,
    shift: sp.Expr | None,
    *steps: Step,
) -> Normal:
    density, cumulative = normal_formulas(mean, variance, shift, notation.Phi)
    pieces = [(-sp.oo if shift is None else shift, sp.oo, density)]
    known = [*steps, notation.normal()]
    return Normal(symbol, noun, known, pieces, cumulative=cumulative, mean=mean, variance=variance, shift=shift)


class Argument(Protocol):
    """Writes, when first asked, the general step for a feature of a time."""

    def ever(self) -> Step: ...
    def moment(self, order: int) -> Step: ...


@dataclass(frozen=True)
class Arrival(Variable):
    """The time to reach a level, which is infinite if the path never does.

    Where they are known, its `cumulative` and its `density` are formulas in x, and `transform` takes a left side and s.
    What has no such formula comes from the backward equation, by `inverted`: from a left side, a method and a point.
    """

    argument: Argument
    cumulative: sp.Expr | None = None
    density: sp.Expr | None = None
    transform: Callable[[sp.Expr, sp.Expr], Formula] | None = None
    inverted: Callable[[sp.Expr, str, sp.Expr], Formula | None] = lambda left, method, at: None
    may_be_infinite = True

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left, ever = self.left(working, method, at), Probability(less(self.symbol, sp.oo))
        if (method, at) in (("cdf", sp.oo), ("lst", 0)):
            return Formula(ever, uses=[self.argument.ever()])
        if method in ("sf", "atom") and at == sp.oo:
            left = self.left(working, "atom", at)
            text = say("The chance of never arriving is")
            return Formula(left, equation(left, Terms(1, -ever)), text, [self.argument.ever()])
        if method == "atom":
            return self.defined(
                left, sp.S.Zero, "The noise spreads the arrival, so no single time has a positive chance:"
            )
        if method == "moment":
            return self.inverted(left, method, at) or Formula(left, uses=[self.argument.moment(int(at))])
        if method == "lst" and self.transform:
            return self.transform(left, at)
        if method == "pdf" and self.density is not None:
            return Formula(substitute(self.density, {x: at}), uses=self.steps)
        if method == "cdf" and self.cumulative is not None:
            text = say("The chance of having arrived by time {} is", at)
            return self.defined(left, substitute(self.cumulative, {x: at}), text)
        if at == 0 and method in ("cdf", "pdf"):
            return self.defined(left, sp.S.Zero, "The path needs some time to get there, so")
        return self.inverted(left, method, at) if method in ("lst", "cdf", "pdf") else None
