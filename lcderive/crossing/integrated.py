"""Upward jumps of any law against a constant decay: the crossing equation integrated against powers of the height.

Each integral in it is a convolution, so the moments of the density follow one from another, and its transform is a
ratio. No root and no density is needed.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import meet_generator_in_means
from lcderive.crossing.layout import FALLS
from lcderive.crossing.measures import highest_order
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.crossing.stability import mean_size
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import height_balance, height_balances, height_transform, transformed
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Law
from lcderive.rules.node import Node
from lcderive.rules.working import Working

Streams = list[tuple[sp.Expr, Law]]
# The step that gives the unknown at the bound, and the mean with its step.
Stated = tuple[Step, tuple[sp.Expr, Step]]


def integrated(problem: Problem) -> "Integrated | None":
    layout, unknowns = problem.layout, problem.generator.unknowns
    region, *others = layout.regions
    if others or len(unknowns) != 1 or layout.path.lines or region.high != sp.oo or region.low.is_infinite:
        return None
    flows = problem.generator.moves(region)
    if region.motion != FALLS or not region.is_constant or not all(flow.upward and flow.law for flow in flows):
        return None
    starts, own = ([(f.rate, f.law) for f in flows if f.law and bool(f.ends) == spread] for spread in (False, True))
    return Integrated(problem, unknowns[0], region.speed, starts, own) if starts else None


@dataclass(frozen=True, eq=False)
class Integrated(Node[Stated]):
    """`starts` leave the lower bound at rates proportional to `unknown`, and `own` leave every level above it."""

    problem: Problem
    unknown: sp.Expr
    speed: sp.Expr
    starts: Streams
    own: Streams

    def _weight(self, streams: Streams, order: int) -> sp.Expr:
        """The rates times the integrals of u^order against the tails."""
        moments = (
            rate * (law.moment(order + 1) if order else mean_size(self.problem.layout, law)) for rate, law in streams
        )
        return sp.Add(*moments) / (order + 1)

    def _shown_weight(self, balance: Balance, streams: Streams, order: int) -> sp.Expr:
        """Through the load, where it is that."""
        weight = self._weight(streams, order)
        if not order and balance.load and weight.free_symbols and weight == self.speed * balance.load[1]:
            return self.speed * balance.load[0]
        return weight

    def _is_finite(self, order: int) -> bool:
        weight = self._weight(self.starts + self.own, order)
        return not weight.has(sp.oo) or weight.has(sp.Piecewise)

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        is_plain = value.free_symbols and not value.has(sp.oo, sp.Piecewise, sp.Integral)
        return shortest(self.problem.layout.cases.algebra.tidy(value), value) if is_plain else value

    @cached_property
    def _spare(self) -> sp.Expr:
        return self.speed - self._weight(self.own, 0)

    @cached_property
    def _spread(self) -> sp.Expr:
        return self._weight(self.starts, 0) / self._spare

    @cached_property
    def value(self) -> sp.Expr:
        """Of the unknown."""
        return self._tidy(1 / (len(self.problem.layout.rests) + self._spread))

    def heights(self, order: int) -> list[sp.Expr]:
        """The integrals of (x - lower)ᵏ against the density, up to this order. Each balance is linear in the last."""
        found, weights = list[sp.Expr](), [self._weight(self.own, k) for k in range(order + 1)]
        for k in range(order + 1):
            balance = height_balance(
                self.speed, self.value * self._weight(self.starts, k), weights, [*found, sp.S.Zero]
            )
            found.append(self._tidy(plain(balance.rhs) / self._spare))
        return found

    def _about_zero(self, heights: list[sp.Expr]) -> sp.Expr:
        """The moment of the level that has the order of the last height."""
        order, low = len(heights) - 1, self.problem.layout.lower
        terms = [Factors(sp.binomial(order, k) * low ** (order - k), heights[k]) for k in range(1, order + 1)]
        return Terms(low**order, *terms)

    def moment(self, order: int) -> sp.Expr:
        if not self._is_finite(order):
            return sp.oo
        heights = self.heights(order)
        return heights[-1] if self.problem.layout.lower == 0 else self._tidy(plain(self._about_zero(heights)))

    def _transform_parts(self, s: sp.Expr) -> tuple[sp.Expr, sp.Expr, int, sp.Expr, sp.Expr]:
        starts, own = (
            sp.Add(*(rate * (1 - law.transform(s)) for rate, law in part)) for part in (self.starts, self.own)
        )
        return self.speed, s, len(self.problem.layout.rests), starts, own

    def transform(self, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        return sp.exp(-s * self.problem.layout.lower) * self.value * height_transform(*self._transform_parts(s))

    def state(self, working: Working) -> Stated:
        balance = self.problem.told(working)
        ((region, source),), letter = balance.equations.items(), working.names.family("m", "M", "I")
        orders = [
            k
            for k in range(highest_order(working, balance) + 1)
            if not k or not self._weight(self.starts + self.own, k).has(sp.oo)
        ]
        m, power = [sp.Symbol(f"{letter}_{k}", positive=True) for k in orders], (LEVEL - region.low) ** sp.Symbol("k")
        starts, own = ([self._shown_weight(balance, part, k) for k in orders] for part in (self.starts, self.own))
        equations = working.theorem(
            height_balances(self.speed, [Factors(weight, self.unknown) for weight in starts], own, m),
            "equations for the moments",
            say(
                "Let {} be the integral of {}. Multiply {} by {} and integrate over all levels. A tail integrates "
                "against a power to a moment of its law, and each convolution splits by the binomial theorem:",
                sp.Symbol(f"{letter}_k"), Factors(power, region.density(LEVEL)), source, power,
            ),
            uses=[source, *balance.tail_steps.values(), *balance.stability],
        )  # fmt: skip
        scale = self._normalise(working, balance, equations, m[0])
        if m[1:]:
            mean = self._moments(working, balance, equations, scale, m)
        else:
            text: Prose | str = (
                "The next equation holds the second moment of a jump size. That is infinite, and so is the mean:"
            )
            mean = working.theorem(
                infinite(Mean(balance.variable)), "mean", text, uses=[scale], gives=balance.gives("mean")
            )
            balance.mark(working, "mean", Mean(balance.variable), mean)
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
        height, facts = LEVEL - region.low, [scale, *(used for used in mean.uses if m[1:])]
        powers = {height**k: m[k] for k in reversed(orders)}
        if m[1:]:
            meet_generator_in_means(working, self.problem, powers, (height ** (k + 1) for k in orders), facts)
        spread = Terms(step.statements[0].lhs, *(-rest.mass * sp.exp(-s * region.low) for rest in balance.layout.rests))
        meet_generator_in_means(
            working, self.problem, {sp.exp(-s * LEVEL): spread}, [sp.exp(-s * LEVEL)], [step, scale]
        )
        return scale, (self.moment(1), mean)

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
        step = working.step(
            Solves((summed,)),
            "normalisation",
            "The first, with a total probability of one, gives",
            equation(self.unknown, self.value),
            uses=[summed, first],
            gives=[*balance.gives("atom"), "P0"],
            boxed=True,
        )
        mark_unknowns(working, balance, step)
        return step

    def _moments(self, working: Working, balance: Balance, equations: Step, scale: Step, m: list[sp.Symbol]) -> Step:
        heights, variable = self.heights(len(m) - 1), balance.variable
        solved = map(equation, m, heights)
        text, uses = say("With that, the equations {} give in turn", equations), [equations, scale, *balance.stability]
        found = working.step(Solves((equations,)), "moments", text, *solved, uses=uses)
        measures = {"mean": (Mean(variable), self._about_zero(m[:2]), plain(self._about_zero(heights[:2])))}
        if m[2:]:
            measures["var"] = Variance(variable), Terms(m[2], -(m[1] ** 2)), self._tidy(heights[2] - heights[1] ** 2)
        for k in range(2, len(m)) if working.wants(*balance.gives("moment")) else ():
            measures[f"moment({k})"] = Mean(variable**k), self._about_zero(m[: k + 1]), self.moment(k)
        with working.substeps():
            working.given("mean", "By definition,", *(equation(*sides[:2]) for sides in measures.values()))
        chains = (Chain(*sides) for sides in measures.values())
        step = working.follows("mean", "So", *chains, uses=[found], gives=balance.gives(*measures), detail=Detail.BRIEF)
        for name, sides in measures.items():
            balance.mark(working, name, sides[0], step)
        return step
