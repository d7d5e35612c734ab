"""The part of the test of the whole that tells the states apart.

For each state k and each smooth step g, the function φ(state, x) = g(x)·[state = k] has no trend. Moves, jumps onto
other states, and the drift or the noise into a border that hands the path on, all change φ. A step here rises within
one zone, so whatever a jump may land on outside that zone, g is 0 or 1 there.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import isfinite

import numpy as np

from lcderive.crossing.numeric.generator import Generator, Window
from lcderive.crossing.numeric.noise import noisy_edges
from lcderive.crossing.numeric.profile import Profile
from lcderive.crossing.numeric.sources import Source, kinks_of
from lcderive.crossing.numeric.states import Post, landings, moves
from lcderive.model.states import Landing
from lcderive.model.zones import DOWN, SAME, STILL, UP, Zone, sign_of

Cut = tuple[float, int]


class Trends:
    """The law claims an `error` in its probabilities, which excuses that share of all flows between states."""

    def __init__(self, profile: Profile, generator: Generator, sources: list[Source], error: float) -> None:
        self.dynamics, self.generator, self.error = generator.dynamics, generator, error
        self.states, self._runs = self.dynamics.states, cache(self._runs_onto)
        self._profile = profile
        self._sources = [(source, source.signs * np.exp(source.logs)) for source in sources]
        self._moves = [*self._at_rates(), *self._at_borders(profile)]
        self._jumps = [
            (source, jump, flows, self._landed(jump, source.levels) @ flows)
            for source, masses in self._sources
            for jump in landings(source.place)
            for flows in [masses * generator.formula(jump.rate, source.levels)]
        ]
        self._accepted = cache(lambda k: 1 - self._rejected(self._jumps[k][1], self._jumps[k][0].levels))
        self._all_flows = sum(float(np.abs(entry[-1]).sum()) for entry in (*self._moves, *self._jumps))

    def _at_rates(self) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        for source, masses in self._sources:
            for move in moves(source.place):
                if isinstance(source.place, Zone):
                    target = self.states.settled(move.target, source.place.low, UP)
                else:
                    target = self.states.arrival(move.target, source.place.level, True)[0]
                yield source.state, target, source.levels, masses * self.generator.formula(move.rate, source.levels)

    def _at_borders(self, profile: Profile) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        for panel in profile.panels:
            for k, (page, zone) in enumerate(profile.mesh.zones(panel).items()):
                ends_here = zone.heading != STILL and (end := zone.end(zone.heading)) in (panel.low, panel.high)
                if ends_here and (rates := self.dynamics.outflow(zone, panel, profile.degree)).any():
                    flow = rates @ profile.by_state(panel)[0, k]
                    yield page, self.states.arrival(page, end)[0], np.array([end]), flow
            for edge in (edge for edge in noisy_edges(profile.mesh, panel) if edge.absorbs):
                ((_, rates),) = edge.given(profile.degree)
                yield edge.page, edge.onward[0], np.array([edge.level]), rates @ profile.by_state(panel)[0, edge.place]

    def _runs_onto(self, target: int) -> list[tuple[Cut, int]]:
        """Stretches in which a jump onto a state leads to the same state, each with the cut at which it starts."""
        states, runs = self.states, list[tuple[Cut, int]]()
        if isinstance(post := states.posts.get(target), Post):
            return [((-np.inf, DOWN), states.arrival(target, post.level)[0])]
        for zone in self.dynamics.zones.zones:
            runs += [((zone.low, DOWN), states.arrival(target, zone.low)[0])] if isfinite(zone.low) else []
            runs.append(((zone.low, UP), states.settled(target, zone.low, UP)))
        if isfinite(upper := self.dynamics.upper):
            runs.append(((upper, DOWN), states.arrival(target, upper)[0]))
        return [((-np.inf, DOWN), runs[0][1]), *(run for before, run in pairwise(runs) if run[1] != before[1])]

    def _above(self, jump: Landing, starts: np.ndarray, level: float, side: int) -> np.ndarray:
        """The chance of landing above a cut, whatever the bounds."""
        room = SAME * (abs(level) + np.abs(starts)) * (starts != level)
        if jump.size is None:
            beyond = self.generator.formula(jump.to, starts) - level
            return np.where(np.abs(beyond) <= room, side == DOWN, beyond > 0).astype(float)
        tail, sign = self.dynamics.tail(jump.size), sign_of(jump)
        sizes = sign * (level - starts + side * room * bool(tail.atoms))
        passes = np.where((sizes < 0) | ((sizes == 0) & (side != sign)), 1.0, tail.at(np.maximum(sizes, 0), starts))
        return passes if sign == UP else 1 - passes

    def _rejected(self, jump: Landing, starts: np.ndarray) -> np.ndarray:
        ceiling = self.dynamics.ceiling(jump)
        return np.zeros(len(starts)) if ceiling is None else self._above(jump, starts, ceiling, UP)

    def _landed(self, jump: Landing, starts: np.ndarray) -> np.ndarray:
        """The chance of landing in each run, in rows."""
        inner = (self._above(jump, starts, *cut) for cut, _ in self._runs(jump.target)[1:])
        return -np.diff([np.ones(len(starts)), *inner, self._rejected(jump, starts)], axis=0)

    def _terms(self, window: Window) -> Iterator[tuple[int, float]]:
        """Of E Lφ, each with its state k. A window of no width at the very bottom stands for g = 1."""
        whole = window.rise(np.array([window.low]), np.array([window.high]))[0] if window.low < window.high else 0

        def step(levels: np.ndarray) -> np.ndarray:
            heights, inside = (levels >= window.high).astype(float), (levels > window.low) & (levels < window.high)
            if inside.any():
                heights[inside] = window.rise(np.full(inside.sum(), window.low), levels[inside]) / whole
            return heights

        for source, masses in self._sources:
            inside = (source.levels > window.low) & (source.levels < window.high)
            if isinstance(source.place, Zone) and len(levels := source.levels[inside]):
                for rates in self.generator.between_jumps(source.place, window, levels):
                    # The noise's term has both signs, which may cancel.
                    for part in np.maximum(rates, 0), np.minimum(rates, 0):
                        yield source.state, masses[inside] @ part / whole
        yield from ((page, np.ldexp(value, power) / whole) for page, _, value, power in kinks_of(self._profile, window))
        for state, target, levels, flows in self._moves:
            if target != state:
                yield from ((target, moved := flows @ step(levels)), (state, -moved))
        for k, (source, jump, flows, landed) in enumerate(self._jumps):
            cuts, targets = zip(*self._runs(jump.target), strict=True)
            place = max(sum(cut <= (window.low, UP) for cut in cuts) - 1, 0)
            if (target := targets[place]) != source.state:
                yield from (
                    (target, moved := (flows * self._accepted(k)) @ step(source.levels)),
                    (source.state, -moved),
                )
            if whole and (kept := np.abs(flows) > 1e-20 * self._all_flows).any():
                for change in self.generator.changes(jump, window, source.levels[kept]):
                    yield target, flows[kept] @ change / whole
            for other, flow in zip(targets[place + 1 :], landed[place + 1 :], strict=True):
                yield from ((other, flow), (target, -flow))

    def imbalance(self, window: Window) -> float:
        """The largest over the states, as a share of that state's terms."""
        net, gross = np.zeros((2, self.states.count))
        for state, term in self._terms(window):
            net[state] += term
            gross[state] += abs(term)
        excess = np.maximum(np.abs(net) - 100 * self.error * (self._all_flows + gross.sum()), 0)
        return float((excess / np.maximum(gross, 1e-300)).max())
