"""The distributions of each class at one server: crossings of the work ahead, which higher classes then stretch."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.law_steps import NamedLaw, PooledLaw
from lcderive.queues.general.steps.other_measures import ARRIVALS_SEE, Measures
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import (
    Part,
    Variable,
    left_behind,
    sojourn_after,
    transform_of,
    wants_law,
)

x, ZERO = LEVEL, sp.S.Zero
CLASSES_IN_FULL = 3


@dataclass(eq=False)
class Rank:
    """One class, as a document names it."""

    number: int
    name: str
    key: str
    rate: sp.Expr
    service: NamedLaw
    load: sp.Symbol
    means: dict[str, sp.Symbol]

    @property
    def detail(self) -> Detail:
        return Detail.NORMAL if self.number <= CLASSES_IN_FULL else Detail.FULL

    @property
    def area(self) -> sp.Expr:
        return self.rate * self.service.moment(2) / 2

    def work(self, s: sp.Expr) -> sp.Expr:
        return Factors(self.rate, 1 - self.service.star(s))


def spare(classes: list[Rank]) -> sp.Expr:
    return Terms(1, *(-each.load for each in classes))


class _Stretch(Variable):
    """η(s). A time with the transform X(s) has X(η(s)) once the work that arrives in it is cleared as well."""

    is_stretch, is_explicit = True, False

    def __init__(self, sheet: Sheet, above: list[Rank], facts: list[Step | None]) -> None:
        super().__init__(sheet, sp.Symbol("eta"), "the stretch")
        self.above, s = above, sheet.s
        self.function = sheet.working.names.function(f"eta_{len(above) + 1}", f"xi_{len(above) + 1}")
        self.transform = eta = self.function(s)
        text = say(
            "Higher classes keep arriving, and their work is done first. So a job of length {} takes a time with a "
            "transform of the form {}, as separate parts of it are stretched independently. It meets a Poisson number "
            "of higher services, and each of those is a job that is stretched in the same way. So {} is the positive "
            "root of",
            x, sp.exp(-x * eta), eta,
        )  # fmt: skip
        formula = Terms(s, *(each.work(eta) for each in above))
        self.define("the branching of busy periods", text, formula, [transform_of(c.service) for c in above], facts)

    def derivative(self, order: int) -> sp.Expr:
        squares, left = sp.Add(*(2 * each.area for each in self.above)), plain(spare(self.above))
        return (ZERO, 1 / left, -squares / left**3)[order]

    def facts(self, order: int) -> list[sp.Basic]:
        return [equation(self.function(0), 0)]

    def _work_out(self, order: int) -> None:
        known = [step for part in self.parts for step in part.source.moments(*range(1, order + 1))]
        known, s = [*self.moments(*range(1, order)), *known, *self.uses], self.argument
        self._state_facts(order, order)
        step = self.working.follows(
            "a derivative of the stretch",
            say("Differentiating {} {} at {} gives", self.step, "once" if order == 1 else "twice", equation(s, 0)),
            equation(Prime(self.function(0), order), self.derivative(order)),
            multiples=[Multiple(self.step, 1 / plain(spare(self.above)), (s,) * order, ((s, ZERO),))],
            uses=known,
        )
        self._steps[order] = [step, *known]


class ClassLaws:
    """`basics` define the loads, and `facts` the means as well."""

    def __init__(
        self, sheet: Sheet, classes: list[Rank], discipline: str, basics: list[Step | None], facts: list[Step | None]
    ) -> None:
        self.sheet, self.working, self.classes, self.basics, self.facts = sheet, sheet.working, classes, basics, facts
        self.ranked, self.preempted = discipline != "fcfs", discipline == "preemptive"
        self.rate = sp.Add(*(each.rate for each in classes))
        self._found, self._wait, self._stay = cache(self._find), cache(self._wait_of), cache(self._stay_of)
        self._stretch = cache(lambda own: _Stretch(sheet, classes[: own.number - 1], basics))

    def explain(self) -> None:
        sheet, working = self.sheet, self.working
        for own in self.classes:
            working.section(f"More on class {own.number}: {own.name}")
            if wants_law(sheet, f"{own.key}.wait"):
                self._wait(own).explain()
            if wants_law(sheet, f"{own.key}.sojourn"):
                self._stay(own).explain()
            if wants_law(sheet, f"{own.key}.number"):
                stay, symbol = self._stay(own), sheet.random(f"N_{own.number}", f"M_{own.number}")
                left_behind(stay, own.rate, symbol, f"{own.key}.number", "of this class ").explain()
            if working.wants(own.key) or (self.preempted and working.wants("P_wait")):
                self._measures(own)
        self._together()

    def _measures(self, own: Rank) -> None:
        measures, above = Measures(self.sheet, self.facts, own.key, own.number), self.classes[: own.number - 1]
        measures.served_in_full(own.rate, own.service.moment(1), sp.S.One)
        text: Prose | str = "By Little's law the mean number of this class waiting is"
        measures.offer("Lq", "Little's law", text, Factors(own.rate, own.means["Wq"]))
        if not self.preempted:
            measures.waits_while_busy()
        elif not above:
            measures.offer("P_wait", ARRIVALS_SEE, "This class waits only if one of its own is present:", own.load)
        else:
            rate = sp.Add(*(each.rate * each.service.law.tail(ZERO) for each in above))
            text = say(
                "A customer never waits if it finds no work of its own or a higher class, and no higher work comes, at "
                "the rate {}, during its service. So it waits with the probability",
                rate,
            )
            untouched = Factors(-1, spare([*above, own]), own.service.star(rate))
            measures.offer("P_wait", ARRIVALS_SEE, text, Terms(1, untouched), uses=[own.service.transform_step])

    def _find(self, count: int) -> Variable:
        """The work that must be done before an arrival of the first `count` classes starts, unless it is overtaken."""
        sheet, working, s, y, names = self.sheet, self.working, self.sheet.s, self.sheet.y, self.working.names
        level, below = self.classes[:count], [] if self.preempted else self.classes[count:]
        mark = f"_{count}" * self.ranked
        found = Variable(sheet, sheet.random(f"U{mark}", f"Z{mark}"), "the work ahead")
        f, g = names.function(f"f{mark}"), names.function(f"g{mark}", f"h{mark}")
        idle = spare(level) if self.preempted else Terms(1, -sheet.rho)
        whose = (
            "all classes"
            if len(level) == len(self.classes)
            else f"the classes up to {count}"
            if count > 1
            else "class 1"
        )
        text = say(
            "Let {} be the work ahead of an arrival: that of {}{}. It is 0 for the fraction {} of the time, and "
            "otherwise has a density {}. It falls at speed 1, and arrivals make it jump by more than {} at the rate "
            "{}. {}The rates of crossing a level down and up are equal:",
            found.symbol, whose, ", and what remains of a lower service in progress" * bool(below), idle, f(x), x, g(x),
            "It also jumps from 0 when a lower service starts, which happens at the rate of that class. " * bool(below),
        )  # fmt: skip
        rising = Terms(
            Factors(idle, g(x)),
            sp.Integral(g(x - y) * f(y), (y, 0, x)),
            *(each.rate * each.service.tail(x) for each in below),
        )
        tails = working.given(
            "the rate of jumps",
            say("With {} for the tail of a service time, write", level[-1].service.tail(x)),
            equation(g(x), Terms(*(each.rate * each.service.tail(x) for each in level))),
        )
        crossing = working.theorem(
            "conservation of crossings", "crossing equation", text, Where(equation(f(x), rising), x > 0),
            uses=[tails, *self.basics],
        )  # fmt: skip
        own, lower = (
            Factors(Terms(*(each.work(s) for each in level)), found.transform),
            [each.work(s) for each in below],
        )
        transformed = working.theorem(
            "the convolution theorem",
            "the crossing equation transformed",
            say(
                "A star marks a transform, so that {} is the mean of {}. Multiply {} by {} and integrate. A tail "
                "such as {} becomes {}, and the convolution becomes a product:",
                found.transform, sp.exp(-s * found.symbol), crossing, sp.exp(-s * x),
                level[-1].service.tail(x), Quotient(1 - level[-1].service.star(s), s),
            ),
            equation(Terms(found.transform, Factors(-1, idle)), Quotient(Terms(own, *lower), s)),
            uses=[crossing],
        )  # fmt: skip
        formula = Quotient(Terms(Factors(idle, s), *lower), Terms(s, *(Factors(-1, each.work(s)) for each in level)))
        solved = working.follows(
            "the transform of the work ahead", say("Solving for {} gives", found.transform),
            equation(found.transform, formula), uses=[transformed],
        )  # fmt: skip
        return found.known_by(solved, [transform_of(each.service) for each in (*level, *below)], self.basics)

    def _stretched(self, own: Rank) -> tuple[Variable, sp.Expr, list[Part]]:
        """The work ahead, the argument at which its transform is taken, and the parts of that."""
        found = self._found(own.number if self.ranked else len(self.classes))
        if own.number == 1 or not self.ranked:
            return found, self.sheet.s, [found]
        return found, self._stretch(own).transform, [found, self._stretch(own)]

    def _wait_of(self, own: Rank) -> Variable:
        (found, eta, parts), s = self._stretched(own), self.sheet.s
        wait = Variable(
            self.sheet, self.sheet.random(f"V_{own.number}", f"Q_{own.number}"), "the wait", f"{own.key}.wait"
        )
        formula, how = found.function(eta), "stretched in this way" if eta != s else "which nobody can overtake"
        text = say("Poisson arrivals see time averages. So the wait {} is the work ahead, {}", wait.symbol, how)
        if self.preempted and eta != s:
            formula, parts = Factors(formula, own.service.star(Terms(eta, -s))), [*parts, transform_of(own.service)]
            text += ", and then the interruptions, which are what stretching adds to the customer's own service"
        return wait.define(ARRIVALS_SEE, text + ":", formula, parts, self.basics)

    def _stay_of(self, own: Rank) -> Variable:
        symbol, name = self.sheet.random(f"T_{own.number}", f"Y_{own.number}"), f"{own.key}.sojourn"
        if not self.preempted or own.number == 1:
            return sojourn_after(self._wait(own), own.service, symbol, name)
        found, eta, parts = self._stretched(own)
        text = say(
            "The time {} in the system is the work ahead and the customer's own service, both stretched:", symbol
        )
        formula = Factors(found.function(eta), own.service.star(eta))
        stay = Variable(self.sheet, symbol, "the time in the system", name)
        return stay.define(ARRIVALS_SEE, text, formula, [*parts, transform_of(own.service)], self.basics)

    def _mixed(self, name: str, noun: str, letter: str, parts: list[Variable]) -> Variable:
        self.working.section("A customer of any class")
        mixed = Variable(self.sheet, self.sheet.random(letter, "Z"), noun, name)
        formula = Terms(*(own.rate / self.rate * part.transform for own, part in zip(self.classes, parts, strict=True)))
        text = say(
            "A customer is of each class in proportion to its rate, so {}, {}, has the transform", noun, mixed.symbol
        )
        mixed.define("total probability", text, formula, parts, self.basics).explain()
        return mixed

    def _together(self) -> None:
        sheet, classes, counted = self.sheet, self.classes, not self.ranked and wants_law(self.sheet, "number")
        self.working.section("The distributions of the classes")
        if wants_law(sheet, "wait"):
            self._mixed("wait", "the wait", "V", [self._wait(own) for own in classes])
        if wants_law(sheet, "sojourn") or counted:
            stay = self._mixed("sojourn", "the time in the system", "T", [self._stay(own) for own in classes])
            if counted:
                left_behind(stay, self.rate, sheet.random("N", "M")).explain()
        measures = Measures(sheet, self.facts)
        measures.served_in_full(self.rate, sheet.rho / self.rate, sp.S.One)
        if not self.preempted:
            measures.waits_while_busy()
        elif self.working.wants("P_wait"):
            shares = (Factors(own.rate / self.rate, self.working.results[f"{own.key}.P_wait"][0]) for own in classes)
            text = "Averaged over the classes, the probability of waiting is"
            measures.offer("P_wait", "total probability", text, Terms(*shares))
        if self.working.wants("busy"):
            service = PooledLaw(sheet, sheet.random("B", "S"), [(own.rate / self.rate, own.service) for own in classes])
            service.facts = self.basics
            assert self.basics[0] is not None
            explain_busy_period(Work(sheet, self.rate, service, self.basics[0]))
