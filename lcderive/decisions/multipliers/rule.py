"""Several real parameters and formulas in them: the first-order conditions, with a multiplier for each tight margin.

A search says which solution is wanted. That is then found in closed form, or to proven digits, and shown to be the
best where that can be done.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.boxes import ends_of
from lcderive.algebra.elimination import along, eliminated, put_back
from lcderive.algebra.relations import Undecided
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.multipliers.exclusion import Better, Boxes, Fate, is_convex, rises
from lcderive.decisions.multipliers.region import Case, Region
from lcderive.decisions.multipliers.stationary import BITS, Stationary, Tight
from lcderive.decisions.problem import Constraint, Decision
from lcderive.decisions.search.rule import BySearch, by_search
from lcderive.decisions.search.trials import real, rounded
from lcderive.decisions.telling import Telling
from lcderive.errors import Unsupported
from lcderive.kernel.step import Step
from lcderive.rules.effort import TooLong, within
from lcderive.rules.writing import counted

MOST_SEARCHES, SECONDS = 4, 3.0
_GIVEN_UP = (Undecided, Unsupported, TooLong, ZeroDivisionError)


@dataclass(frozen=True, eq=False, kw_only=True)
class ByMultipliers(Best):
    """`values` has each unknown of the `solution`. With no solution, no point is feasible."""

    search: BySearch
    solution: Stationary | None = None
    values: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    fates: Counter[Fate] = field(default_factory=Counter)

    @property
    def grounds(self) -> str:
        if self.shown == Shown.CONVEXITY:
            return "convexity, under which the first-order conditions are enough"
        if self.shown == Shown.NOT:
            return f"{self.search.grounds}. It meets the first-order conditions"
        if self.shown == Shown.MONOTONICITY:
            return "monotonicity: the derivative in each parameter keeps one sign"
        boxes = counted(self.fates.total(), "box", "boxes")
        return f"ball arithmetic on {boxes}, which cover{'s' * (self.fates.total() == 1)} the ranges"

    def argue(self, telling: Telling) -> list[Step]:
        from lcderive.decisions.multipliers.steps import MultiplierSteps, exclusion

        if self.solution is None:
            telling.take_values()
            return [exclusion(telling, self.fates, [])]
        return MultiplierSteps(telling, self.solution, self.values).state(self.shown, self.fates)


def by_multipliers(decision: Decision) -> Best | None:
    region = Region(decision)
    if not region.spans or decision.formulas() is None:
        return None
    hints: list[tuple[sp.Expr, ...]] = []
    for _ in range(MOST_SEARCHES):
        best: Best = (search := by_search(decision, hints))
        try:
            with ctx.workprec(BITS), suppress(*_GIVEN_UP):
                if search.find is None:
                    return _none_feasible(region, search)
                if not search.find.open_end:
                    best = solved = _solved(region, search)
                    return _shown(region, solved)
            break
        except Better as better:
            found = {x: rounded(at, abs(at) * 1e-9 or 1) for x, at in zip(region.symbols, better.place, strict=True)}
            hints.append(tuple({**region.fixed, **found}[x] for x in decision.symbols))
    else:
        return by_search(decision, hints)
    return best


def _none_feasible(region: Region, search: BySearch) -> ByMultipliers:
    """The usual formulas go first, as bounds on them may find a feasible point where the rest cannot be covered."""

    def ruled_out(case: Case) -> Counter[Fate]:
        return within(SECONDS, lambda: Boxes(region, replace(case, height=sp.S.Zero), sp.S.Zero).rule_out(inf, {}))

    fates = ruled_out(usual := region.case_at(None))
    fates = sum(map(ruled_out, region.cases(usual)[1:]), fates)
    return ByMultipliers(region.decision, Shown.BALLS, None, search=search, fates=fates)


def _solved(region: Region, search: BySearch) -> ByMultipliers:
    assert search.find
    decision, trial = region.decision, search.find.trial
    case = region.case_at(point := search.trials.point(trial.place))
    tight = []
    for span in region.spans:
        for way, end in ((1, span.low), (-1, span.high)):
            if point[span.symbol] == end:
                tight.append(Tight(way * (span.symbol - end), span, sp.Dummy(real=True), end))
    for k in sorted(trial.binding):
        if not any(each.implies(case.margins[k]) for each in tight):
            tight.append(Tight(case.margins[k], decision.constraints[k], sp.Dummy(real=True)))
    solution = Stationary(region, case, tight, [real(point[x]) for x in region.symbols])
    height, known = solution.ball(case.height).real, trial.height if search.find.height is None else search.find.height
    if not solution.has_room(solution.balls) or not abs(height - known) <= 1e-6 * abs(known) + 1e-12:
        raise Undecided("Newton's method has gone to another point")
    values = {x: solution.number(x) for x in solution.unknowns}
    values |= {each.source.symbol: each.end for each in tight if not isinstance(each.source, Constraint)}
    value = solution.number(objective := decision.sense * case.height)
    with suppress(*_GIVEN_UP):
        first = [each.multiplier for each in tight]
        if chain := within(SECONDS, lambda: eliminated(solution.gaps, solution.unknowns, solution.ball, first)):
            values = within(SECONDS, lambda: put_back(chain))
            value = within(SECONDS, lambda: along(chain, objective))
    value = values.get(objective, value)
    best = {x: values.get(x, point[x]) for x in decision.symbols}
    return ByMultipliers(
        decision,
        Shown.NOT,
        best,
        value,
        search.open_end,
        search.binding,
        search=search,
        solution=solution,
        values=values,
    )


def _shown(region: Region, best: ByMultipliers) -> ByMultipliers:
    assert (solution := best.solution)
    cases, case = region.cases(solution.case), solution.case
    weights = dict(zip(solution.tight, solution.balls[len(region.symbols) :], strict=True))
    parts = [case.height, *(each.margin * (-1 if weight > 0 else 1) for each, weight in weights.items())]
    has_signs = not any(weight.contains(0) for weight in weights.values())
    ways = {each.source.symbol: each.margin for each in weights if not isinstance(each.source, Constraint)}
    with suppress(TooLong):
        if len(ways) == len(region.symbols) and not cases[1:] and within(SECONDS, lambda: rises(region, case, ways)):
            return replace(best, shown=Shown.MONOTONICITY)
        if has_signs and not cases[1:] and within(SECONDS, lambda: is_convex(region, case, parts)):
            return replace(best, shown=Shown.CONVEXITY)
    close = {x: _inner(ball) for x, ball in zip(region.symbols, solution.alone_in(), strict=True)}
    height, fates = ends_of(solution.ball(case.height).real)[1], Counter[Fate]()
    priced = sp.Add(*(rounded(w, abs(float(w)) * 1e-12 or 1) * each.margin for each, w in weights.items()))

    def ruled_out(each: Case) -> Counter[Fate]:
        is_own = each is case
        return Boxes(region, each, each.height - priced * int(is_own)).rule_out(height, close if is_own else {})

    fates = within(2 * SECONDS, lambda: sum(map(ruled_out, cases), fates))
    return replace(best, shown=Shown.BALLS, fates=fates)


def _inner(ball: arb) -> tuple[float, float]:
    return ends_of(ball.mid() - ball.rad() * 0.99)[1], ends_of(ball.mid() + ball.rad() * 0.99)[0]
