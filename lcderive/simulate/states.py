"""Processes that hop between states: and the counts among them: birth-death and quasi-birth-death processes."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Hashable, Iterable
from functools import cache, cached_property
from itertools import accumulate
from typing import Generic, TypeVar

import numpy as np

from lcderive.algebra.arrays import on_arrays, on_floats
from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError, Unsupported
from lcderive.model.birth_death import BirthDeath
from lcderive.model.qbd import Qbd
from lcderive.simulate.batches import Batches, Sums
from lcderive.simulate.counts import CountTally
from lcderive.simulate.draws import Random, endless
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Report, Row, batch_method

State = TypeVar("State", bound=Hashable)
# So far a death rate is read, to see how many servers it has.
MOST_SERVERS = 100_000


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


def count_report(model: BirthDeath | Qbd, derived: Derived, measures: Measures) -> Report:
    settings, rewards = measures.settings, _rewards(model)
    exits = _births_and_deaths(model) if isinstance(model, BirthDeath) else _blocks(model)
    hops = Hops(exits, (0, 0), settings.random())
    rates = {name: rate for name, (rate, _) in rewards.items()} | (_further_rates(model) if measures.asked else {})

    def advance(events: int) -> Sums:
        states, times = hops.run(events)
        levels = np.array([level for level, _ in states])
        sums = {name: np.array(list(map(rate, states))) @ times for name, rate in rates.items()}
        measures.see(("seen",), found := levels[:-1][np.diff(levels) > 0])
        return {**tally(levels, times), **sums, "entries": len(found)}

    states, times = settings.warmed_up(hops.run)
    tally = CountTally(np.array([level for level, _ in states]), times, measures)
    batches = measures.run(advance)
    if measures.asked:
        tally.offer(batches)
        _offer(model, batches, measures, rates)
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


def _servers(model: BirthDeath | Qbd) -> float | None:
    """As stated, or else the most that are in service, or the c of a rate of service μ·min(n, c)."""
    if model.servers is not None:
        return float(model.servers)
    if isinstance(model, Qbd):
        return max(max(model.serving(level)) for level in range(1, model.steady_level + 1))
    counts = np.arange(1, min(float(model.capacity), MOST_SERVERS) + 1)
    service = on_arrays(model.death - (model.abandonment or 0), COUNT)(counts)
    servers = np.round(service[-1] / service[0]) if len(counts) else np.nan
    if not np.allclose(service, service[:1] * np.minimum(counts, servers), rtol=1e-9, atol=0):
        return None
    return np.inf if servers == MOST_SERVERS else float(servers)


def _further_rates(model: BirthDeath | Qbd) -> dict[str, Callable[[Place], float]]:
    """At which each state adds to the sums that only a request needs. "joining" are the arrivals, as they are due."""
    exits = _births_and_deaths(model) if isinstance(model, BirthDeath) else _blocks(model)
    joining = cache(lambda state: sum(rate for (level, _), rate in exits(state) if level > state[0]))
    rates: dict[str, Callable[[Place], float]] = {"joining": joining}
    if isinstance(model, BirthDeath):
        capacity = float(model.capacity)
        rates["full"] = lambda state: state[0] == capacity
    if (servers := _servers(model)) is None:
        return rates

    @cache
    def serving(state: Place) -> float:
        return model.serving(state[0])[state[1]] if isinstance(model, Qbd) else min(state[0], servers)

    @cache
    def delayed(state: Place) -> float:
        return sum(rate for target, rate in exits(state) if target[0] > state[0] >= serving(target))

    return rates | {
        "serving": serving,
        "busy": lambda state: min(serving(state), servers) / servers,
        "delayed": delayed,
    }


def _offer(model: BirthDeath | Qbd, batches: Batches, measures: Measures, summed: Collection[str]) -> None:
    """The mean times are those of Little's law, which holds along the run itself."""
    time, present, joining = batches["time"], batches["area"], batches["joining"]
    lost = batches["P_abandon"] if "P_abandon" in summed else 0 * time
    ratios = {"W": (present, joining), "admission_rate": (joining, time), "throughput": (joining - lost, time)}
    ratios["P_abandon"] = lost, batches["entries"]
    if "full" in summed and batches["full"].any():
        ratios["P_full"] = batches["full"], time
    if "serving" in summed:
        waiting = present - batches["serving"]
        ratios |= {"Lq": (waiting, time), "Wq": (waiting, joining)}
        ratios |= {"utilization": (batches["busy"], time), "P_wait": (batches["delayed"], joining)}
        measures.offer({"mean": ratios["Wq"]}, "wait")
    measures.offer(ratios)
    measures.offer({"mean": ratios["W"]}, "sojourn")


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
