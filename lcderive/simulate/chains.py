"""A Markov or semi-Markov chain: its shares of time, where it ends, and its passages."""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from lcderive.errors import InputError
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.model.chain import Chain
from lcderive.model.laws import Det, Exp
from lcderive.model.quantity_names import write_state
from lcderive.simulate.batches import Batches, Sums, largest
from lcderive.simulate.counts import step_plot
from lcderive.simulate.draws import Random, pick, sample
from lcderive.simulate.durations import passage_times
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Report, Row, batch_method, comparison_table, measured
from lcderive.simulate.states import Hops

MOST_ROWS = 20
EVENTS_PER_PASSAGE, MOST_PASSAGES = 10, 10**6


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
        self._reach = reach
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

    def passages(self, target: np.ndarray, back_to: int | None, random: Random, count: int) -> np.ndarray | None:
        """Into the states of the target from the start, or from one visit to a state until the next."""
        totals = self._rows.sum(axis=1)
        steps = self._rows / np.where(totals > 0, totals, 1)[:, None] + np.diag(totals == 0)
        laws = list(self._chain.holding) or [
            Exp(sp.Rational(total or 1)) if self._chain.time == "continuous" else Det(sp.S.One) for total in totals
        ]
        way = np.flatnonzero(self._reach[:, target].any(axis=1) & ~target).tolist()
        if back_to is not None and not totals[back_to]:
            return None
        start = np.array(self._start) if back_to is None else steps[back_to]
        times = passage_times(start, steps, laws, way, np.flatnonzero(target).tolist(), random, count)
        return times if times is None or back_to is None else times + sample(laws[back_to], random, count)


def _measure(run: _ChainRun, chain: Chain, batches: Batches, measures: Measures) -> None:
    """Each passage that is asked about has runs of its own."""
    count, names = min(measures.settings.events // EVENTS_PER_PASSAGE, MOST_PASSAGES), chain.states
    passages: dict[tuple[str, ...], tuple[np.ndarray, int | None]] = {}
    if chain.start is not None:
        passages["absorption_time",] = run.closed, None
    for k, name in enumerate(names) if measures.asked else ():
        if run.absorbs:
            ends = batches["ends"][:, run.classes[k]] * run.closed[k]
            measures.offer({name: (ends, batches["runs"])}, "absorption")
        else:
            for quantity in ("stationary", "long_run"):
                measures.offer({name: (batches["at"][:, k], batches["time"])}, quantity)
            measures.offer({name: (batches["visits"][:, k], batches["visits"].sum(axis=1))}, "embedded")
        passages["return_time", name] = np.arange(len(names)) == k, k
        if chain.start is not None:
            passages["hitting", name] = np.arange(len(names)) == k, None
    if run.absorbs:
        measures.offer({"mean": (batches["time"], batches["runs"])}, "absorption_time")
    for key, passage in passages.items():
        if measures.wants(*key) and (times := run.passages(*passage, measures.random, count)) is not None:
            measures.see_independent(key, times)


def chain_report(chain: Chain, derived: Derived, measures: Measures) -> Report:
    settings, names = measures.settings, chain.states
    run = _ChainRun(chain, settings.random())
    states, times = settings.warmed_up(run.run)

    def advance(events: int) -> Sums:
        states, times = run.run(events)
        entered = run.classes[states]
        ends = np.bincount(entered[entered >= 0], minlength=len(names))
        at, visits = (np.bincount(states, weights, len(names)) for weights in (times, None))
        return {"time": times.sum(), "at": at, "visits": visits, "ends": ends, "runs": ends.sum()}

    batches = measures.run(advance)
    _measure(run, chain, batches, measures)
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
