"""See lcderive.kernel.statements."""

from lcderive.kernel.statements import (
    Approx,
    Chain,
    Mean,
    Probability,
    Unknown,
    Variance,
    Where,
    equation,
    greater,
    less,
    unequal,
)

__all__ = [
    "Approx",
    "Chain",
    "Mean",
    "Probability",
    "Unknown",
    "Variance",
    "Where",
    "equation",
    "greater",
    "less",
    "unequal",
]
