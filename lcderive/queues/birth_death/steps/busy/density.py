"""The density of a busy period, from its transform."""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Factors, Quotient, Root, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import busy as theorems
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.queues.birth_death.busy_period import BusyPeriod
from lcderive.queues.birth_death.steps.busy.transform import Race, Solved
from lcderive.rules.variables import ByDensity, Variable
from lcderive.rules.working import Working

RULE = "density of the busy period"
DIGITS_SHOWN = 6
MOST_EXPONENTIALS = 6
LARGEST_COEFFICIENT = 10**9


class _Density(NamedTuple):
    """`step` gives `function`(t) from the transform in s."""

    function: sp.FunctionClass
    t: sp.Symbol
    step: Step
    s: sp.Symbol
    solved: Solved


def density(race: Race, period: BusyPeriod, solved: Solved, gives: list[str]) -> Variable | None:
    """The busy period as represented by its density, if that is in the tables."""
    working, names, s, size = race.working, race.working.names, race.s, race.rates.top - race.rates.bottom
    function, t = names.function("b", "g", "beta"), working.common("t", "tau", positive=True)
    if is_tabulated := period.is_bessel or size == 1:
        ground = theorems.from_the_tables(function, t, *period.descent.bands[0][2:])
        text = say("This transform is in the tables. Its inverse is the density, with a modified Bessel function:")
        text = say("This is the transform of one exponential time, whose density is") if size == 1 else text
    elif size == sp.oo:
        ground = theorems.inversion()
        text = say("The density and the distribution function come from inverting the transform numerically.")
    else:
        top, bottom = (names.function(*letters) for letters in (("A", "Z"), ("D", "E")))
        k = sp.Symbol("k" if names.is_free("k") else "kappa", integer=True)
        root = sp.IndexedBase(names.family("r", "xi"))[k]
        ground = theorems.over_named_roots(function, t, top, bottom, root, size)
        text = say(
            "Cleared of fractions, the transform is a ratio {} of polynomials, and {} has degree {}. Its roots {} "
            "are real, negative and simple, as for any birth-death chain. So the density is a sum of exponentials:",
            top(s) / bottom(s), bottom(s), size, root,
        )  # fmt: skip
    detail = Detail.BRIEF if is_tabulated else Detail.NORMAL if ground.statements else Detail.FULL
    step = working.theorem(ground, RULE, text, uses=solved.steps, gives=gives, boxed=is_tabulated, detail=detail)
    working.once(RULE, lambda: _Density(function, t, step, s, solved))
    if not is_tabulated:
        return None
    race.notation.unlisted[f"busy.pdf({t})"] = (function(t), step)
    if working.wants("busy.pdf") and race.level == 1:
        working.result(f"busy.pdf({t})", function(t), step)
    return ByDensity(race.length, say("the time {}", race.length), [step], [(sp.S.Zero, sp.oo, function(LEVEL))])


def density_in_numbers(working: Working, numeric: BusyPeriod) -> None:
    stated: _Density | None = working.once(RULE, lambda: None)
    if stated is None or not working.wants("busy.pdf") and working.wanted:
        return
    if stated.solved.outright and 1 < numeric.rates.top <= MOST_EXPONENTIALS:
        _exponentials(working, stated, numeric)


def _exponentials(working: Working, stated: _Density, numeric: BusyPeriod) -> None:
    function, t, step, s, solved = stated
    formula = numeric.descent.formula(s)
    if formula is None or formula.atoms(sp.Function, sp.NumberSymbol) or not formula.is_rational_function(s):
        return
    top, bottom = (sp.expand(part) for part in sp.fraction(Algebra().tidy(formula)))
    coefficients = [number for part in (top, bottom) for number in sp.Poly(part, s).coeffs()]
    if not all(number.is_Rational and abs(number.p) < LARGEST_COEFFICIENT for number in coefficients):
        return
    warrant, text = (
        Evaluates(working.values, working.implicit),
        "Cleared of fractions, the transform of the busy period is",
    )
    cleared = equation(solved.transform(s), Quotient(top, bottom))
    ratio = working.step(warrant, "transform of the busy period", text, cleared, uses=solved.steps)
    with working.substeps():
        working.theorem(theorems.over_roots(function, t, top, bottom, s), RULE, "Over its roots,")
    residue, roots = top / bottom.diff(s), (Root(bottom, s, place + 1) for place in range(sp.degree(bottom, s)))
    terms = (Factors(_decimal(residue.xreplace({s: root})), sp.exp(_decimal(root) * t)) for root in roots)
    opening = say("With the roots of this denominator, {} becomes", step)
    working.step(warrant, RULE, opening, Approx(function(t), Terms(*terms)), uses=[ratio])


def _decimal(number: sp.Expr) -> sp.Expr:
    found = approximate(number, DIGITS_SHOWN)
    return sp.Float(found.text, found.digits)
