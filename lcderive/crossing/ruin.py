"""Ruin through the dual store.

Read backward in time, the surplus is a level that claims fill and premiums drain. A surplus of u is
ever ruined exactly as often as that level exceeds u in its steady state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from lcderive.algebra.balls import as_one_number
from lcderive.algebra.calculus import substitute
from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import Factors, SumOverRoots, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import PoissonAdjustment, certain_below, ruin_at
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.insurer import Insurer, no_net_profit, store_of, store_wording
from lcderive.crossing.layout import Layout
from lcderive.crossing.problem import posed
from lcderive.crossing.rounding import in_decimals
from lcderive.crossing.solution import PathSolution, route_for
from lcderive.crossing.surplus_picture import surplus_figure
from lcderive.errors import NoSteadyState
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.crossing import duality
from lcderive.kernel.theorems.ruin import duality_with_noise
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws
from lcderive.model.risk import Risk
from lcderive.model.workload import is_shaken_at_zero
from lcderive.model.writing import write_expression
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.remarks import RULE as REMARK
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

_IDLE = {"ruin.lst", "ruin.mean", "ruin.var"}
_IDLE_RULES = {"the equation integrated", "moments"}


def _set_aside(step: Step, heading: str) -> Step:
    """The store's moments and transform say nothing about ruin, and its distribution function leads to it."""
    if step.gives == ("ruin.cdf",) and step.rule == "distribution function" and not step.boxed:
        return replace(step, section=heading)
    is_idle = step.rule in _IDLE_RULES or (step.gives and set(step.gives) <= _IDLE)
    return replace(step, detail=Detail.FULL) if is_idle else step


@dataclass(frozen=True, eq=False)
class RuinChance(Node[Step]):
    dual: PathSolution
    is_shaken: bool  # at 0, where the store then has no atom

    @property
    def value(self) -> Callable[[sp.Expr], sp.Expr]:
        return self.dual.law.sf

    def state(self, working: Working) -> Step:
        """It tells the step for duality."""
        balance, answer = self.dual.derive(working)
        working.results.clear()
        working.section("The probability of ruin")
        if not working.wanted or (isinstance(answer, InModes) and "all" not in working.wanted):
            working.steps[:] = (_set_aside(step, working.heading) for step in working.steps)
        psi, level = ruin_at(working), answer.level
        (u,) = psi.args
        dual = working.theorem(
            (duality_with_noise if self.dual.layout.path.has_noise else duality)(psi.func, u, balance.variable),
            "duality",
            say(
                "Let {} be the probability of ruin from the initial surplus {}. That surplus is ruined by a given time "
                "as often as the dual store, started empty, holds more than {} at that time. In the long run, then,",
                psi, u, u,
            ),
            uses=[answer.density, *answer.masses.values()],
            gives=["ruin"],
            detail=Detail.BRIEF,
        )  # fmt: skip
        certain_below(working, self.dual.layout.lower, dual)
        if isinstance(answer, InModes) and len(answer.modes) == 1:
            ((region, modes),), algebra = answer.modes.items(), self.dual.layout.cases.algebra
            tail = sp.Integral(region.density(LEVEL), (LEVEL, u, sp.oo))
            value = modes.antiderivative().mapped(lambda weight: collected(-weight, algebra)).shown(u)
            self._result(
                working, dual, u, "probability of ruin", "Integrating the density gives", [tail, value], level.steps
            )
        elif general_laws(path := self.dual.layout.path) and not (path.decay.has(LEVEL) or path.has_noise):
            ((empty, source),), text = (
                answer.masses.items(),
                "With no surplus to start from, only the mean claim matters:",
            )
            values = [1 - empty, Algebra().tidy(1 - source.statements[0].args[-1])]
            self._result(working, dual, sp.S.Zero, "ruin from no surplus", text, values, [source])
        elif not working.asks and (closed := self._closed_tail(working, u)):
            text = "Integrating the density gives"
            self._result(working, dual, u, "probability of ruin", text, closed, level.steps, Integrates())
        else:
            points = [u if (at := ask.point()) is None else at for ask in working.asked("ruin")]
            for point in dict.fromkeys(points or [u]):
                if (
                    not point.is_negative
                    and (found := level.formula(working, "sf", point))
                    and isinstance(found.ground, sp.Basic)
                ):
                    tail = next(as_premises(found.ground)).rhs
                    self._result(
                        working, dual, point, "probability of ruin", "From the law of the store,", [tail], level.steps
                    )
        return dual

    def _closed_tail(self, working: Working, u: sp.Expr) -> list[sp.Expr] | None:
        """The integral of the density above u, and its value, where the distribution function was worked out."""
        region, *others = self.dual.layout.regions
        found = [step for step in working.giving("ruin.cdf") if step.rule == "distribution function"]
        if others or not found or not region.decay.has(LEVEL):
            return None
        value = next(as_premises(found[-1].statements[0])).rhs
        if value.has(sp.Integral):
            return None
        return [sp.Integral(region.density(LEVEL), (LEVEL, u, sp.oo)), (1 - plain(value)).xreplace({LEVEL: u})]

    def _result(
        self,
        working: Working,
        dual: Step,
        u: sp.Expr,
        rule: str,
        text: str,
        values: list[sp.Expr],
        uses: Sequence[Step | None],
        warrant: Warrant | None = None,
    ) -> None:
        """The first of the values is the store's tail by definition."""
        general = ruin_at(working)
        at = {general.args[0]: u}
        left, tail = (substitute(side, at) for side in dual.statements[0].args)
        with working.substeps():
            if u != general.args[0]:
                working.follows(
                    rule, "In particular,", equation(left, tail), multiples=[Multiple(dual, at=(*at.items(),))]
                )
            working.given("the tail", "By definition,", equation(tail, values[0]))
        step = working.step(
            warrant or Follows(), rule, text, Chain(left, *values), uses=[dual, *uses], gives=["ruin"], boxed=True
        )
        working.result(f"ruin({write_expression(u)})", left, step)
        if values[1:] and not sp.Tuple(self.dual.layout.path.decay, self.dual.layout.path.volatility).has(LEVEL):
            self._first_claim(working, step, u, uses)

    def from_nothing(self, working: Working, numeric: "RuinChance | None") -> None:
        """With a constant premium it is the load, and otherwise a number."""
        balance, answer, dual = self.dual.opening(working), self.dual.route.told(working), self.told(working)
        load = None if self.dual.layout.regions[1:] or self.dual.layout.path.has_noise else balance.load
        if self.dual.layout.lower != 0 or len(answer.masses) != 1 or not (load or (numeric and working.values)):
            return
        ((empty, source),), psi = answer.masses.items(), ruin_at(working)
        at = {psi.args[0]: sp.S.Zero}
        left, tail = (substitute(side, at) for side in dual.statements[0].args)
        with working.substeps():
            multiples = [Multiple(dual, at=(*at.items(),))]
            working.follows("duality", "In particular,", equation(left, tail), multiples=multiples)
            working.given("the tail", "By definition,", equation(tail, 1 - empty))
        lead = "With no surplus to start from, the probability of ruin is "
        if load:
            text, uses = lead + "the load. Only the mean of a claim matters:", [source, *balance.stability]
            working.attempt(Follows(), REMARK, text, Chain(left, 1 - empty, load[0]), uses=uses)
            return
        text = lead + "the share of the time that the dual store is not empty:"
        step = working.follows(REMARK, text, equation(left, 1 - empty), uses=[source])
        if numeric and (number := stated_number(left, numeric.value(sp.S.Zero))):
            warrant = working.evaluators[0](working.values, working.implicit)
            working.attempt(warrant, REMARK, "At the given values,", number, uses=[step, source])

    def in_numbers(self, working: Working, numeric: "RuinChance") -> None:
        """The store's atom, and the probability of ruin where it is a few exponentials."""
        answer, psi = self.dual.route.told(working), ruin_at(working)
        marked = working.results.get(f"ruin({write_expression(psi.args[0])})")
        if not (isinstance(answer, InModes) and marked):
            return
        if not (working.values or marked[1].statements[0].has(*answer.values)):  # it is in numbers already
            return
        numbers = {name: as_one_number(value.xreplace(working.values)) for name, value in answer.values.items()}
        formula = plain(marked[1].statements[0].args[-1]).xreplace({**working.values, **numbers})
        least = numeric.dual.layout.lower
        stated = (stated_number(mass, numeric.dual.law.atom(least)) for mass in answer.masses if not self.is_shaken)
        empty = [each for each in stated if each is not None]
        if formula.free_symbols == {psi.args[0]} and not formula.has(SumOverRoots, sp.Integral):
            text = f"The probability that the store is {'empty' if least == 0 else 'at its lowest'}, and that of ruin,"
            text = text + " are" if empty else "The probability of ruin is"
            statements = [*empty, Where(in_decimals(psi, formula), sp.Ge(psi.args[0], least, evaluate=False))]
            warrant, uses = Evaluates(working.values, working.implicit), [marked[1], *answer.level.steps]
            if fits(*statements):
                working.attempt(warrant, "ruin in numbers", text, *statements, uses=uses, detail=Detail.BRIEF)

    def _first_claim(self, working: Working, found: Step, u: sp.Expr, facts: Sequence[Step | None]) -> None:
        """The surplus's own equation, which knows nothing of a dual store."""
        balance, path, psi = self.dual.opening(working), self.dual.layout.path, ruin_at(working).func
        ((law, defined),), y = balance.tail_steps.items(), self.dual.layout.start
        below = [] if u == 0 else [sp.Integral(Factors(Terms(1, -psi(u - y)), balance.tail(law, y)), (y, 0, u))]
        left = Terms(Factors(path.volatility**2 / 2, psi(u).diff(u) if path.has_noise else 0), path.decay * psi(u))
        statement = equation(left, Factors(path.jumps[0].rate, Terms(law.mean, *(-area for area in below))))
        text = "A second check owes nothing to duality. " + (
            "Condition on the first small step of the surplus, and integrate that equation from its start to infinity:"
            if path.has_noise
            else "Condition on the first fall below the starting surplus:"
        )
        working.cross_check(Follows(), "the first fall", text, statement, uses=[found, defined, *facts], gives=["ruin"])


class Ruin(Insurer):
    """With Poisson claims."""

    def __init__(self, risk: Risk) -> None:
        self.risk = risk
        wording = store_wording(risk, "ruin")
        try:
            problem = posed(Layout(store_of(risk)), wording, original=partial(surplus_figure, risk))
            self.dual = PathSolution(route_for(problem))
        except NoSteadyState:
            raise no_net_profit(risk) from None
        self.chance, self.adjustment = (
            RuinChance(self.dual, is_shaken_at_zero(risk)),
            PoissonAdjustment(risk, self.dual.route),
        )

    @property
    def law(self) -> Distribution:
        return self.dual.law

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.dual.conditions()

    def explain(self, working: Working) -> None:
        self.chance.told(working)
        self.adjustment.told(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, Ruin)
        own = dict(working.results)
        self.dual.explain_numbers(working, numeric.dual)
        working.results = own  # the store's mean and atom are no results about ruin
        if not working.asks:
            self.chance.in_numbers(working, numeric.chance)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        if "ruin(0)" not in working.results and not is_shaken_at_zero(self.risk):
            self.chance.from_nothing(working, numeric.chance if isinstance(numeric, Ruin) else None)
        super().remarks(working, numeric)
