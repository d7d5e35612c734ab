"""The paths whose decay is a + b·x, and the steps to their transform and their moments."""

from dataclasses import dataclass
from operator import methodcaller

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.pieces import bound_name, joined_powers
from lcderive.algebra.variables import COUNT
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import meet_generator_in_means, state_no_trend
from lcderive.crossing.measures import highest_order
from lcderive.crossing.outline import FALLS
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.crossing.smooth.transformed import ZERO, Shots, Transformed
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Chain, Mean, Variance, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import release_balances, release_transformed
from lcderive.kernel.theorems.smooth import cumulants
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import General
from lcderive.model.parameters import general_laws
from lcderive.rules.node import Node
from lcderive.rules.working import Working


def linear_release(problem: Problem) -> "Release | None":
    layout = problem.layout
    region, *others = layout.regions
    if layout.restarts or layout.path.lines or not region.jumps or region.volatility.has(x):
        return None
    slope, offset = differentiate(region.decay, x), region.decay.xreplace({x: ZERO})
    if slope == 0 or slope.has(x) or any(rest.jumps != region.jumps for rest in layout.rests):
        return None
    if any(
        (other.decay, other.jumps, other.volatility) != (region.decay, region.jumps, region.volatility)
        for other in others
    ):
        return None
    if any(j.size is None or j.size.uses_level or j.rate.has(x) or j.size.mean.has(sp.oo) for j in region.jumps):
        return None
    streams = [Shots(jump.rate, jump.size, 1 if jump.direction == "up" else -1) for jump in region.jumps if jump.size]
    # No jump and no noise may be cut off at a bound.
    for end, sign in ((layout.lower, -1), (layout.upper, 1)):
        if end.is_finite and (region.is_noisy or any(shots.sign == sign for shots in streams)):
            return None
    if layout.rests and (others or (region.low, region.motion) != (0, FALLS) or general_laws(layout.path)):
        return None
    if not layout.rests and layout.cases.algebra.sign(slope) != 1:
        return None
    return Release(problem, offset, slope, streams, layout.names.symbol("s", "theta", positive=True))


@dataclass(frozen=True, eq=False)
class Release(Transformed, Node[tuple[Step | None, tuple[sp.Expr, Step]]]):
    """It tells the step for the atom if there is one, and the mean with its step."""

    def state(self, working: Working) -> tuple[Step | None, tuple[sp.Expr, Step]]:
        balance = self.problem.told(working)
        working.section("The transform")
        emptiness = self._state_transform(working, balance)
        working.section("The moments")
        mean = self.state_moments(working, balance, emptiness)
        if balance.layout.lower.is_infinite and self.has_moment(2):
            self._state_cumulants(working, balance, mean[1])
        return emptiness, mean

    def _state_transform(self, working: Working, balance: Balance) -> Step | None:
        s, sources = working.declare(self.s), list(balance.equations.values())
        phi, a, b = working.names.function("phi", "psi"), self.offset, self.slope
        text = say(
            "Let {} be {}. Multiply {} by {} and integrate over {}. A factor {} becomes minus a derivative in {}, and "
            "the convolution with a tail becomes a product with the transform of that tail",
            *(phi(s), Mean(sp.exp(-s * balance.variable)), listed(sources), sp.exp(-s * x), self._levels, x, s),
        )
        text += say(". A derivative in {} becomes a factor {}", x, s) if self.noise != 0 else ""
        tails, formula, span = self._by_streams, None, self._span
        if self.reach is None:
            names = {law: sp.Function(f"{balance.sizes[law]}star") for _, law, sign in self.streams if sign < 0}
            means = (equation(name(s), Mean(sp.exp(-s * balance.sizes[law]))) for law, name in names.items())
            text += say(". Write {}, which is finite at least for imaginary {}", listed(list(means)), s)
            tails, u = Terms(*map(self._tidy, self._tails(names))), bound_name(s, *balance.layout.path.parameters)
            formula = sp.exp(a * s / b - sp.Integral(tails.xreplace({s: u}), (u, 0, s)) / b)
        elif span != sp.true:
            text += say(". For the downward jumps that is finite while {}, and we take {} positive", span, s)
        transformed = release_transformed(a, b, self.mass, phi(s), tails).on(span)
        uses = [*sources, *balance.tail_steps.values()]
        ode = working.theorem(transformed, "the equation transformed", text + ":", uses=uses)
        formula = with_common_powers(self.transform(self.mass)) if formula is None else formula
        gives, statement = balance.gives("lst"), equation(phi(s), formula)
        total = working.given(
            "total probability", "The probabilities add up to one, so", equation(phi(0), 1), detail=Detail.FULL
        )
        if not self.has_atom:
            text = say("The variables separate. Integrating from {}, where the transform is 1, gives", equation(s, 0))
            statement = statement if span == sp.true else Where(statement, span)
            solved = working.step(
                Solves((ode, total)), "the transform", text, statement, uses=[ode, total], boxed=True, gives=gives
            )
            if working.wants(*gives) and self.reach is not None:
                balance.mark(working, f"lst({s})", phi(s), solved)
            if self.reach is not None or all(isinstance(law, General) for _, law, sign in self.streams if sign < 0):
                self._meet_generator(working, phi, solved)
            return None
        named, solved = self._through_factor(working, phi, ode, gives)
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

    def _meet_generator(self, working: Working, phi: sp.FunctionClass, solved: Step) -> None:
        """It takes exp(-sx) to a linear function times the same."""
        s, tried = self.s, sp.exp(-self.s * x)
        action = plain(self.problem.generator.action(tried, self.problem.layout.regions[0]))
        linear = sp.Add(*(joined_powers(term / tried) for term in sp.Add.make_args(sp.expand_mul(action))))
        trend = Terms(Factors(substitute(linear, {x: ZERO}), phi(s)), Factors(-differentiate(linear, x), Prime(phi(s))))
        with working.supposing(self._span):
            state_no_trend(
                working, Follows(), say("{}", tried), trend, [solved], [self.problem.description.wording.quantity]
            )

    @property
    def _levels(self) -> sp.Basic | str:
        region, *others = self.problem.layout.regions
        return "all levels" if others or region.inside == sp.true else region.inside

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

    def _added_in_letters(self, balance: Balance, order: int | sp.Symbol) -> sp.Expr:
        return Terms(*self._added(order, lambda law: Mean(balance.sizes[law] ** order)))

    def _state_cumulants(self, working: Working, balance: Balance, moments: Step) -> None:
        n, kappa = COUNT, working.names.family("kappa", "c", "K")
        text = say(
            "The cumulants {} are the coefficients of {} in the logarithm of the transform. The first two are the mean "
            "and the variance. Expanding each jump's transform in its moments gives the others, as far as those are "
            "finite:",
            sp.IndexedBase(kappa)[n], (-self.s) ** n / sp.factorial(n),
        )  # fmt: skip
        invoked = cumulants(sp.IndexedBase(kappa)[n], n, self.slope, self._added_in_letters(balance, n))
        working.theorem(invoked.on(n > 2), "the cumulants", text, uses=[moments], detail=Detail.BRIEF)

    def state_moments(self, working: Working, balance: Balance, emptiness: Step | None) -> tuple[sp.Expr, Step]:
        X, sources, tidy = balance.variable, list(balance.equations.values()), self.problem.layout.cases.algebra.tidy
        orders = [n for n in range(1, highest_order(working, balance) + 1) if self.has_moment(n)]
        jumps = [self._added_in_letters(balance, n) for n in orders]
        text = say(
            "Integrate {} over {}, first as {} and then multiplied by {}{}. A tail integrates to a moment of its law:",
            listed(sources), self._levels, "they are" if sources[1:] else "it is", "powers of " * (len(orders) > 2), x,
        )  # fmt: skip
        balances = release_balances(self.offset, self.slope, self.mass, jumps, [Mean(X**n) for n in orders])
        # The atom's formula is no premise of the algebra that follows, but the numbers need it.
        summed = working.theorem(balances, "the equation integrated", text, uses=[*sources, emptiness])
        with working.substeps():
            laws = dict.fromkeys(shots.law for shots in self.streams)
            known = (equation(Mean(balance.sizes[law] ** n), law.moment(n)) for law in laws for n in orders)
            spread = [equation(Variance(X), Mean(X**2) - Mean(X) ** 2)] * (len(orders) > 1)
            defined = working.given("the moments of the jumps", "Here", *known, *spread)
        a, b, mean = self.offset, self.slope, tidy(self.moment(1))
        inflow = [sp.Add(*(plain(term) / n for term in self._added(n, methodcaller("moment", n)))) for n in orders]
        solved = [Terms(inflow[0], Factors(-a, Terms(1, -self.mass)))]
        solved += [Terms(each, Factors(-a * self.mass / b, solved[0])) for each in inflow[1:2]]
        solved = [
            plain(each) / b if a == 0 or b == 1 or plain(each).is_Mul else Factors(1 / b, each) for each in solved
        ]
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
