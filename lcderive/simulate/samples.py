"""Estimates from observed values of a random variable, some of which are known only to lie in a range.

An estimate is given only if it would hardly change wherever in their ranges those values lay.
"""

from dataclasses import dataclass
from math import inf, isinf, nan

import numpy as np

from lcderive.simulate.batches import BATCHES, STUDENT
from lcderive.simulate.features import CHANCES, QUANTILES, SAME, Feature
from lcderive.simulate.report import Row

FEWEST_VALUES = 2 * BATCHES
# An interval means little unless so many values differ from the commonest one.
FEWEST_UNUSUAL = 25
# The most that the runs which were cut off may shift an estimate, as a share of its half-width.
MOST_DOUBT = 0.1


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

    def row(self, name: str, feature: Feature, derived: float | None) -> Row:
        withheld = Row(name, nan, 0.0, derived, reliable=False)
        if len(self.low) < FEWEST_VALUES:
            return withheld
        if feature.name in QUANTILES:
            return self._quantile(name, feature.share, derived) or withheld
        if feature.is_moment and np.isinf(self.low).any():
            return Row(name, inf, 0.0, derived, derived is not None and bool(np.isinf(self.low).sum() > 2))
        terms = feature.terms(self.low)
        if feature.function is not None and np.isinf(total := terms[self.low == self.high].sum()):
            return Row(name, float(total), 0.0, derived, derived is not None and bool(np.isinf(terms).sum() > 2))
        others = _furthest(feature, self.low, self.high, terms)
        value, half_width = float(terms.mean()), _half_width(terms)
        errors, is_chance = _batch_errors(terms) * BATCHES / len(terms) * bool(half_width), feature.name in CHANCES
        # What was never seen may still have a chance of 3 in so many.
        if is_chance and not self.is_certain and half_width < 3 / len(terms):
            half_width, errors = 3 / len(terms), errors[:0]
        if not np.abs(others - terms).mean() <= MOST_DOUBT * half_width < inf:
            return withheld
        if feature.name == "std" and value:
            value, half_width, errors = value**0.5, half_width / (2 * value**0.5), errors / (2 * value**0.5)
        is_judged = self.is_certain or _is_judged(terms, value, derived, is_chance)
        return Row(name, value, half_width, derived, is_judged, _correlation(terms), tuple(errors.tolist()))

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


def _furthest(feature: Feature, low: np.ndarray, high: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The terms, were each value that is not known at the point of its range that changes its term most."""
    others, open_ = feature.terms(high), np.flatnonzero(low < high)
    if feature.name in ("atom", "pmf"):
        return np.where((low < high) & (low <= feature.point) & (feature.point <= high), 1 - terms, terms)
    if feature.function is not None and len(open_):  # which may rise and fall
        others, scale = others.copy(), float(np.median(np.abs(low[low < inf]))) or 1.0
        for step in scale * 2.0 ** np.arange(-8, 24, 0.25):
            tried = feature.terms(np.minimum(low[open_] + step, high[open_]))
            is_further = np.abs(tried - terms[open_]) > np.abs(others[open_] - terms[open_])
            others[open_[is_further]] = tried[is_further]
    return others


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
