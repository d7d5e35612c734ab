"""Sentences with mathematics in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Protocol, TypeAlias

import sympy as sp


class Numbered(Protocol):
    """A step, as far as a sentence needs it."""

    @property
    def id(self) -> str: ...


@dataclass(frozen=True)
class Reference:
    """A mention of an earlier step, printed as its equation number."""

    step_id: str


class Verbatim(str):
    """Text in which no noun is replaced by the user's: a name, or a word in another sense ("the density jumps")."""


@dataclass(frozen=True)
class Prose:
    """Text, formulas and references in reading order. Text is never markup: renderers escape it."""

    parts: tuple[str | sp.Basic | Reference, ...]

    def __add__(self, other: "Prose | str") -> "Prose":
        return Prose(self.parts + as_prose(other).parts)

    def __radd__(self, other: str) -> "Prose":
        return as_prose(other) + self


Piece: TypeAlias = str | int | sp.Basic | Prose | Numbered


def as_prose(piece: Piece) -> Prose:
    if isinstance(piece, Prose):
        return piece
    if isinstance(piece, str | sp.Basic):
        return Prose((piece,))
    return Prose((str(piece) if isinstance(piece, int) else Reference(piece.id),))


def say(template: str, *positional: Piece, **named: Piece) -> Prose:
    """Fills the braces of a template: `say("By {}, the rate is {rate}.", balance, rate=lam)`."""
    parts: list[str | sp.Basic | Reference] = []
    unnamed = iter(positional)
    for text, field, _, _ in Formatter().parse(template):
        if text:
            parts.append(text)
        if field is not None:
            parts.extend(as_prose(named[field] if field else next(unnamed)).parts)
    return Prose(tuple(parts))


def listed(pieces: Sequence[Piece], last: str = "and") -> Prose:
    """The pieces as a list in a sentence: "a, b and c"."""
    joined = Prose(())
    for index, piece in enumerate(pieces):
        separator = "" if index == 0 else f" {last} " if index == len(pieces) - 1 else ", "
        joined = joined + separator + as_prose(piece)
    return joined
