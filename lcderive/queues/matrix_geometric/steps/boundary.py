"""The balance equations of the lowest levels, or of every level of a finite chain."""

from collections.abc import Callable, Iterable
from functools import partial

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.matrix_terms import ones, raised
from lcderive.kernel.prose import say
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.theorems.levels import Term, beyond
from lcderive.queues.matrix_geometric.stationary import Stationary
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.rules.writing import abridged, require_short, shown

MOST_LEVELS_WRITTEN = 4


def inflows(
    notation: Notation,
    level: int,
    row: Callable[[int], sp.MatrixSymbol],
    rate: sp.MatrixSymbol | None,
    blocks: Callable[[int, int], sp.MatrixExpr | None] | None = None,
) -> list[list[sp.MatrixExpr]]:
    """The flows into a level from itself and from each of the others, as a row times a block."""
    levels = notation.levels
    sources = range(max(level - 1, 0), min(level + levels.reach, levels.top if levels.finite else sp.oo) + 1)
    return [
        [row(min(source, levels.top)), *([raised(rate, source - levels.top)] if source > levels.top else ()), block]
        for source in sources
        if (block := (blocks or notation.block)(source, level)) is not None
    ]


def _solve(notation: Notation, equations: Step, text: str, uses: Step | None, rows: Iterable[int]) -> Step:
    levels, statements = notation.levels, []
    for level in rows:
        if levels.top <= MOST_LEVELS_WRITTEN:
            statements += notation.state(notation.row(level), partial(Stationary.row, level=level))
        else:
            notation.hide(notation.row(level), partial(Stationary.row, level=level))
    require_short(notation.working, *(entry for statement in statements for entry in statement.rhs))
    return notation.checked(
        "stationary law" if levels.finite else "lowest levels",
        say("{} The solution is put back into {}{}", text, equations, ":" if statements else "."),
        *statements,
        solves=[equations],
        uses=[uses],
        exhibits=[] if statements else [_level_table(notation)],
        gives=["number", "state"],
        boxed=bool(statements),
    )


def _level_table(notation: Notation) -> Table:
    levels, number = notation.levels, notation.solved.quantities()["number"]()
    listed = abridged(range(levels.top + 1 if levels.finite else max(levels.top + 1, 8)))
    rows = [["⋮", "⋮"] if n is None else [str(n), shown(number.pmf(sp.Integer(n)))] for n in listed]
    return Table("The probability of each level.", [COUNT, "probability"], rows)


def explain_boundary(notation: Notation, found: Step) -> Step:
    working, rate, top = notation.working, notation.rate, notation.levels.top
    working.section("The lowest levels")
    masses = [Term(notation.row(n), order=int(n == top)) for n in range(top + 1)]
    equations = working.theorem(
        theorems.flows_balance([inflows(notation, n, notation.row, rate) for n in range(top + 1)], masses, rate),
        "boundary equations",
        say(
            "It remains to balance levels 0 {} {}, with each higher row written through {}. The probabilities must "
            "also add up to 1, and the powers of {} add up to {}, with {} the identity:",
            "and" if top == 1 else "to",
            top,
            notation.row(top),
            rate,
            beyond(rate),
            sp.Identity(notation.levels.phases),
        ),
        uses=[found],
        gives=["number", "state"],
    )
    if not notation.has_values:
        return equations
    text = (
        "From the highest down, each equation gives one row in terms of the row below it. The equation of level 0 then "
        "fixes its row up to a factor, and the total fixes that."
    )
    return _solve(notation, equations, text, found, range(top + 1))


def explain_finite(notation: Notation) -> Step:
    working, levels, top = notation.working, notation.levels, notation.levels.top
    working.section("The stationary law")
    notation.take_values()
    text = say(
        "The chain is finite, so it has a steady state. Let the row {} hold the probabilities of the phases of level "
        "{}, and let {} be a column of ones. At each level, flow in equals flow out",
        notation.any_row("n"),
        COUNT,
        ones(2),
    )
    if top <= MOST_LEVELS_WRITTEN:
        written = rows = list(range(top + 1))
        masses = [Term(notation.row(n)) for n in rows]
        text += ", and the probabilities add up to 1:"
    else:
        written, rows = [0, 1, top - 1, top], [*range(max(3, levels.servers)), top - 2, top - 1, top]
        masses = [Term(notation.level_law)]
        text += say(
            ". With the row {} for the probabilities of the levels, the first and last equations are",
            notation.level_law,
        )
    balances = theorems.flows_balance([inflows(notation, n, notation.row, None) for n in written], masses)
    equations = working.theorem(balances, "balance equations", text, uses=[notation.blocks_step])
    method = (
        "From the top down, each equation gives one row as the row below it times a matrix. The equation of "
        "level 0 then fixes its row up to a factor, and the total fixes that."
    )
    return _solve(notation, equations, method, None, rows)
