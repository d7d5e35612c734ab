"""Random sizes from every law."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays, on_floats
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError
from lcderive.model import laws
from lcderive.model.base import expressions_in
from lcderive.model.laws import Law
from lcderive.model.laws.base import SIZE
from lcderive.model.laws.scaled import Scaled

Random = np.random.Generator
BLOCK = 4096

# Each takes the generator, the count (None for one draw), and the law's arguments as floats.
_BY_ARGUMENTS: dict[type[Law], Callable[..., np.ndarray]] = {
    laws.Exp: lambda random, count, rate: random.standard_exponential(count) / rate,
    laws.Erlang: lambda random, count, k, rate: random.standard_gamma(k, count) / rate,
    laws.Gamma: lambda random, count, shape, rate: random.standard_gamma(shape, count) / rate,
    laws.Beta: lambda random, count, a, b: random.beta(a, b, count),
    laws.Uniform: lambda random, count, a, b: a + (b - a) * random.random(count),
    laws.LogNormal: lambda random, count, m, sigma: random.lognormal(m, sigma, count),
    laws.Weibull: lambda random, count, shape, rate: random.weibull(shape, count) / rate,
    laws.Pareto: lambda random, count, shape, minimum: minimum * (1 + random.pareto(shape, count)),
    laws.Geometric: lambda random, count, p: random.geometric(p, count) * 1.0,
    laws.Det: lambda random, count, value: value if count is None else np.full(count, value),
}


def sample(law: Law, random: Random, count: int) -> np.ndarray:
    """Independent draws from a law that does not depend on the level."""
    if isinstance(law, laws.General):
        raise InputError(f"The law {law} is left unspecified, so it cannot be simulated.")
    if type(law) in _BY_ARGUMENTS:
        return _BY_ARGUMENTS[type(law)](random, count, *(float(value) for _, _, value in law.arguments()))
    if isinstance(law, laws.Mixture):
        chosen, sizes = _choices([weight for weight, _ in law.parts], random, count), np.empty(count)
        for place, (_, part) in enumerate(law.parts):
            sizes[chosen == place] = sample(part, random, int((chosen == place).sum()))
        return sizes
    if isinstance(law, laws.Discrete):
        return np.array(law.values, dtype=float)[_choices(list(law.weights), random, count)]
    if phases := law.phase_type():
        start, rates = (np.array(matrix, dtype=float) for matrix in phases)
        return _through_phases(start, rates, random, count)
    return _by_inversion(on_arrays(law.tail(SIZE), SIZE), 1 - random.random(count))


def endless(draw: Callable[[int], np.ndarray]) -> Callable[[], float]:
    """One number at each call, from blocks that are drawn at once."""

    def blocks() -> Iterator[list[float]]:
        count = 64
        while True:
            yield draw(count).tolist()
            count = min(4 * count, BLOCK)

    return chain.from_iterable(blocks()).__next__


def draws_from(law: Law, random: Random) -> Callable[[], float]:
    return endless(lambda count: sample(law, random, count))


def sizes_by_level(law: Law, random: Random) -> Callable[[float], float]:
    """Draws the size of a jump, given the level before it."""
    if isinstance(law, Scaled):
        return _scaled(law, random)
    if not any(part.has(LEVEL) for part in expressions_in(law)):
        draw = draws_from(law, random)
        return lambda level: draw()
    if type(law) in _BY_ARGUMENTS:
        arguments = [on_floats(value, LEVEL) for _, _, value in law.arguments()]
        return lambda level: float(_BY_ARGUMENTS[type(law)](random, None, *(at(level) for at in arguments)))
    if parts := _as_mixture(law):
        mixed = [(on_floats(weight, LEVEL), sizes_by_level(part, random)) for weight, part in parts]
        return lambda level: mixed[pick([weight(level) for weight, _ in mixed], random.random())][1](level)
    if phases := law.phase_type():
        entries = [[[on_floats(entry, LEVEL) for entry in row] for row in matrix.tolist()] for matrix in phases]

        def through_phases(level: float) -> float:
            start, rates = (np.array([[at(level) for at in row] for row in matrix]) for matrix in entries)
            return float(_through_phases(start, rates, random, 1)[0])

        return through_phases
    tail = on_arrays(law.tail(SIZE), SIZE, LEVEL)
    return lambda level: float(_by_inversion(lambda sizes: tail(sizes, level), 1 - random.random(1))[0])


def _scaled(law: Scaled, random: Random) -> Callable[[float], float]:
    """A factor on the wrong side of 1 is drawn again. The stream is thinned by as much, so that costs little."""
    factor, distance = sizes_by_level(law.factor, random), on_floats(law.distance, LEVEL)

    def size(level: float) -> float:
        while ((drawn := factor(level)) > 1) != law.grows:
            pass
        return distance(level) * abs(drawn - 1)

    return size


def pick(weights: list[float], uniform: float) -> int:
    """The index that a uniform draw chooses, in proportion to the weights."""
    left = uniform * sum(weights)
    for index, weight in enumerate(weights):
        if (left := left - weight) < 0:
            return index
    return weights.index(max(weights))


def _as_mixture(law: Law) -> list[tuple[sp.Expr, Law]]:
    if isinstance(law, laws.Discrete):
        return [(weight, laws.Det(value)) for value, weight in law.atoms()]
    if isinstance(law, laws.HyperExp):
        return [(weight, laws.Exp(rate)) for weight, rate in zip(law.weights, law.rates, strict=True)]
    return law.parts if isinstance(law, laws.Mixture) else []


def _choices(weights: list[sp.Expr], random: Random, count: int) -> np.ndarray:
    return np.searchsorted(np.cumsum(np.array(weights, dtype=float))[:-1], random.random(count), "right")


def _through_phases(start: np.ndarray, rates: np.ndarray, random: Random, count: int) -> np.ndarray:
    """Walks all the draws through the phases together. The index past the last phase is the way out."""
    leaving = -np.diag(rates)
    onward = np.cumsum(rates / leaving[:, None] + np.eye(len(rates)), axis=1)
    phases = np.searchsorted(np.cumsum(start), random.random(count), "right")
    sizes, walking = np.zeros(count), np.arange(count)
    while len(walking := walking[phases[walking] < len(rates)]):
        now = phases[walking]
        sizes[walking] += random.standard_exponential(len(now)) / leaving[now]
        phases[walking] = (onward[now] <= random.random(len(now))[:, None]).sum(axis=1)
    return sizes


def _by_inversion(tail: Callable[[np.ndarray], np.ndarray], chances: np.ndarray) -> np.ndarray:
    """The least size whose tail is below each chance. Positive floats are in the order of their bit patterns, so
    halving a range of patterns ends on the very float, and an atom of the law is hit exactly."""
    low, high = (np.full(len(chances), end).view(np.int64) for end in (1e-300, 1e300))
    for _ in range(63):
        middle = low + (high - low) // 2
        short = tail(middle.view(float)) >= chances
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(high.view(float) < 2e-300, 0.0, high.view(float))
