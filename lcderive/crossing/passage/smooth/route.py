"""The rule for a course with at most two functions on each band. What has no formula goes to the numerical solver."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache, cached_property

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.relations import Undecided
from lcderive.crossing.pages.exponential.phases import phases_of
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.exponential.backward import Backward, InPhases
from lcderive.crossing.passage.exponential.overshoot import overshoot_law
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.readings import OVERFLOW, Ending
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.smooth.bands import Band
from lcderive.crossing.passage.smooth.functions import Function, Integrated, Value
from lcderive.crossing.passage.smooth.kummer import Confluent
from lcderive.crossing.passage.smooth.law import PartlyNumerical
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.crossing.smooth.strips import ONE, ZERO, Beyond
from lcderive.errors import NeedsValues
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import InvertedPassage, Invertible
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

MOST_BANDS, SPARE_BITS = 6, 24
S = sp.Dummy("s", positive=True)


def by_factor(layout: CourseLayout) -> "ByFactor | None":
    channels = {each.target.channel for each in layout.transfers if isinstance(each.target, Passing)}
    if (
        any(
            each.to is not None or (each.way is Way.LEAP and isinstance(each.source, Cell)) for each in layout.transfers
        )
        or not all(channel.ceiling is None and phases_of(channel.law) for channel in channels)
        or len(layout.live_bands) > MOST_BANDS
        or layout.has_noise
    ):
        return None
    with suppress(Beyond, Undecided):
        return ByFactor(layout)
    return None


class ByFactor(PassageRoute):
    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.readings, self.needs = InPhases(layout), list[sp.Basic]()
        self.at = cache(lambda s: Backward(self.readings, s))
        self.bands = {number: Band(self.at(ZERO), number) for number in layout.live_bands}
        self.numerical, self.of_moment = Numerical(layout), cache(self._of_moment)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.layout.assumed, *self.needs)

    @cached_property
    def endings(self) -> list[Ending]:
        forms = (*(each.form for each in self.at(ZERO).joins), self.readings.start)
        return list(dict.fromkeys(key for form in forms for _, key in form if isinstance(key, Ending)))

    @property
    def is_certain(self) -> bool:
        return not self.layout.lost and not any(band.escapes for band in self.bands.values())

    def paying(self, s: sp.Expr, given: Value) -> Function:
        bands = {k: Integrated(band, None) if s == 0 else Confluent(band, s) for k, band in self.bands.items()}
        return Function(self.at(s), bands, given, None)

    def _of_moment(self, order: int) -> Function:
        before = self.of_moment(order - 1) if order > 1 else None
        if before and not before.is_closed and (order > 2 or not self.layout.cases.domain.parameters):
            raise Beyond

        def gained(reading: Hashable) -> sp.Expr:
            return order * before(reading) if before else ONE

        bands = {number: Integrated(band, gained) for number, band in self.bands.items()}
        return Function(self.at(ZERO), bands, lambda _: ZERO, gained)

    def slow_band(self, order: int) -> tuple[Band, int] | None:
        """One from whose far end the way back has no moment of this order, with the least order that it lacks."""
        for lower in range(1, order + 1):
            for number, band in self.bands.items():
                if band.returns_fast:
                    continue
                own = self.of_moment(lower).bands[number]
                assert isinstance(own, Integrated) and band.far
                if not band.converges(own.gathered.integrand, preferred=True):
                    return band, lower
                if band.passes(band.base, band.far.rises):
                    raise Beyond  # the moment may grow too fast there for a jump that ends near by
        return None

    def is_infinite(self, order: int) -> bool:
        with suppress(Beyond, Undecided):
            return not self.is_certain or self.slow_band(order) is not None
        return self.numerical.is_infinite(order)

    def at_start(self, function: Function) -> sp.Expr:
        value, cases = function.value(self.readings.start), self.layout.cases
        integrands = [each.function for each in value.atoms(sp.Integral)]
        if integrands and not cases.domain.parameters and (function.gained or sp.Tuple(*integrands).has(sp.Integral)):
            raise Beyond  # the solver is far quicker than quadrature of terms that cancel, or of an integral
        self.needs += function.needs
        return value

    def _chance_of(self, endings: Sequence[Ending]) -> sp.Expr:
        if not endings or (self.is_certain and endings == self.endings):
            return sp.Integer(bool(endings))
        return self.at_start(self.paying(ZERO, lambda key: sp.Integer(key in endings)))

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        with suppress(Beyond, Undecided):
            return self._chance_of([each for each in self.endings if stop in (None, each.stop)])
        return self.numerical.chance(stop)

    def moment(self, order: int) -> sp.Expr:
        with suppress(Beyond, Undecided):
            return sp.oo if not self.is_certain or self.slow_band(order) else self.at_start(self.of_moment(order))
        return self.numerical.moment(order)

    def _discounted(self, s: sp.Expr, given: Value, otherwise: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        with suppress(Beyond, Undecided):
            return self.at_start(self.paying(s, given))
        return otherwise(s)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self._discounted(s, lambda key: sp.Integer(key != OVERFLOW), self.numerical.transform)

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        if self.layout.lost:  # where it may still be paid
            return self.numerical.overflow(interest)
        return self._discounted(interest, lambda key: sp.Integer(key == OVERFLOW), self.numerical.overflow)

    def overshoot(self) -> Distribution:
        with suppress(Beyond, Undecided):
            if len(self.endings) == 1:
                return overshoot_law(self.layout, {self.endings[0]: ONE})
            chance = self._chance_of(self.endings)
            return overshoot_law(self.layout, {each: self._chance_of([each]) / chance for each in self.endings})
        return self.numerical.overshoot()

    @cached_property
    def _smooth_transform(self) -> sp.Expr | None:
        """In S, where only a jump can end the course and nothing on the way is met at a fixed time."""
        if self.layout.live_bands[1:] or not all(band.far for band in self.bands.values()):
            return None
        if not self.bands or self.layout.restart_places or not all(each.channel for each in self.endings):
            return None
        with suppress(Beyond, Undecided):
            return self.paying(S, lambda key: sp.Integer(key != OVERFLOW)).read(self.readings.start)
        return None

    @property
    def is_inverted(self) -> bool:
        return self._smooth_transform is not None

    def has_formula(self, s: sp.Symbol) -> bool:
        return self.is_inverted

    def invertible(self) -> Invertible:
        if (formula := self._smooth_transform) is None:
            return self.numerical.invertible()
        if symbols := formula.free_symbols - {S}:
            raise NeedsValues("This distribution has no formula, only numbers.", symbols)

        def at(s: acb) -> acb:
            """The series cancel, so they are summed with bits to spare."""
            wanted = ctx.prec
            for bits in (wanted, 2 * wanted, 4 * wanted, 16 * wanted):
                with ctx.workprec(bits):
                    if (value := enclose(formula, {S: s.mid()})).rel_accuracy_bits() >= wanted - SPARE_BITS:
                        break
            slack = arb(0, s.rad() / s.real.lower())  # the slope of a transform is at most 1/Re s
            return value + acb(slack, slack)

        return Invertible(at)

    def _law(self) -> InvertedPassage:
        return super()._law() if self.is_inverted else PartlyNumerical(self, self.numerical)

    def state(self, working: Working, letters: Letters, before: Told | None, uses: Sequence[Step]) -> Told | None:
        from lcderive.crossing.passage.smooth.steps.solution import posed, state_solution, with_phases

        sought, letters = letters.sought, with_phases(letters)
        if sought.kind == "overflow" and self.layout.lost:
            return None
        try:
            self.slow_band(sought.order)
            earlier = working.once((self, before.letters.sought), lambda: None) if before else None
            if before and not earlier:
                return None
            function = posed(working, self.at(sought.s), self.bands, letters, earlier)
            function.read(self.readings.start)
        except (Beyond, Undecided):
            return None
        working.once((self, sought), lambda: function)
        return state_solution(working, function, letters, before, uses)

    def state_certainty(self, working: Working, time: sp.Expr) -> Step | None:
        from lcderive.crossing.passage.smooth.steps.ends import state_ends

        with suppress(Beyond, Undecided):
            return state_ends(working, self.layout, self.bands.values(), time)
        return None

    def state_excess(self, working: Working, excess: Variable) -> Variable | None:
        from lcderive.crossing.passage.exponential.steps.excess import state_excess

        return state_excess(working, self.layout, self.endings[0], excess) if len(self.endings) == 1 else None
