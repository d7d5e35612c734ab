"""Whole parameters: each point is tried."""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Decision
from lcderive.decisions.telling import Telling
from lcderive.kernel.step import Step


@dataclass(frozen=True, eq=False)
class ByEnumeration(Best):
    def argue(self, telling: Telling) -> list[Step]:
        return [telling.working.given("enumeration", "Each point of the range was tried.")]


def by_wholes(decision: Decision) -> Best | None:
    if not all(each.is_whole and (each.high - each.low).is_finite for each in decision.ranges):
        return None
    best = ByEnumeration(decision, Shown.ENUMERATION, None)
    for values in product(*(range(each.low, each.high + 1) for each in decision.ranges)):
        outcome = decision.outcome(point := dict(zip(decision.symbols, map(sp.Integer, values), strict=True)))
        value = outcome.terms.objective if outcome.terms and outcome.is_feasible else None
        if value is not None and (best.value is None or decision.is_better(value, best.value)):
            best = ByEnumeration(decision, Shown.ENUMERATION, point, value)
    return best
