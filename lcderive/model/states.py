"""A sample path as a Markov process: its states, and the Poisson streams and forced moves between them.

A state is a page or a line, together with the phase that each renewal stream has reached in its gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model import limits
from lcderive.model.laws import Gamma, Law
from lcderive.model.laws.phases import Erlang, Phases
from lcderive.model.sample_path import PAGE, Exit, Jump, Page, SamplePath


@dataclass(frozen=True)
class Bound:
    """What a page does at a bound. `line` is a state."""

    restart: sp.Expr | Law | None = None
    line: int | None = None
    rejects: bool = False

    @property
    def hands_on(self) -> bool:
        return self.restart is not None or self.line is not None


@dataclass(frozen=True, kw_only=True)
class Landing(Jump):
    """Poisson jumps onto the state `target`, which stem from the jump of the description with the place `stream`."""

    target: int
    stream: int


@dataclass(frozen=True)
class Switch:
    """A change to the state `target` that keeps the level, while `when` holds. With no `rate` it is forced."""

    target: int
    rate: sp.Expr = None
    when: sp.Basic = sp.true


@dataclass(frozen=True)
class State:
    """`phases` count from 0. A line has a `level`, and a page has none."""

    name: str
    phases: tuple[int, ...]
    level: sp.Expr | None = None
    decay: sp.Expr = sp.S.Zero
    volatility: sp.Expr = sp.S.Zero
    at_lower: Bound = Bound()
    at_upper: Bound = Bound()
    jumps: tuple[Landing, ...] = ()
    moves: tuple[Switch, ...] = ()
    forced: tuple[Switch, ...] = ()


def gap_phases(gap: Law) -> Phases:
    is_erlang = isinstance(gap, Gamma) and gap.shape.is_Integer
    found = (Erlang(gap.shape, gap.rate) if isinstance(gap, Gamma) and is_erlang else gap).phase_type()
    if found is None or gap.atoms():
        raise Unsupported(
            f"The gap {gap} is not made of exponential phases, so only `simulate` takes this model. For a derivation, "
            "give an Erlang, HyperExp, HypoExp, Coxian or PhaseType law with no mass at 0."
        )
    return found


def states_of(path: SamplePath) -> tuple[State, ...]:
    """The pages and then the lines, each in all its phases."""
    return _Unfolding(path).states()


class _Unfolding:
    def __init__(self, path: SamplePath) -> None:
        self.path, self.levels = path, path.line_levels()
        self.pages = {page.name: page for page in path.whole_pages}
        self.gaps = {stream: gap_phases(jump.gap) for stream, jump in enumerate(path.jumps) if jump.gap}
        counts, names = [rates.rows for _, rates in self.gaps.values()], [*self.pages, *path.lines]
        limits.PAGES.enforce(len(names) * prod(counts))
        self.places = {key: k for k, key in enumerate(product(names, product(*map(range, counts))))}
        self.moves = {name: [move for move in path.moves if move.source == name != move.target] for name in names}

    def states(self) -> tuple[State, ...]:
        return tuple(self._state(*key) for key in self.places)

    def _state(self, name: str, phases: tuple[int, ...]) -> State:
        changes = [*self._moves(name, phases), *self._streams(name, phases)]
        switches = [each for each in changes if isinstance(each, Switch) and each.when != sp.false]
        state = State(
            name,
            phases,
            self.levels.get(name),
            jumps=tuple(each for each in changes if isinstance(each, Landing)),
            moves=tuple(
                each for each in switches if each.rate is not None and each.target != self.places[name, phases]
            ),
            forced=tuple(each for each in switches if each.rate is None),
        )
        return self._on_page(state, self.pages[name]) if name in self.pages else state

    def _on_page(self, state: State, page: Page) -> State:
        def bound(way: str | Exit | None) -> Bound:
            if not isinstance(way, Exit):
                return Bound(rejects=way == "reject" and not self.path.upper.is_infinite)
            return Bound(way.restart, self.places[way.line, state.phases] if way.line else None)

        at_lower, at_upper = bound(page.at_lower), bound(page.at_upper)
        return replace(state, decay=page.decay, volatility=page.volatility, at_lower=at_lower, at_upper=at_upper)

    def _moves(self, name: str, phases: tuple[int, ...]) -> Iterator[Switch]:
        for move in self.moves[name]:
            when = sp.true if move.when is None else move.when
            if name in self.pages and move.target in self.levels:
                level = self.levels[move.target]
                when &= level >= LEVEL if level == self.path.lower else level <= LEVEL
            yield Switch(self.places[move.target, phases], move.rate, when)

    def _streams(self, name: str, phases: tuple[int, ...]) -> Iterator[Landing | Switch]:
        for stream, jump in enumerate(self.path.jumps):
            can_start = name in jump.sources or (name in self.pages and PAGE in jump.sources)
            onto = jump.onto or (name if name in self.pages else next(iter(self.pages)))
            when = jump.when if can_start else sp.false
            for rate, after, ends_gap in self._ticks(stream, phases):
                if ends_gap and can_start:
                    yield Landing(
                        rate=rate, direction=jump.direction, size=jump.size, to=jump.to, when=when,
                        target=self.places[onto, after], stream=stream,
                    )  # fmt: skip
                if after != phases:
                    yield Switch(self.places[name, after], rate, ~when if ends_gap else sp.true)
                    if ends_gap and (chance := self._rejected(jump, onto)) != 0:
                        yield Switch(self.places[name, after], rate * chance, when)

    def _ticks(self, stream: int, phases: tuple[int, ...]) -> Iterator[tuple[sp.Expr, tuple[int, ...], bool]]:
        """Each way for a stream to go on: its rate, the phases that it leads to, and whether a jump is then due."""
        if stream not in self.gaps:
            yield self.path.jumps[stream].rate, phases, True
            return
        (start, rates), slot = self.gaps[stream], list(self.gaps).index(stream)
        own = rates.row(phases[slot])
        for phase in range(rates.rows):
            after = (*phases[:slot], phase, *phases[slot + 1 :])
            if after != phases and own[phase] != 0:
                yield own[phase], after, False
            if (rate := sp.expand(-sp.Add(*own)) * start[phase]) != 0:
                yield rate, after, True

    def _rejected(self, jump: Jump, onto: str) -> sp.Expr:
        upper = self.path.upper
        if onto not in self.pages or self.pages[onto].at_upper != "reject" or upper.is_infinite:
            return sp.S.Zero
        if jump.size:
            return jump.size.tail(upper - LEVEL) if jump.direction == "up" else sp.S.Zero
        return sp.Piecewise((1, jump.to > upper), (0, True))
