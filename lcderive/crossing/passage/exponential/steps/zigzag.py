"""The closed inverse of a transform that holds one root of a quadratic."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.crossing.passage.exponential.zigzag import Zigzag
from lcderive.crossing.passage.steps.inversion import HEADING
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Probability, equation, greater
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
        lead = "Integrate" if self.mass == 0 else "To the atom, add the integral of"
        value = Terms(self.mass, sp.Integral(self.density(y), (y, self.least, at)))
        return self.defined(left, value, say("{} the density of {} up to {}:", lead, self.symbol, at))


def _in_letters(working: Working, zigzag: Zigzag, s: sp.Symbol, t: sp.Symbol, transform: Step) -> tuple[Step, sp.Expr]:
    """The step that names whichever parts of the density are long, and the density in those names."""
    detour, names, meaning = zigzag.detour(t), [], say("")
    if zigzag.least != 0:
        names.append(equation(letter := working.names.function("y", "v", "w")(t), detour))
        detour = letter
        meaning = say(
            " A path that arrives at time {} has moved a total distance {} in the wrong direction.", t, detour
        )
    argument = zigzag.argument(detour)
    if zigzag.distance != 0:
        top, bottom = sp.fraction((argument / 2) ** 2)
        argument = argument if bottom == 1 else Factors(2, sp.sqrt(Quotient(top, bottom)))
        names.append(equation(letter := working.names.function("z", "zeta", "xi")(t), argument))
        argument = letter
    formula = plain(zigzag.density(detour, argument))
    moving = detour if zigzag.least != 0 else t
    formula = formula.replace(sp.exp, lambda power: sp.exp(-sp.collect(sp.expand(-power), moving), evaluate=False))
    bessels = [sp.Symbol(f"I_{order}") for order in sorted({call.order for call in formula.atoms(sp.besseli)})]
    text = say(
        "The transform depends on {} through one root of a quadratic. Tables of Laplace transforms give its inverse in "
        "terms of the modified Bessel function{} {}.{}{}",
        s, "s" * bool(bessels[1:]), listed(bessels), meaning, " Write" * bool(names),
    )  # fmt: skip
    return working.given("letters for the inverse", text, *names, uses=[transform], detail=Detail.BRIEF), formula


def state_zigzag(
    working: Working, zigzag: Zigzag, time: sp.Symbol, transform: Step, point: Mapping[sp.Basic, sp.Expr]
) -> Variable:
    s, t = working.common("s", "theta", "omega", positive=True), working.common("t", "tau", positive=True)
    density = Variable(time, "", ()).left(working, "pdf", t)
    working.section(HEADING)
    named, formula = _in_letters(working, zigzag, s, t, transform)
    mass = Probability(equation(time, zigzag.least)) if zigzag.direct != 0 else sp.S.Zero
    atoms = [(mass, zigzag.direct)] if mass != 0 else []
    text = say(
        "A path that goes straight there gives {} an atom. The rest of its law has" if atoms else "So {} has", time
    )
    invoked = bessel_pair(density, formula, greater(t, zigzag.least), atoms)
    step = working.theorem(invoked, "density", text + say(" the density {}:", density), uses=[named], boxed=True)
    law = AfterLeast(time, say("{}", time), [step, named], zigzag.least, mass, density.func)
    transform_back(working, law, transform, point)
    return law


def transform_back(working: Working, law: AfterLeast, transform: Step, point: Mapping[sp.Basic, sp.Expr]) -> None:
    s, t = working.common("s", "theta", "omega", positive=True), working.common("t", "tau", positive=True)
    values, area = {**point, s: SAMPLE}, sp.Integral(Factors(sp.exp(-s * t), law.density(t)), (t, law.least, sp.oo))
    again = equation(Terms(Factors(law.mass, sp.exp(-s * law.least)), area), law.left(working, "lst", s))
    chosen = listed([equation(*pair) for pair in sorted(values.items(), key=str)])
    text = say("As a check, transforming this law by quadrature, for {}, gives {} again:", chosen, transform)
    working.cross_check(Evaluates(values), "the inverse transformed", text, again, uses=[*law.steps, transform])
