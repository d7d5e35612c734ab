"""The law of a time from its transform: atoms, and a numerical inversion with the digits that it stands behind."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.crossing.passage.steps.telling import Telling
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Probability
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import by_drift_alone
from lcderive.kernel.theorems.probability import cumulative_from_transform
from lcderive.kernel.theorems.transforms import bromwich, density_beside_atoms
from lcderive.laws.distribution import Distribution
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working
from lcderive.rules.writing import MOST_ROWS, is_number, shown

HEADING = "Inverting the transform"


def state_digits(working: Working, value: Callable[[], sp.Expr], uses: list[Step]) -> Step:
    """How a number is had from a transform. `value` is that number, at the given values."""
    text = say(
        "We invert this numerically. The inverse is Bromwich's integral along a vertical line in the complex plane. "
        "The trapezoidal rule turns that into an alternating series, which is summed by Euler's method."
    )
    is_first = working.once(state_digits, lambda: uses) is uses
    text = text if is_first else say("This too is inverted numerically.")
    with suppress(LcderiveError):
        if is_number(number := value()) and (digits := approximate(number).digits):
            text += say(" Judged by its last partial sums, the value is good to {} digits.", digits)
    return working.theorem(bromwich(), "numerical inversion", text, uses=uses, detail=Detail.BRIEF)


def state_inverse(
    working: Working, telling: Telling, method: str, left: sp.Expr, at: sp.Expr, transform: Callable[[sp.Expr], Step]
) -> Formula:
    """For cdf, pdf or atom. The number is compared with that of the second route, if no formula gives it."""
    time, point = telling.time, at.xreplace(working.values)
    s, t = working.common("s", "theta", "omega", positive=True), working.common("t", "tau", positive=True)

    def law(route: str) -> Distribution:
        found = telling.at_values if route == "own" else telling.other
        if found is None or not working.values.keys() >= telling.point.keys():
            raise LcderiveError
        return found.law

    if method == "atom" or (method == "cdf" and at == 0):
        return _atom(working, telling, left, law, point, _atoms(working, telling, law, point))
    transformed, whole = transform(s), Mean(sp.exp(-s * time, evaluate=False))
    atoms = _atoms(working, telling, law, point)

    def write() -> Step:
        working.section(HEADING)
        if method == "cdf":
            invoked = cumulative_from_transform(Probability(sp.Le(time, t, evaluate=False)), t, whole, s)
            text = say(
                "Integration divides a Laplace transform by {}. So the distribution function of {} is the one "
                "function for which", s, time,
            )  # fmt: skip
        else:
            masses = atoms.statements if atoms else ()
            invoked = density_beside_atoms(
                left.func(t), whole, [(each.lhs.args[0].rhs, each.lhs) for each in masses], s
            )
            text = say("The density {} of {} is the one function with the Laplace transform", left.func(t), time)
        return working.theorem(invoked, "the law from the transform", text, uses=[transformed, atoms])

    stated = working.once((state_inverse, telling, method), write)
    if not is_number(point):
        return Formula(left, uses=[stated])
    working.section(HEADING)
    inverted = state_digits(working, lambda: getattr(law("own"), method)(point), [stated])
    with suppress(LcderiveError):
        if telling.route.is_inverted and not telling.route.has_formula(s) and telling.other:
            named, own = left.xreplace(working.values), getattr(law("own"), method)(point)
            working.implicit[named] = other = getattr(law("other"), method)(point)
            telling.confirm(named, lambda route: other, [inverted], own=own)
    return Formula(left, uses=[stated, inverted])


def _atoms(working: Working, telling: Telling, law: Callable[[str], Distribution], point: sp.Expr) -> Step | None:
    def write() -> Step | None:
        with suppress(LcderiveError):
            if 0 < len(atoms := law("own").atoms()) <= MOST_ROWS:
                working.section(HEADING)
                text = say(
                    "A path that nothing disturbs on its way arrives at an exact time, so the law of {} has {}, "
                    "which we take out before inverting.{}",
                    telling.time, "atoms" if atoms[1:] else "an atom",
                    " At the given values," if working.values else " Here",
                )  # fmt: skip
                invoked = by_drift_alone(telling.time, [(time, shown(mass)) for time, mass in atoms])
                return working.theorem(invoked, "atoms of the time", text, uses=[telling.defined])
        return None

    return working.once((_atoms, telling), write)


def _atom(
    working: Working,
    telling: Telling,
    left: sp.Expr,
    law: Callable[[str], Distribution],
    point: sp.Expr,
    atoms: Step | None,
) -> Formula:
    text = say("Only a path that nothing disturbs gets there at an exact time. So")
    invoked = by_drift_alone(telling.time, [(point, shown(law("own").atom(point)))])
    step = working.theorem(invoked, "atom", text, uses=[telling.defined, atoms])
    return Formula(step.statements[0].lhs, uses=[step])
