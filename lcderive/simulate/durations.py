"""Many independent times at once, drawn from the process itself, where their law is dear to invert."""

from collections.abc import Sequence

import numpy as np

from lcderive.model.laws import Law
from lcderive.simulate.draws import Random, sample

# Beyond so many sizes for each draw, inverting the law is the quicker way.
MOST_SIZES = 2000
MOST_STEPS = 20_000


def busy_periods(rate: float, service: Law, batch: Law | None, random: Random, count: int) -> np.ndarray | None:
    """Each generation of work is what arrives while the one before it is served."""
    customers = np.zeros(count, dtype=int) if batch else np.ones(count, dtype=int)
    while batch and (empty := customers == 0).any():
        customers[empty] = sample(batch, random, int(empty.sum()))
    lengths, going, budget = np.zeros(count), np.arange(count), MOST_SIZES * max(count, MOST_SIZES)
    while going.size:
        if (budget := budget - customers.sum()) < 0:
            return None
        lengths[going] += (work := _sums(service, customers, random))
        arrivals = random.poisson(rate * work)
        customers = _sums(batch, arrivals, random).astype(int) if batch else arrivals
        going, customers = going[customers > 0], customers[customers > 0]
    return lengths


def _sums(law: Law, counts: np.ndarray, random: Random) -> np.ndarray:
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(owners, sample(law, random, len(owners)), len(counts))


def passage_times(
    start: np.ndarray,
    matrix: np.ndarray,
    holding: Sequence[Law],
    way: Sequence[int],
    target: Sequence[int],
    random: Random,
    count: int,
) -> np.ndarray | None:
    """Of a semi-Markov process into the target. A path that leaves the states on the `way` for others never comes."""
    states, times = random.choice(len(start), count, p=start), np.zeros(count)
    going = np.flatnonzero(np.isin(states, way))
    for _ in range(MOST_STEPS):
        if not going.size:
            return np.where(np.isin(states, target), times, np.inf)
        now = states[going]
        for state in np.unique(now):
            here = going[now == state]
            times[here] += sample(holding[state], random, len(here))
            states[here] = random.choice(len(start), len(here), p=matrix[state])
        going = going[np.isin(states[going], way)]
    return None
