"""Measures that follow in one step from those before, such as the throughput or the mean busy period."""

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Step
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import OF_MOMENTS
from lcderive.queues.measures import AS_A_MEAN, MEASURES

n = COUNT
TIME_AVERAGE = "the meaning of a time average"
ARRIVALS_SEE = "Poisson arrivals see time averages"
CONSERVATION = "conservation of customers"
NOUNS = {"busy.mean": "mean busy period", "busy_servers": "busy servers"}


class Measures:
    """Those of all customers, or of the class with this name and number. `facts` define the model's own names."""

    def __init__(self, sheet: Sheet, facts: Iterable[Step | None], owner: str = "", number: int = 0) -> None:
        self.sheet, self.working, self.facts, self.number = sheet, sheet.working, list(facts), number
        self.prefix = f"{owner}." if owner else ""
        self.symbols: dict[str, sp.Expr] = {}

    def symbol(self, name: str) -> sp.Expr:
        if name in self.symbols:
            return self.symbols[name]
        if found := self.working.results.get(self.prefix + name):
            return found[0]
        if not self.prefix:
            return self.sheet.measures.symbol(name)
        letters = (f"{letter}{',' if '_' in letter else '_'}{self.number}" for letter in MEASURES[name][0])
        return self.symbols.setdefault(name, self.working.names.symbol(*letters, nonnegative=True))

    def state(
        self, name: str, fact: str, text: Prose | str, *sides: sp.Expr, uses: Iterable[Step | None] = ()
    ) -> sp.Expr:
        """The first side is the measure by the named fact. It is then written out, if that is short."""
        symbol, last = self.symbol(name), sp.S(sides[-1])
        earlier = {shown: step for shown, step in self.working.results.values() if sp.Tuple(*sides).has(shown)}
        values = {
            shown: statement.args[-1]
            for shown, step in earlier.items()
            for statement in step.statements
            if statement.args[0] == shown
        }
        step = self.sheet.argued(
            fact,
            f"the {MEASURES[name][1] if name in MEASURES else NOUNS[name]}",
            text,
            *(symbol, *sides, *self._written_out(name, last.xreplace(values))),
            uses=[*earlier.values(), *uses, *self.facts],
            gives=[self.prefix + given for given in (name, *AS_A_MEAN.get(name, ()))],
            boxed=True,
        )
        self.working.result(self.prefix + name, symbol, step)
        return symbol

    def _written_out(self, name: str, formula: sp.Expr) -> list[sp.Expr]:
        return self.sheet.written_out(formula)

    def offer(self, name: str, fact: str, text: Prose | str, *sides: sp.Expr, uses: Iterable[Step | None] = ()) -> None:
        """The same as a side argument. Under `--for` it is written, and kept if something that is asked needs it."""
        if self.working.wanted and not self.sheet.has_given(self.prefix + name):
            if not self.prefix:
                self.working.section("Other measures")
            self.state(name, fact, text, *sides, uses=uses)

    def nobody_is_lost(self, blocked: bool = False) -> None:
        """These say too little to be part of `--for all`."""
        if self.working.wanted != ("all",):
            if not blocked:
                self.offer("P_block", CONSERVATION, "There is room for all, so nobody is turned away:", sp.S.Zero)
            self.offer("P_abandon", CONSERVATION, "Nobody gives up waiting:", sp.S.Zero)

    def served_in_full(self, rate: sp.Expr, mean_service: sp.Expr, servers: sp.Expr) -> None:
        text = "Everyone who arrives is served, so customers are served at the rate"
        self.offer("throughput", CONSERVATION, text, rate)
        self.utilization(rate, mean_service, servers)
        self.nobody_is_lost()

    def utilization(self, served: sp.Expr, mean_service: sp.Expr, servers: sp.Expr) -> None:
        busy = served * mean_service
        if servers == sp.oo:
            text: Prose | str = say(
                "On average {} servers are busy, and there is no end of them, so the utilization is", busy
            )
            self.offer("utilization", "Little's law", text, sp.S.Zero)
            return
        who = "the server, it" if servers == 1 else "the servers, each"
        text = f"By Little's law for {who} is busy{' with this class' * bool(self.prefix)} for the fraction of time"
        self.offer("utilization", "Little's law", text, busy / servers)

    def waits_while_busy(self) -> None:
        text = "Poisson arrivals see time averages, so they wait as often as the server is busy:"
        self.offer("P_wait", ARRIVALS_SEE, text, self.sheet.rho)

    def nobody_waits(self, why: str) -> None:
        """Also as a side argument."""
        if self.working.wanted and not self.sheet.has_given(self.prefix + "P_wait"):
            if not self.prefix:
                self.working.section("Other measures")
            names = [name for name in ("P_wait", "Wq", "Lq") if not self.sheet.has_given(self.prefix + name)]
            step = self.working.theorem(
                "the course of the queue",
                "the wait",
                f"{why}, so every wait is 0:",
                *(equation(self.symbol(name), 0) for name in names),
                gives=[self.prefix + name for name in (*names, "wait")],
                boxed=True,
            )
            for name in names:
                self.working.result(self.prefix + name, self.symbol(name), step)

    def waits_from_sojourn(self, served: sp.Expr, mean_service: sp.Expr, uses: Iterable[Step | None] = ()) -> None:
        text = "The wait is the time in the system less the service time, so its mean is"
        self.offer("Wq", "the linearity of means", text, Terms(self.symbol("W"), -mean_service), uses=uses)
        text = "By Little's law the mean number waiting is"
        self.offer("Lq", "Little's law", text, Factors(served, self.symbol("Wq")), uses=uses)

    def mean_busy_period(self, starts: sp.Expr, uses: Iterable[Step | None] = ()) -> None:
        """From the rate at which busy periods start."""
        if self.sheet.is_open("busy.mean"):
            self.working.section("The busy period")
            self.symbols["busy.mean"] = Mean(self.sheet.random("Y", "Theta"))
            text = say(
                "Busy periods start at the rate {}, and fill the time that the system is not empty. So their mean "
                "length is",
                starts,
            )
            formula = (1 - self.symbol("P0")) / plain(starts)
            self.state("busy.mean", "the renewal-reward theorem", text, formula, uses=uses)

    def read_count(self, name: str, total: Callable[[sp.Expr], sp.Expr], uses: Iterable[Step | None]) -> None:
        """What `--for` asks of a count whose probabilities are stated. `total` averages a function of n over them."""
        working, sheet, uses = self.working, self.sheet, [*uses, *self.facts]
        if not sheet.is_open(*(f"{name}.{part}" for part in ("mean", "lst", *OF_MOMENTS))):
            return
        noun = "the number present" if name == "number" else "the number that an arrival finds"
        N = sheet.random("N", "M")
        working.section(f"Moments of {noun}")

        def state(parts: Sequence[str], what: str, left: sp.Expr, right: sp.Expr) -> Step:
            text = say("Summing over the probabilities, the {} of {}, {}, is", what, noun, N)
            gives = [f"{name}.{part}" for part in parts]
            step = working.given(f"the {what}", text, equation(left, right), uses=uses, gives=gives, boxed=True)
            # Under a heavy load an endless sum converges too slowly to be compared with a number.
            if what != "transform" and not right.has(sp.oo):
                working.result(gives[0], left, step)
            return step

        if name == "number":
            mean, known = working.results["L"]
        else:
            mean, known = Mean(N), state(["mean"], "mean", Mean(N), total(n))
        if sheet.is_open(f"{name}.lst"):
            state(["lst"], "transform", Mean(sp.exp(-sheet.s * N)), total(sp.exp(-sheet.s * n)))
        if sheet.is_open(*(f"{name}.{part}" for part in OF_MOMENTS)):
            uses.insert(0, known)
            state(OF_MOMENTS, "variance", Variance(N), Terms(total(n**2), -(mean**2)))
