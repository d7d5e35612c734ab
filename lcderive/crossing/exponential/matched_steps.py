"""The derivation for several regions, or jumps both ways: an ODE in each region, and the equations that join them."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from lcderive.algebra.collecting import collected, one_fraction
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Factors
from lcderive.algebra.radicals import Roots
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import RULE
from lcderive.crossing.exponential.matched import Matched, watersheds
from lcderive.crossing.exponential.measure_steps import MeasureSteps
from lcderive.crossing.exponential.ode_steps import OdeSteps
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.root_steps import RootSteps, Solved, general_solution, why_modes
from lcderive.crossing.exponential.system import Row
from lcderive.crossing.layout import RISES, Region
from lcderive.crossing.route import Answer
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Coefficients, Solves
from lcderive.rules.working import Working

MOST_TERMS_IN_A_CONSTANT = 30
MOST_CHECKS_SHOWN = 3


class MatchedSteps:
    def __init__(self, route: Matched, working: Working, balance: Balance) -> None:
        self.route, self.working, self.balance, self.layout = route, working, balance, route.layout
        self.several = len(self.layout.regions) > 1
        self.facts: list[Step] = []
        self.names: dict[sp.Basic, sp.Expr] = {}
        self.modes: dict[Region, ModeSum] = {}
        self.generals: list[Step] = []
        self.solved: list[Solved] = []
        self.leftovers: dict[Region, Coefficients] = {}

    def write(self) -> Answer:
        working = self.working
        working.names.reserve(self.layout.names)
        derivative, letter = working.names.symbol("D", "partial", commutative=True), working.names.family("p", "chi")
        for number, operator in enumerate(self.route.operators.values(), 1):
            working.section(f"Region {number}: the form of the density" if self.several else "The form of the density")
            self._region(operator, derivative, f"{letter}_{number}" if self.several else letter)
        working.section("Joining the regions" if self.several else "The constants")
        self.facts = [*self.generals, *self.facts]
        joins = {region: self._join(region) for region in self.layout.regions}
        gaps = [self._gap(level, row) for level, row in self.route.gaps.items()]
        total = self._total()
        self.equations = [step for step in (*joins.values(), *gaps, self.balance.lines, total) if step]
        result = self._solution()
        self._put_back(joins)
        self.measures = MeasureSteps(working, self.balance, self.modes, [result, *self.facts])
        working.section("Distribution function and moments")
        self.measures.distribution_function()
        mean = self.measures.moments()
        self.measures.asked_moments()
        self.measures.transform()
        return Answer(result, dict.fromkeys((rest.mass for rest in self.layout.rests), result), mean)

    def _region(self, operator: Operator, derivative: sp.Symbol, name: str) -> None:
        working, region = self.working, operator.region
        reduction = OdeSteps(working, self.balance, operator, derivative).write(name)
        general, density = self.route.general[region], region.density(LEVEL)
        if operator.order == 0:
            self.modes[region] = general
            self.generals.append(reduction.polynomial)
            return
        solved = RootSteps(working, operator, self.solved).write(reduction.polynomial)
        self.solved = [*self.solved, solved]
        self.names |= solved.names
        facts = list(solved.facts)
        if region.low.is_infinite or region.high.is_infinite:
            facts += self._sides(operator, solved)
        modes = (replace(mode, over=solved.names.get(mode.over)) for mode in general.modes)
        self.modes[region] = ModeSum(tuple(modes), general.origin)
        statement = on(equation(density, self.modes[region].shown(LEVEL)), region)
        text = why_modes(operator, kept=len(facts) > len(solved.facts))
        if solved.repeated:
            text = say("Its roots were found after {}. ", solved.repeated) + text
        self.generals.append(general_solution(working, text, statement, reduction.ode, facts))
        self.facts += facts

    def _sides(self, operator: Operator, solved: Solved) -> list[Step]:
        """Which roots give functions that decay toward the infinite end."""
        route, region = self.route, operator.region
        wanted, way = (less, "negative") if region.high == sp.oo else (greater, "positive")
        parts = [part for roots, _ in operator.roots for part in self._real_parts(roots)]
        kept = [part for part in parts if route.decays(region, part)]
        dropped = [part for part in parts if part not in kept]
        text = say("A density must decay far out, so only roots with a {} real part are kept", way)
        text += say("; that drops {}", listed(dropped)) if dropped else ""
        statements = [wanted(part, 0) for part in kept if not part.is_number]
        if not statements:
            return [self.working.theorem("a density is integrable", "roots kept", text + ".", uses=solved.facts)]
        if all(
            route.algebra.sign(part.xreplace(route.root_values)) is not None and part not in route.root_values
            for part in kept
        ):
            return [self.working.follows("roots kept", text + ":", *statements, uses=solved.facts)]
        text += (
            ". As long as the path is stable no root is purely imaginary, so none changes side as the rates vary, and "
            "one set of values shows that"
        )
        return [self.working.theorem("continuity of roots", "roots kept", text, *statements, uses=solved.facts)]

    def _real_parts(self, roots: Roots) -> list[sp.Expr]:
        values = roots.values if self.route.is_written_out(roots) else {}
        return [part.xreplace(values) for part in (*roots.reals, *(alpha for alpha, _ in roots.pairs))]

    def _stated(self, row: Row) -> tuple[sp.Eq, int]:
        algebra = self.route.algebra
        coefficients = {unknown: collected(value, algebra) for unknown, value in row.coefficients.items()}
        statement, sign = replace(row, coefficients=coefficients).stated()
        return equation(*(side.xreplace(self.names) for side in statement.args)), sign

    def _join(self, region: Region) -> Step | None:
        if not (matchings := self.route.matchings[region]):
            return None
        source, shapes = self.balance.equations[region], [matching.shape.as_coeff_Mul()[1] for matching in matchings]
        statements, signs = zip(*(self._stated(matching.row) for matching in matchings), strict=True)
        side = -1 if region.motion == RISES else 1
        signed = (side * sign * matching.shape for sign, matching in zip(signs, matchings, strict=True))
        self.leftovers[region] = Coefficients(source, tuple(signed))
        if len(shapes) == 1:
            left = say("a multiple of {} is left, so its coefficient must be zero:", shapes[0])
            left = say("a constant is left, which must be zero:") if shapes[0] == 1 else left
        else:
            left = say(
                "multiples of {} are left. These functions are independent, so each coefficient must be zero:",
                listed(shapes),
            )
        text = say(
            "Put the general solution back into {} and integrate. The terms with the roots cancel, and only {}",
            source,
            left,
        )
        uses = [source, *self.facts, *self.balance.tail_steps.values()]
        return self.working.step(self.leftovers[region], "conditions on the constants", text, *statements, uses=uses)

    def _gap(self, level: sp.Expr, row: Row) -> Step:
        text = say(
            "The path only drifts away from {}, and never sets out {} from just there. So the density on that side "
            "starts from zero:",
            level,
            "upward"
            if any(region.low == level for region, end in watersheds(self.layout) if end == level)
            else "downward",
        )
        return self.working.theorem(
            "the crossing theorem", "a watershed", text, self._stated(row)[0], uses=self.generals
        )

    def _total(self) -> Step:
        total = self.balance.total
        assert total is not None
        text = say("The total probability {} becomes", total)
        statement = self._stated(self.route.total)[0]
        return self.working.follows("normalisation", text, statement, multiples=[Multiple(total)], uses=self.facts)

    def _solution(self) -> Step:
        route, working, quantity = self.route, self.working, self.balance.wording.quantity
        exact = route.system.exactly(MOST_TERMS_IN_A_CONSTANT)
        gives = [*self.balance.gives("pdf", "atom"), *self.layout.path.own_keys]
        if exact is not None:
            statements = list(self._constants(exact))
            text = say("These linear equations have the solution")
            facts = [fact for fact in self.facts if fact not in self.generals]
            found = working.step(
                Solves(tuple(self.equations)),
                "constants",
                text,
                *statements,
                uses=[*self.equations, *facts],
                boxed=True,
                gives=gives,
            )
            self.facts.append(found)
            constants = say("the constants {}", found)
        else:
            if route.system.cases.values.keys() >= set(self.layout.path.parameters):
                working.implicit.update(route.system.in_numbers)
            constants = say("the constants that solve the linear equations {}", listed(self.equations))
        self.implicit = exact is None
        statements = [on(equation(r.density(LEVEL), modes.shown(LEVEL)), r) for r, modes in self.modes.items()]
        text = say("So, with {}, the density of the {} is", constants, self.balance.wording.noun)
        result = working.follows("the density", text, *statements, uses=self.facts, boxed=True, gives=gives)
        for rest in self.layout.rests:
            working.result(rest.key or f"{quantity}.atom({rest.place})", rest.mass, result if exact is None else found)
        if self.layout.restarts is not None:
            working.result("restarts", self.layout.restarts, result if exact is None else found)
        if not self.several:
            working.result(f"{quantity}.pdf(x)", self.layout.regions[0].density(LEVEL), result)
        return result

    def _constants(self, exact: dict[sp.Basic, sp.Expr]) -> Iterator[sp.Eq]:
        """The first as one fraction, and each other as a multiple of it where that is shorter."""

        def fraction(value: sp.Expr) -> sp.Expr:
            return one_fraction(sp.numer(value), sp.denom(value), self.route.algebra)

        (first, share), *_ = exact.items()
        for name, value in exact.items():
            forms = [fraction(value)]
            if name != first and share != 0:
                forms.insert(0, Factors(fraction(value / share), first))
            yield equation(name, shortest(*forms))

    def _put_back(self, joins: dict[Region, Step | None]) -> None:
        for region, join in joins.items():
            source = self.balance.equations[region]
            shapes = self.leftovers[region].shapes if join else ()
            multiples = [Multiple(join, shape, statement=k) for k, shape in enumerate(shapes)] if join else []
            first = region is self.layout.regions[0]
            text = say(
                "As a check, this density meets the original equation {}, with every integral worked out:"
                if first
                else "It also meets {}:",
                source,
            )
            facts = [fact for fact in self.facts if fact.rule != "constants"]
            uses = [*facts, *self.balance.tail_steps.values()]
            self.working.follows(
                RULE,
                text,
                *source.statements,
                multiples=multiples,
                uses=uses,
                gives=self.balance.gives("pdf"),
                detail=Detail.NORMAL if first or len(joins) <= MOST_CHECKS_SHOWN else Detail.FULL,
            )

    def numbers(self) -> None:
        route = self.route
        exact = None if self.implicit else route.system.exactly(MOST_TERMS_IN_A_CONSTANT)
        constants = {
            name: value.xreplace(route.root_values) for name, value in (exact or route.system.in_numbers).items()
        }
        values = {**route.root_values, **constants, **{name: polynomial for polynomial, name in self.names.items()}}
        masses = {unknown.name for unknown in route.masses}
        used = set().union(*(statement.free_symbols for step in self.generals for statement in step.statements))
        self.measures.in_decimals(
            values, [name for name in values if name.is_Symbol and name not in masses and name in used]
        )
        if self.implicit:
            statements = [statement for step in self.equations for statement in step.statements]
            warrant = Evaluates(self.working.values, self.working.implicit)
            text = "With all their digits, these constants meet each of the linear equations:"
            self.working.step(warrant, "the constants put back", text, *statements, uses=self.facts, detail=Detail.FULL)
