"""What every way to the probability of ruin shares: the insurer's story, the net profit, and the closing figure."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import Adjustment, ruin_at
from lcderive.crossing.description import Wording
from lcderive.crossing.tail_remarks import state_halving
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.theorems.ruin import ruined_at_once
from lcderive.laws.distribution import Distribution
from lcderive.model.risk import Risk
from lcderive.model.sample_path import SamplePath
from lcderive.model.workload import dual_path, is_shaken_at_zero
from lcderive.model.writing import write_expression
from lcderive.rules.law_words import in_cases, law_in_words
from lcderive.rules.plots import POINTS, visible_range
from lcderive.rules.remarks import RULE as REMARK
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


def surplus_story(risk: Risk) -> Prose:
    return surplus_in_words(risk) + " We want the probability of ruin, that is, that the surplus ever falls below 0."


def surplus_in_words(risk: Risk) -> Prose:
    premium = in_cases(risk.premium, "surplus")
    arrivals = (
        say(
            "at independent intervals, each of which is {}. The first interval begins at time 0. Each claim",
            law_in_words(risk.gap),
        )
        if risk.gap
        else say("as a Poisson process of rate {}, and each", risk.rate)
    )
    return say(
        "An insurer's surplus grows at the premium rate {}{}. Claims come {} lowers the surplus by an amount that is "
        "{}.{}",
        premium, _at_level(premium), arrivals, law_in_words(risk.claim), _noise_in_words(risk),
    )  # fmt: skip


def _at_level(words: Prose) -> Prose | str:
    shows_level = any(isinstance(part, sp.Basic) and part.has(LEVEL) for part in words.parts)
    return say(" when it is {}", LEVEL) if shows_level else ""


def _noise_in_words(risk: Risk) -> Prose | str:
    if risk.volatility == 0:
        return ""
    volatility = in_cases(risk.volatility, "surplus")
    return say(
        " The surplus is also shaken by Brownian noise, with the volatility {}{}.", volatility, _at_level(volatility)
    )


def store_wording(risk: Risk, quantity: str) -> Wording:
    opening = surplus_story(risk) + say(
        " Read backward in time, its path falls at the premium rate{}, and each claim raises it. If it {} at 0, it is "
        "the content of a store that claims fill and premiums drain.",
        *(("", "also stops falling") if risk.volatility == 0 else (" with the same noise", "is also reflected")),
    )  # fmt: skip
    if risk.volatility.has(LEVEL):
        opening += say(
            " Reversing time gives noise that varies a drift, which is the slope of half the square of the "
            "volatility. So the store drains at the net rate {}.", in_cases(dual_path(risk).decay, "content"),
        )  # fmt: skip
    opening += " We study this dual store first."
    return Wording(quantity, "content", ("V", "X", "Y"), "claim size", "The model and its dual", opening)


def store_of(risk: Risk) -> SamplePath:
    path = dual_path(risk)
    return replace(path, jumps=(replace(path.jumps[0], name=risk.words.get("claim", "claim")),))


def no_net_profit(risk: Risk) -> NoSteadyState:
    if risk.volatility.has(LEVEL):
        return NoSteadyState(
            "The premium is too small for the claims and the noise together, so the surplus does not grow for ever. "
            "Ruin is certain, and the dual store has no steady state."
        )
    rate = 1 / risk.gap.mean if risk.gap else risk.rate
    claims, premium = (rate * risk.claim.mean).xreplace(risk.values), risk.premium.xreplace(risk.values)
    return NoSteadyState(
        f"There is no net profit: {'at a high surplus ' * premium.has(LEVEL)}the premium, "
        f"{write_expression(premium)}, does not exceed the mean claims per unit of time, "
        f"{write_expression(claims)}. Ruin is certain, and the dual store has no steady state."
    )


class Insurer(Solution):
    adjustment: Adjustment

    @property
    @abstractmethod
    def law(self) -> Distribution:
        """Its tail at u is the probability of ruin from the surplus u."""

    def quantities(self) -> Quantities:
        return {"ruin": lambda: self.law.sf, "adjustment": lambda: self.adjustment.value}

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        if is_shaken_at_zero(self.adjustment.risk) and "ruin(0)" not in working.results:
            text = "With no surplus to start from, the noise takes it below 0 at once, however large the premium:"
            working.theorem(ruined_at_once(ruin_at(working).func), REMARK, text)
        if isinstance(numeric, Insurer) and self.adjustment.is_bound and (marked := working.results.get("adjustment")):
            rate, step = marked
            lead = say(
                "Lundberg's bound {} shows what a greater surplus buys.", sp.exp(-rate * ruin_at(working).args[0])
            )
            lead += " At the given values it" if working.values else " It"
            with suppress(InputError, Unsupported):
                state_halving(working, lead, rate, numeric.adjustment.value, [step], "surplus")

    def exhibits(self) -> Iterator[Exhibit]:
        def draw() -> Plot:
            import numpy as np

            u = np.linspace(0, visible_range(self.law)[1], POINTS)
            series = [Series(u.tolist(), self.law.on_array("sf", u).tolist(), label="probability of ruin")]
            with suppress(InputError, Unsupported):
                if self.adjustment.is_bound:
                    bound = np.exp(-float(to_float(self.adjustment.value)) * u)
                    series.append(Series(u.tolist(), bound.tolist(), "dashed", "Lundberg's bound"))
            return Plot(series, "initial surplus", "probability")

        yield Figure("The probability of ruin against the initial surplus.", draw)
