"""What pages are made of. Any list of blocks can be written in any format.

Headings, displays, figures, tables and questions are numbered by the writer, afresh after each Title. A Reference
in any text prints the number of the Display whose `label` is its step's id.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from lcderive.kernel.exhibits import Exhibit, Figure, Label
from lcderive.kernel.step import Verdict


@dataclass(frozen=True)
class Title:
    """Opens a document. Each further one starts a new page."""

    text: str
    subtitle: Label = ""


@dataclass(frozen=True)
class Contents:
    """A list of the titles that follow."""


@dataclass(frozen=True)
class Heading:
    text: Label
    numbered: bool = True


@dataclass(frozen=True)
class Paragraph:
    """`lead` is set in bold before the text. A "note" is quiet, and an "alert" cannot be missed."""

    text: Label
    lead: str = ""
    tone: Literal["plain", "note", "alert"] = "plain"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Label]


@dataclass(frozen=True)
class Display:
    """Formulas on lines of their own, numbered if they have a `label`. `uses` are labels, and `end` is punctuation."""

    statements: Sequence[sp.Basic]
    label: str | None = None
    boxed: bool = False
    verdict: Verdict | None = None
    uses: Sequence[str] = ()
    end: str = ""


@dataclass(frozen=True)
class Details:
    """Finer working, which a screen can fold away. Its displays are numbered 7a, 7b, ... before display 7."""

    summary: str
    blocks: Sequence["Block"]
    folded: bool = True


@dataclass(frozen=True)
class Afterword:
    """Small print that ends a document. It stays whole, and on one page with what comes before it."""

    blocks: Sequence[Heading | Paragraph]


@dataclass(frozen=True)
class Question:
    """A numbered question, with any formulas that it gives, and `space` blank lines for the answer."""

    text: Label
    statements: Sequence[sp.Basic] = ()
    hint: Label | None = None
    space: int = 0


@dataclass(frozen=True)
class SideBySide:
    figures: tuple[Figure, Figure]


@dataclass(frozen=True)
class PageBreak:
    pass


Words = Title | Contents | Heading | Paragraph | Bullets | Question
Block = Words | Display | Details | Afterword | PageBreak | Exhibit | SideBySide


def unfolded(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with the contents of each Details and Afterword in its place."""
    for block in blocks:
        if isinstance(block, Details | Afterword):
            yield from unfolded(block.blocks)
        else:
            yield block
