"""The boundary and joining conditions: each flow is given where it enters its band, and each point is in balance.

A noisy page has a condition at each end. So there is one for each constant and each unknown of a point. Between two
bands that nothing leaps over, the conditions add up to 0 = 0, and one of them is spare. The last that is spare gives
way to total probability.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import sympy as sp

from lcderive.crossing.pages.balances import At, Equality, Part, at_entrance, at_noisy_ends
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.exponential.families import BandSolution
from lcderive.crossing.pages.exponential.system import phases_in
from lcderive.crossing.pages.places import Passing, entrance


def mark_of(condition: Equality) -> int:
    return (entrance(condition.place) or 0) if condition.mark is None else condition.mark


def conditions_of(layout: Cut) -> list[Equality]:
    """From the bottom up."""
    found = [at_entrance(layout, place) for place in layout.places]
    found += [each for cell in layout.cells if cell.is_noisy for each in at_noisy_ends(layout, cell)]
    return sorted((each for whole in found if whole for each in _by_phase(whole)), key=mark_of)


def _by_phase(whole: Equality) -> Iterator[Equality]:
    if not isinstance(whole.place, Passing):
        yield whole
        return
    phases = phases_in(whole.place)
    for phase, share in zip(phases.numbers, phases.start, strict=True):
        yield Equality(whole.place, [*_in_phase(whole.out, phase, share)], [*_in_phase(whole.into, phase, share)])


def _in_phase(parts: list[Part], phase: int | None, share: sp.Expr) -> Iterator[Part]:
    for part in parts:
        if isinstance(part.reading, At):
            yield replace(part, reading=replace(part.reading, phase=phase))
        elif share != 0:
            yield replace(part, rate=part.rate * share)


def in_blocks(conditions: list[Equality], solutions: Mapping[int, BandSolution]) -> list[list[Equality]]:
    """Each block adds up to 0 = 0, and ends with the condition that is left out: its longest."""
    closed = [band for band, solution in solutions.items() if solution.is_closed]
    blocks = groupby(conditions, key=lambda each: sum(band < mark_of(each) for band in closed))
    return [sorted(block, key=lambda each: (each.weight is None, len(each.into))) for _, block in blocks]
