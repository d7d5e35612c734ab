"""The section that closes a derivation: its results at the given values.

Each number comes from solving the model afresh with the values put in, and the checker compares it with the
formula that the document prints. The two share no working.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.api.answers import is_number
from lcderive.api.queries import Queries
from lcderive.errors import Unsupported
from lcderive.proof.checker import as_premises
from lcderive.proof.document import Result
from lcderive.proof.evaluation import Evaluates
from lcderive.proof.prose import listed, say
from lcderive.proof.solution import Solution
from lcderive.proof.statements import Approx, equation
from lcderive.proof.step import Detail, Step
from lcderive.proof.working import Working

HEADING = "Worked numbers"
DIGITS_SHOWN = 6
LARGEST_SHOWN = 9999
LONGEST_FORMULA = 16


def add_worked_numbers(working: Working, solution: Solution, numeric: Queries) -> dict[str, str]:
    """Writes the section, and returns the decimal value of each result that has one."""
    working.section(HEADING)
    if working.values:
        settings = [equation(symbol, value) for symbol, value in sorted(working.values.items(), key=str)]
        working.given("values", say("Now take {}.", listed(settings)), detail=Detail.BRIEF)
    solution.explain_numbers(working, numeric.solution)
    working.section(HEADING)
    statements, used, decimals = [], [], {}
    for name, (shown_as, step) in working.results.items():
        try:
            value = numeric.value(name)
            found = list(_statements(shown_as, value))
            if is_number(value):
                decimals[name] = approximate(value).text
        except Unsupported:
            continue
        printed = printed_formula(shown_as, step)
        if found := [
            statement for statement in found if statement.args[1] != printed and statement not in step.statements
        ]:
            statements += found
            used.append(step)
    if statements:
        text = "At these values the results are" if working.values else "In decimals, the results are"
        warrant = Evaluates(working.values, working.implicit)
        working.step(warrant, "worked numbers", text, *statements, uses=used, detail=Detail.BRIEF)
    if exhibits := tuple(numeric.solution.exhibits()):
        text = "The results are shown below." if len(exhibits) > 1 else "The result is shown below."
        working.given("plot", text, exhibits=exhibits, detail=Detail.BRIEF)
    return decimals


def results_of(working: Working, decimals: dict[str, str]) -> Sequence[Result]:
    return [Result(name, printed_formula(*found), decimals.get(name)) for name, found in working.results.items()]


def printed_formula(shown_as: sp.Basic, step: Step) -> sp.Basic:
    """The right side that a step gives for a quantity."""
    for statement in reversed(step.statements):
        for relation in as_premises(statement):
            if isinstance(relation, sp.Eq) and relation.lhs == shown_as:
                return relation.rhs
    return shown_as


def _statements(shown_as: sp.Basic, value: sp.Expr) -> Iterator[sp.Basic]:
    """The exact value where it is short, and for a number its decimals."""
    small = all(max(abs(number.p), number.q) <= LARGEST_SHOWN for number in value.atoms(sp.Rational))
    named = not value.has(Computed, Root, SumOverRoots, sp.Piecewise, sp.Sum, sp.Integral, sp.I)
    if not is_number(value):
        closed = value.free_symbols <= shown_as.free_symbols and not value.atoms(AppliedUndef)
        if small and named and closed and sp.count_ops(value) <= LONGEST_FORMULA:
            yield equation(shown_as, value)
    elif value.is_infinite or value.is_zero or (small and value.is_Rational):
        yield equation(shown_as, value)
    elif (found := approximate(value, DIGITS_SHOWN)).digits:
        exact = Decimal(found.text).is_zero()
        yield equation(shown_as, 0) if exact else Approx(shown_as, sp.Float(found.text, found.digits))
