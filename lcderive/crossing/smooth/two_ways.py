"""The density of shot noise with exponential jumps both ways, which is that of one gamma variable less another.

On each side of the centre its equation is Kummer's, or Bessel's if the two shapes are equal. One solution grows, and
the convolution of the two gamma densities gives the constant of the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.algebra.powers import power
from lcderive.algebra.special import KummerM, KummerU
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.exponential.varying import Reduction
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import on
from lcderive.crossing.smooth.release import Release
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.smooth import gamma_difference, no_growth
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.distribution import compare
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.node import Node
from lcderive.rules.working import Working

HALF = sp.S.Half
# Beyond this the solver gives the density far sooner than Kummer's function does.
LARGEST_SHAPE = 60


class Gamma(NamedTuple):
    shape: sp.Expr
    rate: sp.Expr


def two_ways(release: Release, odes: Mapping[Region, Reduction]) -> "TwoWays | None":
    layout, s = release.problem.layout, release.s
    algebra, found = layout.cases.algebra, {}
    for sign in (1, -1):
        own = [shots for shots in release.streams if shots.sign == sign]
        rates = {algebra.tidy(1 / shots.law.mean) for shots in own}
        if len(rates) != 1 or len(odes) != 2:
            return None
        (rate,) = rates
        if not all(algebra.is_zero(shots.law.transform(s) - rate / (rate + s)) for shots in own):
            return None
        found[sign] = Gamma(algebra.tidy(sp.Add(*(shots.rate for shots in own)) / release.slope), rate)
    if any(shape.is_number and shape > LARGEST_SHAPE for shape, _ in found.values()):
        return None
    alpha = layout.names.symbol("alpha", "nu", positive=True)
    is_even = algebra.is_zero(found[1].shape - found[-1].shape)
    beta = alpha if is_even else layout.names.symbol("beta", "kappa", positive=True)
    names = {alpha: found[1].shape, beta: found[-1].shape}
    return TwoWays(release, odes, {1: Gamma(alpha, found[1].rate), -1: Gamma(beta, found[-1].rate)}, names)


class _Law(IntegratedLaw):
    """Each formula is 0·∞ at the centre, where the density is `peak`."""

    def __init__(self, weight: Pieces, peak: sp.Expr) -> None:
        super().__init__(weight, total=sp.S.One)
        self.peak = peak

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.peak if compare(x, self.weight.ends[1]) == 0 else super()._density(x)


@dataclass(frozen=True, eq=False)
class TwoWays(Node[list[Step]]):
    """`gammas` are what the jumps up (1) and down (-1) add, with their shapes in `names`.

    It tells the step for the density, and those that define its names.
    """

    release: Release
    odes: Mapping[Region, Reduction]
    gammas: Mapping[int, Gamma]
    names: Mapping[sp.Symbol, sp.Expr]

    @property
    def _is_even(self) -> bool:
        return len(self.names) == 1

    def _distance(self, side: int) -> sp.Expr:
        return side * (x - self.release.centre)

    def _solutions(self, side: int) -> tuple[sp.Expr, sp.Expr]:
        """The one that decays, and the one that grows."""
        (a, m), (b, n), z = self.gammas[side], self.gammas[-side], self._distance(side)
        if self._is_even:
            bell = z ** (a - HALF) * sp.exp((n - m) * z / 2)
            first, second = (kind(a - HALF, (m + n) / 2 * z, evaluate=False) for kind in (sp.besselk, sp.besseli))
            return bell * first, bell * second
        bell = z ** (a + b - 1) * sp.exp(-m * z)
        return bell * KummerU(b, a + b, (m + n) * z), bell * KummerM(b, a + b, (m + n) * z)

    def _constant(self, side: int) -> sp.Expr:
        (a, m), (b, n) = self.gammas[side], self.gammas[-side]
        even = sp.expand_power_base(power(m + n, HALF - a)) / sp.sqrt(sp.pi) if self._is_even else 1
        return joined_powers(m**a * n**b * even / sp.gamma(a))

    @cached_property
    def law(self) -> IntegratedLaw:
        (a, m), (b, n) = self.gammas[1], self.gammas[-1]
        sides = (self._constant(side) * self._solutions(side)[0] for side in (-1, 1))
        formulas = tuple(substitute(formula, self.names) for formula in sides)
        height = m**a * n**b * (m + n) ** (1 - a - b) * sp.gamma(a + b - 1) / (sp.gamma(a) * sp.gamma(b))
        is_bounded = (a + b).xreplace(self.names) > 1
        peak = (
            sp.oo
            if is_bounded == sp.false
            else sp.Piecewise((substitute(height, self.names), is_bounded), (sp.oo, True))
        )
        return _Law(
            Pieces(x, (-sp.oo, self.release.centre, sp.oo), formulas, self.release.problem.layout.cases.domain), peak
        )

    def state(self, working: Working) -> list[Step]:
        balance = self.release.problem.told(working)
        sides = dict(zip((1, -1), reversed(balance.layout.regions), strict=True))
        working.section("The density")
        statements = map(equation, self.names, self.names.values())
        named = working.given("abbreviations", "To shorten what follows, write", *statements)
        letter = working.names.family("C", "A")
        constants = {side: [sp.Symbol(f"{letter}_{k - side}", real=True) for k in (2, 3)] for side in sides}
        general = [self._general(working, sides[side], side, constants[side], named) for side in sides]
        growing = [pair[1] for pair in constants.values()]
        text = say("Away from {} the terms in {} grow without bound, and a density has a finite integral. So",
                   self.release.centre, listed(growing))  # fmt: skip
        dropped = working.theorem(no_growth(*growing), "the solutions that grow", text, uses=general)
        fixed = [
            self._fixed(working, sides[side], side, constants[side][0], [solved, dropped, named])
            for side, solved in zip(sides, general, strict=True)
        ]
        formulas = (
            on(equation(region.density(x), Factors(self._constant(side), self._solutions(side)[0])), region)
            for side, region in reversed(sides.items())
        )
        text, uses = say("With {}, the density is", listed(fixed)), [*general, dropped, *fixed, named]
        result = working.follows("the density", text, *formulas, uses=uses, boxed=True, gives=balance.gives("pdf"))
        return [result, named]

    def _general(self, working: Working, region: Region, side: int, constants: list[sp.Symbol], named: Step) -> Step:
        ode = self.odes[region].told(working)
        text = say("In the same way, {} gives", ode)
        if side == 1:
            text = say(
                "Taking {}a power out of the density turns {} into {}. With constants {}, the general solution is",
                "an exponential and " * (not self._is_even or self.gammas[1] != self.gammas[-1]),
                ode,
                say("that of the modified Bessel functions {} and {}", *sp.symbols("K I"))
                if self._is_even
                else say("that of Kummer's functions {} and {}", *sp.symbols("U M")),
                listed(constants),
            )
        statement = on(equation(region.density(x), Terms(*map(Factors, constants, self._solutions(side)))), region)
        return working.step(Solves((ode,)), "general solution", text, statement, uses=[ode, named])

    def _fixed(self, working: Working, region: Region, side: int, constant: sp.Symbol, facts: list[Step]) -> Step:
        transform = next(step for step in working.steps if step.rule == "the transform")
        text = say("Below {} the two variables change places:", self.release.centre)
        if side == 1:
            text = say(
                "By {}, the {} is {}a gamma variable with shape {} and rate {}, less an independent one with shape {} "
                "and rate {}. Adding over the values {} of the second gives",
                transform, self.release.problem.description.wording.noun,
                say("{} plus ", self.release.centre) if self.release.centre != 0 else "",
                *self.gammas[1], *self.gammas[-1], self.release.problem.layout.start,
            )  # fmt: skip
        y, gammas = self.release.problem.layout.start, (self.gammas[side], self.gammas[-side])
        invoked = gamma_difference(region.density(x), self._distance(side), y, *gammas).on(region.inside)
        summed = working.theorem(invoked, "a difference of gamma variables", text, uses=[transform, facts[-1]])
        text = say(
            "Measuring {} in units of {} makes this the usual integral for the first function in {}. So",
            y,
            self._distance(side),
            facts[0],
        )
        statement = equation(constant, self._constant(side))
        return working.step(
            Solves((summed,)),
            "the constant",
            text if side == 1 else "As before, that gives",
            statement,
            uses=[summed, *facts],
        )
