"""The law of a hitting time, and of the running maximum or minimum, by reflection."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.noise.process import x
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.steps.calculus import formula
from lcderive.diffusions.steps.certain import certain
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.diffusions.steps.representations import Arrival, Continuous
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.theorems.probability import infinite, moment_from_transform
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.brownian import BrownianPassage
from lcderive.model.diffusion import TIME as t
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Options


class Reflection:
    """The time for a Brownian motion to reach a level on one side. Making one writes the standard results."""

    def __init__(self, notation: Notation, form: Gaussian, side: int) -> None:
        self.notation, self.working, self.form, self.side = notation, notation.working, form, side
        self.a, self.time, self.drift = (a := notation.level(side)), notation.time_at(a), side * form.alpha
        self.within = notation.within(*(notation.process.start, a)[::side])
        self.extreme = "maximum" if side > 0 else "minimum"
        has_extreme = notation.process.is_free and (not self.working.wanted or self.working.wants(self.extreme))
        self.working.section("The hitting time" + f" and the running {self.extreme}" * has_extreme)
        with self.working.supposing(*self.within):
            self.law, self.distance = self._distance()
            self.F = self.working.names.function("F", "G")
            self.cumulative = self._distribution()
        sign = notation.process.algebra.sign(self.drift)
        if sign in (None, 1):
            self._mean()
        if sign != 1:
            self._against_drift()
        if notation.process.is_free:
            self._running_extreme()

    def _height(self, level: sp.Expr) -> sp.Expr:
        return self.side * (self.form.scaled(level) - self.form.scaled(self.notation.process.start))

    def _distance(self) -> tuple[BrownianPassage, Step]:
        names, height, nu, named = self.working.names, self._height(self.a), self.drift, []
        if not height.is_Symbol:
            named.append(equation(names.symbol("h", "ell", positive=True), height))
            height = named[-1].lhs
        if not (nu.is_Symbol or nu.is_number):
            named.append(equation(names.symbol("nu", "eta"), sp.expand(nu)))
            nu = named[-1].lhs
        beyond, move = ("above", "rise") if self.side > 0 else ("below", "fall")
        text = say("Let {} be the first time at a level {} {} the start. To get there, ", self.time, self.a, beyond)
        text += say("{} must {} by {}", self.form.scaled(self.notation.path(t)), move, height)
        text += (say(", and its drift that way is {}", nu) if nu != 0 else "") + (", where" if named else ".")
        return BrownianPassage(height, nu, self.form.noise**2), self.working.given("the distance", text, *named)

    def _distribution(self) -> Step:
        working, law, a, F, z = self.working, self.law, self.a, self.F(self.a, t), self.working.common("z", "w")
        height, nu, variance, Phi = law.distance, law.drift, law.variance, self.notation.Phi
        known = [self.notation.normal(), self.distance]
        text = say(
            "Let {} be {}. A path that ends past the level has reached it. Take one that has reached it and ends short "
            "of it, and reflect its first part in the level. That gives a partner that starts {} past the level and "
            "ends short of it, and so moves back by more than {}. ",
            *(F, Probability(self.time <= t), height, height),
        )
        likely = say("The drift makes the path {} times as likely as its partner.", law.mirror)
        text += (likely if nu != 0 else "The two are equally likely.") + " So"
        paired = working.theorem(theorems.paths_paired(F, height, nu, variance, z), "reflection", text, uses=known[1:])
        spread = sp.sqrt(variance * t)
        direct, reflected = Phi(Quotient(Terms(nu * t, -height), spread)), Phi(-Quotient(Terms(nu * t, height), spread))
        value = equation(F, Terms(direct, Factors(law.mirror, reflected)) if nu != 0 else 2 * direct)
        rule, text = "the law of the hitting time", say("Both integrals are normal tails:")
        cumulative = working.step(Integrates(), rule, text, value, uses=[paired, *known], boxed=True, gives=["hitting"])
        known, rate = [cumulative, *known], sp.Derivative(F, t)
        density = Factors(
            Quotient(height, Factors(spread / sp.sqrt(t), sp.sqrt(Factors(2 * sp.pi, t**3)))),
            sp.exp(-Quotient(Terms(height, -nu * t) ** 2, 2 * variance * t)),
        )
        text = say("Differentiating, the density of the hitting time is")
        working.follows("its density", text, equation(rate, density), uses=known, boxed=True, gives=["hitting"])
        unit = 1 / self.form.scaled(a).diff(a)
        backward = Terms(
            Factors(sp.factor((variance * unit.diff(a) / 2 - self.form.alpha) * unit), sp.Derivative(F, a)),
            Factors(variance * unit**2 / 2, sp.Derivative(F, a, 2)),
        )
        text = say(
            "As a check, it meets Kolmogorov's backward equation, written for a moving level in place of a moving "
            "start. And the starting level is reached at once:"
        )
        at_once = equation(self.F(self.notation.process.start, t), 1)
        working.follows(
            "the backward equation",
            text,
            equation(rate, backward),
            at_once,
            uses=known,
            gives=["hitting"],
            second_route=True,
            detail=Detail.FULL,
        )
        return cumulative

    def _theorem(
        self,
        is_toward: bool | None,
        stated: Theorem,
        rule: str,
        text: Prose | str,
        *uses: Step,
        gives: Iterable[str] = (),
    ) -> Step:
        """A step for one sign of the drift, or for either. It is written once."""
        sign = {True: self.drift > 0, False: self.drift <= 0, None: sp.true}[is_toward]
        options: Options = {"uses": uses or [self.cumulative], "gives": gives, "boxed": is_toward is None}
        with self.working.supposing(*self.within, sign):
            return self.working.once(stated, lambda: self.working.theorem(stated, rule, text, **options))

    def _mean(self) -> Step:
        law = self.law
        text = say("As the drift is toward it, ") if self.drift.is_positive else say("If {}, ", law.drift > 0)
        text += (
            "the level is reached for certain. Apart from its drift the path is a fair game, so the drift times the "
            "mean time is the distance:"
        )
        stated = theorems.distance_covered(self.time, law.distance, law.drift)
        return self._theorem(True, stated, "the mean hitting time", text, gives=["hitting"])

    def _against_drift(self) -> Step:
        law = self.law
        text = say("The") if self.drift.is_nonpositive else say("If {}, the", law.drift <= 0)
        text += say(
            " mean time is infinite. Letting {} grow in {} gives the chance of ever arriving:", t, self.cumulative
        )
        stated = theorems.ever_against_drift(self.time, law.distance, law.drift, law.variance)
        return self._theorem(False, stated, "the chance of ever arriving", text, gives=["hitting", self.extreme])

    def ever(self) -> Step:
        if self.notation.is_case(self.drift <= 0):
            return self._against_drift()
        if not self.notation.is_case(self.drift > 0):
            against = self._against_drift()
            text = say("A drift toward the level makes arrival certain. With {}, in either case", against)
            stated = theorems.ever_against_drift(
                self.time, self.law.distance, sp.Min(self.law.drift, 0), self.law.variance
            )
            return self._theorem(None, stated, "either drift", text)
        text = say("With the drift toward the level, {} tends to 1 as {} grows:", self.cumulative, t)
        return self._theorem(True, theorems.sure_to_arrive(self.time), "a sure arrival", text)

    def moment(self, order: int) -> Step:
        if self.notation.is_case(self.drift <= 0):
            text = "As the drift is not toward the level,"
            return self._theorem(False, infinite(Mean(self.time**order)), "an infinite moment", text, self.ever())
        return self._mean() if order == 1 else self.working.once((self, order), lambda: self._higher_moment(order))

    def _higher_moment(self, order: int) -> Step:
        (L, _, uses), value = self._transform(), self.law.moment(sp.Integer(order))
        text = say(
            "Differentiating at 0{},",
            "" if self.drift.is_positive else say(", if {}", self.law.drift > 0),
        )
        value = value.args[0][0] if isinstance(value, sp.Piecewise) else value
        with self.working.supposing(*self.within, self.drift > 0, self.law.drift > 0):
            stated = moment_from_transform(self.time, order, L)
            return self.working.worked_out(stated, "a higher moment", text, value, uses=uses, boxed=True)

    def _transform(self) -> tuple[sp.FunctionClass, sp.FunctionClass, list[Step]]:
        """The transform, the root in its exponent, and their steps."""
        with self.working.supposing(*self.within):
            return self.working.once((self, "transform"), self._exponential_martingale)

    def _exponential_martingale(self) -> tuple[sp.FunctionClass, sp.FunctionClass, list[Step]]:
        working, names = self.working, self.working.names
        letters = ("lambda", "kappa") if working.giving("covariance") else ("s", "tau")  # there s is a time
        s = working.common(*letters, positive=True)
        height, nu, variance = self.law.distance, self.law.drift, self.law.variance
        theta, L, Y = names.function("theta", "phi"), names.function("Lambda", "G"), names.symbol("Y", "V")
        balance = equation(Terms(variance * theta(s) ** 2 / 2, nu * theta(s)), s)
        text = say(
            "Let {} be the distance covered toward the level. By {}, {} has no {} term when {} is a root of {}. Take",
            *(Y, formula(self.notation), sp.exp(theta(s) * Y - s * t), theorems.dt, theta(s), balance),
        )
        root = equation(theta(s), Quotient(Terms(sp.sqrt(nu**2 + 2 * variance * s), -nu), variance))
        chosen = working.given("an exponential martingale", text, root, uses=[self.distance])
        with working.substeps():
            working.follows("the positive root", "Indeed,", balance, uses=[chosen])
        text = say(
            "This fair game starts at 1, and is bounded until {}, when {} is {}. So the transform {} is",
            *(self.time, Y, height, Mean(sp.exp(-s * self.time))),
        )
        stated = theorems.exponential_stopped(L(s), height, theta(s))
        steps = [working.theorem(stated, "the transform", text, uses=[chosen], boxed=True), chosen]
        if not self.notation.is_case(self.drift <= 0):
            with working.supposing(self.drift > 0, nu > 0):
                mean = self._mean()
                text, slope = say("Its slope at 0 agrees with {}:", mean), equation(-Prime(L(0)), Mean(self.time))
                self.notation.confirm("the mean from the transform", text, slope, uses=[mean, *steps])
        return L, theta, steps

    def arrival(self, level: sp.Expr) -> Arrival:
        def transform(left: sp.Expr, s: sp.Expr) -> Formula:
            _, theta, uses = self._transform()
            stated = theorems.exponential_stopped(left, self._height(level), theta(s))
            return Formula(left, stated, "For the level asked for, that is", uses)

        arrival = Arrival(
            self.notation.time_at(level), "the time", [self.cumulative], self, self.F(level, x), transform=transform
        )
        if not self.notation.is_asked("hitting", "pdf", "mode"):
            return arrival
        f, named = _slope(self.notation, self.F(self.a, t), t, self.cumulative)
        return replace(arrival, steps=[named], density=f(level, x))

    def _running_extreme(self) -> None:
        working, notation, a, side, name = self.working, self.notation, self.a, self.side, self.extreme
        M, beyond = working.names.function("M", "R"), "above" if side > 0 else "below"
        text = say(
            "The {} {} up to time {} is at or {} {} just when that level has been reached:", name, M(t), t, beyond, a
        )
        with working.supposing(*self.within):
            stated = theorems.extreme_passes(M(t), a, side, self.F(a, t))
            step = working.theorem(
                stated, f"the running {name}", text, uses=[self.cumulative], boxed=True, gives=[name]
            )
        if (sp.oo,) in notation.points(name):
            self._all_time(M(sp.oo), step)
        else:
            working.result(f"{called(name, t)}.{called('sf' if side > 0 else 'cdf', a)}", step.statements[0].lhs, step)
        notation.knows(name, (t,), lambda time: self._extreme(M(time), self.F(a, t), step, time))

    def _extreme(self, symbol: sp.Expr, passed: sp.Expr, step: Step, *time: sp.Expr) -> Variable:
        """`passed` is the chance of reaching the level, as a function of that and of any time."""
        process, a = self.notation.process, self.a
        f, named = _slope(self.notation, passed, a, step, sign=-self.side)
        ends, chance = (process.start, process.end(self.side > 0))[:: self.side], passed.func(x, *time)
        cumulative = Terms(1, -chance) if self.side > 0 else chance
        return Continuous(symbol, f"the {self.extreme}", [named], [(*ends, f(x, *time))], cumulative=cumulative)

    def _all_time(self, symbol: sp.Expr, running: Step) -> None:
        working, name = self.working, self.extreme
        if self.notation.is_case(self.drift >= 0):
            ever = self.ever()
            why = say("By {}, every level on that side is reached", ever)
            certain(self.notation, name, (sp.oo,), symbol, self.notation.process.end(self.side > 0), why, ever)
            return
        if not Algebra(working.domain).holds(self.drift < 0):
            working.assume(say("The {} over all time is finite: {}.", name, self.drift < 0), self.drift < 0)
        passed, ever = working.names.function("G", "H")(self.a), self._against_drift()
        with working.supposing(*self.within):
            text = say("Over all time, the {} passes {} with the chance in {}:", name, self.a, ever)
            step = working.given("for all time", text, equation(passed, ever.statements[0].rhs), uses=[running, ever])
        working.knows(called(name, sp.oo), self._extreme(symbol, passed, step))


def _slope(
    notation: Notation, chance: sp.Expr, variable: sp.Symbol, step: Step, sign: int = 1
) -> tuple[sp.FunctionClass, Step]:
    """Names a density, which is the slope of a chance."""

    def write() -> tuple[sp.FunctionClass, Step]:
        f = notation.working.names.function("f", "q", "k")
        statement = equation(f(*chance.args), sign * sp.Derivative(chance, variable))
        return f, notation.working.given("the density named", "Write the density as", statement, uses=[step])

    return notation.working.once((chance, variable), write)


def to_the_centre(notation: Notation, form: Gaussian) -> None:
    """The level at which a linear drift is zero is the only one that the law is symmetric about."""
    working, process = notation.working, notation.process
    centre = process.shortest(-form.alpha / form.beta)
    gap = sp.Abs(form.scaled(process.start) - centre) * form.growth(sp.S.Zero, t)
    level, asked_for = centre if form.shift is None else form.shift + sp.exp(centre), notation.calls("hitting")
    if gap == 0 or (asked_for and not any(notation.equal(each, level) for (each,) in asked_for)):
        return
    working.section("The time to reach the centre")
    named = notation.normal()
    F, V, Y = working.names.function("F", "G")(t), working.names.function("V", "W")(t), form.scaled(notation.path(t))
    text = say("With no bound in its way, {} would be normal, with the variance", Y)
    spread = working.given("the free variance", text, equation(V, form.variance(t)))
    growing = equation(V.func(0), 0), equation(Prime(V), Terms(form.noise**2, 2 * form.beta * V))
    working.follows("the check", "It starts at 0, and grows as it should:", *growing, uses=[spread], detail=Detail.FULL)
    text = say(
        "At {} it has no drift, and from there on it is as likely to be above as below. So the chance {} of having "
        "arrived by time {} is twice the chance that a free path ends on the far side:",
        *(level if form.shift is None else centre, F, t),
    )
    stated, rule = theorems.to_the_centre(F, gap, V, notation.Phi), "the law of the hitting time"
    step = working.theorem(stated, rule, text, uses=[named, spread], boxed=True, gives=["hitting"])
    if not (notation.calls("hitting") or process.reflects(False) or process.reflects(True)):
        working.result(f"{called('hitting', level)}.{called('cdf', t)}", F, step)
    for (asked,) in notation.points("hitting"):
        if isinstance(known := working.variables.get(called("hitting", asked)), Arrival) and notation.equal(
            asked, level
        ):
            f, slope = _slope(notation, F, t, step)
            with_law = replace(known, steps=[slope], cumulative=F.func(x), density=f(x))
            working.knows(called("hitting", asked), with_law)
