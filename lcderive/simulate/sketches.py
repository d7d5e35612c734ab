"""A short piece of a sample path, as points to draw."""

import numpy as np

from lcderive.model.sample_path import SamplePath
from lcderive.model.symbols import LEVEL
from lcderive.simulate.walks import RESTING, Trace, Walk

CURVE_POINTS = 12

# Times, levels, and at each point the index of the line that the path is in, or None. A jump is two points at one time.
Sketch = tuple[list[float], list[float], list[int | None]]


def short_path(path: SamplePath, events: int = 12, seed: int = 0, warm_up: int = 0) -> Sketch:
    """Of a path that has a value for every parameter."""
    walk = Walk(path.substituted(), np.random.default_rng(seed))
    if warm_up:
        walk.run(warm_up)
    return drawn(walk, walk.run(events))


def drawn(walk: Walk, trace: Trace, first: int = 0) -> Sketch:
    """The stretches of a trace from the `first` on."""
    clock = np.append(0, np.cumsum(trace.times[first:]))
    times, levels, lines = [], [], []
    for k, place in enumerate(trace.places.tolist()[first:], first):
        flow = walk.flows[place] if place > RESTING else None
        along = np.linspace(trace.starts[k], trace.ends[k], CURVE_POINTS if flow and flow.zone.decay.has(LEVEL) else 2)
        elapsed = flow.clock(along[:-1]) - flow.clock(along[:1]) if flow else np.zeros(1)
        times += (clock[k - first] + np.append(elapsed, trace.times[k])).tolist()
        levels += along.tolist()
        lines += [RESTING - 1 - place if place < RESTING else None] * len(along)
    return times, levels, lines
