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


def jump_strokes(times: np.ndarray, levels: np.ndarray, offsets: np.ndarray, restarts: np.ndarray) -> list[Series]:
    """In a colour of their own, as they would be lost in noise. What leads to each point is higher by its offset."""
    before = np.setdiff1d(np.flatnonzero((np.diff(times) == 0) & (np.diff(levels) != 0)), restarts)
    gaps, raised = np.full(len(before), np.nan), offsets[before + 1]
    across = np.column_stack([times[before], times[before], gaps]).ravel()
    heights = np.column_stack([levels[before] + raised, levels[before + 1] + raised, gaps]).ravel()
    return [Series(across.tolist(), heights.tolist(), label="jump", colour=1)] * bool(len(before))
