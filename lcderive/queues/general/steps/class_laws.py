"""The distributions of each class at one server: crossings of the work ahead, which higher classes then stretch."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.crossing import conservation, rate_across
from lcderive.kernel.theorems.probability import by_cases
from lcderive.kernel.warrants.termwise import Transforms
from lcderive.queues.general.base import SEEN
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.law_steps import NamedLaw, PooledLaw
from lcderive.queues.general.steps.means import Measures, as_seen, little_number
from lcderive.queues.general.steps.notation import Notation, marked
from lcderive.queues.general.steps.pollaczek import Stream, work_flows
from lcderive.queues.general.steps.transformed import OfLaw, Part, Steps, Transformed
from lcderive.queues.general.steps.variables import defined, left_behind, offer, offer_seen, sojourn_after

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

    def work(self, s: sp.Expr) -> sp.Expr:
        return Factors(self.rate, 1 - self.service.star(s))


def first_classes(count: int) -> str:
    return f"the classes up to {count}" if count > 1 else "class 1"


def spare(classes: list[Rank]) -> sp.Expr:
    return Terms(1, *(-each.load for each in classes))


class _Stretch(Transformed):
    """η(s). A time with the transform X(s) has X(η(s)) once the work that arrives in it is cleared as well."""

    def __init__(self, notation: Notation, above: list[Rank], facts: Steps) -> None:
        working, s = notation.working, notation.s
        eta = working.names.function(f"eta_{len(above) + 1}", f"xi_{len(above) + 1}")
        text = say(
            "Higher classes keep arriving, and their work is done first. So a job of length {} takes a time with a "
            "transform of the form {}, as separate parts of it are stretched independently. It meets a Poisson number "
            "of higher services, and each of those is a job that is stretched in the same way. So {} is the positive "
            "root of",
            x, sp.exp(-x * eta(s)), eta(s),
        )  # fmt: skip
        ground = queues.stretching(eta, s, [(each.rate, each.service.star) for each in above])
        step = working.theorem(ground, "the stretch", text, uses=facts)
        super().__init__(notation, sp.Symbol("eta"), "the stretch", step, [OfLaw(c.service) for c in above], facts)
        self._derivatives: dict[sp.Expr, sp.Expr] = {}

    def moment(self, order: int) -> sp.Expr:
        return Prime(self.function(0), order)

    def facts(self, order: int) -> Theorem:
        return queues.stretch_ends(self.function)

    def found(self) -> dict[sp.Expr, sp.Expr]:
        return self._derivatives

    def know(self, order: int, value: sp.Expr, steps: Iterable[Step | None]) -> None:
        self._steps[order], self._derivatives[self.moment(order)] = list(steps), plain(value)

    def _written_out(self, formula: sp.Expr) -> list[sp.Expr]:
        """Later formulas are shorter with the loads left in."""
        return []


class ClassLaws:
    """`basics` define the loads, and `facts` the means as well."""

    def __init__(self, notation: Notation, classes: list[Rank], discipline: str, basics: Steps, facts: Steps) -> None:
        self.notation, self.working, self.classes = notation, notation.working, classes
        self.basics, self.facts = basics, facts
        self.ranked, self.preempted = discipline != "fcfs", discipline == "preemptive"
        self.rate = sp.Add(*(each.rate for each in classes))
        self._found, self._wait, self._stay = cache(self._find), cache(self._wait_of), cache(self._stay_of)
        self._stretch = cache(lambda own: _Stretch(notation, classes[: own.number - 1], basics))

    def explain(self) -> None:
        notation, working = self.notation, self.working
        for own in self.classes:
            working.section(f"More on class {own.number}: {own.name}")
            if notation.wants_law(f"{own.key}.wait"):
                self._wait(own)
            if notation.wants_law(f"{own.key}.sojourn"):
                self._stay(own)
            if notation.wants_law(name := f"{own.key}.number"):
                stay, symbol = self._stay(own), notation.random(f"N_{own.number}", f"M_{own.number}")
                offer(left_behind(stay, own.rate, symbol, name, "of this class "), name)
            if working.wants(own.key) or (self.preempted and working.wants("P_wait", "wait")):
                self._measures(own)
        self._together()

    def _measures(self, own: Rank) -> None:
        measures, above = Measures(self.notation, self.facts, own.key, own.number), self.classes[: own.number - 1]
        measures.served_in_full(own.rate, own.service.moment(1), sp.S.One)
        text: Prose | str = "By Little's law the mean number of this class waiting is"
        measures.offer("Lq", text, little_number(own.rate, own.means["Wq"]))
        if not self.preempted:
            measures.waits_while_busy()
        elif not above:
            measures.offer("P_wait", "This class waits only if one of its own is present:", as_seen(own.load))
        else:
            rate = sp.Add(*(each.rate * each.service.law.tail(ZERO) for each in above))
            text = say(
                "A customer never waits if it finds no work of its own or a higher class, and no higher work comes, at "
                "the rate {}, during its service. So it waits with the probability",
                rate,
            )
            untouched = Factors(-1, spare([*above, own]), own.service.star(rate))
            measures.offer("P_wait", text, as_seen(Terms(1, untouched)), uses=[own.service.transform_step])

    def _find(self, count: int) -> Transformed:
        """The work that must be done before an arrival of the first `count` classes starts, unless it is overtaken."""
        notation, working, names = self.notation, self.working, self.working.names
        s, y = notation.s, notation.y
        level, below = self.classes[:count], [] if self.preempted else self.classes[count:]
        mark = f"_{count}" * self.ranked
        U = notation.random(f"U{mark}", f"Z{mark}")
        f, g = names.function(f"f{mark}"), names.function(f"g{mark}", f"h{mark}")
        idle = spare(level) if self.preempted else Terms(1, -notation.rho)
        whose = "all classes" if count == len(self.classes) else first_classes(count)
        text = say(
            "Let {} be the work ahead of an arrival: that of {}{}. It is 0 for the fraction {} of the time, and "
            "otherwise has a density {}. It falls at speed 1, and arrivals make it jump by more than {} at the rate "
            "{}. {}The rates of crossing a level down and up are equal:",
            U, whose, ", and what remains of a lower service in progress" * bool(below), idle, f(x), x, g(x),
            "It also jumps from 0 when a lower service starts, which happens at the rate of that class. " * bool(below),
        )  # fmt: skip
        tails = working.given(
            "the rate of jumps",
            say("With {} for the tail of a service time, write", level[-1].service.tail(x)),
            equation(g(x), Terms(*(each.rate * each.service.tail(x) for each in level))),
        )
        down, up = work_flows(sp.S.One, g, f, idle, y)
        starts = (rate_across(each.rate, sp.S.One, each.service.tail(x), None) for each in below)
        ground = conservation(down, [*up, *starts]).on(x > 0)
        crossing = working.theorem(ground, "crossing equation", text, uses=self.basics)
        star, felt = marked(U, "star")(s), [each.service for each in (*level, *below)]
        with working.substeps():
            working.given(
                "the transform", "By definition,", equation(star, Terms(idle, transforms.laplace(f(x), x, s)))
            )
            ground = transforms.of_tails(s, *((transforms.laplace(law.tail(x), x, s), law.star) for law in felt))
            working.theorem(ground, "the transforms of the tails", "By parts,")
        own, lower = Factors(Terms(*(each.work(s) for each in level)), star), [each.work(s) for each in below]
        transformed = working.step(
            Transforms(crossing, x, s),
            "the crossing equation transformed",
            say(
                "A star marks a transform, so that {} is the mean of {}. Multiply {} by {} and integrate. A tail "
                "such as {} becomes {}, and the convolution becomes a product:",
                star, sp.exp(-s * U), crossing, sp.exp(-s * x),
                level[-1].service.tail(x), Quotient(1 - level[-1].service.star(s), s),
            ),
            equation(Terms(star, Factors(-1, idle)), Quotient(Terms(own, *lower), s)),
            uses=[crossing, tails],
        )  # fmt: skip
        formula = Quotient(Terms(Factors(idle, s), *lower), Terms(s, *(Factors(-1, each.work(s)) for each in level)))
        text = say("Solving for {} gives", star)
        solved = working.follows("the transform of the work ahead", text, equation(star, formula), uses=[transformed])
        return Transformed(notation, U, "the work ahead", solved, [*map(OfLaw, felt)], self.basics)

    def _stretched(self, own: Rank) -> tuple[Transformed, sp.Expr, list[Part]]:
        """The work ahead, the argument at which its transform is taken, and the parts of that."""
        found = self._found(own.number if self.ranked else len(self.classes))
        if own.number == 1 or not self.ranked:
            return found, self.notation.s, [found]
        return found, self._stretch(own).transform, [found, self._stretch(own)]

    def _offered(
        self, name: str, symbol: sp.Symbol, ground: Theorem, text: Prose, parts: Sequence[Part]
    ) -> Transformed:
        noun = "the wait" if name.endswith("wait") else "the time in the system"
        offer(variable := defined(self.notation, symbol, noun, ground, text, parts, self.basics, name), name)
        return variable

    def _wait_of(self, own: Rank) -> Transformed:
        (found, eta, parts), s = self._stretched(own), self.notation.s
        V, jobs = self.notation.random(f"V_{own.number}", f"Q_{own.number}"), [(found.function, eta)]
        how = "stretched in this way" if eta != s else "which nothing can overtake"
        text = say("Poisson arrivals see time averages. So the wait {} is the work ahead, {}", V, how)
        if self.preempted and eta != s:
            jobs, parts = [*jobs, (own.service.star, Terms(eta, -s))], [*parts, OfLaw(own.service)]
            text += ", and then the interruptions, which are what stretching adds to the customer's own service"
        star = marked(V, "star")(s)
        ground = queues.arrivals_see((star, found.transform)) if eta == s else queues.stretched(star, jobs)
        return self._offered(f"{own.key}.wait", V, ground, text + ":", parts)

    def _stay_of(self, own: Rank) -> Transformed:
        T, name = self.notation.random(f"T_{own.number}", f"Y_{own.number}"), f"{own.key}.sojourn"
        if not self.preempted or own.number == 1:
            return sojourn_after(self._wait(own), own.service, T, name)
        found, eta, parts = self._stretched(own)
        text = say("The time {} in the system is the work ahead and the customer's own service, both stretched:", T)
        ground = queues.stretched(marked(T, "star")(self.notation.s), [(found.function, eta), (own.service.star, eta)])
        return self._offered(name, T, ground, text, [*parts, OfLaw(own.service)])

    def _mixed(self, name: str, noun: str, letter: str, parts: list[Transformed]) -> Transformed:
        self.working.section("A customer of any class")
        symbol = self.notation.random(letter, "Z")
        cases = ((own.rate / self.rate, part.transform) for own, part in zip(self.classes, parts, strict=True))
        text = say("A customer is of each class in proportion to its rate, so {}, {}, has the transform", noun, symbol)
        return self._offered(name, symbol, by_cases(marked(symbol, "star")(self.notation.s), cases), text, parts)

    def _together(self) -> None:
        notation, classes = self.notation, self.classes
        counted = not self.ranked and (notation.wants_law("number") or self.working.wants(*SEEN))
        self.working.section("The distributions of the classes")
        if notation.wants_law("wait"):
            self._mixed("wait", "the wait", "V", [self._wait(own) for own in classes])
        if notation.wants_law("sojourn") or counted:
            stay = self._mixed("sojourn", "the time in the system", "T", [self._stay(own) for own in classes])
            if counted:
                offer_seen(self.working, offer(left_behind(stay, self.rate, notation.random("N", "M")), "number"))
        measures = Measures(notation, self.facts)
        measures.served_in_full(self.rate, notation.rho / self.rate, sp.S.One)
        if not self.preempted:
            measures.waits_while_busy()
        elif self.working.wants("P_wait", "wait"):
            cases = [(own.rate / self.rate, self.working.results[f"{own.key}.P_wait"][0]) for own in classes]
            text = "Averaged over the classes, the probability of waiting is"
            measures.offer("P_wait", text, lambda waits: by_cases(waits, cases))
        if self.working.wants("busy"):
            shares = [(own.rate / self.rate, own.service) for own in classes]
            service = PooledLaw(notation, notation.random("B", "S"), shares, self.basics)
            explain_busy_period(Stream(notation, self.rate, service, self.basics[0]))
