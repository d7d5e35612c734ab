"""An insurer's surplus until ruin: when that comes, the deficit that it leaves, and the dividends before it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from math import log10
from typing import Any

import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.passages import Courses, Passages, of_levels
from lcderive.crossing.passage.route import PassageRoute
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.kernel.prose import say
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.risk import Risk
from lcderive.model.workload import has_dual, is_shaken_at_zero, surplus_path
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working

RUIN = Stop(sp.S.Zero, upward=False, strictly=True)
STEPS, CLAIMS_DRAWN = 16, 8


class Surplus(Courses):
    def __init__(self, risk: Risk) -> None:
        super().__init__()
        self.risk, self.route = risk, cache(self._route)
        # Noise takes a surplus of 0 below 0 at once.
        self.stop = replace(RUIN, strictly=False) if is_shaken_at_zero(risk) else RUIN
        self._order = Passages(surplus_path(risk, sp.S.Zero))
        self.assumed = self._order.assumed

    def quantities(self) -> Quantities:
        return {
            "ruin": lambda: lambda u: of_levels(self.ruin_time, u).cdf(sp.oo),
            "ruin_time": lambda: lambda u: of_levels(self.ruin_time, u),
            "deficit": lambda: lambda u: of_levels(self.deficit, u),
            "dividends": lambda: lambda u, interest: of_levels(self.dividends, u, interest),
        }

    def kept(self, surplus: sp.Expr) -> sp.Expr:
        """What is above the barrier is paid out at once."""
        if surplus.is_infinite:
            raise InputError("The initial surplus must be finite.")
        return self.risk.barrier if self._order.compare(surplus, self.risk.barrier, -1) == 1 else surplus

    def _route(self, surplus: sp.Expr) -> PassageRoute:
        if self.risk.volatility != 0 and self.stop.strictly:
            raise Unsupported(
                "This needs a 'volatility' that is positive at a surplus of 0, and this one vanishes there."
            )
        path = surplus_path(self.risk, self.kept(surplus))
        return self.solved(CourseLayout(Course(path, (self.stop,), returns=False)))

    def _is_ruined(self, surplus: sp.Expr) -> bool:
        side = compare(surplus, sp.S.Zero)
        return side == -1 or (not self.stop.strictly and (side == 0 or self.risk.barrier == 0))

    def ruin_time(self, surplus: sp.Expr) -> Distribution:
        return PointLaw(sp.S.Zero) if self._is_ruined(surplus) else self.route(surplus).law

    def deficit(self, surplus: sp.Expr) -> Distribution:
        return PointLaw(sp.Max(-surplus, 0)) if self._is_ruined(surplus) else self.route(surplus).overshoot()

    def dividends(self, surplus: sp.Expr, interest: sp.Expr) -> sp.Expr:
        if compare(interest, sp.S.Zero) == -1 or interest.is_infinite:
            raise InputError(f"The force of interest must be finite, and zero or more. It is {interest}.")
        if self._is_ruined(surplus):
            return sp.Max(surplus, 0)  # all of it lies above a barrier of 0
        return surplus - self.kept(surplus) + self.route(surplus).overflow(interest)

    def exhibits(self) -> Iterator[Exhibit]:
        """For a model with no dual store. The forces of interest are on the scale of the claims' rate."""
        if self.risk.barrier.is_infinite:
            yield self._against_surplus("probability of ruin", {None: lambda u: self.ruin_time(u).cdf(sp.oo)})
            return
        gap = self.risk.gap.mean if self.risk.gap else 1 / self.risk.rate
        unit = sp.Integer(10) ** round(-log10(as_float(gap)))
        yield self._against_surplus("mean time of ruin", {None: lambda u: self.ruin_time(u).mean})
        yield self._dividends([unit / 100, unit / 20, unit / 10])

    def exhibits_for(self, working: Working) -> Iterator[Exhibit]:
        if not any(ask.names[0] in self.quantities() for ask in working.asks):
            yield from self.exhibits()
        given = (ask.point(1, of=0) for ask in working.asks if ask.names[0] == "dividends")
        if interests := [
            interest.xreplace(working.values) for interest in dict.fromkeys(given) if interest is not None
        ]:
            yield self._dividends(interests)

    def _dividends(self, interests: Sequence[sp.Expr]) -> Figure:
        curves = {say("force of interest {}", each): partial(self.dividends, interest=each) for each in interests}
        return self._against_surplus("mean discounted dividends", curves)

    def _against_surplus(self, noun: str, curves: Mapping[Any, Callable[[sp.Expr], sp.Expr]]) -> Figure:
        def draw() -> Plot:
            last = self.risk.barrier if self.risk.barrier.is_finite else CLAIMS_DRAWN * self.risk.claim.mean
            starts = [(last or sp.S.One) * step / STEPS for step in range(STEPS + 1)]
            heights = {label: [as_float(curve(u)) for u in starts] for label, curve in curves.items()}
            series = [Series([*map(as_float, starts)], y, label=label) for label, y in heights.items()]
            return Plot(series, "initial surplus", noun)

        return Figure(f"The {noun} against the initial surplus.", draw)

    def explain(self, working: Working) -> None:
        from lcderive.crossing.passage.steps.insurer import InsurerQuestions

        questions = InsurerQuestions(working, self.again, self.risk)
        asks = [ask for ask in working.asks if ask.names[0] in self.quantities()]
        is_alone = self.risk.barrier.is_finite or not has_dual(self.risk)
        for ask in asks if is_alone else (ask for ask in asks if ask.names[0] != "ruin"):
            surplus, *interest = questions.levels(ask, ("u", "delta")[: 1 + (ask.names[0] == "dividends")])
            if self._is_ruined(surplus):
                value = self.quantities()[ask.names[0]]()(surplus, *interest)
                questions.at_once(ask, [surplus, *interest], CourseLayout(Course(self._order.path)), value)
            else:
                questions.until_ruin(ask, surplus, self.route(surplus), *interest)
        if not asks:
            surplus, interest = (working.common(*names, positive=True) for names in (("u", "w"), ("delta", "rho")))
            questions.whole(surplus, self.route(surplus), interest)
