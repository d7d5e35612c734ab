"""The rule for any number of regions, with jumps both ways.

Each region has its general solution. The joins, the lines and total probability are linear equations for the constants.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.balls import as_one_number, held_if_long
from lcderive.algebra.nodes import Computed, Held, plain
from lcderive.algebra.radicals import Roots
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import at_one_point, meet_generator, put_all_back, show_integral
from lcderive.crossing.exponential.constants import Constants, simplified
from lcderive.crossing.exponential.decimals import state_density, state_system
from lcderive.crossing.exponential.edges import Watershed, edges, is_landed_on
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.joins import Condition, Solutions, joins
from lcderive.crossing.exponential.linear import Equations, LinearEquations, form_steps, rates_of
from lcderive.crossing.exponential.measures import InModes, Modes, TermByTerm
from lcderive.crossing.exponential.one_term import check_one_term
from lcderive.crossing.exponential.operator import Alphabet, Operator, distinct_roots, has_operator
from lcderive.crossing.exponential.regions import GeneralSolution
from lcderive.crossing.exponential.remainder import PutBack
from lcderive.crossing.exponential.system import Row, System, Unknown
from lcderive.crossing.exponential.written_out import WrittenOut
from lcderive.crossing.layout import Layout
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Route, by_density, mark_unknowns
from lcderive.errors import NeedsValues, NoSteadyState
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Restates, Solves
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece
from lcderive.rules.lengths import fits, in_steps
from lcderive.rules.working import Working

MOST_TERMS_WITH_SYMBOLS, MOST_TERMS_WITH_NUMBERS, MOST_TERMS_PRINTED = 1500, 60, 30


def matched(problem: Problem) -> "Matched | None":
    layout, generator = problem.layout, problem.generator
    if not all(has_operator(generator, region) for region in layout.regions):
        return None
    if is_landed_on(layout):
        return None
    alphabet = Alphabet(layout)
    operators = [Operator(generator, region, alphabet) for region in layout.regions]
    if any(not operator.symbol for operator in operators):
        raise NoSteadyState("The model has no unique steady state: at some levels the path neither moves nor jumps.")
    poles = [factor for operator in operators for factor, _ in operator.killer_factors]
    if any(factor.degree(operators[0].index) > 2 for factor in poles):
        return None
    # Roots meet the poles of every region's tails when they are integrated against them.
    others = [*poles, layout.cases.algebra.ratio(alphabet.variable)]
    needs = [
        need
        for each in operators
        for need in distinct_roots(each.cases, each.index, [[*(f for f, _ in each.factors), *others]])
    ]
    solutions = {each.region: GeneralSolution(DifferentialEquation(problem, each), poles) for each in operators}
    roots = {name: value for each in solutions.values() for name, value in each.root_values.items()}
    unknowns = [*map(Unknown, generator.unknowns), *(unknown for each in solutions.values() for unknown in each.basis)]
    # The system takes rows in order, and so chooses the simplest conditions that will do.
    found = sorted((each for join in joins(operators) for each in join.conditions()), key=lambda each: each.effort)
    candidates = {each: each.row(solutions) for each in found}
    gaps = {edge: edge.row(solutions) for edge in edges(layout)}
    lines = (Row({Unknown(mass): weight for mass, weight in row.items()}) for row in generator.line_rows())
    system = System(
        unknowns, [_total(layout, solutions), *lines, *gaps.values(), *candidates.values()], roots, layout.cases
    )
    chosen = {each: row for each, row in candidates.items() if any(row is used for used in system.regular)}
    return Matched(problem, solutions, chosen, gaps, system, tuple(dict.fromkeys(needs)))


def _defines_roots(step: Step, known: list[Roots]) -> bool:
    names = [name for roots in known for name in roots.values]
    return any(isinstance(statement, sp.Eq) and statement.lhs.has(*names) for statement in step.statements)


def _total(layout: Layout, solutions: Solutions) -> Row:
    coefficients = {Unknown(rest.mass): sp.S.One for rest in layout.rests}
    for region, solution in solutions.items():
        for unknown, function in solution.basis.items():
            area = function.integral(region.low, region.high)
            coefficients[unknown] = sp.together(area) if area.is_Add and function.modes[0].rate != 0 else area
    return Row(coefficients, sp.S.One)


@dataclass(frozen=True, eq=False)
class Matched(Route):
    """`joining` are the conditions that are needed, and `gaps` those that do not come from crossings.

    The first row of the `system` is total probability.
    """

    solutions: Solutions
    joining: Mapping[Condition, Row]
    gaps: Mapping[Watershed, Row]
    system: System
    needs: tuple[sp.Basic, ...]

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.needs

    def differential_equation(self, region: Region) -> sp.Expr:
        return self.solutions[region].equation.zero

    @cached_property
    def constants(self) -> dict[sp.Basic, sp.Expr]:
        """The value of every unknown."""
        parameters = self.layout.path.parameters
        exact = self.system.exactly(MOST_TERMS_WITH_SYMBOLS if parameters else MOST_TERMS_WITH_NUMBERS)
        if exact is not None:
            values = (simplified(value, self._roots, self.layout.cases.algebra) for value in exact.values())
            return {
                name: held_if_long(value.xreplace(self._held_roots)) for name, value in zip(exact, values, strict=True)
            }
        if parameters:
            raise NeedsValues(
                f"The constants solve {len(self.system.regular)} linear equations, and are too long to write out in "
                f"symbols. `derive` shows the equations; for numbers, give every parameter a value."
            )
        return self.system.in_numbers

    @property
    def _roots(self) -> list[Roots]:
        return [roots for each in self.solutions.values() for roots, _ in each.operator.roots]

    @cached_property
    def _held_roots(self) -> dict[sp.Basic, sp.Expr]:
        return {name: held_if_long(value) for name, value in self.system.roots.items()}

    def value(self, unknown: sp.Expr) -> sp.Expr:
        return self.constants[unknown]

    @cached_property
    def law(self) -> ExponentialLaw:
        values = {**self._held_roots, **self.constants}
        if any(not isinstance(number, Held) for value in self.constants.values() for number in value.atoms(Computed)):
            values = {name: as_one_number(value) for name, value in values.items()}
        pieces = [ExponentialPiece(r.low, r.high, each.modes.with_values(values)) for r, each in self.solutions.items()]
        atoms: dict[sp.Expr, sp.Expr] = {}
        for rest in self.layout.rests:
            atoms[rest.place] = atoms.get(rest.place, sp.S.Zero) + values[rest.mass]
        return ExponentialLaw(pieces, list(atoms.items()))

    @cached_property
    def _exact(self) -> dict[sp.Basic, sp.Expr] | None:
        return self.system.exactly(MOST_TERMS_PRINTED)

    def _solution(self, working: Working) -> Constants:
        rates, algebra = rates_of(working, self.solutions), self.layout.cases.algebra
        return Constants(self._exact or {}, self.system.rows[0], self._roots, rates, algebra)

    def _printed(self, working: Working) -> list[sp.Eq] | None:
        """The solution, where it is short enough to read."""

        def write() -> list[sp.Eq] | None:
            if not self._exact:
                return None
            statements = self._solution(working).statements()
            return statements if fits(*statements) else None

        return working.once((self, "constants"), write)

    @cached_property
    def _equations(self) -> LinearEquations:
        return LinearEquations(self.problem, self.solutions, self.joining, self.gaps, self.system)

    def state(self, working: Working) -> InModes:
        balance, forms, layout = self.problem.told(working), form_steps(working, self.solutions), self.layout
        modes = {region: solution.told(working).modes for region, solution in self.solutions.items()}
        equations, gives = self._equations.told(working), [*balance.gives("pdf", "atom"), *layout.path.own_keys]
        has_values, found = working.values.keys() >= set(layout.path.parameters), None
        gathered = None
        if printed := self._printed(working):
            text = (
                say("{} Their solution is", equations.summary)
                if equations.summary
                else say("These linear equations have the solution")
            )
            uses = [*equations.steps, *forms[len(modes) :]]
            found = fixing = working.step(
                Solves(equations.steps), "constants", text, *printed, uses=uses, boxed=True, gives=gives
            )
            text = say("So, with the constants {}, the density of the {} is", found, balance.wording.noun)
            # Noise leaves no atom for the constants to be multiples of, and their names tell a reader nothing.
            if layout.path.has_noise and (short := (written := WrittenOut(self._solution(working))).densities(modes)):
                modes, gathered = short, written.gathered
        else:
            working.implicit.update(self.system.in_numbers if has_values else {})
            fixing, count = self._state_system(working, equations), len(self.system.regular)
            opening = say("Together, {} are linear equations for the {} unknowns. ", listed(equations.steps), count)
            text = say(
                "{}Their solution is too long to write out exactly{}. With it, the density of the {} is",
                "" if equations.summary else opening,
                ", and is worked out in numbers below" if has_values else "", balance.wording.noun,
            )  # fmt: skip
        density = self._state_density(working, text, modes, [*forms, found], gives)
        mark_unknowns(working, balance, fixing)
        if len(modes) == 1:
            balance.mark(working, "pdf(x)", layout.regions[0].density(LEVEL), density)
        level = by_density(balance, density, *forms, found)
        self._put_back(working, balance, [density, *forms[len(modes) :], found])
        meet_generator(working, self, level.steps, None if found else self.system.in_numbers)
        if not found:  # the measures hold for any roots, whose formulas would only slow their checks
            level = by_density(balance, density, *(step for step in forms if not _defines_roots(step, self._roots)))
        by_terms = TermByTerm(Measures(working, balance, level), modes, gathered)
        cdf, mean = by_terms.distribution_function(), by_terms.moments()
        masses = dict.fromkeys((rest.mass for rest in layout.rests), density)
        return InModes(density, masses, mean, level, modes, self._values(working) if has_values else {}, cdf)

    def _state_system(self, working: Working, equations: Equations) -> Step:
        """The step that stands for the unsolved equations. It states the last, which has every mass in it."""
        last = equations.steps[-1]
        if not equations.summary:
            return last
        source = last if fits(*last.statements) else equations.sources[-1]
        return working.step(
            Restates(source), "the linear equations", say("{} The last of them is", equations.summary),
            *source.statements, uses=[source], gives=self.problem.told(working).gives("pdf", "atom"),
        )  # fmt: skip

    def _state_density(
        self, working: Working, text: Prose, modes: Modes, uses: list[Step | None], gives: list[str]
    ) -> Step:
        """A long one is shown in parts, and is gathered into one step at full detail."""
        statements = [on(equation(r.density(LEVEL), each.shown(LEVEL)), r) for r, each in modes.items()]
        parts = [
            working.follows("the density", "and" if place else text, *group, uses=uses, boxed=True, gives=gives)
            for place, group in enumerate(in_steps(statements))
        ]
        if len(parts) == 1:
            return parts[0]
        return working.follows("the density", "In all,", *statements, uses=parts, gives=gives, detail=Detail.FULL)

    def _put_back(self, working: Working, balance: Balance, facts: Sequence[Step | None]) -> None:
        solving = [each for each in self.solutions.values() if each.equation.has_own_jumps and each.modes.modes]
        printed = self._printed(working) or []
        shares = {each.lhs: plain(each.rhs) for each in printed[1:]}

        def is_shown(each: GeneralSolution) -> bool:
            formed = each.told(working)
            if not printed or each.root_values or formed.names:
                return False
            forms = (modes.shown(LEVEL) for modes in (formed.modes.with_values(shares), formed.modes))
            return any(
                show_integral(working, balance, each.region, formula, facts, formed.rates.collected)
                for formula in forms
            )

        settings, warrant = ("", None) if printed else at_one_point(working, self, self.system.in_numbers)
        if solving and not any(map(is_shown, solving)):
            formed, equations = solving[0].told(working), self._equations.told(working)
            known = [*formed.facts, *(facts[-1:] if printed else equations.steps[:1])]
            how = "" if printed else say(" in numbers{}", settings)
            check_one_term(working, solving[0].equation, PutBack(formed.modes, known, in_numbers=how))
        put_all_back(working, balance, facts, True, warrant, settings)

    def _values(self, working: Working) -> dict[sp.Basic, sp.Expr]:
        roots, names = self.system.roots, (each.told(working).names for each in self.solutions.values())
        solved = self._exact if self._exact and self._printed(working) else self.system.in_numbers
        constants = {name: value.xreplace(roots) for name, value in solved.items()}
        polynomials = {name: polynomial for each in names for polynomial, name in each.items()}
        return {**rates_of(working, self.solutions).values, **roots, **constants, **polynomials}

    def state_numbers(self, working: Working, numeric: Route) -> None:
        answer, is_solved = self.told(working), self._printed(working) is not None
        assert isinstance(answer, InModes)
        used = sp.Tuple(*answer.density.statements).free_symbols
        masses = set(self.problem.generator.unknowns)
        named = [name for name in answer.values if (not is_solved if name in masses else name in used)]
        equations = self._equations.told(working)
        system = partial(state_system, working, equations, self.system.roots, form_steps(working, self.solutions))
        state_density(working, answer, named, system if equations.summary and not is_solved else None)
        if not is_solved:
            statements = [statement for step in equations.steps for statement in step.statements]
            text = "With all their digits, these constants meet each of the linear equations:"
            warrant, uses = Evaluates(working.values, working.implicit), answer.level.steps
            working.step(warrant, "the constants put back", text, *statements, uses=uses, detail=Detail.FULL)
