"""From the crossing equation of the work in a single-server queue to the Pollaczek-Khinchine formulas."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Variance, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.sheet import Sheet, chain, if_short
from lcderive.queues.general.steps.variables import Variable, transform_of

x, ZERO = LEVEL, sp.S.Zero


class Work:
    """The work V that jumps of the law `jump` bring at this rate. Each step is written when it is first needed.

    `load` is the step that defines ρ. With `is_wait`, V is also the wait, and the steps say what they give.
    """

    def __init__(self, sheet: Sheet, rate: sp.Expr, jump: NamedLaw, load: Step, is_wait: bool = True) -> None:
        self.sheet, self.working, self.rate, self.jump, self.load = sheet, sheet.working, rate, jump, load
        self._is_wait = is_wait
        self.known_mean: tuple[sp.Expr, list[Step | None]] | None = None

    @cached_property
    def variable(self) -> sp.Symbol:
        return self.sheet.random("V", "U", "Z")

    @cached_property
    def density(self) -> sp.FunctionClass:
        return self.working.names.function("f", "g")

    @cached_property
    def empty(self) -> sp.Symbol:
        return self.sheet.measures.symbol("P0")

    @property
    def star(self) -> sp.FunctionClass:
        return sp.Function(f"{self.variable}star")

    @property
    def hat(self) -> sp.FunctionClass:
        return self.jump.decorated("hat")

    def _gives(self, *names: str) -> list[str]:
        return list(names) if self._is_wait else []

    @cached_property
    def crossing(self) -> Step:
        working, rate, tail, y, f = self.working, self.rate, self.jump.tail, self.sheet.y, self.density
        working.section("Crossing rates")
        down, up = working.names.function("down"), working.names.function("up")
        downward = working.theorem(
            "the crossing theorem",
            "downward crossing rate",
            say(
                "Let {} be the steady-state density of {}, and {} the probability that it is 0. Fix a level {}. The "
                "work falls at speed 1, so each passage through a thin strip at {} takes as long as the strip is wide, "
                "and the time spent there counts the passages. The rate of downward crossings is therefore",
                f(x), self.variable, self.empty, x > 0, x,
            ),
            equation(down(x), f(x)),
        )  # fmt: skip
        rising = Terms(Factors(rate, self.empty, tail(x)), rate * sp.Integral(tail(x - y) * f(y), (y, 0, x)))
        upward = working.theorem(
            "Poisson arrivals see time averages",
            "upward crossing rate",
            say(
                "Arrivals come at rate {} whatever the work is. One that finds the work at {} carries it across {} if "
                "it brings more than {}, which has the probability {}. Adding over the empty system and the levels "
                "below {},",
                rate, y, x, x - y, tail(x - y), x,
            ),
            equation(up(x), rising),
        )  # fmt: skip
        with working.substeps():
            same = working.theorem(
                "conservation of crossings", "conservation", "The rates are equal:", equation(down(x), up(x))
            )
        return working.follows(
            "crossing equation",
            "Crossings of a level alternate between up and down, so their rates are equal. This is the crossing "
            "equation:",
            Where(equation(f(x), rising), x > 0),
            multiples=[Multiple(same)],
            uses=[downward, upward],
            detail=Detail.BRIEF,
        )

    @cached_property
    def transformed(self) -> Step:
        """V*(s) = P₀ + λ·B̂(s)·V*(s)."""
        working, s, crossing = self.working, self.sheet.s, self.crossing
        working.section("The Pollaczek-Khinchine transform")
        star, hat, damped = self.star(s), self.hat(s), sp.exp(-s * x)
        named = working.given(
            "the transforms",
            say(
                "The integral in {} is a convolution, which a Laplace transform turns into a product. So take the mean "
                "of {}, in which the atom at 0 counts, and the transform of the tail:",
                crossing, sp.exp(-s * self.variable),
            ),
            equation(star, Terms(self.empty, sp.Integral(damped * self.density(x), (x, 0, sp.oo)))),
            equation(hat, sp.Integral(damped * self.jump.tail(x), (x, 0, sp.oo))),
        )  # fmt: skip
        spread = Terms(star, -self.empty)
        product = working.theorem(
            "the convolution theorem",
            "the crossing equation transformed",
            say(
                "Multiply {} by {} and integrate over {}. The density alone has the transform {}, so",
                crossing,
                damped,
                x,
                spread,
            ),
            equation(spread, Terms(Factors(self.rate, self.empty, hat), Factors(self.rate, hat, spread))),
            uses=[crossing, named],
        )
        return working.follows(
            "the equation of the transform",
            say("On the right the terms in {} cancel, which leaves", self.empty),
            equation(star, Terms(self.empty, Factors(self.rate, hat, star))),
            multiples=[Multiple(product)],
        )

    @cached_property
    def _at_zero(self) -> Step:
        return self.working.theorem(
            "the mean as the area under the tail",
            "the transforms at 0",
            say(
                "At {} the first transform is the total probability, and the second is the area under the tail, which "
                "is the mean:",
                equation(self.sheet.s, 0),
            ),
            equation(self.star(0), 1),
            equation(self.hat(0), self.jump.moment(1)),
        )

    @cached_property
    def idle(self) -> Step:
        transformed, rho, s = self.transformed, self.sheet.rho, self.sheet.s
        step = self.working.follows(
            "the probability of an empty system",
            say("So {} at {} reads {}, and", transformed, equation(s, 0), equation(1, Terms(self.empty, rho))),
            chain(self.empty, 1 - rho, *(values := self.sheet.written_out(1 - rho))),
            multiples=[Multiple(transformed, -1, at=((s, ZERO),))],
            uses=[self._at_zero, self.load, *self.jump.moments(1)],
            gives=["P0", *self._gives("wait.atom")],
            boxed=True,
        )
        self.sheet.measures.record("P0", [1 - rho, *values][-1], step)
        return step

    def formula(self, s: sp.Expr, jump: sp.Expr | None = None) -> sp.Expr:
        jump = self.jump.star(s) if jump is None else jump
        return Quotient(Factors(1 - self.sheet.rho, s), Terms(s, -self.rate, self.rate * jump))

    @cached_property
    def transform(self) -> Step:
        working, s, transformed, idle, jump = self.working, self.sheet.s, self.transformed, self.idle, self.jump
        by_parts = working.theorem(
            "integration by parts",
            "the transform of the tail",
            say(
                "Integration by parts ties {} to the transform {}, the mean of {}:",
                self.hat(s),
                jump.star(s),
                sp.exp(-s * jump.variable),
            ),
            equation(self.hat(s), Quotient(1 - jump.star(s), s)),
        )
        step = working.follows(
            "the Pollaczek-Khinchine transform",
            say(
                "Put this into {} and solve for {}. This is the Pollaczek-Khinchine transform:",
                transformed,
                self.star(s),
            ),
            equation(self.star(s), self.formula(s)),
            uses=[transformed, by_parts, idle, self.load, *jump.moments(1)],
            gives=self._gives("wait.lst"),
            boxed=True,
        )
        if self._is_wait:
            working.result(f"wait.lst({s})", self.star(s), step)
        return step

    @cached_property
    def as_variable(self) -> Variable:
        """For other variables to be built on."""
        variable = Variable(self.sheet, self.variable, "the wait" if self._is_wait else "the work")
        variable.known_by(self.transform, [transform_of(self.jump)], [self.load, *self.jump.moments(1)])
        if self.known_mean:
            variable.know(1, *self.known_mean)
        return variable

    def state_own_transform(self) -> None:
        """The same with the transform of this law written in."""
        s, general, jump = self.sheet.s, self.transform, self.jump
        if jump.transform_step and if_short(own := jump.closed_transform(s)):
            step = self.working.follows(
                "the transform of the wait",
                say("With it, {} becomes", general),
                equation(self.star(s), self.formula(s, own)),
                uses=[general, jump.transform_step],
                gives=["wait.lst"],
            )
            self.working.result(f"wait.lst({s})", self.star(s), step)

    def _derivatives(self, order: int) -> Step:
        s, sign = self.sheet.s, (-1) ** order
        text = say(
            "Each derivative in {} brings down a factor {}, so at 0 the derivatives of the transforms are moments:",
            s,
            -x,
        )
        return self.working.theorem(
            "differentiation under the integral",
            "moments as derivatives",
            text if order == 1 else say("The next derivatives at 0 are"),
            equation(Prime(self.star(0), order), sign * Mean(self.variable**order)),
            equation(Prime(self.hat(0), order), sign * self.jump.moment(order + 1) / (order + 1)),
        )

    @cached_property
    def _first_derivatives(self) -> Step:
        return self._derivatives(1)

    @cached_property
    def mean(self) -> Step:
        """E V = λ·E B²/2(1 - ρ), for a finite second moment."""
        working, s, rho, first, transformed = (
            self.working,
            self.sheet.s,
            self.sheet.rho,
            Mean(self.variable),
            self.transformed,
        )
        if self.idle:
            working.section("Moments of the wait" if self._is_wait else "The mean work")
        second = self.jump.moment(2)
        once = working.follows(
            "the first derivative",
            say("Differentiate {} once, put {}, and change the sign:", transformed, equation(s, 0)),
            equation(first, Terms(self.rate * second / 2, Factors(rho, first))),
            multiples=[Multiple(transformed, -1, by=(s,), at=((s, ZERO),))],
            uses=[self._first_derivatives, self._at_zero, self.load, *self.jump.moments(1)],
        )
        step = working.follows(
            "the Pollaczek-Khinchine mean",
            say("Solving for {} gives the Pollaczek-Khinchine formula for the mean:", first),
            equation(first, self.mean_formula),
            uses=[once],
            gives=self._gives("wait.mean"),
            detail=Detail.BRIEF,
        )
        self.known_mean = self.mean_formula, [step, self.load, *self.jump.moments(1, 2)]
        return step

    @property
    def mean_formula(self) -> sp.Expr:
        return Quotient(self.rate * self.jump.moment(2), Factors(2, 1 - self.sheet.rho))

    def state_higher_moments(self) -> None:
        """Takács's recurrence, and the variance where it is finite."""
        working, s, rho, jump, k, j = self.working, self.sheet.s, self.sheet.rho, self.jump, self.sheet.k, self.sheet.j
        V, mean = self.variable, self.mean
        terms = Factors(sp.binomial(k, j), Quotient(Mean(jump.variable ** (j + 1)), j + 1), Mean(V ** (k - j)))
        recurrence = working.theorem(
            "Leibniz's rule",
            "the recurrence for the moments",
            say(
                "Differentiating {} {} times by Leibniz's rule gives each moment from those before it, which is "
                "Takács's recurrence. Moment {} of the wait is finite exactly when moment {} of the service time is:",
                self.transformed, k, k, k + 1,
            ),
            equation(Mean(V**k), Factors(Quotient(self.rate, 1 - rho), sp.Sum(terms, (j, 1, k)))),
            uses=[self.transformed],
            gives=["wait.moment"],
        )  # fmt: skip
        if not jump.has_moment(3):
            text = "The third moment of the service time is infinite, and with it the variance of the wait:"
            step = working.theorem(
                "monotone convergence",
                "the variance of the wait",
                text,
                equation(Variance(V), sp.oo),
                uses=jump.moments(3),
                gives=["wait.var", "wait.std"],
                boxed=True,
            )
            working.result("wait.var", Variance(V), step)
            return
        third, first, second, known = jump.moment(3), Mean(V), Mean(V**2), jump.moments(1, 2, 3)
        with working.substeps():
            twice = working.follows(
                "the second derivative",
                say("Differentiate {} twice and put {}:", self.transformed, equation(s, 0)),
                equation(
                    second,
                    Terms(self.rate * third / 3, Factors(self.rate, jump.moment(2), first), Factors(rho, second)),
                ),
                multiples=[Multiple(self.transformed, by=(s, s), at=((s, ZERO),))],
                uses=[self._derivatives(2), self._first_derivatives, self._at_zero, self.load, *jump.moments(1)],
            )
            spread = working.given("the variance", "The variance is", equation(Variance(V), Terms(second, -(first**2))))
        formula = Terms(first**2, Quotient(self.rate * third, Factors(3, 1 - rho)))
        step = working.follows(
            "the variance of the wait",
            say(
                "For {}, {} gives the second moment, and taking away {} leaves the variance:",
                equation(k, 2),
                recurrence,
                first**2,
            ),
            chain(Variance(V), formula, *self.sheet.written_out(formula.xreplace({first: self.mean_formula}))),
            uses=[twice, spread, mean, self.load, *known],
            gives=["wait.var", "wait.std"],
            boxed=True,
        )
        working.result("wait.var", Variance(V), step)
