"""The measures of a chain on levels."""

from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.service import column
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, beyond
from lcderive.queues.matrix_geometric.steps.laws import explain_laws
from lcderive.queues.matrix_geometric.steps.sheet import Sheet
from lcderive.queues.matrix_geometric.steps.waits import explain_waits
from lcderive.queues.measures import MEAN_TIMES, MEASURES, MeasureSteps
from lcderive.rules.writing import equalities, ones, plus, raised, require_short, shown, times


def explain_measures(sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step) -> None:
    sheet.working.section("Measures")
    _Measures(sheet, rate, solved).explain()


class _Measures:
    def __init__(self, sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step) -> None:
        self.sheet, self.working, self.levels, self.rate, self.solved = sheet, sheet.working, sheet.levels, rate, solved
        self.steps = MeasureSteps(sheet.working)
        self.is_summarised = self.levels.finite and self.levels.top > MOST_LEVELS_WRITTEN
        service = sheet.solution.service
        self.by_phase = service if service and not service.is_single else None

    def _by_phase(
        self, what: str, letters: tuple[str, ...], counts: Callable[[int], list[int]], landing: bool = False
    ) -> tuple[list[sp.MatrixExpr], Step]:
        """The terms of a sum over the levels, with a column for each: by its phase, or by where a move up lands."""
        assert self.by_phase
        sheet, steady, letter = self.sheet, self.by_phase.steady, self.working.names.family(*letters)
        terms, statements = [], []
        for level in (level for level in range(steady + 1) if any(counts(level))):
            name = sheet.matrix(len(counts(level)), 1, f"{letter}_{level}")
            statements += sheet.state_given(name, partial(column, entries=counts(level)))
            middle = [raised(self.rate, level - 1)] * (level > 1) + [beyond(self.rate)] * (level == steady)
            middle += [sheet.block(min(level, 1), min(level, 1) + 1)] * landing
            terms.append(times(sheet.row(min(level, 1)), *middle, name))
        text = say(
            "Let the column {} hold, for each phase {}, the number {}. From level {} on it does not change{}",
            sp.Symbol(f"{letter}_n"), "entered from level n" if landing else "of level n", what, str(steady),
            ":" if statements else ".",
        )  # fmt: skip
        return terms, self.working.given(f"the number {what}", text, *statements, uses=[sheet.blocks_step])

    def _mass(self, level: int, *middle: sp.MatrixExpr, weight: int = 1) -> sp.MatrixExpr:
        last = middle[-1].cols if middle else self.levels.phases_at(level)
        return times(sp.Integer(weight), self.sheet.row(level), *middle, ones(last))

    def _mean(self, least: int) -> sp.MatrixExpr:
        """Of the part of the level that is above `least`."""
        top, rate = self.levels.top, self.rate
        if self.is_summarised:
            counts = self.sheet.matrix(top + 1, 1, *(("w", "v") if least else ("k", "m")))
            self.sheet.hide(counts, lambda law: law.field.matrix([[max(n - least, 0)] for n in range(top + 1)]))
            return times(self.sheet.level_law, counts)
        terms = [self._mass(n, weight=n - least) for n in range(least + 1, top + (rate is None))]
        if rate is not None and top - least == 1:
            return plus(*terms, self._mass(top, beyond(rate, 2)))
        if rate is not None:
            terms += [self._mass(top, beyond(rate), weight=top - least)] * (top > least)
            terms.append(self._mass(top, rate, beyond(rate, 2)))
        return plus(*terms) if terms else sp.S.Zero

    def _rising(self, lowest: int = 0) -> sp.MatrixExpr:
        top, block = self.levels.top, self.sheet.block
        if self.is_summarised:
            flows = self.sheet.matrix(1, top, "u", "f")
            self.sheet.hide(
                flows, lambda law: law.field.matrix([[law.rising([n] * (n >= lowest)) for n in range(top)]])
            )
            return times(flows, ones(top))
        terms = [self._mass(n, block(n, n + 1)) for n in range(lowest, top)]
        return plus(*terms, *([] if self.rate is None else [self._mass(top, beyond(self.rate), block(top, top + 1))]))

    def _value(self, name: str) -> sp.Expr:
        solution = self.sheet.solved
        if not solution.law.symbolic:
            return shown(solution.measure(name))
        with bounded():
            field = solution.law.exact
            return field.write(solution.measures()[name](solution.law.record(field))).xreplace(self.sheet.aliases)

    def _state(
        self, name: str, text: Prose | str, formula: sp.Expr, *also: str, after: Sequence[Step | None] = ()
    ) -> None:
        symbol, gives = self.steps.symbol(name), [name, *also]
        if not self.sheet.has_values:
            self.working.theorem(
                "sums of geometric series",
                MEASURES[name][1],
                text,
                equation(symbol, formula),
                uses=[self.solved, *after],
                gives=gives,
                boxed=True,
            )
            return
        value = self._value(name)
        require_short(self.working, value)
        if self.is_summarised and name in ("L", "Lq", "throughput"):
            held = "the rate from each level" if name == "throughput" else "that number for each level"
            text = say(
                "{} With {} for {},",
                text.removesuffix(":") + "." if isinstance(text, str) else text,
                formula.args[name != "throughput"],
                held,
            )
        is_long_sum = isinstance(formula, sp.MatAdd) and len(formula.args) > 6
        with self.working.substeps():
            sum_step = self.working.theorem(
                "sums of geometric series" if self.rate is not None else "the definition of a mean",
                "sum over the levels",
                "Add over the levels:",
                equation(symbol, formula),
            )
        statement = equation(symbol, value) if is_long_sum else equalities(symbol, formula, value)
        step = self.sheet.checked(
            MEASURES[name][1], text, statement, solves=[sum_step], uses=[self.solved, *after], gives=gives, boxed=True
        )
        self.steps.record(name, value, step)

    def explain(self) -> None:
        levels, rate, is_queue = self.levels, self.rate, isinstance(self.levels, QueueLevels)
        self._state_assumptions()
        self._state(
            "P0", "The system is empty at level 0:" if is_queue else "The probability of level 0 is", self._mass(0)
        )
        series = (
            ""
            if rate is None
            else say(
                " The sum of {} over all {} is {}, so",
                Factors(Terms(sp.Symbol("k"), 1), sp.Symbol(rate.name) ** sp.Symbol("k")),
                sp.Symbol("k") >= 0,
                beyond(rate, 2),
            )
        )
        text = (
            say("For the mean {}, weight each level by its number.", "number present" if is_queue else "level") + series
        )
        self._state("L", text, self._mean(0), "number.mean")
        serving = "one" if levels.servers == 1 else f"up to {levels.servers}"
        text = say(f"With {serving} in service, the rest wait:" if is_queue else "Count all but the first as waiting:")
        if self.by_phase:
            served, step = self._by_phase("in service", ("s", "m"), self.by_phase.model.serving)
            formula = plus(self._mean(0), *(times(sp.S.NegativeOne, term) for term in served))
            self._state("Lq", "All who are not in service wait:", formula, after=[step])
        else:
            self._state("Lq", text, self._mean(levels.servers))
        self._state("throughput", "Customers enter at the rate of the moves up:", self._rising())
        flow = self.steps.stated.get("throughput")
        self._on_request(flow.step if flow else None)
        if flow is None:
            return
        for time in MEAN_TIMES.values():
            self.steps.by_little(time, flow.symbol, self._value(time), uses=[flow.step])
        if isinstance(levels, QueueLevels) and levels.finite:
            self._blocking(levels)
        explain_waits(self.sheet, rate, self.solved, self.steps.stated)
        explain_laws(self.sheet, rate, self.solved)

    def _state_assumptions(self) -> None:
        if service := self.sheet.solution.service:
            names = ["Lq", "throughput", *["P_abandon"] * ("P_abandon" in self.working.wanted)]
            for assumption in dict.fromkeys(filter(None, map(service.assumption, names))):
                self.working.assume(assumption)

    def _never(self, name: str, reason: str) -> None:
        if name in self.working.wanted:
            statement = equation(self.steps.symbol(name), 0)
            self.working.given(MEASURES[name][1], reason, statement, uses=[self.sheet.blocks_step], gives=[name])

    def _on_request(self, flow: Step | None) -> None:
        levels, servers = self.levels, self.levels.servers
        self._never("P_abandon", "Nobody gives up in this model:")
        if not levels.finite:
            self._never("P_block", "There is room for everyone:")
        if levels.finite and servers == levels.top:
            self._never("P_wait", "There is no room to wait:")
        elif self.working.wants("P_wait") and self.by_phase:
            terms, step = self._by_phase("of newcomers who wait", ("w", "v"), self.by_phase.delayed, landing=True)
            share = times(1 / self.steps.symbol("throughput"), plus(*terms))
            self._state("P_wait", "As a share of all who enter, those who wait are", share, after=[flow, step])
        elif self.working.wants("P_wait"):
            text = "A customer waits on entering when every server is busy. As a share of all who enter, that is"
            self._state("P_wait", text, times(1 / self.steps.symbol("throughput"), self._rising(servers)), after=[flow])
        if self.working.wants("utilization") and self.by_phase:
            terms, step = self._by_phase("of busy servers", ("b", "u"), self.by_phase.busy)
            share = times(sp.Rational(1, self.by_phase.servers), plus(*terms))
            self._state("utilization", "The mean share of the servers that is busy is", share, after=[step])
        elif self.working.wants("utilization"):
            idle = (times(sp.Rational(n - servers, servers), self._mass(n)) for n in range(servers))
            self._state(
                "utilization",
                "Take the share of the servers that is idle from 1:",
                plus(sp.ImmutableMatrix([1]), *idle),
            )

    def _blocking(self, levels: QueueLevels) -> None:
        population = levels.model.population
        if population != sp.oo and not self.working.wants("P_block"):
            return
        flow, symbol, value = self.steps.stated["throughput"], self.steps.symbol("P_block"), self._value("P_block")
        solved = self.sheet.solved.levels
        assert isinstance(solved, QueueLevels)
        offered, present = shown(solved.arrival_rate), self.steps.stated["L"]
        offered = offered if population == sp.oo else Factors(offered, Terms(population, -present.symbol))
        lost = Terms(1, -Quotient(flow.symbol, offered))
        with self.working.substeps():
            self.working.theorem(
                "the conservation of flow",
                "lost flow",
                "What is offered and does not enter is lost.",
                equation(symbol, lost),
            )
        text = say("Customers are offered at the mean rate {}, so the share that is turned away is", offered)
        step = self.working.follows(
            "blocking",
            text,
            equalities(symbol, lost, value),
            uses=[flow.step, present.step if population != sp.oo else None],
            gives=["P_block"],
            boxed=True,
        )
        self.steps.record("P_block", value, step)
