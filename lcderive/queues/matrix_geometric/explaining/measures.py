"""The measures of a chain on levels, and the law of the wait at a single server."""

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.explaining.writing import equalities, is_long, require_short, shown
from lcderive.model.laws import Exp
from lcderive.model.symbols import LEVEL
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Probability, equation, greater
from lcderive.proof.step import Step
from lcderive.queues.matrix_geometric.delays import arrival_rates, jump_phases, workload_parts
from lcderive.queues.matrix_geometric.explaining.boundary import MOST_LEVELS_WRITTEN, beyond
from lcderive.queues.matrix_geometric.explaining.sheet import Sheet, ones, plus, raised, times
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.stationary import Blocks
from lcderive.queues.measures import MEAN_TIMES, MEASURES, MeasureSteps, Stated


def explain_measures(sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step) -> None:
    sheet.working.section("Measures")
    _Measures(sheet, rate, solved).explain()


class _Measures:
    def __init__(self, sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step) -> None:
        self.sheet, self.working, self.levels, self.rate, self.solved = sheet, sheet.working, sheet.levels, rate, solved
        self.steps = MeasureSteps(sheet.working)
        self.is_summarised = self.levels.finite and self.levels.top > MOST_LEVELS_WRITTEN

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

    def _state(self, name: str, text: Prose | str, formula: sp.Expr, *also: str, after: Step | None = None) -> None:
        symbol, gives = self.steps.symbol(name), [name, *also]
        if not self.sheet.has_values:
            self.working.theorem(
                "sums of geometric series",
                MEASURES[name][1],
                text,
                equation(symbol, formula),
                uses=[self.solved],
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
            MEASURES[name][1], text, statement, solves=[sum_step], uses=[self.solved, after], gives=gives, boxed=True
        )
        self.steps.record(name, value, step)

    def explain(self) -> None:
        levels, rate, is_queue = self.levels, self.rate, isinstance(self.levels, QueueLevels)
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
        serving = "one customer is" if levels.servers == 1 else f"{levels.servers} customers are"
        in_service = f"Up to {serving} in service" if is_queue else "Read as a queue, one customer is in service"
        self._state("Lq", f"{in_service}, and the rest wait:", self._mean(levels.servers))
        self._state("throughput", "Customers enter at the rate of the moves up:", self._rising())
        if not self.sheet.has_values:
            return
        flow = self.steps.stated["throughput"]
        for time in MEAN_TIMES.values():
            self.steps.by_little(time, flow.symbol, self._value(time), uses=[flow.step])
        self._on_request(flow)
        if isinstance(levels, QueueLevels):
            self._blocking(levels) if levels.finite else self._wait(levels)

    def _on_request(self, flow: Stated) -> None:
        levels, servers = self.levels, self.levels.servers
        if self.working.wants("P_wait") and (self.rate is not None or servers < levels.top):
            delayed = self._rising(servers)
            text = "A customer waits on entering when every server is busy. As a share of all who enter, that is"
            self._state("P_wait", text, times(1 / flow.symbol, delayed), after=flow.step)
        if self.working.wants("utilization"):
            idle = (times(sp.Rational(n - servers, servers), self._mass(n)) for n in range(servers))
            self._state(
                "utilization",
                "Take the share of the servers that is idle from 1:",
                plus(sp.ImmutableMatrix([1]), *idle),
            )

    def _blocking(self, levels: QueueLevels) -> None:
        if levels.model.population != sp.oo:
            return
        flow, symbol, value = self.steps.stated["throughput"], self.steps.symbol("P_block"), self._value("P_block")
        solved = self.sheet.solved.levels
        assert isinstance(solved, QueueLevels)
        offered = solved.arrival_rate
        lost = Terms(1, -Quotient(flow.symbol, shown(offered)))
        with self.working.substeps():
            self.working.theorem(
                "the conservation of flow",
                "lost flow",
                "What is offered and does not enter is lost.",
                equation(symbol, lost),
            )
        text = say("Customers are offered at the mean rate {}, so the share that is turned away is", shown(offered))
        step = self.working.follows(
            "blocking", text, equalities(symbol, lost, value), uses=[flow.step], gives=["P_block"], boxed=True
        )
        self.steps.record("P_block", value, step)

    def _wait(self, levels: QueueLevels) -> None:
        if levels.servers > 1 or self.rate is None:
            return
        sheet, working, size, arrivals = self.sheet, self.working, levels.phases, len(levels.arrivals.quiet)
        working.section("The wait, by level crossing")
        back, growth = sheet.matrix(size, arrivals, "Psi", "Phi"), sheet.matrix(size, size, "K", "H")
        service, rates = sheet.matrix(size, size, "S", "T"), sheet.matrix(arrivals, 1, "d", "a")
        entering, flow = sheet.block(0, 1), self.steps.stated["throughput"]
        inside = plus(sheet.block(1, 1), times(self.rate, sheet.block(2, 1)))

        def queue(law: Blocks) -> QueueLevels:
            assert isinstance(law.levels, QueueLevels)
            return law.levels

        names = working.given(
            "phases of a jump",
            say(
                "The work in the system falls at unit speed, and jumps by a service time at each arrival. Let {} "
                "hold the rates at which the phase of service changes along a jump, while that of the arrivals "
                "stands still, and let {} hold the arrival rate in each phase",
                service,
                rates,
            )
            + (":" if sheet.is_small else "."),
            *sheet.state_given(service, lambda law: jump_phases(law.field, queue(law))),
            *sheet.state_given(rates, lambda law: arrival_rates(law.field, queue(law))),
            uses=[sheet.blocks_step],
        )
        with working.substeps():
            defined = working.theorem(
                "the level-crossing theorem",
                "returns to a level",
                "Coming back to a level of work takes as long as a busy period, and every new jump on the way may "
                "pass the level again.",
                equation(back, times(sp.S.NegativeOne, raised(inside, -1), sheet.block(1, 0))),
                equation(growth, plus(service, times(back, entering))),
            )
        values = [
            *sheet.state(back, lambda law: workload_parts(law, queue(law))[0]),
            *sheet.state(growth, lambda law: workload_parts(law, queue(law))[1]),
        ]
        statements = [
            equalities(*own.args, value.rhs) for own, value in zip(defined.statements, values, strict=False)
        ] or defined.statements
        parts = sheet.checked(
            "crossing rates",
            say(
                "A jump that passes a level is followed by one downcrossing, in a phase of the arrivals given by {}. "
                "As the level is raised, the rates of upcrossings in each phase change by {}: a jump goes on, or a "
                "new one starts from a downcrossing just below.",
                back,
                growth,
            ),
            *statements,
            uses=[names, self.solved],
        )
        x = LEVEL
        exponential = sp.MatPow(sp.MatrixSymbol("e", size, size), Factors(sp.Symbol(growth.name), x))
        wait = working.names.symbol("V", "Y")
        start, end = times(sheet.row(0), entering), times(back, rates)
        law = working.theorem(
            "the level-crossing theorem",
            "law of the wait",
            say(
                "The density of the work at {} is the rate of downcrossings there. An arrival waits for the work "
                "that it finds, so weight each phase by its arrival rate and integrate. The wait {} has the tail",
                x,
                wait,
            ),
            equation(
                Probability(greater(wait, x)),
                times(
                    1 / flow.symbol,
                    sheet.row(0),
                    entering,
                    exponential,
                    raised(times(sp.S.NegativeOne, growth), -1),
                    back,
                    rates,
                ),
            ),
            uses=[parts, flow.step],
            gives=["wait"],
            boxed=True,
        )
        mean = self.steps.stated["Wq"]
        sheet.checked(
            "check of the mean wait",
            say("Its integral is the mean wait, and agrees with {}, which came from counting customers:", mean.step),
            equalities(times(1 / flow.symbol, *start.args, raised(growth, -2), *end.args), mean.symbol),
            uses=[law, mean.step],
        )
        if isinstance(levels.model.arrival, Exp) and sheet.solved is sheet.solution and not is_long(mean.value):
            arrival, second = levels.model.arrival.rate, levels.service.moment(2)
            working.follows(
                "check against Pollaczek and Khinchin",
                "With Poisson arrivals it must also be the mean of Pollaczek and Khinchin, from the first two "
                "moments of a service:",
                equation(
                    mean.symbol,
                    Quotient(Factors(arrival, second), Factors(2, Terms(1, -Factors(arrival, levels.service.mean)))),
                ),
                uses=[mean.step],
            )
