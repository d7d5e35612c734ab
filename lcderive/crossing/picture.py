"""A piece of a simulated path, with the crossings of one level marked."""

from dataclasses import replace
from itertools import islice, pairwise
from typing import TYPE_CHECKING

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.ends import ByLoad, FarEnd
from lcderive.crossing.layout import Layout
from lcderive.crossing.streams import line_label
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.kernel.prose import Prose, say
from lcderive.model.parameters import general_laws

if TYPE_CHECKING:
    import numpy as np

EVENTS, STRETCHES_SHOWN, CROSSINGS_WANTED = 600, 14, 6
CLOSEST_MARKS = 0.03
PLEASANT_LOAD, POINTS_TRIED = 0.7, 12
LINE_GAP = 0.16
# How far from the path a level is still drawn, in heights of the path.
FARTHEST_BOUND, FARTHEST_THRESHOLD = 2, 0.5


def path_figure(layout: Layout, ends: list[FarEnd], noun: str, remark: Prose | str = "") -> Figure | None:
    if not layout.path.jumps or general_laws(layout.path):
        return None

    def draw() -> Plot:
        try:
            return _plot(layout, pleasant_values(layout, ends), noun)
        except LcderiveError:  # the path is trapped, and has no crossings to show
            return Plot([], "time", noun)

    caption = say(
        "A sample path{}{}. Upcrossings and downcrossings of the level {} alternate.",
        f" of the {noun}" * (noun != "level"),
        remark,
        LEVEL,
    )
    return Figure(caption, draw)


def pleasant_values(layout: Layout, ends: list[FarEnd]) -> Point:
    """The model's own, or else ones at which the path is neither idle nor far away, nor its levels bunched."""
    cases = layout.cases
    points = islice(cases.domain.points(fixed=cases.values), POINTS_TRIED)
    loads = [end.load for end in ends if isinstance(end, ByLoad)]

    def awkwardness(point: Point) -> float:
        marks = [float(level.xreplace(point)) for level in layout.levels if not level.is_infinite]
        gaps = [high - low for low, high in pairwise(marks)] or [1]
        return sum(abs(float(load.xreplace(point)) - PLEASANT_LOAD) for load in loads) + (1 - min(gaps) / max(gaps)) / 2

    return min(points, key=awkwardness)


def _plot(layout: Layout, values: Point, noun: str) -> Plot:
    import numpy as np

    from lcderive.simulate.walks import RESTING, Walk

    path = replace(layout.path, values=values).substituted()
    walk = Walk(path, np.random.default_rng(1))
    trace = walk.run(EVENTS)
    marks = {float(level.xreplace(values)): level for level in layout.levels if not level.is_infinite}
    atoms = [float(rest.place.xreplace(values)) for rest in layout.rests if not rest.line]
    width = STRETCHES_SHOWN + 3 * len(path.lines)

    def appeal(first: int) -> float:
        shown = slice(first, first + width)
        levels = np.column_stack([trace.starts[shown], trace.ends[shown]]).ravel()
        clock = np.repeat(np.append(0, np.cumsum(trace.times[shown])), 2)[1:-1]
        moments, _ = _crossings(clock, levels, _level_x(levels, list(marks)))
        crowded = np.count_nonzero(np.diff(moments) < CLOSEST_MARKS * clock[-1])
        reached = sum(levels.min() <= mark <= levels.max() for mark in marks) + len(set(trace.places[shown]))
        stays = (trace.times[shown][(trace.starts[shown] == at) & (trace.ends[shown] == at)].sum() for at in atoms)
        reached += sum(stay > CLOSEST_MARKS * clock[-1] for stay in stays)
        longest = trace.times[shown].max() / clock[-1]
        return float(2 * reached - abs(len(moments) - CROSSINGS_WANTED) - 6 * longest - crowded)

    first = max(range(max(len(trace.starts) - width, 1)), key=appeal)
    times, levels, places = walk.curve(trace, first, min(first + width, len(trace.starts)))
    x, height = _level_x(levels, list(marks)), np.ptp(levels)
    ticks: list[tuple[float, Label]] = [(x, LEVEL)]
    for mark, level in marks.items():
        reach = height * (FARTHEST_BOUND if level in (layout.lower, layout.upper) else FARTHEST_THRESHOLD)
        ticks += [(mark, level)] * bool(levels.min() - reach <= mark <= levels.max() + reach)
    for number, line in enumerate(rest for rest in layout.rests if rest.line):
        depth = float(path.lower) - LINE_GAP * height * (len(path.lines) - number)
        levels[places == RESTING - 1 - number] = depth
        ticks.append((depth, line_label(line.line or "", line.mass)))
    guides = [Series([0, times[-1]], [level] * 2, "dashed", colour=-1) for level, _ in ticks]
    moments, upward = _crossings(times, levels, x)
    up, down = moments[upward].tolist(), moments[~upward].tolist()
    series = [
        *guides,
        Series(times.tolist(), levels.tolist(), colour=0),
        Series(up, [x] * len(up), "up", "upcrossing", colour=1),
        Series(down, [x] * len(down), "down", "downcrossing", colour=2),
    ]
    if layout.restarts is not None:
        (restarts,) = np.nonzero((places[:-1] == RESTING) & (levels[:-1] == float(path.lower)) & (np.diff(levels) > 0))
        # Marked where it starts, since a mark where it lands could hide a short stay there.
        marked = Series(times[restarts].tolist(), levels[restarts].tolist(), "circles", "restart", colour=3)
        series += [marked] * bool(len(restarts))
    return Plot(series, "time", noun, x_ticks=[], y_ticks=ticks)


def _crossings(times: "np.ndarray", levels: "np.ndarray", x: float) -> tuple["np.ndarray", "np.ndarray"]:
    """When the path crosses x, and whether upward."""
    above = levels > x
    (before,) = (above[1:] != above[:-1]).nonzero()
    share = (x - levels[before]) / (levels[before + 1] - levels[before])
    return times[before] + share * (times[before + 1] - times[before]), above[before + 1]


def _level_x(levels: "np.ndarray", marks: list[float]) -> float:
    """Somewhat below the middle of the picture, and clear of the levels that have names."""
    low, high = levels.min(), levels.max()
    choices = [low + share * (high - low) for share in (0.42, 0.6, 0.27)]
    return float(next((x for x in choices if all(abs(x - mark) > (high - low) / 9 for mark in marks)), choices[0]))
