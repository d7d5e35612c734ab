"""The limit of a quantity, taken from inside the range where the model makes sense and is stable."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf

import sympy as sp

from lcderive.algebra.approach import Approach, Case
from lcderive.algebra.digits import approximate, refine
from lcderive.algebra.domain import Domain, Point, admits
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.errors import InputError, LcderiveError, NeedsValues, NoSteadyState, Unsupported
from lcderive.model.functions import with_values
from lcderive.model.writing import write_expression
from lcderive.rules.calculus.curves import Curve, Formula
from lcderive.rules.calculus.estimates import Estimate, Values, limit_of_values
from lcderive.rules.effort import TooLong, within
from lcderive.rules.writing import is_number

# A point this near to the end shows on which side of it the model makes sense, and which case holds there.
NEAR, FAR = 2**30, 2**5
SHOWN_DIGITS = 6
MOST_SECONDS, SECONDS_TO_REFUSE = 6.0, 2.0


@dataclass(frozen=True)
class Reached:
    """A limit, where the `conditions` on the other symbols hold. With an `estimate`, it was had from values alone."""

    approach: Approach
    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    estimate: Estimate | None = None


def limit_of(curve: Curve, end: sp.Expr) -> list[Reached]:
    """From each side that is open. They agree."""
    if curve.is_whole and not end.is_infinite:
        raise InputError(f"{curve.name} is a whole number, so it can only tend to oo. Give it a value instead.")
    found, reasons = list[Reached](), []
    for approach in curve.approaches(end):
        try:
            found.append(_from_one_side(curve, approach, found))
        except _Closed as closed:
            reasons.append(closed.reason)
    if not found:
        kind, reason = (type(reasons[0]), reasons[0]) if reasons else (InputError, "It is never negative.")
        raise kind(f"{curve.name} cannot tend to {write_expression(end)}. {reason}")
    if found[1:] and not agree(
        found[0].value, found[1].value, Domain().given(*found[0].conditions, *found[1].conditions)
    ):
        below, above = (in_brief(each.value) for each in found)
        raise InputError(f"{curve.text} has no limit there: it tends to {below} from below, and to {above} from above.")
    return found


class _Closed(Exception):
    def __init__(self, reason: InputError) -> None:
        self.reason = reason


def _from_one_side(curve: Curve, approach: Approach, earlier: list[Reached]) -> Reached:
    is_general = bool(approach.end.free_symbols or (curve.others and curve.is_parameter))
    usual = curve.formula() if is_general else None
    if usual and (found := by_formula(usual, approach)):
        return found
    point = _beside(curve, approach, usual, earlier)
    formula = curve.formula(point)
    if formula and formula != usual and (found := by_formula(formula, approach)):
        return found
    place, others = point[curve.symbol], {symbol: point[symbol] for symbol in curve.others if curve.is_parameter}
    if formula is None or Domain(conditions=formula.conditions).first_broken(point) is not None:
        formula = None
        try:
            with suppress(Unsupported, TooLong):  # a model is quick to say that it has no meaning or no steady state
                within(SECONDS_TO_REFUSE if curve.is_parameter else inf, lambda: curve.afresh(place, others))
        except InputError as reason:
            if is_general and usual and (broken := Domain(conditions=usual.conditions).first_broken(point)) is not None:
                reason = type(reason)(f"The model needs {write_expression(broken)}.")  # the values were our own
            elif isinstance(reason, NoSteadyState):
                reason = NoSteadyState("Near there the model has no steady state.")
            raise _Closed(reason) from None
    if is_general and (names := approach.end.free_symbols | curve.others):
        listed = ", ".join(sorted(map(str, names)))
        raise NeedsValues(
            f"No formula was found for this limit. It may be had as a number, with values for {listed}.", names
        )
    estimate = limit_of_values(curve, values_of(curve, formula), approach, bool(formula and formula.is_cheap))
    return Reached(approach, estimate.number, (), estimate)


def _beside(curve: Curve, approach: Approach, usual: Formula | None, earlier: list[Reached]) -> Point:
    """A point next to the end, with admissible values for the other symbols."""
    known = [*curve.described(), *(usual.conditions if usual else ()), *(earlier[0].conditions if earlier else ())]
    domain = Domain().given(*(test for test in known if curve.symbol not in test.free_symbols))
    point = next(domain.points(curve.others | approach.end.free_symbols), None)
    if point is None:
        raise Unsupported("No values were found that meet the model's conditions.")
    if approach.end.is_infinite:
        nearness = FAR * curve.largest() * sp.ceiling(max([sp.S.One, *map(abs, point.values())]))
    else:
        nearness = NEAR / curve.scale(approach.end.xreplace(point))
    return {**point, curve.symbol: approach.at(nearness).xreplace(point)}


def by_formula(formula: Formula, approach: Approach) -> Reached | None:
    """None unless it holds all the way to the end, has a limit, and balls bear that out."""
    with suppress(TooLong):
        is_last_resort = formula.value.free_symbols - {approach.symbol}  # a number can be had from values too
        return within(MOST_SECONDS if is_last_resort else MOST_SECONDS / 3, lambda: _by_formula(formula, approach))
    return None


def _by_formula(formula: Formula, approach: Approach) -> Reached | None:
    with suppress(Undecided, ZeroDivisionError):
        if (conditions := approach.remaining(formula.conditions)) is None:
            return None
        domain = Domain().given(*conditions)
        for cases in _proposals(formula.value, approach, domain):
            if all(approach.is_borne_out(formula.value, value, domain.given(*tests)) for value, tests in cases):
                return Reached(approach, *_joined(cases, conditions))
    return None


def _proposals(formula: sp.Expr, approach: Approach, domain: Domain) -> Iterator[list[Case]]:
    with suppress(Undecided):
        yield approach.limits(formula, domain)
    yield from approach.guesses(formula, domain)


def _joined(cases: list[Case], conditions: tuple[sp.Basic, ...]) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """One formula, with a condition for each border between the cases that it says nothing of."""
    algebra, borders = Algebra(Domain().given(*conditions)), dict[frozenset, sp.Basic]()
    all_tests = [test for _, tests in cases for test in tests]
    met = [test.lhs - test.rhs for test in all_tests if isinstance(test, sp.Eq)]
    for test in all_tests:
        is_met = any(sp.cancel((test.lhs - test.rhs) / gap).is_number for gap in met) and len(cases) <= 3
        if not (is_met or algebra.holds(border := sp.Ne(*test.args, evaluate=False))):
            borders.setdefault(frozenset(test.args), border)
    pieces = [(value, sp.And(*tests)) for value, tests in cases[:-1]]
    return sp.Piecewise(*pieces, (cases[-1][0], True)), (*conditions, *borders.values())


def values_of(curve: Curve, formula: Formula | None) -> Values:
    """By the formula where it holds, and elsewhere from the model solved there."""

    def value(place: sp.Expr) -> sp.Expr:
        point = {curve.symbol: place}
        if curve.is_parameter and not admits(curve.symbol, place):
            raise InputError(f"{curve.name} cannot be {place}.")
        if formula and formula.is_cheap and Domain(conditions=formula.conditions).first_broken(point) is None:
            with suppress(LcderiveError):
                if not (found := with_values(formula.value, point)).has(sp.nan, sp.zoo):
                    return found
        return curve.afresh(place)

    return value


def agree(first: sp.Expr, second: sp.Expr, domain: Domain) -> bool:
    """Raises Unsupported if that is not decided. Numbers agree when no precision tells them apart."""
    if first == second or first.is_infinite or second.is_infinite:
        return bool(first == second)
    if is_number(difference := first - second):
        return refine(difference, 8)[0].contains(0)
    if Algebra(domain).is_zero(difference):
        return True
    if (point := next(domain.points(difference.free_symbols), None)) and not refine(difference, 8, point)[0].contains(
        0
    ):
        return False
    raise Unsupported("It could not be shown that the two sides agree.")


def in_brief(value: sp.Expr) -> str:
    is_plain = value.free_symbols or value.is_infinite or (value.is_Rational and len(str(value)) < 2 * SHOWN_DIGITS)
    return write_expression(value) if is_plain else approximate(value, SHOWN_DIGITS).text
