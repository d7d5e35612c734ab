"""What `--for` asks of a diffusion, in words and on a sketch of a path."""

from math import sin

import sympy as sp

from lcderive.diffusions.steps.notation import Notation
from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.kernel.prose import Prose, say
from lcderive.model.diffusion import TIME
from lcderive.rules.asked import Asked
from lcderive.rules.sought import asks_of, we_seek

# The words for a quantity, with places for its first arguments, and the words without them.
_RANDOM = {
    "level": ("{noun} in the steady state",) * 2,
    "at": ("{noun} at time {}", "{noun} at a given time"),
    "bridge": ("{noun} at time {}, given that at time {} it is {}", "{noun} when its path is tied down"),
    "hitting": ("the time to reach {}", "the time to reach a level"),
    "exit": ("the time to reach either {} or {}", "the time to leave an interval"),
    "maximum": ("the maximum up to time {}", "the running maximum"),
    "minimum": ("the minimum up to time {}", "the running minimum"),
    "integral": ("an integral against the Brownian motion",) * 2,
}
_SOUGHT = _RANDOM | {
    "covariance": ("the covariance of {noun} at the times {} and {}", "the covariance of {noun} at two times"),
    "hits_before": ("the chance of reaching {} before {}", "the chance of reaching one level before another"),
    "ito": ("the equation that a function of {noun} obeys",) * 2,
    "martingale_rate": ("the rate of discount that makes {noun} a fair game",) * 2,
    "call": ("the price of a call with the strike {}", "the price of a call"),
    "put": ("the price of a put with the strike {}", "the price of a put"),
    "one_period": ("the prices of options over one period",) * 2,
    "estimate": ("estimates from the prices",) * 2,
}
_POINTS, _LEVEL, _OTHER = 240, 1.0, -0.8


def aim(notation: Notation) -> Prose:
    def noun(ask: Asked) -> Prose:
        call = ask.arguments[0]
        is_known = bool(call) and all(ask.point(k, 0) is not None for k in range(len(call)))
        return say(_SOUGHT[ask.names[0]][not is_known], *call, noun=notation.noun)

    return we_seek(notation.working, noun, _RANDOM)


def sketches(notation: Notation) -> list[Figure]:
    """For the first passage or extreme that is asked for, if a path can be drawn that is true of it."""
    process, decides = notation.process, notation.working.decides
    for ask in asks_of(notation.working):
        name, levels = ask.names[0], [ask.point(k, 0) for k in range(len(ask.arguments[0]))]
        if name in ("maximum", "minimum") and levels != [sp.oo]:
            return [_extreme(notation, name, levels[0] if levels and levels[0] is not None else TIME)]
        if name not in ("hitting", "exit", "hits_before"):
            continue
        given = [level for level in levels if level is not None]
        if not given or len(given) < len(levels):
            return [_passage(notation, 1, [notation.level(side) for side in (1, -1)[: 1 + (name != "hitting")]])]
        sides = [1 if decides(each > process.start) else -1 if decides(each < process.start) else 0 for each in given]
        is_inside = all(decides(test) for level in given for test in notation.within(level))
        if is_inside and 0 not in sides and len(set(sides)) == len(sides):
            return [_passage(notation, sides[0], given)]
    return []


def _path(notation: Notation, side: int) -> Series:
    """A jagged curve that leaves 0 toward one side, and peaks before its end."""
    times = [k / _POINTS for k in range(_POINTS + 1)]
    heights = [
        1.25 * sin(2.1 * u) ** 3 + sum(0.17 * 0.72**j * sin(1.9**j * 11 * u) * (-1) ** j for j in range(7))
        for u in times
    ]
    if notation.process.reflects(side < 0):
        heights = list(map(abs, heights))
    return Series(times, [side * height for height in heights], colour=0)


def _plot(
    notation: Notation, series: list[Series], time: tuple[float, Label], levels: list[tuple[float, Label]]
) -> Plot:
    lines = [Series([0, 1], [height] * 2, "dashed", colour=-1) for height, _ in levels]
    ticks = sorted([(0.0, notation.process.start), *levels], key=lambda tick: tick[0])
    return Plot([*series, *lines], "time", notation.working.noun("level"), [(0, "0"), time], ticks, zoomed=True)


def _passage(notation: Notation, side: int, levels: list[sp.Expr]) -> Figure:
    path, time = _path(notation, side), notation.time_at(levels[0])
    end = next(k for k, height in enumerate(path.y) if side * height >= _LEVEL)
    stopped = Series(path.x[: end + 1], [*path.y[:end], side * _LEVEL], colour=0)
    later = Series(path.x[end:], [side * _LEVEL, *path.y[end + 1 :]], colour=-1)
    series = [stopped, *[later] * (levels[0] != notation.process.end(side > 0))]
    series.append(Series([path.x[end]], [side * _LEVEL], "dots", colour=1))
    ticks: list[tuple[float, Label]] = [(side * at, level) for at, level in zip((_LEVEL, _OTHER), levels, strict=False)]
    caption = say("A sketch of a path that first reaches {} at the time {}", levels[0], time)
    caption += say(", before it has been at {}.", levels[1]) if levels[1:] else "."
    return Figure(caption, lambda: _plot(notation, series, (path.x[end], time), ticks))


def _extreme(notation: Notation, name: str, until: sp.Expr) -> Figure:
    side = 1 if name == "maximum" else -1
    path = _path(notation, side)
    height, when = max((side * height, u) for u, height in zip(path.x, path.y, strict=True))
    series = [path, Series([when], [side * height], "dots", colour=1)]
    caption = say("A sketch of a path up to time {}, with its {} marked.", until, name)
    return Figure(caption, lambda: _plot(notation, series, (1, until), [(side * height, name)]))
