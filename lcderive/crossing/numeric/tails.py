"""The tail of a jump's size on arrays, and the knots between which it is close to a polynomial."""

from collections.abc import Callable
from functools import cached_property
from math import ceil, log

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from scipy import linalg, special

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.panels import gauss, to_legendre
from lcderive.model.base import expressions_in
from lcderive.model.laws import Coxian, Erlang, Gamma, Geometric, HypoExp, Law, Mixture, PhaseType
from lcderive.model.laws.base import SIZE
from lcderive.model.laws.mixture import parts_of
from lcderive.model.laws.scaled import Scaled

OfSizeAndLevel = Callable[[np.ndarray, np.ndarray | float], np.ndarray]

NOTHING = 1e-305
LADDER = 4.0 ** np.arange(-80, 270)
ORDER = 22
MOST_HALVINGS = 14
MOST_KNOTS = 1500
MOST_WHOLE_SIZES = 4000


class Tail:
    """P(size > u) for a jump from the level y. `level` is a typical y, for a law that depends on it."""

    def __init__(self, law: Law, level: float) -> None:
        self.law, self._level = law, level
        self.depends_on_level = any(part.has(LEVEL) for part in expressions_in(law))
        is_plain = isinstance(law, Scaled) and self.depends_on_level and not (law.factor.uses_level or law.atoms())
        self.by_ratio = RatioTail(law) if isinstance(law, Scaled) and is_plain else None
        self.at: OfSizeAndLevel = self.by_ratio.from_level if self.by_ratio else _function(law)
        whole = [size for part in parts_of(law) if isinstance(part, Geometric) for size in _whole_sizes(part, level)]
        self.atoms: list[sp.Expr] = [*(size for size, _ in law.atoms() if size != 0), *map(sp.Integer, whole)]
        self.kinks: list[sp.Expr] = list(dict.fromkeys([*law.kinks(), *self.atoms]))

    @cached_property
    def is_atomic(self) -> bool:
        return all(
            isinstance(part, Geometric) or sp.Add(*(weight for _, weight in part.atoms())) == 1
            for part in parts_of(self.law)
        )

    @cached_property
    def typical(self) -> float:
        """Near the median of the sizes that are not 0."""
        values = self.at(LADDER, self._level)
        return float(LADDER[np.argmax(values <= values[0] / 2)]) if values[0] > 0 else 1.0

    @cached_property
    def knots(self) -> np.ndarray:
        """From 0 to the size beyond which the tail is nothing."""
        fixed = [float(kink) for kink in self.kinks if not kink.has(LEVEL)]
        if not self.depends_on_level:
            return _knots(lambda u: self.at(u, 0.0), fixed)
        if self.is_atomic:
            return np.unique([0, *fixed, np.inf])
        small = self.typical * 4.0 ** np.arange(-24, -3)
        return np.unique([0, *fixed, *small, *self.typical * 2.0 ** np.arange(-6, 400), np.inf])

    def log_at(self, sizes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Where the tail underflows, its logarithm goes on in a straight line."""
        logs = np.log(np.maximum(self.at(sizes, levels if self.depends_on_level else 0.0), 0))
        if self.depends_on_level or not (logs < -650).any() or not self.at(np.zeros(1), 0.0)[0] > 0:
            return logs
        known = np.log(np.maximum(self.at(self.knots, 0.0), 0))
        last = np.flatnonzero(known > -650)[-1]
        if known[last] > -200:
            return logs
        slope = (known[last] - known[last - 1]) / (self.knots[last] - self.knots[last - 1])
        return np.where(logs < -650, known[last] + slope * (sizes - self.knots[last]), logs)

    def rule(self, starts: np.ndarray, thorough: bool) -> tuple[np.ndarray, np.ndarray]:
        """Sizes, and weights that hold the tail, for integrals against it from a column of levels.

        Unless `thorough`, they leave out the sizes that add nothing to the mean.
        """
        if self.depends_on_level:
            values = self.at(LADDER[::2], starts)
            typical = LADDER[::2][np.argmax(values <= values[:, :1] / 2, axis=1)][:, None]
            kinks = [on_arrays(kink, LEVEL)(starts) for kink in self.kinks[:32]]
            ends = np.sort(np.hstack([0 * starts, typical * 2.0 ** np.arange(-12, 14), *kinks]), axis=1)
        else:
            knots = self.knots
            first = knots[1] * 8.0 ** np.arange(-8, 0)
            if not thorough:
                parts = np.diff(knots) * self.at(knots[:-1], 0.0)
                knots = knots[: np.flatnonzero(parts >= 1e-16 * parts.max())[-1] + 2]
            ends = np.union1d(knots, first)[None, :]
        nodes, weights = gauss(10)
        lengths = np.diff(ends)[..., None]
        sizes = (ends[:, :-1, None] + lengths * nodes).reshape(len(ends), -1)
        tails = self.at(sizes, starts) if self.depends_on_level else self.at(sizes[0], 0.0)
        return sizes, (lengths * weights).reshape(len(ends), -1) * tails

    def moments_within(self, size: float, level: float) -> tuple[float, float]:
        """∫ tail du and ∫ u·tail du, up to a size."""
        ends = np.append(self.knots[self.knots < size], min(size, self.knots[-1]))
        nodes, weights = gauss(8)
        lengths = np.diff(ends)[:, None]
        sizes = ends[:-1, None] + lengths * nodes
        terms = lengths * weights * self.at(sizes, level)
        return float(terms.sum()), float((terms * sizes).sum())


class RatioTail:
    """For jumps by a random factor, whose chance of passing a level depends only on its ratio to their start.

    So there is one table for all levels, and a level far below the start is not lost in a difference. The `knots` are
    sizes, as multiples of the distance from 0 of the level to be passed.
    """

    def __init__(self, law: Scaled) -> None:
        self._law, self._beyond = law, on_arrays(law.beyond, SIZE)
        factors = (float(kink) for kink in law.factor.kinks() if kink > 0 and (kink > 1 if law.grows else kink < 1))
        knots = _knots(self._exact, [max(each, 1 / each) - 1 for each in factors], blur=1e-15)
        self._table = _tabulated(self._exact, knots)
        near = knots[knots < 1e6]
        self.knots = (
            np.append(near / (1 + near), [1] * (len(near) < len(knots))) if law.grows else np.minimum(knots, 1e150)
        )

    def _exact(self, excess: np.ndarray) -> np.ndarray:
        """Where the ratio of the farther level from 0 to the nearer is 1 + excess."""
        factors = 1 + excess if self._law.grows else 1 / (1 + excess)
        values = np.nan_to_num(self._beyond(factors), posinf=0)
        if not self._law.grows and (small := values < 1e-2).any():
            values[small] = self._from_zero(factors[small])
        return values

    def _from_zero(self, factors: np.ndarray) -> np.ndarray:
        """One less the factor's tail would cancel, so its density is integrated."""
        law, (nodes, weights) = self._law, gauss(ORDER)
        density = on_arrays(law.factor.density(SIZE) / law.chance, SIZE)

        def between(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
            lengths = (highs - lows)[:, None]
            return (np.nan_to_num(density(lows[:, None] + lengths * nodes)) * lengths) @ weights

        steps = [*2.0 ** np.arange(-1000, -8), *np.arange(1, 256) / 256, *(1 - 2.0 ** np.arange(-9, -50, -0.25))]
        least = min((float(kink) for kink in law.factor.kinks() if law.factor.tail(kink) == 1), default=0)
        ends = np.unique([*steps, *map(float, law.factor.kinks())])
        ends = ends[(ends >= max(least, steps[0])) & (ends < 1)]
        places = np.maximum(np.searchsorted(ends, factors) - 1, 0)
        below = np.append(0, np.cumsum(between(ends[:-1], ends[1:])))
        return below[places] + between(ends[places], np.maximum(factors, ends[0]))

    def at(self, sizes: np.ndarray, starts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        nearer = np.where(np.sign(starts) == np.sign(targets), np.minimum(np.abs(starts), np.abs(targets)), 0)
        return self._at(sizes, nearer)

    def from_level(self, sizes: np.ndarray, starts: np.ndarray | float) -> np.ndarray:
        return self._at(sizes, np.abs(starts) if self._law.grows else np.maximum(np.abs(starts) - sizes, 0))

    def _at(self, sizes: np.ndarray, nearer: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            excess = np.fmin(np.maximum(sizes, 0) / nearer, 1e300)
            return self._table(excess.reshape(-1, 1) if excess.ndim > 2 else excess, 0.0).reshape(excess.shape)


def _whole_sizes(law: Geometric, level: float) -> range:
    stays = 1 - float(law.p.xreplace({LEVEL: level}))
    return range(1, 2 + (min(MOST_WHOLE_SIZES, ceil(log(1e-45) / log(stays))) if stays > 0 else 0))


def _function(law: Law) -> OfSizeAndLevel:
    if isinstance(law, Mixture):
        parts = [(on_arrays(weight, LEVEL), _function(part)) for weight, part in law.parts]
        return lambda u, y: np.sum([weight(y) * tail(u, y) for weight, tail in parts], axis=0)
    is_fixed = not any(part.has(LEVEL) for part in expressions_in(law))
    if isinstance(law, Gamma | Erlang):
        shape, rate = (value for _, _, value in law.arguments())
        if not (shape.is_Integer and shape <= 6):
            if is_fixed:
                return _tabulated(lambda u: special.gammaincc(float(shape), float(rate) * u))
            shape_at, rate_at = on_arrays(shape, LEVEL), on_arrays(rate, LEVEL)
            return lambda u, y: special.gammaincc(shape_at(y), rate_at(y) * u)
    if isinstance(law, HypoExp | Coxian | PhaseType) and is_fixed:
        return _tabulated(_of_phases(*(np.array(matrix, dtype=float) for matrix in law.phase_type())))
    formula = on_arrays(law.tail(SIZE), SIZE, LEVEL)

    def tail(u: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        values = formula(u, y)
        # Far out, a power overflows before the exponential beside it brings it to nothing.
        return values if np.isfinite(values).all() else np.where(np.isfinite(values) | (u < 100), values, 0.0)

    return tail


def _of_phases(start: np.ndarray, rates: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From the matrix exponential, as the sum of exponentials cancels where two rates are close."""
    step = 2.0 ** np.floor(-np.log2(2 * np.abs(rates).max()))
    powers = [linalg.expm(step * rates)]
    while powers[-1].max() > NOTHING and len(powers) < 62:
        powers.append(linalg.expm(2.0 ** len(powers) * step * rates))

    def exact(sizes: np.ndarray) -> np.ndarray:
        """A Taylor series takes the part of a size below one step, and each binary digit of the rest has its power."""
        steps, rest = np.divmod(np.minimum(sizes.ravel(), 2.0 ** (len(powers) - 1) * step), step)
        phases = term = np.tile(start, (len(rest), 1))
        for k in range(1, 20):
            term = term @ rates * (rest / k)[:, None]
            phases = phases + term
        for digit, power in enumerate(powers):
            chosen = steps.astype(np.int64) >> digit & 1 == 1
            phases[chosen] = phases[chosen] @ power
        return phases.sum(axis=1).reshape(sizes.shape)

    return exact


def _tabulated(exact: Callable[[np.ndarray], np.ndarray], knots: np.ndarray | None = None) -> OfSizeAndLevel:
    """A costly tail as a polynomial between each two knots. A row of sizes mostly needs only one of them."""
    knots = _knots(exact, []) if knots is None else knots
    lengths = np.diff(knots)
    nodes = chebyshev.chebpts1(ORDER)
    values = exact(knots[:-1] + lengths * (nodes[:, None] + 1) / 2)
    # The rounding of the fit is in proportion to what is fitted, so the constant is kept out of it.
    table = chebyshev.chebfit(nodes, values - values[-1], ORDER - 1)
    table[0] += values[-1]

    def place_of(u: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(knots, u) - 1, 0, len(lengths) - 1)

    def at(u: np.ndarray, place: np.ndarray) -> np.ndarray:
        t = np.clip(2 * (u - knots[place]) / lengths[place] - 1, -1, 1)
        return np.where(u < knots[-1], chebyshev.chebval(t, table[:, place], tensor=False), 0.0)

    def tail(u: np.ndarray, y: np.ndarray | float) -> np.ndarray:
        if np.ndim(u) < 2:
            # No polynomial follows a root singularity at 0, which shows in a single value though not in an integral.
            values, first = np.array(at(u, place_of(u))), np.asarray((u >= 0) & (u < knots[1]))
            if first.any():
                values[first] = exact(np.asarray(u)[first])
            return values
        first = place_of(u[:, :1])
        values, mixed = at(u, first), first[:, 0] != place_of(u[:, -1])
        values[mixed] = at(u[mixed], place_of(u[mixed]))
        return values

    return tail


def _knots(tail: Callable[[np.ndarray], np.ndarray], kinks: list[float], blur: float = 0.0) -> np.ndarray:
    """`blur` is how far the tail's own formula rounds a small size."""

    def rough(lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = tail(lows[:, None] + (highs - lows)[:, None] * gauss(ORDER)[0])
        size = np.maximum(np.abs(values).max(axis=1), NOTHING)
        error = np.abs(values @ to_legendre(ORDER)[:, -2:]).sum(axis=1)
        rounding = blur * (1 + highs) * np.ptp(values, axis=1) / (highs - lows) if blur else 0
        return (error > 1e-14 * (2 + np.abs(np.log(size))) * size + rounding) & (size > 1e-290), error

    values = tail(LADDER)
    ladder = LADDER[: np.argmax(values < NOTHING) + 1] if (values < NOTHING).any() else LADDER
    first = np.argmax(values < 0.99 * values[0])
    # A tail that is smooth at 0 needs no knots close to it.
    inner = ladder[: first + 3]
    smooth = np.argmax(np.append(rough(np.zeros_like(inner), inner)[0], True))
    knots = np.unique([0, *ladder[max(smooth - 1, 0) :], *kinks])
    if kinks and not tail(np.array([max(kinks) * (1 + 1e-15)]))[0] > NOTHING:
        knots = knots[knots <= max(kinks)]
    lows, highs = knots[:-1], knots[1:]
    for halving in range(MOST_HALVINGS):
        split, error = rough(lows, highs)
        # What is left after several halvings, and is so small, is the rounding of a formula that cancels.
        split &= (error > 1e-15) | (halving < 6)
        middles = (lows + highs)[split] / 2
        if not len(middles) or len(knots) > MOST_KNOTS + len(kinks):
            break
        knots = np.union1d(knots, middles)
        lows, highs = np.append(lows[split], middles), np.append(middles, highs[split])
    return knots
