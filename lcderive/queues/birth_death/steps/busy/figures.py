"""Plots of a busy period: its transform, and its density."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.kernel.exhibits import Figure, Plot, Series
from lcderive.queues.birth_death.busy_period import BusyPeriod

POINTS = 50
DEEPEST_DRAWN = 200


def busy_figures(busy: BusyPeriod, noun: str) -> Iterator[Figure]:
    """None where the busy period is too long for a picture to show anything."""
    if busy.descent.depth > DEEPEST_DRAWN or busy.mean == sp.oo:
        return
    if to_float(busy.mean * busy.rates.death(busy.level)) > DEEPEST_DRAWN:
        return
    mean, pace = float(to_float(busy.mean)), float(to_float(busy.rates.death(busy.level)))

    def transform() -> Plot:
        import numpy as np

        s = 2 * pace * np.linspace(0, 1, POINTS) ** 2
        reach = min(0.8 / mean, s[-1])
        curve = Series(s.tolist(), busy.on_array("lst", s).tolist(), label="transform")
        return Plot([curve, Series([0, reach], [1, 1 - reach * mean], "dashed", "tangent at 0")], sp.Symbol("s"), "")

    def density() -> Plot:
        import numpy as np

        t = min(4 * mean, 8 / pace) * np.linspace(0, 1, POINTS) ** 2
        return Plot([Series(t.tolist(), busy.on_array("pdf", t).tolist())], sp.Symbol("t"), "density")

    yield Figure(f"The transform of the {noun}. Its slope at 0 is minus the mean.", transform)
    how = "" if busy.is_bessel or busy.rates.top != sp.oo else ", by numerical inversion of the transform"
    yield Figure(f"The density of the {noun}{how}.", density)
