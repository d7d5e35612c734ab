"""A quasi-birth-death process from NumPy arrays, in double precision, for sweeps and optimisers.

It is the same calculation as for a model, without the proof of its digits: it reports its residual instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from lcderive.algebra.fields import Field
from lcderive.algebra.floats import FloatMatrix, Floats
from lcderive.errors import InputError, NoSteadyState
from lcderive.queues.matrix_geometric.levels import Drift, Levels
from lcderive.queues.matrix_geometric.reduction import residual
from lcderive.queues.matrix_geometric.stationary import Stationary

TOLERANCE = 1e-10


@dataclass(frozen=True)
class QbdArrays:
    """Level n ≥ 1 has the row `pi1 @ matrix_power(R, n - 1)`. `residual` is the largest entry of A₀ + RA₁ + R²A₂."""

    R: np.ndarray
    pi0: np.ndarray
    pi1: np.ndarray
    L: float
    residual: float


class _ArrayLevels(Levels):
    top = 1

    def __init__(self, blocks: dict[tuple[int, int], np.ndarray]) -> None:
        self.blocks, self.phases = blocks, len(blocks[2, 2])

    def inputs(self) -> Iterator[sp.Expr]:
        return iter(())

    def phases_at(self, level: int) -> int:
        return len(self.blocks[self.kind_of(level, level)])

    def kind_of(self, source: int, target: int) -> tuple[int, int]:
        return (2, 2 + target - source) if source and target else (source, target)

    def block(self, field: Field, source: int, target: int) -> FloatMatrix:
        return FloatMatrix(self.blocks[self.kind_of(source, target)])

    @property
    def drifts(self) -> Sequence[Drift]:
        return ()


def solve_qbd(
    up: ArrayLike,
    local: ArrayLike,
    down: ArrayLike,
    boundary_local: ArrayLike | None = None,
    boundary_up: ArrayLike | None = None,
    boundary_down: ArrayLike | None = None,
) -> QbdArrays:
    """The stationary law for blocks that are named, and left out, as in a model of the kind "qbd".

    >>> round(solve_qbd([[1.0]], [[-3.0]], [[2.0]]).L, 12)
    1.0
    """
    rise, stay, fall = (np.array(block, dtype=float, ndmin=2) for block in (up, local, down))
    entering = rise if boundary_up is None else np.array(boundary_up, dtype=float, ndmin=2)
    emptying = fall if boundary_down is None else np.array(boundary_down, dtype=float, ndmin=2)
    size, lowest = len(stay), len(entering)
    if not rise.shape == stay.shape == fall.shape == (size, size):
        raise InputError("'up', 'local' and 'down' must be square matrices of one size.")
    if entering.shape != (lowest, size) or emptying.shape != (size, lowest):
        raise InputError(f"'boundary_up' must be {lowest} by {size}, and 'boundary_down' {size} by {lowest}.")
    if boundary_local is None:
        idle = stay if lowest == size else np.zeros((lowest, lowest))
        idle = idle - np.diag(idle.sum(axis=1) + entering.sum(axis=1))
    elif (idle := np.array(boundary_local, dtype=float, ndmin=2)).shape != (lowest, lowest):
        raise InputError(f"'boundary_local' must be {lowest} by {lowest}.")
    _require_rates("the repeating blocks", stay, rise, fall)
    _require_rates("level 1", stay, rise, emptying)
    _require_rates("level 0", idle, entering)

    blocks = {(0, 0): idle, (0, 1): entering, (1, 0): emptying, (2, 1): fall, (2, 2): stay, (2, 3): rise}
    law = Stationary(Floats(), _ArrayLevels(blocks))
    try:
        phases = law.phase_law(range(size)).array[0]
        if not (rising := phases @ rise.sum(axis=1)) < (falling := phases @ fall.sum(axis=1)) * (1 - TOLERANCE):
            raise NoSteadyState(
                f"There is no steady state: the level rises at the mean rate {rising:.6g} and falls at {falling:.6g}."
            )
        first, second = (row.array[0] for row in law.lowest)
    except ZeroDivisionError:
        raise InputError(
            "The phases fall into separate sets. Describe this process as a model of the kind 'qbd'."
        ) from None
    error = float(abs(residual(law.rate, law.repeating).array).max())
    return QbdArrays(law.rate.array, first, second, law.mean_of(lambda n: n), error)


def _require_rates(where: str, local: np.ndarray, *others: np.ndarray) -> None:
    rows = np.hstack([local - np.diag(diagonal := local.diagonal()), *others])
    is_right = (rows.min(axis=1) >= 0) & (abs(rows.sum(axis=1) + diagonal) <= TOLERANCE * abs(diagonal))
    if not is_right.all():
        raise InputError(
            f"Row {is_right.argmin() + 1} of {where} must add up to 0, with no negative rate off the diagonal."
        )
