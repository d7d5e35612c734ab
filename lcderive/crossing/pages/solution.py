"""The steady state of a path with pages: the first rule that fits its structure solves the balances."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from operator import attrgetter

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.assumptions import assume_needs
from lcderive.crossing.description import Wording
from lcderive.crossing.pages.chain import free_chain
from lcderive.crossing.pages.exponential.route import by_exponentials
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.measures import weights_of
from lcderive.crossing.pages.problem import PageBalances, PagesProblem, posed
from lcderive.crossing.pages.route import PagesRoute
from lcderive.crossing.pages.stability import ByMeanDrift
from lcderive.crossing.route import Answer, SteadyState, all_needs, first_that_fits
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import SamplePath, line_key
from lcderive.rules.plots import density_figure
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

MOST_CURVES = 6


def _rules() -> Iterator[Callable[[PagesProblem], PagesRoute | None]]:
    """Each looks only at structure, and returns its node or passes. The last never passes."""
    yield by_exponentials
    from lcderive.crossing.pages.smooth.route import by_flows

    yield by_flows
    from lcderive.crossing.pages.numerical import numerical

    yield numerical


def route_for(problem: PagesProblem) -> PagesRoute:
    return first_that_fits(_rules(), problem, problem.layout.path)


class PagesSolution(SteadyState):
    def __init__(self, path: SamplePath | PagesRoute, wording: Wording | None = None) -> None:
        self.route = (
            path if isinstance(path, PagesRoute) else route_for(posed(PageLayout(path), wording or Wording.of(path)))
        )
        self.problem, self.layout, self.wording = self.route.problem, self.route.layout, self.route.problem.wording

    def quantities(self) -> Quantities:
        layout, route, path = self.layout, self.route, self.layout.path

        def of_page(name: str) -> Quantities:
            weights = weights_of(layout, name)
            chain = free_chain(layout)
            share = (lambda: chain.shares[name]) if chain else partial(route.share, weights)
            return {"probability": share, "level": cache(partial(route.given, weights))}

        found: dict[str, Callable] = {self.wording.quantity: lambda: route.law}
        found |= {line_key(line): partial(route.share, weights_of(layout, line)) for line in path.lines}
        found |= {line_key(page.name): cache(partial(of_page, page.name)) for page in path.whole_pages}
        if any(bound.restart is not None for state in layout.states for bound in (state.at_lower, state.at_upper)):
            found["restarts"] = lambda: route.restarts if layout.restart_places else sp.S.Zero
        return {**found, **self.flows.quantities()}

    def conditions(self) -> tuple[sp.Basic, ...]:
        return all_needs(self.layout, self.problem.ends, (*self.route.conditions(), *self.flows.conditions()))

    def stability(self) -> tuple[sp.Basic, ...]:
        return tuple(end.condition for end in self.problem.ends if isinstance(end, ByMeanDrift))

    def derive(self, working: Working) -> tuple[PageBalances, Answer]:
        balance = self.problem.told(working)
        assume_needs(working, self.route.conditions(), self.route.why)
        answer = self.route.told(working)
        working.knows(self.wording.quantity, answer.level)
        return balance, answer

    def explain(self, working: Working) -> None:
        self.derive(working)
        self.flows.explain(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, PagesSolution)
        self.route.state_numbers(working, numeric.route)
        self.flows.explain_numbers(working, numeric.flows)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.crossing.pages.remarks import Meaning

        Meaning(working, self.route, numeric.route if isinstance(numeric, PagesSolution) else None).state()

    def exhibits(self) -> Iterator[Exhibit]:
        layout, route = self.layout, self.route
        names = list(
            dict.fromkeys(layout.states[cell.state].name for cell in sorted(layout.cells, key=attrgetter("state")))
        )
        names = names if 1 < len(names) <= MOST_CURVES else []

        def parts() -> Iterator[tuple[Prose, sp.Expr, Distribution]]:
            for name in names:
                with suppress(Unsupported):  # a page that is too rare for the solver would not be seen either
                    weights = weights_of(layout, name)
                    yield layout.notation.label_of(name), route.share(weights), route.given(weights)

        if layout.cells:
            caption = f"The steady-state law of the {self.wording.noun}."
            caption += " The densities on the pages add up to the whole." * bool(names)
            yield density_figure(route.law, caption, LEVEL, "density", parts=parts)
