"""The balance equations of the lowest levels, or of every level of a finite chain."""

from collections.abc import Iterable
from functools import partial

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.queues.matrix_geometric.stationary import Stationary
from lcderive.queues.matrix_geometric.steps.sheet import Sheet
from lcderive.rules.writing import abridged, ones, plus, raised, require_short, shown, times, zero_like

MOST_LEVELS_WRITTEN = 4


def beyond(rate: sp.MatrixSymbol, order: int = 1) -> sp.MatrixExpr:
    """(I - R) to a negative power."""
    return raised(plus(sp.Identity(rate.rows), times(sp.S.NegativeOne, rate)), -order)


def _balance(sheet: Sheet, level: int, rate: sp.MatrixSymbol | None) -> sp.Basic:
    levels, terms = sheet.levels, []
    for source in range(max(level - 1, 0), min(level + levels.reach, levels.top if levels.finite else sp.oo) + 1):
        if (block := sheet.block(source, level)) is not None:
            steps = [raised(rate, source - levels.top)] if source > levels.top else []
            terms.append(times(sheet.row(min(source, levels.top)), *steps, block))
    return zero_like(plus(*terms))


def _solve(sheet: Sheet, equations: Step, text: str, uses: Step | None, rows: Iterable[int]) -> Step:
    levels, statements = sheet.levels, []
    for level in rows:
        if levels.top <= MOST_LEVELS_WRITTEN:
            statements += sheet.state(sheet.row(level), partial(Stationary.row, level=level))
        else:
            sheet.hide(sheet.row(level), partial(Stationary.row, level=level))
    require_short(sheet.working, *(entry for statement in statements for entry in statement.rhs))
    return sheet.checked(
        "stationary law" if levels.finite else "lowest levels",
        say("{} The solution is put back into {}{}", text, equations, ":" if statements else "."),
        *statements,
        solves=[equations],
        uses=[uses],
        exhibits=[] if statements else [_level_table(sheet)],
        gives=["number", "state"],
        boxed=bool(statements),
    )


def _level_table(sheet: Sheet) -> Table:
    levels, number = sheet.levels, sheet.solved.quantities()["number"]()
    listed = abridged(range(levels.top + 1 if levels.finite else max(levels.top + 1, 8)))
    rows = [["⋮", "⋮"] if n is None else [str(n), shown(number.pmf(sp.Integer(n)))] for n in listed]
    return Table("The probability of each level.", [COUNT, "probability"], rows)


def explain_boundary(sheet: Sheet, rate: sp.MatrixSymbol, found: Step) -> Step:
    working, levels, top = sheet.working, sheet.levels, sheet.levels.top
    working.section("The lowest levels")
    masses = [times(sheet.row(n), ones(levels.phases_at(n))) for n in range(top)]
    equations = working.theorem(
        "the balance of probability flow",
        "boundary equations",
        say(
            "It remains to balance levels 0 {} {}, with each higher row written through {}. The probabilities must "
            "also add up to 1, and the powers of {} add up to {}:",
            "and" if top == 1 else "to",
            top,
            sheet.row(top),
            rate,
            beyond(rate),
        ),
        *(_balance(sheet, level, rate) for level in range(top + 1)),
        equation(plus(*masses, times(sheet.row(top), beyond(rate), ones(levels.phases))), 1),
        uses=[found],
        gives=["number", "state"],
    )
    if not sheet.has_values:
        return equations
    text = (
        "From the highest down, each equation gives one row in terms of the row below it. The last fixes the lowest "
        "row up to a factor, and the total fixes that."
    )
    return _solve(sheet, equations, text, found, range(top + 1))


def explain_finite(sheet: Sheet) -> Step:
    working, levels, top = sheet.working, sheet.levels, sheet.levels.top
    working.section("The stationary law")
    sheet.take_values()
    text = say(
        "The chain is finite, so it has a steady state. Let the row {} hold the probabilities of the phases of level "
        "{}, and let {} be a column of ones. At each level, flow in equals flow out",
        sheet.any_row("n"),
        COUNT,
        ones(2),
    )
    if top <= MOST_LEVELS_WRITTEN:
        written = rows = list(range(top + 1))
        total = plus(*(times(sheet.row(n), ones(levels.phases_at(n))) for n in rows))
        text += ", and the probabilities add up to 1:"
    else:
        written, rows = [0, 1, top - 1, top], [*range(max(3, levels.servers)), top - 2, top - 1, top]
        total = times(sheet.level_law, ones(top + 1))
        text += say(
            ". With the row {} for the probabilities of the levels, the first and last equations are", sheet.level_law
        )
    balances = (_balance(sheet, level, None) for level in written)
    equations = working.theorem(
        "the balance of probability flow",
        "balance equations",
        text,
        *balances,
        equation(total, 1),
        uses=[sheet.blocks_step],
    )
    method = (
        "From the top down, each equation gives one row as the row below it times a matrix. The last fixes the lowest "
        "row up to a factor, and the total fixes that."
    )
    return _solve(sheet, equations, method, None, rows)
