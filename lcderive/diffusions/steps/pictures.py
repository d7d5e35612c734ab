"""Sample paths over the derived law, and the derived densities."""

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.crossing.noise.process import x
from lcderive.diffusions.motion import Motion
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Figure, Plot, Series, SeriesStyle
from lcderive.kernel.prose import say
from lcderive.laws.distribution import Distribution, exact_number
from lcderive.laws.partial import OnlyMoments
from lcderive.model.diffusion import TIME
from lcderive.rules.plots import density_figure
from lcderive.simulate.diffusion import natural_horizon, sample_paths

PATHS, TIMES = 5, 40


def pictures(
    motion: Motion, in_time: bool = True, long_run: bool = True, one_density: bool = False, with_law: bool = True
) -> Iterator[Figure]:
    """With `one_density`, the stationary density stands for the one at a late time too.

    A document that shows no law is not `with_law`, and has the paths alone.
    """
    steady = long_run and with_law and _if_known(motion, None)
    # A start that the model leaves open stays a symbol, and no path can be drawn from it.
    if (in_time or long_run) and motion.process.start.is_number:
        yield from _over_time(motion, in_time and not (steady and one_density), with_law)
    if steady:
        yield density_figure(steady, "The stationary density.", x, "density")


def _over_time(motion: Motion, with_density: bool, with_law: bool) -> Iterator[Figure]:
    horizon = exact_number(natural_horizon(motion.process))
    if not with_law:
        yield Figure("Simulated paths.", lambda: _paths(motion, horizon, False, None))
        return
    timed = motion.gaussian is not None or (motion.process.is_free and motion.moments.closes(2))
    settled = None if timed else _long_run_mean(motion)
    caption = "Simulated paths."
    if motion.gaussian:
        caption = "Simulated paths, with the mean and the central 90% of the derived law."
    elif timed:
        caption = "Simulated paths, with the derived mean and a band of two standard deviations each way."
    elif settled is not None:
        caption = "Simulated paths, with the derived mean of the steady state."
    yield Figure(caption, lambda: _paths(motion, horizon, timed, settled))
    if at_end := with_density and _if_known(motion, horizon):
        yield density_figure(
            at_end, say("The density at time {}.", sp.Float(horizon, 3) if horizon.q > 1 else horizon), x, "density"
        )


def _if_known(motion: Motion, t: sp.Expr | None) -> Distribution | None:
    with suppress(LcderiveError):
        law = motion.level() if t is None else motion.at(t)
        is_derived = motion.process.is_continuous if t is None else not isinstance(law, OnlyMoments)
        return None if not is_derived or law.atoms() else law
    return None


def _long_run_mean(motion: Motion) -> float | None:
    with suppress(LcderiveError):
        mean = motion.level().mean
        return None if mean.is_infinite else float(to_float(mean, 6))
    return None


def _paths(motion: Motion, horizon: sp.Expr, timed: bool, settled: float | None) -> Plot:
    times, paths = sample_paths(motion.process, float(horizon), PATHS, seed=1)
    series = [Series(times.tolist(), path.tolist(), colour=-1) for path in paths]
    if settled is not None:
        series.append(Series([0.0, float(horizon)], [settled] * 2, "line", "steady-state mean", colour=0))
    if timed:
        law = motion.at(TIME)
        if motion.gaussian:
            bands = [law.ppf(sp.Rational(twentieths, 20)) for twentieths in (1, 19)]
        else:
            bands = [sp.Max(law.mean - 2 * law.std, law.lower), sp.Min(law.mean + 2 * law.std, law.upper)]
        # Closer together near 0, where the spread grows like a square root.
        grid = [horizon * sp.Rational(k, TIMES) ** 2 for k in range(1, TIMES + 1)]
        for curve, label in ((law.mean, "mean"), (bands[0], "spread"), (bands[1], None)):
            style: SeriesStyle = "line" if label == "mean" else "dashed"
            values = [
                float(to_float(value, 20)) for value in (motion.process.start, *(curve.subs(TIME, t) for t in grid))
            ]
            series.append(Series([0.0, *map(float, grid)], values, style, label, colour=int(style == "dashed")))
    return Plot(series, "time", motion.process.model.words.get("level", "level").partition("/")[0], zoomed=True)
