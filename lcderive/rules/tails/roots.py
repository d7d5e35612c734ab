"""A rate that is the root of an equation: the first pole of a transform, Lundberg's equation, or a branch point."""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import PositiveRoot
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.tails import branch_point, constant_of_pole, constant_of_residue, no_drift, place_of_pole
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.features import short
from lcderive.rules.tails.far import RATE, Argued, Far, is_near
from lcderive.rules.tails.forms import by_the_solver, no_constant

EQUATION, PUT_BACK = "the equation for the rate", "the root put back"


def at_root(far: Far, ground: Theorem, text: Prose, uses: Sequence[Step | None]) -> Step:
    """The equation, and its root in closed form if that is short. Otherwise a search finds it."""
    working = far.working
    stated = working.theorem(ground, EQUATION, text, uses=uses, detail=Detail.BRIEF)
    for value in far.closed("tail_rate"):
        warrant, root = Evaluates({}, {far.rate: value}, (stated,)), equation(far.rate, value)
        if step := working.attempt(warrant, RATE, "That solution is", root, uses=[stated], boxed=True):
            return step
    working.implicit[far.rate] = far.known.rate
    return _put_back(far, stated, {far.rate: far.known.rate})


def _put_back(far: Far, stated: Step, roots: dict[sp.Basic, sp.Expr]) -> Step:
    there = {name: substitute(value, far.point) for name, value in roots.items()}
    warrant = Evaluates(far.point, {**far.working.implicit, **there}, (stated,))
    text = say("The root that a search finds is put back, and meets {}.", stated)
    far.working.cross_check(warrant, PUT_BACK, text, uses=[stated])
    return stated


def by_pole(far: Far) -> Argued | None:
    working, discrete, rate = far.working, far.discrete, far.there(far.known.rate)
    letters = ("z", "zeta", "w") if discrete else far.variable.transform_letters
    if not far.known.is_plain or far.variable.has_formulas:
        return None
    s = working.common(*letters, positive=True)
    place = sp.exp(far.rate) if discrete else -far.rate
    for printed in far.printed("pgf" if discrete else "lst", at=s):
        factors = sp.Mul.make_args(printed.formula)
        for bottom in (factor.base for factor in factors if factor.is_Pow and factor.exp == -1 and factor.has(s)):
            top = sp.Mul(*(factor for factor in factors if factor != 1 / bottom))
            first, *others = sp.Add.make_args(there := substitute(bottom, {s: place}))
            if not is_near(*(far.read(part, printed.steps, rate) for part in (-sp.Add(*others), first))):
                continue
            top, slope = (substitute(part, {s: place}) for part in (top, differentiate(bottom, s)))
            if (size := far.read(slope, printed.steps, rate)) is not None and is_near(size, -abs(size)):
                top, slope = -top, -slope
            residue = constant_of_pole(far.constant, top, slope, far.rate, discrete)
            (stated,) = residue.statements or ()
            if not is_near(far.read(stated.rhs, printed.steps, rate), far.there(far.known.constant)):
                continue
            kind, way = ("generating function", "rises past 1") if discrete else ("transform", "falls below 0")
            text = far.sought() + say(
                "Such a tail gives the {} a pole at {}, and a term that falls faster gives one further out. As {} {}, "
                "{} stays finite until its denominator vanishes. So {} is the least positive solution of",
                kind, equation(s, place), s, way, printed.source, far.rate,
            )  # fmt: skip
            found = at_root(far, place_of_pole(there), text, printed.steps)
            like = far.constant * (place * (place - 1) / (place - s) if discrete else far.rate / (s + far.rate))
            text = say(
                "Near its pole the {} of that tail is about {}. The residue of {} is its numerator over the derivative "
                "of its denominator, and the two must agree:",
                kind, like, printed.source,
            )  # fmt: skip
            return Argued(found, far.result(residue, "tail_constant", text, [found, *printed.steps]))
    return None


def by_lundberg(far: Far) -> Argued | None:
    general = far.general if far.general.equation else far.known
    if general.equation is None or (general is far.known and far.has_values and far.working.domain.parameters):
        return _with_values(far, general.equation)
    return _lundberg(far, general.equation, general.constant, general.rate, "")


def _with_values(far: Far, growth: sp.Lambda | None) -> Argued | None:
    return growth and _lundberg(far, growth, None, far.known.rate, " At the given values")


def _lundberg(far: Far, growth: sp.Lambda, constant: sp.Expr | None, rate: sp.Expr, where: str) -> Argued:
    text = far.sought() + say(
        "Far up the path moves at constant rates, and {} is the rate at which the drift and the jumps together leave "
        "the mean of {} unchanged. Any other term falls faster.{} {} is the positive solution of",
        far.rate, sp.exp(far.rate * far.variable.symbol), where or " So", far.rate,
    )  # fmt: skip
    found = at_root(far, no_drift(growth(far.rate)), text, far.variable.steps)
    for formula in short(_in_rate(constant, rate, far.rate)) if constant is not None else ():
        if not formula.has(PositiveRoot, sp.Product):
            text = say("The transform has a simple pole at {}, and its residue there, over {}, is", -far.rate, far.rate)
            return Argued(found, far.result(constant_of_residue(far.constant, formula), "tail_constant", text, [found]))
    return Argued(found, by_the_solver(far, [found]))


def _in_rate(constant: sp.Expr, rate: sp.Expr, name: sp.Symbol) -> sp.Expr:
    outside, root = rate.as_independent(PositiveRoot, as_Add=False)
    return constant.xreplace({root: name / outside}) if root != 1 else constant


def by_branch(far: Far) -> Argued | None:
    general = far.general if far.general.peak else far.known
    if general.peak is None or far.known.peak is None:
        return None
    working = far.working
    tilt = working.names.symbol("theta", "u", "y", positive=True)
    gain = general.peak[0](tilt)
    text = far.sought() + say(
        "The transform is given through that of the arriving work, at a point {} that solves an equation. That has a "
        "solution at {} only if {} for some {}. So the transform ends in a branch point, at the greatest value of this "
        "function:",
        -tilt, -far.rate, equation(far.rate, gain), tilt,
    )  # fmt: skip
    stated = working.theorem(branch_point(far.rate, gain, tilt), RATE, text, uses=far.variable.steps, boxed=True)
    working.implicit[tilt] = far.known.peak[1]
    turn = equation(gain.diff(tilt), 0)
    there = {**working.implicit, tilt: substitute(far.known.peak[1], far.point)}
    text = say("The point that a search finds is put back into {}:", stated)
    working.cross_check(Evaluates(far.point, there), PUT_BACK, text, turn, uses=[stated])
    reason = say("Near that point the transform changes as a square root. ")
    return Argued(stated, no_constant(far, reason, [stated], sp.Rational(-3, 2)))
