"""A piece of a path as lines to draw."""

import numpy as np

from lcderive.kernel.exhibits import Series
from lcderive.kernel.prose import Verbatim
from lcderive.simulate.places import Places

MOST_COLOURS = 6


def strokes(places: Places, times: np.ndarray, levels: np.ndarray, states: np.ndarray) -> list[Series]:
    """Of several pages, each has a colour and a name, if there are colours enough. A jump between two is grey."""
    visited = np.unique(states).tolist()
    if len(places.pages) == 1 or len(visited) > MOST_COLOURS:
        return [Series(times.tolist(), levels.tolist(), colour=0)]
    series = [Series(times.tolist(), levels.tolist(), colour=-1)]
    for colour, state in enumerate(visited):
        own, name = np.where(states == state, levels, np.nan), Verbatim(places.names[state])
        series.append(Series(times.tolist(), own.tolist(), label=name, colour=colour))
    return series
