"""Whole parameters, alone or beside real ones: each point is tried, or ruled out with a reason.

The plainest argument comes first. Only a search that goes on is helped by formulas and theorems, and only one that
would not end gives way to a local search.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import isinf

import sympy as sp

from lcderive.algebra.digits import sign_of_number
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Constraint, Decision
from lcderive.decisions.slopes.legs import Leg
from lcderive.decisions.telling import Telling
from lcderive.decisions.whole.branching import Choice, Search
from lcderive.decisions.whole.lattice import Fault, Means
from lcderive.errors import Unsupported
from lcderive.kernel.step import Step
from lcderive.rules.effort import TooLong, within

FEW_POINTS, MOST_UNDECIDED = 40, 200
# In processor time. Past its patience, a search goes on only if it is likely to end within the longest.
BEFORE_A_WALK, A_WALK, PATIENCE, LONGEST = 2.0, 4.0, 10.0, 120.0
_STRENGTH = (Shown.ENUMERATION, Shown.MONOTONICITY, Shown.CONVEXITY, Shown.BALLS, Shown.NOT)
_SHOWN = {Means.FORMULA: Shown.BALLS, Means.TREND: Shown.MONOTONICITY, Means.SLOPE: Shown.MONOTONICITY}
_HELP = {
    Means.OUTLINE: "plain bounds",
    Means.FORMULA: "interval bounds on the formulas",
    Means.TREND: "a theorem of monotonicity",
    Means.SLOPE: "the sign of the derivative",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ByWholes(Best):
    search: Search
    legs: tuple[Leg, ...]

    @property
    def grounds(self) -> str:
        search = self.search
        if self.shown == Shown.NOT:
            return _doubt(search)
        helps = [_HELP[means] for means in _HELP if means in _means_of(search)]
        rest = next((each.rest for each in search.tried.values() if isinstance(each, Choice) and each.rest), None)
        part = f" of the whole values, and for each by {_weakest(*_of_parts(search))}" * bool(rest)
        return f"enumeration{part}" + f", with the other points ruled out by {' and '.join(helps)}" * bool(helps)

    def argue(self, telling: Telling) -> list[Step]:
        from lcderive.decisions.whole.steps import WholeSteps

        return WholeSteps(telling, self.search, self.legs).state()


def by_wholes(decision: Decision, best_of: Callable[[Decision], Best]) -> ByWholes:
    """`best_of` chooses the real parameters."""
    search, began = Search(decision, best_of), time.process_time()
    # A level that is kept whole is still a real number to its formulas, and their derivative tells the most.
    legs = _by_slopes(search) if not decision.ranges[1:] and search.bounds.is_smooth else ()
    while search.waiting and len(search.tried) < FEW_POINTS and time.process_time() < began + BEFORE_A_WALK:
        search.step()
    if search.left():
        legs = legs or _by_slopes(search)
    search.looks_closer = bool(search.left())
    _finish(search)
    search.close()
    return _best(search, legs)


def _by_slopes(search: Search) -> tuple[Leg, ...]:
    if search.decision.ranges[1:] or search.bounds.formulas is None or search.bounds.formulas.has_series:
        return ()
    from lcderive.decisions.whole.slopes import narrow_by_slopes

    return narrow_by_slopes(search)


def _finish(search: Search) -> None:
    began, before, due, has_walked = time.process_time(), len(search.tried), BEFORE_A_WALK, False
    left = search.whole.size
    while search.waiting and len(search.undecided) < MOST_UNDECIDED:
        search.step()
        if (spent := time.process_time() - began) > due:
            last, left = left, sum(entry.box.size for entry in search.left())
            # Bounds that halve what is left, again and again, end soon.
            needed = 0 if left < last / 2 else left * spent / max(len(search.tried) - before, 1)
            if needed > PATIENCE and not has_walked:  # a good point rules out more
                _walk(search)
                has_walked = True
            elif spent > PATIENCE and spent + needed > LONGEST:
                break
            due = 1.5 * spent
    if search.left():
        _walk(search)


def _walk(search: Search) -> None:
    from lcderive.decisions.whole.walk import walk

    with suppress(TooLong):
        within(A_WALK, lambda: walk(search))


def _best(search: Search, legs: tuple[Leg, ...]) -> ByWholes:
    decision, choice = search.decision, search.best
    parts = _of_parts(search)
    shown = Shown.NOT if search.undecided else _weakest(*(_SHOWN[m] for m in _means_of(search) if m in _SHOWN), *parts)
    if search.undecided:
        _refuse_idle_answer(search)
    if choice is None:
        return ByWholes(decision, shown, None, search=search, legs=legs)
    found = search.bounds.point(choice.spot) | ((choice.rest.point or {}) if choice.rest else {})
    point = {symbol: found[symbol] for symbol in decision.symbols}
    ties = tuple(search.bounds.point(spot) for spot in sorted(search.ties))
    binding = choice.rest.binding if choice.rest else () if choice.open_end else _binding(decision, point)
    return ByWholes(decision, shown, point, choice.value, choice.open_end, binding, ties=ties, search=search, legs=legs)


def _binding(decision: Decision, point: dict[sp.Symbol, sp.Expr]) -> tuple[Constraint, ...]:
    terms = decision.outcome(point).terms
    pairs = zip(decision.constraints, terms.margins if terms else (), strict=True)
    return tuple(each for each, margin in pairs if not margin.is_infinite and sign_of_number(margin) == 0)


def _means_of(search: Search) -> set[Means]:
    """That a model is not valid, or fails its condition for a steady state, is plain without any."""
    plain = (Fault.INVALID, Fault.UNSTABLE)
    return {reason.means for _, reason in search.ruled_out if reason.fault not in plain}


def _of_parts(search: Search) -> list[Shown]:
    """How the real parameters were chosen, at the whole points that the argument rests on."""
    return [search.shown_of_parts[spot] for spot in search.reached if spot in search.shown_of_parts]


def _weakest(*shown: Shown) -> Shown:
    return max(shown, key=_STRENGTH.index, default=Shown.ENUMERATION)


def _place(search: Search, spot: tuple[int | float, ...]) -> str:
    return ", ".join(f"{each.name} = {value}" for each, value in zip(search.bounds.wholes, spot, strict=True))


def _refusals(search: Search) -> list[tuple[str, Unsupported]]:
    spots = sorted(entry.box.nearest for entry in search.undecided if entry.box.size == 1)
    return [(_place(search, spot), found) for spot in spots if isinstance(found := search.tried.get(spot), Unsupported)]


def _refuse_idle_answer(search: Search) -> None:
    """The best found is worth nothing if no point could be solved, or if it is only where the search stopped."""
    if search.best is None:
        if refusals := _refusals(search):
            raise Unsupported("No feasible point was found. At {}: {}".format(*refusals[0]))
        return
    solved = [spot for spot, found in search.tried.items() if not isinstance(found, Unsupported)]
    for place, (span, at) in enumerate(zip(search.bounds.wholes, search.best.spot, strict=True)):
        for way, end in zip((-1, 1), search.whole.sides[place], strict=True):
            if isinf(end) and not isinf(at) and all(way * spot[place] <= way * at for spot in solved):
                raise Unsupported(
                    f"{search.decision.objective} was still improving at {_place(search, search.best.spot)}, which is "
                    f"as far as the search went, so there may be no optimum. Give {span.name} a finite range."
                )


def _doubt(search: Search) -> str:
    refusals = _refusals(search)
    if any(entry.box.size > 1 or entry.box.nearest not in search.tried for entry in search.undecided):
        return f"a search of {len(search.tried):,} points, as the ranges hold too many to try them all"
    if refusals:
        others = f" and {len(refusals) - 1:,} more" * bool(refusals[1:])
        return f"enumeration, in which {refusals[0][0]}{others} could not be solved ({str(refusals[0][1]).rstrip('.')})"
    return "enumeration of the whole values, with only a search for the others"
