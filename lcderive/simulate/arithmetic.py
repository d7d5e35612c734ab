"""A formula in several estimates, and its interval.

The errors of each batch are carried through the formula together, so parts from one run may cancel or add up as they
do. How the errors of different runs go together is not known, so their half-widths are added, which holds in any case.
"""

from collections.abc import Callable, Hashable, Sequence
from math import inf, isfinite, nan

import numpy as np

from lcderive.simulate.batches import BATCHES, STUDENT
from lcderive.simulate.report import Row


def combined(
    name: str, formula: Callable[..., np.ndarray], parts: Sequence[tuple[Hashable, Row]], derived: float | None
) -> Row:
    """Each part comes with the run that it is from."""
    values = np.array([row.simulated for _, row in parts])
    reliable = all(row.reliable for _, row in parts) and (derived is None or isfinite(derived))
    value = nan if np.isnan(values).any() else float(formula(*values))
    if not isfinite(value):
        return Row(name, value, 0.0, derived, reliable=value == derived)

    def moved(shifts: np.ndarray) -> np.ndarray:
        return formula(*(values[:, None] + shifts)) - value

    widths = [row.half_width for _, row in parts]
    effects = np.fmax(np.abs(moved(np.diag(widths))), np.abs(moved(-np.diag(widths))))
    half_width = float(sum(effect for effect, (_, row) in zip(effects, parts, strict=True) if not row.errors))
    correlation = 0.0
    for run in dict.fromkeys(run for run, row in parts if row.errors):
        own = np.array([row.errors if source == run and row.errors else (0.0,) * BATCHES for source, row in parts])
        # So scaled, the errors range over the intervals and no further, and a kink or a step inside those is felt.
        scale = min(
            (width / most for width, most in zip(widths, np.abs(own).max(axis=1), strict=True) if most), default=1
        )
        errors = (moved(scale * own) - moved(-scale * own)) / (2 * scale)
        half_width += STUDENT * float(errors.std(ddof=1)) / BATCHES**0.5
        correlation = max(correlation, float(errors[1:] @ errors[:-1] / (errors @ errors or 1)))
    if not half_width < inf:
        return Row(name, nan, 0.0, derived, reliable=False)
    # Parts that cancel in every batch leave only rounding.
    rounding = 1e-8 * float(np.nansum(effects))
    if half_width <= rounding:
        return Row(name, value if abs(value) > rounding else 0.0, 0.0, derived, reliable)
    is_one_run = len({run for run, _ in parts}) == 1 and all(row.errors for _, row in parts)
    return Row(name, value, half_width, derived, reliable, correlation, tuple(errors.tolist()) if is_one_run else ())
