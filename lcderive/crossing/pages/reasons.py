"""What each term of a balance counts, in words."""

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At, Equality, Over, Part, by_cause, starts_above
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.places import Cell, Passing, Point, Restart, Spot, Transfer, Way, entrance
from lcderive.crossing.story import between
from lcderive.crossing.streams import Noun, any_jump, together
from lcderive.kernel.prose import Prose, listed, say
from lcderive.model.laws import Law
from lcderive.model.voice import noun_forms


def jumps_in(layout: Cut, *places: Passing, one: bool = False) -> Prose:
    """What the jumps of some channels are called, or any `one` of them."""
    channels = {place.channel for place in places}
    sources = (each for each in layout.transfers if isinstance(each.target, Passing) and each.way is Way.JUMP)
    streams = dict.fromkeys(each.stream for each in sources if each.target.channel in channels)  # type: ignore[union-attr]
    restart = Noun(*noun_forms(layout.path.words.get("restart", "restart")), False)
    nouns = [restart if stream is None else layout.jumps[stream].noun for stream in streams]
    return together([noun.any if one else noun.many for noun in nouns], "or" if one else "and")


def role_of(layout: Cut, law: Law) -> Prose:
    passing = (place for place in layout.places if isinstance(place, Passing) and place.channel.law == law)
    return say("the {} of {}", any_jump(layout.path).size, jumps_in(layout, *passing, one=True))


def point_in_words(layout: Cut, point: Point) -> Prose:
    label = layout.notation.label(point.state)
    if layout.states[point.state].level is not None:
        return say("on {}", label)
    return say("at {}{}", layout.levels[point.mark], "" if layout.notation.has_one_page else say(" on {}", label))


def ways_of(layout: Cut, balance: Equality) -> Prose:
    """How a set is left and entered. The sentence follows its subject."""
    out, into = reasons(layout, balance, True), reasons(layout, balance, False)
    return say(
        " is {}. It is {}.",
        say("left {}", out) if balance.out else "never left",
        say("entered {}", into) if balance.into else "never entered",
    )  # fmt: skip


def reasons(layout: Cut, balance: Equality, leaves: bool) -> Prose:
    """One phrase for each cause, in the order of the terms."""
    causes: list[list[Part]] = []
    for groups in by_cause(balance, leaves):
        parts = [part for group in groups for part in group]
        if causes and _differ_in_page_only(layout, causes[-1], parts, balance):
            causes[-1] += parts
        else:
            causes.append(parts)
    phrases = list(dict.fromkeys(say("by {}", _cause(layout, parts, balance, leaves)) for parts in causes))
    if len(phrases) < 3:
        return listed(phrases)
    return sum((phrase + "; " for phrase in phrases[:-1]), say("")) + "and " + phrases[-1]


def _differ_in_page_only(layout: Cut, first: list[Part], second: list[Part], balance: Equality) -> bool:
    if not all(isinstance(part.reading, Over | Spot) and part.transfer for part in (*first, *second)):
        return False
    changes = {_changes(layout, part.transfer) for part in (*first, *second) if part.transfer}
    places = {_where(layout, parts, balance) for parts in (first, second, first + second)}
    return len(changes) == len(places) == 1


def _cause(layout: Cut, parts: list[Part], balance: Equality, leaves: bool) -> Prose:
    first = parts[0]
    if isinstance(first.reading, At):
        return _flow(layout, first.reading, first.transfer, balance, leaves)
    if isinstance(first.reading, Restart):
        return say("restarts from {}", layout.levels[first.reading.mark])
    others: dict[Prose, dict[int, None]] = {}
    for transfer in filter(None, (part.transfer for part in parts)):
        other = (transfer.target if leaves else transfer.source).state
        others.setdefault(_changes(layout, transfer), {})[other] = None

    def phrase(what: Prose, states: dict[int, None]) -> Prose:
        if list(states) == [balance.place.state]:
            return what
        return say("{} {} {}", what, "to" if leaves else "from", listed([*map(layout.notation.label, states)], "or"))

    return listed([phrase(*pair) for pair in others.items()]) + _where(layout, parts, balance)


def _flow(layout: Cut, reading: At, transfer: Transfer | None, balance: Equality, leaves: bool) -> Prose:
    mover, state, label = reading.place, balance.place.state, layout.notation.label
    if reading.order and transfer is None:
        return say("the net flow of the noise down across {}", reading.level)
    if reading.order and transfer:
        page = say(" on {}", label(mover.state)) if mover.state != state else ""
        onward = say(", which leads to {}", label(transfer.target.state)) if transfer.target.state != state else ""
        return say("the noise{} taking the path to {}{}", page, reading.level, onward)
    what, way = (
        say("the drift") if isinstance(mover, Cell) else jumps_in(layout, mover),
        "up" if mover.direction > 0 else "down",
    )
    own = mover.channel.onto if isinstance(mover, Passing) and transfer is None else mover.state
    what += say(" on {}", label(own)) if own != state else ""
    if transfer is None:
        return say("{} {} across {}", what, way, reading.level)
    then = say(", which leads to {}", label(transfer.target.state)) if leaves and transfer.target.state != state else ""
    return say(
        "{} {} to {}{}" if isinstance(mover, Cell) else "{} that go {} past {}{}", what, way, reading.level, then
    )


def _changes(layout: Cut, transfer: Transfer) -> Prose:
    if transfer.stream is not None:
        return say("{}", layout.jumps[transfer.stream].noun.plural)
    keeps_phase = layout.states[transfer.source.state].phases == layout.states[transfer.target.state].phases
    return say("moves" if keeps_phase else "changes of phase")


def _where(layout: Cut, parts: list[Part], balance: Equality) -> Prose | str:
    """Of the starts."""
    readings, place = [part.reading for part in parts], balance.place
    spots = [each for each in readings if isinstance(each, Spot)]
    if len(spots) == len(readings) and all(layout.states[spot.state].level is not None for spot in spots):
        return ""
    if not balance.is_at_entrance:
        side = "above" if starts_above(balance, parts[0]) else "below"
        are_moves = all(part.transfer and part.transfer.way is Way.MOVE for part in parts)
        return say(" {} {} {}", "made" if are_moves else "that start", side, LEVEL)
    ends = [end for each in readings if isinstance(each, Over) for end in (each.low, each.high)]
    marks = dict.fromkeys(spot.mark for spot in spots)
    if not ends and list(marks) == [entrance(place)]:
        return ""
    points = [say("at {}", layout.levels[mark]) for mark in marks]
    spans = [between(ends[0], ends[-1])] if ends and not (ends[0].is_infinite and ends[-1].is_infinite) else []
    return say(" that start {}", listed([*spans, *points], "or")) if spans or points else ""
