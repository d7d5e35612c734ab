"""Worked numbers for the distributions that a document gives only by their transforms."""

from contextlib import suppress
from math import floor, log10

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Quotient
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.transforms import bromwich, laplace
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import Distribution
from lcderive.laws.inverted import InvertedLaw
from lcderive.laws.transforms import TransformLaw
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.notation import group_of
from lcderive.queues.general.steps.variables import Differentiated
from lcderive.rules.features import short
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working

x = LEVEL
BITS, DECIMALS = 32, 6
MULTIPLES = (1, 2, 5, 10, 20)
COUNTS = 6


def tabulate_wanted(working: Working, quantities: Quantities) -> None:
    """For each such variable whose distribution `--for` asks for as a whole."""
    general = [ask for ask in working.asks if ask.names[-1] in ("cdf", "sf", "pmf", "pdf") and ask.point() is None]
    for name in dict.fromkeys([*(ask.owner.path for ask in general), *working.wanted]):
        if isinstance(variable := working.variables.get(name), Differentiated):
            with suppress(Unsupported):
                law = tabulate(working, quantities, name, variable.noun, variable.source.step)
                _invert(working, variable, law)


def tabulate(working: Working, quantities: Quantities, name: str, noun: Prose | str, source: Step) -> Distribution:
    group, last = group_of(quantities, name), name.rpartition(".")[2]
    law, caption = group[last](), say("The distribution of {}.", noun)
    inverse, level = law.inverse if type(law) is TransformLaw else law, COUNT if law.discrete else x
    header = [level, say("probability of at most {}", level)]
    if isinstance(inverse, InvertedLaw):
        rows = [[f"{float(point):g}", _estimate(inverse, point)] for point in _round_points(law, group)]
        working.theorem(
            bromwich(),
            "the distribution by inversion",
            "The distribution function has no closed form here. Its values are found from the transform, by Bromwich's "
            "integral with the trapezoidal rule and Euler's summation. Each is rounded so that the estimated error of "
            "the method is at most half a unit in its last place.",
            exhibits=[Table(caption, header, rows)],
            uses=[source],
        )
        return law
    points = map(sp.Integer, range(COUNTS)) if law.discrete else _round_points(law, group)
    table = Table(caption, header, [[f"{float(point):g}", decimal(law.cdf(point))] for point in points])
    working.given("the distribution", "The table has some values of the distribution.", exhibits=[table], uses=[source])
    return law


def _invert(working: Working, variable: Differentiated, law: Distribution) -> None:
    """Where the transform is rational, with real poles, and the formula is short."""
    if law.discrete or variable.values or law.cdf(x).has(sp.cos) or not short(law.cdf(x)):
        return
    terms = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(law.cdf(x)))
    formula = sp.Add(*(sp.together(sp.radsimp(weight)) * shape for weight, shape in terms))
    s, below = variable.source.argument, variable.left(working, "cdf", x)
    working.attempt(
        Evaluates(working.values, working.implicit),
        "partial fractions",
        say("The transform is now rational. Its partial fractions give {} as the function with", below),
        equation(laplace(formula, x, s), Quotient(variable.transform(s), s)),
        uses=variable.steps,
        boxed=True,
    )


def _round_points(law: Distribution, group: Quantities) -> list[sp.Expr]:
    """Around the mean of the values that are not 0, or where that is infinite the mean service time."""
    scale = law.mean
    if scale == sp.oo:
        scale = group["utilization"]() / group["throughput"]()
    else:
        with suppress(Unsupported):
            scale /= 1 - law.cdf(sp.S.Zero)
    unit = sp.Integer(10) ** floor(log10(float(to_float(scale)) / 2))
    return [multiple * unit for multiple in MULTIPLES]


def _estimate(law: InvertedLaw, point: sp.Expr) -> str:
    ball = law.enclosed("cdf", point, BITS)
    if not ball.rad() < 0.05:
        return "not resolved"
    decimals = min(DECIMALS, floor(-log10(2 * float(ball.rad()) + 1e-300)))
    return f"{abs(float(ball)):.{decimals}f}"
