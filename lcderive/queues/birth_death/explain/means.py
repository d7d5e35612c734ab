"""The rates of flow, the mean numbers and the mean times of a birth-death queue."""

from typing import Unpack

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.model.symbols import COUNT
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Chain, Variance, equation
from lcderive.proof.working import Options
from lcderive.queues.birth_death.explain.sheet import Sheet
from lcderive.queues.birth_death.pieces import Piece
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.measures import MEASURES

n = COUNT
ONE = sp.S.One
LONGEST_VARIANCE = 14


class Means:
    """`admitted` is the rate of admission, as later formulas write it."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.rates, self.working = sheet, sheet.rates, sheet.working
        self.symbol = sheet.measures.symbol
        births = self.rates.births
        self.is_poisson = len(births) == 1 and not births[0].rate.has(n)
        self.has_line = self.rates.servers is not None and sheet.state.has_line
        self.admitted = births[0].rate

    def state(
        self, name: str, rule: str, text: Prose | str, *sides: sp.Expr, law: str = "", **options: Unpack[Options]
    ) -> None:
        symbol = self.symbol(name)
        options["gives"] = [name, *options.get("gives", ())]
        step = self.sheet.compute(symbol, rule, text, *sides, law=law, **options)
        self.sheet.measures.record(name, step.statements[0].args[-1], step)

    def average(self, factor: sp.Expr, low: sp.Expr | None = None, high: sp.Expr | None = None) -> sp.Expr:
        """Σ factor·Pₙ, left standing."""
        limits = (self.rates.bottom if low is None else low, self.rates.top if high is None else high)
        return sp.Sum(Factors(factor, self.sheet.p[n]), (n, *limits))

    def over(self, pieces: list[Piece]) -> sp.Expr:
        """Σ rate·Pₙ over the pieces, worked out."""
        return self.times_least(sp.Add(*(self.sheet.total(piece.rate, piece.first, piece.last) for piece in pieces)))

    def times_least(self, weight: sp.Expr) -> sp.Expr:
        return Factors(weight, self.sheet.least) if not weight.has(sp.Sum) else Factors(self.sheet.least, weight)

    def flows(self) -> None:
        sheet, rates, top = self.sheet, self.rates, self.rates.top
        full = sheet.probability(top)
        if top != sp.oo:
            value = self.times_least(sheet.weights.runs[-1].at(top))
            text = "The fraction of time that the system is full, which is called its time congestion, is"
            step = sheet.compute(
                full, "time congestion", text, Factors(sheet.c[top], sheet.least), value, gives=["P_full"]
            )
            self.working.result("P_full", full, step)
        self._admission(full)
        if rates.refused != 0:
            self._blocking(full)
        for name, is_zero, reason in (
            ("P_block", rates.refused == 0, "No arrival is turned away"),
            ("P_full", top == sp.oo, "There is no limit to the number present"),
            ("P_abandon", rates.patience == 0 or not self.has_line, "Nobody gives up"),
            ("utilization", rates.servers == sp.oo, "Only finitely many of the servers are ever busy"),
        ):
            if is_zero and name in self.working.wanted:
                self.working.given(MEASURES[name][1], f"{reason}, so", equation(self.symbol(name), 0), gives=[name])

    def _admission(self, full: sp.Symbol) -> None:
        sheet, rates = self.sheet, self.rates
        if self.is_poisson:
            value = self.admitted if rates.top == sp.oo else Factors(self.admitted, 1 - full)
        else:
            value = self.over(rates.births)
        symbol = self.working.names.symbol("lambdabar", "Lambda", positive=True)
        gives = ["admission_rate", *(["throughput"] if rates.patience == 0 or not self.has_line else [])]
        text = "Customers enter at the mean birth rate"
        text += (
            ", which is also the throughput, as all who enter are served:" if sheet.queue and len(gives) > 1 else ":"
        )
        step = sheet.compute(
            symbol, "rate of admission", text, self.average(sheet.birth[n], high=rates.top - 1), value, gives=gives
        )
        self.working.result(gives[-1], symbol, step)
        if value != self.admitted:
            self.admitted = symbol

    def _blocking(self, full: sp.Symbol) -> None:
        sheet, rates = self.sheet, self.rates
        lost = Factors(rates.refused, full)
        share = Quotient(lost, Terms(self.admitted, lost))
        text = say("Arrivals are turned away at the rate {}. As a fraction of all arrivals, this is ", lost)
        if self.is_poisson and rates.refused == rates.births[0].rate:
            name = ", Erlang's loss formula" if rates.service is not None and not self.has_line else ""
            text += f"the time congestion again{name}, since Poisson arrivals see time averages:"
            self.state("P_block", "blocking", text, share, full, boxed=True)
            return
        text += "the call congestion. It differs from the time congestion, since the arrival rate depends on the state"
        if len(rates.segments) > 1 or rates.refused != rates.births[0].at(rates.top):
            self.state("P_block", "blocking", text + ":", share, boxed=True)
            return
        (run,) = sheet.weights.arrivals(rates, rates.top).runs
        value = Quotient(run.growth.xreplace({n: rates.top}), as_series(run.growth, run.first, run.last))
        text += ". An arrival sees the system as it would be with one source fewer:" if sheet.queue else ":"
        self.state("P_block", "blocking", text, share, value, boxed=True)

    def numbers(self) -> None:
        sheet, rates = self.sheet, self.rates
        if self.has_line:
            servers = sheet.state.servers
            value = self.times_least(sheet.total(n - servers, low=servers))
            text = say("In state {} there are {} waiting, if that is positive. Their mean number is", n, n - servers)
            self.state("Lq", "mean number waiting", text, self.average(n - servers, low=servers), value, boxed=True)
        served = self._abandonment() if self.has_line and rates.patience != 0 else self.admitted
        definition, gives = self.average(n), ["number.mean"]
        if rates.service is None or len(sheet.weights.runs) == 1 and sheet.weights.runs[0].shape == 1:
            text, sides = say("The mean number in the system is"), self._directly()
        else:
            text = say(
                "Each busy server completes services at the rate {}, and together they do so at the rate {}. So on "
                "average {} are busy, and the mean number in the system is",
                rates.service, served, Quotient(served, rates.service) if rates.service != 1 else served,
            )  # fmt: skip
            sides = [Terms(self.symbol("Lq") if self.has_line else 0, served / rates.service)]
        self.state("L", "mean number in the system", text, definition, *sides, gives=gives, boxed=True)
        self._variance()
        if rates.servers not in (None, sp.oo):
            self._utilization(served)

    def _directly(self) -> list[sp.Expr]:
        sheet = self.sheet
        run, *others = sheet.weights.runs
        if others or run.shape != 1 or run.first != 0 or run.last == sp.oo or run.scale == 1 or run.last.is_Integer:
            return [self.times_least(sheet.total(n))]
        ratio, size = run.scale, run.last + 1
        cut_off = Quotient(Factors(size, ratio**size), 1 - ratio**size)
        return [self.times_least(sheet.total(n)), Terms(ratio / (1 - ratio), -cut_off)]

    def _abandonment(self) -> sp.Expr:
        leaving = Factors(self.rates.patience, self.symbol("Lq"))
        text = say(
            "Each waiting customer gives up at the rate {}, so in all they do so at the rate {}. As a fraction of "
            "those admitted, this is",
            self.rates.patience, leaving,
        )  # fmt: skip
        self.state("P_abandon", "abandonment", text, Quotient(leaving, self.admitted), boxed=True)
        self.state("throughput", "throughput", "The others are served, at the rate", Terms(self.admitted, -leaving))
        return self.symbol("throughput")

    def _variance(self) -> None:
        sheet, gives = self.sheet, ["number.var", "number.std", "number.moment"]
        mean = self.symbol("L")
        if self.sheet.state.number.moment(sp.Integer(2)).has(sp.oo):
            return
        value = Terms(self.times_least(sheet.total(n**2)), -(mean**2))
        forms = sheet.forms(value)
        if len(forms) > 1 or sp.count_ops(value) <= LONGEST_VARIANCE or self.working.wants(*gives):
            square = Variance(self.working.names.symbol("N", "X", "Q"))
            with self.working.substeps():
                self.working.given(
                    "variance", "By definition,", Chain(square, definition := Terms(self.average(n**2), -(mean**2)))
                )
            step = sheet.check(
                "variance",
                "In the same way, the variance of that number is",
                Chain(square, definition, *forms[-1:]),
                gives=gives,
            )
            self.working.result("number.var", square, step)

    def _utilization(self, served: sp.Expr) -> None:
        servers, service = self.sheet.state.servers, self.rates.service
        busy = Terms(self.symbol("L"), -self.symbol("Lq") if self.has_line else 0)
        sides = [busy if servers == 1 else Quotient(busy, servers)]
        sides += [] if service is None else [served / (servers * service)]
        self.state("utilization", "utilization", "The fraction of time that a server is busy is", *sides)

    def times(self) -> None:
        sheet = self.sheet
        for time, number in (("W", "L"), ("Wq", "Lq"))[: 1 + self.has_line]:
            quotient = self.symbol(number) / self.admitted
            value = sheet.forms(quotient)[-1]
            if time == "W" and self.rates.service is not None and not self.has_line:
                value = 1 / self.rates.service
            stated = sheet.measures.by_little(time, self.admitted, value, uses=sheet.behind(quotient))
            sheet.note(stated.symbol, value, stated.step)
