"""What the document of a queue seeks: the sentence that says so, and the sketch of a busy period."""

from collections.abc import Mapping

import sympy as sp

from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.kernel.prose import Prose, Verbatim, listed, say
from lcderive.queues.measures import MEASURES
from lcderive.rules.asked import Asked
from lcderive.rules.sought import FEATURES, asks_of
from lcderive.rules.working import Working

_VARIABLES = {
    "wait": "the wait",
    "offered_wait": "the offered wait",
    "served_wait": "the wait of a customer that is served",
    "sojourn": "the time in the system",
    "number": "the number in the system",
    "at": "the number in the system at a given time",
    "seen": "the number that an arrival finds",
    "found": "the number that an arrival finds",
    "busy": "the length of a busy period",
    "channel_busy": "the length of a busy period of several channels",
}
_NUMBERS = {name: f"the {meaning}" for name, (_, meaning) in MEASURES.items()} | {
    "admission_rate": "the rate of admission",
    "busy_servers": "the mean number of busy servers",
    "W_given": "the mean time in the system of a customer of a given size",
    "R": "the rate matrix",
}
_OF_THE_PATH = ("wait", "wait.pdf", "P0")
# The time and the height of each corner of a sketch, from the arrival that starts a busy period to its end.
_COUNTS = ((0, 1), (0.7, 2), (1.3, 1), (1.7, 2), (2.1, 3), (3, 2), (3.5, 1), (4.4, 0))
_WORKS = ((0, 1.6), (0.9, 1.3), (2.2, 1), (2.9, 0.5))
_IDLE = 1.2


def we_seek(working: Working, by_default: str = "", nouns: Mapping[str, str] | None = None) -> Prose:
    """What `--for` asks, or else `by_default`. `nouns` are a model's own for some quantities."""
    asks = asks_of(working)
    phrases = list(dict.fromkeys(_in_words(ask, nouns or {}) for ask in asks)) or [say(by_default)]
    return say("We seek {}.", listed(phrases)) if asks or by_default else say("")


def aim(working: Working) -> Prose:
    """The same, for a path whose own description goes on to say that its steady state is sought."""
    asks = [ask for ask in asks_of(working) if ask.path not in _OF_THE_PATH]
    phrases = list(dict.fromkeys(_in_words(ask, {}) for ask in asks))
    return say("The aim is to find {}. ", listed(phrases)) if phrases else say("")


def _in_words(ask: Asked, nouns: Mapping[str, str]) -> Prose:
    known = {**_VARIABLES, **_NUMBERS, **nouns}
    place = next((place for place, name in reversed(list(enumerate(ask.names))) if name in known), None)
    if place is None:
        return Prose((Verbatim(ask.text),))
    name = ask.names[place]
    words = known[name]
    if name in _VARIABLES and ask.names[-1] == "mean":
        words = words.replace("the ", "the mean ", 1)
    elif name in _VARIABLES:
        words = f"{FEATURES.get(ask.names[-1], 'the law')} of {words}"
    return say(words) + (say(" for class {}", Verbatim(ask.names[0])) if place else "")


def count_sketch(length: sp.Expr, noun: str, bottom: sp.Expr, top: sp.Expr, recurs: bool = True) -> Figure:
    """A count that steps up from `bottom`, and comes back to it after the time `length`. It may never leave again."""
    room = int(top - bottom) if (top - bottom).is_Integer else len(_COUNTS)
    steps = [(time, min(height, room)) for time, height in _COUNTS]
    end = steps[-1][0]
    steps = [*[(-_IDLE, 0)] * recurs, *steps, *[(end + _IDLE, 1)] * recurs]
    times = [time for time, _ in steps for _ in range(2)][1:] + [end + 1.5 * _IDLE]
    heights = [float(height) for _, height in steps for _ in range(2)]
    ticks: list[tuple[float, Label]] = [(height, bottom + height) for height in range(int(max(heights)) + 1)]
    return _marked(length, Series(times, heights, colour=0), end, noun, ticks)


def work_sketch(length: sp.Expr) -> Figure:
    """The work, which falls at speed 1, over one busy period of this `length`."""
    times, heights = [-_IDLE], [0.0]
    end = sum(size for _, size in _WORKS)
    for time, size in (*_WORKS, (end, 0), (end + _IDLE, 1.2)):
        before = max(heights[-1] - (time - times[-1]), 0)
        times += [time, time]
        heights += [before, before + size]
    path = Series([*times, times[-1] + _IDLE / 2], [*heights, heights[-1] - _IDLE / 2], colour=0)
    return _marked(length, path, end, "work", [(0, "0")])


def _marked(length: sp.Expr, path: Series, end: float, noun: str, ticks: list[tuple[float, Label]]) -> Figure:
    below = -max(path.y) / 10
    span = [
        Series([0, end], [below] * 2, label=say("the time {}", length), colour=1),
        Series([0, end], [below] * 2, "up", colour=1),
    ]
    caption = say("A sketch of the {}, with the time {} marked below it.", noun, length)
    return Figure(caption, lambda: Plot([path, *span], "time", noun, x_ticks=[], y_ticks=ticks))
