"""The quantities of a chain, by the names that users type."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from lcderive.chains.markov import MarkovChain, with_return
from lcderive.chains.semi_markov import SemiMarkov
from lcderive.errors import InputError
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.chain import Chain
from lcderive.rules.solution import ByName, Quantities


class ChainProcess:
    """States are given by number."""

    def __init__(self, model: Chain) -> None:
        self.model, self.chain = model, MarkovChain(model)
        self.timed = SemiMarkov(self.chain) if model.time == "semi-markov" else None

    def quantities(self) -> Quantities:
        names, chain = self.model.states, self.chain

        def of_state(function: Callable[[int], Any]) -> Callable[[], ByName]:
            return lambda: ByName(names, lambda name: function(names.index(name)))

        return {
            "stationary": of_state(self.stationary),
            "transient": lambda: ByName(names, lambda name, t: self.transient(names.index(name), t)),
            "hitting": of_state(lambda state: self.hitting((state,))),
            "absorption": of_state(chain.absorption),
            "absorption_time": lambda: self.hitting(self.recurrent),
            "return_time": of_state(lambda state: self.returning(state).hitting((state,))),
            "reaches": of_state(lambda state: chain.reaches((state,))),
            "occupation": of_state(self.occupation),
            "long_run": of_state(self.long_run),
            "period": of_state(self.period),
            **({"embedded": of_state(chain.stationary)} if self.model.time == "semi-markov" else {}),
        }

    @property
    def recurrent(self) -> tuple[int, ...]:
        return tuple(sorted(state for members in self.chain.graph.closed for state in members))

    def within_class(self, state: int) -> sp.Expr:
        return (self.timed or self.chain).within_class(state)

    def stationary(self, state: int) -> sp.Expr:
        self.chain.only_closed_class()
        return self.within_class(state)

    def long_run(self, state: int) -> sp.Expr:
        return self.chain.absorption(state) * self.within_class(state)

    def hitting(self, target: tuple[int, ...]) -> Distribution:
        return (self.timed or self.chain).hitting(target)

    def returning(self, state: int) -> "ChainProcess":
        return ChainProcess(with_return(self.model, state))

    def occupation(self, state: int) -> sp.Expr:
        visits = self.chain.visits(state)
        return visits * self.model.holding[state].mean if self.timed and visits not in (0, sp.oo) else visits

    def period(self, state: int) -> sp.Expr:
        if self.model.time == "continuous":
            raise InputError("Only a chain in discrete time has periods.")
        if not (period := self.chain.graph.period(self.chain.graph.class_of(state))):
            raise InputError(f"The chain never returns to '{self.model.states[state]}', so that state has no period.")
        return sp.Integer(period)

    def transient(self, state: int, time: sp.Expr) -> sp.Expr:
        if time == sp.oo:
            return self._limit(state)
        if compare(time, sp.S.Zero) == -1:
            raise InputError(f"The time in transient(STATE, t) cannot be negative, and is {time}.")
        if self.timed:
            return self.timed.transient(state, time)
        if self.chain.discrete and time.is_number and not time.is_Integer:
            raise InputError(f"This chain moves in discrete time, so the time must be a whole number, not {time}.")
        return self.chain.course((state,))(time)

    def _limit(self, state: int) -> sp.Expr:
        graph = self.chain.graph
        if self.chain.discrete and state not in graph.transient and (self.timed or self.period(state) > 1):
            raise InputError(
                "The probability of this state may keep oscillating, as it does in a periodic chain. "
                "Ask for long_run(STATE), its share of time."
            )
        return self.long_run(state)
