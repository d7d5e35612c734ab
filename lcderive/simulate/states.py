"""Processes that hop between states: birth-death processes, quasi-birth-death processes and chains."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable
from functools import cache, cached_property
from itertools import accumulate
from typing import Generic, TypeVar

import numpy as np

from lcderive.algebra.arrays import on_floats
from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.model.birth_death import BirthDeath
from lcderive.model.chain import Chain
from lcderive.model.qbd import Qbd
from lcderive.model.quantity_names import write_state
from lcderive.simulate.batches import Batches, Settings, Sums, largest
from lcderive.simulate.counts import CountTally, step_plot
from lcderive.simulate.draws import Random, endless, pick, sample
from lcderive.simulate.report import Derived, Report, Row, batch_method, comparison_table, measured

State = TypeVar("State", bound=Hashable)
MOST_ROWS = 20


class Hops(Generic[State]):
    """`exits(state)` gives the next states with their rates or chances. It is asked once for each state."""

    def __init__(self, exits: Callable[[State], Iterable[tuple[State, float]]], start: State, random: Random) -> None:
        self._exits, self._state, self._random = exits, start, random
        self._known: dict[State, tuple[list[State], list[float], float]] = {}

    def _learn(self, state: State) -> tuple[list[State], list[float], float]:
        exits = [(target, rate) for target, rate in self._exits(state) if rate]
        if not all(0 < rate < np.inf for _, rate in exits):
            raise InputError(f"A rate out of state {state} is negative or has no finite value.")
        *running, total = accumulate(rate for _, rate in exits) if exits else [0.0]
        return self._known.setdefault(state, ([target for target, _ in exits], running, total))

    def run(self, events: int) -> tuple[list[State], np.ndarray]:
        """The states passed through, and an exponential stay in each."""
        state, known, states, totals = self._state, self._known, [], []
        for uniform in self._random.random(events).tolist():
            targets, running, total = known.get(state) or self._learn(state)
            if not targets:
                raise Unsupported(
                    f"The simulated process stops for good in state {state}, so there is nothing to average."
                )
            states.append(state)
            totals.append(total)
            state = targets[bisect_right(running, uniform * total)]
        self._state = state
        return states, self._random.standard_exponential(events) / totals

    def after(self, time: float, most: int) -> tuple[State | None, int]:
        """The state that a fresh run is in at that time, or None if it takes too many hops, and how many it took."""
        state, (hazard, uniform) = self._state, self._draws
        for hops in range(most):
            targets, running, total = self._known.get(state) or self._learn(state)
            if not targets or (time := time - hazard() / total) < 0:
                return state, hops
            state = targets[bisect_right(running, uniform() * total)]
        return None, most

    @cached_property
    def _draws(self) -> tuple[Callable[[], float], Callable[[], float]]:
        return endless(self._random.standard_exponential), endless(self._random.random)


def count_at(model: BirthDeath, time: float, random: Random) -> Callable[[int], tuple[float | None, int]]:
    """Each call is one run from the start, of at most so many events."""
    hops = Hops(_births_and_deaths(model), (int(model.start), 0), random)

    def run(most: int) -> tuple[float | None, int]:
        state, events = hops.after(time, most)
        return state[0] if state else None, events

    return run


def count_report(model: BirthDeath | Qbd, derived: Derived, settings: Settings) -> Report:
    hops = Hops(
        _births_and_deaths(model) if isinstance(model, BirthDeath) else _blocks(model), (0, 0), settings.random()
    )

    rewards = _rewards(model)

    def advance(events: int) -> Sums:
        states, times = hops.run(events)
        levels = np.array([level for level, _ in states])
        sums = {name: np.array(list(map(rate, states))) @ times for name, (rate, _) in rewards.items()}
        return {**tally(levels, times), **sums, "entries": np.sum(np.diff(levels) > 0)}

    states, times = settings.warmed_up(hops.run)
    tally = CountTally(np.array([level for level, _ in states]), times)
    batches = Batches(advance, settings)
    rows = tally.rows(batches, derived)
    rows += [Row.of(name, batches.ratio(name, per), derived.number(name)) for name, (_, per) in rewards.items()]
    method = batch_method(settings, "changes of state")
    return Report(model.title, method, tuple(rows), tally.exhibits(batches, derived, rows), settings)


Place = tuple[int, int]


def _rewards(model: BirthDeath | Qbd) -> dict[str, tuple[Callable[[Place], float], str]]:
    """For what the model says of its service: the rate at which each state adds to a measure, and its divisor."""
    if isinstance(model, Qbd):
        waiting = cache(lambda state: state[0] - model.serving(state[0])[state[1]])
        return {"Lq": (waiting, "time")} if model.in_service else {}
    leaving = on_floats(model.abandonment, COUNT) if model.abandonment else None
    return {"P_abandon": (cache(lambda state: state[0] and leaving(state[0])), "entries")} if leaving else {}


def _births_and_deaths(model: BirthDeath) -> Callable[[Place], Iterable[tuple[Place, float]]]:
    birth, death, capacity = on_floats(model.birth, COUNT), on_floats(model.death, COUNT), float(model.capacity)

    def exits(state: Place) -> Iterable[tuple[Place, float]]:
        n = state[0]
        return [((n + 1, 0), birth(n) if n < capacity else 0.0), ((n - 1, 0), death(n) if n else 0.0)]

    return exits


def _blocks(model: Qbd) -> Callable[[Place], Iterable[tuple[Place, float]]]:
    def exits(state: Place) -> Iterable[tuple[Place, float]]:
        level, phase = state
        for target in range(max(level - model.reach - 1, 0), level + 2):
            for entered, rate in enumerate(block[phase] if (block := model.block(level, target)) else ()):
                if (target, entered) != state:
                    yield (target, entered), float(rate)

    return exits


class _ChainRun:
    """A chain that can be absorbed starts afresh each time that it enters a closed class."""

    def __init__(self, chain: Chain, random: Random) -> None:
        self._chain, self._random = chain, random
        self._rows = np.array(chain.matrix, dtype=float)
        if chain.time == "continuous":
            np.fill_diagonal(self._rows, 0)
        size = len(chain.states)
        reach = (self._rows > 0) | np.eye(size, dtype=bool)
        for _ in range(size.bit_length()):
            reach = reach.astype(float) @ reach > 0
        self.closed = np.asarray((reach <= reach.T).all(axis=1))
        self.classes = np.where(self.closed, reach.argmax(axis=1), -1)
        self.absorbs = len(set(self.classes[self.closed])) > 1 or (self.closed.sum() == 1 and size > 1)
        if self.absorbs and chain.start is None:
            raise InputError("Where this chain ends depends on where it begins: give it a 'start'.")
        start = chain.start or chain.states[0]
        self._start = (
            [float(p) for p in start] if isinstance(start, tuple) else [float(s == start) for s in chain.states]
        )
        self._hops = Hops(self._exits, pick(self._start, random.random()), random)

    def _exits(self, state: int) -> Iterable[tuple[int, float]]:
        return enumerate(self._start if self.absorbs and self.closed[state] else self._rows[state].tolist())

    def run(self, events: int) -> tuple[np.ndarray, np.ndarray]:
        visited, times = self._hops.run(events)
        states = np.array(visited)
        if self._chain.time == "discrete":
            times = np.ones(events)
        for state in np.unique(states).tolist() if self._chain.holding else ():
            times[states == state] = sample(self._chain.holding[state], self._random, int((states == state).sum()))
        return states, np.where(self.closed[states], 0, times) if self.absorbs else times


def chain_report(chain: Chain, derived: Derived, settings: Settings) -> Report:
    run, names = _ChainRun(chain, settings.random()), chain.states
    states, times = settings.warmed_up(run.run)

    def advance(events: int) -> Sums:
        states, times = run.run(events)
        entered = run.classes[states]
        ends = np.bincount(entered[entered >= 0], minlength=len(names))
        return {"time": times.sum(), "at": np.bincount(states, times, len(names)), "ends": ends, "runs": ends.sum()}

    batches = Batches(advance, settings)
    quantity, shares = (
        ("absorption", batches.ratio("ends", "runs")) if run.absorbs else ("stationary", batches.ratio("at"))
    )
    shown = [k for k in largest(shares.value, MOST_ROWS) if not run.absorbs or run.classes[k] == k]
    rows = [
        Row.of(f"{quantity}({write_state(names[k])})", shares[k], derived.number(quantity, names[k])) for k in shown
    ]
    if run.absorbs:
        rows.append(
            Row.of("absorption_time.mean", batches.ratio("time", "runs"), derived.number("absorption_time", "mean"))
        )
    rows = measured(rows)
    ticks = list(enumerate(names)) if len(names) <= MOST_ROWS else None
    stays = np.where(times > 0, times, times.mean()) if run.absorbs else times
    caption = "A piece of the path" + (", which starts afresh after each absorption." if run.absorbs else ".")
    path = Figure(caption, lambda: Plot([step_plot(states, stays, "")], "time", "state", y_ticks=ticks))
    table = comparison_table(
        "Where and when the chain ends." if run.absorbs else "The share of time in each state.", rows
    )
    return Report(chain.title, batch_method(settings, "steps of the chain"), tuple(rows), (path, table), settings)
