"""Names for the pieces of a formula that no line could hold: the "where T₁ = ..." of a textbook."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import count

from lcderive.render.formulas.atoms import integer_box
from lcderive.render.formulas.boxes import (
    COLUMN_GAP,
    EQUALS,
    SCRIPT_SCALE,
    Accent,
    Atom,
    Binding,
    Box,
    Fenced,
    Fraction,
    Grid,
    Operator,
    Radical,
    Row,
    Scripts,
    applied,
    children,
    row,
)

LETTERS = "TUVYZHJKΘΞΩ"
NAME_WIDTH = 4.0
WIDEST_LIMIT = 9.0
TALLEST = 40.0


class Parts:
    """Gives each piece one name through a whole document. `pending` holds the definitions not yet printed."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = taken
        self._names: dict[tuple[Box, ...], Box] = {}
        self._numbers = count(1)
        self.pending: list[Box] = []

    @cached_property
    def _letter(self) -> Box:
        used = set(self._taken)
        free = next((letter for letter in LETTERS if letter not in used), None)
        return Atom("letter", free) if free else Atom("word", "part")

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Names given inside are not relied on afterwards, as the reader may have skipped them."""
        before = dict(self._names)
        yield
        self._names = before

    def breakable(self, box: Box, width: float, bound: tuple[Box, ...] = ()) -> Box:
        """The box with nothing in it that is wider than `width` and cannot be broken."""
        match box:
            case Row(items, _, binds):
                return replace(box, items=tuple(self.breakable(item, width, bound + binds) for item in items))
            case Fenced(body) if not isinstance(body, Fraction) or body.bar:
                return replace(box, body=self.breakable(body, width - 1.6, bound))
            case Operator(_, lower, upper):
                return replace(box, lower=self._limit(lower, bound), upper=self._limit(upper, bound))
            case Scripts(Fenced() | Row() | Grid() as base, lower, upper):
                lower, upper = (part and self.narrow(part, width / 2, bound) for part in (lower, upper))
                room = width - Scripts(Row(()), lower, upper).size.width
                return Scripts(self.breakable(base, room, bound), lower, upper)
            case Fraction(top, bottom):  # the limits of a sum inside may need names, though the fraction fits
                box = replace(
                    box, numerator=self.breakable(top, 1e9, bound), denominator=self.breakable(bottom, 1e9, bound)
                )
        return self.narrow(box, width, bound)

    def narrow(self, box: Box, width: float, bound: tuple[Box, ...] = ()) -> Box:
        """The box made no wider than `width` on one line."""
        if _fits(box, width):
            return box
        smaller = self._narrowed(box, width, bound) if width > NAME_WIDTH else box
        return smaller if _fits(smaller, width) else self._name(smaller, bound)

    def _narrowed(self, box: Box, width: float, bound: tuple[Box, ...]) -> Box:
        match box:
            case Fraction(top, bottom):
                if box.size.height > TALLEST:
                    return replace(box, denominator=self._name(bottom, bound))
                return replace(
                    box,
                    numerator=self.narrow(top, width - 0.3, bound),
                    denominator=self.narrow(bottom, width - 0.3, bound),
                )
            case Radical(body):
                return replace(box, body=self.narrow(body, width - 1.3, bound))
            case Accent(base):
                return replace(box, base=self.narrow(base, width, bound))
            case Fenced(body):
                return replace(box, body=self.narrow(body, width - 1.9, bound))
            case Scripts(base, lower, upper):
                lower, upper = (part and self.narrow(part, width / 2 / SCRIPT_SCALE, bound) for part in (lower, upper))
                return Scripts(
                    self.narrow(base, width - Scripts(Row(()), lower, upper).size.width, bound), lower, upper
                )
            case Row(items, binding, binds) if binding != Binding.SUM:
                return self._narrowed_row(box, list(items), width, bound + binds)
            case Grid():
                return self._narrowed_grid(box, width, bound)
        return box

    def _narrowed_row(self, box: Row, items: list[Box], width: float, bound: tuple[Box, ...]) -> Box:
        """Names the widest factor if that is enough, so that the shape of the product still shows."""
        place = max(range(len(items)), key=lambda index: items[index].size.width)
        room = width - (box.size.width - items[place].size.width)
        if room < NAME_WIDTH + 2:
            return box
        item = items[place]
        if box.binding == Binding.PRODUCT and isinstance(item, Fenced) and item.signs == "()":
            items[place] = self._name(item.body, bound)
        else:
            items[place] = self.narrow(item, room, bound)
        return replace(box, items=tuple(items))

    def _narrowed_grid(self, grid: Grid, width: float, bound: tuple[Box, ...]) -> Box:
        """Names the widest entries; a matrix with too many rows or columns is cut into named blocks."""
        rows, across = grid.rows, len(grid.rows[0])
        if grid.style == "matrix" and grid.size.height > TALLEST and len(rows) > 1:
            half = (len(rows) + 1) // 2
            return Grid(tuple((self._name(Grid(part), bound),) for part in (rows[:half], rows[half:])))
        room = width - 1.9 - COLUMN_GAP * (across - 1)
        cap = max(grid.column_widths)
        while cap > 1 and sum(min(cap, column) for column in grid.column_widths) > room:
            cap *= 0.95
        wide = sum(cell.size.width > cap for cell in children(grid))
        if grid.style != "matrix" or across == 1 or (cap >= NAME_WIDTH and (wide <= 6 or len(rows) == 1)):
            return replace(grid, rows=tuple(tuple(self.narrow(c, cap, bound) for c in cells) for cells in rows))
        starts, used = [0], 0.0
        for place, column in enumerate(grid.column_widths):
            if used and used + column + COLUMN_GAP > width - NAME_WIDTH:
                starts.append(place)
                used = 0
            used += column + COLUMN_GAP
        spans = (
            zip(starts, [*starts[1:], across], strict=True)
            if len(starts) > 1
            else [(0, across // 2), (across // 2, across)]
        )
        return Grid((tuple(self._name(Grid(tuple(cells[a:b] for cells in rows)), bound) for a, b in spans),))

    def _limit(self, limit: Box | None, bound: tuple[Box, ...]) -> Box | None:
        if limit is None or limit.size.width <= WIDEST_LIMIT:
            return limit
        if isinstance(limit, Grid):
            return replace(limit, rows=tuple((self._limit(line, bound) or line,) for (line,) in limit.rows))
        if isinstance(limit, Row) and limit.binding == Binding.LIST:
            return replace(limit, items=tuple(self._limit(item, bound) or item for item in limit.items))
        if isinstance(limit, Row) and any(isinstance(item, Atom) and item.kind == "relation" for item in limit.items):
            return replace(
                limit, items=tuple(self._name(i, bound) if i.size.width > NAME_WIDTH else i for i in limit.items)
            )
        return self._name(limit, bound)

    def _name(self, box: Box, bound: tuple[Box, ...]) -> Box:
        """A piece that depends on a variable of a sum or an integral is named as a function of it."""
        arguments = [variable for variable in dict.fromkeys(bound) if _depends(box, variable)]
        if (key := (box, *arguments)) not in self._names:
            self._names[key] = name = applied(Scripts(self._letter, integer_box(next(self._numbers))), arguments)
            self.pending.append(row(name, EQUALS, box, binding=Binding.RELATION))
        return self._names[key]


def _fits(box: Box, width: float) -> bool:
    return box.size.width <= width and box.size.height <= TALLEST


def _depends(box: Box, variable: Box) -> bool:
    if isinstance(box, Row) and variable in box.binds:
        return False
    if isinstance(box, Scripts) and (box.base == variable) and box.lower:  # r₁ is not r
        return False
    return (
        box == variable
        or (isinstance(box, Scripts) and Scripts(box.base, box.lower) == variable)
        or any(_depends(child, variable) for child in children(box))
    )
