"""The numbers that blocks get, and the letters that their formulas use."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, product
from string import ascii_lowercase

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.kernel.exhibits import Label, Table
from lcderive.render.blocks import Block, Bullets, Details, Display, Paragraph, Question, Title, unfolded
from lcderive.render.formulas.atoms import name_box
from lcderive.render.formulas.boxes import Atom, within
from lcderive.render.labels import pieces


def chapters(blocks: Iterable[Block]) -> list[list[Block]]:
    """The blocks, cut before each Title."""
    found: list[list[Block]] = []
    for block in blocks:
        if not found or isinstance(block, Title):
            found.append([])
        found[-1].append(block)
    return found


def display_numbers(blocks: Sequence[Block]) -> dict[str, str]:
    """By label. Displays run 1, 2, ...; those in the Details before display 7 are 7a, 7b, ..."""
    numbers: dict[str, str] = {}
    reached, lettered = 0, False
    for block in blocks:
        if isinstance(block, Details):
            inner = [each.label for each in unfolded(block.blocks) if isinstance(each, Display) and each.label]
            reached, lettered = reached + bool(inner), bool(inner)
            numbers |= {label: f"{reached}{letters}" for label, letters in zip(inner, _letters(), strict=False)}
        elif isinstance(block, Display) and block.label and block.label not in numbers:
            reached, lettered = reached + (not lettered), False
            numbers[block.label] = str(reached)
    return numbers


def _letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_lowercase, repeat=length))


def letters_used(blocks: Sequence[Block]) -> Iterator[str]:
    names = set()
    for label in (label for block in unfolded(blocks) for label in _labels(block)):
        for formula in (piece for piece in pieces(label) if isinstance(piece, sp.Basic)):
            names |= {part.name for part in formula.atoms(sp.Symbol, sp.MatrixSymbol, AppliedUndef)}
    for name in names:
        yield from (box.text for box in within(name_box(name)) if isinstance(box, Atom))


def _labels(block: Block) -> Sequence[Label]:
    match block:
        case Display():
            return block.statements
        case Question():
            return [block.text, *block.statements]
        case Paragraph():
            return [block.text]
        case Bullets():
            return block.items
        case Table():
            return [*block.header, *(cell for cells in block.rows for cell in cells)]
    return []
