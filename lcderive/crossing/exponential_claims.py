"""Ruin with exponential claims, a constant premium and no noise, whatever the law of the gap.

Conditioning on the first claim shows that ψ(u) = (1 - R/μ)·exp(-Ru), where R is the adjustment coefficient.
"""

from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import coefficient_in, ruin_at
from lcderive.crossing.insurer import no_net_profit, surplus_story
from lcderive.crossing.renewal_claims import ClaimLetters, RenewalAdjustment, RenewalInsurer, gap_of, named_gap
from lcderive.crossing.surplus_picture import surplus_figure
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.ruin import after_a_claim, first_claim, solved_by
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece
from lcderive.model.laws import Exp
from lcderive.model.parameters import general_laws
from lcderive.model.risk import Risk
from lcderive.rules.working import Working


def has_exponential_claims(risk: Risk) -> bool:
    return isinstance(risk.claim, Exp) and not risk.premium.has(LEVEL) and risk.volatility == 0


def with_exponential_claims(risk: Risk, rate: sp.Expr, surplus: sp.Expr) -> sp.Expr:
    """The probability of ruin, from the adjustment coefficient."""
    return Factors(Terms(1, -rate * risk.claim.mean), sp.exp(-rate * surplus))


def law_of_ruin(risk: Risk, rate: sp.Expr) -> ExponentialLaw:
    """The one with that tail."""
    empty = rate * risk.claim.mean
    density = ModeSum((Mode(-rate, 0, (empty - 1) * -rate),))  # so that the rate cancels in the tail
    return ExponentialLaw([ExponentialPiece(sp.S.Zero, sp.oo, density)], [(sp.S.Zero, empty)])


class ExponentialClaims(RenewalInsurer):
    def __init__(self, risk: Risk) -> None:
        self.risk, self.mu = risk, 1 / risk.claim.mean
        self.adjustment = RenewalAdjustment(risk, self.letters)
        profit, algebra = (
            less(risk.claim.mean, risk.premium * gap_of(risk).mean),
            Algebra(Domain().given(*risk.conditions())),
        )
        at_values = condition_at(profit, risk.values)
        if (holds := algebra.holds(at_values)) is False:
            raise no_net_profit(risk)
        if holds is None and not at_values.free_symbols:
            raise Unsupported("It could not be told whether the premium exceeds the mean claims per unit of time.")
        self._needs = (profit,) if profit.free_symbols and not algebra.holds(profit) else ()

    @cached_property
    def law(self) -> ExponentialLaw:
        return law_of_ruin(self.risk, self.adjustment.value)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self._needs

    def letters(self, working: Working) -> ClaimLetters:
        return working.once(ClaimLetters, partial(self._described, working))

    def _described(self, working: Working) -> ClaimLetters:
        risk, values = self.risk, dict(working.values)
        can_draw = values.keys() >= set(risk.parameters) and not general_laws(risk)
        working.section("The model")
        figures = [surplus_figure(risk, lambda: values)] * can_draw
        working.given("the model", surplus_story(risk), exhibits=figures, detail=Detail.BRIEF)
        letter = working.names.fresh("B", "G", "H")
        size, tail = sp.Symbol(letter, nonnegative=True), sp.Function(f"{letter}bar")
        text = say(
            "Let {} be the claim size. Its tail, the probability that it exceeds {}, and its mean are", size, LEVEL
        )
        claim = working.given(
            "the tail", text, equation(tail(LEVEL), risk.claim.tail(LEVEL)), equation(Mean(size), risk.claim.mean)
        )
        gap, named = named_gap(working, risk)
        text = say(
            "The insurer needs a net profit: the premiums of one interval must on average exceed the claim that ends "
            "it, or ruin is certain. That is, {}.", less(Mean(size), Factors(risk.premium, Mean(gap))),
        )  # fmt: skip
        for need in self._needs:
            working.assume(say("Net profit: {}.", need), need)
        profit = working.given("net profit", text + " This holds here." * (not self._needs), detail=Detail.BRIEF)
        return ClaimLetters(size, tail, gap, [claim, named, profit])

    def explain(self, working: Working) -> None:
        letters, psi, risk = self.letters(working), ruin_at(working), self.risk
        (u,), y = psi.args, working.common("y", "w", "v")
        working.section("The first claim")
        at_claim, z = working.names.function("h", "k", "m"), working.variable("z", "v", "s", nonnegative=True)

        def with_claim(ruin: sp.FunctionClass) -> sp.Expr:
            return after_a_claim(ruin, z, letters.tail(z), sp.S.Zero, risk.claim.density(y), y)

        text = say(
            "Let {} be the probability of ruin from the initial surplus {}, and {} that of ruin when a claim is just "
            "due and the surplus is {}. That claim either exceeds {}, or has some size {} and leaves {}:",
            psi, u, at_claim(z), z, z, y, z - y,
        )  # fmt: skip
        defined = working.given(
            "ruin at a claim", text, equation(at_claim(z), with_claim(psi.func)), uses=letters.steps
        )
        text = say("The first claim comes after the time {}, when the premiums have been added. So", letters.gap)
        conditioned = working.theorem(
            first_claim(psi, at_claim, risk.premium, letters.gap), "the first claim", text, detail=Detail.BRIEF
        )
        stated = self.adjustment.told(working)
        assert stated is not None
        working.section("The probability of ruin")
        rate, trial = coefficient_in(working), working.names.function("phi", "chi", "g")
        formula = with_exponential_claims(risk, rate, u)
        text = say("Claims are exponential, so try for {} the exponential", psi)
        tried = working.given("a trial solution", text, equation(trial(u), formula), uses=[stated])
        text = say(
            "Put it into the right side of {}. Its factor is such that the terms in {} cancel:",
            defined,
            letters.tail(z),
        )
        below = equation(with_claim(trial), sp.exp(-rate * z))
        worked = working.follows("the trial put in", text, below, uses=[tried, *letters.steps])
        met = self._averaged(working, conditioned, stated, tried, worked)
        text = say(
            "So the trial solves {} and {}. It also tends to 0 as {} grows. A surplus that is never ruined grows "
            "without bound, so no other bounded solution does that. Hence", defined, conditioned, u,
        )  # fmt: skip
        uses = [defined, conditioned, met, *working.giving("adjustment")]
        step = working.theorem(
            solved_by(psi, formula), "probability of ruin", text, uses=uses, gives=["ruin"], boxed=True
        )
        working.result(f"ruin({u})", psi, step)

    def _averaged(self, working: Working, conditioned: Step, stated: Step, tried: Step, worked: Step) -> Step:
        risk, rate, (u,) = self.risk, coefficient_in(working), ruin_at(working).args
        discount, fall = gap_of(risk).transform(risk.premium * rate), sp.exp(-rate * u)
        mean = Mean(sp.exp(-risk.premium * rate * self.letters(working).gap))
        with working.substeps():
            working.given("the transform of the gap", "By the law of the interval,", equation(mean, discount))
        text = say(
            "By {}, the right side of {} is then {}. Lundberg's equation {} gives",
            worked,
            conditioned,
            Factors(fall, mean),
            stated,
        )
        statement = equation(Factors(fall, mean), tried.statements[0].lhs)
        multiple = Multiple(stated, (1 - rate / self.mu) * fall)
        return working.follows("the trial averaged", text, statement, multiples=[multiple], uses=[tried, worked])
