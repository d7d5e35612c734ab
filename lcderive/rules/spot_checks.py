"""Results that no worked number shows are still compared with a solution that was found afresh, at one point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import product

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import PASSES
from lcderive.kernel.premises import as_premises, range_of
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.found import Found
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Reader
from lcderive.rules.working import Working
from lcderive.rules.writing import is_number, stated_number

SPOT_CHECK = "one value compared"
# Where a function is compared: real points, and whole ones.
SPOTS = [sp.Rational(k, 4) for k in (3, 9, -3, 31, -31)], [sp.Integer(k) for k in (2, 1, 5, 12, 0)]


def check_in_symbols(working: Working, solve: Callable[[Mapping[sp.Symbol, sp.Expr]], Queries]) -> None:
    """A document with no values chooses some, if it has a result whose own step the checker could not judge."""
    unjudged = {
        name: (left, step)
        for name, (left, step) in working.results.items()
        if step.verdict not in PASSES and Found(left, (step,)).formula != left
    }
    if not unjudged or (point := next(working.domain.points(working.domain.parameters), None)) is None:
        return
    values = {symbol: point[symbol] for symbol in sorted(working.domain.parameters, key=str)}
    with suppress(LcderiveError), working.at_values(values):
        numeric = solve(values)
        working.section("A check in numbers")
        settings = listed([equation(*pair) for pair in values.items()])
        working.given(
            "values", say("To compare these results with the solver's numbers, take {}.", settings), detail=Detail.FULL
        )
        for name, (left, step) in unjudged.items():
            spot_check(working, numeric, name, left, step)


def check_signs(working: Working) -> None:
    """What a theorem or a choice of case says of a sign must hold at the given values."""
    variables = working.domain.variables

    def is_sign(statement: sp.Basic) -> bool:
        return isinstance(statement, sp.Lt | sp.Gt) and statement.rhs == 0 and not statement.free_symbols & variables

    for step in [step for step in working.steps if step.verdict in (Verdict.GIVEN, Verdict.THEOREM)]:
        if step.statements and all(map(is_sign, step.statements)) and not step.supposed:
            warrant, text = Evaluates(working.values, working.implicit, (step,)), say("These values bear out {}.", step)
            working.attempt(warrant, SPOT_CHECK, text, uses=[step], detail=Detail.FULL)


def spot_check(working: Working, numeric: Queries, name: str, shown_as: sp.Basic, step: Step) -> None:
    ask = Reader(numeric, working.domain.parameters).quantity(name)
    symbols = sp.Tuple(*step.statements, *step.supposed).free_symbols
    variables = [each for each in symbols if ask and each.name in map(str, ask.variables)]
    if ask is None or len(variables) != len(ask.variables) or (not variables and step.verdict in PASSES):
        return
    spans = next(
        (range_of(each) for each in step.statements if any(p.args[0] == shown_as for p in as_premises(each))), ()
    )
    assumed = [test for test in working.domain.conditions if test.has(*variables)]
    for choice in product(*(SPOTS[bool(each.is_integer)] for each in sorted(variables, key=str))):
        point = dict(zip(sorted(variables, key=str), choice, strict=True))
        if all(working.decides(test.xreplace(point)) is not False for test in (*spans, *step.supposed, *assumed)):
            break
    else:
        return
    named = {each.name: value for each, value in point.items()}
    with suppress(LcderiveError):
        value = numeric.of(ask, working.values | {each: named[each.name] for each in ask.variables})
        if is_number(value) and (statement := stated_number(substitute(shown_as, point), value)) is not None:
            hidden = {each: value for each, value in point.items() if not shown_as.has(each)}
            where = say(" for {}", listed([equation(*pair) for pair in hidden.items()])) if hidden else ""
            text = say("As a check, {} and the solver agree{} that", step, where)
            for make in reversed(working.evaluators):
                warrant = make(working.values | hidden, working.implicit)
                if working.attempt(warrant, SPOT_CHECK, text, statement, uses=[step], detail=Detail.FULL):
                    return
