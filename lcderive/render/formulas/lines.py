"""Line breaking. A formula breaks before a relation, else before + or −, and only then inside brackets.

Among the ways that fit, the one with the least total penalty is found by dynamic programming.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf

from lcderive.render.formulas.boxes import (
    EMPTY,
    QUAD,
    TIMES,
    WIDE,
    Atom,
    Binding,
    Box,
    Fenced,
    Fraction,
    Grid,
    Row,
    Scripts,
    binding_of,
    joined,
)

TALLEST_UNBROKEN = 20.0
MOST_IN_A_COLUMN = 7
LINE_PENALTY = 30
DEPTH_PENALTY = 50
CRAMPED = 45  # the most that it may cost to keep the lines to the right of the left side
PENALTIES = {"relation": 0, "space": 12, "binary": 10, "punctuation": 5, "joint": 80}


@dataclass(frozen=True)
class Line:
    """Lines of one group are aligned between their `left` and `right`."""

    left: Box
    right: Box


Group = tuple[Line, ...]


@dataclass(frozen=True)
class Ruler:
    """A line's `width`, in the units that `measure` gives."""

    width: float
    measure: Callable[[Box], float] = lambda box: box.size.width

    def span(self, lines: Sequence[Line]) -> float:
        return max(self.measure(line.left) for line in lines) + max(self.measure(line.right) for line in lines)


def arrange(statements: Sequence[Box], ruler: Ruler, end: str = "") -> list[Group]:
    """Short statements share lines, and the others are aligned at their first relation where there is room."""
    marks = [*[","] * (len(statements) - 1), end]
    marked = [punctuated(box, mark) for box, mark in zip(statements, marks, strict=True)]
    if len(statements) > 1 and (shared := _shared_lines(marked, ruler)):
        return [(Line(EMPTY, line),) for line in shared]
    groups = [_broken(box, ruler) for box in marked]
    together = tuple(line for group in groups for line in group)
    lefts = [ruler.measure(group[0].left) for group in groups]
    rights = [ruler.measure(group[0].right) for group in groups]
    lopsided = max(lefts) - min(lefts) > ruler.width / 8 and max(rights) - min(rights) > ruler.width / 4
    return [together] if min(lefts) > 0 and not lopsided and ruler.span(together) <= ruler.width else groups


def is_tall(groups: Sequence[Group]) -> bool:
    """Whether a display should be free to run over onto the next page."""
    return sum(map(len, groups)) > 1 and height_of(groups) > TALLEST_UNBROKEN


def height_of(groups: Sequence[Group]) -> float:
    return sum(Row((line.left, line.right)).size.height + 0.4 for group in groups for line in group)


def cut_to_height(groups: Sequence[Group], room: float) -> list[list[Group]]:
    """The lines in parts no taller than `room`, of much the same height. A group that a part can hold stays whole."""
    share = height_of(groups) / ceil(height_of(groups) / room)
    parts: list[list[Group]] = [[]]
    for group in groups:
        runs = [group] if height_of([group]) <= room else [(line,) for line in group]
        for place, run in enumerate(runs):
            if parts[-1] and (height_of(parts[-1]) >= share or height_of([*parts[-1], run]) > room):
                parts.append([])
            parts[-1].append(parts[-1].pop() + run if place and parts[-1] else run)
    return parts


def punctuated(box: Box, mark: str) -> Box:
    if not mark:
        return box
    if isinstance(box, Row) and box.items:
        return replace(box, items=(*box.items[:-1], punctuated(box.items[-1], mark)))
    if isinstance(box, Grid) and box.style == "cases":
        rows = [(value, punctuated(when, ",")) for value, when in box.rows[:-1]]
        return Grid((*rows, (box.rows[-1][0], punctuated(box.rows[-1][1], mark))), "cases")
    return Row((box, Atom("punctuation", mark)))


def _shared_lines(statements: list[Box], ruler: Ruler) -> list[Box] | None:
    """The statements in even rows, if at least two fit on each."""
    if any(binding_of(box) == Binding.LIST for box in statements[:-1]):
        return None
    for count in range(1, (len(statements) + 1) // 2 + 1):
        size = -(-len(statements) // count)
        rows = [statements[start : start + size] for start in range(0, len(statements), size)]
        lines = [joined(members, WIDE if size < 4 else QUAD) for members in rows]
        if all(ruler.measure(line) <= (0.95 if count == 1 else 0.9) * ruler.width for line in lines):
            return lines if count == 1 or len(statements) > 3 else None
    return _packed(statements, ruler) if len(statements) > MOST_IN_A_COLUMN else None


def _packed(statements: list[Box], ruler: Ruler) -> list[Box] | None:
    """As many on each line as fit, so that one wide statement does not put a long list into a column."""
    rows: list[list[Box]] = []
    for box in statements:
        if rows and ruler.measure(joined([*rows[-1], box], WIDE)) <= 0.9 * ruler.width:
            rows[-1].append(box)
        else:
            rows.append([box])
    fits = all(ruler.measure(box) <= ruler.width for box in statements)
    return [joined(members, WIDE) for members in rows] if fits and 3 * len(rows) < 2 * len(statements) else None


def _links(box: Box) -> list[Row]:
    """The left side, and then each relation with what follows it."""
    items = list(box.items) if isinstance(box, Row) and box.binding <= Binding.RELATION else [box]
    if binding_of(box) == Binding.LIST and binding_of(items[0]) == Binding.RELATION:
        *first, last = _links(items[0])
        return [*first, Row((*last.items, *items[1:]))]
    links: list[list[Box]] = [[]]
    for item in items:
        if isinstance(item, Atom) and item.kind == "relation":
            links.append([])
        links[-1].append(item)
    return [Row(tuple(link)) for link in links]


def _broken(box: Box, ruler: Ruler) -> Group:
    left, *links = _links(box)
    if not links:
        return tuple(Line(EMPTY, line) for line in wrapped(left, ruler, ruler.width))
    if ruler.measure(box) <= ruler.width:
        return (Line(left, Row(tuple(links))),)
    room = ruler.width - ruler.measure(left)
    cost, flush = _cheapest(Row((left, *links)), ruler, ruler.width) if len(links) == 1 else (inf, [])
    if room > ruler.width / 3:
        beside = _wrapped_links(links, ruler, room)
        roomy = room > 0.7 * ruler.width or len(beside) <= len(links)
        cramped = bool(flush) and _cheapest(links[0], ruler, room)[0] > cost + CRAMPED
        if roomy and not cramped and all(ruler.measure(line) <= room for line in beside):
            return tuple(Line(EMPTY if place else left, line) for place, line in enumerate(beside))
    if flush:
        return tuple(Line(EMPTY, line) for line in flush)
    below = [Row((QUAD, line)) for line in _wrapped_links(links, ruler, ruler.width - ruler.measure(QUAD))]
    return tuple(Line(EMPTY, line) for line in (*wrapped(left, ruler, ruler.width), *below))


def _wrapped_links(links: list[Row], ruler: Ruler, room: float) -> list[Box]:
    """Each link starts a line, but for a short last one, such as "= 0", that fits where it is."""
    *leading, last = links
    if leading and ruler.measure(last) < room / 5:
        leading[-1] = Row((*leading[-1].items, *last.items))
        links = leading
    return [line for link in links for line in wrapped(link, ruler, room)]


def wrapped(box: Box, ruler: Ruler, room: float, indent: bool = True) -> list[Box]:
    """The box in lines no wider than `room`, as far as it has places to break."""
    return _cheapest(box, ruler, room, indent)[1]


def _cheapest(box: Box, ruler: Ruler, room: float, indent: bool = True) -> tuple[float, list[Box]]:
    if ruler.measure(box) <= room:
        return LINE_PENALTY, [box]
    pieces = list(_pieces(box, 0, lambda part: ruler.measure(part) <= room / 3))
    penalties = _penalties(pieces)
    edges = [0.0]
    for piece, _ in pieces:
        edges.append(edges[-1] + ruler.measure(piece))
    margin, times = indent * ruler.measure(QUAD), ruler.measure(TIMES)
    places = [0, *penalties, len(pieces)]
    best: dict[int, tuple[float, int]] = {0: (0.0, 0)}
    for index, stop in enumerate(places[1:], 1):
        best[stop] = (inf, 0)
        for start in reversed(places[max(index - 200, 0) : index]):
            used = edges[stop] - edges[start] + (margin + times * _is(pieces[start][0], "joint") if start else 0)
            if used > room and start != places[index - 1]:
                break
            slack = 1e4 * used / room if used > room else 25 * (1 - used / room) ** 2
            best[stop] = min(best[stop], (best[start][0] + LINE_PENALTY + slack + penalties.get(stop, 0), start))
    lines: list[Box] = []
    stop = len(pieces)
    while stop:
        start = best[stop][1]
        items = [piece for piece, _ in pieces[start:stop]]
        if start and _is(items[0], "joint", "space"):
            items[:1] = [TIMES] if _is(items[0], "joint") else []
        lines.insert(0, Row((QUAD, *items) if start and indent else tuple(items)))
        stop = start
    return best[len(pieces)][0], lines


def _pieces(box: Box, depth: int, is_short: Callable[[Box], bool]) -> Iterator[tuple[Box, int]]:
    """The pieces that stay whole, in order, each with the number of brackets round it."""
    if not (isinstance(box, Row) and box.items and _is(box.items[0], "relation")) and is_short(box):
        yield box, depth
    elif isinstance(box, Row):
        for item in box.items:
            yield from _pieces(item, depth, is_short)
    elif isinstance(box, Fenced) and not isinstance(box.body, Fraction):
        opening, body, closing = box.row.items
        yield opening, depth
        yield from _pieces(body, depth + 1, is_short)
        yield closing, depth
    elif isinstance(box, Scripts) and isinstance(box.base, Fenced | Row) and not is_short(box.base):
        *inside, (last, _) = _pieces(box.base, depth, is_short)
        yield from inside
        yield Scripts(last, box.lower, box.upper), depth
    else:
        yield box, depth


def _penalties(pieces: list[tuple[Box, int]]) -> dict[int, float]:
    """The cost of a break before each piece that allows one."""
    found: dict[int, float] = {}
    for place in range(1, len(pieces)):
        (before, _), (piece, depth) = pieces[place - 1], pieces[place]
        if _is(piece, "punctuation") or _is(before, "relation", "binary", "sign", "space"):
            continue
        if _is(before, "punctuation"):
            found[place] = PENALTIES["punctuation"] + DEPTH_PENALTY * depth
        elif isinstance(piece, Atom) and piece.kind in PENALTIES:
            within_term = piece.text in ("thin", "·", "×") and piece.kind != "joint"
            found[place] = PENALTIES[piece.kind] + DEPTH_PENALTY * depth + 60 * within_term
            found[place] += 100 * (within_term and piece.kind == "space")  # before the dy of an integral
        elif isinstance(before, Atom) and before.text == "/":
            found[place] = PENALTIES["joint"] + DEPTH_PENALTY * depth
        elif not isinstance(before, Atom) and not isinstance(piece, Atom | Scripts):
            found[place] = 1000  # between brackets or integral signs, when nothing else will do
    return found


def _is(box: Box, *kinds: str) -> bool:
    return isinstance(box, Atom) and box.kind in kinds
