"""The rule for pages with constant rates and tails of exponential type."""

from dataclasses import dataclass

import sympy as sp

from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.pages.exponential.solved import MOST_PAGES_TOLD, MOST_STRANDS_TOLD, Solved
from lcderive.crossing.pages.exponential.system import has_constant_rates
from lcderive.crossing.pages.places import Restart
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.pages.route import PagesRoute, Weights
from lcderive.crossing.route import Answer
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working


def by_exponentials(problem: PagesProblem) -> "ByExponentials | None":
    return ByExponentials(problem, Solved(problem.layout)) if has_constant_rates(problem.layout) else None


@dataclass(frozen=True, eq=False)
class ByExponentials(PagesRoute):
    solved: Solved

    def share(self, weights: Weights) -> sp.Expr:
        return self.solved.value(self.solved.mass_of(weights))

    def given(self, weights: Weights | None) -> Distribution:
        if weights is None:
            return self.solved.law(dict.fromkeys(range(len(self.layout.states)), sp.S.One))
        return self.solved.law(weights, self.share(weights))

    @property
    def restarts(self) -> sp.Expr:
        return self.solved.value([(self.layout.counted_share(place), place) for place in self.layout.restart_places])

    def draws(self, place: Restart) -> sp.Expr:
        return self.solved.value([(sp.S.One, place)])

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.solved.needs

    def state(self, working: Working) -> Answer:
        from lcderive.crossing.pages.exponential.steps.answer import Densities  # `eval` is spared loading the prose

        if not self.solved.can_be_told:
            raise Unsupported(
                f"This is too large for a document: the limit is {MOST_PAGES_TOLD} pages, and {MOST_STRANDS_TOLD} "
                "with the phases of jumps. `eval` still gives the numbers."
            )
        return Densities(working, self, self.solved).state()

    def state_numbers(self, working: Working, numeric: PagesRoute) -> None:
        from lcderive.crossing.pages.exponential.steps.answer import Densities

        assert isinstance(answer := self.told(working), InModes)
        Densities(working, self, self.solved).state_numbers(answer)
