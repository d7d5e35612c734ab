"""The steady state of a chain on levels, in the cheapest arithmetic that is sure, and the quantities read from it."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import sympy as sp

from lcderive.algebra.calculation import Arithmetic, Calculation, bounded
from lcderive.algebra.cases import Cases
from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Domain
from lcderive.algebra.fields import Formulas, Fractions, Scalar
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported, assuming
from lcderive.laws.curve import Curve
from lcderive.laws.phase_type import Passage
from lcderive.model.qbd import Qbd
from lcderive.model.queue import Queue
from lcderive.queues.matrix_geometric import delays
from lcderive.queues.matrix_geometric.laws import Busy, Number
from lcderive.queues.matrix_geometric.levels import GivenLevels, Levels
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.rate_forms import MOST_PHASES_FOR_ROOTS, RateForm, by_roots, one_way_down
from lcderive.queues.matrix_geometric.service import Service
from lcderive.queues.matrix_geometric.stationary import Blocks, Stationary
from lcderive.rules.solution import Quantities

MOST_EXACT_PHASES = 12
MOST_EXACT_STATES = 150
MOST_PHASES_IN_BALLS = 300
MOST_PHASES = 3000
MOST_WORK = 10**11
MOST_DELAY_PHASES = 700


class LevelChain:
    def __init__(self, levels: Levels) -> None:
        self.levels, self.model = levels, levels.model
        if levels.phases * levels.reach > MOST_PHASES or levels.top * (levels.phases + 100) ** 3 > MOST_WORK:
            raise Unsupported(f"With {levels.phases:,} phases on {levels.top + 1:,} levels, the chain is too large.")
        self._irrational = list(dict.fromkeys(entry for entry in levels.inputs() if not entry.is_Rational))
        self.symbols = frozenset().union(*(entry.free_symbols for entry in self._irrational))
        self._given = self.model.conditions() if self.symbols else ()
        self._stable = tuple(self._stability())
        self.service = Service(self.model) if isinstance(self.model, Qbd) else None

    def _stability(self) -> Iterable[sp.Basic]:
        algebra = Algebra(Domain(self.symbols).given(*self._given))
        for drift in self.levels.drifts:
            if (margin := algebra.sign(drift.fall - drift.rise)) is None:
                yield drift.rise < drift.fall
            elif margin < 1:
                rise, fall = (str(x) if x.free_symbols else approximate(x, 6).text for x in (drift.rise, drift.fall))
                if isinstance(self.model, Queue):
                    raise NoSteadyState(
                        f"The queue is unstable and has no steady state: customers arrive at the mean rate {rise}, and "
                        f"can be served at the rate {fall} at most. Lower the one or raise the other."
                    )
                raise NoSteadyState(
                    f"The process is unstable and has no steady state: the drift condition fails, as the level rises "
                    f"at the mean rate {rise} and falls at the mean rate {fall}. Lower 'up' or raise 'down'."
                )

    def at_values(self) -> "LevelChain":
        model = self.model.substituted()
        assert isinstance(model, Qbd | Queue)
        levels = GivenLevels(model) if isinstance(model, Qbd) else QueueLevels.of(model)
        assert levels is not None
        return LevelChain(levels)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self._stable

    @cached_property
    def form(self) -> RateForm | None:
        levels = self.levels
        if levels.finite or levels.phases > (MOST_PHASES_IN_BALLS if not self._irrational else MOST_EXACT_PHASES):
            return None
        cases = Cases(Domain(self.symbols).given(*self._given, *self._stable), self.model.values)
        field = Formulas(cases.algebra) if self._irrational or levels.phases <= MOST_PHASES_FOR_ROOTS else Fractions()
        blocks = Blocks(field, levels).repeating
        with bounded():
            form = one_way_down(field, blocks)
            return form or (by_roots(cases, blocks) if levels.phases <= MOST_PHASES_FOR_ROOTS else None)

    @cached_property
    def arithmetic(self) -> Arithmetic:
        levels = self.levels
        is_small = levels.phases <= MOST_EXACT_PHASES and levels.phases * levels.top <= MOST_EXACT_STATES
        if self.symbols and not (levels.finite or self.form):
            raise NeedsValues("The rate matrix R of this model has no closed form.")
        if self.symbols or (is_small and (levels.finite or self.form) and not self._irrational):
            return "exact"
        return "balls" if levels.phases * levels.reach <= MOST_PHASES_IN_BALLS else "floats"

    @cached_property
    def law(self) -> Calculation[Stationary]:
        build = partial(Stationary, levels=self.levels, form=self.form)
        names, root = (self.form.names, self.form.root) if self.form else ({}, None)
        return Calculation(build, self._irrational, self.arithmetic, (*self._given, *self._stable), names, root)

    def measures(self) -> dict[str, Callable[[Stationary], Scalar]]:
        levels, servers = self.levels, self.levels.servers

        def present(law: Stationary) -> Scalar:
            return law.mean_of(lambda n: n)

        def waiting(law: Stationary) -> Scalar:
            return law.mean_of(lambda n: max(n - servers, 0))

        def blocked(law: Stationary) -> Scalar:
            assert isinstance(levels, QueueLevels)
            lost = law.mass(law.from_top * levels.offered(law.field, levels.top))
            return lost / (lost + law.throughput)

        def delayed(law: Stationary) -> Scalar:
            return law.rising(range(servers, levels.top + 1)) / law.throughput

        def busy(law: Stationary) -> Scalar:
            return law.mean_of(lambda n: min(n, servers), 0) / servers

        service = self.service
        line = service.waiting if service else waiting
        return {
            "L": present,
            "Lq": line,
            "W": lambda law: present(law) / law.throughput,
            "Wq": lambda law: line(law) / law.throughput,
            "P0": lambda law: law.mass(law.lowest[0]),
            "P_wait": service.delay if service else delayed,
            "throughput": lambda law: law.throughput,
            "utilization": service.utilization if service else busy,
            **({"P_block": blocked} if levels.finite else {}),
        }

    def measure(self, name: str) -> sp.Expr:
        known = self._known().get(name)
        if known is None:
            return self.law.value(self.measures()[name])
        return Algebra().tidy(known) if known.free_symbols else known

    def _known(self) -> dict[str, sp.Expr]:
        """What conservation gives without R."""
        known = {"P_abandon": sp.S.Zero}
        if not self.levels.finite:
            known["P_block"] = sp.S.Zero
        if isinstance(self.levels, QueueLevels) and self.levels.drifts:
            (drift,) = self.levels.drifts
            known |= {"throughput": drift.rise, "utilization": drift.rise / drift.fall}
            known |= {"P0": 1 - drift.rise / drift.fall} if self.levels.servers == 1 else {}
        return known

    def quantities(self) -> Quantities:
        found: dict[str, Callable[[], Any]] = {
            **{name: partial(self.measure, name) for name in (*self.measures(), "P_block", "P_abandon")},
            "number": lambda: Number(self.levels, self.law),
            "wait": lambda: self.delay(with_service=False),
            "sojourn": lambda: self.delay(with_service=True),
            "busy": lambda: Busy(self.levels, self.law),
            "state": lambda: self.state,
            **({} if self.levels.finite else {"R": lambda: self.rate_entry}),
        }
        if self.service is None:
            return found
        return {name: assuming(self.service.assumption(name), found[name]) for name in found}

    def state(self, level: sp.Expr, phase: sp.Expr) -> sp.Expr:
        """The probability of one phase, counted from 1, of one level."""
        if not level.is_Integer or level < 0 or (self.levels.finite and level > self.levels.top):
            raise InputError(f"In state(level, phase), {level} is not a level of the chain.")
        column = _place(phase, self.levels.phases_at(int(level)))
        return self.law.value(lambda law: law.row(int(level))[0, column])

    def rate_entry(self, row: sp.Expr, column: sp.Expr) -> sp.Expr:
        place = _place(row, self.levels.phases), _place(column, self.levels.phases)
        return self.law.value(lambda law: law.rate[place])

    def delay(self, with_service: bool) -> Passage:
        levels = self.levels
        if isinstance(levels, QueueLevels):
            size = delays.wait_size(levels) + with_service * len(levels.pool.start)
        else:
            self._require_order(with_service)
            size = levels.phases**2
        if size > MOST_DELAY_PHASES and not levels.finite:
            raise Unsupported(f"This law would have {size:,} phases, which is too many. Its mean is W or Wq.")

        tail = partial(self.delay_curve, with_service=with_service)
        curve = self.law.then(tail, None if self.arithmetic == "exact" and size <= MOST_EXACT_STATES // 4 else "balls")
        return Passage(curve, size, at_zero=sp.S.Zero if with_service else self.no_wait())

    def _require_order(self, with_service: bool) -> None:
        assert self.service
        if self.levels.reach > 1 or self.service.model.into_level_one:
            raise Unsupported("With these further blocks the order of departures is not given, so only W and Wq are.")
        if with_service and self.service.most > 1:
            raise Unsupported("With several in service the order of departures is not given, so only the mean W is.")
        if not (with_service or self.service.is_uninterrupted):
            raise Unsupported("A service can be broken off here, so only the mean Wq of all the waiting is given.")

    def delay_curve(self, law: Stationary, with_service: bool) -> Curve:
        levels = self.levels
        if not isinstance(levels, QueueLevels):
            assert self.service
            counts = self.service.model.serving(self.service.steady)
            return delays.until_among(law, [0] * len(counts) if with_service else counts)
        return delays.with_service(delays.wait(law, levels), levels) if with_service else delays.wait(law, levels)

    def no_wait(self) -> sp.Expr:
        if service := self.service:
            return self.law.value(lambda law: 1 - service.delay(law))
        return self.law.value(lambda law: law.rising(range(self.levels.servers)) / law.throughput)


def _place(phase: sp.Expr, count: int) -> int:
    if not (phase.is_Integer and 1 <= phase <= count):
        raise InputError(f"{phase} is not a phase here. They are numbered from 1 to {count}.")
    return int(phase) - 1
