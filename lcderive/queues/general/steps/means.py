"""Measures that follow in one step from those before, such as the throughput or the mean busy period."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias, Unpack

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.kernel.checker import Theorem
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.probability import infinite, little, mean_of_sum
from lcderive.queues.general.steps.checks import Uses, confirm_in_service, when_all_are_stated
from lcderive.queues.general.steps.notation import Notation, stated
from lcderive.queues.measures import AS_A_MEAN, MEASURES, Stated, as_arrivals_see
from lcderive.queues.sought import count_sketch
from lcderive.rules.variables import Zero
from lcderive.rules.working import Options, Working

NOUNS = {"busy.mean": "mean busy period", "busy_servers": "busy servers"}
EMPTY = "the probability of an empty system"
MEANS = ("Wq", "W", "Lq", "L")
# The theorem that gives a measure, once it is told its symbol; or else the formula that defines the measure.
Ground: TypeAlias = Callable[[sp.Expr], Theorem] | sp.Expr


def _basis(symbol: sp.Expr, ground: Ground) -> sp.Basic | Theorem:
    return equation(symbol, ground) if isinstance(ground, sp.Expr) else ground(symbol)


def as_seen(average: sp.Expr) -> Ground:
    return lambda chance: queues.arrivals_see((chance, average))


def little_number(rate: sp.Expr, time: sp.Expr) -> Ground:
    return lambda number: little(number, rate, time)


def little_time(number: sp.Expr, rate: sp.Expr) -> Ground:
    return lambda time: little(number, rate, time, for_time=True)


def admitted(offered: sp.Expr, lost: sp.Expr = sp.S.Zero) -> Ground:
    return lambda rate: queues.served(rate, offered, lost)


def turned_away(served: sp.Expr, offered: sp.Expr) -> Ground:
    return lambda lost: queues.served(served, offered, lost, for_lost=True)


def giving(name: str, prefix: str = "") -> list[str]:
    return [prefix + each for each in (name, *AS_A_MEAN.get(name, ()))]


class Measures:
    """Those of all customers, or of the class with this name and number. `facts` define the model's own names."""

    def __init__(self, notation: Notation, facts: Uses, owner: str = "", number: int = 0) -> None:
        self.notation, self.working, self.facts, self.number = notation, notation.working, list(facts), number
        self.prefix = f"{owner}." if owner else ""
        self.symbols: dict[str, sp.Expr] = {}

    def symbol(self, name: str) -> sp.Expr:
        if name in self.symbols:
            return self.symbols[name]
        if found := self.working.results.get(self.prefix + name):
            return found[0]
        if not self.prefix:
            return self.notation.measures.symbol(name)
        letters = (f"{letter}{',' if '_' in letter else '_'}{self.number}" for letter in MEASURES[name][0])
        return self.symbols.setdefault(name, self.working.names.symbol(*letters, nonnegative=True))

    def state(
        self,
        name: str,
        text: Prose | str,
        ground: Ground,
        *sides: sp.Expr,
        uses: Uses = (),
        exhibits: Iterable[Exhibit] = (),
    ) -> sp.Expr:
        """The measure, with any further `sides`. It is then written out, if that is short."""
        symbol = self.symbol(name)
        basis = _basis(symbol, ground)
        shown = sp.Tuple((stated(basis) if isinstance(basis, Theorem) else basis).rhs, *sides)
        earlier = {left: step for left, step in self.working.results.values() if shown.has(left)}
        values = {
            left: statement.args[-1]
            for left, step in earlier.items()
            for statement in step.statements
            if statement.args[0] == left
        }
        written = [each for each in self._written_out(name, shown[-1].xreplace(values)) if each != plain(shown[-1])]
        step = self.working.worked_out(
            basis, f"the {MEASURES[name][1] if name in MEASURES else NOUNS[name]}", text, *sides, *written,
            uses=[*earlier.values(), *uses, *self.facts], gives=giving(name, self.prefix), boxed=True,
            exhibits=exhibits,
        )  # fmt: skip
        self.working.result(self.prefix + name, symbol, step)
        return symbol

    def _written_out(self, name: str, formula: sp.Expr) -> list[sp.Expr]:
        return self.notation.written_out(formula)

    def _opens(self, name: str) -> bool:
        """Under `--for` a side argument is written, and kept if something that is asked needs it."""
        if (is_open := bool(self.working.wanted) and not self.working.giving(self.prefix + name)) and not self.prefix:
            self.working.section("Measures of the queue")
        return is_open

    def offer(self, name: str, text: Prose | str, ground: Ground, uses: Uses = ()) -> None:
        """The same as a side argument."""
        if self._opens(name):
            self.state(name, text, ground, uses=uses)

    def nobody_is_lost(self, blocked: bool = False) -> None:
        """These say too little to be part of `--for all`."""
        if self.working.wanted != ("all",):
            if not blocked:
                self.offer("P_block", "There is room for all, so no arrival is turned away:", sp.S.Zero)
            self.offer("P_abandon", "No customer gives up waiting:", sp.S.Zero)

    def served_in_full(self, rate: sp.Expr, mean_service: sp.Expr, servers: sp.Expr) -> None:
        self.offer("throughput", "No customer is lost, so they are served at the rate", admitted(rate))
        self.utilization(rate, mean_service, servers)
        self.nobody_is_lost()

    def utilization(self, served: sp.Expr, mean_service: sp.Expr, servers: sp.Expr) -> None:
        text: Prose | str
        if servers == sp.oo:
            busy = served * mean_service
            text = say("On average {} servers are busy, and there is no end of them, so the utilization is", busy)
        else:
            who = "the server, it" if servers == 1 else "the servers, each"
            text = f"By Little's law for {who} is busy{' with this class' * bool(self.prefix)} for the fraction of time"
        self.offer("utilization", text, little_number(served / servers, mean_service))
        tie = partial(confirm_in_service, self.working, self.prefix, served, mean_service, servers, self.facts)
        when_all_are_stated(self.working, tie)

    def waits_while_busy(self, always: bool = False) -> None:
        text = as_arrivals_see(self.working, "the chance of waiting is the fraction of time that the server is busy:")
        state = self.state if always and not self.working.wanted else self.offer
        state("P_wait", text, as_seen(self.notation.rho))

    def nobody_waits(self, why: str) -> None:
        """Also as a side argument."""
        if self._opens("P_wait"):
            working, prefix = self.working, self.prefix
            names = [name for name in ("P_wait", "Wq", "Lq") if not working.giving(prefix + name)]
            step = working.theorem(
                queues.nobody_waits(*map(self.symbol, names)), "the wait", f"{why}, so every wait is 0:",
                gives=[given for name in names for given in giving(name, prefix)], boxed=True,
            )  # fmt: skip
            for name in names:
                working.result(prefix + name, self.symbol(name), step)
            wait = self.notation.random(*(letter + f"_{self.number}" * bool(prefix) for letter in "VU"))
            working.knows(f"{prefix}wait", Zero(wait, say("the wait {}", wait), [step]))

    def waits_from_sojourn(self, served: sp.Expr, mean_service: sp.Expr) -> None:
        text = "The wait is the time in the system less the service time, so its mean is"
        self.offer("Wq", text, lambda wait: mean_of_sum(wait, [self.symbol("W"), -mean_service]))
        self.offer("Lq", "By Little's law the mean number waiting is", little_number(served, self.symbol("Wq")))

    def mean_busy_period(self, starts: sp.Expr, uses: Uses = ()) -> None:
        """From the rate at which busy periods start."""
        if self.working.wants("busy.mean") and not self.working.giving("busy.mean"):
            self.working.section("The busy period")
            self.symbols["busy.mean"] = Mean(length := self.notation.random("Y", "Theta"))
            text = say(
                "Busy periods start at the rate {}, and fill the time that the system is not empty. So their length "
                "{} has the mean",
                starts, length,
            )  # fmt: skip
            queue = self.notation.queue
            top = sp.Min(queue.capacity, queue.population) if queue and not queue.batch else None
            sketch = [] if top is None else [count_sketch(length, "number in the system", sp.S.Zero, top)]
            self.state(
                "busy.mean",
                text,
                lambda mean: queues.busy_time(mean, self.symbol("P0"), plain(starts)),
                uses=uses,
                exhibits=sketch,
            )


def state_mean(
    notation: Notation, name: str, ground: Theorem, rule: str, text: Prose | str, *values: sp.Expr, uses: Uses
) -> Step:
    """One of L, Lq, W and Wq, which later steps then know by the last of its sides."""
    step = notation.working.worked_out(ground, rule, text, *values, uses=uses, gives=giving(name), boxed=True)
    notation.measures.record(name, plain(values[-1]) if values else notation.measures.symbol(name), step)
    return step


def state_empty(
    notation: Notation, ground: Ground, text: Prose | str, *values: sp.Expr, **options: Unpack[Options]
) -> Step:
    empty = notation.measures.symbol("P0")
    options["gives"] = ["P0", *options.get("gives", ())]
    step = notation.working.worked_out(_basis(empty, ground), EMPTY, text, *values, **options)
    return notation.measures.record("P0", empty, step).step


def other_means(notation: Notation, rate: sp.Expr, mean_service: sp.Expr, uses: Uses) -> None:
    """The rest of L, Lq, W and Wq, from Wq or L, which is recorded. `uses` define the names in them."""
    measures, uses = notation.measures, list(uses)

    def by_little(name: str, known: Stated, factor: sp.Expr) -> Stated:
        value = [factor * known.symbol, *notation.written_out(factor * known.value)][-1]
        return measures.by_little(name, rate, value, uses)

    if "Wq" in measures.stated:
        known, name, added, rule = measures.stated["Wq"], "W", mean_service, "the time in the system"
        text = "The time in the system is the wait and then the service:"
    else:
        known, name, added, rule = by_little("W", measures.stated["L"], 1 / rate), "Wq", -mean_service, "the mean wait"
        text, uses = "Taking away the mean service time leaves the mean wait:", [measures.stated["L"].step, *uses]
    ground, value = mean_of_sum(measures.symbol(name), [known.symbol, added]), known.value + added
    state_mean(notation, name, ground, rule, text, *notation.written_out(value), uses=[known.step, *uses])
    for number, time in (("Lq", "Wq"), ("L", "W")):
        if number not in measures.stated:
            by_little(number, measures.stated[time], rate)


def infinite_means(notation: Notation, why: Step | None) -> None:
    text = (
        "The mean wait grows with the second moment of the service time, and that is infinite. So although the "
        "queue is stable and every wait is finite, the mean times are infinite, and by Little's law so are the "
        "mean numbers:"
    )
    state_infinite(notation.working, {("", name): notation.measures.symbol(name) for name in MEANS}, text, [why])


def state_infinite(working: Working, means: dict[tuple[str, str], sp.Expr], text: str, uses: Uses) -> None:
    """The symbols are under the prefix of their class, and their name."""
    gives = [given for prefix, name in means for given in giving(name, prefix)]
    step = working.theorem(infinite(*means.values()), "the infinite means", text, uses=uses, gives=gives, boxed=True)
    for (prefix, name), symbol in means.items():
        working.result(prefix + name, symbol, step)
