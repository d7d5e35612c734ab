"""From the crossing equation of the work in a single-server queue to the Pollaczek-Khinchine formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.crossing.generator import Generator
from lcderive.crossing.layout import Layout
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.termwise import MeanOfMixture, Transforms
from lcderive.model.laws import General
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.queues.general.single_server import work_transform
from lcderive.queues.general.steps.checks import RULE
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.notation import Notation, chain, if_short, marked
from lcderive.queues.general.steps.transformed import OfLaw, Transformed

x, n, ZERO = LEVEL, COUNT, sp.S.Zero


def work_flows(
    rate: sp.Expr, tail: Callable[[sp.Expr], sp.Expr], density: sp.FunctionClass, empty: sp.Expr, y: sp.Symbol
) -> list[list[sp.Expr]]:
    """The rates down and up across x of work whose jumps the document knows only by the name of their tail."""
    stream = sp.Symbol("lambda", positive=True)
    layout = Layout(SamplePath(jumps=(Jump(rate=stream, direction="up", size=General("B")),)))
    (region,), (rest,) = layout.regions, layout.rests
    names = {stream: rate, rest.mass: empty, layout.start: y, region.density(x): density(x)}
    names[region.density(layout.start)] = density(y)
    sides: list[list[sp.Expr]] = [[], []]
    for flow in Generator(layout).flows(region):
        crossing = flow.crossing_rate(lambda _, size: tail(size)).xreplace(names)
        sides[flow.upward].append(Factors(*crossing.args) if isinstance(crossing, Factors) else crossing)
    return sides


@dataclass(frozen=True)
class Stream:
    """Jumps of work that come at this rate. `load` is the step that defines ρ."""

    notation: Notation
    rate: sp.Expr
    jump: NamedLaw
    load: Step | None

    @property
    def basics(self) -> list[Step | None]:
        return [self.load, *self.jump.moments(1)]

    @property
    def mean_rest(self) -> sp.Expr:
        """Of a service in progress, in the model's own symbols."""
        return self.jump.value(2) / (2 * self.jump.value(1))

    @property
    def mean_work(self) -> sp.Expr:
        return Quotient(self.rate * self.jump.moment(2), Factors(2, 1 - self.notation.rho))


class Work:
    """The work V that a stream brings, from its `crossing` equation. Each step is written when it is first needed.

    With `is_wait`, V is also the wait, and the steps say what they give.
    """

    def __init__(
        self,
        stream: Stream,
        variable: sp.Symbol,
        density: sp.FunctionClass,
        empty: sp.Expr,
        crossing: Step,
        is_wait: bool = True,
    ) -> None:
        self.stream, self.notation, self.working = stream, stream.notation, stream.notation.working
        self.rate, self.jump, self.load = stream.rate, stream.jump, stream.load
        self.variable, self.density, self.empty, self.crossing = variable, density, empty, crossing
        self.star, self.hat, self._is_wait = marked(variable, "star"), self.jump.hat, is_wait
        self.known_mean: tuple[sp.Expr, list[Step | None]] | None = None
        self._series: Step | None = None

    def _gives(self, *names: str) -> list[str]:
        return list(names) if self._is_wait else []

    @cached_property
    def transformed(self) -> Step:
        """V*(s) = P₀ + λ·B̂(s)·V*(s)."""
        working, s, crossing = self.working, self.notation.s, self.crossing
        working.section("The Pollaczek-Khinchine transform")
        star, hat = self.star(s), self.hat(s)
        named = working.given(
            "the transforms",
            say(
                "The integral in {} is a convolution, which a Laplace transform turns into a product. So take the mean "
                "of {} for the work {}, in which the atom at 0 counts, and the transform of the tail:",
                crossing, sp.exp(-s * self.variable), self.variable,
            ),
            equation(star, Terms(self.empty, transforms.laplace(self.density(x), x, s))),
            equation(hat, transforms.laplace(self.jump.tail(x), x, s)),
        )  # fmt: skip
        spread = Terms(star, -self.empty)
        product = working.step(
            Transforms(crossing, x, s),
            "the crossing equation transformed",
            say(
                "Multiply {} by {} and integrate over {}. The density alone has the transform {}, so",
                crossing, sp.exp(-s * x), x, spread,
            ),
            equation(spread, Terms(Factors(self.rate, self.empty, hat), Factors(self.rate, hat, spread))),
            uses=[crossing, named],
        )  # fmt: skip
        return working.follows(
            "the equation of the transform",
            say("On the right the terms in {} cancel, which leaves", self.empty),
            equation(star, Terms(self.empty, Factors(self.rate, hat, star))),
            multiples=[Multiple(product)],
        )

    def _derivatives(self, order: int) -> Step:
        s = self.notation.s
        texts = (
            say(
                "At {} the first transform is the total probability, and the second is the area under the tail, which "
                "is the mean:",
                equation(s, 0),
            ),
            say(
                "Each derivative in {} brings down a factor {}, so at 0 the derivatives of the transforms are moments:",
                s, -x,
            ),
            "The next derivatives at 0 are",
        )  # fmt: skip
        moment = Mean(self.variable**order) if order else sp.S.One
        ground = transforms.derivatives_with_tail(order, self.star, moment, self.hat, self.jump.moment(order + 1))
        rule = "moments as derivatives" if order else "the transforms at 0"
        return self.working.once((self.star, order), lambda: self.working.theorem(ground, rule, texts[order]))

    @property
    def idle(self) -> Step:
        """The step that gives the probability of no work."""
        if "P0" not in self.working.results:
            transformed, rho, s = self.transformed, self.notation.rho, self.notation.s
            step = self.working.follows(
                "the probability of an empty system",
                say("So {} at {} reads {}, and", transformed, equation(s, 0), equation(1, Terms(self.empty, rho))),
                chain(self.empty, 1 - rho, *self.notation.written_out(1 - rho)),
                multiples=[Multiple(transformed, -1, at=((s, ZERO),))],
                uses=[self._derivatives(0), *self.stream.basics],
                gives=["P0", *self._gives("wait.atom")],
                boxed=True,
            )
            self.working.result("P0", self.empty, step)
        return self.working.results["P0"][1]

    def formula(self, jump: sp.Expr) -> sp.Expr:
        return work_transform(1 - self.notation.rho, self.notation.s, self.rate, jump)

    def _cleared(self, jump: sp.Expr) -> sp.Expr:
        """The formula, with no fraction inside its denominator."""
        s, (above, below) = self.notation.s, sp.fraction(sp.expand_power_base(jump))
        if not below.has(s) or below.has(sp.exp):
            return self.formula(jump)
        rest = Terms(Factors(s - self.rate, below), Factors(self.rate, above))
        return Quotient(Factors(1 - self.notation.rho, s, below), rest)

    @cached_property
    def transform(self) -> Step:
        working, s, transformed, idle, jump = self.working, self.notation.s, self.transformed, self.idle, self.jump
        text = say(
            "Integration by parts ties {} to the transform {}, the mean of {}:",
            self.hat(s), jump.star(s), sp.exp(-s * jump.variable),
        )  # fmt: skip
        by_parts = working.theorem(transforms.of_tails(s, (self.hat(s), jump.star)), "the transform of the tail", text)
        return working.follows(
            "the Pollaczek-Khinchine transform",
            say(
                "Put this into {} and solve for {}. This is the Pollaczek-Khinchine transform:",
                transformed, self.star(s),
            ),
            equation(self.star(s), self.formula(jump.star(s))),
            uses=[transformed, by_parts, idle, *self.stream.basics],
            gives=self._gives("wait.lst"),
            boxed=True,
        )  # fmt: skip

    @cached_property
    def as_variable(self) -> Transformed:
        """For other variables to be built on."""
        noun, parts = "the wait" if self._is_wait else "the work", [OfLaw(self.jump)]
        variable = Transformed(self.notation, self.variable, noun, self.transform, parts, self.stream.basics)
        if self.known_mean:
            variable.know(1, *self.known_mean)
        return variable

    def state_own_transform(self) -> None:
        """The same with the transform of this law written in."""
        s, step, jump = self.notation.s, self.transform, self.jump
        if jump.transform_step and if_short(own := jump.closed_transform(s)):
            step = self.working.follows(
                "the transform of the wait",
                say("With it, {} becomes", step),
                equation(self.star(s), self._cleared(own)),
                uses=[step, jump.transform_step],
                gives=["wait.lst"],
            )
        self.working.result(f"wait.lst({s})", self.star(s), step)

    def state_benes_series(self) -> None:
        working, notation, jump, transformed, idle = self.working, self.notation, self.jump, self.transformed, self.idle
        s, rho = notation.s, notation.rho
        working.section("The distribution of the wait")
        rest = working.names.family("R", "Q")
        remaining = sp.Function(f"{rest}star")(s)
        residual = working.given(
            "the remaining service",
            say(
                "The tail divided by the mean, {}, is itself a density: that of the service {} that remains at a "
                "random busy moment. Its transform is",
                jump.tail(x) / jump.moment(1), sp.Symbol(rest),
            ),
            equation(remaining, self.hat(s) / jump.moment(1)),
        )  # fmt: skip
        solved = working.follows(
            "the transform as a geometric sum",
            say("In terms of it, {} says that", transformed),
            equation(self.star(s), Quotient(1 - rho, 1 - rho * remaining)),
            uses=[transformed, residual, idle, *self.stream.basics],
        )
        self._series = working.theorem(
            queues.benes_series(self.variable, x, rho, sp.IndexedBase(rest)[notation.k], n),
            "the Beneš series",
            say(
                "Expand this as the geometric series {}. Each power of the transform belongs to a sum of independent "
                "remaining services, so the wait is a geometric number of them. This is Beneš's series:",
                Factors(1 - rho, sp.Sum(Factors(rho**n, remaining**n), (n, 0, sp.oo))),
            ),
            uses=[solved],
            gives=["wait.cdf"],
            boxed=True,
        )

    def confirm_benes_series(self) -> None:
        if self._series and self.known_mean:
            rho, mean, rest = self.notation.rho, Mean(self.variable), self.stream.mean_rest
            text = say("As a check, a remaining service has the mean {}, and {} has the mean", rest, self._series)
            self.working.cross_check(
                MeanOfMixture(self._series, mean, rest), RULE, text,
                equation(mean, Factors(1 - rho, sp.Sum(Factors(rho**n, n, rest), (n, 0, sp.oo)))),
                uses=[self._series, *self.known_mean[1], *self.stream.basics]
            )  # fmt: skip

    @cached_property
    def mean(self) -> Step:
        """For a finite second moment."""
        working, s, first, transformed = self.working, self.notation.s, Mean(self.variable), self.transformed
        if self.idle:
            working.section("Moments of the wait" if self._is_wait else "The mean work")
        once = working.follows(
            "the first derivative",
            say("Differentiate {} once, put {}, and change the sign:", transformed, equation(s, 0)),
            equation(first, Terms(self.rate * self.jump.moment(2) / 2, Factors(self.notation.rho, first))),
            multiples=[Multiple(transformed, -1, by=(s,), at=((s, ZERO),))],
            uses=[self._derivatives(1), self._derivatives(0), *self.stream.basics],
        )
        step = working.follows(
            "the Pollaczek-Khinchine mean",
            say("Solving for {} gives the Pollaczek-Khinchine formula for the mean:", first),
            equation(first, self.stream.mean_work),
            uses=[once],
            gives=self._gives("wait.mean"),
            detail=Detail.BRIEF,
        )
        self.known_mean = self.stream.mean_work, [step, self.load, *self.jump.moments(1, 2)]
        return step

    def state_higher_moments(self) -> None:
        """Takács's recurrence, and the variance where it is finite."""
        working, notation, jump, V, mean = self.working, self.notation, self.jump, self.variable, self.mean
        s, rho, k = notation.s, notation.rho, notation.k
        recurrence = working.theorem(
            queues.takacs_moments(V, jump.variable, self.rate, rho, k, notation.j),
            "the recurrence for the moments",
            say(
                "Differentiating {} {} times by Leibniz's rule gives each moment from those before it, which is "
                "Takács's recurrence. Moment {} of the wait is finite exactly when moment {} of the service time is:",
                self.transformed, k, k, k + 1,
            ),
            uses=[self.transformed],
        )  # fmt: skip
        rule, gives = "the variance of the wait", ["wait.var"]
        if not jump.has_moment(3):
            text = "The third moment of the service time is infinite, and with it the variance of the wait:"
            step = working.theorem(infinite(Variance(V)), rule, text, uses=jump.moments(3), gives=gives, boxed=True)
            working.result("wait.var", Variance(V), step)
            return
        third, first, second, known = jump.moment(3), Mean(V), Mean(V**2), jump.moments(1, 2, 3)
        with working.substeps():
            terms = self.rate * third / 3, Factors(self.rate, jump.moment(2), first), Factors(rho, second)
            twice = working.follows(
                "the second derivative",
                say("Differentiate {} twice and put {}:", self.transformed, equation(s, 0)),
                equation(second, Terms(*terms)),
                multiples=[Multiple(self.transformed, by=(s, s), at=((s, ZERO),))],
                uses=[*map(self._derivatives, (2, 1, 0)), *self.stream.basics],
            )
            spread = working.given("the variance", "The variance is", equation(Variance(V), Terms(second, -(first**2))))
        formula = Terms(first**2, Quotient(self.rate * third, Factors(3, 1 - rho)))
        step = working.follows(
            rule,
            say(
                "For {}, {} gives the second moment, and taking away {} leaves the variance:",
                equation(k, 2), recurrence, first**2,
            ),
            chain(Variance(V), formula, *notation.written_out(formula.xreplace({first: self.stream.mean_work}))),
            uses=[twice, spread, mean, self.load, *known],
            gives=gives,
            boxed=True,
        )  # fmt: skip
        working.result("wait.var", Variance(V), step)
