"""Text that may hold formulas: its pieces, its plain form and its width."""

import re
import unicodedata
from typing import TypeAlias

import sympy as sp

from lcderive.kernel.exhibits import Label
from lcderive.kernel.prose import Prose, Reference
from lcderive.render.formulas.boxes import text_width
from lcderive.render.formulas.notation import to_text
from lcderive.render.formulas.setting import typeset
from lcderive.render.formulas.unicode import printable

Piece: TypeAlias = str | sp.Basic | Reference

_TINY = re.compile(r"(?<![^\s(])(-?\d(?:\.\d+)?e-\d{1,4})(?![\w-])")
_SENTENCE_END = re.compile(r"(?<=[.?!] )(?<!\b[A-Z]\. )(?=[A-Z]|$)")  # but not after an initial
_DECIMAL = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")


def pieces(label: Label) -> list[Piece]:
    """Neighbouring strings are joined, so that escaping sees them whole."""
    found: list[Piece] = []
    for part in label.parts if isinstance(label, Prose) else [label]:
        piece = (
            part
            if isinstance(part, Piece)
            else sp.ImmutableMatrix(part)
            if isinstance(part, sp.MatrixBase)
            else str(part)
        )
        if isinstance(piece, str) and found and isinstance(found[-1], str):
            found[-1] += piece
        elif not isinstance(piece, str) or piece:
            found.append(piece)
    return found


def sentences(label: Label) -> list[Prose]:
    """The text in sentences, each with the space that follows it."""
    found: list[list[Piece]] = [[]]
    for piece in pieces(label):
        if not isinstance(piece, str):
            found[-1].append(piece)
            continue
        first, *rest = _SENTENCE_END.split(piece)
        found[-1].append(first)
        found += [[opening] for opening in rest]
    return [Prose(tuple(parts)) for parts in found if pieces(Prose(tuple(parts)))]


def goes_on(label: Label) -> bool:
    """Whether the text continues a sentence that was begun before it."""
    return any(isinstance(piece, str) and piece[:1].isascii() and piece[:1].islower() for piece in pieces(label)[:1])


def with_powers_of_ten(piece: Piece) -> list[Piece]:
    """A number such as 5e-15 in a sentence becomes a formula."""
    if not isinstance(piece, str):
        return [piece]
    parts = enumerate(_TINY.split(piece))
    return [sp.Float(part, max(len(part), 15)) if place % 2 else part for place, part in parts if part]


def is_decimal(label: Label) -> bool:
    return isinstance(label, str) and bool(_DECIMAL.fullmatch(label))


def plain_text(label: Label) -> str:
    return "".join(
        printable(piece)
        if isinstance(piece, str)
        else f"({piece.step_id})"
        if isinstance(piece, Reference)
        else to_text(piece)
        for piece in pieces(label)
    )


def width_of(label: Label) -> float:
    """In ems, on one line."""
    return sum(
        text_width(piece)
        if isinstance(piece, str)
        else 2.5
        if isinstance(piece, Reference)
        else typeset(piece, flat=True).size.width
        for piece in pieces(label)
    )


def with_quotes(text: str) -> str:
    """Typographer's apostrophes and quotation marks."""
    text = re.sub(r"(?<![^\s(\[])'(?=\w)", "‘", text).replace("'", "’")
    return re.sub(r'(?<![^\s(\[])"(?=\w)', "“", text).replace('"', "”")


def unbreakable_runs(text: str, room: float) -> list[str]:
    """The text, cut inside every word that is wider than `room` ems."""
    runs, used = [""], 0.0
    for character in text:
        used = 0 if character == " " else used + text_width(character)
        if used > room and not unicodedata.combining(character):
            runs.append("")
            used = text_width(character)
        runs[-1] += character
    return runs
