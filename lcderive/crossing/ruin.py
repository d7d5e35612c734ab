"""Ruin through the dual store.

Read backward in time and upside down, the surplus is a level that claims fill and premiums drain. A surplus of u is
ever ruined exactly as often as that level exceeds u in its steady state.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property, reduce

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import sign_of_number, to_float
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.route import Wording
from lcderive.crossing.solution import PathSolution
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.kernel.prose import say
from lcderive.model.laws import Gamma, Geometric, Law, LogNormal, Mixture, Pareto, TypedTail, Weibull
from lcderive.model.laws.base import SIZE
from lcderive.model.risk import Risk
from lcderive.model.workload import dual_path
from lcderive.model.writing import write_expression
from lcderive.rules.law_words import law_in_words
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

NO_COEFFICIENT = "There is no adjustment coefficient"


class Ruin(Solution):
    def __init__(self, risk: Risk) -> None:
        self.risk = risk
        opening = say(
            "An insurer's surplus grows at the premium rate {}. Claims arrive as a Poisson process of rate {}, and "
            "their size is {}. Ruin is the surplus ever falling below 0. Read a stretch of its path backward in time "
            "and upside down: it becomes the content of a store that claims fill, that drains at the premium rate, "
            "and that never goes below 0. We study this dual store first.",
            risk.premium, risk.rate, law_in_words(risk.claim),
        )  # fmt: skip
        wording = Wording("ruin", "content", ("V", "X", "Y"), "claim size", "The model and its dual", opening)
        try:
            self.dual = PathSolution(dual_path(risk), wording)
        except NoSteadyState:
            claims = (risk.rate * risk.claim.mean).xreplace(risk.values)
            premium = risk.premium.xreplace(risk.values)
            raise NoSteadyState(
                f"There is no net profit: {'at a high surplus ' * premium.has(LEVEL)}the premium, "
                f"{write_expression(premium)}, does not exceed the mean claims per unit of time, "
                f"{write_expression(claims)}. Ruin is certain, and the dual store has no steady state."
            ) from None

    def quantities(self) -> Quantities:
        return {"ruin": lambda: self.dual.law.sf, "adjustment": lambda: self.adjustment}

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.dual.conditions()

    @cached_property
    def adjustment(self) -> sp.Expr:
        """The R > 0 with rate·(E exp(R·claim) - 1) = premium·R."""
        risk, route = self.risk, self.dual.route
        if risk.premium.has(LEVEL):
            raise InputError(f"{NO_COEFFICIENT}: it is defined for a constant premium, and this one depends on x.")
        if isinstance(route, OneSided):
            rates = list(route.law().pieces[0].modes.rates())
            cases = route.layout.cases
            return -_rightmost(rates, cases.point)
        if (bound := light_tail_bound(risk.claim)) == 0:
            raise InputError(
                f"{NO_COEFFICIENT}: {risk.claim} has a heavy tail, so E exp(R·claim) is infinite for every R > 0."
            )
        if risk.parameters:
            raise NeedsValues(
                f"The adjustment coefficient has no formula; give values for {', '.join(map(str, risk.parameters))}."
            )
        return Computed(
            cache(lambda bits: self._root_below(bound)), guaranteed=not risk.claim.transform(-SIZE).has(sp.Integral)
        )

    def _root_below(self, bound: sp.Expr) -> arb:
        risk = self.risk

        def excess_at(r: sp.Expr) -> arb:
            return enclose(risk.rate * (risk.claim.transform(-r) - 1) / r - risk.premium).real

        def excess(point: arb) -> arb:
            return excess_at(sp.Rational(int(point.fmpq().p), int(point.fmpq().q)))

        guess = enclose(sp.Min(bound, 1 / risk.claim.mean) / 2).real
        found = crossing_point(excess, arb(0), None if bound == sp.oo else enclose(bound).real, guess)
        # A search that fails shows nothing: the root may lie closer to the bound than this precision reaches.
        if not found.is_finite() and bound != sp.oo and excess_at(bound) < 0:
            raise InputError(
                f"{NO_COEFFICIENT}: Lundberg's equation has no positive root where E exp(R·claim) is finite."
            )
        return found

    def explain(self, working: Working) -> None:
        from lcderive.crossing.ruin_steps import write_ruin

        write_ruin(self, working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, Ruin)
        self.dual.explain_numbers(working, numeric.dual)

    def exhibits(self) -> Iterator[Exhibit]:
        def draw() -> Plot:
            import numpy as np

            from lcderive.rules.plots import POINTS, visible_range

            u = np.linspace(0, visible_range(self.dual.law)[1], POINTS)
            series = [Series(u.tolist(), self.dual.law.on_array("sf", u).tolist(), label="probability of ruin")]
            if (rate := self.adjustment_if_any()) is not None:
                series.append(
                    Series(u.tolist(), np.exp(-float(to_float(rate)) * u).tolist(), "dashed", "Lundberg's bound")
                )
            return Plot(series, "initial surplus", "probability")

        yield Figure("The probability of ruin against the initial surplus.", draw)

    def adjustment_if_any(self) -> sp.Expr | None:
        try:
            return self.adjustment
        except (InputError, Unsupported):
            return None


def _rightmost(rates: Iterable[sp.Expr], point: Mapping[sp.Basic, sp.Expr]) -> sp.Expr:
    """The rate with the greatest real part at the point, however close the next one is."""
    return reduce(lambda best, rate: rate if sign_of_number((rate - best).xreplace(point)) == 1 else best, rates)


def light_tail_bound(law: Law) -> sp.Expr:
    """The least upper bound of the R for which E exp(RX) is finite."""
    if isinstance(law, Mixture):
        return sp.Min(*(light_tail_bound(part) for _, part in law.parts))
    if isinstance(law, LogNormal | Pareto):
        return sp.S.Zero
    if isinstance(law, Weibull) and law.shape.is_number:
        return sp.oo if law.shape > 1 else law.rate if law.shape == 1 else sp.S.Zero
    if isinstance(law, Gamma | Geometric):
        return law.rate if isinstance(law, Gamma) else -sp.log(1 - law.p) if law.p != 1 else sp.oo
    if law.kinks() and law.tail(law.kinks()[-1] + 1 + SIZE) == 0 or (law.atoms() and law.density(SIZE) == 0):
        return sp.oo
    if (transform := law.rational_transform(SIZE)) is not None and transform.free_symbols == {SIZE}:
        from lcderive.algebra.modes import modes_of

        return -_rightmost(modes_of((1 - transform) / SIZE, SIZE).rates(), {})
    if isinstance(law, TypedTail):
        from lcderive.algebra.asymptotics import limit_at_end
        from lcderive.algebra.stretch import Stretch

        if (
            rate := limit_at_end(-sp.expand_log(sp.log(law.tail(SIZE))) / SIZE, Stretch(SIZE, sp.S.One), True)
        ) is not None:
            return rate
    raise Unsupported(f"It could not be told whether {law} has a light tail, which the adjustment coefficient needs.")
