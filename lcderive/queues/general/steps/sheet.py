"""Notation and small arguments that these derivations share."""

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Unpack

import sympy as sp

from lcderive.algebra.nodes import Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.queues.measures import MeasureSteps
from lcderive.rules.working import Options, Working, covers

LONGEST_WRITTEN_OUT = 30
MOST_TIDIED = 700
# What is infinite once the mean wait is.
INFINITE = (
    "Wq", "W", "Lq", "L",
    *(f"{name}.{part}" for name in ("wait", "sojourn", "number") for part in ("mean", "var", "std", "moment")),
)  # fmt: skip


def chain(*sides: sp.Basic | int) -> sp.Basic:
    """a = b = c, leaving out a side that repeats an earlier one."""
    kept = list(dict.fromkeys(sp.S(side) for side in sides))
    return Chain(*kept) if len(kept) > 2 else equation(kept[0], kept[-1])


def if_short(value: sp.Expr) -> list[sp.Expr]:
    """A last side for a chain, where writing the names out still gives a formula that can be read."""
    return [value] if sp.count_ops(value) <= LONGEST_WRITTEN_OUT and not value.has(sp.Integral) else []


def is_unwieldy(formula: sp.Expr) -> bool:
    """Whether a formula in symbols is too large to come out short, and costly to try."""
    parts = islice(sp.preorder_traversal(formula), MOST_TIDIED, None)
    return bool(formula.free_symbols) and next(parts, None) is not None


class Sheet:
    def __init__(self, working: Working) -> None:
        self.working = working
        self.measures = MeasureSteps(working)
        self.written: dict[sp.Basic, sp.Expr] = {}
        self.loads: dict[sp.Expr, sp.Symbol] = {}

    def has_given(self, quantity: str) -> bool:
        return any(covers(given, quantity) for step in self.working.steps for given in step.gives)

    def is_open(self, *quantities: str) -> bool:
        """Whether `--for` asks for one of these that no step has given."""
        return any(self.working.wants(name) and not self.has_given(name) for name in quantities)

    @cached_property
    def s(self) -> sp.Symbol:
        declared = next((each for each in self.working.domain.variables if each.name == "s" and each.is_positive), None)
        return declared or self.working.variable("s", "theta", "omega", positive=True)

    @cached_property
    def z(self) -> sp.Symbol:
        return self.working.variable("z", "zeta", "w", positive=True)

    @cached_property
    def y(self) -> sp.Symbol:
        return self.working.variable("y", "u", "v", positive=True)

    @cached_property
    def k(self) -> sp.Symbol:
        return self.working.variable("k", "r", "m", integer=True, positive=True)

    @cached_property
    def j(self) -> sp.Symbol:
        return self.working.variable("j", "i", "l", integer=True, nonnegative=True)

    @cached_property
    def rho(self) -> sp.Symbol:
        return self.working.names.symbol("rho", "varrho", positive=True)

    def random(self, *letters: str) -> sp.Symbol:
        return self.working.names.symbol(*letters, nonnegative=True)

    def sequence(self, *letters: str) -> sp.IndexedBase:
        return sp.IndexedBase(self.working.names.family(*letters))

    def model(self, text: Prose | str, **options: Unpack[Options]) -> Step:
        self.working.section("The model")
        options["detail"] = Detail.BRIEF
        return self.working.given("the model", text, **options)

    def named(self, value: sp.Expr, *letters: str) -> sp.Expr:
        """A letter for a rate that the model gives as a number or a formula. The step on the load defines it."""
        if value.is_Symbol:
            return value
        self.written[symbol := self.working.names.symbol(*letters, positive=True)] = value
        return symbol

    def state_load(
        self, text: Prose | str, *sides: sp.Expr, uses: Iterable[Step | None] = (), stable: bool = True
    ) -> Step:
        """ρ = ..., and for a `stable` queue that it is less than 1, which the document has assumed."""
        names = [equation(name, value) for name, value in self.written.items() if name.is_Symbol]
        with self.working.substeps():
            self.working.given("the load", "By definition,", *names, equation(self.rho, sides[0]))
        bound = [less(self.rho, 1)] * stable
        self.written[self.rho], self.loads[sides[0]] = sides[-1], self.rho
        return self.working.follows("the load", text, *names, chain(self.rho, *sides), *bound, uses=uses)

    def written_out(self, expression: sp.Expr) -> list[sp.Expr]:
        """In the model's own symbols, as a last side for a chain; nothing if that is long or a law is general."""
        full, domain = plain(expression.xreplace(self.written)), self.working.domain
        if not full.free_symbols <= domain.parameters | domain.variables or is_unwieldy(full):
            return []
        return if_short(Algebra(domain).tidy(full) if full.free_symbols and full.is_rational_function() else full)

    def assume_stable(self, conditions: Iterable[sp.Basic]) -> None:
        for condition in conditions:
            is_load = isinstance(condition, sp.Lt)
            why = (
                "Work arrives more slowly than it can be done, so there is a steady state"
                if is_load
                else "The mean is finite"
            )
            self.working.assume(say("{}: {}.", why, condition), condition)

    def argued(self, fact: str, rule: str, text: Prose | str, *sides: sp.Expr, **options: Unpack[Options]) -> Step:
        """A chain whose first link is the named fact, and whose other links are checked."""
        statement = chain(*sides)
        if len(statement.args) == 2:
            return self.working.theorem(fact, rule, text, statement, **options)
        with self.working.substeps():
            self.working.theorem(fact, rule, f"{'As' if ' see ' in fact else 'By'} {fact},", equation(*sides[:2]))
        return self.working.follows(rule, text, statement, **options)

    def times_and_numbers(self, rate: sp.Expr, mean_service: sp.Expr, uses: Iterable[Step | None]) -> None:
        """W, Lq and L from Wq, which is recorded. `uses` are the steps that define the names in them."""
        wait, uses = self.measures.stated["Wq"], list(uses)

        def value(expression: sp.Expr) -> sp.Expr:
            return (self.written_out(expression.xreplace({wait.symbol: wait.value})) or [expression])[0]

        total = self.measures.symbol("W")
        step = self.argued(
            "the linearity of means",
            "the time in the system",
            "A customer's time in the system is its wait and then its service:",
            *(total, wait.symbol + mean_service, sojourn := value(wait.symbol + mean_service)),
            uses=[wait.step, *uses],
            gives=["W", "sojourn.mean"],
            boxed=True,
        )
        self.measures.record("W", sojourn, step)
        if "Lq" not in self.measures.stated:
            self.measures.by_little("Lq", rate, value(rate * wait.symbol), uses)
        number = value(rate * (wait.symbol + mean_service))
        self.measures.by_little("L", rate, rate * total if number.has(wait.symbol) else number, uses)

    def times_from_number(self, rate: sp.Expr, mean_service: sp.Expr, uses: Iterable[Step | None]) -> None:
        """W, Wq and Lq from L, which is recorded."""
        number, uses = self.measures.stated["L"], list(uses)
        value = (self.written_out(number.value / rate) or [number.symbol / rate])[0]
        self.measures.by_little("W", rate, value, uses)
        stay, uses = self.measures.stated["W"], [number.step, *uses]
        wait, difference = self.measures.symbol("Wq"), Terms(stay.symbol, -mean_service)
        values = self.written_out(stay.value - mean_service)
        text = "Taking away the mean service time leaves the mean wait:"
        step = self.argued(
            "the linearity of means", "the mean wait", text, wait, difference, *values,
            uses=[stay.step, *uses], gives=["Wq", "wait.mean"], boxed=True,
        )  # fmt: skip
        self.measures.record("Wq", [wait, *values][-1], step)
        self.measures.by_little("Lq", rate, (self.written_out(rate * [wait, *values][-1]) or [rate * wait])[0], uses)

    def infinite_means(self, why: Step | None) -> None:
        symbols = [self.measures.symbol(name) for name in ("Wq", "W", "Lq", "L")]
        step = self.working.theorem(
            "monotone convergence",
            "the infinite means",
            "The mean wait grows with the second moment of the service time, and that is infinite. So although the "
            "queue is stable and every wait is finite, the mean times are infinite, and by Little's law so are the "
            "mean numbers:",
            *(equation(symbol, sp.oo) for symbol in symbols),
            uses=[why],
            gives=INFINITE,
            boxed=True,
        )
        for name in ("Wq", "W", "Lq", "L"):
            self.measures.record(name, sp.oo, step)
