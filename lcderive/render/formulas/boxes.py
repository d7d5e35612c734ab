"""Typeset mathematics as a small tree that knows its size.

Sizes are in ems of Computer Modern, which both page formats use, and err on the large side.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple
from unicodedata import east_asian_width

# A "sign" is a unary minus, a "word" an upright name, and a "joint" the unseen product between two factors.
Operand = Literal["letter", "word", "number", "function", "symbol", "text"]
Kind = Operand | Literal["binary", "relation", "sign", "punctuation", "space", "joint"]

SCRIPT_SCALE = 0.8
AXIS = 0.25
FENCE_HEIGHTS = (1.0, 1.2, 1.8, 2.4, 3.0)
FENCE_WIDTHS = (0.39, 0.46, 0.6, 0.75, 0.81)
SPACES = {"": 0.0, "thin": 0.17, "word": 0.34, "quad": 1.0, "wide": 2.0}
COLUMN_GAP = 1.0
ROW_GAP = 0.4

_ITALIC = {"ilt": 0.37, "bcejoqrsιετζς": 0.5, "wϖ": 0.75, "m": 0.88, "IJ": 0.65, "MW": 1.09, "HKNX": 0.93, "ωφψ": 0.69}
_UPRIGHT = {" fijlI.,:;!'’()[]|": 0.34, "rst-": 0.4, "acez": 0.45, "w": 0.73, "m%": 0.84, "MW@—…": 1.03}
_ITALIC_WIDTHS = {letter: width for letters, width in _ITALIC.items() for letter in letters}
_UPRIGHT_WIDTHS = {letter: width for letters, width in _UPRIGHT.items() for letter in letters}
_SYMBOL_WIDTHS = {"∞": 1.0, "⋯": 1.34, "…": 1.34, "′": 0.35, "!": 0.28, "/": 0.5, "∗": 0.5, "·": 0.28, "→": 1.0}


class Size(NamedTuple):
    width: float
    above: float = 0.75
    below: float = 0.25

    @property
    def height(self) -> float:
        return self.above + self.below


class Binding(IntEnum):
    """How tightly a row holds together. An OPERATOR, such as a sum over k, takes in all factors to its right."""

    LIST = 0
    RELATION = 1
    SUM = 2
    RATIO = 3
    OPERATOR = 4
    PRODUCT = 5
    TIGHT = 6


def text_width(text: str) -> float:
    return sum(_UPRIGHT_WIDTHS.get(character) or _upright_width(character) for character in text)


def _upright_width(character: str) -> float:
    if character.isdigit():
        return 0.5
    if character > "\u03ff" and (character.isalpha() or east_asian_width(character) == "W"):
        return 1.0
    return 0.56 if character.islower() else 0.79


@dataclass(frozen=True)
class Atom:
    kind: Kind
    text: str

    @cached_property
    def size(self) -> Size:
        match self.kind:
            case "letter":
                return Size(_ITALIC_WIDTHS.get(self.text, 0.84 if self.text.isupper() else 0.6))
            case "space" | "joint":
                return Size(SPACES[self.text])
            case "word" | "number" | "function" | "text":
                return Size(text_width(self.text))
        around = {"binary": 0.45, "relation": 0.56, "punctuation": -0.33}.get(self.kind, 0)
        return Size(_SYMBOL_WIDTHS.get(self.text, 0.78) + around)


@dataclass(frozen=True)
class Row:
    """Boxes side by side. `binds` holds the variables that have a meaning only inside it."""

    items: tuple["Box", ...]
    binding: Binding = Binding.TIGHT
    binds: tuple["Box", ...] = ()

    @cached_property
    def size(self) -> Size:
        widths, above, below = zip(Size(0), *(item.size for item in self.items), strict=True)
        return Size(sum(widths), max(above), max(below))


@dataclass(frozen=True)
class Fraction:
    """Always at full size. Without its bar it is the inside of a binomial coefficient."""

    numerator: "Box"
    denominator: "Box"
    bar: bool = True

    @cached_property
    def size(self) -> Size:
        top, bottom = self.numerator.size, self.denominator.size
        return Size(max(top.width, bottom.width) + 0.24, top.height + 0.4, bottom.height - 0.1)


@dataclass(frozen=True)
class Scripts:
    base: "Box"
    lower: "Box | None" = None
    upper: "Box | None" = None

    @cached_property
    def size(self) -> Size:
        base, (lower, upper) = self.base.size, _script_sizes(self.lower, self.upper)
        width = base.width + max(lower.width, upper.width) + 0.06
        return Size(width, base.above + 0.15 * upper.height, base.below + 0.05 * lower.height)


@dataclass(frozen=True)
class Operator:
    """A sum, product or integral sign, or a word such as "lim", with its limits. `small` is for running text."""

    sign: str
    lower: "Box | None" = None
    upper: "Box | None" = None
    small: bool = False

    @cached_property
    def size(self) -> Size:
        lower, upper = _script_sizes(self.lower, self.upper)
        limits, sign = max(lower.width, upper.width), 1.45 if len(self.sign) == 1 else text_width(self.sign)
        if self.small:
            return Size(sign + limits)
        if self.sign == "∫":
            return Size(1.25 + limits, 1.5, 1.0)
        return Size(max(sign, limits) + 0.34, 1.05 + upper.height, 0.55 + lower.height)


@dataclass(frozen=True)
class Radical:
    body: "Box"
    index: "Box | None" = None

    @cached_property
    def size(self) -> Size:
        width, above, below = self.body.size
        return Size(width + (1.2 if self.index else 1.05), above + 0.2, below)


@dataclass(frozen=True)
class Accent:
    base: "Box"
    mark: str  # "bar", "hat", "tilde" or "dot"

    @property
    def size(self) -> Size:
        return self.base.size


@dataclass(frozen=True)
class Fence:
    """One bracket, at one of TeX's five heights."""

    sign: str
    opens: bool
    step: int = 0

    @cached_property
    def size(self) -> Size:
        half = FENCE_HEIGHTS[self.step] / 2
        return Size(FENCE_WIDTHS[self.step] + 0.11 * (self.sign in "{}"), half + AXIS, half - AXIS)


@dataclass(frozen=True)
class Fenced:
    body: "Box"
    signs: str = "()"

    @cached_property
    def row(self) -> Row:
        """The body between brackets of a fixed height, which a line break may part."""
        _, above, below = self.body.size
        height = 2 * max(above - AXIS, below + AXIS)
        step = sum(height > least for least in (1.27, 1.75, 2.1, 3.1))
        if step == 0 and self.signs == "()" and any(isinstance(part, Fenced) for part in _on_baseline(self.body)):
            step = int(self.body.size.width > 6)
        return Row((Fence(self.signs[0], True, step), self.body, Fence(self.signs[1], False, step)))

    @property
    def size(self) -> Size:
        return self.row.size


@dataclass(frozen=True)
class Grid:
    """A matrix, a list of cases, or the lines of a limit under a sum."""

    rows: tuple[tuple["Box", ...], ...]
    style: Literal["matrix", "cases", "stack"] = "matrix"

    @cached_property
    def column_widths(self) -> list[float]:
        return [max(cell.size.width for cell in column) for column in zip(*self.rows, strict=True)]

    @cached_property
    def size(self) -> Size:
        gap, fences = (0, 0) if self.style == "stack" else (ROW_GAP, 1.9)
        height = sum(Row(row).size.height + gap for row in self.rows)
        width = sum(self.column_widths) + COLUMN_GAP * (len(self.column_widths) - 1) + fences
        return Size(width, height / 2 + AXIS, height / 2 - AXIS)


Box = Atom | Row | Fraction | Scripts | Operator | Radical | Accent | Fence | Fenced | Grid

EMPTY = Row(())
PLUS, MINUS, NEGATIVE = Atom("binary", "+"), Atom("binary", "−"), Atom("sign", "−")
TIMES, DOT, SLASH = Atom("binary", "×"), Atom("binary", "·"), Atom("symbol", "/")
EQUALS, COMMA, ONE = Atom("relation", "="), Atom("punctuation", ","), Atom("number", "1")
ZERO = Atom("number", "0")
THIN, SPACE, QUAD, WIDE = (Atom("space", name) for name in ("thin", "word", "quad", "wide"))


def row(*items: Box, binding: Binding = Binding.TIGHT) -> Box:
    return items[0] if len(items) == 1 else Row(items, binding)


def joined(items: list[Box], *separator: Box, binding: Binding = Binding.LIST) -> Box:
    return row(*[part for item in items for part in (*separator, item)][len(separator) :], binding=binding)


def binding_of(box: Box) -> Binding:
    return box.binding if isinstance(box, Row) else Binding.TIGHT


def bracketed(box: Box, least: Binding) -> Box:
    """The box, in brackets if it holds together less tightly than `least`."""
    return Fenced(box) if binding_of(box) < least else box


def enclosed(box: Box) -> Box:
    """The box, ready to carry a power or a mark."""
    return Fenced(box) if isinstance(box, Fraction | Radical) else bracketed(box, Binding.TIGHT)


def applied(name: Box, arguments: Sequence[Box], signs: str = "()") -> Box:
    return row(name, Fenced(joined(list(arguments), COMMA), signs)) if arguments else name


def scripted(base: Box, lower: Box | None = None, upper: Box | None = None) -> Box:
    """Adds scripts beside those that the base has: a second subscript joins the first after a comma."""
    if not isinstance(base, Scripts) or (upper and base.upper):
        return Scripts(Fenced(base) if isinstance(base, Scripts) else base, lower, upper)
    return Scripts(
        base.base, row(base.lower, COMMA, lower) if base.lower and lower else base.lower or lower, base.upper or upper
    )


def children(box: Box) -> tuple[Box, ...]:
    parts: tuple[Box | None, ...] = ()
    match box:
        case Row():
            return box.items
        case Grid():
            return tuple(cell for cells in box.rows for cell in cells)
        case Fraction():
            parts = box.numerator, box.denominator
        case Scripts():
            parts = box.base, box.lower, box.upper
        case Operator():
            parts = box.lower, box.upper
        case Radical(body) | Fenced(body) | Accent(body):
            parts = (body,)
    return tuple(part for part in parts if part)


def within(box: Box) -> Iterator[Box]:
    """The box and everything inside it."""
    yield box
    for child in children(box):
        yield from within(child)


def _on_baseline(box: Box) -> Iterator[Box]:
    if isinstance(box, Row):
        for item in box.items:
            yield from _on_baseline(item)
    else:
        yield box.base if isinstance(box, Scripts) else box


def _script_sizes(*scripts: Box | None) -> list[Size]:
    return [Size(*(SCRIPT_SCALE * length for length in box.size)) if box else Size(0, 0, 0) for box in scripts]
