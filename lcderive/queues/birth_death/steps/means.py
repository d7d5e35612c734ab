"""The rates of flow, the mean numbers and the mean times of a birth-death queue."""

from contextlib import AbstractContextManager, nullcontext
from typing import Unpack

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, as_prose, say
from lcderive.kernel.statements import Variance, equation
from lcderive.kernel.theorems.birth_death import served_or_gone, share_giving_up
from lcderive.kernel.warrants.ranges import OnRanges
from lcderive.queues.birth_death.pieces import Piece, linear_parts
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.rules.working import Options

n = COUNT
ONE = sp.S.One
LONGEST_VARIANCE = 14


class Means:
    """`admitted` is the rate of admission, as later formulas write it."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.rates, self.working = notation, notation.rates, notation.working
        self.symbol = notation.measures.symbol
        births = self.rates.births
        self.is_poisson = len(births) == 1 and not births[0].rate.has(n)
        self.has_line = self.rates.servers is not None and notation.state.has_line
        self.gives_up = bool(self.rates.giving_up) or (self.has_line and self.rates.patience != 0)
        self.admitted = births[0].rate
        # The checker can match sums by parts only where their terms have a rational ratio.
        is_regular = all(run.shape.is_rational_function(n) for run in notation.weights.runs)
        self.service = self.rates.service if is_regular else None

    def write(self) -> None:
        if self.has_line:
            self._waiting()
        self._flows()
        self._numbers()
        with self._of_customers():
            self._times()

    def _of_customers(self, is_idle: bool = False) -> AbstractContextManager[None]:
        """For steps that are a side argument where a population is counted, or where they would say nothing."""
        return self.working.side_argument() if is_idle or not self.notation.has_customers else nullcontext()

    def state(
        self,
        name: str,
        rule: str,
        text: Prose | str,
        *sides: sp.Expr,
        by: Theorem | None = None,
        **options: Unpack[Options],
    ) -> None:
        symbol = self.symbol(name)
        options["gives"] = [name, *options.get("gives", ())]
        step = self.notation.define(symbol, rule, text, *sides, by=by, **options)
        self.notation.measures.record(name, step.statements[0].args[-1], step)

    def average(self, factor: sp.Expr, low: sp.Expr | None = None, high: sp.Expr | None = None) -> sp.Expr:
        """Σ factor·Pₙ, left standing."""
        limits = (self.rates.bottom if low is None else low, self.rates.top if high is None else high)
        return sp.Sum(Factors(factor, self.notation.p[n]), (n, *limits))

    def over(self, pieces: list[Piece]) -> sp.Expr:
        """Σ rate·Pₙ over the pieces, worked out."""
        if self.notation.is_listed:
            terms = (
                (piece.at(state), state)
                for piece in pieces
                for state in self.notation.states
                if piece.first <= state <= piece.last
            )
            return Terms(*(Factors(rate, self.notation.chance(state)) for rate, state in terms if rate != 0))
        return self.times_least(sp.Add(*(self.notation.total(piece.rate, piece.first, piece.last) for piece in pieces)))

    def times_least(self, weight: sp.Expr) -> sp.Expr:
        return Factors(weight, self.notation.least) if not weight.has(sp.Sum) else Factors(self.notation.least, weight)

    def _flows(self) -> None:
        notation, rates, top = self.notation, self.rates, self.rates.top
        full = notation.probability(top)
        if top != sp.oo:
            value = self.times_least(notation.weights.runs[-1].at(top))
            text = "The fraction of time that the system is full, its time congestion, is"
            text = text if notation.has_customers else "The probability of the highest state is"
            with self.working.side_argument() if notation.is_listed or rates.refused == 0 else nullcontext():
                step = notation.define(
                    full,
                    "time congestion",
                    text,
                    Factors(notation.c[top], notation.least),
                    value,
                    gives=["P_full"],
                    boxed=notation.has_customers and not self.is_poisson and rates.refused != 0,
                )
            self.working.result("P_full", full, step)
        is_plain = self.is_poisson and top == sp.oo
        with self._of_customers(is_plain) if is_plain or self._is_direct else nullcontext():
            self._admission(full)
        if rates.refused != 0:
            with self._of_customers():
                self._blocking(full)
        for name, is_zero, reason in (
            ("P_block", rates.refused == 0, "There is room for every arrival, so"),
            ("P_full", top == sp.oo, "There is no limit to the number present, so"),
            ("P_abandon", not self.gives_up, "Every customer that enters stays until it is served, so"),
            ("utilization", rates.servers == sp.oo, "Only finitely many of the servers are ever busy, so"),
        ):
            if is_zero:
                notation.plainly({name: 0}, reason, notation.steps["rates"])

    def _admission(self, full: sp.Symbol) -> None:
        notation, rates = self.notation, self.rates
        symbol = notation.admitted
        gives = ["admission_rate", *([] if self.gives_up else ["throughput"])]
        text = as_prose(
            "On average, customers enter at the rate" if notation.has_customers else "The mean birth rate is"
        )
        if notation.queue and len(gives) > 1:
            text = as_prose("Every customer that enters is served, so the throughput is the mean rate of entry")
        if self.is_poisson:
            value = self.admitted if rates.top == sp.oo else Factors(self.admitted, 1 - full)
        elif (value := self.over(rates.births)).has(sp.Sum) and (found := self._by_flow(symbol, full)):
            text, value = text + found[0], found[1]
        definition = self.average(notation.birth[n], high=rates.top - 1)
        step = notation.define(
            symbol,
            "rate of admission",
            text + ":" * (not str(text.parts[-1]).endswith((" is", " rate"))),
            definition,
            value,
            gives=gives,
        )
        for name in (gives[-1], *filter(self.working.wants, gives)):
            self.working.result(name, symbol, step)
        if value != self.admitted:
            self.admitted = symbol

    def _by_flow(self, admitted: sp.Symbol, full: sp.Symbol) -> tuple[Prose, sp.Expr] | None:
        """Births that are linear in n need no further sum, since the mean number in service is their rate over μ."""
        rates, service = self.rates, self.service
        if service is None or rates.patience != 0 or len(rates.births) > 1 or rates.top == sp.oo:
            return None
        if (parts := linear_parts(rates.births[0].rate)) is None or rates.facts.sign(parts[0]) != -1:
            return None
        each, sources = -parts[0], sp.cancel(-parts[1] / parts[0])
        if rates.refused != 0 and sp.expand(rates.refused - each * (sources - rates.top)) != 0:
            return None
        waiting = self.symbol("Lq") if self.has_line else sp.S.Zero
        lost = -Factors(sources - rates.top, full)
        text = say(
            ". The {} rate is linear in {}, and on average {} servers are busy. So {}. Solve this",
            self.notation.nouns.birth, n, admitted / service,
            equation(admitted, Factors(each, Terms(sources, -waiting, -admitted / service, lost))),
        )  # fmt: skip
        return text, Factors(self.notation.tidy(each * service / (each + service)), Terms(sources, -waiting, lost))

    def _blocking(self, full: sp.Symbol) -> None:
        notation, rates = self.notation, self.rates
        lost = Factors(rates.refused, full)
        share = Quotient(lost, Terms(self.admitted, lost))
        text = say("Arrivals are turned away at the rate {}. As a fraction of all arrivals, this is ", lost)
        if self.is_poisson and rates.refused == rates.births[0].rate:
            name = ", Erlang's loss formula" if rates.service is not None and not self.has_line else ""
            text += say("{} itself{}, since Poisson arrivals see time averages:", full, name)
            sides = [share, full]
            if name and notation.open_names:
                sides.append(Quotient(notation.weights.at(rates.top), 1 / notation.known[notation.least]))
            self.state("P_block", "blocking", text, *sides, boxed=True)
            return
        text += say("the call congestion. It differs from {}, since the arrival rate depends on the state", full)
        if len(rates.segments) > 1 or rates.refused != rates.births[0].at(rates.top):
            self.state("P_block", "blocking", text + ":", share, boxed=True)
            return
        (run,) = notation.weights.arrivals(rates, rates.top).runs
        value = Quotient(run.growth.xreplace({n: rates.top}), as_series(run.growth, run.first, run.last))
        text += ". An arrival sees the system as it would be with one source fewer:" if notation.queue else ":"
        self.state("P_block", "blocking", text, share, value, boxed=True)

    def _waiting(self) -> None:
        notation, servers = self.notation, self.notation.state.servers
        value = self.over([Piece(servers, self.rates.top, n - servers)])
        text = say("In state {} there are {} waiting, if that is positive. ", n, n - servers)
        last = notation.weights.between(servers)[-1]
        if (
            not notation.is_listed
            and last.shape == 1 != last.scale
            and (last.last == sp.oo or notation.is_cut_geometric(last))
        ):
            text += "By the derivative of a geometric series, their mean number is"
        elif value.has(*notation.open_names) and self._is_linear_from(servers):
            text += say(
                "Add up {} over {}. The rates are linear in {} there, so the result is a linear equation in the mean "
                "number waiting and the total probability of these states, which is already summed. Solving it gives",
                notation.steps["cut"], sp.Ge(n, servers, evaluate=False), n,
            )  # fmt: skip
        else:
            text += "Their mean number is"
        self.state("Lq", "mean number waiting", text, self.average(n - servers, low=servers), value, boxed=True)

    def _is_linear_from(self, state: sp.Expr) -> bool:
        last = self.rates.segments[-1]
        is_linear = all(rate.is_polynomial(n) and sp.degree(rate, n) <= 1 for rate in (last.up, last.down))
        return is_linear and bool(self.rates.facts.at_most(last.first, state))

    def _numbers(self) -> None:
        notation, rates, service = self.notation, self.rates, self.service
        served = self._abandonment() if self.gives_up else self.admitted
        definition, gives = self.average(n), ["number.mean"]
        if service is None or self._is_direct:
            text, sides = say("The mean {} is", notation.nouns.count), self._directly()
        elif not notation.has_customers:
            text = say(
                "The death rate is {} times the count, and in the long run there are as many deaths as births. So the "
                "mean count is",
                service,
            )
            sides = [served / service]
        else:
            text = say(
                "Each busy server completes services at the rate {}, and together they do so at the rate {}. So the "
                "mean number of busy servers is {}, and the mean number in the system is",
                service, served, served / service,
            )  # fmt: skip
            sides = [Terms(self.symbol("Lq") if self.has_line else 0, served / service)]
        self.state("L", "mean number in the system", text, definition, *sides, gives=gives, boxed=True)
        self._variance()
        if rates.servers not in (None, sp.oo):
            with self._of_customers():
                self._utilization(served)

    @property
    def _is_direct(self) -> bool:
        """Whether the mean number is added up, and not found from the rate of service."""
        runs = self.notation.weights.runs
        return self.service is None or (len(runs) == 1 and runs[0].shape == 1)

    def _directly(self) -> list[sp.Expr]:
        notation = self.notation
        run, *others = notation.weights.runs
        if notation.is_listed:
            return [self.over([Piece(self.rates.bottom, self.rates.top, n)])]
        if others or run.first != 0 or not notation.is_cut_geometric(run):
            return [self.times_least(notation.total(n))]
        ratio, size = run.scale, run.last + 1
        cut_off = Quotient(Factors(size, ratio**size), 1 - ratio**size)
        return [self.times_least(notation.total(n)), Terms(ratio / (1 - ratio), -cut_off)]

    def _abandonment(self) -> sp.Expr:
        leaving = self.rates.patience * self.symbol("Lq")
        share = f"As a fraction of {'all customers' if self.rates.refused == 0 else 'those admitted'}, this is"
        text = say(
            "Each waiting customer gives up at the rate {}, so in all they do so at the rate {}. {}",
            self.rates.patience, leaving, share,
        )  # fmt: skip
        if pieces := self.rates.giving_up:
            leaving = self.working.names.symbol("alpha", "a", "lambda_lost", nonnegative=True)
            definition = Terms(*(self.average(rate, first, last) for first, last, rate in pieces))
            text = say(
                "Some {}s are customers that give up. On average they do so at the rate", self.notation.nouns.death
            )
            self.notation.define(leaving, "rate of abandonment", text, definition, self.over(list(pieces)))
            text = say(share)
        ground = share_giving_up(self.symbol("P_abandon"), leaving, self.admitted)
        self.state("P_abandon", "abandonment", text, leaving / self.admitted, by=ground, boxed=True)
        text = say("The others are served, at the rate")
        ground = served_or_gone(self.symbol("throughput"), self.admitted, leaving)
        self.state("throughput", "throughput", text, Terms(self.admitted, -leaving), by=ground)
        return self.symbol("throughput")

    def _variance(self) -> None:
        """Only where it is short. Any other is left until it is asked for."""
        notation, mean = self.notation, self.symbol("L")
        if (second := notation.state.number.moment(sp.Integer(2))) == sp.oo or isinstance(second, sp.Piecewise):
            return
        value = Terms(self.times_least(notation.total(n**2)), -(mean**2))
        if len(forms := notation.forms(value)) > 1 or sp.count_ops(value) <= LONGEST_VARIANCE:
            square, definition = Variance(notation.count), Terms(self.average(n**2), -(mean**2))
            text, uses = (
                say("The variance of {} is", notation.count_in_words),
                notation.behind(definition, *forms),
            )
            with self.working.side_argument() if forms[-1].has(sp.Sum) else nullcontext():
                step = self.working.worked_out(
                    equation(square, definition), "variance", text, *(forms[1:] or forms), warrant=OnRanges(), uses=uses
                )
            self.working.result("number.var", square, step)

    def _utilization(self, served: sp.Expr) -> None:
        servers, service = self.notation.state.servers, self.service
        busy = Terms(self.symbol("L"), -self.symbol("Lq") if self.has_line else 0)
        sides = [busy if servers == 1 else Quotient(busy, servers)]
        sides += [] if service is None else [served / (servers * service)]
        self.state("utilization", "utilization", "The fraction of time that a server is busy is", *sides)

    def _times(self) -> None:
        notation, service = self.notation, self.service
        if self.has_line:
            waiting = notation.measures.stated["Lq"].value
            forms = notation.forms(self.symbol("Lq") / self.admitted)[1:]
            if (
                not forms
                and not self.admitted.has(*notation.known)
                and not waiting.has(sp.Sum, sp.Indexed, *notation.open_names)
            ):
                forms = [self.times_least(self._per_customer(plain(waiting) / notation.least))]
            self._by_little("Wq", "Lq", forms)
        forms = notation.forms(self.symbol("L") / self.admitted)[1:]
        if service is not None and not self.has_line:
            forms = [1 / service]
        elif service is not None:
            served = 1 - self.symbol("P_abandon") if self.rates.patience != 0 else ONE
            forms.insert(0, Terms(self.symbol("Wq"), served / service))
        self._by_little("W", "L", forms)

    def _per_customer(self, weight: sp.Expr) -> sp.Expr:
        """Divided by a constant rate of admission, which a load in the weight may hold."""
        options = (weight * meaning / name for name, meaning in [(ONE, ONE), *reversed(self.notation.loads.items())])
        return min((self.notation.tidy(option / self.admitted) for option in options), key=sp.count_ops)

    def _by_little(self, time: str, number: str, forms: list[sp.Expr]) -> None:
        notation, quotient = self.notation, self.symbol(number) / self.admitted
        *first, last = forms or [quotient]
        preface = "The mean times include the customers that give up, each until it does so. " * self.gives_up
        stated = notation.measures.by_little(
            time, self.admitted, last, notation.behind(quotient, *forms), first, preface
        )
        notation.note(stated.symbol, quotient, stated.step)
