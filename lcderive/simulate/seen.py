"""The values that a random variable takes in one long run, with their weights, batch by batch."""

from dataclasses import replace
from functools import cached_property
from math import inf, isfinite, nan

import numpy as np

from lcderive.simulate.arithmetic import combined
from lcderive.simulate.batches import BATCHES, Interval, ratio
from lcderive.simulate.draws import Random
from lcderive.simulate.features import CHANCES, QUANTILES, SAME, Feature
from lcderive.simulate.report import FEWEST_SEEN, Row

# Terms that never varied refute a value that is off by this share, as no rare event is taken to explain so much.
PLAIN_MISS = 0.05


class Seen:
    def __init__(self) -> None:
        self._pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, batch: int, values: np.ndarray, weights: np.ndarray, most: int, random: Random) -> None:
        """Of too many values, some are drawn at even steps of the weight, which leaves each mean unbiased."""
        values, places = np.unique(values[weights > 0], return_inverse=True)
        weights = np.bincount(places, weights[weights > 0], len(values))
        if len(values) > most:
            step = (running := np.cumsum(weights))[-1] / most
            values = values[np.searchsorted(running[:-1], (np.arange(most) + random.random()) * step)]
            weights = np.full(most, step)
        self._pieces.append((values.astype(float), weights, np.full(len(values), batch)))

    @cached_property
    def _whole(self) -> tuple[np.ndarray, ...]:
        """The values in order, with their weights and their batches."""
        columns = [np.concatenate(column) for column in zip(*self._pieces, strict=True)]
        order = np.argsort(columns[0])
        return tuple(column[order] for column in columns)

    @property
    def values(self) -> np.ndarray:
        return self._whole[0]

    def quantile(self, share: float) -> float:
        values, weights, _ = self._whole
        if not len(values):
            return nan
        return float(values[np.searchsorted(np.cumsum(weights)[:-1], share * weights.sum())])

    def row(self, name: str, feature: Feature, derived: float | None) -> Row:
        values, weights, _ = self._whole
        if not len(values):
            return Row(name, nan, 0.0, derived, reliable=False)
        if feature.name in QUANTILES:
            return self._quantile(name, feature.share, derived)
        terms = np.full(len(values), inf) if feature.is_moment and values[-1] == inf else feature.terms(values, weights)
        if not isfinite(total := float(terms @ weights)):
            return Row(name, total, 0.0, derived, reliable=total == derived)
        row = Row.of(name, self._mean(terms), derived)
        if feature.name == "std":
            row = combined(name, lambda variance: np.sqrt(np.maximum(variance, 0)), [(None, row)], derived)
        if derived is None or not self._is_constant(terms):
            return row
        miss, scale = abs(row.simulated - derived), 1.0 if feature.name in CHANCES else abs(row.simulated)
        return replace(row, reliable=miss <= SAME * abs(row.simulated) or 0 < PLAIN_MISS * scale < miss < inf)

    def _is_constant(self, terms: np.ndarray) -> bool:
        return np.ptp(terms) <= SAME * abs(terms[0]) and len(np.unique(self._whole[2])) >= FEWEST_SEEN

    def _mean(self, terms: np.ndarray) -> Interval:
        """A batch has seen something if it has a term other than the commonest."""
        _, weights, batches = self._whole
        order = np.argsort(terms)
        usual = terms[order[np.searchsorted(np.cumsum(weights[order])[:-1], weights.sum() / 2)]]
        seen = len(np.unique(batches[~np.isclose(terms, usual, rtol=SAME, atol=0)]))
        mean = ratio(np.bincount(batches, terms * weights, BATCHES), np.bincount(batches, weights, BATCHES))
        return replace(mean, seen=np.array(seen))

    def _quantile(self, name: str, share: float, derived: float | None) -> Row:
        """The interval is that of the cdf there, read backward."""
        value, values = self.quantile(share), self.values
        below = self._mean(1.0 * (values <= value))
        doubt = max(float(below.half_width), float(self._mean(1.0 * (values < value)).half_width))
        least, most = self.quantile(share - doubt), self.quantile(share + doubt)
        if not doubt < share < 1 - doubt or least < most == inf:
            return Row(name, nan, 0.0, derived, reliable=False)
        half_width = max(most - value, value - least) if least < most else 0.0
        return Row(name, value, half_width, derived, bool(below.seen >= FEWEST_SEEN or not doubt) and derived != inf)
