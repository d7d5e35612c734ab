"""The least or greatest argument at which a probability meets its limit, as the capital that keeps ruin under 1%.

A distribution function never falls. So wherever the limit is found to be met, by a formula or by a search, that point
is the optimum.
"""

from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.sign_changes import inside
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Decision, Range
from lcderive.decisions.search.rule import by_search
from lcderive.decisions.telling import Telling, in_numbers
from lcderive.decisions.whole.outlines import outline_of, unassuming
from lcderive.decisions.whole.trends import ARGUMENT, trend_of
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import say
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.whole_optima import rising_distribution

MOST_DOUBLINGS = 40


@dataclass(frozen=True, eq=False)
class OneWay(Best):
    @property
    def grounds(self) -> str:
        return "monotonicity: the constrained quantity moves only one way with its argument"

    def argue(self, telling: Telling) -> list[Step]:
        assert self.point
        (x,), (limit,) = self.decision.symbols, self.decision.constraints
        telling.take_values()
        name, condition = telling.name_for_point(x), telling.relation(limit, "==")
        telling.named[name] = self.point[x]
        warrant = telling.warrant(then=self.point, solves=(condition,))
        text = say("The constraint is just met, with {}, at a point that is found in numbers:", condition)
        root = telling.checked(warrant, "a root", text, in_numbers(name, self.point[x]))
        text = say(
            "As {} grows, the event only grows or only shrinks. So the constraint holds {} {}, and fails {}.",
            x, *(("above", name, "below it") if self.decision.sense > 0 else ("below", name, "above it")),
        )  # fmt: skip
        return [root, telling.working.theorem(rising_distribution(), "a monotone quantity", text, uses=[root])]


def one_way(decision: Decision, sampled: Best | None) -> Best | None:
    """`sampled` is what formulas gave, if their signs could only be sampled."""
    try:
        if not _is_one_way(decision):
            return sampled
        found = sampled or by_search(replace(decision, ranges=(_bracket(decision),)))
    except LcderiveError:  # the search says what is wrong
        return sampled
    if found.point is None or decision.constraints[0] not in (found.open_end, *found.binding):
        return sampled
    return OneWay(decision, Shown.MONOTONICITY, found.point, found.value, found.open_end, found.binding)


def _is_one_way(decision: Decision) -> bool:
    """Whether the objective is the parameter, and the one constraint gains room as that gets worse."""
    (span,), x = decision.ranges, decision.symbols[0]
    if decision.objective != x.name or [each.operator == "==" for each in decision.constraints] != [False]:
        return False
    outline = outline_of(decision, decision.family.solved_at({x: inside(span.low, span.high)}))
    if (
        outline is None
        or len(outline.measures) != 1
        or (margin := outline.terms.margins[0]).has(unassuming(decision)[x])
    ):
        return False
    ((stand_in, measure),) = outline.measures.items()
    trend, weight = trend_of(measure, x, outline.reader), margin.diff(stand_in)
    return bool(trend and trend.cause == ARGUMENT and weight.is_Rational and trend.way * weight * decision.sense > 0)


def _bracket(decision: Decision) -> Range:
    """Far values cost the most, so the range is entered from its lower end by doubling steps."""
    (span,), x = decision.ranges, decision.symbols[0]
    if span.low.is_infinite:
        return span
    low = span.low
    for high in (span.low + sp.Integer(2) ** times for times in range(MOST_DOUBLINGS)):
        if high >= span.high:
            break
        if decision.outcome({x: high}).is_feasible == (decision.sense > 0):
            return replace(span, low=low, high=high)
        low = high
    return replace(span, low=low)
