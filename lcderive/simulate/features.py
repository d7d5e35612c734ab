"""The features of a random variable that can be estimated from its values. All but the quantiles are means of terms."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL

CHANCES = ("cdf", "sf", "atom", "pmf")
QUANTILES = ("ppf", "median")
SPREADS = ("var", "std")
ESTIMATED = ("mean", "moment", "lst", "pgf", "expect", *CHANCES, *QUANTILES, *SPREADS)
# Tabulated flows hold about 8 digits, so values this close are one value.
SAME = 1e-7


@dataclass(frozen=True)
class Feature:
    """Its argument is a `point`, or for `expect` a `function` of the level."""

    name: str
    point: float = nan
    function: sp.Expr | None = None

    @property
    def share(self) -> float:
        """Of a quantile."""
        return self.point if self.name == "ppf" else 0.5

    @property
    def is_moment(self) -> bool:
        return self.name in ("mean", "moment", *SPREADS) and self.point != 0

    def terms(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Their mean is the feature, or for `std` its square."""
        name, point = self.name, self.point
        if self.function is not None:
            return _applied(self.function, values)
        if name in ("cdf", "sf"):
            below = values < inf if point == inf else values <= point + SAME * abs(point)
            return 1.0 * (below == (name == "cdf"))
        if name in ("atom", "pmf"):
            return 1.0 * np.isclose(values, point, rtol=SAME, atol=0)
        if name == "lst":
            return np.where(values < inf, np.exp(-np.where(values == 0, 0, point * values)), inf if point < 0 else 0.0)
        if name == "pgf":
            return point**values
        if name in SPREADS:
            spread = (values - np.average(values, weights=weights)) ** 2
            spread = spread * len(values) / (len(values) - 1) if weights is None else spread
            return spread * (np.ptp(values) > SAME * np.abs(values).max() or np.isinf(values).any())
        return values**point if name == "moment" else values


def _applied(function: sp.Expr, values: np.ndarray) -> np.ndarray:
    """A value that rounding has put beside a threshold of the function is taken to be on it."""
    for side in (side for test in function.atoms(sp.Rel) for side in test.args if side.is_number and side.is_finite):
        values = np.where(np.isclose(values, float(side), rtol=1e-12, atol=0), float(side), values)
    applied = on_arrays(function, LEVEL)
    terms, (far, further) = applied(values), applied([1e20, 1e40])
    # A time that never comes counts with the limit, which ∞·0 hides.
    return np.where((values == inf) & np.isnan(terms) & np.isclose(far, further, rtol=SAME, atol=1e-12), further, terms)
