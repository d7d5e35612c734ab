"""The derivative of a quantity: of its formula where that is smooth, and else the limit of a difference quotient."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.nodes import Computed, PositiveRoot, Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.switches import borders, slope_between_borders
from lcderive.errors import InputError, LcderiveError, NeedsValues, Unsupported
from lcderive.model.functions import with_values
from lcderive.model.writing import write_expression
from lcderive.rules.calculus.curves import Curve, Formula
from lcderive.rules.calculus.estimates import Estimate, slopes
from lcderive.rules.calculus.limits import NEAR, agree, by_formula, in_brief, values_of
from lcderive.rules.writing import is_number

LONGEST_TIDIED = 600
_STRICT = {sp.Le: sp.Lt, sp.Ge: sp.Gt}


@dataclass(frozen=True)
class Slope:
    """A derivative, where the `conditions` hold. With an `estimate`, it was had from values alone."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    estimate: Estimate | None = None
    is_smooth: bool = False  # one formula holds on both sides


def derivative_of(curve: Curve) -> Slope:
    """At the name's value, if it has one."""
    if curve.is_whole:
        name = curve.name
        raise InputError(f"{name} is a whole number, so there is no derivative in it. Compare {name} with {name} + 1.")
    if curve.value is None:
        return _in_general(curve)
    if (here := curve.afresh(curve.value)).has(sp.oo, -sp.oo) and not here.has(*BINDERS, sp.Piecewise):
        raise InputError(f"{curve.text} is infinite at these values, so it has no derivative.")
    formula = curve.formula({curve.symbol: curve.value})
    if formula and formula.value.has(PositiveRoot) and not formula.is_cheap:
        return _by_differences(curve, None, [approach.side for approach in curve.approaches(curve.value)])
    return (formula and _at_smooth_point(curve, formula)) or _from_each_side(curve, here, formula)


def _in_general(curve: Curve) -> Slope:
    formula = curve.as_it_stands()
    try:
        slope, tests = _with_its_range(formula, curve.symbol)
        write_expression(slope)
    except (Undecided, Unsupported) as reason:
        message = f"The derivative has no formula, as {reason}. It may be had as a number."
        raise NeedsValues(message, formula.value.free_symbols) from None
    return Slope(tidied(slope), tests, is_smooth=True)


def _with_its_range(formula: Formula, symbol: sp.Symbol) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """The derivative, and the conditions under which the formula holds and keeps its form on both sides of a point."""

    def inside(test: sp.Basic) -> sp.Basic:
        if symbol not in test.free_symbols:
            return test
        if isinstance(test, sp.Eq):
            raise Undecided("it is known only at single points")
        if test.is_Relational:
            return _STRICT.get(type(test), type(test))(*test.args, evaluate=False)
        return test.func(*map(inside, test.args))

    tests = Domain().given(*map(inside, formula.conditions), *borders(formula.value, symbol)).conditions
    value = formula.value
    if len(value.atoms(sp.Piecewise)) == 1 and not value.has(Root, PositiveRoot, SumOverRoots, *BINDERS):
        value = sp.piecewise_fold(value)
    if not isinstance(value, sp.Piecewise):
        return _finite_slope(value, symbol), tests
    # Where the quantity is infinite it has no derivative.
    cases, earlier = [], sp.true
    for each, when in value.args:
        if each.is_infinite or each is sp.nan:
            tests = Domain().given(*tests, inside(sp.to_nnf(sp.Not(sp.And(earlier, when)), simplify=False))).conditions
        else:
            cases.append((_finite_slope(each, symbol), when))
        earlier = sp.And(earlier, sp.Not(when))
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True)), tests


def _finite_slope(value: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    cases = (each for part in value.atoms(sp.Piecewise) for each, _ in part.args)
    if any(each.is_infinite or each is sp.nan for each in (value, *cases)):
        raise Undecided("the quantity may be infinite")
    return slope_between_borders(value, symbol)


def _at_smooth_point(curve: Curve, formula: Formula) -> Slope | None:
    point = {curve.symbol: curve.value}
    with suppress(Undecided, ZeroDivisionError, LcderiveError):
        slope, tests = _with_its_range(formula, curve.symbol)
        left = [test if curve.symbol not in test.free_symbols else _at(test, point) for test in tests]
        if sp.false in left or any(Algebra().holds(test) is False for test in left if test.free_symbols):
            return None
        value = with_values(slope, point)
        if value.has(sp.nan, sp.zoo) or (is_number(value) and not refine(value, 8)[0].is_finite()):
            return None
        write_expression(value.xreplace(dict.fromkeys(value.atoms(Computed), sp.pi)))
        return Slope(tidied(value), tuple(test for test in left if test != sp.true), is_smooth=True)
    return None


def _at(test: sp.Basic, point: dict) -> sp.Basic:
    """A condition on numbers is true only if that is shown."""
    if test.free_symbols <= point.keys() and not test.has(sp.core.function.AppliedUndef):
        return sp.true if Domain(conditions=(test,)).first_broken(point) is None else sp.false
    return condition_at(substitute(test, point), {})


def _from_each_side(curve: Curve, here: sp.Expr, formula: Formula | None) -> Slope:
    """At a border between cases, at an end of the range, where the formula reads 0/0, or where there is none."""
    point, symbol = curve.value, curve.symbol
    assert point is not None
    beside = {each: each.at(NEAR / curve.scale(point)) for each in curve.approaches(point)}
    exact: dict[int, Slope] = {}
    for approach, place in beside.items() if not here.has(Computed) or formula else ():
        if found := curve.formula({symbol: place}):
            quotient = Formula((found.value - here) / (symbol - point), found.conditions)
            if reached := by_formula(quotient, approach):
                exact[approach.side] = Slope(reached.value, reached.conditions)
    sides = tuple(
        each.side for each, place in beside.items() if each.side in exact or not exact or _is_open(curve, place)
    )
    if exact and exact.keys() == set(sides):
        return _one_of(curve, exact)
    return _by_differences(curve, formula, sides)


def _by_differences(curve: Curve, formula: Formula | None, sides: Iterable[int]) -> Slope:
    estimates = slopes(curve, values_of(curve, formula), curve.value, tuple(sides))
    return _one_of(curve, {side: Slope(each.number, (), each) for side, each in estimates.items()})


def _is_open(curve: Curve, place: sp.Expr) -> bool:
    try:
        with suppress(Unsupported):
            curve.afresh(place)
    except InputError:
        return False
    return True


def _one_of(curve: Curve, found: dict[int, Slope]) -> Slope:
    """At an end of the range it is the derivative from inside."""
    conditions = tuple(dict.fromkeys(test for each in found.values() for test in each.conditions))
    if {-1, 1} <= found.keys() and not agree(found[-1].value, found[1].value, Domain().given(*conditions)):
        where = f"{curve.name} = {in_brief(curve.value)}"
        raise InputError(
            f"{curve.text} has no derivative at {where}: its slope is {in_brief(found[-1].value)} from below, and "
            f"{in_brief(found[1].value)} from above."
        )
    best = min(found.values(), key=lambda each: each.estimate.ball.rad() if each.estimate else 0)
    return Slope(best.value, conditions, best.estimate)


def tidied(slope: sp.Expr) -> sp.Expr:
    """The shorter of it and its normal form."""
    if isinstance(slope, sp.Piecewise):
        return sp.Piecewise(*((tidied(value), when) for value, when in slope.args))
    if sums := slope.atoms(SumOverRoots):
        return slope.xreplace({total: total.with_term(tidied(total.term)) for total in sums})
    if slope.is_Atom or slope.has(Computed, Root, PositiveRoot, SumOverRoots, sp.Piecewise, sp.floor, *BINDERS):
        return slope
    if (size := sp.count_ops(slope)) <= LONGEST_TIDIED:
        with suppress(Undecided, ZeroDivisionError):
            algebra = Algebra()
            if sp.count_ops(tidy := algebra.tidy(slope)) <= size:
                return tidy
    return slope
