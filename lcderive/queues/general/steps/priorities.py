"""The mean times of each class at one server, from what an arrival has to wait for."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.probability import little, mean_of_sum
from lcderive.queues.general.priorities import Priorities, stay_if_preempted, wait_for_server
from lcderive.queues.general.steps.checks import confirm
from lcderive.queues.general.steps.class_laws import ClassLaws, Rank, first_classes, spare
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import MEANS, Measures, giving, state_empty, state_infinite, state_mean
from lcderive.queues.general.steps.notation import Notation, chain
from lcderive.queues.general.steps.routes import remaining_service
from lcderive.queues.general.steps.transformed import Steps
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

DISCIPLINES = {
    "fcfs": "The server takes customers in order of arrival, whatever their class.",
    "priority": "A free server takes the earliest customer of the highest class present, class 1 being the "
    "highest. A service is never interrupted.",
    "preemptive": "The server always works on the earliest customer of the highest class present, class 1 being the "
    "highest. An interrupted service is later resumed where it stopped.",
}


def explain(working: Working, solution: Priorities) -> None:
    _Argument(Notation(working, solution), solution).write()


class _Argument:
    def __init__(self, notation: Notation, solution: Priorities) -> None:
        self.notation, self.working, self.solution = notation, notation.working, solution
        self.discipline, names = solution.queue.discipline, notation.working.names
        letter = names.family("B", "S")
        self.classes: list[Rank] = []
        for i, each in enumerate(solution.queue.classes, 1):
            rate = notation.named(each.rate, f"lambda_{i}", f"nu_{i}")
            service = NamedLaw(notation, each.service, f"service time of class {i}", f"{letter}_{i}")
            load = names.symbol(f"rho_{i}", f"varrho_{i}", positive=True)
            means = {key: notation.random(f"{name}{i}") for key, name in (("Wq", "W_q,"), ("W", "W_"), ("L", "L_"))}
            self.classes.append(Rank(i, each.name, each.key, rate, service, load, means))
        self.facts: list[Step | None] = []
        self.remaining: list[sp.Symbol] = []
        self.waits: list[Step] = []
        self.numbers: list[Step] = []

    def write(self) -> None:
        basics = self._describe()
        finite = [each.service.has_moment(2) for each in self.classes]
        reached = finite.index(False) * (self.discipline == "preemptive") if False in finite else len(finite)
        if reached:
            self._remaining_service(reached)
        for each in self.classes[:reached]:
            self.working.section(f"Class {each.number}: {each.name}")
            (self._preempted if self.discipline == "preemptive" else self._uninterrupted)(each)
        if reached < len(finite):
            self._infinite(self.classes[reached:], self.classes[finite.index(False)])
        else:
            self._overall()
        if self.working.wanted:
            facts = [*self.facts, *self.numbers]
            ClassLaws(self.notation, self.classes, self.discipline, basics, facts).explain()

    def _describe(self) -> Steps:
        """Returns the steps that define the loads."""
        notation, classes = self.notation, self.classes
        rows = [
            [
                str(c.number),
                c.name,
                c.rate.xreplace(notation.written),
                say("{} is {}", c.service.variable, law_in_words(c.service.law)),
            ]
            for c in classes
        ]
        text = say(
            "Each class arrives in a Poisson stream of its own, and there is one server. {}",
            DISCIPLINES[self.discipline],
        )
        notation.model(text, exhibits=[Table("The classes.", ["class", "name", "arrival rate", "service time"], rows)])
        for each in classes:
            each.service.detail = each.detail
            self.facts += each.service.moments(1, 2)
        rates = [equation(name, value) for name, value in notation.written.items() if name.is_Symbol]
        products = {each.load: each.rate * each.service.moment(1) for each in classes}
        with self.working.substeps():
            self.working.given("the loads", "By definition,", *rates, *(equation(*pair) for pair in products.items()))
        values = {load: product.xreplace(notation.written) for load, product in products.items()}
        text = say("The load of a class is the work that it brings per unit of time:")
        loads = self.working.follows(
            "the loads", text, *rates, *(chain(c, products[c], values[c]) for c in products), uses=self.facts
        )
        moments, notation.written = notation.written, {}
        total = notation.state_load(
            "The total load is", sp.Add(*products), [loads, *self.facts], value=sp.Add(*values.values())
        )[-1]
        notation.written |= moments | values
        notation.loads = {product: load for load, product in products.items()}
        self.facts += [loads, total]
        text = say(
            "The server works whenever a customer is present, and does all the work that arrives. So the system is "
            "empty with the probability"
        )
        idle = partial(queues.idle_time, load=notation.rho)
        state_empty(notation, idle, text, *notation.written_out(1 - notation.rho), uses=self.facts)
        return [total, loads, *(step for each in classes for step in each.service.moments(1))]

    def _remaining_service(self, count: int) -> None:
        """One remaining service for all, or under preemption one for each class, of it and those above it."""
        notation, letter, classes = self.notation, self.working.names.family("R", "Q"), self.classes[:count]
        self.working.section("The remaining service")
        self.facts.append(remaining_service(notation, classes[0].service))
        streams = [(each.rate, each.service.moment(2)) for each in classes]
        if self.discipline == "preemptive":
            self.remaining = [sp.Symbol(f"{letter}_{each.number}", positive=True) for each in classes]
            sums = {name: streams[: i + 1] for i, name in enumerate(self.remaining)}
            text = say(
                "A class does not feel those below it. Imagine the classes from 1 to {} alone, and served without "
                "interruption. Services start at the rate of their class, and each adds such an area, so the remaining "
                "service has the time average {}:",
                i := sp.Symbol("i"), sp.Symbol(f"{letter}_{i}"),
            )  # fmt: skip
        else:
            self.remaining = [sp.Symbol(letter, positive=True)] * count
            sums = {self.remaining[0]: streams}
            text = say(
                "Let {} be the time average of the service that remains, counted as 0 while the server is idle. "
                "Services start at the rate of their class, and each adds such an area, so",
                self.remaining[0],
            )
        with self.working.substeps():
            areas = self.working.theorem(queues.remaining_services(*sums.items()), "the areas", "Adding the areas,")
        statements = [chain(*each.args, *notation.written_out(each.rhs)) for each in areas.statements]
        self.facts.append(self.working.follows("the mean remaining service", text, *statements, uses=self.facts))
        notation.written |= {each.lhs: plain(each.rhs).xreplace(notation.written) for each in areas.statements}

    def _spare(self, count: int) -> sp.Expr:
        return spare(self.classes[:count])

    def _uninterrupted(self, own: Rank) -> None:
        working, wait, i, ranked = self.working, own.means["Wq"], own.number, self.discipline == "priority"
        remaining, ahead = self.remaining[0], self.classes[:i] if ranked else self.classes
        if not ranked and i > 1:
            first = self.classes[0].means["Wq"]
            text: Prose | str = "Every class finds the same work ahead of it, so it waits as long as the first:"
            ground, values = queues.arrivals_see((wait, first)), self.notation.written_out(first)
            uses, gives = [self.waits[0], *self.facts], giving("Wq", f"{own.key}.")
            step = working.worked_out(ground, "the mean wait", text, *values, uses=uses, gives=gives)
            self._finish(own, "Wq", step, first)
            return
        overtaking = [(each.load, wait) for each in ahead[: i - 1]]
        found = [(each.load, each.means["Wq"] if ranked else wait) for each in ahead]
        text = say(
            "An arrival of class {} waits for the remaining service, and for all {}that are already waiting. {}",
            i, ("of its own class " if i == 1 else "of its own and higher classes ") * ranked,
            "Higher classes also overtake it, bringing their load in each unit of its wait. " * bool(overtaking),
        )  # fmt: skip
        if i == 1:
            text += (
                "Poisson arrivals see time averages. By Little's law, the mean number waiting in a class is its "
                "arrival rate times its mean wait, and so their mean work is its load times its mean wait. "
            )
        text += say("So the mean wait {} obeys", wait)
        balance = working.theorem(
            queues.time_of_work(wait, [remaining], [*found, *overtaking]),
            "what an arrival waits for",
            text,
            detail=own.detail,
        )
        formula = wait_for_server(remaining, *(map(self._spare, (i - 1, i)) if ranked else [1 - self.notation.rho]))
        self._solve(own, "Wq", formula, [balance, *self.waits])

    def _preempted(self, own: Rank) -> None:
        working, i, stay = self.working, own.number, own.means["W"]
        remaining, work = self.remaining[i - 1], working.names.symbol(f"v_{i}", f"u_{i}", positive=True)
        with working.substeps():
            ahead = queues.time_of_work(work, [remaining], [(each.load, work) for each in self.classes[:i]])
            text: Prose | str = "Served in order of arrival, they would each wait for this work, and by Little's law"
            working.theorem(ahead, "the work of these classes", text)
        text = say(
            "The mean work {} of {} does not depend on the order of service. In order of arrival it is the remaining "
            "service plus the work of those waiting, which by Little's law is the load times {}. So",
            work, first_classes(i), work,
        )  # fmt: skip
        found = working.follows(
            "the work that an arrival finds",
            text,
            equation(work, Quotient(remaining, self._spare(i))),
            detail=own.detail,
        )
        overtaking = [(each.load, stay) for each in self.classes[: i - 1]]
        text = say(
            "An arrival finds that much work on average, and leaves when that is done, and its own service{}. So its "
            "mean time in the system obeys",
            ", and all the work of higher classes that arrives while it is present" * bool(overtaking),
        )
        ground = queues.time_of_work(stay, [work, own.service.moment(1)], overtaking)
        balance = working.theorem(ground, "what an arrival stays for", text, detail=own.detail)
        formula = stay_if_preempted(own.service.moment(1), remaining, self._spare(i - 1), self._spare(i))
        self._solve(own, "W", formula, [balance, found])

    def _solve(self, own: Rank, key: str, formula: sp.Expr, uses: list[Step]) -> None:
        step = self.working.follows(
            "the mean wait" if key == "Wq" else "the mean time in the system",
            say("Solving for {} gives", own.means[key]),
            chain(own.means[key], formula, *self.notation.written_out(formula)),
            uses=[*uses, *self.facts],
            gives=giving(key, f"{own.key}."),
            boxed=True,
        )
        self._finish(own, key, step, formula)

    def _finish(self, own: Rank, key: str, step: Step, formula: sp.Expr) -> None:
        """The other time, and the mean number."""
        notation, working, means, service = self.notation, self.working, own.means, own.service.moment(1)
        self.waits.append(step)
        notation.written[means[key]] = plain(formula).xreplace(notation.written)
        other, value = ("W", means["Wq"] + service) if key == "Wq" else ("Wq", means["W"] - service)
        notation.written[means[other]] = value.xreplace(notation.written)
        sides = {other: value, "L": own.rate * means["W"]}
        with working.substeps():
            parts = [means[key], service if key == "Wq" else -service]
            working.theorem(mean_of_sum(means[other], parts), "the other time", "For this class alone,")
            working.theorem(little(means["L"], own.rate, means["W"]), "Little's law", "and")
        text = (
            "Adding the service gives the mean time in the system, and Little's law the mean number present:"
            if key == "Wq"
            else "Taking away the service leaves the mean time spent waiting, before and during interruptions, and "
            "Little's law gives the mean number present:"
        )
        rest = working.follows(
            "the other means",
            text,
            *(chain(means[name], side, *notation.written_out(side)) for name, side in sides.items()),
            uses=[step, *self.waits[:1], *self.facts],
            gives=[f"{own.key}.{name}" for name in (other, "L", "number.mean", "wait.mean", "sojourn.mean")],
            detail=own.detail,
        )
        self.numbers += [step, rest]
        for name, source in ((key, step), (other, rest), ("L", rest)):
            working.result(f"{own.key}.{name}", means[name], source)

    def _infinite(self, classes: list[Rank], cause: Rank) -> None:
        self.working.section("Infinite means")
        who = "it and every class below it" if self.discipline == "preemptive" else "every class"
        text = (
            f"The service time of class {cause.number} has an infinite second moment, so the part of it that remains "
            f"has an infinite mean. That delays {who}, whose mean times and numbers are all infinite:"
        )
        means = {(f"{each.key}.", "W"): each.means["W"] for each in classes}
        for name in MEANS if self.working.wanted else ():
            means["", name] = self.notation.measures.symbol(name)
            for each in classes:
                own = Measures(self.notation, [], each.key, each.number)
                means[own.prefix, name] = each.means.get(name) or own.symbol(name)
        state_infinite(self.working, means, text, cause.service.moments(2))

    def _overall(self) -> None:
        notation, working, classes = self.notation, self.working, self.classes
        working.section("All classes together")
        L, total = notation.measures.symbol("L"), sp.Add(*(each.means["L"] for each in classes))
        notation.written |= {
            each.means["L"]: (each.rate * each.means["W"]).xreplace(notation.written) for each in classes
        }
        values, uses = notation.written_out(total), [*self.numbers, *self.facts]
        ground = mean_of_sum(L, [each.means["L"] for each in classes])
        text = "Adding over the classes gives the mean number in the system:"
        state_mean(notation, "L", ground, "the mean number", text, *values, uses=uses)
        rate = sp.Add(*(each.rate for each in classes))
        notation.measures.by_little("W", rate, (notation.written_out(total / rate) or [L / rate])[0], uses)
        Measures(notation, uses).waits_from_sojourn(rate, notation.rho / rate)
        self._confirm(rate)
        if self.discipline == "priority":
            working.section("All classes together")
            weighted = Terms(*(Factors(each.load, each.means["Wq"]) for each in classes))
            working.follows(
                "the conservation law",
                "As a check, the mean of the work that is waiting does not depend on the order of service. The waits "
                "above do give the value that it has under service in order of arrival:",
                equation(weighted, Quotient(Factors(notation.rho, self.remaining[0]), 1 - notation.rho)),
                uses=[*self.waits, *self.facts],
            )

    def _confirm(self, rate: sp.Expr) -> None:
        present, squares, stays = [], [], []
        for own in self.classes:
            mean, square = own.service.moment(1), own.rate * own.service.moment(2) / 2
            begun = Terms(square, -own.load * mean)
            is_stretched = self.discipline == "preemptive" and own.number > 1
            present += [mean * own.means["L"], Quotient(begun, self._spare(own.number - 1)) if is_stretched else begun]
            squares.append(square)
            stays.append(Factors(own.rate / rate, own.means["Wq"] + mean))
        confirm(
            self.working,
            "add up the work present: a mean service for each customer, corrected for those that have begun. Its "
            "square falls as fast as arrivals raise it. And the mean stay is also the average over the classes:",
            equation(Factors(1 - self.notation.rho, Terms(*present)), Terms(*squares)),
            equation(self.notation.measures.symbol("W"), Terms(*stays)),
        )
