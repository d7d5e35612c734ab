"""Paths of a diffusion by the scheme of `steps.py`, beside the derived laws.

A reflecting bound pushes a step back by as far as the step went past it, which is drawn from the law of the extreme
of a Brownian bridge. Past an end where the noise vanishes, the coefficients are taken at that end.
The error of a mean is then of the order of the step, which is kept well below that of sampling.
"""

from collections.abc import Collection, Iterator
from typing import Any, Protocol

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.model.diffusion import TIME, Diffusion, Shock
from lcderive.rules.solution import Solution
from lcderive.simulate.batches import BATCHES, Batches, Settings
from lcderive.simulate.draws import Random, sample
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Report, Row, attempt, comparison_table, measured
from lcderive.simulate.steps import Values, reach, stepped

STEPS = 1000
EVENTS_PER_PATH = 16
# The steady state is looked for after this many of the process's own time scales.
SETTLING = 12
BINS = 40
BREAKS = (sp.Piecewise, sp.sign, sp.floor, sp.ceiling)


class Equation(Protocol):
    """A description with its defaults filled in, and the ends of the interval that its path stays in."""

    model: Diffusion
    drift: sp.Expr
    volatility: sp.Expr
    start: sp.Expr
    low: sp.Expr
    high: sp.Expr
    jumps: tuple[Shock, ...]

    def reflects(self, upper: bool) -> bool: ...

    def timed(self, expression: sp.Expr) -> sp.Expr: ...


def natural_horizon(equation: Equation) -> float:
    """The model's own horizon, or else a round time in which the path does something."""
    model = equation.model
    if model.horizon.is_finite:
        # A coefficient may be infinite at the horizon, as that of a bridge is.
        return float(model.horizon) * (0.95 if equation.drift.has(TIME) else 1)
    if model.maturity is not None:
        return float(model.maturity)
    return own_time(equation)


def own_time(equation: Equation) -> float:
    """A round time in which the coefficients change much."""
    drift, noise = (on_arrays(part, LEVEL, TIME) for part in (equation.drift, equation.volatility))
    start, width = float(equation.start), float(equation.high - equation.low)
    near = np.clip(start + np.array([-1, 1]) * 1e-3 * (abs(start) or 1), float(equation.low), float(equation.high))
    b, sigma = drift(near, 0), noise(near, 0)
    with np.errstate(all="ignore"):
        rates = [np.ptp(b) / np.ptp(near) / 2, (np.ptp(sigma) / np.ptp(near)) ** 2 * 4, (sigma[1] / width) ** 2]
        if not rates[0] or equation.drift.has(sp.sign, sp.Piecewise):
            rates[0] = (b[1] / sigma[1]) ** 2
    rates += [float(on_arrays(equation.timed(jump.rate), LEVEL, TIME)(start, 0)) / 10 for jump in equation.jumps]
    fastest = max((rate for rate in rates if 1e-5 < rate < 1e5), default=1.0)
    return float(f"{1 / fastest:.1g}")


def stride(equation: Equation) -> int:
    """Where the scheme has its full order it takes steps of twice the length, as each costs about twice as much."""
    parts = sp.Tuple(equation.drift, equation.volatility)
    return 2 if parts.has(LEVEL) and not (equation.jumps or parts.has(*BREAKS)) else 1


class Scheme:
    """One step of many paths. A bound on one of the `open_sides`, -1 below and 1 above, does not push back."""

    def __init__(self, equation: Equation, random: Random, open_sides: Collection[int] = ()) -> None:
        self.drift, self.noise = (on_arrays(part, LEVEL, TIME) for part in (equation.drift, equation.volatility))
        draw = sp.Dummy()
        self._jumps = [
            (jump.law, [on_arrays(equation.timed(part), LEVEL, TIME, draw) for part in (jump.rate, jump.landing(draw))])
            for jump in equation.jumps
        ]
        self.start, self.low, self.high = float(equation.start), float(equation.low), float(equation.high)
        ends = ((self.low, 1), (self.high, -1))
        self.mirrors = [(end, side) for end, side in ends if equation.reflects(side < 0) and -side not in open_sides]
        self._random, self._varies = random, (equation.drift.has(LEVEL), equation.volatility.has(LEVEL))
        self._is_rough = equation.volatility.has(*BREAKS)

    def moved(self, level: np.ndarray, t: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The levels after the drift and the noise, and the volatility halfway there."""
        random, is_bounded = self._random, self.low > -np.inf or self.high < np.inf

        def inside(levels: np.ndarray) -> np.ndarray:
            return np.clip(levels, self.low, self.high) if is_bounded else levels

        def tamed(levels: np.ndarray) -> np.ndarray:
            """A drift that grows faster than the level would overshoot further at every step."""
            return np.maximum(np.minimum(self.drift(inside(levels), t), fastest), -fastest)

        fastest = (np.abs(level) + (abs(self.start) + 1)) / step
        drift = tamed if self._varies[0] else float(self.drift(self.start, t))
        noise: Values = (
            (lambda levels: self.noise(inside(levels), t)) if self._varies[1] else float(self.noise(self.start, t))
        )
        if self._is_rough:  # it has no slope to go by
            noise = self.noise(inside(level), t)
        with np.errstate(all="ignore"):
            moved, halfway = stepped(level, step, random.standard_normal(len(level)), drift, noise)
            for end, side in self.mirrors:
                furthest = reach(
                    -side * moved, self.variance(end, halfway, t, step), random.standard_exponential(len(level))
                )
                moved = moved + side * np.maximum(furthest - side * (level - end), 0)
            return level + moved, halfway

    def variance(self, wall: float, halfway: np.ndarray, t: float, step: float) -> np.ndarray:
        """Of the bridges of a step, toward a level."""
        return step * np.abs(halfway * self.noise(wall, t))

    def jump(self, level: np.ndarray, before: np.ndarray, t: float, step: float) -> None:
        """Makes the jumps of the step in place, at the rates of the levels `before` it."""
        low, high, random = self.low, self.high, self._random
        for law, (rate, landing) in self._jumps:
            events = random.poisson(step * np.clip(rate(np.clip(before, low, high), t, 0), 0, 100 / step))
            for turn in range(np.max(events)):
                hit = np.flatnonzero(events > turn)
                level[hit] = np.clip(landing(level[hit], t, sample(law, random, len(hit)) if law else 0), low, high)


def paths_in_steps(equation: Equation, horizon: float, steps: int, count: int, random: Random) -> Iterator[np.ndarray]:
    """The levels of all the paths at the start, and after each step."""
    scheme, step = Scheme(equation, random), horizon / steps
    level = np.full(count, scheme.start)
    yield level
    for t in step * (np.arange(steps) + 0.5):
        before, level = level, scheme.moved(level, t, step)[0]
        scheme.jump(level, before, t, step)
        yield np.clip(level, scheme.low, scheme.high)


def path_count(settings: Settings) -> int:
    return BATCHES * max(settings.events // (EVENTS_PER_PATH * BATCHES), 4)


def sample_paths(equation: Equation, horizon: float, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a row of levels for each path."""
    levels = np.array(list(paths_in_steps(equation, horizon, STEPS, count, np.random.default_rng(seed))))
    return np.linspace(0, horizon, STEPS + 1)[::2], levels[::2].T


def diffusion_report(
    model: Diffusion, solution: Solution, settings: Settings, measures: Measures | None = None
) -> Report:
    """Compares the law at the horizon, and the steady state if there is one. The solution supplies the equation."""
    equation: Equation = solution.process  # type: ignore[attr-defined]
    horizon, derived = natural_horizon(equation), Derived(solution)
    count, fewest = path_count(settings), STEPS // stride(equation)
    runs: list[tuple[str, float, tuple[str | float, ...]]] = [(f"at({horizon:g})", horizon, ("at", horizon))]
    if derived.find("level") is not None:
        runs.append(("level", SETTLING * horizon, ("level",)))
    rows: list[Row] = []
    exhibits: list[Exhibit] = [next(iter(solution.exhibits()))]
    random = settings.random()
    for name, until, path in runs:
        steps = fewest if until == horizon else 3 * fewest
        for levels in paths_in_steps(equation, until, steps, count, random):  # noqa: B007 - only the last is wanted
            settings.tell(settings.events // (len(runs) * (steps + 1)))
        if not np.isfinite(levels).all():
            raise Unsupported(f"Some paths run off to infinity before time {until:g}. Give an earlier 'horizon'.")
        if measures and name == "level":
            measures.see_independent(("level",), levels)
        found = _rows(name, levels, derived, path)
        caption = f"The level at time {until:g}" + ", beside the steady state" * (name == "level")
        exhibits += [_histogram(f"{caption}.", levels, derived.find(*path)), comparison_table(f"{caption}.", found)]
        rows += found
    method = (
        f"{count:,} independent paths with seed {settings.seed}, each in at least {fewest} steps of time. "
        "Each ± is the half-width of a 95% confidence interval."
    )
    return Report(model.title, method, tuple(rows), tuple(exhibits), settings)


def _rows(name: str, levels: np.ndarray, derived: Derived, path: tuple[str | float, ...]) -> list[Row]:
    marks = sorted({float(f"{mark:.3g}") for mark in np.quantile(levels, [0.35, 0.65, 0.9])})
    observed: dict[tuple[str | float, ...], np.ndarray] = {("mean",): levels, ("var",): (levels - levels.mean()) ** 2}
    observed |= {("cdf", mark): levels <= mark for mark in marks}
    groups = iter(np.array(list(observed.values()), dtype=float).T.reshape(BATCHES, -1, len(observed)))
    size = len(levels) // BATCHES
    means = Batches(lambda _: {"sums": next(groups).sum(axis=0), "paths": size}, Settings(1000)).ratio("sums", "paths")
    labels = (f"{name}.{key[0]}" + "".join(f"({mark:g})" for mark in key[1:]) for key in observed)
    values = (derived.number(*path, *key) for key in observed)
    return measured(map(Row.of, labels, (means[k] for k in range(len(observed))), values))


def _histogram(caption: str, levels: np.ndarray, law: Any) -> Figure:
    def draw() -> Plot:
        low, high = np.quantile(levels, [0.002, 0.99])
        counts, edges = np.histogram(levels, BINS, (low, high))
        middles, heights = (edges[1:] + edges[:-1]) / 2, counts / (len(levels) * np.diff(edges))
        series = [Series(middles.tolist(), heights.tolist(), "bars", "simulated", colour=-1)]
        if law is not None and (density := attempt(lambda: law.on_array("pdf", middles))) is not None:
            series.append(Series(middles.tolist(), density.tolist(), label="derived density", colour=0))
        return Plot(series, LEVEL, "density")

    return Figure(caption, draw)
