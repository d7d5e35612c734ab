"""The document for a chain on levels: its blocks, the drift, R, the lowest levels, and the measures."""

from lcderive.algebra.calculation import NoFormula
from lcderive.errors import NeedsValues
from lcderive.queues.matrix_geometric.chain import LevelChain
from lcderive.queues.matrix_geometric.steps.blocks import explain_blocks, explain_drift
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, explain_boundary, explain_finite
from lcderive.queues.matrix_geometric.steps.busy import needs_catastrophes
from lcderive.queues.matrix_geometric.steps.measures import explain_measures
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.matrix_geometric.steps.rate import explain_rate
from lcderive.rules.working import Working

MOST_SYMBOLIC_STATES = 7


def explain_levels(solution: LevelChain, working: Working) -> None:
    notation = working.once(Notation, lambda: Notation(solution, _solved(solution), working))
    if solution.symbols and not notation.is_small:
        raise NeedsValues("The blocks are too large to work with in symbols.")
    if working.values and notation.has_values and notation.solved.law.symbolic and needs_catastrophes(working):
        raise NeedsValues("The transform and the higher moments of the busy period have no short formula.")
    try:
        notation.blocks_step = explain_blocks(notation)
        if solution.levels.finite:
            explain_measures(notation, explain_finite(notation))
        else:
            found = explain_rate(notation, explain_drift(notation))
            explain_measures(notation, explain_boundary(notation, found))
    except NoFormula:
        raise NeedsValues("The formulas for this model are too large.") from None


def _solved(solution: LevelChain) -> LevelChain | None:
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
