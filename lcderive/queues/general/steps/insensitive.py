"""Processor sharing, loss systems and unlimited servers, by crossings of each customer's remaining work."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.crossing import conservation, rate_across
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.parameters import general_laws
from lcderive.model.queue import CustomerClass
from lcderive.queues.exponential import exponential_rate
from lcderive.queues.general.insensitive import Insensitive
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.checks import confirm, symbols, with_numbers
from lcderive.queues.general.steps.law_steps import NamedLaw, PooledLaw
from lcderive.queues.general.steps.means import (
    Measures,
    admitted,
    as_seen,
    little_number,
    little_time,
    state_empty,
    turned_away,
)
from lcderive.queues.general.steps.notation import Notation, marked
from lcderive.queues.general.steps.pollaczek import Stream
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.transformed import Steps, Transformed
from lcderive.queues.general.steps.variables import GeometricMasses, offer
from lcderive.queues.listing import list_states
from lcderive.queues.measures import tidy
from lcderive.rules.law_words import law_in_words
from lcderive.rules.variables import ByMasses
from lcderive.rules.working import Working

x, n = LEVEL, COUNT


def explain(working: Working, solution: Insensitive) -> None:
    # The work offered to several servers is not the load of one.
    offered = None if solution.queue.servers == 1 else working.names.symbol("a", "rho", positive=True)
    argument = _Argument(Notation(working, solution, offered), solution)
    measures, mean_number = argument.find_probabilities(argument.balance())
    served = argument.find_measures(measures, mean_number)
    argument.split_by_class(measures, served)
    argument.confirm(served, measures.facts)
    if working.wanted:
        argument.find_other_measures(measures, served)


class _Argument:
    def __init__(self, notation: Notation, solution: Insensitive) -> None:
        self.notation, self.working, self.solution, self.queue = notation, notation.working, solution, solution.queue
        queue = self.queue
        self.top = sp.Min(*({queue.capacity, queue.population} - {sp.oo} or {sp.oo}))
        self.rate, self.p = notation.named(tidy(solution.rate), "lambda", "nu"), notation.chances()
        self.service, self.own = NamedLaw(notation, solution.service, "service time", "B", "S"), list[NamedLaw]()
        for i, each in enumerate(queue.classes, 1):
            self.own.append(
                NamedLaw(notation, each.service, f"service time of class {each.name}", f"{self.service.variable}_{i}")
            )
        naming: Steps = []  # the step on the load names the total rate
        if queue.classes:
            shares = [(each.rate / self.rate, law) for each, law in zip(queue.classes, self.own, strict=True)]
            self.service = PooledLaw(notation, self.service.variable, shares, naming)
        self.busy = n if not solution.shares else sp.S.One if queue.servers == 1 else sp.Min(n, queue.servers)
        rows = [[each.name, each.rate, law_in_words(each.service)] for each in queue.classes]
        tables = [Table("The classes.", ["class", "arrival rate", "the service time is"], rows)] if rows else []
        notation.model(self._story(), exhibits=tables)
        offers = "is offered" if queue.population == sp.oo else "an idle source offers"
        text, load = f"The work that {offers} per unit of time is", self.rate * self.service.moment(1)
        self.basics = notation.state_load(text, load, self.service.moments(1), stable=solution.is_plain_sharing)
        naming.append(self.basics[-1])

    def _story(self) -> Prose:
        queue, B = self.queue, self.service.variable
        if queue.population != sp.oo:
            idle = self.solution.idle
            law = (
                ""
                if exponential_rate(idle)
                else say(
                    " (It is {}; a source is like a customer with a server of its own, so only the mean matters.)",
                    law_in_words(idle),
                )
            )
            text = say(
                "Each of {} sources sends a customer after an idle time of mean {}, and waits for it to leave.{} ",
                queue.population,
                1 / self.rate,
                law,
            )
        elif queue.classes:
            text = say("The classes arrive in Poisson streams, which together are one of rate {}. ", self.rate)
        else:
            text = say("Customers arrive in a Poisson stream of rate {}. ", self.rate)
        if queue.classes:
            text += say("The service time {} of a customer has the law of its class. ", B)
        else:
            text += say(
                "The service time {}{} is {}. ",
                B,
                ", at full speed," * bool(self.solution.shares),
                law_in_words(self.service.law),
            )
        if not self.solution.shares:
            text += "There is a server for each customer present."
        elif queue.servers == 1:
            text += say("One server is shared equally: with {} present, each is served at the speed {}.", n, 1 / n)
        else:
            text += say("There are {} servers, shared equally, but no customer can use more than one.", queue.servers)
        return text + (
            say(" An arrival that finds {} present is lost.", queue.capacity) if queue.capacity != sp.oo else ""
        )

    def _arriving(self, present: sp.Expr) -> sp.Expr:
        return (
            self.rate if self.queue.population == sp.oo else Factors(Terms(self.queue.population, -present), self.rate)
        )

    def balance(self) -> Step:
        working, service, p, y = self.working, self.service, self.p, self.notation.y
        working.section("Crossing rates")
        name = working.names.family("f", "g")
        f, before, speed = sp.Function(f"{name}_n"), sp.Function(f"{name}_n-1"), self.busy / n
        placed = Quotient(self._arriving(n - 1), n)
        crossing = working.theorem(
            conservation([Factors(speed, f(x, y))], [rate_across(placed, service.tail(x), before(y), None)]),
            "crossing equation",
            say(
                "List the customers present in random order. Let {} be the density of having {} present, with the "
                "work {} left for the one in a given place and the works {} for the others. That work falls at speed "
                "{}, which gives its rate of crossing {} downward. It crosses upward when an arrival takes this "
                "place, one of {}, and brings more than {}, which has the probability {}. "
                "If these rates are equal for every place and level, then "
                "at {} arrivals and departures balance too, and the law is the steady state. So we ask for",
                f(x, y), n, x, y, speed, x, n, x, service.tail(x), equation(x, 0),
            ),
            detail=Detail.BRIEF,
        )  # fmt: skip
        growth = self._arriving(n - 1) if self.busy == 1 else Quotient(self._arriving(n - 1), self.busy)
        text = (
            "Each further customer thus multiplies the density by one more tail. So the remaining works are "
            "independent, the density is the same in whatever order they are listed, and the rates are equal in every "
            "place"
        )
        solved = equation(f(x, y), Factors(growth, service.tail(x), before(y)))
        if self.solution.shares:
            product = working.follows("the product form", text + ":", solved, uses=[crossing])
        else:
            with working.substeps():
                working.follows("the product form", "The speed is 1, so", solved, uses=[crossing])
            product = working.given("the product form", text + ".")
        ground = queues.insensitivity(p, n, self.busy, self._arriving(n - 1), service.moment(1))
        return working.theorem(
            ground.on(n >= 1 if self.top == sp.oo else sp.And(n >= 1, n <= self.top)),
            "insensitivity",
            say(
                "Integrate over all the works to get the probability {} that {} are present. The area under the tail "
                "is the mean, and nothing else of the service law is left. This is insensitivity:",
                p[n],
                n,
            ),
            uses=[product],
            boxed=True,
        )

    def _weight(self) -> sp.Expr:
        sources, c = self.queue.population, self.queue.servers
        ways = sp.S.One if sources == sp.oo else sp.factorial(sources) / sp.factorial(sources - n)
        if self.busy == n:
            return self.notation.rho**n * (1 / sp.factorial(n) if sources == sp.oo else sp.binomial(sources, n))
        if c != 1 and sources != sp.oo:
            return ways * self.notation.rho**n / sp.Product(sp.Min(self.notation.k, c), (self.notation.k, 1, n))
        return ways * self.notation.rho**n / (1 if c == 1 else sp.factorial(sp.Min(n, c)) * c ** sp.Max(n - c, 0))

    def _sums(self, empty: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The sides that the probability of an empty system and the mean number present are equal to."""
        rho, c, total = self.notation.rho, self.queue.servers, sp.Sum(self._weight(), (n, 0, self.top))
        mean = sp.Sum(Factors(n, self.p[n]), (n, 1, self.top))
        if self.top != sp.oo:
            return [Quotient(1, total)], [mean]
        if self.busy == n:
            return [Quotient(1, total), sp.exp(-rho)], [mean, rho]
        if c == 1:
            return [Quotient(1, total), 1 - rho], [mean, Quotient(rho, 1 - rho)]
        few, full = sp.Sum(rho**n / sp.factorial(n), (n, 0, c - 1)), Quotient(rho**c, sp.factorial(c))
        many = sp.Sum((rho / c) ** (n - c), (n, c, sp.oo))
        beyond = sp.Sum(Factors(Terms(n, -c), many.function), *many.limits)
        return (
            [Quotient(1, Terms(few, Factors(full, rest))) for rest in (many, Quotient(c, c - rho))],
            [Terms(rho, Factors(empty, full, rest)) for rest in (beyond, Quotient(c * rho, (c - rho) ** 2))],
        )

    def find_probabilities(self, recurrence: Step) -> tuple[Measures, list[sp.Expr]]:
        """Returns the measures that rest on them, and the sides of the mean number present."""
        working, p, empty = self.working, self.p, self.notation.measures.symbol("P0")
        working.section("The number present")
        law = working.step(
            Solves((recurrence,)),
            "the probabilities",
            say("Starting from the probability {} of an empty system, this gives", empty),
            equation(p[n], Factors(empty, self._weight())),
            uses=[recurrence, *self.basics],
            gives=["number.pmf"],
            boxed=True,
        )
        (total, *summed), mean_number = self._sums(empty)
        text, uses = "The probabilities add up to 1, so", [law, *self.basics]
        step = state_empty(self.notation, total, text, *summed, uses=uses, gives=["number.pmf"], boxed=True)
        facts = [law, step, *self.basics]
        if self.notation.wants_law("number"):
            working.knows("number", self._number(empty, facts))
        with_numbers(working, partial(self._list, facts))
        return Measures(self.notation, facts), mean_number

    def _list(self, facts: Steps, numeric: Insensitive) -> None:
        if (top := self.top.xreplace(self.working.values)) != sp.oo and not general_laws(numeric.queue):
            list_states(self.working, self.p, (sp.S.Zero, top), numeric.quantities()["number"]().pmf, facts)

    def _number(self, empty: sp.Symbol, facts: Steps) -> ByMasses:
        N, c, rho = self.notation.random("N", "M"), self.queue.servers, self.notation.rho
        noun = say("the number {} present", N)
        if self.top != sp.oo or self.busy == n:
            return ByMasses(N, noun, facts, [(sp.S.Zero, self.top, self.p[n])])
        tail = Factors(empty, rho**c / sp.factorial(c), (rho / c) ** (n - c))
        pieces = [(sp.S.Zero, c - 1, self.p[n]), (c, sp.oo, tail)] if c != 1 else [(sp.S.Zero, sp.oo, empty * rho**n)]
        return GeometricMasses(N, noun, facts, pieces, rho / c)

    def find_measures(self, measures: Measures, mean_number: list[sp.Expr]) -> sp.Expr:
        """Returns the rate at which customers are served."""
        queue, p, rho, mean = self.queue, self.p, self.notation.rho, self.service.moment(1)
        self.working.section("The measures")
        split = len(mean_number) > 1 and self.busy not in (1, n)
        text: Prose | str = " that of the busy servers, plus the mean excess over the servers:" * split
        L, served = measures.state("L", f"The mean number present is{text}", *mean_number), self.rate
        if queue.population != sp.oo:
            busy = L if self.busy == n else sp.Sum(Factors(self.busy, p[n]), (n, 1, self.top))
            text = "Work is done as fast as there are busy servers, so customers are served at the rate"
            served = measures.state("throughput", text, little_time(busy, mean))
            if queue.capacity != sp.oo:
                offered = Factors(self.rate, Terms(queue.population, -L))
                text = say("They are offered at the rate {}, so the fraction lost is", offered)
                measures.state("P_block", text, turned_away(served, offered))
        elif queue.capacity != sp.oo:
            top = Quotient(rho**self.top, sp.factorial(self.top, evaluate=False))
            erlang = [] if self.solution.shares else [Quotient(top, sp.Sum(self._weight(), (n, 0, self.top)))]
            known = "" if self.solution.shares else " This is Erlang's loss formula:"
            text = f"Poisson arrivals see time averages, so they are lost as often as the system is full.{known}"
            lost = measures.state("P_block", text, as_seen(p[queue.capacity]), *erlang)
            served = measures.state("throughput", "So customers are served at the rate", admitted(self.rate, lost))
        if not self.solution.shares:
            measures.state(
                "W", "There is no wait, so the time in the system is the service time, and its mean is", mean
            )
            return served
        simple = [Quotient(mean, 1 - rho)] if self.solution.is_plain_sharing else []
        W = measures.state("W", "By Little's law the mean time in the system is", little_time(L, served), *simple)
        stay, names = (
            self.working.names.function("T", "S")(x),
            ["W_given", *(f"{c.key}.W_given" for c in queue.classes)],
        )
        step = self.working.theorem(
            queues.stay_for_size(stay, x, W, mean),
            "the time for a given size",
            say(
                "The mean number whose remaining work is near {} is in proportion to the tail {}, as is the rate at "
                "which customers pass that level. So every unit of work takes the same mean time, and a customer of "
                "size {} stays for",
                x, self.service.tail(x), x,
            ),
            uses=[self.working.results["W"][1]],
            gives=names,
        )  # fmt: skip
        for name in names if self.working.wanted else ():
            self.working.result(f"{name}(x)", stay, step)
        return served

    def confirm(self, served: sp.Expr, facts: Steps) -> None:
        working, p, c, mean = self.working, self.p, self.queue.servers, self.service.moment(1)
        (L, W), one = symbols(working, "L", "W"), {n: sp.S.One}
        statements = [
            equation(Factors(self._arriving(sp.S.Zero), p[0]), Quotient(Factors(self.busy, p[n]), mean).xreplace(one))
        ]
        if self.top != sp.oo:
            turns = sp.Max(1, (n + 1) / c) if self.solution.shares else sp.S.One
            entering, stays = (sp.Sum(Factors(self._arriving(n), p[n], w), (n, 0, self.top - 1)) for w in (1, turns))
            leaving = Quotient(sp.Sum(Factors(self.busy, p[n]), (n, 1, self.top)), mean)
            statements = [
                equation(served, entering),
                equation(served, leaving),
                equation(served * W, Factors(mean, stays)),
            ]
        elif self.solution.shares:
            idle = [sp.Sum(Factors(c - 1 - n, p[n]), (n, 0, c - 1))] * (c != 1)
            statements.append(equation(c * W, Factors(mean, Terms(L, 1, *idle))))
        for each, own in zip(self.queue.classes, self.own, strict=True):
            share = Quotient(each.rate * own.moment(1), self.notation.rho)
            statements.append(equation(working.results[f"{each.key}.L"][0], Factors(share, L)))
        text = (
            "the means must be those of exponential services taken in order of arrival. Then customers enter as fast "
            "as they leave, and each stays for its turn and its service"
        )
        text += ", and each class has its share of the load:" if self.own else ":"
        confirm(working, text, *statements, uses=facts)

    def split_by_class(self, overall: Measures, all_served: sp.Expr) -> None:
        for i, (each, own) in enumerate(zip(self.queue.classes, self.own, strict=True), 1):
            self.working.section("The classes")
            measures = Measures(self.notation, self.basics, each.key, i)
            text: Prose | str = f"The mean time is in proportion to the size, so for class {each.name} it is"
            means = {"size": own.moment(1), "mean_stay": overall.symbol("W"), "mean_size": self.service.moment(1)}
            W = measures.state("W", text, partial(queues.stay_for_size, **means))
            served = each.rate * all_served / self.rate
            text = say("That class is served at the rate {}, so by Little's law its mean number present is", served)
            measures.state("L", text, little_number(served, W))
            if not self.working.wants(each.key):
                continue
            if self.queue.capacity != sp.oo:
                text = "Every class sees time averages, so it is lost as often as any other:"
                measures.offer("P_block", text, as_seen(overall.symbol("P_block")))
            self._plain_measures(measures, served, own)
            if self.top == sp.oo and self.busy in (1, n) and self.notation.wants_law(f"{each.key}.number"):
                self._number_of_class(each, i, each.rate * own.moment(1), overall.facts)

    def _number_of_class(self, own: CustomerClass, place: int, load: sp.Expr, facts: Steps) -> None:
        """Where there is no limit, and one server or one each."""
        notation, z, rho, name = self.notation, self.notation.z, self.notation.rho, f"{own.key}.number"
        N = notation.random(f"N_{place}", f"M_{place}")
        text = say(
            "By the product form each customer present is of class {}, independently of the others, with the "
            "probability {}, its share of the load. So their number {} has the generating function",
            own.name, Quotient(load, rho), N,
        )  # fmt: skip
        closed = sp.exp(-load * (1 - z)) if self.busy == n else (1 - rho) / (1 - rho + load * (1 - z))
        with self.working.supposing(z < 1, *[load < rho] * (len(self.own) > 1)):
            step = self.working.worked_out(
                queues.thinned(marked(N, "hat")(z), self.p[n], Quotient(load, rho)),
                "the generating function of the number present", text, closed,
                uses=facts, gives=[f"{name}.lst"], boxed=True,
            )  # fmt: skip
        offer(Transformed(notation, N, "the number present", step, [], self.basics), name)

    def _plain_measures(self, measures: Measures, served: sp.Expr, service: NamedLaw) -> None:
        measures.offer("throughput", "Every admitted customer is served, at the rate", admitted(served))
        measures.utilization(served, service.moment(1), self.queue.servers)
        measures.nobody_is_lost(blocked=self.queue.capacity != sp.oo)
        if self.solution.shares:
            measures.waits_from_sojourn(served, service.moment(1))
        else:
            measures.nobody_waits("An admitted customer has a server at once")
            explain_unhindered(
                service, f"{measures.prefix}sojourn", self.solution.service if service is self.service else None
            )

    def find_other_measures(self, measures: Measures, served: sp.Expr) -> None:
        self._plain_measures(measures, served, self.service)
        if self.solution.is_plain_sharing:
            explain_busy_period(Stream(self.notation, self.rate, self.service, self.basics[-1]))
        measures.mean_busy_period(Factors(plain(self._arriving(sp.S.Zero)), measures.symbol("P0")))
