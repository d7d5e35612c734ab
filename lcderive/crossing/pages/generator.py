"""The generator of a path with pages, and the check that it gives: E Lφ = 0.

It is read from the states of the description, and takes nothing from the transfers or the balances but the unknowns.
The function φ is a weight for each state times a function of the level. States that the path goes between in no time
share their weight, so that a forced move changes nothing.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from operator import methodcaller

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import at_one_point, function_to_try, state_no_trend
from lcderive.crossing.outline import Rest, inner_level
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Restart
from lcderive.crossing.pages.route import PagesRoute
from lcderive.crossing.pages.telling import MOST_SHOWN
from lcderive.crossing.terms import Changes, Drift, Motion, Noise, Restarts, stream_of
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Step
from lcderive.model.base import mapped
from lcderive.model.states import Landing, State, Switch
from lcderive.rules.working import Working


def motions(layout: Cut, state: int, source: Cell | Rest) -> Iterator[tuple[Motion, int]]:
    """Each with the state that it leads to."""
    own = layout.states[state]
    level = source.place if isinstance(source, Rest) else inner_level(source.low, source.high)
    fixed = methodcaller("xreplace", {LEVEL: level} if isinstance(source, Rest) else {})
    if isinstance(source, Cell):
        yield Drift(layout, source), state
        if source.is_noisy:
            yield Noise(layout, source), state
    changes: list[Switch | Landing] = [*own.moves, *own.jumps]
    for change in (each for each in changes if layout.settled(each.when, level) == sp.true):
        change = mapped(layout.settled(change, level), fixed)
        if isinstance(change, Switch):
            yield Changes(layout, source, change.rate), change.target
        elif change.rate != 0:
            jump = replace(layout.jumps[change.stream], rate=change.rate, size=change.size, to=change.to)
            ceiling = layout.path.upper if layout.states[change.target].at_upper.rejects else None
            yield stream_of(layout, source, jump, ceiling), change.target


class PagesGenerator:
    def __init__(self, layout: PageLayout) -> None:
        self.layout, self.weights = layout, _weights(layout.states)

    def action(self, function: sp.Expr, state: int, source: Cell | Rest) -> sp.Expr:
        """Lφ, where φ is the function times the weights."""
        own, weights = self.weights[state] * function, self.weights
        return sp.Add(
            *(each.action(own, weights[onto] * function) for each, onto in motions(self.layout, state, source))
        )

    def _at_restart(self, function: sp.Expr, place: Restart) -> sp.Expr:
        """For each draw, as the rate of restarts counts those that are made again."""
        layout, state, own = self.layout, self.layout.states[place.state], self.weights[place.state] * function
        bound, level = state.at_upper if place.mark else state.at_lower, layout.levels[place.mark]
        ceiling = layout.path.upper if place.mark or state.at_upper.rejects else None
        term = Restarts(layout, None, level, layout.settled(bound.restart, level), ceiling=ceiling)
        return term.kept * term.action(own, own)

    def trend(self, function: sp.Expr) -> sp.Expr:
        """E Lφ, in the unknowns. It is zero in a steady state."""
        layout, unknowns = self.layout, self.layout.notation.unknowns
        parts = [Factors(self._at_restart(function, place), unknowns[place]) for place in layout.restart_places]
        for spot, rest in zip(layout.spots, layout.rests, strict=True):
            parts.append(Factors(self.action(function, spot.state, rest), rest.mass))
        for cell in (cell for cell in layout.cells if cell.is_noisy):
            own, density = self.weights[cell.state] * function, layout.notation.density(cell)
            parts += [Noise(layout, cell).push(own, density, bound) for bound in layout.mirrors(cell)]
        for band in layout.bands:
            cells = (cell for cell in layout.cells if cell.band == band)
            changes = [Factors(self.action(function, c.state, c), layout.notation.density(c)(LEVEL)) for c in cells]
            if Terms(*changes) != 0:
                parts.append(sp.Integral(Terms(*changes), (LEVEL, *layout.levels[band : band + 2])))
        return Terms(*parts)

    def named(self, function: sp.Expr) -> Prose:
        weights, label = self.weights, self.layout.notation.label
        if max(weights) == 1:
            return say("{}", function)
        each = [say("{} on {}", weight, label(state)) for state, weight in enumerate(weights)]
        each = each if len(each) <= MOST_SHOWN else [*each[: MOST_SHOWN // 2], say("so on")]
        return say("{} times a weight, which is {}", function, listed(each))


def _weights(states: tuple[State, ...]) -> list[int]:
    """1, 2, 3 and so on, but the same for states that a forced move or a bound links."""
    groups = list(range(len(states)))
    for number, state in enumerate(states):
        for other in (*(move.target for move in state.forced), state.at_lower.line, state.at_upper.line):
            if other is not None:
                groups = [groups[number] if group == groups[other] else group for group in groups]
    order = list(dict.fromkeys(groups))
    return [order.index(group) + 1 for group in groups]


def meet_generator(
    working: Working,
    route: PagesRoute,
    facts: Iterable[Step | None],
    constants: Mapping[sp.Basic, sp.Expr] | None = None,
) -> None:
    """The second route, at one set of values. The `facts` state every density, mass and rate of restarts.

    `constants` are those that they leave unsolved, at that set.
    """
    generator, function = PagesGenerator(route.layout), function_to_try(route.layout)
    settings, warrant = at_one_point(working, route, constants)
    if constants and len(route.layout.cells) > MOST_SHOWN and not route.layout.path.parameters:
        warrant = replace(warrant, integrates_first=True)
    gives = [route.problem.wording.quantity, *route.layout.path.own_keys]
    working.section("The check")
    state_no_trend(working, warrant, generator.named(function) + settings, generator.trend(function), facts, gives)
