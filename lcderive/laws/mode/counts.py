"""The most likely value of a count, by a search that ends when all the rest holds less than the best so far."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.domain import Domain
from lcderive.laws.mode.peaks import Mode, Peak, Scannable, highest

FIRST_BLOCK, MOST_COMPARED = 8, 400
# Floats that are nearer than this share are compared exactly. It is also allowed for the error of their sum.
CLOSE = 1e-7


def by_search(law: Scannable, step: sp.Expr, most: int) -> Mode | None:
    """Among the whole multiples of the step. None if more than so many would have to be tried."""
    ever = as_float(law.cdf(sp.oo))
    least, greatest = (float(as_float(end / step)) for end in (law.lower, law.upper))

    def masses(first: int, last: int) -> dict[int, float]:
        places = range(int(max(first, np.ceil(least))), int(min(last, greatest)) + 1)
        if law.discrete:
            return dict(zip(places, law.on_array("pmf", np.array(places, dtype=float)).tolist(), strict=True))
        return {n: as_float(law.atom(n * step)) for n in places}

    known = masses(int(least), int(least) + FIRST_BLOCK - 1) if least > -np.inf else {}
    below = 0.0
    if sum(known.values()) < 1e-4 * ever:
        middle = round(as_float(law.ppf(sp.Rational(f"{ever / 2:.3g}")) / step))
        known = masses(middle - FIRST_BLOCK, middle + FIRST_BLOCK)
        below = as_float(law.cdf((min(known) - 1) * step))
    while True:
        low, high, best = min(known), max(known), max(known.values())
        above = (ever - below - sum(known.values())) * (high < greatest)
        if max(below * (low > least), above) + CLOSE * ever / 10 < best:
            mode = _among(known, lambda n: law.atom(n * step), step)
            rising = np.array([known[n] for n in range(low, high + 1)])
            spare = [
                int((rest + each.cumsum() < best * (1 - CLOSE)).sum())
                for rest, each in ((below, rising), (above, rising[::-1]))
            ]
            return mode and replace(mode, searched=(low + spare[0], high - spare[1]))
        if len(known) >= most or (low <= least and high >= greatest):
            return None
        stride = max(len(known) // 3, FIRST_BLOCK // 2)
        more = masses(low - stride, low - 1) if below > above and low > least else masses(high + 1, high + stride)
        below -= sum(mass for n, mass in more.items() if n < low)
        if not more or np.isnan(list(more.values())).any():
            return None
        known |= more


def _among(known: dict[int, float], mass: Callable[[sp.Expr], sp.Expr], step: sp.Expr) -> Mode | None:
    height, best = cache(lambda n: mass(sp.Integer(n))), max(known.values())
    close = {n for n, value in known.items() if value >= best * (1 - CLOSE)}
    local = {n for n, value in known.items() if known.get(n - 1, 0) < value >= known.get(n + 1, 0) and value > best / 4}
    peaks = {n: Peak(n * step, partial(height, n)) for n in sorted(close | local)}
    if len(close) > MOST_COMPARED:
        return None
    return Mode(tuple(peaks.values()), highest([peaks[n] for n in sorted(close)], Domain()))
