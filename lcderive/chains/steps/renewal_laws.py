"""The laws of the age, the lifetime in progress and the number of renewals, as far as `--for` asks for them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.steps.features import Formula, LawSteps
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import General
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long

if TYPE_CHECKING:
    from lcderive.chains.renewal import RenewalSolution

MOST_POLES = 8


@dataclass(frozen=True)
class Lifetimes:
    """What the document has set up: the lifetime, its tail and its transform, with the steps that give them."""

    solution: "RenewalSolution"
    working: Working
    life: sp.Symbol
    tail: sp.FunctionClass
    star: sp.FunctionClass
    t: sp.Symbol
    s: sp.Symbol
    model: Step
    transform: Step | None

    def moment(self, order: sp.Expr) -> Step | None:
        law = self.solution.law
        if order == 1:
            return None
        stated = equation(Mean(self.life**order), law.moment(int(order)))
        earlier = (step for step in self.working.steps if stated in step.statements)
        return next(earlier, None) or self.working.given("moment", "For this lifetime,", stated, uses=[self.model])


class Sampled(LawSteps):
    """A law with the density F̄(x)/E X, which `step` gives, or with `is_whole` that of the lifetime in progress."""

    def __init__(self, known: Lifetimes, name: str, variable: sp.Symbol, step: Step, is_whole: bool = False) -> None:
        super().__init__(known.working, name, variable, known.solution.quantities()[name], discrete=False)
        self.known, self.step, self.is_whole = known, step, is_whole

    def formula(self, method: str, at: sp.Expr) -> Formula:
        known, law, mean = self.known, self.known.solution.law, Mean(self.known.life)
        text: Prose | str
        uses, is_checked = [self.step, known.model], not isinstance(law, General)
        if method == "moment":
            if law.moment(int(at) + 1) == sp.oo:
                text = say("This needs the lifetime's moment of order {}, and so is infinite.", at + 1)
                return Formula("the moments as integrals of the tail", text, None, uses)
            text = say("Weighting by the length raises the order by 1:" if self.is_whole else "Integrate by parts:")
            right = Quotient(Mean(known.life ** (at + 1)), Factors(1 if self.is_whole else at + 1, mean))
            uses.append(known.moment(at + 1) or self.step)
            return Formula("the moments as integrals of the tail", text, right, uses, WorksOut())
        if method == "lst":
            text = say("Weighting by the length differentiates the transform:" if self.is_whole else "By parts,")
            lost = -Prime(known.star(at)) if self.is_whole else Terms(1, -known.star(at))
            right = Quotient(lost, mean if self.is_whole else Factors(at, mean))
            warrant = WorksOut() if is_checked and at != 0 and not law.transform(known.s).has(sp.Integral) else None
            return Formula("the transform as an integral of the tail", text, right, [*uses, known.transform], warrant)
        text, right = self._probability(method, at)
        # The checker integrates and differentiates only a tail that is smooth.
        is_checked &= not (law.kinks() or law.tail(LEVEL).has(sp.floor)) and (method != "atom" or not self.is_whole)
        return Formula("the definition of a law", text, right, uses, WorksOut() if is_checked and at != 0 else None)

    def _probability(self, method: str, x: sp.Expr) -> tuple[str, sp.Expr]:
        tail, mean = self.known.tail, Mean(self.known.life)
        if method == "pdf":
            if self.is_whole:
                return "Weight the lifetime's density by the length:", Quotient(Factors(x, -Prime(tail(x))), mean)
            return "The density is", Quotient(tail(x), mean)
        if method == "atom":
            if self.is_whole:
                mass = Probability(sp.Eq(self.known.life, x, evaluate=False))
                return "Weight the lifetime's atom by the length:", Quotient(Factors(x, mass), mean)
            return "A law with a density has no atoms:", sp.S.Zero
        y = sp.Symbol(self.working.names.fresh("u", "w", "v"), positive=True)
        beyond = Terms(Factors(x, tail(x)) if self.is_whole else 0, sp.Integral(tail(y), (y, x, sp.oo)))
        text = "Add up the lengths of the longer lifetimes, by parts" if self.is_whole else "Integrate the density"
        if method == "sf":
            return text + ":", Quotient(beyond, mean)
        return text + ", and take that tail from 1:", Terms(1, -Quotient(beyond, mean))


def explain_spread(known: Lifetimes, rate: Step) -> None:
    working = known.working
    if not (asks := working.asked("spread")):
        return
    working.section("The lifetime in progress")
    spread = working.names.symbol("S", "C")
    biased = working.theorem(
        "the renewal-reward theorem",
        "length bias",
        say(
            "Let {} be the whole lifetime that is in progress at a random time. Lifetimes begin at the rate {}, and "
            "each covers as much time as it is long. So each length has its usual chance, times that length and "
            "that rate.",
            spread,
            Quotient(1, Mean(known.life)),
        ),
        uses=[rate],
    )
    Sampled(known, "spread", spread, biased, is_whole=True).explain(asks, ("sf", "mean"))


def explain_count(known: Lifetimes) -> None:
    working, t, s = known.working, known.t, known.s
    if not (asks := working.asked("count")):
        return
    working.section("The number of renewals")
    count = sp.Function(working.names.fresh("N", "K"))
    transform = sp.Integral(Factors(sp.exp(-s * t), Probability(count(t) >= COUNT)), (t, 0, sp.oo))
    text = say(
        "The number {} of renewals reaches {n} exactly when the first {n} lifetimes have ended by time {}. Their "
        "transforms multiply, so",
        count(t),
        t,
        n=COUNT,
    )
    general = working.theorem(
        "the convolution theorem",
        "law of the count",
        text,
        equation(transform, Quotient(known.star(s) ** COUNT, s)),
        uses=[known.model, known.transform],
        gives=["count"],
    )
    for ask in asks:
        time = ask.point(of=0)
        time = time if time is not None and time.is_positive and time.is_finite else t
        _Count(known, count, time, general).explain([ask], ("var",))


class _Count(LawSteps):
    """Each feature is a function of time whose transform is a polynomial in F*, or in F*/(1 - F*), over s."""

    def __init__(self, known: Lifetimes, count: sp.FunctionClass, time: sp.Expr, general: Step) -> None:
        name = f"count({time})"
        super().__init__(known.working, name, count(time), lambda: known.solution.count(time), discrete=True)
        self.known, self.time, self.general = known, time, general

    @cached_property
    def _rational(self) -> sp.Expr | None:
        return self.known.solution.law.rational_transform(self.known.s)

    def formula(self, method: str, at: sp.Expr) -> Formula:
        known, working, (t, s) = self.known, self.working, (self.known.t, self.known.s)
        star = known.star(s)
        if method == "moment":
            how = say(
                "Add {} over {}, with the weights {}.", self.general, COUNT, Terms(COUNT**at, -((COUNT - 1) ** at))
            )
            how = say("Add {} over {} from 1 on.", self.general, COUNT) if at == 1 else how
            ratio = Quotient(star, Terms(1, -star))
            above = Terms(*(Factors(stirling(at, k) * sp.factorial(k), ratio**k) for k in range(1, int(at) + 1)))
        elif method == "lst":
            how, z = say("Add {} over {}, as a geometric series.", self.general, COUNT), sp.exp(-at)
            above = Quotient(Terms(1, -star), Terms(1, -z * star))
        else:
            how = say("Take {} at {}", self.general, at + 1)
            how += {"sf": ".", "cdf": ", and subtract it from the transform of 1."}.get(method) or say(
                ", and subtract it from the same at {}.", at
            )
            later = star ** (at + 1)
            above = {"sf": later, "cdf": Terms(1, -later), "pmf": Factors(star**at, Terms(1, -star))}[method]
        function = working.names.function("g", "h", "q", "u")
        transformed = working.theorem(
            "the linearity of transforms",
            "transform in time",
            say("Write {} for what is asked, as a function of time. {}", function(t), how),
            equation(sp.Integral(Factors(sp.exp(-s * t), function(t)), (t, 0, sp.oo)), Quotient(above, s)),
            uses=[self.general],
        )
        found = Formula("the uniqueness of Laplace transforms", "This transform fixes it.", None, [transformed])
        if self._rational is None or not at.is_Integer or method == "lst":
            return found
        explicit = Algebra(working.domain).tidy(Quotient(above, s).xreplace({star: self._rational}))
        if sp.degree(sp.denom(explicit), s) > MOST_POLES:
            return found
        modes = modes_of(explicit, s, known.solution.law.conditions(), radicals_up_to=2)
        if is_long(modes.at(t)):
            return found
        inverse = working.step(
            Solves((transformed,)),
            "inversion",
            "The transform is rational. Split it into partial fractions and invert each:",
            equation(function(t), modes.shown(t)),
            uses=[transformed, known.transform],
        )
        return replace(found, text="So", right=function(self.time), uses=[inverse], warrant=WorksOut())
