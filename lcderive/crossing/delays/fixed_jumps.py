"""The rule for jumps of one fixed size d against a constant decay: the method of steps.

In terms of the distribution function the crossing equation is F'(x) = a·(F(x) - F(x - d)), so F on one stretch of
length d gives F on the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Prime, Terms, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import RULE
from lcderive.crossing.delays.stepped_law import STEP, SteppedLaw, shown_term, step_term
from lcderive.crossing.integrated import Integrated, integrated
from lcderive.crossing.layout import FALLS
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Answer, Route, mark_unknowns
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Theorem
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Where, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import crossing
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det, Discrete
from lcderive.rules.variables import ByTail, Formula
from lcderive.rules.working import Working

# Where the answer is put back if the level reaches so far, in lengths of a jump.
TRIED_AT = sp.Rational(11, 4), sp.Rational(7, 4)
IN_NUMBERS = "the answer put back in numbers"


def by_steps(problem: Problem) -> "FixedJumps | None":
    layout = problem.layout
    (region, *others), rests = layout.regions, layout.rests
    if others or len(rests) != 1 or rests[0].line or rests[0].jumps != region.jumps or not region.jumps:
        return None
    if not region.is_constant or region.motion != FALLS or (layout.path.at_upper == "reject" and region.high != sp.oo):
        return None
    if not all(jump.direction == "up" and isinstance(jump.size, Det | Discrete) for jump in region.jumps):
        return None
    atoms = [(size, jump.rate * p) for jump in region.jumps if jump.size for size, p in jump.size.atoms() if size != 0]
    if len({size for size, _ in atoms}) != 1:
        return None
    return FixedJumps(problem, sp.Add(*(rate for _, rate in atoms)) / region.decay, atoms[0][0], integrated(problem))


@dataclass(frozen=True)
class _Bounded(ByTail):
    """A mean is integrated stretch by stretch, as the tail has a kink at each."""

    by_stretches: Callable[[sp.Expr], Theorem]

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        text = subject + " comes from the area under the distribution function, by parts:"
        return Formula(Mean(function.xreplace({x: self.symbol})), self.by_stretches(function), text, self.steps)


@dataclass(frozen=True, eq=False)
class FixedJumps(Route):
    """`rate` is that of the jumps over the decay. With no upper bound, the `integrated` equation gives the moments."""

    rate: sp.Expr
    size: sp.Expr
    integrated: Integrated | None

    @cached_property
    def law(self) -> SteppedLaw:
        return SteppedLaw(self.rate, self.size, (self.layout.lower, self.layout.upper), self.integrated)

    def state(self, working: Working) -> Answer:
        balance, (region,), (rest,) = self.problem.told(working), self.layout.regions, self.layout.rests
        cdf, j = working.names.function("F", "G"), working.variable(STEP.name, "k", "i", integer=True, nonnegative=True)
        working.section("The method of steps")
        delayed = self._delay_equation(working, balance, cdf)
        self._first_stretches(working, delayed, cdf)
        term, checked = self._general_term(working, delayed, j)
        shape = working.theorem(
            crossing.by_steps(cdf(x), rest.mass, term(j, x), j, (x - region.low) / self.size).on(region.inside),
            "distribution function",
            say(
                "So a sum of these terms, each switched on at its own multiple of {}, is continuous and solves {} on "
                "every stretch. Each stretch fixes the next, so it is the only solution:",
                self.size, delayed,
            ),
            uses=[delayed, *checked],
            gives=balance.gives("cdf"),
            boxed=True,
        )  # fmt: skip
        working.section("The constant and the moments")
        empty = self.integrated.told(working)[0] if self.integrated else self._normalise(working, balance, shape)
        text = say("With {}, the density is known too, as the slope in {}:", empty, delayed)
        here = next(as_premises(shape.statements[0])).rhs.xreplace({rest.mass: sp.S.One})
        slope = equation(
            region.density(x),
            Factors(self.rate * rest.mass, Terms(plain(here), -substitute(plain(here), {x: x - self.size}))),
        )
        density = working.given("the density", text, on(slope, region), uses=[shape, empty], gives=balance.gives("pdf"))
        balance.mark(working, "pdf(x)", region.density(x), density)
        balance.mark(working, "cdf(x)", cdf(x), density)
        self._put_back(working, balance, delayed, density)
        known = balance.variable, f"the {balance.wording.noun}", (shape, empty), [(region.low, region.high, 1 - cdf(x))]
        if self.integrated:
            return Answer(density, {rest.mass: empty}, self.integrated.told(working)[1], ByTail(*known))

        def by_stretches(function: sp.Expr) -> Theorem:
            y, last = self.layout.start, sp.floor((region.high - region.low) / self.size)
            area = sp.Sum(self.law.area(function.xreplace({x: y}), y, term(j, y), j), (j, 0, last))
            whole, at_top = (function.xreplace({x: at}) for at in (balance.variable, region.high))
            return crossing.mean_below(whole, at_top, rest.mass, area)

        text = say("The mean is {} less the area under {}:", region.high, cdf(x))
        mean = working.theorem(by_stretches(x), "mean", text, uses=[shape, empty], gives=balance.gives("mean"))
        balance.mark(working, "mean", Mean(balance.variable), mean)
        return Answer(density, {rest.mass: empty}, (mean.statements[0].rhs, mean), _Bounded(*known, by_stretches))

    def _delay_equation(self, working: Working, balance: Balance, cdf: sp.FunctionClass) -> Step:
        ((region, source),), d, noun = balance.equations.items(), self.size, any_jump(self.layout.path)
        text = say(
            "Let {} be the distribution function, which is 0 below {}. The {} of {} is always {}, so the tail "
            "in {} is 0 except for the levels between {} and {}, where it is 1. Those have the probability {}, so",
            cdf(x), region.low, noun.size, noun.any, d, source, x - d, x, Terms(cdf(x), -cdf(x - d)),
        )  # fmt: skip
        delay, uses = crossing.delay_equation(cdf, x, self.rate, d), [source, *balance.tail_steps.values()]
        return working.theorem(delay.on(region.inside), "delay equation", text, uses=uses, detail=Detail.BRIEF)

    def _first_stretches(self, working: Working, delayed: Step, cdf: sp.FunctionClass) -> None:
        a, d, low, mass = self.rate, self.size, self.layout.lower, self.layout.rests[0].mass
        first = "Go up in stretches of length {}. On the first, the delayed term is 0, and {} starts from the atom:"
        leads = [
            (say(first, d, cdf(x)), say("Its solution is")),
            (
                say("On the next, the delayed term is known from the first:"),
                say("With the integrating factor {}, its solution is", sp.exp(-a * x)),
            ),
        ]
        before = sp.S.Zero
        for number, (posing, solving) in enumerate(leads):
            start = low + number * d
            slope = equation(Prime(cdf(x)), Factors(a, Terms(cdf(x), -before.xreplace({x: x - d}))))
            value = equation(cdf(start), before.xreplace({x: start}) if number else mass)
            span = sp.And(start <= x, start + d > x)
            problem = working.given("one stretch", posing, Where(slope, span), value, uses=[delayed])
            solution = Factors(mass, Terms(*(step_term(a, d, x - low, sp.Integer(k)) for k in range(number + 1))))
            statement = Where(equation(cdf(x), solution), span)
            working.step(Solves((problem,)), "one stretch", solving, statement, uses=[problem])
            before = solution

    def _general_term(self, working: Working, delayed: Step, j: sp.Symbol) -> tuple[sp.FunctionClass, list[Step]]:
        a, d, low, term = self.rate, self.size, self.layout.lower, working.names.function("phi", "psi")
        lead = "Each stretch adds one more term, and the pattern is"
        defined = working.given("general term", lead, equation(term(j, x), shown_term(a, d, x - low, j)))
        text = say(
            "Indeed, for {} such a term starts from 0 at {}, and beyond that it meets its share of {}:",
            j >= 1, low + j * d, delayed,
        )  # fmt: skip
        with working.supposing(greater(j, 0), greater(x - low - j * d, 0)):
            share = equation(sp.Derivative(term(j, x), x), Factors(a, Terms(term(j, x), -term(j - 1, x - d))))
            return term, [defined, working.follows(RULE, text, share, uses=[defined])]

    def _normalise(self, working: Working, balance: Balance, shape: Step) -> Step:
        (stated,), high, mass = shape.statements[0].atoms(sp.Eq), self.layout.upper, self.layout.rests[0].mass
        text = say(
            "The {} is never above {}, so {}, and", balance.wording.noun, high, equation(stated.lhs.func(high), 1)
        )
        value = equation(mass, 1 / substitute(stated.rhs, {x: high, mass: sp.S.One}))
        step = working.given("normalisation", text, value, uses=[shape], gives=balance.gives("atom"), boxed=True)
        mark_unknowns(working, balance, step)
        return step

    def _put_back(self, working: Working, balance: Balance, delayed: Step, density: Step) -> None:
        point, low = {**self.layout.cases.point, **working.values}, self.layout.lower
        levels = (low + lengths * self.size for lengths in TRIED_AT)
        level = next(
            (each for each in levels if (self.layout.upper - each).xreplace(point) > 0), (low + self.layout.upper) / 2
        )
        kinks = tuple(kink.xreplace(point) for kink in (level - self.size, low + self.size, low + 2 * self.size))
        sources = (*balance.equations.values(), delayed)
        text = say("As a check, this answer meets {} in numbers at {}.", listed(sources), equation(x, level))
        warrant, gives = Evaluates(point, {}, sources, {x: level.xreplace(point)}, kinks), [balance.wording.quantity]
        working.cross_check(warrant, IN_NUMBERS, text, uses=[density], gives=gives)
