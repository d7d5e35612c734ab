"""The linear equations for the constants of the series: the joins, the lines and total probability, in balls."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.crossing.exponential.edges import Watershed, edges
from lcderive.crossing.exponential.joins import AREA, Condition, Reading, joins
from lcderive.crossing.exponential.operator import Alphabet, Operator
from lcderive.crossing.exponential.system import Row, System, Unknown
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Problem
from lcderive.crossing.rejection.basis import Basis, NoSeries, Solution
from lcderive.crossing.rejection.series import LEAST_BITS, SLOWEST_RATIO
from lcderive.crossing.rejection.visits import Place, never_reached
from lcderive.errors import NoSteadyState

PRECISIONS = (LEAST_BITS, 2 * LEAST_BITS, 4 * LEAST_BITS)

Bases = Mapping[Region, Basis]


@dataclass(frozen=True)
class Constants:
    """`joining` are the conditions that are needed, and `gaps` those that do not come from crossings."""

    layout: Layout
    bases: Bases
    joining: list[Condition]
    gaps: list[Watershed]
    system: System

    @cached_property
    def values(self) -> dict[sp.Basic, sp.Expr]:
        """At the cases' point."""
        layout, solved = self.layout, self.system.in_numbers
        places: dict[sp.Basic, Place] = {rest.mass: rest for rest in layout.rests}
        places |= {} if layout.restarts is None else {layout.restarts: None}
        places |= {each.unknown.name: region for region, basis in self.bases.items() for each in basis.solutions}
        for bits in PRECISIONS:
            with ctx.workprec(bits):
                if visited := [place for name, place in places.items() if not enclose(solved[name]).contains(0)]:
                    empty = never_reached(layout, visited[0])
                    return {name: sp.S.Zero if place in empty else solved[name] for name, place in places.items()}
        return solved


def constants_of(problem: Problem) -> Constants:
    """Raises NoSeries where they cannot be had."""
    layout, generator, alphabet = problem.layout, problem.generator, Alphabet(problem.layout)
    operators = [Operator(generator, region, alphabet) for region in layout.regions]
    if not all(operator.symbol for operator in operators):
        raise NoSeries("at some levels the path neither moves nor jumps")
    # The system takes rows in order, and so chooses the simplest conditions that will do.
    found = sorted((each for join in joins(operators) for each in join.conditions()), key=lambda each: each.effort)
    derivatives = 2 + max((each.highest for each in found), default=0)
    bases = {each.region: Basis(each, layout.path.upper, 1 / len(operators), derivatives) for each in operators}
    with ctx.workprec(LEAST_BITS):
        if not all(basis.equation.last_ratio < SLOWEST_RATIO for basis in bases.values()):
            raise NoSeries("the path stands still so near the capacity that the series converges slowly, or not at all")
        if any(basis.series(start).is_cut for basis in bases.values() for start in basis.starts):
            raise NoSeries("the series needs too many terms")
    row, gaps = partial(_row, bases), list(edges(layout))
    whole = [*(rest.mass for rest in layout.rests), *(Reading(region, AREA) for region in bases)]
    candidates = {each: row(each.terms, each.join.place) for each in found}
    rows = [
        Row(row(dict.fromkeys(whole, sp.S.One), None).coefficients, sp.S.One),
        *(row(terms, None) for terms in generator.line_rows()),
        *(row({Reading(region, 0): weight for region, weight in gap.weights.items()}, gap.level) for gap in gaps),
        *candidates.values(),
    ]
    unknowns = [
        *map(Unknown, generator.unknowns),
        *(each.unknown for basis in bases.values() for each in basis.solutions),
    ]
    try:
        system = System(unknowns, rows, {}, layout.cases, PRECISIONS)
    except NoSteadyState:
        raise NoSeries("the equations for the constants are not seen to have one solution") from None
    chosen = [each for each, own in candidates.items() if any(own is used for used in system.regular)]
    return Constants(layout, bases, chosen, gaps, system)


def _row(bases: Bases, terms: Mapping[Reading | sp.Expr, sp.Expr], level: sp.Expr | None) -> Row:
    """Of a sum of masses, and of readings at the level, with the general solutions put in."""
    found = {Unknown(key): weight for key, weight in terms.items() if not isinstance(key, Reading) and weight != 0}
    for region, basis in bases.items():
        own = {k.order: basis.number(w) for k, w in terms.items() if isinstance(k, Reading) and k.region is region}
        for solution in basis.solutions if own else ():
            found[solution.unknown] = Computed(cache(partial(_entry, basis, solution, own, level)))
    return Row(found)


def _entry(basis: Basis, solution: Solution, weights: Mapping[int, sp.Expr], level: sp.Expr | None, bits: int) -> arb:
    readings = (basis.reading(solution, *((None,) if order == AREA else (level, order))) for order in weights)
    return sum((enclose(weight).real * each for weight, each in zip(weights.values(), readings, strict=True)), arb(0))
