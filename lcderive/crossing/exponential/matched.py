"""The rule for any number of regions, with jumps both ways.

Each region has its general solution. The joins, the lines and total probability are linear equations for the constants.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.balls import as_one_number, held_if_long
from lcderive.algebra.collecting import one_fraction
from lcderive.algebra.nodes import Computed, Factors, Held
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import RULE, meet_generator
from lcderive.crossing.exponential.decimals import state_density
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.joins import Join, Solutions, form_steps, stated_row
from lcderive.crossing.exponential.measures import InModes, TermByTerm
from lcderive.crossing.exponential.operator import Alphabet, Operator, distinct_roots, has_operator
from lcderive.crossing.exponential.regions import GeneralSolution
from lcderive.crossing.exponential.system import Row, System, Unknown
from lcderive.crossing.layout import FALLS, RISES, STILL, Layout, Region
from lcderive.crossing.measures import Measures
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Route, by_density, mark_unknowns
from lcderive.errors import NeedsValues, NoSteadyState
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import no_flow
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece
from lcderive.rules.working import Working

MOST_TERMS_WITH_SYMBOLS, MOST_TERMS_WITH_NUMBERS, MOST_TERMS_PRINTED = 1500, 60, 30
MOST_CHECKS_SHOWN = 3


def matched(problem: Problem) -> "Matched | None":
    layout, generator = problem.layout, problem.generator
    if not all(has_operator(generator, region) for region in layout.regions):
        return None
    sheds = [level for _, level in watersheds(layout) if level != layout.lower]
    if any(layout.is_jumped_to(level) and _motion_at(layout, level) == STILL for level in sheds):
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
    needs = [need for each in operators for need in distinct_roots(each, [[*(f for f, _ in each.factors), *others]])]
    solutions = {each.region: GeneralSolution(DifferentialEquation(problem, each), poles) for each in operators}
    roots = {name: value for each in solutions.values() for name, value in each.root_values.items()}
    unknowns = [*map(Unknown, generator.unknowns), *(unknown for each in solutions.values() for unknown in each.basis)]
    joins = [Join(problem, region, solutions, unknowns) for region in layout.regions]
    gaps = {
        (region, level): Row({unknown: function.at(level) for unknown, function in solutions[region].basis.items()})
        for region, level in watersheds(layout)
    }
    lines = (Row({Unknown(mass): weight for mass, weight in row.items()}) for row in generator.line_rows())
    rows = [_total(layout, solutions), *lines, *gaps.values(), *(each.row for join in joins for each in join.matchings)]
    system = System(unknowns, rows, roots, layout.cases)
    return Matched(problem, solutions, joins, gaps, system, tuple(dict.fromkeys(needs)))


def watersheds(layout: Layout) -> list[tuple[Region, sp.Expr]]:
    """Ends of regions that the path drifts away from and never comes in through, so that the density there is 0.

    A jump that lands on such a level goes on to the side that the decay at that very level gives.
    """
    found = [
        (above if _motion_at(layout, below.high) == FALLS else below, below.high)
        for below, above in zip(layout.regions, layout.regions[1:], strict=False)
        if (below.motion, above.motion) == (FALLS, RISES)
    ]
    first, handed_on = layout.regions[0], layout.restarts is not None or layout.path.landing
    return [(first, first.low), *found] if handed_on and first.motion == RISES else found


def _motion_at(layout: Layout, level: sp.Expr) -> int:
    return layout.cases.sign(layout.settled(layout.path.decay, level).xreplace({LEVEL: level}))


def _total(layout: Layout, solutions: Solutions) -> Row:
    coefficients = {Unknown(rest.mass): sp.S.One for rest in layout.rests}
    for region, solution in solutions.items():
        for unknown, function in solution.basis.items():
            area = function.integral(region.low, region.high)
            coefficients[unknown] = sp.together(area) if area.is_Add and function.modes[0].rate != 0 else area
    return Row(coefficients, sp.S.One)


@dataclass(frozen=True, eq=False)
class Matched(Route):
    """`gaps` say that a density vanishes at a watershed. The first row of the `system` is total probability."""

    solutions: Solutions
    joins: list[Join]
    gaps: Mapping[tuple[Region, sp.Expr], Row]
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
            return {name: held_if_long(value.xreplace(self._held_roots)) for name, value in exact.items()}
        if parameters:
            raise NeedsValues(
                f"The constants solve {len(self.system.regular)} linear equations, and are too long to write out in "
                f"symbols. `derive` shows the equations; for numbers, give every parameter a value."
            )
        return self.system.in_numbers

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
    def _printed(self) -> dict[sp.Basic, sp.Expr] | None:
        return self.system.exactly(MOST_TERMS_PRINTED)

    def state(self, working: Working) -> InModes:
        balance, forms, layout = self.problem.told(working), form_steps(working, self.solutions), self.layout
        modes = {region: solution.told(working).modes for region, solution in self.solutions.items()}
        equations, gives = self._equations(working), [*balance.gives("pdf", "atom"), *layout.path.own_keys]
        has_values, found = working.values.keys() >= set(layout.path.parameters), None
        if self._printed is not None:
            text, uses = say("These linear equations have the solution"), [*equations, *forms[len(modes) :]]
            statements = self._solved(self._printed)
            found = working.step(
                Solves(tuple(equations)), "constants", text, *statements, uses=uses, boxed=True, gives=gives
            )
        elif has_values:
            working.implicit.update(self.system.in_numbers)
        which = found or say("that solve the linear equations {}", listed(equations))
        text = say("So, with the constants {}, the density of the {} is", which, balance.wording.noun)
        statements = (on(equation(region.density(LEVEL), each.shown(LEVEL)), region) for region, each in modes.items())
        density = working.follows("the density", text, *statements, uses=[*forms, found], boxed=True, gives=gives)
        mark_unknowns(working, balance, found or density)
        if len(modes) == 1:
            balance.mark(working, "pdf(x)", layout.regions[0].density(LEVEL), density)
        self._put_back(working, balance, forms)
        level = by_density(balance, density, *forms, found)
        meet_generator(working, self, level.steps, None if found else self.system.in_numbers)
        by_terms = TermByTerm(Measures(working, balance, level), modes)
        cdf, mean = by_terms.distribution_function(), by_terms.moments()
        masses = dict.fromkeys((rest.mass for rest in layout.rests), density)
        return InModes(density, masses, mean, level, modes, self._values(working) if has_values else {}, cdf)

    def _equations(self, working: Working) -> list[Step]:
        def write() -> list[Step]:
            balance, forms = self.problem.told(working), form_steps(working, self.solutions)
            working.section("Joining the regions" if self.joins[1:] else "The constants")
            joins = [multiples[0].step for join in self.joins if (multiples := join.told(working))]
            gaps = [self._gap(working, region, level, row) for (region, level), row in self.gaps.items()]
            assert balance.total is not None
            text, (row, _) = (
                say("The total probability {} becomes", balance.total),
                stated_row(working, self.solutions, self.system.rows[0]),
            )
            total = working.follows("normalisation", text, row, multiples=[Multiple(balance.total)], uses=forms)
            return [*joins, *gaps, *filter(None, [balance.lines]), total]

        return working.once(self.system, write)

    def _gap(self, working: Working, region: Region, level: sp.Expr, row: Row) -> Step:
        with working.substeps():
            text = say("Nothing drifts across a level next to {}:", level)
            empty = working.theorem(no_flow(region.density(level)), "a watershed", text)
        text = say(
            "The path only drifts away from {}, and never sets out {} from just there. So the density on that side "
            "starts from zero:",
            level, "upward" if region.low == level else "downward",
        )  # fmt: skip
        statement, sign = stated_row(working, self.solutions, row)
        uses = form_steps(working, self.solutions)
        return working.follows("a watershed", text, statement, multiples=[Multiple(empty, sign)], uses=uses)

    def _solved(self, exact: dict[sp.Basic, sp.Expr]) -> Iterator[sp.Eq]:
        """The first as one fraction, and each other as a multiple of it where that is shorter."""

        def fraction(value: sp.Expr) -> sp.Expr:
            return one_fraction(sp.numer(value), sp.denom(value), self.layout.cases.algebra)

        (first, share), *_ = exact.items()
        for name, value in exact.items():
            forms = [fraction(value)]
            if name != first and share != 0:
                forms.insert(0, Factors(fraction(value / share), first))
            yield equation(name, shortest(*forms))

    def _put_back(self, working: Working, balance: Balance, forms: list[Step]) -> None:
        for place, join in enumerate(self.joins):
            source = balance.equations[join.region]
            opening = "As a check, this density meets the original equation {}, with every integral worked out:"
            working.follows(
                RULE,
                say("It also meets {}:" if place else opening, source),
                *source.statements,
                multiples=join.told(working),
                uses=[*forms, *balance.tail_steps.values()],
                gives=balance.gives("pdf"),
                detail=Detail.FULL if place and len(self.joins) > MOST_CHECKS_SHOWN else Detail.NORMAL,
            )

    def _values(self, working: Working) -> dict[sp.Basic, sp.Expr]:
        roots, names = self.system.roots, (each.told(working).names for each in self.solutions.values())
        constants = {name: value.xreplace(roots) for name, value in (self._printed or self.system.in_numbers).items()}
        return {**roots, **constants, **{name: polynomial for each in names for polynomial, name in each.items()}}

    def state_numbers(self, working: Working, numeric: Route) -> None:
        answer, masses = self.told(working), {rest.mass for rest in self.layout.rests}
        assert isinstance(answer, InModes)
        used = sp.Tuple(*answer.density.statements).free_symbols - masses
        state_density(working, answer, [name for name in answer.values if name in used])
        if self._printed is None:
            statements = [statement for step in self._equations(working) for statement in step.statements]
            text = "With all their digits, these constants meet each of the linear equations:"
            warrant, uses = Evaluates(working.values, working.implicit), answer.level.steps
            working.step(warrant, "the constants put back", text, *statements, uses=uses, detail=Detail.FULL)
