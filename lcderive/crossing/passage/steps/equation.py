"""The backward equation, by conditioning on the first small step, and its conditions with their reasons."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Passing, Restart, Spot, Transfer
from lcderive.crossing.pages.telling import detail_of, in_groups
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import OVERFLOW, Join, Readings
from lcderive.crossing.passage.sought import Letters
from lcderive.crossing.streams import any_jump, capital
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import SmallStep, backward_equations, boundary_slopes, boundary_values
from lcderive.rules.working import Working

DT = sp.Symbol("dt", positive=True)
MOST_CHANGES_IN_PROSE, FEW_CONDITIONS = 3, 2


def changes_of(letters: Letters, readings: Readings, cell: Cell) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each rate, with the mean value after it."""
    rates: dict[sp.Expr, sp.Expr] = {}
    for each in readings.changes(cell):
        after = letters.sum(readings.after(each))
        rates[after] = rates.get(after, sp.S.Zero) + each.rate
    return [(rate, after) for after, rate in rates.items()]


def small_step(letters: Letters, readings: Readings, cell: Cell) -> SmallStep:
    (reading,), changes = readings.strands(cell, LEVEL), changes_of(letters, readings, cell)
    own, gain = letters.of(reading), letters.gained(reading)
    return SmallStep(own, -cell.decay, changes, letters.sought.s, gain, cell.inside, cell.diffusivity)


def state_equations(working: Working, letters: Letters, uses: Sequence[Step | None]) -> list[Step]:
    """One for each cell, in the order of the layout's."""
    layout, readings = letters.layout, Readings(letters.layout)
    if not layout.cells:
        return []
    is_first = working.once(state_equations, lambda: letters) is letters
    lead = _in_words(working, letters, readings) if is_first else _as_before(working, letters)
    small, steps = [small_step(letters, readings, cell) for cell in layout.cells], list[Step]()
    for group in in_groups((each.statement for each in small), lead + ":" * is_first, lead + ", to begin with,"):
        invoked = backward_equations(small[group.start : group.start + len(group.statements)])
        steps.append(working.theorem(invoked, "backward equation", group.text, uses=uses, detail=group.detail))
    return steps


def _in_words(working: Working, letters: Letters, readings: Readings) -> Prose:
    layout, noun = letters.layout, working.noun("level")
    cell = max(layout.cells, key=lambda cell: (cell.is_noisy, bool(cell.direction and readings.changes(cell))))
    own, changes = letters.cell(cell), changes_of(letters, readings, cell)
    where = say(" on {}", layout.notation.label(cell.state)) if not layout.notation.has_one_page else ""
    text = say("Start at {}{}, and condition on what happens in a short time {}.", LEVEL, where, DT)
    moved = own.func(Terms(LEVEL, cell.direction * Factors(cell.speed, DT)))
    drift = say("the {} {} by {}", noun, "rises" if cell.direction > 0 else "falls", Factors(cell.speed, DT))
    drift = say("{}, and the value is {}", drift, moved) if cell.direction else say("nothing changes")
    drift = _shaken(noun, cell, own) if cell.is_noisy else drift
    if 0 < len(changes) <= MOST_CHANGES_IN_PROSE:
        events = [_event(letters, readings, cell, rate, after) for rate, after in changes]
        text += say(
            " {}. Otherwise {}.", sum((say(". With {}", each) for each in events[1:]), say("With {}", events[0])), drift
        )
    elif changes:
        text += say(" Each jump or change comes with its rate times {} as probability. Otherwise {}.", DT, drift)
    else:
        text += say(" In it {}.", drift)
    text += say(" {}", _clock(letters, readings, cell)) if _counts_time(letters) else ""
    where_else = ["on each page"] * (not layout.notation.has_one_page) + ["in each region"] * bool(
        layout.live_bands[1:]
    )
    others = f". Do the same {' and '.join(where_else)}" * bool(layout.cells[1:] and where_else)
    return text + say(" Set the average equal to {}, divide by {}, and let {} tend to 0{}", own, DT, DT, others)


def _shaken(noun: str, cell: Cell, own: sp.Expr) -> Prose:
    drift = cell.direction * Factors(cell.speed, DT)
    trend = cell.direction * Factors(cell.speed, Prime(own), DT)
    return say(
        "the {} moves by a normal amount with mean {} and variance {}. By Taylor's formula, the value is then {} on "
        "average",
        noun, drift, Factors(cell.volatility**2, DT), Terms(own, trend, Factors(cell.diffusivity, Prime(own, 2), DT)),
    )  # fmt: skip


def _event(letters: Letters, readings: Readings, cell: Cell, rate: sp.Expr, after: sp.Expr) -> Prose:
    transfer = next(each for each in readings.changes(cell) if letters.sum(readings.after(each)) == after)
    layout = letters.layout
    if transfer.stream is None:
        what = say("the path moves to {}", layout.notation.label(transfer.target.state))
    else:
        what = say("{} comes", layout.jumps[transfer.stream].noun.any)
    return say("probability {} {}, after which the value is {}", Factors(rate, DT), what, after)


def _counts_time(letters: Letters) -> bool:
    return letters.sought.kind == "moment" or letters.sought.s != 0


def _clock(letters: Letters, readings: Readings, cell: Cell) -> Prose:
    sought = letters.sought
    if sought.kind != "moment":
        factor = sp.exp(-Factors(sought.s, DT), evaluate=False)
        nearly = Terms(1, -Factors(sought.s, DT))
        return say("The time that has passed discounts each value by the factor {}, which is about {}.", factor, nearly)
    if sought.order == 1:
        return say("Add {} to each value, for the time that has passed.", DT)
    gain = Factors(letters.gained(readings.strands(cell, LEVEL)[0]), DT)
    power = "square" if sought.order == 2 else f"power {sought.order}"
    return say(
        "The whole time is {} more than what is left of it, which adds about {} to its mean {}.", DT, gain, power
    )


def _as_before(working: Working, letters: Letters) -> Prose:
    layout = letters.layout
    text = say("Condition on the first small step as before.")
    if _counts_time(letters):
        text += say(" {}", _clock(letters, Readings(layout), layout.cells[0]))
    return text + " This gives"


def state_joins(
    working: Working,
    letters: Letters,
    joins: Iterable[Join],
    uses: Sequence[Step | None],
    reason: "Reason | None" = None,
) -> list[Step]:
    """With a reason for each, unless the same places have had theirs."""
    layout, joins = letters.layout, list(joins)
    pairs = {
        join: (letters.sum(join.left), Terms(letters.sum(join.right), letters.gained(join.timed) if join.timed else 0))
        for join in joins
    }
    # A dividend or an overshoot has a reason that no other function has had.
    kind = letters.sought.kind
    is_own = len(joins) <= FEW_CONDITIONS or kind in ("overflow", "overshoot")
    if working.once((state_joins, layout, len(joins), kind if is_own else None), lambda: letters) is not letters:
        return list(_again(working, list(pairs.values()), uses))
    groups = [
        (text, list(own)) for text, own in groupby(joins, lambda join: (reason or reason_for)(working, letters, join))
    ]
    steps = []
    for place, (text, own) in enumerate(groups):
        detail = detail_of(place, len(groups) - 2, Detail.BRIEF)
        invoked = (boundary_slopes if _is_of_slopes(own[0]) else boundary_values)(pairs[join] for join in own)
        steps.append(working.theorem(invoked, "boundary condition", text, uses=uses, detail=detail))
    if hidden := sum(len(step.statements) for step in steps if step.detail == Detail.FULL):
        working.given("boundary conditions", say("The other {} conditions come in the same way.", hidden), uses=steps)
    return steps


def _is_of_slopes(join: Join) -> bool:
    return any(isinstance(reading, At) and reading.order for _, reading in join.left)


def _again(working: Working, pairs: list[tuple[sp.Expr, sp.Expr]], uses: Sequence[Step | None]) -> Iterator[Step]:
    text = "For the same reasons as before,"
    for group in in_groups(boundary_values(pairs).statements or (), text, text + " the conditions begin with"):
        invoked = boundary_values(each.args for each in group.statements)
        yield working.theorem(invoked, "boundary conditions", group.text, uses=uses, detail=group.detail)


def reason_for(working: Working, letters: Letters, join: Join) -> Prose:
    layout, place, noun = letters.layout, join.source, working.noun("level")
    if isinstance(place, Restart):
        return say(
            "A restart at {} takes no time, and its value is the mean of those that it leads to:",
            layout.levels[place.mark],
        )
    if isinstance(place, Spot):
        line = layout.states[place.state].level is not None
        where = (
            say("On {}", layout.notation.label(place.state))
            if line
            else say("At {}{}", layout.levels[place.mark], _on(layout, place.state))
        )
        is_paid = letters.sought.kind == "overflow" and any(reading == OVERFLOW for _, reading in join.right)
        paid = ", and meanwhile the premium is paid out" * is_paid
        return say("{} the {} rests until something happens{}. The first small step there gives", where, noun, paid)
    assert isinstance(place, Cell | Passing)
    ((_, reading),) = join.left
    assert isinstance(reading, At)
    level, way = reading.level, "up" if place.direction > 0 else "down"
    if reading.order:
        return _reason_for_slope(letters, join, say("{}{}", level, _on(layout, place.state)), noun)
    (transfer,) = join.transfers
    if isinstance(place, Cell) and place.is_noisy:
        side = "above" if level == place.low else "below"
        where = say("just {} {}{}", side, level, _on(layout, place.state))
        subject = say("From {}, the noise takes the path to that level at once. It then", where)
    elif isinstance(place, Cell):
        subject = say("A path that drifts {} to {}{}", way, level, _on(layout, place.state))
    else:
        subject = say("{} that is passing {} on its way {}", capital(any_jump(layout.path).any), level, way)
    return say("{} {}:", subject, _fate(layout, letters, transfer))


def _reason_for_slope(letters: Letters, join: Join, where: Prose, noun: str) -> Prose:
    if join.transfers:
        return say(
            "From {}, the noise moves the path either way by about {} in a time {}. A kink would change the mean "
            "value by that order, which nothing else could balance. So the slopes agree:", where, sp.sqrt(DT), DT,
        )  # fmt: skip
    text = say("At {}, the bound pushes the {} back by about {} in a time {}.", where, noun, sp.sqrt(DT), DT)
    if letters.sought.kind == "overflow" and join.right:
        return text + " Each unit that it takes off is paid out, and must make up for the value that is lost:"
    return text + " A slope there would change the mean value by that order, which nothing else could balance. So"


def _on(layout: CourseLayout, state: int) -> Prose | str:
    return "" if layout.notation.has_one_page else say(" on {}", layout.notation.label(state))


def _fate(layout: CourseLayout, letters: Letters, transfer: Transfer) -> Prose:
    source, target, kind = transfer.source, transfer.target, letters.sought.kind
    if stop := layout.ending(transfer):
        if kind == "overshoot":
            return say(
                "stops the clock, and what is left of it is the distance past that level"
                if isinstance(target, Passing)
                else "stops the clock"
            )
        if kind == "chance" and letters.sought.stop:
            return say("gets there first, so the chance is {}", letters.sought.paid(stop))
        outcome = {
            "moment": "so no time is left",
            "transform": "so no time is left to discount",
            "overflow": "and nothing more is paid",
        }
        return say("stops the clock, {}", outcome.get(kind, "so the chance is 1"))
    if target in layout.lost:
        return say("can never get to {} from there", listed([stop.level for stop in layout.course.stops], "or"))
    if isinstance(target, Restart):
        return say("leads to a restart at once")
    if isinstance(target, Passing) or (
        isinstance(target, Cell) and target.state == source.state and isinstance(source, Cell)
    ):
        return say("goes on into the next region, so the two functions agree there")
    onto = (
        ""
        if target.state == source.state
        else say(", and the path goes on from {}", layout.notation.label(target.state))
    )
    return (
        say("is cut off there{}", onto)
        if isinstance(source, Passing)
        else say("moves at once to {}", layout.notation.label(target.state))
    )


Reason = Callable[[Working, Letters, Join], Prose]
