"""The document for a chain on levels: its blocks, the drift, R, the lowest levels, and the measures."""

from typing import TYPE_CHECKING

from lcderive.algebra.calculation import NoFormula
from lcderive.errors import NeedsValues
from lcderive.queues.matrix_geometric.steps.blocks import explain_blocks, explain_drift
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, explain_boundary, explain_finite
from lcderive.queues.matrix_geometric.steps.measures import explain_measures
from lcderive.queues.matrix_geometric.steps.rate import explain_rate
from lcderive.queues.matrix_geometric.steps.sheet import Sheet
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.queues.matrix_geometric.solve import LevelSolution

MOST_SYMBOLIC_STATES = 7


def explain_levels(solution: "LevelSolution", working: Working) -> None:
    sheet = Sheet(solution, _solved(solution), working)
    if solution.symbols and not sheet.is_small:
        raise NeedsValues("The blocks are too large to work with in symbols.")
    try:
        sheet.blocks_step = explain_blocks(sheet)
        if solution.levels.finite:
            explain_measures(sheet, None, explain_finite(sheet))
        else:
            rate, found = explain_rate(sheet, explain_drift(sheet))
            explain_measures(sheet, rate, explain_boundary(sheet, rate, found))
    except NoFormula:
        raise NeedsValues("The formulas for this model are too large.") from None


def _solved(solution: "LevelSolution") -> "LevelSolution | None":
    """Symbols are kept to the end where R has a formula. Otherwise the values, if any, take over from there."""
    levels, model = solution.levels, solution.model
    if not solution.symbols:
        return solution
    if any(entry != 0 and entry.xreplace(model.values) == 0 for entry in levels.inputs()):
        raise NeedsValues("These values rule out some of the moves.")
    states = sum(map(levels.phases_at, range(min(levels.top, MOST_SYMBOLIC_STATES) + 1)))
    if (levels.finite or solution.form) and states <= MOST_SYMBOLIC_STATES and levels.top <= MOST_LEVELS_WRITTEN:
        return solution
    if model.values:
        return solution.at_values()
    if levels.finite:
        raise NeedsValues("This chain has too many states to solve in symbols.")
    return None
