"""The rule that never passes: the steps that can be taken, and then numbers from the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Quotient, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.operator import Alphabet, Operator, has_operator
from lcderive.crossing.exponential.varying import Reduction, reduced
from lcderive.crossing.integrated import Integrated, integrated
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.recursion import recursion
from lcderive.crossing.recursion_steps import Moments
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import uniqueness
from lcderive.laws.derived import Combined
from lcderive.laws.distribution import Distribution
from lcderive.laws.with_moments import WithMoments
from lcderive.model.parameters import general_laws, refuse_unspecified, unspecified_functions
from lcderive.model.sample_path import SamplePath
from lcderive.rules.lengths import fits
from lcderive.rules.variables import ByDensity, Formula, Variable
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.numeric.law import NumericLaw


def numerical(problem: Problem) -> "Numerical":
    regions = problem.layout.regions if problem.generator.always_drifts else ()
    reductions = {region: found for region in regions if (found := reduced(problem, region))}
    exact = None if problem.layout.path.has_noise else integrated(problem)
    closed = None if exact else recursion(problem)
    return Numerical(problem, reductions, exact, Moments(closed) if closed else None)


def solved_with_values(path: SamplePath, equations: str) -> "NumericLaw":
    """`equations` are what a document shows where there can be no numbers."""
    from lcderive.crossing.numeric.solver import solve_numerically

    refuse_unspecified(path, "With no closed form, a numerical solution")
    if general_laws(path):
        raise Unsupported(f"With a law left unspecified, `derive` shows the {equations}, and no more is known.")
    if path.parameters:
        raise NeedsValues(
            f"No closed form was found for this model. `derive` shows its {equations}; for numbers, give "
            f"values for {', '.join(map(str, path.parameters))}."
        )
    return solve_numerically(path)


def accuracy_of(law: "NumericLaw") -> tuple[str, str]:
    *others, last = [f"{float(f'{level:.2g}'):g}" for level in law.report.stable_levels] or ["0"]
    regions = f"{len(others) + 1} stable regions" if others else "one stable region"
    regions += f", near {', '.join(others)} and {last}" * (0 < len(others) < 6)
    return (
        f" Refining the grid puts its error at about {law.error:.0e}.",
        "The solution was tested as a whole, "
        f"away from its grid. The mean drift gives the path {regions}, and no part of the law is cut off. In a "
        f"steady state no function of the level has a trend: for {law.report.balances} functions, the mean rise "
        f"and the mean fall differ by at most {max(law.report.worst, 1e-15):.0e} of their size.",
    )


def state_method(working: Working, balance: Balance, cited: Prose, equations: str) -> Step:
    """Says that the steps `cited` are solved numerically. `equations` is the subject of "made to hold"."""
    layout = balance.layout
    working.section("A numerical solution")
    missing = ", once every parameter has a value" * (not working.values.keys() >= set(layout.path.parameters))
    text = say(
        "The steady state is the one solution of {}. We have no closed form for its density, so that is found "
        "numerically{}: it is written as a polynomial on each of many short intervals{}, and {} made to hold at a "
        "grid of levels.",
        cited,
        missing,
        ", with a mass at each point where the path can rest" * layout.has_unlisted_atoms,
        equations,
    )
    if general_laws(layout.path) or unspecified_functions(layout.path):
        working.section("What remains")
        text = say(
            "The steady state is the one solution of {}. We have no general formula for its density. For numbers, the "
            "model must specify every law and function.",
            cited,
        )
    uses, gives = [*balance.sources, *balance.tail_steps.values()], [balance.wording.quantity, *layout.path.own_keys]
    return working.theorem(uniqueness(), "no closed form", text, uses=uses, gives=gives, detail=Detail.BRIEF)


@dataclass(frozen=True)
class Balanced(ByDensity):
    """At a point, the density is what the crossing equation makes of its other values."""

    balance: Balance | None = None
    lower_at_joins = False

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = super().formula(working, method, at)
        for region, source in self.balance.equations.items() if self.balance and method == "pdf" else ():
            if found and found.left == region.density(at):
                ends = [end for end in (region.low, region.high) if working.decides(sp.Eq(at, end))]
                point = ends[0] if ends else at
                speed = region.speed.xreplace({LEVEL: point})
                moves = working.decides(sp.Eq(speed, 0)) is not True and speed.is_finite is not False
                if moves and (ends or working.decides(region.inside.xreplace({LEVEL: at}))):
                    return self._crossed(working, region, source, point, speed)
        return found

    def _crossed(self, working: Working, region: Region, source: Step, at: sp.Expr, speed: sp.Expr) -> Formula:
        (stated,), left = source.statements[0].atoms(sp.Eq), region.density(at)
        others = plain(substitute(stated.rhs - stated.lhs + region.speed * region.density(LEVEL), {LEVEL: at}))
        others = others.xreplace({each: 0 for each in others.atoms(sp.Integral) if each.limits[0][1:] == (at, at)})
        text = say("At {}, {} gives", equation(LEVEL, at), source)
        multiple = Multiple(source, 1 / speed, at=((LEVEL, at),))
        statement = equation(left, others if speed == 1 else Quotient(others, speed))
        return Formula(left, uses=[working.follows("density", text, statement, multiples=[multiple], uses=self.steps)])


@dataclass(frozen=True, eq=False)
class Numerical(Route):
    """`reductions` are differential equations that no rule solves.

    The `integrated` equation gives exact moments and the transform, and the recursion gives `moments` alone.
    """

    reductions: Mapping[Region, Reduction]
    integrated: Integrated | None = None
    moments: Moments | None = None

    @cached_property
    def solved(self) -> "NumericLaw":
        return solved_with_values(self.layout.path, "crossing equation")

    @cached_property
    def law(self) -> Distribution:
        if self.moments:
            path = self.layout.path
            return WithMoments(self.moments.recursion.moment, lambda: self.solved, path.lower, path.upper)
        if (exact := self.integrated) is None:
            return self.solved
        empty = exact.value if self.layout.rests else sp.S.Zero
        parts = self.layout.lower, lambda: empty, exact.moment, exact.transform, lambda: self.solved
        return Combined(*parts, exact_asymptote=exact.asymptote if exact.clearing == 0 else None)

    def value(self, unknown: sp.Expr) -> sp.Expr:
        if self.integrated:
            return self.integrated.value
        if unknown == self.layout.restarts:
            return self.solved.restarts
        line = next((rest.line for rest in self.layout.rests if rest.mass == unknown), None)
        return self.solved.lines[line] if line else super().value(unknown)

    @property
    def has_phases_to_follow(self) -> bool:
        return all(has_operator(self.problem.generator, region) for region in self.layout.regions)

    def differential_equation(self, region: Region) -> sp.Expr | None:
        return plain(self.reductions[region].collected) if region in self.reductions else None

    def accuracy(self) -> tuple[str, str]:
        return accuracy_of(self.solved)

    def state(self, working: Working) -> Answer:
        balance, layout = self.problem.told(working), self.layout
        self._state_equations(working)
        if self.integrated:
            working.section("The moments and the transform")
            self.integrated.told(working)
        exact = self.moments.told(working) if self.moments else {}
        if self.moments and not working.values.keys() >= set(layout.path.parameters):
            self.moments.compare(working)
        closing = state_method(working, balance, listed(balance.sources), "the crossing equation is")
        if self.integrated:
            scale, mean = self.integrated.told(working)
            return Answer(closing, {self.integrated.unknown: scale}, mean, self._level(balance, closing, scale))
        # Until the solver has given their numbers, these are results only for the requests to find.
        before = dict(working.results)
        measures = Measures(working, balance, by_density(balance, closing))
        mean = (exact[1].statements[0].rhs, exact[1]) if 1 in exact else measures.mean()
        mark_unknowns(working, balance, closing)
        working.results = {
            name: found for name, found in working.results.items() if working.asks and name != "restarts"
        } | before
        return Answer(
            closing, dict.fromkeys((rest.mass for rest in layout.rests), closing), mean, self._level(balance, closing)
        )

    def _level(self, balance: Balance, *steps: Step) -> Variable:
        known = by_density(balance, *steps)
        if self.layout.has_unlisted_atoms:
            return Variable(known.symbol, known.noun, steps)
        return Balanced(known.symbol, known.noun, steps, known.pieces, known.atoms, balance)

    def _state_equations(self, working: Working) -> None:
        generator = self.problem.generator
        working.section("Differential equations")
        for reduction in self.reductions.values():
            first = len(working.steps)
            reduction.told(working)
            # The solver does not use the equation, so it is worth showing only if it can be read.
            if not all(fits(*step.statements) for step in working.steps[first:]):
                working.steps[first:] = (replace(step, detail=Detail.FULL) for step in working.steps[first:])
        if regions := [region for region in self.layout.regions if has_operator(generator, region)]:
            alphabet = Alphabet(self.layout)
            for operator in (Operator(generator, region, alphabet) for region in regions):
                if operator.symbol:
                    DifferentialEquation(self.problem, operator).told(working)

    def state_numbers(self, working: Working, numeric: Route) -> None:
        if self.moments:
            self.moments.compare(working, (lambda: numeric.solved) if isinstance(numeric, Numerical) else None)
        has_mean = self.moments is not None and 1 in self.moments.told(working)
        is_needed = not self.integrated and (bool(self.layout.rests) or not has_mean)
        exact = {name: found for name, found in working.results.items() if has_mean and name.endswith(".mean")}
        check_by_quadrature(working, self, numeric, self.told(working), with_results=is_needed)
        working.results |= exact


def check_by_quadrature(
    working: Working, route: Route, numeric: Route, answer: Answer, with_results: bool = True
) -> None:
    from lcderive.crossing.quadrature_check import QuadratureCheck

    QuadratureCheck(working, route, numeric).state(answer, with_results)
