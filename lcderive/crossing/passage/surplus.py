"""An insurer's surplus until ruin: when that comes, the deficit that it leaves, and the dividends before it."""

from functools import cache

import sympy as sp

from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.passages import Courses, Passages, of_levels
from lcderive.crossing.passage.route import PassageRoute
from lcderive.errors import InputError
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.risk import Risk
from lcderive.model.workload import surplus_path
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working

RUIN = Stop(sp.S.Zero, upward=False, strictly=True)


class Surplus(Courses):
    def __init__(self, risk: Risk) -> None:
        super().__init__()
        self.risk, self.route = risk, cache(self._route)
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
        return self.solved(CourseLayout(Course(surplus_path(self.risk, self.kept(surplus)), (RUIN,), returns=False)))

    def ruin_time(self, surplus: sp.Expr) -> Distribution:
        return PointLaw(sp.S.Zero) if _is_ruined(surplus) else self.route(surplus).law

    def deficit(self, surplus: sp.Expr) -> Distribution:
        return PointLaw(-surplus) if _is_ruined(surplus) else self.route(surplus).overshoot()

    def dividends(self, surplus: sp.Expr, interest: sp.Expr) -> sp.Expr:
        if compare(interest, sp.S.Zero) == -1 or interest.is_infinite:
            raise InputError(f"The force of interest must be finite, and zero or more. It is {interest}.")
        if _is_ruined(surplus):
            return sp.S.Zero
        return surplus - self.kept(surplus) + self.route(surplus).overflow(interest)

    def explain(self, working: Working) -> None:
        from lcderive.crossing.passage.steps.insurer import InsurerQuestions

        questions = InsurerQuestions(working, self.again, self.risk)
        asks = [ask for ask in working.asks if ask.names[0] in self.quantities()]
        for ask in asks if self.risk.barrier.is_finite else (ask for ask in asks if ask.names[0] != "ruin"):
            surplus, *interest = questions.levels(ask, ("u", "delta")[: 1 + (ask.names[0] == "dividends")])
            if _is_ruined(surplus):
                value = self.quantities()[ask.names[0]]()(surplus, *interest)
                questions.at_once(ask, [surplus, *interest], self.route(sp.S.Zero).layout, value)
            else:
                questions.until_ruin(ask.names[0], surplus, self.route(surplus), *interest)
        if not asks:
            surplus, interest = (working.common(*names, positive=True) for names in (("u", "w"), ("delta", "rho")))
            questions.whole(surplus, self.route(surplus), interest)


def _is_ruined(surplus: sp.Expr) -> bool:
    return compare(surplus, sp.S.Zero) == -1
