"""A count from its start, and the rules that give its law at a time."""

from functools import cache, cached_property

import sympy as sp

from lcderive.errors import InputError, NeedsValues
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.rates import from_start, of_queue
from lcderive.queues.birth_death.transient.bessel import constant_rates
from lcderive.queues.birth_death.transient.few_states import few_states
from lcderive.queues.birth_death.transient.law import CountAt, Fixed, Formulas
from lcderive.queues.birth_death.transient.linear import linear_rates
from lcderive.queues.birth_death.transient.snapshots import Snapshots
from lcderive.queues.exponential import markovian_rates

RULES = (linear_rates, constant_rates, few_states)


class Course:
    def __init__(self, model: Queue | BirthDeath) -> None:
        self.model, self.start = model, model.start
        if not self.start.is_Integer and not (self.start.is_integer and self.start.is_positive):
            raise NeedsValues("A start stays a symbol only as a whole number from 1 up.", self.start.free_symbols)
        if isinstance(model, BirthDeath):
            self.rates = from_start(model)
        else:
            self.rates = of_queue(model, *(markovian_rates(model) or ()))
            self.rates.facts.take_at_most(self.start, self.rates.top)
        self._at = cache(self._law)

    @cached_property
    def formulas(self) -> Formulas | None:
        """Those of the first rule that fits."""
        found = (rule(self.rates, self.start) for rule in RULES)
        return Fixed(self.start) if self.rates.bottom == self.rates.top else next(filter(None, found), None)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        pieces = (*self.rates.births, *self.rates.deaths)
        return frozenset(sp.Tuple(self.start, self.rates.top, *pieces).free_symbols & set(self.model.parameters))

    @cached_property
    def snapshots(self) -> Snapshots:
        if self.symbols:
            raise NeedsValues("The law at a given time has no formula for these rates, only numbers.", self.symbols)
        return Snapshots(self.rates, int(self.start))

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.rates.facts.essential(), *(self.formulas.conditions if self.formulas else ()))

    def at(self, t: sp.Expr) -> CountAt:
        if t.is_extended_negative:
            raise InputError(f"at(t) needs a time from 0 up, and it is {t}.")
        if t.is_infinite:
            raise InputError("at(t) needs a finite time. For the law in the long run, ask for number.")
        return self._at(t)

    def _law(self, t: sp.Expr) -> CountAt:
        is_fixed = t == 0 or isinstance(self.formulas, Fixed)
        ends = (self.start, self.start) if is_fixed else (self.rates.bottom, self.rates.top)
        return CountAt(t, *ends, Fixed(self.start) if is_fixed else self.formulas, lambda: self.snapshots, self.symbols)
