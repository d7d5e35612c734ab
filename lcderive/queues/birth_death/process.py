"""The quantities of a birth-death chain, and of every queue that is one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from lcderive.errors import InputError, assuming
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.abandonment import assumptions
from lcderive.queues.birth_death.busy_period import BusyPeriod
from lcderive.queues.birth_death.rates import Rates, of_birth_death, of_queue
from lcderive.queues.birth_death.series import MOST_WRITTEN_OUT
from lcderive.queues.birth_death.stability import open_conditions, require_return, require_steady_state
from lcderive.queues.birth_death.steady_state import SteadyState
from lcderive.queues.exponential import markovian_rates

ZERO, ONE = sp.S.Zero, sp.S.One


def of_markovian(model: Queue | BirthDeath) -> "Process | None":
    """None unless arrivals, service and patience are all exponential, and customers are served singly and in order."""
    if isinstance(model, BirthDeath):
        return Process(model, of_birth_death(model))
    rates = markovian_rates(model)
    return Process(model, of_queue(model, *rates)) if rates else None


class Process:
    """Where state 0 absorbs, the steady state is that state alone, and `busy` is the time to extinction."""

    def __init__(self, model: Queue | BirthDeath, rates: Rates) -> None:
        self.model, self.rates = model, rates
        self.dies_out = rates.bottom == 0 and rates.facts.sign(rates.birth(ZERO)) == 0
        self.stability = None
        self.unsaid: list[sp.Basic] = []
        if not self.dies_out:
            self.stability = require_steady_state(rates)
        elif rates.top == sp.oo:
            require_return(rates.above(ONE))
        self.state = SteadyState(
            replace(rates, births=[], deaths=[], top=ZERO, refused=ZERO, giving_up=()) if self.dies_out else rates
        )

    def conditions(self) -> tuple[sp.Basic, ...]:
        apart = (sp.Ne(*sp.fraction(ratio), evaluate=False) for ratio in self.state.borders(MOST_WRITTEN_OUT))
        return (*self.rates.facts.essential(), *apart, *open_conditions(self.state.rates))

    def quantities(self) -> dict[str, Callable[[], Any]]:
        state = self.state
        found: dict[str, Callable[[], Any]] = {
            "number": lambda: state.number,
            "wait": lambda: state.wait,
            "sojourn": state.sojourn,
            "busy": lambda: self.busy,
            "channel_busy": lambda: self.channel_busy,
            "seen": lambda: state.seen,
            "L": state.mean_number,
            "Lq": state.mean_waiting,
            "W": state.mean_sojourn,
            "Wq": state.mean_wait,
            "P0": lambda: state.number.pmf(ZERO),
            "P_wait": state.delay,
            "P_block": state.blocking,
            "P_full": state.full,
            "P_abandon": state.abandonment,
            "admission_rate": state.admission_rate,
            "throughput": state.throughput,
            "utilization": state.utilization,
        }
        if self.rates.patience != 0:
            found |= {"served_wait": state.served_wait, "offered_wait": state.offered_wait}
        return {name: assuming(self.assumptions.get(name), quantity) for name, quantity in found.items()}

    @cached_property
    def assumptions(self) -> Mapping[str, str]:
        """What each quantity rests on that the model does not say."""
        return assumptions(self.model, self.rates) if isinstance(self.model, BirthDeath) else {}

    @cached_property
    def busy(self) -> BusyPeriod:
        return self.channel_busy(ONE)

    def channel_busy(self, i: sp.Expr) -> BusyPeriod:
        """From an arrival that makes the count i until it is next i - 1."""
        rates = self.rates
        if i.is_integer is False or i.is_positive is False or rates.facts.at_most(i, rates.top) is False:
            raise InputError(f"channel_busy(i) needs a whole number i from 1 to {rates.top}; it is {i}.")
        if rates.facts.at_most(i, rates.bottom):
            raise InputError(f"The count never falls below {rates.bottom}, so this busy period never ends.")
        self.unsaid += [need for need in (rates.bottom < i, i <= rates.top) if need.free_symbols]
        return BusyPeriod(rates, rates.facts.take_whole(i))

    @property
    def has_virtual_wait(self) -> bool:
        """Whether this is M/M/c, whose wait also comes from level crossings."""
        rates = self.rates
        return isinstance(self.model, Queue) and rates.top == sp.oo != rates.servers and self.model.patience is None
