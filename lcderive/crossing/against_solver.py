"""A second route for results that have formulas: the numerical solver, which works from the crossing equation alone."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from operator import methodcaller

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.digits import approximate
from lcderive.crossing.outline import Outline
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws, unspecified_functions
from lcderive.rules.working import Working

MOST_DIGITS, FEWEST_DIGITS = 5, 2
# Each quantity as it is printed, and how to read it off a law.
Readings = Mapping[sp.Expr, Callable[[Distribution], sp.Expr]]


def compare_with_solver(
    working: Working,
    layout: Outline,
    readings: Callable[[Distribution], Readings],
    steps: Collection[Step],
    solved: Callable[[], Distribution] | None = None,
    elsewhere: sp.Basic | None = None,
) -> None:
    """At the given values, or at a seeded point, as it always is where a condition asks for it to be `elsewhere`.

    `solved` is the solver's law at the given values, if that is at hand.
    """
    from lcderive.crossing.numeric.solver import solve_numerically

    if not steps or general_laws(layout.path) or unspecified_functions(layout.path):
        return
    needs = [need for step in steps for need in step.supposed]
    with suppress(LcderiveError), working.supposing(*needs):
        cases = layout.cases.given(*working.domain.conditions)
        point = (cases if elsewhere is None else Cases(cases.domain.given(elsewhere))).point
        values = {symbol: point[symbol] for symbol in layout.path.parameters}
        path, key = replace(layout.path, values=values), (solve_numerically, layout, *values.items())
        law = solved() if solved else working.once(key, lambda: solve_numerically(path.substituted()))
        settings = say(", say at {}", listed([equation(*pair) for pair in values.items()])) if values else ""
        if statements := list(_in_decimals(law, readings(law))):
            text = say("As a check, the numerical solver, which works from the crossings, gives the same{}:", settings)
            working.cross_check(Evaluates(values), "the solver's numbers", text, *statements, uses=steps)


def compare_moments(
    working: Working,
    layout: Outline,
    variable: sp.Symbol,
    steps: Mapping[int, Step],
    solved: Callable[[], Distribution] | None = None,
    elsewhere: sp.Basic | None = None,
) -> None:
    """The `steps` give the moments of those orders."""
    readings = {Mean(variable**order): methodcaller("moment", sp.Integer(order)) for order in steps}
    compare_with_solver(working, layout, lambda _: readings, steps.values(), solved, elsewhere)


def _in_decimals(law: Distribution, readings: Readings) -> Iterator[sp.Basic]:
    for left, read in readings.items():
        with suppress(LcderiveError):
            value = read(law)
            digits = 0 if value.is_infinite else approximate(value, MOST_DIGITS + 1).digits - 1
            if digits >= FEWEST_DIGITS:
                yield Approx(left, sp.Float(approximate(value, digits).text, digits))
