"""The dam whose release or rate of input is left unspecified, with inputs of any law: a series of repeated integrals.

Divided by the speed, the crossing equation gives the density as what leaves the atom plus an integral of itself. It is
put into that integral again and again.
"""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT as n
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import FALLS
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.crossing.smooth.unspecified import functions_assumed, state_existence
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import rate_across
from lcderive.kernel.theorems.smooth import iterated, iterates_bounded
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import unspecified_functions
from lcderive.rules.working import Working


def by_series(problem: Problem) -> "BySeries | None":
    layout, generator = problem.layout, problem.generator
    region, *others = layout.regions
    if others or not unspecified_functions(layout.path) or not generator.always_drifts or region.motion != FALLS:
        return None
    if len(generator.unknowns) != 1 or [rest.place for rest in layout.rests] != [region.low] or layout.path.lines:
        return None
    flows = generator.moves(region)
    if not all(flow.upward and flow.law and flow.ceiling is None for flow in flows):
        return None
    return BySeries(problem) if len({flow.reaches_x for flow in flows}) == 2 else None


@dataclass(frozen=True, eq=False)
class BySeries(Route):
    @property
    def law(self) -> Distribution:
        raise Unsupported(
            "With a function left unspecified, this steady state is a series of repeated integrals, which `derive` "
            "shows. For numbers, write a formula for the function."
        )

    def state(self, working: Working) -> Answer:
        balance, layout = self.problem.told(working), self.layout
        (region,), (rest,), total = layout.regions, layout.rests, balance.total
        assert total is not None
        working.assume(functions_assumed(layout))
        working.section("A series of repeated integrals")
        g, f = working.names.function("g", "h", "K"), region.density(x)
        defined = self._state_terms(working, g)
        bounded = self._state_bound(working, g, defined)
        text = say(
            "What is left after {} rounds tends to 0 by the same bound. So the series converges, and is the one "
            "solution of {}:",
            n, balance.equations[region],
        )  # fmt: skip
        density = working.theorem(
            iterated(f, rest.mass, g(n, x), n).on(region.inside), "the density", text,
            uses=[balance.equations[region], defined, bounded], boxed=True, gives=balance.gives("pdf"),
        )  # fmt: skip
        area = sp.Integral(sp.Sum(g(n, x), (n, 1, sp.oo)), (x, region.low, region.high))
        with working.substeps():
            statement, multiples = equation(Terms(1, area), 1 / rest.mass), [Multiple(total, 1 / rest.mass)]
            summed = working.follows(
                "normalisation", say("By {},", total), statement, multiples=multiples, uses=[density]
            )
        atom = working.follows(
            "the last constant", say("The total probability {} then requires", total),
            equation(rest.mass, Quotient(1, Terms(1, area))), uses=[summed], boxed=True, gives=balance.gives("atom"),
        )  # fmt: skip
        state_existence(working, self.problem, [area] * bool(region.high.is_infinite), [atom])
        mark_unknowns(working, balance, atom)
        balance.mark(working, "pdf(x)", f, density)
        level = by_density(balance, density, atom)
        return Answer(density, {rest.mass: atom}, Measures(working, balance, level).mean(), level)

    def _state_terms(self, working: Working, g: sp.FunctionClass) -> Step:
        balance, (region,), (rest,) = self.problem.told(working), self.layout.regions, self.layout.rests
        flows = self.problem.generator.moves(region)

        def term(is_later: bool) -> sp.Expr:
            own = (flow for flow in flows if flow.reaches_x == is_later)
            mass = g(n, self.layout.start) if is_later else sp.S.One
            rates = Terms(*(rate_across(flow.rate, mass, flow.chance(balance.tail), flow.over) for flow in own))
            return Factors(1 / region.speed, rates) if is_later else Quotient(rates, region.speed)

        text = say(
            "Divide {} by the speed, and put what it says of the density into its own integral, again and again. Round "
            "{} adds the term {}, where",
            balance.equations[region], n, Factors(rest.mass, g(n, x)),
        )  # fmt: skip
        statements = equation(g(1, x), term(False)), equation(g(n + 1, x), term(True))
        return working.given("the terms of the series", text, *statements, detail=Detail.BRIEF)

    def _state_bound(self, working: Working, g: sp.FunctionClass, defined: Step) -> Step:
        (region,), y = self.layout.regions, self.layout.start
        flows = self.problem.generator.moves(region)
        first, later = (sp.Add(*(flow.rate for flow in flows if flow.reaches_x == own)) for own in (False, True))
        constant, varying = (later / region.speed.xreplace({x: y})).as_independent(y, as_Add=False)
        expected = constant * sp.Integral(varying, (y, region.low, x))
        invoked = iterates_bounded(g(n + 1, x), first / region.speed, expected, n)
        return working.theorem(invoked, "a bound on the terms", "No tail exceeds 1, so by induction", uses=[defined])
