"""What holds of queues in a steady state."""

import sympy as sp

from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.sources import TIJMS


@theorem("Poisson arrivals see time averages", "a steady state, and Poisson arrivals that nothing anticipates", TIJMS)
def arrivals_see(*pairs: tuple[sp.Expr, sp.Expr]) -> list[sp.Basic]:
    """Each pair is a chance or a mean over arrivals, and the same over time. With none, it justifies a sentence."""
    return [equation(seen, average) for seen, average in pairs]
