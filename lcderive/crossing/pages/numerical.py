"""The rule for pages that never passes: the balances, and then numbers from the solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.against_solver import compare_moments
from lcderive.crossing.measures import Measures
from lcderive.crossing.numerical import accuracy_of, solved_with_values, state_method
from lcderive.crossing.pages.measures import state_shares, state_total
from lcderive.crossing.pages.places import Restart
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.pages.recursion import PageMoments, page_moments
from lcderive.crossing.pages.route import PagesRoute, Weights
from lcderive.crossing.route import Answer, by_density
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.laws.with_moments import WithMoments
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.numeric.law import NumericLaw


@dataclass(frozen=True)
class Awaiting(Answer):
    """`results` are defined, and are still to get their numbers."""

    results: Mapping[str, tuple[sp.Basic, Step]]


def numerical(problem: PagesProblem) -> "Numerical":
    return Numerical(problem, page_moments(problem))


@dataclass(frozen=True, eq=False)
class Numerical(PagesRoute):
    moments: PageMoments | None = None

    @cached_property
    def solved(self) -> "NumericLaw":
        return solved_with_values(self.layout.path, "balances")

    def share(self, weights: Weights) -> sp.Expr:
        if all(weights.get(state) == 1 for state in self.layout.occupied):
            return sp.S.One
        return sp.S.Zero if self.layout.occupied.isdisjoint(weights) else self.solved.share(weights)

    def given(self, weights: Weights | None) -> Distribution:
        if weights is None and self.moments:
            return WithMoments(self.moments.moment, lambda: self.solved, self.layout.path.lower, self.layout.path.upper)
        return self.solved if weights is None else self.solved.given(weights)

    @property
    def restarts(self) -> sp.Expr:
        return self.solved.restarts

    def draws(self, place: Restart) -> sp.Expr:
        rate = self.solved.restarts_from([(place.state, float(self.layout.levels[place.mark]))])
        return rate / self.layout.counted_share(place)

    def accuracy(self) -> tuple[str, str]:
        return accuracy_of(self.solved)

    def state(self, working: Working) -> Awaiting:
        balance, layout = self.problem.told(working), self.layout
        exact = self.moments.told(working) if self.moments else {}
        if exact and not working.values.keys() >= set(layout.path.parameters):
            compare_moments(working, layout, balance.variable, exact)
        before = dict(working.results)
        closing = state_method(working, balance, balance.cited(balance.sources), "the balances are")
        totals = [] if layout.notation.has_one_page else state_total(working, balance, {}, [closing])
        working.results = dict(before)
        known = by_density(balance, *totals, closing)
        mean = (exact[1].statements[0].args[-1], exact[1]) if exact else Measures(working, balance, known).mean()
        state_shares(working, balance, [closing])
        results = {name: found for name, found in working.results.items() if name not in before}
        # Until the solver has given their numbers, these are results only for the requests to find.
        working.results = before | (results if working.asks else {})
        level = Variable(known.symbol, known.noun, known.steps) if layout.has_unlisted_atoms else known
        return Awaiting(closing, dict.fromkeys((rest.mass for rest in layout.rests), closing), mean, level, results)

    def state_numbers(self, working: Working, numeric: PagesRoute) -> None:
        from lcderive.crossing.pages.quadrature_check import QuadratureCheck

        answer = self.told(working)
        assert isinstance(answer, Awaiting)
        if self.moments:
            solved = (lambda: numeric.solved) if isinstance(numeric, Numerical) else None
            compare_moments(
                working, self.layout, self.problem.told(working).variable, self.moments.told(working), solved
            )
        QuadratureCheck(working, self, numeric).state(answer.results)
