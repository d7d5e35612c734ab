"""Ruin with renewal claims, through the dual store, which has a page for each phase of the gap.

A surplus of u, at the start of a gap, is ever ruined exactly as often as a claim finds more than u in that store.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import certain_below, rightmost, ruin_at
from lcderive.crossing.exponential_claims import (
    ExponentialClaims,
    has_exponential_claims,
    law_of_ruin,
    with_exponential_claims,
)
from lcderive.crossing.first_claim import check_by_first_claim
from lcderive.crossing.insurer import no_net_profit, store_of, store_wording
from lcderive.crossing.pages.exponential.route import ByExponentials
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.measures import reweighted
from lcderive.crossing.pages.problem import posed
from lcderive.crossing.pages.route import PagesRoute
from lcderive.crossing.pages.solution import PagesSolution, route_for
from lcderive.crossing.renewal_claims import ClaimLetters, RenewalAdjustment, RenewalInsurer, gap_of, named_gap
from lcderive.crossing.surplus_picture import surplus_figure
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.kernel.checker import Follows
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.ruin import duality_at_claims, found_by_jumps, rate_of_claims
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import Distribution
from lcderive.model.risk import Risk
from lcderive.rules.remarks import RULE as REMARK
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged

if TYPE_CHECKING:
    from lcderive.crossing.pages.exponential.steps.constants import Fixed

STORE = "content"
HEADING = "The probability of ruin"


def renewal_ruin(risk: Risk) -> RenewalInsurer:
    """Exponential claims have a formula of their own, which serves where the store has none, or is too large."""
    if not has_exponential_claims(risk):
        return RenewalRuin(risk)
    with suppress(Unsupported):
        found = RenewalRuin(risk)
        is_short = isinstance(route := found.dual.route, ByExponentials) and route.solved.can_be_told
        if is_short and (risk.values.keys() >= set(risk.parameters) or found.adjustment.decay is not None):
            return found
    return ExponentialClaims(risk)


@dataclass(frozen=True, eq=False)
class StoreAdjustment(RenewalAdjustment):
    route: PagesRoute

    @cached_property
    def _slowest(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The name and the value of the kept root that lies furthest to the right, which is real."""
        route = self.route
        if self.risk.premium.has(LEVEL) or not (isinstance(route, ByExponentials) and route.solved.has_names):
            return None
        (solution,) = route.solved.solutions.values()
        kept = [(solution.named(family), family.kept) for family in solution.families if family.kept]
        names = {
            root.xreplace(roots.values): root
            for roots, places in kept
            for place, root in enumerate(roots.reals)
            if place in places
        }
        return (names[value := rightmost(names, route.layout.cases.point)], value) if names else None

    @property
    def decay(self) -> sp.Expr | None:
        return -self._slowest[1] if self._slowest else None

    def root_named(self, working: Working, value: sp.Expr) -> tuple[sp.Expr, Sequence[Step]] | None:
        if self._slowest is None:
            return None
        (formed,) = _fixed(working, self.route).formed.values()
        return -self._slowest[0], formed.facts


def _fixed(working: Working, route: PagesRoute) -> "Fixed":
    from lcderive.crossing.pages.exponential.steps.constants import FixedConstants  # `eval` is spared the prose

    assert isinstance(route, ByExponentials)
    return FixedConstants(route.problem, route.solved).told(working)


class RenewalRuin(RenewalInsurer):
    """`weights` are the rates at which a claim comes on each page."""

    def __init__(self, risk: Risk) -> None:
        self.risk = risk
        try:
            problem = posed(
                PageLayout(store_of(risk), reserved=["u"]), store_wording(risk, STORE), partial(surplus_figure, risk)
            )
            self.dual = PagesSolution(route_for(problem))
        except NoSteadyState:
            raise no_net_profit(risk) from None
        rates = (sp.Add(*(jump.rate for jump in state.jumps)) for state in problem.layout.states)
        self.weights = {state: Algebra().tidy(rate) for state, rate in enumerate(rates) if rate != 0}
        self.adjustment = StoreAdjustment(risk, self.letters, self.dual.route)

    @cached_property
    def law(self) -> Distribution:
        if self.risk.parameters and has_exponential_claims(self.risk):
            return law_of_ruin(self.risk, self.adjustment.value)  # the same as the store's, and far shorter
        return self.dual.route.given(self.weights)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.dual.conditions()

    def letters(self, working: Working) -> ClaimLetters:
        return working.once(ClaimLetters, partial(self._net_profit, working))

    def _net_profit(self, working: Working) -> ClaimLetters:
        risk, balance = self.risk, self.dual.problem.told(working)
        gap, named = named_gap(working, risk)
        claim = risk.claim
        letters = ClaimLetters(balance.sizes[claim], balance.tails[claim], gap, [balance.tail_steps[claim], named])
        if (
            balance.load
            and not (premium := self.dual.layout.cells[-1].decay).has(LEVEL)
            and not risk.volatility.has(LEVEL)
        ):
            text = say(
                "For the insurer, the store's stability is the net profit condition: {}the premiums of one interval "
                "must on average exceed the claim that ends it, or ruin is certain. Indeed, the load is",
                "at a high surplus, " * risk.premium.has(LEVEL),
            )
            statement = equation(balance.load[0], letters.load(premium))
            working.follows(
                "net profit", text, statement, uses=[*letters.steps, *balance.stability], detail=Detail.BRIEF
            )
        return letters

    def explain(self, working: Working) -> None:
        ruin_at(working)
        self.dual.derive(working)
        working.results.clear()
        if not working.wanted:
            working.steps[:] = map(_set_aside, working.steps)
        working.section(HEADING)
        self._state_ruin(working)
        self.adjustment.told(working)

    def _state_ruin(self, working: Working) -> None:
        answer, letters, psi = self.dual.route.told(working), self.letters(working), ruin_at(working)
        (u,), layout, found = psi.args, self.dual.layout, working.names.symbol("W", "Z", "Y", nonnegative=True)
        text = say(
            "Let {} be the probability of ruin from the initial surplus {}, and {} the content of the store just "
            "before a claim, in the steady state. Ruin comes by any given claim exactly when the store, started "
            "empty and given the claims and intervals up to that one in reverse order, ends with more than {}. "
            "As ever more claims are counted, this becomes",
            psi, u, found, u,
        )  # fmt: skip
        dual = working.theorem(duality_at_claims(psi, found), "duality", text, gives=["ruin"], detail=Detail.BRIEF)
        certain_below(working, layout.lower, dual)
        rate = working.names.symbol("nu", "kappa", "omega", positive=True)
        counted = working.worked_out(
            rate_of_claims(rate, letters.gap), "the rate of claims", "In the long run, claims come at the rate",
            Algebra().tidy(1 / gap_of(self.risk).mean), uses=letters.steps,
        )  # fmt: skip
        sources = [*answer.level.steps, counted]
        tail = reweighted(layout, found, "what a claim finds", sources, self.weights, rate).formula(working, "sf", u)
        assert tail is not None and isinstance(tail.ground, sp.Basic)
        share = next(as_premises(tail.ground)).rhs
        paces = [
            say("{} on {}", self.weights[k], layout.notation.label(k)) if k is not None else say("…")
            for k in abridged(list(self.weights))
        ]
        text = say(
            "A claim comes when the interval ends, which happens at the rate {}{}. So the share of the claims that "
            "find more than {} is", listed(paces), " and on no other" * (len(self.weights) < len(layout.states)), u,
        )  # fmt: skip
        checks = [step for step in working.giving(f"{STORE}.pdf") if step.section != answer.density.section]
        seen = working.theorem(found_by_jumps(found, u, share), "what a claim finds", text, uses=[*sources, *checks])
        value = self._in_modes(working, u)
        text = say("Integrating the density term by term gives") if value is not None else say("By {},", dual)
        statement = equation(psi, share if value is None else value)
        step = working.follows(
            "probability of ruin", text, statement, uses=[dual, seen, *sources], gives=["ruin"], boxed=True
        )
        working.result(f"ruin({u})", psi, step)
        if self.risk.volatility.has(LEVEL) or not (warrant := self._warrant(working)):
            return
        if value is not None and not self.risk.premium.has(LEVEL):
            check_by_first_claim(working, self.risk, letters, warrant, [step, *answer.level.steps])
        elif isinstance(share, sp.Piecewise) and (lowest := min(layout.cells, key=attrgetter("band"))).low == 0:
            below = Where(equation(psi, share.args[0].expr), u < lowest.high)
            with working.substeps():
                first = working.follows("the lowest case", say("By {},", step), below, uses=[step, *sources])
            check_by_first_claim(working, self.risk, letters, warrant, [first, *sources], lowest)

    def _warrant(self, working: Working) -> Warrant | None:
        """For a claim about the exponentials: algebra where their constants are written out, and otherwise numbers."""
        if not isinstance(self.dual.route, ByExponentials):
            return None
        if _fixed(working, self.dual.route).is_solved:
            return Follows()
        return Evaluates(working.values, working.implicit) if working.implicit else None

    def _in_modes(self, working: Working, u: sp.Expr) -> sp.Expr | None:
        """The probability of ruin, where the densities are sums of exponentials in a single region."""
        route, mean = self.dual.route, gap_of(self.risk).mean
        if not isinstance(route, ByExponentials) or route.layout.bands[1:]:
            return None
        from lcderive.crossing.pages.exponential.steps.answer import Densities

        algebra = route.solved.algebra
        weights = {state: algebra.tidy(rate * mean) for state, rate in self.weights.items()}
        modes = Densities(working, route, route.solved).modes(route.layout.bands[0], weights)
        return modes.antiderivative().mapped(lambda weight: collected(-weight, algebra)).shown(u)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        if not isinstance(numeric, RenewalRuin):
            return
        own, start = dict(working.results), len(working.steps)
        self.dual.explain_numbers(working, numeric.dual)
        working.results = own  # the store's mean and atoms are no results about ruin
        working.steps[start:] = (
            replace(step, detail=Detail.FULL) if step.rule == "the density in numbers" else step
            for step in working.steps[start:]
        )
        super().explain_numbers(working, numeric)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        psi, rate = ruin_at(working), working.results.get("adjustment")
        if rate and has_exponential_claims(self.risk) and (warrant := self._warrant(working)):
            statement = equation(psi, with_exponential_claims(self.risk, rate[0], psi.args[0]))
            text = "As the claims are exponential, the intervals matter only through the adjustment coefficient:"
            uses = [working.results[f"ruin({psi.args[0]})"][1], rate[1], *self.dual.route.told(working).level.steps]
            working.attempt(warrant, REMARK, text, statement, uses=uses)
        super().remarks(working, numeric)


def _set_aside(step: Step) -> Step:
    """The law of the store over all the time, its moments and the shares of its pages say nothing about ruin."""
    is_idle = step.rule in ("the density", "antiderivatives", "a total") or (
        step.gives and all(name.split(".")[-1] in ("cdf", "mean", "var", "probability") for name in step.gives)
    )
    return replace(step, detail=Detail.FULL, boxed=False) if is_idle else step
