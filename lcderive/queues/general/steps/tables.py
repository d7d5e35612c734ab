"""Worked numbers for the distributions that a document gives by their transforms."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import floor, log10

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Finding, Step, Warrant
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.distribution import Distribution
from lcderive.laws.inverted import InvertedLaw
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.model.tokens import unquoted
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.variables import BY_TRANSFORM, OF_VALUES
from lcderive.queues.general.transforms import TransformLaw
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working, covers

BITS, DECIMALS = 32, 6
MULTIPLES = (1, 2, 5, 10, 20)
NOUNS = {
    "wait": "the wait",
    "sojourn": "the time in the system",
    "busy": "the busy period",
    "number": "the number present",
    "found": "the number that an arrival finds",
}
COUNTS = range(6)
LONGEST_CLOSED_FORM = 45


def tabulate_wanted(working: Working, quantities: Quantities) -> None:
    """A table for each such variable that `--for` names."""
    giving = (given for step in working.steps for given in step.gives if given.endswith(".cdf"))
    for name in dict.fromkeys(given.removesuffix(".cdf") for given in giving):
        wanted = any(covers(f"{name}.{part}", asked) for part in OF_VALUES for asked in working.wanted)
        has_formula = f"{name}.cdf(x)" in working.results or (
            f"{name}.sf(x)" in working.results and not _points(working, name)
        )
        if wanted and not has_formula:
            with suppress(Unsupported):
                tabulate(working, quantities, name)


def tabulate(working: Working, quantities: Quantities, name: str) -> None:
    source = [step for step in working.steps if f"{name}.cdf" in step.gives][-1]
    *owner, variable = name.rsplit(".", 1)
    group = quantities[owner[0]]() if owner else quantities
    law, asked = group[variable](), _points(working, name)
    noun = NOUNS[variable] + "".join(f" for class {unquoted(each)}" for each in owner)
    if law.discrete:
        counts = asked or [sp.Integer(n) for n in COUNTS if n <= law.upper]
        rows = [[str(n), decimal(law.pmf(n)), decimal(law.cdf(n))] for n in counts]
        header = [COUNT, say("P({} = {})", variable, COUNT), say("P({} ≤ {})", variable, COUNT)]
        table = Table(f"The distribution of {noun}.", header, rows)
        working.given(
            "the probabilities", "The table has some of these probabilities.", exhibits=[table], uses=[source]
        )
        return
    inverse = law.inverse if type(law) is TransformLaw else law
    points = [point for point in asked if point > 0] or _round_points(law, group)
    header = [LEVEL, say("P({} ≤ {})", variable, LEVEL)]
    caption = f"The distribution function of {noun}."
    if not isinstance(inverse, InvertedLaw):
        table = Table(caption, header, [[f"{float(x):g}", decimal(law.cdf(x))] for x in points])
        if not (isinstance(inverse, ExponentialLaw) and _state_closed_form(working, inverse, source, table)):
            text = "Here the distribution function has a closed form, which gives the values in the table."
            working.given("the distribution function", text, exhibits=[table], uses=[source])
        return
    working.theorem(
        "Bromwich's inversion integral",
        "the distribution by inversion",
        "The distribution function has no closed form here. Its values are found from the transform, by Bromwich's "
        "integral with the trapezoidal rule and Euler's summation.",
        exhibits=[
            Table(caption, [*header, "estimated error"], [[f"{float(x):g}", *_estimate(inverse, x)] for x in points])
        ],
        uses=[source],
    )


@dataclass(frozen=True)
class _Inverts(Warrant):
    """The step states a distribution function, and with it the integral equation `source` holds."""

    source: Step

    def judge(self, step: Step, domain: Domain) -> Finding:
        name, formula = step.statements[0].args
        claim = equation(*(side.xreplace({name: formula}) for side in self.source.statements[0].args))
        return Integrates().judge(replace(step, statements=(claim,), uses=self.source.uses), domain)


def _state_closed_form(working: Working, law: ExponentialLaw, source: Step, table: Table) -> bool:
    """Where the poles of the transform are real and the formula is short."""
    if source.rule != BY_TRANSFORM or any(stated.has(sp.Indexed) for step in source.uses for stated in step.statements):
        return False
    if law.cdf(LEVEL).has(Root, SumOverRoots, sp.cos) or sp.count_ops(law.cdf(LEVEL)) > LONGEST_CLOSED_FORM:
        return False
    terms = (term.as_independent(LEVEL, as_Add=False) for term in sp.Add.make_args(law.cdf(LEVEL)))
    formula = sp.Add(*(sp.together(sp.radsimp(weight)) * shape for weight, shape in terms))
    if working.values:
        with working.substeps():
            working.given("values", "The values are", *(equation(*pair) for pair in working.values.items()))
    (below,) = source.statements[0].atoms(Probability)
    text = say("The transform is now rational. Its partial fractions give the function that solves {}:", source)
    statement = equation(below, formula)
    working.step(_Inverts(source), "partial fractions", text, statement, uses=[source], exhibits=[table], boxed=True)
    return True


def _points(working: Working, name: str) -> list[sp.Expr]:
    """The plain numbers at which `--for` asks for the variable."""
    points = (ask.point() for ask in working.asks if ask.owner.path == name and ask.names[-1] in ("cdf", "sf", "pmf"))
    return sorted({point for point in points if point is not None and point.is_Rational and point >= 0})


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


def _estimate(law: InvertedLaw, x: sp.Expr) -> list[str]:
    ball = law.enclosed("cdf", x, BITS)
    if not ball.rad() < 0.05:
        return ["not resolved", ""]
    decimals = min(DECIMALS, floor(-log10(2 * float(ball.rad()) + 1e-300)))
    return [f"{abs(float(ball)):.{decimals}f}", f"{float(ball.rad()):.0e}"]
