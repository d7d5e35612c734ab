"""What the steady state of a chain on levels means."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.errors import LcderiveError
from lcderive.kernel.matrix_terms import raised, times
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.levels import Term, added
from lcderive.queues.matrix_geometric.chain import LevelChain
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.remarks import heavy_traffic, shown_result
from lcderive.rules.remarks import RULE
from lcderive.rules.working import Working
from lcderive.rules.writing import decimals

FAR = (50, 200, 1000)
AGREEMENT = 1e-7


def remark_on(solution: LevelChain, working: Working) -> None:
    notation: Notation | None = working.once(Notation, lambda: None)
    if notation is None or notation.rate is None or not notation.has_values:
        return
    if notation.solved.law.symbolic:
        rising = sp.Tuple(*(drift.rise for drift in solution.levels.drifts)).free_symbols
        noun = "" if isinstance(solution.levels, QueueLevels) else "mean level"
        heavy_traffic(working, solution.conditions(), sorted(rising, key=str), noun)
    elif notation.is_small:
        _on_the_tail(notation, notation.rate)


def _on_the_tail(notation: Notation, rate: sp.MatrixSymbol) -> None:
    working, top, number = notation.working, notation.levels.top, notation.solved.quantities()["number"]()
    if notation.levels.phases == 1 or (found := shown_result(working, "P0")) is None:
        return
    with suppress(LcderiveError):
        largest = _largest_eigenvalue(notation.solved)
        for far in FAR:
            ratio = number.pmf(sp.Integer(far + 1)) / number.pmf(sp.Integer(far))
            if abs(float(to_float(ratio)) - largest) < AGREEMENT * largest:
                break
        else:
            return
        here, above = (added([Term(notation.row(top), steps=level - top)], rate) for level in (far, far + 1))
        text = say(
            "The tail is geometric: the probability of a level over that of the one below tends to the largest "
            "eigenvalue of {}, which is about {}. By level {} the ratio has reached that value:",
            rate, factor := decimals(ratio), far,
        )  # fmt: skip
        statement = equation(times(raised(here, -1), above), factor)
        working.attempt(notation.unprinted.warrant(), RULE, text, statement, uses=[found[2]])


def _largest_eigenvalue(solved: LevelChain) -> float:
    import numpy as np

    phases = [sp.Integer(k + 1) for k in range(solved.levels.phases)]
    entries = [[float(to_float(solved.rate_entry(i, j))) for j in phases] for i in phases]
    return float(max(abs(np.linalg.eigvals(entries))))
