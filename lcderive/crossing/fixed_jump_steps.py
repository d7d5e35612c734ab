"""The method of steps, written out."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import RULE
from lcderive.crossing.fixed_jumps import STEP, FixedJumps, step_term
from lcderive.crossing.route import Answer
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Where, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.working import Working


def write_steps(route: FixedJumps, working: Working, balance: Balance) -> Answer:
    return _Steps(route, working, balance).write()


class _Steps:
    def __init__(self, route: FixedJumps, working: Working, balance: Balance) -> None:
        self.route, self.working, self.balance = route, working, balance
        (self.region,), (self.rest,) = route.layout.regions, route.layout.rests
        self.a, self.d, self.u = route.rate, route.size, LEVEL - self.region.low
        self.cdf = working.names.function("F", "G")
        self.j = working.variable(STEP.name, "k", "i", integer=True, nonnegative=True)

    def write(self) -> Answer:
        working, mass = self.working, self.rest.mass
        working.section("The method of steps")
        delayed = self._delay_equation()
        self._first_stretches(delayed)
        term, checked = self._general_term(delayed)
        total = sp.Sum(term(self.j, LEVEL), (self.j, 0, sp.floor(self.u / self.d)))
        shape = working.theorem(
            "induction",
            "distribution function",
            say(
                "So a sum of these terms, each switched on at its own multiple of {}, is continuous and solves {} on "
                "every stretch. By induction on the stretch it is the only solution:",
                self.d, delayed,
            ),
            on(equation(self.cdf(LEVEL), Factors(mass, total)), self.region),
            uses=[delayed, *checked],
            gives=self.balance.gives("cdf", "sf", "ppf", "median"),
            boxed=True,
        )  # fmt: skip
        working.section("The constant and the moments")
        integrated = self.route.integrated
        empty, mean = integrated.write(working, self.balance) if integrated else self._bounded(term, shape, total)
        density = working.given(
            "the density",
            say(
                "The density follows from {}. The terms of the sum alternate and grow, so far out it loses every "
                "digit in floating point; numbers here are computed with as many digits as that takes.",
                delayed,
            ),
            uses=[delayed, shape, empty],
            gives=self.balance.gives("pdf"),
        )
        return Answer(density, {mass: empty}, mean, (empty,))

    def _delay_equation(self) -> Step:
        cdf, source = self.cdf, self.balance.equations[self.region]
        text = say(
            "Let {} be the distribution function, which is 0 below {}. Every jump has the size {}, so the tail in {} "
            "is 1 for the jumps that start less than {} below {}, and 0 for the rest. They have the probability {}, so",
            cdf(LEVEL), self.region.low, self.d, source, self.d, LEVEL, Terms(cdf(LEVEL), -cdf(LEVEL - self.d)),
        )  # fmt: skip
        statement = equation(Prime(cdf(LEVEL)), Factors(self.a, Terms(cdf(LEVEL), -cdf(LEVEL - self.d))))
        uses = [source, *self.balance.tail_steps.values()]
        return self.working.theorem(
            "the crossing theorem", "delay equation", text, on(statement, self.region), uses=uses, detail=Detail.BRIEF
        )

    def _first_stretches(self, delayed: Step) -> None:
        working, cdf, mass, low = self.working, self.cdf, self.rest.mass, self.region.low
        known, start = sp.S.Zero, mass
        for number, lead in enumerate(
            ("On the first stretch the delayed term is 0", "On the next, the delayed term is known from the first")
        ):
            ends = sp.And(low + number * self.d <= LEVEL, low + (number + 1) * self.d > LEVEL)
            problem = working.theorem(
                "continuity of the distribution function",
                "one stretch",
                say(
                    "{}, and {} has no jump but the one at {}. That leaves an ordinary differential equation:",
                    lead,
                    sp.Symbol(cdf.name),
                    low,
                )
                if number == 0
                else say("{}:", lead),
                equation(Prime(cdf(LEVEL)), Factors(self.a, Terms(cdf(LEVEL), -known))),
                equation(cdf(low + number * self.d), start),
                uses=[delayed],
            )
            solution = Factors(
                mass, Terms(*(step_term(self.a, self.d, self.u, sp.Integer(k)) for k in range(number + 1)))
            )
            text = say(
                "Its solution is" if number == 0 else "With the integrating factor {}, its solution is",
                *[sp.exp(-self.a * LEVEL)][:number],
            )
            working.step(
                Solves((problem,)), "one stretch", text, Where(equation(cdf(LEVEL), solution), ends), uses=[problem]
            )
            known, start = mass * sp.exp(self.a * (self.u - self.d)), mass * sp.exp(self.a * self.d)

    def _general_term(self, delayed: Step) -> tuple[sp.FunctionClass, list[Step]]:
        working, j, a, d = self.working, self.j, self.a, self.d
        term, height = working.names.function("phi", "psi"), self.u - j * d
        formula = Factors(Quotient(Factors((-a) ** j, height**j), sp.factorial(j)), sp.exp(a * height))
        defined = working.given(
            "general term", "Each stretch adds one more term, and the pattern is", equation(term(j, LEVEL), formula)
        )
        with working.supposing(greater(j, 0), greater(height, 0)):
            slope = sp.Derivative(term(j, LEVEL), LEVEL)
            checked = working.follows(
                RULE,
                say(
                    "Indeed, for {} such a term starts from 0 at {}, and beyond that it meets its share of {}:",
                    j >= 1,
                    self.region.low + j * d,
                    delayed,
                ),
                equation(slope, Factors(a, Terms(term(j, LEVEL), -term(j - 1, LEVEL - d)))),
                uses=[defined],
            )
        return term, [defined, checked]

    def _bounded(self, term: sp.FunctionClass, shape: Step, total: sp.Expr) -> tuple[Step, tuple[sp.Expr, Step]]:
        working, balance, mass, (low, high) = (
            self.working,
            self.balance,
            self.rest.mass,
            (self.region.low, self.region.high),
        )
        empty = working.theorem(
            "total probability",
            "normalisation",
            say("The level is never above {}, so {}, and", high, equation(self.cdf(high), 1)),
            equation(mass, 1 / total.xreplace({LEVEL: high})),
            uses=[shape],
            gives=balance.gives("atom"),
            boxed=True,
        )
        y, last = self.route.layout.start, sp.floor((high - low) / self.d)
        area = sp.Sum(sp.Integral(term(self.j, y), (y, low + self.j * self.d, high)), (self.j, 0, last))
        value = Terms(high, Factors(-mass, area))
        mean = working.theorem(
            "integration by parts",
            "mean",
            say("The mean is {} less the area under {}:", high, sp.Symbol(self.cdf.name)),
            equation(Mean(balance.variable), value),
            uses=[shape, empty],
            gives=balance.gives("mean"),
        )
        working.result(f"{balance.wording.quantity}.atom({low})", mass, empty)
        working.result(f"{balance.wording.quantity}.mean", Mean(balance.variable), mean)
        return empty, (value, mean)
