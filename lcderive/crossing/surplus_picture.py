"""A simulated surplus, up to its ruin."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.picture import sketched
from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.model.laws import Exp
from lcderive.model.risk import Risk
from lcderive.model.workload import surplus_path

PATHS, MOST_CLAIMS, CLAIMS_WANTED = 150, 12, 7
STEPS_BETWEEN_CLAIMS = 12


def surplus_figure(risk: Risk, values: Callable[[], Point]) -> Figure:
    caption = "A path of the surplus, chosen among those that end in ruin."
    return Figure(caption, lambda: sketched(lambda: _plot(replace(risk, values=values()).substituted()), "surplus"))


def _plot(risk: Risk) -> Plot:
    times, levels, claims = (*_path(risk), []) if risk.volatility == 0 else _noisy_path(risk)
    ticks: list[tuple[float, Label]] = [(0, sp.S.Zero), (levels[0], "start")]
    series = [
        Series([0, 1.08 * times[-1]], [0, 0], "dashed", colour=-1),
        Series(times, levels, colour=0),
        *claims,
        Series(times[-1:], levels[-1:], "dots", "ruin", colour=1),
    ]
    return Plot(series, "time", "surplus", x_ticks=[], y_ticks=ticks)


def _noisy_path(risk: Risk) -> tuple[list[float], list[float], list[Series]]:
    import numpy as np

    from lcderive.simulate.chosen import telling_passage
    from lcderive.simulate.draws import sample
    from lcderive.simulate.strokes import jump_strokes
    from lcderive.simulate.walks import Walk

    random = np.random.default_rng(1)
    claims = sample(risk.claim, random, PATHS)
    start = sp.Rational(f"{2 * float(np.median(claims) or claims.mean()) or 1:.2g}")
    walk = Walk(surplus_path(replace(risk, barrier=sp.oo), start), random, [sp.S.Zero], floor=sp.S.Zero)
    trace = telling_passage(walk, 0.0, np.inf, True, False).trace()
    times, levels, _ = walk.curve(trace, 0, len(trace.starts), [0.0])
    times, levels = np.append(times, times[-1]), np.append(levels, trace.final)
    jumps = jump_strokes(times, levels, np.zeros(len(times)), np.zeros(0))
    return times.tolist(), levels.tolist(), [replace(each, label=risk.words.get("claim", "claim")) for each in jumps]


def _path(risk: Risk) -> tuple[list[float], list[float]]:
    import numpy as np

    from lcderive.algebra.arrays import on_floats
    from lcderive.simulate.draws import sample

    random, premium = np.random.default_rng(1), on_floats(risk.premium, LEVEL)
    claims = sample(risk.claim, random, PATHS * MOST_CLAIMS).reshape(PATHS, MOST_CLAIMS)
    gaps = sample(risk.gap or Exp(risk.rate), random, claims.size).reshape(claims.shape)
    start = 2 * float(np.median(claims) or claims.mean())
    steps = STEPS_BETWEEN_CLAIMS if risk.premium.has(LEVEL) else 1

    def run(waits: list[float], sizes: list[float]) -> tuple[list[float], list[float]]:
        times, levels = [0.0], [start]
        for wait, size in zip(waits, sizes, strict=True):
            for _ in range(steps):
                times.append(times[-1] + wait / steps)
                # A premium that grows fast must not overflow; such a path is not the one drawn.
                levels.append(min(levels[-1] + premium(levels[-1]) * wait / steps, 100 * start))
            times.append(times[-1])
            levels.append(levels[-1] - size)
            if levels[-1] < 0:
                break
        return times, levels

    def appeal(path: tuple[list[float], list[float]]) -> tuple[bool, float]:
        times, levels = path
        deficit = -levels[-1] / (max(levels) or 1)
        return deficit > 0, -abs(len(times) / (steps + 1) - CLAIMS_WANTED) - 10 * abs(deficit - 0.2)

    # Where ruin is too rare to turn up, it is sought among paths whose claims come closer together.
    for closeness in (1, 4, 32, 1e3, 1e9):
        times, levels = max(map(run, (gaps / closeness).tolist(), claims.tolist()), key=appeal)
        if levels[-1] < 0:
            break
    return times, levels
