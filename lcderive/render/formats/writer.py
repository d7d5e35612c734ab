"""What all formats share: the walk over blocks, the numbering, and the fitting of formulas to a line."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil

import sympy as sp

from lcderive.kernel.exhibits import Figure, Label, Table
from lcderive.kernel.prose import Prose, Reference
from lcderive.render import blocks as b
from lcderive.render.figures.layout import paired
from lcderive.render.formats.markup import Markup
from lcderive.render.formulas.atoms import decimal_box
from lcderive.render.formulas.boxes import Box, Grid, within
from lcderive.render.formulas.lines import Ruler, arrange, is_tall, wrapped
from lcderive.render.formulas.parts import Parts
from lcderive.render.formulas.setting import typeset
from lcderive.render.labels import Piece, is_decimal, pieces, width_of, with_powers_of_ten
from lcderive.render.numbering import chapters, display_numbers, letters_used
from lcderive.render.tables import Panel, panels

NUMBER_ROOM = 3.6
INDENT_ROOM = 3.5
COLUMN_GAP = 1.2
MOST_LINES_UNBROKEN = 36
MOST_ROWS_MOVED = 24  # to keep an afterword company; a longer table would leave most of a page empty


class Writer(Markup):
    """Subclasses say how each thing is written. Widths are in ems."""

    width = 41.0
    table_width: float | None = None  # if not the same
    title_width = 18.5  # in the ems of its own larger type
    flat = False
    pairs_plots = False
    tie = " "  # the space before the last symbol of a text, which should not have a line to itself

    def __init__(self, numbers: Mapping[str, str] | None = None) -> None:
        """`numbers` fixes the numbers of displays by label, for blocks that are cut out of a document."""
        self._fixed = numbers
        self.numbers: Mapping[str, str] = {}
        self.titles: list[str] = []
        self.chapter = 0
        self._counts: Counter[type] = Counter()
        self._parts = Parts(())
        self._anchored: set[str] = set()

    def content(self, blocks: Sequence[b.Block]) -> str | bytes:
        """What goes in the file."""
        return self.write(blocks)

    def write(self, blocks: Sequence[b.Block]) -> str:
        return self.whole(list(self.chunks(blocks)))

    def chunks(self, blocks: Sequence[b.Block]) -> Iterator[str]:
        parts = chapters(blocks)
        self.titles = [part[0].text if isinstance(part[0], b.Title) else "" for part in parts]
        for self.chapter, part in enumerate(parts):
            self.numbers = self._fixed or display_numbers(part)
            self._counts, self._parts = Counter(), Parts(letters_used(part))
            yield from self.chapter_chunks(part)

    def chapter_chunks(self, blocks: Sequence[b.Block]) -> Iterator[str]:
        return self.written(paired(blocks) if self.pairs_plots else blocks)

    def whole(self, chunks: list[str]) -> str:
        return "\n\n".join(chunks) + "\n"

    def written(self, blocks: Sequence[b.Block]) -> Iterator[str]:
        for before, block, following in zip([None, *blocks], blocks, [*blocks[1:], None], strict=False):
            opens = isinstance(before, b.Heading) and isinstance(following, b.Paragraph)
            introduces = (
                isinstance(block, b.Paragraph)
                and (opens or isinstance(following, Figure | b.SideBySide | Table))
                and width_of(block.text) < self.width
            )
            leads_in = introduces or isinstance(following, b.Display | b.Bullets)
            chunks = list(filter(None, self._block(block, leads_in)))
            runs_on = isinstance(block, Table) and len(block.rows) > MOST_ROWS_MOVED
            if chunks and isinstance(following, b.Afterword) and not runs_on:
                chunks[-1] = self.kept_with_next(chunks[-1])
            yield from chunks

    def _block(self, block: b.Block, leads_in: bool) -> Iterator[str]:
        match block:
            case b.Title(text, subtitle):
                yield self.title(self.text(text, self.title_width), self.inline(subtitle))
            case b.Contents():
                yield self.contents(
                    [(place, self.text(t)) for place, t in enumerate(self.titles) if place > self.chapter]
                )
            case b.Heading(text, numbered):
                yield self.heading(self.inline(text), self._next(block) if numbered else None)
            case b.Paragraph():
                yield from self._paragraph(block, leads_in)
            case b.Bullets(items):
                yield self.bullets([self.inline(item) for item in items]) if items else ""
            case b.Display():
                yield from self._display(block, [typeset(s, self.flat) for s in block.statements])
            case b.Details():
                with self._parts.aside():
                    chunks = list(self.written(block.blocks))
                yield self.details(block, chunks)
            case b.Afterword(blocks):
                lines = sum(1 + width_of(part.text) / self.width for part in blocks)
                yield self.afterword(list(self.written(blocks)), lines < MOST_LINES_UNBROKEN)
            case b.Question():
                yield from self._question(block)
            case b.PageBreak():
                yield self.page_break()
            case Figure():
                yield self.figure(block, self._caption("Figure", block))
            case b.SideBySide(figures):
                yield self.side_by_side([(figure, self._caption("Figure", figure)) for figure in figures])
            case Table():
                yield from self._table(block)
        yield from self._definitions()

    def _next(self, block: b.Block) -> int:
        self._counts[type(block)] += 1
        return self._counts[type(block)]

    def _caption(self, word: str, block: Figure | Table) -> str:
        return self.caption(word, self._next(block), self.inline(block.caption)) if pieces(block.caption) else ""

    def caption(self, word: str, number: int, text: str) -> str:
        return f"{self.strong(self.text(f'{word} {number}.'))} {text}"

    def _paragraph(self, block: b.Paragraph, leads_in: bool) -> Iterator[str]:
        """A formula too large for running text gets a display of its own."""
        run: list[Piece] = []
        lead = self.strong(self.text(block.lead)) + " " if block.lead else ""
        waiting = pieces(block.text)
        while waiting:
            piece = waiting.pop(0)
            if not (isinstance(piece, sp.Basic) and self._needs_display(piece)):
                run.append(piece)
                continue
            mark = ""
            if waiting and isinstance(after := waiting[0], str) and after[0] in ".,;:":
                mark, waiting[0] = after[0], after[1:].lstrip()
            if text := (lead + self.inline(Prose(tuple(run)))).strip():
                yield self.paragraph(text, block.tone, True)
            yield from self._display(b.Display([piece], end=mark), [typeset(piece, self.flat)])
            run, lead = [], ""
        if text := (lead + self.inline(Prose(tuple(run)))).strip():
            yield self.paragraph(text, block.tone, leads_in)

    def _needs_display(self, formula: sp.Basic) -> bool:
        if formula.is_Atom:
            return False
        box = typeset(formula, flat=True)
        return box.size.width > 26 or any(isinstance(part, Grid) and len(part.rows) > 1 for part in within(box))

    def _display(self, block: b.Display, boxes: list[Box]) -> Iterator[str]:
        if not boxes:
            return
        boxes = [self._breakable(box, block.boxed) for box in boxes]
        ended = replace(block, end=",") if self._parts.pending else block
        yield from self.arranged(boxes, ended, self.numbers.get(block.label or ""))
        yield from self._definitions(block.end)

    def arranged(self, boxes: list[Box], block: b.Display, number: str | None) -> Iterator[str]:
        groups = arrange(boxes, self.ruler(block.boxed), block.end)
        yield self.display(groups, replace(block, boxed=block.boxed and not is_tall(groups)), number)

    def ruler(self, boxed: bool) -> Ruler:
        return Ruler(self.width - NUMBER_ROOM - 1.2 * boxed)

    def _breakable(self, box: Box, boxed: bool = False) -> Box:
        return self._parts.breakable(box, self.ruler(boxed).width - INDENT_ROOM)

    def _definitions(self, end: str = ".") -> Iterator[str]:
        definitions: list[Box] = []
        while self._parts.pending:
            definitions.append(self._breakable(self._parts.pending.pop(0)))
        if definitions:
            yield self.paragraph(self.text("where"), "plain", True)
            yield from self.arranged(definitions, b.Display((), end=end), None)

    def _question(self, block: b.Question) -> Iterator[str]:
        yield from self._paragraph(b.Paragraph(block.text, f"{self._next(block)}."), True)
        yield from self._block(b.Display(block.statements), False)
        if block.hint is not None:
            yield from self._paragraph(b.Paragraph(block.hint, "Hint.", "note"), block.space > 0)
        yield self.answer_space(block.space)

    def _table(self, table: Table) -> Iterator[str]:
        count = max([len(table.header), *map(len, table.rows)])
        lines = [[*cells, *[""] * (count - len(cells))] for cells in (table.header, *table.rows)]
        natural = [max(map(self.cell_width, column)) for column in zip(*lines, strict=True)]
        wordy = [place for place in range(count) if any(_is_words(cells[place]) for cells in lines[1:])]
        written = []
        for columns in panels(natural, self.table_width or self.width, self.column_gap(), wordy) if count else []:
            header, *rows = ([self.cell(cells[place], room) for place, room in columns.items()] for cells in lines)
            widths = [room if room < natural[place] else None for place, room in columns.items()]
            heights = [max(self._cell_height(cells[p], room) for p, room in columns.items()) for cells in lines[1:]]
            centred = [place not in wordy for place in columns]
            written.append(Panel(header if table.header else [], rows, widths, centred, heights))
        yield from self.tabulated(written, self._caption("Table", table))

    def tabulated(self, panels: list[Panel], caption: str) -> Iterator[str]:
        yield self.table(panels, caption)

    def _cell_height(self, label: Label, room: float) -> float:
        tall = typeset(label, self._flat_in_cell(label)).size.height if isinstance(label, sp.Basic) else 1
        return (tall + 0.25 + 0.35 * (tall > 1.5)) * max(1, ceil(self.cell_width(label) / (room or 1)))

    def column_gap(self) -> float:
        return COLUMN_GAP

    def cell_width(self, label: Label) -> float:
        if is_decimal(label):
            return decimal_box(str(label)).size.width
        return typeset(label, self._flat_in_cell(label)).size.width if isinstance(label, sp.Basic) else width_of(label)

    def cell(self, label: Label, room: float) -> str:
        if is_decimal(label):
            return self.fitted(decimal_box(str(label)), room)
        if isinstance(label, sp.Basic):
            return self.fitted(typeset(label, self._flat_in_cell(label)), room, large=True)
        return self.inline(label, room)

    def _flat_in_cell(self, formula: sp.Basic) -> bool:
        return self.flat or typeset(formula, flat=True).size.width < 9

    def inline(self, label: Label, room: float | None = None) -> str:
        written = []
        parts = [part for piece in pieces(label) for part in with_powers_of_ten(piece)]
        for place, piece in enumerate(parts):
            if isinstance(piece, str):
                following = parts[place + 1 : place + 4]
                if piece.endswith(" ") and following and _is_tied(*following):
                    piece = piece[:-1] + self.tie
                written.append(self.text(piece, room))
            elif not isinstance(piece, Reference):
                written.append(self.fitted(typeset(piece, flat=True), room or self.width / 2))
            elif piece.step_id in self.numbers:
                written.append(self.link(piece.step_id))
            else:
                written.append(self.text("an earlier result"))
        return "".join(written)

    def fitted(self, box: Box, room: float, large: bool = False) -> str:
        """In pieces that a line of text may break between."""
        if box.size.width <= room:
            return self.formula(box, large)
        return " ".join(
            self.formula(line, large)
            for line in wrapped(self._parts.breakable(box, room - 2), Ruler(room), room, indent=False)
        )

    def anchor(self, label: str) -> str:
        """A name for a display that is unique in the file, and safe in any format."""
        return f"{self.chapter}-{self.numbers[label]}" if len(self.titles) > 1 else self.numbers[label]

    def first_sight(self, label: str) -> bool:
        """Whether a display is shown for the first time, and so is the one that links lead to."""
        new = self.anchor(label) not in self._anchored
        self._anchored.add(self.anchor(label))
        return new


def _is_tied(first: Piece, *rest: Piece) -> bool:
    closes = not rest or (len(rest) == 1 and isinstance(rest[0], str) and len(rest[0]) == 1)
    return closes and isinstance(first, Reference | sp.Symbol)


def _is_words(label: Label) -> bool:
    return not is_decimal(label) and any(isinstance(piece, str) and len(piece) > 2 for piece in pieces(label))
