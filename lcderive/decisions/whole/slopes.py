"""One whole parameter, and formulas that make sense between whole numbers too.

Where the derivative keeps its sign, only the whole number at the better end can be best.
"""

from contextlib import suppress
from dataclasses import replace
from math import isinf

import sympy as sp
from flint import ctx

from lcderive.algebra.domain import Domain
from lcderive.algebra.intervals import of_number
from lcderive.algebra.monotone import value_at_end
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import BITS, Rigour, inside
from lcderive.algebra.smooth_parts import parts_of_one_sign, smooth_parts
from lcderive.decisions.problem import Constraint, Decision, Terms
from lcderive.decisions.slopes.legs import Leg
from lcderive.decisions.slopes.rule import legs_of
from lcderive.decisions.slopes.stretches import Smooth
from lcderive.decisions.whole.branching import Choice, Search
from lcderive.decisions.whole.lattice import Box, End, Fault, Means, Reason
from lcderive.errors import InputError, Unsupported
from lcderive.rules.effort import TooLong, within

MOST_SECONDS = 2.0
_ONLY_WHOLE = (sp.Sum, sp.Product, sp.factorial, sp.binomial, sp.gamma, sp.Integral, sp.Mod)


def narrow_by_slopes(search: Search) -> tuple[Leg, ...]:
    """Leaves the search only the points that the slopes do not rule out, and returns the legs that it used."""
    decision, (span,) = search.decision, search.decision.ranges
    real = sp.Dummy(span.symbol.name, real=True)
    if span.low == span.high or (terms := _between_wholes(decision.formulas(), span.symbol, real)) is None:
        return ()
    relaxed = replace(decision, ranges=(replace(span, symbol=real, is_whole=False),))
    with suppress(TooLong, Undecided, Unsupported):
        legs, open_ends = within(MOST_SECONDS, lambda: _legs(search, relaxed, terms))
        if legs:
            _narrow(search, legs, open_ends)
            own = {leg.formulas: _put_in(leg.formulas, real, span.symbol) for leg in legs}
            return tuple(replace(leg, terms=own[leg.formulas]) for leg in legs)
    return ()


def _put_in(terms: Terms, old: sp.Symbol, new: sp.Symbol) -> Terms:
    parts = ((terms.objective,), terms.margins, terms.conditions, terms.borders)
    (objective,), *others = (tuple(each.xreplace({old: new}) for each in part) for part in parts)
    return Terms(objective, *others)


def _between_wholes(terms: Terms | None, symbol: sp.Symbol, real: sp.Symbol) -> Terms | None:
    if terms is None:
        return None
    whole = sp.Dummy(integer=True)
    terms = _put_in(_put_in(terms, symbol, whole), whole, real)
    every = sp.Tuple(terms.objective, *terms.margins, *terms.conditions)
    if every.free_symbols - {real} or any(part.has(real) for part in every.atoms(*_ONLY_WHOLE)):
        return None
    return None if any(power.exp.has(real) and not power.base.is_positive for power in every.atoms(sp.Pow)) else terms


def _legs(search: Search, relaxed: Decision, terms: Terms) -> tuple[list[Leg], list[Choice]]:
    """What the formulas do not cover is left to the search."""
    (x,), (span,) = relaxed.symbols, relaxed.ranges
    borders = [*(test.lhs - test.rhs for test in sp.Tuple(*terms.conditions).atoms(sp.Rel)), *terms.borders]
    stretches = [
        Smooth(each.low, each.high, Terms(each.formulas[0], each.formulas[1:]), max(part.rigour, each.rigour))
        for part in parts_of_one_sign(borders, x, span.low, span.high)
        if Domain(conditions=terms.conditions).first_broken({x: inside(part.low, part.high)}) is None
        for each in smooth_parts((terms.objective, *terms.margins), x, part.low, part.high)
    ]
    legs = [leg for each in stretches for leg in legs_of(relaxed, each) if leg.rigour != Rigour.SAMPLES]
    legs, open_ends = [leg for leg in legs if _makes_sense(search, leg)], []
    for leg in legs:
        side = -leg.slope * relaxed.sense
        if side and leg.is_feasible and (end := leg.high if side > 0 else leg.low).is_infinite:
            if (limit := value_at_end(leg.formulas.objective, relaxed.symbols[0], leg.low, leg.high, side > 0)) is None:
                raise Undecided("the limit at an open end was not found")
            open_ends.append(Choice((float(end),), limit, "the range has no end"))
    return legs, open_ends


def _narrow(search: Search, legs: list[Leg], open_ends: list[Choice]) -> None:
    (start, last), kept, ruled_out = search.whole.sides[0], list[Box](), []
    for leg in legs:
        low, high = _next_whole(leg.low, 1), _next_whole(leg.high, -1)
        if isinstance(leg.obstacle, Constraint):
            reason = Reason(Fault.BROKEN, Means.SLOPE, leg.obstacle)
        else:
            reason, side = Reason(Fault.WORSE, Means.SLOPE), -leg.slope * search.decision.sense
            # On a level leg two points are kept, to show the tie.
            low, high = (low, high - 1) if side > 0 else (low + 1 + (side == 0), high)
            if side == 0 and isinf(low):
                continue
        if low <= high:
            kept += [Box(((start, low - 1),))] * (start < low)
            ruled_out.append((Box(((low, high),)), reason))
            start = high + 1
    search.start_again(kept + [Box(((start, last),))] * (start <= last and start != float("inf")), ruled_out)
    for choice in open_ends:
        search.offer(choice)


def _makes_sense(search: Search, leg: Leg) -> bool:
    """At its first and its last whole point. The borders of the description are among the cuts."""
    run = Box(((_next_whole(leg.low, 1), _next_whole(leg.high, -1)),))
    with suppress(InputError):
        for end in (*run.sides[0], *run.nearest) if run.size > 0 else ():
            if not isinf(end):
                search.decision.family.model_at(search.bounds.point((end,)))
        return True
    return False


def _next_whole(end: sp.Expr, way: int) -> End:
    """The first that is certainly past the end, going up if `way` is 1."""
    if end.is_infinite:
        return float(end)
    with ctx.workprec(BITS):
        if (whole := (of_number(way * end).high.floor() + 1).unique_fmpz()) is None:
            raise Undecided("an end of a leg is not known well enough")
    return way * int(whole)
