"""The table of results with which a whole document ends."""

from collections.abc import Mapping

import sympy as sp

from lcderive.algebra.nodes import Computed, plain
from lcderive.api.quantity_words import OF_A_POPULATION, page_row, row_name
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, Verbatim, as_prose, say
from lcderive.kernel.statements import Approx, Chain, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.flow_names import stream_keys
from lcderive.model.tokens import unquoted
from lcderive.render.labels import width_of
from lcderive.render.voice.retelling import formulas_in
from lcderive.rules.features import ARITHMETIC
from lcderive.rules.requests import Reader
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

HEADING = "The results"
RULE = "the table of results"
CAPTION = "Each result, and where it was found."
HEADER = ("Quantity", "Result", "Equation", "Value")
SHORT_FRACTION = 100
WIDEST_FORMULA = 16  # ems, on one line

Results = dict[str, tuple[sp.Basic, Step]]


def shown_results(working: Working) -> Results:
    """Those of the main argument, each symbol once."""
    shown = {left: (name, step) for name, (left, step) in working.results.items() if step.detail < Detail.FULL}
    return {name: (left, step) for left, (name, step) in shown.items()}


def add_summary(working: Working, reader: Reader, restated: Mapping[Step, Step], values: Mapping[str, sp.Expr]) -> None:
    """`values` are the numbers of the results, by name, which a step before it has compared with their formulas."""
    shown, rows = shown_results(working), list[list[Label]]()
    results = shown | _unprinted_moments(working, shown, values)
    for name, (left, marked) in results.items():
        step = _stating(left, marked)
        formula = _short_formula(left, restated.get(step, step)) if name in shown else None
        rows.append([
            _in_words(working, reader, name),
            left if formula is None else equation(left, formula),
            as_prose(step) if name in shown and step.statements else "",
            _number(left, values[name]) if name in values else "",
        ])  # fmt: skip
    columns = [place for place in range(len(HEADER)) if any(row[place] != "" for row in rows)]
    table = Table(CAPTION, [HEADER[place] for place in columns], [[row[place] for place in columns] for row in rows])
    if not working.values:
        working.section(HEADING)
    working.given(RULE, CAPTION, exhibits=[table], uses=[step for _, step in results.values()], detail=Detail.BRIEF)


def _stating(left: sp.Basic, marked: Step) -> Step:
    """A result may be marked at the step that completes it, after the one that prints it."""
    behind = sorted((each for each in marked.ancestors() if each.boxed), key=Step.position, reverse=True)
    return next((step for step in (marked, *behind) if any(each.has(left) for each in step.statements)), marked)


def _unprinted_moments(working: Working, shown: Results, values: Mapping[str, sp.Expr]) -> Results:
    """A mean or a variance that has no short formula still has its number, if the reader has met its variable."""
    printed = (each for step in working.steps if step.detail < Detail.FULL for each in formulas_in(step))
    known, lefts = sp.Tuple(*printed).atoms(sp.Symbol), {left for left, _ in shown.values()}
    owners = {"level", *(name.partition(".")[0] for name in shown)}
    moments = {f"{owner}.{moment}" for owner in owners for moment in ("mean", "var")} & values.keys()
    return {
        name: (left, step)
        for name, (left, step) in working.results.items()
        if name in moments and left not in lefts and left.atoms(sp.Symbol) <= known
    }


def _in_words(working: Working, reader: Reader, name: str) -> Prose:
    if (ask := reader.quantity(name)) is None:
        return Prose((Verbatim(name),))
    model = reader.model
    if model.kind == "birth-death" and getattr(model, "servers", None) is None and name in OF_A_POPULATION:
        return as_prose(OF_A_POPULATION[name])
    if name in model.own_keys:
        from lcderive.crossing.streams import line_label

        return say("probability of {}", line_label(unquoted(name), working.results[name][0]))
    if model.kind == "sample-path" and ask.names[1:] == ("probability",):
        return page_row(unquoted(ask.names[0]))
    streams = {key: own.partition("/")[0].replace("_", " ") for own, key in stream_keys(model).items()}
    if ask.names[0] in streams and ask.names[1:] in (("rate",), ("refused",)):
        words = "rate of those made" if ask.names[1] == "rate" else "share refused"
        return say("{}: {}", Verbatim(streams[ask.names[0]]), words)
    variable = working.variables.get(ask.owner.text)
    at_a_node = ask.names[0].strip('"') in (node.name for node in getattr(model, "nodes", ()))
    return row_name(ask, variable.noun if variable else None, working.noun("level"), at_a_node)


def _short_formula(left: sp.Basic, step: Step) -> sp.Expr | None:
    """As the step prints it, if it holds wherever its symbol has a meaning."""
    relations = (each.args[0] if isinstance(each, Where) else each for each in step.statements)
    stated = [each for each in relations if isinstance(each, sp.Eq | Chain) and each.args[0] == left]
    if step.supposed or len(stated) != 1:
        return None
    # The user's own quantity has its name in the row already, and its definition says more than that.
    sides = (stated[0].args[-1], *stated[0].args[1:2] * (step.rule == ARITHMETIC))
    return next((side for side in sides if _fits(left, side)), None)


def _fits(left: sp.Basic, formula: sp.Expr) -> bool:
    is_opaque = formula.has(Computed, sp.Float, sp.Integral, sp.Sum, sp.Piecewise, sp.MatrixExpr)
    return not (is_opaque or plain(formula).is_Rational) and width_of(left) + width_of(formula) <= WIDEST_FORMULA


def _number(left: sp.Basic, value: sp.Expr) -> Label:
    """As 1/2, 4/3 ≈ 1.33333 or 0.642858."""
    if not isinstance(statement := stated_number(left, value), Approx):
        return value if statement is not None else ""
    is_short = isinstance(statement.args[0], sp.Eq) and value.q < SHORT_FRACTION
    return Approx(value, statement.args[1]) if is_short else statement.args[1]
