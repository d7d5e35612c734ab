"""Derivatives and limits from values alone, where there is no formula. Their errors are estimated, and not bounded."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.approach import Approach
from lcderive.algebra.digits import refine
from lcderive.algebra.extrapolation import BITS, Table
from lcderive.algebra.nodes import Computed
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.rules.calculus.curves import Curve
from lcderive.rules.writing import is_number

ROUGH_BITS, FINE_BITS, ENOUGH_BITS = 50, 200, 66
# The first step of a difference is this many halvings below the size of the point: fewer if the values are rough.
FIRST_HALVINGS, MOST_HALVINGS = (5, 12), 44
MOST_STEPS, MOST_ROUGH_STEPS = 16, 8
FARTHEST_SOLVED = 2**11
FEWEST_BITS = 7
LONGEST_STEP = 2.0  # seconds; the next point would cost several times as much

Values = Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Estimate:
    """With the `rows` that it was made from: each a step or a point, and the quotient or the value there."""

    ball: arb
    rows: tuple[tuple[sp.Expr, arb], ...]

    @property
    def number(self) -> sp.Expr:
        return as_number(self.ball)


def as_number(ball: arb) -> sp.Expr:
    return Computed(lambda bits: ball, guaranteed=False)


def _balls(curve: Curve, values: Values) -> Callable[[sp.Expr], arb]:
    @cache
    def ball(place: sp.Expr) -> arb:
        if not is_number(value := values(place)):
            names = ", ".join(sorted(map(str, value.free_symbols)))
            reason = f"No formula was found for this in {curve.name}, so it needs numbers"
            reason += f" for {names}." if names else "."
            raise NeedsValues(reason, curve.others) if value.free_symbols & curve.others else Unsupported(reason)
        found, guaranteed = refine(value, ROUGH_BITS)
        if not found.is_finite():
            raise Unsupported(f"{curve.text} is not finite at {curve.name} = {place}.")
        if not found.imag.contains(0):
            raise InputError(f"{curve.text} is no real number at {curve.name} = {place}.")
        return (refine(value, FINE_BITS)[0] if guaranteed else found).real

    return ball


def _is_rough(ball: arb) -> bool:
    return not ball.is_zero() and ball.rel_accuracy_bits() < 2 * ROUGH_BITS


def slopes(curve: Curve, values: Values, point: sp.Expr, sides: tuple[int, ...]) -> dict[int, Estimate]:
    """From each of the sides that the model allows, and under 0 from both together."""
    ball = _balls(curve, values)
    rough = _is_rough(middle := ball(point))
    step, sides = _first_step(ball, point, curve.scale(point) / 2 ** FIRST_HALVINGS[not rough], sides)
    tables = {side: Table(1) for side in sides} | ({0: Table(2)} if sides[1:] else {})
    rows: dict[int, list[tuple[sp.Expr, arb]]] = {side: [] for side in tables}
    found: dict[int, Estimate] = {}
    for _ in range(MOST_ROUGH_STEPS if rough else MOST_STEPS):
        heights = {side: ball(point + side * step) for side in sides}
        with ctx.workprec(BITS):
            length = arb(step.p) / step.q
            quotients = {side: side * (height - middle) / length for side, height in heights.items()}
            quotients |= {0: (heights[1] - heights[-1]) / (2 * length)} if sides[1:] else {}
        for side, table in tables.items():
            table.add(quotients[side])
            rows[side].append((step, quotients[side]))
            if (latest := table.estimate()) is not None:
                before = found[side].ball if side in found else None
                if before is None or latest.rad() < before.rad() or not latest.overlaps(before):
                    found[side] = Estimate(latest, tuple(rows[side]))
        main, step = 0 if sides[1:] else sides[0], step / 2
        if found.keys() == tables.keys() and _is_final(found[main].ball, quotients[main]):
            break
    if found.keys() != tables.keys():
        raise Unsupported(
            f"The difference quotients of {curve.text} in {curve.name} do not settle. It may jump, or be too steep."
        )
    return found


def _first_step(
    ball: Callable[[sp.Expr], arb], point: sp.Expr, step: sp.Expr, sides: tuple[int, ...]
) -> tuple[sp.Expr, tuple[int, ...]]:
    """One that stays well within the range where the model makes sense, and the sides on which there is room."""
    steps = {}
    for side in sides:
        for halvings in range(0, MOST_HALVINGS, 4):
            with suppress(InputError):
                ball(point + side * step / 2**halvings)
                steps[side] = step / 2 ** (halvings + 3 * bool(halvings))
                break
    if not steps:
        raise InputError("The model makes no sense on either side of this value, so there is no derivative.")
    return min(steps.values()), tuple(steps)


def _is_final(estimate: arb, latest: arb) -> bool:
    """It has all the digits that are wanted, or the error of the values leaves no more to be had."""
    return estimate.rel_accuracy_bits() >= ENOUGH_BITS or estimate.rad() < 8 * latest.rad() or estimate.is_zero()


def limit_of_values(curve: Curve, values: Values, approach: Approach, is_cheap: bool) -> Estimate:
    """Raises Unsupported if they do not settle. Terms in half powers are allowed for, as at a square-root edge."""
    ball, tables, rows = _balls(curve, values), (Table(1), Table(0.5)), list[tuple[sp.Expr, arb]]()
    found: arb | None = None
    for place in _places(curve, approach, ball, is_cheap):
        began = time.process_time()
        try:
            rows.append((place, value := ball(place)))
        except Unsupported:
            if len(rows) < 4:
                raise
            break
        for table in tables:
            table.add(value)
        latest = min((each for table in tables if (each := table.estimate()) is not None), key=arb.rad, default=None)
        if found is not None and latest is not None and latest.overlaps(found) and _is_rough(value):
            latest = min(latest, found, key=arb.rad)
        found, size = latest, max(abs(each).upper() for _, each in rows)
        if (
            found is not None
            and rows[4:]
            and (_is_final(found, value) or found.rad() < size * arb(2) ** -(2 * ROUGH_BITS))
        ):
            break
        is_slow = rows[3:] and time.process_time() - began > LONGEST_STEP
        if is_slow or (len(rows) >= MOST_ROUGH_STEPS and _is_rough(value)):
            break
    if found is None or not (found.rel_accuracy_bits() >= FEWEST_BITS or found.rad() < size * arb(2) ** -FEWEST_BITS):
        way = {1: "seems to grow without bound", -1: "seems to fall without bound", 0: "was not seen to settle"}
        raise Unsupported(
            f"No limit was shown: {curve.text} {way[tables[0].diverges()]}, and has no formula that tells."
        )
    return Estimate(found, tuple(rows))


def _places(curve: Curve, approach: Approach, ball: Callable[[sp.Expr], arb], is_cheap: bool) -> Iterator[sp.Expr]:
    """Each twice as near as the last, from the first at which the model makes sense."""
    if approach.end.is_infinite:
        nearness, last = 2 * curve.largest(), sp.oo if is_cheap or not curve.is_whole else FARTHEST_SOLVED
        last = max(last, 16 * nearness)
    else:
        nearness, last = (2**10 if is_cheap else 8) / curve.scale(approach.end), sp.oo
    for _ in range(MOST_HALVINGS):
        try:
            ball(approach.at(nearness))
            break
        except InputError:
            nearness *= 2
    count = MOST_STEPS - 4 * bool(approach.end.is_infinite)
    return (approach.at(nearness * 2**k) for k in range(count) if nearness * 2**k <= last)
