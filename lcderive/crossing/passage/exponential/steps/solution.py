"""One function of a course, from its backward equation to its value at the start."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial

import sympy as sp

from lcderive.algebra.radicals import square_roots
from lcderive.algebra.writing import shortest
from lcderive.crossing.assumptions import assume_needs
from lcderive.crossing.passage.exponential.backward import Backward, Landing
from lcderive.crossing.passage.exponential.far_out import FarClass
from lcderive.crossing.passage.exponential.in_formulas import InFormulas
from lcderive.crossing.passage.exponential.linear import Solved, moment_of, paying
from lcderive.crossing.passage.exponential.steps.modes import Fitted, Stated, solver_of, state_modes
from lcderive.crossing.passage.exponential.steps.reduction import Reduction, WithPhases
from lcderive.crossing.passage.readings import OVERFLOW, Form, Join
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.crossing.passage.steps.equation import reason_for, state_equations, state_joins
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step
from lcderive.rules.lengths import fits, length
from lcderive.rules.working import Working

LONGEST_IN_RADICALS = 200


def state_solution(
    working: Working, backward: Backward, plain_letters: Letters, before: Told | None, uses: Sequence[Step]
) -> Told:
    problem, sought = backward.problem, plain_letters.sought
    letters = WithPhases(**{item.name: getattr(plain_letters, item.name) for item in fields(Letters)})
    if backward.cases.domain.parameters and (needs := backward.distinct_roots()):
        working.once((state_solution, backward), lambda: assume_needs(working, needs, lambda text: text))
    earlier: Fitted | None = working.once((state_solution, before.letters), lambda: None) if before else None
    equations = state_equations(working, letters, uses)

    def conditions(read: Callable[[Form], sp.Expr]) -> list[Step]:
        far = (each for each in backward.joins if isinstance(each.source, FarClass))
        limits = {each: replace(each, left=[(sp.S.One, read(each.left))]) for each in far}
        return state_joins(working, letters, (limits.get(each, each) for each in backward.joins), uses, _reason)

    stated = Stated(
        {band: [letters.of(strand) for strand in own.system.strands] for band, own in problem.bands.items()},
        Reduction(working, backward, letters).odes(equations),
        {point: letters.of(point) for point in problem.points},
        conditions,
    )
    given = {key: letters.of(key) for key in (*backward.endings, OVERFLOW)}

    def known(solver: InFormulas) -> Solved[sp.Expr]:
        if sought.kind != "moment":
            return solver.given(given)
        return solver.forced_by(_plainest(earlier) if earlier else solver.ones(), sought.order)

    work = partial(moment_of, sought.order) if sought.kind == "moment" else partial(paying, given)
    variables = sought.feature[1].free_symbols
    fitted = state_modes(working, problem, stated, known, work, before.steps if before else (), variables)
    working.once((state_solution, letters), lambda: fitted)
    solver, start = solver_of(working, problem), backward.readings.start
    formula = fitted.exact and _in_radicals(solver, _at_start(solver, fitted.exact, start))
    return Told(letters, letters.sum(start), fitted.steps, formula if formula is not None and fits(formula) else None)


def _at_start(solver: InFormulas, exact: Solved[sp.Expr], start: Form) -> sp.Expr:
    """Tidied as a whole, or with its constants as they were printed, whichever is shorter."""
    whole = solver.tidy(solver.read(exact, start))
    if exact.terms[1:]:
        return whole
    terms = [term._replace(size=solver.tidy(term.size)) for term in exact.terms]
    return shortest(solver.read(Solved(terms, exact.values), start), whole)


def _in_radicals(solver: InFormulas, formula: sp.Expr) -> sp.Expr:
    """A root that is a plain square root needs no name in a short answer."""
    written = formula.xreplace(square_roots(solver.known.values()))
    has_other_names = not written.free_symbols <= solver.problem.cases.domain.parameters
    return formula if has_other_names or length(written) > LONGEST_IN_RADICALS else written


def _plainest(fitted: Fitted) -> Solved[sp.Expr]:
    """Constants that came out as plain numbers, such as 0, are not carried along by name."""
    exact = fitted.exact
    return exact if exact and all(sp.S(term.size).is_Rational for term in exact.terms) else fitted.named


def _reason(working: Working, letters: Letters, join: Join) -> Prose:
    if isinstance(join.source, FarClass):
        return say(
            "The farther {} the path starts, the less likely it is to come back, so {} tends to 0. Its exponential "
            "terms die away, so its constant term must vanish:", "up" if join.source.end > 0 else "down",
            letters.cell(join.source.cells[0]),
        )  # fmt: skip
    if isinstance(join.source, Landing):
        return say("By its definition, {} must agree with the solution at that level:", letters.of(join.source))
    return reason_for(working, letters, join)
