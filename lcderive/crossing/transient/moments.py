"""The moment equations, d/dt E φ(X) = E Lφ(X), where L takes polynomials to polynomials of no higher degree.

With several states, φ is a power of the level on one of them and 0 on the others. The equations are linear with
constant coefficients, and are solved degree by degree by a transform in t.
"""

from collections import defaultdict
from functools import cache, cached_property

import sympy as sp

from lcderive.algebra.linear import TooLarge, solve_linear
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.thresholds import thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.closure import closed_weights, is_affine
from lcderive.crossing.layout import Rest
from lcderive.crossing.pages.generator import motions
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.terms import Jumps, Motion
from lcderive.crossing.transient.route import LevelRoute
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.integrated import nonzero_divisors
from lcderive.model.base import expressions_in

S = sp.Dummy("s", positive=True)
MOST_TERMS, MOST_STATES = 400, 12
# A state, and a power of the level.
Moment = tuple[int, int]


def runs_freely(layout: CourseLayout) -> bool:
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


def has_thresholds(layout: CourseLayout) -> bool:
    """Whether a rate, a law or the decay is given by cases."""
    parts = expressions_in([layout.path.whole_pages, layout.path.moves, layout.path.jumps])
    return any(thresholds(part, LEVEL) for part in parts if part.has(LEVEL))


def sources_of(layout: CourseLayout) -> list[tuple[int, Cell | Rest]]:
    """Wherever time is spent, with its state."""
    rests = [(spot.state, Rest(layout.levels[spot.mark], sp.S.One, ())) for spot in layout.spots]
    return [*((cell.state, cell) for cell in layout.cells), *rests]


def by_moment_equations(layout: CourseLayout) -> "MomentEquations | None":
    if not runs_freely(layout) or len({state for state, _ in sources_of(layout)}) > MOST_STATES:
        return None
    return equations if is_affine((equations := MomentEquations(layout)).motions) else None


class MomentEquations(LevelRoute):
    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.sources = [(state, source, list(motions(layout, state, source))) for state, source in sources_of(layout)]
        self.states = sorted({state for state, _, _ in self.sources})
        self.row, self.transforms, self.modes = cache(self._row), cache(self._transforms), cache(self._modes)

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

    def first(self, moment: Moment) -> sp.Expr:
        """At time 0."""
        entries = (entry for entry in self.layout.entries if entry.place.state == moment[0])
        return sp.Add(*(entry.chance * entry.level ** moment[1] for entry in entries))

    def _transforms(self, power: int) -> dict[Moment, Ratio] | None:
        """In t, of the moments up to this power."""
        ratio, lower = self.layout.cases.algebra.ratio, self.transforms(power - 1) if power else {}
        moments, rows, rights = [(state, power) for state in self.states], [], []
        for moment in moments:
            if lower is None or (row := self.row(moment)) is None:
                return None
            rows.append([ratio(S * int(other == moment) - row.get(other, 0)) for other in moments])
            rights.append(sum((ratio(row[own]) * lower[own] for own in row if own in lower), ratio(self.first(moment))))
        try:
            solved = solve_linear(rows, rights, MOST_TERMS if self.layout.path.parameters else None) or []
        except TooLarge:
            raise NeedsValues("The moment equations are too long to solve in symbols.") from None
        return {**(lower or {}), **dict(zip(moments, solved, strict=True))}

    def _modes(self, *moments: Moment) -> ModeSum | None:
        """The sum of some moments of one power, as a function of t."""
        if (known := self.transforms(moments[0][1])) is None:
            return None
        algebra = self.layout.cases.algebra
        total = algebra.ring.total(known[moment] for moment in moments)
        return modes_of(algebra.write(total), S, self.layout.cases.domain.conditions, 2)

    def _heavy(self, order: int) -> sp.Expr | None:
        """An infinite moment of a jump that nothing cuts off is one of the level."""
        free = (each for each in self.motions if isinstance(each, Jumps) and not each.law.uses_level)
        moments = [(each.upward, each.law.moment(order)) for each in free]
        if open_ones := [moment for _, moment in moments if moment.has(sp.oo) and moment != sp.oo]:
            raise NeedsValues("Whether the jumps have this moment depends on the values.", open_ones[0].free_symbols)
        if len(signs := {1 if upward else (-1) ** order for upward, moment in moments if moment == sp.oo}) > 1:
            raise Unsupported(f"The moment of order {order} is not defined: both tails are too heavy for it.")
        return signs.pop() * sp.oo if signs else None

    def moment(self, order: int, time: sp.Expr) -> sp.Expr | None:
        if (heavy := self._heavy(order)) is not None:
            return None if has_thresholds(self.layout) else heavy
        modes = self.modes(*((state, order) for state in self.states))
        if modes is None:
            return None
        self.needs.extend(nonzero_divisors([found := modes.at(time)], self.layout.cases.domain, {}))
        return found
