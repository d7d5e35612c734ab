"""Simulated paths, with a passage, the stays on one side of a level, or a fixed time marked on them."""

from collections.abc import Callable

import sympy as sp

from lcderive.crossing.outline import Outline
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.picture import can_be_drawn, sketched
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.kernel.prose import Prose, say


def passage_figure(layout: CourseLayout, noun: str, time: sp.Symbol, excess: sp.Symbol | None = None) -> Figure | None:
    """None where no stop can be reached, or the path starts at one."""
    stops = layout.course.stops
    if not (stops and layout.places):
        return None
    if len(stops) == 2:
        goal = say("reaches {} or {}", stops[0].level, stops[1].level)
    elif stops[0].strictly:
        goal = say("rises above {}" if stops[0].upward else "falls below {}", stops[0].level)
    else:
        goal = say("reaches {}", stops[0].level)
    caption = say("A path{}, chosen among those that end soon. At time {} it first {}.", _whose(noun), time, goal)
    if excess is not None:
        caption += say(" Its distance past that level is then {}.", excess)

    def plot() -> Plot:
        from lcderive.crossing.passage.plots import passage_plot

        return passage_plot(layout, noun, time, excess)

    return _figure(layout, caption, noun, plot)


def stay_figure(layout: Outline, level: sp.Expr, above: bool, noun: str, length: sp.Symbol) -> Figure | None:
    words = (
        "A sample path{}. A stay above {}, of length {}, lasts from an upcrossing to the next downcrossing."
        if above
        else "A sample path{}. A stay at or below {}, of length {}, lasts from a downcrossing to the next upcrossing."
    )
    caption = say(words, _whose(noun), level, length)

    def plot() -> Plot:
        from lcderive.crossing.passage.plots import stay_plot

        return stay_plot(layout, level, above, noun, length)

    return None if level.is_infinite else _figure(layout, caption, noun, plot)


def time_figure(layout: Outline, time: sp.Expr, noun: str, variable: sp.Symbol) -> Figure | None:
    caption = say("Paths{} from the same start. At time {}, each gives a value of {}.", _whose(noun), time, variable)

    def plot() -> Plot:
        from lcderive.crossing.passage.plots import time_plot

        return time_plot(layout, time, noun, variable)

    return None if time == 0 or time.is_infinite else _figure(layout, caption, noun, plot)


def _whose(noun: str) -> str:
    return f" of the {noun}" * (noun != "level")


def _figure(layout: Outline, caption: Prose, noun: str, plot: Callable[[], Plot]) -> Figure | None:
    return Figure(caption, lambda: sketched(plot, noun)) if can_be_drawn(layout.path) else None
