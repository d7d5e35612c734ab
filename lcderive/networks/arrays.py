"""Mean-value analysis of one closed class from NumPy arrays, in double precision, for sweeps and optimisers.

Only positive numbers are added, and none exceeds the population, so nothing cancels or overflows.
"""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lcderive.errors import InputError


@dataclass(frozen=True)
class ClosedArrays:
    """The rate of cycles, and the mean number at each single server."""

    throughput: float
    L: np.ndarray


def solve_closed(demands: ArrayLike, population: int, think: float = 0) -> ClosedArrays:
    """`demands` are the mean work of a cycle at each single server, and `think` its mean time at nodes with no queue.

    >>> solve_closed([1, 1], 3).throughput
    0.75
    """
    work = np.array(demands, dtype=float, ndmin=1)
    if work.ndim != 1 or not (work >= 0).all() or not (think >= 0 and 0 < work.sum() + think < np.inf):
        raise InputError("'demands' must be a list of finite numbers, none negative, and a cycle must take some time.")
    if not isinstance(population, Integral) or population < 0:
        raise InputError(f"'population' must be a whole number from 0 up; it is {population}.")
    ones, numbers, throughput = np.ones_like(work), np.zeros_like(work), 0.0
    for customers in range(1, population + 1):
        times = work * (numbers + ones)
        throughput = customers / (float(times.dot(ones)) + think)
        numbers = times * throughput
    return ClosedArrays(throughput, numbers)
