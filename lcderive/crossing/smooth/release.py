"""The transform and the moments of a dam with release a + b·x and Poisson inputs of any law.

Let L(x) be the rate of jumps longer than x, and T its transform. Multiplying by x differentiates a transform, so
φ(s) = E exp(-sX) solves a·(φ - P₀) - b·φ' = T·φ. That gives φ, P₀ and the moments.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.pieces import Pieces, bound_name, exponential_of
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import meet_generator_in_means
from lcderive.crossing.measures import highest_order
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import release_balance, release_balances, release_transformed
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Law
from lcderive.rules.node import Node
from lcderive.rules.working import Working

ZERO = sp.S.Zero


@dataclass(frozen=True, eq=False)
class Release(Node[tuple[Step | None, tuple[sp.Expr, Step]]]):
    """It tells the step for the atom if there is one, and the mean with its step."""

    problem: Problem
    offset: sp.Expr
    slope: sp.Expr
    streams: list[tuple[sp.Expr, Law]]
    s: sp.Symbol

    @property
    def mass(self) -> sp.Expr:
        """The name of the atom."""
        return next((rest.mass for rest in self.problem.layout.rests), ZERO)

    def _in_s(self, formula: sp.Expr) -> Pieces:
        return Pieces(self.s, (ZERO, sp.oo), (formula,), self.problem.layout.cases.domain)

    @cached_property
    def tail_transform(self) -> sp.Expr:
        total = sp.Add(*(rate * (1 - law.transform(self.s)) / self.s for rate, law in self.streams))
        return self.problem.layout.cases.algebra.tidy(total) if total.is_rational_function(self.s) else total

    @cached_property
    def exponent(self) -> sp.Expr:
        return self._in_s(self.tail_transform / self.slope).running().formulas[0]

    @cached_property
    def factor(self) -> sp.Expr:
        """The integrating factor of the transform's equation, which is 1 at s = 0."""
        return exponential_of(self.exponent - self.offset * self.s / self.slope)

    @cached_property
    def empty(self) -> sp.Expr:
        return ZERO if self.offset == 0 else self.slope / (self.offset * self._in_s(self.factor).integral())

    def transform(self, empty: sp.Expr) -> sp.Expr:
        if self.offset == 0:
            return 1 / self.factor
        return (
            self.offset
            * empty
            / self.slope
            * self._in_s(self.factor).running(from_above=True).formulas[0]
            / self.factor
        )

    def moment(self, order: int) -> sp.Expr:
        """In terms of the atom's name. Each balance is linear in its last moment."""
        jumps = [sp.Add(*(rate * law.moment(n) for rate, law in self.streams)) for n in range(1, order + 1)]
        if jumps[-1].has(sp.oo):
            return sp.oo
        found = list[sp.Expr]()
        for _ in jumps:
            left, right = map(plain, release_balance(self.offset, self.slope, self.mass, jumps, [*found, ZERO]).args)
            found.append(sp.expand_mul((right - left) / self.slope))
        return found[-1]

    def state(self, working: Working) -> tuple[Step | None, tuple[sp.Expr, Step]]:
        balance = self.problem.told(working)
        working.section("The transform")
        emptiness = self._state_transform(working, balance)
        working.section("The moments")
        return emptiness, self._state_moments(working, balance, emptiness)

    def _state_transform(self, working: Working, balance: Balance) -> Step | None:
        s, (source,) = working.declare(self.s), balance.equations.values()
        phi, a, b = working.names.function("phi", "psi"), self.offset, self.slope
        text = say(
            "Let {} be {}. Multiply {} by {} and integrate over {}. A factor {} becomes minus a derivative in {}, and "
            "a convolution becomes a product, here with the transform of the rate of jumps longer than {}:",
            *(phi(s), Mean(sp.exp(-s * balance.variable)), source, sp.exp(-s * x), x > 0, x, s, x),
        )
        transformed = release_transformed(a, b, self.mass, phi(s), self.tail_transform)
        ode = working.theorem(
            transformed, "the equation transformed", text, uses=[source, *balance.tail_steps.values()]
        )
        exact = working.follows(
            "the integrating factor",
            say(
                "This is linear and of first order. Multiplied by an integrating factor that is 1 at {}, it reads",
                equation(s, 0),
            ),
            equation(sp.Derivative(self.factor * phi(s), s), -a * self.mass * self.factor / b),
            multiples=[Multiple(ode, -self.factor / b)],
        )
        text = say("As {}, the product is 1 throughout:", equation(phi(0), 1))
        if a != 0:
            text = say(
                "The factor tends to 0 as {} grows, and {} is bounded. So integrate from {} to infinity:", s, phi(s), s
            )
        statement, gives = equation(phi(s), self.transform(self.mass)), balance.gives("lst")
        total = working.given(
            "total probability", "The probabilities add up to one, so", equation(phi(0), 1), detail=Detail.FULL
        )
        sources = (exact,) if a != 0 else (exact, total)
        solved = working.step(Solves(sources), "the transform", text, statement, uses=sources, boxed=True, gives=gives)
        if working.wants(*gives) and a == 0:
            balance.mark(working, f"lst({s})", phi(s), solved)
        if a == 0:
            if (mean := self.moment(1)) != sp.oo:
                text = say("As a check, its slope at 0 gives the mean at which the release balances the input:")
                slope = equation(-Prime(phi(0)), mean)
                working.cross_check(Follows(), "its mean", text, slope, uses=[solved])
            return None
        u = bound_name(self.factor)
        value = Quotient(b, Factors(a, sp.Integral(self.factor.xreplace({s: u}), (u, 0, sp.oo))))
        text = say("At {} the transform is 1, which gives the atom:", equation(s, 0))
        atom = working.step(
            Integrates(),
            "the atom",
            text,
            equation(self.mass, value),
            uses=[solved, total],
            boxed=True,
            gives=balance.gives("atom"),
        )
        mark_unknowns(working, balance, atom)
        if working.wants(*gives):
            whole = working.follows(
                "the transform", say("With {}, that fixes", atom), statement, uses=[solved, atom], detail=Detail.FULL
            )
            balance.mark(working, f"lst({s})", phi(s), whole)
        return atom

    def _state_moments(self, working: Working, balance: Balance, emptiness: Step | None) -> tuple[sp.Expr, Step]:
        X, (source,), tidy = balance.variable, balance.equations.values(), self.problem.layout.cases.algebra.tidy
        orders = [n for n in range(1, highest_order(working, balance) + 1) if self.moment(n) != sp.oo]
        jumps = [Terms(*(Factors(rate, Mean(balance.sizes[law] ** n)) for rate, law in self.streams)) for n in orders]
        text = say(
            "Integrate {} over {}, first as it is and then multiplied by {}{}. A tail integrates to a moment of "
            "its law:",
            source, x > 0, "powers of " * (len(orders) > 2), x,
        )  # fmt: skip
        balances = release_balances(self.offset, self.slope, self.mass, jumps, [Mean(X**n) for n in orders])
        summed = working.theorem(balances, "the equation integrated", text, uses=[source])
        with working.substeps():
            known = (equation(Mean(balance.sizes[law] ** n), law.moment(n)) for _, law in self.streams for n in orders)
            spread = [equation(Variance(X), Mean(X**2) - Mean(X) ** 2)] * (len(orders) > 1)
            defined = working.given("the moments of the jumps", "Here", *known, *spread)
        values = {"mean": equation(Mean(X), mean := tidy(self.moment(1)))}
        if orders[1:]:
            values["var"] = equation(Variance(X), tidy(self.moment(2) - mean**2))
        for n in orders[1:] if working.wants(*balance.gives("moment")) else ():
            values[f"moment({n})"] = equation(Mean(X**n), tidy(self.moment(n)))
        gives = balance.gives(*values)
        step = working.follows(
            "mean and variance", "Solving these in turn,", *values.values(), uses=[summed], boxed=True, gives=gives
        )
        powers = {x**n: Mean(X**n) for n in reversed(orders)} | {sp.S.One: 1 - self.mass}
        meet_generator_in_means(working, self.problem, powers, (x**n for n in orders), [step, defined])
        # The atom's formula is no premise of the algebra, but the numbers need it.
        if emptiness:
            text, uses = say("The atom is that of {}.", emptiness), [step, emptiness]
            step = working.follows("the atom in them", text, values["mean"], uses=uses, detail=Detail.FULL, gives=gives)
        for name, value in values.items():
            balance.mark(working, name, value.lhs, step)
        return mean, step
