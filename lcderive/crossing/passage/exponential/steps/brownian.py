"""The closed inverse of the transform of a Brownian motion's passage time."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.crossing.passage.exponential.steps.zigzag import SAMPLE, AfterLeast, transform_back
from lcderive.crossing.passage.steps.inversion import HEADING
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation, greater
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.passage import inverse_gaussian
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.brownian import BrownianPassage
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Working


@dataclass(frozen=True)
class WithCumulative(AfterLeast):
    """Its steps also state its distribution function."""

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == "cdf":
            return Formula(self.left(working, method, at), uses=self.steps)
        return super().formula(working, method, at)


def state_brownian(
    working: Working, law: BrownianPassage, time: sp.Symbol, transform: Step, point: Mapping[sp.Basic, sp.Expr]
) -> Variable:
    t = working.common("t", "tau", positive=True)
    density, cumulative = (Variable(time, "", ()).left(working, method, t) for method in ("pdf", "cdf"))
    working.section(HEADING)
    text = say(
        "Tables of Laplace transforms invert {}: it is that of the inverse Gaussian law. Its density {} and its "
        "distribution function are", transform, density,
    )  # fmt: skip
    invoked = inverse_gaussian([(density, law.pdf(t)), (cumulative, law.cdf(t))], greater(t, 0))
    step = working.theorem(invoked, "density", text, uses=[transform], boxed=True)
    found = WithCumulative(time, say("{}", time), [step], sp.S.Zero, sp.S.Zero, density.func)
    transform_back(working, found, transform, point)
    summed = equation(sp.Integral(density, (t, 0, SAMPLE)), cumulative.xreplace({t: SAMPLE}))
    working.cross_check(Evaluates(point), "the density summed", "By quadrature too,", summed, uses=[step])
    return found
