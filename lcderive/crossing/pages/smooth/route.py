"""The rule for pages with any smooth motion, whose flows an integrating factor gives."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.relations import Undecided
from lcderive.crossing.pages.places import Passing, Restart, Way
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.pages.route import PagesRoute, Weights
from lcderive.crossing.pages.smooth.law import LawOnPages
from lcderive.crossing.pages.smooth.solved import Solved
from lcderive.crossing.route import Answer
from lcderive.crossing.smooth.strips import Beyond
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.working import Working

MOST_CELLS = 12


def by_flows(problem: PagesProblem) -> "ByFlows | None":
    layout = problem.layout
    others = (isinstance(t.target, Passing) or t.to is not None or t.way is Way.SETTLE for t in layout.transfers)
    if layout.path.has_noise or any(others) or not 0 < len(layout.cells) <= MOST_CELLS:
        return None
    with suppress(Beyond, Undecided):
        if (solved := Solved(problem)).total != 0:
            return ByFlows(problem, solved)
    return None


@dataclass(frozen=True, eq=False)
class ByFlows(PagesRoute):
    solved: Solved

    def _probability(self, mass: sp.Expr) -> sp.Expr:
        law = self.law
        assert isinstance(law, IntegratedLaw)
        return law.shortened(mass / self.solved.total)

    def share(self, weights: Weights) -> sp.Expr:
        return self._probability(self.solved.mass(weights))

    def given(self, weights: Weights | None) -> IntegratedLaw:
        return LawOnPages(self.solved, self.solved.every if weights is None else weights)

    @property
    def restarts(self) -> sp.Expr:
        layout, ratios = self.layout, self.solved.ratios
        rates = (layout.counted_share(each) * ratios[layout.notation.unknowns[each]] for each in layout.restart_places)
        return self._probability(sp.Add(*rates))

    def draws(self, place: Restart) -> sp.Expr:
        return self._probability(self.solved.ratios[self.layout.notation.unknowns[place]])

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.solved.needs

    def state(self, working: Working) -> Answer:
        from lcderive.crossing.pages.smooth.steps.answer import state_answer  # `eval` is spared loading the prose

        return state_answer(working, self.solved, self)

    def state_numbers(self, working: Working, numeric: PagesRoute) -> None:
        from lcderive.crossing.pages.smooth.steps.answer import state_decimals

        if isinstance(numeric, ByFlows) and not working.asks:
            state_decimals(working, self.solved, numeric.solved, self.told(working))
