"""The busy period, by the probability that it ends before an exponential catastrophe."""

from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.ranges import for_each, on_range
from lcderive.queues.busy.descent import Band, start_of
from lcderive.queues.busy.period import BusyPeriod

if TYPE_CHECKING:
    from lcderive.queues.birth_death.steps.sheet import Sheet

n = COUNT
ZERO, ONE = sp.S.Zero, sp.S.One
MOST_STEPS_LISTED = 5


class BusySteps:
    """`meaning` defines the transform and `rule` is the continued fraction. `steps` solve it, from its start down.

    `closed` states the transform in one formula, and `stated` does so with or without named parts.
    """

    def __init__(self, sheet: "Sheet") -> None:
        self.sheet, self.working, self.rates = sheet, sheet.working, sheet.rates
        self.level = self.rates.bottom + 1
        self.period = BusyPeriod(self.rates, self.level)
        self.descent, names = self.period.descent, self.working.names
        self.length = names.symbol("B", "T", "Z", positive=True)
        self.s = sheet.variable("s", "z", "omega")
        self.phi = sp.IndexedBase(names.family("phi", "psi"), positive=True)
        self.transform = names.function(f"{self.length}star")

    def write(self) -> None:
        self.working.section("The time to extinction" if self.sheet.solution.dies_out else "The busy period")
        self.meaning, self.rule = self._race()
        self.steps = self._descend(self.rule, self._start(self.rule))
        self.stated = self.closed = self._transform(self.meaning, self.steps)
        if not self.closed and len(self.descent.bands) == 2 and all(band.is_constant for band in self.descent.bands):
            self.stated = self._by_fixed_points(self.meaning, self.steps)

    def result(self, method: str, shown_as: sp.Expr, step: Step) -> None:
        if self.level == 1:
            self.working.result(f"busy.{method}", shown_as, step)

    def _race(self) -> tuple[Step, Step]:
        sheet, working, phi, s = self.sheet, self.working, self.phi, self.s
        survival = sp.exp(-s * self.length)
        what: Prose | str = "the time from an arrival to an empty system until it is empty again"
        if self.level != 1 or sheet.solution.dies_out:
            what = say("the time until a count of {} reaches {}", self.level, self.level - 1)
        meaning = working.theorem(
            "the method of catastrophes",
            "racing a catastrophe",
            say(
                "Let {B} be {}. Imagine a catastrophe that comes after an independent exponential time of rate {s}. It "
                "has not come by time {} with probability {}, so the Laplace transform {} is the probability that {B} "
                "ends before the catastrophe. In the same way, let {} be the probability that the count steps down "
                "from {} to {} before the catastrophe. Then",
                what, self.length, survival, Mean(survival), phi[n], n, n - 1, B=self.length, s=s,
            ),
            equation(self.transform(s), phi[self.level]),
            detail=Detail.BRIEF,
        )  # fmt: skip
        if self.rates.top == self.level:
            return meaning, meaning
        up, down, top = sheet.birth[n], sheet.death[n], self.rates.top
        total = Terms(up, down, s)
        twice = Factors(Quotient(up, total), phi[n + 1], phi[n])
        race = working.theorem(
            "competing exponentials",
            "the first event",
            say(
                "In state {} a death, a birth and the catastrophe compete, and each comes first with a probability in "
                "proportion to its rate. A death completes the step. After a birth the count must come down twice, "
                "from {} and then from {}; the catastrophe has no memory, so the two chances multiply:",
                n, n + 1, n,
            ),
            for_each(equation(phi[n], Terms(Quotient(down, total), twice)), self.level, top - 1),
            uses=[meaning],
        )  # fmt: skip
        statement = for_each(equation(phi[n], self._step_down(up, down, phi[n + 1])), self.level, top - 1)
        text = say("Solving for {} gives a continued fraction:", phi[n])
        return meaning, sheet.check(
            "continued fraction", text, statement, at=[n], uses=[race], gives=["busy.lst", "channel_busy"]
        )

    def _step_down(self, up: sp.Expr, down: sp.Expr, above: sp.Expr) -> sp.Expr:
        return Quotient(down, Terms(up, down, self.s, -_times(up, above)))

    def _start(self, rule: Step) -> Step:
        """The step that gives the transform at the first state of the last band."""
        working, phi, s, band = self.working, self.phi, self.s, self.descent.bands[-1]
        uses, gives = [rule, self.sheet.steps["rates"]], ["busy.lst", "channel_busy"]
        if band.birth == 0:
            text: Prose | str = say(
                "Nobody is born in state {}, so there the death races the catastrophe alone:", band.first
            )
            statement = equation(phi[band.first], Quotient(band.death, Terms(band.death, s)))
            return working.theorem("competing exponentials", "the top state", text, statement, uses=uses, gives=gives)
        if band.is_constant:
            return self._quadratic(band, rule)
        text = say(
            "The fraction never ends. Cut it off at a high state, with any value from 0 to 1 there. Each {} rises with "
            "{}, so the values 0 and 1 give bounds on either side, and these meet as the cut is raised.",
            phi[n], phi[n + 1],
        )  # fmt: skip
        if (kummer := start_of(band, s)) is None:
            return working.theorem("Pincherle's theorem", "an endless fraction", text, uses=uses, gives=gives)
        text += " With constant births and linear deaths, the limit is a ratio of Kummer functions:"
        factor, functions = kummer.as_independent(sp.hyper)
        statement = equation(phi[band.first], Factors(self.sheet.tidy(factor), functions))
        step = working.theorem("Pincherle's theorem", "an endless fraction", text, statement, uses=uses, gives=gives)
        following = start_of(band._replace(first=band.first + 1), s)
        check = equation(phi[band.first], self._step_down(*band.at(band.first), following))
        text = "As a check, the same formula one state higher leads back to it:"
        self.sheet.check("check of the fraction", text, check, uses=[step], detail=Detail.FULL)
        return step

    def _quadratic(self, band: Band, rule: Step) -> Step:
        sheet, working, phi, s = self.sheet, self.working, self.phi, self.s
        m, up, down = band.first, band.birth, band.death
        same = working.theorem(
            "the Markov property",
            "equal steps",
            say("From state {} up the rates no longer change, so every step down is alike:", m),
            equation(phi[m + 1], phi[m]),
        )

        def quadratic(z: sp.Expr) -> sp.Expr:
            return Terms(Factors(up, z**2), -Factors(Terms(up, down, s), z), down)

        text: Prose | str = say("So {} is a quadratic equation for {}:", rule, phi[m])
        zero = sheet.check(
            "the quadratic", text, equation(quadratic(phi[m]), 0), at=[m], uses=[rule, same, sheet.steps["rates"]]
        )
        root = self._root(band, -1)
        with working.substeps():
            text = "The quadratic is positive at 0, negative at 1, and zero at the smaller root:"
            ends = greater(quadratic(ZERO), 0), less(quadratic(ONE), 0), equation(quadratic(root), 0)
            working.follows("choice of the root", text, *ends)
        return working.theorem(
            "the intermediate value theorem",
            "choice of the root",
            say(
                "The left side is {} at 0 and {} at 1, and grows without bound. So one root lies between 0 and 1, and "
                "the other above 1. A probability must be the smaller:",
                greater(down, 0), less(-s, 0),
            ),
            equation(phi[m], root),
            uses=[zero],
            gives=["busy.lst", "channel_busy"],
        )  # fmt: skip

    def _states_listed(self) -> list[sp.Expr] | None:
        """The states below the last band, if they are few and the rates in each are known."""
        states, is_placed = self.descent.states_below(), all(band.first.is_Integer for band in self.descent.bands)
        return states if states is not None and len(states) <= MOST_STEPS_LISTED and is_placed else None

    def _descend(self, rule: Step, start: Step) -> list[Step]:
        phi, states = self.phi, self._states_listed()
        if states == []:
            return [start]
        if states is not None:
            bands = [Band(state, state, self.rates.birth(state), self.rates.death(state)) for state in states]
        else:
            bands = self.descent.bands[-2::-1]
        statements = [on_range(equation(phi[n], self._step_down(*band[2:], phi[n + 1])), *band[:2]) for band in bands]
        step = self.sheet.check(
            "the steps down",
            say("From there {} leads down to {}, one state at a time:", rule, phi[self.level]),
            *statements,
            at=dict.fromkeys(band.first if band.first == band.last else n for band in bands),
            uses=[rule, self.sheet.steps["rates"]],
            gives=["busy.lst", "channel_busy"],
        )
        return [start, step]

    def _transform(self, meaning: Step, steps: list[Step]) -> Step | None:
        states = self._states_listed()
        if states is None or not steps[0].statements:
            return None
        value = steps[0].statements[0].rhs
        for state in states:
            value = self._step_down(self.rates.birth(state), self.rates.death(state), value)
        if states and sp.count_ops(joined := self.sheet.tidy(value)) <= sp.count_ops(plain(value)):
            value = joined
        step = self.sheet.check(
            "transform of the busy period",
            "So the transform is",
            equation(self.transform(self.s), value),
            uses=[meaning, *steps],
            gives=["busy.lst"],
            boxed=True,
        )
        self.result(f"lst({self.s})", self.transform(self.s), step)
        return step

    def _by_fixed_points(self, meaning: Step, steps: list[Step]) -> Step:
        """A long stretch of constant rates repeats one Möbius map, which its fixed points make a multiplication."""
        sheet, working, phi, band = self.sheet, self.working, self.phi, self.descent.bands[0]
        letter = working.names.family("z", "zeta")
        small, large = (sp.Symbol(f"{letter}_{j}", positive=True) for j in (1, 2))
        roots = working.given(
            "fixed points",
            "The same map is applied at every step. The values that it leaves unchanged are",
            equation(small, self._root(band, -1)),
            equation(large, self._root(band, 1)),
        )

        def odds(value: sp.Expr) -> sp.Expr:
            return Quotient(Terms(value, -small), Terms(value, -large))

        statement = for_each(equation(odds(phi[n]), Factors(small / large, odds(phi[n + 1]))), band.first, band.last)
        text: Prose | str = "Measured from these two, each step down is a multiplication:"
        each = sheet.check("a geometric sequence", text, statement, at=[n], uses=[steps[-1], roots])
        power, count = working.names.symbol("u", "v"), band.last - band.first + 1
        with working.substeps():
            product = Factors((small / large) ** count, odds(steps[0].statements[0].rhs))
            text = say("After {} steps,", count)
            working.theorem(
                "induction",
                "a geometric sequence",
                text,
                equation(odds(phi[self.level]), product),
                uses=[each, steps[0]],
            )
            working.given("a geometric sequence", "Write", equation(power, product))
        step = sheet.check(
            "transform of the busy period",
            say("Taking {} steps and solving for {} gives the transform:", count, phi[self.level]),
            equation(self.transform(self.s), Quotient(Terms(small, -power * large), 1 - power)),
            equation(power, product),
            uses=[meaning],
            gives=["busy.lst"],
            boxed=True,
        )
        if self.working.wants("busy.lst"):
            self.result(f"lst({self.s})", self.transform(self.s), step)
        return step

    def _root(self, band: Band, sign: int) -> sp.Expr:
        up, down, s = band.birth, band.death, self.s
        total = up + down + s if (up + down).is_number else Terms(up, down, s)
        return Quotient(Terms(up, down, s, sign * sp.sqrt(Terms(total**2, -4 * up * down))), 2 * up)


def _times(rate: sp.Expr, chance: sp.Expr) -> sp.Expr:
    """The product, with the rate above the line if the chance is a fraction."""
    return Quotient(rate * chance.args[0], chance.args[1]) if isinstance(chance, Quotient) else Factors(rate, chance)
