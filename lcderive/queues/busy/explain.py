"""The busy period, by the probability that it ends before an exponential catastrophe."""

from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.model.symbols import COUNT
from lcderive.proof.evaluation import Evaluates
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Approx, Chain, Mean, Where, equation, greater, less
from lcderive.proof.step import Detail, Step
from lcderive.proof.warrants.ranges import for_each, on_range
from lcderive.queues.busy.descent import Band, start_of
from lcderive.queues.busy.period import BusyPeriod

if TYPE_CHECKING:
    from lcderive.queues.birth_death.explain.sheet import Sheet

n = COUNT
ZERO, ONE = sp.S.Zero, sp.S.One
MOST_STEPS_LISTED = 5
LONGEST_MOMENT = 40
DIGITS_COMPARED = 10


class BusySteps:
    def __init__(self, sheet: "Sheet") -> None:
        self.sheet, self.working, self.rates = sheet, sheet.working, sheet.rates
        self.period = BusyPeriod(self.rates, ONE)
        self.descent, names = self.period.descent, self.working.names
        self.length = names.symbol("B", "T", "Z", positive=True)
        self.s = sheet.variable("s", "z", "omega")
        self.phi = sp.IndexedBase(names.family("phi", "psi"), positive=True)
        self.transform = names.function(f"{self.length}star")
        self.density: tuple[sp.FunctionClass, Step] | None = None

    def write(self) -> None:
        self.working.section("The time to extinction" if self.sheet.solution.dies_out else "The busy period")
        meaning, rule = self._race()
        start = self._start(rule)
        steps = self._descend(rule, start)
        closed = self._transform(meaning, steps)
        if closed is None and len(self.descent.bands) == 2 and all(band.is_constant for band in self.descent.bands):
            self._by_fixed_points(meaning, steps)
        self._moments(meaning, closed)
        if not (closed and self.descent.has_exact_start):
            self._higher_moments(rule)
        self._density(closed or steps[-1])
        self._channels(meaning, start)

    def _race(self) -> tuple[Step, Step]:
        sheet, working, phi, s = self.sheet, self.working, self.phi, self.s
        survival = sp.exp(-s * self.length)
        what = "the time from an arrival to an empty system until it is empty again"
        meaning = working.theorem(
            "the method of catastrophes",
            "racing a catastrophe",
            say(
                "Let {B} be {}. Imagine a catastrophe that comes after an independent exponential time of rate {s}. It "
                "has not come by time {} with probability {}, so the Laplace transform {} is the probability that {B} "
                "ends before the catastrophe. In the same way, let {} be the probability that the count steps down "
                "from {} to {} before the catastrophe. Then",
                "the time until a count of 1 reaches 0" if sheet.solution.dies_out else what,
                self.length, survival, Mean(survival), phi[n], n, n - 1, B=self.length, s=s,
            ),
            equation(self.transform(s), phi[1]),
            detail=Detail.BRIEF,
        )  # fmt: skip
        if self.rates.top == 1:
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
            for_each(equation(phi[n], Terms(Quotient(down, total), twice)), ONE, top - 1),
            uses=[meaning],
        )  # fmt: skip
        statement = for_each(equation(phi[n], self._step_down(up, down, phi[n + 1])), ONE, top - 1)
        text = say("Solving for {} gives a continued fraction:", phi[n])
        return meaning, sheet.check(
            "continued fraction", text, statement, at=[n], uses=[race], gives=["busy.lst", "channel_busy"]
        )

    def _step_down(self, up: sp.Expr, down: sp.Expr, above: sp.Expr) -> sp.Expr:
        return Quotient(down, Terms(up, down, self.s, -Factors(up, above)))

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
        statement = equation(phi[band.first], kummer)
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

    def _descend(self, rule: Step, start: Step) -> list[Step]:
        phi, states = self.phi, self.descent.states_below()
        if states == []:
            return [start]
        if states is not None and len(states) <= MOST_STEPS_LISTED:
            bands = [Band(state, state, self.rates.birth(state), self.rates.death(state)) for state in states]
        else:
            bands = self.descent.bands[-2::-1]
        statements = [on_range(equation(phi[n], self._step_down(*band[2:], phi[n + 1])), *band[:2]) for band in bands]
        step = self.sheet.check(
            "the steps down",
            say("From there {} leads down to {}, one state at a time:", rule, phi[1]),
            *statements,
            at=dict.fromkeys(band.first if band.first == band.last else n for band in bands),
            uses=[rule, self.sheet.steps["rates"]],
            gives=["busy.lst", "channel_busy"],
        )
        return [start, step]

    def _transform(self, meaning: Step, steps: list[Step]) -> Step | None:
        states = self.descent.states_below()
        if states is None or len(states) > MOST_STEPS_LISTED or not steps[0].statements:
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
        self.working.result(f"busy.lst({self.s})", self.transform(self.s), step)
        return step

    def _by_fixed_points(self, meaning: Step, steps: list[Step]) -> None:
        """A long stretch of constant rates repeats one Möbius map, which its fixed points make a multiplication."""
        sheet, working, phi, (band, last) = self.sheet, self.working, self.phi, self.descent.bands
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
            product = Factors((small / large) ** count, odds(phi[last.first]))
            text = say("After {} steps,", count)
            working.theorem("induction", "a geometric sequence", text, equation(odds(phi[1]), product), uses=[each])
            working.given("a geometric sequence", "Write", equation(power, product))
        sheet.check(
            "transform of the busy period",
            say("Taking {} steps and solving for {} gives the transform:", count, phi[1]),
            equation(self.transform(self.s), Quotient(Terms(small, -power * large), 1 - power)),
            equation(power, product),
            uses=[meaning],
            gives=["busy.lst"],
            boxed=True,
        )

    def _root(self, band: Band, sign: int) -> sp.Expr:
        up, down, s = band.birth, band.death, self.s
        return Quotient(Terms(up, down, s, sign * sp.sqrt((up + down + s) ** 2 - 4 * up * down)), 2 * up)

    def _moments(self, meaning: Step, closed: Step | None) -> None:
        sheet, working, mean = self.sheet, self.working, Mean(self.length)
        by_slope = None
        if closed and self.descent.has_exact_start:
            by_slope = self._by_derivatives(closed)
        if sheet.solution.dies_out:
            return
        idle = 1 / self.rates.birth(ZERO)
        value = Quotient(1 - sheet.least, Factors(1 / idle, sheet.least))
        text = say(
            "Busy periods alternate with idle periods of mean {}, and the idle ones fill the fraction {} of time. ",
            idle, sheet.least,
        )  # fmt: skip
        if by_slope:
            text += "That gives the mean in a second way, and the two agree:"
            sheet.check("check of the mean", text, equation(mean, value), uses=[by_slope])
            return
        with working.substeps():
            share = equation(sheet.least, Quotient(idle, Terms(idle, mean)))
            working.theorem("the renewal-reward theorem", "mean busy period", "In one cycle,", share, uses=[meaning])
        chain = Chain(mean, *sheet.forms(value))
        step = sheet.check("mean busy period", text + "So", chain, gives=["busy.mean"], boxed=True)
        working.result("busy.mean", mean, step)

    def _higher_moments(self, rule: Step) -> None:
        sheet, step = self.sheet, sp.IndexedBase(self.length.name)
        up, down = sheet.birth[n], sheet.death[n]
        first = Terms(1, Factors(up, Mean(step[n + 1])))
        second = Terms(Factors(2, down, Mean(step[n]) ** 2), Factors(up, Mean(step[n + 1] ** 2)))
        self.working.theorem(
            "moments from a transform",
            "moments of the busy period",
            say(
                "Let {} be the length of the step down from {}, so that {}. Differentiating {} once and twice at {} "
                "gives its moments from those of the step above, and further derivatives give the higher ones:",
                step[n], n, equation(self.length, step[1]), rule, equation(self.s, 0),
            ),
            equation(Factors(down, Mean(step[n])), first),
            equation(Factors(down, Mean(step[n] ** 2)), second),
            uses=[rule, sheet.steps["rates"]],
            gives=["busy.moment", "busy.var", "busy.std", *["busy.mean"] * sheet.solution.dies_out],
        )  # fmt: skip

    def _by_derivatives(self, closed: Step) -> Step:
        working, at_zero = self.working, self.transform(ZERO)
        moments = [
            (Mean(self.length), -Prime(at_zero), self.period.mean),
            (Mean(self.length**2), Prime(at_zero, 2), self.period.moment(sp.Integer(2))),
        ]
        with working.substeps():
            text = "Differentiating a transform brings down powers of its variable, so"
            working.theorem("moments from a transform", "moments", text, *(equation(*moment[:2]) for moment in moments))
        step = self.sheet.check(
            "moments of the busy period",
            "Its slope and its curvature at 0 give the first two moments:",
            *(Chain(*sides[:2], self.sheet.tidy(sides[2])) for sides in moments),
            uses=[closed],
            gives=["busy.mean", "busy.moment", "busy.var", "busy.std"],
            boxed=True,
        )
        working.result("busy.mean", moments[0][0], step)
        working.result("busy.moment(2)", moments[1][0], step)
        return step

    def _density(self, source: Step) -> None:
        working, gives = self.working, [f"busy.{name}" for name in ("pdf", "cdf", "sf", "ppf", "median")]
        density, t = working.names.function("b", "g", "beta"), self.sheet.variable("t", "tau")
        rule = "density of the busy period"
        if self.period.is_bessel:
            text: Prose | str = (
                "This transform is in the tables. Its inverse holds the modified Bessel function of order 1:"
            )
            statement = Where(equation(density(t), self.period.pdf(t)), greater(t, 0))
            step = working.theorem(
                "the transform of a Bessel function", rule, text, statement, uses=[source], gives=gives, boxed=True
            )
            self.density = density, step
        elif self.descent.is_endless:
            text = "The transform has no elementary inverse. The density comes from inverting it numerically."
            working.theorem("Bromwich's inversion formula", rule, text, uses=[source], gives=gives)
        else:
            top, bottom = (working.names.function(*letters) for letters in (("U", "Y"), ("D", "E")))
            r = sp.IndexedBase(working.names.family("r", "xi"))
            k = sp.Symbol("k" if working.names.is_free("k") else "kappa", integer=True)
            term = Factors(Quotient(top(r[k]), Prime(bottom(r[k]))), sp.exp(r[k] * t))
            text = say(
                "Cleared of fractions, the transform is a ratio {} of polynomials, and {} has degree {}. Its roots {} "
                "are real, negative and simple, as for any birth-death chain. So the density is a sum of exponentials:",
                top(self.s) / bottom(self.s), bottom(self.s), self.rates.top, r[k],
            )  # fmt: skip
            statement = Where(equation(density(t), sp.Sum(term, (k, 1, self.rates.top))), greater(t, 0))
            working.theorem("partial fractions", rule, text, statement, uses=[source], gives=gives)

    def _channels(self, meaning: Step, start: Step) -> None:
        servers, sheet = self.rates.servers, self.sheet
        if servers in (None, 1) and not self.working.wants("channel_busy") or self.rates.top == 1:
            return
        i = self.working.names.symbol("i", "m", integer=True, positive=True)
        text = say(
            "The {i}-channel busy period runs from an arrival that brings the count to {i} until it is next {}. It is "
            "one step down, so its transform is {}.",
            i - 1, self.phi[i], i=i,
        )  # fmt: skip
        statements = []
        if not sheet.solution.dies_out:
            text += say(
                " Such periods end at the rate {}, and fill the time with {} or more present. So the mean is",
                Factors(sheet.death[i], sheet.p[i]),
                i,
            )
            length = sp.IndexedBase(self.length.name)[i]
            above = sp.Sum(sheet.p[n], (n, i, self.rates.top))
            statements = [equation(Mean(length), Quotient(above, Factors(sheet.death[i], sheet.p[i])))]
        self.working.theorem(
            "the renewal-reward theorem", "busy periods of several channels", text, *statements,
            uses=[meaning, start, sheet.steps.get("pmf")], gives=["channel_busy"],
        )  # fmt: skip

    def write_numbers(self, numeric: BusyPeriod) -> None:
        """Compares the Bessel formula with a numerical inversion of the transform, which shares nothing with it."""
        if self.density is None or (self.working.wanted and not self.working.wants("busy.pdf")):
            return
        (density, step), time = self.density, 1 / numeric.rates.death(ONE)
        inverted = approximate(numeric.inverted_density(time), DIGITS_COMPARED)
        self.working.step(
            Evaluates(self.working.values, self.working.implicit),
            "check of the density",
            say("Inverting the transform of the busy period numerically gives a value that agrees with {}:", step),
            Approx(density(time), sp.Float(inverted.text, inverted.digits)),
            uses=[step],
        )
