"""The transform of a busy period, as the probability that it ends before an exponential catastrophe."""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import busy as theorems
from lcderive.kernel.warrants.ranges import ByInduction, OnRanges, for_each, on_range
from lcderive.queues.birth_death.descent import Band, Descent, from_odds, odds, odds_after, start_of, step_down
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.queues.sought import count_sketch

n = COUNT
ZERO, ONE = sp.S.Zero, sp.S.One
MOST_STEPS_LISTED = 5


class Solved(NamedTuple):
    """The `steps` fix the `transform`. The last states it `outright`, with named parts unless it is also `closed`."""

    transform: sp.FunctionClass
    steps: list[Step]
    outright: bool = False
    closed: bool = False


class Race:
    """Writes the `meaning` of the transform of the lowest step down, and the `rule` that links the steps."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.working, self.rates = notation, notation.working, notation.rates
        self.level, names = self.rates.bottom + 1, self.working.names
        self.length = names.symbol("Y", "Theta", "Z", positive=True)
        self.s = self.working.common("s", "theta", "omega", positive=True)
        self.phi = sp.IndexedBase(names.family("phi", "psi"), positive=True)
        self.transform = names.function(f"{self.length}star")
        self._choices: dict[Step, Prose] = {}
        self.meaning = self._meaning()
        self.rule = self.meaning if self.rates.top == self.level else self._rule()

    def _meaning(self) -> Step:
        survival = sp.exp(-self.s * self.length)
        count, recurs = self.notation.nouns.count, not self.notation.process.dies_out
        what: Prose | str = "the time from an arrival at an empty system until it is empty again"
        if self.level != 1 or not (recurs and self.notation.is_queue):
            what = say("the time that the {} takes to come down from {} to {}", count, self.level, self.level - 1)
        return self.working.theorem(
            theorems.before_catastrophe(self.transform, self.s, self.phi, self.level),
            "racing a catastrophe",
            say(
                "Let {B} be {}. Imagine a catastrophe that comes after an independent exponential time of rate {s}. It "
                "has not come by time {} with probability {}, so the Laplace transform {} is the probability that {B} "
                "ends before the catastrophe. In the same way, let {} be the probability that the {} steps down "
                "from {} to {} before the catastrophe. Then",
                what, self.length, survival, equation(self.transform(self.s), Mean(survival)), self.phi[n], count,
                n, n - 1, B=self.length, s=self.s,
            ),
            exhibits=[count_sketch(self.length, count, self.rates.bottom, self.rates.top, recurs)],
            detail=Detail.BRIEF,
        )  # fmt: skip

    def _rule(self) -> Step:
        notation, phi, top = self.notation, self.phi, self.rates.top
        race = self.working.theorem(
            theorems.first_event(phi, self.s, notation.birth, notation.death, self.level, top),
            "the first event",
            say(
                "In state {} a {down}, {up} and the catastrophe compete, and each comes first with a probability in "
                "proportion to its rate. A {down} completes the step. After {up} the {} must come down twice, "
                "from {} and then from {}; the catastrophe has no memory, so the two chances multiply:",
                n, notation.nouns.count, n + 1, n, up=notation.nouns.a_birth, down=notation.nouns.death,
            ),
            uses=[self.meaning],
        )  # fmt: skip
        fraction = step_down(self.s, notation.birth[n], notation.death[n], phi[n + 1])
        statement = for_each(equation(phi[n], fraction), self.level, top - 1)
        text = say("Solving for {} gives a continued fraction:", phi[n])
        return self.working.step(OnRanges((n,)), "continued fraction", text, statement, uses=[race])

    def solved(self, descent: Descent, transform: sp.FunctionClass, meaning: Step) -> Solved:
        """From the first state of the last band down to the level of the descent."""
        last, states = descent.bands[-1], descent.states_below()
        start = self.working.once(("start", last), lambda: self._start(last, is_goal=states == []))
        bands = descent.bands[-2::-1]
        is_listed = all(band.first.is_Integer for band in descent.bands) or states == []
        if is_listed := is_listed and states is not None and len(states) <= MOST_STEPS_LISTED:
            bands = [Band(state, state, self.rates.birth(state), self.rates.death(state)) for state in states or ()]
        steps = [start, *self._descend(bands if start.statements else [last, *bands], descent.level)]
        if is_listed and start.statements:
            return Solved(transform, [self._closed(transform, bands, [*steps, meaning])], True, True)
        if len(descent.bands) == 2 and all(band.is_constant for band in descent.bands):
            return Solved(transform, [self._by_fixed_points(transform, descent.bands[0], meaning, steps)], True)
        return Solved(transform, [meaning, *steps])

    def _start(self, band: Band, is_goal: bool) -> Step:
        working, phi, s, uses = self.working, self.phi, self.s, [self.rule, self.notation.steps["rates"]]
        nouns = self.notation.nouns
        if band.birth == 0:
            text = say("No {} leads out of state {}, so there ", nouns.birth, band.first)
            text += f"a {nouns.death} races the catastrophe alone:"
            ground = theorems.from_the_top(phi, s, band.first, band.death)
            return working.theorem(ground, "the top state", text, uses=uses)
        if band.is_constant:
            return self._quadratic(band, is_goal)
        text = say(
            "The fraction never ends. Cut it off at a high state, with any value from 0 to 1 there. Each {} rises with "
            "{}, so the values 0 and 1 give bounds on either side, and these meet as the cut is raised.",
            phi[n], phi[n + 1],
        )  # fmt: skip
        if band.slope is None:
            return working.theorem(theorems.endless_fraction(), "an endless fraction", text, uses=uses)
        text += f" With a constant {nouns.birth} rate and a linear {nouns.death} rate, "
        text += "the limit is a ratio of Kummer functions:"
        ground = theorems.by_kummer(phi, s, band.first, *band.at(band.first), band.slope)
        step = working.theorem(ground, "an endless fraction", text, uses=uses)
        following = start_of(band._replace(first=band.first + 1), s)
        check = equation(phi[band.first], step_down(self.s, *band.at(band.first), following))
        text = say("As a check, the same formula one state higher leads back to it:")
        self.notation.check("check of the fraction", text, check, uses=[step], detail=Detail.FULL)
        return step

    def _quadratic(self, band: Band, is_goal: bool) -> Step:
        """If the root `is_goal`, the step that states it as the transform makes the choice, and this one is hidden."""
        notation, working, phi, s = self.notation, self.working, self.phi, self.s
        m, up, down = band.first, band.birth, band.death
        text = say("From state {} up the rates no longer change, so every step down is alike:", m)
        same = working.theorem(theorems.equal_steps(phi, m), "equal steps", text)

        def quadratic(z: sp.Expr) -> sp.Expr:
            return Terms(Factors(up, z**2), -Factors(Terms(up, down, s), z), down)

        text, uses = say("So {} is a quadratic equation for {}:", self.rule, phi[m]), [self.rule, same]
        statement = equation(quadratic(phi[m]), 0)
        zero = notation.check("the quadratic", text, statement, at=[m], uses=[*uses, notation.steps["rates"]])
        with working.substeps():
            text = say("The quadratic is positive at 0, negative at 1, and zero at the smaller root:")
            root = theorems.fixed_point(s, up, down, -1)
            ends = greater(quadratic(ZERO), 0), less(quadratic(ONE), 0), equation(quadratic(root), 0)
            working.follows("choice of the root", text, *ends)
        text = say(
            "The left side is {} at 0 and {} at 1, and grows without bound. So one root lies between 0 and 1, and "
            "the other above 1. A probability must be the smaller",
            greater(down, 0), less(-s, 0),
        )  # fmt: skip
        ground, rule = theorems.smaller_root(phi, s, m, up, down), "choice of the root"
        if not is_goal:
            return working.theorem(ground, rule, text + ":", uses=[zero])
        step = working.theorem(ground, rule, "The smaller root is", uses=[zero], detail=Detail.FULL)
        self._choices[step] = text + ", so the transform is"
        return step

    def _descend(self, bands: list[Band], level: sp.Expr) -> list[Step]:
        if not bands:
            return []
        phi = self.phi
        statements = [on_range(equation(phi[n], step_down(self.s, *band[2:], phi[n + 1])), *band[:2]) for band in bands]
        text = say("From there {} leads down to {}, one state at a time:", self.rule, phi[level])
        at = dict.fromkeys(band.first if band.first == band.last else n for band in bands)
        uses = [self.rule, self.notation.steps["rates"]]
        return [self.notation.check("the steps down", text, *statements, at=at, uses=uses)]

    def _closed(self, transform: sp.FunctionClass, states: list[Band], uses: list[Step]) -> Step:
        value = uses[0].statements[0].rhs
        for state in states:
            value = step_down(self.s, state.birth, state.death, value)
        if states and sp.count_ops(joined := self.notation.tidy(value)) <= sp.count_ops(plain(value)):
            value = joined
        statement, text = equation(transform(self.s), value), self._choices.get(uses[0], "So the transform is")
        return self.notation.check("transform of the busy period", text, statement, uses=uses, boxed=True)

    def _by_fixed_points(self, transform: sp.FunctionClass, band: Band, meaning: Step, steps: list[Step]) -> Step:
        """A long stretch of constant rates repeats one Möbius map, which its fixed points make a multiplication."""
        notation, working, phi, top = self.notation, self.working, self.phi, band.last + 1
        small, large, roots = working.once(("fixed points", band[2:]), lambda: self._fixed_points(band))

        def after(count: sp.Expr) -> sp.Expr:
            return odds_after(count, steps[0].statements[0].rhs, small, large)

        now = odds(phi[n], small, large)
        statement = for_each(equation(now, odds_after(sp.S.One, phi[n + 1], small, large)), band.first, band.last)
        text = say("Measured from these two, each step down is a multiplication:")
        each = notation.check("a geometric sequence", text, statement, at=[n], uses=[steps[-1], roots])
        power, count = working.names.symbol("u", "v"), top - band.first
        with working.substeps():
            statement = for_each(equation(now, after(top - n)), band.first, top)
            text = say("By induction from {} down,", top)
            working.step(ByInduction(downward=True), "a geometric sequence", text, statement, uses=[each, steps[0]])
            working.given("a geometric sequence", "Write", equation(power, after(count)))
        return notation.check(
            "transform of the busy period",
            say("Taking {} steps and solving for {} gives the transform:", count, phi[band.first]),
            equation(transform(self.s), from_odds(power, small, large)),
            equation(power, after(count)),
            at=[band.first],
            uses=[meaning],
            boxed=True,
        )

    def _fixed_points(self, band: Band) -> tuple[sp.Symbol, sp.Symbol, Step]:
        letter = self.working.names.family("z", "zeta")
        small, large = (sp.Symbol(f"{letter}_{j}", positive=True) for j in (1, 2))
        roots = (equation(z, theorems.fixed_point(self.s, *band[2:], sign)) for z, sign in ((small, -1), (large, 1)))
        text = "The same map is applied at every step. The values that it leaves unchanged are"
        return small, large, self.working.given("fixed points", text, *roots)
