"""The boundary and joining conditions, each with its reason."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.edges import state_outlet, state_seam
from lcderive.crossing.pages.balances import At, Equality
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.exponential.conditions import mark_of
from lcderive.crossing.pages.exponential.solved import Solved
from lcderive.crossing.pages.places import Cell, Passing, Point, Restart, Spot
from lcderive.crossing.pages.reasons import jumps_in, reasons
from lcderive.crossing.pages.shown import function_of, sides_of
from lcderive.crossing.pages.telling import FIRST_SHOWN, in_groups
from lcderive.crossing.story import paragraph
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.pages import set_balances
from lcderive.rules.working import Working

RULE = "A flow sets out from a level at just the rate at which it is fed there."


def state_conditions(working: Working, solved: Solved, points: Mapping[Point, Step]) -> dict[Equality, Multiple]:
    """Each as a statement of a step. Those of the `points` have been stated already."""
    layout, found = solved.layout, dict[Equality, Multiple]()
    for each in solved.conditions:
        if isinstance(each.place, Spot | Restart) and each.place in points:
            found[each] = Multiple(points[each.place])
    found |= state_densities(working, layout, [each for each in solved.conditions if each.weight is not None])
    flows = [each for each in solved.conditions if isinstance(each.place, Cell | Passing) and each not in found]
    for mark, group in groupby(flows, key=mark_of):
        own, level = list(group), layout.levels[mark]
        text = paragraph([say(RULE)] * (own[0] is flows[0]) + list(reasons_at(layout, own)))
        statements = set_balances(sides_of(layout, each) for each in own).statements or ()
        rule = "boundary conditions" if level in (layout.lower, layout.upper) else "joining conditions"
        for part in in_groups(statements, text + " So", say("{} The {} conditions begin with", text, len(own))):
            chosen = own[part.start : part.start + len(part.statements)]
            step = working.theorem(
                set_balances(sides_of(layout, each) for each in chosen), rule, part.text, detail=part.detail
            )
            found |= {each: Multiple(step, statement=place) for place, each in enumerate(chosen)}
    return found


def state_densities(working: Working, layout: Cut, conditions: list[Equality]) -> dict[Equality, Multiple]:
    """Those on the density itself, and not on its flow."""
    found = {}
    for each in conditions:
        level, page = layout.levels[mark_of(each)], _on_page(layout, each.place.state)
        sides = [
            (part.rate, function_of(layout, part.reading))
            for part in (*each.out, *each.into)
            if isinstance(part.reading, At)
        ]
        if sides[1:]:
            found[each] = Multiple(state_seam(working, level, sides, page))
        else:
            found[each] = Multiple(state_outlet(working, level, sides[0][1], page))
    return found


def _on_page(layout: Cut, state: int) -> Prose | str:
    return "" if layout.notation.has_one_page else say(" on {}", layout.notation.label(state))


def _at_noisy_mark(layout: Cut, condition: Equality) -> Prose:
    level, page = layout.levels[mark_of(condition)], _on_page(layout, condition.place.state)
    fed = replace(condition, into=[part for part in condition.into if part.transfer])
    feeding = say("what is fed there {}", reasons(layout, fed, False)) if fed.into else None
    if level in layout.mirrors(condition.place):  # type: ignore[arg-type]
        return say("The bound {} reflects{}, so the net flow from it is {}.", level, page, feeding or "zero")
    if feeding:
        return say("The net flow away from {}{}, on both sides together, is {}.", level, page, feeding)
    return say("The net flow{} is the same on both sides of {}.", page, level)


def _passes(condition: Equality) -> bool:
    """Whether it is fed by the same page or the same jumps from the other side, and by nothing else."""
    place, sources = condition.place, [part.reading for part in condition.into]
    if len(sources) != 1 or not isinstance(source := sources[0], At):
        return False
    return isinstance(place, Passing) or (isinstance(source.place, Cell) and source.place.state == place.state)


def reasons_at(layout: Cut, conditions: list[Equality]) -> Iterator[Prose]:
    level = layout.levels[mark_of(conditions[0])]
    yield from [_at_noisy_mark(layout, each) for each in conditions if each.mark is not None][: FIRST_SHOWN + 1]
    conditions = [each for each in conditions if each.mark is None]

    def name(condition: Equality) -> Prose:
        reading = condition.out[0].reading
        assert isinstance(reading, At)
        return say("{}", function_of(layout, At(reading.place, LEVEL, reading.phase)))

    def mover(condition: Equality) -> Prose:
        place = condition.place
        if isinstance(place, Passing):
            return jumps_in(layout, place)
        return say("the drift{}", _on_page(layout, place.state))

    def some(parts: list[Prose]) -> Prose:
        parts = list(dict.fromkeys(parts))
        return listed(parts if len(parts) <= FIRST_SHOWN + 1 else [*parts[:FIRST_SHOWN], say("so on")])

    fed = {each.place: each for each in conditions if each.into and not _passes(each)}
    passing = [each.place for each in conditions if _passes(each)]
    if pages := [layout.notation.label(place.state) for place in passing if isinstance(place, Cell)]:
        where = "" if layout.notation.has_one_page else say("On {}, ", some(pages))
        yield say("{}{} drift takes its flow straight through {}.", where, "the" if where else "The", level)
    if any(isinstance(place, Passing) for place in passing):
        yield say("A jump that gets as far as {} goes straight on.", level)
    for each in list(fed.values())[:FIRST_SHOWN]:
        subject = mover(each) if isinstance(each.place, Cell) else say("the flow {}", name(each))
        if each is next(iter(fed.values())):
            yield say("At {}, {} is fed {}.", level, subject, reasons(layout, each, False))
        else:
            yield say("Likewise, {} is fed {}.", subject, reasons(layout, each, False))
    if list(fed)[FIRST_SHOWN:]:
        yield say("The others are fed in the same way.")
    if unfed := [name(each) for each in conditions if not each.into]:
        yield say("Nothing feeds {} at {}.", some(unfed), level)


def as_flow(condition: Equality, stated: Multiple, sign: int = 1) -> Multiple:
    """The flow that is lost if the condition fails."""
    return replace(stated, factor=sign * (1 if condition.weight is None else condition.weight))


def state_spare(
    working: Working, solved: Solved, stated: Mapping[Equality, Multiple], forms: list[Step]
) -> Iterator[Step]:
    """Each condition that is left out follows from the others of its block."""
    for *others, last in solved.blocks:
        if last in stated:
            statement = stated[last].step.statements[stated[last].statement]
            multiples = tuple(as_flow(each, stated[each], -1) for each in others)
            text = "With the general solution put in, the other conditions add up to"
            yield working.step(Follows(multiples), "a spare condition", text, statement, uses=forms, detail=Detail.FULL)
