"""The closed inverse of a transform that holds one root of a quadratic."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.crossing.passage.exponential.zigzag import Zigzag
from lcderive.crossing.passage.steps.inversion import HEADING
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import bessel_pair
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Working

SAMPLE = sp.Rational(3, 2)


@dataclass(frozen=True)
class AfterLeast(Variable):
    """A time with a `density` from its `least` value on, where it has the `mass`."""

    least: sp.Expr
    mass: sp.Expr
    density: sp.FunctionClass

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left = self.left(working, method, at)
        if method == "pdf":
            return Formula(left, uses=self.steps)
        if method == "atom":
            is_least = working.decides(sp.Eq(at, self.least, evaluate=False))
            text = "That is the only time with a mass:" if is_least else "No other time has a mass:"
            return self.defined(left, self.mass if is_least else sp.S.Zero, text)
        y = working.common("w", "v", "z", positive=True)
        value = Terms(self.mass, sp.Integral(self.density(y), (y, self.least, at)))
        return self.defined(left, value, say("Adding up gives the chance that {} is at most {}:", self.symbol, at))


def state_zigzag(
    working: Working, zigzag: Zigzag, time: sp.Symbol, transform: Step, point: Mapping[sp.Basic, sp.Expr]
) -> Variable:
    s, t = working.common("s", "theta", "omega", positive=True), working.common("t", "tau", positive=True)
    density = Variable(time, "", ()).left(working, "pdf", t)
    working.section(HEADING)
    detour, argument = (working.names.function(*letters)(t) for letters in (("y", "v", "w"), ("z", "zeta", "xi")))
    named = working.given(
        "letters for the inverse",
        say(
            "The transform depends on {} through one root of a quadratic, and the tables of transforms have its "
            "inverse. It is written in {}, the distance moved away from the level by a path that gets there at the "
            "time {}. Let", s, detour, t,
        ),
        equation(detour, zigzag.detour(t)), equation(argument, zigzag.argument(detour)),
        uses=[transform], detail=Detail.BRIEF,
    )  # fmt: skip
    mass = Probability(equation(time, zigzag.least)) if zigzag.direct != 0 else sp.S.Zero
    atoms = [(mass, zigzag.direct)] if mass != 0 else []
    text = say("A path that gets there in its first move gives a mass. The rest has" if atoms else "Then the time has")
    invoked = bessel_pair(density, zigzag.density(detour, argument), greater(t, zigzag.least), atoms)
    step = working.theorem(invoked, "density", text + say(" a density {}:", density), uses=[named], boxed=True)
    values = {**point, s: SAMPLE}
    area = sp.Integral(Factors(sp.exp(-s * t), density), (t, zigzag.least, sp.oo))
    again = equation(Terms(Factors(mass, sp.exp(-s * zigzag.least)), area), Mean(sp.exp(-s * time, evaluate=False)))
    chosen = listed([equation(*pair) for pair in sorted(values.items(), key=str)])
    text = say("As a check, transforming this law by quadrature, for {}, gives {} again:", chosen, transform)
    working.cross_check(Evaluates(values), "the inverse transformed", text, again, uses=[step, named, transform])
    return AfterLeast(time, say("{}", time), [step, named], zigzag.least, mass, density.func)
