"""What can be said of a whole box of points, without solving the model at each."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice, product
from math import isinf

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.domain import Point, conditions_on
from lcderive.algebra.intervals import ALL, Interval, Intervals, around, of_number, signs_in
from lcderive.algebra.sign_changes import inside
from lcderive.decisions.problem import Decision, Terms
from lcderive.decisions.whole.lattice import Box, End, Fault, Means, Reason, exactly
from lcderive.decisions.whole.outlines import Measure, Outline, outline_of, unassuming
from lcderive.decisions.whole.trends import Trend, adds_servers, trend_of
from lcderive.errors import LcderiveError, NoSteadyState
from lcderive.laws.passage import defects_unsaid
from lcderive.rules.effort import TooLong, within
from lcderive.rules.formulas import Formulas
from lcderive.rules.queries import Queries

BITS = 128
MOST_PROBES, SECONDS_TO_PROBE, SECONDS_FOR_FORMULAS, SECONDS_AT_A_CORNER = 120, 5.0, 1.5, 2.0
# A smaller box is solved sooner than it is bounded.
LEAST_BOX = 4


class Bounds:
    """A floor is a number that the objective, turned so that less is better, does not go below.

    Each method gives a floor, or else the reason why no point of the box is feasible.
    """

    def __init__(self, decision: Decision) -> None:
        self.decision, self._model = decision, decision.family.model
        self.wholes = tuple(each for each in decision.ranges if each.is_whole)
        self._reals = tuple(each for each in decision.ranges if not each.is_whole)
        self.plain = unassuming(decision)
        self._constants: dict[sp.Basic, Interval | None] = {}
        self._solved: dict[frozenset, Queries | LcderiveError | TooLong] = {}
        self._corners: dict[tuple[sp.Symbol, frozenset], Interval] = {}
        filled = (need.xreplace(self._model.values) for need in self._model.conditions())
        self.needs = [need for need in filled if need != sp.true and need.free_symbols <= {*decision.symbols}]

    def point(self, spot: tuple[End, ...]) -> Point:
        return {each.symbol: exactly(value) for each, value in zip(self.wholes, spot, strict=True)}

    @cached_property
    def outline(self) -> Outline | None:
        def found() -> Queries | None:
            solved = (self._solution(point) for point in islice(self._probes(), MOST_PROBES))
            return next((each for each in solved if isinstance(each, Queries)), None)

        with suppress(TooLong):
            if solved := within(SECONDS_TO_PROBE, found):
                return outline_of(self.decision, solved)
        return None

    def _probes(self) -> Iterator[Point]:
        """Ever farther from the smallest model, until one is valid and stable."""
        box = Box.of(self.wholes)
        for doublings in range(27):
            for steps in product((2**doublings, 0, 2 ** (doublings + 1)), repeat=len(self.wholes)):
                spot = box.clipped(tuple(map(sum, zip(box.nearest, steps, strict=True))))
                share = sp.Rational((4, 7, 1)[doublings % 3], 8)
                reals = {s.symbol: s.low if s.low == s.high else inside(s.low, s.high, share) for s in self._reals}
                if frozenset((point := self.point(spot) | reals).items()) not in self._solved:
                    yield point

    def _solution(self, point: Point) -> Queries | LcderiveError | TooLong:
        if (key := frozenset(point.items())) not in self._solved:
            try:
                self._solved[key] = within(SECONDS_AT_A_CORNER, lambda: self.decision.family.solved_at(point))
            except (LcderiveError, TooLong) as error:
                self._solved[key] = error
        return self._solved[key]

    def _sides(self, box: Box) -> dict[sp.Basic, Interval]:
        sides = {each.symbol: around(map(arb, side)) for each, side in zip(self.wholes, box.sides, strict=True)}
        sides |= {each.symbol: of_number(each.low) | of_number(each.high) for each in self._reals}
        return sides | {self.plain[symbol]: side for symbol, side in sides.items()}

    def _judged(self, terms: Terms, over: Intervals, means: Means) -> arb | Reason:
        for constraint, margin in zip(self.decision.constraints, terms.margins, strict=True):
            if not any(map(constraint.allows, signs_in(over(margin)))):
                return Reason(Fault.BROKEN, means, constraint)
        return (over(terms.objective) if self.decision.sense > 0 else -over(terms.objective)).low

    def breaks_a_need(self, box: Box) -> bool:
        """Of the description, all over the box."""
        with ctx.workprec(BITS):
            return any(Intervals(self._sides(box), self._constants).holds(need) is False for need in self.needs)

    def by_outline(self, box: Box, with_trends: bool = False) -> arb | Reason:
        if self.breaks_a_need(box):
            return Reason(Fault.INVALID, Means.OUTLINE)
        with ctx.workprec(BITS):
            over = Intervals(sides := self._sides(box), self._constants)
            if self.outline is None:
                return ALL.low
            for symbol, measure in self.outline.measures.items():
                sides[symbol] = Interval(over(measure.limits.low).low, over(measure.limits.high).high)
                if with_trends:
                    sides[symbol] &= self._between_corners(symbol, measure, box)
            means = Means.TREND if with_trends else Means.OUTLINE
            return self._judged(self.outline.terms, Intervals(sides, self._constants), means)

    def plain_value(self, box: Box) -> sp.Expr | None:
        """Of an objective that needs no solving and is the same all over the box."""
        pinned = {
            self.plain[s.symbol]: exactly(low)
            for s, (low, high) in zip(self.wholes, box.sides, strict=True)
            if low == high
        }
        if self.outline and (objective := self.outline.terms.objective).free_symbols <= pinned.keys():
            return value if (value := objective.xreplace(pinned)).is_real else None
        return None

    def closer(self, box: Box) -> Iterator[tuple[Means, arb | Reason]]:
        """Those that take longer, the quicker first."""
        if box.size >= (1 if self._reals else LEAST_BOX):
            yield Means.FORMULA, self._by_formulas(box)
            if self.has_too_few_servers(box):
                yield Means.TREND, Reason(Fault.UNSTABLE, Means.TREND)
            elif any(trend and trend.way for each in self.trends.values() for trend in each):
                yield Means.TREND, self.by_outline(box, with_trends=True)

    @cached_property
    def formulas(self) -> Formulas | None:
        with defects_unsaid():
            found = self.decision.family.formulas(seconds=SECONDS_FOR_FORMULAS)
        return found if found and not any(value.is_Matrix for value in found.values) else None

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the model and its formulas take any real value of what is kept whole, as they do of a level."""
        if any(each.symbol.is_integer for each in self.wholes) or (formulas := self.formulas) is None:
            return False
        steps = sp.Tuple(*formulas.values, *formulas.conditions).atoms(sp.floor, sp.ceiling)
        return not any(step.has(*self.decision.symbols) for step in steps)

    @cached_property
    def _form(self) -> list[sp.Basic]:
        """What the formulas need of a valid point, apart from stability."""
        assert self.formulas
        needs = (*self.formulas.conditions, *(sp.Ne(border, 0, evaluate=False) for border in self.formulas.borders))
        wholes = {each.symbol: sp.Dummy(integer=True) for each in self.wholes}
        others = (need for need in needs if need not in (*self.needs, *self.formulas.stability))
        signs = (
            test
            for symbol in self.decision.symbols
            for test in conditions_on(symbol, real=False)
            if not isinstance(test, sp.Eq)
        )
        # The end of a real range is too often 0, where a rate makes no model.
        kept = [
            test if test.has(*wholes) or not isinstance(test, sp.Gt) else sp.Ge(*test.args, evaluate=False)
            for test in signs
        ]
        return kept + [need for need in others if not (isinstance(need, sp.Eq) and need.xreplace(wholes) == sp.true)]

    def _by_formulas(self, box: Box) -> arb | Reason:
        with ctx.workprec(BITS):
            over = Intervals(self._sides(box), self._constants)
            if (formulas := self.formulas) is None or not all(map(over.holds, self._form)):
                return ALL.low
            if any(over.holds(sp.Gt(need.lts, need.gts, evaluate=False)) for need in formulas.stability):
                return Reason(Fault.UNSTABLE, Means.FORMULA)
            if not all(map(over.holds, formulas.stability)):
                return ALL.low
            return self._judged(self.decision.terms_of(formulas.values), over, Means.FORMULA)

    def has_too_few_servers(self, box: Box) -> bool:
        if self._reals or box.is_far or self.wholes[1:] or not adds_servers(self._model, self.wholes[0].symbol):
            return False
        return isinstance(self._solution(self.point((box.sides[0][1],))), NoSteadyState)

    @cached_property
    def trends(self) -> dict[sp.Symbol, list[Trend | None]]:
        """Of each measure, in each whole parameter. One that a real parameter moves has none."""
        if (outline := self.outline) is None:
            return {}
        return {
            symbol: [trend_of(measure, each.symbol, outline.reader) for each in self.wholes]
            for symbol, measure in outline.measures.items()
            if not self._reals
        }

    def _between_corners(self, symbol: sp.Symbol, measure: Measure, box: Box) -> Interval:
        pairs = list(zip(self.trends[symbol], box.sides, box.nearest, strict=True))
        if any(trend is None and low != high for trend, (low, high), _ in pairs):
            return ALL
        ends = []
        for up in (False, True):
            corner = tuple(side[(trend.way > 0) == up] if trend and trend.way else near for trend, side, near in pairs)
            reach = Box(tuple((min(pair), max(pair)) for pair in zip(corner, box.nearest, strict=True)))
            ends.append(ALL if any(map(isinf, corner)) or reach.is_far else self._at_corner(symbol, measure, corner))
        return Interval(ends[0].low, ends[1].high)

    def _at_corner(self, symbol: sp.Symbol, measure: Measure, corner: tuple[End, ...]) -> Interval:
        point = self.point(corner)
        if (key := (symbol, frozenset(point.items()))) not in self._corners:
            self.decision.on_point()
            self._corners[key] = ALL
            with suppress(LcderiveError, TooLong), defects_unsaid():
                if isinstance(solved := self._solution(point), Queries):
                    self._corners[key] = within(SECONDS_AT_A_CORNER, lambda: of_number(solved.resolve(measure.node)))
        return self._corners[key]
