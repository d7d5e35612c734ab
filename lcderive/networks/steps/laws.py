"""The laws at one node that `--for` asks for: of the number there, and in an open network of the wait."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.steps.features import Formula, LawSteps, state_value
from lcderive.chains.steps.tails import RowLaw, from_tail
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.laws.distribution import Distribution
from lcderive.networks.counts import ClosedCount
from lcderive.networks.mean_values import MeanValues
from lcderive.networks.steps.open import EMPTY, over_law
from lcderive.networks.steps.product_form import speeds
from lcderive.networks.steps.sheet import LOAD, Sheet
from lcderive.rules.asked import Asked
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, all_shown, ones, shown, times

MOST_COUNTS_PRINTED = 7


class _ByRule(LawSteps):
    def __init__(
        self,
        working: Working,
        name: str,
        variable: sp.Symbol,
        law: Distribution,
        rule: Callable[[str, sp.Expr], Formula],
    ) -> None:
        super().__init__(working, name, variable, lambda: law, law.discrete)
        self.rule = rule

    def formula(self, method: str, at: sp.Expr) -> Formula:
        return self.rule(method, at)


class NodeLaws:
    """For node i, and one class or with None all of them."""

    def __init__(self, sheet: Sheet, i: int, k: int | None) -> None:
        self.sheet, self.working, self.i, self.k = sheet, sheet.working, i, k if sheet.has_classes else None
        self.node, self.quantities = sheet.nodes[i], sheet.solution.at_node(i, self.k)

    def explain(self, name: str, ask: Asked) -> None:
        if name not in self.quantities:
            return
        spelling = ".".join(ask.names)
        if name == "P0":
            self._number.at_point("pmf", sp.S.Zero, spelling)
        elif name == "P_wait":
            self._delay_chance(spelling)
        else:
            steps = self._number if name == "number" else self._time(name)
            steps.name = spelling.removesuffix("." + ask.names[-1] if ask.names[-1] in Distribution.OFFERED else "")
            steps.explain([ask], ("pmf", "var") if name == "number" else ("pdf", "mean"))

    def exceeds(self, count: int) -> Step:
        return self._number.at_point("sf", sp.Integer(count))

    @cached_property
    def _number(self) -> LawSteps:
        sheet, law = self.sheet, self.quantities["number"]()
        count = sheet.symbol(("Y", "Z"), self.i, self.k)
        who = "" if self.k is None else f" of class {sheet.traffic[self.k].stream.name}"
        text = say("Write {} for the number of customers{} at {}. ", count, who, self.node.name)
        if isinstance(law, ClosedCount):
            return self._closed(law, count, text)
        named = self.working.given("the number", text, uses=sheet.giving(self.node.key))
        is_whole = not sheet.solution.closed and (self.k is None or self.node.loads[self.k] == self.node.open_load)
        rule = self._open if is_whole else self._part
        return _ByRule(self.working, "number", count, law, lambda method, at: rule(method, at, named))

    def _closed(self, law: ClosedCount, count: sp.Symbol, text: Prose) -> LawSteps:
        sheet, working, size, r = self.sheet, self.working, int(law.upper) + 1, law.r
        row = sp.MatrixSymbol(sheet.symbol(("pi", "psi"), self.i, self.k).name, 1, size)
        counts = sp.MatrixSymbol(working.names.fresh("c", "b"), size, 1)
        chances = [law.pmf(sp.Integer(n)) for n in range(size)]
        mean = law.work.then(MeanValues).value(
            lambda means: means.field.total(
                means.table[-1].numbers[self.i][slice(None) if r is None else slice(r, r + 1)]
            )
        )
        check = InMatrices(formulas={row: [chances], counts: [[sp.Integer(n)] for n in range(size)]})
        if law.work.arithmetic != "exact":

            def in_balls() -> Matrix:
                work = law.work.record(law.work.balls())
                return work.field.matrix([work.law(self.i, r)])

            check = replace(check, balls={row: in_balls})
        is_printed = size <= MOST_COUNTS_PRINTED
        rows = [["⋮", "⋮"] if n is None else [str(n), shown(chances[n])] for n in abridged(range(size))]
        text += say(
            "The chance of a number is the node's own factor, times the convolution of the others at the population "
            "that is left, over the constant. Let the row {} hold these chances, and the column {} the numbers from "
            "0 to {}. The total is 1, and the mean is that of mean-value analysis:",
            row,
            counts,
            size - 1,
        )
        step = working.step(
            check,
            "law at a node",
            text,
            *[equation(row, sp.ImmutableMatrix([all_shown(chances)]))] if is_printed else [],
            equation(times(row, ones(size)), 1),
            equation(times(row, counts), shown(mean)),
            uses=sheet.giving(self.node.key),
            exhibits=[] if is_printed else [Table("The law at the node.", [count, "probability"], rows)],
        )
        return RowLaw(working, "number", count, lambda: law, row, step, check)

    def _open(self, method: str, at: sp.Expr, named: Step) -> Formula:
        n, empty = COUNT, self.sheet.symbol(EMPTY, self.i)
        is_checked = at.is_number or method == "lst"
        if method in ("moment", "lst"):
            weight = n**at if method == "moment" else sp.exp(-at * n)
            text = say("Weight the chance of each number {} by {}:", n, weight)
            right = Factors(empty, over_law(self.sheet, self.i, weight))
        elif method == "pmf":
            text = say("The chance of a number is that of being empty, times the node's factor:")
            right = Factors(empty, self._factor(at))
        else:
            text = say("Add up the chances from 0 to {}{}:", at, ", and take that from 1" * (method == "sf"))
            j = sp.Symbol("j", integer=True, nonnegative=True)
            is_short = at.is_Integer and at <= MOST_COUNTS_PRINTED
            right = Factors(
                empty, Terms(*map(self._factor, range(at + 1))) if is_short else sp.Sum(self._factor(j), (j, 0, at))
            )
            right, is_checked = Terms(1, -right) if method == "sf" else right, bool(is_short)
        is_checked &= not right.has(speeds(self.sheet, self.i))
        uses = [named, self.sheet.node_steps[self.i], *self.sheet.node_steps[self.i].uses]
        return Formula("the definition of a mean", text, right, uses, WorksOut() if is_checked else None)

    def _factor(self, count: sp.Expr | int) -> sp.Expr:
        load, count = self.sheet.symbol(LOAD, self.i), sp.S.One * count
        if count in (0, 1):
            return load**count
        if count.is_Integer and (self.node.varies or not self.node.servers.free_symbols):
            return Factors(self.node.weight(int(count)), load**count)
        return Quotient(load**count, speeds(self.sheet, self.i)(count))

    def _part(self, method: str, at: sp.Expr, named: Step) -> Formula:
        text = (
            "Its law is the node's factor in the product form, added over the numbers of the other classes and "
            "scaled to the total 1. For each open class that is a negative binomial series once all servers are busy."
        )
        return Formula("the BCMP theorem", text, None, [named])

    @cached_property
    def _chance(self) -> sp.Symbol:
        return self.sheet.symbol(("C", "Pi"), self.i)

    def _delay_chance(self, *gives: str) -> Step:
        sheet, servers = self.sheet, self.node.servers
        load, source = sheet.symbol(LOAD, self.i), sheet.node_steps[self.i]
        found = Formula(
            "the arrival theorem",
            say("An arrival at {} sees it in its steady state, and waits if every server is busy:", self.node.name),
            Quotient(Factors(sheet.symbol(EMPTY, self.i), load**servers), sp.factorial(servers - 1) * (servers - load)),
            [source, *source.uses],
            WorksOut(),
        )
        return state_value(self.working, "chance of waiting", self._chance, found, self.quantities["P_wait"], *gives)

    @cached_property
    def _wait_tail(self) -> tuple[sp.FunctionClass, Step]:
        sheet, working, x = self.sheet, self.working, LEVEL
        delayed, tail = self._delay_chance(), working.names.function("Fbar", "Gbar", "Hbar")
        spare = sheet.tidy(self._rate * (self.node.servers - self.node.open_load))
        found = Formula(
            "geometric sums of exponential times",
            say(
                "Let {} be the chance of a wait longer than {}. One who waits must see a geometric number of services "
                "end. That takes an exponential time, whose rate is that of the busy servers less the throughput:",
                tail(x),
                x,
            ),
            Factors(self._chance, sp.exp(-spare * x)),
            [delayed],
            WorksOut(),
        )
        return tail, state_value(working, "tail of the wait", tail(x), found, lambda: self.quantities["wait"]().sf(x))

    @property
    def _rate(self) -> sp.Expr:
        return next(rate for rate, load in zip(self.node.rates, self.node.loads, strict=True) if load != 0)

    def _time(self, name: str) -> LawSteps:
        working, x, law = self.working, LEVEL, self.quantities[name]()
        tail, step = self._wait_tail
        if name == "sojourn":
            waiting, rate, y = tail, self._rate, working.names.symbol("y", "u", positive=True)
            tail = working.names.function("Gbar", "Hbar", "Kbar")
            late = sp.Integral(Factors(rate * sp.exp(-rate * y), waiting(x - y)), (y, 0, x))
            text = say(
                "Let {} be the same for a whole visit. The service takes an independent time {}, and either that is "
                "longer than {} by itself, or the wait is longer than the rest:",
                tail(x),
                y,
                x,
            )
            found = Formula("the law of a sum", text, Terms(sp.exp(-rate * x), late), [step], WorksOut())
            step = state_value(working, "tail of a visit", tail(x), found, lambda: law.sf(x))
        variable = self.sheet.symbol(("V", "Omega") if name == "wait" else ("T", "Gamma"), self.i)
        named = working.given("the time", say("So the tail of the time {} is {}.", variable, tail(x)), uses=[step])
        return _ByRule(
            working,
            name,
            variable,
            law,
            lambda method, at: replace(from_tail(tail, step, method, at), uses=[step, named]),
        )
