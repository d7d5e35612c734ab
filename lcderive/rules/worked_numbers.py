"""The section that closes a derivation: its results at the given values.

Each number comes from solving the model afresh with the values put in, and the checker compares it with the
formula that the document prints. The two share no working.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Root, SumOverRoots, plain
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.document import Result
from lcderive.kernel.prose import as_prose, listed, say
from lcderive.kernel.statements import Approx, Where, equation
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.model.parameters import general_laws
from lcderive.rules.answers import Answers
from lcderive.rules.found import Found
from lcderive.rules.queries import Queries
from lcderive.rules.solution import Solution
from lcderive.rules.spot_checks import check_signs, spot_check
from lcderive.rules.working import Working
from lcderive.rules.writing import LARGEST_FRACTION, is_number, is_plain, stated_number

HEADING = "Worked numbers"
RULE = "worked numbers"
LONGEST_FORMULA = 16


Tabulate = Callable[[Mapping[str, sp.Expr]], None]


def add_worked_numbers(
    working: Working, solution: Solution, numeric: Queries, answers: Answers, tabulate: Tabulate | None
) -> dict[str, str]:
    """Writes the section, and returns the decimal value of each result that has one.

    With `tabulate`, the numbers are shown in its table, and the step that checks them only at full detail.
    """
    working.section(HEADING)
    if working.values:
        settings = [equation(symbol, value) for symbol, value in sorted(working.values.items(), key=str)]
        working.given("values", say("Now take {}.", listed(settings)), detail=Detail.BRIEF)
    # Moments fix some results, but no root, table or plot.
    has_laws = not general_laws(numeric.model)
    try:
        solution.explain_numbers(working, numeric.solution)
    except Unsupported as refusal:
        if has_laws or isinstance(refusal, NeedsValues):
            raise
    working.section(HEADING)
    check_signs(working)
    values = _results(working, numeric, answers.lefts, Detail.FULL if tabulate else Detail.BRIEF)
    answers.add_moments()
    if tabulate:
        tabulate(values)
    # A number that was asked for ends the document, and a picture of everything would only stand in its way.
    if exhibits := tuple(numeric.solution.exhibits_for(working)) if has_laws and not answers.lefts else ():
        if not tabulate and working.steps[-1].section != HEADING:
            working.section("The results in pictures")
        working.given("plot", as_prose(exhibits[0].caption), exhibits=exhibits, detail=Detail.BRIEF)
    answers.add_numbers()
    # Where every number was printed on the way, there is nothing left to take the values for.
    shown = [step for step in working.steps if step.section == HEADING and step.detail < Detail.FULL]
    if [step.rule for step in shown] == ["values"]:
        working.steps[working.steps.index(shown[0])] = replace(shown[0], detail=Detail.FULL)
    return {name: approximate(value).text for name, value in values.items()}


def _results(working: Working, numeric: Queries, later: set[sp.Basic], detail: Detail) -> dict[str, sp.Expr]:
    statements: dict[sp.Basic, sp.Basic] = {}
    used: dict[str, tuple[sp.Basic, Step]] = {}
    numbers = {}
    closing = (statement for step in working.steps if step.section == HEADING for statement in step.statements)
    stated = later | {statement.args[0].args[0] for statement in closing if isinstance(statement, Where)}
    put_in = {symbol.name for symbol in numeric.model.values.keys() - working.domain.parameters}
    put_in |= numeric.definitions.parameters().keys() - {symbol.name for symbol in working.domain.parameters}
    for name, (shown_as, step) in working.results.items():
        if any(each.name in put_in for each in shown_as.free_symbols & working.domain.variables):
            continue  # its variable has the letter of a parameter, whose value the name would be read with
        try:
            if is_number(value := numeric.value(numeric.as_typed(name))) and approximate(value):
                numbers[name] = value
        except Unsupported:
            value = None
        statement = None if value is None or shown_as in stated else _at_values(shown_as, value, bool(working.values))
        if step.supposed and len(shown_as.free_symbols & working.domain.variables) > 1:
            statement = None  # it would need its case repeated, and says little more than the general formula
        if any(isinstance(given, Approx) and given.args[0] == shown_as for given in step.statements):
            statement = None  # the values may allow an exact number, but none follows from a decimal
        if statement is not None and statement not in step.statements:
            statements[shown_as] = _on_its_range(statement, shown_as, step, working)
            used[name] = shown_as, step
        elif shown_as not in stated:
            spot_check(working, numeric, name, shown_as, step)
    formulas = {name: each for name, each in used.items() if each[0].free_symbols & working.domain.variables}
    aside = {name for name, (_, step) in used.items() if step.detail == Detail.FULL and not working.wanted}
    for names, level in ((formulas.keys() - aside, Detail.BRIEF), (formulas.keys() & aside, Detail.FULL)):
        group = {name: each for name, each in formulas.items() if name in names}
        if group and not _state(working, working.attempt, statements, group.values(), level):
            # A formula that cannot be followed in its variable may still be at one point.
            for name, (shown_as, step) in group.items():
                _refuse_zero_divisors(step, working)
                spot_check(working, numeric, name, shown_as, step)
    constants = {name: each for name, each in used.items() if name not in formulas}
    # A mean with no short formula is still worth its number.
    unseen = {name for name in aside if not name.startswith("level.") or not _is_met(used[name][0], working)}
    levels = {name: Detail.FULL if name in unseen else detail for name in constants}
    for level in sorted(set(levels.values())):
        chosen = [each for name, each in constants.items() if levels[name] == level]
        if (last := _state(working, working.step, statements, chosen, level)) and last.verdict == Verdict.UNKNOWN:
            _refuse_zero_divisors(last, working)
    return numbers


def _is_met(left: sp.Basic, working: Working) -> bool:
    """Whether a sentence that is shown has named its letters."""
    texts = (step.text.parts for step in working.steps if step.detail < Detail.FULL)
    return left.atoms(sp.Symbol) <= {part for parts in texts for part in parts if isinstance(part, sp.Symbol)}


def _state(
    working: Working,
    write: Callable[..., Step | None],
    statements: Mapping[sp.Basic, sp.Basic],
    results: Collection[tuple[sp.Basic, Step]],
    detail: Detail,
) -> Step | None:
    chosen = {shown_as: statements[shown_as] for shown_as, _ in results}
    text = "At these values," if working.values else "In decimals,"
    if detail < Detail.FULL and (working.steps[-1].rule, working.steps[-1].detail) == (RULE, detail):
        text = "and"
    warrant = working.evaluators[0](working.values, working.implicit)
    return write(warrant, RULE, text, *chosen.values(), uses=[step for _, step in results], detail=detail)


def _refuse_zero_divisors(step: Step, working: Working) -> None:
    """Values at which a general formula reads 0/0 are a case of their own, to be derived with them put in."""
    formulas = (statement for used in (step, *step.ancestors()) for statement in used.statements)
    for power in {power for formula in formulas for power in plain(formula).atoms(sp.Pow) if power.exp.is_negative}:
        if power.base.free_symbols and power.base.xreplace(working.values) == 0:
            raise NeedsValues(f"At these values {power.base} is zero.", power.base.free_symbols)


def results_of(working: Working, decimals: dict[str, str]) -> Sequence[Result]:
    formulas = {name: Found(shown_as, (step,)).formula for name, (shown_as, step) in working.results.items()}
    return [Result(name, formula, decimals.get(name)) for name, formula in formulas.items()]


def _on_its_range(statement: sp.Basic, shown_as: sp.Basic, step: Step, working: Working) -> sp.Basic:
    """A formula at the values holds only where the general one does."""
    for source in step.statements:
        if isinstance(source, Where) and source.args[0].args[0] == shown_as:
            span = source.args[1].xreplace(working.values)
            if span.free_symbols and span.free_symbols <= statement.free_symbols:
                return Where(statement, span)
    return statement


def _at_values(shown_as: sp.Basic, value: sp.Expr, has_values: bool) -> sp.Basic | None:
    """A number, or a formula if that is short. With no values to put in, exact results have been stated already."""
    if is_number(value):
        if not has_values and (value in (sp.oo, -sp.oo) or is_plain(value)):
            return None
        statement = stated_number(shown_as, value)
        return statement if has_values or statement is None else Approx(shown_as, statement.args[1])
    small = all(max(abs(number.p), number.q) <= LARGEST_FRACTION for number in value.atoms(sp.Rational))
    named = not value.has(Computed, Root, SumOverRoots, sp.Piecewise, sp.Sum, sp.Integral, sp.I)
    closed = value.free_symbols <= shown_as.free_symbols and not value.atoms(AppliedUndef)
    irrational = any(not part.free_symbols for part in value.atoms(sp.Pow, sp.Function, sp.NumberSymbol))
    short = small and named and closed and not irrational and sp.count_ops(value) <= LONGEST_FORMULA
    return equation(shown_as, value) if short and has_values else None
