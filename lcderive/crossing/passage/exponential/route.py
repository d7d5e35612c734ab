"""The rule for a course with constant rates and tails of exponential type."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, ctx

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.inversion import MOST_COSTLY_TERMS, MOST_TERMS
from lcderive.algebra.linear import TooLarge
from lcderive.crossing.exponential.matched import MOST_TERMS_WITH_NUMBERS, MOST_TERMS_WITH_SYMBOLS
from lcderive.crossing.pages.exponential.solved import MOST_STRANDS, MOST_STRANDS_IN_SYMBOLS, MOST_STRANDS_TOLD
from lcderive.crossing.pages.exponential.system import strands_of
from lcderive.crossing.pages.places import Way
from lcderive.crossing.passage import skeleton
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.exponential.backward import Backward, InPhases, has_constant_rates
from lcderive.crossing.passage.exponential.echoes import Circles
from lcderive.crossing.passage.exponential.far_out import FarClass, far_classes
from lcderive.crossing.passage.exponential.in_balls import InBalls, Prepared
from lcderive.crossing.passage.exponential.in_formulas import MOST_OPERATIONS, MOST_TERMS_PRINTED, InFormulas
from lcderive.crossing.passage.exponential.linear import Solved, Solver, moment_of, paying
from lcderive.crossing.passage.exponential.overshoot import overshoot_law
from lcderive.crossing.passage.exponential.zigzag import Zigzag, ZigzagPassage, zigzag_of
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.readings import OVERFLOW
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.step import Step
from lcderive.laws.brownian import BrownianPassage
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import InvertedPassage, Invertible
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

TERMS_TIMES_SIZE = 8000
MOST_STRANDS_INVERTED = 10  # with more, the roots at each point of a series cost more than the numerical solver does
S = sp.Dummy("s", positive=True)
Work = Callable[[Solver], Solved]


def by_exponentials(layout: CourseLayout) -> "ByExponentials | None":
    return ByExponentials(layout) if has_constant_rates(layout) else None


class ByExponentials(PassageRoute):
    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.numerical: PassageRoute = Numerical(layout)
        self._chance, self.shares = cache(self._chance_of), cache(self._shares)
        self.readings, self.at, self.needs = InPhases(layout), cache(self._at), list[sp.Basic]()
        sizes = (sum(len(strands_of(place)) for place in layout.in_band(band)) for band in layout.live_bands)
        self.size = max(sizes, default=0)
        if self.size > MOST_STRANDS:
            raise Unsupported(f"This is too large: the limit is {MOST_STRANDS} pages and phases of jumps together.")

    @cached_property
    def far(self) -> tuple[FarClass, ...]:
        return tuple(far_classes(self.layout))

    @property
    def is_certain(self) -> bool:
        return not self.layout.lost and all(each.sign <= 0 for each in self.far)

    def _at(self, s: sp.Expr) -> Backward:
        backward = Backward(self.readings, s, tuple(each for each in self.far if each.sign > 0) if s == 0 else ())
        if self.layout.cases.domain.parameters and self.size > MOST_STRANDS_IN_SYMBOLS:
            reason = f"With {self.size} pages and phases of jumps, the equations are too long to solve in symbols."
            raise (NeedsValues if self.layout.path.parameters else Unsupported)(reason)
        self.needs += backward.distinct_roots()
        return backward

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.layout.assumed, *self.needs)

    def at_start(self, s: sp.Expr, work: Work) -> sp.Expr:
        """At the start: a formula if there is a short one, and else a number."""
        problem, start = self.at(s).problem, self.readings.start
        symbols = problem.cases.domain.parameters
        with suppress(TooLarge):
            solver = InFormulas(problem, MOST_TERMS_WITH_SYMBOLS if symbols else MOST_TERMS_WITH_NUMBERS)
            value = solver.read(work(solver), start)
            if symbols or sp.count_ops(value) <= MOST_OPERATIONS:
                return solver.written_out(solver.tidy(value))
        if symbols & set(self.layout.path.parameters):
            raise NeedsValues(
                "The constants of the backward equation are too long to write out in symbols. `derive` shows their "
                "equations; for numbers, give every parameter a value."
            )
        if symbols:
            raise Unsupported(f"This has no formula of a usable size. Give a number for {min(map(str, symbols))}.")

        def in_balls(_: Any) -> acb:
            balls = InBalls(Prepared(problem))
            return balls.read(work(balls), start)

        return Calculation(in_balls, (), "balls").ball(lambda value: value.real)

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        return self._chance(stop)

    def _chance_of(self, stop: Stop | None) -> sp.Expr:
        endings = self.at(sp.S.Zero).endings
        if not (own := [each for each in endings if stop in (None, each.stop)]):
            return sp.S.Zero
        if self.is_certain and own == endings:
            return sp.S.One
        return self.at_start(sp.S.Zero, partial(paying, dict.fromkeys(own, sp.S.One)))

    def is_infinite(self, order: int) -> bool:
        return bool(self.layout.lost) or any(each.sign >= 0 for each in self.far)

    def moment(self, order: int) -> sp.Expr:
        return sp.oo if self.is_infinite(order) else self.at_start(sp.S.Zero, partial(moment_of, order))

    def transform(self, s: sp.Expr) -> sp.Expr:
        if not (s.is_number or s.is_Symbol):
            return self.transform(S).xreplace({S: s})
        return self.at_start(s, partial(paying, dict.fromkeys(self.at(s).endings, sp.S.One)))

    @property
    def is_inverted(self) -> bool:
        return self.size <= MOST_STRANDS_INVERTED

    def has_formula(self, s: sp.Symbol) -> bool:
        if self.size > MOST_STRANDS_IN_SYMBOLS:
            return False
        given = dict.fromkeys(self.at(s).endings, sp.S.One)
        with suppress(TooLarge):
            solver = InFormulas(self.at(s).problem, MOST_TERMS_PRINTED)
            solver.printable(solver.solve(given).constants)
            return True
        return False

    @cached_property
    def law(self) -> Distribution:
        return self.brownian or super().law

    @cached_property
    def brownian(self) -> BrownianPassage | None:
        """The law, where nothing but a steady drift and noise moves the path, with no bound behind it."""
        layout = self.layout
        if (
            not layout.has_noise
            or layout.transfers[1:]
            or layout.entries[1:]
            or layout.entries[0].place != layout.cells[0]
        ):
            return None
        (cell,), (way_out,) = layout.cells, layout.transfers
        if (
            way_out.way is not Way.NOISE
            or not (cell.high - cell.low).is_infinite
            or not (stop := layout.ending(way_out))
        ):
            return None
        distance, drift = (
            stop.sign * (layout.levels[way_out.mark or 0] - layout.entries[0].level),
            -stop.sign * cell.decay,
        )
        return BrownianPassage(distance, drift, cell.volatility**2, self.chance, self.moment)

    def _law(self) -> InvertedPassage:
        parts = self.chance, self.moment, self.transform, self.invertible
        return InvertedPassage(*parts) if self.zigzag is None else ZigzagPassage(self.zigzag, *parts)

    @cached_property
    def zigzag(self) -> Zigzag | None:
        return zigzag_of(self.readings)

    def state_law(self, working: Working, time: sp.Symbol, transform: Step) -> Variable | None:
        from lcderive.crossing.passage.exponential.steps.brownian import state_brownian
        from lcderive.crossing.passage.exponential.steps.zigzag import state_zigzag

        if self.brownian:
            return state_brownian(working, self.brownian, time, transform, self.layout.cases.point)
        return state_zigzag(working, self.zigzag, time, transform, self.layout.cases.point) if self.zigzag else None

    def invertible(self) -> Invertible:
        layout = self.layout
        if symbols := layout.cases.domain.parameters:
            raise NeedsValues("This distribution has no formula, only numbers.", symbols)
        if not self.is_inverted:
            return self.numerical.invertible()
        backward = self.at(S)
        circles, start = Circles(backward.problem, S, dict.fromkeys(backward.endings, sp.S.One)), self.readings.start

        def at(s: acb) -> acb:
            balls = InBalls(circles.prepared(ctx.prec), s)
            return balls.read(balls.solve(circles.given), start)

        # A larger problem is given fewer terms, so that a kink cannot hold the answer up for long.
        terms = min(MOST_TERMS, max(MOST_COSTLY_TERMS, TERMS_TIMES_SIZE // max(len(backward.joins), 1)))
        return Invertible(
            at, skeleton.least_time(layout), cache(partial(skeleton.impulses, layout)), skeleton.ripples(layout), terms,
            across_kinks=None if layout.has_noise else partial(circles.best, tuple(start)),
        )  # fmt: skip

    def _shares(self) -> dict[Any, sp.Expr]:
        """The chance of each way of ending, given that the course ends."""
        endings = self.at(sp.S.Zero).endings
        if len(endings) == 1:
            return {endings[0]: sp.S.One}
        chance = self.chance()
        return {each: self.at_start(sp.S.Zero, partial(paying, {each: sp.S.One})) / chance for each in endings}

    def overshoot(self) -> Distribution:
        return overshoot_law(self.layout, self.shares())

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        return self.at_start(interest, partial(paying, {OVERFLOW: sp.S.One}))

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told:
        from lcderive.crossing.passage.exponential.steps.solution import state_solution  # `eval` is spared the prose

        if self.size > MOST_STRANDS_TOLD:
            raise Unsupported(
                f"This is too large for a document: the limit is {MOST_STRANDS_TOLD} pages and phases of jumps. "
                "`eval` still gives the numbers."
            )
        return state_solution(working, self.at(letters.sought.s), letters, before, uses)

    def state_certainty(self, working: Working, time: sp.Expr) -> Step | None:
        from lcderive.crossing.passage.exponential.steps.drift import state_drifts

        return state_drifts(working, self.layout, self.far, time)

    def state_excess(self, working: Working, excess: Variable) -> Variable | None:
        from lcderive.crossing.passage.exponential.steps.excess import state_excess

        endings = self.at(sp.S.Zero).endings
        return None if endings[1:] else state_excess(working, self.layout, endings[0], excess)
