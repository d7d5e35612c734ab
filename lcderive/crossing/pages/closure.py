"""The equations among the moments of a path with pages. Each is of a power of the level, counted on one state only."""

from collections import defaultdict
from functools import cache, cached_property

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.closure import closed_weights
from lcderive.crossing.outline import Rest
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.generator import motions
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.terms import Jumps, Motion

MOST_STATES = 12
# A state, and a power of the level.
Moment = tuple[int, int]


def runs_freely(layout: Cut) -> bool:
    """Whether nothing happens but the drift, the noise and Poisson events, so that the generator's actions tell all."""
    # A page that is left at once has no place, and a jump that starts at its bound passes no level.
    events = [event for state, source in sources_of(layout) for event in motions(layout, state, source)]
    states = [layout.states[state] for state in {*(place.state for place in layout.places), *(to for _, to in events)}]
    carried = (each for each in layout.transfers if each.way in (Way.DRIFT, Way.NOISE))
    is_sent = any(each.source.state != each.target.state for each in carried)
    ends = ((cell, end) for cell in layout.cells if cell.is_noisy for end in (cell.low, cell.high) if end.is_finite)
    if any(end in (layout.levels[0], layout.levels[-1]) and layout.is_shaken_at(cell, end) for cell, end in ends):
        return False
    channels = [place.channel for place in layout.places if isinstance(place, Passing)]
    streams = (motion for motion, _ in events if isinstance(motion, Jumps))
    limits = [(channel.law, layout.levels[-channel.upward]) for channel in channels]
    limits += [(stream.law, layout.levels[-stream.upward]) for stream in streams]
    return (
        not (layout.restart_places or is_sent or any(state.forced or state.level is not None for state in states))
        and all(bound.is_infinite or law.uses_level for law, bound in limits)
        and all(channel.ceiling is None for channel in channels)
    )


def sources_of(layout: Cut) -> list[tuple[int, Cell | Rest]]:
    """Wherever time is spent, with its state."""
    rests = [(spot.state, Rest(layout.levels[spot.mark], sp.S.One, ())) for spot in layout.spots]
    return [*((cell.state, cell) for cell in layout.cells), *rests]


def may_close(layout: Cut) -> bool:
    return runs_freely(layout) and len({state for state, _ in sources_of(layout)}) <= MOST_STATES


class Polynomials:
    def __init__(self, layout: Cut) -> None:
        self.layout = layout
        self.sources = [(state, source, list(motions(layout, state, source))) for state, source in sources_of(layout)]
        self.states = sorted({state for state, _, _ in self.sources})
        self.row = cache(self._row)

    @cached_property
    def motions(self) -> list[Motion]:
        return [motion for _, _, own in self.sources for motion, _ in own]

    def action(self, moment: Moment, state: int, own: list[tuple[Motion, int]]) -> sp.Expr:
        function = LEVEL ** moment[1]
        on = defaultdict(lambda: sp.S.One, {moment[0]: function + 1})  # a constant changes nothing, and has a degree
        touching = ((motion, onto) for motion, onto in own if moment[0] in (state, onto))
        return sp.Add(*(motion.action(on[state], on[onto]) for motion, onto in touching if moment[1] or onto != state))

    def _row(self, moment: Moment) -> dict[Moment, sp.Expr] | None:
        """The weight of each moment in the derivative of this one, or None if that is no such sum."""
        row: dict[Moment, sp.Expr] = {}
        for state in self.states:
            actions = ((source, self.action(moment, at, own)) for at, source, own in self.sources if at == state)
            if (weights := closed_weights(actions, moment[1], self.layout.cases)) is None:
                return None
            row |= {(state, power): weight for power, weight in weights.items()}
        return row
