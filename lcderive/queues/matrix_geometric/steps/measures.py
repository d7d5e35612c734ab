"""The measures of a chain on levels."""

from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Given
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.theorems.levels import Term, beyond
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.service import column
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN
from lcderive.queues.matrix_geometric.steps.busy import explain_busy
from lcderive.queues.matrix_geometric.steps.checks import confirm_measures, confirm_waiting
from lcderive.queues.matrix_geometric.steps.laws import explain_laws
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.matrix_geometric.steps.waits import explain_waits
from lcderive.queues.measures import MEAN_TIMES, MEASURES, MeasureSteps
from lcderive.rules.working import Options
from lcderive.rules.writing import equalities, require_short, shown

MOST_TERMS = 6


def explain_measures(notation: Notation, solved: Step) -> None:
    notation.working.section("Measures")
    _Measures(notation, solved).explain()


class _Measures:
    def __init__(self, notation: Notation, solved: Step) -> None:
        self.notation, self.working, self.levels = notation, notation.working, notation.levels
        self.rate, self.solved = notation.rate, solved
        self.steps = MeasureSteps(notation.working)
        self.is_summarised = self.levels.finite and self.levels.top > MOST_LEVELS_WRITTEN
        service = notation.solution.service
        self.by_phase = service if service and not service.is_single else None

    def _by_phase(
        self, what: str, letters: tuple[str, ...], counts: Callable[[int], list[int]], landing: bool = False
    ) -> tuple[list[Term], Step]:
        """The terms of a sum over the levels, with a column for each: by its phase, or by where a move up lands."""
        assert self.by_phase
        notation, steady, letter = self.notation, self.by_phase.steady, self.working.names.family(*letters)
        terms, statements = [], []
        for level in (level for level in range(steady + 1) if any(counts(level))):
            name = notation.matrix(len(counts(level)), 1, f"{letter}_{level}")
            statements += notation.state_given(name, partial(column, entries=counts(level)))
            after = [*[notation.block(min(level, 1), min(level, 1) + 1)] * landing, name]
            terms.append(Term(notation.row(min(level, 1)), 1, max(level - 1, 0), int(level == steady), after, True))
        text = say(
            "Let the column {} hold, for each phase {}, the number {}. From level {} on it does not change{}",
            sp.Symbol(f"{letter}_n"), say("entered from level {}" if landing else "of level {}", COUNT),
            what, str(steady), ":" if statements else ".",
        )  # fmt: skip
        return terms, self.working.given(f"the number {what}", text, *statements, uses=[notation.blocks_step])

    def _mean(self, least: int) -> list[Term]:
        """Of the part of the level that is above `least`."""
        top = self.levels.top
        if self.is_summarised:
            counts = self.notation.matrix(top + 1, 1, *(("w", "v") if least else ("k", "m")))
            self.notation.hide(counts, lambda law: law.field.matrix([[max(n - least, 0)] for n in range(top + 1)]))
            return [Term(self.notation.level_law, after=[counts], is_number=True)]
        return self.notation.mean_of(lambda n: max(n - least, 0))

    def _rising(self, lowest: int = 0) -> list[Term]:
        notation, top = self.notation, self.levels.top
        if self.is_summarised:
            flows = notation.matrix(1, top, "u", "f")
            notation.hide(flows, lambda law: law.field.matrix([[law.rising([n] * (n >= lowest)) for n in range(top)]]))
            return [Term(flows)]
        levels = range(lowest, top + (not self.levels.finite))
        return [Term(notation.row(n), order=int(n == top), after=[notation.block(n, n + 1)]) for n in levels]

    def _value(self, name: str) -> sp.Expr:
        solution = self.notation.solved
        if not solution.law.symbolic:
            return shown(solution.measure(name))
        with bounded():
            field = solution.law.exact
            return field.write(solution.measures()[name](solution.law.record(field))).xreplace(self.notation.aliases)

    def _state(
        self,
        name: str,
        text: Prose | str,
        terms: list[Term],
        scale: sp.Expr = sp.S.One,
        complement: bool = False,
        after: Sequence[Step | None] = (),
    ) -> None:
        """States a measure as a sum over the levels, times the `scale`, or as the `complement` of that."""
        working, symbol, rule = self.working, self.steps.symbol(name), MEASURES[name][1]
        stated = theorems.over_levels(symbol, terms, self.rate, scale, complement)
        (statement,) = stated.statements or ()
        warrant, formula = stated if any(term.order for term in terms) else Given(), statement.rhs
        options: Options = {
            "uses": [self.solved, *after],
            "gives": [name, *["number.mean"] * (name == "L")],
            "boxed": True,
        }
        if not self.notation.has_values:
            working.step(warrant, rule, text, statement, **options)
            return
        value = self._value(name)
        require_short(working, value)
        if self.is_summarised and name in ("L", "Lq", "throughput"):
            held = "the rate from each level" if name == "throughput" else "that number for each level"
            opening = text.removesuffix(":") + "." if isinstance(text, str) else text
            text = say("{} With {} for {},", opening, formula.args[name != "throughput"], held)
        with working.substeps():
            summed = working.step(warrant, "sum over the levels", "Add over the levels:", statement)
        statement = equation(symbol, value) if len(terms) > MOST_TERMS else equalities(symbol, formula, value)
        self.steps.record(name, value, self.notation.checked(rule, text, statement, solves=[summed], **options))

    def explain(self) -> None:
        levels, rate, is_queue = self.levels, self.rate, isinstance(self.levels, QueueLevels)
        self._state_assumptions()
        self._state(
            "P0",
            "The system is empty at level 0:" if is_queue else "The probability of level 0 is",
            [Term(self.notation.row(0))],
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
        self._state("L", text, self._mean(0))
        serving = "one" if levels.servers == 1 else f"up to {levels.servers}"
        text = say(f"With {serving} in service, the rest wait:" if is_queue else "Count all but the first as waiting:")
        served: list[Term] = []
        if self.by_phase:
            served, step = self._by_phase("in service", ("s", "m"), self.by_phase.model.serving)
            terms = [*self._mean(0), *(term._replace(weight=-1) for term in served)]
            self._state("Lq", "The customers that are not in service wait:", terms, after=[step])
        else:
            self._state("Lq", text, self._mean(levels.servers))
        self._state("throughput", "Customers enter at the rate of the moves up:", self._rising())
        flow = self.steps.stated.get("throughput")
        self._on_request(flow.step if flow else None)
        if flow is None:
            return
        for time in MEAN_TIMES.values():
            self.steps.by_little(time, flow.symbol, self._value(time), uses=[flow.step])
        confirm_measures(self.notation, self.solved, self.steps.stated, served)
        if isinstance(levels, QueueLevels) and levels.finite:
            self._blocking(levels)
        explain_waits(self.notation, self.solved, self.steps.stated)
        explain_laws(self.notation, self.solved)
        explain_busy(self.notation, self.solved)

    def _state_assumptions(self) -> None:
        if service := self.notation.solution.service:
            names = ["Lq", "throughput", *["P_abandon"] * ("P_abandon" in self.working.wanted)]
            for assumption in dict.fromkeys(filter(None, map(service.assumption, names))):
                self.working.assume(
                    assumption.partition(". ")[0].removesuffix(".") + "."
                )  # the rest is advice on the model file

    def _never(self, name: str, reason: str) -> None:
        if name in self.working.wanted:
            statement = equation(self.steps.symbol(name), 0)
            step = self.working.given(
                MEASURES[name][1], reason, statement, uses=[self.notation.blocks_step], gives=[name]
            )
            self.steps.record(name, sp.S.Zero, step)

    def _on_request(self, flow: Step | None) -> None:
        levels, servers = self.levels, self.levels.servers
        self._never("P_abandon", "No customer gives up in this model:")
        if not levels.finite:
            self._never("P_block", "There is room for every arrival:")
        if levels.finite and servers == levels.top:
            self._never("P_wait", "There is no room to wait:")
        elif self.working.wants("P_wait") and self.by_phase:
            terms, step = self._by_phase("of newcomers that wait", ("w", "v"), self.by_phase.delayed, landing=True)
            share = 1 / self.steps.symbol("throughput")
            self._state("P_wait", "As a share of all that enter, those that wait are", terms, share, after=[flow, step])
        elif self.working.wants("P_wait") or (isinstance(levels, QueueLevels) and not self.working.wanted):
            which = "the" if servers == 1 else "every"
            text = f"A customer waits on entering when {which} server is busy. As a share of all that enter, that is"
            self._state("P_wait", text, self._rising(servers), 1 / self.steps.symbol("throughput"), after=[flow])
            if flow and not self.is_summarised and isinstance(levels, QueueLevels):
                confirm_waiting(self.notation, self.steps.stated)
        if self.working.wants("utilization") and self.by_phase:
            terms, step = self._by_phase("of busy servers", ("b", "u"), self.by_phase.busy)
            share = sp.Rational(1, self.by_phase.servers)
            self._state("utilization", "The mean share of the servers that is busy is", terms, share, after=[step])
        elif self.working.wants("utilization"):
            idle = [Term(self.notation.row(n), sp.Rational(servers - n, servers)) for n in range(servers)]
            self._state("utilization", "Take the share of the servers that is idle from 1:", idle, complement=True)

    def _blocking(self, levels: QueueLevels) -> None:
        population = levels.model.population
        if population != sp.oo and not self.working.wants("P_block"):
            return
        flow, symbol, value = self.steps.stated["throughput"], self.steps.symbol("P_block"), self._value("P_block")
        solved = self.notation.solved.levels
        assert isinstance(solved, QueueLevels)
        offered, present = shown(solved.arrival_rate), self.steps.stated["L"]
        offered = offered if population == sp.oo else Factors(offered, Terms(population, -present.symbol))
        with self.working.substeps():
            stated = theorems.lost_share(symbol, flow.symbol, offered)
            lost = self.working.theorem(stated, "lost flow", "What is offered and does not enter is lost.")
        text = say(
            "Customers are offered at the mean rate {}. The share turned away agrees with a count of the "
            "arrivals that find no room:",
            offered,
        )
        step = self.working.follows(
            "blocking",
            text,
            equalities(*lost.statements[0].args, value),
            uses=[flow.step, present.step if population != sp.oo else None],
            gives=["P_block"],
            second_route=True,
            boxed=True,
        )
        self.steps.record("P_block", value, step)
