"""The laws of the age, the lifetime in progress and the number of renewals."""

from dataclasses import KW_ONLY, dataclass, replace

import sympy as sp

from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.renewal import RenewalProcess
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import renewal as theorems
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Erlang, Exp, Gamma, General
from lcderive.model.writing import write_expression
from lcderive.rules.law_words import law_in_words
from lcderive.rules.sought import we_seek
from lcderive.rules.variables import ByDensity, Formula, Variable
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long

MOST_POLES = 8
_RANDOM = {
    "count": "the number of renewals up to a given time",
    "age": "the age of the item in use",
    "residual": "the time to the next renewal",
    "spread": "the lifetime in progress",
}
_SOUGHT = _RANDOM | {"renewals": "the mean number of renewals up to a given time", "rate": "the rate of renewals"}


class Lifetime:
    """Its symbols, and the step that describes the process."""

    @classmethod
    def of(cls, process: RenewalProcess, working: Working) -> "Lifetime":
        return working.once(cls, lambda: cls(process, working))

    def __init__(self, process: RenewalProcess, working: Working) -> None:
        self.process, self.working, self.law, names = process, working, process.law, working.names
        self.life, self.rate = names.symbol("X", "Y"), names.symbol("nu", "gamma", positive=True)
        self.tail, self.star = names.function("Fbar", "Gbar"), names.function("Fstar", "Gstar")
        self.density = names.function("f", "g")
        self.t, self.s = working.common("t", "u", positive=True), working.common("s", "theta", "omega", positive=True)
        self.tidy = Algebra(working.domain).tidy
        working.section("The process")
        self.model = working.given(
            "the process",
            say(
                "An item is put to use at time 0, and each item that fails is replaced at once. The lifetimes {X} are "
                "independent, and each is {}. {}Write {} for the chance that a lifetime is longer than {x}. Then",
                law_in_words(self.law),
                we_seek(working, lambda ask: say(_SOUGHT[ask.names[0]]), _RANDOM),
                self.tail(LEVEL),
                X=self.life,
                x=LEVEL,
            ),
            Where(equation(self.tail(LEVEL), self.law.tail(LEVEL)), LEVEL >= 0),
            equation(Mean(self.life), self.law.mean),
        )

    def _mean(self, rule: str, subject: Prose | str, left: sp.Expr, function: sp.Expr, value: sp.Expr) -> Step:
        """Of a function of the level. It is integrated if the lifetime has a simple density, and else quoted."""

        def write() -> Step:
            if self.law.rational_transform(self.s) is not None and not self.law.atoms():
                area = sp.Integral(function * self.tidy(self.law.density(LEVEL)), (LEVEL, 0, sp.oo))
                if not is_long(area):
                    with self.working.substeps():
                        self.working.given(rule, "By definition,", equation(left, area))
                    text, worked = say("{} is an integral against its density:", subject), Chain(left, area, value)
                    if step := self.working.attempt(Integrates(), rule, text, worked, uses=[self.model]):
                        return step
            text = say("{} is that of its law:", subject)
            return self.working.given(rule, text, equation(left, value), uses=[self.model])

        return self.working.once(left, write)

    def moment(self, order: int) -> Step:
        subject = f"The {'second moment' if order == 2 else f'moment of order {order}'} of a lifetime"
        return self._mean("moment", subject, Mean(self.life**order), LEVEL**order, self.law.moment(order))

    def at_length(self, method: str, x: sp.Expr) -> tuple[sp.Expr, Step]:
        """Its pdf or atom at a positive point."""
        value = getattr(self.process.quantities()["spread"](), method)(x) * self.law.mean / x
        own = Variable(self.life, "a lifetime", ()).left(self.working, method, x)
        text, stated = f"A lifetime has the {'density' if method == 'pdf' else 'atom'}", equation(own, value)
        return own, self.working.once(
            own, lambda: self.working.given("law of a lifetime", text, stated, uses=[self.model])
        )

    def transform(self) -> Step | None:
        if isinstance(self.law, General):
            return None
        s, subject = self.s, "The transform of a lifetime"
        return self._mean("transform of the lifetime", subject, self.star(s), sp.exp(-s * LEVEL), self.law.transform(s))

    def rational(self, step: Step) -> sp.Expr | None:
        """The transform that a step gives in terms of the lifetime's, if that is rational."""
        own = self.law.rational_transform(self.s)
        return None if own is None else self.tidy(step.statements[0].rhs.xreplace({self.star(self.s): own}))


@dataclass(frozen=True)
class Residual(ByDensity):
    """The age has this law too."""

    _: KW_ONLY
    of: Lifetime

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        of, left = self.of, self.left(working, method, at) if method != "pdf" else at
        if method == "moment":
            text = say("Integrate {} times the density of {}, by parts:", LEVEL**at, self.noun)
            ground = theorems.residual_moment(self.symbol, of.life, int(at))
            return Formula(left, ground, text, [of.moment(int(at) + 1), of.model, *self.steps])
        if method == "lst":
            text = say("By parts, the transform of {} is", self.noun)
            ground = theorems.residual_transform(left, of.life, of.star, at)
            return Formula(left, ground, text, [of.transform(), of.model, *self.steps])
        # A tail with endless steps is integrated only over a finite range, for the distribution function.
        return None if method == "sf" and of.law.tail(LEVEL).has(sp.floor) else super().formula(working, method, at)


@dataclass(frozen=True)
class _Spread(Variable):
    of: Lifetime

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        of, left, y = self.of, self.left(working, method, at), working.common("y", "u", "w")
        fact: Step | None
        if method == "moment":
            text = "Weighting by the length raises the order by 1:"
            factors, fact = [Mean(of.life ** (at + 1))], of.moment(int(at) + 1)
        elif method == "lst":
            text = "Weighting by the length differentiates the transform:"
            factors, fact = [-Prime(of.star(at))], of.transform()
        elif at == 0 and method in ("atom", "cdf"):
            text, factors, fact = "A lifetime of length 0 is never in progress:", [at], None
        elif method == "cdf":
            shorter = Terms(sp.Integral(of.tail(y), (y, 0, at)), -Factors(at, of.tail(at)))
            text, factors, fact = "Add up the lengths of the shorter lifetimes, by parts:", [shorter], None
        elif method in ("pdf", "atom"):
            own, fact = of.at_length(method, at) if at else (sp.S.One, None)
            text, factors = "Weight that by the length:", [at, own]
        else:
            return None
        return Formula(left, theorems.by_length(left, of.life, *factors), text, [fact, *self.steps, of.model])


def explain_spread(of: Lifetime, rate: Step) -> None:
    working = of.working
    if not working.wants("spread"):
        return
    working.section("The lifetime in progress")
    spread = working.names.symbol("S", "C")
    text = say(
        "Let {} be the whole lifetime that is in progress at a random time. Lifetimes begin at the rate {}, and each "
        "covers as much time as it is long. So each length has its usual chance, times that length and that rate.",
        spread,
        Quotient(1, Mean(of.life)),
    )
    biased = working.theorem(theorems.length_bias(), "length bias", text, uses=[rate])
    working.knows("spread", _Spread(spread, "the lifetime in progress", [biased], of))


def explain_count(of: Lifetime) -> None:
    working, t = of.working, of.t
    if not (asks := working.asked("count")):
        return
    working.section("The number of renewals")
    count = working.names.function("N", "K")
    text = say(
        "The number {} of renewals reaches {n} exactly when the first {n} lifetimes have ended by time {}. Their "
        "transforms {} multiply, so",
        count(t),
        t,
        of.star(of.s),
        n=COUNT,
    )
    ground = theorems.count_reaches(count(t), COUNT, t, of.star(of.s), of.s)
    gives = [] if all(ask.arguments[0] for ask in asks) else ["count"]
    general = working.theorem(ground, "law of the count", text, uses=[of.model, of.transform()], gives=gives)
    for ask in asks:
        time = t if ask.point(of=0) is None else ask.point(of=0)
        name = f"count({write_expression(time)})"
        working.knows(name, _Count(count(time), "the number of renewals", [general], of, discrete=True))


@dataclass(frozen=True)
class _Count(Variable):
    """Each feature is a function of time whose transform is a polynomial in F*, or in F*/(1 - F*), over s."""

    of: Lifetime

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method not in ("moment", "lst", "sf", "cdf", "pmf"):
            return None
        of, (general,) = self.of, self.steps
        assert general is not None
        left = self.left(working, method, at)
        if at == COUNT and method != "moment" and isinstance(law := of.law, Exp | Erlang | Gamma):
            ground = theorems.count_of_gammas(left, method, at, law.mean * law.rate, law.rate, *self.symbol.args)
            text = say("The first {} lifetimes add up to a gamma variable with {} times the shape of one, so", at, at)
            return Formula(left, ground, text, self.steps)
        if method == "moment":
            how = say("Add {} over {} from 1 on", general, COUNT)
            how += ":" if at == 1 else say(", with the weights {}:", sp.expand(COUNT**at - (COUNT - 1) ** at))
        elif method == "lst":
            how = say("Add {} over {}, as a geometric series:", general, COUNT)
        else:
            how = say("Take {} at {}", general, at + 1)
            how += {"sf": ":", "cdf": ", and subtract it from the transform of 1:"}.get(method) or say(
                ", and subtract it from the same at {}:", at
            )
        function = working.names.function("g", "h", "q", "u")
        in_time = replace(self, symbol=self.symbol.func(of.t)).left(working, method, at)
        step = working.theorem(
            theorems.count_feature(function(of.t), method, at, of.t, of.star(of.s), of.s),
            "transform in time",
            say("Write {} for {}, which its transform fixes. {}", function(of.t), in_time, how),
            uses=[of.model, of.transform()],
        )
        if method != "lst" and at.is_Integer:
            step = self._inverted(step, function(of.t)) or step
        return Formula(left, equation(left, function(*self.symbol.args)), "So", [step])

    def _inverted(self, transformed: Step, function: sp.Expr) -> Step | None:
        of = self.of
        if (explicit := of.rational(transformed)) is None or sp.degree(sp.denom(explicit), of.s) > MOST_POLES:
            return None
        modes = modes_of(explicit, of.s, of.law.conditions(), radicals_up_to=2)
        if is_long(modes.at(of.t)):
            return None
        text = "The transform is rational. Split it into partial fractions and invert each:"
        statement = equation(function, modes.shown(of.t))
        return of.working.attempt(
            Solves((transformed,)), "inversion", text, statement, uses=[transformed, of.transform()]
        )
