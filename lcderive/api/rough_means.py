"""E g(X) as the mean of g over the quantiles of X, for a law whose density has too few digits to be integrated.

An inversion knows a distribution function to a small absolute error, so this gives a few digits, and no far tail.
"""

import warnings
from collections.abc import Callable

import numpy as np
import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.api.draws import Quantiles
from lcderive.laws.passage import PassageLaw

CELLS = 2**16
REACH = 18.0  # the logarithm of the odds of the last quantile
MOST_DIGITS, FEWEST_DIGITS = 5, 3


def rough_mean(
    quantiles: Quantiles, function: Callable, low: sp.Expr, high: sp.Expr, conditional: bool
) -> float | None:
    """Over low ≤ X ≤ high. None where the error is not small, as when the tail matters."""
    law = quantiles.law
    ever = as_float(law.chance()) if isinstance(law, PassageLaw) else 1.0
    cuts = [as_float(law.cdf(point) - side * mass) for point, mass in law.atoms() for side in (0, 1)]
    cuts += [as_float(law.cdf(end)) for end in (low, high) if end.is_finite]

    def parts(cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        edges = ever / (1 + np.exp(np.linspace(REACH, -REACH, cells)))
        edges = np.union1d([0.0, *edges], [cut for cut in cuts if 0 < cut < edges[-1]])
        levels, masses = quantiles.rough(middles := (edges[:-1] + edges[1:]) / 2), np.diff(edges)
        if ever < 1:
            levels, masses, middles = np.append(levels, np.inf), np.append(masses, 1 - ever), np.append(middles, 0)
        inside = (as_float(low) <= levels) & (levels <= as_float(high))
        terms = np.array([float(function(level)) for level in levels[inside].tolist()]) * masses[inside]
        return terms, masses[inside], middles[inside]

    with np.errstate(all="ignore"):
        terms, masses, middles = parts(CELLS)
        if np.isinf(total := terms.sum()) and ever < 1 and np.isfinite(terms[:-1]).all():
            return float(total)
        last = np.abs(terms[middles > ever * (1 - np.exp(2 - REACH))]).sum()
        error = (abs(total - parts(CELLS // 3)[0].sum()) + last + np.exp(-REACH) * abs(total)) / np.abs(terms).sum()
        error = max(error, 10.0 ** -(MOST_DIGITS + 2) / masses.sum())
    if not error < 10.0 ** -(FEWEST_DIGITS + 1):
        return None
    digits = min(MOST_DIGITS, int(-np.log10(error)) - 1)
    warnings.warn(f"This mean has only about {digits} right digits, as its law comes by inversion.", stacklevel=3)
    return float(total / masses.sum() if conditional else total)
