"""Chooses the paths of `pictures.py`, and draws them. It needs NumPy, and so is imported only for a drawing."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from math import inf, nan, nextafter

import numpy as np
import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Outline
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.picture import pleasant_values
from lcderive.crossing.sketch import Sketch, Tick, crossings, is_near
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Label, Plot, Series
from lcderive.simulate.chosen import arrivals, telling_passage, tries_for
from lcderive.simulate.strokes import jump_strokes, strokes
from lcderive.simulate.walks import RESTARTING, Trace, Walk

# Parameters that have no values are tried at several points, for one at which a short run shows a telling path.
POINTS, SHORT_RUN, FEWEST_EVENTS = 12, 60, 5
# For a fixed time: the events of one path that are easy to read, the most that are shown, and the most that are run.
PATHS, FEW_EVENTS, MOST_SHOWN, LONGEST_RUN = 3, 4, 16, 2000
GREY, MARK, PAID = -1, 7, 2


def _walk(layout: Outline, values: Point, marks: Iterable[sp.Expr] = (), floor: sp.Expr | None = None) -> Walk:
    path = replace(layout.path, values=values).substituted()
    return Walk(path, np.random.default_rng(1), [mark.xreplace(values) for mark in marks], floor=floor)


def _curve(walk: Walk, trace: Trace, stops: Sequence[float] = ()) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not len(trace.starts):
        raise Unsupported("The path runs off, or rests for good, before anything happens.")
    return walk.curve(trace, 0, len(trace.starts), stops)


def _ticks(walk: Walk, layout: Outline, values: Point, levels: np.ndarray, own: Sequence[sp.Expr]) -> list[Tick]:
    """The figure's `own` levels, and the bounds and thresholds near the path."""
    named = {float(level.xreplace(values)): level for level in (*layout.levels, *own) if not level.is_infinite}
    return [(mark, level) for mark, level in named.items() if level in own or is_near(mark, levels, walk.places)]


def _guides(ticks: Iterable[Tick], until: float) -> list[Series]:
    return [Series([0, until], [height, height], "dashed", colour=GREY) for height, _ in ticks]


def _mark_colour(walk: Walk) -> int:
    return 1 if len(walk.places.pages) == 1 and not walk.path.has_noise else MARK


def _course(layout: CourseLayout, values: Point) -> tuple[Walk, float, float]:
    """A walk, and the levels between which it goes on."""
    stops = layout.course.stops
    marks = {stop.sign: float(stop.level.xreplace(values)) for stop in stops}
    ends = {s.sign: nextafter(marks[s.sign], s.sign * inf) if s.strictly else marks[s.sign] for s in stops}
    floor = next((stop.level.xreplace(values) for stop in stops if stop.strictly and not stop.upward), None)
    walk = _walk(layout, values, [layout.origin, *(stop.level for stop in stops)], floor)
    return walk, ends.get(-1, -inf), ends.get(1, inf)


def _telling_values(layout: CourseLayout, is_paying: bool) -> Point:
    """At which the passage is not rare, takes several events, and meets a barrier if there is one."""
    first, cases = pleasant_values(layout, []), layout.cases
    if first.keys() <= cases.values.keys():
        return first
    for values in chain([first], islice(cases.domain.points(fixed=cases.values), POINTS)):
        walk, low, high = _course(layout, values)
        traces = (leg.trace() for leg in arrivals(walk, low, high, SHORT_RUN) if len(leg.rows) >= FEWEST_EVENTS)
        if any(not is_paying or walk.places.upper in trace.ends or trace.spells for trace in traces):
            return values
    return first


def passage_plot(layout: CourseLayout, noun: str, time: sp.Symbol, excess: sp.Symbol | None) -> Plot:
    stops = layout.course.stops
    is_paying = any(stop.strictly for stop in stops) and layout.path.upper != sp.oo
    values = _telling_values(layout, is_paying)
    walk, low, high = _course(layout, values)
    marks = [float(stop.level.xreplace(values)) for stop in stops]
    leg = telling_passage(walk, low, high, excess is not None, is_paying)
    trace = leg.trace()
    times, levels, stretches = _curve(walk, trace, marks)
    end, colour = float(times[-1]), _mark_colour(walk)
    times, levels = np.append(times, end), np.append(levels, leg.final)
    states, width = np.append(trace.states[stretches], trace.states[-1:]), 1.1 * (end or 1)
    ticks = _ticks(walk, layout, values, levels, [layout.origin, *(stop.level for stop in stops)])
    lines = [tick for tick in ticks if tick[0] != levels[0] or tick[0] in (walk.places.lower, walk.places.upper)]
    series = [*_guides(lines, width), *strokes(walk.places, times, levels, states)]
    series += _dividends(walk, times, levels) if is_paying else []
    restarts = np.flatnonzero((trace.courses[stretches[:-1]] == RESTARTING) & (np.diff(stretches) > 0))
    if walk.path.has_noise and len(walk.places.pages) == 1:
        series += jump_strokes(times, levels, np.zeros(len(times)), restarts)
    if len(restarts):
        series.append(Series(times[restarts].tolist(), levels[restarts].tolist(), "circles", "restart", colour=3))
    mark, bottom = min(marks, key=lambda mark: abs(mark - leg.final)), min(*levels, *dict(ticks))
    series.insert(0, Series([end, end], [bottom, leg.final], "dotted", colour=GREY))
    series.append(Series([end], [leg.final], "dots", colour=colour))
    if excess is not None and leg.final != mark:
        near, middle, far = (end + share * width for share in (0.025, 0.035, 0.045))
        heights = [leg.final, leg.final, nan, leg.final, mark, nan, mark, mark]
        series.append(Series([near, far, nan, middle, middle, nan, near, far], heights, label=excess, colour=colour))
    return Plot(series, "time", noun, x_ticks=[(0, sp.S.Zero), (end, time)], y_ticks=ticks)


def _dividends(walk: Walk, times: np.ndarray, levels: np.ndarray) -> list[Series]:
    """Over each rest at the barrier, a triangle as high as the premium that is paid out."""
    top, premium = walk.places.upper, -float(walk.path.decay.xreplace({LEVEL: walk.path.upper}))
    if walk.path.has_noise:  # it pays at each touch, and never rests
        touches = times[levels == top].tolist()
        return [Series(touches, [top] * len(touches), "up", "dividends", colour=PAID)] * bool(touches)
    rests = np.flatnonzero((levels[:-1] == top) & (levels[1:] == top) & (np.diff(times) > 0))
    corners = [time for k in rests for time in (times[k], times[k + 1], times[k + 1], times[k], nan)]
    heights = [top + paid for k in rests for paid in (0, premium * (times[k + 1] - times[k]), 0, 0, nan)]
    return [Series(corners, heights, label="dividends", colour=PAID)] * bool(corners)


def stay_plot(layout: Outline, level: sp.Expr, above: bool, noun: str, length: sp.Symbol) -> Plot:
    values = pleasant_values(layout, [])
    fixed = level.xreplace(values)
    sketch = Sketch(layout.path, values, layout.levels, fixed if fixed.is_number else None)
    ticks: list[Tick] = [*(sketch.marks | {sketch.x: level}).items()]
    _, moments, upward = crossings(sketch.times, sketch.levels, sketch.x)
    row, cap = min(*sketch.levels, *dict(ticks)) - sketch.height / 7, sketch.height / 40
    stays = [(moments[k], moments[k + 1]) for k in np.flatnonzero(upward[:-1] == above)]
    brackets = [time for first, last in stays for time in (first, first, last, last, nan)]
    drops = [time for stay in stays for end in stay for time in (end, end, nan)]
    series = [
        *_guides(ticks, float(sketch.times[-1])),
        Series(drops, [sketch.x, row, nan] * 2 * len(stays), "dotted", colour=GREY),
        *strokes(sketch.places, sketch.times, sketch.levels, sketch.states),
        *sketch.marked(np.zeros(len(sketch.levels))),
        Series(brackets, [row + cap, row, row, row + cap, nan] * len(stays), label=length, colour=MARK),
    ]
    return Plot(series, "time", noun, x_ticks=[], y_ticks=ticks)


def time_plot(layout: Outline, time: sp.Expr, noun: str, variable: sp.Symbol) -> Plot:
    """Of paths that are too long to read, the middle is left out."""
    values, start = pleasant_values(layout, []), layout.path.origin[0]
    walk = _walk(layout, values, [start])
    pace = float(np.median([_span(walk, FEW_EVENTS // (1 + walk.path.has_noise)) for _ in range(15)])) or 1.0
    until = float(fixed) if (fixed := time.xreplace(values)).is_number else pace
    is_broken = until > pace * MOST_SHOWN / FEW_EVENTS
    reach = min(until, pace * tries_for(walk, LONGEST_RUN) / FEW_EVENTS)
    shift = reach - 2 * pace if is_broken else 0.0
    end, beyond = reach - shift, (reach - shift) / 8
    paths = _varied(walk, reach, beyond, 4 if is_broken else 12)
    if is_broken:
        paths = [_without(*path, 0.9 * pace, 1.1 * pace + shift, shift) for path in paths]
    at_end = [float(levels[np.searchsorted(times, end, "right") - 1]) for times, levels, _ in paths]
    # One series of them all, so that a page has one colour and one name.
    times, levels, states = (np.concatenate(part) for part in zip(*map(_closed, paths), strict=True))
    drawn = levels[np.isfinite(levels)]
    ticks = _ticks(walk, layout, values, drawn, [start])
    lines = strokes(walk.places, times, levels, states)
    if len(walk.places.pages) == 1:
        lines = [Series(t.tolist(), x.tolist(), colour=k) for (t, x, _), k in zip(paths, (0, 2, 4), strict=False)]
    series = [
        *_guides([tick for tick in ticks if tick[1] in layout.levels and tick[1] != start], end + beyond),
        Series([end, end], [min(*drawn, *dict(ticks)), max(drawn)], "dotted", colour=GREY),
        *lines,
        Series([end] * len(paths), at_end, "dots", variable, colour=_mark_colour(walk)),
    ]
    moments: list[tuple[float, Label]] = [(0, sp.S.Zero), *[(pace, "...")] * is_broken, (end, time)]
    return Plot(series, "time", noun, x_ticks=moments, y_ticks=ticks)


Path = tuple[np.ndarray, np.ndarray, np.ndarray]  # times, levels and states


def _span(walk: Walk, events: int) -> float:
    walk.begin()
    return sum(row[2] for row in walk.follow(events).rows)


def _varied(walk: Walk, until: float, beyond: float, count: int) -> list[Path]:
    """Of so many paths, a few that are far apart at the time. Each has a point there, and goes a little beyond."""
    runs = {}
    for _ in range(count):
        walk.begin(until)
        first = walk.follow(4 * LONGEST_RUN)
        walk.position = walk.position._replace(waits=[*walk.position.waits[:-1], beyond])
        second = walk.follow(LONGEST_RUN)
        runs[first.final, len(first.rows)] = first, second
    ranked, left_out = sorted(runs), len(runs) // 8
    chosen = np.unique(np.linspace(left_out, len(ranked) - 1 - left_out, PATHS).round().astype(int))
    paths = []
    for first, second in (runs[ranked[k]] for k in chosen):
        trace = first.then(second).trace()
        times, levels, stretches = _curve(walk, trace)
        paths.append((np.where(np.isclose(times, until, rtol=1e-9), until, times), levels, trace.states[stretches]))
    return paths


def _without(
    times: np.ndarray, levels: np.ndarray, states: np.ndarray, first: float, last: float, shift: float
) -> Path:
    """With a break from the `first` time to the `last`, after which the times are earlier by `shift`."""
    head, tail = np.searchsorted(times, [first, last])
    cut = np.interp([first, last], times, levels)
    return (
        np.concatenate([times[:head], [first, first], np.append(last, times[tail:]) - shift]),
        np.concatenate([levels[:head], [cut[0], nan, cut[1]], levels[tail:]]),
        np.concatenate([states[:head], states[[head - 1, head - 1, tail - 1]], states[tail:]]),
    )


def _closed(path: Path) -> Path:
    times, levels, states = path
    return np.append(times, nan), np.append(levels, nan), np.append(states, states[-1:])
