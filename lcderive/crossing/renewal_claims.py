"""What is said of claims that come as a renewal stream, however ruin is then found."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Factors, Quotient
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import Adjustment, ruin_at
from lcderive.crossing.exponential.decimals import MOST_TERMS_IN_DECIMALS
from lcderive.crossing.insurer import Insurer
from lcderive.crossing.rounding import in_decimals
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Where, equation, greater, less
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.ruin import lundberg_at_claims
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.model.laws import Law
from lcderive.model.risk import Risk
from lcderive.rules.remarks import RULE as REMARK
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number


@dataclass(frozen=True)
class ClaimLetters:
    """For the size of a claim, for its tail and for a gap. The `steps` define them, and give the means."""

    size: sp.Symbol
    tail: sp.FunctionClass
    gap: sp.Symbol
    steps: list[Step]

    def load(self, premium: sp.Expr) -> sp.Expr:
        return Quotient(Mean(self.size), Factors(premium, Mean(self.gap)))


def gap_of(risk: Risk) -> Law:
    assert risk.gap is not None
    return risk.gap


def gain_of(risk: Risk, rate: sp.Expr) -> sp.Expr:
    """Between claims, the mean of exp(-rate·surplus) falls at this rate."""
    return risk.premium * rate - risk.volatility**2 * rate**2 / 2


def named_gap(working: Working, risk: Risk) -> tuple[sp.Symbol, Step]:
    gap = working.names.symbol("T", "tau", "A", nonnegative=True)
    text = say("Let {} be the interval between two claims. Its mean is", gap)
    return gap, working.given("the gap", text, equation(Mean(gap), gap_of(risk).mean))


@dataclass(frozen=True, eq=False)
class RenewalAdjustment(Adjustment):
    letters: Callable[[Working], ClaimLetters]

    def lundberg(self, rate: sp.Expr) -> Theorem:
        risk = self.risk
        return lundberg_at_claims(risk.claim.transform(-rate), gap_of(risk).transform(gain_of(risk, rate)))

    def in_general(self, working: Working, rate: sp.Expr) -> tuple[Theorem, list[Step]]:
        letters = self.letters(working)
        exponents = rate * letters.size, -gain_of(self.risk, rate) * letters.gap
        return lundberg_at_claims(*(Mean(sp.exp(each)) for each in exponents)), letters.steps


def _in_numbers(working: Working) -> Warrant:
    return working.evaluators[-1](working.values, working.implicit)


class RenewalInsurer(Insurer):
    risk: Risk

    @abstractmethod
    def letters(self, working: Working) -> ClaimLetters:
        """They are defined when first asked for."""

    def quantities(self) -> Quantities:
        return {**super().quantities(), "ruin": self._ruin}

    def _ruin(self) -> Callable[[sp.Expr], sp.Expr]:
        """Where it has no formula in symbols, that is said only once a value is asked for."""
        with suppress(NeedsValues):
            return self.law.sf
        return lambda u: self.law.sf(u)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        """The probability of ruin in decimals, where it is a few exponentials."""
        assert isinstance(numeric, RenewalInsurer)
        psi, (u,) = ruin_at(working), ruin_at(working).args
        if working.asks:
            return
        if not isinstance(law := numeric.law, ExponentialLaw) or law.pieces[1:]:
            unit = sp.Rational(approximate(numeric.risk.claim.mean, 1).text)
            self._at_surpluses(
                working, numeric, "For some initial surpluses, the probability of ruin is", unit, 2 * unit, 5 * unit
            )
            return
        modes = law.pieces[0].antiderivative.mapped(lambda weight: -weight)
        if len(modes.modes) <= MOST_TERMS_IN_DECIMALS:
            statement = Where(in_decimals(psi, modes.at(u)), sp.Ge(u, law.lower, evaluate=False))
            warrant, uses = Evaluates(working.values, working.implicit), [working.results[f"ruin({u})"][1]]
            text = "The probability of ruin is"
            working.attempt(warrant, "ruin in numbers", text, statement, uses=uses, detail=Detail.BRIEF)

    def _at_surpluses(self, working: Working, numeric: "RenewalInsurer", text: str, *points: sp.Expr) -> Step | None:
        psi = ruin_at(working)
        numbers = [stated_number(psi.func(point), numeric.law.sf(point)) for point in points]
        if None in numbers:
            return None
        rule, uses = "ruin in numbers" if points[1:] else REMARK, [working.results[f"ruin({psi.args[0]})"][1]]
        return working.attempt(_in_numbers(working), rule, text, *numbers, uses=uses)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        marked = working.results.get(f"ruin({ruin_at(working).args[0]})")
        if marked and isinstance(numeric, RenewalInsurer) and self.risk.volatility == 0:
            self._beside_poisson(working, marked[1], numeric)
        super().remarks(working, numeric)

    def _beside_poisson(self, working: Working, found: Step, numeric: "RenewalInsurer") -> None:
        risk, letters, left = numeric.risk, self.letters(working), ruin_at(working).func(0)
        lead = "With no surplus to start from, the probability of ruin is"
        if not self._at_surpluses(working, numeric, lead, sp.S.Zero) or risk.premium.has(LEVEL):
            return
        warrant, uses, value = _in_numbers(working), [found, *letters.steps], numeric.law.sf(sp.S.Zero)
        load, written = risk.claim.mean / (risk.premium * gap_of(risk).mean), letters.load(self.risk.premium)
        ours, theirs = (float(approximate(each).text) for each in (value, load))
        if load != 0 and abs(ours - theirs) > theirs / 1000 and (poisson := stated_number(written, load)) is not None:
            text = say(
                "For Poisson claims of the same mean rate it would be the load. So the law of the intervals matters, "
                "and at these values it makes ruin {} likely:", "less" if ours < theirs else "more",
            )  # fmt: skip
            working.attempt(
                warrant, REMARK, text, (less if ours < theirs else greater)(left, written), poisson, uses=uses
            )
