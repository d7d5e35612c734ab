"""A local search among whole points, with strides that double while they gain. It shows nothing of other points."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, product
from math import inf

from lcderive.algebra.digits import as_float
from lcderive.decisions.whole.branching import FARTHEST, Choice, Search
from lcderive.decisions.whole.lattice import Reason, Spot
from lcderive.errors import LcderiveError

MOST_DOUBLINGS = 27


def walk(search: Search) -> None:
    """From the best point so far, or else from the one that is nearest to being feasible."""
    if search.best is None:
        for spot in _outward(search):
            if isinstance(search.attempt(spot), Choice):
                break
    found = [spot for spot in search.tried if search.best is None or spot == search.best.spot]
    if not found:
        return
    here, stride = min(found, key=lambda spot: _shortfall(search, spot)), 1
    while stride and max(map(abs, here)) < FARTHEST:
        near = (search.whole.clipped(spot) for spot in _around(here, stride))
        if better := next((spot for spot in near if _gains(search, spot, here)), None):
            here, stride = better, 2 * stride
        else:
            stride //= 2


def _outward(search: Search) -> Iterator[Spot]:
    start = search.whole.nearest
    for doublings in range(MOST_DOUBLINGS):
        for ways in product((1, 2, 0, -1), repeat=len(start)):
            yield search.whole.clipped(tuple(at + way * 2**doublings for at, way in zip(start, ways, strict=True)))


def _around(here: Spot, stride: int) -> Iterator[Spot]:
    """Along each side, and then along two at once, as the edge of a constraint may lie aslant."""
    for count in (1, 2):
        for places, ways in product(combinations(range(len(here)), count), product((-1, 1), repeat=count)):
            moves = dict(zip(places, ways, strict=True))
            yield tuple(value + stride * moves.get(place, 0) for place, value in enumerate(here))


def _gains(search: Search, spot: Spot, here: Spot) -> bool:
    new, old = search.attempt(spot), search.tried[here]
    if isinstance(old, Choice):
        return isinstance(new, Choice) and search.decision.is_better(new.value, old.value)
    return _shortfall(search, spot) < _shortfall(search, here)


def _shortfall(search: Search, spot: Spot) -> float:
    """By how much the constraints are missed."""
    if isinstance(found := search.tried[spot], Choice):
        return -inf
    if isinstance(found, Reason) and found.constraint:
        terms = search.decision.outcome(search.bounds.point(spot)).terms
        with suppress(LcderiveError):
            pairs = zip(search.decision.constraints, map(as_float, terms.margins if terms else ()), strict=True)
            return sum(abs(margin) if each.operator == "==" else max(-margin, 0) for each, margin in pairs)
    return inf
