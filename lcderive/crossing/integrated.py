"""Upward jumps of any law against a constant decay: the crossing equation integrated against powers of the height.

Each integral in it is a convolution, so the moments of the density follow one from another, and its transform is a
ratio. No root and no density is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import meet_generator_in_means
from lcderive.crossing.measures import highest_order
from lcderive.crossing.outline import FALLS, Region
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import height_balance, height_balances, height_transform, transformed
from lcderive.kernel.theorems.general import cleared_balances
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.moments import finite_moment, or_infinite, where_finite
from lcderive.model.laws import Law
from lcderive.rules.node import Node
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

HIGHEST_POWER = 4
Streams = list[tuple[sp.Expr, Law]]
# The step that gives the unknown at the bound, and the mean with its step.
Stated = tuple[Step, tuple[sp.Expr, Step]]


class Upward(NamedTuple):
    """`starts` leave the lower bound at rates proportional to `unknown`, and `own` leave every level above it.

    `clearing` is the rate of the jumps that take the level back to that bound.
    """

    unknown: sp.Expr
    speed: sp.Expr
    starts: Streams
    own: Streams
    clearing: sp.Expr


def weight(streams: Streams, order: int) -> sp.Expr:
    """The rates times the integrals of u^order against the tails, where those are finite."""
    return sp.Add(*(rate * finite_moment(law, order + 1)[0] for rate, law in streams)) / (order + 1)


def lost(streams: Streams, s: sp.Expr) -> sp.Expr:
    """s times the rates times the transforms of the tails."""
    return sp.Add(*(rate * (1 - law.transform(s)) for rate, law in streams))


def upward(problem: Problem, region: Region) -> Upward | None:
    """The flows across a level of the lowest region, if they are all of those kinds."""
    layout, unknowns = problem.layout, problem.generator.unknowns
    if len(unknowns) != 1 or layout.path.lines or region.low.is_infinite:
        return None
    flows = problem.generator.moves(region)
    falls = [flow for flow in flows if not flow.upward]
    if region.motion != FALLS or not region.is_constant or any(flow.ceiling is not None for flow in flows):
        return None
    if any(flow.target is not None or flow.upward != bool(flow.law) for flow in flows):
        return None
    starts, own = ([(f.rate, f.law) for f in flows if f.law and bool(f.ends) == spread] for spread in (False, True))
    return Upward(unknowns[0], region.speed, starts, own, sp.Add(*(flow.rate for flow in falls))) if starts else None


def integrated(problem: Problem) -> "Integrated | None":
    region, *others = problem.layout.regions
    found = None if others or region.high != sp.oo else upward(problem, region)
    return Integrated(problem, *found) if found and found.clearing == 0 else None


@dataclass(frozen=True, eq=False)
class Integrated(Node[Stated]):
    """Its fields are those of `Upward`."""

    problem: Problem
    unknown: sp.Expr
    speed: sp.Expr
    starts: Streams
    own: Streams
    clearing: sp.Expr

    def _fed(self, order: int) -> sp.Expr:
        """What the bound adds to the balance of this order, over the unknown."""
        return weight(self.starts, order)

    def _kept(self, order: int) -> sp.Expr:
        """The weight of this order, of what starts above the bound."""
        return weight(self.own, order)

    @property
    def _noise(self) -> sp.Expr:
        return sp.S.Zero

    def _named(self, working: Working) -> Step | None:
        """The step that defines the unknown, unless the opening has."""
        return None

    def _by_parts(self) -> Prose | str:
        return ""

    def _in_load(self, balance: Balance, found: sp.Expr) -> sp.Expr:
        """A weight through the load, where it is that."""
        is_load = balance.load and found.free_symbols and sp.expand(found - self.speed * balance.load[1]) == 0
        return self.speed * balance.load[0] if balance.load and is_load else found

    def _over_spare(self, balance: Balance, value: sp.Expr) -> sp.Expr:
        """With the powers of 1 - ρ that it is divided by written so, where that is shorter."""
        if not (balance.load and balance.load[1].free_symbols and sp.denom(value).has(sp.Add)):
            return value
        rho, load = balance.load
        for power in range(1, HIGHEST_POWER + 1):
            top, bottom = sp.fraction(self._tidy(value * (1 - load) ** power))
            if not bottom.has(sp.Add):
                return shortest(Quotient(top, Factors(bottom, (1 - rho) ** power)), value)
        return value

    def _needs(self, order: int) -> sp.Basic:
        """For the level to have a moment of this order."""
        return where_finite((law for _, law in self.starts + self.own), order + (self.clearing == 0))

    def _highest(self, working: Working, balance: Balance) -> int:
        """Of the moments that are wanted, and are not known to be infinite."""
        orders = range(1, highest_order(working, balance) + 1)
        return max((k for k in orders if working.decides(self._needs(k)) is not False), default=0)

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        is_plain = value.free_symbols and not value.has(sp.oo, sp.Piecewise, sp.Integral)
        return shortest(self.problem.layout.cases.algebra.tidy(value), value) if is_plain else value

    @cached_property
    def _spare(self) -> sp.Expr:
        return self.speed - weight(self.own, 0)

    @cached_property
    def _spread(self) -> sp.Expr:
        return self._fed(0) / self._spare

    @cached_property
    def value(self) -> sp.Expr:
        """Of the unknown."""
        return self._tidy(1 / (len(self.problem.layout.rests) + self._spread))

    def heights(self, order: int) -> list[sp.Expr]:
        """The integrals of (x - lower)ᵏ against the density, up to this order. Each balance is linear in the last."""
        found, weights = list[sp.Expr](), [self._kept(k) for k in range(order + 1)]
        for k in range(order + 1):
            balance = height_balance(self.speed, self.value * self._fed(k), weights, [*found, sp.S.Zero])
            found.append(self._tidy(plain(balance.rhs) / self._spare))
        return found

    def _about_zero(self, heights: list[sp.Expr]) -> sp.Expr:
        """The moment of the level that has the order of the last height."""
        order, low = len(heights) - 1, self.problem.layout.lower
        terms = [Factors(sp.binomial(order, k) * low ** (order - k), heights[k]) for k in range(1, order + 1)]
        return Terms(low**order, *terms)

    def moment(self, order: int) -> sp.Expr:
        needs = self._needs(order)
        return sp.oo if needs == sp.false else or_infinite(self._moment_of(self.heights(order)), needs)

    def _moment_of(self, heights: list[sp.Expr]) -> sp.Expr:
        return heights[-1] if self.problem.layout.lower == 0 else self._tidy(plain(self._about_zero(heights)))

    def _transform_parts(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr, int, sp.Expr, sp.Expr]:
        return self.speed, s, len(self.problem.layout.rests), lost(self.starts, s), lost(self.own, s)

    def transform(self, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        return sp.exp(-s * self.problem.layout.lower) * self.value * height_transform(*self._transform_parts(s))

    def asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.crossing.upward_tail import upward_asymptote

        height = upward_asymptote(self.starts, [(self.speed, self.own)], algebra, diffusivity=self._noise)
        return height.times(self.value).shifted(self.problem.layout.lower)

    def state(self, working: Working) -> Stated:
        balance = self.problem.told(working)
        ((region, source),), highest = balance.equations.items(), self._highest(working, balance)
        (letter, m), named = self._letters(working, highest), self._named(working)
        # An equation that holds only for some values of the parameters is kept apart from the first.
        is_sure = self._needs(highest) == sp.true
        equations = self._balances(working, balance, letter, m if is_sure else m[:1])
        scale = self._normalise(working, balance, equations, m[0])
        with working.supposing(*[self._needs(highest)] * bool(highest)):
            if highest and not is_sure:
                equations = self._balances(working, balance, letter, m, is_again=True)
            mean = self._moments(working, balance, equations, scale, m) if highest else self._no_mean(working, scale)
        s = working.common("s", "z", "theta", positive=True)
        text = say(
            "Integrating {} against {} instead turns each convolution into a product, and gives",
            source,
            sp.exp(-s * LEVEL),
        )
        whole = transformed(balance.variable, region.low, self.unknown, *self._transform_parts(s))
        step = working.theorem(whole, "transform", text, uses=[source, scale], gives=balance.gives("lst"))
        if working.wants(*balance.gives("lst")):
            balance.mark(working, f"lst({s})", step.statements[0].lhs, step)
        if highest:
            self._check_moments(working, m, [scale, *mean.uses, named])
        spread = Terms(step.statements[0].lhs, *(-rest.mass * sp.exp(-s * region.low) for rest in balance.layout.rests))
        meet_generator_in_means(
            working, self.problem, {sp.exp(-s * LEVEL): spread}, [sp.exp(-s * LEVEL)], [step, scale, named]
        )
        return scale, (self.moment(1), mean)

    def _letters(self, working: Working, highest: int) -> tuple[str, list[sp.Symbol]]:
        letter = working.names.family("m", "M", "I")
        return letter, [sp.Symbol(f"{letter}_{k}", positive=True) for k in range(highest + 1)]

    def _balances(
        self, working: Working, balance: Balance, letter: str, m: list[sp.Symbol], is_again: bool = False
    ) -> Step:
        ((region, source),), orders = balance.equations.items(), range(len(m) - (self.clearing != 0))
        power, needs = (LEVEL - region.low) ** sp.Symbol("k"), self._needs(len(m) - 1)
        starts, own = ([self._in_load(balance, part(k)) for k in orders] for part in (self._fed, self._kept))
        fed = [Factors(each, self.unknown) for each in starts]
        text = say(
            "Let {} be the integral of {}. Multiply {} by {} and integrate over all levels. A tail integrates against "
            "a power to a moment of its law, and each convolution splits by the binomial theorem",
            sp.Symbol(f"{letter}_k"), Factors(power, region.density(LEVEL)), source, power,
        )  # fmt: skip
        text += self._by_parts()
        if is_again:
            text = say("Provided that {}, the next equations have finite terms too", needs)
        elif m[1:] and needs != sp.true:
            text += say(". Provided that {}, the terms are finite", needs)
        if self.clearing == 0:
            ground = height_balances(self.speed, fed, own, m)
        else:
            ground = cleared_balances(self.speed, self.clearing, fed, own, m)
        uses = [source, self._named(working), *balance.tail_steps.values(), *balance.stability]
        return working.theorem(ground, "equations for the moments", text + ":", uses=uses)

    def _no_mean(self, working: Working, scale: Step) -> Step:
        balance = self.problem.told(working)
        text = "The next equation holds the second moment of a jump size. That is infinite, and so is the mean:"
        text = text if self.clearing == 0 else "The mean of a jump size is infinite, and so is that of the level:"
        mean = working.theorem(
            infinite(Mean(balance.variable)), "mean", text, uses=[scale], gives=balance.gives("mean")
        )
        balance.mark(working, "mean", Mean(balance.variable), mean)
        return mean

    def _check_moments(
        self, working: Working, m: list[sp.Symbol], facts: Sequence[Step | None], gives: Sequence[str] = ()
    ) -> None:
        height, orders = LEVEL - self.problem.layout.lower, range(len(m))
        tried = [height ** (k + 1) for k in orders[: len(m) - (self.clearing != 0)]]
        with working.supposing(self._needs(orders[-1])):
            powers = {height**k: m[k] for k in reversed(orders)}
            meet_generator_in_means(working, self.problem, powers, tried, facts, gives)

    def _normalise(self, working: Working, balance: Balance, equations: Step, mass: sp.Symbol) -> Step:
        (region,), rests = balance.layout.regions, balance.layout.rests
        with working.substeps():
            area = equation(mass, sp.Integral(region.density(LEVEL), (LEVEL, region.low, region.high)))
            named = working.given("the mass of the density", "The first of them is", area)
            total = equation(Terms(*(rest.mass for rest in rests), mass), 1)
            summed = working.follows(
                "total probability", "So the total probability is", total, uses=[balance.total, named]
            )
            spread, multiple = equation(mass, self._spread * self.unknown), Multiple(equations, 1 / self._spare)
            first = working.follows(
                "the mass of the density",
                "and the first equation gives",
                spread,
                multiples=[multiple],
                uses=balance.stability,
            )
        statement, load = equation(self.unknown, self.value), balance.load
        if load and load[1].free_symbols and sp.expand(self.value - 1 + load[1]) == 0:
            statement = Chain(self.unknown, Terms(1, -load[0]), Terms(1, -load[1]))
        step = working.step(
            Solves((summed if rests else first,)),
            "normalisation",
            "The first, with a total probability of one, gives",
            statement,
            uses=[summed, first, *balance.stability],
            gives=[*balance.gives("atom"), "P0"],
            boxed=True,
        )
        mark_unknowns(working, balance, step)
        return step

    def _moments(self, working: Working, balance: Balance, equations: Step, scale: Step, m: list[sp.Symbol]) -> Step:
        heights = self.heights(len(m) - 1)
        solved = (equation(name, self._over_spare(balance, value)) for name, value in zip(m, heights, strict=True))
        text, uses = say("With that, the equations {} give in turn", equations), [equations, scale, *balance.stability]
        found = working.step(Solves((equations,)), "moments", text, *solved, uses=uses)
        return self._measures(working, balance, found, m, heights)

    def _variance(self, m: list[sp.Symbol], heights: list[sp.Expr]) -> sp.Expr:
        return self._tidy(heights[2] - heights[1] ** 2)

    def _measures(
        self, working: Working, balance: Balance, found: Step, m: list[sp.Symbol], heights: list[sp.Expr]
    ) -> Step:
        variable = balance.variable
        measures = {"mean": (Mean(variable), self._about_zero(m[:2]), plain(self._about_zero(heights[:2])))}
        if m[2:]:
            measures["var"] = Variance(variable), Terms(m[2], -(m[1] ** 2)), self._variance(m, heights)
        for k in range(2, len(m)) if working.wants(*balance.gives("moment")) else ():
            measures[f"moment({k})"] = (
                Mean(variable**k),
                self._about_zero(m[: k + 1]),
                self._moment_of(heights[: k + 1]),
            )
        with working.substeps():
            working.given("mean", "By definition,", *(equation(*sides[:2]) for sides in measures.values()))
        chains = (Chain(*sides) for sides in measures.values())
        uses, gives = [found, *balance.stability], balance.gives(*measures)
        step = working.follows("mean", "So", *chains, uses=uses, gives=gives, detail=Detail.BRIEF)
        for name, sides in measures.items():
            balance.mark(working, name, sides[0], step)
        return step
