"""The rest of the check: the terms that the crossing equation has besides exp(rx) at the roots.

They are the exponentials of the tails, and constants. Their coefficients are written out where that is short.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import factorial

import sympy as sp

from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import SHOWN_RULE
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.measures import apart
from lcderive.crossing.exponential.reduction import operator_in_words
from lcderive.crossing.flows import left_sign
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

MOST_COEFFICIENTS = 3


@dataclass(frozen=True)
class PutBack:
    """The `facts` fix the roots and constants in the `modes`, and `initial` the derivatives at their origin.

    Where the check of every term is not exact, `in_numbers` says how it was made.
    """

    modes: ModeSum
    facts: Sequence[Step | None]
    initial: Step | None = None
    in_numbers: Prose | str = ""


def check_remainder(working: Working, solving: DifferentialEquation, answer: PutBack) -> None:
    remainder = _Remainder(working, solving, answer)
    if not (remainder.constant() and remainder.tails()):
        working.given(SHOWN_RULE, remainder.in_words(), gives=remainder.gives)


class _Remainder:
    def __init__(self, working: Working, solving: DifferentialEquation, answer: PutBack) -> None:
        self.working, self.answer, self.operator = working, answer, solving.operator
        self.algebra, self.modes = solving.operator.algebra, answer.modes
        self.gives = solving.problem.told(working).gives("pdf")
        self.flows = [flow for flow in self.operator.flows if not flow.is_local]
        self.tailed = [flow for flow in self.flows if flow.law]
        # Every jump starts between x and the origin, or on it, and all that crosses for sure is a steady rate.
        self.is_plain = all(
            flow.ceiling is None
            and (set(flow.ends or (LEVEL, flow.place)) == {LEVEL, self.modes.origin} if flow.law else not flow.ends)
            for flow in self.flows
        )

    def _attempt(self, text: Prose, *statements: sp.Basic) -> Step | None:
        if not fits(*statements):
            return None
        return self.working.attempt(Follows(), SHOWN_RULE, text, *statements, uses=self.answer.facts, gives=self.gives)

    def constant(self) -> bool:
        """Whether no constant term is left. The root 0 meets a steady rate of crossings, such as that of restarts."""
        operator, steady = self.operator, [flow for flow in self.flows if not flow.law]
        level = [mode for mode in self.modes.modes if mode.rate == 0]
        if self.is_plain and steady and len(level) == 1 and operator.symbol.denominator.at(operator.index, 0):
            side = left_sign(operator.flows)
            weight = self.algebra.write(operator.symbol.at(operator.index, 0) * side)
            rates = Terms(*(side * flow.sign * flow.rate * flow.mass for flow in steady))
            text = say("The root 0 leaves a constant instead, and this is just the constant term of the equation:")
            return bool(self._attempt(text, equation(Factors(weight, level[0].weight), rates)))
        return not (steady or level)

    def tails(self) -> Step | None:
        """The coefficient of each term of the tails is zero."""
        if not self.is_plain or any(mode.power or mode.frequency != 0 for mode in self.modes.modes):
            return None
        found: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for flow in sorted(self.tailed, key=lambda flow: not flow.ends):
            assert flow.law is not None
            r, origin = self.operator.variable, self.modes.origin
            tail = modes_of(
                self.algebra.write(self.operator.transform(flow) * flow.sign).xreplace({r: flow.sign * r}), r
            )
            if any(each.frequency != 0 or each.over is not None for each in tail.modes):
                return None
            distance, side = (
                apart(LEVEL, origin) if flow.upward else apart(origin, LEVEL),
                left_sign(self.operator.flows),
            )
            for rate, power in dict.fromkeys((each.rate, k) for each in tail.modes for k in range(each.power + 1)):
                if any(self.algebra.is_zero(flow.sign * mode.rate - rate) for mode in self.modes.modes):
                    return None
                own = [each for each in tail.modes if each.rate == rate and each.power >= power]
                if flow.ends:
                    terms = list(self._from_the_integral(own, power, flow.sign, flow.rate))
                else:
                    terms = [-flow.rate * each.weight * flow.mass for each in own if each.power == power]
                shown = Mode(rate, power, sp.S.One).shown(distance)
                found[shown] += [term if side * flow.sign > 0 else -term for term in terms]
        if not 0 < len(found) <= MOST_COEFFICIENTS:
            return None
        text = say(
            "That leaves the terms in {}. With the constants as they were found, {} zero too:",
            listed(list(found)), "their coefficients are" if len(found) > 1 else "their coefficient is",
        )  # fmt: skip
        return self._attempt(text, *(equation(Terms(*terms), 0) for terms in found.values()))

    def _from_the_integral(self, tail: list[Mode], power: int, sign: int, rate: sp.Expr) -> Iterator[sp.Expr]:
        """Integrating uᵏ·exp(au) against exp(ru) takes away k!/(j!·(r - a)ᵏ⁻ʲ⁺¹) times uʲ·exp(au)."""
        r = self.operator.variable
        parts = (
            each.weight * factorial(each.power) / factorial(power) / (r - each.rate) ** (each.power - power + 1)
            for each in tail
        )
        weight = self.algebra.tidy(rate * sp.Add(*parts))
        for mode in self.modes.modes:
            yield mode.summed(weight.xreplace({r: sign * mode.rate}) * mode.weight)

    def in_words(self) -> Prose:
        operator, initial = self.operator, self.answer.initial
        count, is_noisy = operator.killer.degree(operator.index) - 1, operator.region.is_noisy
        if all(not flow.law and flow.reaches_x and any(e.is_infinite for e in flow.ends or ()) for flow in self.flows):
            return say("The integral leaves nothing at its infinite end, so there are no other terms.")
        if initial is None or initial.detail == Detail.FULL or operator.order != count + 1 + is_noisy:
            return say(
                "The constants were chosen to make the other terms cancel. That is not shown here, but the whole "
                "equation was checked{}.", self.answer.in_numbers,
            )  # fmt: skip
        slopes = {0: "", 1: ", and so does its derivative"}.get(count, f", and so do its first {count} derivatives")
        return say(
            "{} sends the sum of the other terms to zero. By {} that sum vanishes at {}{}. So it is zero everywhere.",
            operator_in_words(self.working, operator, operator.killer), initial,
            equation(LEVEL, self.modes.origin), slopes,
        )  # fmt: skip
