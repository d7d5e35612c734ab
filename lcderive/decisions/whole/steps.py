"""The steps for whole parameters: why the other points are worse or not feasible, and a table of the nearest."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import isinf

import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.decisions.problem import Constraint
from lcderive.decisions.slopes.legs import Leg
from lcderive.decisions.slopes.steps import SlopeSteps
from lcderive.decisions.telling import Telling, in_numbers, in_table
from lcderive.decisions.whole.branching import Choice, Search
from lcderive.decisions.whole.lattice import Box, Fault, Means, Reason, Spot, exactly
from lcderive.decisions.whole.trends import ARGUMENT, PLACES, SERVERS
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, as_prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import whole_optima
from lcderive.kernel.theorems.optima import by_slopes
from lcderive.rules.writing import counted, shown

MOST_RUNS, MOST_NEIGHBOURS = 3, 9
_TRENDS = {
    SERVERS: (
        "Weigh each state against the one in which the servers are just all busy. A further server gives each state "
        "below it more weight, and each above it less. So as {} grows, waits and losses do not grow."
    ),
    PLACES: (
        "A further place adds a state at the top, and leaves the ratios of the others as they were. So as {} grows, "
        "waits do not fall and losses do not grow."
    ),
    ARGUMENT: "As {} grows, the event in question only grows or only shrinks, and its probability does the same.",
}


class WholeSteps:
    def __init__(self, telling: Telling, search: Search, legs: Sequence[Leg]) -> None:
        self.telling, self.working, self.decision = telling, telling.working, telling.decision
        self.search, self.bounds, self.legs, self.best = search, search.bounds, legs, search.best
        self.symbols = [each.symbol for each in self.bounds.wholes]
        self.is_mixed = len(self.symbols) < len(self.decision.ranges)
        self.is_plain = not telling.found[self.decision.objective].steps
        self.groups = self._groups()

    def state(self) -> list[Step]:
        steps = [*self._slopes(), *self._rest()]
        self.telling.take_values()
        steps += self._floor() if Reason(Fault.WORSE, Means.OUTLINE) in self.groups and not self.is_plain else ()
        steps += (
            self._trends() if any(r.means == Means.TREND and r.fault != Fault.UNSTABLE for r in self.groups) else ()
        )
        if any(reason.means == Means.FORMULA and reason.fault != Fault.UNSTABLE for reason in self.groups):
            text = "A formula is bounded over a whole set of points by working with intervals in place of numbers."
            steps.append(self.working.theorem(whole_optima.by_intervals(), "interval bounds", text))
        steps += self._others(steps)
        return [*steps, *self._table()]

    def _groups(self) -> dict[Reason, list[Box]]:
        """Each point that lost, under the plainest reason that is known now."""
        search, best = self.search, self.best
        found = list(search.ruled_out)
        for spot in search.reached:
            if isinstance(outcome := search.tried[spot], Reason):
                found.append((Box.at(spot), outcome))
            elif best and spot != best.spot and spot not in search.ties:
                found.append((Box.at(spot), Reason(Fault.WORSE, Means.SOLVING)))
        groups: dict[Reason, list[Box]] = {}
        for box, reason in sorted(self._with_unstable_apart(found), key=lambda pair: pair[0]):
            if reason.fault in (Fault.INVALID, Fault.UNSTABLE):
                reason = Reason(reason.fault, Means.SOLVING)
            elif reason.means != Means.SLOPE and search.is_plainly_worse(box):
                reason = Reason(Fault.WORSE, Means.OUTLINE)
            groups.setdefault(reason, []).append(box)
        for reason in [each for each in groups if each.means == Means.SOLVING]:
            wider = (Reason(reason.fault, means, reason.constraint) for means in (Means.TREND, Means.FORMULA))
            if (other := next((each for each in wider if each in groups), None)) is not None:
                groups[other] = sorted(groups[other] + groups.pop(reason))
        return groups

    def _with_unstable_apart(self, found: list[tuple[Box, Reason]]) -> Iterator[tuple[Box, Reason]]:
        """A bound may have ruled out a box that begins with too few servers."""
        for box, reason in found:
            if reason.means == Means.TREND and reason.fault != Fault.UNSTABLE and not self.symbols[1:]:
                ((low, high),) = box.sides
                if self.bounds.has_too_few_servers(Box.at(box.nearest)) and not isinf(high):
                    counts = range(int(low), int(high) + 1)
                    unstable = bisect(counts, False, key=lambda c: not self.bounds.has_too_few_servers(Box.at((c,))))
                    yield Box(((low, low + unstable - 1),)), Reason(Fault.UNSTABLE, Means.TREND)
                    box = Box(((low + unstable, high),))
            if box.size:
                yield box, reason

    def _slopes(self) -> list[Step]:
        if not self.legs:
            return []
        (x,) = self.symbols
        if not self.bounds.is_smooth:
            return [self._slopes_in_words(x)]
        self.working.given(
            "a real variable",
            say("Let {} be real at first, as {} has a formula for any such value.", x, self.telling.objective)
            if not self.is_plain
            else say("Let {} be real at first.", x),
        )
        return SlopeSteps(self.telling, self.legs, (), None, True).state()

    def _slopes_in_words(self, x: sp.Symbol) -> Step:
        """The quantities have no meaning between whole numbers, so nothing is stated of them there."""
        self.telling.take_values()
        parts = []
        for leg in self.legs:
            low, high = (in_table(end) for end in (leg.low, leg.high))
            where = (
                say("for {} above {}", x, low)
                if leg.high.is_infinite
                else say("for {} between {} and {}", x, low, high)
            )
            if isinstance(leg.obstacle, Constraint):
                parts.append(say("{} fails {}", self.telling.relation(leg.obstacle), where))
            elif self.telling.objective == x:
                parts.append(say("no constraint fails {}", where))
            else:
                parts.append(
                    say("{} {} {}", self.telling.objective, ("stays level", "rises", "falls")[leg.slope], where)
                )
        sought = ["the derivative"] * (self.telling.objective != x) + ["the room in each constraint"] * bool(
            self.decision.constraints
        )
        text = "The formulas make sense for a real {} too. Following the sign of {} shows that {}."
        return self.working.theorem(
            by_slopes(), "monotone parts", say(text, x, listed(sought or ["the derivative"]), listed(parts))
        )

    def _rest(self) -> list[Step]:
        """The argument for the real parameters, at the best of the whole ones."""
        if self.best is None or (rest := self.best.rest) is None:
            return []
        where = listed([equation(*pair) for pair in self.bounds.point(self.best.spot).items()])
        text = "For each whole {} we find the best {}. Here is the argument for {}; the others go in the same way."
        self.working.given("two stages", say(text, listed(self.symbols), listed(rest.decision.symbols), where))
        return rest.argue(Telling(self.working, rest.decision, self.telling.found))

    def _floor(self) -> Iterator[Step]:
        if (outline := self.bounds.outline) is None:
            return
        objective, sense = outline.terms.objective, self.decision.sense
        limits = {symbol: each.limits for symbol, each in outline.measures.items() if objective.has(symbol)}
        if not (facts := list(dict.fromkeys(each.fact for each in limits.values() if each.fact))):
            return
        ends = {}
        for symbol, each in limits.items():
            slope = sense * objective.diff(symbol)
            ends[symbol] = each.low if slope.is_nonnegative else each.high if slope.is_nonpositive else symbol
        floor = objective.xreplace(ends).xreplace(self.bounds.plain)
        so = say("{} can be bounded with no solving", self.telling.objective)
        if not floor.has(*limits, sp.oo, -sp.oo, sp.nan):
            so = say("{}", sp.Rel(self.telling.objective, floor, ">=" if sense > 0 else "<=", evaluate=False))
        yield self.working.theorem(whole_optima.plain_bounds(), "a plain bound", say("As {}, {}.", listed(facts), so))

    def _trends(self) -> Iterator[Step]:
        pairs = (pair for trends in self.bounds.trends.values() for pair in zip(self.symbols, trends, strict=True))
        for symbol, cause in dict.fromkeys((symbol, trend.cause) for symbol, trend in pairs if trend and trend.way):
            theorem = whole_optima.rising_distribution if cause == ARGUMENT else whole_optima.stochastic_order
            yield self.working.theorem(theorem(), "a monotone quantity", say(_TRENDS[cause], symbol))

    def _neighbours(self) -> list[Spot]:
        """With no optimum, the last points that were solved."""
        search = self.search
        if self.best is None or any(map(isinf, self.best.spot)):
            lost = (s for s, found in search.tried.items() if isinstance(found, Reason) and found.fault == Fault.BROKEN)
            return [] if self.is_mixed else sorted(lost)[-3:]
        reach = 1 if self.symbols[1:] else 2
        moves = sorted(product(range(-reach, reach + 1), repeat=len(self.symbols)), key=lambda m: sum(map(abs, m)))
        spots = (tuple(int(at + by) for at, by in zip(self.best.spot, move, strict=True)) for move in moves)
        near = [spot for spot in spots if search.whole.clipped(spot) == spot][:MOST_NEIGHBOURS]
        return sorted(spot for spot in near if not isinstance(search.solved(spot), Unsupported))

    def _table(self) -> Iterator[Step]:
        if not (spots := self._neighbours()):
            return
        telling, caption = self.telling, "The best point and its neighbours."
        points = [point for spot in spots if (point := self._point(spot))]
        table = self._mixed_table(caption, spots) if self.is_mixed else telling.table(caption, points)
        text = "The table compares the best point with its neighbours."
        if self.best is None or self.best.open_end:
            text, table = (
                "The table has the numbers for some of these points.",
                replace(table, caption="Some of the points."),
            )
        yield self.working.given("the neighbours", text, exhibits=[table], detail=Detail.BRIEF)
        yield from (step for point in points if (step := self._checked(point)))

    def _point(self, spot: Spot) -> Point | None:
        if not self.is_mixed:
            return self.bounds.point(spot)
        found = self.search.solved(spot)
        rest = found.rest if isinstance(found, Choice) and not found.open_end else None
        return self.bounds.point(spot) | rest.point if rest and rest.point else None

    def _mixed_table(self, caption: str, spots: list[Spot]) -> Table:
        reals = [symbol for symbol in self.decision.symbols if symbol not in self.symbols]
        has_column = self.telling.objective not in self.decision.symbols

        def row(spot: Spot) -> list[Label]:
            found = self.search.solved(spot)
            if not (isinstance(found, Choice) and found.rest and found.rest.point):
                return [*map(exactly, spot), "none is feasible", *[""] * (len(reals) - 1 + has_column)]
            values = [*(found.rest.point[symbol] for symbol in reals), *[found.value] * has_column]
            return [*map(exactly, spot), *map(in_table, values)]

        header = [*self.symbols, *(say("Best {}", symbol) for symbol in reals), *[self.telling.objective] * has_column]
        return Table(caption, header, [row(spot) for spot in spots])

    def _checked(self, point: Point) -> Step | None:
        """One row against the printed formulas, if they are for the case that the point is in."""
        telling, decision = self.telling, self.decision
        formulas, near = self.bounds.formulas, {s: self.working.values.get(s, at) for s, at in point.items()}
        if not (telling.keeps_symbols and formulas and formulas.covers(point) and formulas.covers(near)):
            return None
        with suppress(Unsupported):
            if decision.outcome(point).terms and self.working.domain.first_broken(telling.values | point) is None:
                values = dict(zip(decision.texts, decision.family.at(point), strict=True))
                claims = [in_numbers(each.left, values[text]) for text, each in telling.found.items() if each.steps]
                text = say("For {} the formulas give", listed([equation(s, shown(at)) for s, at in point.items()]))
                warrant, uses = telling.warrant(then=point), telling.steps_of()
                if claims:
                    return self.working.attempt(
                        warrant, "a row of the table", text, *claims, uses=uses, detail=Detail.FULL
                    )
        return None

    def _others(self, uses: list[Step]) -> Iterator[Step]:
        groups = [(reason, boxes) for reason, boxes in self.groups.items() if reason.means != Means.SLOPE]
        if self.legs:
            tabled = set(map(Box.at, self._neighbours()))
            groups = [(reason, rest) for reason, boxes in groups if (rest := sorted({*boxes} - tabled))]
        if self.symbols[1:]:
            groups.sort(key=lambda pair: (pair[0].fault.value, pair[0].means == Means.OUTLINE))
        sentences = [self._sentence(reason, boxes) for reason, boxes in groups]
        if any(reason.fault == Fault.WORSE for reason, _ in groups):
            sentences[:0] = self._to_beat()
        if self.legs and self.best and not self.best.open_end:
            sentences[:0] = [say("So only a whole number next to an end of one of these parts can be best.")]
        if self.search.ties:
            tie = listed([equation(*pair) for pair in self.bounds.point(min(self.search.ties)).items()])
            sentences.append(say("There is a tie with {}, and we take the least point.", tie))
        if self.search.undecided:
            sentences.append(say("{} nothing is known.", self._where([each.box for each in self.search.undecided])))
        if sentences:
            text = sum((as_prose(" ") + each for each in sentences[1:]), sentences[0])
            yield self.working.given("the other points", text, uses=uses, detail=Detail.BRIEF)

    def _to_beat(self) -> Iterator[Prose]:
        """Where the number comes from with which the other points are compared."""
        if (best := self.best) is None or best.open_end or any(map(isinf, best.spot)):
            return
        where = listed([equation(*pair) for pair in self.bounds.point(best.spot).items()])
        if self.telling.objective in self.symbols:
            yield say("The choice {} is feasible.", where)
        else:
            feasible = " is feasible, and" * bool(self.decision.constraints)
            yield say("The choice {}{} gives {}.", where, feasible, in_numbers(self.telling.objective, best.value))

    def _sentence(self, reason: Reason, boxes: list[Box]) -> Prose:
        if reason == Reason(Fault.WORSE, Means.OUTLINE):
            if self.telling.objective in self.symbols and not self.search.ties:
                return say(
                    "No {} {} need be tried.",
                    "greater" if self.decision.sense > 0 else "smaller",
                    self.telling.objective,
                )
            if self.symbols[1:] and not self.search.undecided:
                return say("At all other points {}.", self._why(reason))
        if reason.fault == Fault.INVALID and self.symbols[1:] and all(map(self.bounds.breaks_a_need, boxes)):
            return say("The model needs {}.", listed(self.bounds.needs))
        return say("{} {}.", self._where(boxes), self._why(reason))

    def _where(self, boxes: list[Box]) -> Prose:
        runs: list[list[int | float]] = []
        for low, high in sorted(box.sides[0] for box in boxes):
            if runs and runs[-1][1] + 1 == low:
                runs[-1][1] = high
            else:
                runs.append([low, high])
        if not self.symbols[1:] and len(runs) <= MOST_RUNS:
            return say("For {},", listed([_run(self.symbols[0], *map(exactly, run)) for run in runs]))
        size = sum(box.size for box in boxes)
        return say("At {},", "infinitely many points" if isinf(size) else counted(int(size), "point"))

    def _why(self, reason: Reason) -> Prose:
        if reason.fault in (Fault.INVALID, Fault.UNSTABLE):
            return as_prose(
                "there is no steady state" if reason.fault == Fault.UNSTABLE else "the model has no meaning"
            )
        how = {
            Means.SOLVING: ", as solving the model there shows",
            Means.FORMULA: ", by the formulas and their bounds",
            Means.TREND: ", by monotonicity from the points that were solved",
        }.get(reason.means, "")
        if reason.fault == Fault.BROKEN:
            broken = reason.constraint and say("the constraint {} fails", self.telling.relation(reason.constraint))
            return say("{}{}", broken or "no choice is feasible", how)
        assert self.best
        side, value = "at least" if self.decision.sense > 0 else "at most", in_table(self.best.value)
        if self.best.open_end and reason.means == Means.SOLVING and not self.is_mixed:
            side = "more than" if self.decision.sense > 0 else "less than"
        if reason.means == Means.OUTLINE:
            what = self.telling.objective if self.is_plain else "the bound above"
            return say("{} is already {} {}, so nothing need be solved", what, side, value)
        return say("{} is {} {}{}", self.telling.objective, side, value, how)


def _run(symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Prose:
    if low == high:
        return as_prose(equation(symbol, low))
    if low.is_infinite or high.is_infinite:
        ends = [sp.Rel(symbol, end, way, evaluate=False) for end, way in ((low, ">="), (high, "<=")) if end.is_finite]
        return as_prose(ends[0]) if ends else say("any {}", symbol)
    return say("{} from {} to {}", symbol, low, high)
