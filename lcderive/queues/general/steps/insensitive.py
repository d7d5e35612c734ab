"""Processor sharing, loss systems and unlimited servers, by crossings of each customer's remaining work."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.queues.general.base import exponential_rate
from lcderive.queues.general.insensitive import Insensitive
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.law_steps import NamedLaw, PooledLaw
from lcderive.queues.general.steps.other_measures import ARRIVALS_SEE, CONSERVATION, TIME_AVERAGE, Measures
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.variables import OF_VALUES, Variable, wants_law
from lcderive.queues.measures import tidy
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

x, n = LEVEL, COUNT


def explain(working: Working, solution: Insensitive) -> None:
    argument = _Argument(Sheet(working), solution)
    argument.find_probabilities(argument.balance())
    argument.find_measures()
    argument.split_by_class()
    if working.wanted:
        argument.find_other_measures()


class _Argument:
    def __init__(self, sheet: Sheet, solution: Insensitive) -> None:
        self.sheet, self.working, self.solution, self.queue = sheet, sheet.working, solution, solution.queue
        queue = self.queue
        self.top = (
            queue.population
            if queue.capacity == sp.oo
            else queue.capacity
            if queue.population == sp.oo
            else sp.Min(queue.capacity, queue.population)
        )
        self.rate, self.p = sheet.named(tidy(solution.rate), "lambda", "nu"), sheet.sequence("p", "pi")
        self.service, self.own = NamedLaw(sheet, solution.service, "service time", "B", "S"), list[NamedLaw]()
        for i, each in enumerate(queue.classes, 1):
            self.own.append(
                NamedLaw(sheet, each.service, f"service time of class {each.name}", f"{self.service.variable}_{i}")
            )
        if queue.classes:
            shares = [(each.rate / self.rate, law) for each, law in zip(queue.classes, self.own, strict=True)]
            self.service = PooledLaw(sheet, self.service.variable, shares)
        self.busy = n if not solution.shares else sp.S.One if queue.servers == 1 else sp.Min(n, queue.servers)
        sheet.assume_stable(solution.needs)
        rows = [[each.name, each.rate, law_in_words(each.service)] for each in queue.classes]
        tables = [Table("The classes.", ["class", "arrival rate", "the service time is"], rows)] if rows else []
        sheet.model(self._story(), exhibits=tables)
        self.facts = self.service.moments(1)
        load = self.rate * self.service.moment(1)
        text = (
            "The work that is offered per unit of time is"
            if queue.population == sp.oo
            else "The work that an idle source offers per unit of time is"
        )
        value = load.xreplace(sheet.written).xreplace(sheet.written)
        self.load = sheet.state_load(text, load, tidy(value), uses=self.facts, stable=solution.is_plain_sharing)
        self.facts.append(self.load)
        self.basics = list(self.facts)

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
            text += say("The work {} that a customer needs is {}. ", B, law_in_words(self.service.law))
        if not self.solution.shares:
            text += "Every customer present has a server of its own."
        elif queue.servers == 1:
            text += say("One server is shared equally: with {} present, each is served at the speed {}.", n, 1 / n)
        else:
            text += say("There are {} servers, shared equally, but nobody can use more than one.", queue.servers)
        return text + (
            say(" An arrival that finds {} present is lost.", queue.capacity) if queue.capacity != sp.oo else ""
        )

    def _arriving(self, present: sp.Expr) -> sp.Expr:
        return (
            self.rate if self.queue.population == sp.oo else Factors(Terms(self.queue.population, -present), self.rate)
        )

    def balance(self) -> Step:
        working, service, p, y = self.working, self.service, self.p, self.sheet.y
        working.section("Crossing rates")
        name = working.names.family("f", "g")
        f, before, speed = sp.Function(f"{name}_n"), sp.Function(f"{name}_n-1"), self.busy / n
        crossing = working.theorem(
            "conservation of crossings",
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
            equation(Factors(speed, f(x, y)), Factors(Quotient(self._arriving(n - 1), n), service.tail(x), before(y))),
            detail=Detail.BRIEF,
        )  # fmt: skip
        growth = self._arriving(n - 1) if self.busy == 1 else Quotient(self._arriving(n - 1), self.busy)
        text = (
            "Each further customer thus multiplies the density by one more tail. So the remaining works are "
            "independent, the density is the same in whatever order they are listed, and the rates are equal in every "
            "place"
        )
        if self.solution.shares:
            solved = equation(f(x, y), Factors(growth, service.tail(x), before(y)))
            product = working.follows("the product form", text + ":", solved, uses=[crossing])
        else:
            product = working.theorem("induction", "the product form", text + ".", uses=[crossing])
        return working.theorem(
            "the mean as the area under the tail",
            "insensitivity",
            say(
                "Integrate over all the works to get the probability {} that {} are present. The area under the tail "
                "is the mean, and nothing else of the service law is left. This is insensitivity:",
                p[n],
                n,
            ),
            Where(
                equation(Factors(self.busy, p[n]), Factors(self._arriving(n - 1), service.moment(1), p[n - 1])),
                n >= 1 if self.top == sp.oo else sp.And(n >= 1, n <= self.top),
            ),
            uses=[product],
            boxed=True,
        )

    def _weight(self) -> sp.Expr:
        sources, c = self.queue.population, self.queue.servers
        ways = sp.S.One if sources == sp.oo else sp.factorial(sources) / sp.factorial(sources - n)
        if self.busy == n:
            return self.sheet.rho**n * (1 / sp.factorial(n) if sources == sp.oo else sp.binomial(sources, n))
        if c != 1 and sources != sp.oo:
            return ways * self.sheet.rho**n / sp.Product(sp.Min(self.sheet.k, c), (self.sheet.k, 1, n))
        return ways * self.sheet.rho**n / (1 if c == 1 else sp.factorial(sp.Min(n, c)) * c ** sp.Max(n - c, 0))

    def _sums(self, empty: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The sides that the probability of an empty system and the mean number present are equal to."""
        rho, c, total = self.sheet.rho, self.queue.servers, sp.Sum(self._weight(), (n, 0, self.top))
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

    def find_probabilities(self, recurrence: Step) -> None:
        working, p, weight = self.working, self.p, self._weight()
        working.section("The number present")
        empty = self.sheet.measures.symbol("P0")
        self.law = working.step(
            Solves((recurrence,)),
            "the probabilities",
            say("Starting from the probability {} of an empty system, this gives", empty),
            equation(p[n], Factors(empty, weight)),
            uses=[recurrence, *self.facts],
            gives=[f"number.{part}" for part in OF_VALUES],
            boxed=True,
        )
        sides, self._mean_number = self._sums(empty)
        text = "The probabilities add up to 1, so"
        self.empty = self.sheet.argued(
            "total probability",
            "the probability of an empty system",
            text,
            empty,
            *sides,
            uses=[self.law, *self.facts],
            gives=["P0", *(f"number.{part}" for part in OF_VALUES)],
            boxed=True,
        )
        working.result("P0", empty, self.empty)
        self.facts = [self.empty, self.law, *self.facts]

    def find_measures(self) -> None:
        queue, p, rho, mean = self.queue, self.p, self.sheet.rho, self.service.moment(1)
        self.working.section("The measures")
        self.measures = Measures(self.sheet, self.facts)
        split = len(self._mean_number) > 1 and self.busy not in (1, n)
        text = (
            "The mean number present is" + " that of the busy servers, plus the mean excess over the servers:" * split
        )
        self.L = self.measures.state("L", TIME_AVERAGE, text, *self._mean_number)
        self.served = self.rate
        if queue.population != sp.oo:
            busy = self.L if self.busy == n else sp.Sum(Factors(self.busy, p[n]), (n, 1, self.top))
            text = "Work is done as fast as there are busy servers, so customers are served at the rate"
            self.served = self.measures.state("throughput", "conservation of work", text, Quotient(busy, mean))
            if queue.capacity != sp.oo:
                offered = Factors(self.rate, Terms(queue.population, -self.L))
                self.measures.state(
                    "P_block",
                    "conservation of work",
                    say("They are offered at the rate {}, so the fraction lost is", offered),
                    Terms(1, Factors(-1, Quotient(self.served, offered))),
                )
        elif queue.capacity != sp.oo:
            top, total = (
                Quotient(rho**self.top, sp.factorial(self.top, evaluate=False)),
                sp.Sum(self._weight(), (n, 0, self.top)),
            )
            erlang = [] if self.solution.shares else [Quotient(top, total)]
            known = "" if self.solution.shares else " This is Erlang's loss formula:"
            text = f"Poisson arrivals see time averages, so they are lost as often as the system is full.{known}"
            lost = self.measures.state("P_block", ARRIVALS_SEE, text, p[queue.capacity], *erlang)
            self.served = self.measures.state(
                "throughput",
                CONSERVATION,
                "So customers are served at the rate",
                Factors(self.rate, 1 - lost),
            )
        if not self.solution.shares:
            text = "Nobody waits, so the time in the system is the service time, and its mean is"
            self.W = self.measures.state("W", "the course of the queue", text, mean)
        else:
            simple = [Quotient(mean, 1 - rho)] if self.solution.is_plain_sharing else []
            sides = [Quotient(self.L, self.served), *simple]
            self.W = self.measures.state("W", "Little's law", "By Little's law the mean time in the system is", *sides)
            stay = self.working.names.function("T", "S")
            self.working.theorem(
                "Little's law",
                "the time for a given size",
                say(
                    "The mean number whose remaining work is near {} is in proportion to the tail {}, as is the rate "
                    "at which customers pass that level. So every unit of work takes the same mean time, and a "
                    "customer of size {} stays for",
                    x, self.service.tail(x), x,
                ),
                equation(stay(x), Factors(x, Quotient(self.W, mean))),
                uses=[self.working.results["W"][1]],
                gives=["W_given", *(f"{each.key}.W_given" for each in queue.classes)],
            )  # fmt: skip

    def split_by_class(self) -> None:
        mean = self.service.moment(1)
        for i, (each, own) in enumerate(zip(self.queue.classes, self.own, strict=True), 1):
            self.working.section("The classes")
            measures = Measures(self.sheet, self.basics, each.key, i)
            text: Prose | str = f"The mean time is in proportion to the size, so for class {each.name} it is"
            W = measures.state("W", "the linearity of means", text, Factors(self.W, Quotient(own.moment(1), mean)))
            served = each.rate * self.served / self.rate
            text = say("That class is served at the rate {}, so by Little's law its mean number present is", served)
            measures.state("L", "Little's law", text, Factors(served, W))
            if not self.working.wants(each.key):
                continue
            if self.queue.capacity != sp.oo:
                text = "Every class sees time averages, so it is lost as often as any other:"
                measures.offer("P_block", ARRIVALS_SEE, text, self.measures.symbol("P_block"))
            self._plain_measures(measures, served, own)
            if self.top == sp.oo and self.busy in (1, n) and wants_law(self.sheet, f"{each.key}.number"):
                load, N = each.rate * own.moment(1), self.sheet.random(f"N_{i}", f"M_{i}")
                text = say(
                    "By the product form each customer present is of class {}, independently of the others, with the "
                    "probability {}, its share of the load. So their number {} has the generating function",
                    each.name, Quotient(load, self.sheet.rho), N,
                )  # fmt: skip
                self._generating_function(f"{each.key}.number", N, load, text)

    def _generating_function(self, name: str, symbol: sp.Symbol, load: sp.Expr, text: Prose) -> None:
        """Of those who bring this part of the load, where there is no limit and one server or one each."""
        sheet, z, rho = self.sheet, self.sheet.z, self.sheet.rho
        number = Variable(sheet, symbol, "the number present", name, is_count=True)
        each = z if load == rho else Terms(1, Factors(-1, Quotient(load, rho), 1 - z))
        thinned = sp.Sum(Factors(self.p[n], each**n), (n, 0, sp.oo))
        closed = (
            sp.exp(-load * (1 - z))
            if self.busy == n
            else (1 - rho) / (1 - rho * z if load == rho else 1 - rho + load * (1 - z))
        )
        with self.working.supposing(z < 1, *[load < rho] * (len(self.own) > 1 and load != rho)):
            step = sheet.argued(
                "independence", "the generating function of the number present", text,
                number.transform, thinned, closed, uses=self.facts, gives=number.gives("lst"), boxed=True,
            )  # fmt: skip
        number.known_by(step, [], self.basics).explain()

    def _plain_measures(self, measures: Measures, served: sp.Expr, service: NamedLaw) -> None:
        measures.offer("throughput", CONSERVATION, "All who are admitted are served, at the rate", served)
        measures.utilization(served, service.moment(1), self.queue.servers)
        measures.nobody_is_lost(blocked=self.queue.capacity != sp.oo)
        if self.solution.shares:
            measures.waits_from_sojourn(served, service.moment(1))
        else:
            measures.nobody_waits("Whoever is admitted has a server at once")
            explain_unhindered(service, f"{measures.prefix}sojourn")

    def find_other_measures(self) -> None:
        measures = self.measures
        self._plain_measures(measures, self.served, self.service)
        if self.top == sp.oo and self.busy in (1, n) and wants_law(self.sheet, "number"):
            N = self.sheet.random("N", "M")
            text = say("The number {} present has the generating function", N)
            self._generating_function("number", N, self.sheet.rho, text)
        measures.read_count("number", lambda term: sp.Sum(Factors(term, self.p[n]), (n, 0, self.top)), [])
        if self.solution.is_plain_sharing:
            explain_busy_period(Work(self.sheet, self.rate, self.service, self.load))
        measures.mean_busy_period(Factors(plain(self._arriving(sp.S.Zero)), measures.symbol("P0")))
