"""Runs of a diffusion from its start, to a fixed time or until it meets a level.

Between two steps the path may have met the level and come back. That is drawn with the chance that a Brownian bridge
has, so the error is of the order of the step and not of its root. The step shrinks as the number of paths grows.
"""

from collections import deque
from math import ceil, inf

import numpy as np
import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model.diffusion import TIME
from lcderive.simulate.batches import Settings
from lcderive.simulate.diffusion import BREAKS, STEPS, Equation, Scheme, own_time, path_count, paths_in_steps, stride
from lcderive.simulate.escapes import diffusion_is_free, run_away
from lcderive.simulate.runs import Arrivals, at_once, ending_note
from lcderive.simulate.samples import Sample
from lcderive.simulate.steps import meeting, reach

# For each path, and for the last few paths.
MEAN_STEPS, MOST_STEPS = 8000, 100_000


def _fineness(count: int) -> float:
    """The steps in one unit of the process's own time."""
    return max(5 * count**0.5, 200)


def level_at(equation: Equation, time: float, settings: Settings) -> Sample:
    count = path_count(settings)
    steps = STEPS if _is_brownian(equation) else max(ceil(_fineness(count) * time / own_time(equation)), STEPS)
    steps //= stride(equation)
    if steps > MOST_STEPS:
        raise Unsupported(f"Time {time:g} is too far off: it would take {steps:,} steps.")
    count = min(count, count * MEAN_STEPS // steps + 64)
    paths = (
        paths_in_steps(equation, time, steps, count, settings.random())
        if time
        else [np.full(count, float(equation.start))]
    )
    (levels,) = deque(paths, maxlen=1)
    if not np.isfinite(levels).all():
        raise Unsupported(f"Some paths run off to infinity before time {time:g}.")
    return Sample.of(levels, f"From {count:,} independent paths, each in {steps:,} steps of time.")


def _is_brownian(equation: Equation) -> bool:
    """Whether a step of any length is exact."""
    is_walled = equation.reflects(False) and equation.reflects(True)
    return not (equation.jumps or is_walled or sp.Tuple(equation.drift, equation.volatility).has(LEVEL, TIME))


def arrivals(equation: Equation, low: float, high: float, until: float, settings: Settings) -> Arrivals:
    start, random, count = float(equation.start), settings.random(), path_count(settings)
    if not low < start < high:
        return at_once(start, 0.0)
    ends = float(equation.low), float(equation.high)
    stops = {side: stop for side, stop in ((-1, low), (1, high)) if abs(stop) < inf and ends[0] <= stop <= ends[1]}
    if not stops:
        return at_once(start, inf)
    scheme = Scheme(equation, random, stops)
    _require_noise(equation, scheme, list(stops.values()))
    room = min(high - start, start - low)
    speed, noise = (max(abs(float(part(start, 0))), 1e-100) for part in (scheme.drift, scheme.noise))
    is_exact = _is_brownian(equation) and len(stops) == 1 and not scheme.mirrors
    slowest = inf if is_exact else min(own_time(equation), ((high - low) / noise) ** 2)
    quickest = min(slowest, (room / noise) ** 2, room / speed)
    last = min(until, float(equation.model.horizon) if sp.Tuple(equation.drift, equation.volatility).has(TIME) else inf)
    times, levels, going = np.zeros(count), np.full(count, start), np.arange(count)
    now, spent, gone, early, then = 0.0, 0, going[:0], levels.copy(), quickest
    fineness = _fineness(count) / stride(equation)
    for _ in range(MOST_STEPS):
        if not len(going) or now >= last or (spent := spent + len(going)) > MEAN_STEPS * count:
            break
        step, before = min(min(max(quickest, now), slowest) / fineness, last - now), levels[going]
        after, halfway = scheme.moved(before, now + step / 2, step)
        drawn, met = random.standard_exponential(len(going)), np.full(len(going), np.nan)
        shares = np.full(len(going), np.nan)
        for side, stop in stops.items():
            distance, toward = side * (stop - before), side * (after - before)
            variance = np.broadcast_to(scheme.variance(stop, halfway, now + step / 2, step), toward.shape)
            hit = np.flatnonzero(reach(toward, variance, drawn) >= distance)
            draws = random.standard_normal(len(hit)), random.random(len(hit))
            met[hit], shares[hit] = stop, meeting(distance[hit], toward[hit], variance[hit], *draws)
        scheme.jump(after, before, now + step / 2, step)
        levels[going] = np.where(np.isnan(met), after, met)
        if not np.isfinite(levels[going]).all():
            raise Unsupported(f"Some paths run off to infinity before time {now:.3g}.")
        ended = (levels[going] <= low) | (levels[going] >= high)
        shares = shares[ended]  # a jump comes at any time in the step
        times[going[ended]] = now + step * np.where(np.isnan(shares), random.random(len(shares)), shares)
        going, now = going[~ended], now + step
        if now > 4 * then and len(going):
            (side, stop), *others = stops.items()
            nearer, further = (side * (stop - each[going]) for each in (early, levels))
            is_seen = not others and run_away(nearer, further, int(np.sum(times > then)))
            if is_seen and diffusion_is_free(equation, -side, stop - side * further.min()):
                gone, going = going, going[:0]
            early, then = levels.copy(), now
    times[going], times[gone] = now, inf
    note = (
        ending_note(count, 0, len(gone), times[going], until)
        + " Time is stepped, with a Brownian bridge within each step."
    )
    return Arrivals(times, levels, np.isin(np.arange(count), going), np.zeros(count), note)


def _require_noise(equation: Equation, scheme: Scheme, stops: list[float]) -> None:
    if equation.volatility.has(*BREAKS):
        raise Unsupported("Where the volatility jumps, steps in time would bias the time of a passage.")
    for stop in stops:
        is_regular = abs(scheme.noise(stop, 1e-9)) > 0 and np.isfinite(scheme.drift(stop, 1e-9))
        if equation.volatility != 0 and not is_regular:
            raise Unsupported(
                f"At {stop:g} the noise vanishes or the drift is infinite, so steps in time would bias the time of "
                "a passage there."
            )
