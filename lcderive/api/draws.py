"""Random draws from a law, and means of functions of it, in floating point."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from lcderive.errors import Unsupported
from lcderive.proof.distribution import Distribution

HALVINGS = 60
MOST_TERMS = 2**20
NEGLIGIBLE = sp.Rational(1, 10**20)


def quantiles(law: Distribution, levels: np.ndarray) -> np.ndarray:
    """The least x with P(X ≤ x) ≥ each level, by bisection on all of them at once."""
    if levels.size == 0:
        return levels
    first, last = law.on_array("ppf", np.array([levels.min(), levels.max()]))
    if law.discrete:
        counts = np.arange(first, last + 1)
        return counts[np.searchsorted(law.on_array("cdf", counts)[:-1], levels)].astype(int)
    low, high = np.full(levels.shape, first), np.full(levels.shape, last)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        reached = law.on_array("cdf", middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    for point, mass in law.atoms():
        top = float(law.cdf(point))
        high[(top - float(mass) < levels) & (levels <= top)] = float(point)
    return high


def expectation(law: Distribution, function: Callable[[float], float]) -> float:
    if law.discrete:
        return _sum(law, function)
    from scipy.integrate import quad

    # Cutting at quantiles keeps the quadrature from missing a law that is narrow or far from 0.
    inner = law.on_array("ppf", np.array([0.001, 0.1, 0.5, 0.9, 0.999]))
    ends = sorted({float(law.lower), *inner.tolist(), float(law.upper)})

    def integrand(x: float) -> float:
        density = law.on_array("pdf", np.array([x]))[0]
        return function(x) * density if density else 0.0

    spread = sum(
        quad(integrand, low, high, epsabs=0, epsrel=1e-10)[0] for low, high in zip(ends, ends[1:], strict=False)
    )
    return spread + sum(function(float(point)) * float(mass) for point, mass in law.atoms())


def _sum(law: Distribution, function: Callable[[float], float]) -> float:
    """Adds blocks of doubling length, past nearly all of the mass, until one adds nothing."""
    start, length, total = int(law.lower), int(law.ppf(1 - NEGLIGIBLE) - law.lower) + 1, 0.0
    while length <= MOST_TERMS:
        counts = np.arange(start, start + length)
        masses = law.on_array("pmf", counts.astype(float))
        terms = [function(count) * mass for count, mass in zip(counts.tolist(), masses.tolist(), strict=True) if mass]
        total += sum(terms)
        if sum(map(abs, terms)) <= 1e-14 * abs(total):
            return total
        start, length = start + length, 2 * length
    raise Unsupported("This mean is infinite, or its sum converges too slowly.")
