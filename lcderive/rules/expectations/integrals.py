"""The mean of a function of a level or a time: against its density, by parts, or from its transform."""

from copy import copy
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.kinks import STAIRS, Part
from lcderive.algebra.nodes import Factors, Terms
from lcderive.errors import Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import expectations as theorems
from lcderive.laws.expected.function import ONE, Function, X, terms_of
from lcderive.rules.expectations.sought import Ground, NoSteps, SoughtMean, Weighted, feature_of, x
from lcderive.rules.variables import ByDensity, ByTail

_LAST = "Above {} the function is {}. Take the mean of that, and add the mean of the difference"


def against_density(mean: SoughtMean, variable: ByDensity) -> Ground:
    areas, cuts = [], []
    for low, high, density in variable.pieces:
        parts = mean.parts(low, high)
        cuts += [stretch.high for stretch, _ in parts[:-1]]
        kept = ((stretch, mean.shown(formula)) for stretch, formula in parts if formula != 0)
        areas += [sp.Integral(Factors(g, density), (x, stretch.low, stretch.high)) for stretch, g in kept]
    atoms = [Factors(mean.at(point), mass) for point, mass in variable.atoms]
    mean.uses += variable.steps
    masses = say(", and add its value at each atom times the mass there") if any(map(bool, atoms)) else ""
    text = say(
        "Integrate {} against the density of {}{}{}:",
        mean.in_words,
        variable.noun,
        mean.where_cut(cuts, "range"),
        masses,
    )
    return equation(mean.left, Terms(*atoms, *areas)), text


def against_the_law(mean: SoughtMean) -> Ground:
    """With the density and the atoms as the theory gives them."""
    try:
        if mean.variable.may_be_infinite and mean.in_one_case(Function.at_infinity) != 0:
            raise NoSteps
        atoms = [(point, mean.find("atom", point).left) for point, _ in mean.law.atoms() if mean.at(point) != 0]
    except Unsupported:
        raise NoSteps from None
    pieces = [(mean.law.lower, mean.law.upper, mean.find("pdf", x).left)]
    return against_density(mean, ByDensity(mean.variable.symbol, mean.variable.noun, (), pieces, atoms))


def _steps_at(mean: SoughtMean, point: sp.Expr, before: sp.Expr, after: sp.Expr) -> Weighted:
    """What the rise from one value to another at a point adds. The function's own value there may be either."""
    own, algebra = mean.at(point), mean.g().algebra
    weights = (("sf", after - before), ("atom", own - before))
    return [(weight, mean.find(method, point).left) for method, weight in weights if not algebra.is_zero(weight)]


def by_parts(mean: SoughtMean) -> Ground:
    parts = mean.parts(mean.law.lower, mean.law.upper)
    cut = mean.where_cut([stretch.high for stretch, _ in parts[:-1]], "range")
    text = say(
        "By parts, each rise of {} counts with the chance that {} gets past it{}:",
        mean.in_words,
        mean.variable.noun,
        cut,
    )
    return theorems.by_parts(mean.left, _rises(mean, parts)), text


def from_last_formula(mean: SoughtMean) -> Ground | None:
    """Where the tail is a long series, moments spare its integral over an unbounded range."""
    parts = mean.parts(mean.law.lower, mean.law.upper)
    terms = terms_of(last := parts[-1][1])
    if len(parts) < 2 or mean.law.upper != sp.oo or not terms or not all(map(feature_of, terms)):
        return None
    rest = copy(mean)
    rest.function = mean.function - last
    found = [*mean.means(terms), *_rises(rest, [(stretch, formula - last) for stretch, formula in parts])]
    constant = sp.Add(*(weight for weight, part in found if part == 1))
    text = say(_LAST + " below, by parts:", parts[-1][0].low, mean.shown(last))
    return theorems.by_parts(mean.left, [*(pair for pair in found if pair[1] != 1), (constant, ONE)]), text


def _rises(mean: SoughtMean, parts: list[Part]) -> Weighted:
    """The value at the lower end, and each rise from there with the chance of getting past it."""
    if any(formula.has(*STAIRS, sp.Piecewise, sp.Abs, sp.sign) for _, formula in parts):
        raise NoSteps
    parts = list(parts)
    (stretch, formula), found = parts[0], list[tuple[sp.Expr, sp.Expr]]()
    start = None if stretch.low.is_infinite else value_at_end(formula, stretch, False)
    if start is None or start.is_infinite:
        # With no value at the lower end to start from, the part below a point is taken from above.
        anchor = stretch.point
        found = [(substitute(formula, {X: anchor}), ONE), *_area(mean, -formula, stretch.low, anchor, "cdf")]
        parts[0] = (replace(stretch, low=anchor), formula)
    else:
        found = [(start, ONE), *_steps_at(mean, stretch.low, start, start)]
    for (stretch, formula), following in pairwise([*parts, None]):  # type: ignore[misc]
        found += _area(mean, formula, stretch.low, stretch.high, "sf")
        if not stretch.high.is_infinite:
            before = value_at_end(formula, stretch, True)
            after = value_at_end(following[1], following[0], False) if following else before
            if before is None or after is None or before.is_infinite or after.is_infinite:
                raise NoSteps
            found += _steps_at(mean, stretch.high, before, after)
    return found


def _area(mean: SoughtMean, formula: sp.Expr, low: sp.Expr, high: sp.Expr, method: str) -> Weighted:
    if (slope := differentiate(formula, X)) == 0:
        return []
    constant, varying = sp.factor_terms(slope).as_independent(X, as_Add=False)
    variable = mean.variable
    if method == "sf" and isinstance(variable, ByTail) and len(variable.pieces) == 1:
        chance = variable.pieces[0][2]
        mean.uses += variable.steps
    else:
        chance = mean.find(method, x).left
    return [(constant, sp.Integral(Factors(mean.shown(varying), chance), (x, low, high)))]


def from_ramps(mean: SoughtMean) -> Ground | None:
    """Where its formulas differ by polynomials, the function is the last one plus ramps that end at the cuts."""
    parts = mean.parts(mean.law.lower, mean.law.upper)
    terms = terms_of(last := parts[-1][1])
    gaps = [(stretch.high, sp.expand(formula - after)) for (stretch, formula), (_, after) in pairwise(parts)]
    if not mean.law.lower.is_nonnegative or terms is None or not all(map(feature_of, terms)):
        return None
    if not gaps or not all(gap.is_polynomial(X) for _, gap in gaps):
        return None
    found, algebra = mean.means(terms), mean.g().algebra
    for cut, gap in gaps:
        for (order,), weight in sp.Poly(gap.xreplace({X: cut - X}), X).terms():
            found.append((weight, _ramp(mean, order)(cut) if order else mean.find("cdf", cut).left))
    ends = [(mean.law.lower, parts[0][1]), *((stretch.high, formula) for stretch, formula in parts)]
    for point, formula in ((point, formula) for point, formula in ends if not point.is_infinite):
        if not algebra.is_zero(miss := mean.at(point) - substitute(formula, {X: point})):
            found.append((miss, mean.find("atom", point).left))
    text = say(
        _LAST + " below:",
        parts[-1][0].low, mean.shown(last),
    )  # fmt: skip
    return theorems.term_by_term(mean.left, found), text


def _ramp(mean: SoughtMean, order: int) -> sp.FunctionClass:
    """The mean of max(x - X, 0)^order, which is found from the transform."""
    working, symbol = mean.working, mean.variable.symbol
    s = working.common(*mean.variable.transform_letters, positive=True)
    transform = mean.find("lst", s)

    def write() -> tuple[sp.FunctionClass, Step]:
        name = working.names.function(f"H_{order}" if order > 1 else "H", f"R_{order}", f"K_{order}")
        text = say(
            "Write {} for {}. It is {} integral of the distribution function, and so is found by inverting",
            name(x), Mean(sp.Max(x - symbol, 0) ** order), "the" if order == 1 else "a repeated",
        )  # fmt: skip
        working.section(mean.features.heading)
        ground = theorems.ramp_from_transform(name(x), x, order, transform.left, s)
        return name, working.theorem(ground, "the mean shortfall", text, uses=transform.steps)

    name, step = working.once((symbol, "ramp", order, transform.steps), write)
    mean.uses.append(step)
    return name
