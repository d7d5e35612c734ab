"""A linear problem on the sheet: the roots on each band, the general solution, and the constants that fit it."""

from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import sympy as sp

from lcderive.algebra.linear import TooLarge
from lcderive.crossing.passage.exponential.in_formulas import MOST_TERMS_PRINTED, InFormulas
from lcderive.crossing.passage.exponential.linear import Problem, Solved, Solver
from lcderive.crossing.passage.exponential.steps.constants import Constants
from lcderive.crossing.passage.exponential.steps.general import General
from lcderive.crossing.passage.exponential.steps.roots import BandRoots
from lcderive.crossing.passage.readings import Form
from lcderive.kernel.step import Step
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Stated:
    """On each band, the unknown `functions` of x in the order of its strands, and the steps that state their ODEs.

    `points` name the unknown numbers, and the `conditions` state those of the problem. They are handed a
    way to read the general solution, which a limit needs.
    """

    functions: Mapping[int, Sequence[sp.Expr]]
    odes: Mapping[int, Sequence[Step]]
    points: Mapping[Hashable, sp.Expr]
    conditions: Callable[[Callable[[Form], sp.Expr]], Sequence[Step]]


@dataclass(frozen=True)
class Fitted:
    """`named` is the solution in the names of its constants, and `exact` with their formulas, if they have any."""

    named: Solved[sp.Expr]
    exact: Solved[sp.Expr] | None
    steps: list[Step]


def solver_of(working: Working, problem: Problem) -> InFormulas:
    """One for each problem, whose roots are numbered through the document."""

    def name(role: str) -> sp.Symbol:
        letter = working.once("a letter for roots", lambda: working.names.family("r", "z", "theta", "omega"))
        named: list[sp.Symbol] = working.once("roots named", list)
        named.append(sp.Symbol(f"{letter}_{len(named) + 1}", real=True))
        return named[-1]

    return working.once((solver_of, problem), lambda: InFormulas(problem, MOST_TERMS_PRINTED, name))


def state_modes(
    working: Working,
    problem: Problem,
    stated: Stated,
    known: Callable[[InFormulas], Solved[sp.Expr]],
    work: Callable[[Solver], Solved],
    uses: Sequence[Step] = (),
    variables: Set[sp.Symbol] = frozenset(),
) -> Fitted:
    """`known` is one solution of the ODEs, in names that the steps used define. `work` solves the whole problem."""
    solver = solver_of(working, problem)
    names = _names(working, solver, stated)
    named, grounds = solver.combined(known(solver), names), list(uses)
    for number, band in problem.bands.items():
        functions, odes = stated.functions[number], stated.odes[number]
        facts = BandRoots(solver, band).told_with(working, functions, odes)
        grounds += [*facts, *General(working, solver, band, named).state(functions, odes, [*facts, *uses])]
    conditions = list(stated.conditions(partial(solver.read, named)))
    if not names:
        return Fitted(named, named, [*grounds, *conditions])
    constants = Constants(working, solver, names, conditions, grounds)
    with suppress(TooLarge):
        return Fitted(named, *constants.in_formulas(work(solver)))
    return Fitted(named, None, [*grounds, *constants.in_numbers(work, variables)])


def _names(working: Working, solver: InFormulas, stated: Stated) -> list[sp.Expr]:
    letter = working.once("a letter for constants", lambda: working.names.family("C", "A", "c"))
    count: list[None] = working.once("constants named", list)
    names = []
    for column in solver.columns:
        if column.values:
            names += [stated.points[point] for point in column.values]
            continue
        ((_, part, root),), name = column.terms, f"{letter}_{len(count) + 1}"
        names.append(sp.Function(name)(root) if root == part.system.variable else sp.Symbol(name, real=True))
        count.append(None)
    return names
