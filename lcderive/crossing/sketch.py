"""A short piece of a simulated path, chosen to show much, and the marks that every picture of it has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.exhibits import Label, Plot, Series
from lcderive.model.sample_path import SamplePath
from lcderive.simulate.places import RESTING, Places
from lcderive.simulate.strokes import jump_strokes
from lcderive.simulate.walks import RESTARTING, Walk

EVENTS, STRETCHES_SHOWN, CROSSINGS_WANTED = 600, 14, 6
MOST_STATES, MOST_RUNS = 8, 4
# An event of a noisy path takes several steps.
NOISY_EVENTS = 250
# Further pieces in which to look for the crossings of a given level.
MOST_PIECES = 60
CLOSEST_MARKS = 0.03
LINE_GAP = 0.16
# How far from the path a level is still drawn, in heights of the path.
FARTHEST_BOUND, FARTHEST_THRESHOLD = 2, 0.5

Tick = tuple[float, Label]


class Sketch:
    """Points along the piece, at `times` and `levels`, in `states`, and the level `x` whose crossings are marked.

    `marks` are the bounds and thresholds near enough to be drawn, in numbers and in symbols. Unless `x` is given as a
    number, it is chosen.
    """

    def __init__(self, path: SamplePath, values: Point, levels: Sequence[sp.Expr], x: sp.Expr | None = None) -> None:
        walk = Walk(replace(path, values=values).substituted(), np.random.default_rng(1), [] if x is None else [x])
        events = NOISY_EVENTS if path.has_noise else EVENTS
        self.places, self._trace = walk.places, walk.run(events * min(len(path.whole_pages), MOST_RUNS))
        self._x = None if x is None else float(x)
        for _ in range(MOST_PIECES):
            if self._x is None or np.count_nonzero(np.diff(self._trace.starts > self._x)) > 1:
                break
            self._trace = walk.run(events)
        self.marks = {float(level.xreplace(values)): level for level in levels if not level.is_infinite}
        trace, pages = self._trace, len(self.places.pages)
        rests = (trace.courses == RESTING) & (trace.states < pages) & (trace.times > 0)
        self._atoms = [mark for mark in self.marks if (trace.starts[rests] == mark).any()]
        self._width = STRETCHES_SHOWN + (3 if pages == 1 else 1) * min(len(self.places.names) - 1, MOST_STATES)
        first = max(range(max(len(trace.starts) - self._width, 1)), key=self._appeal)
        self.times, self.levels, stretches = walk.curve(trace, first, min(first + self._width, len(trace.starts)))
        self.states = trace.states[stretches]
        self.restarts = np.flatnonzero((trace.courses[stretches[:-1]] == RESTARTING) & (np.diff(stretches) > 0))
        self.x, self.height = self._level_x(self.levels), float(np.ptp(self.levels)) or 1.0
        self.marks = {mark: level for mark, level in self.marks.items() if is_near(mark, self.levels, self.places)}

    def _level_x(self, levels: np.ndarray) -> float:
        """Somewhat below the middle of the picture, and clear of the levels that have names."""
        if self._x is not None:
            return self._x
        low, high = levels.min(), levels.max()
        choices = [low + share * (high - low) for share in (0.42, 0.6, 0.27)]
        clear = (x for x in choices if all(abs(x - mark) > (high - low) / 9 for mark in self.marks))
        return float(next(clear, choices[0]))

    def _appeal(self, first: int) -> float:
        trace, shown = self._trace, slice(first, first + self._width)
        starts, ends, times, states = trace.starts[shown], trace.ends[shown], trace.times[shown], trace.states[shown]
        levels = np.column_stack([starts, ends]).ravel()
        clock = np.repeat(np.append(0, np.cumsum(times)), 2)[1:-1]
        if not clock[-1] > 0:
            return -np.inf
        least = CLOSEST_MARKS * clock[-1]
        before, moments, _ = crossings(clock, levels, self._level_x(levels))
        crowded = np.count_nonzero(np.diff(moments) < least) + 20 * (self._x is not None and len(moments) < 3)
        reached = sum(levels.min() <= mark <= levels.max() for mark in self.marks) + len(set(trace.courses[shown]))
        reached += sum(times[(starts == at) & (ends == at)].sum() > least for at in self._atoms)
        if len(self.places.names) > 1:
            seen = np.count_nonzero(np.bincount(states, times) > least)
            changes = clock[1:-1:2][np.diff(states) != 0]
            instants = np.unique(np.round(np.concatenate([[0], changes, moments, clock[-1:]]) / least, 6))
            crowded += np.count_nonzero(np.diff(instants) < 0.5)
            reached += 2 * seen - 3 * max(len(set(states)) - MOST_STATES, 0) + len(set(states[(before + 1) // 2]))
            in_lines = times[states >= len(self.places.pages)].sum() / clock[-1]
            reached += min(len(changes), 4) / 2 - 8 * max(in_lines - 0.4, 0)
            reached += 3 * np.ptp(levels) / (np.ptp([*levels, *self.marks]) or 1)
        return float(2 * reached - abs(len(moments) - CROSSINGS_WANTED) - 6 * times.max() / clock[-1] - crowded)

    def across(self, height: float) -> tuple[list[float], list[float]]:
        return [0, float(self.times[-1])], [height, height]

    def marked(self, offsets: np.ndarray) -> list[Series]:
        """The restarts, and the crossings or with noise the jumps. What leads to each point is higher by its offset."""
        if self.places.path.has_noise:
            series = jump_strokes(self.times, self.levels, offsets, self.restarts)
        else:
            series = self._crossing_marks(offsets)
        # Marked where it starts, since a mark where it lands could hide a short stay there.
        times, levels = self.times[self.restarts], (self.levels + offsets)[self.restarts]
        return series + [Series(times.tolist(), levels.tolist(), "circles", "restart", colour=3)] * bool(len(times))

    def _crossing_marks(self, offsets: np.ndarray) -> list[Series]:
        before, moments, upward = crossings(self.times, self.levels, self.x)
        heights = self.x + offsets[before + 1]
        return [
            Series(moments[upward].tolist(), heights[upward].tolist(), "up", "upcrossing", colour=1),
            Series(moments[~upward].tolist(), heights[~upward].tolist(), "down", "downcrossing", colour=2),
        ]

    def on_one_page(self, labels: Mapping[str, Label], noun: str) -> Plot:
        """Each line is a row beyond its bound."""
        ticks: list[Tick] = [(self.x, LEVEL), *self.marks.items()]
        heights = self.levels.copy()
        for state, height in self.line_rows(self.places.lower, self.places.upper, LINE_GAP * self.height).items():
            heights[self.states == state] = height
            ticks.append((height, labels[self.places.names[state]]))
        series = [
            *(Series(*self.across(height), "dashed", colour=-1) for height, _ in ticks),
            Series(self.times.tolist(), heights.tolist(), colour=0),
            *self.marked(np.zeros(len(heights))),
        ]
        return Plot(series, "time", noun, x_ticks=[], y_ticks=ticks)

    def line_rows(self, bottom: float, top: float, gap: float) -> dict[int, float]:
        """The height of each line, by its state. Of many lines, only those that the piece visits have one."""
        places = self.places
        lines = {places.names.index(line): float(level) for line, level in places.line_levels.items()}
        shown = [state for state in lines if len(lines) <= MOST_STATES or state in self.states]
        below, above = ([state for state in shown if lines[state] == bound] for bound in (places.lower, places.upper))
        rows = {state: bottom - gap * (len(below) - number) for number, state in enumerate(below)}
        return rows | {state: top + gap * number for number, state in enumerate(above, 1)}


def crossings(times: np.ndarray, levels: np.ndarray, x: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """After which points the path crosses x, when, and whether upward."""
    above = levels > x
    (before,) = (above[1:] != above[:-1]).nonzero()
    share = (x - levels[before]) / (levels[before + 1] - levels[before])
    return before, times[before] + share * (times[before + 1] - times[before]), above[before + 1]


def is_near(mark: float, levels: np.ndarray, places: Places) -> bool:
    """Whether a bound or a threshold belongs in the picture of these levels."""
    reach = (float(np.ptp(levels)) or 1.0) * (
        FARTHEST_BOUND if mark in (places.lower, places.upper) else FARTHEST_THRESHOLD
    )
    return bool(levels.min() - reach <= mark <= levels.max() + reach)
