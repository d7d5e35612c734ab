"""A linear problem on the sheet: the roots on each band, the general solution, and the constants that fit it."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import sympy as sp
from flint import acb

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.system import through
from lcderive.crossing.pages.telling import in_groups, shown_if_short
from lcderive.crossing.passage.exponential.in_balls import InBalls, Prepared
from lcderive.crossing.passage.exponential.in_formulas import MOST_TERMS_PRINTED, InFormulas
from lcderive.crossing.passage.exponential.linear import Band, Problem, Solved, Solver, origin
from lcderive.crossing.passage.exponential.steps.roots import BandRoots
from lcderive.crossing.passage.readings import Form
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.pages import superposed
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working
from lcderive.rules.writing import counted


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
) -> Fitted:
    """`known` is one solution of the ODEs, in names that the steps used define. `work` solves the whole problem."""
    solver = solver_of(working, problem)
    facts = {
        number: BandRoots(solver, band).told_with(working, stated.functions[number], stated.odes[number])
        for number, band in problem.bands.items()
    }
    names = _names(working, solver, stated)
    named, forms = solver.combined(known(solver), names), list[Step]()
    for number, band in problem.bands.items():
        forms += _general(
            working, solver, band, named, names, stated.functions[number], stated.odes[number], [*facts[number], *uses]
        )
    conditions = list(stated.conditions(partial(solver.read, named)))
    grounds = [*forms, *(step for own in facts.values() for step in own), *uses]
    if not names:
        return Fitted(named, named, [*grounds, *conditions])
    count = counted(len(names), "linear equation")
    summary = say("Putting in the general solution leaves {}{}.", count, " for as many unknowns" * bool(names[1:]))
    with suppress(TooLarge):
        if found := _in_formulas(working, solver, names, work(solver), summary, conditions, grounds):
            return Fitted(named, *found)
    return Fitted(named, None, [*grounds, *_in_numbers(working, solver, names, work, summary, conditions, grounds)])


def _in_formulas(
    working: Working,
    solver: InFormulas,
    names: Sequence[sp.Expr],
    exact: Solved[sp.Expr],
    summary: Prose,
    conditions: list[Step],
    grounds: list[Step],
) -> tuple[Solved[sp.Expr], list[Step]] | None:
    """A sum of exponentials that they are all divided by is given a name."""
    divisors = (factor.base for value in exact.constants for factor in sp.Mul.make_args(value) if _divides(factor))
    shared = [each for each, count in Counter(divisors).most_common(1) if count > 1 and fits(each)]
    if not all(fits(value.xreplace(dict.fromkeys(shared, LEVEL))) for value in exact.constants):
        return None
    letters = {each: working.names.symbol("D", "K", "Z") for each in shared}
    short, named = partial(sp.Basic.xreplace, rule=letters), []
    for divisor, letter in letters.items():
        text, statement = summary + " Its solution has the denominator", equation(letter, solver.tidy(divisor))
        named.append(working.given("a common denominator", text, statement, uses=conditions, detail=Detail.BRIEF))
    statements = [equation(name, solver.tidy(short(value))) for name, value in zip(names, exact.constants, strict=True)]
    lead = say("In terms of that, the constants") if named else summary + " The constants"
    step = shown_if_short(
        working, Solves(tuple(conditions)), "constants", lead + " are" if names[1:] else summary + " So",
        lead + " are too long to print here.", *statements, uses=[*conditions, *named, *grounds], detail=Detail.BRIEF,
    )  # fmt: skip
    terms = [term._replace(size=short(term.size)) for term in exact.terms]
    return Solved(terms, {key: short(value) for key, value in exact.values.items()}), [step, *named, *grounds]


def _divides(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp == -1 and factor.base.is_Add and factor.base.has(sp.exp, sp.E))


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


def _general(
    working: Working,
    solver: InFormulas,
    band: Band,
    named: Solved[sp.Expr],
    names: Sequence[sp.Expr],
    functions: Sequence[sp.Expr],
    odes: Sequence[Step],
    facts: list[Step],
) -> list[Step]:
    system, roots = band.system, BandRoots(solver, band)
    terms = [term for term in named.terms if term.part.system is system]

    def shown(strand: int) -> sp.Expr:
        modes = []
        for term in sorted(terms, key=lambda term: not term.part.family.is_zero):
            over = roots.summed_over(working, term.part.family)
            side = term.part.family.side * (len(term.part.family.kept) < term.part.family.degree)
            for power, weight in enumerate(solver.weights(term, strand)):
                modes.append(
                    Mode(
                        term.root,
                        power,
                        Factors(weight, term.size) if weight.is_Add else weight * term.size,
                        over=over,
                        variable=over and term.root,
                        side=side * bool(over),
                    )
                )
        return ModeSum((), origin(system)).plus([ModeSum(tuple(modes), origin(system))]).mapped(sp.S).shown(LEVEL)

    ends = ((system.low, sp.Ge), (system.high, sp.Le))
    closed = sp.And(*(side(LEVEL, end, evaluate=False) for end, side in ends if not end.is_infinite))
    statements = [equation(function, shown(strand)) for strand, function in enumerate(functions)]
    own = [name for name in names if sp.Tuple(*statements).has(name)]
    lead, steps = (
        _lead(
            own, is_forced=len(terms) > sum(not c.values and c.terms[0].part.system is system for c in solver.columns)
        ),
        [],
    )
    for group in in_groups(statements, lead + " is", lead + " begins with"):
        invoked = superposed(each.args for each in group.statements).on(closed)
        steps.append(
            working.theorem(invoked, "general solution", group.text, uses=[*odes, *facts], detail=group.detail)
        )
    if all(step.detail == Detail.FULL for step in steps):
        working.given("general solution", lead + " is too long to print here.", uses=steps, detail=Detail.BRIEF)
    equations = [each for step in odes for each in step.statements]
    text = "These functions meet every one of the differential equations:"
    checked = working.step(
        Follows(), "the general solution put back", text, *equations, uses=[*steps, *facts], detail=Detail.FULL
    )
    return [*steps, checked]


def _lead(names: Sequence[sp.Expr], is_forced: bool) -> Prose:
    plain, summed = [name for name in names if not name.args], [name for name in names if name.args]
    parts = [say("constants {}" if plain[1:] else "a constant {}", listed(plain))] if plain else []
    parts += [say("a constant {} for each root in a sum", listed(summed, "or"))] if summed else []
    forced = "Add one particular solution, found by trying powers of the level. " * is_forced
    return say("{}With {}, the general solution", forced, listed(parts)) if parts else say("{}So the solution", forced)


def _in_numbers(
    working: Working,
    solver: InFormulas,
    names: Sequence[sp.Expr],
    work: Callable[[Solver], Solved],
    summary: Prose,
    conditions: list[Step],
    grounds: list[Step],
) -> list[Step]:
    problem = solver.problem
    has_values = working.values.keys() >= problem.cases.domain.parameters
    ending = (
        ", so it is worked out in numbers"
        if has_values
        else ""
        if problem.cases.domain.parameters <= working.domain.parameters
        else ", so it is worked out in numbers wherever it is needed"
    )
    step = working.given(
        "the linear equations",
        summary + f" Its solution is too long to write out{ending}.",
        uses=conditions,
        detail=Detail.BRIEF,
    )
    if not has_values:
        return [step]

    def solve(_: object) -> list[list[tuple[acb, acb]]]:
        balls = InBalls(Prepared(problem))
        pairs = zip(balls.columns, work(balls).constants, strict=True)
        found: dict[Hashable, list[tuple[acb, acb]]] = {}
        for column, value in pairs:
            ((_, part, root),) = column.terms if not column.values else [(None, None, acb(0))]
            is_summed = part is not None and solver.named(part.family).form == "summed"
            found.setdefault(part if is_summed else len(found), []).append((root, value))
        return list(found.values())

    calculation = Calculation(solve, (), "balls").then(lambda groups: [through(points) for points in groups])

    def coefficient(place: int, power: int) -> sp.Expr:
        return calculation.ball(lambda found: [*found[place], *[acb(0)] * (power + 1)][power].real)

    for place, (name, column) in enumerate(zip(names, solver.columns, strict=True)):
        count = len(column.terms[0].part.family.kept) if name.args and not column.values else 1
        working.implicit[name] = sp.Add(
            *(coefficient(place, k) * (name.args[0] ** k if k else 1) for k in range(count))
        )
    warrant = Evaluates(working.values, dict(working.implicit), tuple(conditions))
    text = say("At the given values, the constants that were found meet {}.", listed(conditions))
    return [step, working.step(warrant, "the constants put back", text, uses=[step, *grounds], detail=Detail.FULL)]
