"""The table of results with which a whole document ends."""

from collections.abc import Mapping

import sympy as sp

from lcderive.algebra.nodes import Computed
from lcderive.api.quantity_words import OF_A_POPULATION, row_name
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, Verbatim, as_prose, say
from lcderive.kernel.statements import Approx, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.tokens import unquoted
from lcderive.render.labels import width_of
from lcderive.rules.found import Found
from lcderive.rules.requests import Reader
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

HEADING = "The results"
RULE = "the table of results"
CAPTION = "Each result, and where it was found."
HEADER = ("Quantity", "Formula", "Equation", "Value")
SHORT_FRACTION = 100
WIDEST_FORMULA = 16  # ems, on one line


def shown_results(working: Working) -> dict[str, tuple[sp.Basic, Step]]:
    """Those of the main argument, each symbol once."""
    shown = {left: (name, step) for name, (left, step) in working.results.items() if step.detail < Detail.FULL}
    return {name: (left, step) for left, (name, step) in shown.items()}


def add_summary(working: Working, reader: Reader, restated: Mapping[Step, Step], values: Mapping[str, sp.Expr]) -> None:
    """`values` are the numbers of the results, by name, which a step before it has compared with their formulas."""
    shown, rows = shown_results(working), list[list[Label]]()
    # A moment whose formula is too long to print still has its number.
    owners = {name.rpartition(".")[0] for name in shown} - {""}
    moments = {f"{owner}.{moment}" for owner in owners for moment in ("mean", "var")} & values.keys()
    lefts = {left for left, _ in shown.values()}
    results = shown | {name: each for name, each in working.results.items() if name in moments and each[0] not in lefts}
    for name, (left, step) in results.items():
        formula = Found(left, (restated.get(step, step),)).formula
        rows.append([
            _in_words(working, reader, name),
            equation(left, formula) if name in shown and _is_worth_showing(formula, left, step) else left,
            as_prose(step) if name in shown and step.statements else "",
            _number(left, values[name]) if name in values else "",
        ])  # fmt: skip
    columns = [place for place in range(len(HEADER)) if any(row[place] != "" for row in rows)]
    header = list(HEADER) if any(isinstance(row[1], sp.Eq) for row in rows) else [HEADER[0], "Symbol", *HEADER[2:]]
    table = Table(CAPTION, [header[place] for place in columns], [[row[place] for place in columns] for row in rows])
    if not working.values:
        working.section(HEADING)
    working.given(RULE, CAPTION, exhibits=[table], uses=[step for _, step in results.values()], detail=Detail.BRIEF)


def _in_words(working: Working, reader: Reader, name: str) -> Prose:
    if (ask := reader.quantity(name)) is None:
        return Prose((Verbatim(name),))
    model = reader.model
    if model.kind == "birth-death" and getattr(model, "servers", None) is None and name in OF_A_POPULATION:
        return as_prose(OF_A_POPULATION[name])
    if name in model.own_keys:
        return say("probability of the line {}", Verbatim(unquoted(name)))
    variable = working.variables.get(ask.owner.text)
    return row_name(ask, variable.noun if variable else None, working.noun("level"))


def _is_worth_showing(formula: sp.Expr, left: sp.Basic, step: Step) -> bool:
    """It must be short, and hold wherever its symbol has a meaning."""
    pieces = sum(isinstance(each, Where) and each.args[0].args[0] == left for each in step.statements)
    is_idle = formula == left or formula.is_Rational
    is_opaque = formula.has(Computed, sp.Float, sp.Integral, sp.Piecewise, sp.MatrixExpr)
    return (
        not (step.supposed or pieces > 1 or is_idle or is_opaque)
        and width_of(left) + width_of(formula) <= WIDEST_FORMULA
    )


def _number(left: sp.Basic, value: sp.Expr) -> Label:
    """As 1/2, 4/3 ≈ 1.33333 or 0.642858."""
    if not isinstance(statement := stated_number(left, value), Approx):
        return value if statement is not None else ""
    is_short = isinstance(statement.args[0], sp.Eq) and value.q < SHORT_FRACTION
    return Approx(value, statement.args[1]) if is_short else statement.args[1]
