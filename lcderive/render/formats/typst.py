"""Typst source, and the PDF and pictures that its compiler makes in process with its own fonts."""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.figures.drawing import FONT_SIZE, Drawing, Path, Text
from lcderive.render.figures.layout import HALF_LINE, lay_out
from lcderive.render.formats.writer import COLUMN_GAP, Writer
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.lines import Group, is_tall
from lcderive.render.formulas.typst import string, typst
from lcderive.render.labels import unbreakable_runs, with_quotes
from lcderive.render.tables import Panel, stays_whole
from lcderive.render.verdicts import ALERTS

MARGIN_MM = 25
WIDEST_FIGURE = 440
FIGURE_PPI = 170

_STYLE = """
#set text(font: ("New Computer Modern", "Libertinus Serif"), size: 11pt, lang: "en")
#set par(justify: true, leading: 0.62em, spacing: 0.95em)
#set list(indent: 0.6em, spacing: 0.8em)
#show heading.where(level: 1): it => align(center, block(below: 1.1em, text(size: 17pt, par(justify: false, it.body))))
#show heading.where(level: 2): it => block(above: 1.7em, below: 0.9em, sticky: true, text(size: 13pt, it.body))
#show math.equation.where(block: true): set block(breakable: true, spacing: 0.8em)
#show math.equation.where(block: true): set par(leading: 0.75em)
#show "…": box(".\u2009.\u2009.")
#let mark(word, colour) = place(left + horizon, dx: 100% + 0.9em, box(width: 5em, text(size: 7pt, fill: colour, word)))
#let shown(body, number, verdict, boxed, tall) = block(spacing: 1em, breakable: tall, grid(
  columns: (1fr, 2.8em), align: (center + horizon, right + horizon),
  if boxed { box(stroke: 0.6pt, inset: 0.55em, body) } else { body }, box(width: 2.8em, number + verdict)))
#let entry(part, title) = link(part)[#title #box(width: 1fr, repeat(gap: 0.4em)[.]) #context locate(part).page()]
#let alert(body) = block(width: 100%, inset: 0.7em, stroke: 1.2pt + rgb("b00020"), fill: rgb("fdecee"), body)
#let afterword(long, body) = block(
  width: 100%, breakable: long, above: 1.5em, inset: (top: 0.9em), stroke: (top: 0.4pt), {
  show heading.where(level: 2): it => block(below: 0.8em, sticky: true, text(size: 10pt, it.body))
  set text(size: 9pt)
  set par(spacing: 1em)
  body})
#let at(x, y, h, v, body) = place(dx: x - 200pt, dy: y - 50pt, box(width: 400pt, height: 100pt, context {
  let size = measure(body)
  place(dx: 200pt - h * size.width, dy: 50pt - v * size.height, box(width: size.width + 1pt, body))}))
"""


class TypstWriter(Writer):
    tie = "\xa0"
    table_width = 45.0
    pairs_plots = True

    def content(self, blocks: Sequence[b.Block]) -> bytes:
        return compiled(self.write(blocks))

    def whole(self, chunks: list[str]) -> str:
        page = f'#set page(paper: "a4", margin: {MARGIN_MM}mm, numbering: "1")'
        title = f"#set document(title: {string(self.titles[0])})" if self.titles else ""
        return "\n".join([title, page, _STYLE, super().whole(chunks)])

    def text(self, text: str, room: float | None = None) -> str:
        runs = unbreakable_runs(with_quotes(text), 0.85 * (room or 22))
        return "#sym.zws;".join(f"#{string(run)};" for run in runs) if text else ""

    def strong(self, text: str) -> str:
        return f"#strong[{text}];"

    def formula(self, box: Box, large: bool) -> str:
        source = f"$display({typst(box)})$" if large else f"${typst(box)}$"
        if large and box.size.height > 1.5:
            return f'#box(text(top-edge: "bounds", bottom-edge: "bounds", {source}));'
        return f"#box({source});" if box.size.width < 9 else source

    def link(self, label: str) -> str:
        return f"#link(<eq-{self.anchor(label)}>)[({self.numbers[label]})];"

    def title(self, text: str, subtitle: str) -> str:
        heading = "#pagebreak(weak: true)\n" * bool(self.chapter) + f"#heading(level: 1)[{text}] <part-{self.chapter}>"
        return heading + (f"\n#align(center, block(below: 1.4em)[{subtitle}])" if subtitle else "")

    def contents(self, entries: list[tuple[int, str]]) -> str:
        return "#v(1em)\n" + "\n\n".join(f"#entry(<part-{place}>)[{text}]" for place, text in entries)

    def heading(self, text: str, number: int | None) -> str:
        return f"#heading(level: 2)[{f'{number} #h(0.5em)' if number else ''}{text}]"

    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        if tone == "alert":
            return f"#alert[{text}]"
        if tone == "note":
            text = f"#pad(left: 1.5em, text(size: 10pt, fill: luma(25%), par[{text}]))"
        return f"#block(width: 100%, sticky: true)[{text}\n\n]" if leads_in else text

    def bullets(self, items: list[str]) -> str:
        return f"#list({', '.join(f'[{item}]' for item in items)})"

    def display(self, groups: list[Group], block: b.Display, number: str | None) -> str:
        lines = (" \\\n  ".join(f"{typst(line.left)} & {typst(line.right)}" for line in group) for group in groups)
        body = "\n".join(f"$ {source} $" for source in lines)
        colour = 'rgb("b00020")' if block.verdict in ALERTS else "luma(50%)"
        verdict = f'mark(align(left, "{block.verdict}"), {colour})' if block.verdict else "[]"
        flags = f"{block.boxed}, {is_tall(groups)}".lower()
        shown = f"#shown([{body}], [{f'({number})' if number else ''}], {verdict}, {flags})"
        return f"{shown} <eq-{self.anchor(block.label)}>" if block.label and self.first_sight(block.label) else shown

    def afterword(self, chunks: list[str], unbroken: bool) -> str:
        return f"#afterword({str(not unbroken).lower()})[{super().afterword(chunks, unbroken)}\n\n]"

    def kept_with_next(self, chunk: str) -> str:
        return f"#block(width: 100%, sticky: true)[{chunk}\n\n]"

    def answer_space(self, lines: int) -> str:
        return f"#block(height: {1.6 * min(lines, 36):.1f}em, below: 0.6em)"

    def page_break(self) -> str:
        return "#pagebreak(weak: true)"

    def figure(self, figure: Figure, caption: str) -> str:
        picture = self.picture(lay_out(figure.content, WIDEST_FIGURE))
        return f"#block(width: 100%, breakable: false, spacing: 1.4em)[#align(center)[{picture}]\n{_caption(caption)}]"

    def side_by_side(self, figures: list[tuple[Figure, str]]) -> str:
        cells = [self.picture(lay_out(figure.content, HALF_LINE)) for figure, _ in figures]
        cells += [_caption(caption) for _, caption in figures]
        grid = f"grid(columns: (1fr, 1fr), gutter: 0.9em, align: center, {', '.join(f'[{cell}]' for cell in cells)})"
        return f"#block(width: 100%, breakable: false, spacing: 1.4em, {grid})"

    def table(self, panels: list[Panel], caption: str) -> str:
        whole = stays_whole(panels)
        body = "\n".join([_caption(caption, sticky=True), *map(_panel, panels)])
        return f"#block(width: 100%, breakable: {str(not whole).lower()}, spacing: 1.4em)[{body}]"

    def picture(self, drawing: Drawing) -> str:
        items = "\n".join(_path(item) if isinstance(item, Path) else self._label(item) for item in drawing.items)
        body = f"align(left + top, text(size: {FONT_SIZE}pt)[{items}])"
        box = f"box(width: {drawing.width:.1f}pt, height: {drawing.height:.1f}pt, {body})"
        return f"#{box}" if drawing.scale == 1 else f"#scale({100 * drawing.scale:.1f}%, reflow: true, {box})"

    def _label(self, label: Text) -> str:
        return f"#at({label.x:.1f}pt, {label.y:.1f}pt, {label.across}, {label.down})[{self.inline(label.label, 1000)}]"


def _caption(caption: str, sticky: bool = False) -> str:
    if not caption:
        return ""
    body = f"align(left, text(size: 10pt, par[{caption}]))"
    return f"#align(center, block(sticky: {str(sticky).lower()}, inset: (x: 0.8em), {body}))"


def _panel(panel: Panel) -> str:
    widths = "".join(f"{width + COLUMN_GAP - 0.1:.2f}em, " if width else "auto, " for width in panel.widths)
    aligns = "".join("center + horizon, " if centred else "left + horizon, " for centred in panel.centred)
    header, *rows = ("".join(f"[{cell}], " for cell in cells) for cells in (panel.header, *panel.rows))
    rule = "table.hline(stroke: 0.8pt), "
    top = f"table.header({rule}{header}table.hline(stroke: 0.4pt)), " if header else rule
    options = f"columns: ({widths}), align: ({aligns}), stroke: none, inset: (x: 0.55em, y: 0.48em)"
    style = "#set par(justify: false, leading: 0.45em)\n#set text(size: 10pt)"
    return f"#align(center)[{style}\n#table({options}, {top}{''.join(rows)}{rule})]"


def _path(path: Path) -> str:
    parts = []
    for place, segment in enumerate(path.segments):
        kind = "move" if place == 0 else "line" if len(segment) == 1 else "cubic"
        parts.append(f"curve.{kind}({', '.join(f'({x:.2f}pt, {y:.2f}pt)' for x, y in segment)})")
    dash = f", dash: ({path.dash[0]}pt, {path.dash[1]}pt)" if path.dash else ""
    stroke = f'(paint: rgb("{path.colour}"), thickness: {path.width}pt, join: "round"{dash})'
    fill = f'fill: rgb("{path.fill}"), ' if path.fill else ""
    return f"#place(curve({fill}stroke: {stroke}, {', '.join(parts + ['curve.close()'] * bool(path.fill))}))"


@cache
def _fonts(system: bool) -> Any:
    import typst as compiler

    return compiler.Fonts(include_system_fonts=system)


def compiled(source: str, format: str = "pdf", ppi: float = FIGURE_PPI) -> Any:
    """Bytes, or a list of them for pictures of several pages. The source has an empty folder as its root."""
    if _first_to_compile() != os.getpid():
        return _compiled_apart(source, format, ppi)
    import typst as compiler

    # The built-in fonts hold Latin, Greek and Cyrillic; the system's are searched only for other scripts.
    foreign = any(
        character > "\u052f" and character.isalpha() and not _is_mathematical(character) for character in set(source)
    )
    with TemporaryDirectory() as root:
        options: dict[str, Any] = {"root": root, "font_paths": _fonts(foreign), "format": format, "ppi": ppi}
        return compiler.compile(source.encode("utf-8", "replace"), pdf_tags=False, **options)


@cache
def _first_to_compile() -> int:
    """The process that has Typst's threads. A fork of it has none, and would wait for them for ever."""
    return os.getpid()


def _compiled_apart(*arguments: Any) -> Any:
    program = (
        "import pickle, sys; sys.path, arguments = pickle.load(sys.stdin.buffer);"
        f"from {__name__} import compiled; pickle.dump(compiled(*arguments), sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps((sys.path, arguments)), capture_output=True
    )
    if done.returncode:
        raise Unsupported(f"Typst could not set this document: {done.stderr.decode(errors='replace')[-300:]}")
    return pickle.loads(done.stdout)


def _is_mathematical(character: str) -> bool:
    return "\u1d00" <= character <= "\u2bff" or "\U0001d400" <= character <= "\U0001d7ff"


def figure_image(figures: Sequence[Figure], format: str, captions: bool = False, ppi: float = FIGURE_PPI) -> bytes:
    """The figures one under another, as "png", "svg" or "pdf", on a page that is just large enough."""
    writer = TypstWriter()
    drawings = [lay_out(figure.content, WIDEST_FIGURE) for figure in figures]
    width = max(WIDEST_FIGURE * 0.75 * captions, *(drawing.width * drawing.scale for drawing in drawings))
    page = f"#set page(width: {width + 12:.0f}pt, height: auto, margin: 6pt, fill: white)"
    parts = (
        f"#align(center)[{writer.picture(drawing)}]\n{_caption(writer.inline(figure.caption) * captions)}"
        for figure, drawing in zip(figures, drawings, strict=True)
    )
    return compiled("\n".join([page, _STYLE, "\n#v(1em)\n".join(parts)]), format, ppi)
