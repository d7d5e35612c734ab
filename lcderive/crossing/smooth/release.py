"""The transform and the moments of a dam with release a + b·x and Poisson inputs of any law.

Let L(x) be the rate of jumps longer than x, and T its transform. Multiplying by x differentiates a transform, so
φ(s) = E exp(-sX) solves a·(φ - P₀) - b·φ' = T·φ. That gives φ, P₀ and the moments.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.pieces import Pieces, bound_name, exponential_of
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import meet_generator_in_means
from lcderive.crossing.layout import FALLS
from lcderive.crossing.measures import highest_order
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import release_balance, release_balances, release_transformed
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Law
from lcderive.model.parameters import general_laws
from lcderive.rules.node import Node
from lcderive.rules.working import Working

ZERO = sp.S.Zero


def linear_release(problem: Problem) -> "Release | None":
    layout = problem.layout
    region, *others = layout.regions
    if others or (region.low, region.high, region.motion) != (0, sp.oo, FALLS) or layout.restarts or layout.path.lines:
        return None
    slope = differentiate(region.decay, x)
    if slope == 0 or slope.has(x) or any(rest.jumps != region.jumps for rest in layout.rests):
        return None
    for jump in region.jumps:
        if jump.direction != "up" or jump.size is None or jump.size.uses_level or jump.rate.has(x):
            return None
        if general_laws(layout.path) or jump.size.mean.has(sp.oo):
            return None
    streams = [(jump.rate, jump.size) for jump in region.jumps if jump.size]
    s = layout.names.symbol("s", "theta", positive=True)
    return Release(problem, region.decay.xreplace({x: ZERO}), slope, streams, s)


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

    @property
    def _by_streams(self) -> sp.Expr:
        """The same, with a term for each stream."""
        if not (self.streams[1:] and self.tail_transform.is_rational_function(self.s)):
            return self.tail_transform
        tidy = self.problem.layout.cases.algebra.tidy
        return Terms(*(tidy(rate * (1 - law.transform(self.s)) / self.s) for rate, law in self.streams))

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
        return emptiness, self.state_moments(working, balance, emptiness)

    def _state_transform(self, working: Working, balance: Balance) -> Step | None:
        s, (source,) = working.declare(self.s), balance.equations.values()
        phi, a, b = working.names.function("phi", "psi"), self.offset, self.slope
        text = say(
            "Let {} be {}. Multiply {} by {} and integrate over {}. A factor {} becomes minus a derivative in {}, and "
            "the convolution with a tail becomes a product with the transform of that tail:",
            *(phi(s), Mean(sp.exp(-s * balance.variable)), source, sp.exp(-s * x), x > 0, x, s),
        )
        transformed = release_transformed(a, b, self.mass, phi(s), self._by_streams)
        ode = working.theorem(
            transformed, "the equation transformed", text, uses=[source, *balance.tail_steps.values()]
        )
        gives, statement = balance.gives("lst"), equation(phi(s), with_common_powers(self.transform(self.mass)))
        total = working.given(
            "total probability", "The probabilities add up to one, so", equation(phi(0), 1), detail=Detail.FULL
        )
        if a == 0:
            text = say("The variables separate. Integrating from {}, where the transform is 1, gives", equation(s, 0))
            sources = ode, total
            solved = working.step(
                Solves(sources), "the transform", text, statement, uses=sources, boxed=True, gives=gives
            )
        else:
            named, solved = self._through_factor(working, phi, ode, gives)
        if working.wants(*gives) and a == 0:
            balance.mark(working, f"lst({s})", phi(s), solved)
        if a == 0:
            if (mean := self.moment(1)) != sp.oo:
                text = say("As a check, its slope at 0 gives the mean at which the release balances the input:")
                slope = equation(-Prime(phi(0)), mean)
                working.cross_check(Follows(), "its mean", text, slope, uses=[solved])
            return None
        u, sides = bound_name(self.factor), named.statements[0].args
        values = [Quotient(b, Factors(a, sp.Integral(side.xreplace({s: u}), (u, 0, sp.oo)))) for side in sides]
        text = say("At {} the transform is 1, which gives the atom:", equation(s, 0))
        atom = working.step(
            Integrates(),
            "the atom",
            text,
            Chain(self.mass, *values),
            uses=[solved, total, named],
            boxed=True,
            gives=balance.gives("atom"),
        )
        mark_unknowns(working, balance, atom)
        if working.wants(*gives):
            whole = working.follows(
                "the transform",
                say("With {}, that fixes", atom),
                statement,
                uses=[solved, atom, named],
                detail=Detail.FULL,
            )
            balance.mark(working, f"lst({s})", phi(s), whole)
        return atom

    def _through_factor(
        self, working: Working, phi: sp.FunctionClass, ode: Step, gives: list[str]
    ) -> tuple[Step, Step]:
        """The steps for the integrating factor, and for the transform."""
        s, u, share = self.s, bound_name(self.factor), self.offset * self.mass / self.slope
        m = working.names.function("m", "w", "h")
        text = say("This is linear and of first order. Its integrating factor, taken to be 1 at {}, is", equation(s, 0))
        named = working.given("the integrating factor", text, equation(m(s), with_common_powers(self.factor)))
        exact = working.follows(
            "the integrating factor",
            say("Multiplied by it, {} reads", ode),
            equation(sp.Derivative(Factors(m(s), phi(s)), s), Factors(-share, m(s))),
            multiples=[Multiple(ode, -self.factor / self.slope)],
            uses=[named],
        )
        text = say(
            "The factor tends to 0 as {} grows, and {} is bounded. So integrate from {} to infinity:", s, phi(s), s
        )
        statement = equation(phi(s), Factors(share / m(s), sp.Integral(m(u), (u, s, sp.oo))))
        uses = exact, named
        return named, working.step(
            Solves((exact,)), "the transform", text, statement, uses=uses, boxed=True, gives=gives
        )

    def state_moments(self, working: Working, balance: Balance, emptiness: Step | None) -> tuple[sp.Expr, Step]:
        X, (source,), tidy = balance.variable, balance.equations.values(), self.problem.layout.cases.algebra.tidy
        orders = [n for n in range(1, highest_order(working, balance) + 1) if self.moment(n) != sp.oo]
        jumps = [Terms(*(Factors(rate, Mean(balance.sizes[law] ** n)) for rate, law in self.streams)) for n in orders]
        text = say(
            "Integrate {} over {}, first as it is and then multiplied by {}{}. A tail integrates to a moment of "
            "its law:",
            source, x > 0, "powers of " * (len(orders) > 2), x,
        )  # fmt: skip
        balances = release_balances(self.offset, self.slope, self.mass, jumps, [Mean(X**n) for n in orders])
        # The atom's formula is no premise of the algebra that follows, but the numbers need it.
        summed = working.theorem(balances, "the equation integrated", text, uses=[source, emptiness])
        with working.substeps():
            known = (equation(Mean(balance.sizes[law] ** n), law.moment(n)) for _, law in self.streams for n in orders)
            spread = [equation(Variance(X), Mean(X**2) - Mean(X) ** 2)] * (len(orders) > 1)
            defined = working.given("the moments of the jumps", "Here", *known, *spread)
        a, b, mean = self.offset, self.slope, tidy(self.moment(1))
        inflow = [sp.Add(*(rate * law.moment(n) / n for rate, law in self.streams)) for n in orders]
        solved = [Terms(inflow[0], Factors(-a, Terms(1, -self.mass)))]
        solved += [Terms(each, Factors(-a * self.mass / b, solved[0])) for each in inflow[1:2]]
        solved = [plain(each) / b if a == 0 or b == 1 else Factors(1 / b, each) for each in solved]
        values = dict(zip(("mean", "var"), map(equation, (Mean(X), Variance(X)), solved), strict=False))
        for n in orders[1:] if working.wants(*balance.gives("moment")) else ():
            values[f"moment({n})"] = equation(Mean(X**n), tidy(self.moment(n)))
        gives = balance.gives(*values)
        step = working.follows(
            "mean and variance", "Solving these in turn,", *values.values(), uses=[summed], boxed=True, gives=gives
        )
        powers = {x**n: Mean(X**n) for n in reversed(orders)} | {sp.S.One: 1 - self.mass}
        meet_generator_in_means(working, self.problem, powers, (x**n for n in orders), [step, defined])
        for name, value in values.items():
            balance.mark(working, name, value.lhs, step)
        return mean, step
