"""The section that closes a derivation: its results at the given values.

Each number comes from solving the model afresh with the values put in, and the checker compares it with the
formula that the document prints. The two share no working.
"""

from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Root, SumOverRoots, plain
from lcderive.api.answers import is_number
from lcderive.api.queries import Queries
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.document import Result
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, Where, equation
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.parameters import general_laws
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working

HEADING = "Worked numbers"
RULE = "worked numbers"
DIGITS_SHOWN = 6
LARGEST_SHOWN = 9999
LONGEST_FORMULA = 16


def add_worked_numbers(working: Working, solution: Solution, numeric: Queries) -> dict[str, str]:
    """Writes the section, and returns the decimal value of each result that has one."""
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
    statements, used, decimals = {}, [], {}
    closing = (statement for step in working.steps if step.section == HEADING for statement in step.statements)
    stated = {statement.args[0].args[0] for statement in closing if isinstance(statement, Where)}
    for name, (shown_as, step) in working.results.items():
        try:
            value = numeric.value(name)
            if is_number(value):
                decimals[name] = approximate(value).text
        except Unsupported:
            continue
        # With no values to put in, the exact results have been stated already.
        statement = _at_values(shown_as, value) if working.values else _in_decimals(shown_as, value)
        if statement is not None and statement not in step.statements and shown_as not in stated:
            statements[shown_as] = _on_its_range(statement, shown_as, step, working)
            used.append(step)
    if statements:
        opening = "At these values" if working.values else "In decimals,"
        text = f"{opening} the {'results are' if len(statements) > 1 else 'result is'}"
        warrant = Evaluates(working.values, working.implicit)
        step = working.step(warrant, RULE, text, *statements.values(), uses=used, detail=Detail.BRIEF)
        if step.verdict == Verdict.UNKNOWN:
            _refuse_zero_divisors(step, working)
    if exhibits := tuple(numeric.solution.exhibits()) if has_laws else ():
        if working.steps[-1].section != HEADING:
            working.section("The results in pictures")
        text = "The results are shown below." if len(exhibits) > 1 else "The result is shown below."
        working.given("plot", text, exhibits=exhibits, detail=Detail.BRIEF)
    return decimals


def _refuse_zero_divisors(step: Step, working: Working) -> None:
    """Values at which a general formula reads 0/0 are a case of their own, to be derived with them put in."""
    formulas = (statement for used in step.ancestors() for statement in used.statements)
    for power in {power for formula in formulas for power in plain(formula).atoms(sp.Pow) if power.exp.is_negative}:
        if power.base.free_symbols and power.base.xreplace(working.values) == 0:
            raise NeedsValues(f"At these values {power.base} is zero.", power.base.free_symbols)


def results_of(working: Working, decimals: dict[str, str]) -> Sequence[Result]:
    return [Result(name, printed_formula(*found), decimals.get(name)) for name, found in working.results.items()]


def printed_formula(shown_as: sp.Basic, step: Step) -> sp.Basic:
    """The right side that a step gives for a quantity."""
    for statement in reversed(step.statements):
        for relation in as_premises(statement):
            if isinstance(relation, sp.Eq) and relation.lhs == shown_as:
                return relation.rhs
    return shown_as


def _on_its_range(statement: sp.Basic, shown_as: sp.Basic, step: Step, working: Working) -> sp.Basic:
    """A formula at the values holds only where the general one does."""
    for source in step.statements:
        if isinstance(source, Where) and source.args[0].args[0] == shown_as:
            span = source.args[1].xreplace(working.values)
            if span.free_symbols and span.free_symbols <= statement.free_symbols:
                return Where(statement, span)
    return statement


def _at_values(shown_as: sp.Basic, value: sp.Expr) -> sp.Basic | None:
    """The exact value where it is short, and the decimals of a number."""
    small = all(max(abs(number.p), number.q) <= LARGEST_SHOWN for number in value.atoms(sp.Rational))
    if not is_number(value):
        named = not value.has(Computed, Root, SumOverRoots, sp.Piecewise, sp.Sum, sp.Integral, sp.I)
        closed = value.free_symbols <= shown_as.free_symbols and not value.atoms(AppliedUndef)
        irrational = any(not part.free_symbols for part in value.atoms(sp.Pow, sp.Function, sp.NumberSymbol))
        short = small and named and closed and not irrational and sp.count_ops(value) <= LONGEST_FORMULA
        return equation(shown_as, value) if short else None
    if value in (sp.oo, -sp.oo) or _is_plain(value):
        return equation(shown_as, value)
    return _in_decimals(equation(shown_as, value) if small and value.is_Rational else shown_as, value)


def _in_decimals(left: sp.Basic, value: sp.Expr) -> sp.Basic | None:
    if not is_number(value) or value in (sp.oo, -sp.oo) or _is_plain(value):
        return None
    found = approximate(value, DIGITS_SHOWN)
    return None if found.text == "0" else Approx(left, sp.Float(found.text, found.digits))


def _is_plain(value: sp.Expr) -> bool:
    """Whether a reader sees the size of a number at a glance, as that of 9/4 or 3/10."""
    return bool(value.is_Rational) and abs(value.p) < 10**DIGITS_SHOWN and (100 % value.q == 0 or value.q == 8)
