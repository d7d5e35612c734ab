"""The general solution on a band at s = 0: the difference by its integrating factor, and then each function."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.passage.smooth.bands import Running, Strand
from lcderive.crossing.passage.smooth.functions import Integrated
from lcderive.crossing.passage.smooth.steps.band import OnBand
from lcderive.crossing.passage.smooth.steps.ends import far_end, toward
from lcderive.crossing.smooth.strips import ZERO, Combination
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.smooth_passage import from_its_slope, least_solution
from lcderive.kernel.warrants.integration import Integrates
from lcderive.rules.lengths import fits


def _shown(parts: Combination) -> sp.Expr:
    return Terms(*(part if name == 1 else Factors(name, part) for name, part in parts.items()))


@dataclass(frozen=True, eq=False)
class ByDifference(OnBand):
    general: Integrated

    def steps(self) -> list[Step]:
        band = self.band
        if band.other is None:
            return self.put_back([self._base([], ZERO)])
        difference = self._by_factor() if band.is_pair else self._at_rest(band.other)
        base = self._base([difference], self._gap)
        stated = self.states(self.of(band.other), Terms(self.of(band.base), self._gap), band.other)
        text = say("With that, {} gives the other function:", self._named)
        other = self.working.follows("the other function", text, stated, uses=[self._named], detail=Detail.BRIEF)
        return self.put_back([other, base, difference])

    @cached_property
    def _is_first(self) -> bool:
        return self.working.once(ByDifference, lambda: self) is self

    @cached_property
    def _gap(self) -> sp.Expr:
        working, bands = self.working, self.band.layout.live_bands
        letters = ("D", "Delta", "G", "H", "q", "p", "Gamma", "Lambda", "Theta", "Xi")
        letter = working.once((ByDifference, self.letters), lambda: working.names.family(*letters))
        return sp.Function(letter + f"_{bands.index(self.band.number) + 1}" * (len(bands) > 1))(x)

    @cached_property
    def _named(self) -> Step:
        other, base = self.band.other, self.band.base
        assert other
        why = "Apart from their slopes, the two functions enter only through their difference. So{} put"
        text = say(why if self._is_first else "As before,{} put", self.where)
        stated = self.states(self._gap, Terms(self.of(other), -self.of(base)), other)
        return self.working.given("the difference", text, stated, uses=self.odes, detail=Detail.BRIEF)

    def _at_rest(self, still: Strand) -> Step:
        gap, text = _shown(self.general.difference), "With no drift there, the equation gives that at once:"
        multiples, uses = [self.times(still, -1 / still.rate)], [self._named, *self.before]
        inner = self.working.follows(
            "the difference", text, self.states(self._gap, gap), multiples=multiples, uses=uses
        )
        invoked = self.closed(from_its_slope(self._gap, gap, ZERO), still)
        return self.working.theorem(
            invoked, "the difference", "It holds up to the ends:", uses=[inner], detail=Detail.FULL
        )

    def _by_factor(self) -> Step:
        working, band, general, gap, other = self.working, self.band, self.general, self._gap, self.band.other
        assert other
        signs = {other: 1, band.base: -1}
        forcing = Terms(*(-signs[each] * gain / each.velocity for each, gain in general.gains.items()))
        growth = Terms(*(each.turning for each in sorted(band.moving, key=lambda each: not each.rises)))
        how = "Divide each equation by the coefficient of its derivative, and subtract. That leaves one of first order:"
        ode = working.follows(
            "equation of first order",
            how if self._is_first else "Its equation is",
            self.states(Prime(gap), Terms(Factors(growth, gap), forcing)),
            multiples=[self.times(each, sign / each.velocity) for each, sign in signs.items()],
            uses=[self._named, *self.before],
            detail=Detail.BRIEF,
        )
        exact = working.follows(
            "the integrating factor",
            say("Multiply by the integrating factor {}. That leaves one derivative:", band.factor),
            self.states(sp.Derivative(band.factor * gap, x), general.gathered.integrand),
            multiples=[Multiple(ode, band.factor)],
            uses=self.before,
        )
        running, constant, uses = general.gathered, general.free or ZERO, [exact]
        if general.free and general.gains:
            text = say("Integrate from {}, with a constant {}:", running.anchor, constant)
        elif general.free:
            text = say("So the product is a constant {}, and", constant)
        else:
            uses.append(
                working.theorem(least_solution(), "condition at the far end", self._why_no_constant(), uses=uses)
            )
            text = say("Integrate from {}:", running.anchor) if general.gains else say("That leaves")
        invoked = from_its_slope(gap, constant, running.stated(x), band.product(1 / band.factor))
        stated = working.theorem(self.closed(invoked, other), "the difference", text, uses=uses, detail=Detail.BRIEF)
        if running.formula == running.stated(x):
            return stated
        return self._worked_out(stated, self.states(gap, _shown(general.difference), other), [])

    def _why_no_constant(self) -> Prose:
        band, unit = self.band, self.band.product(1 / self.band.factor)
        assert band.far
        text = say("A constant of integration would add a multiple of {} to {}. ", unit, self._gap)
        if band.is_tame or not self.general.gains:
            return text + say("That would make {} unbounded {}, so the constant is 0.", self.of(band.far), toward(band))
        return text + say(
            "If a bound turned the path back {}, the two functions would agree there. That changes ever less as the "
            "bound is moved toward {}, so the product tends to 0 there.", toward(band), far_end(band),
        )  # fmt: skip

    def _worked_out(self, stated: Step, statement: sp.Basic, uses: list[Step]) -> Step:
        detail = Detail.BRIEF if fits(statement) else Detail.FULL
        text = "Worked out, that is"
        return self.working.step(Integrates(), "the integral", text, statement, uses=[stated, *uses], detail=detail)

    def _base(self, difference: list[Step], gap: sp.Expr) -> Step:
        working, band, general, base = self.working, self.band, self.general, self.band.base
        own = self.of(base)
        slope = -base.turning * gap - general.gains.get(base, ZERO) / base.velocity
        source = self.times(base, 1 / base.velocity)
        ode = working.follows(
            "the slope",
            say(
                "Now the equation for {} gives its slope:" if difference else "The equation gives the slope of {}:", own
            ),
            self.states(Prime(own), sp.factor_terms(slope)),
            multiples=[source],
            uses=[*[self._named for _ in difference], *self.before],
        )
        if general.level:
            text = say("Integrate from {}, where the value is some constant {}:", general.anchor, general.level)
        else:
            text = say(
                "The {} the path starts, the less likely it is to come back, so {} tends to 0. Integrate from there:",
                say("farther out") if general.anchor.is_infinite else say("nearer {}", general.anchor), own,
            )  # fmt: skip
        invoked = from_its_slope(own, general.level or ZERO, Running(band, slope, general.anchor).stated(x))
        stated = working.theorem(
            self.closed(invoked, *band.strands), "general solution", text, uses=[ode], detail=Detail.BRIEF
        )
        parts = {name: rise.formula for name, rise in general.rises.items()}
        if slope == 0 or sp.Tuple(*parts.values()).has(sp.Integral) or general.is_read_at_a_limit:
            return stated
        formula = Terms(general.level or ZERO, _shown(parts))
        return self._worked_out(stated, self.states(own, formula, *band.strands, worked_out=True), difference)
