"""Estimates from observed values of a random variable, some of which are known only to lie in a range.

An estimate is given only if it would hardly change wherever in their ranges those values lay.
"""

from dataclasses import dataclass
from math import inf, isinf, nan

import numpy as np

from lcderive.simulate.batches import BATCHES, STUDENT
from lcderive.simulate.report import Row

FEATURES = ("mean", "var", "std", "moment", "cdf", "sf", "atom", "pmf", "lst", "ppf", "median")
FEWEST_VALUES = 2 * BATCHES
# An interval means little unless so many values differ from the commonest one.
FEWEST_UNUSUAL = 25
# The most that the runs which were cut off may shift an estimate, as a share of its half-width.
MOST_DOUBT = 0.1
# Tabulated flows hold about 8 digits, so values this close are one value.
SAME = 1e-7


@dataclass(frozen=True)
class Sample:
    """In the order observed, each value is from `low` to `high`. The `note` says how they were come by."""

    low: np.ndarray
    high: np.ndarray
    note: str
    is_certain: bool = False

    @classmethod
    def of(cls, values: np.ndarray, note: str) -> "Sample":
        return cls(values, values, note)

    @property
    def known(self) -> np.ndarray:
        return self.low[(self.low == self.high) & np.isfinite(self.low)]

    def row(self, name: str, feature: str, point: float, derived: float | None) -> Row:
        """`point` is the argument of the feature, if it takes one."""
        withheld = Row(name, nan, 0.0, derived, reliable=False)
        if len(self.low) < FEWEST_VALUES:
            return withheld
        if feature in ("ppf", "median"):
            return self._quantile(name, point if feature == "ppf" else 0.5, derived) or withheld
        if feature in ("mean", "var", "std", "moment") and point != 0 and np.isinf(self.low).any():
            return Row(name, inf, 0.0, derived, derived is not None and bool(np.isinf(self.low).sum() > 2))
        terms, others = _terms(feature, self.low, point), _terms(feature, self.high, point)
        if feature in ("atom", "pmf"):
            others = np.where((self.low < self.high) & (self.low <= point) & (point <= self.high), 1 - terms, terms)
        value, half_width = float(terms.mean()), _half_width(terms)
        is_chance = feature in ("cdf", "sf", "atom", "pmf")
        if is_chance and not self.is_certain:  # what was never seen may still have a chance of 3 in so many
            half_width = max(half_width, 3 / len(terms))
        if not np.abs(others - terms).mean() <= MOST_DOUBT * half_width < inf:
            return withheld
        if feature == "std" and value:
            value, half_width = value**0.5, half_width / (2 * value**0.5)
        is_judged = self.is_certain or _is_judged(terms, value, derived, is_chance)
        return Row(name, value, half_width, derived, is_judged, _correlation(terms))

    def _quantile(self, name: str, p: float, derived: float | None) -> Row | None:
        """The interval is that of the cdf there, read backward."""

        def at(values: np.ndarray, share: float) -> float:
            return float(np.sort(values)[int(np.ceil(share * len(values))) - 1])

        if min(p, 1 - p) * len(self.low) < FEWEST_UNUSUAL:
            return None
        value = at(self.low, p)
        doubt = max(_half_width(1.0 * (self.low <= value)), STUDENT * (p * (1 - p) / len(self.low)) ** 0.5)
        least, most = at(self.low, max(p - doubt, 1e-12)), at(self.high, min(p + doubt, 1))
        if isinf(least):
            return Row(name, inf, 0.0, derived)
        if isinf(most) or at(self.high, p) != value:
            return None
        half_width = max(most - value, value - least)
        return Row(name, value, half_width * (half_width > SAME * abs(value)), derived, derived != inf)


def _terms(feature: str, values: np.ndarray, point: float) -> np.ndarray:
    """Their mean is the feature, or for `std` its square."""
    if feature in ("cdf", "sf"):
        below = values < inf if point == inf else values <= point + SAME * abs(point)
        return 1.0 * (below == (feature == "cdf"))
    if feature in ("atom", "pmf"):
        return 1.0 * np.isclose(values, point, rtol=SAME, atol=0)
    if feature == "lst":
        return np.where(values < inf, np.exp(-np.where(values == 0, 0, point * values)), inf if point < 0 else 0.0)
    if feature in ("var", "std"):
        spread = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
        return spread * (np.ptp(values) > SAME * np.abs(values).max() or np.isinf(values).any())
    return values**point if feature == "moment" else values


def _batch_errors(terms: np.ndarray) -> np.ndarray:
    return np.array([batch.sum() for batch in np.array_split(terms - terms.mean(), BATCHES)])


def _half_width(terms: np.ndarray) -> float:
    """From batches, as successive stays of one path depend on each other."""
    half_width = float(STUDENT * _batch_errors(terms).std(ddof=1) * BATCHES**0.5 / len(terms))
    return 0.0 if half_width <= 1e-12 * abs(terms.mean()) else half_width


def _correlation(terms: np.ndarray) -> float:
    errors = _batch_errors(terms)
    return float(errors[1:] @ errors[:-1] / (errors @ errors)) if _half_width(terms) else 0.0


def _is_judged(terms: np.ndarray, value: float, derived: float | None, is_chance: bool) -> bool:
    """Values that hardly varied can still confirm the derived one, or be further from it than rare events explain."""
    if derived is not None and isinf(derived):
        return False
    if np.count_nonzero(~np.isclose(terms, np.median(terms), rtol=SAME, atol=0)) >= FEWEST_UNUSUAL or derived is None:
        return True
    miss, scale = abs(value - derived), 1.0 if is_chance else abs(value)
    return bool(miss <= SAME * abs(value) or 0 < 3 * FEWEST_UNUSUAL * scale / len(terms) < miss)
