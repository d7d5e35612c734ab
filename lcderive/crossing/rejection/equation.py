"""A region's differential equation under rejection, as steps, and the names that its solutions are written in."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, Terms, plain
from lcderive.algebra.polynomials import irreducible_factors, taylor
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.exponential.reduction import operator_in_words
from lcderive.crossing.flows import Tail, left_sign, written_out
from lcderive.crossing.named_flows import names_in
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Problem, on
from lcderive.crossing.rejection.basis import Basis
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.rejection import Part
from lcderive.rules.node import Node
from lcderive.rules.radicals import signed_term
from lcderive.rules.working import Working


@dataclass(frozen=True, eq=False)
class WithRejection(Node[tuple[Step, Step | None]]):
    """It tells the equation, and the step that defines g and h = g·f if jumps from the region are rejected."""

    problem: Problem
    basis: Basis

    @property
    def region(self) -> Region:
        return self.basis.region

    def weights(self, polynomial: Ratio) -> list[sp.Expr]:
        return list(map(self.basis.operator.algebra.write, polynomial.coefficients(self.basis.operator.index)))

    def _rate(self, tail: Tail = written_out) -> sp.Expr:
        room = Terms(self.basis.capacity, -x)
        return Terms(*(Factors(flow.rate, tail(flow.law, room)) for flow in self.basis.rejected if flow.law))

    @cached_property
    def zero(self) -> sp.Expr:
        f, sides = self.region.density(x), ((sp.S.One, self.basis.p), (plain(self._rate()), self.basis.q))
        return sp.Add(*(c * differentiate(g * f, x, k) for g, p in sides for k, c in enumerate(self.weights(p))))

    @cached_property
    def parts(self) -> list[Part] | None:
        """The terms of g. None where the rates of its tails have no short formulas."""
        operator, tails, found = self.basis.operator, self.basis.tails, []
        for factor, times in irreducible_factors(tails.denominator, operator.index):
            if factor.degree(operator.index) > 1:
                return None
            rate, write = factor.at(operator.index, 0), operator.algebra.write
            weights = taylor(tails * factor**times, operator.index, -rate, times)[::-1]
            found += [(write(rate), j, (-1) ** j * write(w) / sp.factorial(j)) for j, w in enumerate(weights) if w]
        return found

    def name(self, working: Working, *letters: str) -> sp.FunctionClass:
        """With the number of the region, if there are several."""
        regions = self.problem.layout.regions
        if not regions[1:]:
            return working.names.function(*letters)
        letter = working.once(letters, lambda: working.names.family(*letters))
        return sp.Function(f"{letter}_{regions.index(self.region) + 1}")

    def applied(self, polynomial: Ratio, function: sp.Expr) -> sp.Expr:
        """The polynomial in d/dx, on a function of x or on a product."""

        def derivative(order: int) -> sp.Expr:
            is_product = order and isinstance(function, Factors)
            return sp.Derivative(function, (x, order)) if is_product else Prime(function, order)

        weights, algebra = enumerate(self.weights(polynomial)), self.basis.operator.algebra
        return Terms(*[signed_term(c, derivative(k), algebra) for k, c in weights if c != 0][::-1])

    def factored(self, polynomial: Ratio) -> sp.Expr:
        operator, lead = self.basis.operator, polynomial.leading(self.basis.operator.index)
        factors = irreducible_factors(polynomial, operator.index)
        if factors and factors[-1][1] == 1 and factors[-1][0] != operator.algebra.ratio(operator.variable):
            factors[-1], lead = (factors[-1][0] * lead, 1), operator.algebra.ring.one
        return Factors(operator.algebra.write(lead), *(operator.by_falling_powers(f) ** times for f, times in factors))

    def state(self, working: Working) -> tuple[Step, Step | None]:
        balance, several = self.problem.told(working), bool(self.problem.layout.regions[1:])
        working.section("The density in each region" if several else "A differential equation")
        if not self.basis.rejected:
            return self._state_equation(working, sp.S.Zero, [], False), None
        g, h = self.name(working, "g", "gamma")(x), self.name(working, "h", "eta")(x)
        nouns = {jump.noun for jump in self.region.jumps if jump.direction == "up"}
        jumps = (any_jump(self.problem.layout.path) if len(nouns) > 1 else nouns.pop()).many
        text = say(
            "At a level {}, {} that would overshoot {} come at a rate {}. Write {} for that times the density:",
            self.region.inside if several else x, jumps, self.basis.capacity, g, h,
        )  # fmt: skip
        if not (is_first := working.once(WithRejection, lambda: self) is self):
            text = say("The levels {} are treated in the same way, with", self.region.inside)
        statements = equation(g, self._rate(balance.tail)), equation(h, Factors(g, self.region.density(x)))
        named = working.given("the rate of rejection", text, *statements)
        return self._state_equation(working, -self.applied(self.basis.q, h), [named], is_first), named

    def _state_equation(self, working: Working, right: sp.Expr, uses: Iterable[Step], is_explained: bool) -> Step:
        balance, operator = self.problem.told(working), self.basis.operator
        source, sign = balance.equations[self.region], left_sign(operator.flows)
        text = say("Nothing in {} is left to remove:", source)
        if self.weights(operator.killer)[1:]:
            opening = operator_in_words(working, operator, operator.killer)
            text = say("{} turns {} into", opening, source)
        if is_explained:
            text = say(
                "{} sends each chance of crossing in {} to zero, as a function of {}. Apply it to both sides. By "
                "Leibniz's rule the integrals go, and leave only their integrands at {}. Those with the chance of "
                "overshooting make up the right side:",
                opening, source, x, equation(balance.layout.start, x),
            )  # fmt: skip
        weights = enumerate(self.weights(operator.killer))
        return working.follows(
            "differential equation", text,
            on(equation(self.applied(self.basis.p, self.region.density(x)), right), self.region),
            multiples=[Multiple(source, sign * c, (x,) * k) for k, c in weights if c != 0],
            uses=[*uses, *names_in(source), *balance.tail_steps.values()], detail=Detail.BRIEF,
        )  # fmt: skip
