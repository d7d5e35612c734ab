"""Where a stay begins: each way in has the share of the crossings that its flow has."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.crossing.pages.exponential.system import phases_in
from lcderive.crossing.pages.places import Passing, Way
from lcderive.crossing.pages.reasons import jumps_in
from lcderive.crossing.pages.telling import MOST_SHOWN
from lcderive.crossing.pages.transfers import mass_at_zero
from lcderive.crossing.stays.entrance import Door
from lcderive.crossing.stays.level import Level
from lcderive.crossing.stays.steps.rate import AtLevel, crossers
from lcderive.crossing.stays.ways import Crossing
from lcderive.errors import Unsupported
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.stays import share_of_crossings
from lcderive.model.laws import Law
from lcderive.rules.lengths import fits

HEADING = "Where a stay begins"
RULE = "the start of a stay"


def state_doors(at: AtLevel, above: bool, length: sp.Expr, defined: Step) -> tuple[dict[Door, sp.Expr], Step]:
    """The letter for the chance of each door, and a step that rests on all of those."""
    working, (level,) = at.working, at.levels
    chances = list(level.doors(above))
    with suppress(Unsupported):  # a door with no flow is left out, where the flows have formulas
        chances = list(level.chances(above))
    onward = _onward(at, above, length)
    if len(chances) == 1:
        working.section(HEADING)
        text = say("Every stay begins {}. {}", _how(at, level, above, *chances), onward)
        return dict.fromkeys(chances, sp.S.One), working.given(RULE, text, uses=[defined], detail=Detail.BRIEF)
    uses, letter = (
        [defined, at.rate_step, *at.grounds(level.layout.places)],
        working.names.family("p", "q", "alpha", "beta", "epsilon"),
    )
    working.section(HEADING)
    letters, steps = {door: sp.Symbol(f"{letter}_{k}", real=True) for k, door in enumerate(chances, 1)}, list[Step]()
    for door, share in letters.items():
        text = say("A share {} begins {}:", share, _how(at, level, above, door))
        if not steps:
            text = say(
                "Of all stays, the share that begins in one way is the rate of such crossings over {}. ", at.rate
            )
            text += _on_phases(list(letters)) + say("A share {} begins {}:", share, _how(at, level, above, door))
        invoked = share_of_crossings(share, Terms(*_flows(at, level, above, door)), at.rate)
        values = at.closed(partial(_chance, above, door))
        is_shown = len(steps) < MOST_SHOWN and fits(*invoked.statements or ())
        steps.append(
            working.worked_out(
                invoked, RULE, text, *values, warrant=working.evaluators[0]({}, {}), optional=True, uses=uses,
                detail=Detail.NORMAL if is_shown else Detail.FULL,
            )
        )  # fmt: skip
    hidden = [letters[door] for door, step in zip(letters, steps, strict=True) if step.detail == Detail.FULL]
    lead = (
        say("The shares {} of the ways in which a stay begins come from their flows. ", _span(hidden)) if hidden else ""
    )
    return letters, working.given(RULE, say("{}{}", lead, onward), uses=steps, detail=Detail.BRIEF)


def state_spread(at: AtLevel, above: bool, length: sp.Expr, defined: Step) -> tuple[sp.Expr, Step]:
    """Where the ways in cannot be listed. The level at which a stay begins has a letter, unless it is sure."""
    working, (level,) = at.working, at.levels
    ways, has_pages = level.going(above), not level.layout.notation.has_one_page
    if not has_pages and all(way.transfer is None for way in ways):
        start, uses = at.x, [defined]
        text = say("Every stay begins at {}, by drifting {}.", at.x, "up" if above else "down")
    else:
        start, uses = working.names.symbol("Y", "Z", "U", "W"), [defined, at.rate_step]
        text = say(
            "Stays are begun by {}. Let {} be the {} just after such a crossing{}. Its law is that of the steady "
            "flows across {}, by where they end, divided by their sum {}.", crossers(at.steady, ways), start,
            working.noun("level"), ", taken with its page" * has_pages, at.x, at.rate,
        )  # fmt: skip
    working.section(HEADING)
    return start, working.given(RULE, text + " " + _onward(at, above, length), uses=uses, detail=Detail.BRIEF)


def _onward(at: AtLevel, above: bool, length: sp.Expr) -> Prose:
    return say(
        "From there, {} is the time until the {} is first {} {}. We find that time from any start on this side.",
        length, at.working.noun("level"), "at or below" if above else "above", at.x,
    )  # fmt: skip


def _chance(above: bool, door: Door, level: Level) -> sp.Expr:
    return level.chances(above)[door]


def _span(letters: list[sp.Symbol]) -> Prose:
    return say("{} to {}", letters[0], letters[-1]) if letters[2:] else listed(letters)


def _on_phases(doors: list[Door]) -> str:
    return (
        "A size is a walk through exponential phases, and the rest of it depends only on the phase in which it "
        "crosses. For that phase, its chance at the distance gone stands in place of the tail. "
    ) * any(door.phase is not None for door in doors)


def _ways_of(level: Level, above: bool, door: Door) -> list[Crossing]:
    def is_own(way: Crossing) -> bool:
        if (transfer := way.transfer) is None:
            return door.mark is None and way.source == door.place
        if transfer.way is Way.LEAP:
            return (transfer.target, transfer.mark) == (door.place, door.mark)
        return isinstance(door.place, Passing) and getattr(transfer.target, "channel", None) == door.place.channel

    return list(filter(is_own, level.going(above)))


def _flows(at: AtLevel, level: Level, above: bool, door: Door) -> list[sp.Expr]:
    if door.phase is None or not isinstance(door.place, Passing):
        return [at.flow(way) for way in _ways_of(level, above, door)]
    phases, phase = phases_in(door.place), door.phase

    def in_phase(law: Law, size: sp.Expr) -> sp.Expr:
        return (1 - mass_at_zero(law)) * phases.passing(phase, size)

    ways = _ways_of(level, above, door)
    ways = [replace(way, rate=way.rate * phases.start[phase]) if way.start == level.x else way for way in ways]
    return [at.flow(way, in_phase) for way in ways if way.rate != 0]


def _how(at: AtLevel, level: Level, above: bool, door: Door) -> Prose:
    layout, place, way = level.layout, door.place, "up" if above else "down"
    is_plain = layout.notation.has_one_page and layout.states[place.state].level is None
    page = say("") if is_plain else say(" on {}", layout.notation.label(place.state))
    if door.mark is not None:
        causes = crossers(at.steady, _ways_of(level, above, door))
        return say("at {}{}, where {} take the {}", layout.levels[door.mark], page, causes, at.working.noun("level"))
    if not isinstance(place, Passing):
        return say("at {}{}, by drifting {}", at.x, page, way)
    phase = "" if door.phase is None else say(" in its phase {}", door.phase + 1)
    lands = "" if is_plain else say(", to land{}", page)
    return say(
        "with {} that is passing {} on its way {}{}{}", jumps_in(layout, place, one=True), at.x, way, phase, lands
    )
