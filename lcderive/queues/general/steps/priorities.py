"""The mean times of each class at one server, from what an arrival has to wait for."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.queues.general.priorities import Priorities
from lcderive.queues.general.steps.class_laws import ClassLaws, Rank, spare
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.other_measures import Measures
from lcderive.queues.general.steps.routes import remaining_service
from lcderive.queues.general.steps.sheet import INFINITE, Sheet, chain
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

DISCIPLINES = {
    "fcfs": "It takes customers in order of arrival, whatever their class.",
    "priority": "When it is free it takes the earliest customer of the highest class present, class 1 being the "
    "highest. A service is never interrupted.",
    "preemptive": "It always works on the earliest customer of the highest class present, class 1 being the highest. "
    "An interrupted service is later resumed where it stopped.",
}


def explain(working: Working, solution: Priorities) -> None:
    _Argument(Sheet(working), solution).write()


class _Argument:
    def __init__(self, sheet: Sheet, solution: Priorities) -> None:
        self.sheet, self.working, self.solution = sheet, sheet.working, solution
        self.discipline, names = solution.queue.discipline, sheet.working.names
        letter = names.family("B", "S")
        self.classes = [
            Rank(
                i,
                each.name,
                each.key,
                sheet.named(each.rate, f"lambda_{i}", f"nu_{i}"),
                NamedLaw(sheet, each.service, f"service time of class {i}", f"{letter}_{i}"),
                names.symbol(f"rho_{i}", f"varrho_{i}", positive=True),
                {
                    key: names.symbol(f"{key[0]}_{'q,' * (len(key) - 1)}{i}", nonnegative=True)
                    for key in ("Wq", "W", "L")
                },
            )
            for i, each in enumerate(solution.queue.classes, 1)
        ]
        self.facts: list[Step | None] = []
        self.waits: list[Step] = []
        self.numbers: list[Step] = []

    def write(self) -> None:
        self._describe()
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
            ClassLaws(self.sheet, self.classes, self.discipline, self.basics, facts).explain()

    def _describe(self) -> None:
        sheet, classes = self.sheet, self.classes
        sheet.assume_stable(self.solution.needs)
        rows = [
            [
                str(each.number),
                each.name,
                each.rate.xreplace(sheet.written),
                say("{} is {}", each.service.variable, law_in_words(each.service.law)),
            ]
            for each in classes
        ]
        text = (
            say("Each class arrives in a Poisson stream of its own, and there is one server. ")
            + DISCIPLINES[self.discipline]
        )
        sheet.model(text, exhibits=[Table("The classes.", ["class", "name", "arrival rate", "service time"], rows)])
        for each in classes:
            each.service.detail = each.detail
            self.facts += each.service.moments(1, 2)
        rates = [equation(name, value) for name, value in sheet.written.items() if name.is_Symbol]
        with self.working.substeps():
            self.working.given(
                "the loads",
                "By definition,",
                *rates,
                *(equation(c.load, c.rate * c.service.moment(1)) for c in classes),
            )
        products = {each.load: each.rate * each.service.moment(1) for each in classes}
        values = {load: product.xreplace(sheet.written) for load, product in products.items()}
        text = say("The load of a class is the work that it brings per unit of time:")
        loads = self.working.follows(
            "the loads", text, *rates, *(chain(c, products[c], values[c]) for c in products), uses=self.facts
        )
        moments, sheet.written = sheet.written, {}
        total = sheet.state_load(
            "The total load is", sp.Add(*products), sp.Add(*values.values()), uses=[loads, *self.facts]
        )
        sheet.written |= moments | values
        sheet.loads = {product: load for load, product in products.items()}
        self.facts += [loads, total]
        self.basics = [total, loads, *(step for each in classes for step in each.service.moments(1))]
        empty = sheet.measures.symbol("P0")
        step = sheet.argued(
            "conservation of work",
            "the probability of an empty system",
            "The server works whenever anyone is present, and does all the work that arrives. So the system is empty "
            "with the probability",
            *(empty, 1 - sheet.rho, *sheet.written_out(1 - sheet.rho)),
            uses=self.facts,
            gives=["P0"],
        )
        self.working.result("P0", empty, step)

    def _remaining_service(self, count: int) -> None:
        """One remaining service for all, or under preemption one for each class, of it and those above it."""
        sheet, letter, classes = self.sheet, self.working.names.family("R", "Q"), self.classes[:count]
        self.working.section("The remaining service")
        self.facts.append(remaining_service(sheet, classes[0].service))
        if self.discipline == "preemptive":
            self.remaining = [sp.Symbol(f"{letter}_{each.number}", positive=True) for each in classes]
            sums = {name: Terms(*(c.area for c in classes[: i + 1])) for i, name in enumerate(self.remaining)}
            text = say(
                "A class does not feel those below it. Imagine the classes from 1 to {} alone, and served without "
                "interruption. Services start at the rate of their class, and each adds such an area, so the remaining "
                "service has the time average {}:",
                i := sp.Symbol("i"), sp.Symbol(f"{letter}_{i}"),
            )  # fmt: skip
        else:
            self.remaining = [sp.Symbol(letter, positive=True)] * count
            sums = {self.remaining[0]: Terms(*(each.area for each in classes))}
            text = say(
                "Let {} be the time average of the service that remains, counted as 0 while the server is idle. "
                "Services start at the rate of their class, and each adds such an area, so",
                self.remaining[0],
            )
        with self.working.substeps():
            self.working.theorem(
                "the renewal-reward theorem",
                "the areas",
                "Adding the areas,",
                *(equation(*pair) for pair in sums.items()),
            )
        statements = [chain(name, total, *sheet.written_out(total)) for name, total in sums.items()]
        self.facts.append(self.working.follows("the mean remaining service", text, *statements, uses=self.facts))
        sheet.written |= {name: plain(total).xreplace(sheet.written) for name, total in sums.items()}

    def _spare(self, count: int) -> sp.Expr:
        return spare(self.classes[:count])

    def _uninterrupted(self, own: Rank) -> None:
        working, wait, i, ranked = self.working, own.means["Wq"], own.number, self.discipline == "priority"
        remaining, ahead = self.remaining[0], self.classes[:i] if ranked else self.classes
        if not ranked and i > 1:
            first = self.classes[0].means["Wq"]
            text: Prose | str = "Every class finds the same work ahead of it, so it waits as long as the first:"
            step = self.sheet.argued(
                "Poisson arrivals see time averages",
                "the mean wait",
                text,
                wait,
                first,
                *self.sheet.written_out(first),
                uses=[self.waits[0], *self.facts],
                gives=[f"{own.key}.Wq", f"{own.key}.wait.mean"],
            )
            self._finish(own, "Wq", step, first)
            return
        overtaking = [Factors(each.load, wait) for each in ahead[: i - 1]]
        found = [Factors(each.load, each.means["Wq"] if ranked else wait) for each in ahead]
        text = say(
            "An arrival of class {} waits for the remaining service, and for all {}who are already waiting. By "
            "Little's law a class has its rate times its mean wait waiting, so their work is its load times its mean "
            "wait. {}Poisson arrivals see time averages, so the mean wait {} obeys",
            i, ("of its own class " if i == 1 else "of its own and higher classes ") * ranked,
            "Higher classes also overtake it, bringing their load in each unit of its wait. " * bool(overtaking), wait,
        )  # fmt: skip
        balance = working.theorem(
            "Little's law",
            "what an arrival waits for",
            text,
            equation(wait, Terms(remaining, *found, *overtaking)),
            detail=own.detail,
        )
        formula = Quotient(remaining, Factors(self._spare(i - 1), self._spare(i)) if ranked else 1 - self.sheet.rho)
        self._solve(own, "Wq", formula, [balance, *self.waits])

    def _preempted(self, own: Rank) -> None:
        working, i, stay = self.working, own.number, own.means["W"]
        remaining, work = self.remaining[i - 1], working.names.symbol(f"v_{i}", f"u_{i}", positive=True)
        with working.substeps():
            ahead = Terms(remaining, *(Factors(each.load, work) for each in self.classes[:i]))
            text: Prose | str = "Served in order of arrival, they would each wait for this work, and by Little's law"
            working.theorem("Little's law", "the work of these classes", text, equation(work, ahead))
        text = say(
            "The mean work {} of {} does not depend on the order of service. In order of arrival it is the remaining "
            "service plus the work of those waiting, which by Little's law is the load times {}. So",
            work, "class 1" if i == 1 else f"the classes up to {i}", work,
        )  # fmt: skip
        found = working.follows(
            "the work that an arrival finds",
            text,
            equation(work, Quotient(remaining, self._spare(i))),
            detail=own.detail,
        )
        overtaking = [Factors(each.load, stay) for each in self.classes[: i - 1]]
        text = say(
            "An arrival finds that much work on average, and leaves when that is done, and its own service{}. So its "
            "mean time in the system obeys",
            ", and all the work of higher classes that arrives while it is present" * bool(overtaking),
        )
        parts = Terms(work, own.service.moment(1), *overtaking)
        balance = working.theorem(
            "Poisson arrivals see time averages",
            "what an arrival stays for",
            text,
            equation(stay, parts),
            detail=own.detail,
        )
        first = Quotient(own.service.moment(1), self._spare(i - 1)) if overtaking else own.service.moment(1)
        self._solve(
            own, "W", Terms(first, Quotient(remaining, Factors(self._spare(i - 1), self._spare(i)))), [balance, found]
        )

    def _solve(self, own: Rank, key: str, formula: sp.Expr, uses: list[Step]) -> None:
        step = self.working.follows(
            "the mean wait" if key == "Wq" else "the mean time in the system",
            say("Solving for {} gives", own.means[key]),
            chain(own.means[key], formula, *self.sheet.written_out(formula)),
            uses=[*uses, *self.facts],
            gives=[f"{own.key}.{key}", f"{own.key}.{'wait' if key == 'Wq' else 'sojourn'}.mean"],
            boxed=True,
        )
        self._finish(own, key, step, formula)

    def _finish(self, own: Rank, key: str, step: Step, formula: sp.Expr) -> None:
        """The other time, and the mean number."""
        sheet, working, means, service = self.sheet, self.working, own.means, own.service.moment(1)
        self.waits.append(step)
        sheet.written[means[key]] = plain(formula).xreplace(sheet.written)
        other, value = ("W", means["Wq"] + service) if key == "Wq" else ("Wq", means["W"] - service)
        sheet.written[means[other]] = value.xreplace(sheet.written)
        sides = {other: value, "L": own.rate * means["W"]}
        with working.substeps():
            working.theorem(
                "Little's law",
                "Little's law",
                "For this class alone,",
                *(equation(means[k], side) for k, side in sides.items()),
            )
        text = (
            "Adding the service gives the mean time in the system, and Little's law the mean number present:"
            if key == "Wq"
            else "Taking away the service leaves the mean time spent waiting, before and during interruptions, and "
            "Little's law gives the mean number present:"
        )
        rest = working.follows(
            "the other means",
            text,
            *(chain(means[name], side, *sheet.written_out(side)) for name, side in sides.items()),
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
        step = self.working.theorem(
            "monotone convergence",
            "the infinite means",
            f"The service time of class {cause.number} has an infinite second moment, so the part of it that remains "
            f"has an infinite mean. That delays {who}, whose mean times and numbers are all infinite:",
            *(equation(each.means["W"], sp.oo) for each in classes),
            uses=cause.service.moments(2),
            gives=[owner + name for owner in ("", *(f"{each.key}." for each in classes)) for name in INFINITE],
            boxed=True,
        )
        for each in classes:
            self.working.result(f"{each.key}.W", each.means["W"], step)

    def _overall(self) -> None:
        sheet, working, classes = self.sheet, self.working, self.classes
        working.section("All classes together")
        L, total = sheet.measures.symbol("L"), sp.Add(*(each.means["L"] for each in classes))
        sheet.written |= {each.means["L"]: (each.rate * each.means["W"]).xreplace(sheet.written) for each in classes}
        values, uses = sheet.written_out(total), [*self.numbers, *self.facts]
        step = sheet.argued(
            "the linearity of means",
            "the mean number",
            "The mean number of all classes is",
            L,
            total,
            *values,
            uses=uses,
            gives=["L", "number.mean"],
        )
        sheet.measures.record("L", [L, *values][-1], step)
        rate = sp.Add(*(each.rate for each in classes))
        sheet.measures.by_little("W", rate, (sheet.written_out(total / rate) or [L / rate])[0], uses)
        Measures(sheet, uses).waits_from_sojourn(rate, sheet.rho / rate)
        if self.discipline == "priority":
            working.section("All classes together")
            weighted = Terms(*(Factors(each.load, each.means["Wq"]) for each in classes))
            working.follows(
                "the conservation law",
                "As a check, the work that is waiting cannot depend on the order of service. It must be what it is in "
                "order of arrival, and so it is:",
                equation(weighted, Quotient(Factors(sheet.rho, self.remaining[0]), 1 - sheet.rho)),
                uses=[*self.waits, *self.facts],
            )
